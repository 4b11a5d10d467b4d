"""One replica in float64 NumPy, over all pairs and images: what the kernel must match.

Positions are over (particle, axis). `offset` is how far along x the image above the box has slid.
"""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from shearsweep.particles.band.features import feature_ranges
from shearsweep.particles.curves import curve_of
from shearsweep.particles.general.features import feature_range
from shearsweep.particles.parameters import Drive, System

Values = NDArray[np.float64]


def separations(system: System, positions: Values, offset: float) -> Values:
    """rᵢ − rⱼ over (i, j, axis), to the nearest of all the images around."""
    layers = (-1, 0, 1) if system.boundary == "periodic" else (0,)
    turns = [range(-2, 3), layers, (-1, 0, 1)][: system.dimensions]
    images = np.array(list(itertools.product(*turns)))
    shifts = images * np.array(system.box)
    shifts[:, 0] += images[:, 1] * (offset % system.width)
    candidates = (positions[:, None] - positions[None, :])[:, :, None] - shifts
    nearest = (candidates**2).sum(-1).argmin(-1)
    return np.take_along_axis(candidates, nearest[..., None, None], axis=2)[:, :, 0]


def pair_sizes(system: System) -> Values:
    """The mean size of each pair, over (i, j)."""
    sizes = np.where(np.arange(system.particles) < system.large, system.size_ratio, 1.0)
    return np.asarray(np.add.outer(sizes, sizes) / 2)


def pairs(system: System, positions: Values, offset: float) -> tuple[Values, Values, Values]:
    """The separation, f/r and U of every ordered pair."""
    apart, size = separations(system, positions, offset), pair_sizes(system)
    r = np.linalg.norm(apart, axis=-1)
    within = (r > 0) & (r < system.reach * size)
    u, slope = np.zeros((2, *r.shape))
    u[within], slope[within] = curve_of(system.potential)((r / size)[within])
    return apart, -system.coupling * slope / size / np.where(within, r, 1), system.coupling * u


def forces(system: System, positions: Values, offset: float) -> Values:
    """The force on each particle."""
    apart, force_over_r, _ = pairs(system, positions, offset)
    return np.asarray((force_over_r[..., None] * apart).sum(1))


def measure(system: System, positions: Values, offset: float) -> dict[str, float]:
    """Every observable of the positions."""
    apart, force_over_r, energy = pairs(system, positions, offset)
    tensor = np.einsum("ij,ija,ijb->ab", force_over_r, apart, apart) / (2 * system.volume)
    bonded = np.linalg.norm(apart, axis=-1) < system.bond * pair_sizes(system)
    return {
        "stress": tensor[0, 1],
        "normal_stress": tensor[0, 0] - tensor[1, 1],
        "pressure": np.trace(tensor) / system.dimensions,
        "energy": energy.sum() / 2,
        "largest_cluster": np.bincount(connected_components(bonded)[1]).max(),
    } | ({"second_normal_stress": tensor[1, 1] - tensor[2, 2]} if system.depth else {})


def features(
    system: System, positions: Values, offset: float, angles: Values | None, drive: Drive
) -> Values:
    """The sums over pairs that `shearsweep.particles.general.features` defines."""
    ranges = feature_range(system, drive) * pair_sizes(system)
    apart = separations(system, positions, offset) / ranges[..., None]
    u = np.maximum(1 - (apart**2).sum(-1), 0) * (1 - np.eye(system.particles))
    dx, dy, *dz = np.moveaxis(apart, -1, 0)
    if angles is None:
        s, d = dx * dy, dx**2 - dy**2
        harmonics = [1, s, d, s * d, d**2 - 4 * s**2, *np.square(dz)]
    else:
        a, c = (
            np.cos(angles)[:, None] * dx + np.sin(angles)[:, None] * dy,
            np.cos(angles[:, None] - angles),
        )
        harmonics = [1, a + a.T, a * a.T, a**2 + a.T**2, c, c * (a + a.T)]
    return np.array([(g * h).sum() / (2 * len(u)) for h in harmonics for g in (u**4, u**16)])


def band_features(system: System, pe: float, positions: Values, offset: float) -> Values:
    """The sums that `shearsweep.particles.band.features` defines."""
    along, across = feature_ranges(system, pe)
    dx, dy = np.moveaxis(separations(system, positions, offset), -1, 0) / along
    r = np.hypot(dx, dy)
    u = np.maximum(1 - dx**2 - (dy * along / across) ** 2, 0) * (1 - np.eye(system.particles))
    s, d = np.array([dx * dy, dx**2 - dy**2]) / np.where(r > 0, r, 1)
    harmonics = 1, s, d, s * d, d**2 - 4 * s**2, d * (d**2 - 12 * s**2)
    terms = [u**4 * h for h in harmonics] + [u**16 * h for h in harmonics[:5]] + [u**64 * s]
    y, layer = positions[:, 1], feature_ranges(system, 0)[1] / 2
    at_walls = (np.maximum(1 - (np.minimum(y, system.height - y) / layer) ** 2, 0) ** 4).sum()
    sums = [*np.sum(terms, axis=(1, 2)) / 2, *[at_walls] * (system.boundary == "walls")]
    return np.divide(sums, system.particles)


def step(system, drive, dt, state, noise, force=None):
    """The positions, offset, angles and carry after one step. `noise` is over (particle, 3)."""
    (positions, offset, angles, carry), height = state, system.height
    half = 0 if system.scheme == "euler" else 0.5
    push = dt * (forces(system, positions, offset) if force is None else force)
    push[:, :2] += dt * drive.swim * np.column_stack([np.cos(angles), np.sin(angles)])
    moved = positions + (1 + half) * push + carry + np.sqrt(2 * dt) * noise[:, : system.dimensions]
    carry, y = -half * push, moved[:, 1].copy()
    if system.boundary == "periodic":
        offset = (offset + drive.shear * height * dt) % system.width
        moved[:, 0] -= np.floor(y / height) * offset
    else:
        carry[y % (2 * height) > height, 1] *= -1
        moved[:, 1] = y = height - abs(y % (2 * height) - height)
    moved[:, 0] += drive.shear * dt * ((1 - half) * positions[:, 1] + half * y)
    angles = angles + np.sqrt(2 * dt * drive.turning) * noise[:, 2]
    return moved % system.box, offset, angles % (2 * np.pi), carry
