"""Immutable netCDF files that are whole or absent, and that prove it when read.

A file is ordinary netCDF-4 followed by a seal: one line that gives the format version and the
SHA-256 of all that precedes it. netCDF readers ignore the seal. We check it first, so HDF5, which
can crash on damaged input, only ever sees what it wrote. The seal's layout must never change.

Before the seal there may be a summary, followed by a line with its length and its own SHA-256, so
that it can be read and checked without the rest.
"""

import errno
import hashlib
import os
import re
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4
import xarray as xr

from shearsweep import __version__, results_file
from shearsweep._netcdf import FORMAT_VERSION, LOCK
from shearsweep_worker.runtime.calls import end_if_stopped

STAMP = {
    "format_version": FORMAT_VERSION,
    "shearsweep_version": __version__,
    "references": "R. Marsland III and J. England, Phys. Rev. E 92, 052120 (2015)",
}
"""Attributes of every netCDF file, stored or served."""

TRANSIENT = "partial"
"""Starts the name of a file that is made for one reader, and is of no use once it has been read."""

EXTRA_WINDOW = "window"
"""Starts the name of a result at a window that a reader chose. A point keeps its latest few."""

# For each kind: how many are kept, and for how many seconds readers can have any others.
_KEPT = {TRANSIENT: (0, 120), EXTRA_WINDOW: (16, 10)}
_UNWRITABLE: dict[int | None, str] = {
    **dict.fromkeys(
        [errno.ENOSPC, errno.EDQUOT, errno.EFBIG], "the disk that holds the data folder is full"
    ),
    **dict.fromkeys([errno.EROFS, errno.EACCES, errno.EPERM], "the data folder is read-only"),
}
_PLAIN = {"zlib": False, "complevel": 0, "shuffle": False}
_SEAL = b"\nshearsweep format %04d sha256 %s\n"
_SEAL_PATTERN = re.compile(rb"\nshearsweep format (\d{4}) sha256 ([0-9a-f]{64})\n")
_SEAL_BYTES = len(_SEAL % (0, b"0" * 64))
_SUMMARY = b"\nsummary of %010d bytes sha256 %s"
_SUMMARY_PATTERN = re.compile(
    rb"\nsummary of (\d{10}) bytes sha256 (\w{64})" + _SEAL_PATTERN.pattern
)
_TAIL_BYTES = len(_SUMMARY % (0, b"0" * 64)) + _SEAL_BYTES


class DamagedFileError(Exception):
    """A stored file was missing or corrupt. It is gone now, and can be computed again."""


class UnusableFileError(Exception):
    """A stored file cannot be used, and computing will not mend that."""


def cannot_write(error: BaseException) -> str | None:
    """Why nothing can be stored, if that is what an error means. It is never a task's fault."""
    return _UNWRITABLE.get(error.errno) if isinstance(error, OSError) else None


def sync_names(folder: Path) -> None:
    """Have the renames in a folder reach the disk. Windows cannot open a folder for that."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def encode(dataset: xr.Dataset) -> bytes:
    """A stamped dataset as netCDF for a user to keep.

    It goes by way of a file, because netCDF refuses to add to one that was made in memory.
    """
    try:
        with tempfile.TemporaryDirectory() as folder, LOCK:
            dataset.assign_attrs(STAMP).to_netcdf(path := Path(folder, "file"), engine="netcdf4")
            return path.read_bytes()
    except (OSError, RuntimeError):  # a full disk should not keep results from being read
        with LOCK:
            return bytes(dataset.assign_attrs(STAMP).to_netcdf(engine="netcdf4"))


def _encode_numbers(dataset: xr.Dataset) -> memoryview:
    """A stamped dataset of plain numbers as netCDF, compressed where an encoding says so.

    All variables are declared before any is written. xarray alternates, and takes thrice as long.
    """
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    with LOCK:
        file = netCDF4.Dataset("in-memory", "w", memory=0)
        try:
            file.setncatts(dataset.attrs | STAMP)
            for dim, size in dataset.sizes.items():
                file.createDimension(str(dim), size)
            for name, variable in variables.items():
                options = {key: variable.encoding.get(key, off) for key, off in _PLAIN.items()}
                dims = [str(dim) for dim in variable.dims]
                file.createVariable(name, variable.dtype, dims, **options).setncatts(variable.attrs)
            for name, variable in variables.items():
                file[name][...] = variable.values
        finally:
            content: memoryview = file.close()
    return content


class DataFolder:
    """The folder that the service and its workers share. Paths are relative to it."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def __contains__(self, path: str) -> bool:
        end_if_stopped()
        return (self.root / path).exists()

    @property
    def scratch(self) -> Path:
        """Holds files on their way in or out. The service clears them when it starts."""
        return self.root / "scratch"

    def write(self, path: str, dataset: xr.Dataset, *, summary: bytes = b"") -> bool:
        """Store a dataset of numbers, unless a copy is there already; say whether this copy won."""
        content = _encode_numbers(dataset)  # so that a full disk never reaches HDF5
        if summary:
            line = _SUMMARY % (len(summary), _digest(summary))
            content = memoryview(b"".join([content, summary, line]))
        seal = _SEAL % (FORMAT_VERSION, _digest(content))
        draft = self.scratch / uuid.uuid4().hex
        self.scratch.mkdir(exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.write(seal)
                file.flush()
                os.fsync(file.fileno())
            return _publish(draft, self.root / path)
        finally:
            draft.unlink(missing_ok=True)

    def read(self, path: str, *, keep_damaged: bool = False) -> xr.Dataset:
        """Load a whole file. A damaged one is removed, unless it is the only copy of its data."""
        return results_file.load(self._verified(path, keep_damaged=keep_damaged))

    @contextmanager
    def open(self, path: str) -> Iterator[netCDF4.Dataset]:
        """A file's raw variables, at a third of the cost of `read`. It holds the netCDF lock."""
        content = self._verified(path, keep_damaged=False)
        with LOCK, netCDF4.Dataset("in-memory", memory=content) as file:
            file.set_auto_maskandscale(False)
            yield file

    def summary(self, path: str) -> bytes | None:
        """The summary of a file. With None, reading the whole file tells whether it is sound."""
        try:
            with (self.root / path).open("rb") as file:
                end = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                tail = _SUMMARY_PATTERN.fullmatch(file.read())
                if tail is None or int(tail[3]) > FORMAT_VERSION:
                    return None
                start = file.seek(max(end - int(tail[1]), 0))
                summary = file.read(end - start)
        except FileNotFoundError:
            return None
        return summary if _digest(summary) == tail[2] else None

    def discard(self, path: str) -> None:
        """Remove a file if it is there."""
        (self.root / path).unlink(missing_ok=True)

    def prune(self, folder: str) -> None:
        """Remove the older of the files in a folder that were made because a reader asked."""
        for kind, (kept, grace) in _KEPT.items():
            ages = {}
            for path in (self.root / folder).glob(f"{kind}-*"):
                with suppress(FileNotFoundError):
                    ages[path] = time.time() - path.stat().st_mtime
            for path in sorted(ages, key=ages.__getitem__)[kept:]:
                if ages[path] > grace:
                    path.unlink(missing_ok=True)

    def _verified(self, path: str, *, keep_damaged: bool) -> memoryview:
        end_if_stopped()
        try:
            stored = memoryview((self.root / path).read_bytes())
        except FileNotFoundError:
            raise DamagedFileError(f"{path} is missing") from None
        content, seal = stored[:-_SEAL_BYTES], _SEAL_PATTERN.fullmatch(stored[-_SEAL_BYTES:])
        if seal is None or seal[2] != _digest(content):
            if not keep_damaged:
                self.discard(path)
            raise DamagedFileError(f"{path} is truncated or corrupt")
        if int(seal[1]) > FORMAT_VERSION:
            raise UnusableFileError(
                f"{path} has format version {int(seal[1])}, newer than the {FORMAT_VERSION} that "
                f"shearsweep {__version__} reads; upgrade shearsweep"
            )
        return content


def _digest(content: bytes | memoryview) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _publish(draft: Path, target: Path) -> bool:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(draft)  # unlike a rename, this never replaces an earlier copy
    except FileExistsError:
        return False
    except OSError:  # a file system without hard links
        if target.exists():
            return False
        draft.rename(target)
    return True
