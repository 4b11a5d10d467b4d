"""The bins of the work in each plain window, which mirror each other about W = 0."""

import numpy as np

from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.series import Series

WORK_BINS = 61

_HALF_WIDTH = 6  # standard deviations
_LOOKED_AT = 2**14  # values of the work


def work_edges(series: Series, survey: Survey, lengths: list[int]) -> np.ndarray:
    """In kT, over (window, edge). The middle of each bin is a multiple of its width."""
    excerpt, samples = survey.excerpt, np.array(lengths)
    total = series.work_factor * excerpt.integral[0]
    # Beyond the windows that the excerpt holds many of, the work is taken to diffuse.
    lags = np.minimum(samples // excerpt.stride, total.shape[1] // 8).clip(1)
    spreads = np.array([_works(total, lag).std() for lag in lags])
    spreads *= np.sqrt(samples / (lags * excerpt.stride))
    means = series.work_factor * survey.current.mean * series.interval * samples
    # A work that does not vary has no width of its own.
    spreads = np.where(spreads > 1e-9 * np.abs(means), spreads, np.abs(means) + (means == 0))
    widths = in_quanta(2 * _HALF_WIDTH * spreads / WORK_BINS, _works(total, 1))[:, None]
    return np.asarray(
        widths * (np.rint(means[:, None] / widths) + np.arange(WORK_BINS + 1) - WORK_BINS / 2)
    )


def in_quanta(widths: np.ndarray, works: np.ndarray) -> np.ndarray:
    """The next odd multiples of the quantum in which these `works` come, if they have one.

    Unless every bin holds as many quanta, the density zigzags.
    """
    scale = works.std() if works.size else 0.0
    levels = np.unique((works / scale).round(4)) * scale
    if not (scale > 1e-9 * np.abs(works).max(initial=0) and 1 < levels.size < works.size / 20):
        return widths
    quantum = np.ptp(levels) / round(np.ptp(levels) / np.median(np.diff(levels)))
    return np.asarray(quantum * (2 * np.ceil((widths / quantum - 1) / 2) + 1))


def _works(total: np.ndarray, lag: int) -> np.ndarray:
    step = max(1, total.size // _LOOKED_AT)
    return np.asarray(total[:, lag::step] - total[:, :-lag:step]).ravel()
