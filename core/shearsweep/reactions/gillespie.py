"""Exact stochastic simulation by the direct method of Gillespie, J. Phys. Chem. 81, 2340 (1977).

The wait for the next firing has no memory, so one that outlasts a sample interval is dropped and
drawn again. The counts and the generator are then the whole state between two samples.

The replicas fire in step. Every inner loop runs over them, and so compiles to vector instructions.
"""

from typing import Any

import numpy as np

from shearsweep._compile import inline, kernel
from shearsweep.reactions.channels import Channels
from shearsweep.reactions.parameters import LARGEST_COUNT

REPLICAS = 16


class LimitError(ArithmeticError):
    """A count, or the number of firings, passed its limit. It holds the counts at that moment."""


def simulate(
    channels: Channels,
    counts: np.ndarray,
    generator: np.random.Generator,
    interval: float,
    most_firings: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The counts over (species, replica, time), and the work of each interval in kT.

    The channels' constants and work have a row for each interval. `counts` is over (species,
    replica). The generator is advanced.
    """
    if counts.shape != (channels.changes.shape[1], REPLICAS):
        raise ValueError(f"counts of shape {counts.shape} are not those of this network")
    # A rate is its constant times a factor n − k for each k below a reactant's number.
    factors = [
        (channel, species, k)
        for (channel, species), number in np.ndenumerate(channels.reactants)
        for k in range(number)
    ]
    constants, _, changes, works = channels
    network = constants, np.array(factors, np.uint32), changes * 1.0, works
    samples = len(constants)
    path, work = np.zeros((samples, *counts.shape)), np.zeros((samples, REPLICAS))
    now = np.array(counts, float, order="C")
    if not _run(network, now, generator, float(interval), float(most_firings), path, work):
        raise LimitError(now)
    return np.ascontiguousarray(path.transpose(1, 2, 0)), np.ascontiguousarray(work.T)


@kernel
def _run(
    network: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    counts: np.ndarray,
    generator: Any,
    interval: float,
    firings_left: float,
    path: np.ndarray,
    work: np.ndarray,
) -> bool:
    """Fill `path` and `work`, and say whether the run kept within its limits."""
    constants, factors, changes, works = network
    running, chosen = np.empty((len(changes), REPLICAS)), np.empty(REPLICAS, np.uint64)
    left, targets = np.empty(REPLICAS), np.zeros(REPLICAS)
    for sample in range(len(work)):
        left[:] = interval
        constants_now, works_now, done = constants[sample], works[sample], work[sample]
        while left.max() > 0:
            _accumulate_rates(constants_now, factors, counts, running)
            for i in range(REPLICAS):
                if left[i] > 0:
                    left[i] -= generator.standard_exponential() / running[-1, i]
                    targets[i] = generator.random() * running[-1, i]
            _choose(running, targets, chosen)
            firings_left -= REPLICAS
            if _fire(changes, works_now, chosen, left, counts, done) or firings_left < 0:
                return False
        path[sample] = counts
    return True


@inline
def _accumulate_rates(
    constants: np.ndarray, factors: np.ndarray, counts: np.ndarray, running: np.ndarray
) -> None:
    """Set `running` to the sum of the rates up to each channel."""
    for channel in range(len(constants)):
        for i in range(REPLICAS):
            running[channel, i] = constants[channel]
    for row in range(len(factors)):
        channel, species, k = factors[row, 0], factors[row, 1], float(factors[row, 2])
        for i in range(REPLICAS):
            running[channel, i] *= counts[species, i] - k
    for channel in range(1, len(constants)):
        for i in range(REPLICAS):
            running[channel, i] += running[np.uint64(channel - 1), i]


@inline
def _choose(running: np.ndarray, targets: np.ndarray, chosen: np.ndarray) -> None:
    """The first channel whose running sum is above the target."""
    for i in range(REPLICAS):
        chosen[i] = 0
    for channel in range(len(running) - 1):
        for i in range(REPLICAS):
            chosen[i] += np.uint64(running[channel, i] <= targets[i])


@inline
def _fire(
    changes: np.ndarray,
    works: np.ndarray,
    chosen: np.ndarray,
    left: np.ndarray,
    counts: np.ndarray,
    work: np.ndarray,
) -> bool:
    """Fire in each replica that has time left, and say whether a count has passed the limit."""
    is_past = False
    for i in range(REPLICAS):
        work[i] += works[chosen[i]] * (left[i] > 0)
    for species in range(len(counts)):
        for i in range(REPLICAS):
            counts[species, i] += changes[chosen[i], species] * (left[i] > 0)
            is_past |= counts[species, i] > LARGEST_COUNT
    return is_past
