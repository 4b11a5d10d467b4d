"""The kernel for large systems, linear in N: one replica at a time, 16 particles to the lanes.

The pairs come from `tiles`, listed with a skin beyond the reach. The flow itself uses almost none
of the skin: a strain γ brings within reach r only pairs that were within r·√(1 + γ²) along x. What
is left is each particle's wandering from the flow, which is tracked, and the list is made again
before any pair could be missed. Each sample ends with a new list, so a `State` need not hold one.

If the force is split, every cycle ends with a new list, and the whole force is needed only then. So
the tiles need no skin, and the `contacts`, which serve the steps in between, have it instead.
"""

from shearsweep._compile import in_place_kernel, inline
from shearsweep.colloid.contacts import allow_for, list_contacts
from shearsweep.colloid.motion import (
    DRAWN_AT_ONCE,
    Batch,
    Motion,
    Tally,
    displacement,
    motion_of,
    moved,
)
from shearsweep.colloid.parameters import System
from shearsweep.colloid.potential import Potential, potential_of
from shearsweep.colloid.split import Split, add_far_forces, cycle_length, split_of
from shearsweep.colloid.strip_forces import (
    add_features,
    copy_ghosts,
    far_virial,
    observe,
    set_next_forces,
)
from shearsweep.colloid.strip_layout import Strips, workspace
from shearsweep.colloid.strip_layout import step_cost as step_cost
from shearsweep.colloid.tiles import arrange, loosen
from shearsweep.simd import LANES
from shearsweep.simd.noise import fill_normal
from shearsweep.simd.vector import (
    Floats,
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

STREAMS = LANES
"""Noise streams to a replica."""


def run(system: System, pe: float, batch: Batch, steps: int, tally: Tally) -> None:
    """Fill `tally` with samples of `steps` steps, and update the batch in place."""
    strips, split = workspace(system, pe, steps), split_of(system, pe, steps)
    tiling, potential, motion = strips.tiling, potential_of(system), motion_of(system, pe)
    own = Batch(tiling.loose_x, tiling.loose_y, tiling.loose_leads, strips.generator.reshape(-1))
    for replica in range(LANES):
        for one, every in zip(own, batch, strict=True):
            one[:] = every[:, replica]
        _run(strips, potential, split, motion, steps, tally, replica)
        for one, every in zip(own, batch, strict=True):
            every[:, replica] = one


@in_place_kernel
def _run(
    strips: Strips,
    potential: Potential,
    split: Split,
    motion: Motion,
    steps: int,
    tally: Tally,
    replica: int,
) -> None:
    tiling = strips.tiling
    make_lists(strips, potential, split)
    virial = set_next_forces(strips, potential, split)
    far = far_virial(strips, potential, split, virial)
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
            previous, far = far, far_virial(strips, potential, split, virial)
            tally.virial_integral[sample, replica] += (area + length * (previous + far)) / 2
        tally.virial[sample, replica] = virial + far
        _record(strips, potential, tally, sample, replica)
    loosen(tiling)


@inline
def _record(strips: Strips, potential: Potential, tally: Tally, sample: int, replica: int) -> None:
    """Add to the tally whatever it wants beside the virial."""
    if tally.observed.size:
        observe(strips.tiling, potential, tally.observed[:, sample, replica])
    if tally.positions.size:  # The sample ended with a new list, so these are up to date.
        for k in range(len(strips.tiling.loose_x)):
            tally.positions[replica, sample, k, 0] = strips.tiling.loose_x[k]
            tally.positions[replica, sample, k, 1] = strips.tiling.loose_y[k]
    if tally.stride and (sample + 1) % tally.stride == 0:
        record = tally.features[sample // tally.stride, :, replica]
        add_features(strips, potential, tally.shells, record)


@in_place_kernel
def make_lists(strips: Strips, potential: Potential, split: Split) -> None:
    """Put the loose particles in slots, and list their tiles and contacts."""
    arrange(strips.tiling)
    if split.is_on:
        copy_ghosts(strips.tiling)
        list_contacts(strips.contacts, strips.tiling, potential)


@in_place_kernel
def take_step(
    strips: Strips, potential: Potential, split: Split, motion: Motion, age: int, must_list: bool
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
    strips: Strips, potential: Potential, motion: Motion, i: int, pair: int, age: int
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
