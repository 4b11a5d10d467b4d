"""Error bars: the jackknife's, widened for what it cannot see.

Arrays of densities are over (…, bin).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import Jackknife, squared_bias
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.thresholds import NOISIER_FIT, SEEN


@dataclass(frozen=True)
class Uncertain:
    """A value, and its variance in two parts: from the point's own series, and from equilibrium."""

    value: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, replicates: np.ndarray, freer: np.ndarray | None, jackknife: Jackknife) -> Self:
        """From `replicates`, and those of the same quantity with `freer` fits."""
        variances = jackknife.variances(replicates)
        if freer is not None:
            change = freer - replicates
            noise = jackknife.variances(change)
            total = noise.sum(axis=0)
            # Each series takes the share of the bias that it has of the noise in the change.
            bias = squared_bias(change[0], total, NOISIER_FIT * variances.sum(axis=0))
            variances += np.nan_to_num(bias * noise / total)
        return cls(replicates[0] + 0.0, variances)

    @classmethod
    def given(cls, value: float, bound: float = 0.0) -> Self:
        """One that is known without noise."""
        return cls(np.array(float(value)), np.array([bound**2, 0.0]))

    def within(self, bound: np.ndarray | float) -> Self:
        """The same with a bias that may lie anywhere within ±`bound`."""
        variances = self.variances.copy()
        variances[0] += bound**2 / 3
        return type(self)(self.value, variances)

    def withhold(self, where: np.ndarray | bool) -> None:
        """Leave out the entries at which `where` holds. It is over the leading axes."""
        self.variances[:, where] = np.nan

    @property
    def error(self) -> np.ndarray:
        """One standard error."""
        return np.asarray(np.sqrt(self.variances.sum(axis=0)))

    def columns(self) -> dict[str, np.ndarray]:
        """The value and its errors, by the ends of their names. All are NaN if any replicate is."""
        is_known = np.isfinite(self.error) & np.isfinite(self.value)
        parts = {"": self.value, "_err": self.error, "_err_equilibrium": np.sqrt(self.variances[1])}
        return {end: np.where(is_known, part, np.nan) for end, part in parts.items()}


Estimates = dict[str, tuple[tuple[str, ...], Uncertain]]
"""The dimensions and the value of each, by its name."""


def extrapolated(
    density: np.ndarray, at_rest: np.ndarray, is_covered: np.ndarray, axis: Axis
) -> tuple[np.ndarray, np.ndarray]:
    """The share of a density that lies outside the covered bins, and what that adds to a variance.

    That part may well be wrong by half, and so may its pull on the mean. A mean is predicted as a
    shift, so what the density `at_rest` has of that pull cancels.
    """
    shares = density / density.sum(axis=-1, keepdims=True)
    offsets = axis.values - (shares @ axis.values)[..., None]
    moved = np.fmin(shares, np.abs(shares - at_rest / at_rest.sum())) * ~is_covered
    pulls = [(moved * offsets * side).sum(-1) for side in (offsets < 0, offsets > 0)]
    return shares[..., ~is_covered].sum(axis=-1), (np.hypot(*pulls) / 2) ** 2


def peak_variance(
    replicates: np.ndarray, peak: np.ndarray, axis: Axis, jackknife: Jackknife
) -> np.ndarray:
    """The variance from not knowing which maximum is highest, or how to pass between counts."""
    heights, bins = np.log(np.maximum(replicates, 1e-300)), np.arange(axis.bins)
    top = np.nan_to_num(np.rint((peak - axis.values[0]) / axis.width)).clip(0, axis.bins - 1)
    top = top.astype(int)[..., None]
    leads = np.take_along_axis(heights, top[None], -1) - heights
    is_close = leads[0] < SEEN * np.sqrt(jackknife.variance(leads))
    # A peak jumps from one maximum to another, and onto an edge or off it.
    is_edge = np.isin(bins, np.array([0, bins[-1]])[axis.edges])
    offsets = axis.offset(axis.values, peak[..., None])
    is_apart = np.abs(offsets) > 1.5 * axis.width
    is_other = fits.tops(heights[0], axis) & is_apart | is_edge | is_edge[top]
    distances = np.where(is_other & is_close & (bins != top), offsets, 0)
    variance = (distances**2).max(axis=-1)
    if axis.is_count and axis.bins > 2:  # A parabola through three counts is as good a curve.
        middle = top.clip(1, axis.bins - 2)
        left, centre, right = (np.take_along_axis(heights[0], middle + k, -1) for k in (-1, 0, 1))
        vertex = axis.values[middle] + axis.width * (right - left) / (
            4 * centre - 2 * left - 2 * right
        )
        gaps = np.where(middle == top, vertex - peak[..., None], 0)[..., 0]
        variance += (np.clip(gaps, -axis.width, axis.width) / 2) ** 2
    return np.asarray(np.nan_to_num(variance))
