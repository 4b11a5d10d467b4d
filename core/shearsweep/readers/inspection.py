"""What a series file holds, as it was read."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from shearsweep.readers.clock import sample_interval, why_no_interval
from shearsweep.readers.formats import blaming, read_table
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import Replica, Table, listing
from shearsweep.readers.text import Budget

FEWEST_SAMPLES = 32
# The correlation between neighbours below which the analysis, too, warns of coarse sampling.
_COARSE = 0.5


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """A summary of one file, in its own units and sign. What is unknown is None.

    Attributes
    ----------
    format
        csv, tsv, text, lammps-log, lammps-ave-time, xvg, npy or netcdf.
    columns
        The names of the columns. One that has no name goes by its number.
    column
        The column taken for the shear stress.
    rows
        The number of samples, summed over replicas.
    interval
        The time between samples.
    mean, sd
        The mean and standard deviation of the stress.
    warnings
        What was left out, and what stands in the way of an analysis.
    """

    format: str
    columns: tuple[str, ...]
    column: str | None
    rows: int
    interval: float | None
    mean: float | None
    sd: float | None
    warnings: tuple[str, ...]


def inspect_file(
    path: str | PathLike[str],
    *,
    column: str | None = None,
    time_column: str | None = None,
    timestep: float | None = None,
    interval: float | None = None,
    runs: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
) -> Inspection:
    """Read a file as `load_series` would, and summarise it. The options are SeriesOptions' own.

    Raises
    ------
    ReadError
        If the file is broken or ambiguous. The lack of a clear stress column is only a warning.
    """
    options = SeriesOptions(
        column=column,
        time_column=time_column,
        timestep=timestep,
        interval=interval,
        runs=runs,
        decimal=decimal,
        encoding=encoding,
    )
    with blaming(str(path)):
        table = read_table(Path(path), options, Budget(None))
        interval = sample_interval(table, options)

    warnings = list(table.warnings)
    if interval is None and table.rows > 1:
        warnings.append(why_no_interval(table))
    mean = sd = None
    if table.choice.stress is None:
        warnings.append(why_no_stress(table))
    elif table.rows:
        mean, sd = _mean_and_sd(table.replicas)
        warnings.append(shortcoming(table.replicas))
    return Inspection(
        format=table.format,
        columns=table.columns,
        column=None if table.choice.stress is None else table.columns[table.choice.stress],
        rows=table.rows,
        interval=interval,
        mean=mean,
        sd=sd,
        warnings=tuple(f"{warning[0].upper()}{warning[1:]}." for warning in warnings if warning),
    )


def why_no_stress(table: Table) -> str:
    """What to give when no column was taken for the stress."""
    return (
        f"no one column is clearly the shear stress; set column to one of {listing(table.columns)}"
    )


def shortcoming(replicas: Sequence[Replica]) -> str:
    """A plain reason why these samples would give a poor analysis, if there is one."""
    stress = max((replica.stress for replica in replicas), key=len)[:1_000_000]
    if len(stress) < FEWEST_SAMPLES:
        return (
            f"the series is too short to analyse: {len(stress)} samples, where {FEWEST_SAMPLES} "
            "is the least and good results take thousands of relaxation times"
        )
    if stress.min() == stress.max():
        return "the stress never changes"
    deviation = (stress - stress.mean()) / np.ptp(stress)
    if (correlation := deviation[1:] @ deviation[:-1] / (deviation @ deviation)) < _COARSE:
        return (
            "the sampling is too coarse to resolve the stress correlation: neighbouring samples "
            f"have a correlation of {correlation:.2f}; sample several times a relaxation time"
        )
    return ""


def _mean_and_sd(replicas: Sequence[Replica]) -> tuple[float, float]:
    count = sum(len(replica.stress) for replica in replicas)
    mean = sum(float(replica.stress.sum()) for replica in replicas) / count
    deviations = (replica.stress - mean for replica in replicas)
    return mean, (sum(float(each @ each) for each in deviations) / count) ** 0.5
