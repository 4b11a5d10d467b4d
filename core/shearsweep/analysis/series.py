"""What the analysis reads: a steady-state series at one rate, a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.floating[Any]]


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


@dataclass(frozen=True)
class Units:
    """Labels for results and figures. They convert nothing."""

    stress: str = "reduced"
    time: str = "reduced"
    observable: str = "reduced"


@dataclass(frozen=True, kw_only=True)
class Series:
    """A steady state at one rate. The work in units of kT is W = −(volume / kt) · rate · ∫σ dt.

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
    """

    batches: tuple[Batch, ...]
    interval: float
    rate: float
    volume: float
    kt: float = 1.0
    observable: str = "stress"
    units: Units = Units()
    warnings: tuple[str, ...] = ()
