"""The compiled loop that moves sixteen replicas at once, by the `rule`."""

from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.band.features import Shells, add_features
from shearsweep.particles.band.law import Law, evaluate, near_force
from shearsweep.particles.band.rows import Rows, find_bands, height_of, restore_order, separation
from shearsweep.particles.box import OFFSET_STEPS, in_x_steps, reflect, wrap
from shearsweep.particles.kernel import DONE, ENERGY, FORCING, INTEGRAL, KICKED, KICKS, XX, YY
from shearsweep.particles.rule import Course, Rule, displacement, impulses
from shearsweep.simd import LANES
from shearsweep.simd.noise import fill_normal
from shearsweep.simd.vector import Array, Floats, floats, fma, load, store, total, where

DRAWN_AT_ONCE = 20
"""Pairs of rows of noise: enough to keep the CPU busy, and few enough to stay in its cache."""


class Forces(NamedTuple):
    """Over (row, replica), with room for images."""

    x: Array
    y: Array


class Workspace(NamedTuple):
    """A batch's working arrays and constants."""

    rows: Rows
    forces: Forces  # Those that act at every step.
    far: Forces  # The rest, as they were when the cycle began.
    generator: Array
    noise: Array
    lanes: Array  # A spare row, for passing from a vector to float64.
    offsets: Array


class Log(NamedTuple):
    """What a run records at the end of each sample, and when it gives up."""

    sums: Array  # Over (sample, column, replica).
    positions: Array  # Over (replica, sample, particle, column). It has no samples unless wanted.
    offsets: Array  # Over (replica, sample), likewise.
    features: Array  # Over (record, feature, replica), not yet divided by N.
    stride: int  # The samples from one record of the features to the next, or 0 for none.
    shells: Shells
    is_observing: bool
    most_kicks: float


@in_place_kernel
def run(work: Workspace, law: Law, rule: Rule, course: Course, steps: int, log: Log) -> int:
    """Fill `log` with samples of `steps` steps, and return how the run ended."""
    sample = taken = phase = 0
    all_kicks, is_split = 0.0, rule.cycle > 1
    before = far = area = kicks = floats(0)
    while True:
        whole = near = floats(0)
        if not phase:
            restore_order(work.rows)
            whole = near = set_forces(work.rows, law, work.far if is_split else work.forces, False)
        if is_split:
            near = set_forces(work.rows, law, work.forces, True)
        area, before = area + before + near, near
        if is_split and not phase:
            _add(work.far, work.forces, np.float32(-1), len(work.rows.y))
            area, far = fma(far + whole - near, rule.cycle, area), whole - near

        if not phase:
            if taken:
                _tally(work, log, sample, INTEGRAL, area * 0.5)
                _tally(work, log, sample, KICKS, kicks)
            all_kicks += total(kicks)
            area = kicks = floats(0)
        if all_kicks > log.most_kicks:  # Kicks undo the order, and restoring it then costs N².
            return KICKED
        if taken == steps:
            _tally(work, log, sample, FORCING, whole)
            _record(work, law, log, sample)
            sample, taken = sample + 1, 0
        if sample == len(log.sums):
            return DONE

        carry, (first, then) = Forces(work.rows.carry_x, work.rows.carry_y), impulses(rule, phase)
        _add(carry, work.far, first, len(carry.x))
        kicks += _move(work, rule, course.strains[sample], course.slides[sample])
        _add(carry, work.far, then, len(carry.x))
        taken, phase = taken + 1, phase + 1 if phase + 1 < rule.cycle else 0


@inline
def _add(sums: Forces, terms: Forces, factor: np.float32, count: int) -> None:
    for i in range(count if factor else 0):
        store(sums.x, i, fma(load(terms.x, i), factor, load(sums.x, i)))
        store(sums.y, i, fma(load(terms.y, i), factor, load(sums.y, i)))


@inline
def _tally(work: Workspace, log: Log, sample: int, column: int, values: Floats) -> None:
    store(work.lanes, 0, values)
    for lane in range(LANES):
        log.sums[sample, column, lane] += work.lanes[lane]


@inline
def _move(work: Workspace, rule: Rule, strain: np.float32, slide: int) -> Floats:
    """Take a step, and count its kicks."""
    rows, box, noise, kicks = work.rows, work.rows.box, work.noise, floats(0)
    middle = box.y_step * np.float32(2**30)
    for first in range(0, len(rows.y), DRAWN_AT_ONCE):
        count = min(DRAWN_AT_ONCE, len(rows.y) - first)
        fill_normal(work.generator, noise, 2 * count)
        for k in range(count):
            i = first + k
            fx, fy, y = load(work.forces.x, i), load(work.forces.y, i), load(rows.y, i)
            kicks += where(fma(fx, fx, fy * fy) < rule.kick2, 0, floats(1))
            dx, later_x = displacement(rule, fx, load(noise, 2 * k), load(rows.carry_x, i))
            dy, later_y = displacement(rule, fy, load(noise, 2 * k + 1), load(rows.carry_y, i))
            if box.is_periodic:
                new_y = wrap(y, dy * box.per_y)
            else:
                new_y, dy, later_y = reflect(box, y, dy, later_y)
            height = fma(dy, rule.flow_share, height_of(box, y) + middle)
            store(rows.x, i, wrap(load(rows.x, i), fma(height, strain, dx) * box.per_x))
            store(rows.y, i, new_y)
            store(rows.carry_x, i, later_x)
            store(rows.carry_y, i, later_y)
    for lane in range(LANES):
        work.offsets[lane] = (work.offsets[lane] + slide) & (OFFSET_STEPS - 1)
        rows.shifts[lane] = in_x_steps(work.offsets[lane])
    return kicks


@inline
def set_forces(rows: Rows, law: Law, forces: Forces, is_near: bool) -> Floats:
    """Set the whole force or its near part, and return Σ (f/r)·Δx·Δy.

    That is Σ Fx·y over particles and images. `is_near` is constant, so its tests compile away.
    """
    count, virial = len(rows.y), floats(0)
    every = find_bands(rows, 1 / law.edge if is_near else np.sqrt(law.reach2))
    for i in range(every):
        store(forces.x, i, floats(0))
        store(forces.y, i, floats(0))
    for i in range(count):
        x, height = load(rows.x, i), load(rows.heights, i)
        sum_x, sum_y = load(forces.x, i), load(forces.y, i)
        for j in range(i + 1, rows.ends[i]):
            dx, dy = separation(rows, x, height, j)
            r2 = fma(dx, dx, dy * dy)
            force_over_r = near_force(law, r2) if is_near else evaluate(law, law.force, r2)
            sum_x, sum_y = fma(force_over_r, dx, sum_x), fma(force_over_r, dy, sum_y)
            store(forces.x, j, fma(force_over_r * -1, dx, load(forces.x, j)))
            store(forces.y, j, fma(force_over_r * -1, dy, load(forces.y, j)))
        store(forces.x, i, sum_x)
        store(forces.y, i, sum_y)
        virial = fma(sum_x, height, virial)
    for image in range(count, every):
        virial = fma(load(forces.x, image), load(rows.heights, image), virial)
        store(forces.x, image - count, load(forces.x, image - count) + load(forces.x, image))
        store(forces.y, image - count, load(forces.y, image - count) + load(forces.y, image))
    return virial


@inline
def _record(work: Workspace, law: Law, log: Log, sample: int) -> None:
    """Add to the log whatever it wants beside the forcing."""
    rows = work.rows
    if log.is_observing:
        _observe(work, law, log, sample)
    for lane in range(LANES if log.offsets.size else 0):
        log.offsets[lane, sample] = work.offsets[lane]
        for i in range(len(rows.y)):
            log.positions[lane, sample, i, 0] = rows.x[i, lane]
            log.positions[lane, sample, i, 1] = rows.y[i, lane]
    if log.stride and (sample + 1) % log.stride == 0:
        add_features(rows, log.shells, log.features[sample // log.stride])


@inline
def _observe(work: Workspace, law: Law, log: Log, sample: int) -> None:
    rows = work.rows
    find_bands(rows, np.sqrt(law.reach2))
    for i in range(len(rows.y)):
        xx = yy = energy = floats(0)
        for j in range(i + 1, rows.ends[i]):
            dx, dy = separation(rows, load(rows.x, i), load(rows.heights, i), j)
            dx2, dy2 = dx * dx, dy * dy
            force_over_r = evaluate(law, law.force, dx2 + dy2)
            xx, yy = fma(force_over_r, dx2, xx), fma(force_over_r, dy2, yy)
            energy += evaluate(law, law.energy, dx2 + dy2)
        _tally(work, log, sample, XX, xx)
        _tally(work, log, sample, YY, yy)
        _tally(work, log, sample, ENERGY, energy)
