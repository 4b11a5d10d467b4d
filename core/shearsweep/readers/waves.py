"""What a column shows of a period: the amplitude and phase of its wave, and whether that slips.

A column's *wave* is the complex a in its fit to Re(a·exp(2πi·phase)), beside a straight line.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.spool import PIECE, Column, Values
from shearsweep.waveforms import Waveform

MOST_REPLICAS = 16
PARTS = 32  # of a series, whose scatter is the noise
_EVIDENCE = 10.0  # the log-likelihood ratio, which chance passes in about one series of 10,000
_MOST_STRETCHES = 2**14
_PADDING = 16


class Fit:
    """The wave of a column over its whole periods, with phase 0 at its first row.

    The phase advances by `step` from row to row.
    """

    def __init__(self, column: Column, step: float) -> None:
        self.periods, self.step = math.floor(column.size * step + 1e-6), step
        self.column = column.part(0, round(self.periods / step))
        terms = (np.vstack([self._terms(phases), values]) for phases, values in self._pieces())
        cosine, sine, *self._line = _regression(terms)[0]
        self.wave = complex(cosine, -sine)

    def _pieces(self) -> Iterator[tuple[Values, Values]]:
        for first, values in self.column.pieces():
            yield self.step * np.arange(first, first + values.size, dtype=float), values

    def _terms(self, phases: Values) -> Values:
        angles, line = 2 * np.pi * phases, [np.ones_like(phases), phases / self.periods]
        return np.array([np.cos(angles), np.sin(angles), *line])

    def waves(self, periods: int) -> NDArray[np.complex128]:
        """The wave of each stretch of so many periods."""
        sums = np.zeros(self.periods // periods + 1, complex)
        for phases, values in self._pieces():
            terms = self._terms(phases)
            stretches = ((phases + self.step / 2) // periods).astype(int)
            np.add.at(sums, stretches, (values - self._line @ terms[2:]) * ([1, -1j] @ terms[:2]))
        return np.asarray(sums[:-1] * (2 * self.step / periods))

    def match(self, waveform: Waveform, *, is_strain: bool, is_negative: bool) -> list[float]:
        """A drive's phase at the first row, its amplitude, and what is left over, by its wave."""
        column, step, is_switch = self.column, self.step, waveform.shape == "switch"
        if is_switch:
            is_negative = (column.at(-1) - column.at(0) if is_strain else column.mean()) < 0
        # A switch lags a cosine by a quarter of a period, and a strain lags its rate by as much.
        start = np.angle(self.wave) / (2 * np.pi) + (is_switch + is_strain) / 4 + is_negative / 2

        def terms(at: Values, values: Values) -> Values:
            if is_strain:  # which may count from anywhere
                return np.array([waveform.integral(at), np.ones_like(at), values - column.at(0)])
            clear = (waveform.at(at - step) == waveform.at(at + step)) | (not is_switch)
            return np.array([waveform.at(at[clear]), values[clear]])

        (amplitude, *_), left = _regression(terms(start + at, y) for at, y in self._pieces())
        misfit = math.sqrt(2 * left / column.size) / abs(self.wave) if self.wave else math.inf
        return [start, amplitude / waveform.period if is_strain else amplitude, misfit]


def _regression(pieces: Iterable[Values]) -> tuple[Values, float]:
    """The least-squares weights that give the last row from the others, and the squares left."""
    moments = np.asarray(sum(rows @ rows.T for rows in pieces))
    weights = np.linalg.lstsq(moments[:-1, :-1], moments[:-1, -1])[0]
    return weights, max(moments[-1, -1] - weights @ moments[:-1, -1], 0)


def true_period(fits: Sequence[Fit], waveform: Waveform, tolerance: float) -> float | None:
    """The period of the columns, if they clearly slip against the waveform's by over `tolerance`.

    Under a wrong period the wave turns at an even pace, which is the peak of its periodogram.
    """
    periods = max(fit.periods for fit in fits)
    stretch = -(-periods // _MOST_STRETCHES)
    longest = [fit for fit in fits if fit.periods == periods][:MOST_REPLICAS]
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
    parts = np.array([part.mean(1) for part in np.array_split(steady, min(PARTS, count), 1)])
    gain = np.sum(np.abs(steady.mean(1)) ** 2 - np.abs(waves.mean(1)) ** 2)
    noise = parts.var(axis=0).sum() + 1e-30
    evidence = (parts.size - 2 * len(waves)) * math.log1p(max(gain, 0) / noise)
    # Noise has its own peak, which is higher with more replicas, and among more slips.
    chance = 2 * math.log1p(abs(slip)) + 3 * (len(waves) - 1) * min(abs(slip), 1)
    if abs(slip) <= tolerance or evidence < _EVIDENCE + chance:
        return None
    return float(waveform.period / (1 + slip / (count * stretch)))


def described(column: Column, interval: float, *, is_strain: bool) -> str:
    """The range and the strongest period of a column that is not the drive it should be."""
    values = column[:PIECE]
    if (low := values.min()) == (high := values.max()):
        return f"it stays at {low:.4g}"
    rates = np.diff(values) if is_strain else values
    spectrum = np.abs(np.fft.rfft(rates - rates.mean(), size := _PADDING * rates.size))
    period = interval * size / (1 + spectrum[1:].argmax())
    return f"it runs from {low:.4g} to {high:.4g}, and its strongest period is {period:.4g}"
