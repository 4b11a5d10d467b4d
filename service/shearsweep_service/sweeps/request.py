"""The body of `POST /sweeps`. Each model has its own class, made from the model's description."""

import functools
import math
from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from shearsweep import models
from shearsweep.models.registry import DEFAULT, description_of
from shearsweep.waveforms import Waveform
from shearsweep_service.refusals import InvalidError
from shearsweep_service.sweeps.systems import (
    ONE,
    Grid,
    Real,
    Strict,
    distinct,
    grid_of,
    grid_or_list_of,
    list_of,
    one_or_list,
)

_MAX_PARTS = 40_000
_MAX_VALUES = 100_000  # of a range
_RANGE, _COUNTED = "<range>", "<counted>"

Positive = Annotated[Real, Field(gt=0)]


def _below_one(share: float) -> float:
    if share >= 1:
        raise ValueError(f"it must be a fraction below 1; for {share:g}%, write {share / 100:g}")
    return share


Name = Annotated[str, Field(max_length=200)]
_Names = Annotated[list[Name], Field(fail_fast=True), AfterValidator(lambda x: x and distinct(x))]
_Share = Annotated[Positive, AfterValidator(_below_one)]


class NameAndNotes(Strict):
    """What can be changed about a sweep. A field that is left out stays as it is."""

    name: Name | None = Field(None, description="A label for people, and the figures' title.")
    notes: str | None = Field(
        None,
        max_length=10_000,
        description="Free text, which a search finds and `results.nc` holds.",
    )


class Labels(NameAndNotes):
    """New labels, and those that they are meant to replace."""

    replacing: NameAndNotes = Field(
        NameAndNotes(), description="If the sweep's labels differ from these, the reply is a 409."
    )


class Range(Strict):
    """Evenly spaced values, from `start` to `stop` inclusive."""

    start: Real = Field(description="The first value.")
    stop: Real = Field(description="The last value, if a whole number of steps reaches it.")
    step: Real = Field(1.0, description="The spacing; negative if `stop` is below `start`.")

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if self.step == 0 or (self.stop - self.start) / self.step < 0:
            raise ValueError("step never gets from start to stop; give it the sign of stop − start")
        if (self.stop - self.start) / self.step > _MAX_VALUES:
            raise ValueError(f"it is past the limit of {_MAX_VALUES} values; use a larger step")
        distinct(self.values())
        return self

    def values(self) -> list[float]:
        """The values, in decimal arithmetic so that three steps of 0.1 make 0.3."""
        start, stop, step = (Decimal(repr(x)) for x in (self.start, self.stop, self.step))
        return [float(start + i * step) + 0.0 for i in range(int((stop - start) / step) + 1)]


class CountedRange(Strict):
    """`count` values from `start` to `stop`, evenly spaced on a linear or a logarithmic scale."""

    start: Real = Field(description="The first value.")
    stop: Real = Field(description="The last value.")
    count: int = Field(strict=True, ge=2, le=_MAX_VALUES, description="The number of values.")
    log: bool = Field(False, strict=True, description="Whether neighbours have equal ratios.")

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        low, high = sorted([self.start, self.stop])
        if self.log and low <= 0 <= high:
            raise ValueError(
                "a log range cannot reach 0, which is added to any sweep; "
                "give start and stop the same sign"
            )
        if math.isclose(low, high, rel_tol=1e-9):
            raise ValueError("start and stop are the same; give a number, or a wider range")
        distinct(self.values())
        return self

    def values(self) -> list[float]:
        """The values. Those between the ends are rounded, so that they can be typed in a query."""
        inner = self._by_ratio() if self.log else self._by_difference()
        return [self.start + 0.0, *inner, self.stop + 0.0]

    def _by_difference(self) -> list[float]:
        start, stop, steps = Decimal(repr(self.start)), Decimal(repr(self.stop)), self.count - 1
        return [float(f"{start + (stop - start) * i / steps:.12g}") + 0.0 for i in range(1, steps)]

    def _by_ratio(self) -> list[float]:
        """To three digits, or as many as keep each within a twentieth of a step of its place."""
        first, last = math.log(abs(self.start)), math.log(abs(self.stop))
        step = (last - first) / (self.count - 1)
        digits = max(3, math.ceil(2 - math.log10(abs(step))))
        exact = (math.exp(first + i * step) for i in range(1, self.count - 1))
        return [math.copysign(float(f"{x:.{digits}g}"), self.start) for x in exact]


def _values(field: float | list[float] | Range | CountedRange) -> list[float]:
    if isinstance(field, Range | CountedRange):
        return field.values()
    return field if isinstance(field, list) else [field]


def _form_of_values(value: Any) -> str:
    if isinstance(value, dict | Strict):
        return _COUNTED if dict(value).keys() & {"count", "log"} else _RANGE
    return one_or_list(value)


def _values_of(number: Any) -> Any:
    """The type of a field that takes a number, a list of them, or a range."""
    ranges = Annotated[Range, Tag(_RANGE)] | Annotated[CountedRange, Tag(_COUNTED)]
    forms = Annotated[number, Tag(ONE)] | list_of(number) | ranges
    return Annotated[forms, Discriminator(_form_of_values)]


_Drives, _Periods = _values_of(Real), _values_of(Positive)


class SweepRequest(Strict):
    """What the requests of all models share. A time that is left out is the model's choice."""

    model: str = Field(DEFAULT, description="The driven system: a name from `GET /models`.")
    name: Name | None = Field(None, description="A label for people, and the figures' title.")
    pe: _Drives = Field(description="Strengths of the drive, of either sign. 0 is always added.")  # type: ignore[valid-type]
    waveform: Literal["steady", "sine", "switch"] = Field(
        "steady",
        description="How the drive varies: `steady`; `sine`, which is pe·cos(2πt/period); or "
        "`switch`, which is pe for the first half of each period and 0 for the second.",
    )
    period: _Periods | None = Field(  # type: ignore[valid-type]
        None,
        validate_default=True,
        description="The period of a `sine` or a `switch`. Several make a grid with `pe`.",
    )
    duration: Positive | None = Field(
        None, description="Sampled time per point, summed over replicas."
    )
    system: Grid | list[Grid] = Field(
        Grid(), description="The model's parameters, a grid of them, or a list of systems."
    )
    replicas: int = Field(
        16, strict=True, ge=1, le=4096, description="Independent copies, which give the error bars."
    )
    burn_in: Annotated[Real, Field(ge=0)] | None = Field(
        None, description="Time discarded at the start of each replica."
    )
    sample_interval: Positive | None = Field(
        None, description="Time between samples: a multiple of the time step, if there is one."
    )
    seed: int = Field(
        0, strict=True, ge=0, lt=2**63, description="The same seed gives the same numbers."
    )
    observables: _Names = Field([], description="Quantities to predict beside the model's first.")
    precision: Annotated[dict[Name, _Share], Field(min_length=1, max_length=50)] | None = Field(
        None,
        description="Run each point until these fields of the flow curve have at most these "
        "relative errors, each below 1. `duration` is then the first round.",
    )
    max_duration: Positive | None = Field(
        None, description="Where a run to a precision stops. By default, 100 times the duration."
    )

    @field_validator("precision", mode="before")
    @classmethod
    def _names_its_field(cls, precision: Any) -> Any:
        if not isinstance(precision, dict | None):
            raise ValueError('name the estimate too: for 1% of the mean, {"mean_best": 0.01}')
        return precision

    @field_validator("period")
    @classmethod
    def _suits_the_waveform(cls, period: Any, info: ValidationInfo) -> Any:
        shape = info.data.get("waveform")
        if period is None and shape not in {"steady", None}:
            raise ValueError(f"the waveform {shape!r} needs one")
        if period is not None and shape == "steady":
            raise ValueError('a steady drive has none; give the waveform "sine" or "switch" too')
        if period is not None and (least := min(_values(period))) <= 0:
            raise ValueError(f"the range reaches {least:g}, and a period must be above 0")
        return period

    @property
    def rates(self) -> list[float]:
        """The values of Pe in rising order, 0 among them."""
        return sorted({0.0, *_values(self.pe)})

    @property
    def waveforms(self) -> list[Waveform | None]:
        """One for each period, or None alone if the drive is steady."""
        if self.waveform == "steady" or self.period is None:
            return [None]
        return [Waveform(self.waveform, period) for period in _values(self.period)]

    @property
    def sweeps_period(self) -> bool:
        """Whether the periods make a grid, as a list or a range does even if it has one value."""
        return isinstance(self.period, list | Range | CountedRange)


@functools.cache
def request_class(name: str) -> type[SweepRequest]:
    """The request for one model. Its schema shows the defaults of the model's default system."""
    model = models.get(name)
    system = model.parameters()
    # The page's form reads the fields that all models share from the plain title, `SweepRequest`.
    prefix = "" if name == DEFAULT else f"{name}_"
    grid = grid_of(model.parameters, f"{prefix}SystemGrid")
    others = [observable.name for observable in model.observables(system)[1:]]
    shown: dict[str, Any] = {
        field: {"default": float(x)} for field, x in asdict(model.sampling(system)).items()
    }
    shown["observables"] = {"items": {"type": "string", "enum": others}} if others else {}
    fields = {field: _like(field, json_schema_extra=extra) for field, extra in shown.items()}
    example: Any = {"model": name, "name": "a first sweep", "pe": [1, 2]}
    return create_model(
        f"{prefix}SweepRequest",
        __base__=SweepRequest,
        __doc__=description_of(model),
        __config__=ConfigDict(json_schema_extra={"examples": [example]}),
        model=_like("model", Literal[name], default=name if name == DEFAULT else ...),
        system=_like("system", grid_or_list_of(grid), default=grid()),
        replicas=_like("replicas", default=max(16, model.batch_size)),
        **fields,
    )


def _like(name: str, annotation: Any = None, **changes: Any) -> Any:
    """A field of `SweepRequest`, with another type, default or schema."""
    field = SweepRequest.model_fields[name]
    options = {"default": field.default, "description": field.description} | changes
    return annotation or field.rebuild_annotation(), Field(**options)


def _with_whole_numbers(value: Any, depth: int = 6) -> Any:
    """JSON with 16 for 16.0, as spreadsheets and NumPy write it. A real field takes either."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    if depth and isinstance(value, dict):
        return {name: _with_whole_numbers(each, depth - 1) for name, each in value.items()}
    if depth and isinstance(value, list):
        return [_with_whole_numbers(each, depth - 1) for each in value]
    return value


def _check_size(body: dict[str, Any]) -> None:
    """Numbers are quick to check. Anything else may cost a model, or an error, to be built."""
    parts = 0
    for field, value in body.items():
        pending = [value]
        while pending:
            match pending.pop():
                case dict(items):
                    parts += 1 + len(items)
                    pending += [x for x in items.values() if isinstance(x, dict | list)]
                case list(items):
                    pending += (others := [x for x in items if type(x) not in {int, float}])
                    parts += len(others)
            if parts + len(body) > _MAX_PARTS:
                message = f"the request is past the limit of {_MAX_PARTS} names, texts and objects"
                raise InvalidError(field[:100], message)


def parse_request(body: Any) -> SweepRequest:
    """The request that a JSON body makes, or an `InvalidError` that names each wrong field."""
    if not isinstance(body, dict):
        raise InvalidError("", "send a JSON object, with `Content-Type: application/json`")
    _check_size(body)
    if not isinstance(name := body.get("model", DEFAULT), str):
        raise InvalidError("model", f"give a name, one of {', '.join(models.installed())}")
    try:
        kind = request_class(name)
    except models.ModelError as error:
        raise InvalidError("model", str(error)) from None
    try:
        return kind.model_validate(_with_whole_numbers(body))
    except ValidationError as error:
        known = dict.fromkeys(("pe", "period"), (*Range.model_fields | CountedRange.model_fields,))
        known["body"] = tuple(kind.model_fields)
        known["system"] = tuple(models.get(name).parameters.model_fields)
        raise InvalidError.of(error.errors(), known, within=["body"]) from None
