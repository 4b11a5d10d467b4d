"""GROMACS's energy files, through pyedr."""

from collections.abc import Iterator
from pathlib import Path

from pyedr.pyedr import EDRFile, GMX_Unpacker

from shearsweep.readers.blocks import Contents, Fact
from shearsweep.readers.columns import empty_block
from shearsweep.readers.formats.arrays import batched, fill, mapped, release
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool


def read_edr(path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """Read the instantaneous energies of each frame, not their sums between frames."""
    content = mapped(path)
    spool.budget.spend(len(content))
    file = EDRFile.__new__(EDRFile)  # whose constructor would load the whole file
    file.data = GMX_Unpacker(content)
    file.do_enxnms()
    units = ["ps", *("".join(filter(str.isprintable, term.unit[:40])) for term in file.nms)]
    block = empty_block(
        ["Time", *(term.name for term in file.nms)],
        options,
        units=dict(enumerate(units)),
        facts={"units": Fact("gromacs", "the format")},
    )

    def rows() -> Iterator[list[float]]:
        whole = file.data.get_position()
        for number, frame in enumerate(file):
            whole = file.data.get_position()
            if frame.nre:  # others hold only free-energy data or restraints
                yield [frame.ener[i - 1].e if i else frame.t for i in block.roles.values()]
            if number % 4096 == 0:
                release(content)
        block.warn("the last frame is cut off, and is left out" * (whole < len(content)))

    return Contents("edr", [fill(block, batched(rows()), spool)])
