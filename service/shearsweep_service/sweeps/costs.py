"""What analysis costs, in the nominal seconds in which models state their own cost."""

from shearsweep_service.refusals import InvalidError
from shearsweep_worker.storage.addresses import Simulated, Source
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.recordings import read_recording

RESULT_BYTES = 380_000
"""The result of one observable at one point."""

_FITTING_SECONDS, _SAMPLE_SECONDS = 0.25, 2e-7
_MOST_IN_WINDOWS = 4_000_000  # samples, each of which takes up to 48 bytes of a worker's memory


def analysis_seconds(source: Source, samples: int | None = None) -> float:
    """To analyse one observable, if each replica has this many samples or else its own number."""
    if not isinstance(source, Simulated):
        return _FITTING_SECONDS
    return _FITTING_SECONDS + _SAMPLE_SECONDS * source.replicas * (samples or source.samples)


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
