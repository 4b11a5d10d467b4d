"""The lines of a text file."""

import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator

from shearsweep.readers.decoding import decoded
from shearsweep.readers.errors import ReadError
from shearsweep.readers.spool import Budget

BLOCK_BYTES = 1 << 19
_LONGEST_LINE = 1 << 20
_FARTHEST_AHEAD = 8 * _LONGEST_LINE
_BLANK_LINES = re.compile(r"[ \t\n]*\n")
# A spreadsheet's #N/A or #DIV/0! is a value gone wrong, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|[%@&!]|//)+")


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

    def ahead(self, lines: int = 20_000) -> Iterator[str]:
        """Up to this many of the next lines, for some megabytes, without moving on."""
        skip = 0
        for _ in range(lines):
            if skip > _FARTHEST_AHEAD or not (line := self.window(0, skip)):
                return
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


def comment_text(line: str) -> str | None:
    """What follows the comment mark, or None if the line is not a comment."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    return bool(line.strip(' \t,;|"')) and comment_text(line) is None
