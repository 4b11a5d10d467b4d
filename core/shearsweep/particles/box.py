"""The box: where a particle may be, and which image of another is nearest.

Positions are 32-bit integers. The width and the depth are 2³² steps each, and the height 2³¹.
Separations are then exact wherever a pair sits, which float32 coordinates cannot offer; overflow
does the periodic wrap and the minimum image; and two walls fold a circle of 2³² steps in half,
which reflects a displacement of any size. An orientation is an angle on such a circle too.

Without walls, the image above the box lies at an offset along x, which shear makes grow: Lees and
Edwards, J. Phys. C 5, 1921 (1972). It is counted in 2⁴⁸ steps to the width, so it never drifts.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.parameters import System
from shearsweep.simd import LANES
from shearsweep.simd.rows import COLUMNS
from shearsweep.simd.vector import Array, Floats, Ints, floats, fma, ints, minimum, rint, where

X_STEPS = 2.0**32
Y_STEPS = 2.0**31
OFFSET_STEPS = 2**48

COORDINATES = ("x", "y", "z", "angle")
"""The columns of a table of positions. Those that a system lacks hold zeros."""

_STEPS = (X_STEPS, Y_STEPS, X_STEPS, X_STEPS)


class Box(NamedTuple):
    """The box's constants."""

    x_step: np.float32  # In reduced units.
    y_step: np.float32
    z_step: np.float32  # Zero in two dimensions.
    per_x: np.float32  # Steps to a unit of length.
    per_y: np.float32
    per_z: np.float32
    is_periodic: bool  # Along y.


def box_of(system: System) -> Box:
    """The constants for one system."""
    steps = np.divide(_periods(system), _STEPS)[:3]
    x, y, z, per_x, per_y, per_z = map(np.float32, [*steps, *(s and 1 / s for s in steps)])
    return Box(x, y, z, per_x, per_y, per_z, system.boundary == "periodic")


def slides_of(system: System, shear: float, dt: float, factors: Array) -> Array:
    """What a time step adds to the offset, at each factor of `shear`. Opposite ones cancel."""
    slide = Fraction(shear) * Fraction(dt) * Fraction(system.height / system.width) * OFFSET_STEPS
    whole = (round(slide) + 2**52) % 2**53 - 2**52  # Less 32 widths at a time, to fit a float.
    slides = np.rint(factors * whole).astype(np.int64)
    return np.asarray(slides % OFFSET_STEPS * (system.boundary == "periodic"))


def _periods(system: System) -> tuple[float, ...]:
    return system.width, system.height, system.depth or 0.0, 2 * math.pi


def whole_blocks(particles: int) -> int:
    """The rows that hold these particles, 16 at a time."""
    return -(-particles // LANES) * LANES


def to_steps(system: System, name: str, values: Array) -> Array:
    """The grid cells that hold the given values of one of `COORDINATES`."""
    column = COORDINATES.index(name)
    period, steps = _periods(system)[column], _STEPS[column]
    if name == "y":
        return np.asarray(np.clip(np.floor(values / period * steps), 0, steps - 1), np.int32)
    return np.asarray(np.floor(values % period / period * steps), np.int64).astype(np.int32)


def from_steps(system: System, name: str, cells: Array) -> Array:
    """The centres of grid cells, in float64. `to_steps` undoes this exactly."""
    column = COORDINATES.index(name)
    return (cells.view(np.uint32) + 0.5) * (_periods(system)[column] / _STEPS[column])


def to_table(system: System, coordinates: Mapping[str, Array]) -> Array:
    """Positions over (replica, row, column), from coordinates over (particle, replica)."""
    particles, replicas = np.shape(coordinates["x"])
    table = np.zeros((replicas, whole_blocks(particles), COLUMNS), np.int32)
    for column, name in enumerate(COORDINATES):
        if name in coordinates:
            table[:, :particles, column] = to_steps(system, name, coordinates[name].T)
    return table


@inline
def wrap(position: Ints, steps: Floats) -> Ints:
    """Move around a circle of 2³² steps. NaN and infinity also land somewhere on it."""
    remainder = fma(rint(steps * 2.0**-32), -(2.0**32), steps)
    return position + ints(rint(minimum(remainder, 2.0**31 - 128)))


@inline
def reflect(box: Box, y: Ints, dy: Floats, carry: Floats) -> tuple[Ints, Floats, Floats]:
    """Y after a move between walls; the distance gone; and the carry, which a wall turns too."""
    unfolded = wrap(y, dy * box.per_y)
    new_y = where(unfolded < 0, unfolded ^ -1, unfolded)
    return new_y, floats(new_y - y) * box.y_step, where(unfolded < 0, 0 - carry, carry)


@inline
def in_x_steps(offset: int) -> int:
    """An offset, rounded to the grid of x."""
    return (offset + 2**15) >> 16


@inline
def move_across(
    box: Box, offset: int, x: Ints, y: Ints, dy: Floats, carry: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """X after a move along y, with either boundary, and then what `reflect` returns."""
    if not box.is_periodic:
        new_y, gone, turned = reflect(box, y, dy, carry)
        return x, new_y, gone, turned
    new_y = wrap(y, dy * box.per_y) & 0x7FFFFFFF
    crossings = ints(rint(minimum((dy * box.per_y - floats(new_y - y)) * 2.0**-31, 2.0**30)))
    return x - crossings * in_x_steps(offset), new_y, dy, carry


@inline
def separation(
    box: Box, offset: int, steps: tuple[Ints, Ints, Ints, Ints]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Δx, Δy, Δz and r² to the nearest image, from the differences of two rows of positions.

    That image is first the nearest in y. No other can be within half the height.
    """
    x, y, z, _ = steps
    if box.is_periodic:
        above, below, shift = y > 2**30, y < -(2**30), in_x_steps(offset)
        x = where(above, x - shift, where(below, x + shift, x))
        y = where(above | below, y ^ -(2**31), y)
    dx, dy, dz = floats(x) * box.x_step, floats(y) * box.y_step, floats(z) * box.z_step
    return dx, dy, dz, fma(dx, dx, fma(dy, dy, dz * dz))
