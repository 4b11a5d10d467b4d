"""List the pairs that are within a distance of each other, in a time that is linear in N.

Particles are sorted into rods that run along x, as thick as the distance. A particle then finds its
partners in a short run of its own rod and of one more (four more in three dimensions), 16 at a
time. Each rod is stored twice over, so that a run may pass the end of the box.

For a few hundred particles it is quicker to try every pair.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.models.protocol import ModelError
from shearsweep.particles.box import X_STEPS, Box, in_x_steps, separation
from shearsweep.particles.parameters import System
from shearsweep.simd import LANES
from shearsweep.simd.rows import count, pack
from shearsweep.simd.vector import (
    Array,
    floats,
    fma,
    index,
    ints,
    lane_numbers,
    load,
    minimum,
    store,
)

MOST_PAIRS = 2**26
"""The longest list that is tried. The kernel's three then take 1.6 GB."""

_BITS = 29  # Of y and z here: few enough that the distance to an image cannot overflow.
_FULL_ROD = 8  # Rods are thickened until they hold about this many particles.
_X, _Y, _Z, _NUMBER = range(4)
# Nanoseconds on one Zen 4 core: for a search, each particle in 2-D or 3-D, and each pair listed.
_CALL, _PARTICLE, _PAIR = 50.0, {2: 18.0, 3: 45.0}, 2.0
_ORDER = 5.0  # For each pair that is put in order.
_TRIED = 0.2  # For each of all the pairs, if all are tried.


class Pairs(NamedTuple):
    """Room for the numbers of the two particles of each pair. Every item is some particle's."""

    first: Array
    second: Array


class Search(NamedTuple):
    """A search's constants and working arrays."""

    radii: Array  # By particle. A pair is listed if it is closer than the sum of its two.
    cells: Array  # By particle.
    slots: Array  # Over (rod, cell), twice round: where each cell starts.
    held: Array  # Over (x, y, z and number; slot).
    held_radii: Array
    layers: int  # Rods along y.
    files: int  # Rods along z.
    cell_bits: int  # A rod has 2**cell_bits cells.
    behind: int  # The longest distance, in steps of x.
    run: int  # The cells that cover it both ways.
    tries_all: bool  # If so, the pairs come as `put_in_order` would leave them.


def empty_pairs(capacity: int) -> Pairs:
    """Room for `capacity` pairs, and for the two vectors after them, which loops read ahead."""
    return Pairs(*np.zeros((2, capacity + 2 * LANES), np.int32))


def capacities(expected: float) -> Iterator[int]:
    """Ever more room for a list that is expected to hold this many pairs."""
    capacity = min(int(1.5 * expected) + 256, MOST_PAIRS)
    while capacity < MOST_PAIRS:
        yield capacity
        capacity *= 3
    yield MOST_PAIRS
    raise ModelError(
        f"over {MOST_PAIRS} pairs of particles are within range of each other: they have collapsed "
        "into a heap, or the cutoff or the bond is too long for this density"
    )


def expected_pairs(system: System, distance: float, skin: float = 0.0) -> float:
    """How many pairs of an ideal gas are within `distance` times their size, plus `skin`."""
    pairs, dimensions = 0.0, system.dimensions
    for a, many in system.sizes.items():
        for b, more in system.sizes.items():
            diameter = (a + b) * distance + 2 * skin
            cube = math.prod(min(diameter / side, 1) for side in system.box)
            ball = math.pi / (2 * dimensions) * diameter**dimensions / system.volume
            pairs += many * more / 2 * min(ball, cube)
    return pairs


def search_price(system: System, pairs: float, *, in_order: bool = False) -> float:
    """The nominal nanoseconds of a search that lists this many pairs."""
    return _CALL + min(_prices(system, pairs, in_order))


def _prices(system: System, pairs: float, in_order: bool) -> tuple[float, float]:
    """Of searching by rods, and of trying all pairs."""
    by_rods = system.particles * _PARTICLE[system.dimensions] + pairs * (_PAIR + _ORDER * in_order)
    return by_rods, _TRIED * system.particles**2 / 2


def search_for(
    system: System, distance: float, skin: float = 0.0, *, in_order: bool = False
) -> Search:
    """A search for the pairs within `distance` times their size, plus `skin`."""
    particles, sizes = system.particles, system.sizes
    longest = (distance * max(sizes) + skin) * (1 + 1e-5) + 1e-8 * max(system.box)
    rods = max(particles // _FULL_ROD, 1)
    across = system.box[1:]
    thickness = max(longest, (math.prod(across) / rods) ** (1 / len(across)))
    layers, files, *_ = *(min(max(int(side / thickness), 1), rods) for side in across), 1
    cell_bits = max(round(math.log2(particles / (layers * files) / 2)), 0)
    share = min(longest / system.width, 0.5)
    radii = np.repeat([(distance * s + skin) / 2 for s in sizes], [*sizes.values()])
    by_rods, by_trying = _prices(system, expected_pairs(system, distance, skin), in_order)
    # Trying a pair looks only at the image that is nearest in y.
    has_room = system.boundary == "walls" or distance * max(sizes) + skin <= system.height / 2
    return Search(
        radii=radii.astype(np.float32),
        cells=np.zeros(particles, np.uint32),
        slots=np.zeros((layers * files, 2 << cell_bits), np.uint32),
        held=np.zeros((4, 2 * particles + LANES), np.int32),
        held_radii=np.zeros(2 * particles + LANES, np.float32),
        layers=layers,
        files=files,
        cell_bits=cell_bits,
        behind=math.ceil(share * X_STEPS),
        run=min(math.ceil(2 * share * 2**cell_bits) + 1, 2**cell_bits),
        tries_all=has_room and by_trying <= by_rods,
    )


@in_place_kernel
def find_pairs(search: Search, box: Box, offset: int, positions: Array, pairs: Pairs) -> int:
    """Fill `pairs` and return their number, or −1 if there is no room for them.

    A pair that is close through two images at once may be listed twice.
    """
    if search.tries_all:
        return _try_all(search, box, offset, positions, pairs)
    _sort(search, positions)
    found = 0
    for layer in range(search.layers):
        for file in range(search.files):
            # Half of the rods around: itself, the next along z, and three in the layer above.
            for neighbour in range(1, 6):
                up, beside = neighbour // 3, neighbour % 3 - 1
                over = int(layer + up == search.layers)
                if (beside and not box.z_step) or (over and not box.is_periodic):
                    continue
                around = int(file + beside == search.files) - int(file + beside < 0)
                rod = (0 if over else layer + up) * search.files + file + beside
                rods = layer * search.files + file, rod - around * search.files
                image = over * in_x_steps(offset), over << _BITS, around << _BITS
                found = _meet(search, box, rods, image, neighbour == 1, pairs, found)
                if found < 0:
                    return found
    return found


@inline
def _try_all(search: Search, box: Box, offset: int, positions: Array, pairs: Pairs) -> int:
    """Sixteen particles in a row meet the sixteen that are `gap` rows farther on."""
    particles, found, radii = len(search.radii), 0, search.held_radii
    xs, ys, zs = search.held[_X], search.held[_Y], search.held[_Z]
    for k in range(particles):
        xs[k], ys[k], zs[k] = positions[k, 0], positions[k, 1], positions[k, 2]
        radii[k] = search.radii[k]
    for gap in range(1, particles):
        start = found
        for i in range(0, particles - gap, LANES):
            if found > len(pairs.first) - 3 * LANES:
                return -1
            j, numbers = i + gap, lane_numbers() + i
            x, y = load(xs, i) - load(xs, j), load(ys, i) - load(ys, j)
            z = load(zs, i) - load(zs, j)
            limit = load(radii, i) + load(radii, j)
            close = separation(box, offset, (x, y, z, z))[3] < limit * limit
            close &= numbers < particles - gap
            pack(pairs.first, found, minimum(numbers, particles - 1), close)
            found += count(close)
        for at in range(start, found, LANES):  # Every item stays some particle's.
            store(pairs.second, at, minimum(load(pairs.first, at) + gap, particles - 1))
    return found


@inline
def _sort(search: Search, positions: Array) -> None:
    """A counting sort by rod and cell."""
    slots, bits, cells = search.slots, search.cell_bits, 1 << search.cell_bits
    for rod in range(len(slots)):
        for cell in range(cells):
            slots[rod, cell] = 0
    for k in range(len(search.cells)):
        x, y, z = _coarse(positions, k)
        rod = (y * search.layers >> _BITS) * search.files + (z * search.files >> _BITS)
        cell = (x & 0xFFFFFFFF) >> (32 - bits)
        search.cells[k] = (rod << bits) + cell
        slots[index(rod), index(cell)] += 1
    end = 0
    for rod in range(len(slots)):
        start = end
        for cell in range(cells):
            end += slots[rod, cell]
            slots[rod, cell] = end
        for cell in range(cells):
            slots[rod, index(cells + cell)] = slots[rod, cell] + end - start
        end += end - start
    for k in range(len(search.cells)):
        x, y, z = _coarse(positions, k)
        row, column = index(search.cells[k] >> bits), search.cells[k] & (cells - 1)
        for at in (index(column), index(column + cells)):
            slots[row, at] -= 1
            slot = slots[row, at]
            search.held[_X, slot], search.held[_Y, slot], search.held[_Z, slot] = x, y, z
            search.held[_NUMBER, slot], search.held_radii[slot] = k, search.radii[k]


@inline
def _coarse(positions: Array, k: int) -> tuple[int, int, int]:
    x, y, z = positions[index(k), 0], positions[index(k), 1], positions[index(k), 2]
    return x, y >> (31 - _BITS), (z & 0xFFFFFFFF) >> (32 - _BITS)


@inline
def _meet(
    search: Search,
    box: Box,
    rods: tuple[int, int],
    image: tuple[int, int, int],
    is_itself: bool,
    pairs: Pairs,
    found: int,
) -> int:
    """List the pairs between one rod and an image of another."""
    held, slots, own, other = search.held, search.slots, index(rods[0]), index(rods[1])
    xs, ys, zs, numbers = held[_X], held[_Y], held[_Z], held[_NUMBER]
    for slot in range(slots[own, 0], slots[own, index(1 << search.cell_bits)]):
        a = index(slot)
        x, y, z = xs[a] - image[0], ys[a] - image[1], zs[a] - image[2]
        cell = ((x - search.behind) & 0xFFFFFFFF) >> (32 - search.cell_bits)
        b = np.int64(slots[other, index(cell)])
        end = np.int64(slots[other, index(cell + search.run)])
        least = np.int64(numbers[a]) if is_itself else -1
        while True:  # Nearly every run is one vector, and an empty one is not worth a branch.
            if found > len(pairs.first) - 3 * LANES:
                return -1
            dx = floats(load(xs, b) - x) * box.x_step
            dy = floats(load(ys, b) - y) * (box.y_step * np.float32(2 ** (31 - _BITS)))
            dz = floats(load(zs, b) - z) * (box.z_step * np.float32(2 ** (32 - _BITS)))
            limit, partners = load(search.held_radii, b) + search.held_radii[a], load(numbers, b)
            close = fma(dx, dx, fma(dy, dy, dz * dz)) < limit * limit
            close &= (lane_numbers() < end - b) & (partners > least)
            store(pairs.first, found, ints(numbers[a]))
            pack(pairs.second, found, partners, close)
            found += count(close)
            b += LANES
            if b >= end:
                break
    return found


@in_place_kernel
def put_in_order(pairs: Pairs, found: int, spare: Pairs, counts: Array) -> int:
    """Sort the pairs by their numbers alone, drop repeats, and return how many are left.

    Sums over them then have the same bits whenever the list was made, so a checkpoint need not
    hold it. The order is by j − i and then by i, for i < j: one particle seldom comes twice in a
    row, which would make the CPU wait. `counts` is room for two uint32 to a particle.
    """
    for k in range(len(counts)):
        counts[k, 0] = counts[k, 1] = 0
    for k in range(found):
        a, b = pairs.first[k], pairs.second[k]
        counts[index(min(a, b)), 0] += 1
        counts[index(abs(a - b)), 1] += 1
    lows = gaps = 0
    for k in range(len(counts)):
        lows, counts[k, 0] = lows + counts[k, 0], lows
        gaps, counts[k, 1] = gaps + counts[k, 1], gaps
    for k in range(found):
        a, b = pairs.first[k], pairs.second[k]
        low = min(a, b)
        place = counts[index(low), 0]
        counts[index(low), 0] = place + 1
        spare.first[place], spare.second[place] = low, max(a, b)
    for k in range(found):
        a, b = spare.first[k], spare.second[k]
        place = counts[index(b - a), 1]
        counts[index(b - a), 1] = place + 1
        pairs.first[place], pairs.second[place] = a, b
    kept, last_a, last_b = 0, -1, -1
    for k in range(found):
        a, b = pairs.first[k], pairs.second[k]
        pairs.first[index(kept)], pairs.second[index(kept)] = a, b
        kept += (a != b) & ((a != last_a) | (b != last_b))
        last_a, last_b = a, b
    return kept
