"""A network under a drive, as arrays with a row for each direction of each reaction."""

from typing import NamedTuple

import numpy as np

from shearsweep.reactions.equations import read
from shearsweep.reactions.parameters import Network

_LARGEST_EXPONENT = 100


class Channels(NamedTuple):
    """Reaction i runs forwards in row 2i, and backwards in row 2i + 1."""

    constants: np.ndarray
    reactants: np.ndarray  # Over (channel, species).
    changes: np.ndarray  # Over (channel, species).
    work: np.ndarray  # Of one firing, in kT.

    def rates(self, states: np.ndarray) -> np.ndarray:
        """Over (state, channel), for counts over (state, species)."""
        rates = np.tile(self.constants, (len(states), 1))
        for (channel, species), number in np.ndenumerate(self.reactants):
            for k in range(number):
                rates[:, channel] *= np.maximum(states[:, species] - k, 0)
        return rates

    def open_from(self, initial: np.ndarray) -> "Channels":
        """Without the reactions that lack a reactant for ever, from these `initial` counts."""
        is_present = initial > 0
        for _ in range(len(initial) + 1):
            can_fire = ~(self.reactants[:, ~is_present] > 0).any(axis=1)
            is_present = is_present | (self.changes[can_fire] > 0).any(axis=0)
        return Channels(*(each[can_fire] for each in self))


def channels_of(network: Network, pe: float) -> Channels:
    """The channels that can fire, at one chemical potential difference."""
    constants, reactants, work = [], [], []
    for text, reaction in network.reactions.items():
        if abs(push := reaction.drive * pe) > _LARGEST_EXPONENT:
            raise ValueError(
                f"drive · pe is {push:g} in {text!r}; keep it within ±{_LARGEST_EXPONENT}"
            )
        constants += [reaction.forward * np.exp(push), reaction.backward]
        sides = read(text).left, read(text).right
        reactants += [[side[name] for name in network.species] for side in sides]
        work += [push, -push]
    used = np.array(reactants, np.int64)
    made = used.reshape(-1, 2, used.shape[1])[:, ::-1].reshape(used.shape)
    channels = Channels(np.array(constants), used, made - used, np.array(work))
    return channels.open_from(initial_counts(network))


def channels_under(network: Network, drives: np.ndarray) -> Channels:
    """The same at several differences, with `constants` and `work` over (drive, channel)."""
    at_rest, work = channels_of(network, 0.0), np.outer(drives, channels_of(network, 1.0).work)
    constants = np.tile(at_rest.constants, (len(drives), 1))
    constants[:, ::2] *= np.exp(work[:, ::2].copy())
    return at_rest._replace(constants=constants, work=work)


def initial_counts(network: Network) -> np.ndarray:
    """Over the species."""
    return np.array(list(network.initial.values()), np.int64)
