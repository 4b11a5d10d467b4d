"""The best estimate of a steady mean: the measured one and the predicted one, each with its weight.

The prediction is the mean at rest plus the shift that `exponential.Weights` finds. That needs no
fit and has no truncation, and its noise falls with the drive, as that of a measurement does not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import memory
from shearsweep.analysis.estimate.jackknife import Jackknife, squared_bias
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.estimate.quantities import Quantities
from shearsweep.analysis.estimate.uncertainty import Uncertain


def best_means(quantities: Quantities, measured: Uncertain) -> tuple[Uncertain, Uncertain]:
    """The steady mean of the observable, and its shift from rest. A solution gives both."""
    own, at_rest = quantities.own, quantities.rest.observable_mean
    if not own.series.rate:
        exact = at_rest[0] if np.ptp(at_rest) == 0 and own.variance[0] > 0 else None
        return measured.copy() if exact is None else Uncertain.given(exact), Uncertain.given(0)
    mean, bound = own.series.solution.mean() if own.series.solution else (np.nan, np.nan)
    if np.isfinite(mean):
        return Uncertain.given(mean, bound), Uncertain.given(mean - at_rest[0], bound)
    blend = Blend.of_observable(own, at_rest, quantities.jackknife)
    mean, shift = blend.mean(), blend.change()
    if own.variance[0] == 0:  # The measurement allows for an excursion that it has not seen.
        mean, shift.variances[0] = measured.copy(), measured.variances[0]
    return mean, shift


@dataclass(frozen=True)
class Blend:
    """Two estimates of one mean. Replicates have a row for every block of both series.

    Attributes
    ----------
    measured, at_rest, shift
        The measured mean, the mean at rest, and the predicted shift from it.
    bias
        The squared bias of the `shift` from the choice of a window.
    """

    measured: np.ndarray
    at_rest: np.ndarray
    shift: np.ndarray
    bias: float
    jackknife: Jackknife

    @classmethod
    def of_observable(cls, own: Measurement, at_rest: np.ndarray, jackknife: Jackknife) -> "Blend":
        """Given replicates of its mean `at_rest`."""
        axis, (shifts, biases) = own.survey.axis, _shifts(own)
        measured, shift = jackknife.own(axis.value(own.z_mean)), jackknife.own(shifts[:, 0])
        rest = jackknife.equilibrium(at_rest)
        return cls(measured, rest, axis.scale * shift, axis.scale**2 * biases[0], jackknife)

    @classmethod
    def of_stress(cls, own: Measurement, jackknife: Jackknife) -> "Blend":
        """Its mean at rest is 0 by symmetry."""
        measured, (shifts, biases) = jackknife.own(own.current.mean), _shifts(own)
        return cls(measured, 0 * measured, jackknife.own(shifts[:, 1]), biases[1], jackknife)

    def mean(self) -> Uncertain:
        """With the weights that give it the least error."""
        return self._blended(self.measured, self.at_rest + self.shift)

    def change(self) -> Uncertain:
        """That from rest, with weights of its own: the noise at rest is then the measurement's."""
        return self._blended(self.measured - self.at_rest, self.shift)

    def _blended(self, measured: np.ndarray, predicted: np.ndarray) -> Uncertain:
        of_measured, of_predicted, of_miss = map(self._variance, (measured, predicted, self._miss))
        gain = (of_measured - of_predicted + of_miss) / 2  # its variance less their covariance
        weight = np.clip(gain / (of_miss + self._allowance), 0, 1)
        if not weight > 0:
            return Uncertain.of(measured, None, self.jackknife)
        blend = Uncertain.of((1 - weight) * measured + weight * predicted, None, self.jackknife)
        blend.variances[0] += weight**2 * self._allowance
        return blend

    @property
    def _miss(self) -> np.ndarray:
        return np.asarray(self.measured - self.at_rest - self.shift)

    @cached_property
    def _allowance(self) -> float:
        """The squared bias of the prediction, by the windows and by its miss."""
        miss, noise = self._miss[0], self._variance(self._miss)
        own = self._variance(self.shift) + self.bias
        missed = squared_bias(miss, noise, own) * memory.credence(miss, noise, self.shift[0])
        return float(self.bias + missed)

    def _variance(self, replicates: np.ndarray) -> np.ndarray:
        return np.asarray(self.jackknife.variances(replicates).sum(axis=0))


def _shifts(own: Measurement) -> tuple[np.ndarray, np.ndarray]:
    """Replicates of the shifts in z and in J, and their squared biases.

    The window is that of the other predictions, unless the power remembers for longer.
    """
    ladder = own.ladder
    assert ladder.weights
    if (rung := memory.covering_rung(ladder, own.plain)) is None:
        rung, bias = ladder.chosen, ladder.auto.squared_bias(ladder.lengths, ladder.weights.shifts)
    else:
        ladder, bias = own.plain, np.zeros(2)
    assert ladder.weights
    shifts = ladder.weights.shifts[:, rung] + (0 if ladder.auto.start else np.nan)
    slow = memory.SlowModes.beyond(ladder, rung, own.plain).mean_square * shifts[0] ** 2
    return shifts, np.maximum(bias, slow)
