"""A module for each format, and which one a file needs, judged by its content alone."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from shearsweep.readers.blocks import Contents
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.delimited import read_delimited
from shearsweep.readers.formats.isolation import Library, read_isolated
from shearsweep.readers.formats.lammps.thermo import is_log, is_yaml, read_thermo
from shearsweep.readers.formats.npy import read_npy, read_npz
from shearsweep.readers.formats.text import Text, text_of
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool

_LONGEST_DIRECTORY = 4_000_000  # bytes
_XLSX = Library("Excel", "xlsx.read_xlsx", "openpyxl", "xlsx")
_LIBRARIES = {
    rb"\x89HDF|CDF[\x01\x02\x05]": Library("netCDF or HDF5", "netcdf.read_netcdf", "h5py", "hdf5"),
    rb"\xff\xff\x26\xfd": Library("GROMACS .edr", "edr.read_edr", "pyedr", "edr"),
    rb"(\xdf\x65){4}": Library("GSD", "gsd_log.read_gsd", "gsd", "gsd"),
    rb"PAR1\x15": Library("Parquet", "parquet.read_parquet", "pyarrow", "parquet"),
}

# What is most often given in place of a series. Any other binary file fails as text.
_ENERGIES = "give the run's .edr file, or the .xvg that gmx energy writes from it"
_OTHER_BINARY = {
    rb"\0\0\x07[\xc9\xcb]": f"a GROMACS trajectory, which has no stress; {_ENERGIES}",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook in the old .xls format; save it as .xlsx or CSV",
    rb"MATLAB [57]": "a MATLAB file; export the table with writetable or writematrix",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded; use numpy.savez or to_csv",
}
# These have rows of numbers, which could be mistaken for a series.
_RECORD = "record the stress itself, with thermo or fix ave/time"
_OTHER_TEXT = {
    r"# Time-correlated data|# Timestep Number-of-time-windows": (
        f"fix ave/correlate output: a correlation function, not a series; {_RECORD}"
    ),
    r"# (Chunk-averaged|Histogrammed) data": f"binned data, not a series; {_RECORD}",
    r"# TimeStep Number-of-rows": "fix ave/time output in vector mode; write it in scalar mode",
    r"ITEM: TIMESTEP|LAMMPS data file": f"a LAMMPS data file or dump of atoms; {_RECORD}",
    r'@\s+title\s+".{0,80}correlation': "a correlation function, not a series; use gmx energy -o",
    r"\s*:-\) GROMACS - |Log file opened on": f"the log of a GROMACS run; {_ENERGIES}",
    r".{0,400}Properties=species": "an extended XYZ trajectory; log the stress to a table",
    r'\{\s*("|$)': "JSON; save the series as CSV, or with numpy.savez",
}


def read_contents(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read a file in any of the formats."""
    with path.open("rb") as file:
        magic = file.peek(8)[:8]
        if magic.startswith(b"\x93NUMPY"):
            return read_npy(path, options, spool)
        if magic.startswith(b"PK\x03\x04"):
            return _read_archive(path, options, spool)
        for signature, library in _LIBRARIES.items():
            if re.match(signature, magic):
                return read_isolated(library, path, options, spool)
        for signature, what in _OTHER_BINARY.items():
            if re.match(signature, magic):
                raise ReadError(f"this is {what}")
        return _read_text(text_of(file, options.encoding, spool.budget), options, spool)


def _read_text(text: Text, options: SeriesOptions, spool: Spool) -> Contents:
    if is_log(head := list(text.ahead(1000))):
        return read_thermo(text, options, spool, "lammps-log")
    for number, line in enumerate(head[:50], 1):
        for pattern, what in _OTHER_TEXT.items():
            if re.match(pattern, line, re.IGNORECASE) and (number == 1 or "JSON" not in what):
                raise ReadError(f"this is {what}", f"line {number}")
    if is_yaml(head):
        return read_thermo(text, options, spool, "lammps-yaml")
    return read_delimited(text, options, spool)


class _Directory(io.FileIO):
    """An archive that is opened for its list of members, which `zipfile` reads and holds whole."""

    def read(self, size: int | None = -1, /) -> bytes:
        if (size or 0) > _LONGEST_DIRECTORY:
            raise zipfile.BadZipFile("it has too many members")
        return super().read(size)


def _read_archive(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    try:
        with _Directory(path) as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return read_npz(path, options, spool)
    except ReadError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        cause = f"the zip archive, workbook or .npz file is damaged ({quoted(str(error))})"
        raise ReadError(cause) from None
    if "xl/workbook.xml" not in names:
        raise ReadError("this is a zip archive; unpack it, or save a workbook as .xlsx or CSV")
    return read_isolated(_XLSX, path, options, spool)
