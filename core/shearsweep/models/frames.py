"""What a model of particles adds to `Model`, so that its particles can be seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from shearsweep.models.protocol import Array, Run, State


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The particles of one replica at one moment, in a box that starts at the origin."""

    time: float  # Since the state that the frames go on from.
    positions: Array  # Over (particle, axis), inside the box. The flow is along x, the first axis.
    sizes: Array  # The diameter of each particle.
    box: tuple[float, ...]  # The length of each axis. x and any z are periodic.
    offset: float | None = None  # How far along x the image above has slid. None between walls.
    orientations: Array | None = None  # Unit vectors over (particle, axis), if there are headings.


@runtime_checkable
class ShowsParticles(Protocol):
    """A model whose state is an arrangement of particles. Neither method changes `state`."""

    def arrangements(self, run: Run[Any], state: State) -> list[Frame]:
        """Each replica of a batch as it stands, with its particles in any order."""

    def film(self, run: Run[Any], state: State, samples: int, start: int = 0) -> Iterator[Frame]:
        """The first replica as it stands, and then every `samples` sample intervals, without end.

        Each particle keeps its row. The motion obeys the model's equations, and is the same at
        every call, but its noise need not be that of `Model.advance`. Only under a waveform is
        `start` given: the samples that led to `state`, from which `Run.drives` goes on.
        """
