"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from shearsweep.readers.errors import ReadError
from shearsweep.readers.units import PASCALS, SECONDS, split_unit

MOST_COLUMNS = 10_000
LONGEST_NAME = 200
PLANES = ("xy", "xz", "yz")
CELL = tuple(vector + axis for vector in "abc" for axis in "xyz")

TIME = re.compile(r"v?(t|times?|zeit|(elapsed|sim|simulation|step|interval|test|run|md)time)")
STEPS = re.compile(r"v?(time|md|n|i|sim|simulation)?steps?(number|no)?")
CONDITIONS = {
    "rate": re.compile(r"(shear|strain|e|s)?rate|gammadot|gdot|gp|γ̇|scherrate"),
    "volume": re.compile(r"vol(ume)?"),
    "temperature": re.compile(r"(kinetic)?temp(erature?)?"),
}
STRAIN = re.compile(r"v?((shear)?strain|gamma|γ|deformation)")
TILT = re.compile(r"v?(xy|xz|yz|tilt)")

_COUNTER = re.compile(r"[in]|no|index|frame|row|point|sample|iter(ation)?|cycle")
# A symbol, or a word with a digit or a mark in it, or the name of a quantity.
_QUANTITY = re.compile(
    r".{1,2}|.[xyz]{2}|.*[\W\d_].*|.*(eng|energy|pair|total)|(press|dens|viscos|veloc)(ure|ity)?|"
    r"enthalpy|pot(ential)?|kin(etic)?|strain|position|angle|theta|phi|rho|force|torque|work|power"
)

_COMPONENT = re.compile(
    r"([vcf]?(?:[psστ]|(?:press?|pressure|stress)(?:tensor)?|shearstress|sig|sigma|tau))"
    r"(xy|yx|xz|zx|yz|zy)"
)
_THERMO_PRESS = re.compile(r"cthermopress([456])")
_STRESSES = {
    re.compile(r"[vcf]?(shearstress|schubspannung)"): 2,
    re.compile(r"[vcf]?(stress|sigma|σ)"): 3,
}
# What stands in brackets after a stress that is not the instantaneous shear stress.
_NO_UNIT = re.compile(r"norm|axial|mean|av[eg]|smooth|running|trace|mises|amplitude", re.IGNORECASE)
# HOOMD-blue, and a file with groups, put a path before each name.
_PATH = re.compile(r"(?:[\w-]+\.)+(?=[A-Za-z][\w\[\]]+$)")


@dataclass(frozen=True)
class Shear:
    """A column that is, or is made from, a shear stress.

    Columns of one `tensor` are its components, and `scale` is the column over the pressure tensor's
    component, if the file defines it. Of several, that of the lowest `rank` is taken; with None,
    only if the user asks for it.
    """

    plane: str | None
    tensor: str
    rank: int | None = 0
    scale: float | None = None
    doubt: str = ""
    warning: str = ""


def column_names(labels: Sequence[str]) -> tuple[str, ...]:
    """Printable names for these labels, with its number for a column that has none."""
    if len(labels) > MOST_COLUMNS:
        raise ReadError(f"there are {len(labels):,} columns; put time down the rows")
    tidy = (" ".join(label.split())[:LONGEST_NAME] for label in labels)
    printable = ("".join(filter(str.isprintable, label)) for label in tidy)
    return tuple(label or str(number) for number, label in enumerate(printable, 1))


def key(label: str) -> str:
    """A name without its path, unit, case and punctuation."""
    return _key(label[:LONGEST_NAME])


@lru_cache(maxsize=4096)
def _key(label: str) -> str:
    name = unicodedata.normalize("NFKC", split_unit(label)[0])
    if path := _PATH.match(name):
        name = name[path.end() :]
    return "".join(c for c in name.casefold() if c.isalnum() or c == "\N{COMBINING DOT ABOVE}")


def matching(names: Sequence[str], pattern: re.Pattern[str]) -> list[int]:
    """The positions of the names that a pattern describes."""
    return [position for position, name in enumerate(names) if pattern.fullmatch(key(name))]


def shear_by_name(label: str) -> Shear | None:
    """The shear stress that a name stands for, if any. Pxy goes before Pyx."""
    name, unit = key(label), split_unit(label[:LONGEST_NAME])[1]
    if label.startswith(("-", "−", "<", "⟨", "|")) or _NO_UNIT.search(unit or ""):
        return None
    if name in ("tau", "τ") and unit in PASCALS:
        return Shear(None, name, 3)
    if match := _COMPONENT.fullmatch(name):
        plane = "".join(sorted(match[2]))
        return Shear(plane, match[1], int(plane != match[2]))
    if match := _THERMO_PRESS.fullmatch(name):
        return Shear(PLANES[int(match[1]) - 4], "cthermopress")
    ranks = [rank for pattern, rank in _STRESSES.items() if pattern.fullmatch(name)]
    return Shear(None, name, ranks[0]) if ranks else None


def is_clock(label: str) -> bool:
    """Whether a label names times or steps."""
    return bool(TIME.fullmatch(key(label)) or STEPS.fullmatch(key(label)))


def is_familiar(label: str) -> bool:
    """Whether a label names a clock or a stress, which marks its line as a header."""
    return is_clock(label) or bool(shear_by_name(label))


def names_something(line: str) -> bool:
    """Whether a line names a clock or a stress, as a header does."""
    words = re.split(r'[\s,;|"#]+', line[:2000])
    return any(is_familiar(word) for word in words if word and not word[0].isdigit())


def reads_as_a_header(words: Sequence[str], *, starts_with_a_clock: bool) -> bool:
    """Whether a line of words names the columns below it, by more than the number of its words.

    Its first word fits a first column that ticks. Each word names a quantity, except that after
    the clock and the stress any will do, since those cannot put either in the wrong column.
    """
    stresses = [position for position, word in enumerate(words) if shear_by_name(word)]
    if starts_with_a_clock:
        first, unit = key(words[0]), split_unit(words[0])[1]
        if not (is_clock(words[0]) or _COUNTER.fullmatch(first) or unit in SECONDS):
            return False
        words = words[1 : stresses[-1] if stresses else None]
    patterns = (_QUANTITY, *CONDITIONS.values())
    return all(
        is_familiar(word) or any(pattern.fullmatch(word.lower()) for pattern in patterns)
        for word in filter(None, words)
    )


def is_tensor(label: str) -> bool:
    """Whether a name could be that of a whole stress or pressure tensor."""
    return bool(re.fullmatch(r"(stress|press(ure)?|sigma)(tensor)?", key(label)))
