"""Thermo output in its three styles, a block for each run, among commands and messages.

`fix ave/time` writes YAML in the form of the yaml style, and is read here too. Its rows are plain
lists of numbers, which go to the same fast parser as any others and are never held whole.
"""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Literal

from shearsweep.readers.blocks import Block, Contents, Fact, Origin
from shearsweep.readers.columns import Clocks, empty_block
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats.dialect import PLAIN
from shearsweep.readers.formats.lammps.conditions import (
    changes_volume,
    conditions,
    unstated_waveforms,
)
from shearsweep.readers.formats.lammps.definitions import shear_of
from shearsweep.readers.formats.lammps.script import Script, number
from shearsweep.readers.formats.rows import Rows
from shearsweep.readers.formats.text import Text
from shearsweep.readers.names import column_names
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool
from shearsweep.readers.units import PHYSICAL_SYSTEMS

Style = Literal["one", "multi", "yaml"]

_BEFORE_HEADER = ("Per MPI rank memory", "Memory usage per processor")
_SIGNS_OF_A_LOG = ("LAMMPS (", "Loop time of ", "thermo_style ", *_BEFORE_HEADER)
_KEYWORDS = "keywords: ["
# A run that crashed has no closing line, and another may be appended to it.
_AFTER_ROWS = ("Loop time of", "ERROR", "LAMMPS (", _KEYWORDS, "...", *_BEFORE_HEADER)
_NAME = re.compile(r"[A-Za-z][^\s=]*")
_RECORD = re.compile(r"-{5,} Step +([0-9]+) -+ CPU")
_ENTRY = re.compile(r"(?<!\S)([A-Za-z][^\s=]*+) *= *(\S+)")
_MOST_RECORD_LINES = 200


def is_log(head: Sequence[str]) -> bool:
    """Whether these first lines are those of a LAMMPS log."""
    return any(line.startswith(_SIGNS_OF_A_LOG) for line in head)


def is_yaml(head: Sequence[str]) -> bool:
    """Whether these first lines are those of a table that LAMMPS wrote as YAML."""
    return any(line.startswith(_KEYWORDS) for line in head)


def read_thermo(text: Text, options: SeriesOptions, spool: Spool, kind: str) -> Contents:
    """Read each run as a block. A minimisation is no run."""
    script, blocks = Script(), []
    columns: Block | None = None  # kept from run to run, for as long as nothing changes
    last: tuple[str, ...] = ()
    expected, error = False, ""
    while line := text.next_content():
        if not (opening := _opening(text, line, last, expected=expected)):
            text.readline()
            if line.startswith("ERROR"):
                error = f", and ends in {quoted(line, 100)}"
            if not line.startswith("WARNING"):
                expected = line.startswith(_BEFORE_HEADER)
                columns = None if script.note(line) else columns
            continue
        style, names = opening
        if columns is None or names != last:
            columns = _columns(names, script, options)
        block = _Run(text, columns, spool, style, script).read_run()
        if "drive period" in block.facts and block.rows:
            _start_the_cycle(block, script)
        if not script.minimizing:
            blocks.append(block)
        if changes_volume(script):
            script.volume, script.edges, columns = _last_volume(block), None, None
        last, expected = names, False
    if not any(block.rows or block.fault for block in blocks):
        raise ReadError(f"this LAMMPS log has no rows of thermo output from a run{error}")
    return Contents(kind, blocks)


def _opening(
    text: Text, line: str, last: tuple[str, ...], *, expected: bool
) -> tuple[Style, tuple[str, ...]] | None:
    """The style and the names of the output that starts at this line, if any does."""
    if _RECORD.match(line):
        entries = []
        for following in islice(text.ahead(), 1, _MOST_RECORD_LINES):
            if _RECORD.match(following) or following.startswith(_AFTER_ROWS):
                break
            entries += _entries(following)
        return "multi", column_names(list(dict.fromkeys(["Step", *dict(entries)])))
    if line.startswith(_KEYWORDS):
        listed = line.removeprefix(_KEYWORDS).rstrip(" ]")
        names = [name.strip(" '\"") for name in listed.split(",")]
        text.readline()
        if text.next_content() == "data:":
            text.readline()
        return "yaml", column_names([*filter(None, names)] or [""])
    words = line.split()
    if not words or not all(map(_NAME.fullmatch, words)) or words[0].startswith("WARNING"):
        return None
    # With `pre no` a header comes unannounced, so it is known by the row below it.
    row = "".join(islice(text.ahead(), 1, 2)).split()
    above_a_row = len(row) == len(words) and all(PLAIN.shape(row))
    is_plausible = tuple(words) == last or words[0][0].isupper() or words[0][1:2] == "_"
    is_announced = expected and not line.startswith("ERROR")
    if is_announced or words[0].lower() == "step" or (above_a_row and is_plausible):
        text.readline()
        return "one", column_names(words)
    return None


def _entries(line: str) -> list[tuple[str, str]]:
    """The names and values on a line of the multi style."""
    entries = _ENTRY.findall(line)
    return entries if len(line.replace("=", " ").split()) == 2 * len(entries) else []


def _columns(names: tuple[str, ...], script: Script, options: SeriesOptions) -> Block:
    """A block for the next run, with what the script says about it."""
    facts, doubts = conditions(script)
    # thermo_modify colname renames a column, so its keyword tells better what it is.
    fits = len(script.keywords) == len(names) and not any("*" in k for k in script.keywords)
    keywords = script.keywords if fits and script.renames else names
    shears = {
        position: shear
        for position, (name, keyword) in enumerate(zip(names, keywords, strict=True))
        if (shear := shear_of(script, name, keyword, sheared="plane" in facts))
    }
    system = PHYSICAL_SYSTEMS.get(script.units or "")
    units = {i: system.stress for i, shear in shears.items() if system and shear.scale}

    places = {keyword.lower(): position for position, keyword in enumerate(keywords)}
    step, time = places.get("step"), places.get("time")
    clocks: Clocks | None = None
    adapts = bool(script.styled("dt/reset"))
    if time is not None and (step is None or adapts):
        clocks = {"clock": time}, "time"
    elif step is not None:  # printed times are rounded, so steps are the better clock
        clocks = {"clock": step} | ({} if time is None else {"time": time}), "steps"
    block = empty_block(names, options, units=units, facts=facts, shears=shears, clocks=clocks)
    block.noun = "run"
    block.doubt(*doubts, *(() if options.waveform else unstated_waveforms(script)))
    if adapts and time is None:
        block.doubt("fix dt/reset changes the timestep, so the rows are not evenly spaced in time")
    return block


def _start_the_cycle(block: Block, script: Script) -> None:
    """LAMMPS counts the time of a wiggle from the first step of each run, or from its `start`."""
    first = block.data["clock"].at(0) if "clock" in block.data else None
    start = number(script.start) if script.start else first
    if script.start and (start is None or block.counts != "steps"):
        block.doubt("the run has a start, so its phase is not known without a column of steps")
        return
    source = f"run start {script.start}" if script.start else "the start of the run"
    block.origins = (Origin(start, (0.0,), source),)


class _Run(Rows):
    """The rows of one run, among messages and what fix print and SHAKE write."""

    def __init__(
        self, text: Text, columns: Block, spool: Spool, style: Style, script: Script
    ) -> None:
        super().__init__(text, columns, spool)
        self.checks_every_line = any("screen no" not in " ".join(f) for f in script.styled("print"))
        self._has_other_numbers = self.checks_every_line or bool(script.styled("shake|rattle"))
        self._style, self._clock = style, columns.roles.get("clock")
        self._time: float | None = None
        self._indented: bool | None = None

    def window(self, size: int) -> str:
        lines = self.text.window(size)
        if self._style == "yaml":
            return lines.replace("- [", "   ").replace("]", " ").replace(",", " ")
        return lines

    def is_row(self, line: str, fields: list[str]) -> bool:
        if len(fields) != len(self.block.names) or PLAIN.number(fields[0]) is None:
            return False
        if not self._has_other_numbers:
            return True
        # Thermo output pads its first number to a fixed width.
        indented = line.startswith(" ") or len(fields[0]) >= 8
        time = None if self._clock is None else PLAIN.number(fields[self._clock])
        if self._indented is None:
            self._indented = indented
        elif self._indented > indented or (self._time is not None and (time or 0) <= self._time):
            return False
        self._time = time
        return True

    def read_run(self) -> Block:
        """All rows up to the end of the run."""
        read = self._read_records if self._style == "multi" else self.read
        messages = first = 0
        read()
        while (line := self.text.next_content()) and not _ends_a_run(line):
            messages, first = messages + 1, first or self.text.line
            self.text.readline()
            read()
        if messages:
            self.block.warn(
                f"LAMMPS wrote messages between the rows, on {messages} line(s) from line {first}; "
                "check that they are harmless"
            )
        if line.startswith("ERROR"):
            endings = [f"the run ended in {quoted(line, 100)}", self.block.ending]
            self.block.ending = "; ".join(filter(None, endings))
        return self.flush()

    def _read_records(self) -> None:
        """Add the records of the multi style, up to a line that belongs to none."""
        text, names = self.text, self.block.names
        while match := _RECORD.match(text.next_content()):
            values, start, is_whole = {"Step": match[1]}, text.line, True
            text.readline()
            while len(values) < len(names) and (line := text.window()):
                if _RECORD.match(line) or line.startswith(_AFTER_ROWS):
                    break
                is_whole = line.endswith("\n")
                values.update(_entries(text.readline()))
            if is_whole and all(name in values for name in names):
                self.add([values[name] for name in names], start)
            elif len(self.block.warnings) < 10:
                self.block.warn(f"the record at line {start} is cut off, and is left out")


def _ends_a_run(line: str) -> bool:
    words = line.split()
    is_header = words[:1] == ["Step"] and all(map(_NAME.fullmatch, words))
    return is_header or line.startswith(_AFTER_ROWS)


def _last_volume(block: Block) -> Fact | None:
    """The volume at which a run left the box, if it shows that."""
    last = block.data["volume"].at(-1) if "volume" in block.data and block.rows else 0.0
    return Fact(last, "the last volume of an earlier run", tolerance=0.01) if last > 0 else None
