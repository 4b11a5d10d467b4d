"""Tables over `pe`, put end to end, and then laid out with a dimension for each swept field.

A large stack waits on disk, and is taken out by columns.
"""

import math
import pickle
import tempfile
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from shearsweep import models
from shearsweep_service.sweeps.status import PointStatus
from shearsweep_service.sweeps.systems import PERIOD, POSITION
from shearsweep_service.terminal import spelled

Group = dict[Hashable, int]
"""Columns by name, each with about its size in bytes."""

_MOST_BYTES = 16_000_000
"""Of a stack in memory, and of a group of its columns."""


@dataclass(frozen=True)
class Layout:
    """Where each point stands, in dimensions of which `pe` is the last.

    A list of systems has the one dimension `system`, and the fields that vary are its coordinates.
    They follow it among a point's labels, and a swept period comes before it.
    `cells` has the flat index of each point.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: dict[str, xr.Variable]
    pe: Sequence[float]
    cells: np.ndarray

    @classmethod
    def flat(cls, points: Sequence[PointStatus]) -> Self:
        """The points in a row, whatever their systems."""
        pe = [point.pe + 0.0 for point in points]
        return cls(("pe",), (len(pe),), {}, pe, np.arange(len(pe)))

    @classmethod
    def of(cls, points: Sequence[PointStatus], model: str | None) -> Self:
        """The least one that has a place for each of these points."""
        labels = {name: _labels([p.swept[name] for p in points]) for name in points[0].swept}
        names = list(labels)
        dims = names[: names.index(POSITION) + 1] if POSITION in labels else names
        ticks = {name: list(dict.fromkeys(labels[name])) for name in dims}
        rows = {tuple(labels[name][row] for name in dims): row for row in range(len(points))}
        if len(rows) < math.prod(map(len, ticks.values())):  # then first seen is not first asked
            ticks = {name: sorted(each) for name, each in ticks.items()}
        of_system = {place: row for row, place in enumerate(labels.get(POSITION, ()))}
        in_order = [of_system[place] for place in ticks.get(POSITION, ())]
        coords = {
            name: xr.Variable(name, ticks[name], _attributes(name, model))
            if name in dims
            else xr.Variable(POSITION, [own[i] for i in in_order], _attributes(name, model))
            for name, own in labels.items()
        }
        labels["pe"] = [point.pe + 0.0 for point in points]
        ticks["pe"] = sorted(set(labels["pe"]))
        places = {name: {x: i for i, x in enumerate(each)} for name, each in ticks.items()}
        shape = tuple(map(len, ticks.values()))
        cells = np.ravel_multi_index([[places[n][x] for x in labels[n]] for n in ticks], shape)
        return cls(tuple(ticks), shape, coords, ticks["pe"], np.asarray(cells))


@dataclass
class _Column:
    """A variable over `pe`. Each piece has its first row, and its place in the spool."""

    dims: tuple[Hashable, ...]
    attrs: dict[Any, Any]
    pieces: list[tuple[int, int]] = field(default_factory=list)
    spooled: int = 0


class Stack:
    """The tables need not have the same columns, nor equally many bins, windows and lags."""

    def __init__(self, scratch: Path) -> None:
        self.rows = 0
        self._spool = tempfile.SpooledTemporaryFile(_MOST_BYTES, dir=str(scratch))  # noqa: SIM115
        self._columns: dict[Hashable, _Column] = {}
        self._shared: dict[Hashable, xr.Variable] = {}
        self._coords: dict[Hashable, None] = {}
        self._attrs: dict[Any, Any] = {}
        self._sizes: Counter[Hashable] = Counter()

    def close(self) -> None:
        """Free its disk."""
        self._spool.close()

    def add(self, table: xr.Dataset) -> None:
        """Append a table, whose variables have `pe` as their first dimension or not at all."""
        self._attrs = _common(self._attrs, table.attrs)
        self._sizes |= Counter(table.sizes)  # which keeps the larger of each
        self._coords |= dict.fromkeys(table.coords)
        for name, each in table.variables.items():
            if "pe" not in each.dims:
                self._shared[name] = each
                continue
            offset = self._spool.tell()
            column = self._columns.setdefault(name, _Column(each.dims, each.attrs))
            column.attrs = _common(column.attrs, each.attrs)
            column.pieces.append((self.rows, offset))
            pickle.dump(each.values, self._spool)
            column.spooled += self._spool.tell() - offset
        self.rows += table.sizes["pe"]

    def groups(self, layout: Layout) -> list[Group]:
        """Its columns, in groups that are small enough to hold."""
        groups: list[Group] = [{}]
        for name, column in self._columns.items():
            size = max(column.spooled, 8 * math.prod(layout.shape + self._shape(column)))
            if groups[-1] and sum(groups[-1].values()) + size > _MOST_BYTES:
                groups.append({})
            groups[-1][name] = size
        return groups

    def dataset(self, layout: Layout, names: Iterable[Hashable] | None = None) -> xr.Dataset:
        """These columns or all, with the coordinates. What is missing is NaN, or empty text."""
        wanted = {*(self._columns if names is None else names), *self._coords} - {"pe"}
        own = {
            name: self._on(layout, each) for name, each in self._columns.items() if name in wanted
        }
        pe = xr.Variable("pe", layout.pe, self._columns["pe"].attrs)
        variables = {"pe": pe} | own | self._shared | layout.coords
        dataset = xr.Dataset(variables, attrs=_known(self._attrs))
        return dataset.set_coords([*self._coords, *layout.coords])

    def _shape(self, column: _Column) -> tuple[int, ...]:
        return tuple(self._sizes[dim] for dim in column.dims[1:])

    def _on(self, layout: Layout, column: _Column) -> xr.Variable:
        pieces = []
        for row, offset in column.pieces:
            self._spool.seek(offset)
            pieces.append((row, pickle.load(self._spool)))
        dtype, cells = (
            np.result_type(*{piece.dtype for _, piece in pieces}),
            math.prod(layout.shape),
        )
        if dtype.kind == "i" and sum(len(piece) for _, piece in pieces) < cells:
            dtype = np.dtype(float)
        blank = "" if dtype.kind in "OU" else 0 if dtype.kind == "i" else np.nan
        shape = self._shape(column)
        values = np.full((cells, *shape), blank, dtype)
        for row, piece in pieces:
            corner = values[:, *(slice(size) for size in piece.shape[1:])]
            corner[layout.cells[row : row + len(piece)]] = piece
        dims = *layout.dims, *column.dims[1:]
        return xr.Variable(dims, values.reshape(layout.shape + shape), _known(column.attrs))


def _common(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes of both, with None where they differ."""
    return dict(first) | {k: v if first.get(k, v) == v else None for k, v in second.items()}


def _known(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in attrs.items() if value is not None}


def _labels(values: Sequence[Any]) -> list[Any]:
    """A swept field is shown by numbers if it has only those, with null as infinity, or by text."""
    if all(value is None or type(value) in {int, float} for value in values):
        return [math.inf if value is None else value for value in values]
    return [spelled(value) for value in values]


def _attributes(name: str, model: str | None) -> dict[str, str]:
    description = "The period of the drive." if name == PERIOD else None
    with suppress(models.ModelError, KeyError):  # the model may be gone, or have changed
        description = models.get(str(model)).parameters.model_fields[name].description
    return {"long_name": description or name, "units": "reduced"}
