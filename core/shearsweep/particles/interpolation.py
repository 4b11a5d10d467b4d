"""The curve through the rows of a table: a cubic spline where they are smooth, that never rings.

Between two rows it is the cubic with their values and with a slope chosen at each. A spline's
slopes are the most accurate, but each depends on every row, so a jump or a steep core would spread
through the whole table. The table is therefore cut at its corners, and each stretch has a spline of
its own. The slopes are then limited as by J. M. Hyman, SIAM J. Sci. Stat. Comput. 4, 645 (1983).
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from shearsweep.particles.formula import Curve, Dual, Values
from shearsweep.particles.potentials import Table

_CORNER = 10  # A row is a corner if it bends this many times more than the next two on one side.


def interpolated(table: Table, visited: int) -> Curve:
    """The function s → (u, du/ds). Below the first row it is a parabola that never bends down.

    Over the last `visited` rows, it does not depend on the others.
    """
    r, u, core = np.array(table.r), np.array(table.u), len(table.r) - visited
    slopes = _slopes(r[core:], u[core:])
    if core:
        inner = _slopes(r[: core + 1], u[: core + 1])
        joint = _least(slopes[0], 3 * (u[core] - u[core - 1]) / (r[core] - r[core - 1]))
        slopes = np.concatenate([inner[:-1], [joint], slopes[1:]])
    cubics = CubicHermiteSpline(r, u, slopes).c.T
    below = [0.0, max(cubics[0][1], 0.0), *cubics[0][2:]]
    pieces, starts = np.vstack([below, cubics]).T, np.append(r[0], r[:-1])

    def term(s: Values) -> tuple[Dual, Values]:
        row = np.searchsorted(r[:-1], s, side="right")
        (a, b, c, d), t = pieces[:, row], s - starts[row]
        return (((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c), np.zeros_like(s)

    return Curve(term)


def _slopes(r: Values, u: Values) -> Values:
    """The slope at each row."""
    widths = np.diff(r)
    chords = np.diff(u) / widths
    bends = np.diff(chords) / (r[2:] - r[:-2])  # Half the curvature, at each row but the two ends.
    before, after = np.empty((2, len(r)))
    for first, last in itertools.pairwise([0, *_corners(bends, chords), len(r) - 1]):
        rows = slice(first, last + 1)
        slopes = CubicSpline(r[rows], u[rows])(r[rows], 1)
        after[first:last], before[first + 1 : last + 1] = slopes[:-1], slopes[1:]
    before[0], after[-1] = after[0], before[-1]
    slopes = _least(before, after)

    # A cubic stays between two rows if its slopes are from 0 to 3 times their chord's. But the
    # bottom of a smooth well lies between rows, so three that bend alike earn some room.
    around = np.pad(bends, 2, "edge") if bends.size else np.zeros(4)
    alike = abs(_least(_least(around[:-2], around[1:-1]), around[2:]))
    is_turning = np.pad(chords[:-1] * chords[1:] < 0, 1)
    is_turning |= np.pad((chords[:-2] * chords[2:] < 0) & (chords[1:-1] == 0), (1, 2))[: len(r)]
    room = 3 * widths * (is_turning[:-1] | is_turning[1:])
    for end in (slice(None, -1), slice(1, None)):
        low, high = np.minimum(3 * chords, 0), np.maximum(3 * chords, 0)
        slopes[end] = slopes[end].clip(low - room * alike[end], high + room * alike[end])
    return slopes


def _corners(bends: Values, chords: Values) -> list[int]:
    """The rows at which a smooth stretch ends. A bend that is lost in rounding makes none."""
    if not bends.size:
        return []
    pairs = sliding_window_view(np.pad(abs(bends), 2, constant_values=np.inf), 2).max(axis=1)
    is_corner = abs(bends) > _CORNER * np.minimum(pairs[:-3], pairs[3:])
    is_corner &= abs(np.diff(chords)) > 1e-9 * abs(chords[1:])
    return [int(row) + 1 for row in np.flatnonzero(is_corner)]


def _least(one: Values, other: Values) -> Values:
    """Whichever is nearer to 0, or 0 if they differ in sign."""
    return one.clip(np.minimum(other, 0), np.maximum(other, 0))
