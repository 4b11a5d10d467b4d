"""From reduced units to SI, for a model in which a length λ, kT and a drag ζ are all 1.

Its unit of time is λ²ζ/kT: the square of that length over the diffusion coefficient kT/ζ.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

from shearsweep.observable import Observable

BOLTZMANN = 1.380649e-23  # J/K, exactly

LIMITS = {"size_m": (1e-12, 1.0), "temperature_k": (1e-3, 1e20), "drag_kg_s": (1e-20, 1e6)}
"""Of each of the `Scales`. A grain that is shaken has a very high effective temperature."""

Dimension: TypeAlias = tuple[int, int, int]
"""The powers of energy, length and time."""

LENGTH: Dimension = (0, 1, 0)
TIME: Dimension = (0, 0, 1)


@runtime_checkable
class HasDimensions(Protocol):
    """What such a model adds to `Model`, so that its results can be given in SI."""

    def physical_dimensions(self, system: Any) -> Mapping[str, Dimension]:
        """Those of "drive", of each observable, and of what its outline derives."""


def undeclared(declared: Mapping[str, Dimension], observables: Iterable[Observable]) -> list[str]:
    """The names that need a dimension and have none."""
    needed = "drive", *(observable.name for observable in observables)
    return [name for name in needed if name not in declared]


@dataclass(frozen=True, kw_only=True)
class Scales:
    """λ in metres, the temperature in kelvin, and the drag on one particle in kg/s."""

    size_m: float
    temperature_k: float
    drag_kg_s: float

    def __str__(self) -> str:
        return (
            f"a unit of length of {self.size_m:g} m, a temperature of {self.temperature_k:g} K "
            f"and a drag coefficient of {self.drag_kg_s:g} kg/s"
        )

    def unit(self, dimension: Dimension) -> float:
        """The reduced unit of this dimension, in SI."""
        energy = BOLTZMANN * self.temperature_k
        units = energy, self.size_m, self.size_m**2 * self.drag_kg_s / energy
        return math.prod(unit**power for unit, power in zip(units, dimension, strict=True))


def symbol(dimension: Dimension, *, kt: int = 0) -> str:
    """The SI unit, times a power of kT. A stress is in Pa, or in two dimensions in N/m.

    Examples
    --------
    >>> symbol((1, -3, 1)), symbol((1, -2, 1)), symbol((-1, 2, 0), kt=2)
    ('Pa s', 'N s/m', 'kT^2 m/N')
    """
    energy, length, time = dimension
    if not length:
        powers = {"J": energy, "s": time}
    elif length == -3 * energy:
        powers = {"Pa": energy, "s": time}
    else:
        powers = {"N": energy, "m": length + energy, "s": time}
    return _fraction({"kT": kt} | powers, "/")


def reduced_symbol(dimension: Dimension) -> str:
    """The reduced unit, in words.

    Examples
    --------
    >>> reduced_symbol((1, -2, 1))
    'kT time / length^2'
    """
    return _fraction(dict(zip(("kT", "length", "time"), dimension, strict=True)), " / ")


def _fraction(powers: Mapping[str, int], bar: str) -> str:
    above, below = (
        [
            name + f"^{sign * power}" * (sign * power > 1)
            for name, power in powers.items()
            if sign * power > 0
        ]
        for sign in (1, -1)
    )
    divisor = f"({' '.join(below)})" if len(below) > 1 else "".join(below)
    return (" ".join(above) or "1") + f"{bar}{divisor}" * bool(divisor)
