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
(1 − e²)⁴         The layers at any walls, for a particle at e layers from the nearer
================  =================================================================

No pair or particle can add more than 1, however close. 1/r is good to 4e-4, which is finer than
features are stored.
"""

from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.band.rows import Rows, find_bands, separation
from shearsweep.particles.curves import profile
from shearsweep.particles.parameters import System
from shearsweep.simd import LANES
from shearsweep.simd.vector import (
    Array,
    Floats,
    aligned_zeros,
    floats,
    fma,
    fourth_power,
    load,
    maximum,
    rough_rsqrt,
    store,
    where,
)

FEATURES = 13
"""Twelve sums over pairs, and one that counts only between walls."""

WEAK_SHEAR = 7.0
"""Below this Pe the particles remember for longer, and over a longer range."""

# The ranges for some Péclet numbers, in units of the distance at which the force has faded.
# Shear makes far pairs forget, and then draws a wake out behind each particle. These ranges leave
# the closed windows of the paper's system with little drift from one to the next.
_RATES = 2.0, WEAK_SHEAR, 16.0, 19.0
_ALONG = 4 / 3, 1.0, 1.0, 4 / 3
_ACROSS = 4 / 3, 1.0, 1.0, 8 / 9
_FADED = 3e-3  # The paper's force is as weak as this at r = 4.5.
# The least u and u¹⁶ that count, which keep their powers from the slow, subnormal numbers.
_FAINTEST, _FAINTEST_NARROW = 0.02, 1e-6
_AT_ONCE = 32  # rows of pairs

Harmonics = tuple[Floats, Floats, Floats, Floats, Floats, Floats]


class Shells(NamedTuple):
    """The features' constants, and their working array."""

    inverse2: np.float32  # 1/R²
    units: Array  # Of the twelve sums over pairs, as the loops leave them.
    flattening: np.float32  # a² − 1
    across: np.float32  # R/a
    layer: np.float32  # The depth of that at a wall.
    pairs: Array  # Room for the s, d and u⁴ of some rows of pairs.


def feature_ranges(system: System, pe: float) -> tuple[float, float]:
    """Along the flow and across it, within the force's reach and half the box."""
    s, _, slope = profile(system.potential, system.reach)
    faded = s[max(system.coupling, 1) * abs(slope) > _FADED].max(initial=0)
    least = system.scales.neighbourhood
    unit = max(float(f"{faded:.2g}"), least)
    most = min(max(system.reach, least), system.shortest_period[1] / 2)
    along, across = (unit * float(np.interp(abs(pe), _RATES, each)) for each in (_ALONG, _ACROSS))
    return min(along, most), min(across, most)


def shells_of(system: System, pe: float) -> Shells:
    """The constants for one system and shear rate."""
    along, across = feature_ranges(system, pe)
    s, d = 0.5 / along, 1 / along
    lower = [1, s, d, s * d, d * d]
    return Shells(
        inverse2=np.float32(along**-2),
        units=np.array([*lower, d**3, *lower, s], np.float32),
        flattening=np.float32((along / across) ** 2 - 1),
        across=np.float32(across),
        layer=np.float32(feature_ranges(system, pe=0)[1] / 2),
        pairs=aligned_zeros((3 * _AT_ONCE, LANES), np.float32),
    )


@inline
def add_features(rows: Rows, shells: Shells, sums: Array) -> None:
    """Add to the rows of `sums`: the wide shell's six, the narrow one's six, and the walls' one."""
    find_bands(rows, shells.across)
    wall, last = rows.box.y_step * np.float32(2**30), FEATURES - 1
    for i in range(len(rows.y)):
        for first in range(i + 1, rows.ends[i], _AT_ONCE):
            _add_pairs(rows, shells, i, first, min(_AT_ONCE, rows.ends[i] - first), sums)
        height = load(rows.heights, i)
        depth = (wall - maximum(height, 0 - height)) / shells.layer
        store(sums, last, load(sums, last) + fourth_power(maximum(1 - depth * depth, 0)))


@inline
def _add_pairs(rows: Rows, shells: Shells, i: int, first: int, count: int, sums: Array) -> None:
    """Three short loops are quicker than one, whose sums would not fit in the registers of AVX2.

    Multiplications set their pace, so they work with 2s and d, in reduced units.
    """
    x, height, pairs = load(rows.x, i), load(rows.heights, i), shells.pairs
    for k in range(count):
        dx, dy = separation(rows, x, height, first + k)
        dy2 = dy * dy
        r2 = fma(dx, dx, dy2)
        inverse = rough_rsqrt(r2 + 1e-12)
        u = fma(fma(dy2, shells.flattening, r2), -shells.inverse2, 1)
        store(pairs, 3 * k, (dx + dx) * dy * inverse)
        store(pairs, 3 * k + 1, (r2 - dy2 - dy2) * inverse)
        store(pairs, 3 * k + 2, fourth_power(where(u > _FAINTEST, u, 0)))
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
