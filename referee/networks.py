"""Families of random reaction networks. Each function draws a request and finds its truths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from referee.exact import ORDERS, Chain, Thermodynamics, Truth

Case = tuple[dict[str, Any], Callable[[], dict[str, Any]]]
"""A request, and a function that gives the truth for each of its observables."""

_MOST_STATES = 25_000
_AT_CEILING = 1e-15  # of the probability


class TooLargeError(Exception):
    """The referee cannot find a network's exact answers."""


@dataclass(frozen=True)
class Network:
    """Each reaction's `sides` over (reaction, side, species), and its constants and drive.

    At rest every reaction is balanced at `counts`, so each state has a product of Poisson weights.
    """

    sides: np.ndarray
    constants: np.ndarray
    drives: np.ndarray
    initial: np.ndarray
    counts: np.ndarray

    @classmethod
    def balanced(
        cls, sides: Any, counts: np.ndarray, fluxes: np.ndarray, driven: int, initial: Any
    ) -> "Network":
        """The network whose reactions have these `fluxes` both ways at these `counts`."""
        sides = np.array(sides)
        constants = fluxes[:, None] / (counts**sides).prod(axis=-1)
        return cls(sides, constants, np.eye(len(sides))[driven], np.array(initial), counts)

    @property
    def species(self) -> str:
        """A letter for each."""
        return "ABCDEF"[: len(self.initial)]

    def request(self, pe: float) -> dict[str, Any]:
        """What a user would send."""

        def spelled(side: np.ndarray) -> str:
            return (
                " + ".join(f"{n} {s}" for n, s in zip(side, self.species, strict=True) if n) or "0"
            )

        reactions = {
            " <-> ".join(map(spelled, sides)): {"forward": k[0], "backward": k[1], "drive": drive}
            for sides, k, drive in zip(
                self.sides, self.constants.tolist(), self.drives.tolist(), strict=True
            )
        }
        initial = dict(zip(self.species, self.initial.tolist(), strict=True))
        return {
            "model": "reactions",
            "pe": pe,
            "system": {"reactions": reactions, "initial": initial},
        }

    def case(self, pe: float) -> Case:
        """With truths from the master equation."""
        return self.request(pe), lambda: self.truths(pe)

    def truths(self, pe: float) -> dict[str, Truth]:
        """From the master equation."""
        states, targets, rest, lost = self.region({pe}, _MOST_STATES, _AT_CEILING)
        driven = self.chain(states, targets, pe)
        whole, faintest = driven.thermodynamics(rest), max(1000 * lost, 1e-250)
        return self.by_species(states, rest, driven.series, whole, faintest)

    def region(
        self, drives: set[float], most: int, at_ceiling: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The states under a ceiling that rises until none of these `drives` reaches it.

        With them come the target of each move, ln p at rest, and the probability at the ceiling.
        """
        # A second well may lie far out. With one species there is room to look for it.
        room = most // 3 if len(self.initial) == 1 else 12
        ceilings = self.initial + 6 * np.sqrt(self.initial) + min(room, 8000)
        while True:
            states, targets = self._states(ceilings, most)
            driven = sum(self.chain(states, targets, pe).steady for pe in drives)
            rest = special.log_softmax(stats.poisson.logpmf(states, self.counts).sum(axis=1))
            beyond = states[:, None] + self._changes > ceilings
            can_fire = (states[:, None] >= self.sides.reshape(-1, len(ceilings))).all(axis=-1)
            lost = (driven + np.exp(rest)) @ (beyond & can_fire[..., None]).any(axis=1)
            if not np.isfinite(lost).all():
                raise TooLargeError
            if lost.max() < at_ceiling:
                return states, targets, rest, lost.sum()
            ceilings = np.where(lost < at_ceiling, ceilings, 1.3 * ceilings)

    def by_species(
        self,
        states: np.ndarray,
        rest: np.ndarray,
        series: np.ndarray,
        whole: Thermodynamics,
        faintest: float,
    ) -> dict[str, Truth]:
        """From ln p at `rest` and `Chain.series`, both over these `states`."""
        truths = {}
        for name, counts in zip(self.species, states.T, strict=True):
            values, places = np.unique(counts, return_inverse=True)
            at_rest = np.full(len(values), -np.inf)
            np.logaddexp.at(at_rest, places, rest)
            summed = np.array([np.bincount(places, p) for p in series])
            truths[name] = Truth.of(
                values, at_rest, summed, whole, is_count=True, faintest=faintest
            )
        return truths

    @property
    def _changes(self) -> np.ndarray:
        return (self.sides[:, ::-1] - self.sides).reshape(-1, len(self.initial))

    def _states(self, ceilings: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        moves = list(
            zip(self.sides.reshape(-1, len(ceilings)).tolist(), self._changes.tolist(), strict=True)
        )
        states, tops = [tuple(self.initial.tolist())], ceilings.tolist()
        places, targets = {states[0]: 0}, []
        for state in states:
            for needed, change in moves:
                after = tuple(n + d for n, d in zip(state, change, strict=True))
                if any(map(int.__lt__, state, needed)) or any(map(float.__lt__, tops, after)):
                    targets.append(-1)
                    continue
                if after not in places:
                    places[after] = len(states)
                    states.append(after)
                targets.append(places[after])
            if len(states) > most:
                raise TooLargeError
        return np.array(states), np.reshape(targets, (len(states), -1))

    def chain(self, states: np.ndarray, targets: np.ndarray, pe: float) -> Chain:
        """On the states of a `region`."""
        ways = special.perm(states[:, None], self.sides.reshape(-1, states.shape[1])).prod(axis=-1)
        constants = self.constants * np.exp(np.outer(self.drives * pe, [1, 0]))
        works = np.outer(self.drives * pe, [1, -1]).ravel()
        return Chain(targets=targets, rates=ways * constants.ravel() * (targets >= 0), works=works)


Driving = Callable[[Network, float], Case]
"""How a network is driven with a given strength."""


def spread(random: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    """Uniform in the logarithm."""
    return np.exp(random.uniform(math.log(low), math.log(high), size))


def _drive(random: np.random.Generator, count: float) -> float:
    """Of either sign, from weak to strong. A large count feels a weak one, and often gets that."""
    strength = spread(random, 0.2, 6) / (1 + count) ** random.choice([0, 0.5, 0.5])
    return float(f"{random.choice([-1, 1]) * strength:.3g}")


def _fluxes(random: np.random.Generator, reactions: int) -> np.ndarray:
    """Alike in some networks, and six decades apart in others, in any unit of time."""
    half = 10 ** random.choice([0.5, 1, 1.5, 3])
    return spread(random, 1 / half, half, reactions) * spread(random, 1e-3, 1e3)


def rings(random: np.random.Generator, case: Driving = Network.case) -> Case:
    """One to five molecules on a ring of three to five states."""
    size, molecules = int(random.integers(3, 6)), int(random.choice([1, 1, 2, 3, 5]))
    one = np.eye(size, dtype=int)
    sides = np.stack([one, np.roll(one, 1, axis=1)], axis=1)
    shares = spread(random, 0.03, 1, size)
    network = Network.balanced(sides, shares, _fluxes(random, size), 0, molecules * one[0])
    return case(network, _drive(random, 0))


def conserved(random: np.random.Generator, case: Driving = Network.case) -> Case:
    """Closed networks with up to three species, and up to thousands of molecules."""
    sides, most = (
        ([[[1, 0], [0, 1]], [[1, 1], [0, 2]]], 3000),  # a conversion that its product speeds up
        ([[[2, 0], [0, 1]], [[3, 0], [1, 1]]], 2000),  # dimers, by two paths
        ([[[1, 0, 0], [0, 1, 0]], [[0, 1, 0], [0, 0, 1]], [[1, 0, 1], [2, 0, 0]]], 100),
        ([[[2, 0, 0], [0, 1, 0]], [[0, 1, 0], [0, 0, 1]], [[0, 0, 1], [2, 0, 0]]], 100),
        ([[[1, 1, 0], [0, 0, 1]], [[1, 0, 0], [0, 1, 0]], [[0, 0, 1], [0, 2, 0]]], 100),
    )[random.integers(5)]
    counts = spread(random, 2, most) * random.dirichlet(np.full(len(sides[0][0]), 1.5))
    initial = np.ceil(counts).astype(int)
    fluxes = _fluxes(random, len(sides))
    network = Network.balanced(sides, counts, fluxes, random.integers(len(sides)), initial)
    return case(network, _drive(random, counts.min()))


def open_networks(random: np.random.Generator, case: Driving = Network.case) -> Case:
    """One to three species with reservoirs and random reactions, with counts from 0.05 up."""
    size = int(random.choice([1, 1, 2, 2, 3]))
    counts = spread(random, 0.05, (3000, 40, 2)[size - 1], size)
    one = np.eye(size + 1, dtype=int)[:, 1:]
    pairs = {(tuple(one[random.integers(i + 1)]), tuple(one[i + 1])) for i in range(size)}
    while len(pairs) < size + 1 + (size > 1):
        left, right = (
            tuple(one[random.integers(size + 1, size=4 - min(size, 2))].sum(axis=0)) for _ in "lr"
        )
        if left != right and (right, left) not in pairs:
            pairs.add((left, right))
    fluxes, initial = _fluxes(random, len(pairs)), random.choice([0, 1]) * np.rint(counts)
    driven = random.integers(len(pairs))
    network = Network.balanced(sorted(pairs), counts, fluxes, driven, initial.astype(int))
    return case(network, _drive(random, counts.max()))


def two_peaks(random: np.random.Generator) -> Case:
    """Schlögl's network near where its two wells are equal, with barriers of up to 100 kT."""
    count, ratio = spread(random, 1, 30), spread(random, 15, 80)
    sides, fluxes = [[[0], [1]], [[2], [3]]], np.array([1, 2 / ratio**2]) * count
    network = Network.balanced(sides, np.array([count]), fluxes, 1, [0])
    # At Δμ = ln(ratio) + shift, the wells of a large system are equal when the shift is near 0.5.
    return network.case(round(math.log(ratio) + 0.5 + random.normal() * 0.15, 3))


def large(random: np.random.Generator, weakening: float = 1) -> Case:
    """A chain of four to six species between two reservoirs, too large for a master equation.

    Its molecules are independent, so every order is a Poisson distribution.
    """
    size = int(random.integers(4, 7))
    counts, one = spread(random, 8, 150, size), np.eye(size + 1, dtype=int)[:, 1:]
    sides = np.stack([one, np.roll(one, -1, axis=0)], axis=1)
    fluxes = spread(random, 0.2, 5, size + 1) * spread(random, 1e-3, 1e3)
    network = Network.balanced(
        sides, counts, fluxes, random.integers(size + 1), np.zeros(size, int)
    )
    pe = _drive(random, counts.mean() / 10) / weakening

    def means(s: complex) -> np.ndarray:
        """The eigenvalue, and the means of the Poisson distributions that r(s) is a product of."""
        pushes = np.outer(network.drives * pe, [1, 0]), np.outer(network.drives * pe, [s, -s])
        leaving, matrix = network.constants * np.exp(pushes[0]), np.zeros((size + 1,) * 2, complex)
        for (i, side), rate in np.ndenumerate(leaving):
            source, target = (i + side) % (size + 1), (i + 1 - side) % (size + 1)
            matrix[target, source] += rate * np.exp(pushes[1][i, side])
            matrix[source, source] -= rate
        solved = np.linalg.solve(matrix[1:, 1:], -matrix[1:, 0])
        return np.append(matrix[0] @ np.append(1, solved), solved)

    def truths() -> dict[str, Truth]:
        radius, turns = 0.02 / max(abs(pe), 1 / weakening), np.exp(2j * np.pi * np.arange(16) / 16)
        around = np.array([means(radius * turn) for turn in turns])
        taylor = np.fft.fft(np.log(around[:, 1:]), axis=0).real / 16
        steps = [-((-1 / radius) ** n) * taylor[n] for n in ORDERS]
        found = {"equilibrium": counts, "direct": means(0)[1:].real}
        found |= {f"order{n}": counts * np.exp(sum(steps[:n]).clip(max=50)) for n in ORDERS}
        _, power, half_growth = np.fft.fft(around[:, 0])[:3].real / 16 / radius ** np.arange(3)
        entropy = special.kl_div(found["direct"], counts).sum()
        values = np.arange(int(3 * max(counts.max(), found["direct"].max())) + 100)
        return {
            name: Truth(
                values=values,
                probabilities={key: _poisson(values, mean[k]) for key, mean in found.items()},
                whole=Thermodynamics(power, half_growth / power, entropy),
                is_count=True,
            )
            for k, name in enumerate(network.species)
        }

    return network.request(pe), truths


def _poisson(values: np.ndarray, mean: float) -> np.ndarray:
    weights = stats.poisson.pmf(values, mean)
    return weights * (1 if weights.sum() > 1 - 1e-9 else np.nan)
