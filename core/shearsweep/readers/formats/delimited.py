"""Text tables: CSV and its kin, an instrument's export, and the tables that programs write.

A file may hold many, each under its own titles and header.
"""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from shearsweep.readers.blocks import Block, Contents
from shearsweep.readers.clock import ticks
from shearsweep.readers.columns import empty_block
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.dialect import Dialect, could_be_one_column, dialect_of
from shearsweep.readers.formats.layout import Header, Layout, header_of, holds_values, next_table
from shearsweep.readers.formats.programs import as_written
from shearsweep.readers.formats.rows import Rows
from shearsweep.readers.formats.text import Text, comment_text, is_content
from shearsweep.readers.names import is_familiar, key, names_something, reads_as_a_header
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool, Values

_MOST_OTHER_LINES = 20_000  # after the last table
_MOST_WARNINGS = 10
_SETTING = re.compile(r"(?i)\b(e?rate|shear|gamma|stage|interval|hold)[^0-9]{0,20}[0-9]")
_FORMATS = {",": "csv", ";": "csv", "|": "csv", "\t": "tsv", None: "text"}


class NoTableError(ReadError):
    """A text holds no rows of numbers."""


def read_delimited(
    text: Text, options: SeriesOptions, spool: Spool, dialect: Dialect | None = None
) -> Contents:
    """Read each table of a text as a block."""
    dialect = dialect or dialect_of(text, options.decimal)
    if not (layout := next_table(text, dialect)):
        if not (line := text.next_content()):
            raise NoTableError("the file is empty")
        cause = f"there are no rows of numbers, only text like {quoted(line)}"
        raise NoTableError(cause, f"line {text.line}")
    blocks: list[Block] = []
    width, kind, asked = 0, "", {key(name) for _, name in options.columns.values()}
    while layout:
        header = header_of(layout, lambda label: is_familiar(label) or key(label) in asked)
        header = as_written(layout, header)
        if is_new := len(layout.shape) != width or _renames(header, blocks[-1].names):
            columns, width = _columns(layout, header, options, asked), len(layout.shape)
            kind = kind or header.format
        table = _Table(text, columns, layout, spool, ends_lines=bool(kind))
        blocks.append(table.read_table(header if is_new else None))
        layout = next_table(text, dialect)
    return Contents(kind or _FORMATS[dialect.delimiter], blocks, _about_the_rest(text))


def _columns(layout: Layout, header: Header, options: SeriesOptions, asked: set[str]) -> Block:
    """A block for the rows under a header. One that has a name that was `asked` for is no title."""
    dialect = layout.dialect
    if header.misfit:
        cause = f"the header has {header.misfit} names, but the rows have {layout.filled} fields"
        raise ReadError(cause, f"line {layout.line + header.start}")
    is_open = dialect.delimiter == "," and not (header.labels or options.decimal)
    lines = [",".join(fields) for fields in layout.rows]
    if is_open and len(layout.shape) == 2 and could_be_one_column(lines):
        cause = f"{quoted(lines[0])} could be one number or two; set decimal to comma or point"
        raise ReadError(cause, f"line {layout.line + len(layout.preamble)}")

    def start(position: int) -> Values:
        numbers = [dialect.number(row[position]) for row in layout.rows if len(row) > position]
        return np.array(numbers or [None], dtype=np.float64)

    labels, units, warning = header.labels or [""] * layout.filled, header.units, ""
    is_unconfirmed = header.could_be_a_title and asked.isdisjoint(map(key, labels))
    if is_unconfirmed and not reads_as_a_header(labels, starts_with_a_clock=ticks(start(0))):
        warning = (
            f"{quoted(' '.join(labels))} could be a title, so the columns go by number; if it is "
            "the header, choose a column by its name"
        ) * any(map(is_familiar, labels))
        labels, units = [""] * layout.filled, {}
    block = empty_block(labels, options, units=units, facts=header.facts, start=start)
    block.warn(warning)
    return block


def _renames(header: Header, names: Sequence[str]) -> bool:
    """Whether a line above more rows is a header, and not a remark with as many fields."""
    if not header.labels or not any(map(is_familiar, names)):
        return bool(header.labels or header.misfit)
    return any(is_familiar(label) or label in names for label in header.labels)


def _about_the_rest(text: Text) -> list[str]:
    """A warning if there is more than comments after the last table."""
    warnings: list[str] = []
    for _ in range(_MOST_OTHER_LINES):
        if not (line := text.next_content()):
            return warnings[:1]
        if is_content(line):
            warnings.append(f"the text from line {text.line} on is not read: {quoted(line)}")
        text.readline()
    raise ReadError(f"over {_MOST_OTHER_LINES:,} lines hold no rows", f"line {text.line}")


class _Table(Rows):
    """The rows of one table, at the first of which a text stands."""

    def __init__(
        self, text: Text, columns: Block, layout: Layout, spool: Spool, *, ends_lines: bool
    ) -> None:
        super().__init__(text, columns, spool, layout.dialect, len(layout.shape))
        self.ends_lines, self._layout, self._first_line = ends_lines, layout, text.line

    def is_row(self, _: str, fields: list[str], /) -> bool:
        is_first = self.text.line == self._first_line
        return is_first or self._layout.is_row(fields)

    def read_table(self, header: Header | None) -> Block:
        """All rows up to the next table. With no header, they go on under that of the last."""
        self._take_titles(header.start if header and header.stop else None)
        self._take_stray_lines(header)
        self.read()
        while comments := list(takewhile(lambda line: not is_content(line), self.text.ahead())):
            if any(map(self._opens_a_table, comments)):
                break
            for _ in comments:
                self.text.readline()
            self.read()
        return self.flush()

    def _take_titles(self, stop: int | None) -> None:
        """Take the nearest title in this many lines of the preamble, and warn of any numbers."""
        layout, block = self._layout, self.block
        titles = list(layout.contents(0, stop))
        settings = [
            line for line in layout.preamble if comment_text(line) and _SETTING.search(line)
        ]
        title = " ".join(filter(None, titles[-1][1]) if titles else settings[-1:])[:80]
        block.title = "".join(filter(str.isprintable, title))
        if numbers := [n for n, fields in titles if all(self.dialect.shape(filter(None, fields)))]:
            block.warn(f"{len(numbers)} line(s) of numbers from line {numbers[0]} on fit no table")

    def _take_stray_lines(self, header: Header | None) -> None:
        """Lose no line above the first sound row in silence, if it could be a row too.

        Below a header, one with values is a row. With no header, it could as well be a title.
        """
        layout, block, end = self._layout, self.block, header.stop if header else 0
        block.warn(header.warning if header else "")
        lines = list(layout.contents(end))
        for number, fields in lines if end else lines[-1:]:
            if _SETTING.search(shown := " ".join(filter(None, fields))):
                continue
            fits = len(fields) == len(layout.shape) and holds_values(fields, self.dialect)
            if fits and end:
                self.add(fields, number)
            elif (fits or end or not header) and len(block.warnings) < _MOST_WARNINGS:
                block.warn(f"line {number} is no row, and is passed over: {quoted(shown)}")
                block.title = block.title if end else ""

    def _opens_a_table(self, comment: str) -> bool:
        """Whether a comment between rows could be a new header, and is not just a remark."""
        names = {name for name in self.block.names if not name.isdecimal()}
        return bool(comment.strip()) and bool(
            comment.strip() == "&"
            or comment in self._layout.preamble
            or names_something(comment)
            or _SETTING.search(comment)
            or len(names.intersection(re.split(r"[\s,;#]+", comment))) > 1
        )
