"""What a sweep would cost, after reusing what is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from shearsweep.models import Observable
from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.sweeps.costs import RESULT_BYTES
from shearsweep_service.sweeps.planning import recordable
from shearsweep_service.sweeps.status import PointStatus
from shearsweep_worker.storage.segments import stored_bytes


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
            for ensemble, _, count, _ in progress.backlog()
        )
        return cls(
            points=[point.status for point in progress.points],
            steps=round(steps),
            eta_seconds=eta_seconds,
            disk_bytes=bytes_to_come(progress),
            request=progress.sweep.request,
            observables=recordable(progress.plan),
        )


def bytes_to_come(progress: SweepProgress) -> int:
    """The disk that a sweep has yet to fill."""
    results = RESULT_BYTES * sum(len(point.analyses) for point in progress.points)
    return results + sum(stored_bytes(b.ensemble, b.chains, b.segments) for b in progress.backlog())
