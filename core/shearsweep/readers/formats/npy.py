"""NumPy's .npy and .npz files. They are mapped, so nothing is ever unpickled."""

import tempfile
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.contents import Contents
from shearsweep.readers.errors import ContentError, ScratchError, quoted
from shearsweep.readers.formats.arrays import Array, block_of
from shearsweep.readers.formats.text import BLOCK_BYTES
from shearsweep.readers.names import MOST_COLUMNS
from shearsweep.readers.series_options import SeriesOptions
from shearsweep.readers.spool import Spool

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
"""What a damaged or encrypted zip archive raises."""


def read_npy(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read one series, a table with time down the rows, or named fields."""
    spool.budget.spend(path.stat().st_size)
    data = _mapped(path)
    if data.nbytes == 0:
        raise ContentError("the array is empty")
    is_table = data.ndim == 2 and data.shape[0] >= data.shape[1]
    if not (data.ndim == 1 or is_table or data.shape[1:] == (3, 3)):
        cause = f"the array has shape {data.shape}"
        raise ContentError(f"{cause}; save one series, or a table with time down the rows")
    if not (arrays := _arrays(path, "stress" if data.ndim == 3 else "")):
        raise ContentError("the array does not hold real numbers")
    return Contents("npy", [block_of(arrays, options, spool)])


def read_npz(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read named arrays. They are unpacked first, since one column needs all of its array."""
    arrays = []
    with tempfile.TemporaryDirectory(dir=spool.folder) as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                members = archive.infolist()
                if len(members) > MOST_COLUMNS:
                    raise ContentError(f"there are over {MOST_COLUMNS:,} arrays")
                spool.budget.spend(sum(member.file_size for member in members))
                for number, member in enumerate(members):
                    _unpack(archive, member, copy := Path(folder, str(number)))
                    name = member.filename.removesuffix(".npy")
                    is_alone = len(members) == 1 and name == "arr_0"
                    arrays += _arrays(copy, "" if is_alone else name, lenient=len(members) > 1)
        except ZIP_ERRORS as error:
            raise ContentError(f"the .npz file is damaged ({quoted(str(error))})") from None
        return Contents("npz", [block_of(arrays, options, spool)])


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> None:
    with archive.open(member) as packed, path.open("wb", buffering=0) as copy:
        while piece := packed.read(BLOCK_BYTES):
            try:
                copy.write(piece)
            except OSError as error:
                raise ScratchError(*error.args) from None


def _mapped(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        start = file.read(12)
    # From version 2 on, a header may claim gigabytes, which NumPy loads before it objects.
    if start[6:7] != b"\x01" and start.startswith(b"\x93NUMPY") and any(start[10:]):
        raise ContentError("the .npy file is damaged (its header is too long)")
    try:
        data: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # noqa: BLE001 - the header is Python source, and fails in many ways
        if "objects" in str(error):
            raise ContentError("it holds pickled objects, which are never loaded") from None
        raise ContentError(f"the .npy file is damaged ({quoted(str(error))})") from None
    return data


def _arrays(path: Path, name: str, *, lenient: bool = False) -> list[Array]:
    """The real numbers in a file: its array, or its fields. `lenient` passes over a pickle."""
    try:
        data = _mapped(path)
    except ContentError as error:
        if lenient and "pickled" in str(error):
            return []
        raise

    def read(field: str | None, index: tuple[Any, ...]) -> NDArray[Any]:
        whole = _mapped(path)  # afresh, so that the pages that were read do not add up in memory
        return np.array((whole[field] if field else whole)[index])

    # The whole file has been counted already, so its numbers cost nothing more.
    return [
        Array(name=field or name, shape=part.shape, read=partial(read, field), itemsize=0)
        for field in data.dtype.names or [None]
        if (part := data[field] if field else data).dtype.kind in "fiu"
    ]
