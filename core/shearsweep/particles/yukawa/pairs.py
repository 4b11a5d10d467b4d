"""The Yukawa force for unit coupling, f/r = exp(−r)·(1 + r)/r³, and the inner loop over pairs.

Separations are in steps of the x grid (see `shearsweep.particles.box`). Where the CPU can look up
32 numbers held in registers, f/r comes from quartics in r², four to an octave over the eight
octaves below the cutoff. Closer pairs, longer cutoffs and other CPUs use the formula.

In the loop, sixteen particles meet a run of partners, lane against lane. Partners come from `load`,
so partner j is row j of 2-d arrays, or the window at j of 1-d arrays.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import X_STEPS, Y_STEPS
from shearsweep.particles.parameters import System
from shearsweep.simd.vector import (
    Array,
    Floats,
    Ints,
    any_lane,
    bits,
    floats,
    fma,
    from_bits,
    has_fast_lookup,
    load,
    lookup,
    minimum,
    sqrt,
    store,
    where,
)

LONGEST_TABLE = 7.0
"""The cutoff up to which the quartics keep within 1e-4 of the force."""

_NEGLIGIBLE_FORCE = 1e-12
_FARTHEST = 80.0  # Float32 cannot hold exp(−r) much farther out.
_LOG2_E = math.log2(math.e)
_DEGREE = 4
_PIECES = 32
_PIECE_SHIFT = 21  # A float32's bits from here up are its octave and the quarter of that octave.
_ONE = 0x3F800000  # The bits of 1.0.
_ROUNDER = 1.5 * 2**23 + 127  # Added to n, this leaves the exponent of 2ⁿ in a float32's low bits.

Particles = tuple[Ints, Ints, Floats]
"""x, y and the squared cutoff, which is zero in a lane that holds no particle."""

Partners = tuple[Array, Array, int, int]
"""Arrays of x and y, and the run's first index and end."""

_FORMULA, _TABLE, _CORRECTION = range(3)


class Yukawa(NamedTuple):
    """The pair force's constants. Squared distances are in squared steps of the x grid."""

    step2: np.float32  # A step in x, squared, in reduced units.
    aspect: np.float32  # A step in y, in steps of x.
    reach2: np.float32  # No force from here on.
    table_from: np.float32  # The table is wrong below here. Zero if there is none.
    table: Array  # Coefficients over (power, piece).


def reach(system: System) -> float:
    """The cutoff; or, if that is longer or absent, a distance where the force is under 1e-12."""
    negligible = math.log(max(system.coupling, 1)) - math.log(20 * _NEGLIGIBLE_FORCE)
    return min(negligible, _FARTHEST, system.cutoff or math.inf)


@functools.lru_cache(maxsize=256)
def yukawa_of(system: System) -> Yukawa:
    """The constants for one system."""
    step = system.width / X_STEPS
    reach2 = np.float32(max(reach(system) / step, 1e-3) ** 2)
    last = int(reach2.view(np.int32)) >> _PIECE_SHIFT
    pieces = np.arange(last + 1 - _PIECES, last + 2)
    edges = (pieces << _PIECE_SHIFT).astype(np.int32).view(np.float32)

    table = np.zeros((_DEGREE + 1, _PIECES), np.float32)
    if tabulated := reach(system) <= LONGEST_TABLE:
        bounds = edges.astype(float) * step**2
        for piece, start, end in zip(pieces, bounds, bounds[1:], strict=False):
            table[:, piece % _PIECES] = _fit(start, end, float(reach2) * step**2)
    return Yukawa(
        step2=np.float32(step**2),
        aspect=np.float32(system.height / Y_STEPS / step),
        reach2=reach2,
        table_from=edges[0] if tabulated else np.float32(0),
        table=table,
    )


def _fit(start: float, end: float, reach2: float) -> Array:
    """Fit f/r for least relative error, in a t that is 1 at r² = `start` and 1.25 at `end`."""
    highest = min(end, reach2)
    nodes = (1 + np.polynomial.chebyshev.chebpts1(24)) / 2
    r2 = highest - nodes * max(highest - start, highest / 10)
    r, t = np.sqrt(r2), 1 + (r2 - start) / (end - start) / 4
    force_over_r = np.minimum(np.exp(-r) * (1 + r) / r**3, 1e30)
    terms = np.vander(t, _DEGREE + 1, increasing=True) / force_over_r[:, None]

    # The terms nearly cancel, so each is rounded to float32 before the lower ones are fitted again.
    coefficients = np.zeros(_DEGREE + 1, np.float32)
    for power in range(_DEGREE, -1, -1):
        remainder = 1 - terms @ coefficients
        coefficients[power] = np.linalg.lstsq(terms[:, : power + 1], remainder)[0][power]
    return coefficients


@inline
def force_and_energy(potential: Yukawa, r2: Floats) -> tuple[Floats, Floats]:
    """f/r and U by the formula, for r up to `_FARTHEST`."""
    # The floor lets coincident particles, which have no direction, exert no force.
    square = fma(r2, potential.step2, 1e-24)
    r = sqrt(square)

    # exp(−r) = 2ⁿ·2ᵗ with whole n and |t| ≤ ½. The quartic for 2ᵗ is right to 4e-6.
    rounded = fma(r, -_LOG2_E, _ROUNDER)
    t = fma(r, -_LOG2_E, _ROUNDER - rounded)
    fraction = fma(fma(fma(fma(t, 9.6663e-3, 5.58755e-2), t, 0.2402235), t, 0.6931210), t, 1)
    scale = from_bits(bits(rounded) << 23) / (r * square)
    return fma(scale, r, scale) * fraction, scale * square * fraction


@inline
def tabulated_force(potential: Yukawa, r2: Floats) -> Floats:
    """f/r from the table. Outside the table's range it is finite and wrong."""
    piece = bits(r2) >> _PIECE_SHIFT
    t = from_bits(bits(r2) & (2**_PIECE_SHIFT - 1) | _ONE)
    value = lookup(potential.table, _DEGREE, piece)
    for power in range(_DEGREE - 1, -1, -1):
        value = fma(value, t, lookup(potential.table, power, piece))
    return value


@inline
def separation(
    potential: Yukawa, particles: Particles, partners: Partners, j: int
) -> tuple[Floats, Floats, Floats]:
    """Δx, Δy and r², in steps of x. Integer overflow picks the minimum image."""
    dx = floats(particles[0] - load(partners[0], j))
    dy = floats(particles[1] - load(partners[1], j)) * potential.aspect
    return dx, dy, fma(dx, dx, dy * dy)


@inline
def _meet(
    law: int, potential: Yukawa, particles: Particles, partners: Partners, fx: Array, fy: Array
) -> tuple[Floats, Floats, Floats]:
    """The forces under one law, and the least r². `law` is constant, so its tests compile away."""
    reach2, (_, _, first, end) = particles[2], partners
    sum_x = sum_y = floats(0)
    nearest = bits(floats(potential.table_from))
    for j in range(first, end):
        dx, dy, r2 = separation(potential, particles, partners, j)
        nearest = minimum(nearest, bits(r2))  # Positive floats are ordered as their bits are.
        if law == _FORMULA:
            force_over_r = force_and_energy(potential, r2)[0]
        elif law == _TABLE:
            force_over_r = tabulated_force(potential, r2)
        elif any_lane(r2 < potential.table_from):
            error = force_and_energy(potential, r2)[0] - tabulated_force(potential, r2)
            force_over_r = where(r2 < potential.table_from, error, 0)
        else:
            continue
        force_over_r = where(r2 < reach2, force_over_r, 0)
        sum_x, sum_y = fma(force_over_r, dx, sum_x), fma(force_over_r, dy, sum_y)
        store(fx, j, fma(force_over_r * -1, dx, load(fx, j)))
        store(fy, j, fma(force_over_r * -1, dy, load(fy, j)))
    return sum_x, sum_y, from_bits(nearest)


@inline
def pair_forces(
    potential: Yukawa, particles: Particles, partners: Partners, fx: Array, fy: Array
) -> tuple[Floats, Floats]:
    """The force on the particles. That on partner j is added to row j of `fx` and `fy`.

    The few pairs that are too close for the table are mended afterwards, which keeps a branch out
    of the loop.
    """
    if not (has_fast_lookup() and potential.table_from > 0):
        return _meet(_FORMULA, potential, particles, partners, fx, fy)[:2]
    sum_x, sum_y, nearest = _meet(_TABLE, potential, particles, partners, fx, fy)
    if any_lane(nearest < potential.table_from):
        more_x, more_y, _ = _meet(_CORRECTION, potential, particles, partners, fx, fy)
        sum_x, sum_y = sum_x + more_x, sum_y + more_y
    return sum_x, sum_y


@inline
def pair_observables(
    potential: Yukawa, particles: Particles, partners: Partners
) -> tuple[Floats, Floats, Floats]:
    """The sums of (f/r)·(Δx² − Δy²), f·r and U, in reduced units."""
    normal = trace = energy = floats(0)
    for j in range(partners[2], partners[3]):
        dx, dy, r2 = separation(potential, particles, partners, j)
        force_over_r, pair_energy = force_and_energy(potential, r2)
        inside = r2 < particles[2]
        scaled = where(inside, force_over_r * potential.step2, 0)
        normal, trace = fma(scaled, (dx - dy) * (dx + dy), normal), fma(scaled, r2, trace)
        energy += where(inside, pair_energy, 0)
    return normal, trace, energy
