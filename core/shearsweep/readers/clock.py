"""Whether rows are evenly spaced in time, and how far apart they are."""

import math
from collections.abc import Callable

import numpy as np

from shearsweep.readers.errors import ContentError
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import Table, Values

# Printed times are rounded, and an instrument's jitter. Both stay far below a missing row.
_SLACK = 0.3
_SAME_INTERVAL = 1e-3


def even_spacing(clock: Values, place: Callable[[int], str], *, mend: str = "") -> float | None:
    """The advance of a clock from row to row, or None if there is only one row.

    `place` names a row in the file, and `mend` ends the message if the rows are uneven.
    """
    if len(clock) < 2:
        return None
    advances = np.diff(clock)
    usual = float(np.quantile(advances[:1001], 0.5, method="lower"))
    slack = _SLACK * max(usual, 0.0)
    uneven = (advances <= 0) | (advances < usual - slack) | (advances > usual + slack)
    if uneven.any():
        row = int(uneven.argmax()) + 1
        raise ContentError(_break(clock[row - 1], clock[row], usual) + mend, place(row))

    spacing = float(clock[-1] - clock[0]) / len(advances)
    advances -= spacing
    drift = np.abs(np.cumsum(advances, out=advances), out=advances)
    if drift.max() > 2 * slack:
        cause = "the time between rows changes here; the samples must be evenly spaced"
        raise ContentError(cause + mend, place(int(drift.argmax()) + 1))
    return float(f"{spacing:.12g}")


def rises(first_values: Values) -> bool:
    """Whether a column starts like a clock, even one with a fault in it."""
    return len(first_values) > 1 and bool(np.mean(first_values[1:] > first_values[:-1]) >= 0.8)


def sample_interval(
    table: Table, options: SeriesOptions, *, time_factor: float = 1.0
) -> float | None:
    """The time between rows, from the file and the options, or None if neither tells.

    `time_factor` takes the file's times to the unit of the options.
    """
    stated = table.stated.timestep
    if stated and options.timestep and not same_interval(stated, options.timestep):
        raise ContentError(
            f"the file states a timestep of {stated:g}, not {options.timestep:g}; "
            "leave the timestep option out"
        )
    timestep = stated or options.timestep
    if table.spacing is None:
        return options.interval
    if table.choice.counts == "time":
        interval = table.spacing * time_factor
    elif timestep:
        interval = table.spacing * timestep
    elif table.choice.counts == "steps" or options.interval or table.spacing.is_integer():
        return options.interval
    else:
        interval = table.spacing
    if not 1e-60 < interval < 1e60:
        raise ContentError(f"the time between rows, {interval:g}, is out of range")
    if options.interval and not same_interval(interval, options.interval):
        raise ContentError(
            f"the rows are {interval:g} apart, not {options.interval:g}; "
            "leave the interval option out"
        )
    return interval


def why_no_interval(table: Table) -> str:
    """What to give when `sample_interval` cannot tell."""
    if table.spacing is None:
        return "there is no time column; give the interval between rows, or name the time_column"
    if table.choice.counts == "steps":
        return f"the file counts steps, {table.spacing:g} to a row; give the timestep"
    return (
        f"column 1 rises by {table.spacing:g} a row, and could be steps or time; "
        "give the timestep, which is 1 if it is time"
    )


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
