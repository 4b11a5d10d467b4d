"""Removing the files of deleted sweeps: those that no other sweep needs."""

import logging
import shutil
import threading
import time
from collections.abc import Callable, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from shearsweep_service.refusals import NotFoundError, UnreadableError
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_worker.storage.addresses import Point, Simulated, Task
from shearsweep_worker.storage.files import DataFolder, cannot_write

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 10

logger = logging.getLogger("shearsweep")


@dataclass
class _Deletion:
    """The paths of the tasks to wait for, and the series to free after them, or None for all."""

    writers: set[str]
    series: Set[str] | None
    due: float = 0.0


class Cleanup(threading.Thread):
    """Clears up after each deleted sweep once the `writers` of its files have ended.

    Whoever holds the `lock` knows that no file is being removed. `freed` counts the points whose
    files were removed, so that a count of files can be dated.
    """

    def __init__(
        self, catalogue: Catalogue, folder: DataFolder, writers: Callable[[], list[Task]]
    ) -> None:
        super().__init__(name="cleanup", daemon=True)
        self.lock = threading.Lock()
        self.freed = 0
        self._catalogue = catalogue
        self._folder = folder
        self._writers = writers
        self._pending = {sweep_id: _Deletion(set(), None) for sweep_id in catalogue.deleted()}
        self._stopping = threading.Event()

    def run(self) -> None:
        """Begin with the sweeps that an earlier service left."""
        while not self._stopping.wait(_POLL_SECONDS):
            pending = self._pending.copy()
            running = {task.path for task in self._writers()} if pending else set()
            for sweep_id, deletion in pending.items():
                deletion.writers &= running
                is_due = not deletion.writers and time.monotonic() >= deletion.due
                if is_due and not self._stopping.is_set():
                    self._finish(sweep_id, deletion)

    def stop(self) -> None:
        """Finish the sweep in hand. The next start takes up the others."""
        self._stopping.set()
        self.join()

    def add(self, sweep_id: str, writers: Sequence[Task], series: Set[str] | None = None) -> None:
        """Free some series of a sweep, or all, when these tasks have ended, and then forget it."""
        self._pending[sweep_id] = _Deletion({task.path for task in writers}, series)

    def free(self, sweep_id: str, series: Set[str] | None = None) -> None:
        """Remove what only this sweep needs, of some series or all, on the caller's thread."""
        # Where a record is damaged, nobody can tell what is needed.
        with suppress(UnreadableError, NotFoundError):
            for point, _ in self._catalogue.plan(sweep_id):
                if series is not None and point.source.name not in series:
                    continue
                time.sleep(0)  # so that whoever waits for the lock gets it
                with self.lock:
                    try:
                        others = self._catalogue.readers(point.source.folder, besides=sweep_id)
                        _free_point(self._folder, point, others)
                    finally:
                        self.freed += 1

    def _finish(self, sweep_id: str, deletion: _Deletion) -> None:
        try:
            self.free(sweep_id, deletion.series)
            self._catalogue.forget(sweep_id)
            del self._pending[sweep_id]
        except Exception as error:  # noqa: BLE001  (whatever it was, try again)
            if not deletion.due:
                logger.warning("Sweep %s keeps its files for now: %s.", sweep_id, error)
            deletion.due = time.monotonic() + _RETRY_SECONDS


def _free_point(folder: DataFolder, point: Point, others: Sequence[Point]) -> None:
    results = (folder.root / point.folder).parent  # of any part of this series, in any round
    needed = {folder.root / other.folder for other in others}
    unneeded = [path for path in results.glob("*") if path not in needed]
    if others:
        _trim(folder.root / point.source.folder, others)
    else:
        unneeded += [results, folder.root / point.source.folder]
    for path in unneeded:
        _remove(path)


def _remove(path: Path) -> None:
    """Raise if files must stay. A task that is still writing there is no such reason."""
    shutil.rmtree(path, ignore_errors=True)
    try:
        shutil.rmtree(path)
    except OSError as error:
        if cannot_write(error):
            raise


def _trim(series: Path, readers: Sequence[Point]) -> None:
    sources = [point.source for point in readers if isinstance(point.source, Simulated)]
    for batch in series.glob("[0-9]*"):
        needed = max((s.segments for s in sources if int(batch.name) < s.batches), default=0)
        # A chain must end at a checkpoint, as another type of CPU could not find its state again.
        ends = (_index(state) + 1 for state in batch.glob("*.state.nc"))
        kept = needed and min((end for end in ends if end >= needed), default=needed)
        for file in batch.glob("[0-9]*.nc"):
            if _index(file) >= kept:
                file.unlink(missing_ok=True)
        with suppress(OSError):
            batch.rmdir()  # only if that emptied it


def _index(file: Path) -> int:
    return int(file.name.partition(".")[0])
