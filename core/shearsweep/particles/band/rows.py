"""The order of the particles, and the band of rows that each can reach.

Row i of every array holds the i-th lowest particle of each of the 16 replicas. A row then meets
only the rows above it that are within reach in some lane. That band is found from the true heights
at every step, so the order, which is restored once a cycle, affects only the speed.

If y is periodic, the lowest rows come again after the highest, as their images above the box. A
particle that leaves the box is brought back only when the order is restored.
"""

from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import Box
from shearsweep.simd.vector import (
    Array,
    Floats,
    Ints,
    Mask,
    any_lane,
    floats,
    load,
    maximum,
    minimum,
    store,
    where,
)

Row = tuple[Ints, Ints, Floats, Floats]
"""x, y and their carries."""


class Rows(NamedTuple):
    """A batch's particles, over (row, replica). All but y and the carries have room for images."""

    x: Array
    y: Array
    carry_x: Array
    carry_y: Array
    heights: Array  # Above the middle of the box, in reduced units.
    lowest: Array  # The least height from each row on.
    ends: Array  # The row where each row's band stops.
    shifts: Array  # Each replica's offset, in steps of x.
    box: Box


@inline
def height_of(box: Box, y: Ints) -> Floats:
    """Above the middle of the box, even for a particle that has left it."""
    return floats(y - 2**30) * box.y_step


@inline
def separation(rows: Rows, x: Ints, height: Floats, j: int) -> tuple[Floats, Floats]:
    """Δx and Δy from row j. Integer overflow picks the nearest image along x."""
    return floats(x - load(rows.x, j)) * rows.box.x_step, height - load(rows.heights, j)


@inline
def find_bands(rows: Rows, reach: np.float32) -> int:
    """Set the heights, the images and the ends. Returns the number of rows, with the images."""
    count, period = len(rows.y), rows.box.y_step * np.float32(2**31)
    lowest, highest = floats(np.inf), floats(-np.inf)
    for i in range(count - 1, -1, -1):
        height = height_of(rows.box, load(rows.y, i))
        lowest, highest = minimum(lowest, height), maximum(highest, height)
        store(rows.heights, i, height)
        store(rows.lowest, i, lowest)
    every = count
    for i in range(count if rows.box.is_periodic else 0):
        if not any_lane(load(rows.lowest, i) + period < highest + reach):
            break
        store(rows.x, every, load(rows.x, i) + load(rows.shifts, 0))
        store(rows.heights, every, load(rows.heights, i) + period)
        store(rows.lowest, every, load(rows.lowest, i) + period)
        every += 1
    end, first_image = 0, lowest + period if every > count else floats(np.inf)
    for i in range(count):
        end, top, last = max(end, i + 1), load(rows.heights, i) + reach, min(every, i + count)
        if end < count and any_lane(first_image < top):
            end = count
        while end < last and any_lane(load(rows.lowest, end) < top):
            end += 1
        rows.ends[i] = end
    return every


@inline
def restore_order(rows: Rows) -> None:
    """Bring every particle into the box. Then carry high ones up and low ones down, until done."""
    last = len(rows.y) - 1
    for i in range(last + 1 if rows.box.is_periodic else 0):
        x, y, shift = load(rows.x, i), load(rows.y, i), load(rows.shifts, 0)
        store(rows.x, i, where(y < 0, where(y < -(2**30), x - shift, x + shift), x))
        store(rows.y, i, y & 0x7FFFFFFF)
    while not _is_in_order(rows):
        held = _row(rows, 0)
        for i in range(last):
            met = _row(rows, i + 1)
            held = _leave(rows, i, held, met, held[1] > met[1])
        for i in range(last, 0, -1):
            met = _row(rows, i - 1)
            held = _leave(rows, i, held, met, held[1] < met[1])
        _leave(rows, 0, held, held, held[1] < held[1])


@inline
def _is_in_order(rows: Rows) -> bool:
    is_swapped = load(rows.y, 0) < 0
    for i in range(len(rows.y) - 1):
        is_swapped |= load(rows.y, i) > load(rows.y, i + 1)
    return not any_lane(is_swapped)


@inline
def _row(rows: Rows, i: int) -> Row:
    return load(rows.x, i), load(rows.y, i), load(rows.carry_x, i), load(rows.carry_y, i)


@inline
def _leave(rows: Rows, i: int, held: Row, met: Row, swap: Mask) -> Row:
    """Leave `held` in row i and return `met`, or in the lanes of `swap` the other way round."""
    store(rows.x, i, where(swap, met[0], held[0]))
    store(rows.y, i, where(swap, met[1], held[1]))
    store(rows.carry_x, i, where(swap, met[2], held[2]))
    store(rows.carry_y, i, where(swap, met[3], held[3]))
    x, y = where(swap, held[0], met[0]), where(swap, held[1], met[1])
    return x, y, where(swap, held[2], met[2]), where(swap, held[3], met[3])
