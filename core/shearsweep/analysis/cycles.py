"""The stage that a periodic drive adds: what all the phases say together.

Each phase is analysed as a steady point is. They share their jackknife blocks, so a mean or a
harmonic over them has replicates too.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from shearsweep.analysis import oscillation, phases, rheology
from shearsweep.analysis.estimate import verdict
from shearsweep.analysis.estimate.blend import Blend, Estimate
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.jackknife import Jackknife, squared_bias, standard_error
from shearsweep.analysis.estimate.measurement import measure_phases
from shearsweep.analysis.estimate.prediction import ORDERS, Order
from shearsweep.analysis.estimate.slow_modes import SlowModes
from shearsweep.analysis.estimate.uncertainty import Uncertain
from shearsweep.analysis.lookup import Lookup, select
from shearsweep.analysis.reduce.folding import HARMONICS, OBSERVABLE, STEPS, STRESS, WORK, Folded
from shearsweep.analysis.reduce.survey import Fluctuation, survey
from shearsweep.analysis.series import Series
from shearsweep.analysis.tabulate import columns
from shearsweep.analysis.tabulate.fields import CLOSED, describe
from shearsweep.analysis.tabulate.point import FOR_THE_CYCLE, Entries, as_dataset, as_entries
from shearsweep.analysis.thresholds import CERTAIN
from shearsweep.analysis.warn import about_predictions
from shearsweep.caveats import Caveat, as_attrs, caveat, rounded


def analyze_cycle(series: Series, run: Equilibrium | None, asked: int | None) -> xr.Dataset:
    """A periodic point, from the `run` at rest. A window is `asked` for in phases."""
    lookups, slow = [], []
    with closing(Folded(series)) as folded:
        look = survey(folded.fluctuations())
        for own in measure_phases(folded, look, asked, run.axis if run else None):
            rest = Equilibrium.best(run, series.solution, own.survey.axis)
            at = select(as_dataset(own, rest, asked), "auto")
            rungs = {"window": at.index, f"{CLOSED}window": at.closed or 0}
            lookups.append(replace(at, point=phases.narrowed(at.point, rungs)))
            ladders = own.plain, own.ladder
            slow.append([each.slow_modes(each.chosen, own.plain) for each in ladders])
    lookups, slow = (
        [lookups[-1], *lookups[:-1]],
        [slow[-1], *slow[:-1]],
    )  # The last place is phase 0.
    cycle = _Cycle(series, folded, look.observable, lookups, slow, rest)
    cycle.allow_for_slow_modes()
    means = list(cycle.means())  # No delay changes these.
    cycle.allow_for_timing()

    attrs = phases.beside(lookups[0].point, series.waveform).attrs | {
        "sample_interval": float(series.interval),
        "asked_window": asked or 0,
        "default_estimator": "closed" if any(at.is_closed() for at in lookups) else "plain",
    }
    attrs |= (rheology.attributes(series) if series.has_stress else {}) | as_attrs(cycle.warnings())
    entries = *cycle.settings(), *cycle.by_phase(), *means, *cycle.verdicts()
    variables = {name: describe(name, dims, values, attrs) for name, dims, values in entries}
    hidden = [prefix + name for prefix in ("", CLOSED) for name in FOR_THE_CYCLE]
    each = [at.point.drop_vars(hidden, errors="ignore") for at in lookups]
    return xr.Dataset(variables | phases.packed(each), attrs=attrs)


def _change(at: Lookup, other: Lookup, name: str, order: Order) -> np.ndarray:
    """That of a number or a density from one phase to an `other`, or 0 if it is not known."""
    own, values = at.values(name, order), other.values(name, order)
    if own.ndim:
        values = np.interp(at.values("axis"), other.values("axis"), values, left=0, right=0)
    return np.asarray(np.nan_to_num(values - own))


def _steepness(density: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return np.abs(np.gradient(density, axis)) if len(axis) > 1 else 0 * density


@dataclass(frozen=True)
class _Cycle:
    """The phases of a `series` in their order, each at its default window.

    Attributes
    ----------
    fluctuation
        That of the observable about its mean at each phase.
    slow
        The modes that each phase may miss: in its plain window, and in its default one.
    """

    series: Series
    folded: Folded
    fluctuation: Fluctuation
    lookups: Sequence[Lookup]
    slow: Sequence[Sequence[SlowModes]]
    rest: Equilibrium

    def allow_for_slow_modes(self) -> None:
        """Raise each phase's errors, in place, to what such modes may add to the largest shift.

        A slow mode lags, so it shifts the mean even at phases where the others do not.
        """
        for order in ORDERS:
            floors = self._largest_shift(order) * np.sqrt(self._missed(order))
            for at, floor in zip(self.lookups, np.nan_to_num(floors), strict=True):
                slopes = _steepness(at.values("predicted", order), at.values("axis"))
                sizes = {"mean_predicted": 1, "peak_predicted": 1, "predicted": slopes}
                for name, size in sizes.items():
                    np.maximum(error := at.values(f"{name}_err", order), floor * size, out=error)
        floors = np.fmax.reduce(abs(self._each("shift_rows")[:, 0])) * np.sqrt(
            self._missed("exact")
        )
        for at, floor in zip(self.lookups, floors, strict=True):
            error = at.values("mean_best_err")
            np.maximum(
                error, np.fmin(np.nan_to_num(floor), at.number("mean_direct_err")), out=error
            )

    def allow_for_timing(self) -> None:
        """Widen each phase's errors, in place, for samples that do not stand exactly at it.

        Those that lie beside it see a bend in the response, and those that are late its slope.
        """
        lookups, late = self.lookups, self._lag * len(self.lookups) / (4 * math.pi)
        measured = ("mean_best", "mean_direct", "peak_direct", "direct", "direct_fit")
        predicted = itertools.product(("mean_predicted", "peak_predicted", "predicted"), ORDERS)
        for name, order in (*((name, ORDERS[0]) for name in measured), *predicted):
            for k, at in enumerate(lookups):
                before, after = (
                    _change(at, lookups[n % len(lookups)], name, order) for n in (k - 1, k + 1)
                )
                added = np.hypot(self.folded.blur * (before + after) / 2, late * (after - before))
                np.hypot(error := at.values(f"{name}_err", order), added, out=error)

    def settings(self) -> Entries:
        """The fields that have no error."""
        first, series = self.lookups[0], self.series
        for name in ("pe", "duration", "equilibrium_duration", "time_step", "step_bias"):
            yield name, (), first.number(name)
        yield "axis", ("bin",), first.values("axis")
        yield "default_window", (), max(at.window() for at in self.lookups)
        yield "r_hat", (), np.fmax.reduce(self._each("r_hat"))
        yield "frequency", (), self._frequency
        if series.has_stress and self._shape == "sine":
            yield "strain_amplitude", (), series.rate / self._frequency

    def by_phase(self) -> Entries:
        """The columns of the `cycle` view."""
        series, waveform = self.series, self.series.waveform
        assert waveform
        yield "phase", ("phase",), self._phases
        yield "cycle_time", ("phase",), self._phases * waveform.period
        yield "cycle_drive", ("phase",), series.rate * waveform.at(self._phases) + 0.0
        if series.has_stress:
            strain = series.rate * waveform.period * waveform.integral(self._phases)
            yield "cycle_strain", ("phase",), strain + 0.0
        for name, values in columns.stacked(list(map(columns.means, self.lookups))).items():
            yield f"cycle_{name}", ("phase",), values
        yield "cycle_window", ("phase",), [at.window() for at in self.lookups]

    def means(self) -> Entries:
        """Over the whole cycle."""
        series, jackknife, measured = self.series, self._jackknife, self._measured
        at_rest = jackknife.equilibrium(self.rest.observable_mean)
        direct, shift = measured[:, OBSERVABLE], self._predicted(np.ones(len(self._phases)))
        shift = shift._replace(bias=shift.bias + self._between_phases)
        best, change = Blend(jackknife).with_measurement(direct, at_rest, shift)
        found = {
            "mean_direct": Uncertain.of(direct, None, jackknife),
            "mean_equilibrium": Uncertain.of(at_rest, None, jackknife),
            "mean_best": best.within(series.step_bias * best.value),
            "shift_best": change.within(
                series.step_bias * np.fmax(abs(best.value), abs(change.value))
            ),
            "power": Uncertain.of(measured[:, WORK] / series.interval, None, jackknife),
        }
        if series.has_stress:
            found["stress_mean"] = Uncertain.of(
                measured[:, STRESS] / series.interval, None, jackknife
            )
            found |= self._moduli()
        yield from as_entries({name: ((), each) for name, each in found.items()})
        yield from as_entries({"mean_predicted": (("order",), self._orders())})

    def verdicts(self) -> Entries:
        """Each covers every phase."""
        verdicts, margins = zip(*map(self._verdict, ORDERS), strict=True)
        yield "verdict", ("order",), np.array(verdicts, np.int8)
        yield "margin", ("order",), np.array(margins)

    def _verdict(self, order: Order) -> tuple[int, float]:
        """With its margin, beside the largest effect that the drive has at any phase."""
        if not self._each("verdict", order).all():
            return 0, math.nan
        miss, error = (self._each(name, order).ravel() for name in ("miss", "miss_err"))
        effect = self._each("effect").max()
        return int(verdict.verdicts(miss, error, effect)), float(
            verdict.margins(miss, error, effect)
        )

    def warnings(self) -> list[Caveat]:
        """Those of the phases, and of the work as a whole."""
        found, power = about_predictions.of_phases(self.lookups), self._measured[:, WORK]
        if verdict.VERDICTS[self._verdict(1)[0]] != "differs":  # One phase may seem to by chance.
            found = [each for each in found if each.kind != "truncation"]
        if power[0] < -CERTAIN * standard_error(power):
            detail = (
                ", which would mean negative dissipation; check the sign of the stress or the "
                "work, and the phase at which the series starts."
            )
            mean = rounded(power[0] / self.series.interval, 3)
            found.insert(0, caveat("dissipation", "The mean power is $mean", detail, mean=mean))
        return found

    def _each(self, name: str, order: Order = 2) -> np.ndarray:
        return np.array([at.values(name, order) for at in self.lookups])

    @property
    def _phases(self) -> np.ndarray:
        return np.arange(len(self.lookups)) / len(self.lookups)

    @property
    def _frequency(self) -> float:
        assert self.series.waveform
        return 2 * math.pi / self.series.waveform.period

    @cached_property
    def _measured(self) -> np.ndarray:
        return self.folded.means()

    @cached_property
    def _jackknife(self) -> Jackknife:
        inflations = float(self._each("inflation").mean()), self.rest.inflation
        return Jackknife(len(self._measured) - 1, self.rest.blocks, inflations)

    @cached_property
    def _between_phases(self) -> float:
        """The squared bias of a mean over the phases alone, by what all the samples show."""
        whole = self._measured[:, OBSERVABLE]
        change = whole - self._each("direct_rows").mean(axis=0)
        variances = (standard_error(each) ** 2 for each in (change, whole))
        bias = squared_bias(change[0], *variances)
        return float(np.nan_to_num(bias) * (abs(change[0]) > CERTAIN * standard_error(change)))

    @cached_property
    def _lag(self) -> float:
        """By how many radians the response may trail that to a true sine.

        A simulation holds the drive for a sample interval. What relaxes within one is then seen
        half an interval late. Its share is that of one step of X, in what X does within a radian.
        """
        series, (_, variance, relaxation) = self.series, astuple(self.fluctuation)
        if series.integral_from_samples or self._shape != "sine" or not variance:
            return 0.0
        radians = 2 * math.pi * relaxation / self.folded.phases
        share = self._measured[0, STEPS] / (2 * variance) * max(radians, 1)
        return float(min(share, 1) * self._frequency * series.interval / 2)

    @property
    def _shape(self) -> str:
        assert self.series.waveform
        return self.series.waveform.shape

    def _largest_shift(self, order: Order) -> float:
        shifts = self._each("mean_predicted", order) - self.rest.observable_mean[0]
        return float(np.fmax.reduce(abs(shifts)))

    def _missed(self, order: Order) -> np.ndarray:
        """At each phase, the mean square of the share of the response that slow modes may hold.

        They are less likely if order 2 or 3 meets the measured mean and first harmonic.
        """
        priors = [
            each[at.is_closed(order)] for at, each in zip(self.lookups, self.slow, strict=True)
        ]
        squares = np.array([modes.mean_square for modes in priors])
        direct = self._jackknife.own(self._each("direct_rows").T)
        for near in (2, 3):
            miss = (direct - self._each("mean_rows", near).T) / self._largest_shift(near)
            miss = np.fft.rfft(miss)[:, :2] * [1, 2] / len(self.lookups)
            noise = self._jackknife.variances(miss).sum()
            share = np.sqrt(np.maximum((abs(miss[0]) ** 2).sum() - noise, 0))
            squares = np.fmin(squares, [each.given(share, noise).mean_square for each in priors])
        return squares

    def _orders(self) -> Uncertain:
        """What the phases have added to their errors is taken to have one sign in all."""
        rows = np.array([self._each("mean_rows", order) for order in ORDERS]).T
        errors = np.array([self._each("mean_predicted_err", order) for order in ORDERS]).T
        added = errors**2 - self._jackknife.variances(rows).sum(axis=0)
        mean = Uncertain.of(rows.mean(axis=1), None, self._jackknife)
        mean.variances[0] += np.sqrt(np.maximum(added, 0)).mean(axis=0) ** 2 + self._between_phases
        return mean

    def _predicted(self, weights: np.ndarray, size: float | None = None) -> Estimate:
        """A weighted mean of the predicted shifts. Slow modes take a share of its `size`."""
        rows = weights @ self._each("shift_rows") / len(weights)
        missed = self._missed("exact").mean() * (rows[0] if size is None else size) ** 2
        return Estimate(rows, float(np.fmax(missed - Blend(self._jackknife).variance(rows), 0)))

    def _moduli(self) -> Iterator[tuple[str, Uncertain]]:
        """Each harmonic of the stress is measured and predicted, and each has its weight."""
        series, blend = self.series, Blend(self._jackknife)
        if self._shape != "sine":
            return
        measured, harmonics = iter(self._measured[:, STRESS + 1 :].T / series.interval), []
        for n in HARMONICS:
            waves = [wave(2 * np.pi * n * self._phases) for wave in (np.cos, np.sin)]
            size = math.hypot(*(self._predicted(wave).rows[0] for wave in waves))
            known = 1 if series.observes_stress else np.nan
            shifts = [self._predicted(known * wave, size) for wave in waves]
            shifts = [Estimate(rows, bias + (n * self._lag * size) ** 2) for rows, bias in shifts]
            harmonics.append(
                [
                    blend.with_measurement(next(measured), np.zeros_like(each.rows), each)[0]
                    for each in shifts
                ]
            )
        staircase = (self._frequency * series.interval) ** 2 / 12
        strain = series.rate / self._frequency
        yield from oscillation.under_sine(
            harmonics[0], harmonics[1], strain, series.step_bias + staircase
        )
