"""A whole sweep as one dataset: what `results.nc` holds, and all that a figure is drawn from."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from shearsweep.analysis.estimate.prediction import ORDERS
from shearsweep.analysis.lookup import Lookup, Window, select
from shearsweep.analysis.phases import waveform_of
from shearsweep.analysis.tabulate import columns
from shearsweep.analysis.tabulate.columns import Columns
from shearsweep.analysis.tabulate.fields import beside_observable, describe
from shearsweep.analysis.tabulate.views import flow_curve
from shearsweep.analysis.warn.about_predictions import of_sweep, of_view, placed
from shearsweep.caveats import Caveat
from shearsweep.results_file import AT_PHASE, AT_REST, prediction_view, warning_variables

Variables = Iterator[tuple[str, xr.Variable]]

PARTS = ("distribution", "convergence", "correlation", "paths", "work", "cycle", "moduli")
"""What is held beside the flow curve. A field that needs it has its part's name as a prefix."""

_PATH_DIMS = {"end": "target", "lag": "step", "work": "bin", "time": "sample"}


def combine(
    points: Sequence[xr.Dataset], *, window: Window = "auto", phase: float | None = None
) -> xr.Dataset:
    """A whole sweep as one dataset, from which `shearsweep.figures.draw` can draw every figure.

    It holds `flow_curve` over ``pe``, and the columns of `cumulants` and `distribution` over
    (``pe``, ``bin``), padded with NaN where a point has fewer bins than another. Predictions are
    over ``order`` too, from 1 to 4, and the exponential average is ``predicted_exact``. Those of a
    periodic point are at this `phase`.

    The columns of the other views have their view's name as a prefix, as in ``convergence_window``.
    ``point_warnings`` holds each point's warnings for each view.

    Examples
    --------
    >>> combine([rest, point]).predicted.shape
    (2, 4, 61)
    """
    return gathered(points, window, PARTS, phase)


def gathered(
    points: Sequence[xr.Dataset], window: Window, parts: Collection[str], phase: float | None = None
) -> xr.Dataset:
    """What `combine` gives, with only some of the `PARTS`. With none, brief points will do."""
    sweep = flow_curve(points, window=window)
    wholes = columns.select_all(points, window)
    labels, is_steady = wholes[0].point.attrs, not any(waveform_of(at.point) for at in wholes)
    phases = [select(at.point, window, phase) if "phase" in at.point.dims else at for at in wholes]

    def over(
        dims: tuple[str, ...],
        of: Callable[[Lookup], Columns],
        prefix: str = "",
        selections: Sequence[Lookup] = phases,
    ) -> Variables:
        for name, values in columns.stacked([of(at) for at in selections]).items():
            yield prefix + name, describe(name, ("pe", *dims)[: values.ndim], values, labels)

    variables = dict(over(("bin",), lambda at: columns.estimates(at, ("axis", "phase", *AT_REST))))
    if "distribution" in parts:
        variables["order"] = describe("order", "order", np.array(ORDERS[:-1]), labels)
        variables |= over(("bin",), _binned)
        variables |= over(("order", "bin"), _by_order)
    is_at_phase = not (is_steady or set(parts).isdisjoint(AT_PHASE))
    variables |= over((), _at_phase, "distribution_") if is_at_phase else ()
    for part, of, selections in (
        ("convergence", columns.ladder, phases),
        ("correlation", columns.correlation, phases),
        ("cycle", columns.cycle, wholes),
        ("moduli", lambda at: columns.part(at, "moduli"), wholes),
        ("work", columns.work, phases),
    ):
        if part in parts and (is_steady or part != "work"):
            variables |= over((f"{part}_row",), of, f"{part}_", selections)
    if "paths" in parts and is_steady:
        variables |= _paths(wholes, labels)
    variables |= warning_variables(list(map(_warnings, wholes, phases)))
    observable = labels["observable"]
    axis = {observable: variables.pop("axis")}
    sweep = sweep.assign(variables)
    names = {name: beside_observable(str(name), observable) for name in sweep.data_vars}
    return sweep.rename_vars(names).assign_coords(axis)


def _binned(at: Lookup) -> Columns:
    names = (*columns.CUMULANTS, "free_energy", "direct", "direct_fit", "equilibrium", "solved")
    exact = columns.by_order(at, "predicted", {"predicted_exact": "exact"})
    return {"count": at.values("count")} | columns.estimates(at, names) | exact


def _by_order(at: Lookup) -> Columns:
    names = ("predicted", "peak_predicted", "distance")
    return columns.stacked([columns.estimates(at, names, order) for order in ORDERS[:-1]])


def _at_phase(at: Lookup) -> Columns:
    """What the flow curve has of a steady point, and a periodic one has only at each phase."""
    own = columns.estimates(at, ("peak_direct", "shift_best", "nonlinearity"))
    own |= columns.means(at) | {"plain_window": np.array(at.plain_window)}
    return own | columns.kind_of_window(at) | columns.verdicts(at)


def _paths(selections: Sequence[Lookup], labels: Mapping[Any, Any]) -> Variables:
    rows = columns.stacked([columns.estimates(at, columns.PATHS) for at in selections])
    for name, values in rows.items():
        dims = (f"paths_{_PATH_DIMS[str(dim)]}" for dim in selections[0].point[name].dims)
        yield f"paths_{name}", describe(name, ("pe", *dims), values, labels)
    # A point holds its paths for its default window alone.
    windows = [at.number("default_window") for at in selections]
    yield "paths_window", describe("window", "pe", windows, labels)


def _warnings(whole: Lookup, at: Lookup) -> dict[str, list[Caveat]]:
    """Those of a point's flow curve, and of its other views, which are `at` one phase."""
    views = ("cumulants", "convergence", "correlation", "work", "paths")
    found = {view: of_view(at, view) for view in views}
    found |= {prediction_view(n): of_view(at, "distribution", n) for n in ORDERS}
    return {"flow_curve": of_sweep([whole])} | {view: placed(at, found[view]) for view in found}
