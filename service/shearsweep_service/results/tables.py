"""A result dataset as flat JSON or as CSV."""

import csv
import io
import math
from typing import Any

import xarray as xr

from shearsweep.results_file import is_in_si, si_constants
from shearsweep_service.terminal import printable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def marked(dataset: xr.Dataset, *, partial: bool) -> xr.Dataset:
    """The dataset with the scalar `partial`."""
    labels = {"long_name": "whether some of the data is missing", "units": "1"}
    return dataset.assign(partial=((), partial, labels))


def as_json(dataset: xr.Dataset) -> dict[str, Any]:
    """Equal-length columns, scalars and `warnings`. What is not finite becomes None.

    In SI, and for a user's own series, it also has the `units` of each field.
    """
    columns, scalars = _split(dataset)
    return columns | scalars | _remarks(dataset)


def as_arrays(dataset: xr.Dataset) -> dict[str, Any]:
    """Like `as_json`, but with nested lists for what has several dimensions."""
    arrays = {str(name): _plain(each.values.tolist()) for name, each in dataset.variables.items()}
    return arrays | si_constants(dataset) | _remarks(dataset)


def as_csv(dataset: xr.Dataset) -> str:
    """One table: scalars repeat in every row, and the warnings stand in the first.

    In SI each heading has its unit in brackets.
    """
    columns, scalars = _split(dataset)
    text = io.StringIO()
    writer = csv.writer(text)
    stated = _units(dataset) if is_in_si(dataset) else {}
    units = {name: unit for name, unit in stated.items() if unit not in {"1", "reduced"}}
    names = [*columns, *scalars, "warnings"]
    writer.writerow(f"{name} [{units[name]}]" if name in units else name for name in names)
    warnings = " ".join(dataset.attrs.get("warnings", "").splitlines())
    for row in zip(*columns.values(), strict=True):
        writer.writerow(map(_cell, [*row, *scalars.values(), warnings]))
        warnings = ""
    return text.getvalue()


def _units(dataset: xr.Dataset) -> dict[str, str]:
    """A model's reduced units go without saying."""
    is_reduced = "model" in dataset.attrs and not is_in_si(dataset)
    labelled = () if is_reduced else dataset.variables.items()
    return {str(name): each.attrs["units"] for name, each in labelled if "units" in each.attrs}


def _remarks(dataset: xr.Dataset) -> dict[str, Any]:
    warnings, units = dataset.attrs.get("warnings", "").splitlines(), _units(dataset)
    return {"warnings": warnings} | ({"units": units} if units else {})


def _split(dataset: xr.Dataset) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    names = [str(name) for name in (*dataset.coords, *dataset.data_vars)]
    scalars = {
        name: _plain(dataset.variables[name].values.item())
        for name in names
        if not dataset.variables[name].dims
    }
    table = dataset.drop_vars(scalars)
    if len(table.dims) > 1:  # a grid: one row for each point that has results
        dims = max((variable.dims for variable in table.variables.values()), key=len)
        frame = table.to_dataframe(dim_order=dims)
        results = frame[[name for name in table.data_vars if name != "drive"]]
        frame = frame[(results.notna() & (results != "")).any(axis=1)].reset_index()
        values = {str(name): column.tolist() for name, column in frame.items()}
    else:
        values = {name: table.variables[name].values.tolist() for name in names if name in table}
    columns = {name: _plain(column) for name, column in values.items()}
    return columns, scalars | si_constants(dataset)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Any:
    """Text may quote a user's file name, which a spreadsheet must not take for a formula."""
    if not isinstance(value, str):
        return value
    return "'" * value.startswith(_FORMULA_STARTS) + printable(value)
