"""What analysis costs, in the nominal seconds in which models state their own cost."""

from shearsweep_service.refusals import InvalidError
from shearsweep_worker.storage.addresses import Simulated, Source
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.recordings import read_recording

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
