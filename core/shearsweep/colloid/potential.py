"""The Yukawa pair force in the lanes, for unit coupling: f/r = exp(−r)·(1 + r)/r³.

Separations are in steps of the x grid (see `space`). Where the CPU can look up 32 numbers held in
registers, f/r comes from quartics in r², four to an octave over the eight octaves below the cutoff.
Closer pairs, long cutoffs and other CPUs use the formula.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.colloid.parameters import System
from shearsweep.colloid.space import X_STEPS, Y_STEPS
from shearsweep.colloid.vector import (
    Array,
    Floats,
    Ints,
    any_lane,
    bits,
    floats,
    fma,
    from_bits,
    has_fast_lookup,
    lookup,
    maximum,
    minimum,
    rarely,
    sqrt,
    where,
)

LONGEST_TABLE = 8.0
"""The cutoff up to which the quartics keep well within 1e-4 of the force."""

_NEGLIGIBLE_FORCE = 1e-12
_PIECES = 32
_PIECE_SHIFT = 21  # A float32's bits from here up are its octave and the quarter of that octave.
_ONE = 0x3F800000  # The bits of 1.0.
_ROUNDER = 1.5 * 2**23  # Adding this leaves the nearest integer in a float32's low bits.


class Potential(NamedTuple):
    """The pair force's constants. Squared distances are in squared steps of the x grid."""

    step: np.float32  # The length of a step in x.
    aspect: np.float32  # A step in y, in steps of x.
    reach2: np.float32  # No force from here on.
    table_from: np.float32  # The formula applies below here.
    table: Array  # Coefficients over (power, piece).


def reach(system: System) -> float:
    """The cutoff; or, if that is longer or absent, a distance where the force is under 1e-12."""
    negligible = math.log(max(system.coupling, 1)) - math.log(20 * _NEGLIGIBLE_FORCE)
    return min(negligible, system.cutoff or math.inf)


@functools.lru_cache(maxsize=64)
def potential_of(system: System) -> Potential:
    """The constants for one system."""
    step = system.width / X_STEPS
    reach2 = np.float32(max(reach(system) / step, 1e-3) ** 2)
    last = int(reach2.view(np.int32)) >> _PIECE_SHIFT
    pieces = np.arange(last + 1 - _PIECES, last + 1)
    edges = (np.append(pieces, last + 1) << _PIECE_SHIFT).astype(np.int32).view(np.float32)

    table = np.zeros((5, _PIECES), np.float32)
    if reach(system) <= LONGEST_TABLE:
        table[:, pieces % _PIECES] = _quartics(edges.astype(float) * step**2)
    return Potential(
        step=np.float32(step),
        aspect=np.float32(system.height / Y_STEPS / step),
        reach2=reach2,
        table_from=edges[0] if table.any() else np.float32(np.inf),
        table=table,
    )


def _quartics(edges: Array) -> Array:
    """Interpolate f/r at Chebyshev nodes between edges in r², in a variable from 1 to 1.25."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(5)) / 2
    r = np.sqrt(edges[:-1] + np.outer(nodes, np.diff(edges)))
    force_over_r = np.minimum(np.exp(-r) * (1 + r) / r**3, 1e30)
    return np.linalg.solve(np.vander(1 + nodes / 4, increasing=True), force_over_r)


@inline
def _decay(r: Floats) -> Floats:
    """exp(−r) = 2ⁿ·2ᵗ with whole n and |t| ≤ ½, to 4e-6 of its value."""
    power = minimum(r, 80) * -math.log2(math.e)
    rounded = power + _ROUNDER
    t = power - (rounded - _ROUNDER)
    series = fma(fma(fma(fma(t, 9.6663e-3, 5.58755e-2), t, 0.2402235), t, 0.6931210), t, 1)
    return from_bits(bits(series) + (bits(rounded) << 23))


@inline
def _formula(potential: Potential, r2: Floats) -> tuple[Floats, Floats]:
    """f/r and U. The floor lets coincident particles, which have no direction, exert no force."""
    square = maximum(r2 * (potential.step * potential.step), 1e-24)
    r = sqrt(square)
    scaled = _decay(r) / (r * square)
    return fma(scaled, r, scaled), scaled * square


@inline
def _tabulated(table: Array, r2: Floats) -> Floats:
    piece = bits(r2) >> _PIECE_SHIFT
    t = from_bits(bits(r2) & (2**_PIECE_SHIFT - 1) | _ONE)
    value = lookup(table, 4, piece)
    for power in (3, 2, 1, 0):
        value = fma(value, t, lookup(table, power, piece))
    return value


@inline
def separation(potential: Potential, x_steps: Ints, y_steps: Ints) -> tuple[Floats, Floats, Floats]:
    """Δx, Δy and r², from differences of grid positions."""
    dx, dy = floats(x_steps), floats(y_steps) * potential.aspect
    return dx, dy, fma(dx, dx, dy * dy)


@inline
def force_over_r(potential: Potential, r2: Floats, reach2: Floats) -> Floats:
    """f/r, which is zero from `reach2` on."""
    if has_fast_lookup():
        value = _tabulated(potential.table, r2)
        if rarely(any_lane(r2 < potential.table_from)):
            value = _formula(potential, r2)[0]
    else:
        value = _formula(potential, r2)[0]
    return where(r2 < reach2, value, 0)


@inline
def observable_terms(
    potential: Potential, x_steps: Ints, y_steps: Ints, reach2: Floats
) -> tuple[Floats, Floats, Floats]:
    """A pair's (f/r)·(Δx² − Δy²), f·r and U, in reduced units."""
    dx, dy, r2 = separation(potential, x_steps, y_steps)
    value, energy = _formula(potential, r2)
    inside = r2 < reach2
    value = where(inside, value * (potential.step * potential.step), 0)
    return value * ((dx - dy) * (dx + dy)), value * r2, where(inside, energy, 0)
