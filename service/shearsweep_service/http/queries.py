"""The query parameters of the result routes."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    field_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from shearsweep.dimensions import LIMITS, Scales
from shearsweep.figures.points import Options, Scale
from shearsweep.figures.sheet import inches
from shearsweep_service.refusals import InvalidError
from shearsweep_service.results.capabilities import FRAMES
from shearsweep_service.results.selection import Selection
from shearsweep_service.terminal import spelled
from shearsweep_worker.storage.addresses import digest

Number = Annotated[float, Field(allow_inf_nan=False)]

_SELECTING = ("observable", "window", "partial")
_LONGEST_NAME = 80


class Reading(BaseModel):
    """Any other parameter is a field of the system, which only the sweep can tell from a typo."""

    model_config = ConfigDict(extra="allow")

    partial: bool = Field(False, description="Take what an unfinished point has so far.")

    @property
    def selection(self) -> Selection:
        """What the query asks for."""
        given = {name: getattr(self, name) for name in type(self).model_fields}
        rates = given["pe"]
        return Selection(
            pe=rates if isinstance(rates, list) else [rates],
            system={name: str(text) for name, text in (self.model_extra or {}).items()},
            **{name: given[name] for name in _SELECTING if name in given},
            phase_text=given.get("phase"),
            scales=self.scales if isinstance(self, _Units) else None,
        )

    @property
    def of_view(self) -> dict[str, Any]:
        """The options for a view of one point, of those that this query has."""
        known = {"window": self.selection.window, "phase": self.selection.phase}
        options = {name: value for name, value in known.items() if name in type(self).model_fields}
        return options | ({"order": self.expansion} if isinstance(self, _Order) else {})

    def in_file_name(self, usual_observable: str) -> str:
        """What tells this view from others, such as "pe3-window0.5". It may be empty."""
        given = self.model_dump(exclude_defaults=True, exclude={"format", "warnings"})
        if given.get("observable") == usual_observable:
            del given["observable"]
        if scales := [given.pop(name) for name in LIMITS if name in given]:
            given["si"] = digest(scales)[:4]
        pe = given.pop("pe", [])
        pairs = [*(("pe", x) for x in (pe if isinstance(pe, list) else [pe])), *given.items()]
        text = "-".join(name + spelled(value) * (value is not True) for name, value in pairs)
        plain = re.sub(r"[^\w.-]", "", text, flags=re.ASCII)[:_LONGEST_NAME]
        return text if plain == text else f"{plain}-{digest(text)[:6]}"

    @field_validator("window", mode="wrap", check_fields=False)
    @classmethod
    def _one_complaint(cls, value: Any, validate: ModelWrapValidatorHandler[Any]) -> Any:
        try:
            return validate(value)
        except ValidationError as error:
            raise ValueError(", or: ".join(problem["msg"] for problem in error.errors())) from None


class _OnePoint(BaseModel):
    pe: Number = Field(description="The strength of the point's drive.", examples=[10])


class _ManyPoints(BaseModel):
    pe: list[Number] = Field([], description="Take only these drives; it may be repeated.")


class _Observable(BaseModel):
    observable: str | None = Field(
        None, description="The quantity to predict. By default, the sweep's `observable`."
    )


class _Window(BaseModel):
    window: Annotated[Number, Field(gt=0)] | Literal["auto"] = Field(
        "auto",
        description="The time over which work is summed, or `auto` to choose it from the "
        "data. One that is not stored is computed while the request waits.",
    )


class _Phase(BaseModel):
    """It stays text, since a model that takes only steady drives may have a field of this name."""

    phase: Annotated[str, WithJsonSchema({"type": "number"})] | None = Field(
        None,
        description="Under a periodic drive, the time in the cycle over the period, from 0 to 1. "
        "The nearest phase is taken. By default it is 0 for a sine, and 0.5 for a switch.",
    )


class _Order(BaseModel):
    order: Literal["1", "2", "3", "4", "exact"] = Field(
        "2", description="The highest cumulant kept, or `exact` for the exponential average."
    )

    @property
    def expansion(self) -> Any:
        """The order as the library takes it."""
        return self.order if self.order == "exact" else int(self.order)


def _width(text: str) -> str:
    inches(text)
    return text


def _scale(name: str, description: str) -> Any:
    return Field(None, ge=LIMITS[name][0], le=LIMITS[name][1], description=description)


class _Units(BaseModel):
    size_m: Number | None = _scale(
        "size_m",
        "The model's unit of length in metres: a small particle's diameter, or the screening "
        "length. With `temperature_k` and `drag_kg_s`, it gives results in SI.",
    )
    temperature_k: Number | None = _scale("temperature_k", "In kelvin.")
    drag_kg_s: Number | None = _scale("drag_kg_s", "Force over speed of one particle, in kg/s.")

    @property
    def scales(self) -> Scales | None:
        """All three, or None if none is given."""
        given = {name: getattr(self, name) for name in LIMITS}
        lacking = [name for name, value in given.items() if value is None]
        if 0 < len(lacking) < len(given):
            message = f"physical units need all of {', '.join(given)}"
            raise InvalidError(lacking[0], message, within="query")
        return None if lacking else Scales(**given)


class Table(Reading):
    """Asks for numbers."""

    warnings: Literal["text", "records"] = Field(
        "text", description="`records` gives each warning in JSON with its kind, place and numbers."
    )


class _Format(Table):
    format: Literal["json", "csv", "nc"] = Field("json", description="The form of the reply.")


class Series(Reading, _OnePoint):
    """Selects the series of one point."""


class Structure(_Format, _Units, _OnePoint):
    """Selects the particles of one point."""


class Trajectory(Reading, _OnePoint):
    """Selects a stretch of the motion of one point's particles."""

    frames: int = Field(FRAMES, ge=1, le=10_000, description="The number of frames.")
    every: int = Field(1, ge=1, le=10**9, description="Sample intervals between frames.")


class Point(_Format, _Units, _Observable, _OnePoint):
    """Selects one point."""


class AtWindow(_Format, _Units, _Observable, _Window, _OnePoint):
    """Selects one point at one window."""


class Moduli(_Format, _Units):
    """Selects the stress of one system at rest."""

    pe: Number = Field(0, description="Only the run at rest gives them.")
    observable: str = Field("stress", description="Only the stress gives them.")


class Convergence(Point, _Phase):
    """Selects one point at one phase."""


class Cumulants(AtWindow, _Phase):
    """Selects one point at one window and phase."""


class Distribution(_Format, _Units, _Observable, _Order, _Phase, _Window, _OnePoint):
    """Selects one prediction for one point."""


class Whole(Reading, _Units, _Observable, _Phase, _Window, _ManyPoints):
    """Selects points at one window."""


class FlowCurve(_Format, _Units, _Observable, _Window, _ManyPoints):
    """Selects points at one window, for a table."""


class Print(BaseModel):
    """How a picture is to be printed."""

    figure_width: Annotated[str, AfterValidator(_width)] | None = Field(
        None, description="Such as `8.6cm`, `86mm`, `3.4in` or `246pt`. The lettering suits it."
    )
    bare: bool = Field(
        False,
        description="Leave out the title and the footer. The header `Shearsweep-Warnings` then "
        "has the footer's warnings, as a JSON list.",
    )


class Figure(Print, Whole, _Order, Table):
    """Selects what to draw."""

    scale: Scale = Field(
        "auto",
        description="`log` shows the tails of distributions. `auto` puts a drive, a time or a "
        "viscosity on a log scale where it spans decades.",
    )

    @property
    def options(self) -> Options:
        """How it is to be drawn."""
        width, order = self.figure_width, self.expansion
        return Options(order=order, scale=self.scale, width=width, bare=self.bare)


class Methods(Reading, _Units, _Observable, _Window, _ManyPoints):
    """Selects the results to write up."""
