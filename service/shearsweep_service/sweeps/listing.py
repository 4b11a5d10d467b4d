"""The list of sweeps: which ones it shows, and the main parameters of each in a few words."""

import functools
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from shearsweep import models
from shearsweep_service.sweeps.precision import in_words
from shearsweep_service.sweeps.status import State, SweepStatus
from shearsweep_service.sweeps.systems import PERIOD
from shearsweep_service.terminal import spelled

UPLOADS = "null"
"""The `model` that finds uploaded series, whose model is null."""

_NOUNS = {"dt": "time step", "bond": "bond length"}  # as the page calls them
_LEADING_FIELDS = 3
_MOST_LISTED = 5
_LONGEST_TEXT = 60
_NUMBER = re.compile(r"-?\d[\d.e+-]*")


class Search(BaseModel):
    """Which sweeps to list. A filter that is empty lets all through."""

    q: str = Field("", max_length=200, description="Words that are all in what the list shows.")
    owner: str = Field("", description="The name of a token, or `local`.")
    state: list[Literal[State, ""]] = Field([], description="It may be repeated.")
    model: str = Field("", description=f"A model's name, or `{UPLOADS}` for uploaded series.")

    @property
    def states(self) -> set[State]:
        """A sweep must be in one of these, if there are any."""
        return {state for state in self.state if state}

    def finds(self, status: SweepStatus) -> bool:
        """Whether it has the state, and shows every word. A parameter's number must match whole."""
        if self.states and status.state not in self.states:
            return False
        if not (words := self.q.casefold().split()):
            return True
        sweep = status.sweep
        labels = f"{sweep.name or 'sweep'} {sweep.notes} {sweep.owner}".casefold()
        facts = [
            sweep.model or "uploaded series",
            status.state,
            {True: "precision met", False: "precision missed", None: ""}[status.precision_met],
            "{0:%F %B} {0.day} {0.year}".format(datetime.fromisoformat(sweep.created)),
            *(f"{n} {_NOUNS.get(n, '')} {text}" for n, text in main_parameters(status).items()),
        ]
        shown = " ".join(facts).casefold()

        def is_shown(word: str) -> bool:
            return word in (_NUMBER.findall(shown) if _NUMBER.fullmatch(word) else shown)

        return all(w in labels or sweep.id.startswith(w) or is_shown(w.strip(",·")) for w in words)


def main_parameters(status: SweepStatus) -> dict[str, str]:
    """The drive, the model's first few fields, any other not at its default, and the length."""
    sweep, request = status.sweep, status.sweep.request
    rates = sorted({point.pe for point in status.points})
    drive = {sweep.drive: _listed([pe for pe in rates if pe] or rates)}
    if period := request.get(PERIOD):
        periods = [point.swept.get(PERIOD, period) for point in status.points]
        drive |= {"waveform": request["waveform"], PERIOD: _listed(periods)}
    if sweep.model is None:
        return drive | {"files": _listed(request.get("files", []))}
    defaults = _defaults(sweep.model)
    system = {
        name: _listed(values)
        for place, (name, values) in enumerate(_values(request.get("system", {})).items())
        if place < _LEADING_FIELDS or any(x != defaults.get(name, values[0]) for x in values)
    }
    if precision := request.get("precision"):
        targets = (f"{100 * share:g}% in {in_words(name)}" for name, share in precision.items())
        return drive | system | {"precision": _shortened("; ".join(targets))}
    duration = request.get("duration")
    return drive | system | ({"duration": _brief(duration)} if duration else {})


@functools.cache
def _defaults(model: str) -> dict[str, Any]:
    with suppress(models.ModelError):  # it may be installed no longer
        return dict(models.get(model).parameters().model_dump(mode="json"))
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
    if value and all(isinstance(column, list) for column in value.values()):
        return "a table"
    entries = (k if isinstance(x, dict | list) else f"{k} {spelled(x)}" for k, x in value.items())
    return _shortened("; ".join(entries))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
