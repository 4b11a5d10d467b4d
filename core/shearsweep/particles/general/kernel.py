"""The general kernel's samples and films."""

from collections.abc import Iterable, Iterator

import numpy as np

from shearsweep.models.frames import Frame
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.curves import TOLERANCE, curve_of
from shearsweep.particles.general import cost, loop, spline, start
from shearsweep.particles.general.features import feature_count, feature_range, features_of
from shearsweep.particles.general.step import motion_of
from shearsweep.particles.kernel import CLUSTER, Kernel, Schedule
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.replicas import Replica, seeded
from shearsweep.particles.rule import Step, innermost
from shearsweep.particles.search import MOST_PAIRS, expected_pairs
from shearsweep.simd.vector import Array

_SHORTEST_PIECE = 8  # Samples. Each piece starts with a search.


class GeneralKernel(Kernel):
    """Any potential, box and drive. A particle keeps its row of the state."""

    def __init__(self, system: System, drive: Drive, step: Step) -> None:
        super().__init__(system, drive, step)
        self.features = feature_count(system, drive)
        self._near = system.scales.near if step.cycle > 1 else None

    @staticmethod
    def holds(system: System, drive: Drive) -> bool:  # noqa: ARG004
        """Always."""
        return True

    @staticmethod
    def near_force(system: System, s: Array) -> Array:
        """All but an f/r that is level within the near reach."""
        near, curve = system.scales.near, curve_of(system.potential)
        beyond = curve(np.array([near * (1 - 1e-9)]))[1] / near * s
        return np.where(s < near, system.coupling * (beyond - curve.or_nan(s)[1]), 0)

    def step_seconds(self) -> float:
        """With the lists that serve best."""
        return cost.step_seconds(
            self.system, self.drive, self.step, self._near or self.system.reach
        )

    def features_seconds(self) -> float:
        """They need a search of their own."""
        return cost.features_seconds(self.system, feature_range(self.system, self.drive))

    def warnings(self) -> tuple[str, ...]:
        """Of a potential that the spline cannot follow."""
        system = self.system
        distance = max(system.reach, feature_range(system, self.drive))
        if (pairs := expected_pairs(system, distance)) > MOST_PAIRS / 3:
            raise ValueError(
                f"about {pairs:.2g} pairs are within range, and the limit is {MOST_PAIRS / 3:.2g}; "
                "use a shorter cutoff, or fewer particles"
            )
        _, error = spline.fit(system.potential, system.reach, system.coupling)
        warning = (
            "The potential has a kink or very fine detail, where the force is followed only to "
            f"{error:.1g} of its scale. Smooth it there, if that matters."
        )
        return (warning,) if error > TOLERANCE else ()

    def film(self, replica: Replica, schedules: Iterable[Schedule]) -> Iterator[Frame]:
        """A replica before each of these `schedules`, which it follows with noise of its own."""
        replica.generator, stepper, steps = seeded(replica.generator), self.stepper(), 0
        for schedule in schedules:
            yield replica.frame(self.system, self.drive, steps * self.step.dt)
            for piece in self._pieces(schedule):
                log, course = self._guarded_log(piece), self._course(piece)
                self._check_ending(stepper.run(replica, piece.steps, log, course), log.sums)
            steps += schedule.samples * schedule.steps

    def stepper(self) -> loop.Stepper:
        """The system's true dynamics."""
        system, reach = self.system, self._near or self.system.reach
        inner, motion = innermost(system, self.step), motion_of(system, self.drive, self.step)
        skins = cost.best_skins(system, self.drive, self.step.dt, reach)
        near = spline.spline_of(system, inner, self._near)
        whole = spline.spline_of(system, inner) if self._near else None
        return loop.Stepper(system, near, motion, reach=reach, skins=skins, whole=whole)

    def _separate(self, replicas: list[Replica]) -> None:
        start.separate(self.system, replicas)

    def _longest_piece(self, schedule: Schedule) -> int:
        """The positions of one replica at a time are kept, for the features and clusters."""
        return max(self._samples_that_fit(replicas=1), _SHORTEST_PIECE)

    def _fill(
        self, sums: Array, features: Array, replicas: list[Replica], schedule: Schedule
    ) -> None:
        system, (_, steps, names, stride, _) = self.system, schedule
        stepper, log, course = self.stepper(), self._guarded_log(schedule), self._course(schedule)
        for lane, replica in enumerate(replicas):
            self._check_ending(stepper.run(replica, steps, log, course), log.sums)
            sums[lane] = log.sums
            if "largest_cluster" in names:
                sums[lane, :, CLUSTER] = largest_clusters(system, log.positions, log.offsets)
            if schedule.records:
                ends = log.positions[stride - 1 :: stride], log.offsets[stride - 1 :: stride]
                features[:, lane] = features_of(system, self.drive, *ends)

    def _guarded_log(self, schedule: Schedule) -> loop.Log:
        """A log that stops the loop once kicks are the rule, or the particles have collapsed."""
        system, scales = self.system, self.system.scales
        heap = system.particles + 3 * expected_pairs(system, scales.sink)
        return loop.empty_log(
            system,
            schedule.samples,
            is_observing=schedule.is_observing,
            most_kicks=self._most_kicks(schedule),
            most_sunk=0 if scales.is_bottomless else heap,
        )
