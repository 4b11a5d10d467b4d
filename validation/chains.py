"""Nonlinear Markov chains for which every order of the prediction is known exactly.

Each jump does a work w, and the drive multiplies its rate by exp(w/2). Tilt the generator by
exp(s·w), and call its leading right eigenvector r_s. Summed over the states that give X, r_s is
proportional to p(X)·⟨exp(s·W)⟩_X in a long window, so κₙ(X) is the n-th derivative of its
logarithm at s = 0, and s = −1 gives the equilibrium.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numba
import numpy as np
from scipy import interpolate, linalg, optimize, special, stats

from shearsweep.analysis import Series

_REPLICAS = 16


@dataclass(frozen=True, kw_only=True)
class Chain:
    """A driven jump process and an observable.

    Attributes
    ----------
    targets, rates, works
        Over (state, move): where a jump leads, its rate at rest, and its work under the drive.
    values
        The observable in each state.
    blur
        For a continuous observable: from values, the distribution from which a sample is drawn.
    features
        Over (feature, state).
    """

    targets: np.ndarray
    rates: np.ndarray
    works: np.ndarray
    values: np.ndarray
    features: np.ndarray
    blur: Callable[[np.ndarray], stats.rv_continuous] | None = None

    @cached_property
    def _tilted(self) -> list[np.ndarray]:
        """The Taylor coefficients of r_s, by Rayleigh and Schrödinger's recursion."""
        generators = [self._generator(self.works**n / math.factorial(n)) for n in range(4)]
        generators[0] -= np.diag(generators[0].sum(axis=0))
        bordered = linalg.lu_factor(generators[0] + 1)
        vectors, eigenvalues = [linalg.lu_solve(bordered, np.ones(len(self.values)))], [0.0]
        for n in (1, 2, 3):
            source = sum(generators[k] @ vectors[n - k] for k in range(1, n + 1))
            eigenvalues.append(source.sum())
            shift = sum(eigenvalues[k] * vectors[n - k] for k in range(1, n + 1))
            vectors.append(linalg.lu_solve(bordered, shift - source))
        return vectors

    @cached_property
    def _at_rest(self) -> np.ndarray:
        generator = self._generator(np.exp(-self.works / 2))
        generator -= np.diag(generator.sum(axis=0))
        return linalg.solve(generator + 1, np.ones(len(generator)))

    def _generator(self, factors: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(self.values),) * 2)
        flows = self.rates * np.exp(self.works / 2) * factors
        np.add.at(matrix, (self.targets, np.arange(len(matrix))[:, None]), flows)
        return matrix

    @cached_property
    def distributions(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Values of X, and their probabilities at "equilibrium", "direct" and "order1" to 3."""
        if self.blur is None:
            x = np.unique(self.values)
            kernel = x[:, None] == self.values
        else:
            edges = np.linspace(*self._range(), 4001)
            x = (edges[1:] + edges[:-1]) / 2
            kernel = np.diff(self.blur(self.values).cdf(edges[:, None]), axis=0)
        rest, direct, *higher = (kernel @ vector for vector in (self._at_rest, *self._tilted))
        is_seen = direct > 1e-9 * direct.max()
        first, second, third = (each[is_seen] / direct[is_seen] for each in higher)
        terms = [first, first**2 / 2 - second, third - first * second + first**3 / 3]
        found = {"equilibrium": rest[is_seen], "direct": direct[is_seen]}
        for order, term in enumerate(np.cumsum(terms, axis=0), start=1):
            found[f"order{order}"] = special.softmax(np.log(rest[is_seen]) + term)
        return x[is_seen], found

    def _range(self) -> tuple[float, float]:
        common = self.blur(self.values[self._tilted[0] > 1e-9])
        return common.ppf(1e-9).min(), common.isf(1e-6).max()

    @cached_property
    def truths(self) -> dict[str, float]:
        """The exact means and peaks, by their names in the flow curve. An edge has no peak."""
        x, found = self.distributions
        truths = {f"mean_{name}": float(x @ p / p.sum()) for name, p in found.items()}
        for name, p in found.items():
            if 0 < (top := int(p.argmax())) < len(x) - 1:
                curve = interpolate.CubicSpline(x, -np.log(p))
                bounds = x[top - 1], x[top + 1]
                truths[f"peak_{name}"] = optimize.minimize_scalar(curve, bounds=bounds).x
        return truths

    def simulate(self, *, driven: bool, duration: float, interval: float, seed: int) -> Series:
        """A steady state, by Gillespie's method."""
        generator = np.random.default_rng([seed, driven])
        steady = np.maximum(self._tilted[0] if driven else self._at_rest, 0)
        starts = generator.choice(len(steady), _REPLICAS, p=steady / steady.sum())
        rates = np.cumsum(self.rates * np.exp(driven * self.works / 2), axis=1) * interval
        samples = round(duration / interval / _REPLICAS)
        states, work = _jump(starts, samples, self.targets, rates, self.works, generator)
        values = self.values[states]
        return Series.from_work(
            values if self.blur is None else self.blur(values).rvs(random_state=generator),
            work if driven else None,
            interval=interval,
            name="x",
            features=self.features[:, states] if driven else None,
        )


@numba.njit
def _jump(
    starts: np.ndarray,
    samples: int,
    targets: np.ndarray,
    rates: np.ndarray,
    works: np.ndarray,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The state after each unit of time and the work during it, from cumulative `rates`."""
    states, work = np.empty((len(starts), samples), np.int64), np.zeros((len(starts), samples))
    for lane, start in enumerate(starts):
        state = start
        time = generator.standard_exponential() / rates[state, -1]
        for sample in range(samples):
            while time < sample + 1:
                move, level = 0, generator.random() * rates[state, -1]
                while rates[state, move] <= level:
                    move += 1
                work[lane, sample] += works[state, move]
                state = targets[state, move]
                time += generator.standard_exponential() / rates[state, -1]
            states[lane, sample] = state
    return states, work


def schlogl(drive: float = 0.3) -> Chain:
    """0 ⇌ X and 2X ⇌ 3X, with the second driven. The count is Poisson at rest, with mean 20."""
    n = np.arange(100.0)
    pairs, has_room = n * (n - 1), n < n[-1]
    rates = np.stack([20 * has_room, n, 0.05 * pairs * has_room, 0.0025 * pairs * (n - 2)], axis=1)
    works = np.array([0, 0, drive, -drive]) * np.ones_like(rates)
    # The drive raises the forward rate alone, which is the rule above for a faster reaction.
    return Chain(
        targets=np.clip(n[:, None] + [1, -1, 1, -1], 0, n[-1]).astype(int),
        rates=rates * np.exp(np.abs(works) / 2),
        works=works,
        values=n,
        features=np.array([n, n**2, n**3, n**4]),
    )


def coarse_schlogl() -> Chain:
    """The same network, counted with noise. Its features know the count only to within four."""
    chain = schlogl()
    group = chain.values // 4
    return replace(chain, blur=lambda v: stats.norm(v, 2), features=np.array([group, group**2]))


Field = Callable[[np.ndarray, np.ndarray], np.ndarray]


def sheared(
    potential: Field,
    rate: float,
    observable: Field,
    blur: Callable[[np.ndarray], stats.rv_continuous],
    degree: int,
    step: float = 0.4,
) -> Chain:
    """A particle that diffuses on a grid in a `potential` and a shear flow.

    Its features are the products of powers of x and y, up to a total `degree`.
    """
    side = 2 * round(3.6 / step) + 1
    i, j = (index.ravel() for index in np.indices((side, side)))
    x, y = ((index - side // 2) * step for index in (i, j))
    to_i, to_j = i[:, None] + [1, -1, 0, 0], j[:, None] + [0, 0, 1, -1]
    is_inside = (np.minimum(to_i, to_j) >= 0) & (np.maximum(to_i, to_j) < side)
    targets = np.where(is_inside, to_i * side + to_j, (i * side + j)[:, None])
    energy = potential(x, y)
    powers = [(a, n - a) for n in range(1, degree + 1) for a in range(n + 1)]
    return Chain(
        targets=targets,
        rates=is_inside * np.exp((energy[:, None] - energy[targets]) / 2) / step**2,
        works=rate * y[:, None] * (x[targets] - x[:, None]),
        values=observable(x, y),
        features=np.array([x**a * y**b for a, b in powers]).reshape(-1, len(x)),
        blur=blur,
    )


def dumbbell(degree: int) -> Chain:
    """A stiffening spring under shear. Its observable, x·y with noise, is skewed."""
    return sheared(_spring, 1.5, lambda x, y: x * y, lambda v: stats.norm(v, 0.5), degree)


def dumbbell_energy() -> Chain:
    """The same spring's energy, with noise: it crowds against 0, and is even in the drive."""
    return sheared(_spring, 1.5, _spring, lambda v: stats.expon(scale=v + 0.3), degree=4)


def double_well() -> Chain:
    """Two unequal wells under shear, which moves weight from one peak to the other."""

    def wells(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 0.3 * (x**2 - 2) ** 2 - 0.2 * x + (y - 0.4) ** 2

    # A step of 0.4 would leave a ripple of 0.1% in the density, which no run here could resolve,
    # and which would yet move the exact peak by half an error.
    return sheared(wells, 0.8, lambda x, _: x, lambda v: stats.norm(v, 0.3), degree=4, step=0.3)


def _spring(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x**2 + y**2) / 2 + (x**2 + y**2) ** 2 / 20
