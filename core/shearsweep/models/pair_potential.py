"""What a model adds to `Model`, so that its pair potential can be seen."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from shearsweep.models.protocol import Array


@dataclass(frozen=True, kw_only=True)
class PairPotential:
    """A pair's energy, in kT, and its force, −dU/dr, over the distances `r` that pairs reach.

    `rows` has the distances and the energies that were given, if it was given as a table.
    """

    r: Array
    energy: Array
    force: Array
    rows: tuple[Array, Array] | None = None


@runtime_checkable
class ShowsPotential(Protocol):
    """A model whose particles interact in pairs."""

    def pair_potential(self, system: Any) -> PairPotential:
        """The potential as it is simulated, with distances in units of the pair's size."""
