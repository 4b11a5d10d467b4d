"""A smooth potential as arithmetic, since looking up a table for 16 lanes takes far longer.

f/r and U are each a quartic in r over a polynomial of degree 8. That form holds powers of r, and
follows exponentials closely. The near part of a split force is a cubic in max(1/r − 1/near, 0),
which takes only the CPU's rough square root. Whatever it misses joins the far part.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from shearsweep._compile import inline
from shearsweep.particles.curves import TOLERANCE, is_visited, profile
from shearsweep.particles.parameters import System
from shearsweep.particles.potentials import Table
from shearsweep.simd.vector import (
    Array,
    Floats,
    bits,
    fma,
    from_bits,
    maximum,
    rough_rsqrt,
    sqrt,
    where,
)

_ABOVE, _BELOW = 5, 9  # Coefficients of the numerator and of the denominator.
_FITTED = 8  # Every so many of a profile's points are fitted, and all are checked.
_ROUNDS = 8
_BODY = 6.0  # The usual force is the largest beyond a quarter of this, or of a shorter cutoff.
_NEGLIGIBLE = 1e-6  # Of the usual force. A tail that is weaker is left out.
_CLIMBED = 3.0  # kT. The near part is fitted best up to this height.

Fraction = tuple[np.float32, ...]
"""The numerator's coefficients and then the denominator's, each in rising powers of r."""


class Law(NamedTuple):
    """The potential's constants, in reduced units."""

    force: Fraction  # f/r
    energy: Fraction
    inner2: np.float32  # Closer pairs are given this r².
    reach2: np.float32
    near: tuple[np.float32, ...]  # The cubic's coefficients, from the first power.
    edge: np.float32  # 1 / near


@functools.lru_cache(maxsize=256)
def law_of(system: System) -> Law | None:
    """The constants for one system, or None if fractions cannot follow its potential."""
    coupling, scales = system.coupling, system.scales
    if isinstance(system.potential, Table) or scales.sink or not 1e-12 < coupling < 1e12:
        return None
    if not (fitted := _fitted(system.potential, system.reach, math.floor(math.log10(coupling)))):
        return None
    factors = np.repeat([coupling, 1], [_ABOVE, _BELOW])
    force, energy = (tuple((each * factors).astype(np.float32)) for each in fitted[2:])
    inner2, reach2, edge = map(np.float32, (fitted[0] ** 2, fitted[1] ** 2, 1 / scales.near))
    return Law(force, energy, inner2, reach2, tuple(_near_cubic(system).astype(np.float32)), edge)


def _near_cubic(system: System) -> Array:
    """The repulsion that leaves the far part least stiff, where pairs go."""
    s, heights, slope = system.scales.climbs
    height = np.maximum.accumulate(heights)
    weight = np.tile(s * np.exp(np.minimum(_CLIMBED - height, 0) / 2), 2)[:, None]
    closeness = np.maximum(1 / s - 1 / system.scales.near, 0)
    laws = np.column_stack([*(closeness**n for n in (1, 2, 3)), -slope / s])
    stiffness = weight * np.vstack([laws, np.gradient(laws * s[:, None], s, axis=0)])
    return np.asarray(nnls(stiffness[:, :3], stiffness[:, 3])[0])


@functools.lru_cache(maxsize=64)
def _fitted(potential: str, reach: float, decade: int) -> tuple[float, float, Array, Array] | None:
    """The range of r that matters, and the fractions for unit coupling if both are good there."""
    points = profile(potential, reach)
    body = min(reach, _BODY)
    usual = abs(np.array(points[1:])[:, points.s > body / 4]).max(1, keepdims=True, initial=1e-30)
    counts = np.maximum.accumulate((abs(np.array(points[1:])) > _NEGLIGIBLE * usual).any(0))
    s, u, slope = np.array(points)[:, counts & is_visited(10.0**decade * points.u)]
    if len(s) < 2 * _FITTED * (_ABOVE + _BELOW):
        return None
    # Far pairs are so many that their errors must fall with the distance.
    floors = usual / 2 * np.minimum(body / 2 / s, 1) ** 2
    of_u, of_slope = np.maximum(np.maximum.accumulate(abs(np.array([u, slope])), axis=1), floors)
    force, energy = _fit(s, -slope / s, of_slope / s), _fit(s, u, of_u)
    return None if force is None or energy is None else (s[-1], s[0], force, energy)


@np.errstate(all="ignore")
def _fit(s: Array, values: Array, scale: Array) -> Array | None:
    """A fraction with no pole, which in float32 misses by a small share of `scale`; or None.

    Each round solves a linear problem, weighted by the denominator of the round before: Sanathanan
    and Koerner, IEEE Trans. Autom. Control 8, 56 (1963). Numerators of every degree are tried.
    """
    powers, fits = np.vander(s, _BELOW, increasing=True), []
    for terms in range(1, _ABOVE + 1):
        linear = np.hstack([powers[:, :terms], -values[:, None] * powers])
        below = np.maximum(1 / scale, (s / s[0]) ** (_BELOW - 1) / scale[0])
        for _ in range(_ROUNDS):
            rows = (linear / (scale * abs(below) + 1e-100)[:, None])[::_FITTED]
            norms = np.linalg.norm(rows, axis=0) + 1e-100
            best = np.linalg.svd(rows / norms, full_matrices=False)[2][-1] / norms
            best /= powers[0] @ best[terms:]
            below = powers @ best[terms:]
        fraction = np.insert(best, terms, np.zeros(_ABOVE - terms)).astype(np.float32)
        top, bottom = (
            np.polyval(c[::-1], s.astype(np.float32)) for c in np.split(fraction, [_ABOVE])
        )
        error = abs((top / bottom - values) / scale).max()
        if (bottom > 1e-30).all() and error < TOLERANCE:
            fits.append((error, terms, fraction))
    return np.asarray(min(fits)[2]) if fits else None


@inline
def evaluate(law: Law, fraction: Fraction, r2: Floats) -> Floats:
    """A law's f/r or U. The even and the odd powers need not wait for the square root."""
    c, s = fraction, maximum(r2, law.inner2)
    r = sqrt(s)
    above = fma(fma(s, c[3], c[1]), r, fma(fma(s, c[4], c[2]), s, c[0]))
    even = fma(fma(fma(fma(s, c[13], c[11]), s, c[9]), s, c[7]), s, c[5])
    odd = fma(fma(fma(s, c[12], c[10]), s, c[8]), s, c[6])
    return where(r2 < law.reach2, above / fma(odd, r, even), 0)


@inline
def near_force(law: Law, r2: Floats) -> Floats:
    """The near f/r. Floats from 0 up are ordered as their bits are."""
    q = from_bits(maximum(bits(rough_rsqrt(maximum(r2, law.inner2)) - law.edge), 0))
    return fma(fma(q, law.near[2], law.near[1]), q, law.near[0]) * q
