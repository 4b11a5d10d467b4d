"""Whether rows are evenly spaced in time, and which of them fall between the regular ones."""

import math
from typing import NamedTuple

import numpy as np

from shearsweep.readers.blocks import Block, Data, Fact, place
from shearsweep.readers.errors import ReadError
from shearsweep.readers.spool import Column, Values

# Printed times are rounded, and an instrument's jitter. Both stay far below a missing row.
SLACK = 0.3

_PRINTED = 1e-5  # the relative rounding of a time that is printed with six digits
_SAME_INTERVAL = 1e-3
_MOST_STRAYS = 10_000
_MOST_IN_A_GAP = 5


def rises(first_values: Values) -> bool:
    """Whether a column starts like a clock, even one with a fault in it."""
    return len(first_values) > 1 and bool(np.mean(first_values[1:] > first_values[:-1]) >= 0.8)


def ticks(first_values: Values) -> bool:
    """Whether a column starts by rising in even steps, as no measured quantity does."""
    if len(first_values) < 8 or not rises(first_values):
        return False
    with np.errstate(all="ignore"):
        advances = np.diff(first_values)
        usual = np.quantile(advances, 0.5, method="lower")
        return bool(np.mean(np.abs(advances - usual) <= 0.05 * usual) >= 0.8)


class Pace(NamedTuple):
    """The usual advance of a clock, and its last digit if rounding makes the advances uneven."""

    usual: float
    rounding: float = 0.0

    @property
    def slack(self) -> float:
        """How far a regular advance may be from the usual one."""
        return max(SLACK * self.usual, self.rounding)


def pace(clock: Column) -> Pace:
    """That of the first rows of a clock, of which it has at least two.

    An even clock that is rounded in print advances by two neighbouring multiples of its last digit.
    """
    advances = np.diff(clock[:1002])
    if (usual := float(np.quantile(advances, 0.5, method="lower"))) > 1e-100:
        digit = 10.0 ** math.floor(math.log10(usual) + 1e-3)
        for least in range(1, 4):  # from 4 digits on, the slack covers it
            short, long = (np.abs(advances / digit - n) < 0.01 for n in (least, least + 1))
            if min(short.sum(), long.sum()) >= max(advances.size / 10, 3):
                return Pace(float(advances[short | long].mean()), digit)
    return Pace(usual)


def even_spacing(data: Data) -> float | None:
    """The advance of the clock from row to row, or None if there is only one row."""
    clock = data["clock"]
    if clock.size < 2:
        return None
    usual, rounding = regular = pace(clock)
    for first, times in clock.pieces(overlap=1):
        advances = np.diff(times)
        if (uneven := (advances <= 0) | (np.abs(advances - usual) > regular.slack)).any():
            row = int(uneven.argmax()) + 1
            raise ReadError(_break(times[row - 1], times[row], usual), place(data, first + row))
    spacing = _straight_spacing(data, "clock", rounding / 3)
    # Of all the spacings that the rounding allows, the one that was meant has the fewest digits.
    shortened = (float(f"{spacing:.{digits}g}") for digits in range(1, 13))
    return next(each for each in shortened if abs(each - spacing) * (clock.size - 1) <= rounding)


def elapsed(block: Block) -> Fact | None:
    """The time from row to row, by the column of times beside a clock of steps."""
    times = block.data.get("time")
    if times is None or not math.isfinite(times.mean()) or times.at(-1) <= times.at(0):
        return None
    rounding = _PRINTED * max(abs(times.at(0)), abs(times.at(-1)))
    tolerance = 1e-3 + 2 * rounding / (times.at(-1) - times.at(0))
    spacing = _straight_spacing(block.data, "time", rounding)
    return Fact(spacing, block.source("time"), block.unit("time"), tolerance)


def _straight_spacing(data: Data, role: str, rounding: float = 0.0) -> float:
    """The mean advance of a column, if it never strays from a straight line by most of a row."""
    column = data[role]
    origin = column.at(0)
    spacing = (column.at(-1) - origin) / (column.size - 1)
    worst, worst_row = 0.0, 0
    for first, times in column.pieces():
        drift = np.abs(times - (origin + spacing * np.arange(first, first + len(times))))
        if drift.max() > worst:
            worst, worst_row = float(drift.max()), first + int(drift.argmax())
    if worst > 2 * SLACK * abs(spacing) + rounding:
        cause = "the time between rows changes here; the samples must be evenly spaced"
        raise ReadError(cause, place(data, worst_row))
    return float(f"{spacing:.12g}")


def stray_rows(block: Block) -> list[int]:
    """The rows that a simulation adds where it stops and goes on.

    They are a first or last row that is closer than any other, a row within an otherwise regular
    interval, and a row that repeats both the time and the sample of the one before.
    """
    clock = block.data["clock"]
    if clock.size < 5 or (regular := pace(clock)).usual <= 0:
        return []
    usual = regular.usual
    inner = np.diff(clock[1 : min(1002, clock.size - 1)])
    near = inner[inner >= usual - regular.slack]
    short = 0.99 * float(near.min(initial=usual))
    strays = [0] * (0 < clock.at(1) - clock.at(0) < short)
    for first, times in clock.pieces(overlap=1):
        advances = np.diff(times)
        for row in (first + 1 + np.flatnonzero((advances >= 0) & (advances < short))).tolist():
            if len(strays) > _MOST_STRAYS:
                return []
            kept = row - 1
            while kept in strays[-_MOST_IN_A_GAP:]:
                kept -= 1
            before, time, *after = clock.at(max(kept, 0)), *clock[row : row + _MOST_IN_A_GAP]
            if kept < 0:  # the second row, after a first that is left out
                is_stray = False
            elif time == clock.at(row - 1):
                is_stray = not block.lack and block.samples.at(row) == block.samples.at(row - 1)
            elif time - before >= short:
                is_stray = False
            else:
                is_stray = not after or any(same_interval(t - before, usual) for t in after)
            strays += [row] * bool(is_stray)
    return strays


def same_interval(one: float, other: float) -> bool:
    """Whether two intervals differ by no more than the rounding of printed times."""
    return math.isclose(one, other, rel_tol=_SAME_INTERVAL)


def _break(before: float, after: float, usual: float) -> str:
    if after < before:
        return f"time steps back from {before:.12g} to {after:.12g}"
    if after == before:
        return f"time {after:.12g} is repeated: a row is doubled, or times have too few digits"
    kind = "a gap" if after - before > usual else "an uneven step"
    return f"{kind} in time from {before:.12g} to {after:.12g}, where rows are {usual:.6g} apart"
