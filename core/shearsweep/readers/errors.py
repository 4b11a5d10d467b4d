"""What reading a user's file can raise."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shearsweep.readers.inspection import Inspection


class ReadError(ValueError):
    """A file, or an option for it, that cannot be used. The message has file, line and cause.

    Attributes
    ----------
    option
        The one that is missing or at fault, if that is the cause. A file's rate counts as one.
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

    def __init__(self, cause: str, place: str = "", file: str = "", *, option: str = "") -> None:
        super().__init__(cause)
        self.cause, self.place, self.file, self.option = cause, place, file, option

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self.file, self.place]))
        return f"{where}: {self.cause}" if where else self.cause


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


@contextmanager
def blaming(file: str) -> Iterator[None]:
    """Turn whatever is wrong with a file into a ReadError that names it."""
    try:
        yield
    except ReadError as error:
        error.file = file
        raise
    except OSError as error:
        if is_disk_full(error):
            raise
        raise ReadError(f"cannot be read ({error.strerror or error})", file=file) from None
    except MemoryError:
        raise ReadError("the data do not fit in memory", file=file) from None


def is_disk_full(error: Exception) -> bool:
    """Whether the working copy of the samples has no room, which is no fault of their file."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def outside(part: str, reference: str) -> ReadError:
    """The refusal of a reference to another file, which its sender may have no right to read."""
    return ReadError(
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
