"""What every reader returns, and which of a file's columns it takes."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.units import split_unit

Values = NDArray[np.float64]
ClockKind = Literal["time", "steps", "unnamed"]

LARGEST = 1e60  # the fourth power of anything larger comes close to overflow
MOST_COLUMNS = 10_000
LONGEST_NAME = 200

_SHEAR_STRESS = re.compile(
    r"[vcf]?(p|s|press?|pressure|stress|shearstress|sig|sigma|σ|tau|τ)xy|cthermopress4"
)
_ANY_STRESS = re.compile(r"[vcf]?(shearstress|stress|sigma|σ)")
_TIME = re.compile(r"v?(t|times?|elapsedtime|simtime|simulationtime)")
_STEPS = re.compile(r"v?(time)?steps?")


@dataclass(frozen=True)
class Replica:
    """One unbroken record, in the file's units and sign."""

    stress: Values
    observable: Values | None = None
    stress_integral: Values | None = None


@dataclass(frozen=True)
class Stated:
    """What a file says about the system that it comes from."""

    units: str | None = None
    timestep: float | None = None
    volume: float | None = None
    kt: float | None = None
    rate: float | None = None


@dataclass(frozen=True)
class Choice:
    """Positions of the columns to read. `counts` tells what the clock column holds."""

    stress: int | None
    observable: int | None = None
    clock: int | None = None
    counts: ClockKind = "time"

    @property
    def used(self) -> list[int]:
        """The positions, each once and in order."""
        return sorted({self.stress, self.observable, self.clock} - {None})  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True)
class Table:
    """A file as it was read. It has no replicas if no column was taken for the stress.

    `spacing` is the advance of the clock column from row to row, and `units` holds the unit of
    each column that has one.
    """

    format: str
    columns: tuple[str, ...]
    choice: Choice
    rows: int
    replicas: tuple[Replica, ...]
    spacing: float | None
    units: dict[int, str] = field(default_factory=dict)
    stated: Stated = Stated()
    warnings: tuple[str, ...] = ()

    def unit(self, position: int | None) -> str | None:
        """The unit that the file gives for a column, apart from its name or within it."""
        if position is None:
            return None
        return self.units.get(position) or split_unit(self.columns[position])[1]


def choose_columns(
    names: Sequence[str],
    options: SeriesOptions,
    *,
    first_rises: bool = False,
    shear_names: Collection[str] = (),
) -> Choice:
    """The columns that the options ask for, or else that their names clearly show.

    Parameters
    ----------
    names
        The column names. A column without one goes by its number.
    first_rises
        Whether the first column increases from row to row, which makes it the clock if unnamed.
    shear_names
        Names that the file itself has defined as the shear stress.
    """
    stress = _requested(names, options.column, "column")
    observable = _requested(names, options.observable_column, "observable_column")
    clock, counts = _clock(names, options)
    if clock is None and first_rises and len(names) > 1 and names[0] == "1" and stress != 0:
        clock, counts = 0, "unnamed"
    if stress is None:
        stress = _clear_stress(names, clock, shear_names)
    if stress is not None and stress == clock:
        raise ContentError(f"column {quoted(names[stress])} is the clock, not a stress")
    return Choice(stress, observable, clock, counts)


def column_names(labels: Sequence[str]) -> tuple[str, ...]:
    """Printable names for these labels, with its number for a column that has none."""
    if len(labels) > MOST_COLUMNS:
        raise ContentError(f"there are {len(labels):,} columns; put time down the rows")
    tidy = (" ".join(label.split())[:LONGEST_NAME] for label in labels)
    printable = ("".join(filter(str.isprintable, label)) for label in tidy)
    return tuple(label or str(number) for number, label in enumerate(printable, 1))


def is_familiar(label: str) -> bool:
    """Whether a label names a clock or a stress, which marks its line as the header."""
    key = _key(label[:LONGEST_NAME])
    return any(pattern.fullmatch(key) for pattern in (_TIME, _STEPS, _SHEAR_STRESS, _ANY_STRESS))


def listing(names: Sequence[str], limit: int = 40) -> str:
    """Column names for a message."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name) for name in names[:limit]) + more


class MissingColumnError(ContentError):
    """An option names a column that a table does not have."""


def _key(label: str) -> str:
    """A name without its unit, case and punctuation."""
    name = unicodedata.normalize("NFKC", split_unit(label)[0])
    return "".join(filter(str.isalnum, name.casefold()))


def _matching(names: Sequence[str], pattern: re.Pattern[str]) -> list[int]:
    return [position for position, name in enumerate(names) if pattern.fullmatch(_key(name))]


def _requested(names: Sequence[str], wanted: str | None, option: str) -> int | None:
    if wanted is None:
        return None
    for spelling in (str, str.casefold, _key):
        found = [i for i, name in enumerate(names) if spelling(name) == spelling(wanted) != ""]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(position + 1) for position in found[:5])
            raise ContentError(f"columns {numbers} all match {option} {wanted!r}; give a number")
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise MissingColumnError(f"{option} {wanted!r} is not among the columns: {listing(names)}")


def _clock(names: Sequence[str], options: SeriesOptions) -> tuple[int | None, ClockKind]:
    times, steps = _matching(names, _TIME), _matching(names, _STEPS)
    asked = _requested(names, options.time_column, "time_column")
    if asked is not None:
        in_steps = asked in steps or (asked not in times and options.timestep is not None)
        return asked, "steps" if in_steps else "time"
    # A lone capital T is as likely to be a temperature, so it counts only in the first place.
    times = [i for i in times if i == 0 or split_unit(names[i])[0] != "T"]
    if steps and (options.timestep is not None or not times):
        return steps[0], "steps"
    return (times[0] if times else None), "time"


def _clear_stress(
    names: Sequence[str], clock: int | None, shear_names: Collection[str]
) -> int | None:
    shear = {*_matching(names, _SHEAR_STRESS)} | {
        i for i, n in enumerate(names) if n in shear_names
    }
    found = list(shear) or _matching(names, _ANY_STRESS)
    others = [position for position in range(len(names)) if position != clock]
    if not found and len(others) == 1 and names[others[0]].isdecimal():
        found = others
    return found[0] if len(found) == 1 else None
