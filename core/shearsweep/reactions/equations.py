"""Reading a reaction such as ``2 X + Y <-> 3 X``."""

import functools
import re
from collections import Counter
from dataclasses import dataclass

MOST_MOLECULES = 8
"""On one side of an equation."""

ONE_WAY = (
    "every reaction runs both ways, since the method needs an equilibrium in detailed balance to "
    "start from"
)

ARROW = re.compile(r"<+[-=−–—]*>+|[⇌⇋⇄⇆↔⟷⇔⟺⥂⥄]\ufe0f?|(?<![<=])=+(?![=>])")
_ONE_WAY_ARROW = re.compile(r"[-−–—<>=→⟶⇒⟹←⟵⇐]")
_NOTHING = frozenset({"0", "∅", "Ø", "ø", "⌀"})
_PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉×·⋅", "0123456789***")
_TERM = re.compile(r"\s*(?:([1-9][0-9]{0,5})\s*\*?\s*)?([A-Za-z][A-Za-z0-9_]{0,39})\s*")


@dataclass(frozen=True)
class Equation:
    """The molecules of each species on the two sides of a reaction."""

    left: Counter[str]
    right: Counter[str]

    @property
    def species(self) -> set[str]:
        """Those that take part."""
        return {*self.left, *self.right}

    def change(self, species: str) -> int:
        """What one forward firing adds to a count."""
        return self.right[species] - self.left[species]


@functools.lru_cache(maxsize=1024)
def read(text: str) -> Equation:
    """The equation that a text spells, or a ValueError that says where it cannot be read."""
    text = "".join(each if each.isprintable() or each in "\t\n\r" else " " for each in text)
    if (arrow := ARROW.search(text)) is None:
        place = found.start() if (found := _ONE_WAY_ARROW.search(text)) else len(text)
        raise _unreadable(text, place, f"{ONE_WAY}, so write <-> between its sides")
    equation = Equation(_side(text, 0, arrow.start()), _side(text, arrow.end(), len(text)))
    if equation.left == equation.right:
        raise ValueError(f"{text!r} changes nothing; its two sides must differ")
    return equation


def _side(text: str, start: int, stop: int) -> Counter[str]:
    molecules: Counter[str] = Counter()
    if text[start:stop].strip() in _NOTHING:
        return molecules
    while True:
        if (term := _TERM.match(text.translate(_PLAIN), start, stop)) is None:
            raise _unreadable(text, start, "expected a species, as in 2 X, or 0 alone for nothing")
        molecules[term[2]] += int(term[1] or 1)
        if molecules.total() > MOST_MOLECULES:
            raise _unreadable(text, start, f"a side may have at most {MOST_MOLECULES} molecules")
        if term.end() == stop:
            return molecules
        if text[term.end()] != "+":
            raise _unreadable(text, term.end(), "expected + between two species")
        start = term.end() + 1


def _unreadable(text: str, place: int, cause: str) -> ValueError:
    place += len(text[place:]) - len(text[place:].lstrip())
    return ValueError(f"cannot read {text!r} at character {place + 1}: {cause}")
