"""What a figure is drawn from: one table for each system, however the results were handed over."""

import json
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from shearsweep import results_file
from shearsweep.analysis import Window
from shearsweep.analysis.errors import NoSuchViewError
from shearsweep.analysis.phases import waveform_of
from shearsweep.analysis.tabulate.whole import gathered
from shearsweep.figures import FIGURES, arrangement, needs
from shearsweep.figures.lettering import joined

Sweep: TypeAlias = xr.Dataset | str | PathLike[str] | Sequence[xr.Dataset]
Results: TypeAlias = Sweep | Sequence[Sweep] | Mapping[str, Sweep]

_SAMPLING = {
    "duration", "replicas", "burn_in", "sample_interval", "seed", "dt", "time_step", "cutoff",
    "precision", "max_duration",
}  # fmt: skip
_NO_PARAMETERS = {
    "volume", "pe", "drive", "title", "name", "comment", "request", "asked", "methods",
    "observables", "rates", "files", "sources",
}  # fmt: skip
_NO_PARAMETER_ENDS = ("_version", "warnings", "warning_records")
_ROUNDING = 0.05  # of a window to whole samples


def opened(source: Any) -> Any:
    """The dataset in a file. Anything that is no path stays as it is."""
    return results_file.load(source) if isinstance(source, str | PathLike) else source


def drawable(dataset: xr.Dataset) -> list[str]:
    """The figures that a download has the numbers for."""
    if not results_file.is_whole(dataset):
        return [name for name in arrangement.FILES if arrangement.can_draw(name, dataset)]
    suited = (name for name in FIGURES if not needs.objection(name, [dataset]))
    return [name for name in suited if not needs.is_too_old(name, dataset)]


def check(name: str, sweeps: Collection[xr.Dataset]) -> None:
    """Refuse a figure that these sweeps cannot give, with the cause."""
    if cause := needs.objection(name, sweeps):
        raise NoSuchViewError(cause)
    if any(needs.is_too_old(name, sweep) for sweep in sweeps):
        raise NoSuchViewError(f"these results lack the numbers for this figure: {needs.NOT_STORED}")


def sweeps_of(
    results: Results, window: Window, phase: float | None, parts: Collection[str]
) -> dict[str, xr.Dataset]:
    """Each sweep as `analysis.combine` gives it, under its label. It needs only these `parts`."""
    if isinstance(results, xr.Dataset | str | PathLike) or _are_points(results):
        return sweeps_of({"": results}, window, phase, parts)  # type: ignore[dict-item]
    given = results.values() if isinstance(results, Mapping) else results
    sweeps = [_whole(opened(each), window, phase, parts) for each in given]
    labels = list(map(str, results)) if isinstance(results, Mapping) else _labels(sweeps)
    found = {label: sweep for label, sweep in zip(labels, sweeps, strict=True) if sweep.sizes}
    if len({sweep.attrs["observable"] for sweep in found.values()}) != 1:
        raise ValueError("a figure needs at least one point, and all of the same observable")
    if len(kinds := set(map(_kind, found.values()))) > 1:
        raise ValueError(f"one figure cannot show {' beside '.join(sorted(kinds))}")
    return found


def systems_of(sweeps: Mapping[str, xr.Dataset], parts: Collection[str]) -> dict[str, xr.Dataset]:
    """A table over rising ``pe`` for each system of each sweep, with the points that it has.

    A periodic one is at its phase if these `parts` are, and otherwise over the whole cycle.
    """
    is_at_phase = not set(parts).isdisjoint(results_file.AT_PHASE)
    return {
        joined(label, place): (
            results_file.at_phase(table) if is_at_phase else results_file.without_phase(table)
        )
        for label, sweep in sweeps.items()
        for place, table in results_file.systems(sweep)
    }


def _are_points(results: Any) -> bool:
    return isinstance(results, Sequence) and all(
        isinstance(each, xr.Dataset) and "default_window" in each for each in results
    )


def _whole(sweep: Any, window: Window, phase: float | None, parts: Collection[str]) -> xr.Dataset:
    if _are_points(sweep):
        if len({waveform_of(point) for point in sweep if point["pe"]}) > 1:
            raise ValueError("these points differ in waveform or period; give a list for each")
        return gathered(sweep, window, parts, phase) if len(sweep) else xr.Dataset()
    if not isinstance(sweep, xr.Dataset) or not results_file.is_whole(sweep):
        raise ValueError(
            "give what `Client.results` or `analysis.combine` returns, a results.nc, or a list of "
            "analysed points"
        )
    if "pe" not in sweep.dims:  # as `sel` leaves one point
        axis = sweep.attrs["observable"]
        sweep = sweep.reset_coords(axis).expand_dims("pe").set_coords(axis)
    whole = results_file.upgraded(sweep)
    held = whole["window"].where(whole["pe"] != 0).to_numpy()
    if window != "auto" and (
        (np.abs(held / window - 1) > _ROUNDING).any() or (whole["estimator"] == "closed").any()
    ):
        raise ValueError(f"these results are of another window; get them with window={window:g}")
    if phase is not None and (held_at := results_file.phase_field(whole)):
        apart = np.abs((whole[held_at] - phase + 0.5) % 1 - 0.5)
        if (apart > 0.5 / whole["cycle_phase"].count("cycle_row")).any():
            raise ValueError(f"these results are of another phase; get them with phase={phase:g}")
    return whole


def _kind(sweep: xr.Dataset) -> str:
    """What sweeps must share to be on the same axes."""
    observable = sweep.attrs["observable"]
    units = " and ".join(sweep[name].attrs["units"] for name in (observable, "window"))
    return f"{observable} against {sweep.attrs['drive']} (units: {units})"


def _labels(sweeps: Sequence[xr.Dataset]) -> list[str]:
    """The first that tells them apart: names, physics, sampling, drives, files, or places."""
    if len(sweeps) == 1:
        return [""]
    requests = list(map(results_file.request_of, sweeps))
    stated = list(map(_parameters, sweeps, requests))
    names = dict.fromkeys(name for each in stated for name in each)
    differing = [n for n in names if len({str(each[n]) for each in stated if n in each}) > 1]
    physical = [name for name in differing if name not in _SAMPLING]
    by_parameters = [results_file.in_words(each, differing) for each in stated]
    choices = (
        [str(sweep.attrs.get("title", "")) for sweep in sweeps],
        [results_file.in_words(each, physical) for each in stated],
        by_parameters,
        list(map(joined, by_parameters, map(_drives, sweeps))),
        [joined(*request.get("files", ())) for request in requests],
    )
    places = [f"sweep {place + 1}" for place in range(len(sweeps))]
    return next((each for each in choices if len(set(each) - {""}) == len(sweeps)), places)


def _parameters(sweep: xr.Dataset, request: dict[str, Any]) -> dict[str, Any]:
    """Its attributes, and what only its request holds, such as an upload's options."""
    system = request.get("system")
    asked = request | (system if isinstance(system, dict) else {})
    spelled = {
        name: value if type(value) in {int, float, str} else json.dumps(value)
        for name, value in asked.items()
        if name not in {"system", *results_file.swept_fields(sweep)}
    }
    unnamed = _NO_PARAMETERS - ({"volume"} if system is None else set())  # a model derives it
    return {
        name: value
        for name, value in (spelled | sweep.attrs).items()
        if name not in unnamed and not name.endswith(_NO_PARAMETER_ENDS)
    }


def _drives(sweep: xr.Dataset) -> str:
    return f"{sweep.attrs['drive']} {', '.join(f'{pe:g}' for pe in sweep['pe'].values)}"
