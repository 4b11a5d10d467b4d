"""What the analysis reads: a steady-state series at one rate, a piece at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shearsweep.analysis.limits import AnalysisError

Samples = NDArray[np.floating[Any]]
Replicas = ArrayLike | Sequence[ArrayLike]
"""One replica, an array over (replica, time), or a list of replicas of any lengths."""

_BATCH = 16  # replicas
_CHUNK = 2**18  # samples


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples of one batch, each array over (replica, time).

    Attributes
    ----------
    stress
        σ at each sample.
    stress_integral
        ∫σ dt over the interval that ends at each sample.
    observable
        The quantity X whose distribution is predicted, or None if that is the stress.
    """

    stress: Samples
    stress_integral: Samples
    observable: Samples | None = None


@dataclass(frozen=True)
class Batch:
    """Independent replicas of equal length. Each call of `chunks` reads them from the start."""

    replicas: int
    samples: int
    chunks: Callable[[], Iterator[Chunk]]


@dataclass(frozen=True, kw_only=True)
class Units:
    """Labels for results and figures. They convert nothing."""

    stress: str = "reduced"
    time: str = "reduced"
    observable: str = "reduced"


@dataclass(frozen=True, kw_only=True)
class Series:
    """A steady state at one rate. The work in units of kT is W = −(volume / kt) · rate · ∫σ dt.

    Make one with `from_arrays` or `from_work`. The constructor and `batches` are internal.

    Attributes
    ----------
    batches
        The data. Batches may differ in length.
    interval
        Time between samples.
    rate
        The shear rate: Pe in reduced units, and 0 at equilibrium.
    volume, kt
        In units in which stress × volume / kt is a pure number.
    observable
        The name of X, which names the axis of the results.
    warnings
        Doubts about the data, which every result repeats.
    integral_from_samples
        True if ∫σ dt comes from the samples alone, and so needs them to be close together.
    """

    batches: tuple[Batch, ...]
    interval: float
    rate: float
    volume: float
    kt: float = 1.0
    observable: str = "stress"
    units: Units = Units()
    warnings: tuple[str, ...] = ()
    integral_from_samples: bool = False

    def __post_init__(self) -> None:
        for name in ("interval", "volume", "kt"):
            if not 0 < getattr(self, name) < math.inf:
                raise AnalysisError(f"{name} must be positive and finite: {getattr(self, name)}.")
        if not math.isfinite(self.rate):
            raise AnalysisError(f"rate must be finite: {self.rate}.")

    @classmethod
    def from_arrays(
        cls,
        stress: Replicas,
        *,
        interval: float,
        rate: float,
        volume: float,
        kt: float = 1.0,
        stress_integral: Replicas | None = None,
        observable: Replicas | None = None,
        name: str | None = None,
        units: Units | None = None,
        warnings: Sequence[str] = (),
    ) -> Self:
        """A series from samples in memory, which are not copied.

        Parameters
        ----------
        stress
            σ, with the sign of the pressure tensor: one replica, an array over (replica, time),
            or a list of replicas of any lengths.
        stress_integral
            ∫σ dt over the interval that ends at each sample; by default, trapezoids. The first
            entry of a replica is never used.
        observable, name
            The quantity whose distribution is predicted, if not the stress, and what to call it.
            Only the free energy of a quantity named "stress" is taken to be even.
        """
        stresses = _replicas("stress", stress)
        integrals, observables = (
            None if given is None else _replicas(label, given, like=stresses)
            for label, given in (("stress_integral", stress_integral), ("observable", observable))
        )
        return cls(
            batches=tuple(
                _batch(rows, stresses, integrals, observables, interval) for rows in _runs(stresses)
            ),
            interval=interval,
            rate=rate,
            volume=volume,
            kt=kt,
            observable=name or ("stress" if observable is None else "observable"),
            units=units or Units(),
            warnings=tuple(warnings),
            integral_from_samples=stress_integral is None,
        )

    @classmethod
    def from_work(
        cls,
        observable: Replicas,
        work: Replicas | None,
        *,
        interval: float,
        name: str = "observable",
        units: Units | None = None,
    ) -> Self:
        """A series of any system, from an observable and the work done on it.

        `work` is in kT, over the interval that ends at each sample, and is None at equilibrium.
        The series has rate 1 (0 at equilibrium) and volume 1, with minus the power as its stress.
        There is no power at equilibrium, so the entries of linear response are NaN.
        """
        values = _replicas("observable", observable)
        if work is None:
            integrals = [np.broadcast_to(0.0, row.shape) for row in values]
        else:
            integrals = [-row for row in _replicas("work", work, like=values)]
        return cls.from_arrays(
            [row / (interval or math.nan) for row in integrals],
            interval=interval,
            rate=0.0 if work is None else 1.0,
            volume=1.0,
            stress_integral=integrals,
            observable=values,
            name=name,
            units=units,
        )

    @property
    def replicas(self) -> int:
        """The number of replicas."""
        return sum(batch.replicas for batch in self.batches)

    @property
    def samples(self) -> int:
        """The number of samples in all replicas together."""
        return sum(batch.replicas * batch.samples for batch in self.batches)

    @property
    def longest(self) -> int:
        """The number of samples in the longest replica."""
        return max((batch.samples for batch in self.batches), default=0)

    @property
    def work_factor(self) -> float:
        """W / ∫σ dt, with W in kT."""
        return -float(self.volume) * float(self.rate) / float(self.kt)

    @property
    def is_even(self) -> bool:
        """Whether symmetry makes the distribution even: that of the stress, at equilibrium."""
        return self.observable == "stress" and self.rate == 0


def _replicas(name: str, given: Any, like: list[Samples] | None = None) -> list[Samples]:
    """`given` as a list of one-dimensional arrays, with the lengths of `like`."""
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
    if like is not None and [row.size for row in rows] != [row.size for row in like]:
        raise AnalysisError(f"{name} must have one value for each sample of each replica.")
    for replica, row in enumerate(rows):
        if not np.isfinite(row).all():
            sample = np.argmin(np.isfinite(row))
            raise AnalysisError(f"{name} is {row[sample]} at sample {sample} of replica {replica}.")
    return rows


def _runs(rows: list[Samples]) -> Iterator[slice]:
    """Up to `_BATCH` neighbouring replicas at a time, all of one length."""
    start = 0
    for stop in range(1, len(rows) + 1):
        if stop == len(rows) or stop - start == _BATCH or rows[stop].size != rows[start].size:
            yield slice(start, stop)
            start = stop


def _batch(
    rows: slice,
    stress: list[Samples],
    integral: list[Samples] | None,
    observable: list[Samples] | None,
    interval: float,
) -> Batch:
    replicas, samples = rows.stop - rows.start, stress[rows.start].size
    length = _CHUNK // _BATCH

    def piece(source: list[Samples], start: int, stop: int) -> Samples:
        return np.array([row[start:stop] for row in source[rows]], float)

    def chunks() -> Iterator[Chunk]:
        for start in range(0, samples, length):
            values = piece(stress, start, start + length)
            integrals: Samples
            if integral is None:
                earlier = piece(stress, max(start - 1, 0), max(start, 1))
                integrals = (np.hstack([earlier, values[:, :-1]]) + values) * (interval / 2)
            else:
                integrals = piece(integral, start, start + length)
            others = None if observable is None else piece(observable, start, start + length)
            yield Chunk(values, integrals, others)

    return Batch(replicas, samples, chunks)
