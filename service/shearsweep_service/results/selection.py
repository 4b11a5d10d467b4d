"""Which points of a sweep a reader means, and the subset of them that can be read."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from shearsweep import models
from shearsweep.analysis import Window
from shearsweep.analysis.tabulate import physical
from shearsweep.caveats import Caveat, as_attrs, in_attrs, note
from shearsweep.dimensions import Scales
from shearsweep_service.refusals import InvalidError, NotFoundError
from shearsweep_service.results.capabilities import dimensions_of
from shearsweep_service.results.tables import marked
from shearsweep_service.sweeps.status import Plan, PointStatus, Sweep
from shearsweep_service.sweeps.systems import PERIOD, POSITION, shared
from shearsweep_service.terminal import spelled
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import Analysis, Point, Simulated, digest

_MAX_LISTED = 40


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What to read. No `pe` means all, and no `observable` the sweep's default.

    `system` and `phase_text` are spelled as in a query. If the system has a field named phase, the
    second is its value. With `partial`, what an unfinished point has so far will do.
    """

    pe: Sequence[float] = ()
    system: Mapping[str, str] = field(default_factory=dict)
    observable: str | None = None
    window: Window = "auto"
    phase_text: str | None = None
    partial: bool = False
    scales: Scales | None = None

    @property
    def phase(self) -> float | None:
        """That of a periodic drive, or None for the default one."""
        return share if 0 <= (share := _number(self.phase_text or "")) <= 1 else None

    def attributes(self, sweep: Sweep, methods: str) -> dict[str, Any]:
        """What a `results.nc` needs to be written up, and to be made again."""
        asked = {"asked": json.dumps(sweep.asked)} if sweep.model else {}
        phase = {} if self.phase is None else {"asked_phase": self.phase}
        return sweep.attributes | {"methods": methods, "asked_window": self.window} | asked | phase

    def points(self, sweep: Sweep, plan: Plan) -> Plan:
        """The points that match. It is an error to name a value that the sweep does not have."""
        recorded = plan[0][0].source.recorded
        if self.observable not in {None, *recorded}:
            raise NotFoundError(
                f"this sweep did not record {self.observable!r}; it has {', '.join(recorded)}"
            )
        wanted = {name: [text] for name, text in self.system.items()}
        if self.phase_text is not None and "phase" in _system_of(plan[0][0]):
            wanted["phase"] = [self.phase_text]
        elif self.phase_text is not None and self.phase is None:
            raise InvalidError("phase", "give a share of the period, from 0 to 1", within="query")
        for name, texts in (wanted | ({"pe": [*map(repr, self.pe)]} if self.pe else {})).items():
            present = [_parameter(sweep, point, status, name) for point, status in plan]
            for text in texts:
                if not any(_names(text, value) for value in present):
                    raise _absent(name, text, present)
            plan = [
                entry
                for entry, value in zip(plan, present, strict=True)
                if any(_names(text, value) for text in texts)
            ]
        return plan

    def point(self, sweep: Sweep, plan: Plan) -> tuple[Point, PointStatus]:
        """The one point that matches. All periods share that at rest."""
        matches = self.points(sweep, plan)
        first = matches[0][1]
        is_shared = not first.pe and sweep.waveform_at(first)
        for name in first.swept:
            values = [status.swept[name] for _, status in matches]
            if any(value != values[0] for value in values) and not (is_shared and name == PERIOD):
                message = f"this sweep varies it, so choose one of {_listed(values)}"
                raise InvalidError(name, message, within="query")
        return matches[0]


@dataclass(frozen=True)
class Subset:
    """The points that one read covers, and what every dataset made of them must say.

    `omissions` say why each other selected point is left out. Once they are loaded, `results` has
    that of each point, and `shortfalls` the precisions that they missed.
    """

    sweep: Sweep
    analyses: list[Analysis]
    statuses: list[PointStatus]
    omissions: Sequence[str] = ()
    results: Sequence[xr.Dataset] = ()
    shortfalls: Sequence[Caveat] = ()

    def part(self, start: int, stop: int) -> "Subset":
        """Some of its points, with nothing said of any other."""
        return Subset(self.sweep, self.analyses[start:stop], self.statuses[start:stop])

    @property
    def sources(self) -> list[Simulated]:
        """The series of its points, or none if they were uploaded."""
        sources = (analysis.point.source for analysis in self.analyses)
        return [source for source in sources if isinstance(source, Simulated)]

    @property
    def partial(self) -> bool:
        """Whether a point is left out, or has more to come."""
        return bool(self.omissions) or any(a.partial or a.point.is_growing for a in self.analyses)

    @property
    def key(self) -> tuple[Any, ...]:
        """All that decides what is read, and what is said about it."""
        points = digest([(each.path, each.point.is_growing) for each in self.analyses])
        return self.sweep.id, points, *self.sweep.warnings, *self.omissions

    @property
    def warnings(self) -> list[Caveat]:
        """Those that no view of a point has."""
        return [*map(note, [*self.sweep.warnings, *self.omissions]), *self.shortfalls]

    def describe(self, dataset: xr.Dataset) -> xr.Dataset:
        """Add to a dataset whether it is partial, what it lacks, and the parameters it shares."""
        parameters = shared([*map(provenance.of_point, self.sources)] or [{}])
        warnings = as_attrs([*self.warnings, *in_attrs(dataset.attrs)])
        described = dataset.assign_attrs(parameters | dataset.attrs | warnings)
        if "point_warnings" in dataset:
            described.attrs |= as_attrs(self.warnings, "sweep_")
        return marked(described, partial=self.partial)

    def converter(self, scales: Scales | None) -> Callable[[xr.Dataset], xr.Dataset]:
        """What puts a dataset in SI, or without `scales` leaves it as it is."""
        if scales is None:
            return lambda dataset: dataset
        dimensions = dimensions_of(self.sweep, self.sources)
        return lambda dataset: physical.in_si(dataset, dimensions, scales)


def _system_of(point: Point) -> Mapping[str, Any]:
    return point.source.ensemble.system if isinstance(point.source, Simulated) else {}


def _parameter(sweep: Sweep, point: Point, status: PointStatus, name: str) -> Any:
    if name == "pe":
        return point.source.pe
    if name in status.swept:
        return status.swept[name]
    if name == PERIOD and (waveform := sweep.waveform_at(status)):
        return waveform.period
    if name in (system := _system_of(point)):
        return system[name]
    fields = (
        field for model in models.installed().values() for field in model.parameters.model_fields
    )
    if name in {POSITION, PERIOD, *fields}:
        raise NotFoundError(f"this sweep has no {name}; select by {', '.join(['pe', *system])}")
    raise InvalidError(name, "unknown field; /docs lists them", within="query")


def _names(text: str, value: Any) -> bool:
    """Whether the text of a query stands for this value."""
    if _is_number(value):
        return math.isclose(_number(text), value, rel_tol=1e-11)
    if isinstance(value, str):
        return text == value
    try:
        return bool(json.loads(text) == value)
    except (ValueError, RecursionError):
        return False


def _absent(name: str, text: str, present: Sequence[Any]) -> Exception:
    number = _number(text)
    if math.isnan(number) and text != "null" and any(map(_is_number, present)):
        message = f"give a finite number; this sweep has {name} = {_listed(present)}"
        return InvalidError(name, message, within="query")
    return NotFoundError(
        f"this sweep has no point at {name} = {_listed([text if math.isnan(number) else number])}; "
        f"it has {name} = {_listed(present)}"
    )


def _is_number(value: Any) -> bool:
    return type(value) in {int, float}


def _number(text: str) -> float:
    """The finite number that the text spells, or NaN."""
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return math.nan


def _listed(values: Sequence[Any]) -> str:
    words = [word[:200] for word in dict.fromkeys(map(spelled, values))]
    return ", ".join(words[:_MAX_LISTED]) + (", …" if len(words) > _MAX_LISTED else "")
