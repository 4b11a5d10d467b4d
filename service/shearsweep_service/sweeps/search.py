"""Which sweeps somebody is looking for."""

from typing import Literal

from pydantic import BaseModel, Field

from shearsweep_service.sweeps.status import State

UPLOADS = "null"
"""The `model` that finds uploaded series, whose model is null."""


class Search(BaseModel):
    """Which sweeps to list. A filter that is empty lets all through."""

    q: str = Field(
        "", max_length=200, description="Words that are all in the name, the notes or the id."
    )
    owner: str = Field("", description="The name of a token, or `local`.")
    state: list[Literal[State, ""]] = Field([], description="It may be repeated.")
    model: str = Field("", description=f"A model's name, or `{UPLOADS}` for uploaded series.")

    @property
    def states(self) -> set[State]:
        """A sweep must be in one of these, if there are any."""
        return {state for state in self.state if state}
