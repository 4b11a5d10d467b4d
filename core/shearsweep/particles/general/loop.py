"""The compiled loop that moves one replica, and the lists of pairs that it keeps.

Pairs are listed with a wide skin beyond their range. Every few steps those within a narrow skin are
sifted out, and at every step those within range. The flow uses little of a skin: a strain γ
shortens no distance by more than the factor |γ|/2 + √(1 + γ²/4). What is left is each particle's
wandering from the flow, which is tracked, and a list is made again before any pair could be missed.
The skins decide the speed and never a bit of the result.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import OFFSET_STEPS, box_of, whole_blocks
from shearsweep.particles.general.cost import Skins
from shearsweep.particles.general.forces import (
    Ranges,
    Scene,
    Scratch,
    add_forces,
    empty_scratch,
    observe,
    ranges_of,
    sift,
)
from shearsweep.particles.general.spline import Spline
from shearsweep.particles.general.step import Bodies, Motion, add_wander, force_along_heading, move
from shearsweep.particles.parameters import System
from shearsweep.particles.search import (
    Pairs,
    Search,
    capacities,
    empty_pairs,
    expected_pairs,
    find_pairs,
    put_in_order,
    search_for,
)
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.rows import COLUMNS, load_rows, store_rows
from shearsweep.simd.vector import Array, Floats, aligned_zeros, any_lane

FORCING, INTEGRAL, WALLS, KICKS, BELOW, XX, YY, ZZ, ENERGY = range(9)
"""The columns of a `Log`'s sums.

The forcing is what the drive works against: Σ (f/r)·Δx·Δy, or Σ u·F if the particles have
orientations. Its integral is the trapezoid sum over the sample's steps, and the walls' part is
kept apart. Kicks, and pairs below the table, are counted at every step. The last
four are those of `observe`.
"""

DONE, CROWDED, KICKED, COLLAPSED = range(4)
"""How a run ends. If it is crowded, there was no room for the list."""


@dataclass
class Replica:
    """The state of one replica, in the kernel's units."""

    positions: Array  # Over (particle, column).
    generator: Array  # int32 over (word, lane).
    offset: int = 0


class Lists(NamedTuple):
    """The pairs within the wide skin, within the narrow one, and within range."""

    wide: Pairs
    narrow: Pairs
    near: Pairs


class Workspace(NamedTuple):
    """One replica's working arrays."""

    bodies: Bodies
    scene: Scene
    search: Search
    lists: Lists
    counts: Array
    scratch: Scratch
    strayed: Array  # The wandering since the wide list was made, laid out as that of `bodies`.
    narrow_ranges: Ranges
    longest: float  # The longest range of a pair.
    skins: Skins


class Log(NamedTuple):
    """What a run records at the end of each sample, and when it gives up."""

    sums: Array  # Over (sample, column).
    positions: Array  # Over (sample, particle, column).
    offsets: Array
    is_observing: bool
    most_kicks: float
    most_sunk: float  # At one time.


def _workspace(system: System, reach: float, skins: Skins, capacity: int) -> Workspace:
    """Empty arrays, for a force that ends at `reach` sizes and a list of `capacity` pairs."""
    rows, longest = whole_blocks(system.particles), reach * max(system.sizes)
    bodies = Bodies(
        positions=aligned_zeros((rows, COLUMNS), np.int32),
        forces=aligned_zeros((rows, COLUMNS), np.float32),
        wander=aligned_zeros((3 * rows // LANES, LANES), np.float32),
        cos=aligned_zeros((rows,), np.float32),
        sin=aligned_zeros((rows,), np.float32),
        noise=aligned_zeros((3 * rows // LANES + 1, LANES), np.float32),
        generator=aligned_zeros((WORDS, LANES), np.int32),
    )
    rounding = 1e-5 * (longest + skins.wide) + 1e-6 * max(system.box)
    return Workspace(
        bodies=bodies,
        scene=Scene(bodies.positions, box_of(system), ranges_of(system, reach)),
        search=search_for(system, reach, skins.wide + 2 * rounding),
        lists=_empty_lists(capacity),
        counts=np.zeros((system.particles, 2), np.uint32),
        scratch=empty_scratch(),
        strayed=aligned_zeros(bodies.wander.shape, np.float32),
        narrow_ranges=ranges_of(system, reach, skins.narrow + rounding),
        longest=float(longest),
        skins=Skins(*map(float, skins)),
    )


def _empty_lists(capacity: int) -> Lists:
    """Room for this many pairs in each."""
    return Lists(*(empty_pairs(capacity) for _ in Lists._fields))


def empty_log(
    system: System,
    samples: int,
    *,
    is_observing: bool = False,
    most_kicks: float = math.inf,
    most_sunk: float = math.inf,
) -> Log:
    """Zeros for a run to fill."""
    return Log(
        sums=np.zeros((samples, ENERGY + 1)),
        positions=aligned_zeros((samples, whole_blocks(system.particles), COLUMNS), np.int32),
        offsets=np.zeros(samples, np.int64),
        is_observing=is_observing,
        most_kicks=float(most_kicks),
        most_sunk=float(most_sunk),
    )


class Stepper:
    """Moves replicas, one after another, under a force that ends at `reach` sizes."""

    def __init__(
        self, system: System, spline: Spline, motion: Motion, *, reach: float, skins: Skins
    ) -> None:
        self._spline, self._motion = spline, motion
        self._capacities = capacities(expected_pairs(system, reach, skins.wide))
        self.work = _workspace(system, reach, skins, next(self._capacities))

    def run(self, replica: Replica, steps: int, log: Log) -> int:
        """Fill `log`, move `replica` to its end, and return how the run ended."""
        bodies = self.work.bodies
        while True:
            bodies.positions[:], bodies.generator[:] = replica.positions, replica.generator
            bodies.forces[:] = 0
            ending = _run(self.work, self._spline, self._motion, replica.offset, steps, log)
            if ending != CROWDED:
                break
            capacity, log.sums[:] = next(self._capacities), 0
            self.work = self.work._replace(lists=_empty_lists(capacity))
        replica.positions[:], replica.generator[:] = bodies.positions, bodies.generator
        if len(log.offsets):
            replica.offset = int(log.offsets[-1])
        return ending


@in_place_kernel
def _run(work: Workspace, spline: Spline, motion: Motion, offset: int, steps: int, log: Log) -> int:
    """Fill `log` with samples of `steps` steps, from the positions and generator in `work`.

    The forces in `work` must be zero, and are left as those of the last positions.
    """
    bodies, scene, lists = work.bodies, work.scene, work.lists
    sample = taken = age = wide_age = wide = narrow = all_kicks = 0
    previous, is_stale = 0.0, True
    while True:
        if is_stale:
            wide, narrow, wide_age = _refresh(work, motion, offset, wide, wide_age, age)
            age = 0
            if wide < 0:
                return CROWDED
        near = sift(scene, offset, lists.narrow, narrow, lists.near)
        virial, below, sunk = add_forces(
            scene, offset, spline, lists.near, near, bodies.forces, work.scratch
        )
        forcing = force_along_heading(motion, bodies) if motion.turn else float(virial)
        if sunk > log.most_sunk:
            return COLLAPSED

        if taken:
            log.sums[sample, INTEGRAL] += (previous + forcing) / 2
            log.sums[sample, BELOW] += below
        previous = forcing
        if taken == steps:
            log.sums[sample, FORCING], log.offsets[sample] = forcing, offset
            _record(work, spline, near, log, sample)
            sample, taken = sample + 1, 0
        if sample == len(log.sums):
            return DONE

        taken, age, offset = taken + 1, age + 1, (offset + motion.slide) & (OFFSET_STEPS - 1)
        kicks, farthest, pushed = move(motion, scene.box, offset, bodies, age)
        log.sums[sample, KICKS] += kicks
        log.sums[sample, WALLS] += pushed
        all_kicks += kicks
        if all_kicks > log.most_kicks:
            return KICKED
        is_stale = _is_spent(work.skins.narrow, work.longest, motion.strain * age, farthest)


@inline
def _refresh(
    work: Workspace, motion: Motion, offset: int, wide: int, wide_age: int, age: int
) -> tuple[int, int, int]:
    """Make the narrow list again after `age` steps, and the wide one if it must be or `age` is 0.

    Returns the lengths of the two lists, negative if there is no room, and the wide one's age.
    """
    scene, lists, (wide_skin, narrow_skin) = work.scene, work.lists, work.skins
    is_nested, is_spent = narrow_skin < wide_skin, True
    if age and is_nested:
        farthest = add_wander(motion, work.bodies, work.strayed, wide_age)
        wide_age += age
        strain = motion.strain * wide_age
        is_spent = _is_spent(wide_skin - narrow_skin, work.longest + narrow_skin, strain, farthest)
    if is_spent:
        pairs = lists.wide if is_nested else lists.narrow
        wide, wide_age = find_pairs(work.search, scene.box, offset, scene.positions, pairs), 0
        if wide >= 0:
            wide = put_in_order(pairs, wide, lists.near, work.counts)
    if not is_nested:
        return wide, wide, wide_age
    widened = Scene(scene.positions, scene.box, work.narrow_ranges)
    return wide, sift(widened, offset, lists.wide, wide, lists.narrow), wide_age


@inline
def _record(work: Workspace, spline: Spline, near: int, log: Log, sample: int) -> None:
    for i in range(0, len(work.bodies.positions), LANES):
        store_rows(log.positions[sample], i, load_rows(work.bodies.positions, i))
    if log.is_observing:
        sums = log.sums[sample, XX:]
        observe(work.scene, log.offsets[sample], spline, work.lists.near, near, work.scratch, sums)


@inline
def _is_spent(skin: float, longest: float, strain: np.float32, farthest: Floats) -> bool:
    """Whether a particle has wandered over half of the skin that the strain has left."""
    stretch = abs(strain) / 2 + math.sqrt(1 + strain * strain / 4)
    leash = (skin - longest * (stretch - 1)) / 2
    return not leash > 0 or any_lane(farthest > leash * leash)
