"""The numbers in a figure. It is plotted from them, and they are what a user downloads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shearsweep.caveats import Caveat

Values = NDArray[np.float64]
Key = TypeVar("Key")

_CLEAR = 2  # errors
_OF_AN_ORDER = {"noise", "withheld", "truncation"}
_DESCRIPTIONS = {
    "label": "the system",
    "pe": "strength of the drive",
    "phase": "time in the cycle, over the period",
    "strain_amplitude": "amplitude of the strain",
    "window": "length of the window over which work is summed",
    "end": "value at which the trajectories end",
    "quantity": "what is plotted as y",
    "x_name": "what is plotted as x",
    "x": "abscissa",
    "x_units": "units of x",
    "y": "ordinate",
    "y_err": "standard error of y",
    "y_units": "units of y",
}


@dataclass(frozen=True, kw_only=True)
class Line:
    """One quantity against another. `tags` tell its point, with one value or one for each x."""

    label: str
    quantity: str
    x_name: str
    x: Values
    x_units: str
    y: Values
    y_err: Values
    y_units: str
    tags: Mapping[str, Values] = field(repr=False)
    warnings: Sequence[Caveat] = field(repr=False)

    def tag(self, name: str) -> float:
        """The drive, window or end that the whole line shares."""
        return float(self.tags[name])

    def where(self, kept: NDArray[np.bool_]) -> Self:
        """A part of the line."""
        tags = {name: tag[kept] if tag.ndim else tag for name, tag in self.tags.items()}
        return replace(self, x=self.x[kept], y=self.y[kept], y_err=self.y_err[kept], tags=tags)

    def blanked(self, lost: NDArray[np.bool_]) -> Self:
        """The line with a gap where noise would drown the rest of it."""
        y, y_err = (np.where(lost, np.nan, values) for values in (self.y, self.y_err))
        return replace(self, y=y, y_err=y_err)

    def clear_of_zero(self) -> Self:
        """Without the values that may not be positive, whose noise would rule a log scale."""
        return self.blanked(~(self.y > _CLEAR * self.y_err))

    def of_best_estimate(self) -> Self:
        """Without the warnings about single orders, whose faults such an estimate allows for."""
        return replace(self, warnings=[w for w in self.warnings if w.kind not in _OF_AN_ORDER])


def named(lines: Iterable[Line], *quantities: str) -> list[Line]:
    """The lines of these quantities."""
    return [line for line in lines if line.quantity in quantities]


def by_point(lines: Iterable[Line]) -> dict[tuple[str, float], list[Line]]:
    """The lines of each label and drive."""
    points: dict[tuple[str, float], list[Line]] = {}
    for line in lines:
        points.setdefault((line.label, line.tag("pe")), []).append(line)
    return points


def distinct(keys: Iterable[Key]) -> list[Key]:
    """Each key once, in the order of first appearance."""
    return list(dict.fromkeys(keys))


def evenly(items: Sequence[Key], most: int) -> list[Key]:
    """All of them, or `most` that are evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(len(items), most))
    return [items[place] for place in places.round().astype(int)]


def well_sampled(weights: Values, share: float) -> NDArray[np.bool_]:
    """The bins from the first to the last with this share of the largest weight."""
    heavy = np.nan_to_num(weights) >= share * np.nan_to_num(weights).max()
    return np.logical_or.accumulate(heavy) & np.logical_or.accumulate(heavy[::-1])[::-1]


def warnings_in(lines: Iterable[Line]) -> list[Caveat]:
    """The warnings of these lines, each with its system if it is about a point."""
    pairs = distinct((line.label, each) for line in lines for each in line.warnings)
    return distinct(
        each.about(each.system or label) if each.drives else each for label, each in pairs
    )


def tabulate(lines: Sequence[Line]) -> xr.Dataset:
    """The lines, one under another."""
    rows = [{**vars(line), **line.tags} for line in lines]
    columns = {}
    for name, description in _DESCRIPTIONS.items():
        if any(name in row for row in rows):
            parts = [np.broadcast_to(row.get(name, np.nan), row["x"].shape) for row in rows]
            columns[name] = ("row", np.concatenate(parts), {"long_name": description})
    return xr.Dataset(columns)
