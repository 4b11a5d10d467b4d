"""The paper's system in float64 NumPy, over all pairs: slow, obvious, and the kernels' twin.

Positions are arrays over (..., particle). The equations are those of Marsland and England,
Phys. Rev. E 92, 052120 (2015), in units where kT = drag = screening length = 1.
"""

import numpy as np
from numpy.typing import NDArray

from shearsweep.particles.parameters import System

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
