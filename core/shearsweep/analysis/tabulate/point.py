"""The dataset that `analyze` returns: every estimate at every window, with its errors."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from shearsweep.analysis import oscillation, rheology
from shearsweep.analysis.estimate import solved, thermodynamics
from shearsweep.analysis.estimate.best import Best
from shearsweep.analysis.estimate.correlation import autocorrelation
from shearsweep.analysis.estimate.density import LogDensity, noise_distance
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.jackknife import Jackknife
from shearsweep.analysis.estimate.measurement import Ladder, Measurement, longest_window
from shearsweep.analysis.estimate.quantities import Fields, Quantities
from shearsweep.analysis.estimate.review import Review
from shearsweep.analysis.estimate.trajectories import trajectories
from shearsweep.analysis.estimate.uncertainty import Estimates, Uncertain
from shearsweep.analysis.estimate.windows import duration_of
from shearsweep.analysis.tabulate.fields import CLOSED, describe
from shearsweep.analysis.warn import about_series
from shearsweep.caveats import as_attrs

Entries = Iterator[tuple[str, tuple[str, ...], Any]]

FOR_THE_CYCLE = (
    *("mean_rows", "direct_rows", "shift_rows"),
    *("miss", "miss_err", "effect", "inflation"),
)
"""What a phase has beside its results, until its cycle has been summed up."""


def as_dataset(own: Measurement, rest: Equilibrium, asked: int | None) -> xr.Dataset:
    """The point, whose default is the plain window of `asked` samples if that is given.

    A phase keeps its curves only at its default windows, since a cycle has dozens of phases.
    """
    series, default = own.series, asked or own.plain.auto.choice
    blocks = len(own.sums.moments), rest.blocks if series.rate else 0
    jackknife = Jackknife(*blocks, (own.inflation, rest.inflation))
    chosen, freer = (Quantities(own, rest, jackknife, is_freer) for is_freer in (False, True))
    common = _estimates(chosen.of_point(), freer.of_point(), jackknife)
    if series.has_stress:
        common |= _estimates(rheology.estimates(chosen), rheology.estimates(freer), jackknife)
    review = Review(chosen, common)
    review.measurement()
    best = Best(chosen)
    mean, shift = best.of_observable(common["mean_direct"][1])
    common |= {"mean_best": ((), mean), "shift_best": ((), shift)}
    if series.has_stress and series.rate:
        common["viscosity"] = (), rheology.viscosity(chosen, mean)
    entries = [
        *(_of_steady(own, jackknife, review, default) if series.phases == 1 else _of_phase(best)),
        *_settings(own, rest, default),
        *_solved(own),
        *as_entries(common),
        *_on_ladder(own.plain, (chosen, freer), review),
    ]
    for name, dims, values in _on_ladder(own.closed, (chosen, freer), review) if own.closed else ():
        closed_dims = tuple(dim if dim in {"bin", "row"} else CLOSED + dim for dim in dims)
        entries.append((CLOSED + name, closed_dims, values))
    if series.phases > 1:
        rungs = {"window": int(np.searchsorted(own.plain.lengths, default))}
        rungs[f"{CLOSED}window"] = own.ladder.chosen if own.is_closed and not asked else 0
        entries = [
            (name, dims[1:], values[rungs[dims[0]]].copy())
            if "bin" in dims[1:]
            else (name, dims, values)
            for name, dims, values in entries
        ]
    attrs, variables = _attrs(own, rest, asked, review), {}
    for name, dims, values in entries:
        is_hidden = name.removeprefix(CLOSED) in FOR_THE_CYCLE
        variables[name] = (
            xr.Variable(dims, values) if is_hidden else describe(name, dims, values, attrs)
        )
    return xr.Dataset(variables, attrs=attrs)


def _attrs(
    own: Measurement, rest: Equilibrium, asked: int | None, review: Review
) -> dict[str, Any]:
    series, estimator = own.series, "closed" if own.is_closed else "plain"
    attrs: dict[str, Any] = {
        "observable": series.observable,
        "drive": series.drive,
        "observable_units": series.units.observable,
        "time_units": series.units.time,
        "interval": float(series.interval),
        "auto_estimator": estimator,
        "default_estimator": "plain" if asked else estimator,
    }
    attrs |= rheology.attributes(series) if series.has_stress else {}
    warnings = about_series.of_series(own, review.miss_of_run)
    return attrs | as_attrs([*warnings, *(each.at("", 0.0) for each in rest.warnings)])


def _settings(own: Measurement, rest: Equilibrium, default: int) -> Entries:
    """The fields that have no error."""
    series, axis, plain = own.series, own.survey.axis, own.plain.auto
    yield "pe", (), float(series.rate) + 0.0  # and never −0
    yield "axis", ("bin",), axis.values
    yield "default_window", (), duration_of(default, series.interval)
    yield "auto_window", (), duration_of(own.ladder.auto.choice, series.interval)
    yield "plain_window", (), duration_of(plain.choice, series.interval)
    yield "shortest_window", (), duration_of(plain.start or math.nan, series.interval)
    yield "longest_window", (), longest_window(series) * series.interval
    yield "duration", (), series.duration
    yield "time_step", (), float(series.time_step)
    yield "step_bias", (), float(series.step_bias)
    yield "equilibrium_duration", (), rest.duration
    if series.has_stress:
        yield "green_kubo_cutoff", (), rest.current.cutoff
    fit, shares = rest.log_densities[0], own.histogram[0] * axis.width
    yield "uncovered", (), shares[~fit.covers(axis.values)].sum()
    growth = fit.growth_to_cover(shares, axis) if isinstance(fit, LogDensity) else math.nan
    yield "covering_duration", (), rest.duration * growth
    yield "r_hat", (), own.mixing.r_hat


def _solved(own: Measurement) -> Entries:
    if (solution := own.series.solution) is not None and solution.steady is not None:
        yield "solved", ("bin",), solved.binned(solution, own.survey.axis)
        for name, order in solved.SOLVED.items():
            mean, bound = solution.mean(order)
            yield from ((name, (), mean), (f"{name}_err", (), bound))


def _of_phase(best: Best) -> Entries:
    own = best.quantities.own
    yield "direct_rows", ("own_row",), own.survey.axis.value(own.z_mean)
    yield "shift_rows", ("row",), best.shift().rows
    yield "inflation", (), own.inflation


def _of_steady(own: Measurement, jackknife: Jackknife, review: Review, window: int) -> Entries:
    entropy, reason = thermodynamics.relative_entropy(own, jackknife)
    ratio = thermodynamics.uncertainty_ratio(own, jackknife)
    entropy.withhold(bool(review.miss_of_run))
    review.uncertainty_ratio(ratio)
    yield from as_entries({"relative_entropy": ((), entropy), "uncertainty_ratio": ((), ratio)})
    yield "entropy_withheld", (), np.int8(reason)
    yield from thermodynamics.distributions(own)
    yield from trajectories(own.series, own.survey, window)
    yield from autocorrelation(own)
    if own.series.observes_stress and not own.series.rate:
        frequencies, spectrum = oscillation.linear_spectrum(own, jackknife)
        yield "moduli_frequency", ("moduli_row",), frequencies
        yield from as_entries({f"moduli_{n}": (("moduli_row",), x) for n, x in spectrum.items()})


def _on_ladder(
    ladder: Ladder, quantities: tuple[Quantities, Quantities], review: Review
) -> Entries:
    """All that depends on the window. The chosen one's errors hold the bias of that choice."""
    own, jackknife = quantities[0].own, quantities[0].jackknife
    yield "window", ("window",), [duration_of(n, own.series.interval) for n in ladder.lengths]
    if own.series.has_stress:
        integral = Uncertain.of(ladder.correlation_integrals, None, jackknife)
        yield from as_entries({"correlation_integral": (("window",), integral)})
    if ladder.work is None:
        return
    if ladder.weights:
        yield "effective_samples", ("window",), ladder.weights.effective
    chosen, freer = (list(each.of_windows(ladder.work)) for each in quantities)
    estimates = _estimates(iter(chosen), iter(freer), jackknife)
    for name, dims, replicates in chosen:
        # A cumulant itself grows with the window, and only its differences settle.
        # A cycle compares the means of all its phases at once, for fewer false alarms.
        is_pooled = name == "mean_predicted" and own.series.phases > 1
        if not (is_pooled or (name.startswith("kappa") and "bin" in dims)):
            bias = ladder.auto.squared_bias(ladder.lengths, replicates[: jackknife.blocks + 1])
            if "order" in dims:  # Longer windows seldom resolve the exponential average.
                bias[-1] = np.fmax(bias[-1], bias[1])
            estimates[name][1].variances[0, ladder.chosen] += bias

    replicates_of = {name: replicates for name, _, replicates in chosen}
    yield from review.predictions(ladder, estimates, replicates_of)
    if own.series.phases == 1:
        del estimates["miss"]
    else:
        rows = np.moveaxis(replicates_of["mean_predicted"], 0, -1)
        yield "mean_rows", ("window", "order", "row"), rows
    noise = np.hypot(estimates["predicted"][1].error, review.common["direct"][1].error)
    yield from as_entries(estimates)
    yield "count", ("window", "bin"), ladder.work.count
    yield "distance_noise", ("window", "order"), noise_distance(noise, own.survey.axis)


def _estimates(chosen: Fields, freer: Fields, jackknife: Jackknife) -> Estimates:
    others = {name: replicates for name, _, replicates in freer}
    return {
        name: (dims, Uncertain.of(replicates, others.get(name), jackknife))
        for name, dims, replicates in chosen
    }


def as_entries(estimates: Estimates) -> Entries:
    """The value and the errors of each."""
    for name, (dims, estimate) in estimates.items():
        for end, values in estimate.columns().items():
            if not {"bin", "mode", "moduli_row"} & {*dims} or end != "_err_equilibrium":
                yield name + end, dims, values
