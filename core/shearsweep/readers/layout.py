"""Where a text table starts, what its columns are called, and how its numbers are written."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shearsweep.readers.clock import rises
from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.rows import Dialect, comment_text
from shearsweep.readers.table import LONGEST_NAME, column_names, is_familiar
from shearsweep.readers.units import known_unit, split_unit

_BODY_LINES = 200
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
# One name among spaces: quoted, or a word with its unit in brackets.
_SPACED_NAME = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{0,40}[)\]](?!\S))?)')


@dataclass(frozen=True)
class Layout:
    """A table's shape. `preamble` counts the lines before the first row.

    `numeric` tells for each field of a usual row whether it is a number.
    """

    dialect: Dialect
    preamble: int
    numeric: tuple[bool, ...]
    names: tuple[str, ...]
    units: dict[int, str]
    first_rises: bool


def detect_layout(lines: Sequence[str], decimal: str | None) -> Layout:
    """The layout of a table, from its first lines and the `decimal` option."""
    content = {
        index: line
        for index, line in enumerate(lines)
        if line.strip(' \t,;|"') and comment_text(line) is None
    }
    # Titles come first, so the last lines show best what a row looks like.
    body = [line for line in content.values() if re.search("[0-9]", line)][-_BODY_LINES:]
    if not body:
        raise ContentError("there are no rows of numbers" if any(lines) else "the file is empty")
    delimiter = _delimiter(body, list(content.values()), decimal)
    dialect = Dialect(delimiter, _decimal_mark(body, delimiter, decimal))
    rows = {index: dialect.split(line) for index, line in content.items()}
    start, numeric = _first_row(rows, dialect)

    data = [fields for index, fields in rows.items() if index >= start]
    filled = max(len(_trimmed(fields)) for fields in data if len(fields) == len(numeric))
    labels, units = _header(lines[:start], dialect, range(filled, len(numeric) + 1))
    if delimiter == "," and not labels and decimal is None and _could_be_one_column(body):
        cause = f"{quoted(lines[start])} could be one number or two; set decimal to comma or point"
        raise ContentError(cause, f"line {start + 1}")
    first = np.array([dialect.number(fields[0]) for fields in data if fields], dtype=float)
    names = column_names(labels or [""] * filled)
    return Layout(dialect, start, numeric, names, units, rises(first))


def _trimmed(fields: list[str]) -> list[str]:
    last = max((position for position, field in enumerate(fields) if field), default=-1)
    return fields[: last + 1]


def _share_of_numbers(body: Sequence[str], delimiter: str | None) -> float:
    dialect = Dialect(delimiter)
    fields = [field for line in body for field in dialect.split(line) if field]
    numbers = sum(
        not field.endswith(",") and dialect.number(field.replace(",", ".")) is not None
        for field in fields
    )
    return numbers / max(len(fields), 1)


def _could_be_one_column(body: Sequence[str]) -> bool:
    """Whether lines such as '12,5' could each be one number with a decimal comma."""
    return _share_of_numbers(body, ";") > 0.5


def _delimiter(body: Sequence[str], content: Sequence[str], decimal: str | None) -> str | None:
    def common(mark: str) -> bool:
        return 2 * sum(mark in line for line in body) >= len(body)

    for mark in ";|":
        if common(mark) and _share_of_numbers(body, mark) > 0:
            return mark
    spaced = _share_of_numbers(body, None)
    if common("\t") and _share_of_numbers(body, "\t") >= min(spaced, 0.5) and spaced > 0:
        # Tabs that line columns up come in runs of varying length, and mixed with spaces.
        tabs = {line.count("\t") for line in content if "\t" in line}
        aligned = len(tabs) > 1 and any("\t\t" in line.strip() for line in content)
        if not aligned and _share_of_numbers(body, "\t") >= spaced:
            return "\t"
    if not common(",") or _share_of_numbers(body, ",") < spaced:
        return None
    if _could_be_one_column(body):
        titles = [line for line in content if not re.search("[0-9],[0-9]", line)][:1]
        one_name = bool(titles) and "," not in titles[0] and is_familiar(titles[0].strip())
        if decimal == "comma" or (decimal is None and one_name):
            return None
    return ","


def _decimal_mark(body: Sequence[str], delimiter: str | None, decimal: str | None) -> str:
    if decimal is not None:
        return "," if decimal == "comma" else "."
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    fields = [field for line in body for field in point.split(line)]
    commas = [field for field in fields if "," in field and comma.number(field) is not None]
    points = [field for field in fields if "." in field and point.number(field) is not None]
    if len(commas) <= len(points):
        return "."
    if all(_COULD_BE_THOUSANDS.fullmatch(field) for field in commas):
        raise ContentError(
            f"the comma in {quoted(commas[0])} could mark decimals or thousands; set decimal to "
            "comma, or save the numbers without a thousands separator"
        )
    return ","


def _first_row(rows: dict[int, list[str]], dialect: Dialect) -> tuple[int, tuple[bool, ...]]:
    """The line of the first row, and which fields of a usual row are numbers."""
    shapes = {
        index: tuple(dialect.number(field) is not None for field in fields)
        for index, fields in rows.items()
    }
    counts = Counter([shape for shape in shapes.values() if any(shape)][: -_BODY_LINES - 1 : -1])
    if not counts:
        index, fields = next(reversed(rows.items()))
        example = quoted((dialect.delimiter or " ").join(fields))
        raise ContentError(
            f"there are no rows of numbers, only text like {example}", f"line {index + 1}"
        )
    most = max(counts.values())
    usual = next(shape for shape in shapes.values() if counts[shape] == most)
    start = next(index for index, shape in shapes.items() if shape == usual)
    # A broken first row must be reported as one, not passed over as a title.
    for index in reversed([index for index in shapes if index < start]):
        shape = shapes[index]
        if not any(shape) or not (shape[0] or len(shape) == len(usual)):
            break
        start = index
    return start, usual


def _readings(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """Ways to split a header, which people do not always write as they write the rows."""
    if dialect.delimiter is not None:
        yield _trimmed(dialect.split(line))
    yield _trimmed(Dialect(",").split(line))
    yield [inside or word for inside, word in _SPACED_NAME.findall(line)]
    yield re.split(r"\s{2,}|\t", line.strip())
    yield line.split()


def _is_unit_row(fields: Sequence[str]) -> bool:
    return all(
        field in ("", "-") or known_unit(field) or not split_unit(field[:LONGEST_NAME])[0]
        for field in fields
    )


def _header(
    preamble: Sequence[str], dialect: Dialect, widths: range
) -> tuple[list[str], dict[int, str]]:
    """The labels of the columns, if any line gives them, and the units on a line below."""
    candidates = []
    for index, line in enumerate(preamble):
        comment = comment_text(line)
        readings = list(_readings(line if comment is None else comment, dialect))
        fitting = [fields for fields in readings if len(fields) in widths and any(fields)]
        if comment is None and dialect.delimiter and dialect.delimiter in line:
            fitting = [fields for fields in fitting if fields == readings[0]]
        if fitting:
            candidates.append((index, fitting[0], comment is None))
        elif comment is None and index == len(preamble) - 1 and not candidates:
            _refuse_misfit(max(readings, key=len), widths, index)
    named = [entry for entry in candidates if not _is_unit_row(entry[1])]
    if not named:
        return [], {}
    index, labels, _ = max(
        named, key=lambda entry: (any(map(is_familiar, entry[1])), entry[2], entry[0])
    )
    below = (
        dialect.split(comment_text(preamble[-1]) or preamble[-1])
        if index + 1 < len(preamble)
        else []
    )
    units = {
        position: unit
        for position, field in enumerate(below[: len(labels)])
        if (unit := known_unit(field.strip("()[] ")))
    }
    return labels, units


def _refuse_misfit(labels: Sequence[str], widths: range, index: int) -> None:
    if sum(map(is_familiar, labels)) > 1:
        cause = f"the header has {len(labels)} names, but the rows have {widths.start} fields"
        raise ContentError(cause, f"line {index + 1}")
