"""Result files, laid out so that thousands of them are quick to read.

HDF5 takes half a millisecond to open a variable, and a result has well over a hundred. So they are
packed into one. The few that a row of a flow curve needs are also the file's summary.
"""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from shearsweep.analysis.lookup import brief
from shearsweep_worker.storage.files import DataFolder

_PACKED = "packed"
_LABELS = {"long_name": "a line of JSON that lists the variables, and then their bytes"}


def store_result(folder: DataFolder, path: str, result: xr.Dataset) -> None:
    """Store what `analyze` returned."""
    row = brief(result).drop_attrs().assign_attrs(result.attrs)
    packed = ("byte",), np.frombuffer(_packed(result), np.uint8), _LABELS
    folder.write(path, xr.Dataset({_PACKED: packed}, attrs=result.attrs), summary=_packed(row))


def read_result(folder: DataFolder, path: str) -> xr.Dataset:
    """What `store_result` stored."""
    with folder.open(path) as file:
        packed = file[_PACKED][:].tobytes()
    return _unpacked(packed)


def read_row(folder: DataFolder, path: str) -> xr.Dataset:
    """What a flow curve needs of a result. If the summary is sound, nothing else is read."""
    summary = folder.summary(path)
    return _unpacked(summary) if summary else brief(read_result(folder, path))


def _packed(dataset: xr.Dataset) -> bytes:
    variables = dataset.variables
    layout = [(name, v.dims, v.shape, v.dtype.str, v.attrs) for name, v in variables.items()]
    header = json.dumps([dataset.attrs, layout], default=lambda number: number.tolist())
    return b"".join([header.encode(), b"\n", *(v.values.tobytes() for v in variables.values())])


def _unpacked(packed: bytes) -> xr.Dataset:
    offset = packed.index(b"\n") + 1
    attrs, layout = json.loads(packed[:offset])
    variables: dict[str, Any] = {}
    for name, dims, shape, dtype, labels in layout:
        values = np.frombuffer(packed, dtype, math.prod(shape), offset).reshape(shape)
        variables[name] = xr.Variable(dims, values.copy(), labels, fastpath=True)
        offset += values.nbytes
    return xr.Dataset(variables, attrs=attrs)
