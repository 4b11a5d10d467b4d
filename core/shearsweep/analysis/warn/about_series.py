"""Doubts about a series that hold at every window and order. Each says what to change."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.density import HOPELESS_MISFIT
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.reduce.sums import SLICES
from shearsweep.analysis.reduce.survey import Fluctuation
from shearsweep.analysis.warn.durations import GUESS, rounded_up

_SIGNIFICANCE = 5  # standard errors; a sweep makes hundreds of these tests
_FEWEST_RELAXATIONS = 500
_FEWEST_CUTOFFS = 100
_RIVAL_PEAK = 0.5  # of the height of the tallest
_LARGEST_MISFIT = 0.02
_LARGEST_OFF_AXIS = 0.02
# Trapezoids overstate the integral of an exponential correlation by (interval / τ)² / 12, which
# is 4% at this correlation between neighbouring samples.
_LEAST_CORRELATION = 0.5


def of_series(own: Measurement, miss_of_run: Mapping[str, float]) -> list[str]:
    """The doubts that bear on every result of a point. `miss_of_run` is that of `Review`."""
    tests = (_mixing, _shape, _peaks, _length, _drift, _dissipation, _sampling)
    found = [sentence for test in tests for sentence in test(own)]
    return [*own.series.warnings, *_check(own, miss_of_run), *found]


def of_stress(own: Measurement) -> Iterator[str]:
    """The doubts that bear only on the relaxation time and the Green–Kubo integral."""
    series, cutoff = own.series, own.stress.cutoff
    if not series.is_sheared:
        return
    if own.stress.variance[0] == 0:
        yield "The stress is constant, so it has no relaxation time and no linear response."
    elif own.cutoff.start is None:
        yield (
            f"The autocorrelation of the stress has not died out by {cutoff:g}, so its integral "
            "(relaxation time, Green-Kubo) is cut short; run the same replicas for longer, and "
            f"try a duration of {rounded_up(GUESS * series.duration)}."
        )
    elif series.duration < _FEWEST_CUTOFFS * cutoff and not any(_length(own)):
        yield (
            f"The autocorrelation of the stress lasts until {cutoff:g}, a large part of the run, "
            "so its integral (relaxation time, Green-Kubo) may be lower than its error allows; "
            f"run for a duration of {rounded_up(3 * _FEWEST_CUTOFFS * cutoff)}."
        )


def _check(own: Measurement, misses: Mapping[str, float]) -> Iterator[str]:
    if misses:
        seen = " and ".join(f"its {name} is off by {miss:.2g}" for name, miss in misses.items())
        yield (
            f"The run misses the exact solution, so its numbers are left out: {seen}, since it "
            "stayed away from some states or too long in others; use solved_mean, or try a "
            f"duration of {rounded_up(GUESS * own.series.duration)}."
        )


def _mixing(own: Measurement) -> Iterator[str]:
    if not (mixing := own.mixing).is_mixed:
        yield (
            f"The run has not forgotten its start: the halves of its replicas have a mean "
            f"{own.series.observable} from {mixing.lowest:.3g} to {mixing.highest:.3g} (R-hat "
            f"{mixing.r_hat:.2f}). Errors cover that, and no verdict is given; lengthen the "
            f"burn-in, and try a duration of {rounded_up(GUESS * own.series.duration)}."
        )


def _shape(own: Measurement) -> Iterator[str]:
    name, cells = own.series.observable, own.sums.histogram[..., 0].sum(axis=0)
    misfit = own.direct[0].misfit
    if own.variance[0] == 0:
        yield (
            f"The {name} does not fluctuate, so it has no distribution to fit or predict; choose "
            "a quantity that does."
        )
    elif math.isnan(misfit) and any(_length(own)):
        yield f"The histogram of the {name} is too sparse to fit, so nothing is predicted."
    elif math.isnan(misfit):
        yield (
            f"The histogram of the {name} is too spiked or heavy-tailed for its bins, so nothing "
            "is predicted; choose a quantity that varies more evenly, or a bounded function of "
            "this one."
        )
    elif misfit >= HOPELESS_MISFIT:
        yield (
            f"No smooth curve fits the histogram of the {name}, so peaks are left out; use the "
            "means and the distributions, which do not need one."
        )
    elif misfit > _LARGEST_MISFIT:
        yield (
            f"The smooth fit misses the histogram of the {name} by a total variation of "
            f"{misfit:.2f}, so peaks are less sure than their errors say; use the means and the "
            "distributions, which do not rest on it."
        )
    elif not np.isfinite(own.direct[0].peak).all():
        yield f"The distribution of the {name} has no clear peak; use the means."
    if (off_axis := (cells[0] + cells[-1]) / cells.sum()) > _LARGEST_OFF_AXIS:
        yield (
            f"{off_axis:.0%} of the samples of the {name} lie beyond the axis and are left out of "
            "the fits; check the series for drift and for heavy tails."
        )


def _peaks(own: Measurement) -> Iterator[str]:
    """Two maxima whose heights are within noise of each other."""
    axis = own.survey.axis
    density = own.direct[0].smooth_on(axis)
    tops = np.flatnonzero(fits.tops(density[0], axis))
    if len(tops) < 2:
        return
    second, first = tops[np.argsort(density[0, tops])[-2:]]
    lead = density[:, first] - density[:, second]
    if density[0, second] > _RIVAL_PEAK * density[0, first] and lead[0] < 3 * standard_error(lead):
        low, high = sorted(axis.values[[first, second]])
        yield (
            f"The {own.series.observable} has two peaks of about the same height, near {low:.3g} "
            f"and {high:.3g}, and a reported peak may be either; compare the means instead."
        )


def _length(own: Measurement) -> Iterator[str]:
    relaxations = own.series.samples / own.survey.slowest
    if relaxations < _FEWEST_RELAXATIONS:
        # A short run underrates its own relaxation time.
        needed = 2 * own.series.duration * _FEWEST_RELAXATIONS / relaxations
        yield (
            f"The series lasts only about {relaxations:.0f} relaxation times, too few for errors "
            f"to be reliable; run for a duration of at least {rounded_up(needed)}."
        )


def _drift(own: Measurement) -> Iterator[str]:
    """Compare the start of the replicas with the remainder, on three scales of time."""
    counts, stress, z = own.sums.slices.T
    quantities = {
        "stress" if own.series.is_sheared else "power": (stress, own.survey.stress),
        own.series.observable: (z * own.survey.axis.scale, own.survey.observable),
    }
    for name, (totals, fluctuation) in quantities.items():
        shifts = [_shift(counts, totals, fluctuation, cut) for cut in (1, SLICES // 8, SLICES // 2)]
        if (largest := max(shifts)) > _SIGNIFICANCE:
            yield (
                f"The {name} drifts: early in the run its mean is {largest:.0f} standard errors "
                "from its later value; lengthen the burn-in, or skip more of the start."
            )
            return


def _shift(counts: np.ndarray, totals: np.ndarray, fluctuation: Fluctuation, cut: int) -> float:
    early, late = counts[:cut].sum(), counts[cut:].sum()
    variance = 2 * fluctuation.relaxation * fluctuation.variance * (1 / early + 1 / late)
    difference = totals[:cut].sum() / early - totals[cut:].sum() / late
    return float(abs(difference) / math.sqrt(variance)) if variance > 0 else 0.0


def _dissipation(own: Measurement) -> Iterator[str]:
    mean, rate = own.stress.mean[0], own.series.rate
    if not abs(mean) > _SIGNIFICANCE * standard_error(own.stress.mean):
        return
    if not own.series.is_sheared:
        if (power := own.series.work_factor * mean) < 0:
            yield (
                f"The mean power is {power:.3g}, which would mean negative dissipation; the work "
                "must be that done on the system, so check its sign."
            )
    elif mean * rate > 0:
        yield (
            f"The mean stress ({mean:.3g}) has the sign of the rate, which would mean negative "
            "dissipation; the stress must have the sign of the pressure tensor, so check the sign "
            "convention and the direction of the shear."
        )
    elif own.series.is_even and own.series.observable == "stress":
        yield (
            f"The mean stress is {mean:.3g} and not 0, though the free energy is taken to be even; "
            "check that the system is at rest and relaxed, and that the column is a shear stress."
        )


def _sampling(own: Measurement) -> Iterator[str]:
    if not own.series.integral_from_samples:
        return
    mean_square_step = own.sums.moments[:, -1].sum() / (own.series.samples - own.series.replicas)
    correlation = 1 - mean_square_step / (2 * own.stress.variance[0])
    if correlation < _LEAST_CORRELATION:
        yield (
            f"Sampling is too coarse for the work integral: samples {own.series.interval:g} apart "
            f"have a correlation of only {correlation:.2f}; record the stress more often, or give "
            "its time integral."
        )
