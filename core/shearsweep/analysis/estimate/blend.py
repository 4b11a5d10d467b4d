"""Mixtures of a measurement and a prediction, each with the weight that gives the least error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shearsweep.analysis.estimate import memory
from shearsweep.analysis.estimate.jackknife import Jackknife, squared_bias
from shearsweep.analysis.estimate.uncertainty import Uncertain


class Estimate(NamedTuple):
    """Replicates with a row for every block of both series, and their squared bias."""

    rows: np.ndarray
    bias: float = 0.0


@dataclass(frozen=True)
class Blend:
    """Mixes estimates that have the rows of this `jackknife`."""

    jackknife: Jackknife

    def with_measurement(
        self, measured: np.ndarray, at_rest: np.ndarray, shift: Estimate
    ) -> tuple[Uncertain, Uncertain]:
        """The mean and its shift from rest, from a predicted `shift` and the `measured` mean.

        Weights differ, as the noise at rest is in the predicted mean and the measured shift.
        """
        measured = self.jackknife.own(measured)
        miss = measured - at_rest - shift.rows
        noise = self.jackknife.variance(miss)
        own = self.jackknife.variance(shift.rows) + shift.bias
        missed = squared_bias(miss[0], noise, own) * memory.credence(miss[0], noise, shift.rows[0])
        mean, change = (
            self.of(Estimate(measured - origin), Estimate(predicted, shift.bias + missed))
            for origin, predicted in ((0, at_rest + shift.rows), (at_rest, shift.rows))
        )
        return self._uncertain(mean), self._uncertain(change)

    def of(self, first: Estimate, second: Estimate) -> Estimate:
        """The mixture that has the least error. It is the `first` if either is NaN."""
        variance = self.jackknife.variance
        of_first, of_second = variance(first.rows), variance(second.rows)
        of_difference = variance(first.rows - second.rows)
        gain = (of_first - of_second + of_difference) / 2 + first.bias
        weight = np.clip(gain / (of_difference + first.bias + second.bias), 0, 1)
        rows = (1 - weight) * first.rows + weight * second.rows
        # A weight that is fitted to n blocks flatters the variance by (n − 3)/(n − 1).
        rows = rows[0] + (rows - rows[0]) * np.sqrt(1 + 2 / (self.jackknife.blocks - 3))
        bias = (1 - weight) ** 2 * first.bias + weight**2 * second.bias
        is_better = variance(rows) + bias < of_first + first.bias
        return Estimate(rows, bias) if is_better else first

    def _uncertain(self, estimate: Estimate) -> Uncertain:
        found = Uncertain.of(estimate.rows, None, self.jackknife)
        found.variances[0] += estimate.bias
        return found
