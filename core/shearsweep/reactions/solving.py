"""A network's steady state, on as many states as it needs, and the scales that follow from it.

Far tails underflow, and what follows from them is not used, so NumPy's warnings are off here.
"""

import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shearsweep.reactions import equilibrium
from shearsweep.reactions.channels import channels_of, initial_counts
from shearsweep.reactions.master import Master
from shearsweep.reactions.mean_field import Roots, stable_roots
from shearsweep.reactions.parameters import LARGEST_COUNT, Network
from shearsweep.reactions.states import Region, States, TooManyStatesError
from shearsweep.solution import Solution

# The most states, and the most in a cross-section: for a few seconds, and for planning.
_ON_A_WORKER, _AT_ONCE = (120_000, 1500), (6000, 150)
_DEPTH, _GENEROUS_DEPTH = 24.0, 100.0  # −ln p at the rim of a first region
_ON_RIM = 1e-9  # the probability that may lie there
_INSIDE = 100  # times as probable as the rim, which distorts the work on the way to rarer values
_ROUNDS = 8
_ROUNDING = 1e-9  # of a probability
_LOST_DIGITS = 1e-13  # of a cumulant, which passages between deep wells make huge


@dataclass(frozen=True)
class Scales:
    """What sets a run's defaults and its cost, and the scale of its features."""

    counts: np.ndarray  # The middle of each count's range.
    spreads: np.ndarray  # Its width.
    firings: float  # In unit time.
    time: float  # The slowest relaxation time.
    local_time: float  # The same, without passages between wells.

    @classmethod
    def spanning(cls, parts: Sequence[Self]) -> Self:
        """Those of a drive that moves between the drives of these parts."""
        counts = np.array([part.counts for part in parts])
        low, high = counts.min(axis=0), counts.max(axis=0)
        spreads = np.max([part.spreads for part in parts], axis=0) + (high - low) / 2
        largest = np.max([(part.firings, part.time, part.local_time) for part in parts], axis=0)
        return cls((low + high) / 2, spreads, *largest.tolist())


@dataclass(frozen=True)
class Solved:
    """A `Solution` for each species that has one, and the likely states with their weights.

    A network that is too large to solve has no states.
    """

    solutions: dict[str, Solution]
    states: np.ndarray | None = None
    weights: np.ndarray | None = None


@functools.lru_cache(maxsize=1024)
@np.errstate(all="ignore")
def roots_of(network: Network, pe: float) -> Roots:
    """The stable roots of its rate equations."""
    return stable_roots(channels_of(network, pe), initial_counts(network))


def is_too_large(network: Network, pe: float) -> bool:
    """Whether a count would pass the limit of the simulation."""
    return bool(roots_of(network, pe).counts.max() > LARGEST_COUNT)


@functools.lru_cache(maxsize=1024)
@np.errstate(all="ignore")
def scales_of(network: Network, pe: float) -> Scales:
    """From the master equation if that is quickly solved, and else from the rate equations."""
    roots = roots_of(network, pe)
    low, high, time = roots.counts.min(axis=0), roots.counts.max(axis=0), roots.time
    spreads = (high - low) / 2 + np.sqrt(high + 1)
    scales = Scales((low + high) / 2, spreads, roots.firings, time, time)
    with suppress(TooManyStatesError):
        master = _grown(network, pe, _AT_ONCE, lambda master: master.steady)
        counts = master.steady @ master.states.counts
        spreads = np.sqrt(master.steady @ (master.states.counts - counts) ** 2 + 1)
        slowest = float(np.nan_to_num(master.relaxation_time, nan=np.inf))
        scales = Scales(counts, spreads, master.firings, slowest, min(slowest, time))
    return scales


@functools.lru_cache(maxsize=16)
@np.errstate(all="ignore")
def solve(network: Network, pe: float) -> Solved:
    """All that can be known of it exactly, in a few seconds at most."""
    if is_too_large(network, pe) or is_too_large(network, 0.0):
        return Solved({})
    try:
        master = _grown(network, pe, _ON_A_WORKER, lambda master: _at_stake(network, master))
    except TooManyStatesError:
        return Solved(solve_at_rest(network, (pe,)))
    is_likely = master.steady > _ROUNDING / len(master.steady)
    states, weights = master.states.counts[is_likely], master.steady[is_likely]
    return Solved(_solutions(network, master), states, weights / weights.sum())


@functools.lru_cache(maxsize=16)
@np.errstate(all="ignore")
def solve_at_rest(network: Network, drives: tuple[float, ...]) -> dict[str, Solution]:
    """Only the equilibrium, as far out as any of these drives takes the counts."""
    if any(is_too_large(network, pe) for pe in (0.0, *drives)):
        return {}
    wanted = np.vstack([roots_of(network, pe).counts for pe in drives])
    return {name: _on_support(logs) for name, logs in _at_rest(network, wanted).items()}


def _grown(
    network: Network, pe: float, limits: tuple[int, int], at_stake: Callable[[Master], np.ndarray]
) -> Master:
    """The master equation on a region that grows while much that is `at_stake` lies on its rim."""
    channels, initial = channels_of(network, pe), initial_counts(network)
    wells, master = roots_of(network, pe).counts, None
    is_chain = np.linalg.matrix_rank(channels.changes) == 1
    region = Region.about(wells, _GENEROUS_DEPTH if is_chain else _DEPTH)
    with suppress(TooManyStatesError):
        for _ in range(_ROUNDS):
            states = States.within(region, channels, initial, limits[0])
            if states.cross_section > limits[1]:
                break
            master, rim = Master(states, wells), states.is_on_rim
            if (weights := at_stake(master)[rim]).sum() < _ON_RIM:
                break
            shares = np.tensordot(weights, region.excesses(states.counts[rim]) ** 2, 1)
            # A tail that falls exponentially reaches the tolerance at this multiple of its depth.
            needed = np.log(_ON_RIM / 100) / np.log(shares.clip(1e-300, 0.1))
            factors = np.where(shares > shares.max() / 100, needed.clip(1.3, 3), 1)
            region = replace(region, depths=region.depths * factors)
    if master is None or master.steady[master.states.is_on_rim].sum() > 100 * _ON_RIM:
        raise TooManyStatesError
    return master


def _at_stake(network: Network, master: Master) -> np.ndarray:
    """The largest probability of each state: in the steady state, or by an order of a count."""
    weights = master.steady
    for name, solution in _solutions(network, master).items():
        counts = master.states.counts[:, network.species.index(name)]
        for predicted in map(solution.probabilities, (1, 2, 3)):
            if (is_known := predicted > 0).any():
                ratios = (predicted / solution.probabilities())[is_known]
                ratios = np.interp(counts, solution.values[is_known], ratios)
                weights = np.maximum(weights, master.steady * ratios)
    return np.asarray(weights)


def _at_rest(network: Network, wanted: np.ndarray) -> dict[str, np.ndarray]:
    channels, root = channels_of(network, 0.0), roots_of(network, 0.0).counts[0]
    with suppress(TooManyStatesError):
        logs = equilibrium.log_probabilities(channels, initial_counts(network), root, wanted)
        return dict(zip(network.species, logs, strict=True))
    return {}


def _on_support(logs: np.ndarray) -> Solution:
    values = np.flatnonzero(logs != -np.inf)
    return Solution(values=values, at_rest=logs[values])


def _solutions(network: Network, master: Master) -> dict[str, Solution]:
    states, solutions = master.states, {}
    at_rest = _at_rest(network, np.array([states.counts.min(axis=0), states.counts.max(axis=0)]))
    for name, counts in zip(network.species, states.counts.T, strict=True):
        rest = _on_support(at_rest.get(name, np.empty(0)))
        values = np.union1d(rest.values, counts)
        logs = np.full(len(values), np.nan)
        logs[np.searchsorted(values, rest.values)] = rest.at_rest
        steady, *sums, rim = (
            np.bincount(np.searchsorted(values, counts), each, len(values))
            for each in (*master.moments, master.steady * states.is_on_rim)
        )
        is_inside = steady > max(_INSIDE * rim.sum(), 1e-250)
        first, second, third = np.where(is_inside, sums / steady, np.nan)
        cumulants = np.array(
            [first, 2 * second - first**2, 6 * third - 6 * first * second + 2 * first**3]
        )
        # The bound supposes that the rim's probability goes on undiminished for as far again.
        # An order also depends on the work that is done on the way there, and on its rounding.
        on_rim = np.array([np.abs(each[states.is_on_rim]).sum() for each in master.moments[1:]])
        shares = np.vstack([np.nan_to_num(rim / steady), on_rim[:, None] + 0 * steady])
        shares *= np.count_nonzero(steady)
        shares[1:] += _LOST_DIGITS * np.nan_to_num(np.abs(cumulants))
        solutions[name] = Solution(
            values=values,
            at_rest=logs,
            steady=steady,
            cumulants=cumulants,
            truncated=shares.cumsum(axis=0) + _ROUNDING,
            power=master.power,
            uncertainty_ratio=master.uncertainty_ratio,
        )
    return solutions
