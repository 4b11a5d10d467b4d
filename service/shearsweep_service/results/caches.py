"""What is kept in memory between reads, up to a size in bytes. Nobody may change what it gets."""

import threading
from collections.abc import Callable, Hashable

import xarray as xr
from cachetools import LRUCache, cached

from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.results import read_result

_MB = 1_000_000
_VARIABLE_BYTES = 2000  # that xarray takes beside the values


def _size(dataset: xr.Dataset) -> int:
    return dataset.nbytes + _VARIABLE_BYTES * len(dataset.variables)


def _file(folder: DataFolder, path: str) -> Hashable:
    stat = (folder.root / path).stat()
    return folder.root, path, stat.st_ino, stat.st_mtime_ns, stat.st_size


@cached(LRUCache(100 * _MB, _size), _file, threading.Lock())
def whole(folder: DataFolder, path: str) -> xr.Dataset:
    """A result file."""
    return read_result(folder, path)


@cached(LRUCache(100 * _MB, _size), lambda question, _: question, threading.Lock())
def answer(question: Hashable, compute: Callable[[], xr.Dataset]) -> xr.Dataset:  # noqa: ARG001
    """What `compute` gives, which `question` must decide."""
    return compute()
