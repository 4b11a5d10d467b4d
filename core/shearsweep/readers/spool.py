"""Columns of numbers that wait in a temporary file, so that memory does not follow their length."""

import tempfile
import threading
import weakref
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.errors import ReadError, TooLargeError

Values = NDArray[np.float64]

PIECE = 1 << 17
"""The numbers that are handled at a time."""

_MOST_BLOCKS = 50_000


@dataclass
class Budget:
    """The limits on a set of files, and what has been used of them."""

    max_bytes: int | None = None
    max_disk_bytes: int | None = None
    bytes_read: int = 0
    blocks: int = 0

    def spend(self, size: int) -> None:
        """Count these bytes of a file, and raise once there are too many."""
        self.bytes_read += size
        if self.max_bytes is not None and self.bytes_read > self.max_bytes:
            limit = f"{self.max_bytes:,} bytes"
            raise TooLargeError(f"the data pass the limit of {limit}, once decompressed")

    def count_block(self) -> None:
        """Count a block, whose description stays in memory."""
        self.blocks += 1
        if self.blocks > _MOST_BLOCKS:
            raise ReadError(f"there are over {_MOST_BLOCKS:,} runs or blocks; record fewer")


class Spool:
    """A nameless file in `folder` that only grows. It is gone with the last column that uses it."""

    def __init__(
        self,
        budget: Budget,
        folder: str | PathLike[str] | None = None,
        file: IO[bytes] | None = None,
    ) -> None:
        self.budget, self.folder = budget, folder
        self.file = file or tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self.file.close)

    def append(self, content: memoryview) -> int:
        """Write bytes at the end, and return where they start."""
        limit = self.budget.max_disk_bytes
        with self._lock:
            offset = self.file.seek(0, 2)
            if limit is not None and offset + len(content) > limit:
                error = TooLargeError(f"the samples pass the limit of {limit:,} bytes of disk")
                error.limit = "max_disk_bytes"
                raise error
            while content:
                content = content[self.file.write(content) :]
        return offset

    def fill(self, values: NDArray[Any], offset: int) -> None:
        """Read into an array."""
        with self._lock:
            self.file.seek(offset)
            if self.file.readinto(values) != values.nbytes:  # type: ignore[attr-defined]
                raise OSError("the working copy of the samples is cut short")


class Column:
    """Numbers in a spool. A slice of it is an array."""

    __slots__ = ("_ends", "_offsets", "_spool")

    def __init__(self, spool: Spool, stretches: Iterable[tuple[int, int]] = ()) -> None:
        self._spool = spool
        # For each stretch: its place in the spool, and the number of values up to its end.
        self._offsets, self._ends = array("q"), array("q")
        for offset, count in stretches:
            self._add(offset, count)

    @property
    def size(self) -> int:
        """The number of values."""
        return self._ends[-1] if self._ends else 0

    def extend(self, values: Any) -> None:
        """Add an array's values at the end."""
        if len(values):
            content = np.ascontiguousarray(values, np.float64).data.cast("B")
            self._add(self._spool.append(content), len(values))

    def __getitem__(self, rows: slice) -> Values:
        start, stop, _ = rows.indices(self.size)
        values, done = np.empty(max(stop - start, 0)), 0
        for offset, count in self._stretches(start, stop):
            self._spool.fill(values[done : done + count], offset)
            done += count
        return values

    def at(self, row: int) -> float:
        """One value. A negative row counts from the end."""
        return float(self[row : row + 1 or None][0])

    def pieces(self, overlap: int = 0) -> Iterator[tuple[int, Values]]:
        """All values, a piece at a time, each with its first row and `overlap` rows of the next."""
        for start in range(0, self.size - overlap, PIECE):
            yield start, self[start : start + PIECE + overlap]

    def where(self, test: Callable[[Values], NDArray[np.bool_]], overlap: int = 0) -> Iterator[int]:
        """The rows that pass a test. With an overlap of 1, it tests the step that leads to each."""
        for first, values in self.pieces(overlap):
            yield from map(int, first + overlap + np.flatnonzero(test(values)))

    def part(self, start: int, stop: int) -> "Column":
        """These rows, without a copy."""
        return Column(self._spool, self._stretches(start, min(stop, self.size)))

    @staticmethod
    def joined(columns: Sequence["Column"]) -> "Column":
        """Columns of one spool, end to end and without a copy."""
        stretches = (each for column in columns for each in column._stretches(0, column.size))
        return Column(columns[0]._spool, stretches)

    def mean(self) -> float:
        """The mean of the values."""
        return sum(float(values.sum()) for _, values in self.pieces()) / self.size

    def spread(self, about: float | None = None) -> float:
        """The root mean square distance of the values from a number, or from their mean."""
        about = self.mean() if about is None else about
        squares = sum(float(np.square(values - about).sum()) for _, values in self.pieces())
        return float(np.sqrt(squares / self.size))

    def _add(self, offset: int, count: int) -> None:
        self._offsets.append(offset)
        self._ends.append(self.size + count)

    def _stretches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        index = bisect_right(self._ends, start)
        while start < stop:
            first, end = self._ends[index - 1] if index else 0, min(self._ends[index], stop)
            yield self._offsets[index] + 8 * (start - first), end - start
            start, index = end, index + 1


@dataclass(frozen=True, slots=True)
class Derived:
    """Values that are worked out when they are read, by a function of a start and a stop."""

    size: int
    between: Callable[[int, int], Values]

    def __getitem__(self, rows: slice) -> Values:
        return self.between(*rows.indices(self.size)[:2])
