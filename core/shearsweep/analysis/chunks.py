"""The pieces in which a series is read, and how arrays in memory are cut into them."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shearsweep.analysis.errors import AnalysisError

Values = NDArray[np.floating[Any]]
Replicas = ArrayLike | Sequence[ArrayLike]
"""One replica, an array over (replica, time), or a list of replicas of any lengths."""

_BATCH = 16  # replicas
_CHUNK = 2**14  # samples of each
_CHUNK_VALUES = 2**20  # fewer samples, where there are many features


class Sliceable(Protocol):
    """The samples of one replica: an array, or anything that gives one for a slice."""

    @property
    def size(self) -> int:
        """The number of samples."""

    def __getitem__(self, samples: slice, /) -> Values: ...


_Rows = Sequence[Sliceable]


@dataclass(frozen=True, kw_only=True)
class Chunk:
    """Any number of consecutive samples of one batch, in arrays over (replica, time).

    A sheared system gives `stress` and `stress_integral`, and `observable` unless that is the
    stress. Any other gives `observable` and `work`, in kT. The integral and the work are over the
    interval that ends at each sample. `features` are over (feature, replica, end), at those of the
    batch's ends that fall in this chunk, in anything that can be sliced like an array.
    """

    stress: Values | None = None
    stress_integral: Values | None = None
    observable: Values | None = None
    work: Values | None = None
    features: Values | None = None


@dataclass(frozen=True)
class Batch:
    """Independent replicas of equal length. Each call of `chunks` reads them from the start.

    Features stand at the *ends*: the samples `first_end` + k·`Series.feature_stride`. Under a
    periodic drive, `phase` is that of the first sample.
    """

    replicas: int
    samples: int
    chunks: Callable[[], Iterator[Chunk]]
    first_end: int = 0
    phase: float = 0.0


def as_replicas(name: str, given: Any, lengths: list[int] | None = None) -> list[Values]:
    """`given` as a list of finite one-dimensional arrays, which must have these `lengths`."""
    try:
        is_list = isinstance(given, list | tuple) and len(given) > 0 and np.ndim(given[0]) > 0
        rows = [np.asarray(row) for row in (given if is_list else np.atleast_2d(given))]
        rows = [row if row.dtype.kind == "f" else row.astype(float) for row in rows]
    except (TypeError, ValueError) as error:
        raise AnalysisError(f"{name} must hold numbers: {error}") from error
    if not rows or any(row.ndim != 1 or row.size == 0 for row in rows):
        raise AnalysisError(
            f"{name} must be over (time) or (replica, time), or a list of replicas, none empty."
        )
    if lengths is not None and [row.size for row in rows] != lengths:
        raise AnalysisError(
            f"{name} must have one value for each sample of each replica"
            + (" at which features stand." if name.startswith("feature") else ".")
        )
    for replica, row in enumerate(rows):
        if not np.isfinite(row).all():
            sample = np.argmin(np.isfinite(row))
            raise AnalysisError(f"{name} is {row[sample]} at sample {sample} of replica {replica}.")
    return rows


def batches_of(
    columns: Mapping[str, _Rows],
    features: Sequence[_Rows],
    stride: int,
    interval: float,
    phases: float | Sequence[float] = 0.0,
) -> tuple[Batch, ...]:
    """Batches that read `columns`, named as in `Chunk`, with trapezoids for a missing integral.

    `phases` are those at which the replicas start: one for all, or one for each.
    """
    sizes = [row.size for row in next(iter(columns.values()))]
    if np.shape(phases) not in {(), (len(sizes),)} or not np.isfinite(phases).all():
        raise AnalysisError("start_phase must be a finite number, or one for each replica.")
    starts, batches = (np.broadcast_to(phases, len(sizes)) % 1.0).tolist(), []
    for (_, phase), alike in itertools.groupby(range(len(sizes)), lambda n: (sizes[n], starts[n])):
        numbers = list(alike)
        for first in numbers[::_BATCH]:
            run = slice(first, min(first + _BATCH, numbers[-1] + 1))
            own = {name: rows[run] for name, rows in columns.items()}
            read = partial(_chunks, own, [rows[run] for rows in features], stride, interval)
            batches.append(Batch(run.stop - first, sizes[first], read, phase=phase))
    return tuple(batches)


def _chunks(
    columns: Mapping[str, _Rows], features: Sequence[_Rows], stride: int, interval: float
) -> Iterator[Chunk]:
    some = next(iter(columns.values()))
    size = min(_CHUNK, _CHUNK_VALUES // (len(some) * (len(columns) + len(features))))
    for start in range(0, some[0].size, size):
        arrays = {name: _piece(rows, start, start + size) for name, rows in columns.items()}
        if "stress" in arrays and "stress_integral" not in arrays:
            earlier = _piece(columns["stress"], max(start - 1, 0), max(start, 1))
            earlier = np.hstack([earlier, arrays["stress"][:, :-1]])
            arrays["stress_integral"] = (earlier + arrays["stress"]) * (interval / 2)
        if features:
            first, last = (-(-sample // stride) for sample in (start, start + size))
            arrays["features"] = np.array([_piece(rows, first, last) for rows in features])
        yield Chunk(**arrays)


def _piece(rows: _Rows, start: int, stop: int) -> Values:
    return np.array([row[start:stop] for row in rows], float)
