"""Which systems the band can hold, what it costs, and its samples."""

import math

import numpy as np

from shearsweep.particles.band import loop
from shearsweep.particles.band.features import FEATURES, WEAK_SHEAR, feature_ranges, shells_of
from shearsweep.particles.band.law import Law, law_of
from shearsweep.particles.band.rows import Rows
from shearsweep.particles.box import box_of, in_x_steps
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.kernel import CLUSTER, SUMS, Kernel, Schedule
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.replicas import Replica
from shearsweep.particles.rule import Step, rule_of
from shearsweep.simd import LANES
from shearsweep.simd.rows import COLUMNS
from shearsweep.simd.vector import Array, aligned_copy, aligned_zeros

_TALLEST = 200.0  # Pairs see heights as float32.
_SETTLING_STEPS = 200
_CACHED = 10_000  # With this many particles, half of a batch misses the cache.
# Nominal nanoseconds for a row of particles, and for a pair of rows.
_MOVE, _ORDER, _BANDS = 17.0, 5.0, 3.0
_NEAR, _WHOLE, _FEATURES = 3.6, 6.5, 7.5


class BandKernel(Kernel):
    """Sixteen replicas at once. It reorders the particles of a state."""

    feature_bits = 8
    replicas_at_once = LANES

    def __init__(self, system: System, drive: Drive, step: Step) -> None:
        super().__init__(system, drive, step)
        self.features = FEATURES - (system.boundary == "periodic")
        if abs(drive.shear) < WEAK_SHEAR:  # There the features cost most, and change least.
            self.feature_spacing *= 2

    @property
    def law(self) -> Law:
        """The potential, with an f/r that is level within `inner`."""
        law = law_of(self.system)
        assert law
        return law._replace(inner2=max(law.inner2, np.float32(self.inner**2)))

    @staticmethod
    def holds(system: System, drive: Drive) -> bool:
        """Discs of one size that do not swim, if their potential has a `Law`."""
        is_simple = system.dimensions == 2 and set(system.sizes) == {1} and not drive.turning
        return is_simple and system.height <= _TALLEST and law_of(system) is not None

    @staticmethod
    def near_force(system: System, s: Array) -> Array:
        """A cubic in 1/r."""
        law = law_of(system)
        assert law
        closeness = np.maximum(1 / s - law.edge, 0)
        return np.asarray(s * np.polynomial.polynomial.polyval(closeness, [0, *law.near]))

    def step_seconds(self) -> float:
        """Counted in rows."""
        system, cycle = self.system, self.step.cycle
        rounds = 1 + system.particles / system.height * math.sqrt(8 * self.step.dt * cycle)
        whole = _ORDER * rounds + _BANDS + _WHOLE * self._partners(math.sqrt(self.law.reach2))
        near = (_BANDS + _NEAR * self._partners(system.scales.near)) * (cycle > 1)
        outgrown = system.particles / (system.particles + _CACHED)
        return 1e-9 * (50 + system.particles * (_MOVE + near + whole / cycle)) * (1 + outgrown)

    def features_seconds(self) -> float:
        """Likewise."""
        _, across = feature_ranges(self.system, self.drive.shear)
        return 1e-9 * self.system.particles * _FEATURES * self._partners(across)

    def _partners(self, distance: float) -> float:
        """The rows in a band: those of one replica, and more since it must suit all 16."""
        system, share = self.system, min(distance / self.system.height, 1)
        has_walls = system.boundary == "walls"
        rows = system.particles * share * (1 - has_walls * share / 2)
        return min(rows + math.sqrt(rows) + 1, (system.particles - 1) / (1 + has_walls))

    def _separate(self, replicas: list[Replica]) -> None:
        """Steps at rest, under a ceiling on the force that is raised by degrees."""
        system, settling = self.system, self._settling()
        for inner in np.linspace(min(system.scales.contact, system.spacing), settling.inner, 4):
            settling.inner = max(inner, self.inner)
            settling._run(replicas, Schedule(1, _SETTLING_STEPS))

    def _fill(
        self, sums: Array, features: Array, replicas: list[Replica], schedule: Schedule
    ) -> None:
        ending, log = self._run(replicas, schedule)
        self._check_ending(ending, log.sums)
        sums[:] = log.sums.transpose(2, 0, 1)
        features[:] = log.features.transpose(1, 2, 0)[: self.features]
        features /= np.float32(self.system.particles)
        for lane in range(LANES if log.offsets.size else 0):
            arrangements = log.positions[lane], log.offsets[lane]
            sums[lane, :, CLUSTER] = largest_clusters(self.system, *arrangements)

    def _run(self, replicas: list[Replica], schedule: Schedule) -> tuple[int, loop.Log]:
        system, count = self.system, self.system.particles
        located = schedule.samples * ("largest_cluster" in schedule.observables)
        log = loop.Log(
            sums=np.zeros((schedule.samples, len(SUMS), LANES)),
            positions=np.zeros((LANES, located, count, COLUMNS), np.int32),
            offsets=np.zeros((LANES, located), np.int64),
            features=aligned_zeros((schedule.records, FEATURES, LANES), np.float32),
            stride=schedule.stride,
            shells=shells_of(system, self.drive.shear),
            is_observing=schedule.is_observing,
            most_kicks=LANES * self._most_kicks(schedule),
        )
        work, rule = self.workspace(replicas), rule_of(system, self.drive, self.step)
        ending = loop.run(work, self.law, rule, self._course(schedule), schedule.steps, log)
        rows = work.rows
        for lane, replica in enumerate(replicas):
            replica.positions[:count, :2] = np.transpose([rows.x[:count, lane], rows.y[:, lane]])
            replica.carry[:2, :count] = rows.carry_x[:, lane], rows.carry_y[:, lane]
            replica.generator[:, 0] = work.generator[:, lane]
            replica.offset = int(work.offsets[lane])
        return ending, log

    def workspace(self, replicas: list[Replica]) -> loop.Workspace:
        """Copies of the replicas, side by side. Each uses the first of its streams of noise."""
        system, count = self.system, self.system.particles
        x, y = np.stack([replica.positions[:count, :2].T for replica in replicas], axis=-1)
        carry = np.stack([replica.carry[:2, :count] for replica in replicas], axis=-1)
        offsets = np.array([replica.offset for replica in replicas], np.int64)

        def room() -> Array:
            return aligned_zeros((2 * count, LANES), np.float32)

        rows = Rows(
            x=aligned_copy(np.vstack([x, x])),
            y=aligned_copy(y),
            carry_x=aligned_copy(carry[0]),
            carry_y=aligned_copy(carry[1]),
            heights=room(),
            lowest=room(),
            ends=np.zeros(count, np.int64),
            shifts=in_x_steps.py_func(offsets).astype(np.int32),  # type: ignore[attr-defined]
            box=box_of(system),
        )
        return loop.Workspace(
            rows=rows,
            forces=loop.Forces(room(), room()),
            far=loop.Forces(room(), room()),
            generator=aligned_copy(np.stack([r.generator[:, 0] for r in replicas], axis=-1)),
            noise=aligned_zeros((2 * loop.DRAWN_AT_ONCE, LANES), np.float32),
            lanes=aligned_zeros((LANES,), np.float32),
            offsets=offsets,
        )
