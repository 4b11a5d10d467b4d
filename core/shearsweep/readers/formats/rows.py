"""Rows of numbers, from text.

A stretch of regular rows goes to the C parser of pandas. Any other is read line by line, which
defines what is accepted and finds the line and cause of what is not.
"""

import io
import math
import re
from abc import ABC, abstractmethod
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shearsweep.readers.blocks import LARGEST, Block, is_optional
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.dialect import PLAIN, Dialect
from shearsweep.readers.formats.text import BLOCK_BYTES, Text, comment_text
from shearsweep.readers.spool import PIECE, Column, Spool, Values

_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"ee")
_LINE_FEED, _SPACE = b"\n "
_FEWEST_FAST_BYTES = 2048  # below this, starting pandas takes longer than a loop
_FIRST_WINDOW = 16_384  # characters; it grows for as long as the rows are regular
_MOST_FAULTS = 10_000


class Rows(ABC):
    """A copy of an empty block, as it is filled from a text.

    `width` is the number of fields in a usual row. Those past the names must be empty.
    """

    ends_lines = True
    """Whether the writer is a program that ends every line."""

    checks_every_line = False
    """Whether even regular lines have to pass `is_row`."""

    def __init__(
        self, text: Text, columns: Block, spool: Spool, dialect: Dialect = PLAIN, width: int = 0
    ) -> None:
        spool.budget.count_block()
        self.text, self.dialect = text, dialect
        data = {role: Column(spool) for role in (*columns.roles, "line")}
        self.block = replace(columns, replicas=[data])
        self._fewest, self._width = sorted([width or len(columns.names), len(columns.names)])
        self._used = list(columns.roles.values())
        self._needed = {i for role, i in columns.roles.items() if not is_optional(role)}
        self._waiting = array("d")  # row after row
        self._recent: deque[str] = deque(maxlen=20)
        self._faults = 0

    @abstractmethod
    def is_row(self, line: str, fields: list[str], /) -> bool:
        """Whether a line, given also as fields, is meant as a row, be it a broken one."""

    def window(self, size: int) -> str:
        """The next lines of the text, as plain rows."""
        return self.text.window(size)

    def read(self) -> None:
        """Add rows up to the end of the text, or to a comment or other line that is no row."""
        size = _FIRST_WINDOW
        while self.text.next_content():
            window = self.window(size)
            content = window.encode("ascii", "replace")  # a byte for each character
            lines, end = _regular_start(content, self.dialect.delimiter, self._width)
            size = min(4 * size, BLOCK_BYTES) if end == len(window) else _FIRST_WINDOW
            fast = end >= _FEWEST_FAST_BYTES and not (self.checks_every_line or self.block.ending)
            if fast and (columns := self._parsed(content[:end], lines)):
                self.flush()
                self._store([*columns, np.arange(lines, dtype=np.float64) + self.text.line])
                self._recent += window[end - _FEWEST_FAST_BYTES : end].splitlines()[1:]
                self.text.advance(end, lines)
            elif not self._by_line(window, max(end, _FEWEST_FAST_BYTES)):
                return

    def add(self, fields: Sequence[str], line: int) -> None:
        """Add one row."""
        if self.block.ending:
            return
        try:
            if len(fields) < self._fewest or any(fields[self._width :]):
                raise ReadError(ragged(fields, len(self.block.names), self.dialect), f"line {line}")
            fields = [*fields, *[""] * (self._width - len(fields))]
            values = [self._value(fields[position], position, line) for position in self._used]
        except ReadError as fault:
            self.block.fault = self.block.fault or fault.with_traceback(None)
            self._faults += 1
            if self._faults > _MOST_FAULTS:
                raise self.block.fault from None
            return
        if not self.block.ending:
            self._waiting.extend([*values, line])
            if len(self._waiting) > PIECE:
                self.flush()

    def flush(self) -> Block:
        """The block, with all the rows so far."""
        self._store(list(np.array(self._waiting).reshape(-1, len(self.block.data)).T))
        del self._waiting[:]
        return self.block

    def _store(self, columns: Sequence[Values]) -> None:
        for column, values in zip(self.block.data.values(), columns, strict=True):
            column.extend(values)
        self.block.rows += len(columns[0])

    def _parsed(self, lines: bytes, count: int) -> list[Values] | None:
        """The used columns of some lines of equal width, if all hold finite numbers."""
        if not self._used or any(mark in lines for mark in b"#%@&!"):
            return None
        import pandas as pd  # slow and large, and of no use to the readers of binary formats

        if b"D" in lines or b"d" in lines:
            lines = lines.translate(_FORTRAN_EXPONENT)
        try:
            frame = pd.read_csv(
                io.BytesIO(lines),
                sep=self.dialect.delimiter or r"\s+",
                decimal=self.dialect.decimal,
                header=None,
                usecols=sorted(set(self._used)),
                na_filter=False,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        if len(frame) != count or any(dtype.kind not in "fi" for dtype in frame.dtypes):
            return None
        columns = [np.ascontiguousarray(frame[position], np.float64) for position in self._used]
        sound = all(values.min() >= -LARGEST and values.max() <= LARGEST for values in columns)
        return columns if sound else None

    def _by_line(self, window: str, size: int) -> bool:
        """Add the rows in about `size` characters of a window. False if a line is no row."""
        for whole in io.StringIO(window[: window.find("\n", size) + 1 or None]):
            if any(fields := self.dialect.split(line := whole.removesuffix("\n"))):
                if comment_text(line) is not None:
                    return False
                if line == whole and self._is_cut(fields):
                    self.block.warn(f"line {self.text.line} seems to be cut off, and is left out")
                elif self.is_row(line, fields):
                    self.add(fields, self.text.line)
                    self._recent.append(line)
                else:
                    return False
            self.text.advance(len(whole), 1)
        return True

    def _is_cut(self, fields: list[str]) -> bool:
        """Whether a last line without an end may lack something that is needed from it."""
        if len(fields) < 2 and not re.match(r"[-+.]?([0-9]|$)", fields[0]):
            return False
        if len(fields) < self._fewest:
            return any(self.dialect.shape(fields[:2])) and not fields[0][:1].isalpha()
        if (last := min(len(fields), len(self.block.names)) - 1) not in self._used:
            return False
        if self.dialect.number(fields[last]) is None:
            return bool(re.fullmatch(r"[-+0-9.,eEdD]*", fields[last]))
        earlier = (row[last] for row in map(self.dialect.split, self._recent) if len(row) > last)
        forms = {_form(field) for field in earlier if self.dialect.number(field) is not None}
        decimals, exponent = _form(fields[last])
        if len(forms) == 1:
            return (decimals, exponent) < (usual := forms.pop()) or exponent < usual[1]
        # Where the digits vary, the losses that matter are of the exponent or of all decimals.
        lost_point = not decimals and all(form[0] for form in forms) and bool(forms)
        return self.ends_lines or lost_point or any(exponent < form[1] for form in forms)

    def _value(self, field: str, position: int, line: int) -> float:
        value = self.dialect.number(field)
        if value is not None and abs(value) <= LARGEST:
            return value
        if position not in self._needed:
            return math.nan
        name = quoted(self.block.names[position])
        if value is None or self.block.noun != "run":  # only a simulation blows up
            raise ReadError(f"column {name} {why_unfit(field, self.dialect)}", f"line {line}")
        self.block.ending = f"{name} is {field[:20]} at line {line}, where the run is taken to end"
        return value


def ragged(fields: Sequence[str], width: int, dialect: Dialect) -> str:
    """What is wrong with a row that does not have this many fields."""
    shown = quoted((dialect.delimiter or " ").join(fields))
    return f"a ragged row: {len(fields)} fields where the table has {width}, in {shown}"


def why_unfit(field: str, dialect: Dialect) -> str:
    """What is wrong with a cell that has no value to use."""
    if not field:
        return "is empty"
    if dialect.number(field) is not None:
        return f"holds {quoted(field)}; NaN, infinite and huge values cannot be used"
    if re.fullmatch(r"[-+0-9.,' \xa0\u202f]*[0-9]", field):
        form = f"with the decimal mark '{dialect.decimal}' and no thousands separator"
        return f"holds {quoted(field)}, which is not a number {form}"
    return f"holds {quoted(field)}, which is not a number"


def _form(number: str) -> tuple[int, int]:
    """The digits of a number after its decimal mark, and in its exponent."""
    decimals, exponent = re.search("[.,]([0-9]*)", number), re.search(r"[eEdD]\D?(\d+)", number)
    return len(decimals[1]) if decimals else 0, len(exponent[1]) if exponent else 0


def _regular_start(window: bytes, delimiter: str | None, width: int) -> tuple[int, int]:
    """The number and the bytes of the first whole lines that each have `width` fields.

    pandas does not check this when it reads only some of the columns.
    """
    codes = np.frombuffer(window, dtype=np.uint8)
    if delimiter is None:
        blank = codes <= _SPACE
        is_mark, each = np.append(blank[1:] > blank[:-1], False), width + 1  # a field's last byte
    else:
        is_mark, each = codes == ord(delimiter), width
    marks = np.flatnonzero(is_mark | (codes == _LINE_FEED))
    ends = np.flatnonzero(codes.take(marks) == _LINE_FEED)
    lines = int(np.append(ends != np.arange(each - 1, each * len(ends), each), True).argmax())
    return lines, int(marks[ends[lines - 1]]) + 1 if lines else 0
