"""The phases of a periodic series, each analysed as a steady point is.

They share their jackknife blocks, so a mean or a harmonic over them has replicates too. Two parts
of their errors are known only once all have been seen: those of slow modes, and of timing.
"""

import itertools
import math
from contextlib import closing
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate.blend import Blend, Estimate
from shearsweep.analysis.estimate.closure import slowest_waves
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.jackknife import Jackknife, squared_bias
from shearsweep.analysis.estimate.measurement import Measurement, measure_phases
from shearsweep.analysis.estimate.prediction import ORDERS, Order
from shearsweep.analysis.estimate.slow_modes import SlowModes
from shearsweep.analysis.lookup import Lookup, select
from shearsweep.analysis.reduce.angles import surveyed
from shearsweep.analysis.reduce.folding import STEPS, Folded
from shearsweep.analysis.reduce.survey import survey
from shearsweep.analysis.series import Series
from shearsweep.analysis.tabulate.fields import CLOSED
from shearsweep.analysis.tabulate.point import as_dataset

_MEASURED = ("mean_best", "mean_direct", "peak_direct", "direct", "direct_fit")
_PREDICTED = ("mean_predicted", "peak_predicted", "predicted")


class Cycle:
    """From the `run` at rest, and with a window that may be `asked` for, in phases.

    `lookups` hold the results of each of the `phases`, from 0. `measured` is `Folded.means`.
    """

    def __init__(self, series: Series, run: Equilibrium | None, asked: int | None) -> None:
        assert series.waveform
        self.series, self.waveform, like = series, series.waveform, run.axis if run else None
        self.lookups: list[Lookup] = []
        self._slow: list[list[SlowModes]] = []
        with closing(Folded(surveyed(series, like)[0] if series.period else series)) as folded:
            look = survey(folded.fluctuations())
            for own in measure_phases(folded, look, asked, like):
                self.rest = Equilibrium.best(run, series.solution, own.survey.axis)
                self.lookups.append(select(as_dataset(own, self.rest, asked), "auto"))
                self._slow.append(_slow_modes(own))
                del own  # or its sums would be held while those of the next phase are taken
        self.lookups.insert(0, self.lookups.pop())  # The last place is the phase 0.
        self._slow.insert(0, self._slow.pop())
        self.phases, self.measured = np.arange(folded.phases) / folded.phases, folded.means()
        self._waves = slowest_waves(folded.phases).T
        self._fluctuation, self._blur = look.observable, folded.blur
        inflations = float(self.each("inflation").mean()), self.rest.inflation
        self.jackknife = Jackknife(len(self.measured) - 1, self.rest.blocks, inflations)
        self._find_best_means()
        self._allow_for_slow_modes()

    def each(self, name: str, order: Order = 2) -> np.ndarray:
        """A variable of every phase, along a new first axis."""
        return np.array([at.values(name, order) for at in self.lookups])

    @cached_property
    def lag(self) -> float:
        """By how many radians the response may trail that to a true sine.

        A simulation holds the drive for a sample interval. What relaxes within one is then seen
        half an interval late. Its share is that of one step of X, in what X does within a radian.
        """
        series, own = self.series, self._fluctuation
        if series.integral_from_samples or self.waveform.shape != "sine" or not own.variance:
            return 0.0
        radians = 2 * math.pi * own.relaxation / len(self.phases)
        share = self.measured[0, STEPS] / (2 * own.variance) * max(radians, 1)
        return float(min(share, 1) * self.waveform.frequency * series.interval / 2)

    def predicted_shift(self, weights: np.ndarray, size: float | None = None) -> Estimate:
        """The sum of the phases' predicted shifts of the mean, with these `weights`.

        Slow modes may hold a share of it, or of a response of this `size`.
        """
        rows, last_terms, added, missed = (each[weights != 0] for each in self._shifts)
        weights = weights[weights != 0]
        rows = weights @ rows
        bias = (weights @ last_terms) ** 2 + weights**2 @ added
        slow = missed.mean() * (rows[0] if size is None else size) ** 2
        return Estimate(rows, float(np.fmax(bias, slow - self.jackknife.variance(rows))))

    @cached_property
    def _shifts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By phase: replicates, what truncation may leave out, other variance, and `_missed`.

        A closed window gives order 3, which leaves out no more than its last term. A plain one
        gives the exponential average, which needs no fit. Either is NaN if its order is left out.
        """
        is_closed = np.array([at.is_closed() for at in self.lookups])
        first, third = (self.each("mean_predicted", n) for n in (1, 3))
        rows = self.each("mean_rows", 3)
        added = self.each("mean_predicted_err", 3) ** 2 - self.jackknife.variance(rows.T)
        rows = rows + 0 * third[:, None] - self.jackknife.equilibrium(self.rest.observable_mean)
        return (
            np.where(is_closed[:, None], rows, self.each("shift_rows") + 0 * first[:, None]),
            np.where(is_closed, third - self.each("mean_rows", 2)[:, 0], 0),
            np.where(is_closed, np.maximum(added, 0), 0),
            self._missed(3),
        )

    def _find_best_means(self) -> None:
        """In place of those that each phase found by itself."""
        blend = Blend(self.jackknife)
        at_rest = self.jackknife.equilibrium(self.rest.observable_mean)
        largest = float(np.fmax.reduce(abs(self._shifts[0][:, 0])))
        for at, weights in zip(self.lookups, np.eye(len(self.phases)), strict=True):
            shift = self.predicted_shift(weights, largest)
            best, _ = blend.with_measurement(at.values("direct_rows"), at_rest, shift)
            if at.number("observable_sd"):  # Or its error allows for an excursion not yet seen.
                for end, value in best.within(self.series.step_bias * best.value).columns().items():
                    at.values(f"mean_best{end}")[...] = value

    def allow_for_timing(self) -> None:
        """Widen each phase's errors, in place, for samples that do not stand exactly at it.

        Those that lie beside it see a bend in the response, and those that are late its slope.
        """
        lookups, late = self.lookups, self.lag * len(self.lookups) / (4 * math.pi)
        fields = *itertools.product(_MEASURED, ORDERS[:1]), *itertools.product(_PREDICTED, ORDERS)
        for (name, order), (k, at) in itertools.product(fields, enumerate(lookups)):
            neighbours = lookups[k - 1], lookups[(k + 1) % len(lookups)]
            before, after = (_change(at, other, name, order) for other in neighbours)
            added = np.hypot(self._blur * (before + after) / 2, late * (after - before))
            np.hypot(error := at.values(f"{name}_err", order), added, out=error)

    def _allow_for_slow_modes(self) -> None:
        """Raise each phase's errors to what such modes may add to the largest shift.

        A slow mode lags, so it shifts the mean even at phases where the others do not.
        """
        for order in ORDERS:
            floors = np.nan_to_num(self._largest_shift(order) * np.sqrt(self._missed(order)))
            for at, floor in zip(self.lookups, floors, strict=True):
                density, axis = at.values("predicted", order), at.values("axis")
                slopes = abs(np.gradient(density, axis)) if len(axis) > 1 else 0
                for name, size in zip(_PREDICTED, (1, 1, slopes), strict=True):
                    np.maximum(error := at.values(f"{name}_err", order), floor * size, out=error)

    def _largest_shift(self, order: Order) -> float:
        shifts = self.each("mean_predicted", order) - self.rest.observable_mean[0]
        return float(np.fmax.reduce(abs(shifts)))

    def _missed(self, order: Order) -> np.ndarray:
        """At each phase, the mean square of the share of the response that its window misses.

        Slow modes are less likely if order 2 or 3 meets the measured mean and first harmonic.
        """
        pairs = zip(self.lookups, self._slow, strict=True)
        priors = [modes[at.is_closed(order)] for at, modes in pairs]
        squares = np.array([modes.mean_square for modes in priors])
        direct = self.jackknife.own(self.each("direct_rows").T)
        for near in (2, 3):
            miss = (direct - self.each("mean_rows", near).T) @ self._waves
            miss /= self._largest_shift(near)
            noise = self.jackknife.variances(miss).sum()
            share = np.sqrt(np.maximum(miss[0] @ miss[0] - noise, 0))
            squares = np.fmin(squares, [each.given(share, noise).mean_square for each in priors])
        unsettled = np.fmax(self._unsettled(order, 1), self._unsettled(order, order))
        return np.asarray(np.fmax(squares, unsettled))

    def _unsettled(self, kind: Order, order: Order) -> float:
        """The squared share by which the next two windows of this `kind` change an `order`."""
        rows = []
        for at in self.lookups:
            is_closed = at.is_closed(kind)
            ladder = at.point.variables[CLOSED * is_closed + "mean_rows"].values
            rungs = np.r_[at.closed if is_closed else at.index] + np.arange(3)
            rows.append(ladder[:, ORDERS.index(order)].take(rungs, 0, mode="clip"))
        chosen, *longer = np.transpose(rows, (1, 2, 0)) @ self._waves
        variance = self.jackknife.variance
        biases = [
            squared_bias(each[0] - chosen[0], variance(each - chosen), variance(chosen)).sum()
            for each in longer
        ]
        return float(np.fmax.reduce(biases) / np.square(self._largest_shift(order)))


def _slow_modes(own: Measurement) -> list[SlowModes]:
    """Those that the plain window may miss, and the default one."""
    return [each.slow_modes(each.chosen, own.plain) for each in (own.plain, own.ladder)]


def _change(at: Lookup, other: Lookup, name: str, order: Order) -> np.ndarray:
    """That of a number or a density from one phase to an `other`, or 0 if it is not known."""
    own, values = at.values(name, order), other.values(name, order)
    if own.ndim:
        values = np.interp(at.values("axis"), other.values("axis"), values, left=0, right=0)
    return np.asarray(np.nan_to_num(values - own))
