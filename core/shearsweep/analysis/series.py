"""What the analysis reads: a steady-state series under one drive."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shearsweep.analysis.chunks import Batch, Replicas, Values, as_replicas, batches_of
from shearsweep.analysis.errors import AnalysisError
from shearsweep.observable import Observable
from shearsweep.solution import Solution
from shearsweep.waveforms import Waveform

MAX_FEATURES = 32
"""The most features that a series may have. The cost of using them grows as their square."""


@dataclass(frozen=True, kw_only=True)
class Units:
    """Labels for results and figures, which convert nothing. A stress ignores `observable`.

    Examples
    --------
    >>> Units(stress="Pa", time="s").observable
    'reduced'
    """

    stress: str = "reduced"
    time: str = "reduced"
    observable: str = "reduced"


@dataclass(frozen=True, kw_only=True)
class Series:
    """A steady state under one drive: an observable X, and the work done on the system.

    Make one with `from_arrays` or `from_work`, which explain most attributes. The constructor and
    `batches` are internal. Only a sheared system has a `volume`, and its work in kT is
    W = −(volume / kt) · rate · ∫σ dt.

    Attributes
    ----------
    phases, place
        Of a periodic series that is folded: the samples in a period, and which of them is
        analysed. With None, all are.
    observable, traits, solution
        The name of X, what is declared of it, and what its model knows exactly. With no traits,
        only a stress is even, and counts and edges are recognised from the data.
    drive
        What tables and figures call `rate`.
    time_step, step_bias
        As a model's `Outline` states them. Both are 0 if there are no steps, or none are known.
    integral_from_samples
        True if ∫σ dt comes from the samples alone, and so needs them to be close together.

    Examples
    --------
    >>> stress = np.random.default_rng(0).normal(size=(4, 1000))
    >>> series = Series.from_arrays(stress, interval=0.1, rate=0, volume=100)
    >>> series.replicas, series.samples
    (4, 4000)
    """

    batches: tuple[Batch, ...]
    interval: float
    rate: float
    waveform: Waveform | None = None
    phases: int = 1
    place: int | None = None
    volume: float | None = None
    kt: float = 1.0
    observable: str = "stress"
    traits: Observable | None = None
    period: float | None = None
    solution: Solution | None = None
    drive: str = "Pe"
    time_step: float = 0.0
    step_bias: float = 0.0
    features: int = 0
    feature_stride: int = 1
    units: Units = Units()
    warnings: tuple[str, ...] = ()
    integral_from_samples: bool = False

    def __post_init__(self) -> None:
        for name in ("interval", "volume", "kt", "period"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise AnalysisError(f"{name} must be positive and finite: {value}.")
        if not math.isfinite(self.rate):
            raise AnalysisError(f"rate must be finite: {self.rate}.")
        if self.waveform and not self.rate:
            raise AnalysisError("The series at rate 0 is at rest, and has no waveform.")
        if self.period and self.observes_stress:
            raise AnalysisError("A stress is no angle, and cannot have a period.")
        if self.features > MAX_FEATURES:
            raise AnalysisError(f"Give at most {MAX_FEATURES} features, not {self.features}.")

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
        features: Sequence[Replicas] | np.ndarray | None = None,
        feature_stride: int = 1,
        units: Units | None = None,
        warnings: Sequence[str] = (),
        waveform: Waveform | None = None,
        start_phase: float | Sequence[float] = 0.0,
    ) -> Self:
        """A series of a sheared system, from samples in memory, which are not copied.

        Parameters
        ----------
        stress
            σ, with the sign of the pressure tensor: one replica, an array over (replica, time),
            or a list of replicas of any lengths.
        interval, rate
            The time between samples, and the shear rate in the inverse of the same unit.
        volume, kt
            In units in which stress × volume / kt is a pure number.
        stress_integral
            ∫σ dt over the interval that ends at each sample; by default, trapezoids. The first
            entry of a replica is never used.
        observable, name
            The quantity whose distribution is predicted, if not the stress, and what to call it.
            Only the free energy of a quantity named "stress" is taken to be even.
        features
            Up to 32 other functions of the system's state, each laid out like `stress`. Those
            that carry the system's memory make ``window="auto"`` far more precise.
            If the observable is itself the whole state, say so by giving it and its square.
        feature_stride
            Features have a value at samples 0, `feature_stride`, 2·`feature_stride` and so on.
        units, warnings
            Labels for the results, and doubts about the data that every result will repeat.
        waveform, start_phase
            Of a periodic drive, whose amplitude is `rate`: its `Waveform`, and where in the cycle
            the first sample lies, as a share of the period. That may differ between replicas.

        Examples
        --------
        >>> stress, energy = np.random.default_rng(0).normal(size=(2, 4, 1000))
        >>> Series.from_arrays(stress, interval=0.1, rate=2, volume=100, features=[energy]).features
        1
        """
        columns = {"stress": as_replicas("stress", stress)}
        lengths = [row.size for row in columns["stress"]]
        for label, given in (("stress_integral", stress_integral), ("observable", observable)):
            if given is not None:
                columns[label] = as_replicas(label, given, lengths)
        return cls(
            **_batched(columns, features, feature_stride, interval, start_phase),
            waveform=waveform,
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
        rate: float = 1.0,
        name: str = "observable",
        period: float | None = None,
        features: Sequence[Replicas] | np.ndarray | None = None,
        feature_stride: int = 1,
        units: Units | None = None,
        waveform: Waveform | None = None,
        start_phase: float | Sequence[float] = 0.0,
    ) -> Self:
        """A series of any system, from an observable and the work done on it.

        Parameters
        ----------
        observable
            X: one replica, an array over (replica, time), or a list of replicas of any lengths.
        work
            In kT, over the interval that ends at each sample. None at equilibrium.
        rate
            The strength of the drive, which only labels the point. With no work it is 0.
        period
            That of X, if it is an angle. It may be given wrapped or not.
        interval, name, features, feature_stride, units, waveform, start_phase
            As in `from_arrays`.

        Examples
        --------
        >>> x, work = np.random.default_rng(0).normal(size=(2, 1000))
        >>> Series.from_work(x, work, interval=0.1, name="x", features=[x, x**2]).rate
        1.0
        """
        values = as_replicas("observable", observable)
        works: list[Values] = [np.broadcast_to(0.0, row.shape) for row in values]
        if work is not None:
            works = as_replicas("work", work, [row.size for row in values])
            if rate == 0 and any(row.any() for row in works):
                raise AnalysisError("No work is done at rate 0; give the rate of this series.")
        columns = {"observable": values, "work": works}
        return cls(
            **_batched(columns, features, feature_stride, interval, start_phase),
            waveform=waveform,
            rate=0.0 if work is None else rate,
            observable=name,
            period=period,
            drive="drive",
            units=units or Units(),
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
    def duration(self) -> float:
        """The time sampled, summed over replicas."""
        return float(f"{self.samples * self.interval:.12g}")

    @property
    def has_stress(self) -> bool:
        """Whether the system is sheared."""
        return self.volume is not None

    @property
    def observes_stress(self) -> bool:
        """Whether X is that stress."""
        return self.has_stress and self.observable == "stress"

    @property
    def work_factor(self) -> float:
        """The work in kT, over what a chunk records of it: ∫σ dt, or else the work itself."""
        return 1.0 if self.volume is None else -float(self.volume) * self.rate / float(self.kt)

    @property
    def is_even(self) -> bool:
        """Whether symmetry makes the distribution even, as it does that of the stress at rest."""
        return self.rate == 0 and (self.traits.even if self.traits else self.observes_stress)


def _batched(
    columns: Mapping[str, list[Values]],
    features: Sequence[Replicas] | np.ndarray | None,
    stride: int,
    interval: float,
    start_phase: float | Sequence[float],
) -> dict[str, Any]:
    """The fields of a series that say how its samples are laid out."""
    if not (isinstance(stride, numbers.Integral) and stride > 0):
        raise AnalysisError(f"feature_stride must be a positive integer: {stride!r}.")
    ends = [-(-row.size // stride) for row in next(iter(columns.values()))]
    given = enumerate(() if features is None else features)
    recorded = [as_replicas(f"feature {index}", feature, ends) for index, feature in given]
    layout = {"interval": interval, "features": len(recorded), "feature_stride": int(stride)}
    return layout | {"batches": batches_of(columns, recorded, stride, interval, start_phase)}
