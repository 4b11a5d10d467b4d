"""A user's own stress series, from LAMMPS, GROMACS, NumPy, netCDF or a text table."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shearsweep.readers.errors import ReadError, TooLargeError
from shearsweep.readers.options import SeriesOptions

if TYPE_CHECKING:
    from shearsweep.readers.inspection import Inspection, inspect_file
    from shearsweep.readers.loading import SeriesFile, load_series

__all__ = [
    "Inspection",
    "ReadError",
    "SeriesFile",
    "SeriesOptions",
    "TooLargeError",
    "inspect_file",
    "load_series",
]

# The command line builds its flags from SeriesOptions, and should not wait for pandas to do so.
_LAZY = {
    "Inspection": "inspection",
    "inspect_file": "inspection",
    "SeriesFile": "loading",
    "load_series": "loading",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
