"""The time steps of the Langevin models, about their fixed points.

Each function returns a `Stepper` for one sample interval. From starts over (replica, entry), the
fixed point of each sample over (time, entry), and a random generator, that gives the entries of Y
and then ∫δJ dt, over (entry, replica, time). δ is the distance from the fixed point, which may move
while Y goes on smoothly. It draws all of one replica's noise before the next one's.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg

from shearsweep._compile import kernel

Stepper: TypeAlias = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


def linear_stepper(damping: np.ndarray, noise: np.ndarray, interval: float) -> Stepper:
    """The exact Gaussian transition of dY = −A·Y dt + B dW, for matrices A and B."""
    propagator, covariance = _transition(damping, noise, interval)
    values, vectors = np.linalg.eigh(covariance)
    kicks = np.ascontiguousarray(vectors * np.sqrt(np.maximum(values, 0)))
    return partial(_linear_paths, propagator, kicks)


def nonlinear_stepper(
    damping: float, noise: float, mu: float, interval: float, steps: int
) -> Stepper:
    """Heun's rule for dX = (−A·X + μ·X²/2) dt + B dW, reflected at the barrier X = 2A/μ."""
    parameters = float(damping), float(noise), float(mu), interval / steps
    return partial(_nonlinear_paths, parameters, steps)


def _transition(
    damping: np.ndarray, noise: np.ndarray, interval: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean (a matrix acting on δY) and covariance of (δY, ∫δJ dt) after an interval."""
    size = len(damping) + 1
    drift, diffusion = np.zeros((2, size, size))
    drift[:-1, :-1], drift[-1, 0] = -damping, 1
    diffusion[:-1, :-1] = noise @ noise.T
    # Van Loan's exponential holds e^(+A·t), so it is taken over a short time and then doubled.
    doublings = max(0, math.ceil(math.log2(interval * np.abs(damping).sum())))
    blocks = np.block([[-drift, diffusion], [np.zeros_like(drift), drift.T]])
    exponential = linalg.expm(blocks * interval / 2**doublings)
    propagator = exponential[size:, size:].T
    covariance = propagator @ exponential[:size, size:]
    for _ in range(doublings):
        covariance = covariance + propagator @ covariance @ propagator.T
        propagator = propagator @ propagator
    return np.ascontiguousarray(propagator[:, :-1]), covariance


@kernel
def _linear_paths(
    propagator: np.ndarray,
    kicks: np.ndarray,
    starts: np.ndarray,
    centres: np.ndarray,
    generator: Any,
) -> np.ndarray:
    (replicas, size), samples = starts.shape, len(centres)
    path = np.zeros((size + 1, replicas, samples))
    for replica in range(replicas):
        for t in range(samples):
            for j in range(size):
                before = (path[j, replica, t - 1] if t else starts[replica, j]) - centres[t, j]
                path[j, replica, t] += centres[t, j]
                for i in range(size + 1):
                    path[i, replica, t] += propagator[i, j] * before
            for j in range(size + 1):
                normal = generator.standard_normal()
                for i in range(size + 1):
                    path[i, replica, t] += kicks[i, j] * normal
    return path


@kernel
def _nonlinear_paths(
    parameters: tuple[float, float, float, float],
    steps: int,
    starts: np.ndarray,
    centres: np.ndarray,
    generator: Any,
) -> np.ndarray:
    damping, noise, mu, dt = parameters
    replicas, samples = len(starts), len(centres)
    path = np.zeros((2, replicas, samples))
    for replica in range(replicas):
        x = starts[replica, 0]
        for t in range(samples):
            x -= centres[t, 0]
            for _ in range(steps):
                kick = noise * math.sqrt(dt) * generator.standard_normal()
                force = x * (mu * x / 2 - damping)
                guess = x + force * dt + kick
                after = x + (force + guess * (mu * guess / 2 - damping)) * dt / 2 + kick
                if mu * after > 2 * damping:
                    after = 4 * damping / mu - after
                path[1, replica, t] += (x + after) * dt / 2
                x = after
            x += centres[t, 0]
            path[0, replica, t] = x
    return path
