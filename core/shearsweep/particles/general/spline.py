"""Any pair potential as data: cubics in q = (r / range)², found from the bits of q.

A pair's range is its size times the potential's reach, so q is below 1 for every pair that
interacts. Each octave of q has the same number of pieces. That follows a steep core as closely as a
tail, and the last piece ends exactly at the cutoff.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from shearsweep._compile import inline
from shearsweep.particles.curves import TOLERANCE, curve_of, is_visited, profile
from shearsweep.particles.parameters import System
from shearsweep.particles.potentials import NAMED, Table
from shearsweep.simd.rows import gather
from shearsweep.simd.vector import Array, Floats, Ints, bits, floats, fma, maximum, minimum

_MANTISSA = 23
_ONE = 0x3F800000  # The bits of 1.0.
_RESOLUTIONS = (7, 9, 11)  # Of an octave, in bits. The first that is fine enough is used.
_LARGEST = 1e20  # Beyond this the force is level, so that sums stay within float32.
_NODES = (1 + np.polynomial.chebyshev.chebpts1(4)) / 2
_PROBES = np.array([0.0, 0.5])  # Where the error of a cubic through those nodes peaks.
_PLACES = np.array([*_NODES, *_PROBES, 1 - 1e-9])
_NEGLIGIBLE = 1e-3  # kT


class Spline(NamedTuple):
    """The potential's constants. Coefficients are over (piece, power), with pieces from 0 to 1."""

    force: Array  # (f/r) · range²
    energy: Array
    first: np.int32  # The bits of the least q. Closer pairs are given its f/r.
    shift: np.int32  # The bits of q that lie within a piece.
    floor: np.float32  # The q of a table's first row.
    sink: np.float32  # The q within which a pair has collapsed.


def spline_of(system: System, inner: float = 0.0, near: float | None = None) -> Spline:
    """The constants for one system, with an f/r that is level within `inner`.

    With `near`, they are of the force's part within that distance. It leaves a level f/r too.
    """
    end = near or system.reach
    spline, _ = fit(system.potential, end, system.coupling)
    floor = system.potential.r[0] if isinstance(system.potential, Table) else 0.0
    level = np.array([spline.force[-1].sum() if near else 0, 0, 0, 0], np.float32)
    least = np.float32((inner / end) ** 2).view(np.int32)
    cut = int(np.clip((least - spline.first) >> spline.shift, 0, len(spline.force) - 1))
    return spline._replace(
        force=spline.force[cut:] - level,
        energy=spline.energy[cut:],
        first=np.int32(spline.first + (cut << spline.shift)),
        floor=np.float32((floor / end) ** 2),
        sink=np.float32((system.scales.sink / end) ** 2),
    )


@functools.lru_cache(maxsize=32)
def fit(potential: str | Table, reach: float, coupling: float) -> tuple[Spline, float]:
    """The spline of coupling · u, and its worst error, measured as for `TOLERANCE`."""
    cubics = _cubics if potential in NAMED else _calm_cubics
    for resolution in _RESOLUTIONS:
        s, u, slope = _sampled(potential, reach, resolution)
        with np.errstate(over="ignore"):
            force = np.clip(-coupling * (slope / s * reach**2), -_LARGEST, _LARGEST)
            energy = np.clip(coupling * u, -_LARGEST, _LARGEST)
        missed = _missed(cubics(force), force) * s[:, 4:6] / reach**2
        sizes = abs(force * s)[:, :6].max(1) / reach**2
        scale = np.maximum(np.maximum.accumulate(sizes[::-1])[::-1], min(sizes.max(), 1) or 1)
        matters = (scale < 1e12) & is_visited(energy[::-1, 6])[::-1]
        errors = np.where(matters, missed.max(1) / scale, 0)
        if errors.max() < TOLERANCE / 4:
            break
    if isinstance(potential, Table):  # Its force has kinks of our making, most of them harmless.
        errors[missed.max(1) * (s[:, 6] - s[:, 4]) < _NEGLIGIBLE] = 0
    shift, zero = _MANTISSA - resolution, np.float32(0)
    first = np.int32(_ONE - (len(force) << shift))
    spline = Spline(cubics(force), cubics(energy), first, np.int32(shift), zero, zero)
    return spline, float(errors.max())


@functools.lru_cache(maxsize=8)
def _sampled(potential: str | Table, reach: float, resolution: int) -> Array:
    """s, u and du/ds over (piece, point), at the nodes, the probes and the outer end."""
    innermost, shift = float(profile(potential, reach).s[-1]), _MANTISSA - resolution
    pieces = math.ceil(2 * math.log2(reach / innermost)) << resolution
    edges = (_ONE + (np.arange(-pieces, 1) << shift)).astype(np.int32).view(np.float32)
    edges = edges[edges >= (innermost / reach) ** 2].astype(float)
    s = reach * np.sqrt(edges[:-1, None] + np.outer(np.diff(edges), _PLACES))
    return np.stack([s, *curve_of(potential)(s)])


def _cubics(values: Array) -> Array:
    weights = np.linalg.inv(np.vander(_NODES, increasing=True))
    return np.ascontiguousarray(values[:, :4] @ weights.T, np.float32)


def _at(cubics: Array, places: Array) -> Array:
    return np.asarray(cubics @ np.vander(places, 4, increasing=True).T)


def _missed(cubics: Array, values: Array) -> Array:
    """The error of each piece's cubic at the probes."""
    return np.asarray(abs(_at(cubics, _PROBES) - values[:, 4:6]))


def _calm_cubics(values: Array) -> Array:
    """Cubics, but a straight line for a piece in which a kink makes one swing past its values."""
    cubics, slack = _cubics(values), TOLERANCE * abs(values).max(1)
    between = _at(cubics, np.linspace(0, 1, 17))
    swing = np.maximum(between.max(1) - values.max(1), values.min(1) - between.min(1))
    rings = (swing > slack) & (_missed(cubics, values).max(1) > slack)
    inner, outer = values[rings, 4], values[rings, 6]
    cubics[rings] = np.column_stack([inner, outer - inner, 0 * inner, 0 * inner])
    return cubics


@inline
def locate(spline: Spline, q: Floats) -> tuple[Ints, Floats]:
    """The piece for any q, and the place within it."""
    place = maximum(minimum(bits(q), _ONE - 1) - spline.first, 0)
    return place >> spline.shift, floats((place << (32 - spline.shift)) >> 1) * 2.0**-31


@inline
def evaluate(cubics: Array, pieces: Array, at: int, t: Floats) -> Floats:
    """A spline's force or energy, for the 16 `pieces` from `at` and the places `t` within them."""
    a, b, c, d = gather(cubics, pieces, at)
    return fma(fma(fma(d, t, c), t, b), t, a)
