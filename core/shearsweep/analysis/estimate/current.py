"""The mean, variance and memory of the current J, to which the work is proportional."""

from dataclasses import dataclass

import numpy as np

from shearsweep.analysis.estimate.jackknife import leave_one_out
from shearsweep.analysis.reduce.sums import COUNT, CURRENT, INTEGRAL, PRODUCT, Totals


@dataclass(frozen=True)
class Current:
    """Replicates of ⟨J⟩, ⟨δJ²⟩ and ∫⟨δJ(0) δJ(t)⟩ dt, and the time at which that integral stops."""

    mean: np.ndarray
    variance: np.ndarray
    integral: np.ndarray
    cutoff: float


def moments(sums: Totals) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Replicates of the mean and variance of δJ, and then of z."""
    totals = leave_one_out(sums.moments)
    _, current, current_squared, z, z_squared, _ = (totals / totals[:, :1]).T
    return current, np.maximum(current_squared - current**2, 0), z, np.maximum(z_squared - z**2, 0)


def correlation_integrals(sums: Totals) -> np.ndarray:
    """Replicates of ∫⟨δJ(0) δJ(t)⟩ dt from 0 to each window.

    That is the covariance of the current with its own integral over the window before. Where that
    integral was taken at every step of a simulation, the sample interval brings no error.
    """
    totals = leave_one_out(sums.windows.sum(axis=2))
    means = totals / totals[..., COUNT, None]
    covariance = means[..., PRODUCT] - means[..., CURRENT] * means[..., INTEGRAL]
    # Measuring from the run's own mean takes away the variance of that mean at every lag.
    lost = 2 * sums.lengths / leave_one_out(sums.moments[:, :1])
    return np.asarray(covariance / (1 - np.minimum(lost, 0.5)))
