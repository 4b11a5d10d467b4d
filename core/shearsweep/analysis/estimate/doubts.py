"""What a jackknife cannot see in a mean or a peak: it widens their errors, or withholds them.

Arrays of densities are over (…, bin), and those of predictions over (window, order, …).
"""

from enum import IntEnum

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import Jackknife, standard_error
from shearsweep.analysis.reduce.axis import Axis

MOST_GUESSED = 0.1
"""The share of a predicted distribution that may lie where a fit is extrapolated."""

NOISIEST = 0.2
"""The error of a mean, in standard deviations, beyond which a nonlinear order is mere noise."""

CHECK = 4.5
"""The standard errors by which a simulated number may miss the solved one."""

_MOST_GROWTH = 3.0  # of the total weight, if ln p is two errors higher in every bin
_RIVAL = 3.0  # standard errors
_CLEAR = 4.5  # standard errors; high, since each order is tested at each window


class Withheld(IntEnum):
    """Why a prediction is left out. A point stores the number."""

    NOT = 0
    NOISE = 1
    BEYOND_DRIVEN = 2
    BEYOND_REST = 3
    CHECK = 4


def guessed(
    density: np.ndarray, is_covered: np.ndarray, axis: Axis
) -> tuple[np.ndarray, np.ndarray]:
    """The share of a density that lies outside the covered bins, and what that adds to a variance.

    That part may well be wrong by half, and so may its pull on the mean.
    """
    shares = density / density.sum(axis=-1, keepdims=True)
    offsets = axis.values - (shares @ axis.values)[..., None]
    pulls = [
        (shares * offsets * (~is_covered & side)).sum(-1) for side in (offsets < 0, offsets > 0)
    ]
    return shares[..., ~is_covered].sum(axis=-1), (np.hypot(*pulls) / 2) ** 2


def is_lost_in_noise(
    replicates: np.ndarray, is_covered: np.ndarray, jackknife: Jackknife
) -> np.ndarray:
    """Whether noise in ln p could move most of the weight, so that errors are far from linear."""
    errors = np.sqrt(jackknife.variances(_logarithm(replicates)).sum(axis=0))
    raised = np.exp(_logarithm(replicates[0]) + 2 * errors)[..., is_covered].sum(axis=-1)
    return np.asarray(~(raised < _MOST_GROWTH * replicates[0].sum(axis=-1)))


def is_nonlinear(means: np.ndarray) -> np.ndarray:
    """Whether each order has a clear term beyond the first, by `means` over (window, order).

    The noise of such a term is far from Gaussian, so a large error says little of its miss.
    """
    terms = np.diff(means, prepend=means[..., :1])
    is_clear = np.abs(terms[0]) > _CLEAR * standard_error(terms)
    return np.logical_or.accumulate(is_clear.any(axis=0))


def about_peak(
    replicates: np.ndarray, peak: np.ndarray, axis: Axis, jackknife: Jackknife
) -> np.ndarray:
    """The variance from not knowing which maximum is highest, or how to pass between counts."""
    heights, bins = _logarithm(replicates), np.arange(axis.bins)
    top = np.nan_to_num(np.rint((peak - axis.values[0]) / axis.width)).clip(0, axis.bins - 1)
    top = top.astype(int)[..., None]
    leads = np.take_along_axis(heights, top[None], -1) - heights
    is_close = leads[0] < _RIVAL * np.sqrt(jackknife.variances(leads).sum(axis=0))
    # A peak jumps from one maximum to another, and onto an edge or off it.
    is_edge = np.isin(bins, np.array([0, bins[-1]])[np.isfinite([axis.lower, axis.upper])])
    is_rival = fits.tops(heights[0], axis) & (np.abs(bins - top) > 1) | is_edge | is_edge[top]
    distances = np.where(is_rival & is_close & (bins != top), axis.values - peak[..., None], 0)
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


def _logarithm(density: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(np.maximum(density, 1e-300)))
