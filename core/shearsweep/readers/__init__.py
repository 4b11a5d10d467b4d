"""A user's own stress series, from a simulation's log, a table or an array file.

A module of `formats` splits a file into *blocks* of rows and notes the *facts* that it states
(`contents`), with the columns that `choice` picks. `stages` joins the blocks that continue one
another, and `rates` picks among them. `agreement` holds the facts against the options, and
`assembly` makes a series of each rate. Samples wait on disk throughout (`spool`).
"""

from typing import TYPE_CHECKING

import lazy_loader

from shearsweep.readers.errors import ReadError, TooLargeError
from shearsweep.readers.series_options import SeriesOptions

if TYPE_CHECKING:
    from shearsweep.readers.assembly import Readout, SeriesFile, load_series, read
    from shearsweep.readers.inspection import Inspection, inspect_file

__all__ = [
    "Inspection",
    "ReadError",
    "Readout",
    "SeriesFile",
    "SeriesOptions",
    "TooLargeError",
    "inspect_file",
    "load_series",
    "read",
]

__getattr__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "assembly": ["Readout", "SeriesFile", "load_series", "read"],
        "inspection": ["Inspection", "inspect_file"],
    },
)[0]
