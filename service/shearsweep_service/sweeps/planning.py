"""From a request to a sweep and its points. This is where the service consults the model."""

import itertools
import json
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from typing import Any

from pydantic import ValidationError

from shearsweep import models
from shearsweep.analysis import MIN_SAMPLES, Series, is_field
from shearsweep.dimensions import HasDimensions
from shearsweep.models import Model, Observable, Run, Sampling
from shearsweep.models.checked import blaming
from shearsweep.models.protocol import FieldError
from shearsweep.models.timing import sampling_for
from shearsweep_service.refusals import InvalidError
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.costs import check_cost, check_limit
from shearsweep_service.sweeps.effort import metered
from shearsweep_service.sweeps.precision import tolerance_for, with_goals
from shearsweep_service.sweeps.request import SweepRequest
from shearsweep_service.sweeps.status import Plan, PointStatus, Sweep
from shearsweep_service.sweeps.systems import PERIOD, Systems, shared
from shearsweep_worker.storage.addresses import Ensemble, Point, Recorded, Simulated, Source
from shearsweep_worker.storage.recordings import recording_bytes
from shearsweep_worker.storage.segments import is_reserved

_MAX_SEGMENT_SECONDS = 120
_MAX_SAMPLES = 1e15
_BESIDE_FIELDS = re.compile(
    "partial|warnings|point_warning_records|warned_view"
    "|(convergence|correlation)_row|paths_(target|step|bin|sample)"
)
"""The other keys of a reply, and the dimensions of `results.nc`."""


@dataclass(frozen=True)
class _System:
    """One system of a request, with all that was left to the model filled in.

    Its `sources` are the one at rest, and then each other drive under each waveform in turn.
    """

    parameters: dict[str, Any]
    samplings: list[Sampling]
    sources: list[Simulated]


def plan_simulation(request: SweepRequest, limits: Limits, owner: str) -> tuple[Sweep, Plan]:
    """The sweep that a request asks for, and its points: by period, by system, and in rising Pe.

    Each period has an entry at rest, and those of one system are all the same point.
    """
    model, asked = models.get(request.model), Systems(request.system)
    waveforms = request.waveforms
    check_limit(limits, "max_points", len(waveforms) * len(asked) * len(request.rates), "points")
    systems = [_system(model, request, place, given, limits) for place, given in asked.given()]
    parameters = [system.parameters for system in systems]
    labels = asked.labels(parameters)
    _check_distinct(systems)
    _check_names(model, systems, list(labels[0]))
    check_cost(limits, (source for system in systems for source in system.sources))
    plan, max_duration = with_goals(list(_entries(request, systems, labels)), request, limits)
    first, *others = systems[0].sources[0].recorded
    beside = [name for name in dict.fromkeys([*request.observables, *others]) if name != first]
    samplings = [asdict(sampling) for system in systems for sampling in system.samplings]
    stated = request.model_dump(mode="json") | shared(samplings)
    return Sweep(
        name=request.name,
        owner=owner,
        request=stated | {"system": asked.stated(parameters), "max_duration": max_duration},
        asked=request.model_dump(mode="json", exclude_unset=True, exclude={"name"}),
        model=model.name,
        drive=model.drive,
        observable=first,
        observables=beside,
    ), plan


def recordable(plan: Plan) -> list[Observable]:
    """The observables that all the systems of a simulation offer."""
    sources = [point.source for point, _ in plan if point.equilibrium is None]
    ensembles = list({s.name: s.ensemble for s in sources if isinstance(s, Simulated)}.values())
    model = models.get(ensembles[0].model)
    offers = []
    for ensemble in metered(ensembles):
        with _consulting(model, ["system"]):
            offers.append(model.observables(ensemble.run(model).system))
    names = set.intersection(*({observable.name for observable in offer} for offer in offers))
    return [observable for observable in offers[0] if observable.name in names]


def plan_recordings(series: Sequence[Series], limits: Limits) -> Plan:
    """The points of a user's own series: one for each rate."""
    rates = sorted({one.rate for one in series})
    check_limit(limits, "max_points", len(rates), "points")
    check_limit(limits, "max_disk_bytes", sum(map(recording_bytes, series)), "bytes of disk")
    observables = tuple(sorted({one.observable for one in series} - {"stress"}))
    has_stress = series[0].has_stress
    sources = [
        Recorded(name=uuid.uuid4().hex, pe=pe, observables=observables, has_stress=has_stress)
        for pe in rates
    ]
    return _points(sources, {})


def _entries(
    request: SweepRequest, systems: Sequence[_System], labels: Sequence[dict[str, Any]]
) -> Iterator[tuple[Point, PointStatus]]:
    waveforms = request.waveforms
    for turn, waveform in enumerate(waveforms, start=1):
        period = {PERIOD: waveform.period} if waveform and request.sweeps_period else {}
        for system, swept in zip(systems, labels, strict=True):
            sources = [system.sources[0], *system.sources[turn :: len(waveforms)]]
            yield from _points(sorted(sources, key=lambda source: source.pe), period | swept)


def _points(sources: Sequence[Source], swept: dict[str, Any]) -> Plan:
    at_rest = next(source for source in sources if source.pe == 0)
    points = (Point(source=s, equilibrium=None if s is at_rest else at_rest) for s in sources)
    return [(point, PointStatus(point.source.pe, swept)) for point in points]


def _system(
    model: Model[Any],
    request: SweepRequest,
    place: list[Any],
    given: dict[str, Any],
    limits: Limits,
) -> _System:
    with _consulting(model, place):
        system = model.parameters.model_validate_json(json.dumps(given))
        parameters = system.model_dump(mode="json")
    if isinstance(particles := parameters.get("particles"), int):
        check_limit(limits, "max_particles", particles, "particles")
    with _consulting(model, place):
        offered = model.observables(system)
    recorded, samplings, sources = _recorded(offered, request.observables), [], []
    asked = {field.name: getattr(request, field.name) for field in fields(Sampling)}
    drives = itertools.product(filter(None, request.rates), request.waveforms)
    for pe, waveform in metered([(0.0, None), *drives]):
        with _consulting(model, place):
            sampling = sampling_for(
                model, system, pe, waveform, replicas=request.replicas, asked=asked
            )
            run = Run(
                system=system,
                pe=pe,
                waveform=waveform,
                sample_interval=float(f"{sampling.sample_interval:.12g}"),
                observables=recorded,
                seed=request.seed,
                tolerance=tolerance_for(request),
            )
            ensemble = Ensemble.of(model, run)
        _check_times(sampling, request.replicas, ensemble)
        samplings.append(sampling)
        length = {"skip": sampling.skipped, "samples": sampling.samples(request.replicas)}
        sources.append(Simulated(ensemble=ensemble, replicas=request.replicas, **length))
    return _System(parameters, samplings, sources)


@contextmanager
def _consulting(model: Model[Any], place: list[Any]) -> Iterator[None]:
    """Turn what a model raises into the refusal of a field, or of the system at `place`."""
    system = ".".join(map(str, place))
    try:
        with blaming(model):
            yield
    except models.ModelError as error:
        match error.__cause__:
            case ValidationError() as cause:
                raise InvalidError.of(cause.errors(), within=["body", *place]) from None
            case FieldError() as cause:
                raise InvalidError(cause.field, str(cause)) from None
            case ValueError() as cause:
                raise InvalidError(system, str(cause)) from None
        raise InvalidError(system, str(error)) from None


def _recorded(observables: Sequence[Observable], asked: Sequence[str]) -> tuple[str, ...]:
    offered = [observable.name for observable in observables]
    for position, name in enumerate(asked):
        if name not in offered:
            message = f"this system has no such observable; it has {', '.join(offered)}"
            raise InvalidError(f"observables.{position}", message)
    wanted = {*asked, *(observable.name for observable in observables if observable.always)}
    return offered[0], *sorted(wanted - {offered[0]})


def _check_times(sampling: Sampling, replicas: int, ensemble: Ensemble) -> None:
    interval = sampling.sample_interval
    for field in ("duration", "burn_in"):
        if getattr(sampling, field) / interval > _MAX_SAMPLES:
            raise InvalidError(
                field, f"it is past the limit of {_MAX_SAMPLES:g} samples; shorten it"
            )
    if sampling.samples(replicas) < MIN_SAMPLES:
        raise InvalidError(
            "duration",
            f"{sampling.duration:g} is too short to analyse: each of {replicas} replicas needs "
            f"{MIN_SAMPLES} samples; use at least {MIN_SAMPLES * interval * replicas:g}",
        )
    if (seconds := ensemble.segment_seconds) > _MAX_SEGMENT_SECONDS:
        raise InvalidError(
            "sample_interval",
            f"one sample would hold a worker for about {seconds:.3g} s, and the limit is "
            f"{_MAX_SEGMENT_SECONDS} s; sample more often, or use a smaller system",
        )


def _check_names(model: Model[Any], systems: Sequence[_System], swept: Sequence[str]) -> None:
    """The observables and the swept fields name variables of the same files and tables."""
    recorded = systems[0].sources[0].recorded
    if any(system.sources[0].recorded != recorded for system in systems):
        raise InvalidError("system", "these systems have different observables; sweep them apart")
    taken = {mishap.name for mishap in systems[0].sources[0].ensemble.outline.mishaps}
    taken |= {"units", "drive"} if isinstance(model, HasDimensions) else set()  # in SI
    taken |= {PERIOD} if systems[0].sources[-1].ensemble.waveform else set()
    for name in recorded:
        if is_field(name) or is_reserved(name) or name in taken or _BESIDE_FIELDS.fullmatch(name):
            raise InvalidError("system", f"results use the name {name!r}; rename that observable")
    for name in swept:
        if is_field(name) or name in recorded:
            raise InvalidError(f"system.{name}", "results use this name, so it cannot be swept")


def _check_distinct(systems: Sequence[_System]) -> None:
    """Two entries can differ and mean the same, if one spells out a default."""
    seen: dict[str, int] = {}
    for position, system in enumerate(systems):
        if (first := seen.setdefault(system.sources[0].name, position)) != position:
            raise InvalidError(
                "system", f"systems {first} and {position} are the same; give each once"
            )
