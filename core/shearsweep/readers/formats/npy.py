"""NumPy's .npy and .npz files. They are mapped, so nothing is ever unpickled."""

import shutil
import tempfile
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.blocks import Contents
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.arrays import Array, block_of
from shearsweep.readers.names import MOST_COLUMNS
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool


class _PickleError(ReadError):
    """An array holds Python objects."""


def read_npy(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read one series, a table with time down the rows, or named fields."""
    spool.budget.spend(path.stat().st_size)
    data = _mapped(path)
    if data.nbytes == 0:
        raise ReadError("the array is empty")
    is_table = data.ndim == 2 and data.shape[0] >= data.shape[1]
    if not (data.ndim == 1 or is_table or data.shape[1:] == (3, 3)):
        cause = f"the array has shape {data.shape}"
        raise ReadError(f"{cause}; save one series, or a table with time down the rows")
    if not (arrays := _arrays(path, "stress" if data.ndim == 3 else "")):
        raise ReadError("the array does not hold real numbers")
    return Contents("npy", [block_of(arrays, options, spool)])


def read_npz(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read named arrays. They are unpacked to disk, since NumPy would hold each in memory whole."""
    arrays = []
    with tempfile.TemporaryDirectory(dir=spool.folder) as folder, zipfile.ZipFile(path) as archive:
        if len(members := archive.infolist()) > MOST_COLUMNS:
            raise ReadError(f"there are over {MOST_COLUMNS:,} arrays")
        spool.budget.spend(sum(member.file_size for member in members))
        for number, member in enumerate(members):
            copy, name = Path(folder, str(number)), member.filename.removesuffix(".npy")
            with archive.open(member) as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            with suppress(_PickleError):  # most often a note beside the numbers
                arrays += _arrays(copy, "" if len(members) == 1 and name == "arr_0" else name)
        return Contents("npz", [block_of(arrays, options, spool)])


def _mapped(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        start = file.read(12)
    # From version 2 on, a header may claim gigabytes, which NumPy loads before it objects.
    if start[6:7] != b"\x01" and start.startswith(b"\x93NUMPY") and any(start[10:]):
        raise ReadError("the .npy file is damaged (its header is too long)")
    try:
        data: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # noqa: BLE001 - the header is Python source, and fails in many ways
        if "objects" in str(error):
            raise _PickleError("it holds pickled objects, which are never loaded") from None
        raise ReadError(f"the .npy file is damaged ({quoted(str(error))})") from None
    return data


def _arrays(path: Path, name: str) -> list[Array]:
    """The real numbers in a file: its array, or its fields."""
    data = _mapped(path)

    def read(field: str | None, index: tuple[Any, ...]) -> NDArray[Any]:
        whole = _mapped(path)  # afresh, so that the pages that were read do not add up in memory
        return np.array((whole[field] if field else whole)[index])

    # The whole file has been counted already, so its numbers cost nothing more.
    return [
        Array(name=field or name, shape=part.shape, read=partial(read, field), itemsize=0)
        for field in data.dtype.names or [None]
        if (part := data[field] if field else data).dtype.kind in "fiu"
    ]
