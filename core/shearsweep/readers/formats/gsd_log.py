"""The quantities that HOOMD-blue logs to a GSD file, through gsd."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.blocks import Contents, Fact
from shearsweep.readers.columns import empty_block
from shearsweep.readers.errors import ReadError
from shearsweep.readers.formats.arrays import batched, component_names, fill
from shearsweep.readers.formats.programs import HOOMD_UNITS
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool

_STEP, _BOX, _DIMENSIONS = (f"configuration/{name}" for name in ("step", "box", "dimensions"))
_PER_PARTICLE = tuple(
    f"log/{kind}/" for kind in ("particles", "bonds", "angles", "dihedrals", "impropers", "pairs")
)


def read_gsd(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the step and the logged scalars and tensors of each frame."""
    spool.budget.spend(path.stat().st_size)
    with gsd.fl.open(str(path), "r") as file:

        def chunk(frame: int, name: str, default: Any) -> NDArray[Any]:
            """A frame leaves out what is as in the first frame, and that what has its default."""
            source = next((f for f in (frame, 0) if file.chunk_exists(f, name)), None)
            return np.ravel(default if source is None else file.read_chunk(source, name))

        labels, sources = ["step"], [(_STEP, 0)]
        for name in file.find_matching_chunk_names("log/"):
            size = 0 if name.startswith(_PER_PARTICLE) else chunk(0, name, ()).size
            label = name.removeprefix("log/").replace("/", ".")
            if 0 < size <= 9:
                labels += [label] if size == 1 else component_names(label, [size])
                sources += [(name, index) for index in range(size)]
        if len(labels) == 1:
            raise ReadError(
                "this GSD file has no log; give hoomd.write.GSD a logger with pressure_tensor"
            )
        facts = dict(HOOMD_UNITS)
        ends = [chunk(frame, _BOX, ())[:3] for frame in (0, file.nframes - 1)]
        if ends[0].size == 3 and np.array_equal(ends[0], ends[1]):
            is_flat = chunk(0, _DIMENSIONS, 3)[0] == 2 or ends[0][2] == 0
            if 0 < (volume := math.prod(ends[0][: 3 - int(is_flat)].tolist())) < math.inf:
                facts["volume"] = Fact(float(f"{volume:.7g}"), "the box", tolerance=0.01)
        block = empty_block(labels, options, facts=facts)
        fill(block, batched(_rows(file, [sources[i] for i in block.roles.values()])), spool)
    return Contents("hoomd-gsd", [block])


def _rows(file: Any, used: list[tuple[str, int]]) -> Iterator[list[float]]:
    """The values of some columns, each given by its chunk's name and its index within that."""
    for frame in range(file.nframes):
        logged = {_STEP: [0.0]} if frame == 0 else {}
        for name in {name for name, _ in used if file.chunk_exists(frame, name)}:
            logged[name] = file.read_chunk(frame, name).ravel().tolist()
        yield [logged[name][index] if name in logged else math.nan for name, index in used]
