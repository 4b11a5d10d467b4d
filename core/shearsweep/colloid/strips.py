"""The kernel for large systems, linear in N: one replica at a time, 16 particles to the lanes.

The pairs come from `tiles`, listed with a skin beyond the reach. The flow itself uses almost none
of the skin: a strain γ brings within reach r only pairs that were within r·√(1 + γ²) along x. What
is left is each particle's wandering from the flow, which is tracked, and the list is made again
before any pair could be missed. It is also made again at each sample, so a `State` need not hold it.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline, kernel
from shearsweep.colloid.motion import Motion, Sums, displacement, lever, motion_of, moved
from shearsweep.colloid.parameters import System
from shearsweep.colloid.potential import (
    Potential,
    force_over_r,
    observable_terms,
    potential_of,
    reach,
    separation,
)
from shearsweep.colloid.space import X_STEPS
from shearsweep.colloid.tiles import (
    Tiling,
    arrange,
    empty_tiling,
    loosen,
    strip_height,
    whole_blocks,
)
from shearsweep.colloid.vector import (
    LANES,
    Array,
    Floats,
    absolute,
    aligned_zeros,
    any_lane,
    floats,
    fma,
    lane_numbers,
    load,
    maximum,
    store,
    total,
    where,
)

STREAMS = LANES
"""Noise streams to a replica."""

_LONGEST_LIFE = 20
_LARGEST_STRAIN = 0.5


class Strips(NamedTuple):
    """One replica's working arrays. Forces and wandering are by slot, in steps of x."""

    tiling: Tiling
    fx: Array
    fy: Array
    wander_x: Array
    wander_y: Array
    reaction_x: Array  # Forces on one strip's windows; see `_reaction_place`.
    reaction_y: Array
    generator: Array
    life: int  # The most steps that a list serves.
    leash: np.float32  # Half the skin: the farthest that a particle may wander.
    strain: np.float32  # Pe · dt


def _skin(system: System, life: int) -> float:
    """Twice what the farthest of N particles usually diffuses while a list is in use."""
    return 2 * math.sqrt(2 * math.log(4 * system.particles) * 2 * system.dt * (life - 1))


def _cost(system: System, steps: int, life: int) -> float:
    listed_reach = reach(system) + _skin(system, life)
    height = strip_height(system, listed_reach)
    count = system.particles * height / system.height
    ahead = count * listed_reach / system.width
    within = min(ahead + 1.2 * math.sqrt(ahead) + 1, count / 2)
    between = min(2 * ahead + 7, count) * (1 - height / system.height)
    blocks = system.particles * (1 + LANES / 2 / count)  # Of 16, over 16 replicas.
    lists_per_step = math.ceil(steps / life) / steps
    return 5e-7 + blocks * (5e-8 + 4.5e-9 * (within + between) + 1.1e-7 * lists_per_step)


def _best_life(system: System, pe: float, steps: int) -> int:
    lives = range(1, min(steps, _LONGEST_LIFE) + 1)
    allowed = [life for life in lives if abs(pe) * (life - 1) * system.dt <= _LARGEST_STRAIN]
    return min(allowed, key=lambda life: _cost(system, steps, life))


def step_cost(system: System, pe: float) -> float:
    """Nominal seconds for a step of 16 replicas, sampled every tenth step."""
    return _cost(system, 10, _best_life(system, pe, 10))


def workspace(system: System, pe: float, steps: int) -> Strips:
    """Empty arrays, and the skin that is fastest for samples of `steps` steps."""
    life = _best_life(system, pe, steps)
    skin = _skin(system, life)
    rounding = 1e-6 * (system.width + system.height)
    stretch = math.hypot(1, pe * (life - 1) * system.dt)
    tiling = empty_tiling(
        system, reach(system) * stretch + skin + rounding, reach(system) + skin + rounding
    )
    by_slot = [aligned_zeros(tiling.x.shape, np.float32) for _ in range(4)]
    windows = LANES * (system.particles + 5 * LANES)
    return Strips(
        tiling,
        *by_slot,
        reaction_x=aligned_zeros((windows,), np.float32),
        reaction_y=aligned_zeros((windows,), np.float32),
        generator=aligned_zeros((4, LANES), np.int32),
        life=life,
        leash=np.float32(skin / 2 / system.width * X_STEPS),
        strain=np.float32(pe * system.dt if life > 1 else 0),
    )


def run(
    system: System, pe: float, x: Array, y: Array, generator: Array, steps: int, sums: Sums
) -> None:
    """Fill `sums` with samples of `steps` steps, and update positions and generator in place."""
    strips = workspace(system, pe, steps)
    tiling, potential, motion = strips.tiling, potential_of(system), motion_of(system, pe)
    for replica in range(LANES):
        tiling.loose_x[:], tiling.loose_y[:] = x[:, replica], y[:, replica]
        strips.generator.flat = generator[:, replica]
        _run(strips, potential, motion, steps, sums, replica)
        x[:, replica], y[:, replica] = tiling.loose_x, tiling.loose_y
        generator[:, replica] = strips.generator.flat


@kernel
def _run(
    strips: Strips, potential: Potential, motion: Motion, steps: int, sums: Sums, replica: int
) -> None:
    arrange(strips.tiling)
    virial = set_forces(strips, potential)
    age = 0
    for sample in range(len(sums.virial)):
        for step in range(steps):
            age, kicks = take_step(strips, potential, motion, age, step == steps - 1)
            previous, virial = virial, set_forces(strips, potential)
            sums.virial_integral[sample, replica] += (previous + virial) / 2
            sums.kicks[sample, replica] += kicks
        sums.virial[sample, replica] = virial
        if sums.observed.size:
            _observe(strips.tiling, potential, sums.observed[:, sample, replica])
    loosen(strips.tiling)


@kernel
def take_step(
    strips: Strips, potential: Potential, motion: Motion, age: int, must_list: bool
) -> tuple[int, int]:
    """Move every particle, and keep the list valid. Returns its age in steps, and the kicks."""
    tiling, strain = strips.tiling, strips.strain * (age + 1)
    kicks = farthest = floats(0)
    for strip in range(len(tiling.counts)):
        start = tiling.starts[strip]
        for i in range(start, start + tiling.counts[strip], LANES):
            fx, fy, old_y = load(strips.fx, i), load(strips.fy, i), load(tiling.y, i)
            dx, dy, kicked = displacement(motion, strips.generator, fx, fy)
            x, y = moved(motion, load(tiling.x, i), old_y, dx, dy)
            store(tiling.x, i, x)
            store(tiling.y, i, y)
            kicks += kicked

            # The change in (x − γ·y, y), which the flow alone leaves constant.
            wander_y = floats(y - old_y) * potential.aspect
            wander_x = fma(wander_y, -strain, dx)
            if age:
                wander_x += load(strips.wander_x, i)
                wander_y += load(strips.wander_y, i)
            store(strips.wander_x, i, wander_x)
            store(strips.wander_y, i, wander_y)
            farthest = maximum(farthest, maximum(absolute(wander_x), absolute(wander_y)))

    age += 1
    if must_list or age == strips.life or any_lane(farthest > strips.leash):
        loosen(tiling)
        arrange(tiling)
        age = 0
    return age, int(total(kicks))


@kernel
def set_forces(strips: Strips, potential: Potential) -> float:
    """Set `fx` and `fy`, and return the virial."""
    tiling = strips.tiling
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        for ghost in range(start, start + LANES):
            tiling.x[ghost + count], tiling.y[ghost + count] = tiling.x[ghost], tiling.y[ghost]
        for i in range(start, tiling.starts[strip + 1], LANES):
            store(strips.fx, i, floats(0))
            store(strips.fy, i, floats(0))
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            _add_tile_forces(strips, potential, tile, start, count)
        _add_reactions(strips.fx, strips.reaction_x, start, count)
        _add_reactions(strips.fy, strips.reaction_y, start, count)

    virial = 0.0
    for strip in range(len(tiling.counts)):
        start, moment = tiling.starts[strip], floats(0)
        for i in range(start, start + tiling.counts[strip], LANES):
            moment = fma(load(strips.fx, i), lever(load(tiling.y, i)), moment)
        virial += total(moment)
    return virial


@inline
def _reach2(potential: Potential, lanes: int) -> Floats:
    """The squared cutoff, which is zero in the lanes that a tile does not use."""
    return where(lane_numbers() < lanes, floats(potential.reach2), 0)


@inline
def _reaction_place(window: int, count: int) -> int:
    """Where the force on a window is summed.

    Successive windows overlap, and a load that overlaps a recent store stalls. So windows are dealt
    to 16 separate rows, in each of which they lie end to end, after one vector of zeros.
    """
    row_length = (whole_blocks(count) + 2 * LANES) | LANES  # An odd length spreads over the cache.
    return (window & (LANES - 1)) * row_length + (window & -LANES) + LANES


@inline
def _add_tile_forces(
    strips: Strips, potential: Potential, tile: int, start: int, count: int
) -> None:
    tiling = strips.tiling
    i, window = tiling.tiles[tile, 0], tiling.tiles[tile, 2]
    reach2 = _reach2(potential, tiling.tiles[tile, 1])
    x, y, fx, fy = load(tiling.x, i), load(tiling.y, i), load(strips.fx, i), load(strips.fy, i)
    for _ in range(tiling.tiles[tile, 3]):
        j, place = start + window, _reaction_place(window, count)
        dx, dy, r2 = separation(potential, x - load(tiling.x, j), y - load(tiling.y, j))
        strength = force_over_r(potential, r2, reach2)
        fx, fy = fma(strength, dx, fx), fma(strength, dy, fy)
        store(strips.reaction_x, place, fma(strength * -1, dx, load(strips.reaction_x, place)))
        store(strips.reaction_y, place, fma(strength * -1, dy, load(strips.reaction_y, place)))
        window = window + 1 if window + 1 < count else 0
    store(strips.fx, i, fx)
    store(strips.fy, i, fy)


@inline
def _add_reactions(force: Array, reaction: Array, start: int, count: int) -> None:
    """Move the forces on a strip's windows to its particles, and those on ghosts to their owners."""
    for block in range(0, count + LANES, LANES):
        summed = load(force, start + block)
        for row in range(LANES):
            summed += load(reaction, _reaction_place(block + row, count) - row)
        store(force, start + block, summed)
    for place in range(0, _reaction_place(LANES - 1, count) + count, LANES):
        store(reaction, place, floats(0))
    for owner in range(start + LANES - 1, start - 1, -1):
        force[owner] += force[owner + count]
        force[owner + count] = 0


@inline
def _observe(tiling: Tiling, potential: Potential, observed: Array) -> None:
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            i, window = tiling.tiles[tile, 0], tiling.tiles[tile, 2]
            reach2 = _reach2(potential, tiling.tiles[tile, 1])
            x, y = load(tiling.x, i), load(tiling.y, i)
            normal = trace = energy = floats(0)
            for _ in range(tiling.tiles[tile, 3]):
                dx, dy = x - load(tiling.x, start + window), y - load(tiling.y, start + window)
                terms = observable_terms(potential, dx, dy, reach2)
                normal, trace, energy = normal + terms[0], trace + terms[1], energy + terms[2]
                window = window + 1 if window + 1 < count else 0
            observed[0] += total(normal)
            observed[1] += total(trace)
            observed[2] += total(energy)
