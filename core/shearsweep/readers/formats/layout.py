"""How a text table writes its numbers, and where it starts."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.header import Header, header_of, names_something, trimmed
from shearsweep.readers.formats.text import PLAIN, Dialect, Text, is_content
from shearsweep.readers.names import is_familiar

_HEAD_LINES = 1000
_MOST_TITLE_LINES = 20_000
_FIRST_ROWS = 100
_SURELY_ROWS = 20  # lines of one shape, which no list of settings has
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_STARTS_WITH_A_NUMBER = re.compile(r"[\s\"',;|]*+[-+−]?[.,]?[0-9]")

Shape = tuple[bool, ...]
"""For each field of a line, whether it is a number."""


@dataclass(frozen=True)
class Layout:
    """A table in a text: the lines above it from `line` on, its first rows and their shape."""

    line: int
    preamble: Sequence[str]
    rows: Sequence[list[str]]
    shape: Shape
    dialect: Dialect

    @property
    def filled(self) -> int:
        """The number of columns, without any at the end that are always empty."""
        return max(len(trimmed(fields)) for fields in self.rows if len(fields) == len(self.shape))

    def header(self, is_expected: Callable[[str], bool] = is_familiar) -> Header:
        """What the lines above say of the columns, where some names are expected."""
        widths = range(self.filled, len(self.shape) + 1)
        header = header_of(self.preamble, self.dialect, widths, is_expected)
        if header.misfit and self.dialect.delimiter == "\t":
            widest = max(map(len, self.rows))  # spreadsheets drop a row's last empty cells
            return header_of(self.preamble, self.dialect, range(widest, widest + 1), is_expected)
        return header

    def contents(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line in this part of the preamble, but for comments."""
        for number, line in enumerate(self.preamble[start:stop], self.line + start):
            if is_content(line) and any(fields := self.dialect.split(line)):
                yield number, fields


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
        # An empty cell changes a row's shape, and a broken row must not pass for a title.
        for index in reversed([index for index in shapes if index < start]):
            if not is_row(rows[index], usual, dialect):
                break
            start = index
        has_header = any(map(names_something, lines[max(0, start - 4) : start]))
        if (
            counts[usual] >= _SURELY_ROWS
            or (not labelled and (len(alike) >= 3 or has_header))
            or (is_last and not next(filter(None, rows[start])).endswith(":"))
        ):
            first = [fields for index, fields in rows.items() if index >= start]
            line, preamble = text.line, [text.readline() for _ in range(start)]
            return Layout(line, preamble, first, usual, dialect)
    return None


def _stretches(
    text: Text, dialect: Dialect, seen: list[str]
) -> Iterator[tuple[dict[int, list[str]], bool]]:
    """Lines with numbers that follow one another, as fields by their index in `seen`.

    With each stretch comes whether no other follows it.
    """
    rows: dict[int, list[str]] = {}
    for index, line in enumerate(islice(text.ahead(), _MOST_TITLE_LINES)):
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


def is_row(fields: Sequence[str], usual: Shape, dialect: Dialect) -> bool:
    """Whether a line is meant as a row of this shape, and is not a title or a setting."""
    first = next(filter(None, fields))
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


def dialect_of(text: Text, decimal: str | None = None) -> Dialect:
    """The dialect of the first rows of a text."""
    for count in (_HEAD_LINES, _MOST_TITLE_LINES):
        content = list(filter(is_content, islice(text.ahead(), count)))
        if body := [line for line in content if re.search("[0-9]", line)]:
            break
    else:
        return PLAIN
    plain = [line for line in body if _STARTS_WITH_A_NUMBER.match(line)]
    if len(plain) >= min(_SURELY_ROWS, len(body) / 2):
        body = plain
    body = body[-_FIRST_ROWS:]  # titles come first, so the last lines show best what a row is like
    delimiter = _delimiter(body, content, decimal)
    if decimal:
        return Dialect(delimiter, "," if decimal == "comma" else ".")
    return Dialect(delimiter, _decimal_mark(body, delimiter))


def could_be_one_column(lines: Sequence[str]) -> bool:
    """Whether lines such as '12,5' could each be one number with a decimal comma."""
    return _share_of_numbers(lines, ";") > 0.5


def _share_of_numbers(body: Sequence[str], delimiter: str | None) -> float:
    dialect = Dialect(delimiter)
    fields = [field for line in body for field in dialect.split(line) if field]
    numbers = sum(
        not field.endswith(",") and dialect.number(field.replace(",", ".")) is not None
        for field in fields
    )
    return numbers / max(len(fields), 1)


def _delimiter(body: Sequence[str], content: Sequence[str], decimal: str | None) -> str | None:
    def common(mark: str) -> bool:
        return 2 * sum(mark in line for line in body) >= len(body)

    for mark in ";|":
        if common(mark) and _share_of_numbers(body, mark) > 0:
            return mark
    if common("\t") and _share_of_numbers(body, "\t") > 0 and _tabs_separate(body, content):
        return "\t"
    if not common(",") or _share_of_numbers(body, ",") < min(_share_of_numbers(body, None), 0.5):
        return None
    if not could_be_one_column(body):
        # In '1,5 2,5' the commas are decimal marks, and in '1, 5, 2' they are not.
        spaced = _share_of_numbers(body, None)
        return None if spaced == 1 or _share_of_numbers(body, ",") < spaced - 0.3 else ","
    titles = [line for line in content if not re.search("[0-9],[0-9]", line)][:1]
    one_name = bool(titles) and "," not in titles[0] and is_familiar(titles[0].strip())
    return None if decimal == "comma" or (decimal is None and one_name) else ","


def _tabs_separate(body: Sequence[str], content: Sequence[str]) -> bool:
    """Whether each tab ends a cell. Tabs that only line columns up come in runs, or with spaces."""
    cells = (cell.split() for line in body for cell in line.split("\t"))
    crowded = sum(len(words) > 1 and all(PLAIN.shape(words)) for words in cells)
    if 2 * crowded >= len(body):
        return False
    lines = [*body, *(line for line in content if "\t" in line and names_something(line))]
    tabs = {line.count("\t") for line in lines}
    runs = {len(re.findall(r"\t[\t ]*", line.strip())) for line in lines}
    return not (len(tabs) > 1 and len(runs) == 1 and any("\t\t" in x.strip() for x in lines))


def _decimal_mark(body: Sequence[str], delimiter: str | None) -> str:
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    fields = [field for line in body for field in point.split(line)]
    commas = [field for field in fields if "," in field and comma.number(field) is not None]
    points = [field for field in fields if "." in field and point.number(field) is not None]
    if len(commas) <= len(points):
        return "."
    if all(_COULD_BE_THOUSANDS.fullmatch(field) for field in commas):
        raise ReadError(
            f"the comma in {quoted(commas[0])} could mark decimals or thousands; set decimal to "
            "comma, or save the numbers without a thousands separator"
        )
    return ","
