"""A periodic drive: its waveform and period, and where in the cycle each replica starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shearsweep.readers.agreement import contradict
from shearsweep.readers.blocks import GIVEN, Block, Fact, Origin
from shearsweep.readers.errors import ReadError
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Values
from shearsweep.waveforms import FEWEST_PHASES, Waveform

SLIP = 2e-3
"""The periods by which a phase may slip over a series. Moduli turn by a third of a degree."""

_OF_A_CYCLE = ("period", "start_phase", "drive_column", "strain_column")
_SAME_PHASE = 5e-3  # as when one is rounded to two digits
_MOST_ROWS = 1e12  # in a period, which no file could hold
_FACTS = {"waveform": "waveform", "period": "drive period"}  # by the option that gives each


def may_be_periodic(block: Block, options: SeriesOptions) -> bool:
    """Whether a block is not known to be at rest, and it or an option speaks of a waveform."""
    is_asked = any(getattr(options, name) is not None for name in ("waveform", *_OF_A_CYCLE))
    return block.rate != 0 and (is_asked or "drive period" in block.facts)


def settle(block: Block, options: SeriesOptions, time_factor: float) -> None:
    """Give a block the waveform and period of the options, unless it states them itself.

    A stated period keeps all its digits, since a rounded one would let the phase slip.
    """
    if period := block.facts.get("drive period"):
        block.state("drive period", replace(period, value=period.value * time_factor))
    for option, name in _FACTS.items():
        if (value := getattr(options, option)) is None:
            continue
        given, stated = Fact(value, GIVEN), block.facts.get(name)
        if stated and stated.is_like(given):
            continue
        if stated:
            block.doubt(f"the file states {option} {stated}, not {given} ({stated.source})")
        block.state(name, given)


def shared_waveform(
    blocks: Sequence[Block], options: SeriesOptions
) -> tuple[Waveform | None, list[str]]:
    """The one waveform of these driven blocks, and a line for where each part of it came from."""
    values, sources = {}, []
    for option, name in _FACTS.items():
        claims = [(block, block.facts[name]) for block in blocks if name in block.facts]
        if not claims:
            continue
        holder, taken = min(claims, key=lambda claim: claim[1].tolerance)
        for block, fact in claims:
            if not fact.is_like(taken):
                raise ReadError(
                    f"{block.where} has {option} {fact}, against {taken} in {holder.where}; one "
                    f"analysis has one {option}, so analyse each with the series at rest"
                )
        values[option] = taken.value
        where = f" in {holder.file}" * bool(holder.file and taken.source != GIVEN)
        sources.append(f"{option} {taken}, from {taken.source}{where}")
    if values.get("waveform", "steady") == "steady":
        for option in _OF_A_CYCLE if blocks else ():
            if getattr(options, option) is not None:
                cause = f'{option} needs a periodic drive; give the waveform, "sine" or "switch"'
                raise ReadError(cause, option="waveform")
        return None, []
    if "period" not in values:
        raise ReadError("period is missing; give that of the drive", option="period")
    return Waveform(values["waveform"], values["period"]), sources


def phase_step(waveform: Waveform, interval: float) -> float:
    """The share of a period that passes from one row to the next."""
    if not FEWEST_PHASES - 1e-6 <= (rows := waveform.period / interval) < _MOST_ROWS:
        raise ReadError(
            f"period {waveform.period:g} is {rows:.3g} rows, which are {interval:g} apart; "
            f"record at least {FEWEST_PHASES} rows to a period, and many periods",
            option="period",
        )
    return 1 / rows


def start_phases(block: Block, step: float, options: SeriesOptions) -> tuple[Values, str]:
    """The phase of the first row of each replica, and where that came from."""
    taken, *others = block.origins or [usual_origin(block, options)]
    phases = phases_by(taken, block, step)
    for other in others:
        theirs = phases_by(other, block, step)
        if (gaps := distance(theirs, phases)).max() > _SAME_PHASE:
            worst = gaps.argmax()
            cause = (
                f"the first row is at phase {spelled(phases[worst])} by {taken.source}, but at "
                f"{spelled(theirs[worst])} by {other.source}"
            )
            option = "start_phase" if other.source == GIVEN else f"{block.drive_role}_column"
            contradict(block, cause, option, options)
            taken, phases = other, theirs
    return phases, taken.source


def usual_origin(block: Block, options: SeriesOptions) -> Origin:
    """Where a cycle starts if nothing says so: at time 0, or without times at the first row."""
    if "clock" in block.data and (block.counts != "counter" or options.timestep):
        return Origin(0.0, (0.0,), "taking time 0 as phase 0")
    return Origin(None, (0.0,), "taking the first row as phase 0")


def phases_by(origin: Origin, block: Block, step: float) -> Values:
    """The phase of the first row of each replica, counted on from an origin."""
    rows = 0.0
    if origin.clock is not None and block.spacing:
        rows = (block.data["clock"].at(0) - origin.clock) / block.spacing
    return np.broadcast_to((np.array(origin.phases) + rows * step) % 1, len(block.replicas))


def distance(one: Values, other: Values) -> Values:
    """That between phases, the shorter way round."""
    return np.abs((one - other + 0.5) % 1 - 0.5)


def spelled(phases: Values | float) -> str:
    """One phase, or the range of several."""
    rounded = np.round(phases, 5) % 1
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (rounded.min(), rounded.max())))
