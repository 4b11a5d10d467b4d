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
from shearsweep.particles.curves import curve_of, profile
from shearsweep.particles.parameters import System
from shearsweep.particles.potentials import Table
from shearsweep.simd.rows import gather
from shearsweep.simd.vector import Array, Floats, Ints, bits, floats, fma, maximum, minimum

TOLERANCE = 1e-4
"""The error allowed in the force, as a share of the largest force from there outwards."""

_MANTISSA = 23
_ONE = 0x3F800000  # The bits of 1.0.
_RESOLUTIONS = (7, 9, 11)  # Of an octave, in bits. The first that is fine enough is used.
_LARGEST = 1e20  # Beyond this the force is level, so that sums stay within float32.
_NODES = (1 + np.polynomial.chebyshev.chebpts1(4)) / 2
_PROBES = np.array([0.0, 0.5])  # Where the error of a cubic through those nodes peaks.


class Spline(NamedTuple):
    """The potential's constants. Coefficients are over (piece, power), with pieces from 0 to 1."""

    force: Array  # (f/r) · range²
    energy: Array
    first: np.int32  # The bits of the least q. Closer pairs are given its f/r.
    shift: np.int32  # The bits of q that lie within a piece.
    floor: np.float32  # The q of a table's first row.
    sink: np.float32  # The q within which a pair has collapsed.


def spline_of(system: System) -> Spline:
    """The constants for one system."""
    spline, _ = fit(system.potential, system.reach, system.coupling)
    floor = system.potential.r[0] if isinstance(system.potential, Table) else 0.0
    return spline._replace(
        floor=np.float32((floor / system.reach) ** 2),
        sink=np.float32((system.scales.sink / system.reach) ** 2),
    )


@functools.lru_cache(maxsize=32)
def fit(potential: str | Table, reach: float, coupling: float) -> tuple[Spline, float]:
    """The spline of coupling · u, and its worst error, measured as for `TOLERANCE`."""
    for resolution in _RESOLUTIONS:
        s, u, slope = _sampled(potential, reach, resolution)
        with np.errstate(over="ignore"):
            force = np.clip(-coupling * (slope / s * reach**2), -_LARGEST, _LARGEST)
            energy = np.clip(coupling * u, -_LARGEST, _LARGEST)
        cubics = _cubics(force)
        missed = cubics @ np.vander(_PROBES, 4, increasing=True).T - force[:, 4:]
        sizes = abs(force * s).max(1) / reach**2
        scale = np.maximum(np.maximum.accumulate(sizes[::-1])[::-1], min(sizes.max(), 1) or 1)
        errors = abs(missed * s[:, 4:]).max(1) / reach**2 / scale
        if (error := float(errors[scale < 1e12].max(initial=0))) < TOLERANCE / 4:
            break
    shift, zero = _MANTISSA - resolution, np.float32(0)
    first = np.int32(_ONE - (len(cubics) << shift))
    return Spline(cubics, _cubics(energy), first, np.int32(shift), zero, zero), error


@functools.lru_cache(maxsize=8)
def _sampled(potential: str | Table, reach: float, resolution: int) -> Array:
    """s, u and du/ds over (piece, point), at the nodes and then the probes."""
    innermost, shift = float(profile(potential, reach).s[-1]), _MANTISSA - resolution
    pieces = math.ceil(2 * math.log2(reach / innermost)) << resolution
    edges = (_ONE + (np.arange(-pieces, 1) << shift)).astype(np.int32).view(np.float32)
    edges = edges[edges >= (innermost / reach) ** 2].astype(float)
    s = reach * np.sqrt(edges[:-1, None] + np.outer(np.diff(edges), [*_NODES, *_PROBES]))
    return np.stack([s, *curve_of(potential)(s)])


def _cubics(values: Array) -> Array:
    weights = np.linalg.inv(np.vander(_NODES, increasing=True))
    return np.ascontiguousarray(values[:, :4] @ weights.T, np.float32)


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
