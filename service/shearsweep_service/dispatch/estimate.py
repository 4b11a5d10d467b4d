"""What the work that is left will take: steps, disk, time and workers."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from shearsweep.models import Observable
from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.sweeps.costs import result_bytes
from shearsweep_service.sweeps.planning import recordable
from shearsweep_service.sweeps.status import PointStatus
from shearsweep_worker.storage.addresses import Ensemble
from shearsweep_worker.storage.segments import stored_bytes

_WORTH_A_WORKER_SECONDS = 10  # of nominal work, since a new one takes that long to start


@dataclass(frozen=True)
class Estimate:
    """`steps` counts those of replicas. For a run to a precision, it is all the most possible."""

    points: Sequence[PointStatus]
    steps: int
    eta_seconds: float | None
    disk_bytes: int
    request: dict[str, Any]
    observables: Sequence[Observable]

    @classmethod
    def of(cls, progress: SweepProgress, eta_seconds: float | None) -> Self:
        """The estimate for what a simulation lacks."""
        steps = sum(
            count * ensemble.segment_samples * ensemble.batch_size * ensemble.outline.steps
            for ensemble, _, count, _ in _backlog(progress)
        )
        return cls(
            points=progress.statuses,
            steps=round(steps),
            eta_seconds=eta_seconds,
            disk_bytes=bytes_to_come(progress),
            request=progress.sweep.request,
            observables=recordable(progress.plan),
        )


def bytes_to_come(sweep: SweepProgress) -> int:
    """The disk that a sweep has yet to fill."""
    results = sum(len(each.analyses) * result_bytes(each.point.source) for each in sweep.points)
    return results + sum(stored_bytes(b.ensemble, b.chains, b.segments) for b in _backlog(sweep))


def seconds_left(
    sweep: SweepProgress, simulation_pace: float = 1, analysis_pace: float = 1
) -> tuple[float, float]:
    """The time that a sweep still takes: on one worker, and on any number of them.

    The second is its longest chain and an analysis. A point that may grow is analysed again.
    """
    total = chain = analysis = 0.0
    for ensemble, _, segments, longest in _backlog(sweep):
        seconds = ensemble.segment_seconds * simulation_pace
        total += segments * seconds
        chain = max(chain, longest * seconds)
    for each in sweep.open:
        if analyses := len(each.point.source.recorded if each.point.is_growing else each.analyses):
            seconds = each.analysis_seconds * analysis_pace
            total += analyses * seconds
            analysis = max(analysis, seconds)
    return total, chain + analysis


def seconds_to_finish(sweeps: Sequence[SweepProgress], workers: int, pace: float) -> list[float]:
    """When each sweep will end, if nobody submits another.

    While a sweep does its work R, another one with k times its share of the workers does kR, or all
    that it has.
    """
    times = [seconds_left(sweep, sweep.pace or pace, pace) for sweep in sweeps]
    work = [total for total, _ in times]
    per_user = Counter(sweep.owner for sweep in sweeps)
    shares = [1 / per_user[sweep.owner] for sweep in sweeps]
    return [
        max(
            sum(min(r, own * s / share) for r, s in zip(work, shares, strict=True)) / workers,
            least,
        )
        for (own, least), share in zip(times, shares, strict=True)
    ]


def workers_wanted(sweeps: Iterable[SweepProgress]) -> int:
    """One for each chain that can advance, if the work lasts long enough for that to pay."""
    backlog = [each for sweep in sweeps for each in _backlog(sweep)]
    seconds = sum(each.segments * each.ensemble.segment_seconds for each in backlog)
    return min(sum(each.chains for each in backlog), math.ceil(seconds / _WORTH_A_WORKER_SECONDS))


class _Backlog(NamedTuple):
    """The `segments` that some `chains` lack in all, and the most that any one of them lacks."""

    ensemble: Ensemble
    chains: int
    segments: int
    longest: int


def _backlog(sweep: SweepProgress) -> Iterator[_Backlog]:
    """What each point is expected to simulate yet."""
    for point in sweep.open:
        had = point.lengths
        if point.chains and (short := point.batches - had.count(point.expected)):
            segments = point.batches * point.expected - sum(had)
            yield _Backlog(point.chains.ensemble, short, segments, point.expected - min(had))
