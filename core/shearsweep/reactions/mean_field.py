"""The rate equations of a network: dn/dt = Σ change · constant · Π n^reactants.

Their stable roots show where the counts gather, and so where to look for the steady state.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from shearsweep.reactions.channels import Channels
from shearsweep.reactions.parameters import LARGEST_COUNT

UNBOUNDED = 1e18
"""A count that passes this is taken to grow without bound."""

_STARTS = 24
_ITERATIONS = 400
_TRACE = 1e-9  # molecules; it keeps every power and its derivative finite
_RESOLVED = 1e-15  # the slowest rate that rounding leaves, over the fastest


@dataclass(frozen=True)
class Roots:
    """Where the rate equations settle."""

    counts: np.ndarray  # Over (root, species). Equations that oscillate give points of their cycle.
    firings: float  # In unit time, at the busiest root.
    time: float  # The slowest relaxation time at any.


def stable_roots(channels: Channels, initial: np.ndarray) -> Roots:
    """Those that are reached from starts far apart, with the conserved totals of `initial`."""
    ends = _settled(channels, _far_apart(channels, initial))
    # Counts that differ by less than their Poisson noise are one root.
    is_near = np.linalg.norm(np.sqrt(ends[:, None]) - np.sqrt(ends), axis=-1) < 0.5
    counts = ends[~np.tril(is_near, -1).any(axis=1)]
    basis = linalg.orth(channels.changes.T)
    flows, jacobians = _linearised(channels, counts)
    rates = np.linalg.eigvals(basis.T @ jacobians @ basis)
    # An oscillation that does not decay loses its phase instead, over some of its periods.
    decays = np.where(rates.real < 0, -rates.real, np.abs(rates) / 10)
    slowest = np.maximum(decays.min(axis=1), _RESOLVED * np.abs(rates).max(axis=1))
    return Roots(counts, float(flows.sum(axis=1).max()), float((1 / slowest).max()))


def fluxes(channels: Channels, counts: np.ndarray) -> np.ndarray:
    """Each channel's firings in unit time, for counts over (…, species)."""
    return np.asarray(channels.constants * (counts[..., None, :] ** channels.reactants).prod(-1))


def _far_apart(channels: Channels, initial: np.ndarray) -> np.ndarray:
    """`initial`, and where reactions lead that are run nearly to their ends, on all scales."""
    random = np.random.default_rng(0)
    counts = np.tile(initial + _TRACE, (_STARTS, 1))
    reach = np.append(0, np.geomspace(1, LARGEST_COUNT, _STARTS - 1))
    for _ in range(2 * len(channels.changes)):
        change = channels.changes[random.integers(len(channels.changes), size=_STARTS)]
        room = np.where(change < 0, counts / np.maximum(-change, 1), np.inf).min(axis=1)
        counts += change * np.minimum(0.999 * room, reach)[:, None]
    return counts


def _settled(channels: Channels, counts: np.ndarray) -> np.ndarray:
    """Where each row of `counts` leads, by implicit steps that grow until they are Newton's."""
    basis = linalg.orth(channels.changes.T)  # Conserved totals lie outside it.
    steps = 0.1 / fluxes(channels, counts).sum(axis=1)
    going = np.arange(len(counts))
    for _ in range(_ITERATIONS):
        now = counts[going]
        flows, jacobians = _linearised(channels, now)
        jacobians = basis.T @ jacobians @ basis
        rates = np.linalg.eigvals(jacobians)
        # An implicit step that outlasts a growing mode would run against it.
        floor = _RESOLVED * np.abs(rates).max(axis=1)
        step = np.minimum(steps[going], 0.5 / np.maximum(rates.real.max(axis=1), floor))
        matrices = np.eye(basis.shape[1]) / step[:, None, None] - jacobians
        drifts = (flows[:, ::2] - flows[:, 1::2]) @ channels.changes[::2] @ basis
        move = (np.linalg.pinv(matrices, rcond=0) @ drifts[..., None])[..., 0] @ basis.T
        slack = 1e-14 * now.max(axis=1, keepdims=True) + _TRACE
        is_gentle = ((move > -0.9 * now - slack) & (move < now + 1)).all(axis=1)
        counts[going] = np.where(is_gentle[:, None], np.maximum(now + move, now / 10), now)
        steps[going] = step * np.where(is_gentle, 3, 0.25)
        is_still = (np.abs(move) < 1e-5 * now + slack).all(axis=1)
        is_newton = step * np.maximum(np.abs(rates).min(axis=1), 3 * floor) > 1
        if not (going := going[~(is_still & is_newton) & (now.max(axis=1) < UNBOUNDED)]).size:
            break
    return counts


def _linearised(channels: Channels, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `fluxes`, and ∂(dnᵢ/dt)/∂nⱼ, for each row of `counts`."""
    flows = fluxes(channels, counts)
    return flows, channels.changes.T @ (flows[..., None] * channels.reactants / counts[:, None])
