"""A column of the work done on a system, or of its rate, and what shows that it is neither."""

from collections.abc import Iterator, Sequence

import numpy as np

from shearsweep.readers.blocks import Block, Data
from shearsweep.readers.spool import PIECE, Column, Derived, Values

_RESTART = 6  # times the largest step that a total takes away from 0
_PARTS = 16  # of a column, each of at least as many rows
_SEARCHED_REPLICAS = 16
# The share of a column's variance that lies within its parts is near 1 for a steady quantity. For
# a running total it is from 1/256, if that grows evenly, to about 1/16, if it only diffuses.
_STEADY, _GROWING = 0.6, 0.02


def steps(column: Column, factor: float, *, is_power: bool) -> Derived:
    """The work over the interval that ends at each sample: a total's step, or a trapezoid."""

    def between(start: int, stop: int) -> Values:
        values = np.append(column.at(max(start - 1, 0)), column[start:stop])
        return factor * ((values[1:] + values[:-1]) / 2 if is_power else np.diff(values))

    return Derived(column.size, between)


def check(block: Block, replicas: Sequence[Data], skipped: int = 0) -> None:
    """Doubt what no steady state's work does, and warn of what only a short record of one does.

    The size of a step shows nothing, since work may come in rare and large amounts.
    """
    role = block.work_role
    if role in ("", "integral") or not replicas:
        return
    name, columns = block.source(role), [data[role] for data in replicas]
    works = any(each.spread(each.at(0) if role == "work" else 0) for each in columns)
    if block.rate == 0 and works:
        block.doubt(f"{name} shows work, where none is done at rate 0: check the files' rates")
    elif block.rate and not works:
        block.warn(f"{name} shows no work, though the rate is not 0")
    elif works:
        block.doubt(*_flaws(block, replicas, skipped))
        _check_growth(block, columns[:_SEARCHED_REPLICAS])


def _flaws(block: Block, replicas: Sequence[Data], skipped: int) -> Iterator[str]:
    for role in (block.work_role, "observable"):
        if rows := _held_for(replicas[0][role]):
            yield (
                f"{block.source(role)} changes only every {rows:.3g} rows, as if it were logged "
                "on a slower clock: keep only the rows at which both columns are new"
            )
    for data in replicas if block.work_role == "work" else ():
        if row := _restart(data["work"]):
            yield (
                f"at {block.place(skipped + row)}, {block.source('work')} jumps from "
                f"{data['work'].at(row - 1):.6g} to {data['work'].at(row):.6g}, as if the total "
                "restarted: split the file there, and give the parts as replicas"
            )


def _check_growth(block: Block, columns: Sequence[Column]) -> None:
    if min(column.size for column in columns) < _PARTS**2:
        return
    name, share = block.source(block.work_role), _share_within_parts(columns)
    if block.work_role == "power" and share < _GROWING:
        block.doubt(f"{name} keeps growing, as a running total does: give it as work_column")
    if block.work_role == "work" and share > _STEADY:
        block.warn(
            f"{name} does not grow as a running total does, so the predictions may be wrong: if it "
            "is the rate of work, give it as power_column; if it is the work of each interval, sum "
            "it up"
        )


def _held_for(column: Column) -> float:
    """The rows for which a column keeps each value, or 0 unless that is as regular as a clock."""
    gaps = np.diff(np.flatnonzero(np.diff(column[:PIECE])))
    is_regular = gaps.size >= 20 and gaps.min() > 1 and np.ptp(gaps) <= max(1, gaps.mean() / 2)
    return float(gaps.mean()) if is_regular else 0.0


def _share_within_parts(columns: Sequence[Column]) -> float:
    within = whole = 0.0
    for column in columns:
        size = column.size // _PARTS
        parts = [column.part(i * size, (i + 1) * size) for i in range(_PARTS)]
        within += sum(part.spread() ** 2 for part in parts) / _PARTS
        whole += column.spread() ** 2
    return within / whole if whole else 1.0


def _restart(total: Column) -> int:
    """The first row at which a total is back within a step of 0 from many steps away, or else 0."""
    step = max(np.diff(np.abs(values)).max() for _, values in total.pieces(overlap=1))
    restarts = total.where(lambda x: (abs(x[1:]) <= step) & (abs(x[:-1]) > _RESTART * step), 1)
    return next(restarts, 0)
