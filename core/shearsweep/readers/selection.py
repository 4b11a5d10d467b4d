"""Which of a file's unbroken blocks are used, and at which shear rate."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from operator import attrgetter

from shearsweep.readers.blocks import FEWEST_SAMPLES, GIVEN, Block, Contents, Fact
from shearsweep.readers.errors import ReadError, quoted
from shearsweep.readers.joining import unlikeness
from shearsweep.readers.options import SeriesOptions

_LISTED = 10
_rate = attrgetter("rate")


def keep_usable(contents: Contents) -> None:
    """Keep the blocks that have rows in the columns that are needed, if any has."""
    blocks = contents.blocks
    if usable := [block for block in blocks if not block.lack and (block.rows or block.fault)]:
        column = quoted(usable[-1].name(usable[-1].subject))
        _prefer(contents, lambda b: not b.lack, f"for want of {column} or another column asked for")
        contents.warnings += [w for b in blocks if not (b.rows or b.fault) for w in b.warnings]
    contents.blocks = usable


def keep_fittest(contents: Contents, given: float | None, options: SeriesOptions) -> None:
    """Keep the blocks that are best for the given rate or their own, or refuse the file."""
    blocks = contents.blocks
    _drop_the_unfit(contents, given, options)
    for block in contents.blocks:
        if block.fault:
            advice = f"; {choose_among(blocks)}" * (len(blocks) > 1)
            raise ReadError(f"{block.fault.cause}{advice}", block.fault.place)
        refuse_doubts(block, options)
        if given is None and block.rate is None:
            advice = f", and {choose_among(contents.blocks)}" * (len(contents.blocks) > 1)
            rate = "shear rate" if block.subject == "stress" else "rate to label its drive"
            if fix := block.facts.get("unknown"):
                advice += f", since the effect of {fix} is not known"
            raise ReadError(
                f"the file states no {rate}; give it, 0 if at rest{advice}", option="rate"
            )
    if given is not None:
        _refuse_several(contents.blocks, options)
        for block in contents.blocks:
            block.state("rate", Fact(given, GIVEN))


def refuse_doubts(block: Block, options: SeriesOptions) -> None:
    """Refuse a block that is in doubt, unless the user overrules that."""
    if block.doubts and not options.overrule:
        raise ReadError(f"{block.doubts[0]}; set overrule to use it all the same")


def _drop_the_unfit(contents: Contents, given: float | None, options: SeriesOptions) -> None:
    _prefer(
        contents, lambda b: b.rows >= FEWEST_SAMPLES or bool(b.fault), "as too short to analyse"
    )
    if given is not None:
        if not any(_may_be_at(block, given) for block in contents.blocks):
            _refuse_rate(contents, given, options)
        _prefer(contents, lambda b: _may_be_at(b, given), f"as not at rate {given:g}")
        reason = "for want of a stated rate"
        _prefer(contents, lambda b: b.rate is not None and _may_be_at(b, given), reason)
    if not options.overrule and (doubts := [b.doubts[0] for b in contents.blocks if b.doubts]):
        _prefer(contents, lambda block: not block.doubts, f"since {doubts[0]}")
    if not options.runs:
        _prefer(contents, lambda block: "barostat" not in block.facts, "as run under a barostat")


def used_blocks(files: Sequence[Contents], options: SeriesOptions) -> list[Block]:
    """The blocks of all files that make the series. The first of a file has its warnings."""
    # The rest before a shear is most often the equilibration, so a file of its own goes first.
    has_own_rest = any(all(block.rate == 0 for block in each.blocks) for each in files)
    for contents in files:
        if has_own_rest and not options.runs:
            _prefer(contents, lambda b: b.rate != 0, "since another file holds the series at rest")
        for _, alike in groupby(sorted(contents.blocks, key=_rate), key=_rate):
            _refuse_several(list(alike), options)
        first = contents.blocks[0]
        first.warnings = (*contents.warnings, *first.warnings)
    blocks = [block for contents in files for block in contents.blocks]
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


def _prefer(contents: Contents, is_fit: Callable[[Block], bool], reason: str) -> None:
    """Keep the blocks that are fit, if there are any, and warn of the others."""
    fit = [block for block in contents.blocks if is_fit(block)]
    if fit and (unfit := [block for block in contents.blocks if not is_fit(block)]):
        runs = ", ".join(block.runs for block in unfit[:_LISTED]) + ", …" * (len(unfit) > _LISTED)
        several = sum(len(block.numbers) for block in unfit) > 1
        subject = f"{fit[0].noun}s {runs} are" if several else f"{fit[0].noun} {runs} is"
        contents.warnings.append(f"{subject} left out, {reason}")
        contents.blocks = fit


def _may_be_at(block: Block, rate: float) -> bool:
    if (stated := block.facts.get("rate")) is None:
        return rate != 0 or "plane" not in block.facts
    return math.isclose(stated.value, rate, rel_tol=stated.tolerance)


def _refuse_rate(contents: Contents, given: float, options: SeriesOptions) -> None:
    facts = [block.facts.get("rate") or block.facts["plane"] for block in contents.blocks]
    rates = dict.fromkeys(
        f"rate {fact.value:g}" if isinstance(fact.value, float) else f"a shear in {fact.value}"
        for fact in facts[-_LISTED:]
    )
    cause = f"the file was recorded at {' and '.join(rates)}, not {given:g} ({facts[-1].source})"
    if not options.overrule:
        raise ReadError(f"{cause}; give that rate or none, or set overrule")
    contents.warnings.append(f"{cause}, but the rate that is given overrules that")


def _refuse_several(blocks: Sequence[Block], options: SeriesOptions) -> None:
    """Separate blocks at one rate are replicas only if the user lists them as such."""
    if len(blocks) > 1 and "," not in (options.runs or ""):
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
