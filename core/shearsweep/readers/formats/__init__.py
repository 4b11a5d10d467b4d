"""A module for each format, and which one a file needs, judged by its content alone."""

import io
import zipfile
from pathlib import Path

from shearsweep.readers.contents import Contents
from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.formats.delimited import HEAD_LINES, read_delimited
from shearsweep.readers.formats.foreign import refuse_text
from shearsweep.readers.formats.isolation import Library, read_isolated
from shearsweep.readers.formats.lammps.thermo import is_log, is_yaml, read_thermo
from shearsweep.readers.formats.npy import ZIP_ERRORS, read_npy, read_npz
from shearsweep.readers.formats.text import text_of
from shearsweep.readers.series_options import SeriesOptions
from shearsweep.readers.spool import Spool

_LONGEST_DIRECTORY = 4_000_000  # bytes
_NETCDF = Library("netCDF or HDF5", "netcdf.read_netcdf", "netCDF4")
_XLSX = Library("Excel", "xlsx.read_xlsx", "openpyxl", "xlsx")
_SIGNATURES = {
    (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"): _NETCDF,
    (b"\xff\xff\x26\xfd",): Library("GROMACS .edr", "edr.read_edr", "pyedr", "edr"),
    (b"\xdf\x65\xdf\x65\xdf\x65\xdf\x65",): Library("GSD", "gsd_log.read_gsd", "gsd", "gsd"),
    (b"PAR1\x15",): Library("Parquet", "parquet.read_parquet", "pyarrow", "parquet"),
}


def read_contents(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read a file in any of the formats."""
    with path.open("rb") as file:
        magic = file.read(8)
        if magic.startswith(b"\x93NUMPY"):
            return read_npy(path, options, spool)
        if magic.startswith(b"PK\x03\x04"):
            return _read_archive(path, options, spool)
        for signatures, library in _SIGNATURES.items():
            if magic.startswith(signatures):
                return read_isolated(library, path, options, spool)
        file.seek(0)
        text = text_of(file, options.encoding, spool.budget)
        if is_log(head := text.peek(HEAD_LINES)):
            return read_thermo(text, options, spool, "lammps-log")
        refuse_text(head)
        if is_yaml(head):
            return read_thermo(text, options, spool, "lammps-yaml")
        return read_delimited(text, options, spool)


class _Directory(io.FileIO):
    """An archive that is opened for its list of members, which `zipfile` reads and holds whole."""

    def read(self, size: int | None = -1, /) -> bytes:
        if (size or 0) > _LONGEST_DIRECTORY:
            raise ContentError("the archive has too many members for a workbook or an .npz file")
        return super().read(size)


def _read_archive(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    try:
        with _Directory(path) as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except ZIP_ERRORS as error:
        cause = f"the zip archive, workbook or .npz file is damaged ({quoted(str(error))})"
        raise ContentError(cause) from None
    if all(name.endswith(".npy") for name in names):
        return read_npz(path, options, spool)
    if "xl/workbook.xml" in names:
        return read_isolated(_XLSX, path, options, spool)
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise ContentError("this is an .ods or .xlsb workbook; save it as .xlsx or CSV")
    raise ContentError("this is a zip archive; unpack it, and give the files in it")
