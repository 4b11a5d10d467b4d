"""Closed windows: a short window, plus the work that features at its start foretell.

The mean m, variance v and third cumulant t of all past work, given the state, are taken to be
linear in the features. Their coefficients come from least-squares temporal differences (LSTD), run
backwards in time. With 0 for a window's start, 1 for its end, and δ = W + m₀ − m₁, these three
are to be uncorrelated with every feature at the end:

    δ,      δ² + v₀ − v₁,      δ³ + 3·δ·v₀ + t₀ − t₁

The whole work then has the moments R, R² + v₀ and R³ + 3·R·v₀ + t₀, where R = W + m₀. Any features
give the same limit as the window grows, so poor ones cost precision and the ladder shows their
bias. Sums are taken at the m of all the data, and replicates correct them to first order.

Under a periodic drive each phase has coefficients of its own. Those at a window's end follow from
those at its start, and so on round the cycle. A steady drive has one phase.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import leave_one_out, standard_error
from shearsweep.analysis.reduce.closed_sums import ClosedWindows, HigherSums
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.thresholds import CERTAIN


@dataclass(frozen=True)
class Closure:
    """Estimates from closed windows, in terms of I = ∫δJ dt, of which the work is a multiple."""

    windows: ClosedWindows

    @cached_property
    def _linear(self) -> tuple[np.ndarray, np.ndarray]:
        return self.windows.linear_sums()

    @cached_property
    def _mean(self) -> np.ndarray:
        """Replicates of the mean of I and then the coefficients of m, for each window."""
        return self._solve(self._linear[0][..., 1:, 0])

    def rests_on_features(self) -> bool:
        """Whether the recorded features add to what X and any stress foretell, or else hold X²."""
        scaling = self.windows.scaling
        added = self._over_cycle(scaling.added)[:, 0]
        size, noise = (np.linalg.norm(each) for each in (added[0], standard_error(added)))
        return bool(scaling.holds_square or size > CERTAIN * noise)

    def responses(self) -> np.ndarray:
        """Replicates of the slope of m along X, over (lag, harmonic of the cycle)."""
        return self._over_cycle(self.windows.scaling.with_observable[:, None])[..., 0]

    def _over_cycle(self, directions: np.ndarray) -> np.ndarray:
        """The coefficients of m along these, over (replicate, lag, harmonic, direction)."""
        along, phases = self._mean[..., 1:] @ directions, self.windows.series.phases
        along = along.reshape(len(along), phases, len(self.windows.lags), directions.shape[1])
        return np.asarray(np.einsum("hp,rpld->rlhd", slowest_waves(phases), along))

    @cached_property
    def correlation_integrals(self) -> np.ndarray:
        """Replicates of ∫⟨δJ(0) δJ(t)⟩ dt to infinity, averaged over the phases.

        It is the covariance of δJ₁ with I + m₀.
        """
        with_ends, with_starts = self._linear
        closed = with_ends[..., :2, 0] + _of_features(
            with_starts[..., :2, :], self._at_start(self._mean)
        )
        count, current = with_ends[..., 1, 2], with_ends[..., 1, 1]
        covariance = (closed[..., 0] - current * closed[..., 1] / count) / count
        return np.asarray(covariance.reshape(len(count), -1, len(self.windows.lags)).mean(axis=1))

    def _at_start(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[..., self.windows.before, :]

    @cached_property
    def _rough(self) -> np.ndarray:
        """The third cumulant's sums are taken at this v₀, and corrected to the true one."""
        windows = self.windows
        pilot = windows.pilot_sums(self._mean[0])
        ends, starts = pilot[..., 1 : 1 + windows.size], pilot[..., 1 + windows.size :]
        return self._at_start(np.nan_to_num(_solve(ends, starts, pilot[..., 0], windows)))

    def _sums(self, windows: ClosedWindows, numbers: slice) -> HigherSums:
        fit = self._mean[0], self._at_start(self._mean[0]), self._rough
        return windows.higher_sums(*(each[numbers] for each in fit))

    @cached_property
    def _higher(self) -> tuple[HigherSums, np.ndarray, np.ndarray]:
        """The sums, and replicates of the coefficients of v and of t, each after a mean."""
        sums = self._sums(self.windows, slice(None))
        products, shift = leave_one_out(sums.products), self._mean - self._mean[0]
        slopes, counts = np.split(sums.slopes, 4, axis=-1), self._linear[0][..., 1, 2:3]

        def along(part: int, coefficients: np.ndarray) -> np.ndarray:
            """What these add to each replicate's sum. Odd parts are by those at the start."""
            used = np.s_[..., part % 2 :]
            return np.asarray(_times(slopes[part][used], coefficients[used]) * counts / counts[0])

        squares = products[..., 0] - 2 * (along(0, shift) - along(1, self._at_start(shift)))
        variance = self._solve(squares)
        cubes = products[..., 1] - 3 * (along(2, shift) - along(3, self._at_start(shift)))
        third = self._solve(cubes + 3 * along(1, self._at_start(variance) - self._rough))
        del self.__dict__["_linear"]  # Those of all phases are half of the analysis's memory.
        return sums, variance, third

    def _ending_at(self, place: int) -> slice:
        return slice(place * len(self.windows.lags), (place + 1) * len(self.windows.lags))

    def residual_variances(self, place: int = 0) -> np.ndarray:
        """Replicates of the variance of δ in each window that ends at a place, in kT²."""
        variances = self._higher[1][:, self._ending_at(place), 0]
        return np.asarray(self.windows.series.work_factor**2 * variances)

    def second_order(self) -> np.ndarray:
        """The coefficients of m − v/2 in kT, after a mean. The exponential average is near that."""
        factor = self.windows.series.work_factor
        return np.asarray(factor * self._mean[0] - factor**2 * self._higher[1][0] / 2)

    def binned_powers(
        self, place: int = 0, survey: Survey | None = None
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Sums of the powers 0 to 3 of the whole of I, up to constant cumulants, and those of z.

        The first are over (replicate, window, bin), and the last over (window, bin). One `place` of
        a cycle takes a pass of its own, with the bins of its `survey`.
        """
        (sums, *higher), windows, own = self._higher, self.windows, self._ending_at(place)
        if survey and windows.series.phases > 1:
            windows = replace(windows, series=replace(windows.series, place=place), survey=survey)
            sums = self._sums(windows, own)
        shift, variance, third = (
            self._at_start(each)[:, own] for each in (self._mean - self._mean[0], *higher)
        )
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
        with_ends, with_starts = self._linear
        rows = zip(with_ends[..., 1:, 2:], with_starts[..., 1:, :], vector, strict=True)
        return np.array([_solve(*row, self.windows) for row in rows])  # one by one, for the memory


def _solve(
    ends: np.ndarray, starts: np.ndarray, vector: np.ndarray, windows: ClosedWindows
) -> np.ndarray:
    """The a₁ of each window for which `ends`·a₁ − `starts`·a₀ = `vector`.

    a₀ are the coefficients of the window before, less their mean. With a 1 in its place, each
    equation is a matrix that takes a₀ to a₁, and a whole turn of the cycle takes a₁ to itself.
    """
    identity, before = np.eye(windows.size), windows.before
    columns = np.concatenate([vector[..., None], starts], axis=-1)
    step = fits.solve_many(ends + fits.RIDGE * ends[..., :1, :1] * identity, columns)
    of_mean, step[..., 0, :] = step[..., :1, :].copy(), identity[0]
    turn, _ = _repeated(step, before, windows.series.phases)
    coefficients = fits.solve((identity - turn)[..., 1:, 1:], turn[..., 1:, 0])
    mean = of_mean[..., 0] + _times(of_mean[..., 1:], coefficients[..., before, :])
    return np.concatenate([mean, coefficients], axis=-1)


def slowest_waves(phases: int) -> np.ndarray:
    """The weights over (wave, phase) that give a mean, and the amplitudes of a first harmonic."""
    angles = 2 * np.pi * np.arange(phases) / phases
    waves = np.array([np.ones(phases), 2 * np.cos(angles), 2 * np.sin(angles)]) / phases
    return np.asarray(waves[: 1 if phases == 1 else None])


def _repeated(step: np.ndarray, before: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The product of `count` steps that lead up to each window, and the window before those."""
    if count == 1:
        return step, before
    half, start = _repeated(step, before, count // 2)
    whole, start = half @ half[..., start, :, :], start[start]
    return (whole @ step[..., start, :, :], before[start]) if count % 2 else (whole, start)


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray((matrix @ vector[..., None])[..., 0])


def _of_features(matrix: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The same product without the leading coefficient, which is no part of m, v or t."""
    return _times(matrix, coefficients[..., 1:])
