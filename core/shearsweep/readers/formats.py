"""Which reader a file needs, judged by its content alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shearsweep.readers.arrays import read_npy
from shearsweep.readers.delimited import HEAD_LINES, read_delimited
from shearsweep.readers.errors import ContentError, ReadError
from shearsweep.readers.isolation import read_isolated
from shearsweep.readers.lammps import is_log, read_log
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import Table
from shearsweep.readers.text import Budget, Text

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_table(path: Path, options: SeriesOptions, budget: Budget) -> Table:
    """Read a file in any of the formats."""
    with path.open("rb") as file:
        magic = file.read(8)
        if magic.startswith(b"\x93NUMPY"):
            return read_npy(path, options, budget)
        if magic.startswith(_NETCDF):
            return read_isolated(path, options, budget)
        file.seek(0)
        text = Text(file, options.encoding, budget)
        read = read_log if is_log(text.peek(HEAD_LINES)) else read_delimited
        return read(text, options)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn whatever is wrong with a file into a ReadError that names it."""
    try:
        yield
    except ContentError as error:
        raise error.naming(name) from None
    except OSError as error:
        raise ReadError(f"{name}: cannot be read ({error.strerror or error})") from None
    except MemoryError:
        raise ReadError(f"{name}: the data do not fit in memory") from None
