"""The warnings of each view: those of the series, and those of its window and order."""

import math
from collections.abc import Iterable, Iterator, Sequence

import xarray as xr

from shearsweep.analysis.estimate.doubts import MOST_GUESSED, Withheld
from shearsweep.analysis.estimate.prediction import Order
from shearsweep.analysis.lookup import Lookup
from shearsweep.analysis.tabulate.fields import drive_name
from shearsweep.analysis.warn.durations import FURTHEST, GUESS, rounded_up

_LARGEST_UNCOVERED = 0.05
_LARGEST_PEAK_ERROR = 0.25  # standard deviations of the observable
_SMALL_PEAK_ERROR = 0.05
FEWEST_EFFECTIVE = 100
# Order n leaves out terms of relative size μ̃ⁿ. For the paper's colloid, order 1 misses the peak by
# a fifth where μ̃ is 0.43.
_LARGEST_REMAINDER = 0.3
_LARGEST_MISS = 0.25  # of the peak's shift from equilibrium
_TWOFOLD = (1.35, 3.0)  # order 1's shift of the mean, over the measured one
_NOTABLE = 4.3  # times the noise, which is added for a miss of 3.5 errors
_LEFT_OUT = {
    Withheld.BEYOND_DRIVEN: "values that the driven run seldom visits decide it; weaken the drive",
    Withheld.BEYOND_REST: "values that the run at rest seldom visits decide it; weaken the drive",
    Withheld.CHECK: "it fails its check against the exact solution; use the solved order",
}


def plain_auto(at: Lookup) -> float:
    """The plain window that the data chose."""
    return at.number("plain_window" if "plain_window" in at.point.variables else "auto_window")


def of_cumulants(at: Lookup, order: Order = 2) -> list[str]:
    """The doubts about the cumulants and the free energy at one window."""
    return [*_of_both_series(at), *_coverage(at), *_window(at, order)]


def of_distribution(at: Lookup, order: Order) -> list[str]:
    """The doubts about the prediction at one window and order."""
    return [
        *of_cumulants(at, order),
        *_memory(at, order),
        *_noise(at, order),
        *_truncation(at, order),
    ]


def of_convergence(at: Lookup) -> list[str]:
    """The doubts about the ladder as a whole."""
    return [*_of_both_series(at), *_coverage(at), *(() if at.is_closed() else _plateau(at))]


def of_correlation(at: Lookup) -> list[str]:
    """The doubts about the autocorrelation, and about the viscosity."""
    return _stored(at, "warnings") + _stored(at, "correlation_warnings")


def of_paths(at: Lookup) -> list[str]:
    """The doubts about the mean trajectories."""
    sentences = _stored(at, "warnings")
    if any(math.isnan(value) for value in at.values("path")[:, -1]):
        sentences.append(f"Too few windows end at the chosen values to average; {_try_longer(at)}.")
    return sentences


def of_sweep(selections: Sequence[Lookup]) -> list[str]:
    """The doubts about a flow curve. Each is given once, with the points it applies to."""
    doubts = drives_by_sentence(selections).items()
    return [at_drives(selections[0].point, where, sentence) for sentence, where in doubts]


def drives_by_sentence(selections: Iterable[Lookup]) -> dict[str, dict[str, None]]:
    """The same doubts, each with its drives as the keys of a dictionary."""
    rates: dict[str, dict[str, None]] = {}
    for at in selections:
        at_rest = _stored(at, "equilibrium_warnings") + _stored(
            at, "equilibrium_correlation_warnings"
        )
        own = [*_stored(at, "warnings"), *_stored(at, "correlation_warnings"), *_coverage(at)]
        own += [*_window(at, 2), *_noise(at, 1), *_noise(at, 2), *_truncation(at, 1)]
        own += [*_truncation(at, 2), *_memory(at, 2), *(_noise(at, 3) if _reason(at, 3) else ())]
        for rate, sentences in ((0.0, at_rest), (at.number("pe"), own)):
            for sentence in sentences:
                rates.setdefault(sentence, {})[f"{rate:g}"] = None
    return rates


def at_drives(point: xr.Dataset, drives: Iterable[str], sentence: str) -> str:
    """`sentence`, after the points that it is about, by the name that `point` gives its drive."""
    return f"At {drive_name(point.attrs)} = {', '.join(drives)}: {sentence}"


def _stored(at: Lookup, name: str) -> list[str]:
    return str(at.point.attrs.get(name, "")).splitlines()


def _of_both_series(at: Lookup) -> list[str]:
    at_rest = _stored(at, "equilibrium_warnings")
    return _stored(at, "warnings") + [f"At equilibrium: {sentence}" for sentence in at_rest]


def _has_prediction(at: Lookup) -> bool:
    """Without drive, or without a free energy, no window or order is better than another."""
    return at.number("pe") != 0 and not all(map(math.isnan, at.values("equilibrium")))


def _try_longer(at: Lookup) -> str:
    return f"try a duration of {rounded_up(GUESS * at.number('duration'))}"


def _coverage(at: Lookup) -> Iterator[str]:
    if _has_prediction(at) and (uncovered := at.number("uncovered")) > _LARGEST_UNCOVERED:
        needed, advice = at.number("covering_duration"), "weaken the drive"
        if needed < FURTHEST * at.number("equilibrium_duration"):
            advice += f", or run the equilibrium for a duration of {rounded_up(needed)}"
        outcome = ", so nothing is predicted" * (uncovered > MOST_GUESSED)
        yield (
            f"The equilibrium run does not cover the driven range{outcome}: {uncovered:.0%} of the "
            f"samples lie where the free energy is extrapolated; {advice}."
        )


def _reason(at: Lookup, order: Order) -> Withheld:
    return Withheld(0 if math.isnan(number := at.number("withheld", order)) else int(number))


def _memory(at: Lookup, order: Order) -> Iterator[str]:
    name = ("closed_" if at.is_closed(order) else "") + "unseen_memory"
    added = at.number(name)
    noise = at.number("mean_predicted_err", 2) ** 2 - added**2 + at.number("mean_direct_err") ** 2
    if added**2 > _NOTABLE**2 * noise:
        yield (
            "The orders converge, but not on the measured mean, so their errors are widened by "
            f"{added:.2g}: a memory outlasts the window, higher orders matter after all, or the "
            "system breaks what the method assumes; add features of its slow variables, weaken the "
            "drive, or check its work."
        )


def _plateau(at: Lookup) -> Iterator[str]:
    if _has_prediction(at) and math.isnan(at.number("shortest_window")):
        mend = "compare with a longer window of your own"
        if 2 * plain_auto(at) > at.number("longest_window"):
            mend = f"run the same replicas for longer, and {_try_longer(at)}"
        yield (
            "The window may be too short: the cumulant differences have not converged by "
            f"{plain_auto(at):g}, the longest window tried; {mend}."
        )


def _window(at: Lookup, order: Order) -> Iterator[str]:
    if at.is_closed(order) or not _has_prediction(at):
        return
    yield from _plateau(at)
    window = at.plain_window
    if window < (shortest := at.number("shortest_window")):
        yield (
            f"The window {window:g} is too short: the cumulant differences keep changing up to "
            f"{shortest:g}; use window=auto, or a window of {plain_auto(at):g}."
        )
    if window > (longest := at.number("longest_window")) * (1 + 1e-9):
        yield (
            f"The window {window:g} is too long for this series, and its errors are unreliable; "
            f"keep it below {longest:.3g}, or run the same replicas for a duration of "
            f"{rounded_up(at.number('duration') * window / longest)}."
        )


def _noise(at: Lookup, order: Order) -> Iterator[str]:
    if not _has_prediction(at) or at.number("observable_sd") == 0:  # That has its own warning.
        return
    if order == "exact" and (effective := at.number("effective_samples")) < FEWEST_EFFECTIVE:
        needed = at.number("duration") * FEWEST_EFFECTIVE / max(effective, 0.1)
        yield (
            f"Too few effective samples for the exact average (about {max(effective, 1):.0f}), so "
            "it is biased and its error is too small; use order 2, a shorter window, or a duration "
            f"of at least {rounded_up(needed)}."
        )
    name = "The exact average" if order == "exact" else f"Order {order}"
    if (reason := _reason(at, order)) in _LEFT_OUT:
        if not at.number("uncovered") > MOST_GUESSED and not math.isnan(at.number("mean_direct")):
            yield f"{name} is left out, since {_LEFT_OUT[reason]}."
        return
    if math.isnan(at.number("peak_equilibrium")) and not reason:  # Its own warning says why.
        return
    error = at.number("peak_predicted_err", order)
    lower = 2 if order == "exact" else order - 1
    is_sharp = lower and at.number("peak_predicted_err", lower) <= _tolerated_error(at, lower)
    other = ", or use a lower order" if is_sharp and not _is_truncated(at, lower) else ""
    if math.isnan(error):
        outcome = "is left out" if reason else "gives no peak"
        yield f"{name} is lost in noise, and {outcome}; {_try_longer(at)}{other}."
    elif error > (tolerated := _tolerated_error(at, order)):
        yield (
            f"{name} is lost in noise: the error of its peak is {error:.2g}; "
            f"{_longer_run(at, order, tolerated / 2)}{other}."
        )


def _tolerated_error(at: Lookup, order: Order) -> float:
    """A part of the width. An order above 2 must also not add noise and nothing else."""
    largest = _LARGEST_PEAK_ERROR * at.number("observable_sd")
    if order in (1, 2):
        return largest
    shift = abs(at.number("peak_predicted", order) - at.number("peak_predicted", 2))
    small = _SMALL_PEAK_ERROR * at.number("observable_sd")
    return min(largest, max(2 * at.number("peak_predicted_err", 2), shift / 3, small))


def _longer_run(at: Lookup, order: Order, wanted: float) -> str:
    """The durations at which the error of the peak would be `wanted`."""
    growth = (at.number("peak_predicted_err", order) / wanted) ** 2
    if not growth < FURTHEST:
        return "weaken the drive"
    advice = f"run for a duration of {rounded_up(growth * at.number('duration'))}"
    if at.number("peak_predicted_err_equilibrium", order) > wanted:
        advice += (
            f", and the equilibrium for {rounded_up(growth * at.number('equilibrium_duration'))}"
        )
    return advice


def _truncation(at: Lookup, order: Order) -> Iterator[str]:
    if order == "exact" or not _has_prediction(at):
        return
    if _is_truncated(at, order) and not (order == 1 and _overshoot(at)):
        yield (
            f"The nonlinearity, {at.number('nonlinearity'):.2f}, is too large for order {order}: "
            "the terms left out are not small; use a higher order, or a weaker drive."
        )
    elif order == 1:
        yield from _first_order(at)


def _is_truncated(at: Lookup, order: int) -> bool:
    least = abs(at.number("nonlinearity")) - 2 * at.number("nonlinearity_err")
    return bool(least > _LARGEST_REMAINDER ** (1 / order)) and at.verdict(order) != "agrees"


def _overshoot(at: Lookup) -> bool:
    """Whether order 1 clearly gives about twice the measured shift of the mean."""
    if (origin := at.number("mean_equilibrium")) == 0:  # by symmetry, so the shift is odd
        return False
    predicted, direct = at.number("mean_predicted", 1) - origin, at.number("mean_direct") - origin
    error = math.hypot(at.number("mean_predicted_err", 1), at.number("mean_direct_err"))
    is_clear = abs(predicted - direct) > 3 * error
    return is_clear and _TWOFOLD[0] * direct**2 < predicted * direct < _TWOFOLD[1] * direct**2


def _first_order(at: Lookup) -> Iterator[str]:
    """μ̃ measures the terms left out only for the current itself, so results are compared too."""
    if not _has_prediction(at):
        return
    direct = at.number("peak_direct")
    miss = abs(at.number("peak_predicted", 1) - direct)
    error = math.hypot(at.number("peak_predicted_err", 1), at.number("peak_direct_err"))
    shift = abs(direct - at.number("peak_equilibrium"))
    if _overshoot(at):
        yield (
            "Order 1 overshoots the measured shift of the mean. It gives twice the shift of any "
            "quantity that is even in the drive, however weak the drive; use order 2."
        )
    elif miss > 4 * error and miss > _LARGEST_MISS * shift and at.verdict(1) != "agrees":
        yield (
            "Order 1 misses the measured peak by over a quarter of its shift from equilibrium, so "
            "the higher cumulants matter for this observable; use order 2."
        )
