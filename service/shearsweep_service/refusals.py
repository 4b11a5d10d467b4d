"""The ways in which the service says no. Each message names the cause, and the mend."""

from collections.abc import Iterable
from typing import Any, Self


class RefusalError(Exception):
    """A request that is not carried out, with the HTTP status that reports it."""

    status = 400

    @property
    def detail(self) -> Any:
        """The `detail` of the JSON reply."""
        return str(self)


class UnauthorizedError(RefusalError):
    """No valid token came with the request."""

    status = 401


class ForbiddenError(RefusalError):
    """The user, host or origin may not do that."""

    status = 403


class NotFoundError(RefusalError):
    """There is no such sweep or point."""

    status = 404


class NotReadyError(RefusalError):
    """The result cannot be had at present."""

    status = 409


class UnreadableError(NotReadyError):
    """The catalogue's record of a sweep is damaged."""


class OverLimitError(RefusalError):
    """The request is past a configured limit."""

    status = 413


class InvalidError(RefusalError):
    """A field of the request has a value that cannot be used."""

    status = 422

    def __init__(self, field: str, message: str, *, within: str = "body") -> None:
        super().__init__(_printable(f"{field}: {message}" if field else message))
        place = [
            int(part) if part.isdecimal() and len(part) < 10 else part
            for part in field.split(".")
            if part
        ]
        self._problems = [{"loc": [within, *place], "msg": message, "type": "value_error"}]

    @classmethod
    def of(cls, problems: list[dict[str, Any]]) -> Self:
        """The refusal of several fields, each with its `loc`, `msg` and `type`."""
        error = cls("", describe_problems(problems))
        error._problems = problems
        return error

    @property
    def detail(self) -> Any:
        """A list of problems, one for each field."""
        return [
            problem | {"loc": [*map(_printable, problem["loc"])], "msg": _printable(problem["msg"])}
            for problem in self._problems
        ]


class TooManyError(RefusalError):
    """The user has as many unfinished sweeps as are allowed."""

    status = 429


class UnwritableError(RefusalError):
    """Nothing can be stored at present."""


class DiskFullError(UnwritableError):
    """The request or its results cannot be stored: the disk is full, or is read-only."""

    status = 507


class CatalogueBusyError(UnwritableError):
    """Another program is writing to the catalogue."""

    status = 503


class StartupError(Exception):
    """The service cannot run with these settings, or on this data folder."""


def describe_problems(problems: Iterable[dict[str, Any]]) -> str:
    """The `detail` of a 422 as text: each field that is wrong, and why."""
    sentences = []
    for problem in problems:
        parts = [str(part) for part in problem["loc"]]
        place = ".".join(parts[1:] if parts[:1] in (["body"], ["query"], ["path"]) else parts)
        sentences.append(f"{place}: {problem['msg']}" if place else problem["msg"])
    return ". ".join(sentences)


def _printable(part: Any) -> Any:
    """JSON can spell half a surrogate pair, which could not be sent back."""
    return part.encode(errors="replace").decode() if isinstance(part, str) else part
