"""From the blocks that a format gives to unbroken ones, each under one set of conditions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from shearsweep.readers import checks, clock
from shearsweep.readers.blocks import GIVEN, Block, Fact, Origin
from shearsweep.readers.errors import ReadError
from shearsweep.readers.names import key
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Column

_SURE_OF_PACE = 5  # rows
_MOST_BREAKS = 20_000
_MOST_WARNINGS = 10
_IN_STEP = 1e-3  # of a period


def unbroken(blocks: Sequence[Block], options: SeriesOptions) -> list[Block]:
    """The blocks that the options allow, split where they break and joined where they go on."""
    noun = blocks[0].noun
    blocks = [checks.before_the_crash(block) for block in blocks]
    if noun == "block":  # the runs of a log keep their numbers
        blocks = [part for block in blocks for part in _at_breaks(block)]
        if not options.is_periodic:
            blocks = [part for block in blocks for part in checks.by_rate(block)]
    chains: list[_Chain] = []
    for numbers in _chosen(options.runs, len(blocks), noun):
        for number in numbers:
            block = blocks[number - 1]
            if number == numbers[0] or not chains[-1].take(block):
                chains.append(_Chain(block, number))
    chains = chains[-1:] if options.runs == "last" else chains
    joined = [chain.joined() for chain in chains]
    if options.start_phase is not None:
        start = next((chain.start for chain in chains if chain.start is not None), None)
        for block in joined:
            block.origins += (Origin(start, (options.start_phase,), GIVEN),)
    return joined


def _at_breaks(block: Block) -> list[Block]:
    """A block, split where empty lines or comments stand at a break in its clock."""
    lines, times = block.data.get("line"), block.data.get("clock")
    if block.fault or not (lines and times and 2 < block.rows <= lines.at(-1) - lines.at(0)):
        return [block]
    stride = clock.pace(lines).usual
    breaks = islice(times.where(clock.pace(times).breaks, overlap=1), _MOST_BREAKS)
    rows = [row for row in breaks if lines.at(row) - lines.at(row - 1) > stride]
    return [block.part(start, stop) for start, stop in pairwise([0, *rows, block.rows])]


def _chosen(runs: str | None, count: int, noun: str) -> Iterator[range]:
    taken: set[int] = set()
    for entry in ("1-" if runs in (None, "last") else str(runs)).split(","):
        first, dash, last = entry.partition("-")
        if int(first) > count:
            holder = "log" if noun == "run" else "file"
            raise ReadError(f"runs is {runs!r}, but the {holder} has {count} {noun}(s)")
        numbers = range(int(first), min(int(last or (count if dash else first)), count) + 1)
        if taken.intersection(numbers):
            raise ReadError(f"runs is {runs!r}, which names a {noun} twice")
        taken.update(numbers)
        yield numbers


class _Chain:
    """Blocks that continue one another, each without the rows that the one before has too.

    `start` is the clock at its first row, even if that row is then left out.
    """

    def __init__(self, block: Block, number: int) -> None:
        self._parts, self._longest = [block], block
        self._whole = replace(block, numbers=range(number, number + 1))
        self._warnings, self._doubts = list(block.warnings), list(block.doubts)
        is_timed = block.rows and not block.lack and "clock" in block.data
        self.start = block.data["clock"].at(0) if is_timed else None

    def take(self, block: Block) -> bool:
        """Add the next block if it goes on. Without a clock, only the user can say that it does."""
        whole, last, insist = self._whole, self._parts[-1], block.options.runs
        is_sound = all(each.rows and not each.fault for each in (whole, block))
        if whole.lack or last.ending or not is_sound or unlikeness(whole, block):
            return False
        # A new title may well mean a new rate, if nothing shows that it is the same.
        if block.title not in ("", last.title) and not (insist or "rate" in whole.facts):
            return False
        if "clock" in block.data:
            gap = block.data["clock"].at(0) - last.data["clock"].at(-1)
            if not _keeps_pace(self._longest, block, gap) or (gap < 0 and not self._rewind(block)):
                return False
            repeats = gap <= 0
        elif insist:
            repeats = block.samples.at(0) == last.samples.at(-1)
        else:
            return False
        if (part := block.part(int(repeats), block.rows)).rows:
            self._parts.append(part)
        self._longest = max(self._longest, block, key=lambda each: each.rows)
        self._warnings += block.warnings
        self._doubts += block.doubts
        whole.numbers = range(whole.numbers.start, whole.numbers.stop + 1)
        whole.facts = {**block.facts, **whole.facts}
        return True

    def _rewind(self, block: Block) -> bool:
        """Drop the rows that a restart from a checkpoint went over again, if that is what it is."""
        last, time = self._parts[-1], block.data["clock"].at(0)
        row = next(last.data["clock"].where(lambda times: times == time), 0)
        if not (row and math.isclose(last.samples.at(row), block.samples.at(0), rel_tol=1e-4)):
            return False
        self._warnings.append(
            f"{last.rows - 1 - row} row(s) after {last.place(row)} are left out, "
            "since the run was restarted from there"
        )
        self._parts[-1] = last.part(0, row + 1)
        return True

    def joined(self) -> Block:
        """The blocks as one, with what its rows show."""
        whole, warnings = self._whole, list(dict.fromkeys(self._warnings))
        whole.doubt(*self._doubts)
        whole.warnings = tuple(warnings[:_MOST_WARNINGS])
        if len(warnings) > _MOST_WARNINGS:
            whole.warn(f"there are {len(warnings) - _MOST_WARNINGS} more such warnings")
        if whole.fault or not (whole.data and whole.rows):
            return whole
        if len(whole.numbers) > 1:
            _fill(whole, self._on_regular_steps())
        if "clock" in whole.data and len(whole.replicas) == 1:
            _drop_strays(whole)
        checks.measure(whole)
        try:
            if "clock" in whole.data:
                clock.measure(whole)
        except ReadError as error:
            whole.fault = error.with_traceback(None)  # whose frames would keep the spool alive
        return whole

    def _on_regular_steps(self) -> list[Block]:
        """The parts without the first and last step of a run, if those fall between samples."""
        steps = self._longest.data.get("clock")
        if self._whole.counts != "steps" or not steps or steps.size <= 3:
            return self._parts
        origin, second = steps[1:3]
        if second <= origin:
            return self._parts
        kept = []
        for part in self._parts:
            ends = part.data["clock"].at(0), part.data["clock"].at(-1)
            head, tail = (bool((step - origin) % (second - origin)) for step in ends)
            kept.append(part.part(head, part.rows - tail))
        if between := sum(part.rows for part in self._parts) - sum(part.rows for part in kept):
            self._whole.warn(f"{between} row(s) at the ends of runs fall between samples: left out")
        return kept


def _fill(block: Block, parts: Sequence[Block]) -> None:
    """Give a block the rows of these parts, in the roles that all of them have."""
    roles = [role for role in block.data if all(role in part.data for part in parts)]
    block.replicas = [{role: Column.joined([part.data[role] for part in parts]) for role in roles}]
    block.rows = sum(part.rows for part in parts)


def _drop_strays(block: Block) -> None:
    if strays := clock.stray_rows(block):
        block.warn(
            f"{len(strays)} row(s) that repeat a sample or fall between two are left out, "
            f"the first at {block.place(strays[0])}"
        )
        edges = pairwise([-1, *strays, block.rows])
        _fill(block, [block.part(after + 1, before) for after, before in edges])


def unlikeness(one: Block, other: Block) -> str:
    """A quantity or a condition in which two blocks differ, if there is one."""

    def kind(block: Block) -> dict[str, object]:
        columns: dict[str, object] = {
            f"the {role} column": (key(block.name(role)), block.unit(role), role in block.data)
            for role in ("stress", "clock", "observable", "work", "power")
        }
        definitions = block.counts, block.scale, bool(block.doubts)
        stated = {name: name in block.facts for name in ("drive", "barostat")}
        return columns | stated | {"how they were recorded": definitions}

    for name, ours in one.facts.items():
        if (theirs := other.facts.get(name)) and not (
            ours.unit == theirs.unit and ours.is_like(theirs)
        ):
            return name
    if not _in_step(one, other):
        return "phase, since each run starts the cycle anew"
    return next((name for name, _ in sorted(kind(one).items() - kind(other).items())), "")


def _in_step(one: Block, other: Block) -> bool:
    """Whether the cycles of two runs start a whole number of periods apart, if they have any."""
    if not all("drive period" in block.facts and block.origins for block in (one, other)):
        return True
    ours, theirs = one.origins[0].clock, other.origins[0].clock
    tick = one.facts.get("timestep") if one.counts == "steps" else Fact(1.0, "the clock")
    if ours is None or theirs is None or tick is None:
        return ours == theirs and ours is not None
    periods = (theirs - ours) * tick.value / one.facts["drive period"].value
    return bool(abs((periods + 0.5) % 1 - 0.5) <= _IN_STEP)


def _keeps_pace(one: Block, other: Block, gap: float) -> bool:
    """Whether the clocks of two blocks advance alike, and by no more across a gap."""
    short, long = sorted([one, other], key=lambda block: block.rows)
    if long.rows < 2:
        return True
    longest_step = (1 + clock.SLACK) * _pace(long)
    if short.rows < 2 or short.rows < _SURE_OF_PACE <= long.rows:  # it may be all ends of a run
        return max(gap, _pace(short)) <= longest_step
    return gap <= longest_step and math.isclose(_pace(short), _pace(long), rel_tol=clock.SLACK / 2)


def _pace(block: Block) -> float:
    if block.rows >= _SURE_OF_PACE:
        return clock.pace(block.data["clock"]).usual
    return float(np.diff(block.data["clock"][:]).max(initial=0))
