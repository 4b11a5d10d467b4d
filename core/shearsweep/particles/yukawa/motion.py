"""One Euler–Maruyama step of sixteen particles, and the sums that a kernel hands back."""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import X_STEPS, Y_STEPS, reflect, wrap
from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.features import Shells
from shearsweep.simd.vector import Array, Floats, Ints, floats, fma, load, where

DRAWN_AT_ONCE = 20
"""Pairs of rows of noise: enough to keep the CPU busy, and few enough to stay in its cache."""


class Motion(NamedTuple):
    """The step's constants. Lengths are in steps of the x grid, unless a name says y."""

    mobility: np.float32  # coupling · dt
    noise: np.float32  # √(2 dt)
    shear: np.float32  # Pe · dt, from steps in y to steps in x
    y_per_x: np.float32  # A step in x, in steps of y.
    kick2: np.float32  # One length unit, squared.


class Grid(NamedTuple):
    """A batch's state in the kernels' units: int32 over (particle or word, replica)."""

    x: Array
    y: Array
    leads: Array  # See `shearsweep.particles.yukawa.split`.
    generator: Array


class Tally(NamedTuple):
    """A kernel's output over (sample, replica), for unit coupling and not yet divided by V."""

    virial: Array  # Σ (f/r)·Δx·Δy at the end of the sample, with Δx and Δy in their own steps.
    virial_integral: Array  # Its trapezoid sum over the sample's steps.
    kicks: Array
    observed: Array  # Over (observable, sample, replica); it has no samples unless asked for.
    positions: Array  # Over (replica, sample, particle, column), likewise.
    features: Array  # Over (record, feature, replica), not yet divided by N.
    stride: int  # The samples from one record of the features to the next, or 0 for none.
    shells: Shells
    kick_limit: float  # With more kicks than this the run has failed, and a kernel may stop.


def motion_of(system: System, pe: float) -> Motion:
    """The constants for one system and shear rate. What float32 cannot hold becomes infinite."""
    x_step, y_step = system.width / X_STEPS, system.height / Y_STEPS
    with np.errstate(over="ignore"):
        return Motion(
            mobility=np.float32(system.coupling * system.dt),
            noise=np.float32(math.sqrt(2 * system.dt) / x_step),
            shear=np.float32(pe * system.dt * y_step / x_step),
            y_per_x=np.float32(x_step / y_step),
            kick2=np.float32(x_step**-2),
        )


@inline
def displacement(
    motion: Motion, noise: Array, pair: int, fx: Floats, fy: Floats
) -> tuple[Floats, Floats, Floats]:
    """F·dt + √(2 dt)·ξ, with ξ from a pair of rows; and 1 where F·dt is a kick or NaN, else 0."""
    push_x, push_y = fx * motion.mobility, fy * motion.mobility
    kicked = where(fma(push_x, push_x, push_y * push_y) < motion.kick2, 0, floats(1))
    noise_x, noise_y = load(noise, 2 * pair), load(noise, 2 * pair + 1)
    return fma(noise_x, motion.noise, push_x), fma(noise_y, motion.noise, push_y), kicked


@inline
def moved(motion: Motion, x: Ints, y: Ints, dx: Floats, dy: Floats) -> tuple[Ints, Ints]:
    """The new position: x + Pe·y·dt + dx, wrapped, and y + dy, reflected."""
    return wrap(x, fma(floats(y), motion.shear, dx)), reflect(y, dy * motion.y_per_x)


@inline
def lever(y: Ints) -> Floats:
    """Height above the middle of the box. As y is not periodic, Σ_pairs Fx·Δy = Σ_i Fx·lever."""
    return floats(y - 2**30)
