"""Series files for download. Everybody who downloads one at the same time shares a single copy."""

import threading
import uuid
import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from shearsweep_worker.storage.addresses import Source
from shearsweep_worker.storage.export import export_series
from shearsweep_worker.storage.files import DataFolder


@dataclass
class _Copy:
    path: Path
    users: int = 0
    written: Future[None] = field(init=False)


class Download:
    """One reader's hold on a copy. It ends with `close`, or when `ready` is cancelled."""

    def __init__(self, copy: _Copy, release: Callable[[], None]) -> None:
        self.ready: Future[Path] = Future()
        self.close = close = weakref.finalize(self, release)
        self.ready.add_done_callback(lambda ready: ready.cancelled() and close())
        copy.written.add_done_callback(partial(_pass_on, copy.path, self.ready))


def _pass_on(path: Path, ready: Future[Path], written: Future[None]) -> None:
    with suppress(InvalidStateError):  # the reader has hung up
        ready.set_exception(error) if (error := written.exception()) else ready.set_result(path)


class Exports:
    """The copies that are being written or sent. Each user has one thread to write them."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._lock = threading.RLock()
        self._copies: dict[Hashable, _Copy] = {}
        self._writers: defaultdict[str, ThreadPoolExecutor] = defaultdict(
            partial(ThreadPoolExecutor, 1, "export")
        )

    def download(self, user: str, source: Source, stored: tuple[int, ...] | None) -> Download:
        """A file of the series. It goes when its last download ends, finished or not."""
        key = source.identity, stored
        with self._lock:
            if copy := self._copies.get(key):
                copy.users += 1
            else:
                copy = self._copies[key] = _Copy(self._folder.scratch / uuid.uuid4().hex, users=1)
                write = partial(export_series, self._folder, source, copy.path, stored=stored)
                copy.written = self._writers[user].submit(write, is_wanted=lambda: copy.users > 0)
            return Download(copy, partial(self._release, key))

    def _release(self, key: Hashable) -> None:
        with self._lock:
            copy = self._copies[key]
            copy.users -= 1
            if not copy.users:
                del self._copies[key]
                copy.written.add_done_callback(lambda _: _remove(copy.path))


def _remove(path: Path) -> None:
    with suppress(OSError):  # It was never begun, or the next start removes it.
        path.unlink()
