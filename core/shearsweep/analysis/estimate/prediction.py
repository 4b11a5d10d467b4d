"""The driven distribution, from the equilibrium free energy and the work alone.

    ln p(X) = −F(X) − ln⟨e^−W⟩ + const = −F(X) − Σₙ (−1)ⁿ κₙ(X) / n! + const

Marsland and England, Phys. Rev. E 92, 052120 (2015), section II. An order keeps that many terms
of the sum, and "exact" keeps the exponential average.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.density import Density
from shearsweep.analysis.reduce.axis import Axis

Order: TypeAlias = int | Literal["exact"]
ORDERS: tuple[Order, ...] = (1, 2, 3, 4, "exact")
CLOSED_ORDERS: tuple[Order, ...] = (1, 2, 3, "exact")


@dataclass(frozen=True)
class Prediction:
    """Replicates over (replicate, window, order), with a last axis of bins for the `density`."""

    density: np.ndarray
    peak: np.ndarray
    mean: np.ndarray


def work_terms(cumulants: np.ndarray, exponential: np.ndarray) -> np.ndarray:
    """What each order adds to −F, from fits over (replicate, window, cumulant, term)."""
    signs = [-((-1) ** n) / math.factorial(n) for n in range(1, cumulants.shape[2] + 1)]
    terms = np.cumsum(np.array(signs)[:, None] * cumulants, axis=2)
    return np.concatenate([terms, exponential[:, :, None]], axis=2)


def predict(
    equilibrium: Density,
    terms: np.ndarray,
    basis: Callable[[np.ndarray], np.ndarray],
    axis: Axis,
) -> Prediction:
    """Reweight the equilibrium by each of `terms`, the coefficients of `basis`, over `axis`."""

    def logarithm(x: np.ndarray) -> np.ndarray:
        return np.asarray(equilibrium(x) + fits.evaluate(terms, basis(axis.z(x))))

    nodes = equilibrium.nodes(axis).T
    weights = terms @ basis(axis.z(nodes.ravel())).T
    weights += equilibrium(nodes.ravel())[:, None, None]
    weights -= weights.max(axis=-1, keepdims=True)
    lower, upper = np.split(np.exp(weights, out=weights), 2, axis=-1)
    smooth, roughness = lower + upper, equilibrium.roughness_on(axis)[:, None, None]
    density = smooth * roughness
    total = density.sum(axis=-1)
    moment = ((lower * nodes[0] + upper * nodes[1]) * roughness).sum(axis=-1)
    peak = fits.peak(logarithm, smooth, axis) + equilibrium.lost_peak
    # What piles up at an open end of the axis has a mean that says only where the axis ends.
    open_ends = np.array([0, axis.bins - 1])[np.isinf([axis.lower, axis.upper])]
    mean = np.where(np.isin(smooth[0].argmax(axis=-1), open_ends), np.nan, moment / total)
    return Prediction(density / (total[..., None] * axis.width), peak, mean)
