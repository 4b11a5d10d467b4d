"""What a notebook holds, as the body, the query or the form of a request.

Data in memory become files, in formats that the service reads with no extra.
"""

import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, SupportsFloat

from shearsweep._netcdf import LOCK


def as_body(*parts: Mapping[str, Any] | None) -> dict[str, Any]:
    """The options of httpx that send these fields as JSON. A later part wins."""
    fields = {name: value for part in parts for name, value in (part or {}).items()}
    # httpx would refuse a NaN, where the service names the field that holds it.
    content = json.dumps(fields, default=_plain)
    return {"content": content, "headers": {"Content-Type": "application/json"}}


def as_query(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a query, in which None and a mapping are spelled as in JSON."""
    return {
        name: json.dumps(value) if value is None or isinstance(value, dict) else value
        for name, value in json.loads(json.dumps(fields, default=_plain)).items()
    }


@contextmanager
def as_form(series: Any, options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The options of httpx that send what `Client.upload` takes. Its files last for the block."""
    fields = _as_fields(options)
    # A Dataset is a mapping too, but of names.
    is_by_rate = isinstance(series, Mapping) and not hasattr(series, "to_netcdf")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        rates, files = list[float | str](), []
        for rate, replicas in series.items() if is_by_rate else [(None, series)]:
            label = "series" if rate is None else f"rate-{float(rate):g}"
            for data in replicas if _are_replicas(replicas) else [replicas]:
                rates.append("" if rate is None else float(rate))
                stem = Path(folder, f"{label}-{len(rates)}")
                is_file = isinstance(data, str | os.PathLike)
                path = Path(data).expanduser() if is_file else _saved(data, stem)
                files.append(("files", (path.name, stack.enter_context(path.open("rb")))))
        yield {"data": fields | {"rates": rates}, "files": files}


def _as_fields(options: Mapping[str, Any]) -> dict[str, Any]:
    """An upload's options for a form, which keeps only the last of any list but `features`."""
    fields = json.loads(json.dumps(options, default=_plain))
    for name, value in fields.items():
        if isinstance(value, list) and name != "features":
            if name != "runs" and len(value) > 1:
                raise TypeError(f"{name} takes one value for all the series, not {len(value)}")
            fields[name] = ",".join(map(str, value))
    return {name: value for name, value in fields.items() if value is not None}


def _plain(value: Any) -> Any:
    """What JSON can hold, for a range, a mapping, an array of NumPy or xarray, or any number."""
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__array__"):
        return value.__array__().tolist()
    if isinstance(value, SupportsFloat):
        return float(value)
    raise TypeError(f"cannot send a {type(value).__name__}; use numbers, text, lists and dicts")


def _are_replicas(given: Any) -> bool:
    """Whether this is a collection of series, and not a series itself."""
    if isinstance(given, str | Mapping) or hasattr(given, "__array__"):
        return False
    if isinstance(given, Sequence):
        return (
            not given
            or isinstance(given[0], str)
            or not hasattr(given[0], "__float__")
            or (getattr(given[0], "ndim", 0) > 0)
        )
    return hasattr(given, "__iter__")  # such as Path.glob gives


def _saved(data: Any, stem: Path) -> Path:
    import numpy as np  # these are slow, and of no use to a caller who sends files
    import pandas as pd
    import xarray as xr

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "stress")
    elif isinstance(data, pd.Series):
        data = data.to_frame(data.name or "stress")
    if isinstance(data, pd.DataFrame):
        table = data.reset_index() if data.index.name and data.index.name not in data else data
        data = {str(name): column.to_numpy() for name, column in table.items()}
    elif isinstance(data, np.ndarray) and data.dtype.names:  # as from genfromtxt(names=True)
        data = {name: data[name] for name in data.dtype.names}
    elif not isinstance(data, Mapping):
        values = _array(data)
        if values.dtype.kind not in "fiu" or values.ndim not in (1, 2):
            raise TypeError(
                f"cannot upload a {type(data).__name__} of shape {values.shape} and type "
                f"{values.dtype}; give real numbers over time, or over (replica, time)"
            )
        if values.ndim == 1 or values.shape[0] > values.shape[1]:  # a table, as in a .npy file
            np.save(path := Path(f"{stem}.npy"), values)
            return path
        data = xr.Dataset({"stress": (("replica", "time"), values)})
    if isinstance(data, xr.Dataset):
        with LOCK:
            data.to_netcdf(path := Path(f"{stem}.nc"), engine="netcdf4")
        return path
    # np.savez would take a column named "file" for its own argument.
    with zipfile.ZipFile(path := Path(f"{stem}.npz"), "w") as archive:
        for name, column in data.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, _array(column))
    return path


def _array(data: Any) -> Any:
    """A plain array. What a mask hides becomes NaN, so that it is never taken for a sample."""
    import numpy as np

    if np.ma.is_masked(data) and data.dtype.kind in "fiu":
        return data.astype(float).filled(np.nan)
    return np.asarray(data)
