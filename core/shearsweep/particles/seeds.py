"""Where the randomness of a batch comes from. Stored runs go on only while this stays the same."""

import hashlib
import math
import operator

import numpy as np

from shearsweep.particles.parameters import Suspension
from shearsweep.simd import LANES
from shearsweep.simd.vector import Array

_ALWAYS_IN_THE_SEED = frozenset({"particles", "width", "height", "coupling", "cutoff", "dt"})
_NEVER_IN_THE_SEED = frozenset({"bond", "split_force"})  # Neither changes the physics.


def lane_seeds(
    system: Suspension, pe: float, seed: int, batch: int
) -> list[np.random.SeedSequence]:
    """A seed for each replica, of its own for each system, drive, seed and batch."""
    pe = finite_pe(pe)
    changed = system.model_dump(exclude_defaults=True).keys() - _NEVER_IN_THE_SEED
    key = (
        system.model_dump_json(include={*_ALWAYS_IN_THE_SEED, *changed}),
        (float(pe) + 0.0).hex(),
        whole("seed", seed, least=0),
        whole("batch", batch, least=0),
    )
    entropy = int.from_bytes(hashlib.sha256(repr(key).encode()).digest())
    return np.random.SeedSequence(entropy).spawn(LANES)


def random_words(seed: np.random.SeedSequence, count: int) -> Array:
    """Raw uint32, because NumPy keeps those the same between versions and its distributions not."""
    return (np.random.PCG64(seed).random_raw(count) >> np.uint64(32)).astype(np.uint32)


def finite_pe(pe: float) -> float:
    """A drive as a plain float, which caches can hash, if it is finite."""
    if not math.isfinite(pe):
        raise ValueError(f"pe must be finite, not {pe}")
    return float(pe)


def whole(name: str, value: int, *, least: int) -> int:
    """An argument as a plain integer, if it is one from `least` that 64 bits can hold."""
    if not least <= operator.index(value) < 2**63:
        raise ValueError(f"{name} must be from {least} to 2**63 - 1, not {value}")
    return int(value)
