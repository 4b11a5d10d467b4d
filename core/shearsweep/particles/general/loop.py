"""The compiled loop that moves one replica, and the lists of pairs that it keeps.

Pairs are listed with a wide skin beyond their range. Every few steps those within a narrow skin are
sifted out, and at every step those within range. The flow uses little of a skin: a strain γ
shortens no distance by more than the factor |γ|/2 + √(1 + γ²/4). What is left is each particle's
wandering from the flow, which is tracked, and a list is made again before any pair could be missed.
Only the net strain since a listing counts, so the flow may change or turn back meanwhile.
The skins decide the speed and never a bit of the result.

If the force is split, these lists serve its near part, and each cycle searches afresh for the rest.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.particles.box import OFFSET_STEPS, box_of, whole_blocks
from shearsweep.particles.general.cost import Skins
from shearsweep.particles.general.forces import (
    Force,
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
from shearsweep.particles.general.step import (
    Bodies,
    Push,
    add_impulse,
    add_stroke,
    add_wander,
    empty_bodies,
    force_along_heading,
    keep_far_part,
    move,
)
from shearsweep.particles.kernel import (
    BELOW,
    COLLAPSED,
    CROWDED,
    DONE,
    FORCING,
    INTEGRAL,
    KICKED,
    KICKS,
    SUMS,
    WALLS,
    XX,
)
from shearsweep.particles.parameters import System
from shearsweep.particles.replicas import Replica
from shearsweep.particles.rule import Course, Rule, impulses
from shearsweep.particles.search import (
    Pairs,
    capacities,
    empty_pairs,
    expected_pairs,
    find_pairs,
    put_in_order,
    search_for,
)
from shearsweep.simd import LANES
from shearsweep.simd.rows import COLUMNS, load_rows, store_rows
from shearsweep.simd.vector import Array, Floats, aligned_zeros, any_lane, floats


class Lists(NamedTuple):
    """The pairs within the wide skin, within the narrow one, and within range."""

    wide: Pairs
    narrow: Pairs
    near: Pairs


class Age(NamedTuple):
    """What has passed since a list was made."""

    steps: int
    strain: float


class Workspace(NamedTuple):
    """One replica's working arrays."""

    bodies: Bodies
    near: Force  # What acts at every step.
    whole: Force  # The same, unless the force is split.
    lists: Lists
    all_pairs: Pairs  # Of the whole force.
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
    is_observing: bool = False
    most_kicks: float = math.inf
    most_sunk: float = math.inf  # At one time.


def empty_log(system: System, samples: int) -> Log:
    """Zeros for a run to fill."""
    return Log(
        sums=np.zeros((samples, len(SUMS))),
        positions=aligned_zeros((samples, whole_blocks(system.particles), COLUMNS), np.int32),
        offsets=np.zeros(samples, np.int64),
    )


class Stepper:
    """Moves replicas, one after another, under a force that ends at `reach` sizes.

    A rule that has cycles needs the `whole` force too, of which that is the near part.
    """

    def __init__(
        self,
        system: System,
        spline: Spline,
        rule: Rule,
        reach: float,
        skins: Skins,
        whole: Spline | None = None,
    ) -> None:
        bodies, longest = empty_bodies(system.particles), reach * max(system.sizes)
        rounding = 1e-5 * (longest + skins.wide) + 1e-6 * max(system.box)

        def force(spline: Spline, reach: float, skin: float) -> Force:
            scene = Scene(bodies.positions, box_of(system), ranges_of(system, reach))
            return Force(spline, scene, search_for(system, reach, skin, in_order=skin > 0))

        near = force(spline, reach, skins.wide + 2 * rounding)
        self._rule = rule
        self._capacities = capacities(expected_pairs(system, reach, skins.wide))
        self._more_capacities = capacities(expected_pairs(system, system.reach) if whole else 0)
        self.work = Workspace(
            bodies=bodies,
            near=near,
            whole=force(whole, system.reach, 0.0) if whole else near,
            **self._more_room(),
            counts=np.zeros((system.particles, 2), np.uint32),
            scratch=empty_scratch(),
            strayed=aligned_zeros(bodies.wander.shape, np.float32),
            narrow_ranges=ranges_of(system, reach, skins.narrow + rounding),
            longest=float(longest),
            skins=Skins(*map(float, skins)),
        )

    def _more_room(self) -> dict[str, Any]:
        capacity = next(self._capacities)
        lists = Lists(*(empty_pairs(capacity) for _ in Lists._fields))
        return {"lists": lists, "all_pairs": empty_pairs(next(self._more_capacities))}

    def run(self, replica: Replica, steps: int, log: Log, course: Course) -> int:
        """Fill `log`, move `replica` to its end, and return how the run ended."""
        bodies = self.work.bodies
        carry = bodies.carry.reshape(-1, 3, LANES).swapaxes(0, 1)
        while True:
            bodies.positions[:], bodies.generator[:] = replica.positions, replica.generator
            carry[:], bodies.forces[:], log.sums[:] = replica.carry.reshape(carry.shape), 0, 0
            ending = _run(self.work, self._rule, course, replica.offset, steps, log)
            if ending != CROWDED:
                break
            self.work = self.work._replace(**self._more_room())
        replica.positions[:], replica.generator[:] = bodies.positions, bodies.generator
        replica.carry[:] = carry.reshape(3, -1)
        if len(log.offsets):
            replica.offset = int(log.offsets[-1])
        return ending


@in_place_kernel
def _run(work: Workspace, rule: Rule, course: Course, offset: int, steps: int, log: Log) -> int:
    """Fill `log` with samples of `steps` steps, from the positions and generator in `work`.

    The forces in `work` must be zero, and are left as those of the last positions.
    """
    bodies, lists = work.bodies, work.lists
    sample = taken = phase = wide = narrow = everyone = all_kicks = 0
    age = wide_age = Age(0, 0.0)
    near_before = far = 0.0
    is_stale = True
    while True:
        if is_stale:
            wide, narrow, wide_age = _refresh(work, offset, wide, wide_age, age)
            age = Age(0, 0.0)
        near = sift(work.near.scene, offset, lists.narrow, narrow, lists.near)
        virial, below, sunk = add_forces(
            work.near, offset, lists.near, near, bodies.forces, work.scratch
        )
        forcing = force_along_heading(bodies) if rule.turn else virial
        if sunk > log.most_sunk:
            return COLLAPSED
        area, near_before = near_before + forcing, forcing
        if rule.cycle > 1 and not phase:
            everyone, whole = _set_far_forces(work, offset)
            area, far = area + rule.cycle * (far + whole - virial), whole - virial
        if min(wide, everyone) < 0:
            return CROWDED

        if taken:
            log.sums[sample, INTEGRAL] += area / 2
            log.sums[sample, BELOW] += below
        if taken == steps:
            log.sums[sample, FORCING], log.offsets[sample] = forcing + far, offset
            pairs, length = (work.all_pairs, everyone) if rule.cycle > 1 else (lists.near, near)
            _record(work, pairs, length, log, sample)
            add_stroke(bodies, -course.handed_over[sample])
            sample, taken = sample + 1, 0
        if sample == len(log.sums):
            return DONE

        add_stroke(bodies, course.handed_over[sample] * np.float32(taken == 0))
        push = Push(course.strains[sample], course.swims[sample], np.float32(age.strain))
        taken, age = taken + 1, Age(age.steps + 1, age.strain + float(push.strain))
        offset = (offset + course.slides[sample]) & (OFFSET_STEPS - 1)
        before, after = impulses(rule, phase)
        add_impulse(bodies, before)
        kicks, farthest, pushed = move(rule, push, work.near.scene.box, offset, bodies, age.steps)
        add_impulse(bodies, after)
        phase = phase + 1 if phase + 1 < rule.cycle else 0
        log.sums[sample, KICKS] += kicks
        log.sums[sample, WALLS] += pushed
        all_kicks += kicks
        if all_kicks > log.most_kicks:
            return KICKED
        is_stale = _is_spent(work.skins.narrow, work.longest, age.strain, farthest)


@inline
def _set_far_forces(work: Workspace, offset: int) -> tuple[int, float]:
    """Returns the number of all pairs, negative if there is no room, and their Σ (f/r)·Δx·Δy."""
    (_, scene, search), far, zero = work.whole, work.bodies.far, floats(0)
    found = find_pairs(search, scene.box, offset, scene.positions, work.all_pairs)
    for i in range(0, len(far), LANES):
        store_rows(far, i, (zero, zero, zero, zero))
    virial, _, _ = add_forces(work.whole, offset, work.all_pairs, found, far, work.scratch)
    keep_far_part(work.bodies)
    return found, virial


@inline
def _refresh(
    work: Workspace, offset: int, wide: int, wide_age: Age, age: Age
) -> tuple[int, int, Age]:
    """Make the narrow list again at its `age`, and the wide one if it must be or that is none.

    Returns the lengths of the two lists, negative if there is no room, and the wide one's age.
    """
    (_, scene, search), lists, (wide_skin, narrow_skin) = work.near, work.lists, work.skins
    is_nested, is_spent = narrow_skin < wide_skin, True
    if age.steps and is_nested:
        steps, strain = wide_age
        farthest = add_wander(work.bodies, work.strayed, steps, np.float32(strain))
        wide_age = Age(steps + age.steps, strain + age.strain)
        skin, longest = wide_skin - narrow_skin, work.longest + narrow_skin
        is_spent = _is_spent(skin, longest, wide_age.strain, farthest)
    if is_spent:
        pairs = lists.wide if is_nested else lists.narrow
        wide, wide_age = find_pairs(search, scene.box, offset, scene.positions, pairs), Age(0, 0.0)
        if wide >= 0 and not search.tries_all:
            wide = put_in_order(pairs, wide, lists.near, work.counts)
    if not is_nested:
        return wide, wide, wide_age
    widened = Scene(scene.positions, scene.box, work.narrow_ranges)
    return wide, sift(widened, offset, lists.wide, wide, lists.narrow), wide_age


@inline
def _record(work: Workspace, pairs: Pairs, length: int, log: Log, sample: int) -> None:
    for i in range(0, len(work.bodies.positions), LANES):
        store_rows(log.positions[sample], i, load_rows(work.bodies.positions, i))
    if log.is_observing:
        sums = log.sums[sample, XX:]
        observe(work.whole, log.offsets[sample], pairs, length, work.scratch, sums)


@inline
def _is_spent(skin: float, longest: float, strain: float, farthest: Floats) -> bool:
    """Whether a particle has wandered over half of the skin that the strain has left."""
    stretch = abs(strain) / 2 + math.sqrt(1 + strain * strain / 4)
    leash = (skin - longest * (stretch - 1)) / 2
    return not leash > 0 or any_lane(farthest > leash * leash)
