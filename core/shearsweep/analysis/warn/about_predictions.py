"""The warnings of each view: those of the series, and those of its window and order."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from shearsweep.analysis.estimate.prediction import Order
from shearsweep.analysis.estimate.review import Withheld
from shearsweep.analysis.estimate.thermodynamics import NoEntropy
from shearsweep.analysis.lookup import Lookup
from shearsweep.analysis.phases import is_periodic
from shearsweep.analysis.tabulate.fields import drive_name
from shearsweep.analysis.thresholds import (
    CERTAIN,
    FEWEST_EFFECTIVE,
    LARGE_PEAK_ERROR,
    LARGEST_MISS,
    LARGEST_REMAINDER,
    MOST_GUESSED,
    NOTABLE_UNCOVERED,
    SEEN,
    SMALL_PEAK_ERROR,
    TWOFOLD,
)
from shearsweep.analysis.warn.durations import FURTHEST, GUESS, rounded_up
from shearsweep.caveats import Caveat, caveat, in_attrs, merged, rounded

_LEFT_OUT = {
    Withheld.BEYOND_DRIVEN: "values that the driven run seldom visits decide it; weaken the drive",
    Withheld.BEYOND_REST: "values that the run at rest seldom visits decide it; weaken the drive",
    Withheld.CHECK: "it fails its check against the exact solution; use the solved order",
    Withheld.MISS: "it misses the measured mean by more than its error allows, so a memory "
    "outlasts the window, the time step is too long, or the work is not all that the drive does; "
    "add features of slow variables, or check the step and the work",
}
_NO_ENTROPY = {
    NoEntropy.NO_FEATURES: "it is a property of whole states, which need features; give some",
    NoEntropy.OUT_OF_REACH: "states that the run seldom visits decide it; weaken the drive, or run "
    "for longer",
    NoEntropy.INCOMPLETE: "a part of it may lie outside the features; add features of slow "
    "variables, or run for longer",
}


def of_cumulants(at: Lookup, order: Order = 2) -> list[Caveat]:
    """The doubts about the cumulants and the free energy at one window."""
    return [*_of_both_series(at), *_coverage(at), *_window(at, order)]


def of_distribution(at: Lookup, order: Order) -> list[Caveat]:
    """The doubts about the prediction at one window and order."""
    own = [*_memory(at, order), *_noise(at, order), *_truncation(at, order)]
    return of_cumulants(at, order) + own


def of_convergence(at: Lookup) -> list[Caveat]:
    """The doubts about the ladder as a whole."""
    return [*_of_both_series(at), *_coverage(at), *(() if at.is_closed() else _plateau(at))]


def of_correlation(at: Lookup) -> list[Caveat]:
    """The doubts about the autocorrelation, and about the viscosity."""
    return [each for each in in_attrs(at.point.attrs) if not each.drives]


def of_paths(at: Lookup) -> list[Caveat]:
    """The doubts about the mean trajectories."""
    found = [each for each in _of_both_series(at) if not each.drives]
    if any(math.isnan(value) for value in at.values("path")[:, -1]):
        headline = "Too few windows end at the chosen values to average"
        found.append(caveat("paths", headline, "; try a duration of $duration.", **_longer(at)))
    return found


def of_work(at: Lookup) -> list[Caveat]:
    """The doubts about the distribution of the work, and why its scalars are left out."""
    found = [each for each in _of_both_series(at) if not each.drives]
    if (reason := at.number("entropy_withheld")) > 0:
        cause = f", since {_NO_ENTROPY[NoEntropy(int(reason))]}."
        found.append(caveat("withheld", "The relative entropy is left out", cause))
    if at.number("pe") and at.number("power_err") and math.isnan(at.number("uncertainty_ratio")):
        cause = ", since the run does not settle the power or the growth of the work's variance; "
        cause += "strengthen the drive, or run for longer."
        found.append(caveat("withheld", "The uncertainty ratio is left out", cause))
    return found


def of_sweep(selections: Iterable[Lookup]) -> list[Caveat]:
    """The doubts about a flow curve. Each is given once, with the points it applies to."""
    return merged(each for at in selections for each in placed(at, _of_row(at)))


def of_phases(phases: Sequence[Lookup]) -> list[Caveat]:
    """The doubts about the means over a cycle. Each is given once, as its first phase has it."""
    cases: dict[tuple[str, tuple[float, ...]], list[Caveat]] = {}
    for at in phases:
        has_means = not math.isnan(at.number("mean_predicted", 1) + at.number("mean_predicted", 2))
        ignored = {"correlation", "peaks", *(("shape", "noise") if has_means else ())}
        own = [each for each in _of_row(at) if each.kind not in ignored]
        for each in dict.fromkeys([*own, *(_noise(at, 3) if _reason(at, 3) else ())]):
            cases.setdefault((each.headline, each.drives), []).append(each)
    return [
        replace(
            first,
            headline=f"{first.headline} (at $some of $all phases)",
            facts={**first.facts, "some": 1 + len(others), "all": len(phases)},
        )
        if 1 + len(others) < len(phases)
        else first
        for first, *others in cases.values()
    ]


def placed(at: Lookup, caveats: Iterable[Caveat]) -> list[Caveat]:
    """The doubts of a view of one point, each at that point's drive or else at rest."""
    drive, pe = drive_name(at.point.attrs), at.number("pe")
    return [each.at(drive, 0.0 if each.drives else pe) for each in caveats]


def _of_row(at: Lookup) -> Iterator[Caveat]:
    yield from sorted(in_attrs(at.point.attrs), key=lambda each: not each.drives)
    if is_periodic(at.point):  # It has gathered those of its phases.
        return
    yield from (*_coverage(at), *_window(at, 2), *_noise(at, 1), *_noise(at, 2))
    yield from (*_truncation(at, 1), *_truncation(at, 2), *_memory(at, 2))
    if _reason(at, 3):
        yield from _noise(at, 3)


def _of_both_series(at: Lookup) -> list[Caveat]:
    return [each for each in in_attrs(at.point.attrs) if each.kind != "correlation"]


def _has_prediction(at: Lookup) -> bool:
    """Without drive, or without a free energy, no window or order is better than another."""
    return not (is_periodic(at.point) or at.number("pe") == 0) and not all(
        map(math.isnan, at.values("equilibrium"))
    )


def _longer(at: Lookup) -> dict[str, float | str]:
    return {"duration": rounded_up(GUESS * at.number("duration"))}


def _coverage(at: Lookup) -> Iterator[Caveat]:
    if _has_prediction(at) and (uncovered := at.number("uncovered")) > NOTABLE_UNCOVERED:
        needed, advice, facts = at.number("covering_duration"), "weaken the drive", {}
        if needed < FURTHEST * at.number("equilibrium_duration"):
            advice += ", or run the equilibrium for a duration of $duration"
            facts = {"duration": rounded_up(needed)}
        yield caveat(
            "coverage",
            "The equilibrium run does not cover the driven range",
            ", so nothing is predicted" * (uncovered > MOST_GUESSED)
            + f": $percent% of the samples lie where the free energy is extrapolated; {advice}.",
            percent=round(100 * uncovered),
            **facts,
        )


def _reason(at: Lookup, order: Order) -> Withheld:
    return Withheld(0 if math.isnan(number := at.number("withheld", order)) else int(number))


def _memory(at: Lookup, order: Order) -> Iterator[Caveat]:
    added = at.number("unseen_memory", order)
    noise = at.number("mean_predicted_err", 2) ** 2 - added**2 + at.number("mean_direct_err") ** 2
    if added**2 > CERTAIN**2 * noise:
        yield caveat(
            "memory",
            "The orders converge, but not on the measured mean",
            ", so their errors are widened by $added: a memory outlasts the window, higher orders "
            "matter after all, or the system breaks what the method assumes; add features of its "
            "slow variables, weaken the drive, or check its work.",
            added=rounded(added),
        )


def _plateau(at: Lookup) -> Iterator[Caveat]:
    if _has_prediction(at) and math.isnan(at.number("shortest_window")):
        mend, facts = "compare with a longer window of your own", {}
        if 2 * at.number("plain_window") > at.number("longest_window"):
            mend = "run the same replicas for longer, and try a duration of $duration"
            facts = _longer(at)
        yield caveat(
            "window",
            "The window may be too short",
            ": the cumulant differences have not converged by $window, the longest window tried; "
            f"{mend}.",
            window=at.number("plain_window"),
            **facts,
        )


def _window(at: Lookup, order: Order) -> Iterator[Caveat]:
    if at.is_closed(order) or not _has_prediction(at):
        return
    yield from _plateau(at)
    window = at.plain_window
    if window < (shortest := at.number("shortest_window")):
        yield caveat(
            "window",
            "The window $window is too short",
            ": the cumulant differences keep changing up to $shortest; use window=auto, or a "
            "window of $auto.",
            window=window,
            shortest=shortest,
            auto=at.number("plain_window"),
        )
    if window > (longest := at.number("longest_window")) * (1 + 1e-9):
        yield caveat(
            "window",
            "The window $window is too long for this series",
            ", and its errors are unreliable; keep it below $longest, or run the same replicas for "
            "a duration of $duration.",
            window=window,
            longest=rounded(longest, 3),
            duration=rounded_up(at.number("duration") * window / longest),
        )


def _noise(at: Lookup, order: Order) -> Iterator[Caveat]:
    if not _has_prediction(at) or at.number("observable_sd") == 0:  # That has its own warning.
        return
    if order == "exact" and (effective := at.number("effective_samples", order)) < FEWEST_EFFECTIVE:
        yield caveat(
            "noise",
            "The exact average is left out",
            ", since too few effective samples carry it (about $effective); use order 2, a weaker "
            "drive, or a duration of at least $duration.",
            effective=round(max(effective, 1)),
            duration=rounded_up(at.number("duration") * FEWEST_EFFECTIVE / max(effective, 0.1)),
        )
        return
    name = "The exact average" if order == "exact" else f"Order {order}"
    if (reason := _reason(at, order)) in _LEFT_OUT:
        if not at.number("uncovered") > MOST_GUESSED and not math.isnan(at.number("mean_direct")):
            yield caveat("withheld", f"{name} is left out", f", since {_LEFT_OUT[reason]}.")
        return
    if math.isnan(at.number("peak_equilibrium")) and not reason:  # Its own warning says why.
        return
    error = at.number("peak_predicted_err", order)
    lower = 2 if order == "exact" else order - 1
    is_sharp = lower and at.number("peak_predicted_err", lower) <= _tolerated_error(at, lower)
    other = ", or use a lower order" if is_sharp and not _is_truncated(at, lower) else ""
    if math.isnan(error):
        headline = f"{name} is lost in noise, and {'is left out' if reason else 'gives no peak'}"
        yield caveat("noise", headline, f"; try a duration of $duration{other}.", **_longer(at))
    elif error > (tolerated := _tolerated_error(at, order)):
        advice, facts = _longer_run(at, order, tolerated / 2)
        detail = f": the error of its peak is $error; {advice}{other}."
        yield caveat("noise", f"{name} is lost in noise", detail, error=rounded(error), **facts)


def _tolerated_error(at: Lookup, order: Order) -> float:
    """A part of the width. An order above 2 must also not add noise and nothing else."""
    largest = LARGE_PEAK_ERROR * at.number("observable_sd")
    if order in (1, 2):
        return largest
    shift = abs(at.number("peak_predicted", order) - at.number("peak_predicted", 2))
    small = SMALL_PEAK_ERROR * at.number("observable_sd")
    return min(largest, max(2 * at.number("peak_predicted_err", 2), shift / 3, small))


def _longer_run(at: Lookup, order: Order, wanted: float) -> tuple[str, dict[str, float | str]]:
    """The advice by which the error of the peak would be `wanted`, and the durations in it."""
    growth = (at.number("peak_predicted_err", order) / wanted) ** 2
    if not growth < FURTHEST:
        return "weaken the drive", {}
    advice = "run for a duration of $duration"
    facts = {"duration": rounded_up(growth * at.number("duration"))}
    if at.number("peak_predicted_err_equilibrium", order) > wanted:
        advice += ", and the equilibrium for $at_rest"
        facts["at_rest"] = rounded_up(growth * at.number("equilibrium_duration"))
    return advice, facts


def _truncation(at: Lookup, order: Order) -> Iterator[Caveat]:
    if order == "exact" or not _has_prediction(at):
        return
    if order == 1 and _overshoot(at):
        yield caveat(
            "truncation",
            "Order 1 overshoots the measured shift of the mean",
            ". It gives twice the shift of any quantity that is even in the drive, however weak "
            "the drive; use order 2.",
        )
    elif _is_truncated(at, order):
        yield caveat(
            "truncation",
            f"The nonlinearity, $nonlinearity, is too large for order {order}",
            ": the terms left out are not small; use a higher order, or a weaker drive.",
            nonlinearity=round(at.number("nonlinearity"), 2),
        )
    elif order == 1 and _misses_peak(at):
        yield caveat(
            "truncation",
            "Order 1 misses the measured peak by over a quarter of its shift from equilibrium",
            ", so the higher cumulants matter for this observable; use order 2.",
        )


def _is_truncated(at: Lookup, order: int) -> bool:
    least = abs(at.number("nonlinearity")) - 2 * at.number("nonlinearity_err")
    return bool(least > LARGEST_REMAINDER ** (1 / order)) and at.verdict(order) != "agrees"


def _overshoot(at: Lookup) -> bool:
    """Whether order 1 clearly gives about twice the measured shift of the mean."""
    if (origin := at.number("mean_equilibrium")) == 0:  # by symmetry, so the shift is odd
        return False
    predicted, direct = at.number("mean_predicted", 1) - origin, at.number("mean_direct") - origin
    error = math.hypot(at.number("mean_predicted_err", 1), at.number("mean_direct_err"))
    is_clear = abs(predicted - direct) > SEEN * error
    return is_clear and TWOFOLD[0] * direct**2 < predicted * direct < TWOFOLD[1] * direct**2


def _misses_peak(at: Lookup) -> bool:
    """μ̃ measures the terms left out only for the current itself, so results are compared too."""
    direct = at.number("peak_direct")
    miss = abs(at.number("peak_predicted", 1) - direct)
    shift = abs(direct - at.number("peak_equilibrium"))
    return miss > LARGEST_MISS * shift and at.verdict(1) == "differs"
