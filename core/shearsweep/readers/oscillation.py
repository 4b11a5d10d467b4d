"""What columns show of a periodic drive: its amplitude and phase, and whether its period is right.

A column's *wave* is the complex a in its fit to Re(a·exp(2πi·phase)), beside a straight line.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers import cycles
from shearsweep.readers.agreement import sample_interval
from shearsweep.readers.blocks import GIVEN, Block, Data, Fact, Origin, skipped_rows
from shearsweep.readers.errors import ReadError, listing
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import PIECE, Column, Values
from shearsweep.readers.units import time_unit_of_rate
from shearsweep.waveforms import Waveform

_MISFIT = 0.1  # of a drive's column, as a share of its wave
_SAME_AMPLITUDE = 0.02
_EVIDENCE = 10.0  # the log-likelihood ratio, which chance passes in about one series of 10,000
_PARTS = 32  # of a series, whose scatter is the noise
_MOST_STRETCHES = 2**14
_MOST_REPLICAS = 16
_PADDING = 16
_STRAINS = {None: 1.0, "1": 1.0, "-": 1.0, "%": 0.01}


class _Fit:
    """The wave of a column over its whole periods, with phase 0 at its first row."""

    def __init__(self, column: Column, step: float) -> None:
        self.periods, self.step = math.floor(column.size * step + 1e-6), step
        self.column = column.part(0, round(self.periods / step))
        moments = sum(terms @ np.vstack([terms, values]).T for _, terms, values in self._pieces())
        normal, right = np.hsplit(np.asarray(moments), [4])
        cosine, sine, *self._line = np.linalg.lstsq(normal, right[:, 0])[0]
        self.wave = complex(cosine, -sine)

    def _pieces(self) -> Iterator[tuple[Values, Values, Values]]:
        for first, values in self.column.pieces():
            phases = self.step * np.arange(first, first + values.size, dtype=float)
            angles, line = 2 * np.pi * phases, [np.ones_like(phases), phases / self.periods]
            yield phases, np.array([np.cos(angles), np.sin(angles), *line]), values

    def waves(self, periods: int = 1) -> NDArray[np.complex128]:
        """The wave of each stretch of so many periods."""
        sums = np.zeros(self.periods // periods + 1, complex)
        for phases, terms, values in self._pieces():
            stretches = ((phases + self.step / 2) // periods).astype(int)
            np.add.at(sums, stretches, (values - self._line @ terms[2:]) * ([1, -1j] @ terms[:2]))
        return np.asarray(sums[:-1] * (2 * self.step / periods))


def examine(block: Block, given: float | None, options: SeriesOptions, time_factor: float) -> None:
    """Settle the waveform of a block that is `given` a rate or none, and read its drive."""
    cycles.settle(block, options, time_factor)
    if block.fault or block.lack or not block.rows:
        return
    for role in {"drive", "strain"} & options.columns.keys() - block.data.keys():
        option, name = options.columns[role]
        if given != 0:
            block.doubt(f"{option} {name!r} is no column of numbers among {listing(block.names)}")
    if block.drive_role and (interval := sample_interval(block, options, time_factor)):
        _measure_drive(block, given, options, interval.value, time_factor)


def _measure_drive(
    block: Block, given: float | None, options: SeriesOptions, interval: float, time_factor: float
) -> None:
    """Take the amplitude and phase from a block's column of the drive, or doubt that column."""
    role, (waveform, _) = block.drive_role, cycles.shared_waveform([block], options)
    if waveform is None:
        return
    step, source = cycles.phase_step(waveform, interval), block.source(role)
    skipped = skipped_rows(options.skip, interval, block.samples.size)
    columns = [data[role].part(skipped, data[role].size) for data in block.replicas if role in data]
    if not all(math.isfinite(column.spread(0)) for column in columns if column.size):
        raise ReadError(f"{source} has values missing, so it cannot show the drive")
    if min(column.size for column in columns) * step + 1e-6 < 1:
        block.doubt(f"{source} covers less than one period of {waveform.period:g}" * (given != 0))
        return
    if not any(column.spread(column.at(0) if role == "strain" else 0) for column in columns):
        block.state("rate", Fact(0.0, source))
        return

    fits, is_strain = [_Fit(column, step) for column in columns], role == "strain"
    is_negative = (given or block.rate or 0) < 0
    phases, amplitudes, misfits = np.transpose(
        [_match(fit, waveform, is_strain=is_strain, is_negative=is_negative) for fit in fits]
    )
    if given == 0 and misfits.min() > 1:  # an instrument's noise at rest
        return
    # A switch of a sampled rate can lie anywhere between two rows.
    is_coarse = waveform.shape == "switch" and not is_strain
    if period := _true_period(fits, waveform, max(cycles.SLIP, step * is_coarse)):
        block.doubt(f"{source} has a period near {period:.9g}, not {waveform.period:.9g}")
    elif misfits.max() > _MISFIT:
        found = _described(columns[misfits.argmax()], interval, is_strain=is_strain)
        block.doubt(f"{source} is no {waveform.shape} of period {waveform.period:g}: {found}")
    elif np.ptp(amplitudes) > _SAME_AMPLITUDE * np.abs(amplitudes).max():
        block.doubt(f"{source} has amplitudes from {min(amplitudes):.4g} to {max(amplitudes):.4g}")
    if misfits.max() < (1 if options.overrule else _MISFIT):
        _state_rate(block, float(amplitudes.mean()), given, time_factor)
        origin = Origin(None, tuple((phases - skipped * step).tolist()), source)
        _add_origin(block, origin, step, options, is_coarse=is_coarse)
        _state_sign(block, fits[0].wave * (1j if is_strain else 1), skipped, step)


def check_the_period(
    block: Block, replicas: Sequence[Data], waveform: Waveform, step: float
) -> None:
    """Doubt a period that only the user vouches for, if the response slips against it."""
    stated = block.facts.get("drive period")
    if block.drive_role or (stated and stated.source != GIVEN):
        return
    columns = [data[block.subject] for data in replicas[:_MOST_REPLICAS]]
    fits = [_Fit(column, step) for column in columns if column.size * step >= 1]
    if fits and (period := _true_period(fits, waveform, cycles.SLIP)):
        block.doubt(
            f"{block.source(block.subject)} repeats with a period near {period:.7g}, and so slips "
            f"against period {waveform.period:.9g}: give the period with all its digits, or skip "
            "the time in which the response still changes"
        )


def _match(
    fit: _Fit, waveform: Waveform, *, is_strain: bool, is_negative: bool
) -> tuple[float, float, float]:
    """A drive's phase at the first row, its amplitude, and what they leave over, by its wave."""
    column, is_switch = fit.column, waveform.shape == "switch"
    if is_switch:
        is_negative = (column.at(-1) - column.at(0) if is_strain else column.mean()) < 0
    # A switch lags a cosine by a quarter of a period, and a strain lags its rate by as much.
    start = float(np.angle(fit.wave)) / (2 * np.pi) + (is_switch + is_strain) / 4 + is_negative / 2

    def pieces() -> Iterator[tuple[Values, Values]]:
        for first, values in column.pieces():
            at = start + fit.step * np.arange(first, first + values.size)
            if is_strain:
                yield waveform.period * waveform.integral(at), values
            else:
                clear = (waveform.at(at - fit.step) == waveform.at(at + fit.step)) | (not is_switch)
                yield waveform.at(at[clear]), values[clear]

    rows, xs, ys, xx, xy = np.sum(
        [np.array([x.size, x.sum(), y.sum(), x @ x, x @ y]) for x, y in pieces()], axis=0
    )
    x0, y0 = (xs / rows, ys / rows) if is_strain else (0, 0)  # A strain may count from anywhere.
    amplitude = (xy - x0 * ys) / (xx - x0 * xs)
    left = sum(np.square(y - y0 - amplitude * (x - x0)).sum() for x, y in pieces())
    return start, amplitude, math.sqrt(2 * left / rows) / abs(fit.wave) if fit.wave else math.inf


def _true_period(fits: Sequence[_Fit], waveform: Waveform, tolerance: float) -> float | None:
    """The period of the columns, if they clearly slip against the waveform's by over `tolerance`.

    Under a wrong period the wave turns at an even pace, which is the peak of its periodogram.
    """
    periods = max(fit.periods for fit in fits)
    stretch = -(-periods // _MOST_STRETCHES)
    longest = [fit for fit in fits if fit.periods == periods][:_MOST_REPLICAS]
    waves = np.array([fit.waves(stretch) for fit in longest])
    if (count := waves.shape[1]) < 4 or not waves.any():
        return None
    waves /= np.abs(waves).max()
    power = sum(np.abs(np.fft.fft(row, _PADDING * count) / count) ** 2 for row in waves)
    peak = int(np.argmax(power))
    before, top, after = np.take(power, [peak - 1, peak, peak + 1], mode="wrap")
    if before == top == after:
        return None
    place = peak + (after - before) / (2 * (2 * top - before - after))
    slip = math.remainder(place / _PADDING, count)

    steady = waves * np.exp(-2j * np.pi * slip * np.arange(count) / count)
    parts = np.array([part.mean(1) for part in np.array_split(steady, min(_PARTS, count), 1)])
    gain = np.sum(np.abs(steady.mean(1)) ** 2 - np.abs(waves.mean(1)) ** 2)
    noise = parts.var(axis=0).sum() + 1e-30
    evidence = (parts.size - 2 * len(waves)) * math.log1p(max(gain, 0) / noise)
    # Noise has its own peak, which is higher with more replicas, and among more slips.
    chance = 2 * math.log1p(abs(slip)) + 3 * (len(waves) - 1) * min(abs(slip), 1)
    if abs(slip) <= tolerance or evidence < _EVIDENCE + chance:
        return None
    return float(waveform.period / (1 + slip / (count * stretch)))


def _described(column: Column, interval: float, *, is_strain: bool) -> str:
    values = column[:PIECE]
    if (low := values.min()) == (high := values.max()):
        return f"it stays at {low:.4g}"
    rates = np.diff(values) if is_strain else values
    spectrum = np.abs(np.fft.rfft(rates - rates.mean(), size := _PADDING * rates.size))
    period = interval * size / (1 + spectrum[1:].argmax())
    return f"it runs from {low:.4g} to {high:.4g}, and its strongest period is {period:.4g}"


def _state_rate(block: Block, amplitude: float, given: float | None, time_factor: float) -> None:
    """State the amplitude, if its unit is known. Any other drive's label is the user's to give."""
    role = block.drive_role
    written, unit, source = block.unit(role), None, block.source(role)
    if block.subject != "stress":
        scale = 1.0 if given is None else None
    elif role == "strain":
        scale = _STRAINS[written] * time_factor if written in _STRAINS else None
    else:
        unit = time_unit_of_rate(written or "")
        scale = 1.0 if unit or written in (None, "reduced") else None
    if scale and not block.rate:
        block.state("rate", Fact(float(f"{scale * amplitude:.5g}"), source, unit, _SAME_AMPLITUDE))


def _state_sign(block: Block, rate: complex, skipped: int, step: float) -> None:
    """A fluid dissipates, so a stress that clearly follows the wave of the rate is no pressure."""
    column = block.samples.part(skipped, block.samples.size)
    if block.subject == "stress" and "sign" not in block.facts and column.size * step >= 8:
        fit = _Fit(column, step)
        power = (fit.waves(-(-fit.periods // _PARTS)) * rate.conjugate()).real
        if power.mean() > 5 * power.std(ddof=1) / math.sqrt(power.size):
            source = f"its phase, beside {block.source(block.drive_role)}"
            block.state("sign", Fact("stress", source, firm=False))


def _add_origin(
    block: Block, origin: Origin, step: float, options: SeriesOptions, *, is_coarse: bool
) -> None:
    """Put a fitted origin after any that the file states, unless one is known more sharply."""
    if is_coarse:
        known = (*block.origins, cycles.usual_origin(block, options))[0]
        gaps = cycles.distance(*(cycles.phases_by(each, block, step) for each in (known, origin)))
        if gaps.max() <= 0.51 * step:
            return
        block.warn(f"{origin.source} may place the switch only to within a row; give start_phase")
    origins = sorted([*block.origins, origin], key=lambda each: each.source == GIVEN)
    block.origins = tuple(origins)
