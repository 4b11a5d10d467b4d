"""Parquet tables, through pyarrow."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from shearsweep.readers.choice import heading_of
from shearsweep.readers.contents import Contents
from shearsweep.readers.errors import ContentError, outside
from shearsweep.readers.formats.arrays import Gatherer
from shearsweep.readers.names import column_names
from shearsweep.readers.series_options import SeriesOptions
from shearsweep.readers.spool import PIECE, Spool, Values

_BUFFER_BYTES = 1 << 20
_FIRST_ROWS = 200


def read_parquet(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the numeric columns that the options choose, a batch of rows at a time."""
    with parquet.ParquetFile(path, buffer_size=_BUFFER_BYTES, pre_buffer=False) as file:
        _refuse_references(file.metadata)
        fields = list(file.schema_arrow)
        labels = [field.name for field in fields]
        numeric = [pa.types.is_floating(f.type) or pa.types.is_integer(f.type) for f in fields]
        if not file.metadata.num_rows or len(set(labels)) < len(labels):
            raise ContentError("the table is empty, or two of its columns have one name")

        def start(position: int) -> Values:
            if not numeric[position]:
                return np.full(1, np.nan)
            batch = next(file.iter_batches(_FIRST_ROWS, columns=[labels[position]]))
            return np.asarray(batch[0].to_numpy(zero_copy_only=False), dtype=np.float64)

        heading = heading_of(column_names(labels), options, start=start)
        used, gatherer = sorted(set(heading.roles.values())), Gatherer(heading, spool)
        if text := [heading.names[position] for position in used if not numeric[position]]:
            raise ContentError(f"column {text[0]!r} does not hold real numbers")
        spool.budget.spend(8 * len(used) * file.metadata.num_rows)
        if not used:
            gatherer.add(file.metadata.num_rows, {})
        else:
            names = [labels[position] for position in used]
            for batch in file.iter_batches(PIECE, columns=names, use_threads=False):
                columns = {i: batch[labels[i]].to_numpy(zero_copy_only=False) for i in used}
                gatherer.add(batch.num_rows, columns)
    return Contents("parquet", [gatherer.block()])


def _refuse_references(metadata: parquet.FileMetaData) -> None:
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            if column.file_path:
                raise outside(column.path_in_schema, "is stored in another file")
