"""Starting a sweep afresh, when it lacks segments that the installed model cannot continue.

Segments of two versions of a model are never joined, and a point is never predicted from the
equilibrium of another version. So a system that lacks any segment is begun again as a whole.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from shearsweep import models
from shearsweep.models.checked import blaming
from shearsweep_service.sweeps.status import STOPPED, Plan, PointStatus, Sweep, new_id
from shearsweep_worker.storage.addresses import Ensemble, Point, Simulated, Source


def is_outdated(ensemble: Ensemble) -> bool:
    """Whether a later version of its model is installed. An earlier one waits for an upgrade."""
    with suppress(models.ModelError):
        return models.get(ensemble.model).version > ensemble.version
    return False


def restarted(plan: Plan, lacking: Collection[Point]) -> Plan:
    """The plan with every system that has one of these points begun again."""
    systems = {point.at_rest.source.name for point in lacking}
    return [_restarted(p, now) if p.at_rest.source.name in systems else (p, now) for p, now in plan]


def superseded(sweep: Sweep, plan: Plan) -> tuple[Sweep, Plan, str]:
    """A cancelled sweep that keeps what was computed, and a sentence that points to it."""
    name = f"{sweep.name or sweep.id} (before the upgrade)"
    kept = replace(sweep, name=name, id=new_id())
    sentence = (
        f"The model {sweep.model!r} was upgraded while this sweep lacked data, so its unfinished "
        f"systems were computed afresh with the new version. Sweep {kept.id} keeps the old data."
    )
    return kept, [(point, status.stopped()) for point, status in plan], sentence


def _restarted(point: Point, status: PointStatus) -> tuple[Point, PointStatus]:
    state = status.state if status.state in STOPPED else "queued"
    return Point(
        source=_afresh(point.source),
        equilibrium=point.equilibrium and _afresh(point.equilibrium),
        goal=point.goal and point.goal.model_copy(update={"final": False}),
    ), replace(status, state=state, progress=0.0)


def _afresh(source: Source) -> Simulated:
    assert isinstance(source, Simulated)
    model = models.get(source.ensemble.model)
    with blaming(model):
        ensemble = Ensemble.of(model, replace(source.ensemble.run(model), features=True))
    return source.model_copy(update={"ensemble": ensemble})
