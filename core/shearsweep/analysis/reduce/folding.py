"""The pass that folds a periodic series into one with a sample at each phase.

Its sample t is at the *place* t mod K of the cycle, which is the phase (place + 1)/K. It holds the
work of the stretch since the sample before, less the mean at that place. Every phase is analysed in
passes of its own, so the samples wait in a temporary file.

A phase that falls between two samples takes each in turn, as often as keeps it right on average.
"""

import functools
import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.jackknife import block_count, leave_one_out
from shearsweep.analysis.reduce.reading import Piece, ahead, read
from shearsweep.analysis.series import MAX_FEATURES, Series
from shearsweep.analysis.thresholds import FEWEST_CYCLES
from shearsweep.observable import Observable
from shearsweep.waveforms import FEWEST_PHASES

COUNT, OBSERVABLE, WORK, STEPS, STRESS = range(5)
"""The columns that are summed over all samples: 1, X, the work, the squared step of X, and then
∫σ dt times 1, and times the cosine and the sine of each of `HARMONICS`."""
HARMONICS = (1, 3)

_IN_MEMORY = 2_000_000  # bytes of the temporary file
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fill the unit interval most evenly.


@dataclass(frozen=True)
class _Clock:
    """Where the whole cycles of a batch lie, in its samples. The first begins at `origin`."""

    batch: Batch
    period: float
    origin: float
    phases: int

    @classmethod
    def of(cls, series: Series, batch: Batch) -> "_Clock":
        assert series.waveform
        period = series.waveform.period / series.interval
        period = round(period) if math.isclose(period, round(period), rel_tol=1e-9) else period
        origin = round(1 - batch.phase * period, 6) % period - 1
        return cls(batch, period, origin, series.waveform.phases(series.interval))

    @property
    def cycles(self) -> int:
        return max(math.floor((self.batch.samples - 1 - self.origin) / self.period + 1e-9), 0)

    def times(self, numbers: np.ndarray) -> np.ndarray:
        """Those of the phases with these numbers, of which 0 is at the origin."""
        return np.asarray(np.round(self.origin + numbers * self.period / self.phases, 6))

    def picks(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the phases that take one of these samples, and which each takes."""
        first, last = ((t - self.origin) * self.phases / self.period for t in (start - 1, stop))
        numbers = np.arange(max(int(first), 0), min(int(last) + 1, self.cycles * self.phases) + 1)
        dither = (numbers // self.phases + 1) * _GOLDEN % 1
        samples = np.floor(self.times(numbers) + dither).astype(np.int64).clip(0)
        is_within = (start <= samples) & (samples < stop)
        return numbers[is_within], samples[is_within] - start

    def meets_features(self, stride: int) -> bool:
        """Whether every phase falls where they stand."""
        return stride == 1 or not ((self.times(np.arange(2)) - self.batch.first_end) % stride).any()

    @property
    def blur(self) -> float:
        """The mean distance from a phase to the samples that stand for it, in phases."""
        offsets = self.times(np.arange(1000)) % 1
        return float(2 * (offsets * (1 - offsets)).mean() * self.phases / self.period)


def has_enough_cycles(total: int, longest: int) -> bool:
    """Whether these whole periods, in all replicas and in the longest, can be analysed."""
    return total >= FEWEST_CYCLES and longest >= 2


def check_cycles(series: Series) -> None:
    """Refuse a periodic series that does not resolve its period, or repeat it often enough."""
    if series.waveform is None:
        return
    period, clocks = series.waveform.period, [_Clock.of(series, each) for each in series.batches]
    if clocks[0].period < FEWEST_PHASES:
        raise AnalysisError(
            f"The period {period:g} holds {clocks[0].period:.3g} samples, and the analysis needs "
            f"{FEWEST_PHASES}; sample at least every {period / FEWEST_PHASES:.3g}."
        )
    cycles = sum(clock.cycles * clock.batch.replicas for clock in clocks)
    if not has_enough_cycles(cycles, max(clock.cycles for clock in clocks)):
        raise AnalysisError(
            f"The series holds {cycles} whole periods of {period:g}, and the analysis needs "
            f"{FEWEST_CYCLES}, with at least 2 in one replica; run for longer."
        )


class Folded:
    """A periodic series, folded. Close it to free its file.

    Attributes
    ----------
    series, bare
        With a sample at each phase, and the work itself: with any features, and without.
    blur
        The mean distance from a phase to its samples, in phases.
    """

    def __init__(self, series: Series) -> None:
        self._source = series
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()  # A pass reads ahead in a thread.
        clocks = [clock for each in series.batches if (clock := _Clock.of(series, each)).cycles]
        self.phases, self.blur = clocks[0].phases, max(clock.blur for clock in clocks)
        has_features = series.features and all(
            clock.meets_features(series.feature_stride) for clock in clocks
        )
        # A stress that is not the observable is a function of the state too.
        with_stress = series.has_stress and not series.observes_stress
        features = min(series.features + with_stress, MAX_FEATURES) if has_features else 0
        batches = [
            Batch(c.batch.replicas, c.cycles * self.phases, lambda: iter(())) for c in clocks
        ]
        self.series = _as_work(series, batches, self.phases, features)

        columns = STRESS + series.has_stress * (1 + 2 * len(HARMONICS))
        self._sums = np.zeros((block_count(self.series.replicas), self.phases, columns))
        self._by_place = np.zeros((STRESS, self.phases))  # the means of X and of the work
        self._records: list[list[tuple[int, int]]] = []
        before = 0
        for clock, batch in zip(clocks, batches, strict=True):
            self._records.append(list(self._store(clock, before)))
            before += batch.replicas * batch.samples
        self.series = self._view(lambda chunk, _: chunk, features)
        self.bare = self._view(lambda chunk, _: chunk)

    def close(self) -> None:
        """Its series cannot be read after this."""
        self._file.close()

    def means(self) -> np.ndarray:
        """Replicates of the mean of each column over a sample, in a whole cycle."""
        totals = leave_one_out(self._sums)
        shares = self._sums[..., COUNT].sum(axis=0)
        if not self.blur:  # The stretches are equal, though a batch's first lacks a sample.
            shares = np.ones(self.phases)
        return np.asarray(np.average(totals / totals[..., :1], axis=1, weights=shares))

    def mean_works(self, place: int, lengths: np.ndarray) -> np.ndarray:
        """What was taken from the work of the windows that end at this place."""
        back = np.append(0, np.cumsum(self._by_place[WORK, place - np.arange(self.phases)]))
        return np.asarray(lengths // self.phases * back[-1] + back[lengths % self.phases])

    def outlasting(self, place: int, length: int) -> int:
        """The shortest window that ends here, and has this `length` and its share of the drive.

        One in which the drive is off has no work, and so would predict equilibrium with no error.
        """
        assert self._source.waveform
        is_on = self._source.waveform.means(np.arange(self.phases + 1) / self.phases) != 0
        driven = np.cumsum(is_on[(place - np.arange(length + self.phases)) % self.phases])
        return max(length, 1 + int(np.searchsorted(driven, length * is_on.mean())))

    def at(self, place: int) -> Series:
        """The samples at one place, as a steady series with one in each period."""

        def thinned(chunk: Chunk, places: np.ndarray) -> Chunk:
            assert chunk.observable is not None
            assert chunk.work is not None
            kept = np.s_[:, (place - places[0]) % self.phases :: self.phases]
            return Chunk(observable=chunk.observable[kept], work=chunk.work[kept])

        whole = self._view(thinned)
        batches = (replace(each, samples=each.samples // self.phases) for each in whole.batches)
        return replace(whole, batches=tuple(batches), phases=1)

    def fluctuations(self) -> Series:
        """The observable less its mean at each place, which leaves the system's own memory."""
        means = self._by_place[OBSERVABLE]
        whole = self._view(lambda c, places: replace(c, observable=c.observable - means[places]))
        return replace(whole, traits=Observable(whole.observable), period=None, solution=None)

    def _store(self, clock: _Clock, before: int) -> Iterator[tuple[int, int]]:
        """Fold a batch. Gives the number of each record's first sample, and where it is stored."""
        series, replicas = self.series, clock.batch.replicas
        firsts = before + clock.cycles * self.phases * np.arange(replicas)[:, None]
        pending = np.zeros((self._sums.shape[-1], replicas))
        for piece in ahead(read(self._source, clock.batch)):
            numbers, picks = clock.picks(piece.start, piece.start + piece.current.shape[1])
            stretches = np.empty((*pending.shape, len(picks)))
            for k, column in enumerate(self._columns(clock, piece)):
                total = pending[k, :, None] + np.cumsum(column, axis=1)
                steps = np.diff(total[:, np.append(picks, -1)], prepend=0)
                stretches[k], pending[k] = steps[:, :-1], steps[:, -1]
            if not (is_kept := numbers > 0).any():  # The origin ends no stretch.
                continue
            stretches, picks, times = stretches[..., is_kept], picks[is_kept], numbers[is_kept] - 1
            places, observable = times % self.phases, piece.observable[:, picks]
            blocks = (firsts + times) * len(self._sums) // series.samples
            cells = (blocks * self.phases + places).ravel()
            sums = self._sums.reshape(-1, len(stretches))
            for k, stretch in enumerate(stretches):
                sums[:, k] += np.bincount(cells, stretch.ravel(), len(sums))
            for k, values in ((OBSERVABLE, observable), (WORK, stretches[WORK])):
                shares = values.sum(axis=0) * (self.phases / series.samples)
                self._by_place[k] += np.bincount(places, shares, self.phases)

            yield int(times[0]), self._file.tell()
            np.save(self._file, np.stack([observable, stretches[WORK]]))
            if series.features:
                recorded = np.asarray(piece.features, np.float32)
                recorded = recorded[..., np.searchsorted(piece.ends, picks)]
                features = np.concatenate([recorded, piece.current[None, :, picks]], dtype="f4")
                np.save(self._file, features[: series.features])

    def _columns(self, clock: _Clock, piece: Piece) -> Iterator[np.ndarray]:
        """Those that are summed. A batch's first sample has no interval, and is left out."""
        series, samples = self._source, piece.start + np.arange(-1, piece.current.shape[1])
        assert series.waveform
        edges, is_used = (samples - clock.origin) / clock.period, 1.0 * (samples[1:] > 0)
        integral = piece.integral * is_used
        yield np.broadcast_to(is_used, integral.shape)
        yield piece.observable * is_used
        yield integral * (
            series.work_factor * series.waveform.means(edges) if series.has_stress else 1
        )
        yield np.diff(piece.observable, prepend=piece.observable[:, :1]) ** 2
        if not series.has_stress:
            return
        yield integral
        for n in HARMONICS:
            # An interval's integral, or a trapezoid, shrinks a harmonic by this factor.
            turn = n / clock.period
            gain = np.cos(np.pi * turn) if series.integral_from_samples else np.sinc(turn)
            angles = n * np.pi * (edges[1:] + edges[:-1])
            yield from (integral * (wave(angles) / gain) for wave in (np.cos, np.sin))

    def _view(self, change: Callable[[Chunk, np.ndarray], Chunk], features: int = 0) -> Series:
        """The stored series, with each chunk changed in view of its samples' places."""

        def chunks(records: list[tuple[int, int]]) -> Iterator[Chunk]:
            for first, offset in records:
                with self._lock:
                    self._file.seek(offset)
                    observable, work = np.load(self._file)
                    recorded = np.load(self._file) if features else None
                places = (first + np.arange(work.shape[1])) % self.phases
                work = work - self._by_place[WORK, places]
                yield change(Chunk(observable=observable, work=work, features=recorded), places)

        pairs = zip(self.series.batches, self._records, strict=True)
        batches = (replace(batch, chunks=functools.partial(chunks, own)) for batch, own in pairs)
        return replace(self.series, batches=tuple(batches), features=features)


def _as_work(series: Series, batches: list[Batch], phases: int, features: int) -> Series:
    """What a folded series is. Its work is its own, whatever did it."""
    assert series.waveform
    units, solution, is_stress = series.units, series.solution, series.observes_stress
    return replace(
        series,
        batches=tuple(batches),
        interval=series.waveform.period / phases,
        waveform=None,
        phases=phases,
        volume=None,
        traits=series.traits or (Observable("stress") if is_stress else None),
        solution=solution and replace(solution, steady=None, cumulants=None),
        features=features,
        feature_stride=1,
        units=replace(units, observable=units.stress if is_stress else units.observable),
        integral_from_samples=False,
    )
