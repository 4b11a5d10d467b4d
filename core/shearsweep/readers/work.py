"""A column of the work done on a system, or of its rate, and what shows that it is neither."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shearsweep.readers.blocks import Block, Data, place
from shearsweep.readers.spool import PIECE, Column, Values

_JUMP = 6  # times the step that only one in a hundred passes, which no thermal tail reaches
_PARTS = 16
_SEARCHED_REPLICAS = 16
# The share of a column's variance that lies within its parts is near 1 for a steady quantity. For
# a running total it is from 1/256, if that grows evenly, to about 1/16, if it only diffuses.
_STEADY, _GROWING = 0.6, 0.02


@dataclass(frozen=True, slots=True)
class Work:
    """The work over the interval that ends at each sample, times a factor. A slice is an array.

    It is the step of a running total, or the trapezoid of a power.
    """

    column: Column
    factor: float
    is_power: bool

    @property
    def size(self) -> int:
        """The number of samples."""
        return self.column.size

    def __getitem__(self, samples: slice) -> Values:
        before = max(samples.start - 1, 0)
        values = np.append(self.column.at(before), self.column[samples])
        steps = (values[1:] + values[:-1]) / 2 if self.is_power else np.diff(values)
        return self.factor * steps


def doubts(block: Block, replicas: Sequence[Data]) -> Iterator[str]:
    """What stands against taking these rows of a block for a steady state and its work."""
    role = block.work_role
    if role in ("", "integral") or not replicas:
        return
    name, columns = block.source(role), (data[role] for data in replicas)
    works = any(each.spread(each.at(0) if role == "work" else 0) for each in columns)
    if block.rate == 0 and works:
        yield f"{name} shows work, where none is done at rate 0: check which file has which rate"
    elif block.rate and not works:
        yield f"{name} shows no work, though the rate is not 0"
    elif works:
        yield from _flaws(block, role, replicas)


def _flaws(block: Block, role: str, replicas: Sequence[Data]) -> Iterator[str]:
    name = block.source(role)
    for held in (role, "observable"):
        if rows := _held_for(replicas[0][held]):
            yield (
                f"{block.source(held)} changes only every {rows:.3g} rows, as if it were logged "
                "on a slower clock: keep only the rows at which both columns are new"
            )
    share = _share_within_parts([data[role] for data in replicas[:_SEARCHED_REPLICAS]])
    if role == "power" and share < _GROWING:
        yield f"{name} keeps growing, as a running total does: give it as work_column"
    if role == "work" and share > _STEADY:
        yield (
            f"{name} does not grow as a running total does: if it is the rate of work, give it as "
            "power_column; if it is the work of each interval, or keeps restarting, sum it up"
        )
    for data in replicas if role == "work" else ():
        if row := _first_jump(data[role]):
            yield (
                f"at {place(data, row)}, {name} jumps from {data[role].at(row - 1):.6g} to "
                f"{data[role].at(row):.6g}, as if the total restarted or rows were lost: split "
                "the file there, and give the parts as replicas"
            )


def _held_for(column: Column) -> float:
    """The rows for which a column keeps each value, or 0 unless that is as regular as a clock."""
    gaps = np.diff(np.flatnonzero(np.diff(column[:PIECE])))
    is_regular = gaps.size >= 20 and np.ptp(gaps) <= max(1, gaps.mean() / 2)
    return float(gaps.mean()) if is_regular and gaps.mean() > 1.1 else 0.0


def _share_within_parts(columns: Sequence[Column]) -> float:
    within = whole = 0.0
    for column in columns:
        size = column.size // _PARTS
        parts = [column.part(i * size, (i + 1) * size) for i in range(_PARTS)]
        within += sum(part.spread(part.mean()) ** 2 for part in parts) / _PARTS
        whole += column.spread(column.mean()) ** 2
    return within / whole if whole else 1.0


def _first_jump(total: Column) -> int:
    """The first row to which a total takes a step far larger than its others, or else 0."""
    steps = np.abs(np.diff(total[:PIECE]))
    if steps.any():
        reach = _JUMP * np.quantile(steps[steps > 0], 0.99, method="lower")
        for first, values in total.pieces(overlap=1):
            if (jumps := np.abs(np.diff(values)) > reach).any():
                return first + 1 + int(jumps.argmax())
    return 0
