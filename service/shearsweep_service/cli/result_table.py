"""One observable's results as a person reads them: a row for each point, and the warnings."""

import math
import re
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
_ROUNDING = 1e-5  # of the error of the measurement
_MARKS = {"agrees": " =", "differs": " ≠", "too noisy": " ?"}
_NO_MARK = " " * len(" = 10%")
_WIDTH = 100
_PREDICTION = re.compile(r"(mean|peak)_(order\d|exact)")
_THERMODYNAMICS = {
    "power": "power",
    "relative_entropy": "relative entropy",
    "uncertainty_ratio": "uncertainty ratio",
}
_MODULI = {
    "frequency": "ω",
    "strain_amplitude": "strain",
    "storage_modulus": "G′",
    "loss_modulus": "G″",
    "third_harmonic": "I₃/I₁",
}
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
    """Print a `flow_curve`: the best means, each order's prediction, and the thermodynamics."""
    columns, observable = as_json(table), table.attrs["observable"]
    fields = [name for name, column in columns.items() if name in table and type(column) is list]
    rows = [{name: columns[name][i] for name in fields} for i in range(len(columns["pe"]))]
    is_stress, is_grid = observable == "stress" and "viscosity" in table, table["window"].ndim > 1
    if observable == "stress" and "storage_modulus" in table:
        _say_columns("Moduli, which at rest are the linear ones:", table, rows, _MODULI)
    if not is_stress or any(columns["pe"]) or is_grid:
        _say_points(table, rows, is_stress=is_stress)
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


def _say_points(table: xr.Dataset, rows: list[Row], *, is_stress: bool) -> None:
    """Three tables. The orders give the peaks of a stress, and the means of all else."""
    observable = table.attrs["observable"].removeprefix("column_").replace("_", " ")
    kind = "peak" if is_stress else "mean"
    means = {"mean_best": "best mean"}
    means |= {"viscosity": "viscosity"} if is_stress else {"shift_best": "shift from rest"}
    means |= {"mean_direct": "measured mean", "mean_exact": f"exact{_NO_MARK}"}
    if any(row["step_bias"] for row in rows):
        means["step_bias"] = "step bias"
    orders = {"peak_direct": "measured peak"} if is_stress else {}
    orders |= {f"{kind}_order{order}": f"order {order}{_NO_MARK}" for order in (1, 2, 3)}
    orders["window"] = "window"
    if len({row["duration"] for row in rows}) > 1:
        orders["duration"] = "duration"
    solved = " (the best is the solved one)" * all(r.get("solved_mean") is not None for r in rows)
    cycle = " over a cycle" * (results_file.waveform_of(table) != "steady")
    _say_columns(f"Means of {observable}{cycle}{solved}:", table, rows, means)
    _say_columns(f"{kind.capitalize()}s from the cumulants of the work:", table, rows, orders)
    if driven := [row for row in rows if row["pe"]]:
        _say_columns("Thermodynamics, in kT and nats:", table, driven, _THERMODYNAMICS)
    say("In brackets: one standard error, in the last digits. Exact: the exponential average.")
    say("Beside the measured distribution, an order agrees (=), differs (≠) or is too noisy (?).")
    if cycle:
        say("A verdict covers every phase, and the window is the longest of any.")
    say("After =: the largest miss that the data allow, as a share of the drive's effect.")
    say()


def _say_columns(title: str, table: xr.Dataset, rows: list[Row], own: dict[str, str]) -> None:
    """Those of these fields that the table has. Any that would pass the width go below."""

    def column(name: str, heading: str) -> list[str]:
        units = [_units(table, name)] if _units(table, "window") else []
        return [heading, *units, *(_cell(row, name) for row in rows)]

    headings = {name: name for name in results_file.swept_fields(table)}
    headings["pe"] = "rate" if _units(table, "pe") else table.attrs["drive"]
    if results_file.is_in_si(table):
        headings["drive"] = table["drive"].attrs["long_name"]
    place = [column(*each) for each in headings.items()]
    parts: list[list[list[str]]] = []
    for cells in (column(*each) for each in own.items() if each[0] in table):
        if not parts or sum(2 + max(map(len, c)) for c in (*parts[-1], cells)) > _WIDTH + 2:
            parts.append(list(place))
        parts[-1].append(cells)
    if parts:
        say(title)
    for part in parts:
        say_table(list(zip(*part, strict=True)), align=">")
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
    if name in {"frequency", "strain_amplitude"}:
        return "-" if value is None else f"{value:.4g}"
    if name == "step_bias":
        return "-" if value is None else f"{value:.2%}"
    if f"{name}_err" not in row:  # a parameter
        return spelled(value)[:40]
    if prediction := _PREDICTION.fullmatch(name):
        return _predicted(row, *prediction.groups())
    is_solved = name.endswith("_best") and row.get("solved_mean") is not None
    if is_solved and value and row[f"{name}_err"] < _SOLVED_DIGIT * abs(value):
        return f"{value:#.6g}"
    return with_error(value, row[f"{name}_err"])


def _predicted(row: Row, kind: str, view: str) -> str:
    """A prediction, and the mark of its verdict."""
    mark = _MARKS.get(verdict := row.get(f"verdict_{view}", ""), "")
    if verdict == "agrees" and (margin := row.get(f"margin_{view}")) is not None:
        mark += f" {math.ceil(100 * margin)}%"
    parts = row[f"{kind}_{view}"], row[f"{kind}_{view}_err"]
    # The search for a peak that symmetry puts at 0 ends within rounding of it.
    rounding = _ROUNDING * (row[f"{kind}_direct_err"] or 0)
    is_zero = all(part is not None and abs(part) < rounding for part in parts)
    return ("0" if is_zero else with_error(*parts)) + mark.ljust(len(_NO_MARK))


def _units(table: xr.Dataset, name: str) -> str:
    units = str(table[name].attrs["units"]).replace("reduced", "")
    return "" if units == "1" else re.sub(r"\((\w+)\)", r"\1", units)
