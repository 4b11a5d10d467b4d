"""The samples at rest in a tail so long that it outruns the axis.

The fit of F only guesses at such a tail, and yet it can hold a fair part of a predicted mean. So a
mean takes the samples themselves, gathered at their own mean, in place of the fit.
"""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from shearsweep.analysis.estimate.density import LogDensity
from shearsweep.analysis.estimate.jackknife import leave_one_out
from shearsweep.analysis.reduce.axis import HALF_WIDTH, Axis


@dataclass(frozen=True)
class LongTail:
    """The samples below `start` if `side` is −1, or above it if that is 1.

    Attributes
    ----------
    share, moment
        Replicates of Σ1 and ΣX over them, divided by the number of samples on the axis.
    """

    side: int
    start: float
    share: np.ndarray
    moment: np.ndarray

    def with_rows(self, rows: np.ndarray) -> Self:
        """The same, with the replicates in these `rows`."""
        return dataclasses.replace(self, share=self.share[rows], moment=self.moment[rows])


def long_tails(histogram: np.ndarray, fit: LogDensity) -> tuple[LongTail, ...]:
    """Each begins where the range that `fit` covers ends. `histogram` is that of `Totals`."""
    axis, tails = fit.axis, []
    sums = leave_one_out(histogram)
    z = np.concatenate([[-np.inf], axis.z(axis.values), [np.inf]])
    for side in axis.cut_sides:
        start = (fit.high if side > 0 else fit.low) + side * axis.width / axis.scale / 2
        count, position = sums[:, side * z > side * start].sum(axis=1).T
        # A tail thins out. Far samples that outnumber the nearer ones are outliers.
        outside, far = (sums[0, side * z > n * HALF_WIDTH, 0].sum() for n in (1, 2))
        if count[0] and far < outside / 2:
            moments = np.array([count, axis.centre * count + axis.scale * position])
            shares = moments / sums[:, 1:-1, 0].sum(axis=1)
            tails.append(LongTail(side, axis.centre + axis.scale * start, *shares))
    return tuple(tails)


def mean_with_tails(
    mean: np.ndarray,
    density: np.ndarray,
    at_rest: np.ndarray,
    axis: Axis,
    tails: tuple[LongTail, ...],
) -> np.ndarray:
    """The `mean` of a `density` on `axis`, with the tails reweighted as it reweights `at_rest`.

    Both densities are over (replicate, …, bin).
    """
    mass, moment = np.ones_like(mean), mean
    for tail in tails:
        is_guessed = tail.side * axis.values > tail.side * tail.start
        guessed = density[..., is_guessed] * axis.width
        nearest = np.abs(axis.values - tail.moment[0] / tail.share[0]).argmin()
        weight = density[..., nearest] / at_rest[..., nearest]
        mass = mass - guessed.sum(axis=-1) + (weight.T * tail.share).T
        moment = moment - guessed @ axis.values[is_guessed] + (weight.T * tail.moment).T
    return np.asarray(moment / mass)
