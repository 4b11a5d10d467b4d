"""The samples at rest in a tail so long that it outruns the axis.

The fit of F only guesses at such a tail, and yet it can hold a fair part of a predicted mean. So a
mean takes the samples themselves, gathered at their own mean, in place of the fit.
"""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from shearsweep.analysis.estimate.density import Density, LogDensity
from shearsweep.analysis.estimate.jackknife import leave_one_out
from shearsweep.analysis.estimate.prediction import Prediction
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


def shift_with_tails(
    fit: Density, predicted: Prediction, tilt: np.ndarray, axis: Axis, tails: list[LongTail]
) -> np.ndarray:
    """How far a mean moves from that of the `fit` at rest, if the `tails` are reweighted too.

    `tilt` is what the work adds to −F in each bin of `axis`, over (replicate, window, order, bin).
    """
    at_rest = fit.on(axis)[:, None, None] * axis.width
    tilt = tilt - special.logsumexp(tilt, b=at_rest, axis=-1, keepdims=True)
    before = _mean(fit.mean, fit.on(fit.axis), np.zeros(fit.axis.bins), fit.axis, tails)
    after = _mean(predicted.mean, predicted.density, tilt, axis, tails)
    return np.asarray(after - before[:, None, None])


def _mean(
    mean: np.ndarray, density: np.ndarray, tilt: np.ndarray, axis: Axis, tails: list[LongTail]
) -> np.ndarray:
    """The `mean` of a `density`, with the tails, weighted by e^`tilt`, in place of its own."""
    mass, moment = np.ones_like(mean), mean
    for tail in tails:
        is_guessed = tail.side * axis.values > tail.side * tail.start
        guessed = density[..., is_guessed] * axis.width
        weight = np.exp(tilt[..., np.abs(axis.values - tail.moment[0] / tail.share[0]).argmin()])
        mass = mass - guessed.sum(axis=-1) + (weight.T * tail.share).T
        moment = moment - guessed @ axis.values[is_guessed] + (weight.T * tail.moment).T
    return np.asarray(moment / mass)
