"""Getting the result files of points: from the disk, or from the workers while the reader waits."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from cachetools import LRUCache, cached

from shearsweep.analysis import MIN_SAMPLES, AnalysisError
from shearsweep.analysis.lookup import rounded_window
from shearsweep.analysis.reduce.folding import has_enough_cycles
from shearsweep_service.dispatch.dispatcher import Dispatcher
from shearsweep_service.dispatch.progress import Chains
from shearsweep_service.refusals import InvalidError, NotReadyError
from shearsweep_service.results.exports import Download, Exports
from shearsweep_service.sweeps.costs import check_window
from shearsweep_service.sweeps.status import PointStatus, Sweep
from shearsweep_worker.storage.addresses import Analysis, Point, Simulated, Source, View
from shearsweep_worker.storage.files import DamagedFileError, DataFolder, UnusableFileError
from shearsweep_worker.storage.results import read_result

Read = Callable[[DataFolder, str], xr.Dataset]
Wait = Callable[[Future[Any]], object]
"""Returns once a future has ended. It may raise instead, if the same read is tried again then."""

_TRIES = 3
_STINT_SECONDS = 3.0  # of reading, after which it is asked whether the reader is still there
_CACHE_BYTES = 100_000_000
_VARIABLE_BYTES = 2000  # that xarray takes beside the values


def dataset_cache() -> LRUCache[Hashable, xr.Dataset]:
    """A cache that is bounded in bytes. Nobody may change a dataset that comes from it."""
    return LRUCache(_CACHE_BYTES, lambda d: d.nbytes + _VARIABLE_BYTES * len(d.variables))


def _version_of(folder: DataFolder, path: str) -> Hashable:
    stat = (folder.root / path).stat()
    return folder.root, path, stat.st_ino, stat.st_mtime_ns, stat.st_size


read_cached: Read = cached(dataset_cache(), _version_of, threading.Lock())(read_result)


class Loader:
    """Loads the results of one sweep for one reader, and has lost ones made again.

    It remembers what it has seen, so a read that is tried again asks for the same tasks.
    """

    def __init__(
        self,
        sweep: Sweep,
        folder: DataFolder,
        dispatcher: Dispatcher,
        exports: Exports,
        user: str,
        wait: Wait,
    ) -> None:
        self._sweep = sweep
        self._folder = folder
        self._dispatcher = dispatcher
        self._exports = exports
        self._user = user
        self._wait = wait
        self._lengths: dict[tuple[Any, ...], tuple[int, ...]] = {}
        self._loaded: dict[tuple[str, Read], xr.Dataset] = {}
        self._asked: dict[str, Future[None]] = {}
        self._tries: Counter[str] = Counter()
        self._download: Download | None = None
        self._stint_ends = time.monotonic() + _STINT_SECONDS

    def analysis(self, point: Point, status: PointStatus, observable: str) -> Analysis | None:
        """The analysis of all that a point has so far, or None if that is too little."""
        if status.state == "done":
            return Analysis(point=point, observable=observable)
        own, at_rest = self._stored(point.source), self._stored(point.at_rest.source)
        if not (_enough(point.source, own) and _enough(point.at_rest.source, at_rest)):
            return None
        return Analysis(
            point=point,
            observable=observable,
            stored=own,
            stored_at_rest=None if point.equilibrium is None else at_rest,
        )

    def at_window(self, analysis: Analysis, result: xr.Dataset, window: float) -> Analysis:
        """The same analysis at a window that its `result` lacks, if a worker may be asked."""
        try:
            window = rounded_window(result, window)
        except AnalysisError as error:
            raise InvalidError("window", str(error), within="query") from None
        with self._mending():
            check_window(self._folder, analysis.point.source, window, result.attrs["interval"])
        return replace(analysis, window=window)

    def _stored(self, source: Source) -> tuple[int, ...] | None:
        """How many segments each batch of an unfinished series has; None if it is finished."""
        if not isinstance(source, Simulated):
            return None
        if (lengths := self._lengths.get(source.identity)) is None:
            chains = Chains(self._folder, source.ensemble)
            lengths = tuple(chains.lengths(source.batches, source.segments))
            self._lengths[source.identity] = lengths
        return None if min(lengths) == source.segments else lengths

    def load(self, tasks: Sequence[Analysis | View], read: Read = read_cached) -> list[xr.Dataset]:
        """The results of these tasks. They are shared, and must not be changed."""
        try:
            with self._mending():
                while lacking := [t for t in self._paced(tasks) if not self._find(t, read)]:
                    self._compute(lacking)
        except AnalysisError as error:
            if any(isinstance(task, Analysis) and task.window is not None for task in tasks):
                raise InvalidError("window", str(error), within="query") from None
            raise NotReadyError(str(error)) from None
        return [self._loaded[task.path, read] for task in tasks]

    def forget(self) -> None:
        """Let go of what was loaded, which the read will not ask for again."""
        self._loaded.clear()

    def series_file(self, analysis: Analysis) -> Path:
        """The samples that an analysis reads, as a netCDF file that lasts until `close`."""
        if self._download is None:
            source = analysis.point.source
            self._download = self._exports.download(self._user, source, analysis.stored)
        self._wait(self._download.ready)
        with self._mending():
            return self._download.ready.result()

    def close(self) -> None:
        """Give back the series file."""
        if self._download is not None:
            self._download.close()
            self._download = None

    @contextmanager
    def _mending(self) -> Iterator[None]:
        """If a file is damaged, set the sweep running again and tell the reader to come back."""
        try:
            yield
        except DamagedFileError as error:
            self._dispatcher.sweeps.mend(self._sweep.id)
            message = f"{error}; it is being computed again, so ask when the sweep is done"
            raise NotReadyError(message) from None
        except UnusableFileError as error:
            raise NotReadyError(str(error)) from None

    def _paced(self, tasks: Sequence[Analysis | View]) -> Iterator[Analysis | View]:
        """Wait for nothing now and then, so that a long read ends if its reader has hung up."""
        for task in tasks:
            yield task
            if time.monotonic() > self._stint_ends:
                self._stint_ends = time.monotonic() + _STINT_SECONDS
                nothing: Future[None] = Future()
                nothing.set_result(None)
                self._wait(nothing)

    def _find(self, task: Analysis | View, read: Read) -> bool:
        """Load a result if it is stored, and say whether it is loaded."""
        if (key := (task.path, read)) not in self._loaded:
            with suppress(FileNotFoundError, DamagedFileError):
                self._loaded[key] = read(self._folder, task.path)
        return key in self._loaded

    def _compute(self, tasks: Sequence[Analysis | View]) -> None:
        """Return when the workers have stored these, though a file may have gone again since."""
        if not (pending := {self._asked[t.path] for t in tasks if t.path in self._asked}):
            self._tries.update(task.path for task in tasks)
            if spent := [task.path for task in tasks if self._tries[task.path] > _TRIES]:
                raise DamagedFileError(f"{spent[0]} is missing")
            pending = {work := self._dispatcher.compute(self._user, tasks)}
            self._asked |= {task.path: work for task in tasks}
        for work in pending:
            self._wait(work)
            work.result()
        self._asked = {path: work for path, work in self._asked.items() if work not in pending}


def _enough(source: Source, stored: tuple[int, ...] | None) -> bool:
    if stored is None or not isinstance(source, Simulated):
        return True
    ensemble, size = source.ensemble, source.ensemble.batch_size
    ends = [min(n * ensemble.segment_samples, source.skip + source.samples) for n in stored]
    if ensemble.waveform is None:
        return max(ends) - source.skip >= MIN_SAMPLES
    period = ensemble.samples_in_period
    cycles = [max(end // period - math.ceil(source.skip / period), 0) for end in ends]
    total = sum(n * min(size, source.replicas - batch * size) for batch, n in enumerate(cycles))
    return has_enough_cycles(total, max(cycles))
