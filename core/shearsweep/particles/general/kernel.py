"""The general kernel's states, samples and films, and when it gives up."""

import itertools
from collections.abc import Iterator

import numpy as np

from shearsweep.models.frames import Frame
from shearsweep.models.protocol import Samples, State
from shearsweep.particles.box import COORDINATES, OFFSET_STEPS, from_steps, to_table
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.failures import TOLERATED_KICK_RATE, BlowUpError
from shearsweep.particles.general import cost, loop, spline
from shearsweep.particles.general.features import feature_count, feature_range, features_of
from shearsweep.particles.general.loop import Replica, Stepper
from shearsweep.particles.general.start import started
from shearsweep.particles.general.step import motion_of
from shearsweep.particles.kernel import Kernel, Schedule
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.potentials import Table
from shearsweep.particles.search import MOST_PAIRS, expected_pairs
from shearsweep.particles.start import random_words
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.vector import Array

_OBSERVED = frozenset({"normal_stress", "second_normal_stress", "pressure", "energy"})
_SHORTEST_PIECE = 8  # Samples. Each piece starts with a search.
_TOLERATED_RELAXATION = 0.2  # Of a contact, in one step.
_TOLERATED_DRIFT = 0.05  # Of a kick, in one step.


class GeneralKernel(Kernel):
    """Any potential, box and drive. A particle keeps its row of the state."""

    def __init__(self, system: System, drive: Drive) -> None:
        super().__init__(system, drive)
        self.kick = system.scales.kick * min(system.sizes)
        self.features = feature_count(system, drive)
        positions, generator = (system.particles, LANES), (WORDS * LANES, LANES)
        plane, depth = {"x": positions, "y": positions}, {"z": positions} if system.depth else {}
        offset = {"offset": (LANES,)} if system.boundary == "periodic" else {}
        if drive.turning:
            self.shapes = {**plane, "angle": positions, **offset, "generator": generator}
        else:
            self.shapes = {**plane, "generator": generator, **depth, **offset}

    def step_seconds(self, steps: int) -> float:
        """The same in samples of any length."""
        return cost.step_seconds(self.system, self.drive)

    def features_seconds(self) -> float:
        """They need a search of their own."""
        return cost.features_seconds(self.system, feature_range(self.system, self.drive))

    def warnings(self) -> tuple[str, ...]:
        """Of a time step that is too long, and of a potential that the spline cannot follow."""
        system = self.system
        distance = max(system.reach, feature_range(system, self.drive))
        if (pairs := expected_pairs(system, distance)) > MOST_PAIRS / 3:
            raise ValueError(
                f"about {pairs:.2g} pairs are within range, and the limit is {MOST_PAIRS / 3:.2g}; "
                "use a shorter cutoff, or fewer particles"
            )
        return tuple(self._doubts())

    def _doubts(self) -> Iterator[str]:
        system, size = self.system, min(self.system.sizes)
        speed = abs(self.drive.swim + self.drive.shear * max(system.sizes))
        relaxation = system.scales.stiffness * system.dt / size**2 / _TOLERATED_RELAXATION
        drift = speed * system.dt / self.kick / _TOLERATED_DRIFT
        if (excess := max(relaxation, drift)) > 1 and system.particles > 1 and system.coupling:
            cause = "strength of the drive" if drift > relaxation else "steepness of the potential"
            yield (
                f"The time step matters: dt = {system.dt:g} is long for the {cause}, so collisions "
                "are not resolved, and no error bar includes the bias. Run again with a dt of at "
                f"most {system.dt / excess / 3:.1g}, and compare."
            )
        _, error = spline.fit(system.potential, system.reach, system.coupling)
        if error > spline.TOLERANCE:
            yield (
                "The potential has a kink or very fine detail, where the force is followed only to "
                f"{error:.1g} of its scale. Smooth it there, if that matters."
            )

    def arrangements(self, state: State) -> list[Frame]:
        """Each replica as it stands, in a state of any kernel."""
        return [self._frame(replica, 0.0) for replica in self.replicas_of(state)]

    def film(self, state: State, steps: int) -> Iterator[Frame]:
        """The first replica as it stands, and then every `steps` steps, with noise of its own."""
        replica, stepper = self.replicas_of(state)[0], self.stepper()
        seed = np.random.SeedSequence(replica.generator.view(np.uint32).ravel())
        replica.generator = random_words(seed, WORDS * LANES).reshape(WORDS, LANES).view(np.int32)
        for count in itertools.count():
            yield self._frame(replica, count * steps * self.system.dt)
            log = self._guarded_log(Schedule(samples=1, steps=steps))
            self._check_ending(stepper.run(replica, steps, log), log)

    def _frame(self, replica: Replica, time: float) -> Frame:
        system = self.system
        columns = zip(COORDINATES, replica.positions[: system.particles].T, strict=True)
        *axes, angle = (from_steps(system, name, cells) for name, cells in columns)
        offset = replica.offset / OFFSET_STEPS * system.width
        headings = np.column_stack([np.cos(angle), np.sin(angle)]) if self.drive.turning else None
        return Frame(
            time=time,
            positions=np.column_stack(axes[: system.dimensions]),
            sizes=np.repeat([*system.sizes], [*system.sizes.values()]),
            box=system.box,
            offset=offset if system.boundary == "periodic" else None,
            orientations=headings,
        )

    def stepper(self) -> Stepper:
        """The system's true dynamics."""
        system, motion = self.system, motion_of(self.system, self.drive)
        skins = cost.best_skins(system, self.drive)
        return Stepper(system, spline.spline_of(system), motion, reach=system.reach, skins=skins)

    def replicas_of(self, state: State) -> list[Replica]:
        """Copies of a state's replicas, in the loop's units."""
        turns = np.asarray(state.get("offset", np.zeros(LANES))) / self.system.width % 1
        words = np.array(np.transpose(state["generator"]), np.uint32, order="C").view(np.int32)
        tables = to_table(self.system, state)
        return [
            Replica(
                positions,
                np.resize(generator, (WORDS, LANES)),
                round(turn * OFFSET_STEPS) % OFFSET_STEPS,
            )
            for positions, generator, turn in zip(tables, words, turns, strict=True)
        ]

    def _state_of(self, replicas: list[Replica]) -> State:
        system, names = self.system, self.shapes
        table = np.stack([replica.positions[: system.particles] for replica in replicas], axis=1)
        state = {
            name: from_steps(system, name, table[..., column])
            for column, name in enumerate(COORDINATES)
            if name in names
        }
        state["offset"] = np.array([r.offset for r in replicas]) / OFFSET_STEPS * system.width
        state["generator"] = np.stack([r.generator.ravel() for r in replicas], 1).view(np.uint32)
        return {name: state[name] for name in names}

    def _start(self, seeds: list[np.random.SeedSequence]) -> State:
        return self._state_of(started(self.system, self.drive, seeds))

    def _longest_piece(self, schedule: Schedule) -> int:
        """The positions of one replica at a time are kept, for the features and clusters."""
        return max(self._samples_that_fit(replicas=1), _SHORTEST_PIECE)

    def _advance_piece(self, state: State, schedule: Schedule) -> tuple[Samples, State]:
        system, (samples, steps, names, stride) = self.system, schedule
        replicas, stepper = self.replicas_of(state), self.stepper()
        log = self._guarded_log(schedule)
        sums, clusters = np.zeros((LANES, *log.sums.shape)), np.zeros((LANES, samples))
        features = np.zeros((self.features, LANES, schedule.records), np.float32)
        for lane, replica in enumerate(replicas):
            log.sums[:] = 0
            self._check_ending(stepper.run(replica, steps, log), log)
            sums[lane] = log.sums
            if "largest_cluster" in names:
                clusters[lane] = largest_clusters(system, log.positions, log.offsets)
            if schedule.records:
                ends = log.positions[stride - 1 :: stride], log.offsets[stride - 1 :: stride]
                features[:, lane] = features_of(system, self.drive, *ends)
        measured = self._measured(sums) | {"largest_cluster": clusters}
        integral = sums[..., loop.INTEGRAL] * system.dt + sums[..., loop.WALLS]
        counts = {"kicks": sums[..., loop.KICKS]}
        if isinstance(system.potential, Table):
            counts["below_table"] = sums[..., loop.BELOW]
        output = Samples(
            observables={name: measured[name] for name in names},
            work=-self.drive.swim * integral if self.drive.turning else None,
            stress_integral=None if self.drive.turning else integral / system.volume,
            features=features if stride else None,
            mishaps={name: count.astype(np.int64) for name, count in counts.items()},
        )
        return output, self._state_of(replicas)

    def _measured(self, sums: Array) -> dict[str, Array]:
        """The forcing is the stress or the slowdown, and a model offers only the one that it is."""
        system, forcing = self.system, sums[..., loop.FORCING]
        xx, yy, zz = (sums[..., column] / system.volume for column in (loop.XX, loop.YY, loop.ZZ))
        return {
            "stress": forcing / system.volume,
            "slowdown": forcing / system.particles,
            "normal_stress": xx - yy,
            "second_normal_stress": yy - zz,
            "pressure": (xx + yy + zz) / system.dimensions,
            "energy": sums[..., loop.ENERGY].copy(),
        }

    def _guarded_log(self, schedule: Schedule) -> loop.Log:
        """A log that stops the loop once kicks are the rule, or the particles have collapsed."""
        system, scales = self.system, self.system.scales
        heap = system.particles + 3 * expected_pairs(system, scales.sink)
        return loop.empty_log(
            system,
            schedule.samples,
            is_observing=not _OBSERVED.isdisjoint(schedule.observables),
            most_kicks=self._most_kicks(schedule),
            most_sunk=0 if scales.is_bottomless else heap,
        )

    def _check_ending(self, ending: int, log: loop.Log) -> None:
        """Raise `BlowUpError`, with the cause, unless the loop ran to its end."""
        system = self.system
        if ending == loop.COLLAPSED:
            raise BlowUpError(
                f"the particles collapsed: they fell to within {system.scales.sink:.2g} of each "
                "other, since the potential attracts and nothing holds them apart; give it a "
                "repulsive core, such as r^-12"
            )
        if ending == loop.KICKED:
            share = f"{TOLERATED_KICK_RATE:.0%}"
            symptom = f"over {share} of steps threw a particle by more than {self.kick:.2g}"
        elif not (abs(log.sums) < 1e30).all():
            symptom = "the forces overflowed"
        else:
            return
        suitable = f", such as {system.suitable_dt:g}" * (system.suitable_dt < system.dt)
        raise BlowUpError(
            f"the run blew up: {symptom}; dt = {system.dt:g} is too long for this potential, "
            f"density and drive, so use a smaller dt{suitable}"
        )
