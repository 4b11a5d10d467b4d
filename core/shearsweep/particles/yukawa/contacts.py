"""The near force in `strips`: the few windows of the tiles in which some pair is close.

A contact is 16 particles and one window of partners. Contacts are sorted by the layer of the skin
that holds their closest pair, so a step meets only as many as the wandering so far calls for.

Their forces go straight to the particles' slots. Neighbouring contacts overlap in memory, and a CPU
stalls when it loads part of what it has just stored, so the sort also shuffles them.
"""

from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.yukawa.pairs import Yukawa, separation
from shearsweep.particles.yukawa.split import Split, near_force
from shearsweep.particles.yukawa.tiles import Tiling, particles_at, particles_of
from shearsweep.simd import LANES
from shearsweep.simd.vector import (
    Array,
    aligned_copy,
    any_lane,
    fma,
    index,
    least,
    load,
    store,
    where,
)

_LAYERS = 16
_PLACES = 32  # The sort draws from this many places in turn.

Sums = tuple[Array, Array, Array, Array]
"""By slot: the force along x and y on particles, and then on partners."""


class Contacts(NamedTuple):
    """The list. If they overflow it, every window of every tile counts as a contact."""

    sifted: Array  # `_packed` contacts, in the order of the tiles.
    closest2: Array  # Of each of those: the least r² of its pairs, and the layer of that.
    layers: Array
    by_layer: Array
    ends: Array  # Where each layer ends in `by_layer`.
    needed: Array  # One number: how many the next force needs.
    edges: Array  # For `near_force`. Row n serves its first n lanes.
    near: np.float32  # The near force's reach, allowing for the flow, in steps of x.
    reach2: np.float32  # The same with the skin, squared.


def empty_contacts(room: int, split: Split, near: float, skin: float) -> Contacts:
    """Room for so many contacts."""
    return Contacts(
        sifted=np.zeros(room + 1, np.int64),
        closest2=np.zeros(room, np.float32),
        layers=np.zeros(room, np.uint32),
        by_layer=np.zeros(room, np.int64),
        ends=np.zeros(_LAYERS, np.int64),
        needed=np.zeros(1, np.int64),
        edges=aligned_copy(np.where(np.tri(LANES + 1, LANES, -1), split.edge, np.float32(np.inf))),
        near=np.float32(near),
        reach2=np.float32((near + skin) ** 2),
    )


@inline
def _packed(slot: int, lanes: int, window: int) -> int:
    """One word for a contact. The slot is a multiple of 16, which leaves room for the lanes."""
    return ((slot + lanes - 1) << 32) + window


@inline
def _unpacked(contact: int) -> tuple[int, int, int]:
    upper = contact >> 32
    return upper & -LANES, (upper & (LANES - 1)) + 1, contact & 0xFFFFFFFF


@in_place_kernel
def list_contacts(contacts: Contacts, tiling: Tiling, potential: Yukawa) -> None:
    """Sift the tiles' windows, and sort what is left."""
    count = _sift(contacts, tiling, potential)
    if count > len(contacts.by_layer):
        contacts.ends[:] = count
    else:
        _sort(contacts, tiling, potential, count)
    allow_for(contacts, np.float32(0))


@inline
def allow_for(contacts: Contacts, wander: np.float32) -> None:
    """Take in the layers whose pairs may be near, if no particle has wandered farther than this."""
    distance = contacts.near + wander + wander
    contacts.needed[0] = contacts.ends[_layer(contacts, distance * distance)]


@inline
def _layer(contacts: Contacts, r2: np.float32) -> int:
    near2 = contacts.near * contacts.near
    depth = (r2 - near2) * (np.float32(_LAYERS) / (contacts.reach2 - near2))
    return int(min(depth if depth > 0 else np.float32(0), np.float32(_LAYERS - 1)))


@inline
def _sift(contacts: Contacts, tiling: Tiling, potential: Yukawa) -> int:
    room, count = len(contacts.by_layer), 0
    for strip in range(len(tiling.counts)):
        start = tiling.starts[strip]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            i, lanes = tiling.tiles[tile, 0], tiling.tiles[tile, 1]
            particles = particles_of(tiling, tile, contacts.reach2)
            first, end = start + tiling.tiles[tile, 2], start + tiling.tiles[tile, 3]
            for j in range(first, end):
                contacts.sifted[index(min(count, room))] = _packed(i, lanes, j)
                r2 = separation(potential, particles, (tiling.x, tiling.y, first, end), j)[2]
                count += any_lane(r2 < particles[2])
    return count


@inline
def _sort(contacts: Contacts, tiling: Tiling, potential: Yukawa, count: int) -> None:
    """A counting sort by layer."""
    sifted, closest2, layers, _, ends = contacts[:5]
    for k in range(count):
        i, lanes, j = _unpacked(sifted[k])
        particles = particles_at(tiling, i, lanes, contacts.reach2)
        r2 = separation(potential, particles, (tiling.x, tiling.y, j, j + 1), j)[2]
        closest2[k] = least(where(r2 < particles[2], r2, contacts.reach2))
    for k in range(count):  # Apart, this loop is vectorised.
        layers[k] = _layer(contacts, closest2[k])
    ends[:] = 0
    for k in range(count):
        ends[layers[k]] += 1
    start = 0
    for layer in range(_LAYERS):
        ends[layer], start = start, start + ends[layer]
    each = count // _PLACES + 1
    for first in range(each):
        for k in range(first, count, each):
            layer = layers[index(k)]
            contacts.by_layer[index(ends[layer])] = sifted[index(k)]
            ends[layer] += 1


@inline
def add_contact_forces(contacts: Contacts, tiling: Tiling, potential: Yukawa, sums: Sums) -> None:
    """Add `near_force` × separation to both particles of each pair, ghosts included."""
    if contacts.needed[0] <= len(contacts.by_layer):
        for k in range(contacts.needed[0]):
            _meet(contacts, tiling, potential, sums, contacts.by_layer[k])
        return
    for strip in range(len(tiling.counts)):
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            i, lanes = tiling.tiles[tile, 0], tiling.tiles[tile, 1]
            for window in range(tiling.tiles[tile, 2], tiling.tiles[tile, 3]):
                contact = _packed(i, lanes, tiling.starts[strip] + window)
                _meet(contacts, tiling, potential, sums, contact)


@inline
def _meet(contacts: Contacts, tiling: Tiling, potential: Yukawa, sums: Sums, contact: int) -> None:
    i, lanes, j = _unpacked(contact)
    edge = load(contacts.edges, lanes)
    particles = load(tiling.x, i), load(tiling.y, i), edge
    dx, dy, _ = separation(potential, particles, (tiling.x, tiling.y, j, j + 1), j)
    force_over_r = near_force(edge, dx, dy)
    store(sums[0], i, fma(force_over_r, dx, load(sums[0], i)))
    store(sums[1], i, fma(force_over_r, dy, load(sums[1], i)))
    store(sums[2], j, fma(force_over_r * -1, dx, load(sums[2], j)))
    store(sums[3], j, fma(force_over_r * -1, dy, load(sums[3], j)))
