"""Whether a sweep is within what the administrator allows."""

from collections.abc import Iterable

from shearsweep_service.refusals import OverLimitError
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.costs import analysis_seconds, result_bytes
from shearsweep_worker.storage.addresses import Simulated
from shearsweep_worker.storage.segments import stored_bytes


def check_limit(limits: Limits, name: str, amount: float, unit: str) -> None:
    """Refuse an amount that is past the limit of this name."""
    if amount > (limit := getattr(limits, name)):
        raise OverLimitError(
            f"this request needs {min(amount, 1e300):.10g} {unit}, and the limit is {limit:.12g}; "
            f"ask for less, or use a service started with a larger --{name.replace('_', '-')}"
        )


def check_cost(limits: Limits, sources: Iterable[Simulated]) -> None:
    """Refuse series that would take too much time or disk together, with their analysis.

    One that is given twice counts once.
    """
    seconds, size = 0.0, 0
    for source in {source.identity: source for source in sources}.values():
        seconds += source.batches * source.segments * source.ensemble.segment_seconds
        seconds += len(source.recorded) * analysis_seconds(source)
        size += len(source.recorded) * result_bytes(source)
        size += stored_bytes(source.ensemble, source.batches, source.batches * source.segments)
    check_limit(limits, "max_core_hours", seconds / 3600, "core-hours")
    check_limit(limits, "max_disk_bytes", size, "bytes of disk")
