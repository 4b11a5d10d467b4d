"""How a periodic point holds its phases, each of which is laid out as a steady point is."""

import json
from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr

from shearsweep.analysis.errors import AnalysisError
from shearsweep.waveforms import Waveform

_VARIABLE, _DIMENSION = "phase_", "each_"
_DEFAULTS = {"sine": 0.0, "switch": 0.5}  # where the drive is strongest, or has lasted longest
_OWN_ATTRS = ("auto_estimator", "default_estimator", "warnings", "warning_records")


def is_periodic(point: xr.Dataset) -> bool:
    """Whether its drive varies."""
    return "asked_window" in point.attrs


def beside(point: xr.Dataset, waveform: Waveform | None) -> xr.Dataset:
    """A point of a sweep that has this `waveform`. The one at rest is then its amplitude 0."""
    if waveform is None or waveform_of(point):
        return point
    return point.assign_attrs(cycle_shape=waveform.shape, cycle_period=float(waveform.period))


def waveform_of(point: xr.Dataset) -> Waveform | None:
    """That of a periodic point, or of one at rest `beside` it."""
    shape = point.attrs.get("cycle_shape")
    return Waveform(shape, float(point.attrs["cycle_period"])) if shape else None


def packed(points: Sequence[xr.Dataset], without: Collection[str]) -> dict[str, xr.Variable]:
    """The variables that hold these phases. Those with fewer bins than others are padded."""
    bins = [point.sizes["bin"] for point in points]
    texts = [json.dumps({name: point.attrs[name] for name in _OWN_ATTRS}) for point in points]
    labels = {"units": "1", "long_name": "how each phase is stored"}
    variables = {
        "phases_bins": xr.Variable("phase", bins, labels),
        "phases_attrs": xr.Variable("phase", texts, labels),
    }
    for name, like in points[0].variables.items():
        if name in without:
            continue
        shape = like.sizes | ({"bin": max(bins)} if "bin" in like.dims else {})
        values = np.zeros((len(points), *shape.values()), like.dtype)
        for k, point in enumerate(points):
            own = point.variables[name].values
            values[k, ...][tuple(slice(size) for size in own.shape)] = own
        dims = "phase", *(f"{_DIMENSION}{dim}" for dim in like.dims)
        variables[f"{_VARIABLE}{name}"] = xr.Variable(dims, values, like.attrs)
    return variables


def at_phase(point: xr.Dataset, phase: float | None) -> xr.Dataset:
    """The nearest of a periodic point's phases, or with None its default one."""
    phase = _DEFAULTS[point.attrs["cycle_shape"]] if phase is None else phase
    if not 0 <= phase <= 1:
        raise AnalysisError(f"phase must be a share of the period, from 0 to 1, not {phase!r}.")
    k = round(phase * point.sizes["phase"]) % point.sizes["phase"]
    bins, variables = int(point.variables["phases_bins"].values[k]), {}
    for name, each in point.variables.items():
        if str(name).startswith(_VARIABLE):
            dims = [str(dim).removeprefix(_DIMENSION) for dim in each.dims[1:]]
            values = each.values[k, *(slice(bins if dim == "bin" else None) for dim in dims)]
            variables[str(name).removeprefix(_VARIABLE)] = xr.Variable(dims, values, each.attrs)
    attrs = point.attrs | json.loads(point.variables["phases_attrs"].values[k])
    del attrs["asked_window"]
    return xr.Dataset(
        variables | {"phase": point.variables["phase"][k].to_base_variable()}, attrs=attrs
    )
