"""The kernel for small or narrow systems: one replica to a lane, each kept in order of height.

Row i of every array holds the i-th lowest particle of each of the 16 replicas. A row then meets
only the band of rows above it that is within reach in some lane. The band is found afresh at every
step from the true heights, so the order affects the speed and never the forces. If the force is
split, the order is restored only once a cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import Y_STEPS
from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.features import Shells, add_pair_features, add_wall_feature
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
    separation,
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
    near_force,
    split_of,
)
from shearsweep.simd import LANES
from shearsweep.simd.noise import fill_normal
from shearsweep.simd.vector import (
    Array,
    Floats,
    Ints,
    Mask,
    aligned_copy,
    aligned_zeros,
    any_lane,
    floats,
    fma,
    ints,
    load,
    minimum,
    store,
    total,
    where,
)

Row = tuple[Ints, Ints, Ints]
"""x, y and the lead."""


class BandKernel(YukawaKernel):
    """Sixteen replicas at once, each in order of height."""

    streams = 1

    def step_seconds(self, steps: int) -> float:
        """Counted in rows, at a Zen 5 core's prices."""
        system = self.system
        cycle = cycle_steps(system, self.drive.shear, steps)
        whole = 5e-9 * _sort_rounds(system, cycle) + 3.3e-9 * _partners(system, reach(system))
        near = 1.8e-9 * _partners(system, NEAR) * (cycle > 1)
        return 5e-8 + system.particles * (2e-8 + near + whole / cycle)

    def _fill(self, tally: Tally, grid: Grid, steps: int) -> None:
        system, pe = self.system, self.drive.shear
        band = workspace(system, grid, cycle_steps(system, pe, steps))
        split = split_of(system, pe, steps)
        _run(band, yukawa_of(system), split, motion_of(system, pe), steps, tally)
        for name, values in grid._asdict().items():
            values[:] = getattr(band, name)


class Band(NamedTuple):
    """A batch's working arrays, over (row, replica)."""

    x: Array
    y: Array
    leads: Array
    forces: Forces
    lowest: Array  # The least y from each row on.
    ends: Array  # The row where each row's band stops, for the whole force.
    near_ends: Array
    feature_ends: Array
    generator: Array
    noise: Array
    lanes: Array  # Four spare rows, for passing from vectors to float64.
    reach: int  # In steps of y.
    near_reach: int
    sort_rounds: int


def _sort_rounds(system: System, cycle: int) -> int:
    rows_moved = system.particles / system.height * math.sqrt(2 * system.dt * cycle)
    return math.ceil(min(rows_moved, system.particles / 8))


def _partners(system: System, distance: float) -> float:
    share = min(distance / system.height, 1)
    rows = system.particles * share * (1 - share / 2)
    return min(rows + math.sqrt(rows) + 1, (system.particles - 1) / 2)


def workspace(system: System, grid: Grid, cycle: int) -> Band:
    """Aligned copies of a batch, and room for the rest."""

    def in_steps(distance: float) -> int:
        return int(min(distance / system.height * Y_STEPS * (1 + 1e-6) + 1, Y_STEPS))

    shape = grid.x.shape
    return Band(
        **{name: aligned_copy(values) for name, values in grid._asdict().items()},
        forces=empty_forces(shape),
        lowest=aligned_zeros(shape, np.int32),
        ends=np.zeros(system.particles, np.int64),
        near_ends=np.zeros(system.particles, np.int64),
        feature_ends=np.zeros(system.particles, np.int64),
        noise=aligned_zeros((2 * DRAWN_AT_ONCE, LANES), np.float32),
        lanes=aligned_zeros((4, LANES), np.float32),
        reach=in_steps(reach(system)),
        near_reach=in_steps(NEAR),
        sort_rounds=_sort_rounds(system, cycle),
    )


@in_place_kernel
def _run(
    band: Band, potential: Yukawa, split: Split, motion: Motion, steps: int, tally: Tally
) -> None:
    all_kicks = 0.0
    virial, far = _set_all_forces(band, potential, split)
    for sample in range(len(tally.virial)):
        for cycle in range(split.cycles):
            length = cycle_length(split, steps, cycle)
            for step in range(length):
                if split.is_on:
                    add_far_forces(band.forces, band.leads, range(len(band.x)), step, length)
                kicks, area = _move(band, motion), virial
                if split.is_on and step < length - 1:
                    virial = set_near_forces(band, potential, split)
                else:
                    _sort(band)
                    area = fma(far, length, area)
                    virial, far = _set_all_forces(band, potential, split)
                    area = fma(far, length, area)
                store(band.lanes, 0, (area + virial) * 0.5)
                store(band.lanes, 1, virial + far)
                store(band.lanes, 2, kicks)
                for lane in range(LANES):
                    tally.virial_integral[sample, lane] += band.lanes[0, lane]
                    tally.virial[sample, lane] = band.lanes[1, lane]
                    tally.kicks[sample, lane] += int(band.lanes[2, lane])
                all_kicks += total(kicks)
                if all_kicks > tally.kick_limit:  # Kicks undo the order, and then a step costs N².
                    return
        _record(band, potential, tally, sample)


@inline
def _set_all_forces(band: Band, potential: Yukawa, split: Split) -> tuple[Floats, Floats]:
    """The virial of the force that acts at every step, and that of the rest."""
    forces = band.forces
    fx, fy = (forces.whole_x, forces.whole_y) if split.is_on else (forces.x, forces.y)
    set_forces(band, potential, fx, fy)
    whole = load(band.lanes, 0)
    if not split.is_on:
        return whole, floats(0)
    near = set_near_forces(band, potential, split)
    return near, whole - near


@inline
def _move(band: Band, motion: Motion) -> Floats:
    kicks = floats(0)
    for first in range(0, len(band.x), DRAWN_AT_ONCE):
        rows = min(DRAWN_AT_ONCE, len(band.x) - first)
        fill_normal(band.generator, band.noise, 2 * rows)
        for i in range(first, first + rows):
            fx, fy = load(band.forces.x, i), load(band.forces.y, i)
            dx, dy, kicked = displacement(motion, band.noise, i - first, fx, fy)
            x, y = moved(motion, load(band.x, i), load(band.y, i), dx, dy)
            store(band.x, i, x)
            store(band.y, i, y)
            kicks += kicked
    return kicks


@inline
def _sort(band: Band) -> None:
    """Carry the highest particle up and the lowest down, until the order is nearly restored."""
    last = len(band.x) - 1
    for _ in range(band.sort_rounds):
        held = _row(band, 0)
        for i in range(last):
            met = _row(band, i + 1)
            held = _leave(band, i, held, met, held[1] > met[1])
        for i in range(last, 0, -1):
            met = _row(band, i - 1)
            held = _leave(band, i, held, met, held[1] < met[1])
        _leave(band, 0, held, held, held[1] < held[1])


@inline
def _row(band: Band, i: int) -> Row:
    return load(band.x, i), load(band.y, i), load(band.leads, i)


@inline
def _leave(band: Band, i: int, held: Row, met: Row, swap: Mask) -> Row:
    """Leave `held` in row i and return `met`, or in the lanes of `swap` the other way round."""
    store(band.x, i, where(swap, met[0], held[0]))
    store(band.y, i, where(swap, met[1], held[1]))
    store(band.leads, i, where(swap, met[2], held[2]))
    return where(swap, held[0], met[0]), where(swap, held[1], met[1]), where(swap, held[2], met[2])


@inline
def _prepare(band: Band, reach: int, ends: Array, fx: Array, fy: Array) -> None:
    """Find where each row's band ends, and clear the forces."""
    count = len(band.y)
    lowest = ints(2**31 - 1)
    for i in range(count - 1, -1, -1):
        lowest = minimum(lowest, load(band.y, i))
        store(band.lowest, i, lowest)
        store(fx, i, floats(0))
        store(fy, i, floats(0))
    _find_ends(band, reach, ends)


@inline
def _find_ends(band: Band, reach: int, ends: Array) -> None:
    count, end = len(band.y), 0
    for i in range(count):
        end = max(end, i + 1)
        while end < count and any_lane(load(band.y, i) - load(band.lowest, end) > -reach):
            end += 1
        ends[i] = end


@in_place_kernel
def set_forces(band: Band, potential: Yukawa, fx: Array, fy: Array) -> None:
    """Set `fx` and `fy` to the whole force, and put its virial in `lanes[0]`."""
    _prepare(band, band.reach, band.ends, fx, fy)
    virial = floats(0)
    for i in range(len(band.x)):
        particles = load(band.x, i), load(band.y, i), floats(potential.reach2)
        partners = band.x, band.y, i + 1, band.ends[i]
        sum_x, sum_y = pair_forces(potential, particles, partners, fx, fy)
        sum_x, sum_y = sum_x + load(fx, i), sum_y + load(fy, i)
        store(fx, i, sum_x)
        store(fy, i, sum_y)
        virial = fma(sum_x, lever(load(band.y, i)), virial)
    store(band.lanes, 0, virial)


@inline
def set_near_forces(band: Band, potential: Yukawa, split: Split) -> Floats:
    """Set the next force to the near one, and return its virial."""
    fx, fy = band.forces.x, band.forces.y
    _prepare(band, band.near_reach, band.near_ends, fx, fy)
    virial = floats(0)
    for i in range(len(band.x)):
        particles = load(band.x, i), load(band.y, i), floats(0)
        partners = band.x, band.y, i + 1, band.near_ends[i]
        sum_x = sum_y = floats(0)
        for j in range(i + 1, band.near_ends[i]):
            dx, dy, _ = separation(potential, particles, partners, j)
            force_over_r = near_force(floats(split.edge), dx, dy)
            sum_x, sum_y = fma(force_over_r, dx, sum_x), fma(force_over_r, dy, sum_y)
            store(fx, j, fma(force_over_r * -1, dx, load(fx, j)))
            store(fy, j, fma(force_over_r * -1, dy, load(fy, j)))
        sum_x, sum_y = (sum_x + load(fx, i)) * split.scale, (sum_y + load(fy, i)) * split.scale
        store(fx, i, sum_x)
        store(fy, i, sum_y)
        virial = fma(sum_x, lever(particles[1]), virial)
    return virial


@inline
def _record(band: Band, potential: Yukawa, tally: Tally, sample: int) -> None:
    """Add to the tally whatever it wants beside the virial."""
    if tally.observed.size:
        _observe(band, potential, tally.observed, sample)
    if tally.positions.size:
        for lane in range(LANES):
            for i in range(len(band.x)):
                tally.positions[lane, sample, i, 0] = band.x[i, lane]
                tally.positions[lane, sample, i, 1] = band.y[i, lane]
    if tally.stride and (sample + 1) % tally.stride == 0:
        _add_features(band, potential, tally.shells, tally.features[sample // tally.stride])


@inline
def _observe(band: Band, potential: Yukawa, observed: Array, sample: int) -> None:
    for i in range(len(band.x)):
        particles = load(band.x, i), load(band.y, i), floats(potential.reach2)
        partners = band.x, band.y, i + 1, band.ends[i]
        normal, trace, energy = pair_observables(potential, particles, partners)
        store(band.lanes, 1, normal)
        store(band.lanes, 2, trace)
        store(band.lanes, 3, energy)
        for which in range(3):
            for lane in range(LANES):
                observed[which, sample, lane] += band.lanes[1 + which, lane]


@inline
def _add_features(band: Band, potential: Yukawa, shells: Shells, features: Array) -> None:
    _find_ends(band, shells.reach, band.feature_ends)
    for i in range(len(band.x)):
        particles = load(band.x, i), load(band.y, i), floats(potential.reach2)
        partners = band.x, band.y, i + 1, band.feature_ends[i]
        add_pair_features(potential, shells, particles, partners, features)
        add_wall_feature(shells, particles, features)
