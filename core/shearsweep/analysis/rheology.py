"""The stage that a shear stress adds: the viscosity, and what linear response expects of it.

The current of a sheared system is its stress σ, which fluctuates at rest too.
"""

from typing import Any

import numpy as np

from shearsweep.analysis.estimate.best import Best
from shearsweep.analysis.estimate.quantities import Fields, Quantities
from shearsweep.analysis.estimate.uncertainty import Uncertain
from shearsweep.analysis.series import Series


def estimates(quantities: Quantities) -> Fields:
    """Replicates of the flow curve's entries, from the stress at this rate and at rest.

    Linear response is ⟨σ⟩ = −(V/kT) · rate · ∫⟨σ(0) σ(t)⟩ dt at rest (Green–Kubo). The generalised
    Einstein relation, ⟨σ⟩ = −(V/kT) · rate · τ(rate) · ⟨σ²⟩ at rest, holds for linear dynamics
    at any rate, and so does a variance ratio of 1.
    """
    series, jackknife = quantities.own.series, quantities.jackknife
    stress, at_rest = quantities.own.current, quantities.rest.current
    # A stress that never moves has recorded no response, which is not a response of zero.
    known = 1.0 if at_rest.variance[0] > 0 else np.nan
    rest_variance = known * jackknife.equilibrium(at_rest.variance)
    green_kubo = known * _volume_over_kt(series) * jackknife.equilibrium(at_rest.integral)
    linear, relaxation_time = -series.rate * green_kubo, stress.integral / stress.variance
    peak = jackknife.own(quantities.direct.peak) if series.observes_stress else np.nan

    yield "stress_mean", (), stress.mean
    yield "stress_sd", (), np.sqrt(stress.variance)
    if not series.rate:
        yield "viscosity", (), green_kubo
    yield "stress_linear", (), linear
    yield "departure", (), peak / linear - 1
    yield "relaxation_time", (), relaxation_time
    yield "variance_ratio", (), jackknife.own(stress.variance) / rest_variance
    yield "stress_einstein", (), series.work_factor * jackknife.own(relaxation_time) * rest_variance


def viscosity(quantities: Quantities, mean_best: Uncertain) -> Uncertain:
    """Under a drive: from the best mean of the stress, be that the observable or not."""
    own = quantities.own
    if not own.series.observes_stress:
        mean_best = Best(quantities).of_stress()
    rate = own.series.rate
    return Uncertain(-mean_best.value / rate, mean_best.variances / rate / rate)


def attributes(series: Series) -> dict[str, Any]:
    """Those that mark a point as one of a sheared system."""
    own = {"stress_units": series.units.stress, "volume_over_kt": _volume_over_kt(series)}
    return own | ({"observable_units": series.units.stress} if series.observes_stress else {})


def _volume_over_kt(series: Series) -> float:
    assert series.volume is not None
    return float(series.volume / series.kt)
