"""Which of the lines above a table names its columns, and which gives their units."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from shearsweep.readers.errors import quoted
from shearsweep.readers.formats.text import Dialect, comment_text
from shearsweep.readers.names import LONGEST_NAME, is_familiar
from shearsweep.readers.units import known_unit, split_unit, time_unit_of_rate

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
    start, stop
        Which lines of the preamble it takes up.
    misfit
        The number of names on a line that looks like the header and fits no row.
    could_be_a_title
        Whether it is a line of words that may only happen to be as many as the columns.
    """

    labels: Sequence[str] = ()
    units: dict[int, str] = field(default_factory=dict)
    start: int = 0
    stop: int = 0
    misfit: int = 0
    warning: str = ""
    could_be_a_title: bool = False


def names_something(line: str) -> bool:
    """Whether a line names a clock or a stress, as a header does."""
    words = re.split(r'[\s,;|"#]+', line[:2000])
    return any(is_familiar(word) for word in words if word and not word[0].isdigit())


def header_of(
    preamble: Sequence[str], dialect: Dialect, widths: range, is_expected: Callable[[str], bool]
) -> Header:
    """The header of rows that have any of these numbers of fields.

    A line with a name that `is_expected` goes before others, and then the nearest.
    """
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
            is_words = re.search(r"\S \S", text) and not (has_cells or _INTRODUCTION.match(text))
            header = Header(fitting[0], {}, index, index + 1, could_be_a_title=bool(is_words))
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


def trimmed(fields: list[str]) -> list[str]:
    """The fields up to the last that is not empty."""
    last = max((position for position, field in enumerate(fields) if field), default=-1)
    return fields[: last + 1]


def _readings(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """Ways to split a header, which people do not always write as they write the rows."""
    if dialect.delimiter is not None:
        yield trimmed(dialect.split(line))
    if introduction := _INTRODUCTION.match(line):
        line = line[introduction.end() :]
    yield trimmed(Dialect(",").split(line))
    yield [inside or word for inside, word in _SPACED_NAME.findall(line)]
    yield re.split(r"\s{2,}|\t", line.strip())
    yield line.split()


def _are_names(fields: Sequence[str]) -> bool:
    return not any(map(_NO_NAME.fullmatch, fields))


def _could_be_names(fields: Sequence[str], dialect: Dialect) -> bool:
    if _is_unit_row(fields):
        return False
    return any(map(is_familiar, fields)) or not holds_values(fields, dialect)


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
        fields = trimmed(dialect.split(line if comment is None else comment))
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
