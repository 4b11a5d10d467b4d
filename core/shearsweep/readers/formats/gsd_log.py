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
from shearsweep.readers.formats.arrays import component_names, fill
from shearsweep.readers.formats.programs import HOOMD_UNITS
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool

_FRAMES_AT_ONCE = 4096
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
        fill(block, _batches(file, {i: sources[i] for i in block.roles.values()}), spool)
    return Contents("hoomd-gsd", [block])


def _batches(file: Any, used: dict[int, tuple[str, int]]) -> Iterator[tuple[int, dict[int, Any]]]:
    """The values of some columns, each given by its chunk's name and its index within that."""
    names = {name for name, _ in used.values()}
    for start in range(0, file.nframes, _FRAMES_AT_ONCE):
        frames = range(start, min(start + _FRAMES_AT_ONCE, file.nframes))
        logs = {name: [_logged(file, frame, name) for frame in frames] for name in names}
        yield len(frames), {i: [row[at] for row in logs[name]] for i, (name, at) in used.items()}


def _logged(file: Any, frame: int, name: str) -> Any:
    if file.chunk_exists(frame, name):
        return np.ravel(file.read_chunk(frame, name))
    return [0.0] if name == _STEP and frame == 0 else [math.nan] * 9
