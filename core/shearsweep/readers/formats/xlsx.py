"""Excel workbooks, through openpyxl. Each sheet is read as the text table that it shows."""

import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from shearsweep.readers.blocks import Block, Contents
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.delimited import NoTableError, read_delimited
from shearsweep.readers.formats.dialect import Dialect
from shearsweep.readers.formats.text import Text
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool

_LARGEST_PART = 30_000_000  # bytes; all but the sheets are loaded whole
_ROWS_AT_ONCE = 1000


def read_xlsx(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the tables of all sheets, with the values that formulas had when it was saved."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    spool.budget.spend(sum(part.file_size for part in parts))
    if any(p.file_size > _LARGEST_PART for p in parts if "worksheets/" not in p.filename):
        raise ReadError("the workbook holds too much text; save the sheet as CSV")
    blocks: list[Block] = []
    warnings: list[str] = []
    dialect = Dialect("\t", "," if options.decimal == "comma" else ".")
    with path.open("rb") as file:  # given a path, openpyxl would insist on the extension
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            name = f"sheet {quoted(sheet.title)}"
            try:
                contents = read_delimited(Text(_lines(sheet, dialect)), options, spool, dialect)
            except NoTableError:
                warnings.append(f"{name} holds no table of numbers")
                continue
            except ReadError as error:
                raise _in_sheet(error, name) from None
            warnings += [f"in {name}, {warning}" for warning in contents.warnings]
            for block in contents.blocks:
                block.title = f"{name} {block.title}".strip()
                block.fault = block.fault and _in_sheet(block.fault, name)
            blocks += contents.blocks
    if not blocks:
        raise ReadError("no sheet holds rows of numbers")
    return Contents("xlsx", blocks, warnings[:10])


def _in_sheet(error: ReadError, sheet: str) -> ReadError:
    error.place = ", ".join(filter(None, [sheet, error.place]))
    return error


def _lines(sheet: Any, dialect: Dialect) -> Iterator[str]:
    def shown(value: Any) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", dialect.decimal)
        return "" if value is None else " ".join(str(value).replace('"', "").split())

    # The size that a sheet states may be wrong, and rows past it would be lost.
    width = min(sheet.max_column or 0, 1000)
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        width = max(width, *map(len, batch))
        cells = ([*map(shown, row), *[""] * (width - len(row))] for row in batch)
        yield "".join("\t".join(row) + "\n" for row in cells)
