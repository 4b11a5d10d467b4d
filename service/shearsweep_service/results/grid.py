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
        labels = {name: _labels([p.swept[name] for p in points]) for name in points[0].swept}
        dims = [POSITION] if POSITION in labels else list(labels)
        ticks = {name: list(dict.fromkeys(labels[name])) for name in dims}
        rows = {tuple(labels[name][row] for name in dims): row for row in range(len(points))}
        if len(rows) < math.prod(map(len, ticks.values())):  # then first seen is not first asked
            ticks = {name: sorted(each) for name, each in ticks.items()}
        coords = {
            name: xr.Variable(name, ticks[name], _attributes(name, model))
            if name in dims
            else xr.Variable(POSITION, [own[i] for i in rows.values()], _attributes(name, model))
            for name, own in labels.items()
        }
        labels["pe"] = [point.pe + 0.0 for point in points]
        ticks["pe"] = sorted(set(labels["pe"]))
        places = {name: {x: i for i, x in enumerate(each)} for name, each in ticks.items()}
        shape = tuple(map(len, ticks.values()))
        cells = np.ravel_multi_index([[places[n][x] for x in labels[n]] for n in ticks], shape)
        return cls(tuple(ticks), shape, coords, ticks["pe"], np.asarray(cells))


def _labels(values: Sequence[Any]) -> list[Any]:
    """A swept field is shown by numbers if it has only those, with null as infinity, or by text."""
    if all(value is None or type(value) in {int, float} for value in values):
        return [math.inf if value is None else value for value in values]
    return [spelled(value) for value in values]


def _attributes(name: str, model: str | None) -> dict[str, str]:
    description = None
    with suppress(models.ModelError, KeyError):  # the model may be gone, or have changed
        description = models.get(str(model)).parameters.model_fields[name].description
    return {"long_name": description or name, "units": "reduced"}
