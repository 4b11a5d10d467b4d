"""Up to catalogue 6, particles always moved by Euler's rule, and no point stated its step."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from shearsweep import models
from shearsweep.models.checked import blaming
from shearsweep_worker.storage.addresses import Ensemble


def upgraded_request(text: str) -> str:
    """A request for particles that names its scheme."""
    request = json.loads(text)
    for system in request["system"] if isinstance(request["system"], list) else [request["system"]]:
        system["scheme"] = "euler"
    return json.dumps(request)


def upgraded_point(text: str) -> str:
    """A point that names its scheme, and states its step. Its addresses stay as they are."""
    point = json.loads(text)
    for source in filter(None, (point["source"], point["equilibrium"])):
        source["ensemble"] = _with_step(source["ensemble"]).model_dump(mode="json")
    return json.dumps(point)


def _with_step(old: dict[str, Any]) -> Ensemble:
    if old["model"] != "langevin":
        old["system"]["scheme"] = "euler"
    ensemble = Ensemble.model_validate(old)
    model, outline = models.get(ensemble.model), ensemble.outline
    with suppress(models.ModelError), blaming(model):  # A potential may be refused by now.
        now = model.outline(ensemble.run(model))
        outline = replace(outline, time_step=now.time_step, step_bias=now.step_bias)
    return ensemble.model_copy(update={"outline": outline})
