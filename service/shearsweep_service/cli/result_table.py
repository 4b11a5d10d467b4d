"""One observable's results as a person reads them: a row for each point, and the warnings."""

import math
from typing import Any

import xarray as xr

from shearsweep import results_file
from shearsweep.caveats import as_attrs, condensed, in_attrs
from shearsweep.readers.units import PASCALS, SECONDS
from shearsweep_service.cli.printing import say, say_facts, say_table, say_warnings
from shearsweep_service.results.tables import as_json
from shearsweep_service.terminal import spelled

Row = dict[str, Any]

_SOLVED_DIGIT = 1e-6  # A bound that is smaller is not worth its digits.
_ROUNDING = 1e-5  # of the error of the direct measurement
_MARKS = {"agrees": " =", "differs": " ≠", "too noisy": " ?"}
_NO_MARK = " " * len(" = 10%")
_OF_STRESS = {"stress_mean": "mean stress", "viscosity": "viscosity", "peak_direct": "direct peak"}
_OF_OTHERS = {"solved_mean": "solved", "mean_direct": "direct mean"}
_AT_REST = {
    "stress_sd": "standard deviation of the stress",
    "relaxation_time": "relaxation time",
    "viscosity": "Green–Kubo viscosity",
    "viscosity_pa_s": "",
}


def flow_curve(results: xr.Dataset, order: Any) -> xr.Dataset:
    """An entry for each point, with this order's warnings and, if known, the viscosity in Pa s."""
    results = results_file.upgraded(results)  # The service may be of an earlier version.
    warnings = in_attrs(results.attrs)  # These cover orders 1 and 2.
    for label, system in results_file.systems(results):
        known = results_file.warnings_of(system, ["flow_curve"])
        own = results_file.warnings_of(system, [results_file.prediction_view(order)])
        warnings += [warning.about(label) for warning in own if warning not in known]
    table = results_file.flow_part(results).assign_attrs(as_attrs(warnings))
    if "viscosity" in table and not results_file.is_in_si(table):
        stress, _, time = table["viscosity"].attrs["units"].partition(" ")
        for end in ("", "_err") if stress in PASCALS and time in SECONDS else ():
            converted = table[f"viscosity{end}"] * PASCALS[stress] * SECONDS[time]
            table[f"viscosity_pa_s{end}"] = converted.assign_attrs(units="Pa·s")
    return table


def say_results(table: xr.Dataset) -> None:
    """Print a `flow_curve`: the peaks and the rheology of a stress, and the means of all else."""
    columns, observable = as_json(table), table.attrs["observable"]
    fields = [name for name, column in columns.items() if name in table and type(column) is list]
    rows = [{name: columns[name][i] for name in fields} for i in range(len(columns["pe"]))]
    is_stress, is_grid = observable == "stress" and "viscosity" in table, table["window"].ndim > 1
    if not is_stress:
        say(f"Means of {observable}, measured and predicted:")
        _say_points(table, rows, _OF_OTHERS, "mean")
    elif any(columns["pe"]) or is_grid:
        _say_points(table, rows, _OF_STRESS, "peak")
    if is_stress and not is_grid and 0 in columns["pe"]:
        _say_equilibrium(table, rows[columns["pe"].index(0)])
    partial = ["These results are partial."] if columns["partial"] else []
    if warnings := [*partial, *condensed(in_attrs(table.attrs))]:
        say_warnings(warnings)
        say()


def with_error(value: float | None, error: float | None) -> str:
    """An estimate, with two digits of its error in brackets: −0.003796 ± 6e−5 is -0.003796(60)."""
    if value is None:
        return "-"
    if error is None:
        return f"{value:.3g}(?)"
    if error <= 1e-12 * abs(value):
        return f"{value + 0.0:.6g}"
    error = float(f"{error:.1e}")
    last_digit = math.floor(math.log10(error) + 1e-9) - 1
    exponent = math.floor(math.log10(max(abs(value), error)) + 1e-9)
    if exponent >= -4 and last_digit <= 0:
        exponent = 0
    decimals = exponent - last_digit
    digits = f"{value / 10.0**exponent:z.{decimals}f}"
    # An error that reaches the units is written in full: 12.3(1.5), not 12.3(15).
    spread = f"{error / 10.0**exponent:.1f}" if decimals == 1 else f"{error / 10.0**last_digit:.0f}"
    return f"{digits}({spread})" + (f"e{exponent}" if exponent else "")


def _say_points(table: xr.Dataset, rows: list[Row], measured: dict[str, str], kind: str) -> None:
    """A row for each point: what was `measured`, and each order's mean or peak, by `kind`."""
    headings = {name: name for name in results_file.swept_fields(table)}
    headings["pe"] = "rate" if _units(table, "pe") else table.attrs["drive"]
    if results_file.is_in_si(table):
        headings["drive"] = table["drive"].attrs["long_name"]
    headings |= {name: heading for name, heading in measured.items() if name in table}
    headings |= {f"{kind}_order{order}": f"order {order}{_NO_MARK}" for order in (1, 2, 3)}
    headings["window"] = "window"
    if len({row["duration"] for row in rows}) > 1:
        headings["duration"] = "duration"
    head = [list(headings.values())]
    if _units(table, "window"):
        head.append([_units(table, name) for name in headings])
    say_table(head + [[_cell(row, name) for name in headings] for row in rows], align=">")
    say("In brackets: one standard error, in the last digits.")
    say("Beside the measured distribution, an order agrees (=), differs (≠) or is too noisy (?).")
    say("After =: the largest miss that the data allow, as a share of the drive's effect.")
    say()


def _say_equilibrium(table: xr.Dataset, row: Row) -> None:
    facts = {
        f"  {label}": f"{_cell(row, name)} {_units(table, name)}"
        for name, label in _AT_REST.items()
        if name in table
    }
    say("At equilibrium:")
    say_facts(facts | {"  free energy": "`free_energy` in the netCDF file"})
    say()


def _cell(row: Row, name: str) -> str:
    value = row[name]
    if name in {"drive", "window", "duration"}:
        return "-" if value is None else f"{value:.6g}"
    if f"{name}_err" not in row:  # a parameter
        return spelled(value)[:40]
    kind, _, order = name.partition("_order")
    if order:
        return _predicted(row, kind, order)
    if name == "solved_mean" and value and row[f"{name}_err"] < _SOLVED_DIGIT * abs(value):
        return f"{value:#.6g}"
    return with_error(value, row[f"{name}_err"])


def _predicted(row: Row, kind: str, order: str) -> str:
    """A prediction, and the mark of its verdict."""
    mark = _MARKS.get(verdict := row[f"verdict_order{order}"], "")
    if verdict == "agrees" and (margin := row.get(f"margin_order{order}")) is not None:
        mark += f" {math.ceil(100 * margin)}%"
    parts = row[f"{kind}_order{order}"], row[f"{kind}_order{order}_err"]
    # The search for a peak that symmetry puts at 0 ends within rounding of it.
    rounding = _ROUNDING * (row[f"{kind}_direct_err"] or 0)
    is_zero = all(part is not None and abs(part) < rounding for part in parts)
    return ("0" if is_zero else with_error(*parts)) + mark.ljust(len(_NO_MARK))


def _units(table: xr.Dataset, name: str) -> str:
    return str(table[name].attrs["units"]).replace("reduced", "")
