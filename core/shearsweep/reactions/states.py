"""The states that a network can reach, within a region about the counts that it often has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from shearsweep.reactions.channels import Channels

_FEWEST = 0.1  # molecules; a rarer species may still be the only way between two states
_BEAM = 32  # states that a search keeps
_JUMPS = 2 ** np.arange(20)  # firings of one channel in a row
# A state is named by a random linear function of its counts. Two of a million states share a name
# with a chance of 10⁻⁷.
_NAMING = np.random.default_rng(0).integers(2**63, size=64)


class TooManyStatesError(Exception):
    """A network cannot be solved within the limits."""


@dataclass(frozen=True)
class Region:
    """A box of counts from `low` to `high`, and as much around it as Poisson noise reaches.

    `depths` say how far that is, as −ln p, over (side, species) with the lower side first.
    """

    low: np.ndarray
    high: np.ndarray
    depths: np.ndarray

    @classmethod
    def about(cls, counts: np.ndarray, depth: float) -> Self:
        """The region that holds these counts, which are over (row, species)."""
        high = np.maximum(counts.max(axis=0), _FEWEST)
        return cls(counts.min(axis=0), high, np.full((2, counts.shape[1]), depth))

    def excesses(self, states: np.ndarray) -> np.ndarray:
        """Over (state, side, species). A state is inside if they add up to at most 1."""
        nearest = np.clip(states, self.low, self.high)
        sides = np.stack([states < nearest, states > nearest], axis=1)
        return np.asarray(sides * special.kl_div(states, nearest)[:, None] / self.depths)

    def excess(self, states: np.ndarray) -> np.ndarray:
        """The sum of the `excesses` of each state."""
        nearest = np.clip(states, self.low, self.high)
        depths = np.where(states < nearest, *self.depths)
        return np.asarray((special.kl_div(states, nearest) / depths).sum(axis=1))


@dataclass(frozen=True)
class States:
    """Counts over (state, species), in the order of their names, that `channels` connect."""

    channels: Channels
    counts: np.ndarray

    @classmethod
    def within(cls, region: Region, channels: Channels, initial: np.ndarray, most: int) -> Self:
        """Those of `region` that can be reached from `initial`, if there are at `most` so many."""
        found = nearest_state(region, channels, initial)[None]
        reach = max(1.0, region.excess(found)[0] + 0.5)
        names = _names(found)
        # Long jumps go first, so that even a long chain of states takes few rounds.
        extent = (region.high - region.low + np.sqrt(region.high * region.depths[1])).max()
        for jump in _JUMPS[: max(1, int(np.log2(extent)))][::-1].tolist():
            new = found
            while len(new := _distinct(_neighbours(channels, new, jump), names)):
                new = new[region.excess(new) <= reach]
                found, names = np.vstack([found, new]), np.append(names, _names(new))
                if len(found) > most:
                    raise TooManyStatesError
        return cls(channels, found[np.argsort(names)])

    @cached_property
    def rates(self) -> np.ndarray:
        """Over (state, channel)."""
        return self.channels.rates(self.counts)

    @cached_property
    def targets(self) -> np.ndarray:
        """The state that each channel leads to, over (state, channel), or −1 if it is not held."""
        names = _names(self.counts)
        wanted = names[:, None] + _names(self.channels.changes)
        places = np.searchsorted(names, wanted) % len(names)
        return np.where(names[places] == wanted, places, -1)

    @cached_property
    def is_on_rim(self) -> np.ndarray:
        """Whether each state can be left for one that is not held."""
        return np.asarray(((self.targets < 0) & (self.rates > 0)).any(axis=1))

    @property
    def cross_section(self) -> int:
        """The states on a plane that cuts all of them in two. Solving costs about its cube."""
        return min(int(np.bincount(column).max()) for column in self.counts.T)


def nearest_state(region: Region, channels: Channels, initial: np.ndarray) -> np.ndarray:
    """A state as far inside `region` as a search from `initial` finds."""
    beam = initial[None]
    for _ in range(200):
        jumped = [_neighbours(channels, beam, jump) for jump in _JUMPS.tolist()]
        tried = _distinct(np.vstack([beam, *jumped]))
        before, beam = beam, tried[np.argsort(region.excess(tried), kind="stable")[:_BEAM]]
        if region.excess(beam[:1]) < 0.05 or np.array_equal(before, beam):
            break
    return np.asarray(beam[0])


def _neighbours(channels: Channels, states: np.ndarray, jump: int) -> np.ndarray:
    """Where each channel leads that can fire `jump` times in a row."""
    needed = channels.reactants + (jump - 1) * np.maximum(-channels.changes, 0)
    rows, columns = np.nonzero((states[:, None] >= needed).all(axis=-1))
    return np.asarray(states[rows] + jump * channels.changes[columns])


def _distinct(states: np.ndarray, known: np.ndarray | tuple[()] = ()) -> np.ndarray:
    """Each of `states` once, but for those whose names are `known`."""
    names, places = np.unique(_names(states), return_index=True)
    return np.asarray(states[places[~np.isin(names, known, assume_unique=True)]])


def _names(states: np.ndarray) -> np.ndarray:
    return np.asarray(states @ _NAMING[: states.shape[1]])
