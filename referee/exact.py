"""The exact distributions of a driven jump process: the true one, and that of each order.

Weight the generator by exp(s·W), and call its leading right eigenvector r(s). Summed over the
states that give X, r(s) is proportional to p(X)·⟨exp(s·W)⟩_X in a long window. So κₙ(X) is the
n-th derivative of its logarithm at s = 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np
from scipy import interpolate, optimize, sparse, special
from scipy.sparse import csgraph

ORDERS = (1, 2, 3, 4)


class Thermodynamics(NamedTuple):
    """The answers that need no observable, by their names in a flow curve."""

    power: float
    uncertainty_ratio: float
    relative_entropy: float


@dataclass(frozen=True, kw_only=True)
class Chain:
    """A jump process. All but `powers` are over (state, move); a move with rate 0 is never made.

    `works` is done in a jump, and `powers` in unit time while the process stays in a state.
    """

    targets: np.ndarray
    rates: np.ndarray
    works: np.ndarray | float = 0.0
    powers: np.ndarray | float = 0.0

    def weighted(self, n: int) -> sparse.csr_array:
        """The coefficient of sⁿ in the generator, over (to, from), but for the rates of leaving."""
        size = len(self.rates)
        flows = self.rates * np.broadcast_to(self.works, self.rates.shape) ** n / math.factorial(n)
        sources, moves = np.nonzero(self.rates)
        jumps = flows[sources, moves], (self.targets[sources, moves], sources)
        stays = sparse.diags_array((n == 1) * self.powers * np.ones(size))
        return sparse.csr_array(sparse.csr_array(jumps, (size, size)) + stays)

    @cached_property
    def _ground(self) -> "_Grounded":
        """Rounding collects in the grounded state, so that is the most probable one."""
        flows, state = self.weighted(0), 0
        for _ in range(50):  # Weights overflow on the way from a very rare state.
            grounded = _Grounded(flows, state)
            if state == (state := int(np.nan_to_num(grounded.weights).argmax())):
                break
        return grounded

    @property
    def steady(self) -> np.ndarray:
        """The probability of each state."""
        return self._ground.steady

    def thermodynamics(self, at_rest: np.ndarray) -> "Thermodynamics":
        """Given ln p of each state at rest. The eigenvalue's Taylor series holds the cumulants."""
        first, second = self.weighted(1), self.weighted(2)
        power = float((first @ self.steady).sum())
        half_growth = (first @ self.series[1] + second @ self.steady).sum()
        entropy = special.xlogy(self.steady, self.steady).sum() - self.steady @ at_rest
        return Thermodynamics(power, float(half_growth / power), float(entropy))

    @cached_property
    def series(self) -> np.ndarray:
        """The Taylor coefficients of r(s), over (power of s, state)."""
        vectors, eigenvalues = [self.steady], [0.0]
        for n in ORDERS:
            source = sum(self.weighted(k) @ vectors[n - k] for k in range(1, n + 1))
            eigenvalues.append(source.sum())
            source -= sum(eigenvalues[k] * vectors[n - k] for k in range(1, n + 1))
            vector = self._ground.solve(source)
            vectors.append(vector - vector.sum() * self.steady)
        return np.array(vectors)


class _Grounded:
    """Banded elimination with one state held fixed. No step subtracts, so deep wells are exact."""

    def __init__(self, flows: sparse.csr_array, ground: int) -> None:
        order = csgraph.reverse_cuthill_mckee(sparse.csr_matrix(flows), symmetric_mode=False)
        self._order = order[order != ground]
        inner = flows[self._order][:, self._order].tocoo()
        half = int(np.abs(inner.row - inner.col).max(initial=0))
        self._band = np.zeros((len(self._order), 2 * half + 1))
        self._band[inner.col, half + inner.row - inner.col] = inner.data
        _eliminate(self._band, flows[[ground]].toarray()[0, self._order])
        self.weights = self.solve(flows[:, [ground]].toarray()[:, 0])
        self.weights[ground] = 1
        self.steady = self.weights / self.weights.sum()

    def solve(self, source: np.ndarray) -> np.ndarray:
        """The x with generator·x = −`source` that is 0 in the fixed state."""
        x = np.zeros(len(source))
        x[self._order] = _substitute(self._band, source[self._order])
        return x


@numba.njit(cache=True, fastmath={"contract"}, error_model="numpy")
def _eliminate(band: np.ndarray, leaks: np.ndarray) -> None:
    """Row i of `band` has the rates from state i to its neighbours; its middle gets their sum."""
    size, half = len(band), band.shape[1] // 2
    for k in range(size):
        onward = band[k, half + 1 :].copy()
        band[k, half] = leaks[k] + onward.sum()
        for d in range(1, min(half, size - 1 - k) + 1):
            share = band[k + d, half - d] / band[k, half]
            if share != 0:
                leaks[k + d] += share * leaks[k]
                row = band[k + d, half - d + 1 :]
                for j in range(half):
                    row[j] += share * onward[j]


@numba.njit(cache=True, error_model="numpy")
def _substitute(band: np.ndarray, x: np.ndarray) -> np.ndarray:
    size, half = len(band), band.shape[1] // 2
    for k in range(size):
        for d in range(1, min(half, size - 1 - k) + 1):
            x[k + d] += x[k] * band[k, half + d] / band[k, half]
    for k in range(size - 1, -1, -1):
        for d in range(1, min(half, size - 1 - k) + 1):
            x[k] += x[k + d] * band[k + d, half - d]
        x[k] /= band[k, half]
    return x


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The exact answers for one observable.

    Attributes
    ----------
    values
        Those of a count, or the middles of a fine grid.
    probabilities
        For "equilibrium", "direct", and each of "order1" to "order4". An order is NaN if it has
        weight where the truncated states no longer tell its cumulants.
    """

    values: np.ndarray
    probabilities: dict[str, np.ndarray]
    whole: Thermodynamics
    is_count: bool

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        at_rest: np.ndarray,
        series: np.ndarray,
        whole: Thermodynamics,
        *,
        is_count: bool,
        faintest: float = 1e-250,
    ) -> "Truth":
        """From ln p at rest and `Chain.series`, both summed by the value of X."""
        is_known = (series[0] > faintest) & np.isfinite(at_rest)
        is_last = is_known & (np.convolve(~is_known, [1, 1, 1])[1:-1] > 0)
        moments, logarithm = series[:, is_known] / series[0, is_known], {}
        for n in ORDERS:  # The Taylor coefficients of the logarithm of a series.
            logarithm[n] = (
                moments[n] - sum(k * logarithm[k] * moments[n - k] for k in range(1, n)) / n
            )
        found, exponent = {"equilibrium": np.exp(at_rest), "direct": series[0]}, at_rest[is_known]
        for n in ORDERS:
            exponent = exponent - (-1) ** n * logarithm[n]
            weights = np.zeros(len(values))
            weights[is_known] = special.softmax(exponent)
            # Deep wells make the cumulants so large that rounding decides.
            doubt = weights[is_last].sum() + 1e-15 * weights[is_known] @ np.abs(logarithm[n])
            found[f"order{n}"] = weights * (1 if doubt < 1e-6 else np.nan)
        return cls(values=values, probabilities=found, whole=whole, is_count=is_count)

    def mean(self, name: str) -> float:
        """Of one of the `probabilities`."""
        return float(self.values @ self.probabilities[name])

    def distance(self, name: str) -> float:
        """From the true mean to that of `name`, in standard deviations at rest."""
        variance = (self.values - self.mean("equilibrium")) ** 2 @ self.probabilities["equilibrium"]
        return abs(self.mean("direct") - self.mean(name)) / math.sqrt(variance)

    def peak(self, name: str) -> float:
        """The top of a spline through ln p, or an edge if that is the most probable value."""
        p, x = self.probabilities[name], self.values
        if np.isnan(p).any():
            return math.nan
        if (top := int(p.argmax())) in {0, len(x) - 1}:
            outward = (x[1] - x[0]) / 2 * (not self.is_count) * (1 if top else -1)
            return float(x[top] + outward)
        near = (np.abs(np.arange(len(x)) - top) < 8) & (p > 0)
        if near.sum() < 3:
            return float(x[top])
        curve = interpolate.CubicSpline(x[near], -np.log(p[near]))
        bounds, options = (x[top - 1], x[top + 1]), {"xatol": 1e-9}
        return float(optimize.minimize_scalar(curve, bounds=bounds, options=options).x)

    def binned(self, name: str, middles: np.ndarray, width: float) -> np.ndarray:
        """The probability in each of these bins."""
        step = self.values[1] - self.values[0]
        edges = np.append(self.values - step / 2, self.values[-1] + step / 2)
        below = np.append(0, np.cumsum(self.probabilities[name]))
        return np.diff(
            np.interp(np.append(middles - width / 2, middles[-1] + width / 2), edges, below)
        )
