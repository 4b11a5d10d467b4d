"""A file's text, however it was compressed, encoded and broken into lines.

Text stays in bytes: digits are ASCII in UTF-8 and in every code page, so only the few lines that
hold names are ever decoded.
"""

import codecs
import gzip
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from shearsweep.readers.errors import ContentError, SizeError

BLOCK_BYTES = 1 << 20
_LONGEST_LINE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, a workbook or an .npz file; save one table as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\x1f\x8b": "compressed twice; unpack it",
    b"\x93NUMPY": "a compressed .npy file; unpack it",
    b"\x89HDF": "a compressed netCDF file; unpack it",
}


@dataclass
class Budget:
    """The bytes of data that a set of files may hold together."""

    limit: int | None
    spent: int = 0

    def spend(self, size: int) -> None:
        """Count these bytes, and raise once there are too many."""
        self.spent += size
        if self.limit is not None and self.spent > self.limit:
            raise SizeError(f"the data pass the limit of {self.limit:,} bytes, once decompressed")


class Text:
    """A cursor over a file's lines. `line` is the number of the next one."""

    def __init__(self, file: BinaryIO, encoding: str | None, budget: Budget) -> None:
        self._blocks = _whole_lines(_as_utf8(_unpacked(file, budget), encoding))
        self._block = b""
        self._offset = 0
        self._found: dict[bytes, int] = {}
        self.line = 1

    def peek(self, lines: int) -> list[str]:
        """Up to this many of the next lines, without moving on."""
        self._refill()
        return [decode(line) for line in self._block[self._offset :].split(b"\n", lines)[:lines]]

    def readline(self) -> str | None:
        """The next line, or None at the end."""
        if not self._refill():
            return None
        end = self._block.find(b"\n", self._offset) + 1 or len(self._block)
        return decode(self._advance(end)).rstrip("\n")

    def blocks(self, until: Sequence[bytes] = ()) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each with its first line's number, up to a line with a marker."""
        while self._refill():
            end = size = len(self._block)
            for marker in until:
                if (found := self._find(marker)) < end:
                    end = max(self._block.rfind(b"\n", self._offset, found) + 1, self._offset)
            if end > self._offset:
                yield self.line, self._advance(end)
            if end < size:
                return

    def next_line(self) -> str:
        """The next line, without moving on. It is empty at the end."""
        self._refill()
        return decode(self._block[self._offset : self._find(b"\n")])

    def _find(self, marker: bytes) -> int:
        """The marker's next place in the block, or the block's end. No byte is searched twice."""
        if self._found.get(marker, -1) < self._offset:
            found = self._block.find(marker, self._offset)
            self._found[marker] = found if found >= 0 else len(self._block)
        return self._found[marker]

    def _refill(self) -> bool:
        if self._offset == len(self._block):
            try:
                self._block, self._offset = next(self._blocks, b""), 0
            except UnicodeError as error:
                cause = f"the text is damaged, or not in the encoding given ({error})"
                raise ContentError(cause) from None
            self._found.clear()
            if (found := self._block.find(b"\0")) >= 0:
                line = self.line + self._block.count(b"\n", 0, found)
                cause = "zero bytes: the file is damaged, or in a binary format that is not read"
                raise ContentError(cause, f"line {line}")
        return self._offset < len(self._block)

    def _advance(self, end: int) -> bytes:
        taken = self._block[self._offset : end]
        self._offset = end
        self.line += _count_lines(taken)
        return taken


def decode(line: bytes) -> str:
    """A line as UTF-8, or else in the commonest code page, Windows-1252."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _count_lines(block: bytes) -> int:
    """NumPy counts faster than `bytes.count`, but takes longer to start."""
    if len(block) < 10_000:
        return block.count(b"\n")
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _unpacked(file: BinaryIO, budget: Budget) -> Iterator[bytes]:
    compressed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    stream = gzip.GzipFile(fileobj=file) if compressed else file
    try:
        while piece := stream.read(BLOCK_BYTES):
            budget.spend(len(piece))
            yield piece
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ContentError(f"the gzip data are damaged or cut short ({error})") from None


def _as_utf8(pieces: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    first = next(pieces, b"")
    for magic, what in _NOT_TEXT.items():
        if first.startswith(magic):
            raise ContentError(f"this is {what}")
    if first.startswith(codecs.BOM_UTF8):
        encoding = None
        while first.startswith(codecs.BOM_UTF8):
            first = first.removeprefix(codecs.BOM_UTF8)
    else:
        encoding = _wide_encoding(first) or encoding
    if encoding is None:
        yield first
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    yield decoder.decode(first).encode()
    for piece in pieces:
        yield decoder.decode(piece).encode()
    yield decoder.decode(b"", final=True).encode()


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit.
    even, odd = start[:2000:2], start[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Blocks that end in a line feed; a last line without one stays with the block before it."""
    block = rest = b""
    for piece in pieces:
        joined = rest + piece
        # A final carriage return may be half of a pair, so it waits for the next piece.
        end = max(joined.rfind(b"\n"), joined.rfind(b"\r", 0, -1)) + 1
        rest = joined[end:]
        if len(rest) > _LONGEST_LINE:
            raise ContentError("a line is over a megabyte long; put one sample on each line")
        if end:
            if block:
                yield _line_feeds(block)
            block = joined[:end]
    if last := block + rest.removesuffix(b"\x1a"):  # DOS ends a file with this byte
        yield _line_feeds(last)


def _line_feeds(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
