"""Smooth sums over pairs, from which the analysis foretells the work.

Each feature is Σ_pairs g·h / N, with separations in units of a range that follows the potential and
the pair's size. The shells g are u⁴ and u¹⁶ for u = 1 − r², and end at r = 1. Under shear the
harmonics h are 1, s, d, s·d, d² − 4s² and Δz², with s = Δx·Δy and d = Δx² − Δy². For swimmers, with
a and b the cosines at which each of the two heads away from the other, times r, and c the cosine
between their headings, they are 1, a + b, a·b, a² + b², c and c·(a + b).

Swimmers also work against walls, so there three more sums tell how they lie in the layers at them.
"""

import math

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import box_of, from_steps
from shearsweep.particles.general.forces import Scene, measure_pairs, ranges_of
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.search import (
    Pairs,
    Search,
    capacities,
    empty_pairs,
    expected_pairs,
    find_pairs,
    search_for,
)
from shearsweep.simd import LANES
from shearsweep.simd.noise import direction
from shearsweep.simd.rows import gather
from shearsweep.simd.vector import (
    Array,
    Floats,
    floats,
    fma,
    fourth_power,
    lane_numbers,
    sqrt,
    total,
    where,
)

_SHELLS, _HARMONICS, _AT_WALLS = 2, 6, 3
_FAINTEST = 0.03  # The least u that counts. It keeps u¹⁶ from the slow, subnormal numbers.

Harmonics = tuple[Floats, Floats, Floats, Floats, Floats, Floats]


def feature_range(system: System, drive: Drive) -> float:
    """In sizes: a particle's neighbourhood, but within half the box.

    Two swimmers remember a collision until they have turned, and by then have diffused apart.
    """
    contact, wanted = system.scales.contact, system.scales.neighbourhood
    if drive.turning:
        wanted = max(wanted, contact + min(5 / math.sqrt(drive.turning), 5))
    return min(wanted, system.shortest_period[1] / 2 / max(system.sizes))


def feature_count(system: System, drive: Drive) -> int:
    """How many features there are."""
    if drive.turning:
        return _SHELLS * _HARMONICS + _AT_WALLS * (system.boundary == "walls")
    return _SHELLS * (_HARMONICS - (system.dimensions == 2))


def features_of(system: System, drive: Drive, positions: Array, offsets: Array) -> Array:
    """Over (feature, sample), for `positions` over (sample, particle, column)."""
    distance = feature_range(system, drive)
    search, box, ranges = search_for(system, distance), box_of(system), ranges_of(system, distance)
    sums = np.zeros((len(positions), _HARMONICS, _SHELLS), np.float32)
    scenes = Scene(np.ascontiguousarray(positions), box, ranges), np.ascontiguousarray(offsets)
    for capacity in capacities(expected_pairs(system, distance)):
        if _sum_pairs(search, *scenes, drive.turning > 0, empty_pairs(capacity), sums):
            break
    rows = [*sums.reshape(len(sums), _SHELLS * _HARMONICS).T]
    if drive.turning and system.boundary == "walls":
        rows += _at_walls(system, drive, positions[:, : system.particles])
    return np.array(rows[: feature_count(system, drive)], np.float32) / np.float32(system.particles)


def _at_walls(system: System, drive: Drive, positions: Array) -> list[Array]:
    """Orientations are forgotten over a layer as thick as diffusion carries them meanwhile."""
    y = from_steps(system, "y", positions[..., 1])
    angle = from_steps(system, "angle", positions[..., 3])
    thickness = min(1 / math.sqrt(drive.turning), system.height / 2)
    low, high, up = np.exp(-y / thickness), np.exp((y - system.height) / thickness), np.sin(angle)
    return [terms.sum(1) for terms in (low + high, up * (low - high), up * up * (low + high))]


@in_place_kernel
def _sum_pairs(
    search: Search, scenes: Scene, offsets: Array, is_oriented: bool, pairs: Pairs, sums: Array
) -> bool:
    """Fill `sums`, over (sample, harmonic, shell). False if out of room."""
    for sample in range(len(sums)):
        scene, offset = Scene(scenes.positions[sample], scenes.box, scenes.ranges), offsets[sample]
        found = find_pairs(search, scene.box, offset, scene.positions, pairs)
        if found < 0:
            return False
        zero = floats(0)
        wide = narrow = (zero, zero, zero, zero, zero, zero)
        for at in range(0, found, LANES):
            dx, dy, dz, r2, inverse = measure_pairs(scene, offset, pairs, at)
            u = 1 - r2 * inverse
            counts = (u > _FAINTEST) & (lane_numbers() < found - at)
            scale = where(counts, sqrt(inverse), 0)
            if is_oriented:
                harmonics = _of_headings(scene.positions, pairs, at, dx * scale, dy * scale)
            else:
                harmonics = _of_shear(dx * scale, dy * scale, dz * scale)
            u4 = fourth_power(where(counts, u, 0))
            wide, narrow = _added(wide, u4, harmonics), _added(narrow, fourth_power(u4), harmonics)
        for k in range(_HARMONICS):
            sums[sample, k, 0], sums[sample, k, 1] = total(wide[k]), total(narrow[k])
    return True


@inline
def _of_shear(dx: Floats, dy: Floats, dz: Floats) -> Harmonics:
    s, d = dx * dy, (dx - dy) * (dx + dy)
    return floats(1), s, d, s * d, fma(s * -4, s, d * d), dz * dz


@inline
def _of_headings(positions: Array, pairs: Pairs, at: int, dx: Floats, dy: Floats) -> Harmonics:
    cos, sin = direction(gather(positions, pairs.first, at)[3])
    other_cos, other_sin = direction(gather(positions, pairs.second, at)[3])
    a, b = fma(cos, dx, sin * dy), 0 - fma(other_cos, dx, other_sin * dy)
    c = fma(cos, other_cos, sin * other_sin)
    return floats(1), a + b, a * b, fma(a, a, b * b), c, c * (a + b)


@inline
def _added(sums: Harmonics, g: Floats, h: Harmonics) -> Harmonics:
    return (
        fma(g, h[0], sums[0]),
        fma(g, h[1], sums[1]),
        fma(g, h[2], sums[2]),
        fma(g, h[3], sums[3]),
        fma(g, h[4], sums[4]),
        fma(g, h[5], sums[5]),
    )
