"""From named arrays to a block: which axis is time, and what a second axis holds."""

import math
import mmap
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers import names as known
from shearsweep.readers.blocks import DRIVES, LARGEST, Block, Facts, is_optional, is_sample
from shearsweep.readers.columns import empty_block
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import PIECE, Column, Spool, Values

_MOST_REPLICAS = 100_000
FIRST_ROWS = 200
_REPLICAS = re.compile(r"(replica|run|seed|trajector|realis|realiz|member|chain|sim)\w*")
_COMPONENTS = re.compile(r"\w*(comp|voigt|spatial|tensor|element|column|variable|feature)\w*")
_MATRIX = [row + column for row in "xyz" for column in "xyz"]
_HOOMD_ORDER = ["xx", "xy", "xz", "yy", "yz", "zz"]


@dataclass(frozen=True, kw_only=True)
class Array:
    """An array in a file. `read` gives the part at an index, with NaN for what is missing.

    The file may name its `dimensions`, and give `labels` to the components at each time.
    """

    name: str
    shape: tuple[int, ...]
    read: Callable[[tuple[Any, ...]], NDArray[Any]]
    itemsize: int = 8
    dimensions: tuple[str, ...] = ()
    labels: Sequence[str] = ()
    unit: str | None = None


@dataclass(frozen=True)
class _Track:
    """A column: an array's axis of time, at one `component` or else for each of its replicas."""

    name: str
    array: Array
    axis: int
    component: tuple[int, ...] = ()
    replicas: int = 1

    def values(self, rows: slice, replica: int | slice = 0) -> Values:
        """Over time, and then over replica if that is a slice."""
        others = self.component or (replica,) * (len(self.array.shape) - 1)
        index = (rows, *others) if self.axis == 0 else (*others, rows)
        return np.array(self.array.read(index), dtype=np.float64)


def block_of(
    arrays: Sequence[Array],
    options: SeriesOptions,
    spool: Spool,
    facts: Facts | None = None,
    lengths: Sequence[int] | None = None,
) -> Block:
    """The block of those arrays that run over time. Replicas may end early, at `lengths`."""
    arrays = [array for array in arrays if 0 < len(array.shape) <= 3 and 0 not in array.shape]
    rows, dimension = _time_axis(arrays)
    tracks = [track for array in arrays for track in _tracks(array, rows, dimension)]
    if not tracks:
        raise ReadError("there is no numeric array over time, or over (replica, time)")
    block = empty_block(
        [track.name for track in tracks],
        options,
        units={position: track.array.unit for position, track in enumerate(tracks)},
        facts=facts,
        start=lambda position: tracks[position].values(slice(FIRST_ROWS)),
    )
    count = tracks[block.roles[block.subject]].replicas if block.subject in block.roles else 1
    if "stress" in block.roles and (integral := f"{block.name('stress')}_integral") in block.names:
        block.roles = {**block.roles, "integral": block.names.index(integral)}
    if lengths is None or len(lengths) != count:
        lengths = [rows] * count
    replicas: list[dict[str, Column]] = [{} for _ in range(count)]
    for role, position in block.roles.items():
        track, name = tracks[position], block.name(role)
        if is_sample(role) and track.replicas != count:
            raise ReadError(f"{quoted(name)} and the {block.subject} have different dimensions")
        is_of_each = is_sample(role) or (role in DRIVES and track.replicas == count)
        if is_optional(role) and track.replicas > 1 and not is_of_each:
            continue
        ends = lengths if is_of_each or count == 1 else [rows]
        spool.budget.spend(sum(ends) * track.array.itemsize)
        for data, column in zip(replicas, _stored(track, ends, name, role, spool), strict=False):
            data[role] = column
    block.replicas, block.rows = replicas, sum(lengths)
    return block


def fill(block: Block, batches: Iterable[tuple[int, Iterable[Any]]], spool: Spool) -> Block:
    """Fill a block from batches: a number of rows, and the values in each of its roles."""
    block.replicas = [{role: Column(spool) for role in block.roles}]
    for rows, columns in batches:
        for role, values in zip(block.roles, columns, strict=True):
            block.data[role].extend(_checked(values, block.name(role), role, block.rows))
        block.rows += rows
    return block


def batched(rows: Iterator[list[float]]) -> Iterator[tuple[int, Values]]:
    """Batches for `fill`, from a file that is read a frame at a time."""
    while batch := list(islice(rows, 4096)):
        yield len(batch), np.transpose(batch)


def mapped(path: Path) -> mmap.mmap:
    """A file as memory, for libraries that want all of one at once."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def release(content: mmap.mmap) -> None:
    """Give back the pages that have been read, which would otherwise add up to the whole file."""
    if hasattr(mmap, "MADV_DONTNEED"):
        content.madvise(mmap.MADV_DONTNEED)


def component_names(name: str, shape: Sequence[int], labels: Sequence[str] = ()) -> list[str]:
    """Names for the components of a quantity. They show the plane only if that is beyond doubt."""
    size = math.prod(shape)
    if len(labels) != size:
        if tuple(shape) == (3, 3) or (size == 9 and known.is_tensor(name)):
            labels = _MATRIX
        elif size == 6 and name.endswith("ThermodynamicQuantities.pressure_tensor"):
            labels = _HOOMD_ORDER
        else:
            labels = [str(number) for number in range(1, size + 1)]
    return [f"{name}[{label}]" if name else "" for label in labels]


def _time_axis(arrays: Sequence[Array]) -> tuple[int, str | None]:
    """The length of the axis of time, and its name if the file gives one."""
    for array in arrays:
        for dimension, size in zip(array.dimensions, array.shape, strict=False):
            if dimension.lower() == "time":
                return size, dimension
    stresses = [a for a in arrays if known.is_tensor(a.name) or known.shear_by_name(a.name)]
    clocks = [a.shape[0] for a in arrays if len(a.shape) == 1 and known.is_clock(a.name)]
    sizes = Counter(size for array in stresses or arrays for size in array.shape)
    return max(sizes, key=lambda size: (size in clocks, size), default=0), None


def _tracks(array: Array, rows: int, dimension: str | None) -> list[_Track]:
    ends = (0, len(array.shape) - 1)
    if dimension and array.dimensions:
        axes = [axis for axis in ends if array.dimensions[axis] == dimension]
    else:
        axes = [axis for axis in ends if array.shape[axis] == rows]
    if not axes:
        return []
    axis = axes[0]
    others = array.shape[1:] if axis == 0 else array.shape[:-1]
    size = math.prod(others)
    if size == 1:
        return [_Track(array.name, array, axis, (0,) * len(others))]
    if len(others) == 1 and _holds_replicas(array, axis):
        if size > _MOST_REPLICAS:
            raise ReadError(f"{quoted(array.name)} has over {_MOST_REPLICAS:,} replicas")
        return [_Track(array.name, array, axis, replicas=size)]
    if size > (known.MOST_COLUMNS if not array.name else 100):  # one for each particle, say
        return []
    names = component_names(array.name, others, array.labels)
    return [
        _Track(name, array, axis, component)
        for name, component in zip(names, np.ndindex(*others), strict=True)
    ]


def _holds_replicas(array: Array, axis: int) -> bool:
    """Whether the second axis of an array is over replicas, and not over components or columns."""
    across = array.dimensions[1 - axis].lower() if array.dimensions else ""
    if _REPLICAS.fullmatch(across):
        return True
    if array.labels or _COMPONENTS.fullmatch(across) or array.shape[1 - axis] in (3, 6, 9):
        return False
    return bool(across) or axis == 1


def _stored(
    track: _Track, lengths: Sequence[int], name: str, role: str, spool: Spool
) -> list[Column]:
    """A column for each of the first replicas, read in the order in which the file holds them."""
    columns, count = [Column(spool) for _ in lengths], len(lengths)
    together, step = 1, PIECE
    if track.axis == 0:
        together, step = count, max(8 * PIECE // math.prod(track.array.shape[1:]), 64)
    for group in (range(first, first + together) for first in range(0, count, together)):
        end = max(lengths[group.start : group.stop])
        for start in range(0, end, step):
            rows = slice(start, min(start + step, end))
            piece = track.values(rows, slice(None) if together > 1 else group.start)
            for i, values in zip(group, np.atleast_2d(piece.T), strict=True):
                label, own = name + f", replica {i}" * (count > 1), max(lengths[i] - start, 0)
                columns[i].extend(_checked(values[:own], label, role, start))
    return columns


def _checked(numbers: Any, name: str, role: str, first_row: int) -> Values:
    """The values of a column in some role, if they are all fit for it."""
    values = np.asarray(numbers, dtype=np.float64)
    if not values.size or (values.min() >= -LARGEST and values.max() <= LARGEST):
        return values
    sound = np.abs(values) <= LARGEST
    if is_optional(role):
        return np.where(sound, values, np.nan)
    row, cause = int(sound.argmin()), "NaN, missing, infinite and huge values cannot be analysed"
    raise ReadError(
        f"column {quoted(name)} holds {values[row]}; {cause}", f"row {first_row + row + 1}"
    )
