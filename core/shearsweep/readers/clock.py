"""The time between rows: whether they are evenly spaced, and which fall between regular ones."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.blocks import GIVEN, Block, Fact
from shearsweep.readers.errors import ReadError
from shearsweep.readers.spool import Column, Values
from shearsweep.readers.units import SECONDS

# Printed times are rounded, and an instrument's jitter. Both stay far below a missing row.
SLACK = 0.3

_PRINTED = 1e-5  # the relative rounding of a time that is printed with six digits
_MOST_STRAYS = 10_000
_MOST_IN_A_GAP = 5


def rises(first_values: Values) -> bool:
    """Whether a column starts like a clock, even one with a fault in it."""
    return len(first_values) > 1 and bool(np.mean(first_values[1:] > first_values[:-1]) >= 0.8)


def ticks(first_values: Values) -> bool:
    """Whether a column starts by rising in even steps, as no measured quantity does."""
    if len(first_values) < 8 or not rises(first_values):
        return False
    advances = np.diff(first_values)
    usual = np.quantile(advances, 0.5, method="lower")
    return bool(np.mean(np.abs(advances - usual) <= 0.05 * usual) >= 0.8)


class Pace(NamedTuple):
    """The usual advance of a clock, and its last digit if rounding makes the advances uneven."""

    usual: float
    rounding: float = 0.0

    def breaks(self, times: Values) -> NDArray[np.bool_]:
        """For each advance, whether it is irregular."""
        advances, slack = np.diff(times), max(SLACK * self.usual, self.rounding)
        return (advances <= 0) | (advances < self.usual - slack) | (advances > self.usual + slack)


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


def measure(block: Block) -> None:
    """Set the `spacing` of an even clock, and state the time "elapsed" beside one of steps."""
    clock, times = block.data["clock"], block.data.get("time")
    if clock.size < 2:
        return
    regular = pace(clock)
    if row := next(clock.where(regular.breaks, overlap=1), 0):
        raise ReadError(_break(clock.at(row - 1), clock.at(row), regular.usual), block.place(row))
    spacing = _straight_spacing(block, clock, regular.rounding / 3)
    # Of all the spacings that the rounding allows, the one that was meant has the fewest digits.
    shortened = (float(f"{spacing:.{digits}g}") for digits in range(1, 13))
    allowed = regular.rounding / (clock.size - 1)
    block.spacing = next(each for each in shortened if abs(each - spacing) <= allowed)
    if times and math.isfinite(times.mean()) and (span := times.at(-1) - times.at(0)) > 0:
        rounding = _PRINTED * max(abs(times.at(0)), abs(times.at(-1)))
        spacing, tolerance = _straight_spacing(block, times, rounding), 1e-3 + 2 * rounding / span
        block.state("elapsed", Fact(spacing, block.source("time"), block.unit("time"), tolerance))


def _straight_spacing(block: Block, column: Column, rounding: float) -> float:
    """The mean advance of a column, if it never strays from a straight line by most of a row."""
    origin = column.at(0)
    spacing = (column.at(-1) - origin) / (column.size - 1)
    worst, worst_row = 0.0, 0
    for first, times in column.pieces():
        drift = np.abs(times - (origin + spacing * np.arange(first, first + len(times))))
        if drift.max() > worst:
            worst, worst_row = float(drift.max()), first + int(drift.argmax())
    if worst > 2 * SLACK * abs(spacing) + rounding:
        cause = "the time between rows changes here; the samples must be evenly spaced"
        raise ReadError(cause, block.place(worst_row))
    return float(f"{spacing:.12g}")


def _break(before: float, after: float, usual: float) -> str:
    if after < before:
        return f"time steps back from {before:.12g} to {after:.12g}"
    if after == before:
        return f"time {after:.12g} is repeated: a row is doubled, or times have too few digits"
    kind = "a gap" if after - before > usual else "an uneven step"
    return f"{kind} in time from {before:.12g} to {after:.12g}, where rows are {usual:.6g} apart"


def stray_rows(block: Block) -> list[int]:
    """The rows that a simulation adds where it stops and goes on.

    They are a first or last row that is closer than any other, a row within an otherwise regular
    interval, and a row that repeats both the time and the sample of the one before.
    """
    clock = block.data["clock"]
    if clock.size < 5 or (regular := pace(clock)).usual <= 0:
        return []
    inner = clock[1 : min(1002, clock.size - 1)]
    short = 0.99 * np.diff(inner)[~regular.breaks(inner)].min(initial=regular.usual)
    strays = [0] if 0 < clock.at(1) - clock.at(0) < short else []
    for row in clock.where(lambda t: (t[1:] >= t[:-1]) & (np.diff(t) < short), overlap=1):
        if len(strays) > _MOST_STRAYS:
            return []
        kept = row - 1
        while kept in strays[-_MOST_IN_A_GAP:]:
            kept -= 1
        previous, time, *after = clock[row - 1 : row + _MOST_IN_A_GAP]
        if time == previous and not block.lack:
            strays += [row] * (block.samples.at(row) == block.samples.at(row - 1))
        elif time > previous and kept >= 0 and time - (before := clock.at(kept)) < short:
            strays += [row] * (not after or any(same(t - before, regular.usual) for t in after))
    return strays


def same(interval: float, other: float) -> bool:
    """Whether two intervals differ by no more than the rounding of printed times."""
    return math.isclose(interval, other, rel_tol=1e-3)


def time_unit(block: Block) -> str | None:
    """The unit of a block's times."""
    stated = None if block.counts == "steps" else block.unit("clock")
    if fact := block.facts.get("interval" if block.spacing is None else "elapsed"):
        stated = fact.unit
    given = block.options.time_unit
    if given and stated in SECONDS and SECONDS[stated] != SECONDS[given]:
        block.contradict("time_unit", f"the times are in {stated}, not {given}")
    return given or stated


def interval_of(block: Block) -> Fact | None:
    """The time between rows in the unit of the options, if they or the file tell."""
    found, given = _stated_interval(block), block.options.interval
    if found and not 1e-60 < found.value < 1e60:
        raise ReadError(f"the time between rows, {found.value:g}, is out of range")
    if not given or (found and same(found.value, given)):
        return found
    if found:
        block.contradict("interval", f"the rows are {found.value:g} apart, not {given:g}")
    elif block.time_factor != 1 and block.options.time_unit:
        raise ReadError(
            "time_unit is for a column of times, and there is none; leave it out, and give the "
            "interval in the time of the unit system"
        )
    return Fact(given, GIVEN)


def _stated_interval(block: Block) -> Fact | None:
    spacing, column = block.spacing, block.source("clock")
    if spacing is None or block.counts == "time":
        if block.options.timestep and "timestep" not in block.facts:
            block.warn("the timestep is not used, since the file does not count steps")
        stated = block.facts.get("interval") if spacing is None else Fact(spacing, column)
        return stated and Fact(stated.value * block.time_factor, stated.source)
    if timestep := _timestep(block, spacing):
        if block.counts == "counter":
            block.warn(f"{column} is taken to count steps, since a timestep is given")
        return Fact(spacing * timestep.value, f"{column} and the timestep from {timestep.source}")
    if block.counts == "unnamed" and not (block.options.interval or spacing.is_integer()):
        return Fact(spacing * block.time_factor, column)
    return None


def _timestep(block: Block, steps: float) -> Fact | None:
    """The length of a step. Times in the rows go before a command, which may have been undone."""
    stated, given = block.facts.get("timestep"), block.options.timestep
    if elapsed := block.facts.get("elapsed"):
        timed = replace(elapsed, value=float(f"{elapsed.value * block.time_factor / steps:.12g}"))
        if stated and not stated.is_like(timed):
            block.warn(
                f"{timed.source} shows a timestep of {timed.value:g}, which is used in place of "
                f"the {stated.value:g} of {stated.source}"
            )
            stated = None
        stated = stated or timed
    if given and stated and not math.isclose(given, stated.value, rel_tol=stated.tolerance):
        cause = f"the file states a timestep of {stated.value:g}, not {given:g}"
        block.contradict("timestep", cause)
        stated = None
    # A timestep that was rounded would let the phase of a stated period slip.
    if given is None or (stated and "timestep" in block.facts and "drive period" in block.facts):
        return stated
    return Fact(given, stated.source if stated else GIVEN)


def why_no_interval(block: Block) -> str:
    """What to give when `interval_of` cannot tell."""
    if block.spacing is None or block.counts == "counter":
        return "there is no time column; give the interval between rows, or name the time_column"
    if block.counts == "steps":
        return f"the file counts steps, {block.spacing:g} to a row; give the timestep"
    return (
        f"column 1 rises by {block.spacing:g} a row, and could be steps or time; "
        "give the timestep, which is 1 if it is time"
    )
