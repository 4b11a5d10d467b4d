"""Sums over the listed pairs of one replica in `strips`: forces, observables and features."""

from shearsweep._compile import in_place_kernel, inline
from shearsweep.colloid.contacts import add_contact_forces
from shearsweep.colloid.features import Shells, add_pair_features, add_wall_feature
from shearsweep.colloid.motion import lever
from shearsweep.colloid.pairs import pair_forces, pair_observables
from shearsweep.colloid.parameters import FEATURES
from shearsweep.colloid.potential import Potential
from shearsweep.colloid.split import Split
from shearsweep.colloid.strip_layout import Strips
from shearsweep.colloid.tiles import Tiling, particles_at, particles_of, whole_blocks
from shearsweep.particles.search import index
from shearsweep.simd import LANES
from shearsweep.simd.vector import Array, diagonal_sums, floats, fma, load, store, total


@in_place_kernel
def set_next_forces(strips: Strips, potential: Potential, split: Split) -> float:
    """Set the force that acts at every step, and return its virial."""
    tiling, fx, fy = strips.tiling, strips.forces.x, strips.forces.y
    if not split.is_on:
        return set_forces(strips, potential, fx, fy)
    copy_ghosts(tiling)
    sums = fx, fy, strips.recoil_x, strips.recoil_y
    _clear(tiling, fx)
    _clear(tiling, fy)
    add_contact_forces(strips.contacts, tiling, potential, sums)
    for strip in range(len(tiling.counts)):
        _fold_ghosts(strips.recoil_x, tiling.starts[strip], tiling.counts[strip])
        _fold_ghosts(strips.recoil_y, tiling.starts[strip], tiling.counts[strip])
    for i in range(0, tiling.starts[-1], LANES):
        for force, recoil in ((fx, strips.recoil_x), (fy, strips.recoil_y)):
            store(force, i, (load(force, i) + load(recoil, i)) * split.scale)
            store(recoil, i, floats(0))
    return _virial(tiling, fx)


@inline
def far_virial(strips: Strips, potential: Potential, split: Split, near: float) -> float:
    """If the force is split, find the whole of it, and return the virial of its far part."""
    if not split.is_on:
        return 0.0
    return set_forces(strips, potential, strips.forces.whole_x, strips.forces.whole_y) - near


@in_place_kernel
def set_forces(strips: Strips, potential: Potential, fx: Array, fy: Array) -> float:
    """Set `fx` and `fy` to the whole force, and return its virial."""
    tiling, reaction_x, reaction_y = strips.tiling, strips.reaction_x, strips.reaction_y
    copy_ghosts(tiling)
    _clear(tiling, fx)
    _clear(tiling, fy)
    for strip in range(len(tiling.counts)):
        start, count = tiling.starts[strip], tiling.counts[strip]
        ring_x, ring_y = tiling.x[start:], tiling.y[start:]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            i, particles = tiling.tiles[tile, 0], particles_of(tiling, tile, potential.reach2)
            partners = ring_x, ring_y, tiling.tiles[tile, 2], tiling.tiles[tile, 3]
            sum_x, sum_y = pair_forces(potential, particles, partners, reaction_x, reaction_y)
            store(fx, i, load(fx, i) + sum_x)
            store(fy, i, load(fy, i) + sum_y)
        _add_reactions(fx, reaction_x, start, count)
        _add_reactions(fy, reaction_y, start, count)
    return _virial(tiling, fx)


@inline
def _clear(tiling: Tiling, values: Array) -> None:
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
def _fold_ghosts(force: Array, start: int, count: int) -> None:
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
def _virial(tiling: Tiling, fx: Array) -> float:
    virial = 0.0
    for strip in range(len(tiling.counts)):
        start, moment = tiling.starts[strip], floats(0)
        for i in range(start, start + tiling.counts[strip], LANES):
            moment = fma(load(fx, i), lever(load(tiling.y, i)), moment)
        virial += total(moment)
    return virial


@inline
def _add_reactions(force: Array, reaction: Array, start: int, count: int) -> None:
    """Give lane l of window j to particle j + l, and clear the windows for the next strip."""
    carried = floats(0)
    for block in range(0, count, LANES):
        here, beyond = diagonal_sums(reaction, block)
        for window in range(LANES):
            store(reaction, block + window, floats(0))
        store(force, start + block, load(force, start + block) + here + carried)
        carried = beyond
    store(force, start + whole_blocks(count), carried)
    _fold_ghosts(force, start, count)


@inline
def observe(tiling: Tiling, potential: Potential, observed: Array) -> None:
    """Add the sums of `pair_observables` to `observed`."""
    for strip in range(len(tiling.counts)):
        ring_x, ring_y = tiling.x[tiling.starts[strip] :], tiling.y[tiling.starts[strip] :]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            particles = particles_of(tiling, tile, potential.reach2)
            partners = ring_x, ring_y, tiling.tiles[tile, 2], tiling.tiles[tile, 3]
            for which, terms in enumerate(pair_observables(potential, particles, partners)):
                observed[which] += total(terms)


@inline
def add_features(strips: Strips, potential: Potential, shells: Shells, record: Array) -> None:
    """Add the features to `record`."""
    tiling = strips.tiling
    for strip in range(len(tiling.counts)):
        ring_x, ring_y = tiling.x[tiling.starts[strip] :], tiling.y[tiling.starts[strip] :]
        for tile in range(tiling.tile_starts[strip], tiling.tile_starts[strip + 1]):
            particles = particles_of(tiling, tile, potential.reach2)
            partners = ring_x, ring_y, tiling.tiles[tile, 2], tiling.tiles[tile, 3]
            add_pair_features(potential, shells, particles, partners, strips.features)
        start, count = tiling.starts[strip], tiling.counts[strip]
        for k in range(0, count, LANES):
            own = particles_at(tiling, start + k, count - k, potential.reach2)
            add_wall_feature(shells, own, strips.features)
        for feature in range(FEATURES):
            record[feature] += total(load(strips.features, feature))
            store(strips.features, feature, floats(0))
