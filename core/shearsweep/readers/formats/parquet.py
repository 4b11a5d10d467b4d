"""Parquet tables, through pyarrow."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from shearsweep.readers.blocks import Contents
from shearsweep.readers.columns import empty_block
from shearsweep.readers.errors import ReadError, outside
from shearsweep.readers.formats.arrays import FIRST_ROWS, fill
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import PIECE, Spool, Values

_BUFFER_BYTES = 1 << 20


def read_parquet(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the numeric columns that the options choose, a batch of rows at a time."""
    with parquet.ParquetFile(path, buffer_size=_BUFFER_BYTES, pre_buffer=False) as file:
        _refuse_references(file.metadata)
        fields = list(file.schema_arrow)
        labels = [field.name for field in fields]
        numeric = [pa.types.is_floating(f.type) or pa.types.is_integer(f.type) for f in fields]
        if not file.metadata.num_rows or len(set(labels)) < len(labels):
            raise ReadError("the table is empty, or two of its columns have one name")

        def start(position: int) -> Values:
            if not numeric[position]:
                return np.full(1, np.nan)
            batch = next(file.iter_batches(FIRST_ROWS, columns=[labels[position]]))
            return np.asarray(batch[0].to_numpy(zero_copy_only=False), dtype=np.float64)

        block = empty_block(labels, options, start=start)
        if text := [block.names[i] for i in block.roles.values() if not numeric[i]]:
            raise ReadError(f"column {text[0]!r} does not hold real numbers")
        used = [labels[position] for position in block.roles.values()]
        spool.budget.spend(8 * len(set(used)) * file.metadata.num_rows)
        batches = (
            (len(batch), [batch[name].to_numpy(zero_copy_only=False) for name in used])
            for batch in file.iter_batches(PIECE, columns=[*set(used)], use_threads=False)
        )
        return Contents("parquet", [fill(block, batches, spool)])


def _refuse_references(metadata: parquet.FileMetaData) -> None:
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            if column.file_path:
                raise outside(column.path_in_schema, "is stored in another file")
