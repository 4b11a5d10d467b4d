"""C(t) = ⟨δX(0) δX(t)⟩ of the observable, and its running integral from 0 to t."""

from collections.abc import Iterator

import numpy as np

from shearsweep.analysis.estimate.jackknife import leave_one_out, standard_error
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.estimate.windows import duration_of
from shearsweep.analysis.reduce import lags as columns

_CUTOFFS, _RELAXATIONS = 3, 30  # how far the lags go, by whichever is more


def autocorrelation(own: Measurement) -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
    """The names, dimensions and values in the `correlation` view."""
    reach = _RELAXATIONS * own.survey.observable.relaxation
    if own.series.observes_stress:
        reach = max(reach, _CUTOFFS * own.cutoff.choice)
    lags, covariance, integral = replicates_by_lag(own, reach)
    yield "delay", ("delay",), np.array([duration_of(lag, own.series.interval) for lag in lags])
    for name, replicates in (("autocorrelation", covariance), ("running_integral", integral)):
        yield name, ("delay",), replicates[0]
        yield f"{name}_err", ("delay",), standard_error(replicates)


def replicates_by_lag(own: Measurement, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lags up to `reach`, in samples, and replicates of C and of its integral at each."""
    series, lagged = own.series, own.sums.lagged
    lags = lagged.lags[: np.searchsorted(lagged.lags, reach) + 1]
    totals = leave_one_out(lagged.sums[:, : len(lags)])
    means = np.moveaxis(totals / totals[..., columns.COUNT, None], -1, 0)
    integral = means[columns.TIMES_INTEGRAL] - means[columns.NOW] * means[columns.INTEGRAL]
    covariance = means[columns.TIMES_EARLIER] - means[columns.NOW] * means[columns.EARLIER]
    # Measuring from the run's own mean takes away the variance of that mean at every lag.
    integral /= 1 - np.minimum(2 * lags / series.samples, 0.5)
    return lags, covariance + 2 * integral[:, -1:] / series.duration, integral
