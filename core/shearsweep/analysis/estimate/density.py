"""Smooth densities from histograms: the direct distribution, and F = −ln p at equilibrium.

ln p is fitted by maximum likelihood in a `Basis`, whose degree rises until the next functions find
nothing more in the histogram. Where even the highest degree misses, the histogram itself is used.
"""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.basis import Basis, covered_bins, orthonormal
from shearsweep.analysis.estimate.jackknife import leave_one_out, standard_error
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.thresholds import (
    CLEAR,
    HOPELESS_MISFIT,
    LEAST_DEGREE,
    MOST_DEGREE,
    WELL_SAMPLED,
)

_LOOK_AHEAD = 6  # functions
_FEWEST_SAMPLES = 50
_LARGEST_TERM = 1e9  # in ln p, for one standard error of a function
_FULLEST_BIN = 0.25  # of the samples; a Gaussian puts 0.06 there


@dataclass(frozen=True, kw_only=True)
class Density(ABC):
    """Replicates of a smooth ln p(X), whose peak lies on `axis`."""

    axis: Axis

    @abstractmethod
    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The curve over (replicate, …, point), at `x` over (point,) or (replicate, …, point)."""

    @abstractmethod
    def covers(self, x: np.ndarray) -> np.ndarray:
        """Whether each of `x` lies where the curve is known, and not extrapolated."""

    @property
    @abstractmethod
    def mean(self) -> np.ndarray:
        """Replicates of the mean of X."""

    @abstractmethod
    def with_rows(self, rows: np.ndarray) -> Self:
        """The same, with the replicates in these `rows`."""

    def nodes(self, axis: Axis) -> np.ndarray:
        """The values of X that stand for each bin of `axis`, over (bin, node)."""
        return axis.nodes

    def at_nodes(self, axis: Axis) -> np.ndarray:
        """The smooth ln p, over (replicate, bin, node)."""
        return self(self.nodes(axis).ravel()).reshape(-1, *axis.nodes.shape)

    def roughness_on(self, axis: Axis) -> np.ndarray:
        """The density over the smooth curve, over (replicate, bin)."""
        return np.ones((1, axis.bins))

    def smooth_on(self, axis: Axis) -> np.ndarray:
        """The mean of the smooth density in each bin of `axis`, over (replicate, bin)."""
        return np.asarray(np.exp(self.at_nodes(axis)).mean(axis=-1))

    def on(self, axis: Axis) -> np.ndarray:
        """The same with its roughness."""
        return np.asarray(self.smooth_on(axis) * self.roughness_on(axis))

    def free_energy(self, axis: Axis) -> np.ndarray:
        """−ln p at the centre of each bin of `axis`, less the lowest value of the smooth curve."""
        on_bins = self(axis.values) + np.log(self.roughness_on(axis))
        top = self(self.peak[:, None, None])[:, 0]
        is_inside = self.axis.lower < self.peak[0] < self.axis.upper
        highest = self(self.axis.values).max(axis=1, keepdims=True)
        return np.asarray((top if is_inside else highest) - on_bins)

    @cached_property
    def peak(self) -> np.ndarray:
        """Replicates of the most probable X."""
        peaks = fits.peak(self, self.smooth_on(self.axis)[:, None], self.axis)
        return np.asarray(peaks[:, 0] + self.lost_peak)

    @property
    def lost_peak(self) -> float:
        """0, or NaN if peaks of the curve mean nothing."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class LogDensity(Density):
    """A density that is fitted to a histogram.

    Attributes
    ----------
    coefficients
        Over (replicate, function of `basis`).
    low, high
        The range of z that the data cover. Beyond it ln p goes on as a parabola that never curves
        up. The polynomial would turn round, and predict a second peak where there are no data.
    piles
        The mean z in each of the basis's spikes.
    roughness
        The histogram over the smooth curve, over (replicate, bin). All 1 if the curve fits.
    misfit
        The total variation between the two that noise does not explain, or NaN with no fit.
    """

    basis: Basis
    coefficients: np.ndarray
    low: float
    high: float
    piles: tuple[float, ...] = ()
    roughness: np.ndarray
    misfit: float = 0.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The curve over (replicate, …, point), at `x` over (point,) or (replicate, …, point)."""
        z = self.axis.z(x)
        within = np.clip(z, self.low, self.high)
        shape = (len(self.coefficients), *[1] * max(z.ndim - 2, 0), -1)
        value = fits.evaluate(self.coefficients.reshape(shape), self.basis(within))
        for end, beyond in enumerate((np.minimum(z - within, 0), np.maximum(z - within, 0))):
            if beyond.any():
                slope, curvature = (each[:, end].reshape(shape) for each in self._tails)
                value += beyond * (slope + beyond * curvature / 2)
        return value

    @cached_property
    def _tails(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the curvature, over (replicate, end of the covered range)."""
        ends, step = np.clip([self.low, self.high], self.basis.low, self.basis.high), 1e-3
        left, middle, right = (
            fits.evaluate(self.coefficients, self.basis(ends + side * step)) for side in (-1, 0, 1)
        )
        # However noisy the end, a tail falls at least as fast as it has over the whole range.
        inside = fits.evaluate(self.coefficients, self.basis(np.linspace(ends[0], ends[1], 16)))
        chord = (inside.max(axis=1, keepdims=True) - middle) / (ends[1] - ends[0])
        outward = np.array([-1, 1])
        slope = outward * np.minimum(outward * (right - left) / (2 * step), -chord)
        return slope, np.minimum(left + right - 2 * middle, 0) / step**2

    def nodes(self, axis: Axis) -> np.ndarray:
        """The values of X that stand for each bin of `axis`, over (bin, node)."""
        z = self.axis.z(axis.nodes)
        spikes = [(low < z) & (z < high) for low, high in self.basis.spikes]
        piles = list(self.axis.value(np.array(self.piles)))
        return np.select(spikes, piles, axis.nodes) if spikes else axis.nodes

    def roughness_on(self, axis: Axis) -> np.ndarray:
        """`roughness` on the bins of another axis."""
        return np.array([np.interp(axis.values, self.axis.values, row) for row in self.roughness])

    def covers(self, x: np.ndarray) -> np.ndarray:
        """Whether each of `x` lies where the fit rests on data."""
        z, margin = self.axis.z(x), self.axis.width / self.axis.scale / 2
        return np.asarray((z >= self.low - margin) & (z <= self.high + margin))

    def growth_to_cover(self, shares: np.ndarray, axis: Axis) -> float:
        """The factor by which this run must grow to cover all but 2% of `shares` at each end.

        The range ends where a fixed number of samples lie beyond it, so this is a ratio of tails.
        """
        needed = covered_bins(shares, 1.0)
        ends = np.array([self.low, self.high])
        wanted = axis.values[[needed[0], needed[-1]]]
        now, then = (self(x)[0] for x in (self.axis.value(ends), wanted))
        return float(np.exp(np.where(self.covers(wanted), 0, now - then).clip(0, 60).max()))

    @property
    def lost_peak(self) -> float:
        """0, or NaN if the curve is too far from the histogram for its peaks to mean anything."""
        return 0.0 if self.misfit < HOPELESS_MISFIT else np.nan

    @property
    def mean(self) -> np.ndarray:
        """Replicates of the mean of X over the axis."""
        weights = np.exp(self.at_nodes(self.axis)) * self.roughness[..., None]
        return np.asarray((weights * self.nodes(self.axis)).sum((1, 2)) / weights.sum((1, 2)))

    def with_rows(self, rows: np.ndarray) -> Self:
        """The same, with the replicates in these `rows`."""
        return dataclasses.replace(
            self, coefficients=self.coefficients[rows], roughness=self.roughness[rows]
        )


def log_densities(
    histogram: np.ndarray, survey: Survey, *, is_even: bool
) -> tuple[LogDensity, LogDensity]:
    """The fit that the data choose, and a freer one, from `Totals.histogram`."""
    axis, sums = survey.axis, leave_one_out(histogram[:, 1:-1])
    is_even &= bool(np.abs(axis.values + axis.values[::-1]).max() < 1e-6 * axis.width)
    if is_even:
        sums = (sums + sums[:, ::-1] * [1, -1]) / 2
    counts = sums[..., 0]
    blank = _blank(sums, survey)
    is_resolved = axis.is_anchored or counts[0].max() < _FULLEST_BIN * counts[0].sum()
    is_sparse = np.count_nonzero(counts[0]) < (2 if axis.step else 8)
    if not is_resolved or is_sparse or counts[0].sum() < _FEWEST_SAMPLES:
        return blank, blank

    chosen, other = _Fitter(blank, counts, is_even).choose()
    return _roughened(chosen, counts), _roughened(other, counts)


def histogram_density(counts: np.ndarray, axis: Axis) -> np.ndarray:
    """Counts as a density that integrates to 1 over the axis."""
    return np.asarray(counts / (counts.sum(axis=-1, keepdims=True) * axis.width))


def total_variation(first: np.ndarray, second: np.ndarray, axis: Axis) -> np.ndarray:
    """½ ∫ |first − second| dX."""
    return np.asarray(np.abs(first - second).sum(axis=-1) * axis.width / 2)


def noise_distance(error: np.ndarray, axis: Axis) -> np.ndarray:
    """The mean total variation between two equal densities whose difference has this error."""
    return np.asarray(np.sqrt(2 / np.pi) * error.sum(axis=-1) * axis.width / 2)


def _blank(sums: np.ndarray, survey: Survey) -> LogDensity:
    """A density with its basis and its range, and no coefficients yet."""
    axis, (counts, positions) = survey.axis, sums[0].T
    covered = covered_bins(counts, WELL_SAMPLED * 2 * survey.observable.relaxation)
    seen = covered_bins(counts, 0.25)
    margin = 2 if len(seen) > MOST_DEGREE else 0  # Empty bins show where the density ends.
    fitted = range(max(seen.start - margin, 0), min(seen.stop + margin, axis.bins))
    basis = Basis.over(axis, counts, fitted, covered, MOST_DEGREE)
    z = axis.z(axis.values)
    in_spikes = [(low < z) & (z < high) for low, high in basis.spikes]
    reaches_lower = covered.start == 0 and np.isfinite(axis.lower)
    reaches_upper = covered.stop == axis.bins and np.isfinite(axis.upper)
    beyond = np.pi * (axis.is_ring and reaches_lower and reaches_upper)  # The fit goes on round.
    return LogDensity(
        axis=axis,
        basis=basis,
        coefficients=np.full((len(sums), basis(z).shape[1]), np.nan),
        low=basis.low - beyond if reaches_lower else float(z[covered[0]]),
        high=basis.high + beyond if reaches_upper else float(z[covered[-1]]),
        piles=tuple(float(positions[bins].sum() / counts[bins].sum()) for bins in in_spikes),
        roughness=np.ones(sums.shape[:2]),
        misfit=np.nan,
    )


class _Fitter:
    """Fits one histogram with any number of functions."""

    def __init__(self, blank: LogDensity, counts: np.ndarray, is_even: bool) -> None:
        axis, basis, z = blank.axis, blank.basis, blank.axis.z(blank.axis.values)
        within = (basis.low < z) & (z < basis.high)
        self._blank, self._is_even, self._counts = blank, is_even, counts[:, within]
        self._exposures = counts.sum(axis=1, keepdims=True) * axis.width * np.ones(within.sum())
        self._values = basis(axis.z(blank.nodes(axis)[within]))
        self._middle = self._values.mean(axis=1)
        self._matrix = orthonormal(self._middle, self._counts[0] + 0.5)
        # Polynomials in asinh come ever nearer to spanning the quadratic. A further function is
        # then the small difference of huge terms, and rounding would decide the fit.
        is_sound = (np.abs(self._middle) @ np.abs(self._matrix)).max(axis=0) < _LARGEST_TERM
        self.most = int(min(is_sound.cumprod().sum(), blank.covers(axis.values).sum()))

    def choose(self) -> tuple[LogDensity, LogDensity]:
        """The chosen fit, and the next freer one or else the one before."""
        basis = self._blank.basis
        size = min(self.most, LEAST_DEGREE + 1 + max(0, basis.edge_terms - 2))
        while np.isnan((fit := self.fit(size)).coefficients).any() and size > 4:
            size -= 2
        tried, first_good = [fit], None
        while size < self.most and np.isfinite(fit.coefficients).all():
            if first_good is None and not self.misses(fit, size):
                first_good = len(tried) - 1
            # A shape that needed more than the least degree converges slowly, and gets a margin.
            if first_good is not None and len(tried) == first_good + 2 + (first_good > 0):
                return tried[-2], tried[-1]
            fit = self.fit(size := min(size + 2, self.most))
            if np.isfinite(fit.coefficients).all():
                tried.append(fit)
        if first_good == 0:
            return tried[0], tried[-1]
        return tried[-1], tried[max(len(tried) - 2, 0)]

    def fit(self, size: int) -> LogDensity:
        """The fit with the first `size` functions."""
        matrix = self._matrix[:, :size]
        theta = fits.log_linear(self._values @ matrix, self._exposures, self._counts)
        basis, used = self._blank.basis, np.flatnonzero(np.abs(matrix).sum(axis=1))[-1]
        basis = dataclasses.replace(basis, degree=max(2, int(used) - basis.edge_terms))
        coefficients = (theta @ matrix.T)[:, : basis.degree + 1 + basis.edge_terms]
        if self._is_even and not basis.edge_terms:
            coefficients[:, 1::2] *= 0  # Only rounding is left of the odd terms.
        return dataclasses.replace(self._blank, basis=basis, coefficients=coefficients, misfit=0.0)

    def misses(self, fit: LogDensity, size: int) -> bool:
        """Whether the functions after the first `size` find something in what `fit` leaves."""
        values = self._values[..., : fit.coefficients.shape[1]]
        expected = self._exposures * np.exp(values @ fit.coefficients.T).mean(axis=1).T
        ahead = self._middle @ orthonormal(self._middle, expected[0])[:, size : size + _LOOK_AHEAD]
        scores = (self._counts - expected) @ ahead
        # Independent samples would give an error of 1, and a tail may show none by chance.
        error = np.maximum(standard_error(scores), 1)
        return bool((np.abs(scores[0]) > CLEAR * error).any())


def _roughened(fit: LogDensity, counts: np.ndarray) -> LogDensity:
    """`fit` with its misfit, and with the histogram's own shape if that is more than noise."""
    axis = fit.axis
    smooth, histogram = fit.on(axis), histogram_density(counts, axis)
    noise = noise_distance(standard_error(smooth - histogram), axis)
    misfit = float(total_variation(smooth[0], histogram[0], axis) - 1.5 * noise)
    is_rough = (misfit > 0) & fit.covers(axis.values) & (smooth > 0)
    roughness = np.where(is_rough, histogram / smooth, 1)
    return dataclasses.replace(fit, roughness=roughness, misfit=misfit)
