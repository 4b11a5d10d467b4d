"""Which windows are tried, and from which of them an estimate has stopped changing."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.jackknife import squared_bias, standard_error, widened
from shearsweep.analysis.thresholds import (
    AFFORDABLE,
    CLEAR,
    DECAY_TIMES,
    FAINT,
    LEAST_MARGIN,
    MOST_MARGIN,
    REACH,
    SHORTEST_PLAIN,
    SLIGHT_WORK,
)

_ROUND = (1, 1.5, 2, 2.5, 3.5, 5, 7)


def whole_samples(window: float, interval: float) -> int:
    """The number of sample intervals nearest to `window`."""
    if isinstance(window, str) or not math.isfinite(window / interval) or window < interval / 2:
        raise AnalysisError(
            f"The window must be a time of at least one sample interval ({interval:g}), "
            f"not {window!r}."
        )
    return max(1, round(window / interval))


def duration_of(samples: float, interval: float) -> float:
    """The length of a window as a time: 0.35, where the product is 0.35000000000000003."""
    return float(f"{samples * interval:.12g}")


def ladder(interval: float, shortest: float, longest: float) -> list[int]:
    """Round windows, seven to a decade, between two lengths. All three are counted in samples."""
    first, last = (math.floor(math.log10(n * interval)) for n in (1, max(longest, 1)))
    times = (step * 10.0**decade for decade in range(first, last + 1) for step in _ROUND)
    rungs = {1} | {round(time / interval) for time in times}
    rungs_within = sorted(rung for rung in rungs if 1 <= rung <= max(longest, 1))
    return [rung for rung in rungs_within if rung >= min(shortest, rungs_within[-1] / 4)]


def closed_ladder(spacing: int, rungs: list[int]) -> list[int]:
    """Multiples of `spacing` that about double, and lie on the plain ladder where they can."""
    windows = [spacing]
    while 2 * windows[-1] <= rungs[-1]:
        near = (rung for rung in rungs if 1.7 <= rung / windows[-1] <= 2.6 and rung % spacing == 0)
        windows.append(next(near, 2 * windows[-1]))
    return windows if spacing <= rungs[-1] else []


@dataclass(frozen=True)
class Plateau:
    """Where estimates stop changing with the window, in samples.

    Attributes
    ----------
    start
        The shortest window that longer ones agree with, or None if there is none.
    choice
        The window to use: a margin beyond `start`, or the best that the series allows.
    longer
        The closed windows whose disagreement with the choice widens its errors. A plain choice has
        its margin instead.
    noise
        The variance of the estimates at the choice, with that disagreement. It is infinite if they
        have not settled.
    """

    start: int | None
    choice: int
    longer: tuple[int, ...] = ()
    noise: float = math.inf

    def squared_bias(self, windows: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        """That at the choice, for `replicates` over (replicate, window, …)."""
        chosen, *longer = np.searchsorted(windows, [self.choice, *self.longer])
        changes = replicates[:, longer] - replicates[:, [chosen]]
        noise, own = standard_error(changes) ** 2, standard_error(replicates[:, chosen]) ** 2
        return np.asarray(squared_bias(changes[0], noise, own).max(axis=0, initial=0))

    def chosen(self, windows: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        """The replicates at the choice, spread so that their error holds that bias."""
        rows = replicates[:, np.searchsorted(windows, self.choice)]
        return widened(rows, self.squared_bias(windows, replicates))


def plateau(
    windows: np.ndarray, replicates: np.ndarray, relaxation: float | np.ndarray, least: int = 0
) -> Plateau:
    """Find the plateau of `replicates` from plain windows, over (replicate, window, estimate).

    Estimates at two windows share most of their noise, so each change gets its own jackknife
    error, which is far smaller than those of its two ends. The first estimate must be the most
    precise. `relaxation` is in samples, and may differ from window to window. The choice is no
    shorter than `least`.
    """
    change = _changes(replicates)
    moved = (np.abs(change[0]) > CLEAR * standard_error(change)).any(axis=-1)
    ratio = windows / windows[:, None]
    is_compared = (ratio > 1) & (ratio <= REACH)
    settled = ~(moved & is_compared).any(axis=1)
    settled &= (windows >= SHORTEST_PLAIN * relaxation) & (windows * MOST_MARGIN <= windows[-1])
    if not settled.any() or least > windows[-1]:
        return Plateau(None, int(windows[-1]))
    first = int(np.argmax(settled))
    to_come = np.where(is_compared, np.abs(change[0, ..., 0]), 0).max(axis=1)
    end = _end_of_tail(windows[:first], to_come[:first])
    start = int(windows[first])
    enough = np.clip(end, LEAST_MARGIN * start, MOST_MARGIN * start)
    choice = int(windows[windows >= max(enough, least)][0])
    return _with_noise(Plateau(start, choice), windows, replicates)


def mean_lags(windows: np.ndarray, integrals: np.ndarray) -> np.ndarray:
    """∫t·C dt / ∫C dt up to each window, from the `integrals` of C.

    A weak slow tail barely changes the integral from one window to the next, but lengthens this.
    """
    middles = (windows + np.append(0, windows[:-1])) / 2
    return np.asarray(np.cumsum(middles * np.diff(integrals, prepend=0)) / integrals)


def closed_plateau(windows: np.ndarray, replicates: np.ndarray, least: float = 0) -> Plateau:
    """The same for closed windows, each of which is compared with every longer one.

    What the features miss can be far slower than the window, so a near neighbour may not show it.
    If a window has moved, the choice lies two rungs on. A change that is smaller than the noise
    there is not worth that, and joins the error instead. The choice is no shorter than `least`.
    The estimates must share a unit.
    """
    change = _changes(replicates)
    error = standard_error(change)
    ahead = (np.arange(len(windows)) - np.arange(len(windows))[:, None])[..., None]
    is_clear = (np.abs(change[0]) > CLEAR * error) & (ahead > 0)
    # A clear change can be the start of a slow one, so fainter ones in its direction count too.
    heading = np.sign(np.where(is_clear, change[0], 0).sum(axis=1, keepdims=True))
    is_on_the_way = (heading * change[0] > FAINT * error) & (ahead > 0)
    bias = np.where(is_clear | is_on_the_way, change[0] ** 2, 0).max(axis=1).sum(axis=-1)
    noise = np.nan_to_num(standard_error(replicates) ** 2).sum(axis=-1)
    settled = bias[:-2] <= noise[2:]
    if not settled.any():
        return Plateau(None, int(windows[-1]))
    first = int(np.argmax(settled))
    place = min(
        max(first + (first > 0), int(np.searchsorted(windows, least))),
        len(windows) - 1,
    )
    choice, *longer = map(int, windows[place : place + 3])
    return _with_noise(Plateau(int(windows[first]), choice, tuple(longer)), windows, replicates)


def lengthened(
    found: Plateau, windows: np.ndarray, replicates: np.ndarray, works: np.ndarray
) -> Plateau:
    """A longer closed window where that costs little, given the variance of the work in each.

    Under a weak drive the measurement cannot check a prediction, so its bias is worth some noise.
    """
    place = int(np.searchsorted(windows, found.choice))
    noise = np.nan_to_num(standard_error(replicates) ** 2).sum(axis=-1)
    is_cheap = (noise < AFFORDABLE**2 * noise[place]) & (works < SLIGHT_WORK)
    place += int(np.logical_and.accumulate(is_cheap[place + 1 : -2]).sum())
    choice, *longer = map(int, windows[place : place + 3])
    return dataclasses.replace(found, choice=choice, longer=tuple(longer))


def _changes(replicates: np.ndarray) -> np.ndarray:
    """From each window to each other, over (replicate, from, to, estimate)."""
    return np.asarray(replicates[:, None] - replicates[:, :, None])


def _with_noise(found: Plateau, windows: np.ndarray, replicates: np.ndarray) -> Plateau:
    noise = float((standard_error(found.chosen(windows, replicates)) ** 2).sum())
    return dataclasses.replace(found, noise=noise if noise > 0 else math.inf)


def _end_of_tail(windows: np.ndarray, to_come: np.ndarray) -> float:
    """Where the change still `to_come` will be gone, if it decays as over the last doubling."""
    earlier = np.flatnonzero(2 * windows <= windows[-1]) if windows.size else windows
    if not (earlier.size and to_come[earlier[-1]] > to_come[-1] > 0):
        return math.inf
    rate = math.log(to_come[earlier[-1]] / to_come[-1]) / (windows[-1] - windows[earlier[-1]])
    return float(windows[-1] + DECAY_TIMES / rate)
