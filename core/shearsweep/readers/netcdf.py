"""netCDF files with variables over time or (replica, time), such as a sweep's series.nc."""

import math
import mmap
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from shearsweep._netcdf import FORMAT_VERSION, LOCK
from shearsweep.readers.arrays import finite, row_place
from shearsweep.readers.clock import even_spacing
from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import (
    Choice,
    Replica,
    Stated,
    Table,
    Values,
    choose_columns,
    column_names,
)
from shearsweep.readers.text import Budget
from shearsweep.readers.units import known_unit

_MOST_REPLICAS = 100_000


def read_netcdf(path: Path, options: SeriesOptions, budget: Budget) -> Table:
    """Read the variables that the options choose, each replica to its own length."""
    # From a file, the classic format reads what was cut off as zeros. From memory, it fails.
    with path.open("rb") as file:
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    try:
        with LOCK, netCDF4.Dataset("series", memory=content) as dataset:
            return _table(dataset, options, budget)
    except ContentError:
        raise
    except Exception as error:  # noqa: BLE001 - netCDF4 maps C errors to many built-in types
        cause = quoted(str(error))
        raise ContentError(f"the netCDF file is damaged or cut short ({cause})") from None


def _table(dataset: netCDF4.Dataset, options: SeriesOptions, budget: Budget) -> Table:
    version = _attribute(dataset, "format_version")
    if version is not None and version > FORMAT_VERSION:
        raise ContentError(
            f"the file has format version {version:g}, and this shearsweep reads up to "
            f"{FORMAT_VERSION}; upgrade shearsweep"
        )
    variables, time = _variables_over_time(dataset)
    names = column_names([variable.name for variable in variables])
    choice = choose_columns(names, options)
    for position in choice.used:
        budget.spend(math.prod(variables[position].shape) * variables[position].dtype.itemsize)

    spacing = _attribute(dataset, "sample_interval")
    if choice.clock is not None:
        clock = finite(_filled(variables[choice.clock][:]), names[choice.clock])
        spacing = even_spacing(clock, row_place) or spacing
    replicas = _replicas(dataset, variables, choice, time, budget)
    labels = {i: str(v.units)[:40] for i, v in enumerate(variables) if "units" in v.ncattrs()}
    units = {i: known_unit(label) or label for i, label in labels.items() if label.isprintable()}
    stated = Stated()
    if version is not None:
        volume, kt, rate = (_attribute(dataset, name) for name in ("volume", "kt", "pe"))
        # The series of an upload keeps the user's units, and its kt is already in stress × volume.
        reduced = "reduced" in units.values()
        stated = Stated(units="lj" if reduced else None, volume=volume, kt=kt, rate=rate)
    return Table(
        format="netcdf",
        columns=names,
        choice=choice,
        rows=sum(len(replica.stress) for replica in replicas) or len(dataset.dimensions[time]),
        replicas=replicas,
        spacing=spacing,
        units=units,
        stated=stated,
    )


def _attribute(dataset: netCDF4.Dataset, name: str) -> float | None:
    if name not in dataset.ncattrs():
        return None
    value = np.asarray(dataset.getncattr(name))
    if value.size != 1 or value.dtype.kind not in "fiu":
        return None
    number = float(value.item())
    if not math.isfinite(number) or (number <= 0 and name != "pe"):
        raise ContentError(f"the attribute {name} is {number}")
    return number


def _variables_over_time(dataset: netCDF4.Dataset) -> tuple[list[Any], str]:
    """The numeric series, and their time dimension: the one so named, or else the longest."""
    sizes = {name: len(dimension) for name, dimension in dataset.dimensions.items()}
    time = max(sizes, key=lambda name: (name.lower() == "time", sizes[name]), default="")
    variables = [
        variable
        for variable in dataset.variables.values()
        if time in variable.dimensions
        and variable.ndim <= 2
        and isinstance(variable.datatype, np.dtype)
        and variable.dtype.kind in "fiu"
    ]
    if not variables or not sizes[time]:
        raise ContentError("there is no numeric variable over time, or over (replica, time)")
    return variables, time


def _filled(values: Any) -> NDArray[Any]:
    """The values, with NaN for those that the file marks as missing."""
    if np.ma.is_masked(values):
        values = values.astype(np.float64).filled(np.nan)
    return np.asarray(values)


def _replicas(
    dataset: netCDF4.Dataset, variables: list[Any], choice: Choice, time: str, budget: Budget
) -> tuple[Replica, ...]:
    if choice.stress is None:
        return ()
    stress = variables[choice.stress]
    observable = None if choice.observable is None else variables[choice.observable]
    integral = next((v for v in variables if v.name == f"{stress.name}_integral"), None)
    if integral is not None:
        budget.spend(math.prod(integral.shape) * integral.dtype.itemsize)
    across = tuple(name for name in stress.dimensions if name != time)
    count = len(dataset.dimensions[across[0]]) if across else 1
    if not 0 < count <= _MOST_REPLICAS or across[:1] in (("component",), ("voigt",), ("spatial",)):
        raise ContentError(f"{quoted(stress.name)} must be over time, or over (replica, time)")
    lengths = _lengths(dataset, across, count, len(dataset.dimensions[time]))

    def split(variable: Any) -> list[Values] | list[None]:
        if variable is None:
            return [None] * count
        if set(variable.dimensions) != set(stress.dimensions):
            raise ContentError(f"{quoted(variable.name)} and the stress have different dimensions")
        values = _filled(variable[:])
        values = np.atleast_2d(values if variable.dimensions[-1] == time else values.T)
        return [
            finite(row[:length], f"{variable.name}, replica {index}" if across else variable.name)
            for index, (row, length) in enumerate(zip(values, lengths, strict=True))
        ]

    return tuple(map(Replica, split(stress), split(observable), split(integral)))  # type: ignore[arg-type]


def _lengths(dataset: netCDF4.Dataset, across: tuple[str, ...], count: int, rows: int) -> list[int]:
    """The samples in each replica. Shorter replicas are padded at the end."""
    samples = dataset.variables.get("samples")
    if samples is None or not across or samples.dimensions != across:
        return [rows] * count
    lengths = _filled(samples[:])
    if not ((lengths >= 0) & (lengths <= rows)).all():
        raise ContentError(f"the variable 'samples' must lie between 0 and {rows}")
    return [int(length) for length in lengths]
