"""The ways in which the service says no. Each message names the cause, and the mend."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, Self

_MAX_PROBLEMS = 20
_LONG_NUMBER = re.compile(r"0\.0{5}\d+|\d+0{9}(?!\d)")  # pydantic writes 1e30 out in full
_FORM = re.compile(r"<\w+>|\[key]")  # not a place: the tag of a field's form, such as <list>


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


class ConflictError(RefusalError):
    """What the request would replace has changed since it was read."""

    status = 409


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
    def of(
        cls,
        errors: Sequence[Mapping[str, Any]],
        known: Mapping[str, Sequence[str]] | None = None,
        *,
        within: Sequence[str] = (),
    ) -> Self:
        """The refusal for pydantic's errors. Their input is left out: it may be NaN, or huge.

        `known` has the fields of each part of the request, to suggest in place of an unknown one,
        and `within` is the path to what was validated.
        """
        alike: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for error in errors:
            if len(alike) == _MAX_PROBLEMS:
                break
            place = [*within, *(part for part in error["loc"] if not _FORM.fullmatch(str(part)))]
            message = _message(error, place, known or {})
            # The items of one list, such as a table's rows, often share a mistake.
            key = (message, *(None if isinstance(part, int) else part for part in place))
            alike.setdefault(key, []).append({"loc": place, "msg": message, "type": error["type"]})
        problems = [
            first | {"msg": first["msg"] + f" (and {len(more)} more like it)" * bool(more)}
            for first, *more in alike.values()
        ]
        refusal = cls("", describe_problems(problems))
        refusal._problems = problems
        return refusal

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


def unknown(kind: str, name: str, choices: Sequence[str]) -> str:
    """The complaint about a name that is none of the choices."""
    if close := get_close_matches(name, choices, n=1):
        return f"unknown {kind}; did you mean {close[0]}?"
    return f"unknown {kind}; use {', '.join(choices)}" if choices else f"unknown {kind}"


def _message(error: Mapping[str, Any], place: list[Any], known: Mapping[str, Sequence[str]]) -> str:
    match error["type"], [part for part in place if not isinstance(part, int)]:
        case "extra_forbidden", ["body", name] if name in known.get("system", ()):
            return f'unknown field here; write "system": {{"{name}": …}}'
        case "extra_forbidden", [*_, parent, name] if name in known.get(parent, ()):
            return "it does not go with the other fields here; leave it out"
        case "extra_forbidden", [*_, parent, name] if parent in known:
            return unknown("field", name, known[parent])
        case "extra_forbidden", _:
            return "unknown field; /docs lists them"
        case "json_invalid", _:
            return f"the body is not valid JSON: {error['ctx']['error']}"
        case "greater_than" | "greater_than_equal" | "less_than" | "less_than_equal", _:
            return _LONG_NUMBER.sub(lambda number: f"{float(number[0]):g}", error["msg"])
        case _:
            return str(error["msg"]).removeprefix("Value error, ")


def _printable(part: Any) -> Any:
    """JSON can spell half a surrogate pair, which could not be sent back."""
    return part.encode(errors="replace").decode() if isinstance(part, str) else part
