"""A table that is too large to hold, written as netCDF a few columns at a time."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from shearsweep._netcdf import LOCK
from shearsweep_service.results.joining import Join
from shearsweep_worker.storage.export import room
from shearsweep_worker.storage.files import STAMP


@contextmanager
def written(
    join: Join, finished: Callable[[xr.Dataset], xr.Dataset], scratch: Path
) -> Iterator[Path]:
    """A file that lasts for the block, with each part of the table as `finished` gives it."""
    path, groups = scratch / uuid.uuid4().hex, join.groups()
    attrs: dict[Any, Any] = {}
    try:
        with closing(join), room(path, sum(sum(group.values()) for group in groups)):
            for group in groups:
                part = finished(join.table(group))
                attrs |= part.attrs
                _append(path, part.drop_attrs(deep=False))
            _append(path, xr.Dataset(attrs=attrs | STAMP))
        yield path
    finally:
        path.unlink(missing_ok=True)


def _append(path: Path, part: xr.Dataset) -> None:
    with LOCK:
        part.to_netcdf(path, mode="a" if path.exists() else "w", engine="netcdf4")
