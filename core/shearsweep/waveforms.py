"""Drives that repeat in time. A steady drive has no waveform, and None stands for it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from shearsweep.solution import Array

Shape = Literal["sine", "switch"]

FEWEST_PHASES = 16
_MOST_PHASES = {"sine": 32, "switch": 64}  # A switch has sharp transients to resolve.
_SAMPLES_IN_A_PHASE = 4


@dataclass(frozen=True)
class Waveform:
    """The factor by which a drive of strength `pe` varies. A *phase* is a time over the period.

    "sine" is cos(2π·phase). "switch" is 1 for the first half of each period, and then 0.

    Examples
    --------
    >>> Waveform("switch", period=2.0).means([0, 0.25, 0.75, 1]).tolist()
    [1.0, 0.5, 0.0]
    """

    shape: Shape
    period: float

    def __post_init__(self) -> None:
        if self.shape not in get_args(Shape):
            raise ValueError(f'a waveform is "sine" or "switch", not {self.shape!r}')
        if not 0 < self.period < math.inf:
            raise ValueError(f"period must be positive and finite, not {self.period}")

    @property
    def frequency(self) -> float:
        """The angular one, ω."""
        return 2 * math.pi / self.period

    def at(self, phases: Array) -> Array:
        """The factor at these phases."""
        import numpy as np  # The command line does not wait for it.

        turns = np.asarray(phases) % 1
        if self.shape == "switch":
            return np.asarray(1.0 * (turns < 0.5))
        return np.asarray(np.sin(2 * np.pi * (abs(turns - 0.5) - 0.25)))  # exactly 0 at a quarter

    def integral(self, phases: Array) -> Array:
        """That of the factor over the phase, from 0. Times `pe` and the period, it is a strain."""
        import numpy as np

        cycles, turns = np.divmod(phases, 1)
        if self.shape == "switch":
            return np.asarray(cycles / 2 + np.minimum(turns, 0.5))
        return np.asarray(self.at(turns - 0.25) / (2 * np.pi))

    def means(self, edges: Array) -> Array:
        """The mean of the factor between each of these phases and the next."""
        import numpy as np

        return np.asarray(np.diff(self.integral(edges)) / np.diff(edges))

    def staircase(self, intervals: Array, in_period: int) -> Array:
        """The `means` over these intervals, counted from 0, if a period has an even number of them.

        The second half of a sine is minus the first to the last bit, so no strain builds up.
        """
        import numpy as np

        half, place = np.divmod(intervals, in_period // 2)
        if self.shape == "switch":
            return np.asarray(1.0 - half % 2)
        first_half = np.sinc(1 / in_period) * np.cos(2 * np.pi / in_period * (place + 0.5))
        return np.asarray(first_half * (1 - 2 * (half & 1)))

    @property
    def key(self) -> tuple[str, str]:
        """What tells it from any other, in a seed or an address."""
        return self.shape, float(self.period).hex()

    def phases(self, interval: float) -> int:
        """How many phases results have, if samples are this far apart.

        If it can, it divides the samples in a period, so that each phase falls on a sample.
        """
        samples, most = self.period / interval, _MOST_PHASES[self.shape]
        wanted = int(min(max(samples / _SAMPLES_IN_A_PHASE + 1e-6, FEWEST_PHASES), most))
        counts = *range(wanted, FEWEST_PHASES - 1, -1), *range(wanted, 2 * most)
        allowed: list[int] = [count for count in counts if self.shape == "sine" or count % 2 == 0]
        is_whole = math.isclose(samples, round(samples), rel_tol=1e-9)
        return next((n for n in allowed if is_whole and round(samples) % n == 0), allowed[0])


class Clock:
    """Counts samples through the cycle of a drive, for a class that has these two fields."""

    if TYPE_CHECKING:  # or pydantic would put them first among the fields
        waveform: Waveform | None
        sample_interval: float

    @property
    def samples_in_period(self) -> int:
        """A steady drive repeats with every sample."""
        return round(self.waveform.period / self.sample_interval) if self.waveform else 1

    @property
    def samples_in_phase(self) -> int:
        """From one phase of the results to the next. A steady drive has only one phase."""
        phases = self.waveform.phases(self.sample_interval) if self.waveform else 1
        return self.samples_in_period // phases

    def phase_after(self, samples: int) -> float:
        """Where in its cycle a replica is, so many sample intervals from its start."""
        return samples % self.samples_in_period / self.samples_in_period


def extremes(pe: float, waveform: Waveform | None) -> tuple[float, ...]:
    """The ends of the range of a drive, `pe` first. A steady drive has only that one."""
    if waveform is None:
        return (pe,)
    return pe, (-pe if waveform.shape == "sine" else 0.0)
