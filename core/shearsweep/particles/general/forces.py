"""Sums over a list of pairs, sixteen pairs to the lanes: the forces, and what is measured."""

from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.box import Box, separation
from shearsweep.particles.general.spline import Spline, evaluate, locate
from shearsweep.particles.parameters import System
from shearsweep.particles.search import Pairs, Search
from shearsweep.simd import LANES
from shearsweep.simd.rows import COLUMNS, count, differences, exchange, pack, store_rows
from shearsweep.simd.vector import (
    Array,
    Floats,
    aligned_zeros,
    floats,
    fma,
    index,
    lane_numbers,
    load,
    store,
    total,
    where,
)

_STRETCH, _VALUES = 128, 5


class Ranges(NamedTuple):
    """The inverse square of a pair's range, for each mix of sizes."""

    large: int  # Particles with lower numbers than this are large.
    both_small: np.float32
    one_large: np.float32
    both_large: np.float32


class Scene(NamedTuple):
    """All that decides how far apart two particles are, but the offset."""

    positions: Array  # Over (particle, column).
    box: Box
    ranges: Ranges


class Force(NamedTuple):
    """A pair force, and what finds its pairs."""

    spline: Spline
    scene: Scene
    search: Search


class Scratch(NamedTuple):
    """What is known of a stretch of pairs, between one loop over them and the next."""

    pieces: Array  # Of the spline.
    values: Array  # Over (block and value, lane): Δx, Δy, Δz, the place in the piece, 1 / range².
    forces: Array  # Over (pair, column).


def ranges_of(system: System, distance: float, skin: float = 0.0) -> Ranges:
    """The ranges that are `distance` times each pair's size, plus `skin`."""
    sizes = 1, (1 + system.size_ratio) / 2, system.size_ratio
    return Ranges(system.large, *(np.float32((distance * size + skin) ** -2) for size in sizes))


def empty_scratch() -> Scratch:
    """Room for one stretch of pairs."""
    return Scratch(
        pieces=aligned_zeros((_STRETCH,), np.int32),
        values=aligned_zeros((_STRETCH // LANES * _VALUES, LANES), np.float32),
        forces=aligned_zeros((_STRETCH, COLUMNS), np.float32),
    )


@inline
def measure_pairs(
    scene: Scene, offset: int, pairs: Pairs, at: int
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Δx, Δy, Δz, r² and 1 / range² of the 16 pairs from `at`."""
    steps = differences(scene.positions, pairs.first, pairs.second, at)
    dx, dy, dz, r2 = separation(scene.box, offset, steps)
    return dx, dy, dz, r2, _inverse_square(scene.ranges, pairs, at)


@inline
def _inverse_square(ranges: Ranges, pairs: Pairs, at: int) -> Floats:
    if not ranges.large:
        return floats(ranges.both_small)
    a, b = load(pairs.first, at) < ranges.large, load(pairs.second, at) < ranges.large
    return where(
        a & b, ranges.both_large, where(a | b, ranges.one_large, floats(ranges.both_small))
    )


@inline
def sift(scene: Scene, offset: int, listed: Pairs, length: int, near: Pairs) -> int:
    """Copy the pairs that are within their range to `near`, in order, and count them."""
    found, ahead = 0, differences(scene.positions, listed.first, listed.second, 0)
    for at in range(0, length, LANES):
        steps, ahead = ahead, differences(scene.positions, listed.first, listed.second, at + LANES)
        q = separation(scene.box, offset, steps)[3] * _inverse_square(scene.ranges, listed, at)
        inside = (q < 1) & (lane_numbers() < length - at)
        pack(near.first, found, load(listed.first, at), inside)
        pack(near.second, found, load(listed.second, at), inside)
        found += count(inside)
    return found


@inline
def add_forces(
    force: Force, offset: int, near: Pairs, length: int, forces: Array, scratch: Scratch
) -> tuple[float, int, int]:
    """Add to `forces`. Returns Σ (f/r)·Δx·Δy, and the pairs below the table and in the sink.

    Each stretch of pairs goes through three short loops, so that the CPU can start on the next
    pairs while it waits for the table.
    """
    (spline, scene, _), values = force, scratch.values
    virial, below, sunk = floats(0), 0, 0
    for start in range(0, length, _STRETCH):
        left = min(length - start, _STRETCH)
        for at in range(0, left, LANES):
            dx, dy, dz, r2, inverse = measure_pairs(scene, offset, near, start + at)
            q, real, row = r2 * inverse, lane_numbers() < left - at, at // LANES * _VALUES
            piece, t = locate(spline, q)
            store(scratch.pieces, at, piece)
            for k, value in enumerate((dx, dy, dz, t, where(real, inverse, 0))):
                store(values, row + k, value)
            below += count(real & (q < spline.floor))
            sunk += count(real & (q < spline.sink))
        for at in range(0, left, LANES):
            row = at // LANES * _VALUES
            force_over_r = evaluate(spline.force, scratch.pieces, at, load(values, row + 3))
            force_over_r *= load(values, row + 4)
            fx, dy = force_over_r * load(values, row), load(values, row + 1)
            fz = force_over_r * load(values, row + 2)
            store_rows(scratch.forces, at, (fx, force_over_r * dy, fz, floats(0)))
            virial = fma(fx, dy, virial)
        for k in range(left):
            pair = index(start + k)
            exchange(forces, near.first[pair], near.second[pair], scratch.forces, k)
    return float(total(virial)), below, sunk


@inline
def observe(
    force: Force, offset: int, near: Pairs, length: int, scratch: Scratch, sums: Array
) -> None:
    """Add the sums of (f/r)·Δx², (f/r)·Δy², (f/r)·Δz² and U to the four float64 `sums`."""
    spline, scene, _ = force
    for at in range(0, length, LANES):
        dx, dy, dz, r2, inverse = measure_pairs(scene, offset, near, at)
        (piece, t), real = locate(spline, r2 * inverse), lane_numbers() < length - at
        store(scratch.pieces, 0, piece)
        force_over_r = where(real, evaluate(spline.force, scratch.pieces, 0, t) * inverse, 0)
        sums[0] += total(force_over_r * dx * dx)
        sums[1] += total(force_over_r * dy * dy)
        sums[2] += total(force_over_r * dz * dz)
        sums[3] += total(where(real, evaluate(spline.energy, scratch.pieces, 0, t), 0))
