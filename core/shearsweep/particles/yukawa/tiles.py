"""Sort one replica into strips along the flow, and list the pairs that can meet, 16 at a time.

A strip is taller than the force's reach, so its particles meet only each other and those of the
two strips beside it. Each strip is a ring, in order of x. Sixteen consecutive particles then find
their partners in a window of 16 that slides over a short run of the same ring or the next: a tile.
"""

import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import X_STEPS, Y_STEPS
from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.pairs import Particles
from shearsweep.simd import LANES
from shearsweep.simd.vector import (
    Array,
    aligned_zeros,
    diagonal_sums,
    floats,
    index,
    lane_numbers,
    load,
    store,
    where,
)


class Tiling(NamedTuple):
    """Particles in slots, strip after strip, and the tiles over them.

    A strip starts on a multiple of 16, and is followed by 16 ghosts: copies of its first particles,
    so that a window can start anywhere on the ring.
    """

    x: Array  # By slot.
    y: Array
    leads: Array
    starts: Array  # By strip: its first slot. One more entry marks the end.
    counts: Array
    tiles: Array  # Rows of (slot, lanes in use, first window, end), by the windows' strip.
    tile_starts: Array  # By strip.
    loose_x: Array  # The particles with no gaps, on their way in or out.
    loose_y: Array
    loose_leads: Array
    cells: Array  # The cell of each loose particle. A strip is a row of 2**cell_bits cells.
    ranks: Array  # Over (strip, cell): how many of the strip's particles come before the cell.
    cell_bits: int
    strips_per_step: float  # The inverse of a strip's height in steps of y.
    reach: int  # In steps of x.


def empty_tiling(system: System, reach_x: float, reach_y: float) -> Tiling:
    """Room for any arrangement, to list every pair within `reach_x` and `reach_y`."""
    particles = system.particles
    height = strip_height(system, reach_y)
    strips = int(system.height / height) + 1
    slots = LANES * (particles // LANES + 2 * strips + 1)
    cell_bits = round(math.log2(2 * particles * height / system.height))
    return Tiling(
        x=aligned_zeros((slots,), np.int32),
        y=aligned_zeros((slots,), np.int32),
        leads=aligned_zeros((slots,), np.int32),
        starts=np.zeros(strips + 1, np.int64),
        counts=np.zeros(strips, np.int64),
        tiles=np.zeros((6 * slots // LANES, 4), np.int64),
        tile_starts=np.zeros(strips + 1, np.int64),
        loose_x=np.zeros(particles, np.int32),
        loose_y=np.zeros(particles, np.int32),
        loose_leads=np.zeros(particles, np.int32),
        cells=np.zeros(particles, np.uint32),
        ranks=np.zeros((strips, 2**cell_bits), np.int32),
        cell_bits=cell_bits,
        strips_per_step=system.height / height / Y_STEPS,
        reach=math.ceil(min(reach_x / system.width, 1) * X_STEPS),
    )


def strip_height(system: System, reach_y: float) -> float:
    """At least the reach, and enough to fill the lanes in a dilute system."""
    return min(max(reach_y, 2 * LANES * system.height / system.particles), system.height)


@inline
def whole_blocks(count: int) -> int:
    """`count` rounded up to a multiple of 16."""
    return (count + LANES - 1) & -LANES


@inline
def particles_of(tiling: Tiling, tile: int, reach2: np.float32) -> Particles:
    """A tile's particles."""
    return particles_at(tiling, tiling.tiles[tile, 0], tiling.tiles[tile, 1], reach2)


@inline
def particles_at(tiling: Tiling, i: int, lanes: int, reach2: np.float32) -> Particles:
    """The particles from slot i on. Those beyond the first `lanes` have no reach."""
    return load(tiling.x, i), load(tiling.y, i), where(lane_numbers() < lanes, floats(reach2), 0)


@in_place_kernel
def loosen(tiling: Tiling) -> None:
    """Copy the particles from their slots to the loose arrays, in order."""
    done = 0
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        for k in range(count):
            tiling.loose_x[index(done + k)] = tiling.x[index(start + k)]
            tiling.loose_y[index(done + k)] = tiling.y[index(start + k)]
            tiling.loose_leads[index(done + k)] = tiling.leads[index(start + k)]
        done += count


@in_place_kernel
def arrange(tiling: Tiling) -> None:
    """Put the loose particles in slots and list the tiles. Doing so twice changes nothing."""
    _sort(tiling)
    listed = 0
    for strip in range(len(tiling.counts)):
        if tiling.counts[strip]:
            listed = _list_within(tiling, strip, listed)
            if strip:
                listed = _list_from_below(tiling, strip, listed)
        tiling.tile_starts[strip + 1] = listed


@inline
def _sort(tiling: Tiling) -> None:
    """A stable counting sort by cell."""
    ranks, bits = tiling.ranks, tiling.cell_bits
    for strip in range(len(ranks)):
        for cell in range(ranks.shape[1]):
            ranks[strip, cell] = 0
    for k in range(len(tiling.cells)):
        strip = int(tiling.loose_y[k] * tiling.strips_per_step)
        cell = _unsigned(tiling.loose_x[k]) >> (32 - bits)
        tiling.cells[k] = (strip << bits) + cell
        ranks[index(strip), index(cell)] += 1
    for strip in range(len(ranks)):
        count = 0
        for cell in range(ranks.shape[1]):
            count += ranks[strip, cell]
            ranks[strip, cell] = count
        tiling.counts[strip] = count
        tiling.starts[strip + 1] = tiling.starts[strip] + whole_blocks(count) + LANES
    for k in range(len(tiling.cells) - 1, -1, -1):
        key = tiling.cells[index(k)]
        at = index(key >> bits), index(key & ((1 << bits) - 1))
        ranks[at] -= 1
        slot = index(tiling.starts[at[0]] + ranks[at])
        tiling.x[slot], tiling.y[slot] = tiling.loose_x[index(k)], tiling.loose_y[index(k)]
        tiling.leads[slot] = tiling.loose_leads[index(k)]


@inline
def _unsigned(x: int) -> int:
    return x & 0xFFFFFFFF


@inline
def _rank(tiling: Tiling, strip: int, x: int, cells_on: int) -> int:
    """The place in the ring where a cell at or after that of `x` starts, counting whole turns."""
    cell = (x >> (32 - tiling.cell_bits)) + cells_on
    turns, within = cell >> tiling.cell_bits, cell & ((1 << tiling.cell_bits) - 1)
    rank: int = tiling.ranks[index(strip), index(within)] + turns * tiling.counts[strip]
    return rank


@inline
def _add_tile(
    tiling: Tiling, listed: int, slot: int, lanes: int, first: int, windows: int, ring: int
) -> int:
    """List at most `ring` windows, in two runs if they pass the end of the ring."""
    while first < 0:
        first += ring
    while first >= ring:
        first -= ring
    while windows > 0:
        end = min(first + windows, ring)
        tiling.tiles[listed, 0], tiling.tiles[listed, 1] = slot, lanes
        tiling.tiles[listed, 2], tiling.tiles[listed, 3] = first, end
        listed, first, windows = listed + 1, 0, windows - (end - first)
    return listed


@inline
def _list_within(tiling: Tiling, strip: int, listed: int) -> int:
    """Each particle meets those ahead of it on its own ring."""
    start, count, already = tiling.starts[strip], tiling.counts[strip], listed
    for block in range(0, count, LANES):
        lanes, ahead = min(LANES, count - block), 0
        for k in range(block, block + lanes):
            x = _unsigned(tiling.x[index(start + k)])
            ahead = max(ahead, _rank(tiling, strip, x + tiling.reach, 1) - k - 1)
        if 2 * ahead >= count:  # Half way round, a pair could be met from both of its ends.
            return _list_all_within(tiling, strip, already)
        listed = _add_tile(tiling, listed, start + block, lanes, block + 1, ahead, count)
    return listed


@inline
def _list_all_within(tiling: Tiling, strip: int, listed: int) -> int:
    """Each pair of a ring, once."""
    start, count = tiling.starts[strip], tiling.counts[strip]
    for block in range(0, count, LANES):
        lanes = min(LANES, count - block)
        listed = _add_tile(tiling, listed, start + block, lanes, block + 1, (count - 1) // 2, count)
    opposite = 0 if count % 2 else count // 2
    for block in range(0, opposite, LANES):
        lanes = min(LANES, opposite - block)
        listed = _add_tile(tiling, listed, start + block, lanes, block + opposite, 1, count)
    return listed


@inline
def _list_from_below(tiling: Tiling, strip: int, listed: int) -> int:
    """Each particle of the strip below meets those of this ring that are behind or ahead of it."""
    start, below, count = tiling.starts[strip - 1], tiling.counts[strip - 1], tiling.counts[strip]
    for block in range(0, below, LANES):
        lanes, first, end = min(LANES, below - block), 2**62, -(2**62)
        for lane in range(lanes):
            x = _unsigned(tiling.x[index(start + block + lane)])
            first = min(first, _rank(tiling, strip, x - tiling.reach, 0) - lane)
            end = max(end, _rank(tiling, strip, x + tiling.reach, 1) - lane)
        windows = min(end - first, count)
        listed = _add_tile(tiling, listed, start + block, lanes, first, windows, count)
    return listed


@inline
def clear(tiling: Tiling, values: Array) -> None:
    """Zero an array that is laid out by slot."""
    for i in range(0, tiling.starts[-1], LANES):
        store(values, i, floats(0))


@inline
def copy_ghosts(tiling: Tiling) -> None:
    """Repeat the first 16 particles of each ring after its last."""
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        if count >= LANES:
            store(tiling.x, start + count, load(tiling.x, start))
            store(tiling.y, start + count, load(tiling.y, start))
            continue
        for lane in range(LANES):  # One by one, as a short ring has ghosts of ghosts.
            owner, ghost = index(start + lane), index(start + count + lane)
            tiling.x[ghost], tiling.y[ghost] = tiling.x[owner], tiling.y[owner]


@inline
def fold_ghosts(force: Array, start: int, count: int) -> None:
    """Move the force on a ring's ghosts to their owners."""
    if count >= LANES:
        store(force, start, load(force, start) + load(force, start + count))
        store(force, start + count, floats(0))
        return
    for lane in range(LANES - 1, -1, -1):
        owner, ghost = index(start + lane), index(start + count + lane)
        force[owner] += force[ghost]
        force[ghost] = 0


@inline
def add_reactions(force: Array, reaction: Array, start: int, count: int) -> None:
    """Give lane l of window j to particle j + l, and clear the windows for the next strip."""
    carried = floats(0)
    for block in range(0, count, LANES):
        here, beyond = diagonal_sums(reaction, block)
        for window in range(LANES):
            store(reaction, block + window, floats(0))
        store(force, start + block, load(force, start + block) + here + carried)
        carried = beyond
    store(force, start + whole_blocks(count), carried)
    fold_ghosts(force, start, count)
