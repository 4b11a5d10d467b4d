"""Doubts about a series that hold at every window and order. Each says what to change."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from shearsweep.analysis import thresholds
from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.reduce.sums import SLICES
from shearsweep.analysis.reduce.survey import Fluctuation
from shearsweep.analysis.warn.durations import rounded_up, try_longer
from shearsweep.caveats import Caveat, caveat, note, rounded


def of_series(own: Measurement, miss_of_run: Mapping[str, float]) -> Iterator[Caveat]:
    """The doubts that bear on every result of a point. `miss_of_run` is that of `Review`."""
    yield from map(note, own.series.warnings)
    for name, miss in miss_of_run.items():
        yield try_longer(
            own.series.duration,
            "solution",
            "The run misses the exact solution",
            ", so its numbers are left out: its $name is off by $miss, since it stayed away from "
            "some states or too long in others; use the solved mean, or ",
            name=name.replace("_", " "),
            miss=rounded(miss),
        )
    for test in (_mixing, _shape, _off_axis, _peaks, _too_short, _drift, _dissipation, _sampling):
        yield from test(own)
    if own.series.has_stress:
        yield from _correlation(own)


def _name(own: Measurement) -> str:
    return own.series.observable.replace("_", " ")


def _mixing(own: Measurement) -> Iterator[Caveat]:
    if not (mixing := own.mixing).is_mixed:
        yield try_longer(
            own.series.duration,
            "mixing",
            "The run has not forgotten its start",
            ": the halves of its replicas differ in their mean $name by $spread (R-hat "
            "$r_hat). Errors cover that, and no verdict is given; lengthen the burn-in, and ",
            name=_name(own),
            spread=rounded(mixing.highest - mixing.lowest),
            r_hat=round(mixing.r_hat, 2),
        )


def _shape(own: Measurement) -> Iterator[Caveat]:
    misfit, series, facts = own.direct[0].misfit, own.series, {}
    is_sparse = (
        any(_too_short(own)) or series.samples / series.phases < thresholds.FEWEST_RELAXATIONS
    )
    if own.variance[0] == 0:
        headline = "The $name does not fluctuate"
        detail = ", so it has no distribution to fit or predict; choose a quantity that does."
    elif math.isnan(misfit) and is_sparse:
        headline = "The histogram of the $name is too sparse to fit"
        detail = ", so nothing is predicted; "
        yield try_longer(series.duration, "shape", headline, detail, name=_name(own))
        return
    elif math.isnan(misfit):
        headline = "The histogram of the $name is too spiked or heavy-tailed for its bins"
        detail = ", so nothing is predicted; choose a quantity that varies more evenly, or a "
        detail += "bounded function of this one."
    elif misfit >= thresholds.HOPELESS_MISFIT:
        headline = "No smooth curve fits the histogram of the $name"
        detail = ", so peaks are left out; use the means and the distributions, which need none."
    elif misfit > thresholds.NOTABLE_MISFIT:
        headline = "The smooth fit misses the histogram of the $name by a total variation of $miss"
        detail = ", so peaks are less sure than their errors say; use the means and distributions."
        facts = {"miss": round(misfit, 2)}
    elif not np.isfinite(own.direct[0].peak).all():
        headline, detail = "The distribution of the $name has no clear peak", "; use the means."
    else:
        return
    yield caveat("shape", headline, detail, name=_name(own), **facts)


def _off_axis(own: Measurement) -> Iterator[Caveat]:
    cells = own.sums.histogram[..., 0].sum(axis=0)
    if (share := (cells[0] + cells[-1]) / cells.sum()) > thresholds.NOTABLE_OFF_AXIS:
        yield caveat(
            "shape",
            "$percent% of the samples of the $name lie beyond the axis",
            " and are left out of the fits; check the series for drift and for heavy tails.",
            percent=round(100 * share),
            name=_name(own),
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
    if 2 * density[0, second] > density[0, first] and lead[0] < thresholds.SEEN * standard_error(
        lead
    ):
        low, high = sorted(axis.values[[first, second]])
        yield caveat(
            "peaks",
            "The $name has two peaks of about the same height",
            ", near $low and $high, and a reported peak may be either; compare the means instead.",
            name=_name(own),
            low=rounded(low, 3),
            high=rounded(high, 3),
        )


def _too_short(own: Measurement) -> Iterator[Caveat]:
    relaxations = own.series.samples / own.survey.slowest
    if relaxations < thresholds.FEWEST_RELAXATIONS:
        # A short run underrates its own relaxation time.
        needed = 2 * own.series.duration * thresholds.FEWEST_RELAXATIONS / relaxations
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
        _name(own): (z * own.survey.axis.scale, own.survey.observable),
    }
    for name, (totals, fluctuation) in quantities.items():
        shifts = [_shift(counts, totals, fluctuation, cut) for cut in (1, SLICES // 8, SLICES // 2)]
        if (largest := max(shifts)) > thresholds.CERTAIN:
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
    if not abs(mean) > thresholds.CERTAIN * standard_error(own.current.mean):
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
    if correlation < thresholds.LEAST_CORRELATION:
        yield caveat(
            "sampling",
            "Sampling is too coarse for the work integral",
            ": samples $interval apart have a correlation of only $correlation; record the $name "
            "more often, or give its time integral.",
            name=_current_name(own),
            interval=float(own.series.interval),
            correlation=round(float(correlation), 2),
        )


def _correlation(own: Measurement) -> Iterator[Caveat]:
    """These bear only on the relaxation time and the Green–Kubo integral."""
    duration, cutoff = own.series.duration, own.current.cutoff
    integral = ", so its integral (relaxation time, Green-Kubo)"
    if own.current.variance[0] == 0:
        detail = ", so it has no relaxation time and no linear response."
        yield caveat("correlation", "The stress is constant", detail)
    elif own.cutoff.start is None:
        headline = "The autocorrelation of the stress has not died out by $cutoff"
        detail = f"{integral} is cut short; run the same replicas for longer, and "
        yield try_longer(duration, "correlation", headline, detail, cutoff=cutoff)
    elif duration < thresholds.FEWEST_CUTOFFS * cutoff and not any(_too_short(own)):
        yield caveat(
            "correlation",
            "The autocorrelation of the stress lasts until $cutoff, a large part of the run",
            f"{integral} may be lower than its error allows; run for a duration of $duration.",
            cutoff=cutoff,
            duration=rounded_up(3 * thresholds.FEWEST_CUTOFFS * cutoff),
        )
