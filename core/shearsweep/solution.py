"""What a model that can solve itself knows of an observable, with no noise."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:  # The command line makes its flags from a model, and does not wait for NumPy.
    import numpy as np

    Array: TypeAlias = np.typing.NDArray[Any]
else:
    Array = Any

_LARGEST_NEGLECTED = 1e-3  # of the probability


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The exact distribution of one observable at rest and, if that is known too, under a drive.

    Parameters
    ----------
    values
        Rising and evenly spaced: those of a count, or else a fine grid.
    at_rest
        ln p of each at equilibrium, up to a constant. It should reach as far as the drive takes
        the observable. NaN stands for a value that is not known.
    steady
        The probability of each under the drive.
    cumulants
        κ₁ to κ₃ of all past work, over (cumulant, value), each up to a constant. NaN as above.
    truncated
        For each value, the share of its probability that is in doubt because states were left out.
        It may have four rows: for the steady state, and for each order.
    power
        The mean work in unit time. A rare well often shows in it more clearly than in the mean.
    uncertainty_ratio
        The growth of the work's variance in unit time, over twice the power. A well that no run
        visits can decide it.
    relaxation_time
        The slowest. Under a periodic drive, which has no solved orders, windows must outlast it.

    Examples
    --------
    >>> import numpy as np
    >>> coin = Solution(values=np.arange(2), at_rest=np.zeros(2), steady=np.array([0.25, 0.75]))
    >>> coin.mean()[0]
    0.75
    """

    values: Array
    at_rest: Array
    steady: Array | None = None
    cumulants: Array | None = None
    truncated: Array | float = 0.0
    power: float = math.nan
    uncertainty_ratio: float = math.nan
    relaxation_time: float = 0.0

    def probabilities(self, order: int | None = None) -> Array:
        """Those of the steady state, or those that `order` predicts. NaN if they are not known."""
        import numpy as np

        unknown = np.full(len(self.values), np.nan)
        if order is None:
            return unknown if self.steady is None else self.steady
        if self.cumulants is None:
            return unknown
        signs = [-((-1) ** n) / math.factorial(n) for n in range(1, order + 1)]
        exponents = self.at_rest + signs @ self.cumulants[:order]
        if not (is_known := np.isfinite(exponents)).any():
            return unknown
        weights = np.exp(np.where(is_known, exponents - exponents[is_known].max(), -np.inf))
        return np.asarray(weights / weights.sum())

    def mean(self, order: int | None = None) -> tuple[float, float]:
        """The mean of those `probabilities`, and a bound on its error. NaN if it is in doubt."""
        import numpy as np

        weights = self.probabilities(order)
        doubts = np.broadcast_to(self.truncated, (4, len(weights)))[order or 0]
        if order and self.cumulants is not None:  # An order may go on where it is not known.
            is_unknown = np.isnan(self.at_rest + self.cumulants[order - 1])
            doubts = doubts + np.convolve(is_unknown, [1, 1, 1])[1:-1] * np.count_nonzero(weights)
        neglected = float(weights @ np.where(weights > 0, doubts, 0))
        if not neglected < _LARGEST_NEGLECTED:
            return math.nan, math.nan
        span = float(self.values[weights > 0][-1] - self.values[weights > 0][0])
        return float(weights @ self.values), neglected * span
