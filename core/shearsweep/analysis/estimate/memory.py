"""Signs that a system remembers its past for longer than the chosen window.

The choice of a window looks only at how the cumulants depend on X, where a slow mode can be faint.
"""

import numpy as np

from shearsweep.analysis.estimate.jackknife import Jackknife, standard_error
from shearsweep.analysis.estimate.measurement import Ladder
from shearsweep.analysis.thresholds import (
    CERTAIN,
    GROWTH_SEEN,
    GROWTH_TO_COME,
    LIKELY_MISSED,
    MOST_MISSED,
    SEEN,
    STILL_GROWING,
    UNSEEN_ALLOWANCE,
)


def covering_rung(ladder: Ladder, plain: Ladder) -> int | None:
    """A plain window that outlasts the memory of the power, if the choice on `ladder` does not."""
    held = ladder.correlation_integrals[:, [ladder.chosen]]
    first = max(ladder.auto.choice, plain.cutoff.start or 0)
    is_compared = (first <= plain.lengths) & (plain.lengths <= plain.cutoff.choice)
    missed = plain.correlation_integrals[:, is_compared] - held
    is_missed = np.abs(missed[0]) - SEEN * standard_error(missed) > MOST_MISSED * abs(held[0])
    is_likely = ladder.slow_modes(ladder.chosen, plain).mean_square > LIKELY_MISSED**2
    covering = max(plain.chosen, int(np.searchsorted(plain.lengths, plain.cutoff.choice)))
    return covering if is_missed.any() or is_likely else None


def growth_to_come(ladder: Ladder, means: np.ndarray) -> np.ndarray:
    """The variance of each order from terms that still grow with the window.

    `means` are replicates over (window, order), and a term is what an order adds to the last.
    """
    variances = np.zeros(means.shape[-1])
    if (shorter := np.flatnonzero(ladder.lengths <= 0.6 * ladder.auto.choice)).size:
        before, terms = (np.diff(means[:, rung, :-1]) for rung in (shorter[-1], ladder.chosen))
        growth = terms - before
        is_growing = np.abs(growth[0]) > GROWTH_SEEN * standard_error(growth)
        is_growing &= growth[0] / terms[0] > STILL_GROWING
        variances[1:-1] = np.cumsum(np.where(is_growing, GROWTH_TO_COME * growth[0], 0) ** 2)
    return variances


def unseen(
    means: np.ndarray, direct: np.ndarray, at_rest: np.ndarray, jackknife: Jackknife
) -> float:
    """The variance from work that the window misses, given replicates of each order's mean.

    The exponential average has no truncation, so its miss of the measured mean is a bias, which
    the orders share. Where it is out of reach, an order whose terms have become small stands in.
    """
    steps = np.abs(np.diff(means[0, :3], prepend=at_rest[0]))
    # Its own error covers a part of the miss already.
    misses = means[:, -1:] - direct[:, None]
    remainders = np.sqrt(jackknife.variance(means[:, -1:]))
    if np.isnan(misses[0, 0]):
        # What an order leaves out is taken to be no more than its last term or the next one. For
        # the next term of order 3, the first two set the ratio.
        remainders = np.fmax(steps[1:], [steps[2], steps[1] ** 2 / steps[0]])
        misses = means[:, 1:3] - direct[:, None]
    noise = jackknife.variance(misses)
    squares = np.maximum(np.abs(misses[0]) - remainders, 0) ** 2 - UNSEEN_ALLOWANCE * noise
    # A bias that is only estimated counts twice.
    return float(2 * np.nan_to_num(squares * credence(misses[0], noise, steps[0])).max(initial=0))


def credence(miss: np.ndarray, noise: np.ndarray, shift: float) -> np.ndarray:
    """How much of a squared `miss`, which has this `noise`, to blame on the predicted `shift`.

    Memory is a part of the shift, so it cannot explain a miss that is far larger. Under a weak
    drive such a miss is the noise of the measurement, unless it is certain.
    """
    return np.where(miss**2 > CERTAIN**2 * noise, 1, (shift**2 / (shift**2 + noise)) ** 2)
