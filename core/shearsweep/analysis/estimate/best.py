"""The best estimate of a steady mean: the measured one and the predicted one, each with its weight.

The prediction is the mean at rest plus the shift that `exponential.Weights` finds. That needs no
fit and has no truncation, and its noise falls with the drive, as that of a measurement does not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import memory
from shearsweep.analysis.estimate.blend import Blend, Estimate
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.measurement import Ladder
from shearsweep.analysis.estimate.quantities import Quantities
from shearsweep.analysis.estimate.slow_modes import SlowModes
from shearsweep.analysis.estimate.uncertainty import Uncertain

_OBSERVABLE, _CURRENT = 0, 1  # in `Weights.shifts`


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
        return estimate.within(self.quantities.own.series.step_bias * size)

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
        shift = self._stress_shift() if own.series.observes_stress else self.shift(_OBSERVABLE)
        return self._blend.with_measurement(own.survey.axis.value(own.z_mean), at_rest, shift)

    def of_stress(self) -> Uncertain:
        """The mean stress, which at rest is 0 by symmetry."""
        shift = self._stress_shift()
        measured = self.quantities.own.current.mean
        mean, _ = self._blend.with_measurement(measured, np.zeros_like(shift.rows), shift)
        return self._with_step(mean, mean.value)

    @property
    def _blend(self) -> Blend:
        return Blend(self.quantities.jackknife)

    @cached_property
    def _window(self) -> tuple[Ladder, int]:
        """That of the other predictions, unless it has no weights or the power outlasts it."""
        own = self.quantities.own
        if not own.ladder.weights:
            return own.plain, own.plain.chosen
        covering = memory.covering_rung(own.ladder, own.plain)
        return (own.ladder, own.ladder.chosen) if covering is None else (own.plain, covering)

    @cached_property
    def _slow_modes(self) -> SlowModes:
        """Those that the window of its predictions may miss."""
        ladder, rung = self._window
        return ladder.slow_modes(rung, self.quantities.own.plain)

    def shift(self, column: int = _OBSERVABLE) -> Estimate:
        """The predicted shift of the mean."""
        own = self.quantities.own
        ladder, rung = self._window
        assert ladder.weights
        scale = own.survey.axis.scale if column == _OBSERVABLE else 1
        shifts = scale * ladder.weights.shifts[..., column] * (1 if ladder.auto.start else np.nan)
        rows = shifts[:, rung]
        slow = self._slow_modes.allowance(rows[0], standard_error(rows) ** 2)
        bias = max(slow, ladder.auto.squared_bias(ladder.lengths, shifts))
        return Estimate(self.quantities.jackknife.own(rows), float(bias))

    def _stress_shift(self) -> Estimate:
        """Under a weak shear, the linear response of the run at rest is a second prediction.

        What that leaves out is of second order: it is taken to be the squared strain, and the work,
        in the time that the stress remembers.
        """
        series, rest = self.quantities.own.series, self.quantities.rest
        shift = self.shift(_CURRENT)
        if any(warning.kind == "correlation" for warning in rest.warnings):
            return shift
        linear = series.work_factor * self.quantities.jackknife.equilibrium(rest.current.integral)
        time = rest.current.cutoff
        left_out = (series.rate * time) ** 2 + series.work_factor * linear[0] * time
        blend = self._blend.of(shift, Estimate(linear, (left_out * linear[0]) ** 2))
        # Both runs miss the same slow modes, so the second lessens only the noise.
        slow = float(self._slow_modes.allowance(blend.rows[0], 0.0))
        return blend._replace(bias=max(blend.bias, slow))
