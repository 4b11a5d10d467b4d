"""What a model of particles adds to `Model`, so that its particles can be seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from shearsweep.models.protocol import Array, Run, State


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The particles of one replica at one moment, in a box that starts at the origin.

    Attributes
    ----------
    time
        Since the state that the frames go on from.
    positions
        Over (particle, axis), inside the box. The axes are x (the flow), y and perhaps z.
    sizes
        The diameter of each particle.
    box
        The length of each axis. x and z are periodic.
    offset
        How far along x the periodic image above the box has slid. None between walls.
    orientations
        Unit vectors over (particle, axis), if the particles have a direction.
    """

    time: float
    positions: Array
    sizes: Array
    box: tuple[float, ...]
    offset: float | None = None
    orientations: Array | None = None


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
