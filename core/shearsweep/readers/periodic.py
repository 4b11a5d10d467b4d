"""A periodic drive: its waveform and period, and where in the cycle each replica starts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shearsweep.readers import clock, waves
from shearsweep.readers.blocks import DRIVES, GIVEN, Block, Data, Fact, Origin
from shearsweep.readers.errors import ReadError, listing
from shearsweep.readers.spool import Values
from shearsweep.readers.units import time_unit_of_rate
from shearsweep.waveforms import FEWEST_PHASES, Waveform

SLIP = 2e-3
"""The periods by which a phase may slip over a series. Moduli turn by a third of a degree."""

_OF_A_CYCLE = ("period", "start_phase", "drive_column", "strain_column")
_SAME_PHASE = 5e-3  # as when one is rounded to two digits
_MOST_ROWS = 1e12  # in a period, which no file could hold
_FACTS = {"waveform": "waveform", "period": "drive period"}  # by the option that gives each
_MISFIT = 0.1  # of a drive's column, as a share of its wave
_SAME_AMPLITUDE = 0.02
_STRAINS = {None: 1.0, "1": 1.0, "-": 1.0, "%": 0.01}


def examine(block: Block, given: float | None) -> None:
    """Settle the waveform of a block that is `given` a rate or none, and read its drive.

    A period that the file states keeps all its digits, since a rounded one lets the phase slip.
    """
    options, period = block.options, block.facts.get("drive period")
    if block.rate == 0 or not (period or options.waveform or options.period):
        return
    if period:
        block.state("drive period", replace(period, value=period.value * block.time_factor))
    for option, name in _FACTS.items():
        asked, stated = Fact(getattr(options, option), GIVEN), block.facts.get(name)
        if asked.value and not (stated and stated.is_like(asked)):
            block.state(name, asked)
            if stated:
                block.doubt(f"the file states {option} {stated}, not {asked} ({stated.source})")
    if block.fault or block.lack or not block.rows:
        return
    for role, (option, name) in options.columns.items():
        if role in DRIVES and role not in block.data and given != 0:
            block.doubt(f"{option} {name!r} is no column of numbers among {listing(block.names)}")
    interval = _drive_role(block) and clock.interval_of(block)
    if interval and (waveform := shared_waveform([block])[0]):
        _measure_drive(block, waveform, given, interval.value)


def shared_waveform(blocks: Sequence[Block]) -> tuple[Waveform | None, list[str]]:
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
            if getattr(blocks[0].options, option) is not None:
                cause = f'{option} needs a periodic drive; give the waveform, "sine" or "switch"'
                raise ReadError(cause, option="waveform")
        return None, []
    if "period" not in values:
        raise ReadError("period is missing; give that of the drive", option="period")
    return Waveform(values["waveform"], values["period"]), sources


def start_phases(
    block: Block, replicas: Sequence[Data], waveform: Waveform, interval: float
) -> tuple[Values, str]:
    """The phase of the first row of each replica, and where that came from.

    A period that only the user vouches for is doubted if the response in `replicas` slips.
    """
    step = _phase_step(waveform, interval)
    taken, *others = block.origins or [_usual_origin(block)]
    phases = _phases_by(taken, block, step)
    for other in others:
        theirs = _phases_by(other, block, step)
        if (gaps := _distance(theirs, phases)).max() > _SAME_PHASE:
            block.contradict(
                "start_phase" if other.source == GIVEN else f"{_drive_role(block)}_column",
                f"the first row is at phase {spelled(phases[gaps.argmax()])} by {taken.source}, "
                f"but at {spelled(theirs[gaps.argmax()])} by {other.source}",
            )
            taken, phases = other, theirs
    stated = block.facts.get("drive period")
    if not (_drive_role(block) or (stated and stated.source != GIVEN)):
        columns = [data[block.subject] for data in replicas[: waves.MOST_REPLICAS]]
        fits = [waves.Fit(column, step) for column in columns if column.size * step >= 1]
        if fits and (period := waves.true_period(fits, waveform, SLIP)):
            block.doubt(
                f"{block.source(block.subject)} repeats with a period near {period:.7g}, and so "
                f"slips against period {waveform.period:.9g}: give the period with all its digits, "
                "or skip the time in which the response still changes"
            )
    return phases, taken.source


def spelled(phases: Values | float) -> str:
    """One phase, or the range of several."""
    rounded = np.round(phases, 5) % 1
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (rounded.min(), rounded.max())))


def _drive_role(block: Block) -> str:
    return next((role for role in DRIVES if role in block.data), "")


def _phase_step(waveform: Waveform, interval: float) -> float:
    """The share of a period that passes from one row to the next."""
    if not FEWEST_PHASES - 1e-6 <= (rows := waveform.period / interval) < _MOST_ROWS:
        raise ReadError(
            f"period {waveform.period:g} is {rows:.3g} rows, which are {interval:g} apart; "
            f"record at least {FEWEST_PHASES} rows to a period, and many periods",
            option="period",
        )
    return 1 / rows


def _usual_origin(block: Block) -> Origin:
    if "clock" in block.data and (block.counts != "counter" or block.options.timestep):
        return Origin(0.0, (0.0,), "taking time 0 as phase 0")
    return Origin(None, (0.0,), "taking the first row as phase 0")


def _phases_by(origin: Origin, block: Block, step: float) -> Values:
    """The phase of the first row of each replica, counted on from an origin."""
    rows = 0.0
    if origin.clock is not None and block.spacing:
        rows = (block.data["clock"].at(0) - origin.clock) / block.spacing
    return np.broadcast_to((np.array(origin.phases) + rows * step) % 1, len(block.replicas))


def _distance(one: Values, other: Values) -> Values:
    return np.abs((one - other + 0.5) % 1 - 0.5)


def _measure_drive(block: Block, waveform: Waveform, given: float | None, interval: float) -> None:
    """Take the amplitude and phase from a block's column of the drive, or doubt that column."""
    role, step = _drive_role(block), _phase_step(waveform, interval)
    source, skipped, is_strain = block.source(role), block.skipped(interval), role == "strain"
    columns = [data[role].part(skipped, data[role].size) for data in block.replicas if role in data]
    if not all(math.isfinite(column.spread(0)) for column in columns if column.size):
        raise ReadError(f"{source} has values missing, so it cannot show the drive")
    if min(column.size for column in columns) * step + 1e-6 < 1:
        block.doubt(f"{source} covers less than one period of {waveform.period:g}" * (given != 0))
        return
    if not any(column.spread(column.at(0) if is_strain else 0) for column in columns):
        block.state("rate", Fact(0.0, source))
        return

    fits, is_negative = [waves.Fit(c, step) for c in columns], (given or block.rate or 0) < 0
    matches = [fit.match(waveform, is_strain=is_strain, is_negative=is_negative) for fit in fits]
    phases, amplitudes, misfits = np.transpose(matches)
    if given == 0 and misfits.min() > 1:  # an instrument's noise at rest
        return
    # A switch of a sampled rate can lie anywhere between two rows.
    is_coarse = waveform.shape == "switch" and not is_strain
    if period := waves.true_period(fits, waveform, max(SLIP, step * is_coarse)):
        block.doubt(f"{source} has a period near {period:.9g}, not {waveform.period:.9g}")
    elif misfits.max() > _MISFIT:
        found = waves.described(columns[misfits.argmax()], interval, is_strain=is_strain)
        block.doubt(f"{source} is no {waveform.shape} of period {waveform.period:g}: {found}")
    elif np.ptp(amplitudes) > _SAME_AMPLITUDE * np.abs(amplitudes).max():
        block.doubt(f"{source} has amplitudes from {min(amplitudes):.4g} to {max(amplitudes):.4g}")
    if misfits.max() < (1 if block.options.overrule else _MISFIT):
        _state_rate(block, role, float(amplitudes.mean()), given)
        origin = Origin(None, tuple((phases - skipped * step).tolist()), source)
        _add_origin(block, origin, step, is_coarse=is_coarse)
        _state_sign(block, fits[0].wave * (1j if is_strain else 1), skipped, step)


def _state_rate(block: Block, role: str, amplitude: float, given: float | None) -> None:
    """State the amplitude, if its unit is known. Any other drive's label is the user's to give."""
    written, unit, source = block.unit(role), None, block.source(role)
    if block.subject != "stress":
        scale = 1.0 if given is None else 0.0
    elif role == "strain":
        scale = _STRAINS.get(written, 0.0) * block.time_factor
    else:
        unit = time_unit_of_rate(written or "")
        scale = 1.0 if unit or written in (None, "reduced") else 0.0
    if scale and not block.rate:
        block.state("rate", Fact(float(f"{scale * amplitude:.5g}"), source, unit, _SAME_AMPLITUDE))


def _state_sign(block: Block, rate: complex, skipped: int, step: float) -> None:
    """A fluid dissipates, so a stress that clearly follows the wave of the rate is no pressure."""
    column = block.samples.part(skipped, block.samples.size)
    if block.subject == "stress" and "sign" not in block.facts and column.size * step >= 8:
        fit = waves.Fit(column, step)
        power = (fit.waves(-(-fit.periods // waves.PARTS)) * rate.conjugate()).real
        if power.mean() > 5 * power.std(ddof=1) / math.sqrt(power.size):
            source = f"its phase, beside {block.source(_drive_role(block))}"
            block.state("sign", Fact("stress", source, firm=False))


def _add_origin(block: Block, origin: Origin, step: float, *, is_coarse: bool) -> None:
    """Put a fitted origin after any that the file states, unless one is known more sharply."""
    if is_coarse:
        known = _phases_by((*block.origins, _usual_origin(block))[0], block, step)
        if _distance(known, _phases_by(origin, block, step)).max() <= 0.51 * step:
            return
        block.warn(f"{origin.source} may place the switch only to within a row; give start_phase")
    block.origins = tuple(sorted([*block.origins, origin], key=lambda each: each.source == GIVEN))
