"""What the analysis takes from a model's exact `Solution`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import interpolate, special

from shearsweep.analysis.estimate.density import Density
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.solution import Solution

SOLVED = {"solved_mean": None} | {f"solved_order{order}": order for order in (1, 2, 3)}
"""The fields of the flow curve, and the order that each is the mean of."""


@dataclass(frozen=True, kw_only=True)
class ExactDensity(Density):
    """A spline through `logarithms` of the density at `values`, the same in each of `rows`."""

    values: np.ndarray
    logarithms: np.ndarray
    rows: int = 1

    @classmethod
    def of(cls, values: np.ndarray, logarithms: np.ndarray, axis: Axis) -> Self | None:
        """From ln p up to a constant, if that is known for at least two values."""
        if (is_known := np.isfinite(logarithms)).sum() < 2:
            return None
        values, logarithms = values[is_known], logarithms[is_known]
        total = special.logsumexp(logarithms) + np.log(np.diff(values).min())
        return cls(axis=axis, values=values, logarithms=logarithms - total)

    @cached_property
    def _spline(self) -> interpolate.CubicSpline:
        return interpolate.CubicSpline(self.values, self.logarithms)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """As `Density` says."""
        curve = self._spline(np.clip(x, self.values[0], self.values[-1]))
        return np.asarray(curve if x.ndim > 1 else np.tile(curve, (self.rows, 1)))

    def covers(self, x: np.ndarray) -> np.ndarray:
        """As `Density` says."""
        margin = (self.values[1] - self.values[0]) / 2
        return np.asarray((self.values[0] - margin <= x) & (x <= self.values[-1] + margin))

    def moment(self, n: int, origin: float = 0.0) -> float:
        """⟨(X − origin)ⁿ⟩."""
        return float(special.softmax(self.logarithms) @ (self.values - origin) ** n)

    @property
    def mean(self) -> np.ndarray:
        """As `Density` says."""
        return np.full(self.rows, self.moment(1))

    def with_rows(self, rows: np.ndarray) -> Self:
        """As `Density` says."""
        return dataclasses.replace(self, rows=len(rows))


def solved_peak(solution: Solution, order: int | None, axis: Axis) -> float:
    """The most probable X, found as that of a simulated distribution is."""
    weights = solution.probabilities(order)
    if not (exact := ExactDensity.of(solution.values, np.log(weights), axis)):
        return np.nan
    is_on_axis = abs(solution.values[weights.argmax()] - axis.middle) <= axis.width * axis.bins / 2
    return float(exact.peak[0]) if is_on_axis else np.nan


def binned(solution: Solution, axis: Axis) -> np.ndarray:
    """The mean of the steady density in each bin."""
    half = np.diff(solution.values).min(initial=axis.width) / 2
    below = np.append(0, np.cumsum(solution.probabilities()))
    edges = axis.middle + axis.width * (np.arange(axis.bins + 1) - axis.bins / 2)
    ends = np.append(solution.values[0] - half, solution.values + half)
    return np.asarray(np.diff(np.interp(edges, ends, below)) / axis.width)
