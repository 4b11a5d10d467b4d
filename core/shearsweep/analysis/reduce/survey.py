"""A first look at a bounded part of a series, which sets the bins and the scales of time."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from shearsweep.analysis.chunks import Batch
from shearsweep.analysis.reduce.axis import Axis, Levels, choose_axis, spacing_of
from shearsweep.analysis.reduce.reading import read
from shearsweep.analysis.series import Series
from shearsweep.observable import Observable

_EXCERPT = 2**18  # samples
_LANES = 16  # replicas of one batch, so that the excerpt keeps long stretches of each
_ENOUGH = 1000  # relaxation times
_THINNING = 8


@dataclass(frozen=True)
class Excerpt:
    """Every `stride`-th sample from the start of some replicas, in arrays over (replica, time).

    `integral` is ∫J dt since the replica began.
    """

    stride: int
    current: list[np.ndarray]
    integral: list[np.ndarray]
    observable: list[np.ndarray]


@dataclass(frozen=True)
class Fluctuation:
    """Rough statistics of one quantity. `relaxation` is in samples, and at least ½."""

    mean: float
    variance: float
    relaxation: float


@dataclass(frozen=True)
class Survey:
    """What the first look found. The shorter and the longer relaxation time are in samples."""

    excerpt: Excerpt
    axis: Axis
    current: Fluctuation
    observable: Fluctuation
    fastest: float
    slowest: float


def survey(series: Series, like: Axis | None = None) -> Survey:
    """Look at the start of `series`, and further with fewer samples if it is finely sampled.

    `like` is the axis of the equilibrium, if this series is driven.
    """
    stride = 1
    while True:
        excerpt = _excerpt(series, stride)
        # The later half of each stretch is the less affected by a transient.
        current, observable = _later(excerpt.current), _later(excerpt.observable)
        of_current = _fluctuation(current, stride)
        of_observable = of_current if series.observes_stress else _fluctuation(observable, stride)
        seen = stride * sum(part.size for part in excerpt.current)
        fastest, slowest = sorted([of_current.relaxation, of_observable.relaxation])
        if seen >= _ENOUGH * slowest or stride * _EXCERPT >= series.samples:
            break
        stride *= _THINNING
    values = np.concatenate([part.ravel() for part in observable])
    traits = series.traits or (Observable("stress") if series.observes_stress else None)
    axis = choose_axis(
        values,
        independent=seen / 4 / of_observable.relaxation,
        traits=traits,
        is_even=series.is_even,
        like=like,
        levels=_levels(series, like) if spacing_of(values, traits) else None,
    )
    return Survey(excerpt, axis, of_current, of_observable, fastest, slowest)


def _levels(series: Series, like: Axis | None) -> Levels:
    """Those of a count, from one more pass over the whole series."""
    pieces = (piece for batch in series.batches for piece in read(series, batch))
    seen = functools.reduce(np.union1d, (np.unique(piece.observable) for piece in pieces))
    if series.is_even:
        seen = np.union1d(seen, -seen)
    if series.solution is not None:
        return Levels(seen, series.solution.values, is_complete=True)
    return Levels(seen, like.values[[0, -1]] if like and like.is_count else seen)


def _excerpt(series: Series, stride: int) -> Excerpt:
    excerpt = Excerpt(stride, [], [], [])
    room = _EXCERPT
    for batch in sorted(series.batches, key=lambda batch: -batch.samples):
        kept = min(-(-batch.samples // stride), room // min(batch.replicas, _LANES))
        if kept == 0:
            break
        pieces = zip(*_thinned(series, batch, stride, kept * stride), strict=True)
        current, integral, observable = (np.hstack(piece)[:, :kept] for piece in pieces)
        excerpt.current.append(current)
        excerpt.integral.append(integral)
        excerpt.observable.append(observable)
        room -= current.size
    return excerpt


def _thinned(
    series: Series, batch: Batch, stride: int, stop: int
) -> Iterator[tuple[np.ndarray, ...]]:
    carried = np.zeros((min(batch.replicas, _LANES), 1))
    for piece in read(series, batch):
        needed = np.s_[:_LANES, : stop - piece.start]
        integral = np.cumsum(np.hstack([carried, piece.integral[needed]]), axis=1)
        parts = (piece.current[needed], integral[:, 1:], piece.observable[needed])
        yield tuple(part[:, -piece.start % stride :: stride].copy() for part in parts)
        carried = integral[:, -1:]
        if piece.start + piece.current.shape[1] >= stop:
            return


def _later(parts: list[np.ndarray]) -> list[np.ndarray]:
    return [part[:, part.shape[1] // 2 :] for part in parts]


def _fluctuation(parts: list[np.ndarray], stride: int) -> Fluctuation:
    """The autocorrelation is summed up to the first lag that is eight times the sum."""
    size = sum(part.size for part in parts)
    first = float(parts[0][0, 0])  # Measured from here, a constant has no variance at all.
    mean = first + sum(float((part - first).sum()) for part in parts) / size
    covariance = np.zeros(max(part.shape[1] for part in parts))
    for part in parts:
        length = fft.next_fast_len(2 * part.shape[1], real=True)
        spectrum = fft.rfft(part - mean, length)
        power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
        covariance[: part.shape[1]] += fft.irfft(power, length)[: part.shape[1]] / size
    if covariance[0] <= 0:
        return Fluctuation(mean, 0.0, 0.5)
    # The running maximum keeps an oscillating correlation from seeming short.
    integral = np.maximum.accumulate(np.cumsum(covariance / covariance[0]) - 0.5)
    beyond = np.arange(integral.size) >= 8 * integral
    relaxation = integral[np.argmax(beyond) if beyond.any() else -1]
    return Fluctuation(mean, float(covariance[0]), stride * float(relaxation))
