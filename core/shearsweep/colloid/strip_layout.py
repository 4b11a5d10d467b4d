"""The working arrays of `strips`, and the choice of their skin by what a step would cost."""

import math
from typing import NamedTuple

import numpy as np

from shearsweep.colloid.contacts import Contacts, empty_contacts
from shearsweep.colloid.motion import DRAWN_AT_ONCE
from shearsweep.colloid.parameters import FEATURES, System
from shearsweep.colloid.potential import reach
from shearsweep.colloid.split import NEAR, Forces, cycle_steps, empty_forces, split_of
from shearsweep.colloid.tiles import Tiling, empty_tiling, strip_height
from shearsweep.particles.box import X_STEPS
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.vector import Array, aligned_zeros

_LONGEST_LIFE = 20
_LARGEST_STRAIN = 0.5
_LAYERED_SKIN = 1.15  # Contacts in the outer layers are seldom met, and spare a list now and then.
_CONTACTS_A_BLOCK = 128  # Ten times what the paper's density needs.


class Strips(NamedTuple):
    """One replica's working arrays. Forces and wandering are by slot, in steps of x."""

    tiling: Tiling
    contacts: Contacts
    forces: Forces
    wander_x: Array
    wander_y: Array
    reaction_x: Array  # The force on each window of one strip, over (window, lane).
    reaction_y: Array
    recoil_x: Array  # The near force on partners, by slot. It is zero between steps.
    recoil_y: Array
    features: Array  # One strip's sums, over (feature, lane).
    generator: Array
    noise: Array
    life: int  # The most steps that a list serves.
    leash2: np.float32  # Half the skin, squared: the farthest that a particle may wander.
    strain: np.float32  # Pe · dt


def _skin(system: System, life: int) -> float:
    """Twice what the farthest of N particles usually diffuses while a list is in use."""
    farthest = math.sqrt((life - 1) * system.dt * 4 * math.log(4 * system.particles))
    return min(2 * farthest, system.width + system.height)


def _windows(system: System, distance: float, height: float) -> float:
    """Those that 16 particles have within a distance along x, in strips of this height."""
    count = system.particles * height / system.height
    ahead = count * distance / system.width
    within = min(ahead + 1.2 * math.sqrt(ahead) + 1, count / 2)
    return within + min(2 * ahead + 7, count) * (1 - height / system.height)


def _cost(system: System, steps: int, cycle: int, life: int) -> float:
    """Seconds for a step of 16 replicas, counted in windows and lists, at a Zen 5 core's prices."""
    skin = _skin(system, life)
    listed_reach = max(reach(system), NEAR + skin) if cycle > 1 else reach(system) + skin
    height = strip_height(system, listed_reach)
    windows = _windows(system, listed_reach, height)
    span = cycle if cycle > 1 else steps
    lists = math.ceil(span / life) / span
    block = 2.5e-8 + 1.1e-7 * lists + (4.5e-8 + 3.6e-9 * windows) / cycle
    if cycle > 1:
        block += 1e-9 * (windows * lists + _windows(system, NEAR + skin, height))
    return 5e-7 + block * (system.particles + LANES / 2 * system.height / height)


def _best_life(system: System, pe: float, steps: int) -> int:
    """A list that serves longer is made less often, but needs a thicker skin."""
    lives, cycle = range(1, min(steps, _LONGEST_LIFE) + 1), cycle_steps(system, pe, steps)
    allowed = [life for life in lives if abs(pe) * (life - 1) * system.dt <= _LARGEST_STRAIN]
    return min(allowed, key=lambda life: _cost(system, steps, cycle, life))


def step_cost(system: System, pe: float, steps: int) -> float:
    """Nominal seconds for a step of 16 replicas."""
    return _cost(system, steps, cycle_steps(system, pe, steps), _best_life(system, pe, steps))


def workspace(system: System, pe: float, steps: int) -> Strips:
    """Empty arrays, and the skin that is fastest for samples of `steps` steps."""
    life, split = _best_life(system, pe, steps), split_of(system, pe, steps)
    skin, strain = _skin(system, life), abs(pe) * (life - 1) * system.dt
    skin *= _LAYERED_SKIN if split.is_on else 1
    margin = skin + 1e-6 * (system.width + system.height)
    if split.is_on:
        near = NEAR * (strain / 2 + math.hypot(1, strain / 2))
        reach_x = reach_y = max(reach(system) + margin - skin, near + margin)
    else:
        near = 0.0
        reach_x, reach_y = reach(system) * math.hypot(1, strain) + margin, reach(system) + margin
    tiling, x_step = empty_tiling(system, reach_x, reach_y), system.width / X_STEPS
    slots, windows = tiling.x.shape, (system.particles + LANES, LANES)
    return Strips(
        tiling=tiling,
        contacts=empty_contacts(
            len(tiling.x) // LANES * _CONTACTS_A_BLOCK * split.is_on,
            split,
            near / x_step,
            margin / x_step,
        ),
        forces=empty_forces(slots),
        wander_x=aligned_zeros(slots, np.float32),
        wander_y=aligned_zeros(slots, np.float32),
        reaction_x=aligned_zeros(windows, np.float32),
        reaction_y=aligned_zeros(windows, np.float32),
        recoil_x=aligned_zeros(slots, np.float32),
        recoil_y=aligned_zeros(slots, np.float32),
        features=aligned_zeros((FEATURES, LANES), np.float32),
        generator=aligned_zeros((WORDS, LANES), np.int32),
        noise=aligned_zeros((2 * DRAWN_AT_ONCE, LANES), np.float32),
        life=life,
        leash2=np.float32((skin / 2 / x_step) ** 2),
        strain=np.float32(pe * system.dt if life > 1 else 0),
    )
