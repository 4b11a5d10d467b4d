"""The exact distribution of each count at rest.

In detailed balance, the probability of a state is ∝ Π cⁿ/n! over the states that can be reached,
where c solves c^change = forward/backward for every reaction.
"""

import math

import numpy as np
from scipy import special

from shearsweep.reactions.channels import Channels
from shearsweep.reactions.mean_field import fluxes
from shearsweep.reactions.states import Region, States

_MOST_TERMS = 3e7  # of a convolution
_MOST_STATES = 1_000_000
_DEPTH = 60.0
_NEGLIGIBLE = 1e-8


def log_probabilities(
    channels: Channels, initial: np.ndarray, root: np.ndarray, wanted: np.ndarray
) -> list[np.ndarray]:
    """For each species, ln p of the counts from 0 up, and up to a constant.

    `root` is that of the rate equations at rest. The results reach beyond the `wanted` counts,
    which are over (row, species). They are NaN where a count can be reached but is out of range.
    """
    # Constants that are typed to a few digits miss balance slightly, and the fast reactions win.
    flows = fluxes(channels, root)[::2]
    weights = np.sqrt(flows / flows.max()).clip(1e-4)
    ratios = np.log(channels.constants[::2] / channels.constants[1::2])
    misses = ratios - channels.changes[::2] @ np.log(root)
    mends = np.linalg.lstsq(channels.changes[::2] * weights[:, None], misses * weights)[0]
    logs = np.log(root) + mends

    if (parts := _compositions(channels, initial)) is not None:
        totals = initial @ parts
        complexes = np.unique(parts[parts.sum(axis=1) > 1], axis=0)
        if math.prod(totals + 1.0) * (1 + sum(_room(totals, c) for c in complexes)) < _MOST_TERMS:
            ends = 2 * np.maximum(wanted.max(axis=0), root) + 200
            return [_marginal(i, logs, parts, totals, int(end)) for i, end in enumerate(ends)]
    region = Region.about(np.vstack([root, wanted]), _DEPTH)
    states = States.within(region, channels, initial, _MOST_STATES)
    return _summed(states, states.counts @ logs - special.gammaln(states.counts + 1).sum(axis=1))


def _compositions(channels: Channels, initial: np.ndarray) -> np.ndarray | None:
    """What each species is made of, over (species, conserved part), if all can be taken apart.

    Any two states with the same parts then lead to each other. A species that a reservoir
    supplies has no parts. With None, which states can be reached is known only by a search.
    """
    parts = np.eye(len(initial), dtype=np.int64)
    while True:
        used, made = channels.reactants @ parts, (channels.reactants + channels.changes) @ parts
        splits = np.flatnonzero((used.sum(axis=1) == 1) & ((used * made).sum(axis=1) == 0))
        if not splits.size:
            return parts if (used == made).all() else None
        whole = used[splits[0]].argmax()
        parts = np.delete(parts + np.outer(parts[:, whole], made[splits[0]]), whole, axis=1)


def _room(totals: np.ndarray, composition: np.ndarray) -> int:
    """The most molecules of this composition."""
    return int((totals[composition > 0] // composition[composition > 0]).min())


def _poisson(log_mean: float, most: int) -> np.ndarray:
    counts = np.arange(1, most + 1)
    return np.append(0, counts * log_mean - special.gammaln(counts + 1))


def _marginal(
    species: int, logs: np.ndarray, parts: np.ndarray, totals: np.ndarray, most: int
) -> np.ndarray:
    """Its own weight, times that of all the ways in which the others can hold the other parts."""
    if not (own := parts[species]).any():
        return _poisson(logs[species], most)

    def pooled(composition: np.ndarray) -> float:
        is_alike = (parts == composition).all(axis=1) & (np.arange(len(parts)) != species)
        return float(np.logaddexp.reduce(logs[is_alike]))

    singles = [_poisson(pooled(one), n) for one, n in zip(np.eye(len(totals)), totals, strict=True)]
    others = np.asarray(sum(np.ix_(*singles)))
    for composition in np.unique(parts[parts.sum(axis=1) > 1], axis=0):
        without, weights = others.copy(), _poisson(pooled(composition), _room(totals, composition))
        for n, weight in enumerate(weights[1:], 1):
            more = tuple(slice(taken, None) for taken in n * composition)
            fewer = tuple(slice(left + 1) for left in totals - n * composition)
            others[more] = np.logaddexp(others[more], without[fewer] + weight)
    left = totals - np.outer(np.arange(_room(totals, own) + 1), own)
    return np.asarray(_poisson(logs[species], len(left) - 1) + others[tuple(left.T)])


def _summed(states: States, weights: np.ndarray) -> list[np.ndarray]:
    marginals = []
    for counts in states.counts.T:
        whole, rim = np.full((2, counts.max() + 1), -np.inf)
        np.logaddexp.at(whole, counts, weights)
        np.logaddexp.at(rim, counts[states.is_on_rim], weights[states.is_on_rim])
        marginals.append(np.where(rim > whole + math.log(_NEGLIGIBLE), np.nan, whole))
    return marginals
