"""The lengths and times that a potential sets, read from its shape so that nobody must know them.

Lengths are in units of the pair's size. A height is the energy, in kT, over the lowest point that
lies farther out: what a particle must climb to get there.
"""

import functools
from dataclasses import dataclass

import numpy as np

from shearsweep.particles.curves import Profile, heights, is_visited, profile
from shearsweep.particles.parameters import LONGEST_DT, SHORTEST_DT
from shearsweep.particles.potentials import Table

NARROW = 0.3  # Within this distance there is room for few pairs.
_RELAXED_PER_STEP = 0.06  # The share of a contact's relaxation time that one step may take.
_FAR_STIFFNESS = 0.02
_OUT_OF_REACH = 30.0  # kT
_LARGEST = 1e150  # Its square is finite.
_BOTTOMLESS = 20.0  # kT


@dataclass(frozen=True, kw_only=True, eq=False)
class Scales:
    """What a simulation needs to know of a potential."""

    climbs: Profile  # With heights for its energies, as far in as a pair can get and come back.
    contact: float  # Where the height is 1, or 0 if it never is.
    core: float  # The diameter of a steep core, or 0 if particles can be pressed into each other.
    stiffness: float  # The largest curvature that particles often meet, in kT per size squared.
    near: float  # Beyond this the curvature is a small share of that.
    neighbourhood: float  # Past the nearest neighbours, and the bulk of the force.
    kick: float  # A push of this length in one step jumps over the whole repulsion.
    sink: float  # Pairs closer than this have fallen into each other. 0 if a core prevents that.
    is_bottomless: bool  # Whether a pair that falls in never comes out.
    attracts: bool  # These two count only where a pair can get.
    is_ever_negative: bool

    def time_step(self, size: float) -> float:
        """A round dt that resolves the contacts between particles of this size."""
        longest = _RELAXED_PER_STEP * size**2 / max(self.stiffness, 1e-300)
        steps = (float(f"{digit}e-{power}") for power in range(3, 10) for digit in (5, 2, 1))
        return next((dt for dt in steps if dt <= min(longest, LONGEST_DT)), SHORTEST_DT)


@functools.lru_cache(maxsize=256)
def scales_of(potential: str | Table, reach: float, coupling: float, spacing: float) -> Scales:
    """The scales of coupling · u, for particles that would jam if they were `spacing` across."""
    s, *values = profile(potential, reach)
    with np.errstate(over="ignore"):
        points = Profile(s, *np.clip(coupling * np.array(values), -_LARGEST, _LARGEST))
    climbs = points._replace(u=heights(points.u))
    (contact, gentle), (wall, steep), (top, _) = (
        _climb(climbs, height) for height in (1, 10, _OUT_OF_REACH)
    )
    is_hard = wall > 0.75 * contact and abs(steep) > 5 * abs(gentle)
    sink, is_bottomless = _sink(points)
    visited = is_visited(points.u)
    climbs = Profile(*np.array(climbs)[:, (s > sink * is_bottomless) | (np.arange(len(s)) < 2)])
    usual = stiffness(climbs, 1 + climbs.u[climbs.s >= spacing].max(initial=0))
    is_stiff = abs(np.diff(points.slope) / np.diff(s)) > _FAR_STIFFNESS * usual
    return Scales(
        climbs=climbs,
        contact=contact,
        core=max(wall, min(contact, 1)) if is_hard else 0.0,
        stiffness=usual,
        near=min(float(f"{s[is_stiff.argmax()]:.3g}"), reach),
        neighbourhood=max(2.25 * contact, 0.75 * min(reach, 6)),
        kick=min(max(2 * (contact - top), 0.01), 1.0) if top else 1.0,
        sink=sink,
        is_bottomless=is_bottomless,
        attracts=bool((points.slope[visited] > 0).any()),
        is_ever_negative=bool((points.u[visited] < -1e-12 * coupling).any()),
    )


def _climb(climbs: Profile, height: float) -> tuple[float, float]:
    """The outermost place that is higher, and the slope there. Both are 0 if there is none."""
    higher = np.flatnonzero(climbs.u > height)[:1]
    return next(((float(climbs.s[i]), float(climbs.slope[i])) for i in higher), (0.0, 0.0))


def stiffness(climbs: Profile, usual: float, narrow: float = NARROW) -> float:
    """The most of U″, or of U′²/2, each weighted by how often a pair gets there.

    Pairs get freely to the `usual` height, but few get within `narrow`.
    """
    s, u, slope = climbs
    curvature = np.diff(slope) / np.diff(s)
    room = np.float_power(np.minimum(1, s / (min(narrow, s[0]) + 1e-100)), 2)
    weight = np.exp(np.minimum(usual - u, 0)) * room
    stiffness = weight[:-1] * np.maximum(abs(curvature), (slope * slope / 2 / max(usual, 1))[:-1])
    last = np.append(u[1:] > usual + _OUT_OF_REACH, True).argmax()
    return float(stiffness[: last + 1].max(initial=0))


def _sink(points: Profile) -> tuple[float, bool]:
    far, centre, bottom = float(points.u[0]), float(points.u[-1]), float(points.u.min())
    if (depth := far - bottom) <= 0 or centre - far > 20 * depth:
        return 0.0, False
    if centre > bottom:
        return float(points.s[points.u.argmin()]) / 2, False
    rim = far - min(depth, _BOTTOMLESS) / 2
    return float(points.s[points.u > rim][-1]), depth > _BOTTOMLESS
