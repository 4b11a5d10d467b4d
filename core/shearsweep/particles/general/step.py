"""One Euler–Maruyama step of every particle, under a flow or its own swimming.

    r ← r + (shear·y·x̂ + swim·u + F)·dt + √(2 dt)·ξ        θ ← θ + √(2·turning·dt)·ξ′

with u = (cos θ, sin θ).
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import OFFSET_STEPS, X_STEPS, Y_STEPS, Box, move_across, wrap
from shearsweep.particles.parameters import Drive, System
from shearsweep.simd import LANES
from shearsweep.simd.noise import direction, fill_normal
from shearsweep.simd.rows import count, load_rows, store_rows
from shearsweep.simd.vector import (
    Array,
    Floats,
    floats,
    fma,
    lane_numbers,
    load,
    maximum,
    store,
    total,
    where,
)


class Motion(NamedTuple):
    """The step's constants, in reduced units unless they say otherwise."""

    particles: int
    dt: np.float32
    noise: np.float32  # √(2 dt)
    swim: np.float32
    turn: np.float32  # √(2 · turning · dt), in steps of the angle.
    strain: np.float32  # shear · dt
    flow: np.float32  # The same, from steps of y to steps of x.
    slide: int  # What a step adds to the offset.
    per_x: np.float32  # Steps to a unit of length.
    per_y: np.float32
    per_z: np.float32
    kick2: np.float32  # The square of the least force that kicks.


class Bodies(NamedTuple):
    """One replica's particles. Rows come in whole blocks of 16, and the spare ones meet nobody."""

    positions: Array  # Over (particle, column).
    forces: Array
    wander: Array  # Over (block and axis, lane): how (x − strain·y, y, z) has changed.
    cos: Array  # Of each heading, by particle.
    sin: Array
    noise: Array  # Over (block and axis, lane), and one row more.
    generator: Array


def motion_of(system: System, drive: Drive) -> Motion:
    """The constants for one system and drive. What float32 cannot hold becomes infinite."""
    dt, aspect = system.dt, system.height / system.width
    slide = Fraction(drive.shear) * Fraction(dt) * Fraction(aspect) * OFFSET_STEPS
    kick = system.scales.kick * min(system.sizes)
    with np.errstate(over="ignore"):
        return Motion(
            particles=system.particles,
            dt=np.float32(dt),
            noise=np.float32(math.sqrt(2 * dt)),
            swim=np.float32(drive.swim),
            turn=np.float32(math.sqrt(2 * drive.turning * dt) * X_STEPS / (2 * math.pi)),
            strain=np.float32(drive.shear * dt),
            flow=np.float32(drive.shear * dt * aspect * X_STEPS / Y_STEPS),
            slide=round(slide) % OFFSET_STEPS if system.boundary == "periodic" else 0,
            per_x=np.float32(X_STEPS / system.width),
            per_y=np.float32(Y_STEPS / system.height),
            per_z=np.float32(X_STEPS / system.depth if system.depth else 0),
            kick2=np.float32(max((kick / dt) ** 2, 1e-37)),
        )


@inline
def move(
    motion: Motion, box: Box, offset: int, bodies: Bodies, age: int
) -> tuple[int, Floats, float]:
    """Take the `age`-th step since the listing, and clear the forces. `offset` is the new one.

    Returns the number of kicks, the squares of the farthest wanderings, and the walls' part of
    Σ u·F·dt: a wall that turns a swimmer back pushes on it as another particle would.
    """
    kicks, strain = 0, motion.strain * np.float32(age)
    zero = farthest = pushed = floats(0)
    noise, axes = bodies.noise, 3 if motion.per_z or motion.turn else 2
    fill_normal(bodies.generator, noise, axes * (len(bodies.positions) // LANES))
    for i in range(0, motion.particles, LANES):
        real = lane_numbers() < motion.particles - i
        x, y, z, angle = load_rows(bodies.positions, i)
        fx, fy, fz, _ = load_rows(bodies.forces, i)
        store_rows(bodies.forces, i, (zero, zero, zero, zero))
        kicks += LANES - count(fma(fx, fx, fma(fy, fy, fz * fz)) < motion.kick2)

        row = axes * (i // LANES)
        first, second, third = load(noise, row), load(noise, row + 1), load(noise, row + 2)
        sin = dz = zero
        if motion.turn:
            cos, sin = load(bodies.cos, i), load(bodies.sin, i)
            fx, fy = fma(cos, motion.swim, fx), fma(sin, motion.swim, fy)
            angle = wrap(angle, third * motion.turn)
        if motion.per_z:
            dz = fma(third, motion.noise, fz * motion.dt)
            z = wrap(z, dz * motion.per_z)
        dx, dy = fma(first, motion.noise, fx * motion.dt), fma(second, motion.noise, fy * motion.dt)
        x = wrap(x, fma(floats(y), motion.flow, dx * motion.per_x))
        x, y, gone = move_across(box, offset, x, y, dy * motion.per_y)
        store_rows(bodies.positions, i, (x, y, z, angle))

        pushed = fma(where(real, sin, 0), gone - dy * motion.per_y, pushed)
        dy = gone * box.y_step
        square = _added(bodies.wander, i // LANES, age > 1, (fma(dy, -strain, dx), dy, dz))
        farthest = maximum(farthest, where(real, square, 0))
    return kicks, farthest, total(pushed) * box.y_step


@inline
def add_wander(motion: Motion, bodies: Bodies, strayed: Array, age: int) -> Floats:
    """Add the wandering since the listing to that of the `age` steps before it.

    Returns the squares of the farthest sums.
    """
    farthest, strain = floats(0), motion.strain * np.float32(age)
    for i in range(0, motion.particles, LANES):
        row = 3 * (i // LANES)
        x, y, z = (
            load(bodies.wander, row),
            load(bodies.wander, row + 1),
            load(bodies.wander, row + 2),
        )
        square = _added(strayed, i // LANES, age > 0, (fma(y, -strain, x), y, z))
        farthest = maximum(farthest, where(lane_numbers() < motion.particles - i, square, 0))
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
def force_along_heading(motion: Motion, bodies: Bodies) -> float:
    """Σ u·F. It also sets the headings u, for the next step."""
    along = floats(0)
    for i in range(0, motion.particles, LANES):
        cos, sin = direction(load_rows(bodies.positions, i)[3])
        store(bodies.cos, i, cos)
        store(bodies.sin, i, sin)
        fx, fy, _, _ = load_rows(bodies.forces, i)
        along = fma(cos, fx, fma(sin, fy, along))
    return float(total(along))
