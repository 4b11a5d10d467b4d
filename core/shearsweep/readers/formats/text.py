"""The lines of a text file, and how a line holds numbers."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from shearsweep.readers.decoding import decoded
from shearsweep.readers.errors import ReadError
from shearsweep.readers.spool import Budget

BLOCK_BYTES = 1 << 19
_LONGEST_LINE = 1 << 20
_FARTHEST_AHEAD = 8 * _LONGEST_LINE
_BLANK_LINES = re.compile(r"[ \t\n]*\n")
# Fortran writes D for E, and leaves the letter out of a three-digit exponent.
_NUMBER = re.compile(
    r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[eEdD]([+-]?[0-9]++)|([+-][0-9]{3}))?"
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a value gone wrong, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|[%@&!]|//)+")
_ROW_WITH_A_COMMENT = re.compile(r"([-+0-9.,;eEdD \t]*+)(?<=[ \t])#(?![0-9]|N/A|[A-Z/0]+[!?])")


class Text:
    """A cursor over the lines in some pieces of text. `line` is the number of the next one."""

    def __init__(self, pieces: Iterable[str]) -> None:
        self._pieces = iter(pieces)
        self._buffer, self._offset = "", 0
        self.line = 1

    def window(self, size: int = 0, skip: int = 0) -> str:
        """Whole lines of at least this size, after `skip` characters. It is empty at the end."""
        while not (end := self._buffer.find("\n", self._offset + skip + size) + 1):
            if not self._load():
                return self._buffer[self._offset + skip :]
        return self._buffer[self._offset + skip : end]

    def ahead(self) -> Iterator[str]:
        """The next lines, for some megabytes, without moving on."""
        skip = 0
        while skip < _FARTHEST_AHEAD and (line := self.window(0, skip)):
            yield line.removesuffix("\n")
            skip += len(line)

    def readline(self) -> str:
        """The next line."""
        line = self.window()
        self.advance(len(line), 1)
        return line.removesuffix("\n")

    def next_content(self) -> str:
        """Move to the next line that holds something, and show it. It is empty at the end."""
        while self.window() and (blank := _BLANK_LINES.match(self._buffer, self._offset)):
            self.advance(len(blank[0]), blank[0].count("\n"))
        return self.window().removesuffix("\n")

    def advance(self, size: int, lines: int) -> None:
        """Move past this many characters of a window, which make this many lines."""
        self._offset += size
        self.line += lines

    def _load(self) -> bool:
        if not (piece := next(self._pieces, "")):
            return False
        self._buffer, self._offset = self._buffer[self._offset :] + piece, 0
        if (zero := self._buffer.find("\0")) >= 0:
            line = self.line + self._buffer.count("\n", 0, zero)
            raise ReadError(
                "zero bytes: the file is damaged, packed, or in a binary format or an encoding "
                "that is not read; unpack it, or export the numbers as CSV",
                f"line {line}",
            )
        if len(self._buffer) - self._buffer.rfind("\n") > _LONGEST_LINE:
            raise ReadError("a line is over a megabyte long; put one sample on each line")
        return True


def text_of(file: io.BufferedReader, encoding: str | None, budget: Budget) -> Text:
    """The text in a file, which may be gzipped."""
    stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file

    def pieces() -> Iterator[bytes]:
        try:
            while piece := stream.read(BLOCK_BYTES):
                budget.spend(len(piece))
                yield piece
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ReadError(f"the gzip data are damaged or cut short ({error})") from None

    return Text(decoded(pieces(), encoding))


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


def comment_text(line: str) -> str | None:
    """What follows the comment mark, or None if the line is not a comment."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    return bool(line.strip(' \t,;|"')) and comment_text(line) is None
