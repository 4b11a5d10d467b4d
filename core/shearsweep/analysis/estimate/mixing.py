"""Whether a run has forgotten its start, by how far the halves of its replicas agree.

R̂ is the spread of X over all halves, divided by its spread within one. It is taken of the normal
scores of the ranks of X, and of the ranks of its distance from the median, and the larger counts:
Vehtari, Gelman, Simpson, Carpenter and Bürkner, Bayesian Anal. 16, 667 (2021). Samples in one bin
share a rank.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.thresholds import CERTAIN, LARGEST_R_HAT

_KEPT = 0.5  # the correlation between the means of a replica's halves


@dataclass(frozen=True, kw_only=True)
class Mixing:
    """How the halves of the replicas compare.

    Attributes
    ----------
    lowest, highest
        The extremes of the mean of X over a half.
    is_mixed
        Whether R̂ is small, or else there are so many replicas as to show that they are merely
        short: that the first half does not foretell the second, and has the same mean.
    disagreement
        If they are not mixed, the variance that averaging the replicas cannot be trusted to remove:
        that of the differences which last from one half to the next, and the squared drift.
    """

    r_hat: float
    lowest: float
    highest: float
    is_mixed: bool
    disagreement: float

    @classmethod
    def of(cls, halves: np.ndarray, axis: Axis) -> Self:
        """From `Totals.halves`."""
        halves = halves[halves[..., 0].sum(axis=-1).all(axis=-1)]
        counts = halves[..., 0].reshape(-1, halves.shape[2])
        pooled = counts.sum(axis=0)
        cells = np.arange(len(pooled))
        distances = np.abs(cells - np.searchsorted(np.cumsum(pooled), pooled.sum() / 2))
        r_hat = float(np.fmax(_r_hat(counts, cells), _r_hat(counts, distances)))

        lengths, sums = np.moveaxis(halves.sum(axis=2), -1, 0)
        means = axis.value(sums / lengths)
        first, second = centres = np.average(means, axis=0, weights=lengths)
        lasting = np.average((means - centres).prod(axis=1), weights=lengths[:, 0])
        drift, spread, margin = second - first, means.var(), 3 / np.sqrt(len(means))
        is_short = abs(lasting) < (_KEPT - margin) * spread and drift**2 < 2 * spread * margin**2
        is_mixed = bool(is_short or not r_hat > max(LARGEST_R_HAT, _by_chance(counts)))
        return cls(
            r_hat=r_hat,
            lowest=float(means.min()),
            highest=float(means.max()),
            is_mixed=is_mixed,
            disagreement=0.0 if is_mixed else float(max(lasting, 0) + drift**2),
        )


def _by_chance(counts: np.ndarray) -> float:
    """The R̂ that so few independent samples can reach, as those of one phase of a cycle may be."""
    between, within = len(counts) - 1, counts.sum() - len(counts)  # degrees of freedom
    ratio = special.fdtri(between, within, special.ndtr(CERTAIN))
    return float(np.sqrt((between * ratio + within) / (between + within)))


def _r_hat(counts: np.ndarray, keys: np.ndarray) -> float:
    """Of the cells ranked by their `keys`, from `counts` over (half, cell)."""
    ties = np.bincount(keys, counts.sum(axis=0))
    scores = special.ndtri((np.cumsum(ties) - ties / 2 + 1 / 8) / (ties.sum() + 1 / 4))[keys]
    means = counts @ scores / counts.sum(axis=1)
    within, whole = (
        (counts * (scores - centre) ** 2).sum()
        for centre in (means[:, None], np.average(means, weights=counts.sum(axis=1)))
    )
    if np.count_nonzero(ties) < 2 or counts.sum() <= len(counts):
        return np.nan
    within, whole = within / (counts.sum() - len(counts)), whole / (counts.sum() - 1)
    # Replicas that each stay at a value of their own get a large R̂, and not an infinite one.
    return float(np.sqrt(whole / max(within, 1e-6 * whole)))
