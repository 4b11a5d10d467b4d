"""Fits and searches, many at once.

Coefficients lie along the last axis, and all other axes broadcast. A fit that the data do not
determine is NaN. Every product of matrices is so small that BLAS gives it to one thread.
"""

from collections.abc import Callable

import numpy as np

from shearsweep._compile import in_place_kernel
from shearsweep.analysis.reduce.axis import Axis

RIDGE = 1e-9
"""On the diagonal of a closure, this keeps a feature that moves in one block from undoing it."""

_NEWTON_STEPS = 40
_TOLERANCE = 1e-5  # on the last step, after which the error is about its square
_SINGULAR = 1e-13  # a pivot, relative to its value before the elimination


def evaluate(coefficients: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The fits over (…, point), given the `basis` over (…, point, term)."""
    return np.asarray((basis @ coefficients[..., None])[..., 0])


def project(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Σ `values` · `basis` over the points."""
    return np.asarray((values[..., None, :] @ basis)[..., 0, :])


def normal_matrix(weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Σ `weights` · `basis` ⊗ `basis` over the points."""
    return np.asarray((basis.mT * weights[..., None, :]) @ basis)


def solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve positive systems by elimination. Unlike LAPACK, a singular one spoils only itself."""
    return solve_many(matrix, vector[..., None])[..., 0]


def solve_many(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The same for several right-hand sides."""
    size = columns.shape[-2]
    rows = np.empty((*columns.shape[:-1], size + columns.shape[-1]))
    rows[..., :size], rows[..., size:] = matrix, columns
    _eliminate(rows.reshape(-1, *rows.shape[-2:]))
    return rows[..., size:].copy()


@in_place_kernel
def _eliminate(systems: np.ndarray) -> None:
    size, width = systems.shape[1:]
    for rows in systems:
        largest = 0.0
        for k in range(size):
            largest = max(largest, abs(rows[k, k]))
            inverse = 1 / rows[k, k] if abs(rows[k, k]) > _SINGULAR * largest else np.nan
            for j in range(k, width):
                rows[k, j] *= inverse
            for i in range(size):
                if i != k:
                    for j in range(k + 1, width):
                        rows[i, j] -= rows[i, k] * rows[k, j]


def log_linear(basis: np.ndarray, exposures: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The θ for which exposures · exp(basis · θ) has the same moments in `basis` as `counts`.

    This maximises a Poisson likelihood, so empty bins count as evidence and small ones bring no
    bias, unlike in a fit to logarithms. `basis` is over (…, bin, node, term), and a bin takes the
    mean of the exponential over its nodes. The first term must be constant.
    """
    middle, flat = basis.mean(axis=-2), basis.reshape(*basis.shape[:-3], -1, basis.shape[-1])
    padded = np.where(exposures > 0, counts + 0.5, 0)
    logarithms = np.where(exposures > 0, np.log(np.maximum(counts, 0.5) / exposures), 0)
    theta = solve(normal_matrix(padded, middle), project(padded * logarithms, middle))
    for _ in range(_NEWTON_STEPS):
        at_nodes = np.exp(np.clip(evaluate(theta, flat), -600, 600)).reshape(*counts.shape, -1)
        expected, slopes = exposures * at_nodes.mean(axis=-1), middle
        if at_nodes.shape[-1] > 1:
            slopes = project(at_nodes / at_nodes.sum(axis=-1, keepdims=True), basis)
        # Setting the total first saves the many steps that Newton takes down an exponential.
        rescale = counts.sum(axis=-1) / expected.sum(axis=-1)
        theta[..., 0] += np.log(rescale) / basis.flat[0]
        expected *= rescale[..., None]
        step = solve(normal_matrix(expected, slopes), project(counts - expected, slopes))
        change = evaluate(step, slopes)
        # A polynomial swings widely where nothing is seen or expected, and that does no harm.
        matters = (counts > 0) | (expected * np.exp(change) > 0.01)
        size = np.where(matters, np.abs(change), 0).max(axis=-1, keepdims=True)
        theta += step / np.maximum(1, size / 2)
        if not (size > _TOLERANCE).any():
            break
    return np.where(size <= _TOLERANCE, theta, np.nan)


def tops(on_bins: np.ndarray, axis: Axis) -> np.ndarray:
    """Whether each bin is a local maximum. An end of the axis can be one only if it is an edge."""
    padded = np.empty((*on_bins.shape[:-1], axis.bins + 2))
    padded[..., 0], padded[..., 1:-1], padded[..., -1] = np.inf, on_bins, np.inf
    padded[..., [0, -1]] *= np.where(axis.edges, -1, 1)
    if axis.is_ring:
        padded[..., [0, -1]] = on_bins[..., [-1, 0]]
    return np.asarray((on_bins >= padded[..., :-2]) & (on_bins > padded[..., 2:]))


def peak(curve: Callable[[np.ndarray], np.ndarray], on_bins: np.ndarray, axis: Axis) -> np.ndarray:
    """Replicates of the X at the highest maximum of a smooth `curve`, or NaN if it has none.

    `on_bins` is the curve on the bins, which shows where to refine by parabolas. Of several
    maxima, every replicate follows the one that is highest in all the data.
    """
    is_top = tops(on_bins, axis)
    highest = np.argmax(np.where(is_top[0], on_bins[0], -np.inf), axis=-1)
    distance = np.abs(axis.offset(axis.values, axis.values[highest, None]))
    top = np.argmin(np.where(is_top, distance, np.inf), axis=-1)
    x = axis.values[top]
    for spacing in (axis.width / 3, axis.width / 30):
        left, middle, right = np.moveaxis(curve(x[..., None] + [-spacing, 0, spacing]), -1, 0)
        step = spacing * (right - left) / (2 * np.abs(2 * middle - left - right))
        x = x + np.clip(step, -axis.width, axis.width)
    if axis.is_ring:  # The replicates stay together, even across the seam.
        x = axis.middle + axis.offset(x[0], axis.middle) + axis.offset(x, x[0])
    else:
        x = np.select([top == 0, top == axis.bins - 1], [axis.lower, axis.upper], x)
    return np.where(is_top.any(axis=-1), x, np.nan)
