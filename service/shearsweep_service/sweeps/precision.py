"""Runs to a precision: the goal that each point gets, and the warning if it is not met.

The rounds themselves are decided by `shearsweep_worker.tasks.review`.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import xarray as xr

from shearsweep import analysis
from shearsweep.analysis.warn.durations import FURTHEST
from shearsweep.caveats import Caveat, rounded
from shearsweep.models import Sampling
from shearsweep.models.protocol import TOLERANCE
from shearsweep_service.refusals import InvalidError, OverLimitError, unknown
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.costs import check_cost
from shearsweep_service.sweeps.request import SweepRequest
from shearsweep_service.sweeps.status import Plan
from shearsweep_worker.storage.addresses import Analysis, Goal, Point, Simulated
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.results import read_row

_DEFAULT_CAPS = (100, 50, 20, 10, 5, 2)
"""Multiples of the first round. The default cap is the first of them that the limits allow."""

_TOLERANCES = (TOLERANCE, 0.002, 0.001, 0.0005, 0.0002)
"""There are few, so that like requests share segments. Forces are no finer than the last."""

_WITH_THE_STEP = ("mean_best", "shift_best", "viscosity")
_IN_WORDS = {
    "mean_best": "mean",
    "shift_best": "shift of the mean",
    "stress_mean": "mean stress",
    "stress_sd": "spread of the stress",
    "stress_linear": "linear-response stress",
}


def in_words(field: str) -> str:
    """What a precision can name, as people call it: "measured peak" for `peak_direct`."""
    match field.split("_"):
        case [quantity, "direct"]:
            return f"measured {quantity}"
        case [quantity, "exact"]:
            return f"{quantity} at all orders"
    return _IN_WORDS.get(field) or field.replace("_order", " at order ").replace("_", " ")


def tolerance_for(request: SweepRequest) -> float:
    """The bias that a time step may have: half of the finest target."""
    finest = min((request.precision or {}).values(), default=1)
    return next((each for each in _TOLERANCES if each <= finest / 2), _TOLERANCES[-1])


def with_goals(plan: Plan, request: SweepRequest, limits: Limits) -> tuple[Plan, float | None]:
    """The same plan with the request's precision on every point, and the duration of the cap."""
    if request.precision is None:
        if request.max_duration is not None:
            raise InvalidError("max_duration", "it caps a run to a precision; give `precision` too")
        return plan, None
    sources = [point.source for point, _ in plan if isinstance(point.source, Simulated)]
    has_stress = sources[0].ensemble.outline.volume is not None
    fields = analysis.precision_fields(has_stress, request.waveforms[0])
    for name in request.precision.keys() - set(fields):
        raise InvalidError(f"precision.{name}", unknown("field of the flow curve", name, fields))
    if request.waveform == "sine" and any(s.ensemble.observables[0].even for s in sources):
        for name in filter(_is_mean, request.precision):
            others = " or ".join(in_words(field) for field in fields if not _is_mean(field))
            message = f"over a cycle of a sine this mean is 0 by symmetry; aim at the {others}"
            raise InvalidError(f"precision.{name}", message)
    for name in request.precision.keys() & _WITH_THE_STEP:
        _check_step(name, max(request.precision[name], _TOLERANCES[-1]), sources)
    cap = _cap(sources, request.max_duration, limits)
    goals = [Goal(targets=request.precision, most=_at(source, cap).samples) for source in sources]
    return [
        (Point(source=point.source, equilibrium=point.equilibrium, goal=goal), status)
        for (point, status), goal in zip(plan, goals, strict=True)
    ], cap


def _is_mean(field: str) -> bool:
    return "mean" in field or field == "shift_best"


def _check_step(name: str, target: float, sources: list[Simulated]) -> None:
    """No duration makes up for the bias of a step that the user chose."""
    worst = max(sources, key=lambda source: source.ensemble.outline.step_bias)
    if (outline := worst.ensemble.outline).step_bias > target:
        raise InvalidError(
            f"precision.{name}",
            f"at {worst.ensemble.drive} {worst.pe:g} the time step {outline.time_step:g} may shift "
            f"it by {outline.step_bias:.2%}, however long the run; leave the step and its scheme "
            "to the model, or give a shorter step",
        )


def _cap(sources: list[Simulated], asked: float | None, limits: Limits) -> float:
    first = float(f"{max(source.duration for source in sources):.12g}")
    if asked is None:
        for factor in _DEFAULT_CAPS:
            with suppress(OverLimitError):
                return _cap(sources, factor * first, limits)
        return first
    if asked < first:
        raise InvalidError("max_duration", f"it is below the first round; use at least {first:g}")
    check_cost(limits, (_at(source, asked) for source in sources))
    return asked


def _at(source: Simulated, duration: float) -> Simulated:
    interval = source.ensemble.sample_interval
    # Past any limit, and yet a number of samples that can be counted.
    sampling = Sampling(duration=min(duration, 1e100), burn_in=0, sample_interval=interval)
    return source.lasting(max(sampling.samples(source.replicas), source.samples))


def is_met(plan: Plan, folder: DataFolder) -> bool:
    """Whether a finished run has reached its precision. Rounds stop short of it only at a cap."""
    capped = {
        point.source.name
        for point, _ in plan
        if point.goal and isinstance(point.source, Simulated)
        if point.source.samples >= point.goal.most
    }
    for point, _ in plan:
        if {point.source.name, point.at_rest.source.name} & capped:
            row = read_row(folder, Analysis(point=point, observable=point.source.recorded[0]).path)
            if any(shortfalls(point, row)):
                return False
    return True


def shortfalls(point: Point, result: xr.Dataset) -> Iterator[Caveat]:
    """A warning for each target that a point has missed at its cap."""
    goal, source = point.goal, point.source
    if goal is None or not goal.final or result.attrs["observable"] != source.recorded[0]:
        return
    assert isinstance(source, Simulated)
    for name, parts in analysis.relative_errors(result, list(goal.targets)).items():
        error, target = math.hypot(*parts), goal.targets[name]
        facts: dict[str, float | str] = {"field": in_words(name), "target_percent": 100 * target}
        if not math.isfinite(error):
            detail = ": at the max duration there is no estimate of the $field."
        elif error > target:
            growth = (error / target) * (error / target)
            needed = "a duration of about $duration" if growth < FURTHEST else "too long"
            detail = ": at the max duration the $field has an error of $error_percent%, and "
            detail += f"$target_percent% takes {needed}."
            facts["error_percent"] = rounded(100 * error)
            facts["duration"] = rounded(growth * source.duration)
        else:
            continue
        yield Caveat("precision", "The precision was not reached", detail, facts)
