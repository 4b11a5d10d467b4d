"""Where the points of several systems stand, in a table with a dimension for each swept field.

A list of systems has the one dimension `system`, and the fields that vary are its coordinates.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from shearsweep import models
from shearsweep_service.sweeps.status import PointStatus
from shearsweep_service.sweeps.systems import POSITION
from shearsweep_service.terminal import spelled


@dataclass(frozen=True)
class Grid:
    """Dimensions, of which `pe` is the last.

    Attributes
    ----------
    coords
        Those of the swept fields.
    cells
        The flat index of each point.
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
        """The least grid that has a place for each of these points."""
        axes = [_axis(name, [p.swept[name] for p in points], model) for name in points[0].swept]
        dimensions = axes[:1] if axes and axes[0].name == POSITION else axes
        labels = {axis.name: [axis.label(p.swept) for p in points] for axis in dimensions}
        ticks = {name: list(dict.fromkeys(each)) for name, each in labels.items()}
        systems = dict(zip(zip(*labels.values(), strict=True), points, strict=False))
        if len(systems) < math.prod(map(len, ticks.values())):  # then first seen is not first asked
            ticks = {name: sorted(each) for name, each in ticks.items()}
        coords = {a.name: xr.Variable(a.name, ticks[a.name], a.attributes) for a in dimensions}
        for axis in axes[len(dimensions) :]:
            along = [axis.label(point.swept) for point in systems.values()]
            coords[axis.name] = xr.Variable(POSITION, along, axis.attributes)
        labels["pe"] = [point.pe + 0.0 for point in points]
        ticks["pe"] = sorted(set(labels["pe"]))
        places = {name: {x: i for i, x in enumerate(each)} for name, each in ticks.items()}
        shape = tuple(map(len, ticks.values()))
        cells = np.ravel_multi_index([[places[n][x] for x in labels[n]] for n in ticks], shape)
        return cls(tuple(ticks), shape, coords, ticks["pe"], np.asarray(cells))


@dataclass(frozen=True)
class _Axis:
    """A swept field, and how it is shown: by numbers if it has only those, or else by text."""

    name: str
    description: str
    is_numeric: bool

    @property
    def attributes(self) -> dict[str, str]:
        """Those of its coordinate."""
        return {"long_name": self.description, "units": "reduced"}

    def label(self, swept: dict[str, Any]) -> Any:
        """A system's place on the axis. Among numbers, null is infinite."""
        value = swept[self.name]
        if self.is_numeric:
            return math.inf if value is None else value
        return spelled(value)


def _axis(name: str, values: Sequence[Any], model: str | None) -> _Axis:
    description = None
    with suppress(models.ModelError, KeyError):  # the model may be gone, or have changed
        description = models.get(str(model)).parameters.model_fields[name].description
    is_numeric = all(value is None or type(value) in {int, float} for value in values)
    return _Axis(name, description or name, is_numeric)
