"""The general kernel's starts, samples and films."""

from collections.abc import Iterable, Iterator

import numpy as np

from shearsweep.models.frames import Frame
from shearsweep.models.protocol import State
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.curves import TOLERANCE, curve_of
from shearsweep.particles.general import cost, loop, spline
from shearsweep.particles.general.features import feature_count, feature_range, features_of
from shearsweep.particles.kernel import BELOW, CLUSTER, Kernel, Schedule
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.replicas import Replica, replicas_of, seeded
from shearsweep.particles.rule import Step, rule_of
from shearsweep.particles.search import MOST_PAIRS, expected_pairs
from shearsweep.simd.vector import Array

_RELAXATION = 0.2  # Of an overlap, in one step of the springs. More would make dense packings ring.
_OVERLAP = 0.05  # In units of the springs' length: a start is clear with none deeper.
_ROUNDS, _SPRING_STEPS, _SETTLING_STEPS = 40, 20, 100


class GeneralKernel(Kernel):
    """Any potential, box and drive. A particle keeps its row of the state."""

    def __init__(self, system: System, drive: Drive, step: Step) -> None:
        super().__init__(system, drive, step)
        self.features = feature_count(system, drive)
        self._near = system.scales.near if step.cycle > 1 else None
        self._reach = self._near or system.reach  # Of the force that acts at every step.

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
        return cost.step_seconds(self.system, self.drive, self.step, self._reach)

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

    def film(self, state: State, schedules: Iterable[Schedule]) -> Iterator[Frame]:
        """The first replica before each of `schedules`, which it follows with noise of its own."""
        replica = replicas_of(self.system, self.drive, state)[0]
        replica.generator, stepper, steps = seeded(replica.generator), self.stepper(), 0
        for schedule in schedules:
            yield replica.frame(self.system, self.drive, steps * self.step.dt)
            for piece in self._pieces(schedule):
                log, course = self._guarded_log(piece), self._course(piece)
                self._check_ending(stepper.run(replica, piece.steps, log, course), log.sums)
            steps += schedule.samples * schedule.steps

    def stepper(self) -> loop.Stepper:
        """The system's true dynamics."""
        system, rule = self.system, rule_of(self.system, self.drive, self.step)
        skins = cost.best_skins(system, self.drive, self.step.dt, self._reach)
        near = spline.spline_of(system, self.inner, self._near)
        whole = spline.spline_of(system, self.inner) if self._near else None
        return loop.Stepper(system, near, rule, self._reach, skins, whole)

    def _separate(self, replicas: list[Replica]) -> None:
        """Springs push them apart. True steps then settle a packing that is too dense for that."""
        springs, settling = _springs(self.system), self._settling()
        stepper, at_rest = settling.stepper(), settling._course(Schedule(1, 1))
        log = loop.empty_log(self.system, 1)
        for replica in replicas:
            for _ in range(_ROUNDS):
                springs.run(replica, _SPRING_STEPS, log, at_rest)
                springs.run(replica, 1, log, at_rest)
                if not log.sums[0, BELOW]:
                    break
            stepper.run(replica, _SETTLING_STEPS, log, at_rest)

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
        return loop.empty_log(system, schedule.samples)._replace(
            is_observing=schedule.is_observing,
            most_kicks=self._most_kicks(schedule),
            most_sunk=0.0 if scales.is_bottomless else heap,
        )


def _springs(system: System) -> loop.Stepper:
    """Harmonic ones, as long as a contact and with no noise. Deep overlaps count as `BELOW`."""
    length, size = min(system.scales.contact, system.spacing), min(system.sizes)
    harmonic = spline.fit("harmonic", 1.0, 1.0)[0]._replace(floor=np.float32((1 - _OVERLAP) ** 2))
    step = Step(_RELAXATION * (length * size) ** 2, is_euler=True)
    rule = rule_of(system, Drive(), step, is_noisy=False)
    skin = min(0.3 * length * size, system.height / 2)
    return loop.Stepper(system, harmonic, rule, length, cost.Skins(skin, skin))
