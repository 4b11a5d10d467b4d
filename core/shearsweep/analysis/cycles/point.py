"""The dataset that `analyze` returns under a periodic drive: the whole cycle, and each phase."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from shearsweep.analysis import oscillation, phases, rheology
from shearsweep.analysis.cycles.cycle import Cycle
from shearsweep.analysis.estimate import verdict
from shearsweep.analysis.estimate.blend import Blend, Estimate
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.prediction import ORDERS, Order
from shearsweep.analysis.estimate.uncertainty import Uncertain
from shearsweep.analysis.reduce.folding import HARMONICS, OBSERVABLE, STRESS, WORK
from shearsweep.analysis.series import Series
from shearsweep.analysis.tabulate import columns
from shearsweep.analysis.tabulate.fields import CLOSED, describe
from shearsweep.analysis.tabulate.point import FOR_THE_CYCLE, Entries, as_entries
from shearsweep.analysis.thresholds import CERTAIN
from shearsweep.analysis.warn import about_predictions
from shearsweep.caveats import Caveat, as_attrs, caveat, rounded


def analyze_cycle(series: Series, run: Equilibrium | None, asked: int | None) -> xr.Dataset:
    """A periodic point, from the `run` at rest. A window is `asked` for in phases."""
    cycle = Cycle(series, run, asked)
    entries = [*_settings(cycle), *_means(cycle)]
    cycle.allow_for_timing()  # which bears on no mean over the whole cycle
    verdicts, margins = zip(*(_verdict(cycle, order) for order in ORDERS), strict=True)
    entries += [("verdict", ("order",), list(verdicts)), ("margin", ("order",), list(margins))]
    entries += _by_phase(cycle)

    attrs = phases.beside(cycle.lookups[0].point, series.waveform).attrs | {
        "sample_interval": float(series.interval),
        "asked_window": asked or 0,
        "default_estimator": "closed" if any(at.is_closed() for at in cycle.lookups) else "plain",
    }
    attrs |= (rheology.attributes(series) if series.has_stress else {}) | as_attrs(_warnings(cycle))
    variables = {name: describe(name, dims, values, attrs) for name, dims, values in entries}
    hidden = [prefix + name for prefix in ("", CLOSED) for name in FOR_THE_CYCLE]
    variables |= phases.packed([at.point for at in cycle.lookups], without=hidden)
    return xr.Dataset(variables, attrs=attrs)


def _settings(cycle: Cycle) -> Entries:
    """The fields that have no error."""
    first, series, waveform = cycle.lookups[0], cycle.series, cycle.waveform
    for name in ("pe", "duration", "equilibrium_duration", "time_step", "step_bias"):
        yield name, (), first.number(name)
    yield "axis", ("bin",), first.values("axis")
    yield "default_window", (), max(at.window() for at in cycle.lookups)
    yield "r_hat", (), np.fmax.reduce(cycle.each("r_hat"))
    yield "frequency", (), waveform.frequency
    if series.has_stress and waveform.shape == "sine":
        yield "strain_amplitude", (), abs(series.rate) / waveform.frequency


def _by_phase(cycle: Cycle) -> Entries:
    """The columns of the view `cycle`."""
    rate, waveform = cycle.series.rate, cycle.waveform
    own = {"time": cycle.phases * waveform.period, "drive": rate * waveform.at(cycle.phases)}
    if cycle.series.has_stress:
        own["strain"] = rate * waveform.period * waveform.integral(cycle.phases)
    own |= columns.stacked(list(map(columns.means, cycle.lookups)))
    own["window"] = np.array([at.window() for at in cycle.lookups])
    yield "phase", ("phase",), cycle.phases
    yield from ((f"cycle_{name}", ("phase",), values + 0.0) for name, values in own.items())


def _means(cycle: Cycle) -> Entries:
    """Over the whole cycle."""
    series, jackknife, bias = cycle.series, cycle.jackknife, cycle.series.step_bias
    direct, rates = cycle.measured[:, OBSERVABLE], cycle.measured / series.interval
    at_rest = jackknife.equilibrium(cycle.rest.observable_mean)
    rows = {"mean_direct": direct, "mean_equilibrium": at_rest, "power": rates[:, WORK]}
    rows |= {"stress_mean": rates[:, STRESS]} if series.has_stress else {}
    found = {name: Uncertain.of(each, None, jackknife) for name, each in rows.items()}

    # Predictions see only the phases. All the samples show what a mean over those misses.
    change = direct - cycle.each("direct_rows").mean(axis=0)
    between = change[0] ** 2 * (abs(change[0]) > CERTAIN * standard_error(change))
    shift = cycle.predicted_shift(np.full(len(cycle.phases), 1 / len(cycle.phases)))
    shift = Estimate(shift.rows, shift.bias + between)
    best, moved = Blend(jackknife).with_measurement(direct, at_rest, shift)
    found["mean_best"] = best.within(bias * best.value)
    found["shift_best"] = moved.within(bias * np.fmax(abs(best.value), abs(moved.value)))
    if series.has_stress and cycle.waveform.shape == "sine":
        found |= _moduli(cycle)
    yield from as_entries({name: ((), each) for name, each in found.items()})
    yield from as_entries({"mean_predicted": (("order",), _orders(cycle, between))})


def _orders(cycle: Cycle, squared_bias: float) -> Uncertain:
    """What the phases have added to their errors is taken to have one sign in all."""
    rows, errors = (
        np.array([cycle.each(name, order) for order in ORDERS]).T
        for name in ("mean_rows", "mean_predicted_err")
    )
    added = errors**2 - cycle.jackknife.variance(rows)
    mean = Uncertain.of(rows.mean(axis=1), None, cycle.jackknife)
    mean.variances[0] += np.sqrt(np.maximum(added, 0)).mean(axis=0) ** 2 + squared_bias
    return mean


def _moduli(cycle: Cycle) -> Iterator[tuple[str, Uncertain]]:
    """Each harmonic of the stress is measured and predicted, and each has its weight."""
    series, frequency, parts = cycle.series, cycle.waveform.frequency, []
    measured = iter(cycle.measured[:, STRESS + 1 :].T / series.interval)
    blend, weight = (
        Blend(cycle.jackknife),
        1 / len(cycle.phases) if series.observes_stress else np.nan,
    )
    for n in HARMONICS:
        waves = [weight * wave(2 * np.pi * n * cycle.phases) for wave in (np.cos, np.sin)]
        size = math.hypot(*(cycle.predicted_shift(wave).rows[0] for wave in waves))
        for rows, bias in (cycle.predicted_shift(wave, size) for wave in waves):
            shift = Estimate(rows, bias + (n * cycle.lag * size) ** 2)
            parts.append(blend.with_measurement(next(measured), np.zeros_like(rows), shift)[0])
    bias = series.step_bias + (frequency * series.interval) ** 2 / 12  # with that of a staircase
    return oscillation.under_sine(parts[:2], parts[2:], series.rate / frequency, bias)


def _verdict(cycle: Cycle, order: Order) -> tuple[int, float]:
    """Over every phase and with its margin, beside the largest effect that the drive has at any."""
    if not cycle.each("verdict", order).all():
        return 0, math.nan
    miss, error = (cycle.each(name, order).ravel() for name in ("miss", "miss_err"))
    given = miss, error, cycle.each("effect").max()
    return int(verdict.verdicts(*given)), float(verdict.margins(*given))


def _warnings(cycle: Cycle) -> list[Caveat]:
    """Those of the phases, and of the work as a whole."""
    found, work = about_predictions.of_phases(cycle.lookups), cycle.measured[:, WORK]
    if verdict.VERDICTS[_verdict(cycle, 1)[0]] != "differs":  # One phase may seem to by chance.
        found = [each for each in found if each.kind != "truncation"]
    if work[0] < -CERTAIN * standard_error(work):
        detail = ", which would mean negative dissipation; check the sign of the stress or the "
        detail += "work, and the phase at which the series starts."
        mean = rounded(work[0] / cycle.series.interval, 3)
        found.insert(0, caveat("dissipation", "The mean power is $mean", detail, mean=mean))
    return found
