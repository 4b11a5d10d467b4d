"""Closed windows: a short window, plus the work that features at its start foretell.

The mean m, variance v and third cumulant t of all past work, given the state, are taken to be
linear in the features. Their coefficients come from least-squares temporal differences (LSTD), run
backwards in time. With 0 for a window's start, 1 for its end, and δ = W + m₀ − m₁, these three
are to be uncorrelated with every feature at the end:

    δ,      δ² + v₀ − v₁,      δ³ + 3·δ·v₀ + t₀ − t₁

The whole work then has the moments R, R² + v₀ and R³ + 3·R·v₀ + t₀, where R = W + m₀. Any features
give the same limit as the window grows, so poor ones cost precision and the ladder shows their
bias. Sums are taken at the m of all the data, and replicates correct them to first order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import leave_one_out, standard_error
from shearsweep.analysis.reduce.closed_sums import ClosedWindows, HigherSums
from shearsweep.analysis.thresholds import CERTAIN


@dataclass(frozen=True)
class Closure:
    """Estimates from closed windows, in terms of I = ∫δJ dt, of which the work is a multiple."""

    windows: ClosedWindows

    @cached_property
    def _linear(self) -> np.ndarray:
        return leave_one_out(self.windows.linear_sums())

    @cached_property
    def _mean(self) -> np.ndarray:
        """Replicates of the mean of I and then the coefficients of m, for each window."""
        return self._solve(self._linear[..., 1:, 0])

    def rests_on_features(self) -> bool:
        """Whether the recorded features add to what X and any stress foretell, or else hold X²."""
        scaling = self.windows.scaling
        added = self._mean[:, 0, 1:] @ scaling.added
        size, noise = np.linalg.norm([added[0], standard_error(added)], axis=1)
        return bool(scaling.holds_square or size > CERTAIN * noise)

    def correlation_integrals(self) -> np.ndarray:
        """Replicates of ∫⟨δJ(0) δJ(t)⟩ dt to infinity: the covariance of δJ₁ with I + m₀."""
        means = self._linear / self._linear[..., 1:2, 2:3]
        with_current, alone = means[..., 0, :], means[..., 1, :]
        current = alone[..., 1:2]
        of_change = with_current - current * alone
        of_end = means[..., 2:, 1] - current * means[..., 2:, 2]
        of_start = of_end - of_change[..., 3:]
        return np.asarray(of_change[..., 0] + (of_start * self._mean[..., 1:]).sum(axis=-1))

    @cached_property
    def _higher(self) -> tuple[HigherSums, np.ndarray, np.ndarray]:
        """The sums, and replicates of the coefficients of v and of t, each after a mean."""
        # The third cumulant's sums are taken at this rough v, and corrected to the true one.
        pilot = self.windows.pilot_sums(self._mean[0])
        rough = np.nan_to_num(_solve(pilot[..., 2:], pilot[..., 0]))
        sums = self.windows.higher_sums(self._mean[0], rough)
        products = leave_one_out(sums.products)

        shift = self._mean - self._mean[0]
        by_change, by_start, by_square = np.split(leave_one_out(sums.slopes), 3, axis=-1)
        variance = self._solve(products[..., 0] - 2 * _times(by_change, shift))
        cubes = products[..., 1] - 3 * _times(by_square, shift)
        third = self._solve(cubes + 3 * _of_features(by_start[..., 1:], variance - rough))
        return sums, variance, third

    def residual_variances(self) -> np.ndarray:
        """Replicates of the variance of δ in each window, in kT²."""
        return np.asarray(self.windows.series.work_factor**2 * self._higher[1][..., 0])

    def second_order(self) -> np.ndarray:
        """The coefficients of m − v/2 in kT, after a mean. The exponential average is near that."""
        factor = self.windows.series.work_factor
        return np.asarray(factor * self._mean[0] - factor**2 * self._higher[1][0] / 2)

    def binned_powers(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Sums of the powers 0 to 3 of the whole of I, up to constant cumulants, and those of z.

        The first are over (replicate, window, bin), and the last over (window, bin).
        """
        (sums, variance, third), shift = self._higher, self._mean - self._mean[0]
        binned, starts = (leave_one_out(each[:, :, 1:-1]) for each in (sums.scalars, sums.starts))
        start, first, second = np.moveaxis(starts, -2, 0)
        powers = [
            binned[..., 0],
            binned[..., 1] + _of_features(start, shift),
            binned[..., 2] + 2 * _of_features(first, shift) + _of_features(start, variance),
            binned[..., 3]
            + 3 * (_of_features(second, shift) + _of_features(first, variance))
            + _of_features(start, third),
        ]
        return powers, binned[0, ..., 4]

    def _solve(self, vector: np.ndarray) -> np.ndarray:
        return _solve(self._linear[..., 1:, 2:], vector)


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    ridge = fits.RIDGE * matrix[..., :1, :1] * np.eye(vector.shape[-1])
    return fits.solve(matrix + ridge, vector)


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray((matrix @ vector[..., None])[..., 0])


def _of_features(matrix: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The same product without the leading coefficient, which is no part of m, v or t."""
    return _times(matrix, coefficients[..., 1:])
