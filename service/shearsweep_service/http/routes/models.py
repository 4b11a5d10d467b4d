"""The models that can be swept."""

from dataclasses import asdict
from itertools import chain
from typing import Any, Self, get_args

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from shearsweep import analysis
from shearsweep.dimensions import HasDimensions
from shearsweep.models import Model, registry
from shearsweep.models.checked import follows_waveforms
from shearsweep.waveforms import Shape, Waveform
from shearsweep_service.http.context import BEARER, refusals
from shearsweep_service.sweeps.precision import in_words
from shearsweep_service.sweeps.request import request_class

router = APIRouter(tags=["models"], dependencies=[BEARER])


class ModelReply(BaseModel):
    """A driven system. Its observables and defaults are those of its default parameters."""

    model_config = ConfigDict(title="Model")

    name: str = Field(description="The value of `model` in a request.")
    version: int = Field(description="It goes up whenever the same request gives other samples.")
    description: str = Field(description="What it simulates.")
    drive: str = Field(description="What `pe` is in this model.")
    suggested_pe: list[float] = Field(description="Values of `pe` that make a good first sweep.")
    parameters: dict[str, Any] = Field(description="The JSON schema of one `system`.")
    observables: list[dict[str, Any]] = Field(
        description="The `name`, `description`, `units`, `even`, `count`, `lower`, `upper` and "
        "`period` of each. The first is recorded in any sweep, and so are those marked `always`."
    )
    defaults: dict[str, float] = Field(description="What a request takes if it leaves these out.")
    precision_fields: list[str] = Field(description="What `precision` can name.")
    waveforms: dict[str, list[str]] = Field(
        description="The periodic drives that it can follow, and what `precision` can name in each."
    )
    precision_words: dict[str, str] = Field(description="What people call each of those fields.")
    physical_units: bool = Field(description="Whether its results can be asked for in SI.")

    @classmethod
    def of(cls, model: Model[Any]) -> Self:
        """The reply for a model."""
        system, run = model.parameters(), registry.default_run(model)
        replicas = request_class(model.name).model_fields["replicas"].default
        has_stress = model.outline(run).volume is not None
        steady = list(analysis.precision_fields(has_stress))
        waveforms = {
            shape: list(analysis.precision_fields(has_stress, Waveform(shape, 1)))
            for shape in get_args(Shape) * follows_waveforms(model)
        }
        return cls(
            name=model.name,
            version=model.version,
            description=registry.description_of(model),
            drive=model.drive,
            suggested_pe=list(model.suggested_pe),
            parameters=model.parameters.model_json_schema(),
            observables=[asdict(observable) for observable in model.observables(system)],
            defaults=asdict(model.sampling(system)) | {"replicas": replicas},
            precision_fields=steady,
            waveforms=waveforms,
            precision_words={name: in_words(name) for name in chain(steady, *waveforms.values())},
            physical_units=isinstance(model, HasDimensions),
        )


class ModelList(BaseModel):
    """The models that are installed with the service."""

    items: list[ModelReply] = Field(description="The default first.")
    unavailable: dict[str, str] = Field(description="Why any other cannot be loaded, by name.")


@router.get("/models", responses=refusals())
def list_models() -> ModelList:
    """Each model's parameters, observables and defaults."""
    items, unavailable = [], registry.broken()
    for name, model in registry.installed().items():
        try:
            items.append(ModelReply.of(model))
        except Exception as error:  # noqa: BLE001  (a plug-in may raise anything)
            unavailable[name] = f"the model {name!r} raised {registry.cause_of(error)}"
    return ModelList(items=items, unavailable=unavailable)
