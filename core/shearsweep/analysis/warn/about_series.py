"""Doubts about a series that hold at every window and order. Each says what to change."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.reduce.sums import SLICES
from shearsweep.analysis.reduce.survey import Fluctuation
from shearsweep.analysis.thresholds import (
    CERTAIN,
    FEWEST_RELAXATIONS,
    HOPELESS_MISFIT,
    LEAST_CORRELATION,
    NOTABLE_MISFIT,
    NOTABLE_OFF_AXIS,
    SEEN,
)
from shearsweep.analysis.warn.durations import GUESS, rounded_up
from shearsweep.caveats import Caveat, caveat, note, rounded


def of_series(own: Measurement, miss_of_run: Mapping[str, float]) -> list[Caveat]:
    """The doubts that bear on every result of a point. `miss_of_run` is that of `Review`."""
    tests = (_mixing, _shape, _off_axis, _peaks, too_short, _drift, _dissipation, _sampling)
    found = [each for test in tests for each in test(own)]
    return [*map(note, own.series.warnings), *_check(own, miss_of_run), *found]


def _check(own: Measurement, misses: Mapping[str, float]) -> Iterator[Caveat]:
    for name, miss in misses.items():
        yield caveat(
            "solution",
            "The run misses the exact solution",
            ", so its numbers are left out: its $name is off by $miss, since it stayed away from "
            "some states or too long in others; use solved_mean, or try a duration of $duration.",
            name=name,
            miss=rounded(miss),
            duration=rounded_up(GUESS * own.series.duration),
        )


def _mixing(own: Measurement) -> Iterator[Caveat]:
    if not (mixing := own.mixing).is_mixed:
        yield caveat(
            "mixing",
            "The run has not forgotten its start",
            ": the halves of its replicas have a mean $name from $lowest to $highest (R-hat "
            "$r_hat). Errors cover that, and no verdict is given; lengthen the burn-in, and try a "
            "duration of $duration.",
            name=own.series.observable,
            lowest=rounded(mixing.lowest, 3),
            highest=rounded(mixing.highest, 3),
            r_hat=round(mixing.r_hat, 2),
            duration=rounded_up(GUESS * own.series.duration),
        )


def _shape(own: Measurement) -> Iterator[Caveat]:
    misfit, facts = own.direct[0].misfit, {}
    if own.variance[0] == 0:
        headline = "The $name does not fluctuate"
        detail = ", so it has no distribution to fit or predict; choose a quantity that does."
    elif math.isnan(misfit) and any(too_short(own)):
        headline = "The histogram of the $name is too sparse to fit"
        detail = ", so nothing is predicted."
    elif math.isnan(misfit):
        headline = "The histogram of the $name is too spiked or heavy-tailed for its bins"
        detail = (
            ", so nothing is predicted; choose a quantity that varies more evenly, or a bounded "
            "function of this one."
        )
    elif misfit >= HOPELESS_MISFIT:
        headline = "No smooth curve fits the histogram of the $name"
        detail = (
            ", so peaks are left out; use the means and the distributions, which do not need one."
        )
    elif misfit > NOTABLE_MISFIT:
        headline = "The smooth fit misses the histogram of the $name by a total variation of $miss"
        detail = (
            ", so peaks are less sure than their errors say; use the means and the distributions, "
            "which do not rest on it."
        )
        facts = {"miss": round(misfit, 2)}
    elif not np.isfinite(own.direct[0].peak).all():
        headline, detail = "The distribution of the $name has no clear peak", "; use the means."
    else:
        return
    yield caveat("shape", headline, detail, name=own.series.observable, **facts)


def _off_axis(own: Measurement) -> Iterator[Caveat]:
    cells = own.sums.histogram[..., 0].sum(axis=0)
    if (share := (cells[0] + cells[-1]) / cells.sum()) > NOTABLE_OFF_AXIS:
        yield caveat(
            "shape",
            "$percent% of the samples of the $name lie beyond the axis",
            " and are left out of the fits; check the series for drift and for heavy tails.",
            percent=round(100 * share),
            name=own.series.observable,
        )


def _peaks(own: Measurement) -> Iterator[Caveat]:
    """Two maxima whose heights are within noise of each other."""
    axis = own.survey.axis
    density = own.direct[0].smooth_on(axis)
    tops = np.flatnonzero(fits.tops(density[0], axis))
    if len(tops) < 2:
        return
    second, first = tops[np.argsort(density[0, tops])[-2:]]
    lead = density[:, first] - density[:, second]
    if 2 * density[0, second] > density[0, first] and lead[0] < SEEN * standard_error(lead):
        low, high = sorted(axis.values[[first, second]])
        yield caveat(
            "peaks",
            "The $name has two peaks of about the same height",
            ", near $low and $high, and a reported peak may be either; compare the means instead.",
            name=own.series.observable,
            low=rounded(low, 3),
            high=rounded(high, 3),
        )


def too_short(own: Measurement) -> Iterator[Caveat]:
    """The doubt that a run is long enough for its errors, if there is one."""
    relaxations = own.series.samples / own.survey.slowest
    if relaxations < FEWEST_RELAXATIONS:
        # A short run underrates its own relaxation time.
        needed = 2 * own.series.duration * FEWEST_RELAXATIONS / relaxations
        yield caveat(
            "length",
            "The series lasts only about $relaxations relaxation times",
            ", too few for errors to be reliable; run for a duration of at least $duration.",
            relaxations=round(relaxations),
            duration=rounded_up(needed),
        )


def _current_name(own: Measurement) -> str:
    return "stress" if own.series.has_stress else "power"


def _drift(own: Measurement) -> Iterator[Caveat]:
    """Compare the start of the replicas with the remainder, on three scales of time."""
    counts, current, z = own.sums.slices.T
    quantities = {
        _current_name(own): (current, own.survey.current),
        own.series.observable: (z * own.survey.axis.scale, own.survey.observable),
    }
    for name, (totals, fluctuation) in quantities.items():
        shifts = [_shift(counts, totals, fluctuation, cut) for cut in (1, SLICES // 8, SLICES // 2)]
        if (largest := max(shifts)) > CERTAIN:
            yield caveat(
                "drift",
                "The $name drifts",
                ": early in the run its mean is $errors standard errors from its later value; "
                "lengthen the burn-in, or skip more of the start.",
                name=name,
                errors=round(largest, 0),
            )
            return


def _shift(counts: np.ndarray, totals: np.ndarray, fluctuation: Fluctuation, cut: int) -> float:
    early, late = counts[:cut].sum(), counts[cut:].sum()
    variance = 2 * fluctuation.relaxation * fluctuation.variance * (1 / early + 1 / late)
    difference = totals[:cut].sum() / early - totals[cut:].sum() / late
    return float(abs(difference) / math.sqrt(variance)) if variance > 0 else 0.0


def _dissipation(own: Measurement) -> Iterator[Caveat]:
    series, mean = own.series, own.current.mean[0]
    if not abs(mean) > CERTAIN * standard_error(own.current.mean):
        return
    if series.work_factor * mean < 0 and series.has_stress:
        headline = "The mean stress ($mean) has the sign of the rate"
        detail = (
            ", which would mean negative dissipation; the stress must have the sign of the "
            "pressure tensor, so check the sign convention and the direction of the shear."
        )
    elif series.work_factor * mean < 0:
        headline = "The mean power is $mean"
        detail = (
            ", which would mean negative dissipation; the work must be that done on the system, so "
            "check its sign."
        )
    elif series.is_even and series.observes_stress:
        headline = "The mean stress is $mean and not 0"
        detail = (
            ", though the free energy is taken to be even; check that the system is at rest and "
            "relaxed, and that the column is a shear stress."
        )
    else:
        return
    yield caveat("dissipation", headline, detail, mean=rounded(mean, 3))


def _sampling(own: Measurement) -> Iterator[Caveat]:
    if not own.series.integral_from_samples:
        return
    mean_square_step = own.sums.moments[:, -1].sum() / (own.series.samples - own.series.replicas)
    correlation = 1 - mean_square_step / (2 * own.current.variance[0])
    # The power is known only as its means over intervals, each of which shares a sample with the
    # next. For an exponential correlation, theirs is half-way from that of the samples to 1.
    if not own.series.has_stress:
        correlation = 2 * correlation - 1
    if correlation < LEAST_CORRELATION:
        yield caveat(
            "sampling",
            "Sampling is too coarse for the work integral",
            ": samples $interval apart have a correlation of only $correlation; record the $name "
            "more often, or give its time integral.",
            name=_current_name(own),
            interval=float(own.series.interval),
            correlation=round(float(correlation), 2),
        )
