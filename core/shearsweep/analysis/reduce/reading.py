"""Chunks of any kind of series, checked and brought to one form."""

import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.series import Series

# Samples of all replicas together. With a power of two, all rows would compete for one cache set.
_LARGEST_PIECE = 120_000
_LARGEST_FOLDED = 16_000  # if each has features, since the sums of all phases are held as well

T = TypeVar("T")


@dataclass(frozen=True)
class Piece:
    """A bounded stretch of a batch, in finite float64 arrays over (replica, time).

    The *current* J is what the work is proportional to: the power, or the stress if there is one.
    `integral` is ∫J dt over each sample interval, and the work is `Series.work_factor` times that.

    Attributes
    ----------
    start
        The place of its first sample in the batch.
    ends
        The places in this piece at which features stand.
    features
        Over (feature, replica, end), as they were recorded.
    """

    start: int
    current: np.ndarray
    integral: np.ndarray
    observable: np.ndarray
    ends: np.ndarray
    features: np.ndarray


def read(series: Series, batch: Batch) -> Iterator[Piece]:
    """The pieces of one batch, in order."""
    largest = _LARGEST_FOLDED if series.features and series.phases > 1 else _LARGEST_PIECE
    start, length = 0, max(1, largest // batch.replicas)
    for chunk in batch.chunks():
        arrays = _arrays(series, chunk)
        samples = min(arrays[0].shape[-1], batch.samples - start)
        if any(array.shape != (batch.replicas, samples) for array in arrays):
            raise AnalysisError(f"A chunk of shape {arrays[0].shape} does not fit its batch.")
        ends, features = _features(series, batch, chunk, range(start, start + samples))
        for offset in range(0, samples, length):
            current, integral, observable = (_plain(a[:, offset : offset + length]) for a in arrays)
            own = slice(*np.searchsorted(ends, [offset, offset + length]))
            yield Piece(
                start + offset,
                current,
                integral,
                observable,
                ends[own] - offset,
                features[..., own],
            )
        start += samples
    if start != batch.samples:
        raise AnalysisError(f"A batch of {batch.samples} samples ended after {start}.")


def ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items, each made in a thread while the one before is in use.

    The last analyses of a sweep leave cores idle, and reading is a third of their time.
    """
    context = contextvars.copy_context()  # It holds NumPy's handling of errors.

    def fetch() -> T | None:
        return context.run(next, items, None)

    def begin() -> Callable[[], T | None]:
        try:
            return thread.submit(fetch).result
        except RuntimeError:  # Python runs no pool once its main thread has ended.
            return fetch

    with ThreadPoolExecutor(1) as thread:
        coming = begin()
        while (item := coming()) is not None:
            coming = begin()
            yield item


def require_finite(array: np.ndarray) -> None:
    """Refuse data with NaN or infinity, which would spoil every sum."""
    if not np.isfinite(array).all():
        raise AnalysisError("The series holds NaN or infinite values; cut it before the first.")


def _arrays(series: Series, chunk: Chunk) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if series.has_stress and chunk.stress is not None and chunk.stress_integral is not None:
        observable = chunk.stress if chunk.observable is None else chunk.observable
        return chunk.stress, chunk.stress_integral, observable
    if not series.has_stress and chunk.work is not None and chunk.observable is not None:
        return chunk.work / series.interval, chunk.work, chunk.observable
    raise AnalysisError("A chunk needs stress and stress_integral, or else observable and work.")


def _features(
    series: Series, batch: Batch, chunk: Chunk, samples: range
) -> tuple[np.ndarray, np.ndarray]:
    """The places of the ends in a chunk that holds these `samples`, and the features there."""
    ahead = batch.first_end - samples.start
    first = max(ahead, ahead % series.feature_stride) if series.features else len(samples)
    ends = np.arange(first, len(samples), series.feature_stride)
    shape = (series.features, batch.replicas, ends.size)
    if not ends.size:
        return ends, np.empty(shape)
    if chunk.features is None or chunk.features.shape != shape:
        found = "none" if chunk.features is None else chunk.features.shape
        raise AnalysisError(f"A chunk must have features of shape {shape}, and has {found}.")
    return ends, chunk.features


def _plain(array: np.ndarray) -> np.ndarray:
    """The one kind of array that the kernels are compiled for."""
    require_finite(array)
    return np.require(array, float, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])
