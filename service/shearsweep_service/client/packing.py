"""Data in memory as the files of an upload, in formats that the service reads with no extra."""

import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shearsweep._netcdf import LOCK


@contextmanager
def as_files(
    series: Mapping[float | None, Any] | Sequence[Any],
) -> Iterator[list[tuple[float | None, Path]]]:
    """Each rate with a file, for what `Client.upload` takes. Files made here last for the block."""
    # A Dataset is a mapping too, but of names.
    by_rate = isinstance(series, Mapping) and not hasattr(series, "to_netcdf")
    given: Any = series if by_rate else {None: series}
    with tempfile.TemporaryDirectory() as folder:
        files: list[tuple[float | None, Path]] = []
        for rate, replicas in given.items():
            label = "series" if rate is None else f"rate-{float(rate):g}"
            for data in replicas if _are_replicas(replicas) else [replicas]:
                stem = Path(folder, f"{label}-{len(files) + 1}")
                is_file = isinstance(data, str | os.PathLike)
                path = Path(data).expanduser() if is_file else _saved(data, stem)
                files.append((None if rate is None else float(rate), path))
        yield files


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
