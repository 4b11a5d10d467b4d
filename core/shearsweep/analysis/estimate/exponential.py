"""The whole exponential average, which has no truncation.

The ratio ψ = p_rest / p_steady of whole states obeys ψ₁ = E[e^−W·ψ₀ | the end], in a window of any
length. A plain window takes ψ₀ = 1, and so must outlast the memory. A closed one takes
ln ψ = −c·f with the features f. With δ = W + c·(f₀ − f₁) − c₀, Newton's method then solves

    ⟨(e^−δ − 1)·(1, f₁)⟩ = 0

If the features are complete, c₀ is 0. Either way the weight w = e^−W·ψ₀ of a window turns the
driven samples at its end into samples at rest.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import leave_one_out
from shearsweep.analysis.reduce import sums as columns
from shearsweep.analysis.reduce.closed_sums import ClosedWindows
from shearsweep.analysis.reduce.exponential_sums import ExponentialSums, exponential_sums
from shearsweep.analysis.thresholds import FEWEST_EFFECTIVE

_MOST_PASSES = 6
_SMALL_STEP = 0.1  # in c·f, in kT. Sums follow it to first order, which leaves half its square.
_LARGEST_STEP = 1.0
_WEIGHTED = [columns.WEIGHTED_POSITION, columns.WEIGHTED_CURRENT]
_PLAIN = [columns.POSITION, columns.CURRENT]


@dataclass(frozen=True)
class Weights:
    """What the weights of one ladder give. A window that was not solved for has NaN.

    Attributes
    ----------
    binned
        Replicates of Σw over (window, bin).
    effective
        How many independent windows carry the averages within the bins.
    shifts
        Replicates of how far the drive has moved the means of z and of J, over (window, 2): their
        plain means less their weighted ones. NaN where too few windows carry the weight.
    """

    binned: np.ndarray
    effective: np.ndarray
    shifts: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, lengths: np.ndarray, samples: int) -> Self:
        """From replicates of `Totals.windows`, in a series of so many `samples`."""
        binned, totals = cells[:, :, 1:-1], cells.sum(axis=2)
        count, weight, square = (
            np.s_[..., n] for n in (columns.COUNT, columns.WEIGHT, columns.WEIGHT_SQUARED)
        )

        def effective(sums: np.ndarray) -> np.ndarray:
            """Kish's number, over (window, cell, column), with the cells weighted alike."""
            spread = np.nansum(sums[square] * (sums[count] / sums[weight]) ** 2, axis=-1)
            number = sums[count].sum(axis=-1)
            is_clipped = ~(sums[weight].sum(axis=-1) < math.exp(columns.LARGEST_EXPONENT / 2))
            share = np.where(is_clipped, 0, np.nan_to_num(number / spread))
            return np.asarray(np.nan_to_num(share * np.minimum(samples / lengths, number)))

        shifts = totals[..., _PLAIN] / totals[count][..., None]
        shifts -= totals[..., _WEIGHTED] / totals[weight][..., None]
        # Measuring from the run's own means takes away a part of any covariance.
        shifts /= 1 - np.minimum(2 * lengths / samples, 0.5)[:, None]
        shifts[:, effective(totals[0, :, None]) < FEWEST_EFFECTIVE] = np.nan
        return cls(binned[weight], effective(binned[0]), shifts)

    @property
    def is_resolved(self) -> np.ndarray:
        """Whether each window has enough effective samples for the averages within the bins."""
        return np.asarray(self.effective >= FEWEST_EFFECTIVE)


@dataclass(frozen=True)
class Tilt:
    """Replicates of what c gives, over the windows of a closed ladder. NaN where it was not found.

    Attributes
    ----------
    cells
        The sums for `Weights`.
    entropy
        ⟨c·f⟩ + ln⟨exp(−c·f)⟩, the relative entropy as far as the features show it.
    imbalance
        c₀.
    """

    cells: np.ndarray
    entropy: np.ndarray
    imbalance: np.ndarray

    @classmethod
    def solved(cls, windows: ClosedWindows, start: np.ndarray, rungs: list[int]) -> Self:
        """At these `rungs`, from a `start` over (window, the constant and then c)."""
        trial, shape = start.copy(), windows.zeros().shape
        cells = np.full(
            (1 + shape[0], shape[1], windows.survey.axis.bins + 2, columns.COLUMNS), np.nan
        )
        found = cls(cells, *np.full((2, *cells.shape[:2]), np.nan))
        pending = np.array([rung for rung in rungs if np.isfinite(start[rung]).all()], int)
        for _ in range(_MOST_PASSES):
            if not pending.size:
                break
            some = dataclasses.replace(windows, lags=[windows.lags[rung] for rung in pending])
            step, result = _newton(some, trial[pending])
            size = np.linalg.norm(step[:, 1:], axis=1)
            is_done = size < _SMALL_STEP
            for name, values in vars(result).items():
                getattr(found, name)[:, pending[is_done]] = values[:, is_done]
            trial[pending] += step / np.maximum(1, size / _LARGEST_STEP)[:, None]
            lengths = windows.scaling.spacing * np.array(some.lags)
            effective = Weights.of(result.cells, lengths, windows.series.samples).effective
            # A poor start costs effective samples too, so only a hopeless rung is given up.
            pending = pending[(size >= _SMALL_STEP) & (effective > FEWEST_EFFECTIVE / 10)]
        return found


def _newton(windows: ClosedWindows, trial: np.ndarray) -> tuple[np.ndarray, Tilt]:
    """One step from the `trial` for all the data, and where each replicate's own step leads."""
    sums = ExponentialSums(*map(leave_one_out, vars(exponential_sums(windows, trial)).values()))
    plain, excess = np.moveaxis(sums.ends / sums.ends[..., :1, :1], -2, 0)
    # The constant scales every term alike, and so needs no iteration.
    scale = sums.products[..., 0, 0] / sums.ends[..., 0, 0]
    slopes = sums.products / sums.products[..., :1, :1]
    step = fits.solve(slopes + fits.RIDGE * np.eye(windows.size), plain - slopes[..., 0])
    step[..., 0] -= np.log(scale)
    change = step[..., 1:]

    cells, weight = sums.cells, sums.cells[..., columns.WEIGHT]
    moved = np.nan_to_num(fits.evaluate(change, sums.starts) / weight)
    means = cells[..., _WEIGHTED].sum(axis=2) / weight.sum(axis=2, keepdims=True)
    # Each weight falls by the share change·f₀, which moves a weighted mean by a covariance.
    covariances = sums.moments - means[..., None] * sums.starts.sum(axis=2)[..., None, :]
    means -= fits.evaluate(change, covariances) / weight.sum(axis=2, keepdims=True)
    weight *= np.exp(-moved)
    cells[..., columns.WEIGHT_SQUARED] *= np.exp(-2 * moved)
    cells[..., _WEIGHTED] = means[:, :, None] * weight[..., None]

    gradient = (plain[..., 1:] * excess[..., :1] - excess[..., 1:]) / (1 + excess[..., :1])
    entropy = (trial[:, 1:] * plain[..., 1:] + change * gradient).sum(-1) + np.log1p(excess[..., 0])
    series, lengths = windows.series, windows.scaling.spacing * np.array(windows.lags)
    mean_work = series.work_factor * windows.survey.current.mean * series.interval * lengths
    return step[0], Tilt(cells, entropy, mean_work + trial[:, 0] + step[..., 0])
