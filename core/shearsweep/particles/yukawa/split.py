"""Split the force into a near part, which acts at every step, and a far part, which acts in pulses.

The near part is the two terms of f/r that diverge at contact, out to where they cancel:

    near = 1/r³ − 1/(2r)   for r < √2,        far = f/r − near

The far part holds nine pairs in ten, and is smooth. Steps are grouped in cycles, and where two
cycles meet it gives one impulse, of the far force times the length of a cycle. Samples are taken
there too, halfway through the impulse, which makes the scheme symmetric and its error of second
order in the length of a cycle. That first half, the lead, is needed before the force that it leads
up to is known. So it is taken from the impulse before, and the second half makes up the difference.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import X_STEPS
from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.pairs import reach
from shearsweep.simd.vector import (
    Array,
    Floats,
    Ints,
    aligned_zeros,
    bits,
    fma,
    from_bits,
    load,
    maximum,
    rough_rsqrt,
    store,
    where,
)

NEAR = math.sqrt(2)
"""The reach of the near force."""

TOLERATED_ERROR = 0.003
"""The most that `split_error` may be."""

_MOST_STRAIN = 0.3  # In a cycle. `validation.splitting` finds that predictions move with more.
_SHORTEST_CYCLE = 3  # Shorter ones save nothing.
_SHORTEST_REACH = 2.5  # Nor does a force that ends sooner.
_UPPER_HALF = -(2**16)


class Split(NamedTuple):
    """How a sample is divided, and the near force's constants in steps of x."""

    is_on: bool
    cycles: int  # In a sample. With no split, each sample is one.
    edge: np.float32  # 1/r² at the reach.
    scale: np.float32  # From `near_force` to the units of the whole force.


def split_error(system: System, pe: float, cycle: float) -> float:
    """An estimate of the relative error of the mean stress, for cycles that last this long.

    It is (cycle · rate)², for the rate at which the far force changes by diffusion, by the flow and
    by its own action. The constants come from cycles of 0.02 to 0.08, whose errors stand out.
    """
    rate = math.hypot(4.5, pe / 9, system.coupling * (0.4 + 1.5 * system.density))
    return cycle * rate * cycle * rate


def cycle_steps(system: System, pe: float, steps: int) -> int:
    """The most steps in a cycle, for samples of `steps` steps; 1 if the force is not split."""
    if not system.split_force or min(reach(system), system.width / 2) < _SHORTEST_REACH:
        return 1
    rate = max(math.sqrt(split_error(system, pe, 1) / TOLERATED_ERROR), abs(pe) / _MOST_STRAIN)
    longest = int(min(round(1 / rate / system.dt, 6), steps))
    return math.ceil(steps / math.ceil(steps / longest)) if longest >= _SHORTEST_CYCLE else 1


def split_of(system: System, pe: float, steps: int) -> Split:
    """The constants for samples of `steps` steps."""
    cycle, step = cycle_steps(system, pe, steps), system.width / X_STEPS
    return Split(
        is_on=cycle > 1,
        cycles=math.ceil(steps / cycle) if cycle > 1 else 1,
        edge=np.float32((step / NEAR) ** 2),
        scale=np.float32(step**-3),
    )


@inline
def cycle_length(split: Split, steps: int, cycle: int) -> int:
    """The steps in one cycle of a sample. The lengths differ by at most one."""
    return (steps + cycle) // split.cycles


@inline
def near_force(edge: Floats, dx: Floats, dy: Floats) -> Floats:
    """The near f/r, to be multiplied by `Split.scale`. A lane whose `edge` is infinite has none.

    Its error of up to 1e-3 joins the far part.
    """
    inverse = rough_rsqrt(fma(dx, dx, fma(dy, dy, 1e-6)))
    return inverse * from_bits(maximum(bits(fma(inverse, inverse, edge * -1)), 0))


class Forces(NamedTuple):
    """Each particle's forces for unit coupling, in steps of x."""

    x: Array  # What moves it in the next step.
    y: Array
    whole_x: Array  # At the end of the last cycle, if the force is split.
    whole_y: Array


def empty_forces(shape: tuple[int, ...]) -> Forces:
    """Zeros, for particles in arrays of this shape."""
    return Forces(*(aligned_zeros(shape, np.float32) for _ in Forces._fields))


@inline
def add_far_forces(forces: Forces, leads: Array, blocks: range, step: int, length: int) -> None:
    """Add to the near forces what one step in a cycle of `length` takes of the far ones."""
    if step == 0:
        for i in blocks:
            _add_impulse(forces, leads, i, length)
    if step == length - 1:
        for i in blocks:
            _add_lead(forces, leads, i)


@inline
def _unpacked(lead: Ints) -> tuple[Floats, Floats]:
    return from_bits(lead & _UPPER_HALF), from_bits(lead << 16)


@inline
def _add_impulse(forces: Forces, leads: Array, i: int, length: int) -> None:
    """Begin a cycle of `length` steps for 16 particles, whose next force is the near one so far.

    A lead needs few digits, since just as much is taken back, so its x and y share one word. A
    particle with none is at its first cycle, which begins halfway through an impulse.
    """
    near_x, near_y = load(forces.x, i), load(forces.y, i)
    far_x, far_y = load(forces.whole_x, i) - near_x, load(forces.whole_y, i) - near_y
    lead = bits(far_x * (length / 2)) & _UPPER_HALF | bits(far_y * (length / 2)) >> 16
    given = load(leads, i)
    given_x, given_y = _unpacked(where((given < 0) | (given > 0), given, lead))
    store(forces.x, i, fma(far_x, length, near_x - given_x))
    store(forces.y, i, fma(far_y, length, near_y - given_y))
    store(leads, i, lead)


@inline
def _add_lead(forces: Forces, leads: Array, i: int) -> None:
    """End a cycle for 16 particles, with the first half of the next impulse."""
    lead_x, lead_y = _unpacked(load(leads, i))
    store(forces.x, i, load(forces.x, i) + lead_x)
    store(forces.y, i, load(forces.y, i) + lead_y)
