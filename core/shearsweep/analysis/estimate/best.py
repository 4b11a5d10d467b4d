"""The best estimate of a steady mean: the measured one and the predicted one, each with its weight.

The prediction is the mean at rest plus the shift that `exponential.Weights` finds. That needs no
fit and has no truncation, and its noise falls with the drive, as that of a measurement does not.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shearsweep.analysis.estimate import memory
from shearsweep.analysis.estimate.jackknife import squared_bias, standard_error
from shearsweep.analysis.estimate.measurement import Ladder
from shearsweep.analysis.estimate.quantities import Quantities
from shearsweep.analysis.estimate.uncertainty import Uncertain

_OBSERVABLE, _CURRENT = 0, 1  # in `Weights.shifts`


class _Estimate(NamedTuple):
    """Replicates with a row for every block of both series, and their squared bias."""

    rows: np.ndarray
    bias: float = 0.0


@dataclass(frozen=True)
class Best:
    """The best estimates of a driven point."""

    quantities: Quantities

    def of_observable(self, measured: Uncertain) -> tuple[Uncertain, Uncertain]:
        """Its mean, and the shift of that from rest. `measured` is the reviewed measurement.

        The bias of a step cancels in the shift only if the run at rest took the same step.
        """
        own, (mean, shift) = self.quantities.own, self._of_observable(measured)
        is_alike = not own.series.rate or self.quantities.rest.time_step in {
            0,
            own.series.time_step,
        }
        size = shift.value if is_alike else np.fmax(abs(shift.value), abs(mean.value))
        return self._with_step(mean, mean.value), self._with_step(shift, size)

    def _with_step(self, estimate: Uncertain, size: np.ndarray) -> Uncertain:
        """A bias that may lie anywhere within ±b has the variance b²/3."""
        variances = estimate.variances.copy()
        variances[0] += (self.quantities.own.series.step_bias * size) ** 2 / 3
        return Uncertain(estimate.value, variances)

    def _of_observable(self, measured: Uncertain) -> tuple[Uncertain, Uncertain]:
        own, rest, jackknife = self.quantities.own, self.quantities.rest, self.quantities.jackknife
        at_rest = jackknife.equilibrium(rest.observable_mean)
        if not own.series.rate:  # Symmetry or a solution may give the mean with no noise.
            is_known = np.ptp(at_rest) == 0 and (own.variance[0] > 0 or own.series.solution)
            return Uncertain.given(at_rest[0]) if is_known else measured, Uncertain.given(0)
        mean, bound = own.series.solution.mean() if own.series.solution else (np.nan, np.nan)
        if np.isfinite(mean):
            return Uncertain.given(mean, bound), Uncertain.given(mean - at_rest[0], bound)
        if own.variance[0] == 0:  # The measurement allows for an excursion that it has not seen.
            variances = measured.variances + jackknife.variances(at_rest)
            return measured, Uncertain(measured.value - at_rest[0], variances)
        shift = self._stress_shift() if own.series.observes_stress else self._shift(_OBSERVABLE)
        return self._with_measurement(own.survey.axis.value(own.z_mean), at_rest, shift)

    def of_stress(self) -> Uncertain:
        """The mean stress, which at rest is 0 by symmetry."""
        shift = self._stress_shift()
        measured = self.quantities.own.current.mean
        mean, _ = self._with_measurement(measured, np.zeros_like(shift.rows), shift)
        return self._with_step(mean, mean.value)

    def _with_measurement(
        self, measured: np.ndarray, at_rest: np.ndarray, shift: _Estimate
    ) -> tuple[Uncertain, Uncertain]:
        """Weights differ, as the noise at rest is in the predicted mean and the measured shift."""
        jackknife = self.quantities.jackknife
        measured = jackknife.own(measured)
        miss = measured - at_rest - shift.rows
        noise, own = self._variance(miss), self._variance(shift.rows) + shift.bias
        missed = squared_bias(miss[0], noise, own) * memory.credence(miss[0], noise, shift.rows[0])
        mean, change = (
            self._blend(_Estimate(measured - origin), _Estimate(predicted, shift.bias + missed))
            for origin, predicted in ((0, at_rest + shift.rows), (at_rest, shift.rows))
        )
        return self._uncertain(mean), self._uncertain(change)

    @cached_property
    def _window(self) -> tuple[Ladder, int]:
        """That of the other predictions, unless the power remembers for longer."""
        own = self.quantities.own
        covering = memory.covering_rung(own.ladder, own.plain)
        return (own.ladder, own.ladder.chosen) if covering is None else (own.plain, covering)

    def _shift(self, column: int) -> _Estimate:
        own = self.quantities.own
        ladder, rung = self._window
        assert ladder.weights
        scale = own.survey.axis.scale if column == _OBSERVABLE else 1
        shifts = scale * ladder.weights.shifts[..., column] * (1 if ladder.auto.start else np.nan)
        rows = shifts[:, rung]
        slow = ladder.slow_modes(rung, own.plain).allowance(rows[0], standard_error(rows) ** 2)
        bias = max(slow, ladder.auto.squared_bias(ladder.lengths, shifts))
        return _Estimate(self.quantities.jackknife.own(rows), float(bias))

    def _stress_shift(self) -> _Estimate:
        """Under a weak shear, the linear response of the run at rest is a second prediction.

        What that leaves out is of second order: it is taken to be the squared strain, and the work,
        in the time that the stress remembers.
        """
        series, rest = self.quantities.own.series, self.quantities.rest
        shift = self._shift(_CURRENT)
        if any(warning.kind == "correlation" for warning in rest.warnings):
            return shift
        linear = series.work_factor * self.quantities.jackknife.equilibrium(rest.current.integral)
        time = rest.current.cutoff
        left_out = (series.rate * time) ** 2 + series.work_factor * linear[0] * time
        blend = self._blend(shift, _Estimate(linear, (left_out * linear[0]) ** 2))
        # Both runs miss the same slow modes, so the second lessens only the noise.
        ladder, rung = self._window
        slow = ladder.slow_modes(rung, self.quantities.own.plain)
        return blend._replace(bias=max(blend.bias, float(slow.allowance(blend.rows[0], 0.0))))

    def _blend(self, first: _Estimate, second: _Estimate) -> _Estimate:
        """The mixture that has the least error. It is the `first` if either is NaN."""
        of_first, of_second = self._variance(first.rows), self._variance(second.rows)
        of_difference = self._variance(first.rows - second.rows)
        gain = (of_first - of_second + of_difference) / 2 + first.bias
        weight = np.clip(gain / (of_difference + first.bias + second.bias), 0, 1)
        rows = (1 - weight) * first.rows + weight * second.rows
        # A weight that is fitted to n blocks flatters the variance by (n − 3)/(n − 1).
        rows = rows[0] + (rows - rows[0]) * np.sqrt(1 + 2 / (self.quantities.jackknife.blocks - 3))
        bias = (1 - weight) ** 2 * first.bias + weight**2 * second.bias
        is_better = self._variance(rows) + bias < of_first + first.bias
        return _Estimate(rows, bias) if is_better else first

    def _uncertain(self, estimate: _Estimate) -> Uncertain:
        found = Uncertain.of(estimate.rows, None, self.quantities.jackknife)
        found.variances[0] += estimate.bias
        return found

    def _variance(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self.quantities.jackknife.variances(rows).sum(axis=0))
