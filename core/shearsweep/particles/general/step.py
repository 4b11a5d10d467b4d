"""One step of every particle, by the `rule`, under a flow or its own swimming.

    dr = (shear·y·x̂ + swim·u + F)·dt + √2·dW        dθ = √(2·turning)·dW′

with u = (cos θ, sin θ).
"""

from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import Box, move_across, whole_blocks, wrap
from shearsweep.particles.rule import Rule, displacement
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS, direction, fill_normal
from shearsweep.simd.rows import COLUMNS, count, load_rows, store_rows
from shearsweep.simd.vector import (
    Array,
    Floats,
    aligned_zeros,
    floats,
    fma,
    lane_numbers,
    load,
    maximum,
    store,
    total,
    where,
)


class Push(NamedTuple):
    """The drive in one step."""

    strain: np.float32
    swim: np.float32
    strained: np.float32  # Since the listing, before this step.


class Bodies(NamedTuple):
    """One replica's particles. Rows come in whole blocks of 16, and the spare ones meet nobody."""

    particles: int
    positions: Array  # Over (particle, column).
    forces: Array  # Those that act at every step.
    far: Array  # The rest, as they were when the cycle began.
    carry: Array  # Over (block and axis, lane).
    wander: Array  # Likewise: how (x − strain·y, y, z) has changed.
    cos: Array  # Of each heading, by particle.
    sin: Array
    noise: Array  # Over (block and axis, lane), and one row more.
    generator: Array


def empty_bodies(particles: int) -> Bodies:
    """Room for one replica."""
    rows = whole_blocks(particles)
    by_axis = 3 * rows // LANES, LANES
    return Bodies(
        particles=particles,
        positions=aligned_zeros((rows, COLUMNS), np.int32),
        forces=aligned_zeros((rows, COLUMNS), np.float32),
        far=aligned_zeros((rows, COLUMNS), np.float32),
        carry=aligned_zeros(by_axis, np.float32),
        wander=aligned_zeros(by_axis, np.float32),
        cos=aligned_zeros((rows,), np.float32),
        sin=aligned_zeros((rows,), np.float32),
        noise=aligned_zeros((by_axis[0] + 1, LANES), np.float32),
        generator=aligned_zeros((WORDS, LANES), np.int32),
    )


@inline
def move(
    rule: Rule, push: Push, box: Box, offset: int, bodies: Bodies, age: int
) -> tuple[int, Floats, float]:
    """Take the `age`-th step since the listing, and clear the forces. `offset` is the new one.

    Returns the number of kicks, the squares of the farthest wanderings, and the walls' part of
    Σ u·F·dt: a wall that turns a swimmer back pushes on it as another particle would.
    """
    carry, noise, kicks = bodies.carry, bodies.noise, 0
    strain = push.strained + push.strain * (np.float32(1) - rule.flow_share)
    zero = farthest = pushed = floats(0)
    axes = 3 if box.z_step or rule.turn else 2
    fill_normal(bodies.generator, noise, axes * (len(bodies.positions) // LANES))
    for i in range(0, bodies.particles, LANES):
        real = lane_numbers() < bodies.particles - i
        row, own = axes * (i // LANES), 3 * (i // LANES)
        x, y, z, angle = load_rows(bodies.positions, i)
        fx, fy, fz, _ = load_rows(bodies.forces, i)
        store_rows(bodies.forces, i, (zero, zero, zero, zero))
        kicks += LANES - count(fma(fx, fx, fma(fy, fy, fz * fz)) < rule.kick2)

        sin = dz = zero
        if rule.turn:
            cos, sin = load(bodies.cos, i), load(bodies.sin, i)
            fx, fy = fma(cos, push.swim, fx), fma(sin, push.swim, fy)
            angle = wrap(angle, load(noise, row + 2) * rule.turn)
        if box.z_step:
            dz, later_z = displacement(rule, fz, load(noise, row + 2), load(carry, own + 2))
            store(carry, own + 2, later_z)
            z = wrap(z, dz * box.per_z)
        dx, later_x = displacement(rule, fx, load(noise, row), load(carry, own))
        dy, later_y = displacement(rule, fy, load(noise, row + 1), load(carry, own + 1))
        x, new_y, gone, turned = move_across(box, offset, x, y, dy, later_y)
        height = fma(gone, rule.flow_share, floats(y) * box.y_step)
        x = wrap(x, fma(height, push.strain, dx) * box.per_x)
        store_rows(bodies.positions, i, (x, new_y, z, angle))
        store(carry, own, later_x)
        store(carry, own + 1, turned)

        if rule.turn:
            pushed = fma(where(real, sin, 0), (gone - dy) + (turned - later_y), pushed)
        square = _added(bodies.wander, i // LANES, age > 1, (fma(gone, -strain, dx), gone, dz))
        farthest = maximum(farthest, where(real, square, 0))
    return kicks, farthest, total(pushed)


@inline
def add_impulse(bodies: Bodies, time: np.float32) -> None:
    """Add to the carry what the far force does in this time."""
    for i in range(0, len(bodies.far) if time else 0, LANES):
        x, y, z, _ = load_rows(bodies.far, i)
        _added(bodies.carry, i // LANES, True, (x * time, y * time, z * time))


@inline
def add_stroke(bodies: Bodies, length: np.float32) -> None:
    """Add to the carry a move of this length along each heading."""
    for i in range(0, len(bodies.cos) if length else 0, LANES):
        stroke = load(bodies.cos, i) * length, load(bodies.sin, i) * length, floats(0)
        _added(bodies.carry, i // LANES, True, stroke)


@inline
def keep_far_part(bodies: Bodies) -> None:
    """Take the near force from the whole one, which `bodies.far` holds."""
    for i in range(0, len(bodies.far), LANES):
        (x, y, z, zero), near = load_rows(bodies.far, i), load_rows(bodies.forces, i)
        store_rows(bodies.far, i, (x - near[0], y - near[1], z - near[2], zero))


@inline
def add_wander(bodies: Bodies, strayed: Array, age: int, strain: np.float32) -> Floats:
    """Add the wandering since the listing to that of the `age` steps, and `strain`, before it.

    Returns the squares of the farthest sums.
    """
    wander, farthest = bodies.wander, floats(0)
    for i in range(0, bodies.particles, LANES):
        row = 3 * (i // LANES)
        x, y, z = load(wander, row), load(wander, row + 1), load(wander, row + 2)
        square = _added(strayed, i // LANES, age > 0, (fma(y, -strain, x), y, z))
        farthest = maximum(farthest, where(lane_numbers() < bodies.particles - i, square, 0))
    return farthest


@inline
def _added(
    wander: Array, block: int, goes_on: bool, change: tuple[Floats, Floats, Floats]
) -> Floats:
    x, y, z = change
    row = 3 * block
    if goes_on:
        x, y, z = x + load(wander, row), y + load(wander, row + 1), z + load(wander, row + 2)
    store(wander, row, x)
    store(wander, row + 1, y)
    store(wander, row + 2, z)
    return fma(x, x, fma(y, y, z * z))


@inline
def force_along_heading(bodies: Bodies) -> float:
    """Σ u·F. It also sets the headings u, for the next step."""
    along = floats(0)
    for i in range(0, bodies.particles, LANES):
        cos, sin = direction(load_rows(bodies.positions, i)[3])
        store(bodies.cos, i, cos)
        store(bodies.sin, i, sin)
        fx, fy, _, _ = load_rows(bodies.forces, i)
        along = fma(cos, fx, fma(sin, fy, along))
    return float(total(along))
