"""The rule for one time step, which every kernel follows.

For the force F, and noise ξ of variance 2·dt, a particle moves by

    (3/2)·F·dt + ξ + carry,        and the next carry is −(1/2)·F·dt.

That is the rule of Adams and Bashforth, which is of second order with one force a step. The flow is
taken at the middle of the step. The force has a ceiling, so that a rare, deep overlap cannot throw
particles into each other and start an avalanche. Euler's rule has none of the three.

A long-ranged force may be split. Its near part acts at every step, and its smooth far part once in
a cycle of steps, as one impulse. Samples are taken halfway through an impulse, so the error is of
second order in the cycle. That first half is needed before its force is known. It is borrowed from
the impulse before, and the carry pays it back.

The drive is constant within a sample. Swimming counts as a force, so a jump in its speed would be
extrapolated too. Under a waveform, its part of the carry is therefore taken out at the end of each
sample, and put back at the next one's speed.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import X_STEPS, slides_of
from shearsweep.particles.curves import profile
from shearsweep.particles.parameters import Drive, System
from shearsweep.simd.vector import Array, Floats, fma

_CEILING = 0.15  # Of a push across the whole repulsion.


class Step(NamedTuple):
    """How a run goes forward in time."""

    dt: float
    is_euler: bool = False
    cycle: int = 1  # The steps from one impulse of the far force to the next. 1 if it is not split.
    bias: float = 0.0  # The most by which all this is expected to shift a mean, as a share of it.


def kick_of(system: System, step: Step) -> float:
    """A push of this length in one step counts as a kick."""
    return system.kick * (1 if step.is_euler else _CEILING)


def innermost(system: System, step: Step) -> float:
    """Closer pairs are given the f/r of this distance, in sizes. There the force is just a kick."""
    return 0.0 if step.is_euler else pushing(system, 1.1 * kick_of(system, step) / step.dt)


def pushing(system: System, force: float) -> float:
    """The outermost distance at which two small particles repel as strongly as this, or 0."""
    s, _, slope = profile(system.potential, system.reach)
    return float(s[slope < -force * min(system.sizes) / (system.coupling + 1e-100)].max(initial=0))


class Rule(NamedTuple):
    """A step's constants, in reduced units."""

    by_force: np.float32
    carried: np.float32
    by_noise: np.float32  # Of unit variance.
    flow_share: np.float32  # Of a step's move along y, which the flow already sees.
    kick2: np.float32  # The square of the least force that kicks.
    cycle: int
    impulse: np.float32  # cycle · dt
    turn: np.float32  # √(2 · turning · dt), in steps of the angle.


def rule_of(system: System, drive: Drive, step: Step, *, is_noisy: bool = True) -> Rule:
    """The constants for one run. What float32 cannot hold becomes infinite."""
    dt, half = step.dt, 0 if step.is_euler else 0.5
    with np.errstate(over="ignore"):
        return Rule(
            by_force=np.float32((1 + half) * dt),
            carried=np.float32(-half * dt),
            by_noise=np.float32(math.sqrt(2 * dt) * is_noisy),
            flow_share=np.float32(half),
            kick2=np.float32(max(np.square(kick_of(system, step) / dt), 1e-37)),
            cycle=step.cycle,
            impulse=np.float32(step.cycle * dt),
            turn=np.float32(math.sqrt(2 * drive.turning * dt) * X_STEPS / (2 * math.pi)),
        )


class Course(NamedTuple):
    """The drive in each sample."""

    strains: Array  # shear · dt
    slides: Array  # What a step adds to the offset.
    swims: Array
    handed_over: Array  # The swimming in the carry, along the heading. 0 if the drive is steady.


def course_of(system: System, drive: Drive, step: Step, factors: Array) -> Course:
    """The drive times each of these factors. What float32 cannot hold becomes infinite."""
    carried = -step.dt / 2 if drive.waveform and not step.is_euler else 0.0
    with np.errstate(over="ignore"):
        return Course(
            strains=(drive.shear * step.dt * factors).astype(np.float32),
            slides=slides_of(system, drive.shear, step.dt, factors),
            swims=(drive.swim * factors).astype(np.float32),
            handed_over=(carried * drive.swim * factors).astype(np.float32),
        )


@inline
def displacement(rule: Rule, force: Floats, noise: Floats, carry: Floats) -> tuple[Floats, Floats]:
    """The move along one axis, without the flow, and the next carry."""
    return fma(force, rule.by_force, fma(noise, rule.by_noise, carry)), force * rule.carried


@inline
def impulses(rule: Rule, phase: int) -> tuple[np.float32, np.float32]:
    """The multiples of the far force that join the carry before and after a step of a cycle."""
    none, half = np.float32(0), rule.impulse * np.float32(0.5)
    if rule.cycle == 1 or 0 < phase < rule.cycle - 1:
        return none, none
    return (half, -half) if phase else (rule.impulse, none)
