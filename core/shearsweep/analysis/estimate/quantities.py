"""The replicates of every estimate of a point.

To add an estimate, yield it from one of these functions, describe it in `tabulate.fields`, and name
it in a view.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.density import Density, total_variation
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.jackknife import Jackknife
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.estimate.prediction import Prediction, predict, work_terms
from shearsweep.analysis.estimate.tails import shift_with_tails
from shearsweep.analysis.estimate.verdict import misses
from shearsweep.analysis.estimate.work import QUADRATIC, Work
from shearsweep.analysis.thresholds import SAME_RANGE, WEAK_SHIFT

Fields = Iterator[tuple[str, tuple[str, ...], np.ndarray]]
"""The name, dimensions and values of each."""


@dataclass(frozen=True)
class Quantities:
    """A point beside its equilibrium, with the fits that the data chose or with `freer` ones."""

    own: Measurement
    rest: Equilibrium
    jackknife: Jackknife
    freer: bool

    @cached_property
    def equilibrium(self) -> Density:
        """−F, with a row for every block of both series."""
        return self.rest.log_densities[self.freer].with_rows(self._rows_at_rest)

    @property
    def direct(self) -> Density:
        """The fit to the point's own histogram."""
        return self.own.direct[self.freer]

    @property
    def _rows_at_rest(self) -> np.ndarray:
        return self.jackknife.equilibrium(np.arange(self.rest.blocks + 1))

    def of_point(self) -> Fields:
        """The estimates that need no window."""
        own, axis, equilibrium = self.own, self.own.survey.axis, self.equilibrium
        yield "direct", ("bin",), own.histogram
        yield "direct_fit", ("bin",), self.direct.smooth_on(axis)
        yield "peak_direct", (), self.direct.peak
        yield "mean_direct", (), axis.value(own.z_mean)
        yield "observable_sd", (), np.sqrt(own.variance)

        yield "equilibrium", ("bin",), equilibrium.on(axis)
        yield "peak_equilibrium", (), equilibrium.peak
        yield "mean_equilibrium", (), self.jackknife.equilibrium(self.rest.observable_mean)
        yield "free_energy", ("bin",), equilibrium.free_energy(axis)

        yield "power", (), own.series.work_factor * own.current.mean

    def of_windows(self, work: Work) -> Fields:
        """The estimates that depend on the window."""
        fitted = work.freer if self.freer else work.fitted
        yield from self._predictions(work, fitted)
        yield from self._slopes(work, fitted)
        if not self.freer:
            yield from self._cumulants(work)

    def _predictions(self, work: Work, fitted: np.ndarray) -> Fields:
        axis, jackknife, equilibrium = self.own.survey.axis, self.jackknife, self.equilibrium
        terms = jackknife.own(work_terms(fitted, work.exponential[self.freer]))
        predicted = predict(equilibrium, terms, work.terms, axis)
        shift = self._by_work_alone(self._shift(predicted, terms, work), terms, work)
        mean = jackknife.equilibrium(self.rest.observable_mean)[:, None, None]
        mean = mean + shift * bool(self.own.series.rate)
        direct, each = jackknife.own(self.own.histogram)[:, None, None], ("window", "order")
        yield "peak_predicted", each, predicted.peak
        yield "mean_predicted", each, mean
        yield "miss", (*each, "mode"), misses(predicted.density, direct)
        if not self.freer:
            yield "predicted", (*each, "bin"), predicted.density
            yield "distance", each, total_variation(predicted.density, direct, axis)

    def _shift(self, predicted: Prediction, terms: np.ndarray, work: Work) -> np.ndarray:
        """That of the mean. Samples beyond the axis count in the mean at rest, but not in fits."""
        fit, axis = self.equilibrium, self.own.survey.axis
        if not (tails := [tail.with_rows(self._rows_at_rest) for tail in self.rest.tails]):
            return np.asarray(predicted.mean - fit.mean[:, None, None])
        tilt = terms @ work.terms(axis.z(axis.values)).T
        return shift_with_tails(fit, predicted, tilt, axis, tails)

    def _by_work_alone(self, shift: np.ndarray, terms: np.ndarray, work: Work) -> np.ndarray:
        """Less what the change of axis gives, unless the drive has left the axis at rest behind.

        That is slight, but would swamp the `shift` under a weak drive.
        """
        none, axis = np.zeros_like(terms[:, :1, :1]), self.own.survey.axis
        of_axis = self._shift(predict(self.equilibrium, none, work.terms, axis), none, work)
        is_weak = np.abs(shift[0]) < WEAK_SHIFT * axis.scale
        is_same = np.abs(of_axis[0]) < SAME_RANGE * axis.scale
        return np.asarray(shift - np.where(is_same | is_weak, np.nan_to_num(of_axis), 0))

    def _slopes(self, work: Work, fitted: np.ndarray) -> Fields:
        step = 1e-3
        around = work.terms(self.own.z_mean[:, None] + np.array([-step, step]))
        change = fits.evaluate(fitted, (around[:, 1:] - around[:, :1])[:, None, None])[..., 0]
        for n in (1, 2):
            slope = change[:, :, n - 1] / (2 * step * self.own.survey.axis.scale)
            yield f"kappa{n}_slope", ("window",), slope

    def _cumulants(self, work: Work) -> Fields:
        axis, jackknife = self.own.survey.axis, self.jackknife
        on_bins = work.fitted @ work.terms(axis.z(axis.values)).T
        for n in range(1, work.binned.shape[2] + 1):
            yield f"kappa{n}", ("window", "bin"), work.binned[:, :, n - 1]
            yield f"kappa{n}_fit", ("window", "bin"), on_bins[:, :, n - 1]

        # μ̃ is four times the quadratic part of κ₁ at one standard deviation of the linearised
        # dynamics, which the generalised Einstein relation makes that of the equilibrium.
        bend = np.array([0.5, -1, 0.5]) @ work.terms(np.array([-1.0, 0, 1]), QUADRATIC)
        quadratic = jackknife.own((work.quadratic[:, :, 0] * bend).sum(axis=-1)) / axis.scale**2
        variance = jackknife.equilibrium(self.rest.observable_variance)
        if axis.is_ring:  # It has no linearised dynamics.
            variance = variance * np.nan
        yield "nonlinearity", ("window",), 4 * quadratic * variance[:, None]
