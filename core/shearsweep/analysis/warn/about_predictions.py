"""The warnings of each view: those of the series, and those of its window and order."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from shearsweep.analysis import thresholds
from shearsweep.analysis.estimate.prediction import Order
from shearsweep.analysis.estimate.review import Withheld
from shearsweep.analysis.estimate.thermodynamics import NoEntropy
from shearsweep.analysis.lookup import Lookup
from shearsweep.analysis.phases import is_periodic
from shearsweep.analysis.tabulate.fields import drive_name
from shearsweep.analysis.warn.durations import FURTHEST, rounded_up, try_longer
from shearsweep.caveats import Caveat, as_one, caveat, grouped, in_attrs, merged, rounded

_SELDOM = "values that the {} seldom visits decide the result; weaken the drive"
_LEFT_OUT = {
    Withheld.BEYOND_DRIVEN: _SELDOM.format("driven run"),
    Withheld.BEYOND_REST: _SELDOM.format("run at rest"),
    Withheld.CHECK: "the result fails its check against the exact solution; use the solved order",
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


def of_view(at: Lookup, view: str, order: Order = 2) -> list[Caveat]:
    """The doubts about a view of one point. Those that have a drive are of its equilibrium."""
    stored = in_attrs(at.point.attrs)
    if view == "correlation":
        return [each for each in stored if not each.drives]
    stored = [each for each in stored if each.kind != "correlation"]
    if view in {"paths", "work"}:  # Neither needs the equilibrium.
        own = _paths(at) if view == "paths" else _thermodynamics(at)
        return [*(each for each in stored if not each.drives), *own]
    if not _has_prediction(at):
        return stored
    if view == "convergence":
        return [*stored, *_coverage(at), *(() if at.is_closed() else _plateau(at))]
    found = [*stored, *_coverage(at), *_window(at, order)]
    if view == "distribution":
        found += _named({order: _noise(at, order, is_alone=True)})
        found += [*_memory(at, order), *_truncation(at, order)]
    return found


def of_sweep(selections: Iterable[Lookup]) -> list[Caveat]:
    """The doubts about a flow curve. They cover orders 1 and 2, and 3 if it is left out."""
    found = []
    for at in selections:
        orders = (1, 2, 3)[: 2 + bool(_reason(at, 3))] if _has_prediction(at) else ()
        found += placed(at, [*_of_row(at), *_named({n: _noise(at, n) for n in orders})])
    return merged(found)


def of_phases(phases: Sequence[Lookup]) -> list[Caveat]:
    """The doubts about the means over a cycle, each with the share of the phases that raise it."""
    general: list[Caveat] = []
    by_order: dict[Order, list[Caveat]] = {1: [], 2: [], 3: []}
    for at in phases:
        lacking = {n for n in by_order if math.isnan(at.number("mean_predicted", n))}
        ignored = {"correlation", "peaks", *(("shape",) if lacking <= {3} else ())}
        general += (each for each in _of_row(at) if each.kind not in ignored)
        for order in lacking if _has_prediction(at) else ():
            by_order[order] += _noise(at, order)

    def gathered(caveats: list[Caveat]) -> Iterator[Caveat]:
        for cases in grouped(caveats, lambda each: each.likeness):
            one, share = as_one(cases), round(100 * len(cases) / len(phases))
            if share < 100 or caveats is not general:  # Orders must be alike to be said together.
                headline = f"{one.headline} at $share% of the phases"
                one = replace(one, headline=headline, facts={**one.facts, "share": share})
            yield one

    return [*gathered(general), *_named({n: gathered(each) for n, each in by_order.items()})]


def placed(at: Lookup, caveats: Iterable[Caveat]) -> list[Caveat]:
    """The doubts of a view of one point, each at that point's drive or else at rest."""
    drive, pe = drive_name(at.point.attrs), at.number("pe")
    return [each.at(drive, 0.0 if each.drives else pe) for each in caveats]


def _of_row(at: Lookup) -> Iterator[Caveat]:
    yield from sorted(in_attrs(at.point.attrs), key=lambda each: not each.drives)
    if _has_prediction(at):
        yield from (*_coverage(at), *_window(at, 2), *_memory(at, 2))
        yield from (*_truncation(at, 1), *_truncation(at, 2))


def _named(by_order: Mapping[Order, Iterable[Caveat]]) -> Iterator[Caveat]:
    """Each doubt once, with the orders that raise it in place of "$orders $are"."""
    groups: dict[Hashable, dict[str, Caveat]] = {}
    for order, caveats in by_order.items():
        for each in caveats:
            groups.setdefault(each.likeness, {})[str(order)] = each
    for cases in groups.values():
        (*others, last), one = cases, as_one(list(cases.values()))
        name = f"Orders {', '.join(others)} and {last}" if others else f"Order {last}"
        words = {"orders": name.replace("Order exact", "The exact average")}
        yield replace(one, facts={**one.facts, **words, "are": "are" if others else "is"})


def _has_prediction(at: Lookup) -> bool:
    """Without drive, or without a free energy, no window or order is better than another.

    A periodic point has gathered the doubts of its phases already.
    """
    if is_periodic(at.point) or at.number("pe") == 0:
        return False
    return not all(map(math.isnan, at.values("equilibrium")))


def _reason(at: Lookup, order: Order) -> Withheld:
    return Withheld(0 if math.isnan(number := at.number("withheld", order)) else int(number))


def _paths(at: Lookup) -> Iterator[Caveat]:
    if "path" in at.point.variables and any(map(math.isnan, at.values("path")[:, -1])):
        headline = "Too few windows end at the chosen values to average"
        yield try_longer(at.number("duration"), "paths", headline, "; ")


def _thermodynamics(at: Lookup) -> Iterator[Caveat]:
    if (reason := at.number("entropy_withheld")) > 0:
        cause = f", since {_NO_ENTROPY[NoEntropy(int(reason))]}."
        yield caveat("withheld", "The relative entropy is left out", cause)
    if at.number("pe") and at.number("power_err") and math.isnan(at.number("uncertainty_ratio")):
        cause = ", since the run does not settle the power or the growth of the work's variance; "
        cause += "strengthen the drive, or run for longer."
        yield caveat("withheld", "The uncertainty ratio is left out", cause)


def _coverage(at: Lookup) -> Iterator[Caveat]:
    if (uncovered := at.number("uncovered")) > thresholds.NOTABLE_UNCOVERED:
        detail = ", so nothing is predicted" * (uncovered > thresholds.MOST_GUESSED)
        detail += ": $percent% of the samples lie where the free energy is extrapolated; "
        advice, facts = "weaken the drive.", {}
        if (needed := at.number("covering_duration")) < FURTHEST * at.number(
            "equilibrium_duration"
        ):
            advice = "weaken the drive, or run the equilibrium for a duration of $duration."
            facts = {"duration": rounded_up(needed)}
        headline = "The equilibrium run does not cover the driven range"
        yield caveat("coverage", headline, detail + advice, percent=round(100 * uncovered), **facts)


def _memory(at: Lookup, order: Order) -> Iterator[Caveat]:
    added = at.number("unseen_memory", order)
    noise = at.number("mean_predicted_err", 2) ** 2 - added**2 + at.number("mean_direct_err") ** 2
    if added**2 > thresholds.CERTAIN**2 * noise:
        yield caveat(
            "memory",
            "The orders converge, but not on the measured mean",
            ", so their errors are widened by $added: a memory outlasts the window, higher orders "
            "matter after all, or the system breaks what the method assumes; add features of its "
            "slow variables, weaken the drive, or check its work.",
            added=rounded(added),
        )


def _plateau(at: Lookup) -> Iterator[Caveat]:
    if not math.isnan(at.number("shortest_window")):
        return
    headline, window = "The window may be too short", at.number("plain_window")
    detail = ": the predictions have not converged by $window, the longest window tried; "
    if 2 * window > at.number("longest_window"):
        detail += "run the same replicas for longer, and "
        yield try_longer(at.number("duration"), "window", headline, detail, window=window)
    else:
        detail += "compare with a longer window of your own."
        yield caveat("window", headline, detail, window=window)


def _window(at: Lookup, order: Order) -> Iterator[Caveat]:
    if at.is_closed(order):
        return
    yield from _plateau(at)
    if (window := at.plain_window) < (shortest := at.number("shortest_window")):
        yield caveat(
            "window",
            "The window $window is too short",
            ": the predictions keep changing up to $shortest; let the data choose the window, or "
            "use one of $auto.",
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


def _noise(at: Lookup, order: Order, *, is_alone: bool = False) -> Iterator[Caveat]:
    """A table that shows one order alone may be told of a lower one."""
    if at.number("observable_sd") == 0:  # That has its own warning.
        return
    duration, fewest = at.number("duration"), thresholds.FEWEST_EFFECTIVE
    if order == "exact" and (effective := at.number("effective_samples", order)) < fewest:
        yield caveat(
            "noise",
            "The exact average is left out",
            ", since too few effective samples carry it (about $effective); use order 2, a weaker "
            "drive, or a duration of at least $duration.",
            effective=round(max(effective, 1)),
            duration=rounded_up(duration * fewest / max(effective, 0.1)),
        )
    elif (reason := _reason(at, order)) in _LEFT_OUT:
        is_told = at.number("uncovered") > thresholds.MOST_GUESSED
        if not (is_told or math.isnan(at.number("mean_direct"))):
            yield caveat("withheld", "$orders $are left out", f", since {_LEFT_OUT[reason]}.")
    elif reason or not math.isnan(at.number("peak_equilibrium")):  # Or its own warning says why.
        error, lower = at.number("peak_predicted_err", order), 2 if order == "exact" else order - 1
        is_sharp = lower and at.number("peak_predicted_err", lower) <= _tolerated_error(at, lower)
        other = "use a lower order, or " * bool(
            is_alone and is_sharp and not _is_truncated(at, lower)
        )
        headline = "$orders $are lost in noise"
        if math.isnan(error):
            headline += ", and $are left out" if reason else ", with no peak"
            yield try_longer(duration, "noise", headline, f"; {other}")
        elif error > (tolerated := _tolerated_error(at, order)):
            advice, facts = _longer_run(at, order, tolerated / 2)
            detail = f": the error of the peak is $error; {other}{advice}."
            yield caveat("noise", headline, detail, error=rounded(error), **facts)


def _tolerated_error(at: Lookup, order: Order) -> float:
    """A part of the width. An order above 2 must also not add noise and nothing else."""
    largest = thresholds.LARGE_PEAK_ERROR * at.number("observable_sd")
    if order in (1, 2):
        return largest
    shift = abs(at.number("peak_predicted", order) - at.number("peak_predicted", 2))
    small = thresholds.SMALL_PEAK_ERROR * at.number("observable_sd")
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
    if order == 1 and _overshoots(at):
        yield caveat(
            "truncation",
            "Order 1 overshoots the measured shift of the mean",
            ". It gives twice the shift of any quantity that is even in the drive, however weak "
            "the drive; use order 2.",
        )
    elif order != "exact" and _is_truncated(at, order):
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
    return least > thresholds.LARGEST_REMAINDER ** (1 / order) and at.verdict(order) != "agrees"


def _overshoots(at: Lookup) -> bool:
    """Whether order 1 clearly gives about twice the measured shift of the mean."""
    if (origin := at.number("mean_equilibrium")) == 0:  # by symmetry, so the shift is odd
        return False
    predicted, direct = at.number("mean_predicted", 1) - origin, at.number("mean_direct") - origin
    error = math.hypot(at.number("mean_predicted_err", 1), at.number("mean_direct_err"))
    low, high = (factor * direct**2 for factor in thresholds.TWOFOLD)
    return abs(predicted - direct) > thresholds.SEEN * error and low < predicted * direct < high


def _misses_peak(at: Lookup) -> bool:
    """μ̃ measures the terms left out only for the current itself, so results are compared too."""
    direct = at.number("peak_direct")
    miss = abs(at.number("peak_predicted", 1) - direct)
    shift = abs(direct - at.number("peak_equilibrium"))
    return miss > thresholds.LARGEST_MISS * shift and at.verdict(1) == "differs"
