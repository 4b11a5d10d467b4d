"""LAMMPS logs: tables of thermo output, one for each run, among commands and messages."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from shearsweep.readers.clock import even_spacing
from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.rows import Dialect, Rows
from shearsweep.readers.table import (
    Choice,
    MissingColumnError,
    Replica,
    Stated,
    Table,
    Values,
    choose_columns,
    column_names,
)
from shearsweep.readers.text import Text

_BEFORE_HEADER = ("Per MPI rank memory", "Memory usage per processor")
_SIGNS_OF_A_LOG = ("LAMMPS (", "Loop time of ", "thermo_style ", *_BEFORE_HEADER)
# A run that crashed has no closing line, and another may be appended to it.
_AFTER_ROWS = ("Loop time of", "ERROR", "LAMMPS (")
_MARKERS = (*map(str.encode, _AFTER_ROWS), b"Step ")
_NAME = re.compile(r"[A-Za-z][^\s=]*")
# Commands are echoed to the log, and summarised on the screen.
_UNITS = re.compile(r"\s*(?:units\s|Unit style\s*:)\s*([a-z]{1,20})\b")
_TIMESTEP = re.compile(r"\s*(?:timestep\s|Time step\s*:)\s*([^\s#]+)")
_PRESSURE = re.compile(r"\s*compute\s+(\w+)\s+\S+\s+pressure\s")


@dataclass
class _Settings:
    """What the commands so far have set."""

    units: str | None = None
    timestep: float | None = None
    minimizing: bool = False
    shear_names: set[str] = field(default_factory=set)

    def note(self, line: str) -> None:
        if match := _UNITS.match(line):
            self.units, self.timestep = match[1], None
        elif match := _TIMESTEP.match(line):
            # A line with a variable in it is echoed again with the value.
            value = Dialect().number(match[1])
            self.timestep = value if value and 0 < value < math.inf else None
        elif match := _PRESSURE.match(line):
            self.shear_names.add(f"c_{match[1]}[4]")
        elif (command := line.split()[:1]) in (["run"], ["minimize"]):
            self.minimizing = command == ["minimize"]


@dataclass(frozen=True)
class _Run:
    number: int
    line: int
    names: tuple[str, ...]
    choice: Choice
    rows: Rows
    stated: Stated

    @property
    def stress_name(self) -> str | None:
        return None if self.choice.stress is None else self.names[self.choice.stress]


def is_log(head: Sequence[str]) -> bool:
    """Whether these first lines are those of a LAMMPS log."""
    return any(line.startswith(_SIGNS_OF_A_LOG) for line in head)


def read_log(text: Text, options: SeriesOptions) -> Table:
    """Read the runs that have the stress column, joined into one series."""
    found, warnings = _read_runs(text, options)
    last = next((run for run in reversed(found) if run.stress_name), found[-1])
    runs = [run for run in found if run.stress_name == last.stress_name]
    if last.stress_name is None:
        runs = [last]
    elif others := [run.number for run in found if run.stress_name != last.stress_name]:
        warnings.append(f"{_numbered(others)} left out, for want of {quoted(last.stress_name)}")
    for run in runs:
        if run.stated != last.stated or run.choice.counts != last.choice.counts:
            cause = f"runs {run.number} and {last.number} differ in timestep or units"
            raise ContentError(cause + _choose_among(runs), f"line {last.line}")
        warnings += run.rows.warnings
    if messages := [line for run in runs for line in run.rows.messages]:
        warnings.append(
            f"LAMMPS wrote messages between the rows, on {len(messages)} line(s) from "
            f"line {messages[0]}; check that they are harmless"
        )

    kept, spacing = _join(runs, warnings)
    replicas: tuple[Replica, ...] = ()
    if last.stress_name is not None:
        stress = _gather(runs, kept, "stress")
        has_observable = last.choice.observable is not None
        replicas = (Replica(stress, _gather(runs, kept, "observable") if has_observable else None),)
    return Table(
        format="lammps-log",
        columns=last.names,
        choice=last.choice,
        rows=sum(len(rows) for rows in kept),
        replicas=replicas,
        spacing=spacing,
        stated=last.stated,
        warnings=tuple(warnings),
    )


def _read_runs(text: Text, options: SeriesOptions) -> tuple[list[_Run], list[str]]:
    """The runs that the options allow and that have rows, with warnings about the others."""
    first, dash, last = (options.runs or "1-").partition("-")
    wanted = range(int(first), int(last or (2**62 if dash else first)) + 1)
    settings, runs, unfit = _Settings(), [], []
    missing: ContentError | None = None
    number = 0
    while (names := _next_header(text, settings)) is not None:
        number += not settings.minimizing
        if number in wanted and not settings.minimizing:
            try:
                runs.append(_read_run(text, number, names, settings, options))
            except MissingColumnError as error:
                missing = error
                unfit.append(number)
        for _ in _row_blocks(text):
            pass
    if runs := [run for run in runs if run.rows.count]:
        return runs, [f"{_numbered(unfit)} left out, for want of a column asked for"] * bool(unfit)
    if missing:
        raise missing
    if options.runs and number < wanted.start:
        raise ContentError(f"runs is {options.runs!r}, but the log has {number} run(s)")
    raise ContentError(
        "this LAMMPS log has no rows of thermo output from a run; use thermo_style custom, "
        "with one line to a step"
    )


def _next_header(text: Text, settings: _Settings) -> tuple[str, ...] | None:
    expected = False
    while (line := text.readline()) is not None:
        words = line.split()
        if not words or words[0].startswith("WARNING"):
            continue
        if _is_header(words, expected=expected):
            return column_names(words)
        expected = line.startswith(_BEFORE_HEADER)
        settings.note(line)
    return None


def _is_header(words: Sequence[str], *, expected: bool = False) -> bool:
    return (expected or words[0].lower() == "step") and all(map(_NAME.fullmatch, words))


def _row_blocks(text: Text) -> Iterator[tuple[int, bytes]]:
    """The lines from here to the end of the run."""
    while True:
        yield from text.blocks(until=_MARKERS)
        line = text.next_line().strip()
        if not line or line.startswith(_AFTER_ROWS) or _is_header(line.split()):
            return
        # A message that merely has one of the markers in it.
        yield text.line, f"{text.readline()}\n".encode()


def _read_run(
    text: Text, number: int, names: tuple[str, ...], settings: _Settings, options: SeriesOptions
) -> _Run:
    line = text.line - 1
    # Printed times are rounded, so steps are the better clock once their length is known.
    timed = options.model_copy(update={"timestep": settings.timestep or options.timestep})
    choice = choose_columns(names, timed, shear_names=settings.shear_names)
    rows = Rows(names, choice.used, Dialect(), among_messages=True)
    rows.read(_row_blocks(text), may_be_cut=True)
    return _Run(number, line, names, choice, rows, Stated(settings.units, settings.timestep))


def _join(runs: Sequence[_Run], warnings: list[str]) -> tuple[list[range], float | None]:
    """The rows to keep from each run, and their spacing.

    LAMMPS prints the first and last step of every run. So a step is repeated where two runs join,
    and may fall between the regular ones.
    """
    clocks = [run.rows.column(run.choice.clock) for run in runs if run.choice.clock is not None]
    if len(clocks) < len(runs):
        if len(runs) > 1:
            raise ContentError("the runs have no Step column to join them by" + _choose_among(runs))
        return [range(runs[0].rows.count)], None

    kept = [range(len(clock)) for clock in clocks]
    longest = max(clocks, key=len)
    if runs[0].choice.counts == "steps" and len(longest) > 3 and longest[2] > longest[1]:
        kept = [_on_grid(clock, longest[1], longest[2] - longest[1]) for clock in clocks]
        if between := sum(map(len, clocks)) - sum(map(len, kept)):
            warnings.append(f"{between} row(s) at the ends of runs fall between samples: left out")
    previous = None
    for index, (clock, rows) in enumerate(zip(clocks, kept, strict=True)):
        if rows:
            kept[index] = rows[1:] if clock[rows[0]] == previous else rows
            previous = clock[rows[-1]]

    def place(row: int) -> str:
        ends = np.cumsum([len(rows) for rows in kept])
        index = int(np.searchsorted(ends, row, side="right"))
        return runs[index].rows.place(kept[index][row - ends[index]])

    return kept, even_spacing(_gather(runs, kept, "clock"), place, mend=_choose_among(runs))


def _on_grid(steps: Values, origin: float, spacing: float) -> range:
    """All rows but a first or last one that is not a whole number of spacings from the origin."""
    first, last = ((float(step) - origin) % spacing != 0 for step in (steps[0], steps[-1]))
    return range(int(first), len(steps) - int(last))


def _gather(runs: Sequence[_Run], kept: Sequence[range], role: str) -> Values:
    parts = [
        run.rows.column(getattr(run.choice, role))[rows.start : rows.stop]
        for run, rows in zip(runs, kept, strict=True)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _numbered(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"run {numbers[0]} is"
    return f"runs {', '.join(map(str, numbers[:10]))}{', …' * (len(numbers) > 10)} are"


def _choose_among(runs: Sequence[_Run]) -> str:
    if len(runs) == 1:
        return ""
    shown = (f"{run.number} ({run.rows.count} rows from line {run.line})" for run in runs[-10:])
    return f"; choose with the runs option among runs {', '.join(shown)}"
