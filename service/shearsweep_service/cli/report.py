"""The files, the table and the warnings with which `run`, `fetch` and `analyze` all end."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol

import xarray as xr

from shearsweep import results_file
from shearsweep._netcdf import LOCK
from shearsweep.caveats import Caveat, as_attrs, condensed, in_attrs
from shearsweep.readers.units import PASCALS, SECONDS
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.output import Output, replacing
from shearsweep_service.cli.printing import say, say_json, say_table, with_error
from shearsweep_service.client import Sweep
from shearsweep_service.results.tables import as_json
from shearsweep_service.terminal import spelled

FIGURES = ("flow-curve", "distributions", "cumulants", "paths")

_RHEOLOGY = {"stress_mean": "mean stress", "viscosity": "viscosity"}
_SOLVED_DIGIT = 1e-6  # A bound that is smaller is not worth its digits.
_ORDERS = (1, 2, 3)
_ROUNDING = 1e-5  # of the error of the direct measurement
_MARKS = {"agrees": " =", "differs": " ≠", "too noisy": " ?"}
_NO_MARK = " " * len(" = 10%")
_KEY = (
    "Beside the measured distribution, an order agrees (=), differs (≠) or is too noisy (?).\n"
    "After =: the largest miss that the data allow, as a share of the drive's effect."
)
_AT_REST = {
    "stress_sd": "standard deviation of the stress",
    "relaxation_time": "relaxation time",
    "viscosity": "Green–Kubo viscosity",
    "viscosity_pa_s": "",
}


class Source(Protocol):
    """Results to report, at the window and order that the user has asked for."""

    def dataset(self, observable: str) -> xr.Dataset:
        """What `results.nc` holds for an observable."""

    def figure(self, observable: str, name: str) -> bytes:
        """The content of an image file."""


def report(
    source: Source,
    observables: Sequence[str],
    output: Output,
    sweep: Sweep | None = None,
    extras: Iterable[tuple[Path, bytes]] = (),
) -> None:
    """Write and print the results for the default observable and these others, then the `extras`.

    A sweep with a failed point is reported as far as it goes, and then ends the command.
    """
    if sweep and all(point["state"] == "failed" for point in sweep.points):
        raise CommandError(str(sweep.error), Exit.FAILED)
    tables, files = {}, []
    first = sweep.observable if sweep else "stress"
    for observable in (first, *observables):
        dataset, part = source.dataset(observable), None if observable == first else observable
        with replacing(output.path(part)) as draft, LOCK:
            dataset.to_netcdf(draft, engine="netcdf4")
        tables[observable] = _flow_curve(dataset, output.order)
        if not output.as_json:
            _say_results(tables[observable], observable)
        files.append(output.path(part))
        for name in () if output.figures == "none" else FIGURES:
            content = source.figure(observable, name)
            with replacing(output.path(part, name)) as draft:
                draft.write_bytes(content)
            files.append(output.path(part, name))
    for path, content in extras:
        with replacing(path) as draft:
            draft.write_bytes(content)
        files.append(path)
    if output.as_json:
        _say_as_json(tables, files, sweep)
    else:
        say_table([["" if i else "Wrote", str(path)] for i, path in enumerate(files)])
    if sweep and sweep.state == "failed":
        raise CommandError(str(sweep.error), Exit.FAILED)


def _flow_curve(dataset: xr.Dataset, order: Any) -> xr.Dataset:
    """The part with one entry for each point, and the viscosity in Pa s if its unit is known."""
    table = results_file.flow_part(dataset).assign_attrs(as_attrs(_warnings(dataset, order)))
    if "viscosity" not in table or results_file.is_in_si(table):
        return table
    stress, _, time = table["viscosity"].attrs["units"].partition(" ")
    if stress in PASCALS and time in SECONDS:
        for end in ("", "_err"):
            converted = table[f"viscosity{end}"] * PASCALS[stress] * SECONDS[time]
            table[f"viscosity_pa_s{end}"] = converted.assign_attrs(units="Pa·s")
    return table


def _warnings(dataset: xr.Dataset, order: Any) -> list[Caveat]:
    """Those of the flow curve, which cover orders 1 and 2, and what this order adds to them."""
    warnings = in_attrs(dataset.attrs)
    for label, table in results_file.systems(dataset) if "point_warnings" in dataset else ():
        known, own = (
            results_file.warnings_of(table, [view], slice(None))
            for view in ("flow_curve", results_file.prediction_view(order))
        )
        warnings += [warning.about(label) for warning in own if warning not in known]
    return warnings


def _say_as_json(tables: dict[str, xr.Dataset], files: list[Path], sweep: Sweep | None) -> None:
    curves = {observable: as_json(table) for observable, table in tables.items()}
    say_json(
        {
            "flow_curve": curves.pop(next(iter(curves))),
            "observables": curves,
            "files": [str(path) for path in files],
            "sweep": sweep and asdict(sweep),
        }
    )


def _say_results(table: xr.Dataset, observable: str) -> None:
    columns, is_stress = as_json(table), observable == "stress" and "viscosity" in table
    is_grid = table["window"].ndim > 1
    if not is_stress:
        say(f"Means of {observable}, measured and predicted:")
        solved = {"solved_mean": "solved"} if "solved_mean" in table else {}
        _say_points(table, columns, solved | {"mean_direct": "direct mean"}, "mean")
    elif any(columns["pe"]) or is_grid:
        _say_points(table, columns, _RHEOLOGY | {"peak_direct": "direct peak"}, "peak")
    if is_stress and not is_grid and 0 in columns["pe"]:
        _say_equilibrium(table, columns)
    partial = ["These results are partial."] if columns["partial"] else []
    if warnings := [*partial, *condensed(in_attrs(table.attrs))]:
        for warning in warnings:
            say(f"Warning: {warning}")
        say()


def _say_points(
    table: xr.Dataset, columns: dict[str, Any], measured: dict[str, str], predicted: str
) -> None:
    """A row for each point: what was `measured`, and each order's `predicted` mean or peak."""
    axes = [str(name) for name in (*table["window"].dims, *table["window"].coords)]
    axes = [*dict.fromkeys(name for name in axes if name != "pe")]
    estimates = measured | {f"{predicted}_order{n}": f"order {n}{_NO_MARK}" for n in _ORDERS}
    times = ["window", "duration"] if len(set(columns["duration"])) > 1 else ["window"]
    drives = {"pe": table.attrs["drive"] if table["pe"].attrs["units"] == "reduced" else "rate"}
    if results_file.is_in_si(table):
        drives["drive"] = table["drive"].attrs["long_name"]
    rows = [[*axes, *drives.values(), *estimates.values(), *times]]
    if table["window"].attrs["units"] != "reduced":
        units = (table[name].attrs["units"] for name in (*axes, *drives, *estimates, *times))
        rows.append([unit.replace("reduced", "") for unit in units])
    rows += [
        [
            *(spelled(columns[axis][i])[:40] for axis in (*axes, "pe")),
            *(f"{columns[name][i]:.6g}" for name in list(drives)[1:]),
            *(_estimate(columns, name, i) for name in measured),
            *(_judged(columns, predicted, order, i) for order in _ORDERS),
            *("-" if columns[name][i] is None else f"{columns[name][i]:.6g}" for name in times),
        ]
        for i in range(len(columns["pe"]))
    ]
    say_table(rows, align=">")
    say("In brackets: one standard error, in the last digits.")
    for line in _KEY.splitlines():
        say(line)
    say()


def _judged(columns: dict[str, Any], kind: str, order: int, row: int) -> str:
    mark = _MARKS.get(verdict := columns[f"verdict_order{order}"][row], "")
    if verdict == "agrees" and (margin := columns.get(f"margin_order{order}")):
        mark += f" {math.ceil(100 * margin[row])}%"
    name, noise = f"{kind}_order{order}", columns[f"{kind}_direct_err"][row] or 0
    parts = columns[name][row], columns[f"{name}_err"][row]
    # The search for a peak that symmetry puts at 0 ends within rounding of it.
    is_zero = all(part is not None and abs(part) < _ROUNDING * noise for part in parts)
    return ("0" if is_zero else _estimate(columns, name, row)) + mark.ljust(len(_NO_MARK))


def _say_equilibrium(table: xr.Dataset, columns: dict[str, Any]) -> None:
    at_rest = columns["pe"].index(0)
    rows = []
    for name, label in _AT_REST.items():
        if name in table:
            units = table[name].attrs["units"].replace("reduced", "")
            rows.append([f"  {label}", f"{_estimate(columns, name, at_rest)} {units}"])
    say("At equilibrium:")
    say_table([*rows, ["  free energy", "`free_energy` in the netCDF file"]])
    say()


def _estimate(columns: dict[str, Any], name: str, row: int) -> str:
    value, error = columns[name][row], columns[f"{name}_err"][row]
    if name == "solved_mean" and value and error < _SOLVED_DIGIT * abs(value):
        return f"{value:#.6g}"
    return with_error(value, error)
