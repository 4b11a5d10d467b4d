"""Error bars: the jackknife's, widened where another fit or a longer window disagrees."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shearsweep.analysis.estimate.jackknife import Jackknife
from shearsweep.analysis.estimate.windows import Plateau, doubt

_FIT_ALLOWANCE = 2.0  # variances of the difference
_NOISIER = 16  # A freer fit is heard in full up to this many times the variance.


@dataclass(frozen=True)
class Uncertain:
    """A value, and its variance in two parts: from the point's own series, and from equilibrium."""

    value: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, replicates: np.ndarray, freer: np.ndarray | None, jackknife: Jackknife) -> Self:
        """From `replicates`, and those of the same quantity with `freer` fits."""
        variances = jackknife.variances(replicates)
        if freer is not None:
            change = freer - replicates
            noise = jackknife.variances(change)
            total = noise.sum(axis=0)
            # Each series takes the share of the doubt that it has of the noise in the change.
            bias = doubt(change[0], total, _NOISIER * variances.sum(axis=0), _FIT_ALLOWANCE)
            variances += np.nan_to_num(bias * noise / total)
        return cls(replicates[0] + 0.0, variances)

    def widen(self, own_replicates: np.ndarray, lengths: np.ndarray, plateau: Plateau) -> None:
        """Add the doubt about the chosen window, for an estimate whose first axis is the window."""
        at, before = np.searchsorted(lengths, [plateau.choice, plateau.before or plateau.choice])
        self.variances[0, at] += np.fmax(self.variances[0, before] - self.variances[0, at], 0)
        self.variances[0, at] += plateau.doubt(lengths, own_replicates)

    def withhold(self, where: np.ndarray | bool) -> None:
        """Leave out the entries at which `where` holds. It is over the leading axes."""
        self.variances[:, where] = np.nan

    @property
    def error(self) -> np.ndarray:
        """One standard error."""
        return np.asarray(np.sqrt(self.variances.sum(axis=0)))

    def columns(self) -> dict[str, np.ndarray]:
        """The value and its errors, by the ends of their names. All are NaN if any replicate is."""
        is_known = np.isfinite(self.error) & np.isfinite(self.value)
        parts = {"": self.value, "_err": self.error, "_err_equilibrium": np.sqrt(self.variances[1])}
        return {end: np.where(is_known, part, np.nan) for end, part in parts.items()}


Estimates = dict[str, tuple[tuple[str, ...], Uncertain]]
"""The dimensions and the value of each, by its name."""
