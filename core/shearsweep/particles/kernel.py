"""What every kernel does: start a batch of 16 replicas, advance it, and say what that costs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import NamedTuple, Self

import numpy as np

from shearsweep.models.protocol import Samples, State
from shearsweep.particles.failures import BlowUpError
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.potentials import Table
from shearsweep.particles.replicas import Replica, replicas_of, scattered, state_of
from shearsweep.particles.rule import Course, Step, course_of, innermost, kick_of, pushing
from shearsweep.simd import LANES
from shearsweep.simd.vector import Array

FORCING, INTEGRAL, WALLS, KICKS, BELOW, XX, YY, ZZ, ENERGY, CLUSTER = SUMS = range(10)
"""What a kernel records of each sample.

The forcing is what the drive works against: Σ (f/r)·Δx·Δy, or Σ u·F if the particles have
orientations. Its integral is the trapezoid sum over the sample's steps, and the walls' part is
kept apart. Kicks, and pairs below a table, are counted at every step. Only on request come the sums
of (f/r)·Δx², (f/r)·Δy², (f/r)·Δz² and U, and the largest cluster.
"""

DONE, CROWDED, KICKED, COLLAPSED = range(4)
"""How a compiled loop ends. If it is crowded, there was no room for its list of pairs."""

_OBSERVED = frozenset({"normal_stress", "second_normal_stress", "pressure", "energy"})
_MOST_KICKS = 0.05  # Of all particle steps.
_POSITIONS_AT_ONCE = 2**17  # Particles times samples: two megabytes.
_SHORTEST_PIECE = 8  # Samples. Each piece starts with a search.
_LONGEST_SPACING = 0.02  # Of the records of features.


class Schedule(NamedTuple):
    """How far to advance, and what to record."""

    samples: int
    steps: int  # In each sample: a whole number of cycles.
    observables: Collection[str] = ()
    stride: int = 0  # The samples from one record of the features to the next, or 0 for none.
    factors: Array | None = None  # Of the drive, in each sample. None stands for ones.

    @property
    def levels(self) -> Array:
        """The `factors`, as an array in any case."""
        return np.ones(self.samples) if self.factors is None else self.factors

    @property
    def records(self) -> int:
        """Of the features."""
        return self.stride and self.samples // self.stride

    @property
    def is_observing(self) -> bool:
        """Whether the sums from `XX` to `ENERGY` are wanted."""
        return not _OBSERVED.isdisjoint(self.observables)


class Kernel(ABC):
    """One way to move the particles of a system under a drive. It keeps nothing between calls.

    Its costs are nominal: they follow from the parameters alone, and no CPU changes them.
    """

    features: int  # These two are as in `Outline`.
    feature_bits = 16
    replicas_at_once = 1

    def __init__(self, system: System, drive: Drive, step: Step) -> None:
        self.system, self.drive, self.step = system, drive, step
        self.inner = innermost(system, step)  # The distance within which f/r is level.
        self.feature_spacing = min(_LONGEST_SPACING, 100 * system.euler_dt)  # In time.

    @staticmethod
    @abstractmethod
    def holds(system: System, drive: Drive) -> bool:
        """Whether it can simulate these."""

    @staticmethod
    @abstractmethod
    def near_force(system: System, s: Array) -> Array:
        """The part of a split force that acts at every step, at these distances."""

    @abstractmethod
    def step_seconds(self) -> float:
        """The cost of one step of a batch, with its share of a cycle."""

    @abstractmethod
    def features_seconds(self) -> float:
        """What a record of a batch's features adds to that."""

    def warnings(self) -> tuple[str, ...]:
        """Doubts about its results. Raises ValueError if it could not hold the system at all."""
        return ()

    def initial_state(self, seed: int, batch: int) -> State:
        """The start of a batch, in which each replica has noise of its own."""
        replicas = scattered(self.system, self.drive, seed, batch)
        if self.system.scales.contact:
            self._separate(replicas)
        return state_of(self.system, self.drive, replicas)

    def advance(self, state: State, schedule: Schedule) -> tuple[Samples, State]:
        """Go on from `state`, which is left as it was, in pieces that bound the memory."""
        replicas = replicas_of(self.system, self.drive, state)
        sums = np.zeros((LANES, schedule.samples, len(SUMS)))
        features = np.zeros((self.features, LANES, schedule.records), np.float32)
        done = recorded = 0
        for piece in self._pieces(schedule):
            records = features[..., recorded : recorded + piece.records]
            self._fill(sums[:, done : done + piece.samples], records, replicas, piece)
            done, recorded = done + piece.samples, recorded + piece.records
        return self._samples(sums, features, schedule), state_of(self.system, self.drive, replicas)

    @abstractmethod
    def _separate(self, replicas: list[Replica]) -> None:
        """Move each replica's particles out of each other."""

    @abstractmethod
    def _fill(
        self, sums: Array, features: Array, replicas: list[Replica], schedule: Schedule
    ) -> None:
        """Move the replicas on, and fill the two arrays of `advance`."""

    def _settling(self) -> Self:
        """Its like at rest, with a step that suits the potential and a tenth of a kick at most."""
        system, dt = self.system, self.system.scales.time_step(min(self.system.sizes))
        kernel = type(self)(system, Drive(), Step(dt, is_euler=True))
        kernel.inner = pushing(system, system.kick / 10 / dt)
        return kernel

    def _pieces(self, schedule: Schedule) -> Iterator[Schedule]:
        """Whole strides, and few enough that the positions at each sample can be kept."""
        stride, levels = schedule.stride if schedule.records else 1, schedule.levels
        kept = self.replicas_at_once if "largest_cluster" in schedule.observables else 1
        longest = max(_POSITIONS_AT_ONCE // (kept * self.system.particles), _SHORTEST_PIECE)
        length = math.ceil(longest / stride) * stride
        for done in range(0, schedule.samples, length):
            factors = levels[done : done + length]
            yield schedule._replace(samples=len(factors), factors=factors)

    def _course(self, schedule: Schedule) -> Course:
        return course_of(self.system, self.drive, self.step, schedule.levels)

    def _samples(self, sums: Array, features: Array, schedule: Schedule) -> Samples:
        """The forcing is the stress or the slowdown, and a model offers only the one that it is."""
        system, swims = self.system, self.drive.turning > 0
        xx, yy, zz = (sums[..., column] / system.volume for column in (XX, YY, ZZ))
        measured = {
            "stress": sums[..., FORCING] / system.volume,
            "slowdown": sums[..., FORCING] / system.particles,
            "normal_stress": xx - yy,
            "second_normal_stress": yy - zz,
            "pressure": (xx + yy + zz) / system.dimensions,
            "energy": sums[..., ENERGY].copy(),
            "largest_cluster": sums[..., CLUSTER].copy(),
        }
        integral = sums[..., INTEGRAL] * self.step.dt + sums[..., WALLS]
        counts = {"kicks": KICKS}
        if isinstance(system.potential, Table):
            counts["below_table"] = BELOW
        return Samples(
            observables={name: measured[name] for name in schedule.observables},
            work=-self.drive.swim * schedule.levels * integral if swims else None,
            stress_integral=None if swims else integral / system.volume,
            features=features if schedule.stride else None,
            mishaps={name: sums[..., column].astype(np.int64) for name, column in counts.items()},
        )

    def _most_kicks(self, schedule: Schedule) -> float:
        """Of one replica. Overlaps in a given start may kick every particle once."""
        return self.system.particles * (1 + _MOST_KICKS * schedule.samples * schedule.steps)

    def _check_ending(self, ending: int, sums: Array) -> None:
        """Raise `BlowUpError`, with the cause, unless a loop ran to its end.

        Positions stay in the box whatever happens, so a blow-up shows in the kicks instead.
        """
        system = self.system
        if ending == COLLAPSED:
            raise BlowUpError(
                f"the particles collapsed: they fell to within {system.scales.sink:.2g} of each "
                "other, since the potential attracts and nothing holds them apart; give it a "
                "repulsive core, such as r^-12"
            )
        if ending == KICKED:
            kick = kick_of(system, self.step)
            symptom = f"over {_MOST_KICKS:.0%} of steps threw a particle by more than {kick:.2g}"
        elif not (abs(sums) < 1e30).all():
            symptom = "the forces overflowed"
        else:
            return
        raise BlowUpError(
            f"the run blew up: {symptom}; dt = {self.step.dt:g} is too long for this potential, "
            "density and drive, so use a smaller dt"
        )
