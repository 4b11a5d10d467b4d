"""The layout of a `results.nc`, for those who take one apart without importing the analysis.

A sweep of several systems has a dimension for each swept field.
"""

import itertools
import json
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from shearsweep._netcdf import LOCK
from shearsweep.caveats import Caveat, from_json, note
from shearsweep.dimensions import LIMITS

AT_REST = ("mean_equilibrium", "peak_equilibrium")
"""Fields over ``pe`` that are no part of the flow curve."""
AT_PHASE = ("distribution", "convergence")
"""The parts that a periodic sweep holds at one phase."""

_OF_PHASE = "distribution_"
_RECORDS = "point_warning_records"
_OF_PARTS = ("paths_window", "work_window")
_ALL = slice(None)


def load(source: str | PathLike[str] | bytes | memoryview) -> xr.Dataset:
    """The dataset in a netCDF file, or in its content. Times stay numbers."""
    with LOCK:
        return xr.load_dataset(source, engine="netcdf4", decode_timedelta=False)


def request_of(sweep: xr.Dataset) -> dict[str, Any]:
    """The request that made it, as this version spells it. It is empty if it holds none."""
    request: dict[str, Any] = json.loads(
        sweep.attrs.get("request", "{}") if is_whole(sweep) else "{}"
    )
    # Version 0.1 had only the colloid, and up to 0.2 particles moved by Euler's rule.
    if "system" in request and request.setdefault("model", "colloid") in {"colloid", "active"}:
        given = request["system"]
        for system in given if isinstance(given, list) else [given]:
            system.setdefault("scheme", "euler")
    return request


def systems(sweep: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each system's label, and its table over rising ``pe``, with only the points that it has."""
    grid, swept = [dim for dim in sweep["window"].dims if dim != "pe"], swept_fields(sweep)
    for place in itertools.product(*(range(sweep.sizes[dim]) for dim in grid)):
        table = sweep.isel(dict(zip(grid, place, strict=True))).transpose("pe", ...)
        rows = np.argsort(table["pe"].to_numpy(), kind="stable")
        if (rows := rows[table["estimator"].to_numpy()[rows] != ""]).size:
            yield in_words(table.coords, swept), table.isel(pe=rows)


def swept_fields(sweep: xr.Dataset) -> list[str]:
    """The names that tell its systems apart."""
    names = dict.fromkeys([*sweep["window"].dims, *sweep["window"].coords])
    return [str(name) for name in names if name != "pe"]


def is_whole(dataset: xr.Dataset) -> bool:
    """Whether it has the layout of a `results.nc`, of this version or of an earlier one."""
    return "point_warnings" in dataset or _is_of_first_version(dataset)


def waveform_of(sweep: xr.Dataset) -> str:
    """The shape of its drive: "steady", "sine" or "switch". A parameter of that name is not it."""
    is_periodic = _own("frequency", sweep) in sweep.data_vars
    return str(sweep.attrs.get("waveform", "steady")) if is_periodic else "steady"


def _own(name: str, sweep: xr.Dataset) -> str:
    """A field gives way to an observable of its name."""
    return name + "_" * (name == sweep.attrs.get("observable"))


def is_sheared(sweep: xr.Dataset) -> bool:
    """Whether its system has a shear stress, whichever observable it holds."""
    return "stress_mean" in sweep


def is_of_stress(sweep: xr.Dataset) -> bool:
    """Whether that stress is its observable."""
    return sweep.attrs["observable"] == "stress" and is_sheared(sweep)


def phase_field(sweep: xr.Dataset) -> str | None:
    """The field with the phase of each point, if any. An observable or a parameter is not that."""
    name = _own("phase", sweep)
    return name if name in sweep.data_vars and waveform_of(sweep) != "steady" else None


def without_phase(sweep: xr.Dataset) -> xr.Dataset:
    """For what covers the whole cycle."""
    return sweep.drop_vars(phase_field(sweep) or [])


def at_phase(sweep: xr.Dataset) -> xr.Dataset:
    """A periodic sweep with the numbers of its one phase in place of those of the whole cycle."""
    own = {name: str(name).removeprefix(_OF_PHASE) for name in _of_phase(sweep)}
    return sweep.drop_vars(own.values(), errors="ignore").rename_vars(own)


def _of_phase(sweep: xr.Dataset) -> list[Hashable]:
    return [name for name in sweep if str(name).startswith(_OF_PHASE)]


def is_in_si(dataset: xr.Dataset) -> bool:
    """Whether it was asked for in SI. Such a table has the field ``drive`` beside ``pe``."""
    return "size_m" in dataset.attrs


def si_constants(dataset: xr.Dataset) -> dict[str, float]:
    """The size, temperature and drag that put it in SI. None if it is in reduced units."""
    return {name: float(dataset.attrs[name]) for name in LIMITS if name in dataset.attrs}


def flow_part(sweep: xr.Dataset) -> xr.Dataset:
    """The flow curve, with one entry for each point."""
    table = without_phase(sweep).drop_dims(set(sweep.dims) - set(sweep["window"].dims))
    at_rest = [name + end for name in AT_REST for end in ("", "_err")]
    return table.drop_vars([*at_rest, *_OF_PARTS, *_of_phase(table), _RECORDS], errors="ignore")


def prediction_view(order: int | str) -> str:
    """The entry of ``warned_view`` for the distribution that this order predicts."""
    return "exact" if order == "exact" else f"order{order}"


def warning_variables(points: Sequence[Mapping[str, list[Caveat]]]) -> dict[str, xr.Variable]:
    """The variables that hold the warnings of each view of these points."""
    texts = [["\n".join(map(str, caveats)) for caveats in point.values()] for point in points]
    records = [_recorded(point) for point in points]
    return {
        name: xr.Variable(dims, values, {"units": "1", "long_name": description})
        for name, dims, values, description in (
            ("warned_view", "warned_view", list(points[0]), "view that a warning is about"),
            ("point_warnings", ("pe", "warned_view"), np.array(texts, object), "a sentence a line"),
            (_RECORDS, "pe", np.array(records, object), "each warning and its views, as JSON"),
        )
    }


def _recorded(point: Mapping[str, list[Caveat]]) -> str:
    distinct = dict.fromkeys(itertools.chain(*point.values()))
    return json.dumps([[vars(each), [v for v in point if each in point[v]]] for each in distinct])


def warnings_of(
    sweep: xr.Dataset, views: Sequence[str], points: int | slice = _ALL
) -> list[Caveat]:
    """The doubts about these views of some or all of one system's points. Each names its point."""
    texts = np.ravel(sweep.variables[_RECORDS].values[points])
    held = (pair for text in texts for pair in json.loads(text))
    return list(dict.fromkeys(from_json(each) for each, of in held if set(of) & set(views)))


def upgraded(sweep: xr.Dataset) -> xr.Dataset:
    """A `results.nc` of any release in today's layout. What it never held stays out."""
    if _is_of_first_version(sweep):
        sweep = _from_first_version(sweep)
    if "distribution_predicted_exact" in sweep:  # what version 0.2 drew, noisy or not
        names = ("predicted_exact", "predicted_exact_err")
        sweep = sweep.drop_vars(names).rename_vars({f"distribution_{n}": n for n in names})
    return sweep if _RECORDS in sweep else _with_records(sweep)


def _is_of_first_version(dataset: xr.Dataset) -> bool:
    return {"peak_order1", "predicted"} <= set(dataset.data_vars) and "estimator" not in dataset


def _from_first_version(sweep: xr.Dataset) -> xr.Dataset:
    """Version 0.1 knew only shear and plain windows, and warned of a sweep as a whole."""
    window = sweep["window"]
    # At rest no work is done, so each order predicts the equilibrium distribution.
    at_rest = sweep["peak_order1"].where(sweep["pe"] == 0).max("pe")
    fields = {
        "estimator": xr.full_like(window, "plain", object).where(window.notnull(), ""),
        "plain_window": window,
        "peak_equilibrium": at_rest.broadcast_like(window),
        _RECORDS: xr.full_like(window, "[]", object),
    }
    return sweep.assign(fields).assign_attrs(drive="Pe", sweep_warnings=sweep.attrs["warnings"])


def _with_records(sweep: xr.Dataset) -> xr.Dataset:
    """Version 0.2 held the warnings of its points only as text: "At Pe = 4, 10: SENTENCE"."""

    def parsed(line: str) -> Caveat:
        place, _, sentence = line.removeprefix("At ").partition(": ")
        drive, _, values = place.partition(" = ")
        return replace(note(sentence), drive=drive, drives=tuple(map(float, values.split(","))))

    def recorded(texts: np.ndarray) -> str:
        views = zip(sweep["warned_view"].values.tolist(), texts, strict=True)
        return _recorded({view: list(map(parsed, text.splitlines())) for view, text in views})

    options: Any = {"input_core_dims": [["warned_view"]], "output_dtypes": [object]}
    records = xr.apply_ufunc(recorded, sweep["point_warnings"], vectorize=True, **options)
    return sweep.assign({_RECORDS: records})


def in_words(values: Mapping[Any, Any], names: Sequence[Any]) -> str:
    """These parameters as the service spells them: "size ratio 1.4, cutoff null"."""
    return ", ".join(f"{n.replace('_', ' ')} {_spelled(values[n])}" for n in names if n in values)


def _spelled(value: Any) -> str:
    if isinstance(plain := np.asarray(value).item(), float):
        return "null" if math.isinf(plain) else f"{plain:.12g}"
    return str(plain)
