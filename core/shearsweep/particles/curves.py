"""The energy and slope of a potential at any distance, and along the way in from its cutoff."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shearsweep.models.pair_potential import PairPotential
from shearsweep.particles.formula import Curve, NotFiniteError, Values, parse
from shearsweep.particles.potentials import FEWEST_ROWS, NAMED, UNVISITED, WALL, Table

TOLERANCE = 1e-4
"""The error allowed in a kernel's force, as a share of the largest force from there outwards."""

_POINTS = 2000
_WITHIN_A_RISE = (np.arange(8) + 0.5) / 8
_TOWARDS_A_CORE = 1 + 0.01 * np.float_power(0.9, np.arange(110))  # To 1e-7 of its radius.
_HALVINGS = 30
_HIGHEST_SHOWN = 15  # kT


@functools.lru_cache(maxsize=64)
def curve_of(potential: str | Table) -> Curve:
    """The function s → (u, du/ds)."""
    if isinstance(potential, Table):
        from shearsweep.particles.interpolation import interpolated  # with SciPy

        visited = int(is_visited(np.array(potential.u[::-1])).sum())
        return interpolated(potential, max(visited, FEWEST_ROWS))
    return parse(NAMED[potential].formula if potential in NAMED else potential)


class Profile(NamedTuple):
    """Places on a potential, from the outermost inwards."""

    s: Values
    u: Values
    slope: Values


@functools.lru_cache(maxsize=64)
def profile(potential: str | Table, reach: float) -> Profile:
    """Close points from `reach` inwards: to a thousandth of a size, or up a wall that has no top.

    Raises `NotFiniteError` if u or its slope is not finite on the way, and that is no such wall.
    """
    curve, ratio = curve_of(potential), 1e-3 / max(reach, 1)
    s = reach * (1 - 1e-12) * np.float_power(ratio, np.arange(_POINTS + 1) / _POINTS)
    if isinstance(potential, Table):
        more = _within_rises(potential)
        return _up_to_the_wall(curve, np.union1d(s, more[(s[-1] < more) & (more < s[0])])[::-1])
    points = _up_to_the_wall(curve, s)
    if not (edge := max(_outermost_pole(curve, points), _end_of_values(curve, points))):
        return points
    near = edge * _TOWARDS_A_CORE
    core = _up_to_the_wall(curve, np.append(s[s > near[0]], near))
    # Even a logarithm, which is the weakest wall, has a force that grows as 1 over the gap.
    if near[0] < reach and -core.slope[-1] * (core.s[-1] - edge) > 0.5:
        curve(core.s)
        return core
    if np.isnan(points.u[points.s > edge / 1.01]).any():
        curve(points.s)  # which says where and why
    raise NotFiniteError(f"the formula or its slope is not finite at r = {edge:.6g}")


def heights(u: Values) -> Values:
    """What a pair must climb to get to each of these energies, which run from the outside in."""
    return u - np.minimum.accumulate(u)


def is_visited(u: Values) -> NDArray[np.bool_]:
    """Whether a pair could get to each of these energies, which run from the outside in."""
    return np.maximum.accumulate(heights(u)) <= UNVISITED


def jump_in(potential: str, reach: float, coupling: float, least: float) -> tuple[float, float]:
    """The outermost place where coupling · u jumps by over `least`, and by how much; or zeros."""

    def unexplained(outer: Values, inner: Values) -> Values:
        (u, slope), (inner_u, inner_slope) = curve.or_nan(outer), curve.or_nan(inner)
        rise = (slope + inner_slope) / 2 * (outer - inner)
        return coupling * (abs(u - inner_u - rise) - 1e-9 * abs(u))  # less what rounding explains

    curve, (s, u, _) = curve_of(potential), profile(potential, reach)
    with np.errstate(all="ignore"):
        is_suspect = is_visited(coupling * u[:-1]) & (unexplained(s[:-1], s[1:]) > least)
        outer, inner = s[:-1][is_suspect], s[1:][is_suspect]
        for _ in range(_HALVINGS if outer.size else 0):
            middle = (outer + inner) / 2
            is_outer = unexplained(outer, middle) > unexplained(middle, inner)
            outer, inner = np.where(is_outer, [outer, middle], [middle, inner])
        jumps = zip(outer.tolist(), unexplained(outer, inner).tolist(), strict=True)
    return next((jump for jump in jumps if jump[1] > least), (0.0, 0.0))


def _within_rises(table: Table) -> Values:
    """Places between the rows that differ much, which may be closer than a profile's points."""
    r, rises = np.array(table.r), abs(np.diff(table.u))
    is_steep = rises > min(0.25, np.ptp(table.u) / 100)
    return np.ravel(r[:-1][is_steep, None] + np.outer(np.diff(r)[is_steep], _WITHIN_A_RISE))


def _up_to_the_wall(curve: Curve, s: Values) -> Profile:
    u, slope = curve.or_nan(s)
    end = np.append(abs(u) > WALL, True).argmax() + 2
    return Profile(s[:end], u[:end], slope[:end])


def _end_of_values(curve: Curve, points: Profile) -> float:
    """The outermost place within which there is no finite value, or 0."""
    if not (is_lacking := np.isnan(points.u)).any():
        return 0.0
    inner, outer = points.s[(first := int(is_lacking.argmax()))], points.s[max(first - 1, 0)]
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if np.isnan(curve.or_nan(middle)[0]) else (inner, middle)
    return float(outer)


def _outermost_pole(curve: Curve, points: Profile) -> float:
    """Close in on each peak of the slope. A smooth one levels off, and a pole keeps growing."""
    outer, here, inner = (abs(points.slope[k:][: len(points.s) - 2]) for k in range(3))
    is_peak = (here >= np.maximum(outer, inner)) & (here / 1.02 > np.minimum(outer, inner))
    if not is_peak.any():
        return 0.0
    low, high = points.s[2:][is_peak], points.s[:-2][is_peak]
    peaks, each = [], np.arange(len(low))
    while (high - low > 1e-9 * high).any():
        places = low + (high - low) * np.arange(7)[:, None] / 6
        u, slopes = curve.or_nan(places)
        slopes = np.where(np.isnan(u), np.inf, abs(slopes))
        k = 5 - slopes[5:0:-1].argmax(axis=0)
        low, high = places[k - 1, each], places[k + 1, each]
        peaks.append(np.sort(slopes[[k - 1, k, k + 1], each], axis=0)[1])
    is_pole = peaks[-1] / 10 > np.min(peaks[len(peaks) // 2 :], axis=0)
    return float(high[is_pole].max(initial=0))


def shown(potential: str | Table, reach: float, coupling: float) -> PairPotential:
    """Coupling · u, from the cutoff in to where it is too high to matter or a row beyond."""
    s, u, _ = profile(potential, reach)
    start = s[np.append(coupling * abs(u[:-1] - u[0]) > _HIGHEST_SHOWN, True).argmax()]
    rows = None
    if isinstance(potential, Table):
        r, u = np.array(potential.r), coupling * np.array(potential.u)
        is_shown = (r >= start) & (r <= reach)
        inner = np.flatnonzero(r < start)[-1:]
        is_shown[inner] = abs(u[inner]) < 10 * _HIGHEST_SHOWN
        start, rows = r[is_shown].min(initial=start), (r[is_shown], u[is_shown])
    places = np.union1d(np.linspace(start, s[0], 400), s[(s > start) & (s < 1.2 * start)])
    u, slope = curve_of(potential)(places)
    return PairPotential(r=places, energy=coupling * u, force=-coupling * slope, rows=rows)
