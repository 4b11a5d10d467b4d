"""The list of sweeps: which ones it shows, and the main parameters of each in a few words."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal

from pydantic import BaseModel, Field

from shearsweep import models
from shearsweep_service.sweeps.status import State, SweepStatus
from shearsweep_service.sweeps.systems import PERIOD
from shearsweep_service.terminal import spelled

UPLOADS = "null"
"""The `model` that finds uploaded series, whose model is null."""

_LEADING_FIELDS = 3
_MOST_LISTED = 5
_LONGEST_TEXT = 60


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


def main_parameters(status: SweepStatus) -> dict[str, str]:
    """The drive, the model's first few fields, any other not at its default, and the length."""
    sweep, request = status.sweep, status.sweep.request
    rates = sorted({point.pe for point in status.points})
    drive = {sweep.drive: _listed([pe for pe in rates if pe] or rates)}
    if sweep.model is None:
        return drive | {"files": _listed(request.get("files", []))}
    if period := request.get("period"):
        periods = [point.swept.get(PERIOD, period) for point in status.points]
        drive |= {"waveform": request["waveform"], PERIOD: _listed(periods)}
    defaults = _defaults(sweep.model)
    system = {
        name: _listed(values)
        for place, (name, values) in enumerate(_values(request.get("system", {})).items())
        if place < _LEADING_FIELDS or any(x != defaults.get(name, values[0]) for x in values)
    }
    length = "precision" if request.get("precision") else "duration"
    return drive | system | ({length: _brief(request[length])} if request.get(length) else {})


@functools.cache
def _defaults(model: str) -> dict[str, Any]:
    with suppress(models.ModelError):  # it may be installed no longer
        defaults: dict[str, Any] = models.get(model).parameters().model_dump(mode="json")
        return defaults
    return {}


def _values(system: Mapping[str, Any] | list[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Those that each field takes, in a grid or over a list of systems."""
    if isinstance(system, list):
        return {name: [each[name] for each in system] for name in system[0]}
    return {name: x if isinstance(x, list) else [x] for name, x in system.items()}


def _listed(values: Iterable[Any]) -> str:
    distinct = list({repr(value): value for value in values}.values())
    if len(distinct) == 1:
        return _brief(distinct[0])
    count = f"{len(distinct)} values"
    if len(distinct) > _MOST_LISTED and all(type(x) in {int, float} for x in distinct):
        return f"{_brief(min(distinct))} to {_brief(max(distinct))} ({count})"
    if any(isinstance(value, dict) for value in distinct):
        return count
    return _shortened(", ".join(map(_brief, distinct)))


def _brief(value: Any) -> str:
    if not isinstance(value, dict):
        return _shortened(spelled(value))
    is_table = value and all(isinstance(column, list) for column in value.values())
    return "a table" if is_table else _shortened("; ".join(_entries(value)))


def _entries(mapping: Mapping[str, Any]) -> Iterator[str]:
    for name, value in mapping.items():
        yield name if isinstance(value, dict | list) else f"{name} {spelled(value)}"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
