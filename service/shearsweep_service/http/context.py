"""What every route can ask for: the lab, the user, the sweep's id, and its documented errors."""

from typing import Annotated, Any

from fastapi import Depends, Path, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field

from shearsweep_service.lab import Lab
from shearsweep_service.store.tokens import User

# The guard checks tokens. This only gives the OpenAPI page its Authorize button.
BEARER = Depends(HTTPBearer(auto_error=False, description="Needed once the service has tokens."))


async def _lab(request: Request) -> Any:
    return request.app.state.lab


async def _user(request: Request) -> Any:
    return request.state.user


TheLab = Annotated[Lab, Depends(_lab)]
TheUser = Annotated[User, Depends(_user)]


def _full_id(
    start: Annotated[str, Path(alias="id", description="A sweep's `id`, or a unique start of it.")],
    lab: TheLab,
) -> str:
    return lab.catalogue.full_id(start)


SweepId = Annotated[str, Depends(_full_id)]


class Problem(BaseModel):
    """What is wrong with one field."""

    loc: list[str | int] = Field(description="The path to the field, from `body` or `query`.")
    msg: str = Field(description="The cause, and the mend.")
    type: str = Field(description="The kind of problem.")


class Refusal(BaseModel):
    """Why a request was not carried out."""

    detail: str | list[Problem] = Field(description="The cause; for a 422, one entry a field.")


_MEANINGS = {
    400: "The body cannot be parsed.",
    401: "A valid token is needed.",
    403: "This user, host or origin may not do that.",
    404: "There is no such sweep or point.",
    409: "The result is not ready, or the labels have changed.",
    413: "The request is past a limit.",
    422: "A field is invalid.",
    429: "This user has too many unfinished sweeps.",
    503: "Another program has locked the catalogue.",
    507: "The disk is full.",
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """OpenAPI entries for these errors, and for those that any route can give."""
    return {
        status: {"model": Refusal, "description": _MEANINGS[status]}
        for status in sorted({401, 403, 422, *statuses})
    }
