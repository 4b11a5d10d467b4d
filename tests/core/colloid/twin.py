"""The paper's system in float64 NumPy, over all pairs: slow, obvious, and the kernels' twin.

Positions are arrays over (..., particle). The equations are those of Marsland and England,
Phys. Rev. E 92, 052120 (2015), in units where kT = drag = screening length = 1.
"""

import numpy as np
from numpy.typing import NDArray

from shearsweep.particles.parameters import System
from shearsweep.particles.yukawa.features import feature_ranges, layer_depth

Values = NDArray[np.float64]


def pairs(system: System, x: Values, y: Values) -> tuple[Values, Values, Values, Values]:
    """Δx, Δy, f/r and U for every ordered pair, by minimum image."""
    dx = x[..., :, None] - x[..., None, :]
    dx -= system.width * np.rint(dx / system.width)
    dy = y[..., :, None] - y[..., None, :]
    r = np.hypot(dx, dy)
    interacting = (r > 0) & (r < (system.cutoff or np.inf))
    r = np.where(interacting, r, 1)
    energy = interacting * system.coupling * np.exp(-r) / r
    return dx, dy, energy * (1 + r) / r**2, energy


def forces(system: System, x: Values, y: Values) -> tuple[Values, Values]:
    """Fx and Fy on each particle, from f(r) = coupling · exp(−r) · (1 + r) / r²."""
    dx, dy, force_over_r, _ = pairs(system, x, y)
    return (force_over_r * dx).sum(-1), (force_over_r * dy).sum(-1)


def near_forces(system: System, x: Values, y: Values) -> tuple[Values, Values]:
    """The part of `forces` that `shearsweep.particles.yukawa.split` applies at every step."""
    dx, dy, _, _ = pairs(system, x, y)
    r = np.hypot(dx, dy)
    r[r == 0] = np.inf
    force_over_r = system.coupling * np.maximum(1 / r**3 - 1 / (2 * r), 0)
    return (force_over_r * dx).sum(-1), (force_over_r * dy).sum(-1)


def measure(system: System, x: Values, y: Values) -> dict[str, Values]:
    """The shear stress σ = Σ_pairs (f/r)·Δx·Δy / V, and each of the other observables."""
    dx, dy, force_over_r, energy = pairs(system, x, y)
    terms = {
        "stress": force_over_r * dx * dy / system.volume,
        "normal_stress": force_over_r * (dx**2 - dy**2) / system.volume,
        "pressure": force_over_r * (dx**2 + dy**2) / (2 * system.volume),
        "energy": energy,
    }
    return {name: term.sum((-2, -1)) / 2 for name, term in terms.items()}


def features(system: System, pe: float, x: Values, y: Values) -> Values:
    """The sums that `shearsweep.particles.yukawa.features` defines, over (feature, ...)."""
    along, across = feature_ranges(system, pe)
    dx, dy = np.array(pairs(system, x, y)[:2]) / along
    r = np.hypot(dx, dy)
    u = np.maximum(1 - dx**2 - (dy * along / across) ** 2, 0) * (1 - np.eye(system.particles))
    s, d = np.array([dx * dy, dx**2 - dy**2]) / np.where(r > 0, r, 1)
    harmonics = 1, s, d, s * d, d**2 - 4 * s**2, d * (d**2 - 12 * s**2)
    terms = [u**4 * h for h in harmonics] + [u**16 * h for h in harmonics[:5]] + [u**64 * s]
    depth = np.minimum(y, system.height - y) / layer_depth(system)
    at_walls = (np.maximum(1 - depth**2, 0) ** 4).sum(axis=-1)
    return np.divide([*np.sum(terms, axis=(-2, -1)) / 2, at_walls], system.particles, dtype=float)


def step(
    system: System, pe: float, x: Values, y: Values, noise_x: Values, noise_y: Values
) -> tuple[Values, Values]:
    """One step: x += (Pe·y + Fx)·dt + √(2 dt)·ξ and y += Fy·dt + √(2 dt)·ξ′."""
    fx, fy = forces(system, x, y)
    amplitude = np.sqrt(2 * system.dt)
    x = x + (pe * y + fx) * system.dt + amplitude * noise_x
    y = y + fy * system.dt + amplitude * noise_y
    return x % system.width, system.height - abs(y % (2 * system.height) - system.height)


def integrate(
    system: System, pe: float, x: Values, y: Values, *, steps: int, rng: np.random.Generator
) -> tuple[Values, Values, Values]:
    """The stress over (..., time) at the start and after each step, and the last x and y."""
    stress = [measure(system, x, y)["stress"]]
    for _ in range(steps):
        x, y = step(system, pe, x, y, *rng.standard_normal((2, *x.shape)))
        stress.append(measure(system, x, y)["stress"])
    return np.stack(stress, axis=-1), x, y
