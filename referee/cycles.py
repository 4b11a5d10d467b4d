"""Networks under a periodic drive, and their exact answers at each phase.

The tilted generator gives a propagator over a period, whose leading eigenvector takes the place of
that in `exact`. Everything is a Taylor series in s, with its powers along the first axis. A sine is
followed in steps that are far finer than a simulation's, and that are centred on the phases.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from referee.exact import ORDERS, Chain, Thermodynamics, Truth
from referee.networks import Case, Network, TooLargeError, spread

PHASES = 8

_MOST_STATES = 70
_STEPS = 256  # in a period of a sine
_TERMS = 1 + len(ORDERS)
_FAINTEST = 1e-11  # Matrix exponentials know smaller probabilities only roughly.


@dataclass(frozen=True)
class Cycle:
    """The truth of one observable at each of `PHASES`, and its mean over the whole period."""

    phases: list[Truth]
    mean: float

    def distance(self, name: str) -> float:
        """The largest at any phase."""
        return max(truth.distance(name) for truth in self.phases)


def periodic(shape: str, random: np.random.Generator, network: Network, pe: float) -> Case:
    """A small network, with a period from a third of its relaxation time to a hundred of them."""
    states, targets, rest, lost = network.region({pe, -pe * (shape == "sine")}, _MOST_STATES, 1e-12)
    chain = functools.partial(network.chain, states, targets)
    rates = np.sort(-np.linalg.eigvals(_generator(chain(0))[0]).real)
    if len(rates) < 2 or not rates[1] > 1e-7 * rates[-1]:
        raise TooLargeError
    period = float(f"{spread(random, 0.3, 100) / rates[1]:.2g}")

    def truths() -> dict[str, Cycle]:
        series, power = _periodic_state(lambda factor: chain(pe * factor), shape, period)
        whole, faintest = Thermodynamics(power, np.nan, np.nan), max(1000 * lost, _FAINTEST)
        chosen = series[:: len(series) // PHASES]
        found = [network.by_species(states, rest, each, whole, faintest) for each in chosen]
        means = series[:, 0].mean(axis=0) @ states
        return {
            name: Cycle([each[name] for each in found], float(mean))
            for name, mean in zip(network.species, means, strict=True)
        }

    return network.request(pe) | {"waveform": shape, "period": period}, truths


def _generator(chain: Chain) -> np.ndarray:
    terms = np.array([chain.weighted(n).toarray() for n in range(_TERMS)])
    terms[0] -= np.diag(chain.rates.sum(axis=1))
    return terms


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([sum(first[k] @ second[n - k] for k in range(n + 1)) for n in range(_TERMS)])


def _exponential(terms: np.ndarray) -> np.ndarray:
    """A series multiplies as a block matrix with one of its terms along each diagonal."""
    blocks = sum(np.kron(np.eye(_TERMS, k=-n), term) for n, term in enumerate(terms))
    return linalg.expm(blocks)[:, : terms.shape[-1]].reshape(terms.shape)


def _periodic_state(
    chain: Callable[[float], Chain], shape: str, period: float
) -> tuple[np.ndarray, float]:
    """r(s) at the start of each half step, over (half step, power, state), and the mean power."""
    halves = np.arange(2 * _STEPS)
    factors = np.cos(2 * np.pi * ((halves + 1) // 2) / _STEPS).round(12)
    if shape == "switch":
        factors = 1.0 * (halves < _STEPS)
    step = functools.cache(lambda x: _exponential(_generator(chain(x)) * period / len(halves)))
    whole = functools.reduce(lambda done, x: _times(step(x), done), factors[1:], step(factors[0]))

    size = whole.shape[-1]
    # Its last row fixes the sum of a vector, and its last column finds the eigenvalue's term.
    bordered = np.block([[whole[0] - np.eye(size), np.ones((size, 1))], [np.ones(size), 0]])
    vectors, eigenvalues = [linalg.solve(bordered, np.eye(size + 1)[-1])[:-1]], [1.0]
    for n in ORDERS:
        source = sum(whole[k] @ vectors[n - k] for k in range(1, n + 1))
        eigenvalues.append(source.sum())
        source -= sum(eigenvalues[k] * vectors[n - k] for k in range(1, n + 1))
        vectors.append(linalg.solve(bordered, np.append(-source, 0))[:-1])
    series = [np.array(vectors)]
    for factor in factors[:-1]:
        series.append(_times(step(factor), series[-1]))
    return np.array(series), eigenvalues[1] / period
