"""Points that earlier versions of `analyze` returned, brought to today's layout in one place."""

from dataclasses import replace

import numpy as np
import xarray as xr

from shearsweep.analysis.estimate.basis import Basis
from shearsweep.analysis.estimate.density import LogDensity
from shearsweep.analysis.estimate.equilibrium import fit_variables
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.caveats import as_attrs, note

# Each attribute that held warnings as text: their kind, and whether they were of the run at rest.
_WARNINGS = {
    "warnings": ("note", False),
    "stress_warnings": ("correlation", False),
    "correlation_warnings": ("correlation", False),
    "equilibrium_warnings": ("note", True),
    "green_kubo_warnings": ("correlation", True),
    "equilibrium_correlation_warnings": ("correlation", True),
}


def upgraded(point: xr.Dataset) -> xr.Dataset:
    """`point` in today's layout. What it held is unchanged, and what it lacked is NaN."""
    if "warning_records" in point.attrs or "analysis_version" not in point.attrs:
        return point
    if point.attrs["analysis_version"] == 1:
        point = _from_version_1(point)
    warnings = [
        replace(note(line), kind=kind, drives=(0.0,) * is_at_rest)
        for name, (kind, is_at_rest) in _WARNINGS.items()
        for line in point.attrs.get(name, "").splitlines()
    ]
    return point.assign_attrs(as_attrs(warnings))


def _from_version_1(point: xr.Dataset) -> xr.Dataset:
    """It had no means, no closed windows, and a polynomial for the free energy."""
    if "power" in point.dims:
        point = point.rename_dims(power="term")
    variables = {str(name): each for name, each in point.variables.items()}
    variables["duration"] = xr.Variable((), float(point.attrs.get("duration", np.nan)))
    variables["plain_window"] = variables["auto_window"]
    for name in ("power", "mean_direct", "mean_equilibrium", "mean_predicted"):
        like = variables["peak_predicted" if name == "mean_predicted" else "pe"]
        variables[name] = variables[f"{name}_err"] = xr.full_like(like, np.nan)
    if "reference_log_density" in variables:
        fit = _fit_of(variables["reference_log_density"])
        variables |= fit_variables(fit, fit)
        variables["reference_mean"] = xr.Variable("replicate", fit.mean)
    return xr.Dataset(variables, attrs=point.attrs | {"drive": "Pe", "auto_estimator": "plain"})


def _fit_of(powers: xr.Variable) -> LogDensity:
    """From the coefficients of the powers of z."""
    centre, scale, low, high = (float(powers.attrs[k]) for k in ("centre", "scale", "low", "high"))
    basis = Basis(low - 1, high + 1, powers.shape[1] - 1)
    z = np.linspace(low, high, powers.shape[1])
    conversion = np.linalg.solve(basis(z), np.vander(z, increasing=True))
    axis = Axis.about(centre, scale)
    return LogDensity(
        axis=axis,
        basis=basis,
        coefficients=powers.values @ conversion.T,
        low=low,
        high=high,
        roughness=np.ones((len(powers), axis.bins)),
    )
