"""The shape u(s) of a pair potential, by name, formula or table. s is r over the pair's size."""

import itertools
import math
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
)

Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Named(NamedTuple):
    """A potential that has a name."""

    formula: str
    cutoff: float  # The default.
    end: float = math.inf  # It is zero from here on, whatever the cutoff.


NAMED = {
    "yukawa": Named("exp(-r) / r", cutoff=6.0),
    "wca": Named("4 * (r^-12 - r^-6) + 1", cutoff=2 ** (1 / 6), end=2 ** (1 / 6)),
    "lj": Named("4 * (r^-12 - r^-6)", cutoff=2.5),
    "harmonic": Named("(1 - r)^2 / 2", cutoff=1.0, end=1.0),
}

FEWEST_ROWS, _MOST_ROWS = 4, 20_000
WALL = 1e100  # No particle climbs this high, so what lies behind does not matter.
UNVISITED = 1000.0  # kT. No pair climbs this high either, so the detail there does not matter.


class Table(BaseModel):
    """A pair potential as points, which cubics join without ringing at a jump or a steep core.

    Below the first r it goes on as a parabola with the same value, slope and curvature, or as a
    straight line if that curvature is negative. r is in units of the pair's size, and u in kT.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    r: tuple[Annotated[Real, Field(ge=0, le=1e4)], ...] = Field(
        max_length=_MOST_ROWS, description="Distances, in rising order."
    )
    u: tuple[Annotated[Real, Field(ge=-WALL, le=WALL)], ...] = Field(
        max_length=_MOST_ROWS, description="The energy at each distance."
    )

    @field_validator("r")
    @classmethod
    def _rises(cls, r: tuple[float, ...]) -> tuple[float, ...]:
        if len(r) < FEWEST_ROWS:
            raise ValueError(f"the table has {len(r)} rows, and needs at least {FEWEST_ROWS}")
        for row, (before, here) in enumerate(itertools.pairwise(r), start=2):
            if here < before + 1e-9:
                raise ValueError(
                    f"row {row} (index {row - 1}) has r = {here:g} after {before:g}; r must rise "
                    "from each row to the next"
                )
        return tuple(value + 0.0 for value in r)

    @field_validator("u")
    @classmethod
    def _one_for_each_r(cls, u: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        if "r" in info.data and len(u) != len(info.data["r"]):
            raise ValueError(f"u has {len(u)} rows and r has {len(info.data['r'])}")
        return tuple(value + 0.0 for value in u)


def _readable(text: str) -> str:
    if (word := text.strip()) in NAMED:
        return word
    if not word or (word.isidentifier() and word not in {"r", "pi"}):
        close = get_close_matches(word.lower(), NAMED, n=1)
        hint = f"did you mean {close[0]}?" if close else f"use {', '.join(NAMED)} or a formula in r"
        raise ValueError(f"unknown potential; {hint}")
    from shearsweep.particles.formula import parse

    parse(text)
    return word


def _form(value: Any) -> str:
    return "<table>" if isinstance(value, dict | Table) else "<text>"


Potential = Annotated[
    Annotated[str, Field(strict=True), AfterValidator(_readable), Tag("<text>")]
    | Annotated[Table, Tag("<table>")],
    Discriminator(_form),
]


def default_cutoff(potential: str | Table) -> float | None:
    """The cutoff that is taken if none is given. A formula has none."""
    if isinstance(potential, Table):
        return potential.r[-1]
    return NAMED[potential].cutoff if potential in NAMED else None


def end_of(potential: str | Table) -> float:
    """The distance from which a potential is zero by its own definition."""
    if isinstance(potential, Table):
        return potential.r[-1]
    return NAMED[potential].end if potential in NAMED else math.inf
