"""Which windows are tried, and from which of them an estimate has stopped changing."""

import math
from dataclasses import dataclass

import numpy as np

from .jackknife import standard_error
from .limits import AnalysisError

_ROUND = (1, 1.5, 2, 2.5, 3.5, 5, 7)

# A window is compared with all those up to `_REACH` times as long. It has settled if no estimate
# moves by more than `_SIGNIFICANCE` standard errors of the change. The reach sees past the top of
# an overshoot, and the significance is high because many changes are tested at once.
_REACH = 3.0
_SIGNIFICANCE = 3.5
# A change too small to detect can still be as large as the error bar. Going on by this factor
# shrinks an exponential tail to well below it.
_MARGIN = 2.4
_SHORTEST = 2.0  # relaxation times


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


@dataclass(frozen=True)
class Plateau:
    """Where estimates stop changing with the window, in samples.

    Attributes
    ----------
    start
        The shortest window that longer ones agree with, or None if there is none.
    choice
        The window to use: a margin beyond `start`, or the best that the series allows.
    """

    start: int | None
    choice: int


def plateau(windows: np.ndarray, replicates: np.ndarray, relaxation: float) -> Plateau:
    """Find the plateau of `replicates`, over (replicate, window, estimate).

    Estimates at two windows share most of their noise, so each change gets its own jackknife
    error, which is far smaller than those of its two ends. `relaxation` is in samples.
    """
    change = replicates[:, None] - replicates[:, :, None]
    moved = (np.abs(change[0]) > _SIGNIFICANCE * standard_error(change)).any(axis=-1)
    ratio = windows / windows[:, None]
    settled = ~(moved & (ratio > 1) & (ratio <= _REACH)).any(axis=1)
    settled &= (windows >= _SHORTEST * relaxation) & (windows * _MARGIN <= windows[-1])
    if not settled.any():
        return Plateau(None, int(windows[-1]))
    start = int(windows[settled][0])
    return Plateau(start, int(windows[windows >= _MARGIN * start][0]))
