"""Which of a file's unbroken blocks are used, and at which rate."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from shearsweep.readers.blocks import FEWEST_SAMPLES, GIVEN, Block, Fact
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.formats import read_contents
from shearsweep.readers.joining import unbroken, unlikeness
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Spool

_LISTED = 10
_rate = attrgetter("rate")


class Selection:
    """The blocks of a file. Those of `all` that are left in `blocks` are used, with `warnings`.

    At first they are those that have rows in the columns that are needed.
    """

    def __init__(self, path: Path, name: str, options: SeriesOptions, spool: Spool) -> None:
        self.format, blocks, warnings = read_contents(path, options, spool)
        self.all = self.blocks = blocks = unbroken(blocks, options)
        self.warnings, self._options = list(warnings), options
        if usable := [block for block in blocks if not block.lack and (block.rows or block.fault)]:
            column = quoted(usable[-1].name(usable[-1].subject))
            self.prefer(lambda b: not b.lack, f"for want of {column} or another column asked for")
            self.warnings += [w for b in blocks if not (b.rows or b.fault) for w in b.warnings]
        self.blocks = usable
        for block in usable:
            is_whole = len(usable) == 1 and block.numbers[0] == 1
            block.file, block.where = name, name if is_whole else f"{name}, {block.label}"

    def prefer(self, is_fit: Callable[[Block], bool], reason: str) -> None:
        """Keep the blocks that are fit, if there are any, and warn of the others."""
        fit = [block for block in self.blocks if is_fit(block)]
        if fit and (unfit := [block for block in self.blocks if not is_fit(block)]):
            runs = ", ".join(b.runs for b in unfit[:_LISTED]) + ", …" * (len(unfit) > _LISTED)
            several = sum(len(block.numbers) for block in unfit) > 1
            subject = f"{fit[0].noun}s {runs} are" if several else f"{fit[0].noun} {runs} is"
            self.warnings.append(f"{subject} left out, {reason}")
            self.blocks = fit

    def keep_fittest(self, given: float | None) -> None:
        """Keep the blocks that are best for the given rate or their own, or refuse the file."""
        advice = f"; {choose_among(self.blocks)}" * (len(self.blocks) > 1)
        self.prefer(lambda b: b.rows >= FEWEST_SAMPLES or bool(b.fault), "as too short to analyse")
        if given is not None:
            self._keep_at(given)
        if not self._options.overrule and (doubts := [b.doubts for b in self.blocks if b.doubts]):
            self.prefer(lambda block: not block.doubts, f"since {doubts[0][0]}")
        if not self._options.runs:
            self.prefer(lambda block: "barostat" not in block.facts, "as run under a barostat")
        for block in self.blocks:
            if block.fault:
                raise ReadError(f"{block.fault.cause}{advice}", block.fault.place)
            block.refuse_doubts()
            if given is None and block.rate is None:
                raise _no_rate(block, self.blocks)
        if given is not None:
            _refuse_several(self.blocks)
            for block in self.blocks:
                block.state("rate", Fact(given, GIVEN))

    def _keep_at(self, given: float) -> None:
        def fits(block: Block) -> bool:
            if (stated := block.facts.get("rate")) is None:
                return given != 0 or "plane" not in block.facts
            return math.isclose(stated.value, given, rel_tol=stated.tolerance)

        if not any(map(fits, self.blocks)):
            facts = [b.facts.get("rate") or b.facts["plane"] for b in self.blocks[-_LISTED:]]
            rates = dict.fromkeys(
                f"a shear in {fact}" if isinstance(fact.value, str) else f"rate {fact.value:g}"
                for fact in facts
            )
            cause = f"the file was recorded at {' and '.join(rates)}, not {given:g}"
            cause += f" ({facts[-1].source})"
            if not self._options.overrule:
                raise ReadError(f"{cause}; give that rate or none, or set overrule")
            self.warnings.append(f"{cause}, but the rate that is given overrules that")
        self.prefer(fits, f"as not at rate {given:g}")
        self.prefer(lambda b: b.rate is not None and fits(b), "for want of a stated rate")


def used_blocks(files: Sequence[Selection], options: SeriesOptions) -> list[Block]:
    """The blocks of all files that make the series. The first of a file has its warnings."""
    # The rest before a shear is most often the equilibration, so a file of its own goes first.
    has_own_rest = any(all(block.rate == 0 for block in file.blocks) for file in files)
    for file in files:
        if has_own_rest and not options.runs:
            file.prefer(lambda b: b.rate != 0, "since another file holds the series at rest")
        for _, alike in groupby(sorted(file.blocks, key=_rate), key=_rate):
            _refuse_several(list(alike))
        file.blocks[0].warnings = (*file.warnings, *file.blocks[0].warnings)
    blocks = [block for file in files for block in file.blocks]
    _share_rates(blocks)
    return blocks


def choose_among(blocks: Sequence[Block]) -> str:
    """The advice to choose one of these blocks."""

    def described(block: Block) -> str:
        stated = "" if block.rate is None else f" at rate {block.rate:g}"
        start = f" from line {block.line}" if block.line else ""
        return f"{block.runs} ({block.rows} rows{stated}{start})"

    shown = "…, " * (len(blocks) > _LISTED) + ", ".join(map(described, blocks[-_LISTED:]))
    return f"choose with the runs option among {blocks[0].noun}s {shown}"


def _no_rate(block: Block, blocks: Sequence[Block]) -> ReadError:
    advice = f", and {choose_among(blocks)}" * (len(blocks) > 1)
    rate = "shear rate" if block.subject == "stress" else "rate to label its drive"
    if fix := block.facts.get("unknown"):
        advice += f", since the effect of {fix} is not known"
    return ReadError(f"the file states no {rate}; give it, 0 if at rest{advice}", option="rate")


def _refuse_several(blocks: Sequence[Block]) -> None:
    """Separate blocks at one rate are replicas only if the user lists them as such."""
    if len(blocks) > 1 and "," not in (blocks[0].options.runs or ""):
        one, other = blocks[-2:]
        cause = f"{other.label} does not continue {one.label}{_difference(one, other)}"
        place = f"line {other.line}" if other.line else ""
        raise ReadError(f"{cause}; {choose_among(blocks)}", place, other.file)


def _difference(one: Block, other: Block) -> str:
    if difference := unlikeness(one, other):
        return f": they differ in {difference}"
    if "clock" not in one.data:
        return ", as far as can be told without a clock; a range of runs joins them"
    if one.spacing != other.spacing:
        return ": they differ in the time between rows"
    end, start = one.data["clock"].at(-1), other.data["clock"].at(0)
    if other.title not in ("", one.title) and one.rate is None and start >= end:
        return f": it has the title {quoted(other.title)}; a range of runs joins them"
    if start == end:
        return ""
    return f": time {'steps back' if start < end else 'goes'} from {end:.12g} to {start:.12g}"


def _share_rates(blocks: Sequence[Block]) -> None:
    """Make one of the measured rates that differ by an instrument's noise alone."""
    shared: list[float] = []
    for block in blocks:
        rate = block.facts["rate"]
        tolerance = 0.0 if rate.source == GIVEN else 1e-3
        if same := [each for each in shared if math.isclose(each, rate.value, rel_tol=tolerance)]:
            block.state("rate", Fact(same[0], rate.source))
        else:
            shared.append(rate.value)
