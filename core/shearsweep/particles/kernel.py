"""What every kernel does: start a batch of 16 replicas, advance it, and say what that costs.

A state maps names to arrays: each of the system's `COORDINATES` as float64 over (particle,
replica), the `offset` of each replica if y is periodic, and the `generator` as uint32 over (word,
replica).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from shearsweep.models.protocol import Samples, State
from shearsweep.particles.failures import TOLERATED_KICK_RATE
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.start import lane_seeds

_POSITIONS_AT_ONCE = 2**17  # Particles times samples: two megabytes.
_LONGEST_SPACING = 0.02  # Of the records of features.


class Schedule(NamedTuple):
    """How far to advance, and what to record."""

    samples: int
    steps: int  # In each sample.
    observables: Collection[str] = ()
    stride: int = 0  # The samples from one record of the features to the next, or 0 for none.

    @property
    def records(self) -> int:
        """Of the features."""
        return self.stride and self.samples // self.stride


class Kernel(ABC):
    """One way to move the particles of a system under a drive. It keeps nothing between calls.

    Its costs are nominal: they follow from the parameters alone, and no CPU changes them.

    Attributes
    ----------
    shapes
        That of each array of a state, in the order that the checksums of stored states follow.
    kick
        A push of this length in one step counts as a kick.
    features, feature_bits
        As in `Outline`.
    feature_spacing
        The longest time from one record of the features to the next.
    """

    shapes: dict[str, tuple[int, ...]]
    kick: float
    features: int
    feature_bits = 16

    def __init__(self, system: System, drive: Drive) -> None:
        self.system, self.drive = system, drive
        self.feature_spacing = min(_LONGEST_SPACING, 100 * system.suitable_dt)

    @property
    def state_bytes(self) -> int:
        """The size of a state."""
        sizes = {name: math.prod(shape) for name, shape in self.shapes.items()}
        return 8 * sum(sizes.values()) - 4 * sizes["generator"]

    @abstractmethod
    def step_seconds(self, steps: int) -> float:
        """The cost of one step of a batch, in samples of `steps` steps."""

    def features_seconds(self) -> float:
        """What a record of a batch's features adds to that."""
        return 0.0

    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Doubts about its results. Raises ValueError if it could not hold the system at all."""

    def methods(self, steps: int) -> str:
        """How it departs from Euler's rule in samples of `steps` steps, for `Model.methods`."""
        return ""

    def initial_state(self, seed: int, batch: int) -> State:
        """The start of a batch, in which each replica has noise of its own."""
        return self._start(lane_seeds(self.system, self.drive, seed, batch))

    def advance(self, state: State, schedule: Schedule) -> tuple[Samples, State]:
        """Go on from `state`, which is left as it was, in pieces that bound the memory."""
        self._check(state)
        stride = schedule.stride if schedule.records else 1
        length = max(math.ceil(self._longest_piece(schedule) / stride), 1) * stride
        pieces = []
        for done in range(0, max(schedule.samples, 1), length):
            piece = schedule._replace(samples=min(length, schedule.samples - done))
            samples, state = self._advance_piece(state, piece)
            pieces.append(samples)
        return Samples.joined(pieces), state

    @abstractmethod
    def _start(self, seeds: list[np.random.SeedSequence]) -> State:
        """The start of the replicas that have these seeds."""

    @abstractmethod
    def _longest_piece(self, schedule: Schedule) -> int:
        """The samples to take at once."""

    @abstractmethod
    def _advance_piece(self, state: State, schedule: Schedule) -> tuple[Samples, State]:
        """`advance`, for a state that has been checked."""

    def _samples_that_fit(self, replicas: int) -> int:
        """How many may be taken at once, if the positions of these replicas are kept at each."""
        return _POSITIONS_AT_ONCE // (replicas * self.system.particles)

    def _most_kicks(self, schedule: Schedule) -> float:
        """Of one replica. Overlaps in a random start may kick every particle once."""
        return self.system.particles * (1 + TOLERATED_KICK_RATE * schedule.samples * schedule.steps)

    def _check(self, state: State) -> None:
        """Raise ValueError unless it has just the right arrays, with the particles in the box."""
        needed = self.shapes
        for name in (*needed, *state):
            shape = np.shape(state[name]) if name in state else None
            if shape != needed.get(name):
                raise ValueError(
                    f"state.{name} has shape {shape}; this system needs {needed.get(name)}"
                )
            if not np.isfinite(state[name]).all():
                raise ValueError(f"state.{name} must be finite")
        if not ((state["y"] >= 0) & (state["y"] <= self.system.height)).all():
            raise ValueError("state.y must be between 0 and the height")
