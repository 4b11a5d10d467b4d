"""netCDF and other HDF5 files: a sweep's series.nc, an xarray Dataset, a HOOMD-blue log."""

import functools
import math
import mmap
import re
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from shearsweep._netcdf import FORMAT_VERSION, LOCK
from shearsweep.readers.contents import Contents, Fact
from shearsweep.readers.errors import ContentError
from shearsweep.readers.formats.arrays import Array, block_of
from shearsweep.readers.formats.hdf5 import Written, self_contained
from shearsweep.readers.formats.mapping import mapped, release
from shearsweep.readers.formats.programs import HOOMD_UNITS
from shearsweep.readers.series_options import SeriesOptions
from shearsweep.readers.spool import Spool
from shearsweep.readers.units import known_unit

_CACHE_BYTES = 16_000_000
_LARGEST_CHUNK = 256_000_000  # bytes; the library unpacks a chunk whole
_MOST_LABELS = 9
# What the attributes of any file are taken to state. Only our own also state kt and pe.
_ATTRIBUTES = {
    "sample_interval": "interval",
    "volume": "volume",
    "temperature": "temperature",
    "shear_rate": "rate",
}

_Read = Callable[[tuple[Any, ...]], NDArray[Any]]


def read_netcdf(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the variables that the options choose, each replica to its own length."""
    # From a file, the classic format reads what was cut off as zeros. From memory, it fails.
    content = mapped(path)
    netCDF4.set_chunk_cache(_CACHE_BYTES)
    with (
        LOCK,
        self_contained(path) if content[:4] == b"\x89HDF" else nullcontext() as hdf5,
        netCDF4.Dataset("series", memory=memoryview(content)) as dataset,
    ):
        reader = functools.partial(_reader, content, hdf5)
        arrays = list(_arrays(dataset, "", reader))
        facts, kind = _facts(dataset, arrays), "netcdf"
        if "hoomd-data" in dataset.groups:
            facts, kind = facts | HOOMD_UNITS, "hoomd-hdf5"
        elif hdf5 and not any(array.dimensions for array in arrays):
            kind = "hdf5"
        lengths = _lengths(dataset, reader)
        return Contents(kind, [block_of(arrays, options, spool, facts, lengths)])


def _facts(dataset: netCDF4.Dataset, arrays: list[Array]) -> dict[str, Fact]:
    attributes, facts = _ATTRIBUTES, {}
    if "shearsweep_version" in dataset.ncattrs() or {"pe", "format_version"} <= {
        *dataset.ncattrs()
    }:
        version = _attribute(dataset, "format_version") or 0
        if version > FORMAT_VERSION:
            raise ContentError(
                f"the file has format version {version:g}, and this shearsweep reads up to "
                f"{FORMAT_VERSION}; upgrade shearsweep"
            )
        # The series of an upload keeps the user's units, and its kt is already in stress × volume.
        attributes = attributes | {"kt": "kt", "pe": "rate"}
        if any(array.unit == "reduced" for array in arrays):
            facts["units"] = Fact("lj", "the attribute units")
    is_result = {"bin", "order"} & dataset.dimensions.keys() or "stress_mean" in dataset.variables
    if "time" not in dataset.dimensions and (is_result or "kt" in attributes):
        raise ContentError(
            "this holds shearsweep's results, not a series; the samples of a point are in its "
            "series.nc"
        )
    is_ours = "kt" in attributes  # another writer may mean other units
    time = dataset.variables.get("time")
    for attribute, name in attributes.items():
        if (value := _attribute(dataset, attribute)) is None:
            continue
        if math.isfinite(value) and (value > 0 or name == "rate"):
            unit = _unit(time) if time is not None and name in ("interval", "rate") else None
            facts[name] = Fact(value, f"the attribute {attribute}", unit, firm=is_ours)
        elif is_ours:
            raise ContentError(f"the attribute {attribute} is {value}")
    return facts


def _attribute(dataset: netCDF4.Dataset, name: str) -> float | None:
    if name not in dataset.ncattrs():
        return None
    value = np.asarray(dataset.getncattr(name))
    return float(value.item()) if value.size == 1 and value.dtype.kind in "fiu" else None


def _arrays(group: Any, path: str, reader: Callable[[Any], _Read]) -> Iterator[Array]:
    """The numeric variables of a group and of those within it, named by their paths."""
    for name, variable in group.variables.items():
        if isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu":
            # In H5MD, a quantity is a group that holds its time and its value.
            label = path[:-1] if name == "value" and path else path + name
            yield _array(label, variable, reader(variable))
    for name, inner in group.groups.items():
        yield from _arrays(inner, path if name == "hoomd-data" else f"{path}{name}.", reader)


def _reader(content: mmap.mmap, hdf5: Any, variable: Any) -> _Read:
    """What gives a variable's values at an index, with NaN for those missing or never written."""
    written = functools.cache(lambda: Written(hdf5, variable))

    def read(index: tuple[Any, ...]) -> NDArray[Any]:
        chunk = variable.chunking()
        if isinstance(chunk, list) and math.prod(chunk) * variable.dtype.itemsize > _LARGEST_CHUNK:
            raise ContentError("a variable is stored in chunks too large to read; use smaller ones")
        values = variable[index]
        release(content)
        if hdf5:
            values = np.ma.masked_where(~written()[index], values, copy=False)
        if np.ma.is_masked(values):
            values = values.astype(np.float64).filled(np.nan)
        return np.asarray(values)

    return read


def _array(name: str, variable: Any, read: _Read) -> Array:
    is_named = not any(dimension.startswith("phony_dim") for dimension in variable.dimensions)
    return Array(
        name=name,
        shape=variable.shape,
        read=read,
        itemsize=variable.dtype.itemsize,
        dimensions=variable.dimensions if is_named else (),
        labels=_labels(variable),
        unit=_unit(variable),
    )


def _unit(variable: Any) -> str | None:
    name = next((name for name in ("units", "unit") if name in variable.ncattrs()), None)
    label = str(variable.getncattr(name))[:40] if name else ""
    return (known_unit(label) or label or None) if label.isprintable() else None


def _labels(variable: Any) -> list[str]:
    """The components that an attribute lists, or a coordinate of text."""
    texts = [variable.getncattr(name) for name in variable.ncattrs()]
    for dimension in variable.dimensions:
        coordinate = variable.group().variables.get(dimension)
        if coordinate is not None and coordinate.dtype is str and coordinate.size <= _MOST_LABELS:
            texts.append(list(coordinate[:]))
    for text in texts:
        labels = re.findall(r"(?<![a-z])[ps]?([xyz]{2})(?![a-z])", str(text)[:200].lower())
        if len(labels) > 1 and len(labels) in variable.shape:
            return labels
    return []


def _lengths(dataset: netCDF4.Dataset, reader: Callable[[Any], _Read]) -> list[int] | None:
    """The samples in each replica, where shorter replicas are padded at the end."""
    samples, time = dataset.variables.get("samples"), dataset.dimensions.get("time")
    if samples is None or time is None or samples.dimensions != ("replica",):
        return None
    lengths = reader(samples)((slice(1_000_000),)) if samples.size else np.zeros(0)
    if not (lengths.size and ((lengths >= 0) & (lengths <= len(time))).all()):
        raise ContentError(f"the variable 'samples' must lie between 0 and {len(time)}")
    return [int(length) for length in lengths]
