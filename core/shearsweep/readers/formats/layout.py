"""Where a table starts in a text, and which of the lines above it give names and units."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from shearsweep.readers.blocks import Facts
from shearsweep.readers.errors import quoted
from shearsweep.readers.formats.dialect import SURELY_ROWS, Dialect
from shearsweep.readers.formats.text import Text, comment_text, is_content
from shearsweep.readers.names import LONGEST_NAME, is_familiar, names_something
from shearsweep.readers.units import known_unit, split_unit, time_unit_of_rate

_FIRST_ROWS = 100
_NEAREST = 60  # lines above the rows, among which the header is sought
# One name among spaces: quoted, or a word with its unit in brackets.
_SPACED_NAME = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{0,40}[)\]](?!\S))?)')
_INTRODUCTION = re.compile(r"\s*(columns?|cols|fields)\s*[:=]?\s+", re.IGNORECASE)
_NUMBERING = re.compile(r"^(?:[0-9]{1,3}[:.)]|\[[0-9]{1,3}\])\s*(?=[A-Za-z])")
# A legend, a setting and a sentence each have a word that no column is called.
_NO_NAME = re.compile(r"[\W\d]+|.*(=|->).*|.*:|for|of|the|from|at|with|and|in|to|is|vs\.?|versus")
_NO_VALUE = re.compile(r"#.*|n/?a|n\.a\.|null|none|missing|err(or)?|\?+|--+|\*+", re.IGNORECASE)
_SOME_UNIT = re.compile(r".*[/^*·°%].*|tau|sigma|eps(ilon)?|kT|eV|nm|[A-ZÅτσε]")


@dataclass(frozen=True)
class Header:
    """The labels of a table's columns, which it may lack, and the units on a line below them.

    Attributes
    ----------
    format, facts
        What it shows of the program that wrote the table.
    start, stop
        Which lines of the preamble it takes up.
    misfit
        The number of names on a line that looks like the header and fits no row.
    could_be_a_title
        Whether it is a line of words that may only happen to be as many as the columns.
    """

    labels: Sequence[str] = ()
    units: dict[int, str] = field(default_factory=dict)
    format: str = ""
    facts: Facts = field(default_factory=dict)
    start: int = 0
    stop: int = 0
    misfit: int = 0
    warning: str = ""
    could_be_a_title: bool = False


@dataclass(frozen=True)
class Layout:
    """A table in a text: the lines above it from `line` on, and its first rows.

    The `shape` says for each field of a usual row whether it is a number.
    """

    line: int
    preamble: Sequence[str]
    rows: Sequence[list[str]]
    shape: tuple[bool, ...]
    dialect: Dialect

    @property
    def filled(self) -> int:
        """The number of columns, without any at the end that are always empty."""
        return max(len(_trimmed(fields)) for fields in self.rows if len(fields) == len(self.shape))

    def contents(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line in this part of the preamble, but for comments."""
        for number, line in enumerate(self.preamble[start:stop], self.line + start):
            if is_content(line) and any(fields := self.dialect.split(line)):
                yield number, fields

    def is_row(self, fields: Sequence[str]) -> bool:
        """Whether a line is meant as one of its rows, and is not a title or a setting."""
        first, usual, dialect = next(filter(None, fields)), self.shape, self.dialect
        if dialect.number(first) is not None and sum(usual[:2]) and len(fields) == len(usual):
            return True
        shape = dialect.shape(fields)
        if first.endswith(":") or not any(shape):
            return False
        if dialect.number(first) is not None:
            return 2 * sum(shape) >= sum(map(bool, fields))
        both = sum(ours and theirs for ours, theirs in zip(shape, usual, strict=False))
        is_error = first.startswith("#") or first.upper() in ("NA", "N/A")
        return len(shape) == len(usual) and (2 * both > sum(usual) or is_error)


def next_table(text: Text, dialect: Dialect) -> Layout | None:
    """Move to the first row of the next table. If there is none, stay."""
    lines: list[str] = []
    for rows, is_last in _stretches(text, dialect, lines):
        shapes = {index: dialect.shape(fields) for index, fields in rows.items()}
        counts = Counter(shapes.values())
        usual = max(counts, key=lambda shape: (counts[shape], sum(shape)))
        start = next(index for index, shape in shapes.items() if shape == usual)
        alike = [index for index in rows if index >= start and len(shapes[index]) == len(usual)]
        labelled = dialect.number(next(filter(None, rows[start]))) is None
        layout = Layout(text.line, [], [], usual, dialect)
        # An empty cell changes a row's shape, and a broken row must not pass for a title.
        for index in reversed([index for index in shapes if index < start]):
            if not layout.is_row(rows[index]):
                break
            start = index
        has_header = any(map(names_something, lines[max(0, start - 4) : start]))
        if (
            counts[usual] >= SURELY_ROWS
            or (not labelled and (len(alike) >= 3 or has_header))
            or (is_last and not next(filter(None, rows[start])).endswith(":"))
        ):
            first = [fields for index, fields in rows.items() if index >= start]
            return replace(layout, preamble=[text.readline() for _ in range(start)], rows=first)
    return None


def _stretches(
    text: Text, dialect: Dialect, seen: list[str]
) -> Iterator[tuple[dict[int, list[str]], bool]]:
    """Lines with numbers that follow one another, as fields by their index in `seen`.

    With each stretch comes whether no other follows it.
    """
    rows: dict[int, list[str]] = {}
    for index, line in enumerate(text.ahead()):
        seen.append(line)
        fields = dialect.split(line) if is_content(line) else []
        if any(dialect.shape(fields)):
            rows[index] = fields
            if len(rows) < _FIRST_ROWS:
                continue
        elif not any(fields) and not names_something(line):
            continue
        if rows:
            yield rows, False
            rows = {}
    if rows:
        yield rows, True


def header_of(layout: Layout, is_expected: Callable[[str], bool]) -> Header:
    """The header of a table. A line with a name that `is_expected` goes first, then the nearest."""
    preamble, dialect = layout.preamble, layout.dialect
    widths = {*range(layout.filled, len(layout.shape) + 1)}
    if dialect.delimiter == "\t":  # spreadsheets drop a row's last empty cells
        widths.add(max(map(len, layout.rows)))
    candidates, misfit = [], Header()
    for index, line in list(enumerate(preamble))[-_NEAREST:]:
        comment = comment_text(line)
        text = line if comment is None else comment
        readings = [[_NUMBERING.sub("", x) for x in fields] for fields in _readings(text, dialect)]
        fitting = [fields for fields in readings if len(fields) in widths and any(fields)]
        if has_cells := bool(comment is None and dialect.delimiter and dialect.delimiter in line):
            fitting = [fields for fields in fitting if fields == readings[0]]
        elif fitting and not (fitting := list(filter(_are_names, fitting))):
            continue
        if fitting and _could_be_names(fitting[0], dialect):
            is_marked = has_cells or _INTRODUCTION.match(text)
            is_words = not is_marked and bool(re.search(r"\S \S", text))
            header = Header(fitting[0], start=index, stop=index + 1, could_be_a_title=is_words)
            candidates.append((any(map(is_expected, header.labels)), comment is None, header))
        elif comment is None and sum(map(is_familiar, longest := max(readings, key=len))) > 1:
            misfit = Header(start=index, misfit=len(longest))
    if misfit.misfit and not any(any(map(is_familiar, each.labels)) for *_, each in candidates):
        return misfit
    if not candidates:
        return Header()
    return _with_units(max(reversed(candidates), key=lambda each: each[:2])[2], preamble, dialect)


def holds_values(fields: Sequence[str], dialect: Dialect) -> bool:
    """Whether a line has a number, or a word that stands for a missing one."""
    return any(dialect.shape(fields)) or all(map(_NO_VALUE.fullmatch, filter(None, fields)))


def _trimmed(fields: list[str]) -> list[str]:
    last = max((position for position, field in enumerate(fields) if field), default=-1)
    return fields[: last + 1]


def _readings(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """Ways to split a header, which people do not always write as they write the rows."""
    if dialect.delimiter is not None:
        yield _trimmed(dialect.split(line))
    if introduction := _INTRODUCTION.match(line):
        line = line[introduction.end() :]
    yield _trimmed(Dialect(",").split(line))
    yield [inside or word for inside, word in _SPACED_NAME.findall(line)]
    yield re.split(r"\s{2,}|\t", line.strip())
    yield line.split()


def _are_names(fields: Sequence[str]) -> bool:
    return not any(map(_NO_NAME.fullmatch, fields))


def _could_be_names(fields: Sequence[str], dialect: Dialect) -> bool:
    is_worded = any(map(is_familiar, fields)) or not holds_values(fields, dialect)
    return is_worded and not _is_unit_row(fields)


def _looks_like_a_unit(text: str) -> bool:
    bracketed = not split_unit(text[:LONGEST_NAME])[0]
    return bool(text and (bracketed or known_unit(text[:40]) or time_unit_of_rate(text[:40])))


def _is_unit_row(fields: Sequence[str]) -> bool:
    return all(field in ("", "-") or _looks_like_a_unit(field) for field in fields)


def _with_units(header: Header, preamble: Sequence[str], dialect: Dialect) -> Header:
    """A header with the units on a line between it and its rows, be they known or not."""
    width = len(header.labels)
    for index, line in enumerate(preamble[header.stop :], header.stop):
        comment = comment_text(line)
        fields = _trimmed(dialect.split(line if comment is None else comment))
        has_unit = any(map(_looks_like_a_unit, fields))
        # Beside other units, 1 is that of a pure number.
        values = [text for text in fields if not (has_unit and text == "1")]
        words = [text for text in values if text.strip("-%()[]")]
        if holds_values(values, dialect) or (comment is not None and not _are_names(words)):
            continue
        if not has_unit and (comment is not None or len(fields) != width):
            continue
        if len(fields) > width or (dialect.delimiter is None and len(fields) < width):
            if comment is None or _is_unit_row(fields):
                warning = "the row of units cannot be matched to the columns, and is not used"
                return replace(header, stop=index + 1, warning=warning)
            continue
        texts = ("".join(filter(str.isprintable, field.strip("()[] ")[:40])) for field in fields)
        units = {i: known_unit(text) or text for i, text in enumerate(texts) if text.strip("-")}
        is_clear = has_unit or any(map(_SOME_UNIT.fullmatch, units.values()))
        warning = f"{quoted(line)} is taken for a row of units, and not for a sample"
        return replace(header, units=units, stop=index + 1, warning="" if is_clear else warning)
    return header
