"""Warnings as records of kind, place and numbers, and the prose that they become at the edge.

A record carries its own wording, so a stored one can be read by any later version.
"""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import Template
from typing import Any, Self

_MOST_SYSTEMS, _MOST_DRIVES = 3, 8


@dataclass(frozen=True)
class Caveat:
    """One warning. As text it reads "With SYSTEM: At DRIVE = VALUES: HEADLINE DETAIL".

    Attributes
    ----------
    kind
        A word for programs, such as "drift".
    headline, detail
        What is wrong, and the rest of the sentence. Each ``$name`` in them stands for a fact.
    facts
        Numbers, rounded as they are shown, and names.
    system, drive, drives
        Its place, as far as that needs saying. Drives with no name for the drive are those at rest.
    """

    kind: str
    headline: str
    detail: str = "."
    facts: Mapping[str, float | str] = field(default_factory=dict, hash=False)
    system: str = ""
    drive: str = ""
    drives: tuple[float, ...] = ()

    def at(self, drive: str, value: float) -> Self:
        """The same, about one point."""
        return replace(self, drive=drive, drives=(value,))

    def about(self, system: str) -> Self:
        """The same, about one of several systems. A lone one has no label."""
        return replace(self, system=" ".join(system.split()))

    @property
    def numbers(self) -> dict[str, float]:
        """The facts that are not names."""
        return {name: fact for name, fact in self.facts.items() if not isinstance(fact, str)}

    @property
    def sentence(self) -> str:
        """The text without its place."""
        return _filled(self.headline + self.detail, [self])

    def __str__(self) -> str:
        return _with([self.system]) + _at(self.drive, self.drives) + self.sentence


def caveat(kind: str, headline: str, detail: str = ".", /, **facts: float | str) -> Caveat:
    """A warning with no place yet."""
    return Caveat(kind, headline, detail, facts)


def note(text: str, /, **numbers: float) -> Caveat:
    """A sentence of a model's or a reader's own, in which "{name}" may stand for a number."""
    wording = text.replace("$", "$$")
    for name in numbers:
        wording = wording.replace(f"{{{name}}}", f"${{{name}}}")
    headline = re.split(r"[:;.](?:\s|$)|, so ", wording)[0]
    return Caveat("note", headline, wording.removeprefix(headline), numbers)


def rounded(number: float, digits: int = 2) -> float:
    """`number` to so many significant digits."""
    return float(f"{number:.{digits}g}")


def merged(caveats: Iterable[Caveat]) -> list[Caveat]:
    """Each warning of each system once, with all the drives at which it stands."""
    drives: dict[Caveat, dict[float, None]] = {}
    for each in caveats:
        drives.setdefault(replace(each, drives=()), {}).update(dict.fromkeys(each.drives))
    return [replace(each, drives=tuple(values)) for each, values in drives.items()]


def condensed(caveats: Iterable[Caveat], *, headlines: bool = False) -> list[str]:
    """Each kind of warning once, with all its places and the range of each of its numbers.

    With `headlines`, only what is wrong, and neither the details nor the advice.

    Examples
    --------
    >>> miss = [caveat("miss", "Off by $by", "; wait.", by=2 * pe).at("Pe", pe) for pe in (4, 9)]
    >>> condensed(miss, headlines=True)
    ['At Pe = 4, 9: Off by 8 to 18.']
    """
    lines = []
    for cases in _by_kind(caveats, headlines).values():
        drive, wording = cases[0].drive, _wording(cases[0], headlines)
        drives = sorted({value for case in cases for value in case.drives})
        place = _at(drive, drives)
        if len(drives) > _MOST_DRIVES:
            place = f"At {drive} = {drives[0]:g} to {drives[-1]:g} ({len(drives)} points): "
        lines.append(_with(case.system for case in cases) + place + _filled(wording, cases))
    return lines


def as_json(caveats: Sequence[Caveat]) -> list[dict[str, Any]]:
    """The records of a reply. Those of one kind share a `headline`, with ranges for its numbers."""
    kinds = _by_kind(caveats, headlines=True)
    shared = {kind: _filled(cases[0].headline, cases) for kind, cases in kinds.items()}
    return [
        {
            "kind": each.kind,
            "system": each.system,
            "pe": list(each.drives),
            "numbers": {name: x if math.isfinite(x) else None for name, x in each.numbers.items()},
            "headline": shared[_kind(each, headlines=True)],
            "sentence": each.sentence,
            "text": str(each),
        }
        for each in caveats
    ]


def as_attrs(caveats: Sequence[Caveat], prefix: str = "") -> dict[str, str]:
    """The attributes of a dataset with these warnings: as text, a sentence a line, and as JSON."""
    return {
        f"{prefix}warnings": "\n".join(map(str, caveats)),
        f"{prefix}warning_records": json.dumps([vars(each) for each in caveats]),
    }


def in_attrs(attrs: Mapping[Any, Any], prefix: str = "") -> list[Caveat]:
    """The warnings that `as_attrs` gave a dataset. One that was stored as text alone is a note."""
    if (records := attrs.get(f"{prefix}warning_records")) is None:
        lines = attrs.get(f"{prefix}warnings", "").splitlines()
        return [caveat("note", "$text", "", text=line) for line in lines]
    return [from_json(each) for each in json.loads(records)]


def from_json(record: dict[str, Any]) -> Caveat:
    """The warning whose `vars` these were."""
    return replace(Caveat(**record), drives=tuple(record["drives"]))


def _wording(each: Caveat, headlines: bool) -> str:
    return each.headline + ("." if headlines else each.detail)


def _kind(each: Caveat, headlines: bool) -> tuple[str, str]:
    """What warnings share if they differ only in their places and numbers."""
    without_numbers = {**each.facts, **dict.fromkeys(each.numbers, "")}
    return each.drive, Template(_wording(each, headlines)).safe_substitute(without_numbers)


def _by_kind(caveats: Iterable[Caveat], headlines: bool) -> dict[tuple[str, str], list[Caveat]]:
    kinds: dict[tuple[str, str], list[Caveat]] = {}
    for each in caveats:
        kinds.setdefault(_kind(each, headlines), []).append(each)
    return kinds


def _filled(wording: str, cases: Sequence[Caveat]) -> str:
    spans = {
        name: _span([case.numbers[name] for case in cases if name in case.numbers])
        for name in cases[0].numbers
    }
    return Template(wording).safe_substitute({**cases[0].facts, **spans})


def _span(numbers: Sequence[float]) -> str:
    known = [number for number in numbers if not math.isnan(number)] or numbers
    return " to ".join(dict.fromkeys(f"{end:.7g}" for end in (min(known), max(known))))


def _with(systems: Iterable[str]) -> str:
    names = list(dict.fromkeys(filter(None, systems)))
    if len(names) > _MOST_SYSTEMS:
        return f"With {len(names)} systems: "
    return f"With {'; '.join(names)}: " if names else ""


def _at(drive: str, values: Sequence[float]) -> str:
    if not drive:
        return "At equilibrium: " * bool(values)
    return f"At {drive} = {', '.join(f'{value:g}' for value in values)}: "
