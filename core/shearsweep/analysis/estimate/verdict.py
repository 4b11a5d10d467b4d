"""Whether a predicted distribution agrees with the measured one.

The two are compared by the means of √2·cos(k·π·u) for k = 1 to 4, where u is the share of the
measured distribution below X. These describe place, width, skew and tails, and assume no shape.
Each difference has its own jackknife error, and is set beside the *effect* of the drive: the size
of the same differences between the equilibrium and the measured distribution.
"""

import numpy as np
from scipy import special

from shearsweep.analysis.estimate.jackknife import MIN_BLOCKS
from shearsweep.analysis.thresholds import CLEAR, LARGEST_VERDICT_ERROR, NEGLIGIBLE_MISS

VERDICTS = ("", "agrees", "differs", "too noisy")
"""A point stores the place of a verdict in this list."""

_MODES = 4


def misses(density: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """Replicates of the four differences, from those of two densities over (…, bin)."""
    density, direct = (each / each.sum(axis=-1, keepdims=True) for each in (density, direct))
    measured = direct[0].ravel()
    below = np.cumsum(measured) - measured / 2
    modes = np.sqrt(2) * np.cos(np.pi * np.outer(below, np.arange(1, _MODES + 1)))
    return np.asarray((density - direct) @ modes)


def effect_of(at_rest: np.ndarray, direct: np.ndarray, width: float, side: int) -> float:
    """The effect of the drive. What the axis lacks of the density at rest lies on one `side`."""
    whole = at_rest.copy()
    whole[0 if side < 0 else -1] += max(1 / width - at_rest.sum(), 0)
    return float(np.linalg.norm(misses(whole[None], direct[None])))


def margins(miss: np.ndarray, error: np.ndarray, effect: float) -> np.ndarray:
    """The largest difference that the data allow, as a share of the effect."""
    return np.asarray((np.abs(miss) + 2 * error).max(axis=-1) / effect)


def verdicts(miss: np.ndarray, error: np.ndarray, effect: float) -> np.ndarray:
    """The place in `VERDICTS` for each set of `misses`, given their errors.

    A set may hold those of many phases. Each must then be clearer, for as few false alarms.
    """
    freedom, sets = MIN_BLOCKS - 1, miss.shape[-1] / _MODES
    clear = -special.stdtrit(freedom, special.stdtr(freedom, -CLEAR) / sets)
    least = np.maximum(clear * error, NEGLIGIBLE_MISS * effect + error)
    differs = (np.abs(miss) > least).any(axis=-1)
    is_sharp = error.max(axis=-1) < LARGEST_VERDICT_ERROR * effect
    choices = [VERDICTS.index(verdict) for verdict in ("differs", "agrees")]
    return np.select([differs, is_sharp], choices, VERDICTS.index("too noisy")).astype(np.int8)
