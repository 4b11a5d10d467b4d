"""NumPy's .npy files: one column, a table with time down the rows, or named fields."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.clock import even_spacing, rises
from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import (
    LARGEST,
    Replica,
    Table,
    Values,
    choose_columns,
    column_names,
)
from shearsweep.readers.text import Budget


def read_npy(path: Path, options: SeriesOptions, budget: Budget) -> Table:
    """Read an array by mapping it, so that nothing is unpickled and only used columns are kept."""
    budget.spend(path.stat().st_size)
    try:
        data = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # noqa: BLE001 - the header is Python source, and fails in many ways
        cause = (
            "it holds pickled objects, which are never loaded" if "objects" in str(error) else ""
        )
        raise ContentError(cause or f"the .npy file is damaged ({quoted(str(error))})") from None
    labels, columns = _columns(data)
    names = column_names(labels)
    first_rises = columns[0].dtype.kind in "fiu" and rises(columns[0][:200])
    choice = choose_columns(names, options, first_rises=first_rises)
    values = {position: finite(columns[position], names[position]) for position in choice.used}

    replicas: tuple[Replica, ...] = ()
    if choice.stress is not None:
        observable = None if choice.observable is None else values[choice.observable]
        replicas = (Replica(values[choice.stress], observable),)
    return Table(
        format="npy",
        columns=names,
        choice=choice,
        rows=len(data),
        replicas=replicas,
        spacing=None if choice.clock is None else even_spacing(values[choice.clock], row_place),
    )


def finite(column: NDArray[Any], name: str) -> Values:
    """A copy of a column in double precision, if it holds only finite real numbers."""
    if column.dtype.kind not in "fiu" or column.ndim != 1:
        raise ContentError(f"column {quoted(name)} does not hold real numbers")
    with np.errstate(all="ignore"):
        values = np.array(column, dtype=np.float64)
        sound = (values >= -LARGEST) & (values <= LARGEST)
    if not sound.all():
        row = int(sound.argmin())
        cause = "NaN, missing, infinite and huge values cannot be analysed"
        raise ContentError(f"column {quoted(name)} holds {values[row]}; {cause}", row_place(row))
    return values


def row_place(row: int) -> str:
    """Where a row stands in a file without lines."""
    return f"row {row + 1}"


def _columns(data: NDArray[Any]) -> tuple[list[str], list[NDArray[Any]]]:
    if data.nbytes == 0:
        raise ContentError("the array is empty")
    if data.dtype.names and data.ndim == 1:
        return list(data.dtype.names), [data[name] for name in data.dtype.names]
    if data.ndim == 1:
        return [""], [data]
    if data.ndim == 2 and data.shape[0] >= data.shape[1]:
        return [""] * data.shape[1], list(data.T)
    raise ContentError(
        f"the array has shape {data.shape}; save one series, or a table with time down the rows"
    )
