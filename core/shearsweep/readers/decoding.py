"""From the bytes of any file that a user gives to its text."""

import codecs
import io
from collections.abc import Iterable, Iterator
from itertools import chain

from charset_normalizer import from_bytes

_USUAL = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_NOT_ASCII = bytes(range(128, 256))


def decoded(content: Iterable[bytes], encoding: str | None = None) -> Iterator[str]:
    r"""The text of some pieces of a file, with plain line feeds.

    Examples
    --------
    >>> [*decoded(["t (µs)\r\n".encode("cp1252")])], [*decoded(["t (µs)".encode("utf-16")])]
    (['t (µs)\n'], ['t (µs)'])
    """
    pieces = iter(content)
    first = next(pieces, b"")
    # Tables have too few letters for statistics, which then mistake the µ of a unit. So the sample
    # for those is one byte, and the first encoding that fits is taken. Latin-1 fits anything.
    whole_characters = first.rstrip(_NOT_ASCII)
    fitting = from_bytes(whole_characters, steps=1, chunk_size=1, threshold=99, cp_isolation=_USUAL)
    characters = codecs.getincrementaldecoder(encoding or fitting[0].encoding)("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    for piece in chain([first], pieces, [b""]):
        # Byte-order marks and DOS's end of file also stand within files that were joined.
        if text := decoder.decode(piece, final=not piece).replace("\ufeff", "").replace("\x1a", ""):
            yield text
