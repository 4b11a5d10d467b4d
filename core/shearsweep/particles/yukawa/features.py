"""Smooth sums over pairs and particles, from which the analysis foretells the work.

Each is divided by N. The sums end on an ellipse that reaches R along the flow and R/a across it,
and separations are in units of R. With u = 1 − Δx² − (a·Δy)², s = Δx·Δy / r and
d = (Δx² − Δy²) / r, the harmonics h = 1, s, d, s·d and d² − 4s² hold the angular orders 0, 2 and 4.
The division by r matters, since the work done on a close pair grows as r.

================  =================================================================
u⁴·h              A wide shell
u⁴·d·(d² − 12s²)  Its order 6, which a strong shear draws out
u¹⁶·h             A narrow shell
u⁶⁴·s             The closest pairs
(1 − e²)⁴         The layers at the walls, for a particle at e layers from the nearer
================  =================================================================

No pair or particle can add more than 1, however close. 1/r is good to 4e-4, which is finer than
features are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import X_STEPS, Y_STEPS
from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.pairs import Particles, Partners, Yukawa, reach, separation
from shearsweep.simd import LANES
from shearsweep.simd.vector import (
    Array,
    Floats,
    aligned_zeros,
    floats,
    fma,
    fourth_power,
    ints,
    load,
    maximum,
    minimum,
    rough_rsqrt,
    store,
    where,
)

FEATURES = 13
"""Twelve sums over pairs, and one at the walls."""

WEAK_SHEAR = 7.0
"""Below this Pe the particles remember for longer, and over a longer range."""

# The ranges at unit coupling, for some Péclet numbers. The force is 3e-3 at 4.5 and 5e-4 at 6.
# Shear makes far pairs forget, and then draws a wake out behind each particle. These ranges leave
# the closed windows of the paper's system with little drift from one to the next.
_RATES = 2.0, WEAK_SHEAR, 16.0, 19.0
_ALONG = 6.0, 4.5, 4.5, 6.0
_ACROSS = 6.0, 4.5, 4.5, 4.0
# The least u and u¹⁶ that count, which keep their powers from the slow, subnormal numbers.
_FAINTEST, _FAINTEST_NARROW = 0.02, 1e-6
_AT_ONCE = 32  # rows of pairs

Harmonics = tuple[Floats, Floats, Floats, Floats, Floats, Floats]


class Shells(NamedTuple):
    """The features' constants, and their working array."""

    scale: np.float32  # A step in x, in units of R.
    units: Array  # Of the twelve sums over pairs, as the loops leave them.
    flattening: np.float32  # a² − 1
    edge2: np.float32  # Pairs count up to here, in squared steps of x.
    reach: int  # R/a in steps of y.
    layer_scale: np.float32  # A step in y, in units of the layer's depth.
    pairs: Array  # Room for the s, d and u⁴ of some rows of pairs.


def feature_ranges(system: System, pe: float) -> tuple[float, float]:
    """Along the flow and across it, within the force's reach and half the width."""
    extra, most = math.log(max(system.coupling, 1)), min(reach(system), system.width / 2)
    along, across = (float(np.interp(abs(pe), _RATES, each)) + extra for each in (_ALONG, _ACROSS))
    return min(along, most), min(across, most)


def layer_depth(system: System) -> float:
    """How far from a wall its particles pile up."""
    return feature_ranges(system, pe=0)[1] / 2


def shells_of(system: System, pe: float) -> Shells:
    """The constants for one system and shear rate."""
    along, across = feature_ranges(system, pe)
    steps = max(along / system.width * X_STEPS, 1)
    s, d = 0.5 / steps, 1 / steps
    lower = [1, s, d, s * d, d * d]
    return Shells(
        scale=np.float32(1 / steps),
        units=np.array([*lower, d**3, *lower, s], np.float32),
        flattening=np.float32((along / across) ** 2 - 1),
        edge2=np.float32((1 - _FAINTEST) * steps**2),
        reach=math.ceil(min(across / system.height, 1) * Y_STEPS),
        layer_scale=np.float32(min(system.height / Y_STEPS / layer_depth(system), 1)),
        pairs=aligned_zeros((3 * _AT_ONCE, LANES), np.float32),
    )


@inline
def add_pair_features(
    potential: Yukawa, shells: Shells, particles: Particles, partners: Partners, sums: Array
) -> None:
    """Add these pairs' g·h to the rows of `sums`: the wide shell's six, then the narrow one's.

    Three short loops are quicker than one, whose sums would not fit in the registers of AVX2.
    Multiplications set their pace, so they work with 2s and d, in steps of x.
    """
    edge2, pairs = minimum(particles[2], shells.edge2), shells.pairs
    for first in range(partners[2], partners[3], _AT_ONCE):
        count = min(_AT_ONCE, partners[3] - first)
        for k in range(count):
            dx, dy, r2 = separation(potential, particles, partners, first + k)
            inverse, dy2 = rough_rsqrt(r2 + 1), dy * dy
            oval2 = fma(dy2, shells.flattening, r2)
            u = where(oval2 < edge2, fma(oval2, -shells.scale * shells.scale, 1), 0)
            store(pairs, 3 * k, (dx + dx) * dy * inverse)
            store(pairs, 3 * k + 1, (r2 - dy2 - dy2) * inverse)
            store(pairs, 3 * k + 2, fourth_power(u))
        for row, terms in enumerate(_wide_shell(pairs, count)):
            store(sums, row, fma(terms, shells.units[row], load(sums, row)))
        for row, terms in enumerate(_narrow_shell(pairs, count), 6):
            store(sums, row, fma(terms, shells.units[row], load(sums, row)))


@inline
def _wide_shell(pairs: Array, count: int) -> Harmonics:
    alone = by_s = by_d = by_sd = fourth = sixth = floats(0)
    for k in range(count):
        s, d, g = load(pairs, 3 * k), load(pairs, 3 * k + 1), load(pairs, 3 * k + 2)
        gs, gd = g * s, g * d
        alone, by_s, by_d, by_sd = alone + g, by_s + gs, by_d + gd, fma(gs, d, by_sd)
        gss = gs * s
        term = fma(gd, d, gss * -1)
        fourth, sixth = fourth + term, fma(fma(gss, -2, term), d, sixth)
    return alone, by_s, by_d, by_sd, fourth, sixth


@inline
def _narrow_shell(pairs: Array, count: int) -> Harmonics:
    alone = by_s = by_d = by_sd = by_ss = by_dd = closest = floats(0)
    for k in range(count):
        s, d, g = load(pairs, 3 * k), load(pairs, 3 * k + 1), fourth_power(load(pairs, 3 * k + 2))
        gs, gd = g * s, g * d
        alone, by_s, by_d, by_sd = alone + g, by_s + gs, by_d + gd, fma(gs, d, by_sd)
        by_ss, by_dd = fma(gs, s, by_ss), fma(gd, d, by_dd)
        closest = fma(fourth_power(where(g > _FAINTEST_NARROW, g, 0)), s, closest)
    return alone, by_s, by_d, by_sd, by_dd - by_ss, closest


@inline
def add_wall_feature(shells: Shells, particles: Particles, sums: Array) -> None:
    """Add these particles' part to the last row of `sums`."""
    y = particles[1]
    depth = floats(minimum(y, ints(Y_STEPS - 1) - y)) * shells.layer_scale
    u = where(particles[2] > 0, maximum(1 - depth * depth, 0), 0)
    store(sums, FEATURES - 1, load(sums, FEATURES - 1) + fourth_power(u))
