"""The two Langevin models: their closed forms, and series to compare with them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from shearsweep.analysis import Series
from shearsweep.langevin.model import check_mu, heun_steps
from shearsweep.langevin.paths import linear_stepper, nonlinear_stepper

_BURN_IN = 10  # relaxation times


class Linear:
    """dY = (−A·Y + V·E·C·e₁) dt + B dW in any dimension, where the current J is Y's first entry.

    C is the stationary covariance, which the field does not change. The field shifts the mean by
    just what makes order 1 exact at any drive; every higher cumulant is independent of Y.

    `damping` and `noise` are A and B: numbers, or matrices with a row for each entry of Y.
    `volume` is V, and V·E·J is a power in kT per unit time.

    Examples
    --------
    >>> model = Linear(damping=2, noise=2)
    >>> model.viscosity()
    0.5
    >>> model.mean(field=3.0)
    array([1.5])
    """

    def __init__(self, *, damping: ArrayLike, noise: ArrayLike, volume: float = 1.0) -> None:
        self.damping = np.atleast_2d(np.array(damping, float))
        self.noise = np.atleast_2d(np.array(noise, float))
        self.volume = volume
        size = len(self.damping)
        if self.damping.shape != (size, size) or len(self.noise) != size:
            raise ValueError("damping must be square, and noise must have as many rows.")
        if not (np.linalg.eigvals(self.damping).real > 0).all():
            raise ValueError("damping must have eigenvalues with positive real parts.")
        diffusion = self.noise @ self.noise.T
        self.covariance: np.ndarray = linalg.solve_continuous_lyapunov(self.damping, diffusion)

    def mean(self, field: float) -> np.ndarray:
        """⟨Y⟩ = V·E·A⁻¹·C·e₁, which is also the peak. In one dimension it is V·E·B²/2A²."""
        return self.volume * field * np.linalg.solve(self.damping, self.covariance[:, 0])

    def viscosity(self) -> float:
        """The Green–Kubo integral V·∫⟨J(0) J(t)⟩ dt, which here is ⟨J⟩/E at every field."""
        return float(self.mean(1.0)[0])

    def kappa1_slope(self, field: float, window: float) -> np.ndarray:
        """dκ₁/dYᵢ = V·E·[A⁻¹·(1 − e^(−A·window))·C]ᵢ₁ / Cᵢᵢ, for each i."""
        decayed = linalg.expm(-self.damping * window) @ self.mean(field)
        return np.asarray((self.mean(field) - decayed) / np.diag(self.covariance))

    def kappa2(self, field: float, window: float) -> np.ndarray:
        """The variance of W given Yᵢ at the window's end, for each i."""
        covariance = self.kappa1_slope(field, window) * np.diag(self.covariance)
        growth = window * self.mean(field) - np.linalg.solve(self.damping, covariance)
        variance = 2 * self.volume * field * growth[0]
        return np.asarray(variance - covariance**2 / np.diag(self.covariance))

    def simulate(
        self,
        field: float,
        *,
        duration: float,
        interval: float,
        replicas: int = 16,
        seed: int = 0,
        observable: int | None = None,
    ) -> Series:
        """The steady state, with no error from the time step in Y or in ∫J dt.

        `duration` is summed over the replicas, and runs at different fields are independent.
        `observable` is the index of the entry of Y to predict. By default it is the stress, −J.
        """
        samples = _sample_count(duration, interval, replicas)
        generator = _generator(seed, field)
        size = len(self.damping)
        starts = generator.multivariate_normal(np.zeros(size), self.covariance, replicas)
        centres = np.zeros((samples, size))
        path = linear_stepper(self.damping, self.noise, interval)(starts, centres, generator)
        mean = self.mean(field)
        return Series.from_arrays(
            -(path[0] + mean[0]),
            stress_integral=-(path[-1] + mean[0] * interval),
            observable=None if observable is None else path[:-1][observable] + mean[observable],
            name=None if observable is None else f"y{observable}",
            interval=interval,
            rate=field,
            volume=self.volume,
        )


@dataclass(frozen=True, kw_only=True)
class WeaklyNonlinear:
    """dX = (−A·X + μ·X²/2) dt + B dW, with the current J = X + V·E·B²/2A².

    The closed forms hold to first order in μ, for windows much longer than 1/A. The potential is
    cubic, and a path that crossed its barrier at X = 2A/μ would never return, so the barrier
    reflects. It is 4A³/3μ²B² high, in units of the noise, and must be at least 5.

    Examples
    --------
    >>> WeaklyNonlinear(damping=1, noise=2, mu=0.1).nonlinearity(field=0.5)
    0.1
    """

    damping: float  # A
    noise: float  # B
    mu: float
    volume: float = 1.0  # V. V·E·J is a power, in kT per unit time.

    def __post_init__(self) -> None:
        if not (self.damping > 0 and self.noise > 0):
            raise ValueError("damping and noise must be positive.")
        check_mu(self.damping, self.noise, self.mu)

    def fixed_point(self, field: float) -> float:
        """The current at X = 0, which is its most probable value."""
        return self.volume * field * self.noise**2 / (2 * self.damping**2)

    def kappa1(self, field: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """κ₁(X) − κ₁(0) = V·E·(X/A + μ·X²/4A²)."""
        return self.volume * field * (x / self.damping + self.mu * x**2 / (4 * self.damping**2))

    def kappa2(self, field: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """κ₂(X) − κ₂(0) = μ·V²·E²·B²·X/A⁴."""
        return self.mu * (self.volume * field * self.noise) ** 2 * x / self.damping**4

    def nonlinearity(self, field: float) -> float:
        """μ̃ = μ·V·E·B²/2A³."""
        return self.mu * self.volume * field * self.noise**2 / (2 * self.damping**3)

    def simulate(
        self, field: float, *, duration: float, interval: float, replicas: int = 16, seed: int = 0
    ) -> Series:
        """As `Linear.simulate`, but by Heun's rule, and with J as the observable "current"."""
        samples = _sample_count(duration, interval, replicas)
        skipped = math.ceil(_BURN_IN / (self.damping * interval))
        steps = heun_steps(self.damping, interval)
        stepper = nonlinear_stepper(self.damping, self.noise, self.mu, interval, steps)
        starts, centres = np.zeros((replicas, 1)), np.zeros((skipped + samples, 1))
        path = stepper(starts, centres, _generator(seed, field))
        x, integral = path[:, :, skipped:]
        current = x + self.fixed_point(field)
        return Series.from_arrays(
            -current,
            stress_integral=-(integral + self.fixed_point(field) * interval),
            observable=current,
            name="current",
            interval=interval,
            rate=field,
            volume=self.volume,
        )


def _sample_count(duration: float, interval: float, replicas: int) -> int:
    if not (replicas > 0 and 0 < interval * replicas <= duration < math.inf):
        raise ValueError("duration must give each of at least one replica a positive interval.")
    return round(duration / (replicas * interval))


def _generator(seed: int, field: float) -> np.random.Generator:
    return np.random.default_rng([seed, int(np.float64(field + 0.0).view(np.uint64))])
