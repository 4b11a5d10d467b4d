"""The energy and slope of a potential at any distance, and along the way in from its cutoff."""

import functools
from typing import NamedTuple

import numpy as np

from shearsweep.particles.formula import Curve, Dual, NotFiniteError, Values, parse
from shearsweep.particles.potentials import NAMED, WALL, Table

_POINTS = 2000


@functools.lru_cache(maxsize=64)
def curve_of(potential: str | Table) -> Curve:
    """The function s → (u, du/ds)."""
    if isinstance(potential, Table):
        return _interpolated(potential)
    return parse(NAMED[potential].formula if potential in NAMED else potential)


def _interpolated(table: Table) -> Curve:
    from scipy.interpolate import CubicSpline

    cubics, r = CubicSpline(table.r, table.u).c.T, np.array(table.r)
    below = [0.0, max(cubics[0][1], 0.0), *cubics[0][2:]]
    pieces, starts = np.vstack([below, cubics]).T, np.append(r[0], r[:-1])

    def term(s: Values, _: object) -> Dual:
        row = np.searchsorted(r[:-1], s, side="right")
        (a, b, c, d), t = pieces[:, row], s - starts[row]
        return ((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c

    return Curve(term)


class Profile(NamedTuple):
    """Places on a potential, from the outermost inwards."""

    s: Values
    u: Values
    slope: Values


@functools.lru_cache(maxsize=64)
def profile(potential: str | Table, reach: float) -> Profile:
    """Close points from `reach` inwards: to a thousandth of a size, or up a wall of 1e100 kT.

    Raises
    ------
    NotFiniteError
        If the potential or its slope is not finite somewhere on the way.
    """
    curve, ratio = curve_of(potential), 1e-3 / max(reach, 1)
    s = reach * (1 - 1e-12) * np.float_power(ratio, np.arange(_POINTS + 1) / _POINTS)
    u, slope = curve.or_nan(s)
    end = np.append(abs(u) > WALL, True).argmax() + 2
    s, u, slope = s[:end], u[:end], slope[:end]
    if np.isnan(u).any():
        curve(s)  # which says where and why
    if isinstance(potential, str):
        outer, here, inner = abs(slope[:-2]), abs(slope[1:-1]), abs(slope[2:])
        is_peak = (here >= np.maximum(outer, inner)) & (here / 1.02 > np.minimum(outer, inner))
        if is_peak.any():
            _refuse_poles(curve, s[2:][is_peak], s[:-2][is_peak])
    return Profile(s, u, slope)


def _refuse_poles(curve: Curve, low: Values, high: Values) -> None:
    """Close in on each peak of the slope. A smooth one levels off, and a pole keeps growing."""
    peaks, each = [], np.arange(len(low))
    while (high - low > 1e-9 * high).any():
        places = low + (high - low) * np.arange(7)[:, None] / 6
        slopes = abs(curve(places)[1])
        k = 5 - slopes[5:0:-1].argmax(axis=0)
        low, high = places[k - 1, each], places[k + 1, each]
        peaks.append(slopes[[k - 1, k, k + 1], each].min(axis=0))
    for place in low[peaks[-1] / 10 > np.max(peaks[: len(peaks) // 2], axis=0)]:
        raise NotFiniteError(f"the formula or its slope is not finite at r = {place:.6g}")
