"""What every kernel's start is made of: its seeds, and a crystal where the particles may order.

Every other replica of particles that could condense or freeze starts as that crystal, so that a run
which remembers its start can be seen to. Stored runs go on only while all this stays the same.
"""

import hashlib
import math

import numpy as np

from shearsweep.particles.parameters import Drive, System
from shearsweep.simd import LANES
from shearsweep.simd.vector import Array

_ALWAYS_IN_THE_SEED = frozenset({"particles", "width", "height", "coupling", "cutoff", "dt"})
_NEVER_IN_THE_SEED = frozenset({"bond", "split_force"})  # Neither changes the physics.

_DENSE = 0.7  # Of the packing at which contacts jam. Hard discs and spheres freeze near 0.8.
_BOUND = 1.1  # The distance of a bound pair, over that of contact.
_WIDEST_DROP = 20.0  # From one drop to the next. Wider ones would outlast the burn-in anyway.
# Every other point of a grid with these steps is a close packing of unit spheres.
_STEPS_OF_GRID = {2: (0.5, math.sqrt(0.75)), 3: (math.sqrt(0.5),) * 3}


def lane_seeds(system: System, drive: Drive, seed: int, batch: int) -> list[np.random.SeedSequence]:
    """A seed for each replica, of its own for each system, drive, seed and batch."""
    changed = system.model_dump(exclude_defaults=True).keys() - _NEVER_IN_THE_SEED
    key = (
        system.model_dump_json(include={*_ALWAYS_IN_THE_SEED, *changed}),
        (float(drive.shear + drive.swim) + 0.0).hex(),
        int(seed),
        int(batch),
    )
    entropy = int.from_bytes(hashlib.sha256(repr(key).encode()).digest())
    return np.random.SeedSequence(entropy).spawn(LANES)


def random_words(seed: np.random.SeedSequence, count: int) -> Array:
    """Raw uint32, because NumPy keeps those the same between versions and its distributions not."""
    return (np.random.PCG64(seed).random_raw(count) >> np.uint64(32)).astype(np.uint32)


def crystal(system: System) -> np.ndarray | None:
    """Positions over (axis, particle), or None if the particles are plainly a fluid.

    A dense crystal fills the box. One of attractive particles is cut into drops.
    """
    scales, box = system.scales, np.array(system.box)
    if not (scales.attracts or (scales.contact / system.spacing) ** len(box) > _DENSE):
        return None
    steps = np.array(_STEPS_OF_GRID[len(box)])
    distance = (system.volume / system.particles / 2 / steps.prod()) ** (1 / len(box))
    if scales.attracts:
        bound = _BOUND * (scales.contact or system.reach / 2) * max(system.sizes)
        distance = np.clip(bound, distance / 4, distance)
    while (counts := 2 * np.rint(box / steps / distance / 2).clip(1)).prod() < 2 * system.particles:
        distance *= 0.98
    grid = np.indices(counts.astype(int)).reshape(len(box), -1)
    sites = (grid[:, grid.sum(axis=0) % 2 == 0] + 0.5) / counts[:, None]
    waves = np.cos(2 * np.pi * np.ceil(box / _WIDEST_DROP)[:, None] * sites).sum(axis=0)
    chosen = np.argsort(waves.round(9), kind="stable")[: system.particles]
    return np.asarray(box[:, None] * sites[:, np.random.default_rng(0).permutation(chosen)])
