"""The slow modes that a window might miss, each with its chance in view of the data.

A mode with the time τ and the share p of the response makes the correlation integral of the power
go on rising, by p·exp(−t/τ) from the time t. A run can rule out only the stronger and faster ones.
A closed window takes all that it holds to relax in the time τ₀ of the features, and so misses

    p·(1 − (1 − exp(−t/τ)) / (1 − exp(−t/τ₀)))
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.thresholds import SHORTEST_PLAIN, SLOW_MODE_PRIOR, SLOW_MODE_SHARES

_GRID = 12  # times, and shares


@dataclass(frozen=True)
class SlowModes:
    """Arrays over (time, share).

    Attributes
    ----------
    odds
        ln of the odds of each mode against none.
    times, missed
        Its time in samples, and the share of the response that the window misses by it.
    """

    odds: np.ndarray
    times: np.ndarray
    missed: np.ndarray

    @classmethod
    def of(
        cls, lengths: np.ndarray, integrals: np.ndarray, rung: int = 0, relaxation: float = 0.0
    ) -> Self:
        """Those that the window at `rung` misses, from replicates of each window's integral.

        `relaxation` is τ₀, or 0 for plain windows.
        """
        rises, spans = np.diff(integrals) / abs(integrals[0, 0]), np.diff(lengths)
        # Rises are nearly independent, with a variance in proportion to their span. That steadies
        # the jackknife's, which could be small by chance.
        noise = standard_error(rises) ** 2
        noise = np.fmax(noise, np.median(noise / spans) * spans if spans.size else 0)

        fastest = max(lengths[0], SHORTEST_PLAIN * relaxation)
        times = np.geomspace(fastest, max(fastest, lengths[-1] / 2), _GRID)[:, None]
        shares = np.geomspace(*SLOW_MODE_SHARES, _GRID)
        held = -np.expm1(-lengths / times[..., None])
        if relaxation:
            held /= -np.expm1(-lengths / relaxation)
        left = shares[:, None] * (1 - held)
        expected = -np.diff(left)
        evidence = np.nansum(expected * (rises[0] - expected / 2) / noise, axis=-1)
        odds = evidence + np.log(SLOW_MODE_PRIOR / (1 - SLOW_MODE_PRIOR) / evidence.size)
        return cls(odds, times, left[..., rung])

    def given(self, missed: float, noise: float) -> Self:
        """In view of a measurement of the `missed` share too, which has the variance `noise`."""
        evidence = np.nan_to_num(self.missed * (missed - self.missed / 2) / noise)
        return replace(self, odds=self.odds + evidence)

    @property
    def chances(self) -> np.ndarray:
        """The probability of each mode."""
        return np.asarray(np.exp(self.odds - np.logaddexp.reduce(self.odds, None, initial=0)))

    @property
    def mean_square(self) -> float:
        """Of the share of the response that the window misses."""
        return float((self.chances * self.missed**2).sum())

    def allowance(self, response: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
        """What raises the `variance` of a `response` to the mean square of what it misses.

        Most runs miss nothing, so that is a floor on the error, and no part of every one.
        """
        return np.asarray(np.fmax(self.mean_square * response**2 - variance, 0))
