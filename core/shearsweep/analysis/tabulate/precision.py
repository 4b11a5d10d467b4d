"""How precise a point is, and which of its two series would have to grow to improve that."""

import math
from collections.abc import Iterable

import xarray as xr

from shearsweep.analysis.estimate.prediction import Order
from shearsweep.analysis.lookup import overall
from shearsweep.waveforms import Waveform

# A field of the flow curve: the stored variable, its order, and its value at equilibrium.
_SHIFTS: dict[str, tuple[str, Order, str | None]] = {
    f"{kind}_{source}": (f"{kind}_{stored}", order, f"{kind}_equilibrium")
    for kind in ("peak", "mean")
    for source, stored, order in (
        ("direct", "direct", 1),
        *((f"order{order}", "predicted", order) for order in (1, 2, 3)),
    )
}
_SHIFTS |= {
    "mean_exact": ("mean_predicted", "exact", "mean_equilibrium"),
    "peak_exact": ("peak_predicted", "exact", "peak_equilibrium"),
    "mean_best": ("mean_best", 1, "mean_equilibrium"),
}
_GENERAL = ("shift_best", "power", "relative_entropy", "uncertainty_ratio")
_RHEOLOGY = ("stress_mean", "stress_sd", "viscosity", "stress_linear", "relaxation_time")
_UNDER_SINE = ("storage_modulus", "loss_modulus", "third_harmonic")
_ZERO_AT_REST = {*_SHIFTS, *_GENERAL, *_UNDER_SINE, "stress_mean", "stress_linear"}


def precision_fields(has_stress: bool, waveform: Waveform | None = None) -> tuple[str, ...]:
    """The fields of the flow curve that a target precision can name."""
    if waveform:
        means = (name for name in _SHIFTS if name.startswith("mean"))
        rheology = ("stress_mean", *(_UNDER_SINE if waveform.shape == "sine" else ()))
        return (*means, "shift_best", "power", *(rheology if has_stress else ()))
    return (*_SHIFTS, *_GENERAL, *(_RHEOLOGY if has_stress else ()))


def relative_errors(point: xr.Dataset, fields: Iterable[str]) -> dict[str, tuple[float, float]]:
    """The relative error of each field at ``window="auto"``, split by its source.

    The parts from the point's own series and from the equilibrium series add in quadrature to
    the error of the flow curve. They are relative to the shift from equilibrium for a peak or a
    mean, and to the value otherwise. Both are NaN where the data give no estimate yet. Fields that
    vanish at rest are left out for the equilibrium point.
    """
    at = overall(point, "auto")
    errors = {}
    for field in fields:
        if field in _ZERO_AT_REST and at.number("pe") == 0:
            continue
        name, order, origin = _SHIFTS.get(field, (field, 1, None))
        size = abs(at.number(name, order) - (at.number(origin) if origin else 0)) or math.nan
        total, at_rest = (at.number(name + end, order) for end in ("_err", "_err_equilibrium"))
        own = math.nan if math.isnan(total) else math.sqrt(max(total**2 - at_rest**2, 0))
        errors[field] = (own / size, at_rest / size)
    return errors
