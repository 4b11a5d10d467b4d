"""What a sweep costs, in the nominal seconds of models, and whether the limits allow it."""

from collections.abc import Iterable

from shearsweep_service.refusals import InvalidError, OverLimitError
from shearsweep_service.settings import Limits
from shearsweep_worker.storage.addresses import Simulated, Source
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.recordings import read_recording
from shearsweep_worker.storage.segments import stored_bytes

_RESULT_BYTES, _PHASE_BYTES = 380_000, 40_000
_FITTING_SECONDS, _SAMPLE_SECONDS = 0.25, 2e-7
_PHASE_SECONDS, _FOLDED_SECONDS = 0.13, 4e-6  # for each phase, and for each sample of one
_MOST_IN_WINDOWS = 4_000_000  # samples, each of which takes up to 48 bytes of a worker's memory


def analysis_seconds(source: Source, samples: int | None = None) -> float:
    """To analyse one observable, if each replica has this many samples or else its own number."""
    if not isinstance(source, Simulated):
        return _FITTING_SECONDS
    total = source.replicas * (samples or source.samples)
    of_phase = _PHASE_SECONDS + _FOLDED_SECONDS * total / source.ensemble.samples_in_period
    return _FITTING_SECONDS + _SAMPLE_SECONDS * total + _phases(source) * of_phase


def result_bytes(source: Source) -> int:
    """Of the result of one observable."""
    return _RESULT_BYTES + _PHASE_BYTES * _phases(source)


def _phases(source: Source) -> int:
    """How many the analysis goes through in turn. A steady point has none."""
    if isinstance(source, Simulated) and (waveform := source.ensemble.waveform):
        return waveform.phases(source.ensemble.sample_interval)
    return 0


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


def check_window(folder: DataFolder, source: Source, window: float, interval: float) -> None:
    """Refuse a window that is too long to hold for all the replicas of a batch.

    One that fits in no replica passes, since the analysis refuses that before it holds anything.
    """
    if isinstance(source, Simulated):
        together, samples = min(source.replicas, source.ensemble.batch_size), source.samples
    else:
        series = read_recording(folder, source)
        together, samples = max(batch.replicas for batch in series.batches), series.longest
    if (longest := _MOST_IN_WINDOWS // together * interval) < window < samples * interval:
        raise InvalidError(
            "window",
            f"{window:g} would take too much memory; use at most {longest:g}, or sample less often",
            within="query",
        )
