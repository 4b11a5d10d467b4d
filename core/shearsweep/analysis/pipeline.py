"""From a series to a point, in four stages that are each a folder of this package.

`reduce` reads the series and keeps sums. `estimate` turns them into densities, cumulants and
predictions with their errors. `warn` says where those cannot be trusted. `tabulate` names them, and
draws the views. A stress adds `rheology` and `oscillation`, and a periodic drive adds `cycles`.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import xarray as xr

from shearsweep.analysis.cycles.point import analyze_cycle
from shearsweep.analysis.errors import MIN_SAMPLES, AnalysisError
from shearsweep.analysis.estimate.density import log_densities
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.measurement import Measurement, measure
from shearsweep.analysis.estimate.tails import long_tails
from shearsweep.analysis.estimate.windows import whole_samples
from shearsweep.analysis.lookup import Window
from shearsweep.analysis.reduce.folding import check_cycles
from shearsweep.analysis.series import Series
from shearsweep.analysis.tabulate.fields import is_field
from shearsweep.analysis.tabulate.point import as_dataset
from shearsweep.analysis.upgrade import upgraded
from shearsweep.solution import Solution

ANALYSIS_VERSION = 17
"""Raised whenever the same series would give other numbers, so that stored ones are redone."""


def analyze(
    series: Series, *, equilibrium: xr.Dataset | Solution | None = None, window: Window = "auto"
) -> xr.Dataset:
    """Reduce the steady state under one drive to one small dataset, for the views to draw on.

    That survives a round trip through netCDF, but its layout may change. `AnalysisError` is raised
    if the series is too short or not finite, or the window does not fit in it.

    Parameters
    ----------
    equilibrium
        What this function returned for the series at rate 0, or None for that series itself. If
        the distribution at rest is known, a `shearsweep.models.Solution` needs no such run.
    window
        "auto" lets the data choose the window, and close it if the series has features. A number,
        in the series' unit of time, adds a plain window of that length and makes it the default of
        the views. It is rounded to whole samples, or to whole phases of a cycle.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> round(analysis.flow_curve([point]).mean_order1.item(), 1)
    -0.5
    """
    if isinstance(equilibrium, Solution):
        series, equilibrium = replace(series, solution=equilibrium), None
    _check_input(series, equilibrium)
    asked = None if window == "auto" else _asked_window(series, window)
    try:
        with np.errstate(all="ignore"):  # What the data cannot give is NaN, with a warning.
            point = _analysed(series, equilibrium, asked)
    except OverflowError:
        raise AnalysisError(
            f"At a drive of {series.rate:g} the work is too large for its cumulants to be held in "
            "floating point; weaken the drive, or check the units."
        ) from None
    return point.assign_attrs(analysis_version=ANALYSIS_VERSION)


def _analysed(series: Series, equilibrium: xr.Dataset | None, asked: int | None) -> xr.Dataset:
    run = None
    if series.rate and equilibrium is not None:
        run = Equilibrium.load(upgraded(equilibrium))
    if series.waveform:
        return analyze_cycle(series, run, asked)
    own = measure(series, asked, like=run.axis if run else None)
    run = run if series.rate else _as_equilibrium(own)
    point = as_dataset(own, Equilibrium.best(run, series.solution, own.survey.axis), asked)
    return point.assign(run.variables()) if run and not series.rate else point


@functools.cache
def warm_up() -> None:
    """Compile the analysis, or load it from the cache, so that the first real call is quick."""
    x = np.random.default_rng(0).normal(size=400)
    rest = analyze(Series.from_work(x, None, interval=1))
    analyze(Series.from_work(x, x, interval=1, features=[x]), equilibrium=rest)


def _check_input(series: Series, equilibrium: xr.Dataset | None) -> None:
    if series.longest < MIN_SAMPLES:
        raise AnalysisError(
            f"A replica has {series.longest} samples, and the analysis needs {MIN_SAMPLES}; "
            f"run for longer (at least {MIN_SAMPLES * series.interval:g} in each replica), use "
            "fewer replicas, or sample more often."
        )
    check_cycles(series)
    if is_field(series.observable) or not series.observable:
        raise AnalysisError(f"An observable cannot be named {series.observable!r}; rename it.")
    if equilibrium is None:
        return
    if equilibrium.attrs.get("observable") != series.observable:
        raise AnalysisError(
            f"The equilibrium is of {equilibrium.attrs.get('observable')!r} and the series of "
            f"{series.observable!r}; analyse the same observable in both."
        )
    at_rest = equilibrium.attrs.get("volume_over_kt")
    if at_rest and series.volume and not math.isclose(at_rest, series.volume / series.kt):
        raise AnalysisError(
            f"The equilibrium has volume / kt = {at_rest:g} and the series "
            f"{series.volume / series.kt:g}; both must be of the same system."
        )


def _asked_window(series: Series, window: float) -> int:
    interval, length = series.interval, series.longest * series.interval
    if series.waveform:  # Folding may drop a part of a period at each end.
        interval = series.waveform.period / series.waveform.phases(interval)
        length -= 2 * series.waveform.period
    if (samples := whole_samples(window, interval)) < round(length / interval):
        return samples
    raise AnalysisError(
        f"The window {window:g} does not fit in a replica, which lasts "
        f"{(series.longest - 1) * series.interval:g}; shorten it, or run each replica for "
        f"at least {2 * window:g}."
    )


def _as_equilibrium(own: Measurement) -> Equilibrium:
    fits, mean = own.direct, own.survey.axis.value(own.z_mean)
    if own.series.is_even:
        fits, mean = log_densities(own.sums.histogram, own.survey, is_even=True), 0 * mean
    return Equilibrium(
        log_densities=fits,
        tails=long_tails(own.sums.histogram, fits[0]),
        observable_mean=mean,
        observable_variance=own.variance,
        current=own.current,
        duration=own.series.duration,
        inflation=own.inflation,
    )
