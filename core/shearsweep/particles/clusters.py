"""The largest cluster: the most particles that are joined by pairs closer than `bond` sizes."""

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import Box, box_of
from shearsweep.particles.parameters import System
from shearsweep.particles.search import (
    MOST_PAIRS,
    Pairs,
    Search,
    capacities,
    empty_pairs,
    expected_pairs,
    find_pairs,
    search_for,
    search_price,
)
from shearsweep.simd import LANES
from shearsweep.simd.vector import Array, index

_UNION = 4.0  # Nominal nanoseconds for a pair.


def _bonded_pairs(system: System) -> float:
    """How many are expected. Raises ValueError if the bond is too long for them to be listed."""
    if system.boundary == "periodic" and system.bond > (most := system.height / max(system.sizes)):
        raise ValueError(f"bond {system.bond:g} is longer than the box; use at most {most:g}")
    if (pairs := expected_pairs(system, system.bond)) > MOST_PAIRS / 3:
        raise ValueError(f"bond {system.bond:g} joins about {pairs:.2g} pairs; use a shorter one")
    return pairs


def clusters_seconds(system: System) -> float:
    """The nominal time to find it in each of 16 replicas. Raises ValueError if it cannot be."""
    pairs = _bonded_pairs(system)
    return LANES * 1e-9 * (search_price(system, pairs) + pairs * _UNION)


def largest_clusters(system: System, positions: Array, offsets: Array) -> Array:
    """One count for each arrangement in `positions`, which is over (sample, particle, column)."""
    search, largest = search_for(system, system.bond), np.zeros(len(positions))
    forest = np.zeros((system.particles, 2), np.uint32)
    for capacity in capacities(_bonded_pairs(system)):
        room = empty_pairs(capacity)
        if _count(search, box_of(system), positions, offsets, room, forest, largest):
            break
    return largest


@in_place_kernel
def _count(
    search: Search,
    box: Box,
    positions: Array,
    offsets: Array,
    pairs: Pairs,
    forest: Array,
    largest: Array,
) -> bool:
    """Union–find, with each particle's parent and the size of its tree. False if out of room."""
    for sample in range(len(positions)):
        found = find_pairs(search, box, offsets[sample], positions[sample], pairs)
        if found < 0:
            return False
        for k in range(len(forest)):
            forest[k, 0], forest[k, 1] = k, 1
        most = np.uint32(1)
        for k in range(found):
            a, b = _root(forest, pairs.first[k]), _root(forest, pairs.second[k])
            a, b = min(a, b), max(a, b)
            forest[b, 0] = a
            forest[a, 1] += forest[b, 1] * (a != b)
            most = max(most, forest[a, 1])
        largest[sample] = most
    return True


@inline
def _root(forest: Array, particle: int) -> np.uint64:
    here = index(forest[index(particle), 0])
    while forest[here, 0] != here:
        forest[here, 0] = forest[forest[here, 0], 0]
        here = index(forest[here, 0])
    return here
