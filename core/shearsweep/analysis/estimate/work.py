"""The statistics of the work W over a window, given the observable at the window's end.

Each cumulant is a regression on functions of z. A plain window starts with a quadratic, and a
closed one, which is precise enough to feel the difference, with a quartic. Each takes further
functions for as long as the first two cumulants clearly hold them. The higher cumulants are far
noisier than the first, so for a simple shape they do without its last two functions, unless κ₂
holds them too or is precise enough to need them. In a long closed window they also take their terms
above the quadratic from a shorter one: those are small, settle early, and would bring most noise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.basis import Basis, covered_bins, orthonormal
from shearsweep.analysis.estimate.exponential import Weights
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.reduce.sums import POSITION, POWERS
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.thresholds import MOST_WORK_DEGREE, PRECISE, SEEN, WELL_SAMPLED_WORK

QUADRATIC, _QUARTIC, _OCTIC = 3, 5, 9  # functions
_LOOK_AHEAD = 2  # functions, since symmetry can remove every other one
_TAIL = 0.001  # of the samples, which may lie beyond each end of a fit's range
_FEWEST_IN_BIN = 10

_Design = tuple[np.ndarray, np.ndarray]  # a basis on the bins, and its normal matrix


@dataclass(frozen=True)
class Terms:
    """Functions of z that are orthonormal over a histogram. The first three span the quadratics."""

    basis: Basis
    matrix: np.ndarray

    @classmethod
    def over(cls, counts: np.ndarray, survey: Survey) -> Self:
        """As many as these `counts` can determine."""
        axis = survey.axis
        tail = max(_TAIL * counts.sum(), WELL_SAMPLED_WORK * 2 * survey.observable.relaxation)
        covered = covered_bins(counts, tail)
        basis = Basis.over(axis, counts, covered, covered, MOST_WORK_DEGREE)
        matrix = orthonormal(basis(axis.z(axis.values)), (counts + 1e-9) / (counts.sum() + 1))
        matrix = np.pad(matrix, [(0, 0), (0, axis.bins == 1)])  # A constant's slope is then NaN.
        return cls(basis, matrix[:, : max(2, np.count_nonzero(counts[covered]))])

    @property
    def fewest_closed(self) -> int:
        """How many a closed window starts with. Where ln p bends sharply, so do the cumulants."""
        return _OCTIC if self.basis.core else _QUARTIC

    def __call__(self, z: np.ndarray, size: int | None = None) -> np.ndarray:
        """The first `size` functions at `z`, along a new last axis."""
        return np.asarray(self.basis(z) @ self.matrix[:, :size])


@dataclass(frozen=True, kw_only=True)
class Work:
    """Replicates of the cumulants of W, in kT: κ₁ to κ₄ in plain windows, and to κ₃ in closed ones.

    Attributes
    ----------
    count
        Windows, over (window, bin). Not replicates.
    binned
        Those of each bin alone, over (replicate, window, cumulant, bin).
    fitted
        Coefficients of `terms`, over (replicate, window, cumulant, term).
    freer, quadratic
        The same with two more functions than the data chose, and with the first three.
    exponential
        Coefficients of −ln⟨e^−W⟩ over (replicate, window, term): as `fitted`, and as `freer`.
    """

    terms: Terms
    count: np.ndarray
    binned: np.ndarray
    fitted: np.ndarray
    freer: np.ndarray
    quadratic: np.ndarray
    exponential: tuple[np.ndarray, np.ndarray]

    @property
    def leading_differences(self) -> np.ndarray:
        """The slope and curvature of κ₁ and the slope of κ₂/2: ln p to first order in μ̃."""
        first, second = self.quadratic[:, :, 0, 1:], self.quadratic[:, :, 1, 1:2]
        return np.concatenate([first, second / 2], axis=-1)

    def raise_by(self, levels: np.ndarray) -> None:
        """Add a constant, over (window, cumulant), to each cumulant. No prediction changes."""
        self.binned[...] += levels[..., None]
        for coefficients in (self.fitted, self.freer, self.quadratic):
            coefficients[..., 0] += levels / self.terms.matrix[0, 0]

    @property
    def levels(self) -> np.ndarray:
        """The mean of each cumulant over X, over (window, cumulant)."""
        return np.asarray(self.quadratic[0, ..., 0] * self.terms.matrix[0, 0])


def plain_work(
    cells: np.ndarray, weights: Weights, terms: Terms, factor: float, offsets: np.ndarray
) -> Work:
    """The cumulants of W = factor · (I + offset), from replicates of `Totals.windows`."""
    powers = [cells[:, :, 1:-1, n] * factor**n for n in range(POWERS.stop)]
    work = regressed(powers, cells[0, :, 1:-1, POSITION], terms, QUADRATIC, weights)
    work.raise_by(np.outer(factor * offsets, [1, 0, 0, 0]))
    return work


def regressed(
    powers: list[np.ndarray],
    positions: np.ndarray,
    terms: Terms,
    fewest: int,
    weights: Weights | None = None,
    *,
    shaped_by: int | None = None,
) -> Work:
    """The cumulants from the sums in each bin: of the `powers` of W, of z, and the `weights`.

    κ₁ uses at least the `fewest` functions. Each window chooses its own, unless all are
    `shaped_by` the one at that place.
    """
    count = powers[0]
    # Each bin stands at the mean of its samples, which makes the fit a regression on them.
    z = np.where(count[0] > 0, positions / count[0], 0)
    basis = terms(z)
    normal = fits.normal_matrix(count, basis)
    whole = _cumulants(powers[:3], (basis, normal))
    if shaped_by is not None:
        whole[:] = whole[:, [shaped_by]]
    sizes = _chosen_sizes(whole, terms, fewest)
    fitted, freer = (
        _cumulants(powers, *(_cut(basis, normal, size + more) for size in sizes))
        for more in (0, _LOOK_AHEAD)
    )
    if shaped_by is not None and not terms.basis.core:
        for fit in (fitted, freer):
            fit[:, shaped_by:, 1:, QUADRATIC:] = fit[:, [shaped_by], 1:, QUADRATIC:]
    quadratics = basis[..., :QUADRATIC]
    return Work(
        terms=terms,
        count=count[0].astype(np.int64),
        binned=_binned_cumulants(powers),
        fitted=fitted,
        freer=freer,
        quadratic=_cumulants(powers, (quadratics, normal[..., :QUADRATIC, :QUADRATIC])),
        exponential=(
            _exponential(fitted, weights, count, basis, sizes[1]),
            _exponential(freer, weights, count, basis, sizes[1] + _LOOK_AHEAD),
        ),
    )


def _exponential(
    fitted: np.ndarray,
    weights: Weights | None,
    count: np.ndarray,
    basis: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """Order 2, and a fit of what that leaves of the weights, with the functions that κ₂ has."""
    terms = fitted[:, :, 0] - fitted[:, :, 1] / 2
    terms[..., 0] = 0
    found = np.full(terms.shape, np.nan)
    if weights is None:
        return found
    for size in np.unique(sizes[weights.is_resolved]):
        (rows,) = np.nonzero(weights.is_resolved & (sizes == size))
        left = weights.binned[:, rows] * np.exp(fits.evaluate(terms[:, rows], basis[rows]))
        found[:, rows] = terms[:, rows]
        found[:, rows, :size] += fits.log_linear(basis[rows, :, None, :size], left, count[:, rows])
    return found


def _chosen_sizes(whole: np.ndarray, terms: Terms, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """How many functions κ₁ and the higher cumulants use, given κ₁ and κ₂ with all of them."""
    ahead, error = _LOOK_AHEAD + terms.basis.edge_terms, standard_error(whole)
    is_there = np.abs(whole[0]) > SEEN * _steadied(error)
    first = _sizes(is_there.any(axis=1), np.full(len(is_there), fewest), ahead)
    spared = 0 if terms.basis.core else _LOOK_AHEAD
    size, noise = (np.linalg.norm(each[:, 1, 1:QUADRATIC], axis=-1) for each in (whole[0], error))
    least = np.where(noise < PRECISE * size, _QUARTIC, QUADRATIC)
    higher = _sizes(is_there[:, 1], np.maximum(first - spared, least), ahead)
    # Only κ₁ is precise enough in a plain window to follow the sharp bend of a valley or a core.
    return np.maximum(first, _OCTIC * bool(terms.basis.core)), np.minimum(higher, first)


def _steadied(error: np.ndarray) -> np.ndarray:
    """The error of each coefficient, or its root mean square with its neighbours' if that is more.

    Neighbours are about equally noisy, and an error that is too small by chance would let in a
    term that is not there.
    """
    squares = np.concatenate([error[..., :1], error, error[..., -1:]], axis=-1) ** 2
    pooled = np.sqrt(sliding_window_view(squares, 3, axis=-1).mean(axis=-1))
    return np.asarray(np.fmax(error, pooled))


def _sizes(is_there: np.ndarray, fewest: np.ndarray, ahead: int) -> np.ndarray:
    """For each window, the functions up to the last that is clearly there, and one more."""
    sizes = fewest.copy()
    for k in range(is_there.shape[1]):
        sizes[is_there[:, k] & (sizes <= k) & (k < sizes + ahead)] = k + 1
    return np.asarray(sizes + (sizes > fewest))


def _cut(basis: np.ndarray, normal: np.ndarray, sizes: np.ndarray) -> _Design:
    """A basis and its normal matrix in which each window has only its first `sizes` functions."""
    is_used = np.arange(basis.shape[-1]) < sizes[:, None]
    idle = normal[..., :1, :1] * np.eye(basis.shape[-1])
    return basis * is_used[:, None], np.where(is_used[:, None] & is_used[..., None], normal, idle)


def _binned_cumulants(powers: list[np.ndarray]) -> np.ndarray:
    count = np.where(powers[0] >= _FEWEST_IN_BIN, powers[0], np.nan)
    mean = powers[1] / count
    second, third, *fourth = (total / count for total in _about(powers, mean))
    return np.stack([mean, second, third, *(each - 3 * second**2 for each in fourth)], axis=2)


def _cumulants(
    powers: list[np.ndarray], first: _Design, higher: _Design | None = None
) -> np.ndarray:
    """Regress W, and then the powers of its residuals, which may have a design of their own.

    Residuals are taken from the fitted mean. Taken from each bin's own mean, they would be too
    small in the tails, where a bin holds a few overlapping windows, and would bend κ₂.
    """
    basis, normal = first
    kappas = [fits.solve(normal, fits.project(powers[1], basis))]
    centrals = _about(powers, fits.evaluate(kappas[0], basis))
    basis, normal = higher or first
    for n, central in enumerate(centrals, start=2):
        gaussian = 3 * powers[0] * fits.evaluate(kappas[1], basis) ** 2 if n == 4 else 0
        kappas.append(fits.solve(normal, fits.project(central - gaussian, basis)))
    return np.stack(kappas, axis=2)


def _about(powers: list[np.ndarray], origin: np.ndarray) -> list[np.ndarray]:
    """Σ(W − origin)ⁿ for n from 2 on, from the ΣWⁿ, by Horner's repeated shift."""
    shifted = list(powers)
    for lowest in range(1, len(powers)):
        for n in range(len(powers) - 1, lowest - 1, -1):
            shifted[n] = shifted[n] - origin * shifted[n - 1]
    return shifted[2:]
