"""The arrays that the tables hold, picked from an analysed point and named."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.prediction import CLOSED_ORDERS, ORDERS, Order
from shearsweep.analysis.estimate.solved import SOLVED
from shearsweep.analysis.lookup import Lookup, Window, overall
from shearsweep.analysis.phases import beside, is_periodic, waveform_of
from shearsweep.analysis.tabulate.fields import CLOSED, has_stress
from shearsweep.results_file import prediction_view
from shearsweep.waveforms import Waveform

Columns = dict[str, np.ndarray]

CUMULANTS = tuple(f"kappa{n}{kind}" for kind in ("", "_fit") for n in (1, 2, 3, 4))
PATHS = (
    *("path", "path_err", "path_count", "work_density", "work_density_err", "series"),
    *("end", "lag", "work", "time"),
)

_PEAKS = {f"peak_{prediction_view(order)}": order for order in ORDERS}
_DISTANCES = {name.replace("peak", "distance"): order for name, order in _PEAKS.items()}
_MEANS = {f"mean_{prediction_view(order)}": order for order in CLOSED_ORDERS}
THERMODYNAMICS = ("power", "relative_entropy", "uncertainty_ratio")
_LADDER = ("kappa1_slope", "kappa2_slope", "nonlinearity", "correlation_integral")
_FLOW = (
    *("stress_mean", "stress_sd", "viscosity", "peak_direct", "stress_linear", "departure"),
    *("relaxation_time", "nonlinearity", "variance_ratio", "stress_einstein"),
    *("mean_direct", "mean_best", "shift_best", *THERMODYNAMICS),
    *("green_kubo_cutoff", "duration", "time_step", "step_bias", *SOLVED),
)
MODULI = ("storage_modulus", "loss_modulus")
_OVER_CYCLE = (
    *("stress_mean", "mean_direct", "mean_best", "shift_best", "power", *MODULI, "third_harmonic"),
    *("frequency", "strain_amplitude", "duration", "time_step", "step_bias"),
)
_ENDS = ("", "_err")


def select_all(points: Sequence[xr.Dataset], window: Window) -> list[Lookup]:
    """The points of one sweep, each as a whole at `window`."""
    if len({point.attrs["observable"] for point in points}) != 1:
        raise AnalysisError("Give at least one point, and all of the same observable.")
    if len(waveforms := set(filter(None, map(waveform_of, points)))) == 1:
        points = [point if point["pe"] else beside(point, *waveforms) for point in points]
    return [overall(point, window) for point in points]


def estimates(at: Lookup, names: Sequence[str], order: Order = 2) -> Columns:
    """Those of `names` that the point holds, with their errors. With no stress that is not all."""
    held = (name + end for name in names for end in _ENDS)
    return {name: at.values(name, order) for name in held if name in at.point.variables}


def by_order(at: Lookup, stored: str, names: Mapping[str, Order]) -> Columns:
    """A `stored` variable at each order, under these names."""
    return {name + end: at.values(stored + end, n) for name, n in names.items() for end in _ENDS}


def kind_of_window(at: Lookup, order: Order = 2) -> Columns:
    """The length of the window that gives this order, and whether it is closed."""
    estimator = "closed" if at.is_closed(order) else "plain"
    return {"window": np.array(at.window(order)), "estimator": np.array(estimator)}


def flow(at: Lookup) -> Columns:
    """A point's row of the flow curve."""
    if waveform := waveform_of(at.point):
        return _over_cycle(at, waveform)
    return (
        {"pe": at.values("pe"), **kind_of_window(at), "plain_window": np.array(at.plain_window)}
        | estimates(at, _FLOW)
        | by_order(at, "mean_predicted", _MEANS)
        | by_order(at, "peak_predicted", _PEAKS)
        | by_order(at, "distance", _DISTANCES)
        | verdicts(at)
    )


def verdicts(at: Lookup) -> Columns:
    """That of each order with its margin, and R̂."""
    return (
        {f"verdict_{prediction_view(n)}": np.array(at.verdict(n)) for n in CLOSED_ORDERS}
        | {f"margin_{prediction_view(n)}": np.array(at.number("margin", n)) for n in CLOSED_ORDERS}
        | {"r_hat": np.array(at.number("r_hat"))}
    )


def means(at: Lookup) -> Columns:
    """The best, the measured and the predicted ones."""
    return estimates(at, ("mean_best", "mean_direct")) | by_order(at, "mean_predicted", _MEANS)


def _over_cycle(at: Lookup, waveform: Waveform) -> Columns:
    """The row of a periodic point, or of the one at rest beside it. That has linear moduli."""
    labels, frequency = at.point.attrs, waveform.frequency
    kind = {"window": np.array(at.window()), "estimator": np.array(labels["default_estimator"])}
    row = {"pe": at.values("pe")} | kind | means(at) | estimates(at, _OVER_CYCLE) | verdicts(at)
    row["frequency"] = np.array(frequency)
    if has_stress(labels) and waveform.shape == "sine" and not is_periodic(at.point):
        linear = part(at, "moduli") or {"frequency": np.ones(1)}
        logarithms = np.log(linear["frequency"])
        for name, end in itertools.product((*MODULI, "third_harmonic"), _ENDS):
            known = linear.get(name + end, np.nan * logarithms)
            row[name + end] = np.array(_interpolated(logarithms, known, math.log(frequency)))
        row["strain_amplitude"] = np.array(0.0)
    return row


def _interpolated(x: np.ndarray, y: np.ndarray, at: float) -> float:
    """By a cubic through the four nearest of these points. NaN beyond them."""
    near = np.argsort(abs(x - at))[:4]
    if not (x[0] <= at <= x[-1] and np.isfinite(y[near]).all()):
        return math.nan
    return float(np.polyfit(x[near] - at, y[near], len(near) - 1)[-1])


def part(at: Lookup, prefix: str) -> Columns:
    """The columns that a point holds of its "cycle" or its "moduli", if any."""
    held = (str(name) for name in at.point.variables if str(name).startswith(f"{prefix}_"))
    return {name.removeprefix(f"{prefix}_"): at.values(name) for name in held}


def cycle(at: Lookup) -> Columns:
    """Those over the phases, if the point has any."""
    return estimates(at, ["phase"]) | part(at, "cycle")


def ladder(at: Lookup) -> Columns:
    """What each plain window gives, and each closed one in the row of the same length."""
    point, every = at.point, Lookup(at.point, slice(None), math.nan)
    columns = by_order(every, "peak_predicted", _PEAKS) | estimates(every, _LADDER)
    columns |= by_order(every, "mean_predicted", _MEANS) | {"window": every.values("window")}
    sources: dict[str, tuple[str, Order]] = {name: (name, 2) for name in _LADDER if name in columns}
    for kind in ("peak", "mean"):
        sources |= {f"{kind}_{prediction_view(n)}": (f"{kind}_predicted", n) for n in CLOSED_ORDERS}
    closed = Lookup(point, slice(None), math.nan, closed=slice(None))
    for (name, (stored, order)), end in itertools.product(sources.items(), _ENDS):
        column = columns[CLOSED + name + end] = np.full(point.sizes["window"], np.nan)
        if CLOSED + stored in point.variables and closed.is_closed(order):
            rows = np.searchsorted(columns["window"], closed.values("window"))
            column[rows] = closed.values(stored + end, order)
    return columns


def correlation(at: Lookup) -> Columns:
    """The autocorrelation and its integrals. They are NaN for a point that was stored without."""
    names = [name + end for name in ("autocorrelation", "running_integral") for end in _ENDS]
    columns = {"delay": np.zeros(1)} | {name: np.full(1, np.nan) for name in names}
    columns |= estimates(at, list(columns))
    labels = at.point.attrs
    if has_stress(labels) and labels["observable"] == "stress":
        for end in _ENDS:
            integral = columns[f"running_integral{end}"]
            columns[f"running_viscosity{end}"] = labels["volume_over_kt"] * integral
    return columns


def work(at: Lookup) -> Columns:
    """The histogram at the plain window, over the range of the work that was seen."""
    names = [name + end for name in ("density", "log_ratio") for end in _ENDS]
    held, window = estimates(at, names), {"window": np.array(at.plain_window)}
    if not (seen := np.flatnonzero(held.get("density", np.zeros(1)) > 0)).size:
        return {"work": np.zeros(1)} | {name: np.full(1, np.nan) for name in names} | window
    columns = {"work": at.values("work_axis")} | held
    return {name: values[seen[0] : seen[-1] + 1] for name, values in columns.items()} | window


def stacked(entries: Sequence[Columns]) -> Columns:
    """Each column of these entries, along a new first axis. One that an entry lacks is NaN."""
    shapes = {name: values.shape for entry in entries for name, values in entry.items()}

    def column(entry: Columns, name: str) -> np.ndarray:
        if name in entry:
            return entry[name]
        alike = (each.shape for each in entry.values() if each.ndim == len(shapes[name]))
        return np.full(next(alike, shapes[name]), np.nan)

    return {name: np.stack(_padded([column(each, name) for each in entries])) for name in shapes}


def _padded(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """The same arrays in one shape. What is added holds NaN, or a count of 0."""
    shapes = {array.shape for array in arrays}
    if len(shapes) == 1:
        return arrays
    most, blank = np.max(list(shapes), axis=0), 0 if arrays[0].dtype.kind == "i" else np.nan
    return [np.pad(a, [(0, n) for n in most - a.shape], constant_values=blank) for a in arrays]
