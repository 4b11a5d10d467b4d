"""A user's own series, from a simulation's log, a table or an array file.

A module of `formats` splits a file into `blocks` of rows, each with the `columns` that are read
and the facts that the file states. `joining` makes one of the blocks that continue one another,
and `checks` what their rows show. `selection` picks among them, `agreement` holds their facts
against the options, and `series` makes one of each rate, from a stress or from an observable and
its `work`. Under a periodic drive, `periodic` gives each replica its phase, with the `waves` that
the columns show. Samples wait on disk, in a `spool`.
"""

from typing import TYPE_CHECKING

import lazy_loader

from shearsweep.readers.errors import ReadError, TooLargeError
from shearsweep.readers.options import SeriesOptions

if TYPE_CHECKING:
    from shearsweep.readers.inspection import Inspection, inspect_file
    from shearsweep.readers.series import Readout, SeriesFile, read

__all__ = [
    "Inspection",
    "ReadError",
    "Readout",
    "SeriesFile",
    "SeriesOptions",
    "TooLargeError",
    "inspect_file",
    "read",
]

__getattr__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "inspection": ["Inspection", "inspect_file"],
        "series": ["Readout", "SeriesFile", "read"],
    },
)[0]
