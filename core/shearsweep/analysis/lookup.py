"""Look numbers up in an analysed point, at one of its windows."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.prediction import CLOSED_ORDERS, ORDERS, Order
from shearsweep.analysis.estimate.verdict import VERDICTS
from shearsweep.analysis.estimate.windows import duration_of, whole_samples
from shearsweep.analysis.phases import at_phase, is_periodic
from shearsweep.analysis.tabulate.fields import CLOSED
from shearsweep.analysis.upgrade import upgraded

Window: TypeAlias = float | Literal["auto"]


@dataclass(frozen=True)
class Lookup:
    """A point, the position of a plain window in it, and that window's length.

    With the position of a `closed` window too, that one gives all that it can: all but order 4
    and the fourth cumulant.
    """

    point: xr.Dataset
    index: int | slice
    plain_window: float
    closed: int | slice | None = None

    def values(self, name: str, order: Order = 2) -> np.ndarray:
        """A stored variable, at this window and `order` if it depends on them."""
        if self.is_closed(order) and CLOSED + name in self.point.variables:
            name = CLOSED + name
        variable = self.point.variables[name]
        where = {"window": self.index, "order": ORDERS.index(order)}
        where[f"{CLOSED}window"] = self.closed or 0
        where[f"{CLOSED}order"] = -1 if order == "exact" else where["order"]
        key = tuple(where.get(str(dim), slice(None)) for dim in variable.dims)
        return np.asarray(variable.values[*key, ...])

    def number(self, name: str, order: Order = 2) -> float:
        """The same, for a variable with no other dimension. NaN if an older point lacks it."""
        return float(self.values(name, order)) if name in self.point.variables else math.nan

    def is_closed(self, order: Order = 2) -> bool:
        """Whether a closed window gives this order."""
        if self.closed is None or order not in CLOSED_ORDERS:
            return False
        return order != "exact" or f"{CLOSED}effective_samples" in self.point.variables

    def window(self, order: Order = 2) -> float:
        """The length of the window that gives this order."""
        return self.number("window") if self.is_closed(order) else self.plain_window

    def verdict(self, order: Order) -> str:
        """Whether this order agrees with the measured distribution. Older points do not say."""
        return VERDICTS[int(np.nan_to_num(self.number("verdict", order)))]


def overall(point: xr.Dataset, window: Window) -> Lookup:
    """The same as `select`, but a periodic point stays whole. It holds only one window."""
    if not is_periodic(point):
        return select(point, window)
    asked = point.attrs["asked_window"]
    if window != "auto" and whole_samples(window, float(point.attrs["interval"])) != asked:
        raise AnalysisError(
            f"A periodic point holds one window; analyse the series again with window={window:g}."
        )
    return Lookup(point, 0, float(point.variables["default_window"].values))


def select(point: xr.Dataset, window: Window, phase: float | None = None) -> Lookup:
    """The point at `window`, and at the nearest `phase` if it has several.

    A number is a plain window, and is rounded to whole samples.
    """
    if is_periodic(point):
        return select(at_phase(overall(point, window).point, phase), "auto")
    point, closed = upgraded(point), None
    if window == "auto":
        window = float(point.variables["default_window"].values)
        if point.attrs.get("default_estimator") == "closed":
            lengths = point.variables[f"{CLOSED}window"].values
            closed = int(np.searchsorted(lengths, point.variables["auto_window"].values))
    interval = float(point.attrs["interval"])
    samples = whole_samples(window, interval)
    held = point.variables["window"].values
    matches = np.flatnonzero(np.rint(held / interval) == samples)
    if matches.size:
        return Lookup(point, int(matches[0]), float(held[matches[0]]), closed)
    if point.variables["pe"].values == 0:  # No work is done, so every window gives the same.
        return Lookup(point, 0, duration_of(samples, interval))
    raise AnalysisError(
        f"The window {window:g} is not among those held ({', '.join(f'{w:g}' for w in held)}); "
        f"analyse the series again with window={window:g}."
    )


def has_window(point: xr.Dataset, window: Window) -> bool:
    """Whether the views can give `point` at `window` without the series."""
    try:
        overall(point, window)
    except AnalysisError:
        return False
    return True


def rounded_window(point: xr.Dataset, window: float) -> float:
    """The length of whole samples that a plain window stands for."""
    interval = float(point.attrs["interval"])
    return duration_of(whole_samples(window, interval), interval)


def brief(point: xr.Dataset) -> xr.Dataset:
    """The tenth of a point that its row of a flow curve is made from."""
    ladder = {"window", "order", f"{CLOSED}window", f"{CLOSED}order", "moduli_row"}
    curves = [name for name, each in point.variables.items() if not ladder.issuperset(each.dims)]
    return point.drop_vars(set(curves) - {"axis", "equilibrium"})
