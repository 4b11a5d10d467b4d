"""Rows of numbers, from blocks of text.

A block of regular rows goes to the C parser of pandas. Any other block is read line by line,
which defines what is accepted and finds the line and cause of what is not.
"""

import bisect
import csv
import io
import os
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.table import LARGEST, Values
from shearsweep.readers.text import decode

# Fortran writes D for E, and leaves the letter out of a three-digit exponent.
_NUMBER = re.compile(
    r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[eEdD]([+-]?[0-9]++)|([+-][0-9]{3}))?"
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a value gone wrong, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|[%@&!]|//)+")
_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"ee")
_LINE_FEED, _SPACE = b"\n "
_FEWEST_FAST_BYTES = 2048  # below this, starting pandas takes longer than a loop
_THREADS = min(4, os.cpu_count() or 1)

_Regular = tuple[int, list[Values]] | None


@dataclass(frozen=True)
class Dialect:
    """How a line holds numbers. A delimiter of None is any run of spaces and tabs."""

    delimiter: str | None = None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """The fields of a line, without quotes or padding."""
        if self.delimiter is None:
            return [field.strip('"') for field in line.split()]
        fields = line.split(self.delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            fields = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [field.strip() for field in fields]

    def number(self, field: str) -> float | None:
        """The value of a field, which may be NaN or infinite, or None if it is no number."""
        if self.decimal == ",":
            if "." in field:
                return None
            field = field.replace(",", ".")
        if match := _NUMBER.fullmatch(field.replace("−", "-")):
            if match[3] and "." not in field:
                return None
            return float(f"{match[1]}e{match[2] or match[3] or 0}")
        return float(field) if field.isascii() and _NOT_FINITE.fullmatch(field) else None


def comment_text(line: str) -> str | None:
    """What follows the comment mark, or None if the line is not a comment."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


class Rows:
    """The chosen columns of a table, gathered block by block.

    Parameters
    ----------
    names
        The column names.
    used
        Positions of the columns to keep, in order.
    width
        Fields in a row, if empty ones follow the named columns.
    among_messages
        Whether a program's messages stand between the rows. Their lines are kept in `messages`.
    """

    def __init__(
        self,
        names: Sequence[str],
        used: Sequence[int],
        dialect: Dialect,
        *,
        width: int = 0,
        among_messages: bool = False,
    ) -> None:
        self._names, self._used, self._dialect = names, list(used), dialect
        self._width = max(width, len(names))
        self._among_messages = among_messages
        self._columns = {position: array("d") for position in used}
        # Rows on consecutive lines share one entry: the first of them, and its line.
        self._first_rows, self._first_lines = array("q"), array("q")
        self.count = 0
        self.messages = array("q")
        self.warnings: list[str] = []

    def read(self, blocks: Iterable[tuple[int, bytes]], *, may_be_cut: bool = False) -> None:
        """Add the rows of these blocks. `may_be_cut` is for files whose writer ends every line."""
        for line, block, parsing in self._parsed_ahead(blocks):
            end = block.rfind(b"\n") + 1
            whole, unended = block[:end], block[end:]
            if parsing and (regular := parsing.result()):
                rows, columns = regular
                for position, values in zip(self._used, columns, strict=True):
                    self._columns[position].frombytes(values.data.cast("B"))
                self._count(line, rows)
            else:
                self._add_by_line(line, whole)
            if unended.strip():
                last = line + whole.count(b"\n")
                if may_be_cut and not self._is_complete(unended, whole):
                    self.warnings.append(f"line {last} seems to be cut off, and is left out")
                else:
                    self._add_by_line(last, unended)

    def column(self, position: int) -> Values:
        """The values of one of the used columns."""
        return np.frombuffer(self._columns[position], dtype=np.float64)

    def place(self, row: int) -> str:
        """Where a row stands in the file."""
        entry = bisect.bisect_right(self._first_rows, row) - 1
        return f"line {self._first_lines[entry] + row - self._first_rows[entry]}"

    def _is_complete(self, unended: bytes, before: bytes) -> bool:
        """Whether a line without an end has all the digits that are needed from it."""
        if len(self._dialect.split(decode(unended))) < self._width:
            return False
        widths = {len(line.rstrip()) for line in before.rsplit(b"\n", 21)[-21:-1]}
        return self._width - 1 not in self._used or widths == {len(unended.rstrip())}

    def _count(self, line: int, rows: int) -> None:
        offset = line - self.count
        if not self._first_rows or self._first_lines[-1] - self._first_rows[-1] != offset:
            self._first_rows.append(self.count)
            self._first_lines.append(line)
        self.count += rows

    def _parsed_ahead(
        self, blocks: Iterable[tuple[int, bytes]]
    ) -> Iterator[tuple[int, bytes, Future[_Regular] | None]]:
        """The blocks in order, each with its fast parse, which threads start a few blocks early."""
        ahead: deque[tuple[int, bytes, Future[_Regular] | None]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for line, block in blocks:
                large = len(block) >= _FEWEST_FAST_BYTES
                ahead.append((line, block, pool.submit(self._regular, block) if large else None))
                if len(ahead) > _THREADS:
                    yield ahead.popleft()
            yield from ahead

    def _regular(self, block: bytes) -> _Regular:
        """The row count and used columns, if every whole line is a full row of finite numbers."""
        block = block[: block.rfind(b"\n") + 1]
        rows = _regular_rows(block, self._dialect.delimiter, self._width)
        if not rows or any(mark in block for mark in b"#%@&!"):
            return None
        if not self._used:
            return rows, []
        if b"D" in block or b"d" in block:
            block = block.translate(_FORTRAN_EXPONENT)
        try:
            frame = pd.read_csv(
                io.BytesIO(block),
                sep=self._dialect.delimiter or r"\s+",
                decimal=self._dialect.decimal,
                header=None,
                usecols=self._used,
                na_filter=False,
                low_memory=False,
                encoding="latin-1",
            )
        except (ValueError, OverflowError):
            return None
        if len(frame) != rows or any(dtype.kind not in "fi" for dtype in frame.dtypes):
            return None
        columns = [np.ascontiguousarray(frame[position], np.float64) for position in self._used]
        if not all(np.abs(values).max() <= LARGEST for values in columns):
            return None
        return rows, columns

    def _add_by_line(self, first_line: int, block: bytes) -> None:
        for line, raw in enumerate(block.split(b"\n"), first_line):
            text = decode(raw)
            fields = self._dialect.split(text)
            if not any(fields) or _COMMENT.match(text):
                continue
            if self._among_messages and self._dialect.number(fields[0]) is None:
                self.messages.append(line)
                continue
            if len(fields) < len(self._names) or any(fields[self._width :]):
                cause = f"a ragged row: {len(fields)} fields where the table has {len(self._names)}"
                raise ContentError(f"{cause}, in {quoted(text.strip())}", f"line {line}")
            for position in self._used:
                self._columns[position].append(self._value(fields[position], position, line))
            self._count(line, 1)

    def _value(self, field: str, position: int, line: int) -> float:
        value = self._dialect.number(field)
        if value is not None and abs(value) <= LARGEST:
            return value
        if not field:
            fault = "is empty"
        elif value is not None:
            fault = f"holds {quoted(field)}; NaN, infinite and huge values cannot be analysed"
        elif re.fullmatch(r"[-+0-9.,' \xa0\u202f]*[0-9]", field):
            fault = (
                f"holds {quoted(field)}, which is not a number with the decimal mark "
                f"'{self._dialect.decimal}' and no thousands separator"
            )
        else:
            fault = f"holds {quoted(field)}, which is not a number"
        raise ContentError(f"column {quoted(self._names[position])} {fault}", f"line {line}")


def _regular_rows(block: bytes, delimiter: str | None, width: int) -> int:
    """The number of lines if each has `width` fields, and otherwise 0.

    pandas does not check this when it reads only some of the columns.
    """
    codes = np.frombuffer(block, dtype=np.uint8)
    line_ends = np.flatnonzero(codes == _LINE_FEED)
    if delimiter is None:
        blank = codes <= _SPACE
        marks, each = np.flatnonzero(blank[1:] > blank[:-1]), width  # the last byte of each field
    else:
        marks, each = np.flatnonzero(codes == ord(delimiter)), width - 1
    if len(marks) != each * len(line_ends):
        return 0
    if each and not (
        (marks[each - 1 :: each] < line_ends).all() and (marks[each::each] > line_ends[:-1]).all()
    ):
        return 0
    return len(line_ends)
