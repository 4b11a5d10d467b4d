"""The parameters of a reaction network."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from shearsweep.reactions.balance import check_balance
from shearsweep.reactions.equations import ONE_WAY, read

MOST_SPECIES = 16
MOST_REACTIONS = 64
LARGEST_COUNT = 1_000_000

_LEAST, _MOST = 1e-30, 1e30


def _in_range(constant: Any) -> Any:
    """Before pydantic's own check, which would spell out thirty zeros and give no reason."""
    if type(constant) in {int, float} and not _LEAST <= constant <= _MOST:
        if constant == 0:
            raise ValueError(f"{ONE_WAY}, so give a constant above 0, however small")
        raise ValueError(f"a constant must be from {_LEAST:g} to {_MOST:g}")
    return constant


_Constant = Annotated[float, Field(strict=True, ge=_LEAST, le=_MOST), BeforeValidator(_in_range)]


def _readable(text: str) -> str:
    read(text)
    return text


class Reaction(BaseModel):
    """The constants of one reaction.

    A direction fires at its constant times the falling factorials of its reactants' counts:
    n(n − 1) for 2 X.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    forward: _Constant = Field(description="The constant from left to right, at pe 0.")
    backward: _Constant = Field(description="The constant from right to left.")
    drive: float = Field(
        0.0, strict=True, ge=-100, le=100, description="`forward` is multiplied by exp(drive · pe)."
    )

    @model_validator(mode="before")
    @classmethod
    def _two_way(cls, given: Any) -> Any:
        """A direction that is left out does not run, and is refused as such."""
        is_one_way = isinstance(given, dict) and ("forward" in given) != ("backward" in given)
        return {"forward": 0, "backward": 0} | given if is_one_way else given


class Network(BaseModel):
    """Reversible reactions in a well-mixed volume. The default is Schlögl's network."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True)

    reactions: dict[Annotated[str, Field(max_length=200), AfterValidator(_readable)], Reaction] = (
        Field(
            {
                "0 <-> X": Reaction(forward=20.0, backward=1.0),
                "2 X <-> 3 X": Reaction(forward=0.05, backward=0.0025, drive=1.0),
            },
            min_length=1,
            max_length=MOST_REACTIONS,
            description="Each equation, with its forward and backward constants and its drive.",
        )
    )
    initial: dict[str, Annotated[int, Field(strict=True, ge=0, le=LARGEST_COUNT)]] = Field(
        {}, description="The starting counts, which fix any conserved total. The others are 0."
    )

    @field_validator("reactions")
    @classmethod
    def _balanced(cls, reactions: dict[str, Reaction]) -> dict[str, Reaction]:
        if (count := len(_species(reactions))) > MOST_SPECIES:
            raise ValueError(f"there are {count} species, and the limit is {MOST_SPECIES}")
        check_balance({text: (one.forward, one.backward) for text, one in reactions.items()})
        return dict(sorted(reactions.items()))  # so that their order in a request changes nothing

    @field_validator("initial")
    @classmethod
    def _can_start(cls, initial: dict[str, int], info: ValidationInfo) -> dict[str, int]:
        if (reactions := info.data.get("reactions")) is None:
            return initial
        species = _species(reactions)
        for name in sorted(initial.keys() - species):
            raise ValueError(f"no reaction has the species {name!r}; use {', '.join(species)}")
        sides = [side for text in reactions for side in (read(text).left, read(text).right)]
        if not any(all(initial.get(s, 0) >= n for s, n in side.items()) for side in sides):
            raise ValueError(
                f"no reaction can fire from these counts; give those of {', '.join(species)}"
            )
        return {name: initial.get(name, 0) for name in species}

    def __hash__(self) -> int:
        """For the caches of what is solved. Its dictionaries have no hash of their own."""
        return hash(self.model_dump_json())

    @property
    def species(self) -> list[str]:
        """Their names, in alphabetical order."""
        return list(self.initial)


def _species(reactions: dict[str, Reaction]) -> list[str]:
    return sorted({name for text in reactions for name in read(text).species})
