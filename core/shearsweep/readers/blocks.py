"""What every format is read into: blocks of rows, with the facts that the file states of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Column

LARGEST = 1e60  # the fourth power of anything larger comes close to overflow
FEWEST_SAMPLES = 32
GIVEN = "the options"
"""The source of a fact that the user gave."""

ClockKind = Literal["time", "steps", "unnamed", "counter"]
"""What a clock column holds. An unnamed one may be either; a counter only shows gaps."""

Data = Mapping[str, Column]
"""Columns of one length, by their role.

The samples are "stress", "observable", the "work" so far or its "power", the "integral" of the
stress or power over each interval, and "feature 1" onwards, which may end in "squared". Beside them
stand the "clock" and the "line" of each row, and the optional columns, which have NaN where the
file has no number: "time" beside a clock of steps, the other shear stresses "xy", "xz" and "yz",
and "rate", "volume", "temperature", the cell's "ax" to "cz", and a periodic "drive" or "strain".
"""

DRIVES = ("drive", "strain", "rate")
"""The roles that can show a periodic drive. The first that a block has is used."""


def is_sample(role: str) -> bool:
    """Whether a column in this role goes to the analysis."""
    return role.startswith(("stress", "observable", "work", "power", "integral", "feature"))


def is_optional(role: str) -> bool:
    """Whether a column in this role may have values missing."""
    return role != "clock" and not is_sample(role)


@dataclass(frozen=True)
class Fact:
    """Something that a file states, and where.

    Attributes
    ----------
    unit
        That of the value, if not the one of the file's unit system. For a rate, the unit of time.
    tolerance
        The relative difference within which another value is the same.
    firm
        False for a default or an estimate, which gives way to an option.
    """

    value: Any
    source: str
    unit: str | None = None
    tolerance: float = 5e-3
    firm: bool = True

    def __str__(self) -> str:
        return self.value if isinstance(self.value, str) else f"{self.value:.8g}"

    def is_like(self, other: "Fact") -> bool:
        """Whether both have the same value, within the wider of their tolerances."""
        if isinstance(self.value, str):
            return bool(self.value == other.value)
        return math.isclose(self.value, other.value, rel_tol=max(self.tolerance, other.tolerance))


Facts = Mapping[str, Fact]
"""By name: units, timestep, interval, elapsed, volume, temperature, kt, rate, plane, sign, period.

A simulation also states its "drive" and its "barostat" if it has one, "walls" if it is not
periodic in three dimensions, and as "unknown" a fix whose effect the log does not show.
A drive's "waveform" may be steady, or have a "drive period". The "period" is that of an angle.
With "trapezoids", the integrals in a file were made from its samples.
"""


@dataclass(frozen=True)
class Origin:
    """The phase of a periodic drive when the clock reads `clock`, or with None at the first row.

    There is one phase for all replicas, or one for each.
    """

    clock: float | None
    phases: tuple[float, ...]
    source: str


@dataclass(kw_only=True, slots=True)
class Block:
    """Rows under one header: a run of a log, a table of an export, or several of those joined.

    Its fields are replaced and never changed in place, so that copies can share them.

    Attributes
    ----------
    roles
        The position of the column in each role. There is no `subject` if `lack` says why.
    scale
        The stress column over the pressure tensor's component, by the file's own definition.
    replicas
        Nearly always one. Any others share the clock and the optional columns of the first.
    rows, spacing
        The number of samples in all replicas, and the advance of the clock from row to row.
    time_factor
        What takes its times to the unit of the options.
    origins
        What places its rows in the cycle of a periodic drive, the most exact first.
    noun, numbers
        What the file's users call a block, and which of the file's blocks this is made of.
    doubts
        Reasons to refuse it, unless the user overrules them.
    ending, fault
        How a simulation crashed, and the first row that cannot be used.
    """

    options: SeriesOptions
    names: tuple[str, ...]
    units: Mapping[int, str]
    roles: Mapping[str, int] = field(default_factory=dict)
    lack: ReadError | None = None
    counts: ClockKind = "time"
    scale: float = 1.0
    facts: Facts

    replicas: Sequence[Data] = ()
    rows: int = 0
    spacing: float | None = None
    time_factor: float = 1.0
    origins: tuple[Origin, ...] = ()

    file: str = ""
    where: str = ""  # the file, and the label unless it is all of that
    title: str = ""
    noun: Literal["block", "run"] = "block"
    numbers: range = range(0)

    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    ending: str = ""
    fault: ReadError | None = None

    @property
    def data(self) -> Data:
        """The first replica."""
        return self.replicas[0]

    @property
    def subject(self) -> str:
        """The role of the main column: the stress, or the observable where there is no shear."""
        return "observable" if self.options.has_work else "stress"

    @property
    def samples(self) -> Column:
        """The main column of the first replica."""
        return self.data[self.subject]

    @property
    def work_role(self) -> str:
        """The role of the column that gives the work itself, which is empty if there is none."""
        roles = ("integral", "work", "power") if self.subject == "observable" else ()
        return next((role for role in roles if role in self.roles), "")

    @property
    def rate(self) -> float | None:
        """The strength of the drive, if it is known."""
        return self.facts["rate"].value if "rate" in self.facts else None

    @property
    def runs(self) -> str:
        """The value of the option `runs` that chooses it."""
        first, last = self.numbers[0], self.numbers[-1]
        return str(first) if first == last else f"{first}-{last}"

    @property
    def label(self) -> str:
        """Its name in messages, such as "runs 2-3"."""
        return f"{self.noun}{'s' * (len(self.numbers) > 1)} {self.runs}"

    @property
    def line(self) -> int | None:
        """Where it starts in a text file."""
        return int(self.data["line"].at(0)) if "line" in self.data and self.rows else None

    def name(self, role: str) -> str:
        """The name of the column in a role, which is empty if there is none."""
        return self.names[self.roles[role]] if role in self.roles else ""

    def unit(self, role: str) -> str | None:
        """The unit of the column in a role."""
        return self.units.get(self.roles.get(role, -1))

    def source(self, role: str) -> str:
        """The column in a role, as messages name it."""
        return f"column {quoted(self.name(role))}"

    def part(self, start: int, stop: int) -> "Block":
        """These rows of the first replica."""
        data = {role: column.part(start, stop) for role, column in self.data.items()}
        return replace(self, replicas=[data], rows=max(stop - start, 0))

    def state(self, name: str, fact: Fact) -> None:
        """Set a fact."""
        self.facts = {**self.facts, name: fact}

    def warn(self, *warnings: str) -> None:
        """Add the warnings that are new and not empty."""
        self.warnings = tuple(dict.fromkeys(filter(None, [*self.warnings, *warnings])))

    def doubt(self, *doubts: str) -> None:
        """Add the doubts that are new and not empty."""
        self.doubts = tuple(dict.fromkeys(filter(None, [*self.doubts, *doubts])))

    def refuse_doubts(self) -> None:
        """Refuse a block that is in doubt, unless the user overrules that."""
        if self.doubts and not self.options.overrule:
            raise ReadError(f"{self.doubts[0]}; set overrule to use it all the same")

    def contradict(self, option: str, cause: str) -> None:
        """Refuse an option that goes against the file, or warn if it overrules that."""
        if not self.options.overrule:
            mend = f"leave the {option} option out, or set overrule"
            raise ReadError(f"{cause}; {mend}", file=self.file)
        self.warn(f"{cause}, but the {option} option overrules that")

    def skipped(self, interval: float) -> int:
        """How many rows, this far apart, fall within the time that is left out at the start."""
        return math.ceil(min(self.options.skip / interval, self.rows) - 1e-6)

    def place(self, row: int) -> str:
        """Where a row stands in its file."""
        return f"line {self.data['line'].at(row):.0f}" if "line" in self.data else f"row {row + 1}"


class Contents(NamedTuple):
    """A file as it was read, with the warnings about what is in none of its blocks."""

    format: str
    blocks: list[Block]
    warnings: Sequence[str] = ()
