"""netCDF and other HDF5 files: a sweep's series.nc, an xarray Dataset, a HOOMD-blue log.

The netCDF library follows references to other files, and makes up the values that were never
written. h5py shows both.
"""

import functools
import math
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import h5py
import netCDF4
import numpy as np
from h5py import h5d, h5l, h5o
from numpy.typing import NDArray

from shearsweep._netcdf import FORMAT_VERSION, LOCK
from shearsweep.readers.blocks import Block, Contents, Fact, Origin
from shearsweep.readers.errors import ReadError, outside
from shearsweep.readers.formats.arrays import Array, block_of, mapped, release
from shearsweep.readers.formats.programs import HOOMD_UNITS
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool
from shearsweep.readers.units import known_unit
from shearsweep.waveforms import Shape

_CACHE_BYTES = 16_000_000
_LARGEST_CHUNK = 256_000_000  # bytes; the library unpacks a chunk whole
_MOST_LABELS = 9
_NOT_A_COORDINATE = "_nc4_non_coord_"  # netCDF's prefix for a variable named like a dimension
# What the attributes of any file are taken to state. Only our own also state kt and pe.
_ATTRIBUTES = {
    "sample_interval": "interval",
    "volume": "volume",
    "temperature": "temperature",
    "shear_rate": "rate",
}


def read_netcdf(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the variables that the options choose, each replica to its own length."""
    # From a file, the classic format reads what was cut off as zeros. From memory, it fails.
    content = mapped(path)
    netCDF4.set_chunk_cache(_CACHE_BYTES)
    with (
        LOCK,
        _self_contained(path) if content[:4] == b"\x89HDF" else nullcontext() as hdf5,
        netCDF4.Dataset("series", memory=memoryview(content)) as dataset,
    ):
        arrays = list(_arrays(dataset, "", content, hdf5))
        named = {array.name: array for array in arrays}
        facts, kind = _facts(dataset, arrays), "netcdf"
        if "hoomd-data" in dataset.groups:
            facts, kind = facts | HOOMD_UNITS, "hoomd-hdf5"
        elif hdf5 and not any(array.dimensions for array in arrays):
            kind = "hdf5"
        if _is_ours(dataset) and "work" in named and not options.column:
            names = [array.name for array in arrays if len(array.shape) == 2]
            observable = options.observable_column or "".join(names[:1])
            update = {"observable_column": observable, "work_column": "work", "power_column": None}
            options = options.model_copy(update=update)
        block = block_of(arrays, options, spool, facts, _lengths(dataset, named.get("samples")))
        if _is_ours(dataset):
            _state_our_series(block, dataset, named.get("start_phase"))
        return Contents(kind, [block])


def _state_our_series(block: Block, dataset: netCDF4.Dataset, starts: Array | None) -> None:
    """What a series.nc says of its observable, its integrals and its waveform."""
    if (name := block.name("observable")) in dataset.variables:
        if (period := _attribute(dataset[name], "period")) and 0 < period < math.inf:
            block.state("period", Fact(period, "the attribute period"))
        if "work" in block.roles:  # which we write for each interval, and not as a total
            block.roles = {"integral": block.roles["work"], **block.roles}
            block.replicas = [{"integral": data["work"], **data} for data in block.replicas]
    if _attribute(dataset, "integral_from_samples"):
        block.state("trapezoids", Fact("yes", "the attribute integral_from_samples"))
    if not block.rate:
        return
    if (shape := str(getattr(dataset, "waveform", ""))) not in get_args(Shape):
        block.state("waveform", Fact("steady", "the attributes"))
        return
    period, phases = _attribute(dataset, "period") or 0, np.full(1, np.nan)
    if starts and starts.shape in ((), (len(block.replicas),)):
        phases = np.ravel(starts.read((slice(None),) * len(starts.shape)))
    if not (0 < period < math.inf and np.isfinite(phases).all()):
        raise ReadError(
            f"the waveform is {shape}, so the file needs a positive attribute period, and the "
            "variable start_phase with a number for each replica"
        )
    block.state("waveform", Fact(shape, "the attribute waveform"))
    block.state("drive period", Fact(period, "the attribute period", tolerance=1e-12))
    # We write the first sample at one interval, so the phase holds in a file cut down since.
    first = _attribute(dataset, "sample_interval")
    block.origins = (Origin(first, tuple(phases.tolist()), "the variable start_phase"),)


def _is_ours(dataset: netCDF4.Dataset) -> bool:
    stated = set(dataset.ncattrs())
    return "shearsweep_version" in stated or {"pe", "format_version"} <= stated


def _facts(dataset: netCDF4.Dataset, arrays: list[Array]) -> dict[str, Fact]:
    attributes, facts = _ATTRIBUTES, {}
    # Another writer may mean other units, so only our own attributes are firm.
    if is_ours := _is_ours(dataset):
        version = _attribute(dataset, "format_version") or 0
        if version > FORMAT_VERSION:
            raise ReadError(
                f"the file has format version {version:g}, and this shearsweep reads up to "
                f"{FORMAT_VERSION}; upgrade shearsweep"
            )
        # The series of an upload keeps the user's units, and its kt is already in stress × volume.
        attributes = attributes | {"kt": "kt", "pe": "rate"}
        if any(array.unit == "reduced" for array in arrays):
            facts["units"] = Fact("lj", "the attribute units")
    is_result = {"bin", "order"} & dataset.dimensions.keys() or "stress_mean" in dataset.variables
    if "time" not in dataset.dimensions and (is_result or is_ours):
        raise ReadError(
            "this holds shearsweep's results, not a series; the samples of a point are in its "
            "series.nc"
        )
    time = dataset.variables.get("time")
    for attribute, name in attributes.items():
        if (value := _attribute(dataset, attribute)) is None:
            continue
        if math.isfinite(value) and (value > 0 or name == "rate"):
            unit = _unit(time) if time is not None and name in ("interval", "rate") else None
            facts[name] = Fact(value, f"the attribute {attribute}", unit, firm=is_ours)
        elif is_ours:
            raise ReadError(f"the attribute {attribute} is {value}")
    return facts


def _attribute(dataset: Any, name: str) -> float | None:
    if name not in dataset.ncattrs():
        return None
    value = np.asarray(dataset.getncattr(name))
    return float(value.item()) if value.size == 1 and value.dtype.kind in "fiu" else None


def _arrays(group: Any, path: str, content: mmap.mmap, hdf5: Any) -> Iterator[Array]:
    """The numeric variables of a group and of those within it, named by their paths."""
    for name, variable in group.variables.items():
        if isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu":
            is_named = not any(each.startswith("phony_dim") for each in variable.dimensions)
            yield Array(
                # In H5MD, a quantity is a group that holds its time and its value.
                name=path[:-1] if name == "value" and path else path + name,
                shape=variable.shape,
                read=_Values(variable, content, hdf5).read,
                itemsize=variable.dtype.itemsize,
                dimensions=variable.dimensions if is_named else (),
                labels=_labels(variable),
                unit=_unit(variable),
            )
    for name, inner in group.groups.items():
        yield from _arrays(inner, path + f"{name}." * (name != "hoomd-data"), content, hdf5)


@dataclass
class _Values:
    """Those of a netCDF variable, in a file that is mapped and may also be open in h5py."""

    variable: Any
    content: mmap.mmap
    hdf5: Any

    def read(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        """The values at a number or a slice of every axis. Those missing or unwritten are NaN."""
        variable, chunk = self.variable, self.variable.chunking()
        if isinstance(chunk, list) and math.prod(chunk) * variable.dtype.itemsize > _LARGEST_CHUNK:
            raise ReadError("a variable is stored in chunks too large to read; use smaller ones")
        values = variable[index]
        release(self.content)
        if self.hdf5:
            chunk, held = self._chunks
            axes = zip(index, variable.shape, strict=True)
            rows = [np.arange(*at.indices(n)) if isinstance(at, slice) else [at] for at, n in axes]
            is_held = held[np.ix_(*map(np.floor_divide, rows, chunk))].reshape(values.shape)
            values = np.ma.masked_where(~is_held, values, copy=False)
        if np.ma.is_masked(values):
            values = values.astype(np.float64).filled(np.nan)
        return np.asarray(values)

    @functools.cached_property
    def _chunks(self) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The shape of a chunk, and which of the chunks the file holds."""
        group, name = self.hdf5[self.variable.group().path], self.variable.name
        dataset = group.get(_NOT_A_COORDINATE + name, group.get(name))
        chunk = np.array(dataset.chunks or self.variable.shape, int)
        held = np.zeros(-(-np.array(self.variable.shape, int) // chunk), bool)

        def mark(stored: Any) -> None:
            held[tuple(stored.chunk_offset // chunk)] = True

        if dataset.chunks:
            dataset.id.chunk_iter(mark)
        else:
            held[...] = dataset.id.get_storage_size() > 0
        return chunk, held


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


def _lengths(dataset: netCDF4.Dataset, samples: Array | None) -> list[int] | None:
    """The samples in each replica, where shorter replicas are padded at the end."""
    time = dataset.dimensions.get("time")
    if samples is None or time is None or samples.dimensions != ("replica",):
        return None
    lengths = samples.read((slice(1_000_000),)) if samples.shape[0] else np.zeros(0)
    if not (lengths.size and ((lengths >= 0) & (lengths <= len(time))).all()):
        raise ReadError(f"the variable 'samples' must lie between 0 and {len(time)}")
    return [int(length) for length in lengths]


@contextmanager
def _self_contained(path: Path) -> Iterator[h5py.File]:
    """The file, unless anything in it refers to another. No reference is followed to find out."""
    with h5py.File(path, "r", locking=False) as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        for name, kind in links:
            if reference := _reference(file, name, kind):
                raise outside(name.decode(errors="replace"), reference)
        yield file


def _reference(file: h5py.File, name: bytes, kind: int) -> str | None:
    if kind != h5l.TYPE_HARD:
        return None if kind == h5l.TYPE_SOFT else "is a link to another file"
    if not isinstance(dataset := h5o.open(file.id, name), h5d.DatasetID):
        return None
    storage = dataset.get_create_plist()
    if storage.get_layout() == h5d.VIRTUAL:
        return "is a virtual dataset"
    return "is stored in another file" if storage.get_external_count() else None
