"""What reading a user's file can raise."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shearsweep.readers.inspection import Inspection


class ReadError(ValueError):
    """A file, or an option for it, that cannot be used. The message has file, line and cause.

    Attributes
    ----------
    inspection
        What `inspect_file` had found out by then, if anything.

    Examples
    --------
    >>> from pathlib import Path
    >>> from shearsweep.readers import inspect_file
    >>> _ = Path("rest.txt").write_text("time pxy\\n0 0.3\\n1 0.1\\n2 0.2\\n4 0.1\\n")
    >>> try:
    ...     inspect_file("rest.txt")
    ... except ReadError as error:
    ...     print(error, error.inspection.columns, sep="\\n")
    rest.txt, line 5: a gap in time from 2 to 4, where rows are 1 apart
    ('time', 'pxy')
    """  # noqa: D301

    inspection: "Inspection | None" = None


class TooLargeError(ReadError):
    """Files that hold more than a limit allows, once decompressed.

    Attributes
    ----------
    limit
        The name of the argument of `read` that was passed.

    Examples
    --------
    >>> import numpy as np
    >>> from shearsweep.readers import SeriesOptions, read
    >>> np.save("rest.npy", np.zeros(1000))
    >>> try:
    ...     read(["rest.npy"], SeriesOptions(), max_bytes=5000)
    ... except TooLargeError as error:
    ...     print(error)
    rest.npy: the data pass the limit of 5,000 bytes, once decompressed
    """

    limit = "max_bytes"


class ContentError(Exception):
    """A fault found by a reader, which knows the place but not what the user calls the file."""

    def __init__(self, cause: str, place: str | None = None) -> None:
        super().__init__(cause)
        self.place = place

    def naming(self, file: str) -> ReadError:
        """The public error, for a file of this name."""
        return ReadError(f"{file}, {self.place}: {self}" if self.place else f"{file}: {self}")


class SizeError(ContentError):
    """A limit was passed."""

    def __init__(self, cause: str, limit: str = "max_bytes") -> None:
        super().__init__(cause)
        self.limit = limit

    def naming(self, file: str) -> ReadError:
        """The public error, for a file of this name."""
        error = TooLargeError(f"{file}: {self}")
        error.limit = self.limit
        return error


class ScratchError(OSError):
    """The working copy of the samples cannot be written, which is no fault of the file."""


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn whatever is wrong with a file into a ReadError that names it."""
    try:
        yield
    except ContentError as error:
        raise error.naming(name) from None
    except ScratchError:
        raise
    except OSError as error:
        raise ReadError(f"{name}: cannot be read ({error.strerror or error})") from None
    except MemoryError:
        raise ReadError(f"{name}: the data do not fit in memory") from None


def outside(part: str, reference: str) -> ContentError:
    """The refusal of a reference to another file, which its sender may have no right to read."""
    return ContentError(
        f"{quoted(part)} {reference}, and a series may refer to nothing outside its own file; "
        "save a copy that holds the values themselves"
    )


def quoted(text: str, limit: int = 60) -> str:
    """A piece of a file, short and printable enough for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "…")


def listing(names: Sequence[str], limit: int = 40) -> str:
    """Column names for a message."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name, 100) for name in names[:limit]) + more
