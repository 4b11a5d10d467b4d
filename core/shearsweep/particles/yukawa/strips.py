"""The kernel for large systems, linear in N: one replica at a time, 16 particles to the lanes.

The pairs come from `tiles`, listed with a skin beyond the reach. The flow itself uses almost none
of the skin: a strain γ brings within reach r only pairs that were within r·√(1 + γ²) along x. What
is left is each particle's wandering from the flow, which is tracked, and the list is made again
before any pair could be missed. Each sample ends with a new list, so a `State` need not hold one.

If the force is split, every cycle ends with a new list, and the whole force is needed only then. So
the tiles need no skin, and the `contacts`, which serve the steps in between, have it instead.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import X_STEPS
from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.contacts import (
    Contacts,
    add_contact_forces,
    allow_for,
    empty_contacts,
    list_contacts,
)
from shearsweep.particles.yukawa.features import (
    FEATURES,
    Shells,
    add_pair_features,
    add_wall_feature,
)
from shearsweep.particles.yukawa.kernel import YukawaKernel
from shearsweep.particles.yukawa.motion import (
    DRAWN_AT_ONCE,
    Grid,
    Motion,
    Tally,
    displacement,
    lever,
    motion_of,
    moved,
)
from shearsweep.particles.yukawa.pairs import (
    Yukawa,
    pair_forces,
    pair_observables,
    reach,
    yukawa_of,
)
from shearsweep.particles.yukawa.split import (
    NEAR,
    Forces,
    Split,
    add_far_forces,
    cycle_length,
    cycle_steps,
    empty_forces,
    split_of,
)
from shearsweep.particles.yukawa.tiles import (
    Tiling,
    add_reactions,
    arrange,
    clear,
    copy_ghosts,
    empty_tiling,
    fold_ghosts,
    loosen,
    particles_at,
    particles_of,
    strip_height,
)
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS, fill_normal
from shearsweep.simd.vector import (
    Array,
    Floats,
    aligned_zeros,
    any_lane,
    floats,
    fma,
    lane_numbers,
    least,
    load,
    maximum,
    sqrt,
    store,
    total,
    where,
)

_LONGEST_LIFE = 20
_LARGEST_STRAIN = 0.5
_LAYERED_SKIN = 1.15  # Contacts in the outer layers are seldom met, and spare a list now and then.
_CONTACTS_A_BLOCK = 128  # Ten times what the paper's density needs.


class StripsKernel(YukawaKernel):
    """One replica after another, each sorted into strips."""

    streams = LANES

    def step_seconds(self, steps: int) -> float:
        """With the lists that serve best."""
        system, pe = self.system, self.drive.shear
        return _cost(system, steps, cycle_steps(system, pe, steps), _best_life(system, pe, steps))

    def _fill(self, tally: Tally, grid: Grid, steps: int) -> None:
        system, pe = self.system, self.drive.shear
        strips, split = workspace(system, pe, steps), split_of(system, pe, steps)
        tiling, potential, motion = strips.tiling, yukawa_of(system), motion_of(system, pe)
        own = Grid(tiling.loose_x, tiling.loose_y, tiling.loose_leads, strips.generator.reshape(-1))
        for replica in range(LANES):
            for one, every in zip(own, grid, strict=True):
                one[:] = every[:, replica]
            _run(strips, potential, split, motion, steps, tally, replica)
            for one, every in zip(own, grid, strict=True):
                every[:, replica] = one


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


@in_place_kernel
def _run(
    strips: Strips,
    potential: Yukawa,
    split: Split,
    motion: Motion,
    steps: int,
    tally: Tally,
    replica: int,
) -> None:
    tiling = strips.tiling
    make_lists(strips, potential, split)
    virial = set_next_forces(strips, potential, split)
    far = _far_virial(strips, potential, split, virial)
    age = 0
    for sample in range(len(tally.virial)):
        for cycle in range(split.cycles):
            length, area = cycle_length(split, steps, cycle), 0.0
            for step in range(length):
                is_last = step == length - 1
                if split.is_on:
                    slots = range(0, tiling.starts[-1], LANES)
                    add_far_forces(strips.forces, tiling.leads, slots, step, length)
                age, kicks = take_step(strips, potential, split, motion, age, is_last)
                previous, virial = virial, set_next_forces(strips, potential, split)
                area += previous + virial
                tally.kicks[sample, replica] += kicks
            previous, far = far, _far_virial(strips, potential, split, virial)
            tally.virial_integral[sample, replica] += (area + length * (previous + far)) / 2
        tally.virial[sample, replica] = virial + far
        _record(strips, potential, tally, sample, replica)
    loosen(tiling)


@inline
def _record(strips: Strips, potential: Yukawa, tally: Tally, sample: int, replica: int) -> None:
    """Add to the tally whatever it wants beside the virial."""
    if tally.observed.size:
        _observe(strips.tiling, potential, tally.observed[:, sample, replica])
    if tally.positions.size:  # The sample ended with a new list, so these are up to date.
        for k in range(len(strips.tiling.loose_x)):
            tally.positions[replica, sample, k, 0] = strips.tiling.loose_x[k]
            tally.positions[replica, sample, k, 1] = strips.tiling.loose_y[k]
    if tally.stride and (sample + 1) % tally.stride == 0:
        record = tally.features[sample // tally.stride, :, replica]
        _add_features(strips, potential, tally.shells, record)


@in_place_kernel
def make_lists(strips: Strips, potential: Yukawa, split: Split) -> None:
    """Put the loose particles in slots, and list their tiles and contacts."""
    arrange(strips.tiling)
    if split.is_on:
        copy_ghosts(strips.tiling)
        list_contacts(strips.contacts, strips.tiling, potential)


@in_place_kernel
def take_step(
    strips: Strips, potential: Yukawa, split: Split, motion: Motion, age: int, must_list: bool
) -> tuple[int, int]:
    """Move every particle, and keep the list valid. Returns its age in steps, and the kicks."""
    tiling, kicks, farthest = strips.tiling, floats(0), floats(0)
    undrawn = tiling.starts[-1] // LANES - len(tiling.counts)  # Blocks, not counting ghosts.
    pair = DRAWN_AT_ONCE
    for strip in range(len(tiling.counts)):
        end = tiling.starts[strip] + tiling.counts[strip]
        for i in range(tiling.starts[strip], end, LANES):
            if pair >= DRAWN_AT_ONCE:
                fill_normal(strips.generator, strips.noise, 2 * min(DRAWN_AT_ONCE, undrawn))
                pair, undrawn = 0, undrawn - DRAWN_AT_ONCE
            kicked, wander2 = _move(strips, potential, motion, i, pair, age)
            in_use = lane_numbers() < end - i
            kicks += where(in_use, kicked, 0)
            farthest = maximum(farthest, where(in_use, wander2, 0))
            pair += 1

    age += 1
    if must_list or age == strips.life or any_lane(farthest > strips.leash2):
        loosen(tiling)
        make_lists(strips, potential, split)
        age = 0
    elif split.is_on:
        allow_for(strips.contacts, -least(sqrt(farthest) * -1))
    return age, int(total(kicks))


@inline
def _move(
    strips: Strips, potential: Yukawa, motion: Motion, i: int, pair: int, age: int
) -> tuple[Floats, Floats]:
    """Move 16 particles. Returns their kicks, and the square of how far they have wandered."""
    tiling, forces = strips.tiling, strips.forces
    dx, dy, kicked = displacement(motion, strips.noise, pair, load(forces.x, i), load(forces.y, i))
    old_y = load(tiling.y, i)
    x, y = moved(motion, load(tiling.x, i), old_y, dx, dy)
    store(tiling.x, i, x)
    store(tiling.y, i, y)

    # The change in (x − γ·y, y), which the flow alone leaves constant.
    wander_y = floats(y - old_y) * potential.aspect
    wander_x = fma(wander_y, -(strips.strain * (age + 1)), dx)
    if age:
        wander_x += load(strips.wander_x, i)
        wander_y += load(strips.wander_y, i)
    store(strips.wander_x, i, wander_x)
    store(strips.wander_y, i, wander_y)
    return kicked, fma(wander_x, wander_x, wander_y * wander_y)


@in_place_kernel
def set_next_forces(strips: Strips, potential: Yukawa, split: Split) -> float:
    """Set the force that acts at every step, and return its virial."""
    tiling, fx, fy = strips.tiling, strips.forces.x, strips.forces.y
    if not split.is_on:
        return set_forces(strips, potential, fx, fy)
    copy_ghosts(tiling)
    sums = fx, fy, strips.recoil_x, strips.recoil_y
    clear(tiling, fx)
    clear(tiling, fy)
    add_contact_forces(strips.contacts, tiling, potential, sums)
    for strip in range(len(tiling.counts)):
        fold_ghosts(strips.recoil_x, tiling.starts[strip], tiling.counts[strip])
        fold_ghosts(strips.recoil_y, tiling.starts[strip], tiling.counts[strip])
    for i in range(0, tiling.starts[-1], LANES):
        for force, recoil in ((fx, strips.recoil_x), (fy, strips.recoil_y)):
            store(force, i, (load(force, i) + load(recoil, i)) * split.scale)
            store(recoil, i, floats(0))
    return _virial(tiling, fx)


@inline
def _far_virial(strips: Strips, potential: Yukawa, split: Split, near: float) -> float:
    """If the force is split, find the whole of it, and return the virial of its far part."""
    if not split.is_on:
        return 0.0
    return set_forces(strips, potential, strips.forces.whole_x, strips.forces.whole_y) - near


@in_place_kernel
def set_forces(strips: Strips, potential: Yukawa, fx: Array, fy: Array) -> float:
    """Set `fx` and `fy` to the whole force, and return its virial."""
    tiling, reaction_x, reaction_y = strips.tiling, strips.reaction_x, strips.reaction_y
    copy_ghosts(tiling)
    clear(tiling, fx)
    clear(tiling, fy)
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        ring_x, ring_y = tiling.x[start:], tiling.y[start:]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            i, particles = tiling.tiles[tile, 0], particles_of(tiling, tile, potential.reach2)
            partners = ring_x, ring_y, tiling.tiles[tile, 2], tiling.tiles[tile, 3]
            sum_x, sum_y = pair_forces(potential, particles, partners, reaction_x, reaction_y)
            store(fx, i, load(fx, i) + sum_x)
            store(fy, i, load(fy, i) + sum_y)
        add_reactions(fx, reaction_x, start, count)
        add_reactions(fy, reaction_y, start, count)
    return _virial(tiling, fx)


@inline
def _virial(tiling: Tiling, fx: Array) -> float:
    virial = 0.0
    for strip in range(len(tiling.counts)):
        start, moment = tiling.starts[strip], floats(0)
        for i in range(start, start + tiling.counts[strip], LANES):
            moment = fma(load(fx, i), lever(load(tiling.y, i)), moment)
        virial += total(moment)
    return virial


@inline
def _observe(tiling: Tiling, potential: Yukawa, observed: Array) -> None:
    """Add the sums of `pair_observables` to `observed`."""
    for strip in range(len(tiling.counts)):
        ring_x, ring_y = tiling.x[tiling.starts[strip] :], tiling.y[tiling.starts[strip] :]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            particles = particles_of(tiling, tile, potential.reach2)
            partners = ring_x, ring_y, tiling.tiles[tile, 2], tiling.tiles[tile, 3]
            for which, terms in enumerate(pair_observables(potential, particles, partners)):
                observed[which] += total(terms)


@inline
def _add_features(strips: Strips, potential: Yukawa, shells: Shells, record: Array) -> None:
    """Add the features to `record`."""
    tiling = strips.tiling
    for strip in range(len(tiling.counts)):
        ring_x, ring_y = tiling.x[tiling.starts[strip] :], tiling.y[tiling.starts[strip] :]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            particles = particles_of(tiling, tile, potential.reach2)
            partners = ring_x, ring_y, tiling.tiles[tile, 2], tiling.tiles[tile, 3]
            add_pair_features(potential, shells, particles, partners, strips.features)
        start, count = tiling.starts[strip], tiling.counts[strip]
        for k in range(0, count, LANES):
            own = particles_at(tiling, start + k, count - k, potential.reach2)
            add_wall_feature(shells, own, strips.features)
        for feature in range(FEATURES):
            record[feature] += total(load(strips.features, feature))
            store(strips.features, feature, floats(0))
