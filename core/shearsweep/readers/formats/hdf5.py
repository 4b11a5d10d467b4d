"""What the netCDF library does not tell of an HDF5 file: where its values are, if anywhere.

That library follows references to other files, and makes up the values that were never written.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5l, h5o
from numpy.typing import NDArray

from shearsweep.readers.errors import outside

_NOT_A_COORDINATE = "_nc4_non_coord_"  # netCDF's prefix for a variable named like a dimension


@contextmanager
def self_contained(path: Path) -> Iterator[h5py.File]:
    """The file, unless anything in it refers to another. No reference is followed to find out."""
    with h5py.File(path, "r", locking=False) as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        for name, kind in links:
            if reference := _reference(file, name, kind):
                raise outside(name.decode(errors="replace"), reference)
        yield file


def _reference(file: h5py.File, name: bytes, kind: int) -> str | None:
    if kind != h5l.TYPE_HARD:
        return None if kind == h5l.TYPE_SOFT else "is a link to another file"
    if not isinstance(dataset := h5o.open(file.id, name), h5d.DatasetID):
        return None
    storage = dataset.get_create_plist()
    if storage.get_layout() == h5d.VIRTUAL:
        return "is a virtual dataset"
    return "is stored in another file" if storage.get_external_count() else None


class Written:
    """Which values of a netCDF variable the file holds. HDF5 knows that a chunk at a time."""

    def __init__(self, file: h5py.File, variable: Any) -> None:
        group = file[variable.group().path]
        hidden = _NOT_A_COORDINATE + variable.name
        dataset = group[hidden if hidden in group else variable.name]
        self._shape, self._chunk = variable.shape, np.array(dataset.chunks or variable.shape)
        self._held = np.zeros(-(-np.array(self._shape) // self._chunk), bool)
        if dataset.chunks:
            dataset.id.chunk_iter(self._add)
        else:
            self._held[...] = dataset.id.get_storage_size() > 0

    def _add(self, chunk: Any) -> None:
        self._held[tuple(chunk.chunk_offset // self._chunk)] = True

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[np.bool_]:
        """For each value at an index that has a number or a plain slice for every axis."""
        places = [range(size)[part] for size, part in zip(self._shape, index, strict=True)]
        shape = [len(at) for at in places if isinstance(at, range)]
        rows = [np.arange(at.start, at.stop) if isinstance(at, range) else [at] for at in places]
        chunks = [row // size for row, size in zip(rows, self._chunk, strict=True)]
        return self._held[np.ix_(*chunks)].reshape(shape)
