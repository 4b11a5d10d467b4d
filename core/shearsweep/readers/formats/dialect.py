"""How a text table writes its numbers: its delimiter and its decimal mark."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.text import Text, is_content
from shearsweep.readers.names import is_familiar, names_something

SURELY_ROWS = 20
"""So many lines of one shape are no list of settings."""

# Fortran writes D for E, and leaves the letter out of a three-digit exponent.
_NUMBER = re.compile(
    r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[eEdD]([+-]?[0-9]++)|([+-][0-9]{3}))?"
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_ROW_WITH_A_COMMENT = re.compile(r"([-+0-9.,;eEdD \t]*+)(?<=[ \t])#(?![0-9]|N/A|[A-Z/0]+[!?])")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_STARTS_WITH_A_NUMBER = re.compile(r"[\s\"',;|]*+[-+−]?[.,]?[0-9]")


@dataclass(frozen=True)
class Dialect:
    """How a line holds numbers. A delimiter of None is any run of spaces and tabs."""

    delimiter: str | None = None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """The fields of a line, without quotes, padding or a comment after the numbers."""
        if "#" in line and (row := _ROW_WITH_A_COMMENT.match(line)) and row[1].strip():
            line = row[1].rstrip()
        if self.delimiter is None:
            return [field.strip('"') for field in line.split()]
        fields = line.split(self.delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            fields = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [field.strip() for field in fields]

    def shape(self, fields: Iterable[str]) -> tuple[bool, ...]:
        """Which of these fields are numbers."""
        return tuple(self.number(field) is not None for field in fields)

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


PLAIN = Dialect()


def dialect_of(text: Text, decimal: str | None = None) -> Dialect:
    """The dialect of the first rows of a text."""
    for lines in (text.ahead(1000), text.ahead()):
        content = list(filter(is_content, lines))
        if body := [line for line in content if re.search("[0-9]", line)]:
            break
    else:
        return PLAIN
    plain = [line for line in body if _STARTS_WITH_A_NUMBER.match(line)]
    if len(plain) >= min(SURELY_ROWS, len(body) / 2):
        body = plain
    body = body[-100:]  # titles come first, so the last lines show best what a row is like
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
