"""Warnings as records of kind, place and numbers, and the prose that they become at the edge.

A record carries its own wording, so a stored one can be read by any later version. Warnings are
*alike* if they differ only in their places and numbers. Those are said once, with ranges.
"""

import json
import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import Template
from typing import Any, Self

Fact = str | float | list[float]
"""A name, a number as it is shown, or the least and the most of several."""

_MOST_SYSTEMS, _MOST_DRIVES = 3, 8
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Caveat:
    """One warning. As text it reads "With SYSTEM: At DRIVE = VALUES: HEADLINE DETAIL".

    `kind` is a word for programs, such as "drift". Each ``$name`` in the headline and the detail
    stands for one of the `facts`. Drives with no name for the drive are those at rest.
    """

    kind: str
    headline: str
    detail: str = "."
    facts: Mapping[str, Fact] = field(default_factory=dict, hash=False)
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
    def likeness(self) -> Hashable:
        """What it shares with the warnings that are alike."""
        names = (fact for fact in self.facts.values() if isinstance(fact, str))
        return self.drive, bool(self.drives), self.headline, self.detail, *names

    @property
    def sentence(self) -> str:
        """The text without its place."""
        facts = {name: _in_words(fact) for name, fact in self.facts.items()}
        return Template(self.headline + self.detail).safe_substitute(facts)

    def __str__(self) -> str:
        return _with([self.system]) + _at(self.drive, self.drives) + self.sentence


def caveat(kind: str, headline: str, detail: str = ".", /, **facts: Fact) -> Caveat:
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


def grouped(caveats: Iterable[Caveat], key: Callable[[Caveat], Hashable]) -> list[list[Caveat]]:
    """Those with the same `key`, in the order in which each first stands."""
    groups: dict[Hashable, list[Caveat]] = {}
    for each in caveats:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())


def as_one(cases: Sequence[Caveat]) -> Caveat:
    """The first of these, with the drives of all and the range of each number."""
    facts = dict(cases[0].facts)
    for name in (name for name, fact in facts.items() if not isinstance(fact, str)):
        numbers = [number for case in cases for number in _ends(case.facts[name])]
        known = [number for number in numbers if not math.isnan(number)] or numbers
        facts[name] = [min(known), max(known)] if min(known) < max(known) else known[0]
    drives = sorted({value for case in cases for value in case.drives})
    return replace(cases[0], facts=facts, drives=tuple(drives))


def merged(caveats: Iterable[Caveat]) -> list[Caveat]:
    """Each warning of each system once."""
    return list(map(as_one, grouped(caveats, lambda each: (each.system, each.likeness))))


def condensed(caveats: Iterable[Caveat], *, headlines: bool = False) -> list[str]:
    """Each warning once for all systems. With `headlines`, it says only what is wrong.

    Examples
    --------
    >>> miss = [caveat("miss", "Off by $by", "; wait.", by=2 * pe).at("Pe", pe) for pe in (4, 9)]
    >>> condensed(miss, headlines=True)
    ['At Pe = 4, 9: Off by 8 to 18.']
    """
    lines = []
    for cases in grouped(map(_gist, caveats) if headlines else caveats, lambda each: each.likeness):
        one = as_one(cases)
        place, count = _at(one.drive, one.drives), len(one.drives)
        if count > _MOST_DRIVES:
            span = _in_words([one.drives[0], one.drives[-1]])
            place = f"At {one.drive} = {span} ({count} points): "
        lines.append(_with(case.system for case in cases) + place + one.sentence + "." * headlines)
    return lines


def as_json(caveats: Sequence[Caveat]) -> list[dict[str, Any]]:
    """The records of a reply. Those with like headlines share one, with ranges for its numbers."""
    gists = list(map(_gist, caveats))
    shared = {c[0].likeness: as_one(c).sentence for c in grouped(gists, lambda each: each.likeness)}
    return [
        {
            "kind": each.kind,
            "system": each.system,
            "pe": list(each.drives),
            "numbers": {
                name: fact if all(map(math.isfinite, _ends(fact))) else None
                for name, fact in each.facts.items()
                if not isinstance(fact, str)
            },
            "headline": shared[gist.likeness],
            "sentence": each.sentence,
            "text": str(each),
        }
        for each, gist in zip(caveats, gists, strict=True)
    ]


def as_attrs(caveats: Iterable[Caveat], prefix: str = "") -> dict[str, str]:
    """The attributes of a dataset with these warnings, `merged`: as lines of text, and as JSON."""
    caveats = merged(caveats)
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


def _gist(each: Caveat) -> Caveat:
    used = Template(each.headline).get_identifiers()
    return replace(each, detail="", facts={n: x for n, x in each.facts.items() if n in used})


def _ends(fact: Fact) -> list[float]:
    return fact if isinstance(fact, list) else [float(fact)]


def _in_words(fact: Fact) -> str:
    return fact if isinstance(fact, str) else " to ".join(map(written, _ends(fact)))


def written(number: float) -> str:
    """A number for prose: in powers of ten, if it is large or small."""
    if not (0 < abs(number) < 1e-4 or 1e5 <= abs(number) < math.inf):
        return f"{number + 0.0:g}"
    digits, power = f"{number:.5e}".split("e")
    return f"{float(digits):g}×".removeprefix("1×") + "10" + str(int(power)).translate(SUPERSCRIPTS)


def _with(systems: Iterable[str]) -> str:
    names = list(dict.fromkeys(filter(None, systems)))
    if len(names) > _MOST_SYSTEMS:
        return f"With {len(names)} systems: "
    return f"With {'; '.join(names)}: " if names else ""


def _at(drive: str, values: Sequence[float]) -> str:
    if not drive:
        return "At equilibrium: " * bool(values)
    return f"At {drive} = {', '.join(map(written, values))}: "
