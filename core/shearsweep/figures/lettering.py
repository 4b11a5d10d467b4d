"""The words on a figure. Titles, labels and units are users' text, and are drawn as typed."""

import functools
import os
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import xarray as xr
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from shearsweep.analysis import Order
from shearsweep.figures.points import can_close, drive_of, is_count
from shearsweep.results_file import is_in_si, is_sheared, phase_field

PARTIAL = "(partial)"
CHARACTER_WIDTH, LINE_HEIGHT = 0.068, 0.14  # inches, at the usual size
LETTER_WIDTH = 0.062  # inches, on average in words; digits are wider
GLUE = "\N{NO-BREAK SPACE}"

_FONT = "DejaVu Sans"  # it comes with matplotlib, and has Greek letters and subscripts
_MISSING = "□"
_LONGEST_LABEL = 90


@dataclass(frozen=True)
class Names:
    """What a sweep's quantities and units are called. Reduced units are not shown."""

    observable: str
    observable_units: str
    time_units: str
    drive: str
    is_rate: bool
    """Whether the drive is a shear rate in the user's units, and so no Péclet number."""
    drive_axis: str
    drive_units: str
    is_count: bool
    windows: str
    """Which kind of window the predictions come from, in words."""
    phase: str
    """That of results which are at one phase of a cycle, in words."""

    @classmethod
    def of(cls, tables: Sequence[xr.Dataset], order: Order) -> Self:
        """The names for systems that go on the same axes, at this order."""
        table = tables[0]
        observable = table.attrs["observable"].removeprefix("column_").replace("_", " ")
        axis = table[drive_of(table)].attrs
        is_rate = is_sheared(table) and table["pe"].attrs["units"] != "reduced"
        drive = shortened(table.attrs["drive"])
        return cls(
            observable=shortened(observable),
            observable_units=cls.shown(table[table.attrs["observable"]].attrs["units"]),
            time_units=cls.shown(table["window"].attrs["units"]),
            drive=f"reduced {drive}" if is_in_si(table) and drive != "Pe" else drive,
            is_rate=is_rate,
            drive_axis="shear rate" if is_sheared(table) and cls.shown(axis["units"]) else drive,
            drive_units=cls.shown(axis["units"]),
            is_count=is_count(table),
            windows=_kind_of_windows(tables, order),
            phase=_phase(tables),
        )

    @staticmethod
    def shown(units: str) -> str:
        """Units as an axis gives them: 1/ps for 1/(ps), and nothing for reduced ones."""
        return "" if units in {"reduced", "1"} else shortened(re.sub(r"\((\w+)\)", r"\1", units))

    def at_drive(self, drive: float) -> str:
        """A point's name, such as 'Pe 10', 'field 0.5' or 'rate 0.01/ps'."""
        number = f"{drive:.6g}".replace("-", "−")
        if not self.is_rate:
            return f"{self.drive} {number}"
        has_units = drive != 0 and _is_symbol(self.time_units)
        return f"rate {number}" + f"/{self.time_units}" * has_units

    def lasting(self, window: float) -> str:
        """A window's name, such as 'window 0.5 ps'."""
        return f"window {window:.3g}" + f" {self.time_units}" * _is_symbol(self.time_units)


def _kind_of_windows(tables: Sequence[xr.Dataset], order: Order) -> str:
    """Whether features close the windows of the driven points. Empty if none is driven."""
    kinds = (table["estimator"].to_numpy()[table["pe"].to_numpy() != 0] for table in tables)
    match sorted({str(kind) for each in kinds for kind in each}):
        case []:
            return ""
        case ["plain"]:
            return "plain windows"
        case ["closed"]:
            beyond = "" if can_close(tables[0], order) else " up to order 3, and plain beyond"
            return f"windows closed by features{beyond}"
        case _:
            return "some windows closed by features, some plain"


def _phase(tables: Sequence[xr.Dataset]) -> str:
    """Each point is at the nearest of its own phases, so they can differ a little."""
    held = (table[name].dropna("pe") for table in tables if (name := phase_field(table)))
    phases = sorted({float(phase) for each in held for phase in each})
    return "at phase " * bool(phases) + " or ".join(f"{phase:.3g}" for phase in phases)


def abridged(labels: Sequence[str]) -> dict[str, str]:
    """A form of each system's label that fits on a figure, and still tells it from the others.

    A long one, such as a table's, keeps its start and the place where the long ones part.
    """
    lines = {label: " ".join(label.split()) for label in labels}
    long = [line for line in lines.values() if len(line) > _LONGEST_LABEL]
    alike = len(os.path.commonprefix(long))  # noqa: RUF071  (these are not paths)
    head, parting = _LONGEST_LABEL // 3, alike - 16
    for label, line in lines.items():
        if line in long:
            skips = len(long) > 1 and parting > head
            lines[label] = shortened(f"{line[:head]}…{line[parting:]}" if skips else line, 72)
    uses = Counter(lines.values())
    return {
        label: line if uses[line] == 1 else f"{line} ({number})"
        for number, (label, line) in enumerate(lines.items(), 1)
    }


def folded(text: str, inches: float) -> str:
    """A heading on as many lines as it takes at this width, broken after commas if that will do."""
    width = int(inches / CHARACTER_WIDTH)
    parts = (part.replace(" ", GLUE) if len(part) < width else part for part in text.split(", "))
    return textwrap.fill(", ".join(parts), width, break_on_hyphens=False).replace(GLUE, " ")


def joined(*parts: str) -> str:
    """The parts that are not empty, between commas."""
    return ", ".join(filter(None, parts))


def shortened(text: str, length: int = 32) -> str:
    """Text on one line, cut to a length that leaves room for the plot."""
    line = " ".join(text.split())
    return line if len(line) <= length else line[: length - 1] + "…"


def wrapped(text: str, width: int) -> str:
    """A title on at most two lines. One that is cut still ends in `PARTIAL`, if it did."""
    cut = "…" + f" {PARTIAL}" * text.endswith(PARTIAL)
    return textwrap.fill(shortened(text, 3 * width), width, max_lines=2, placeholder=cut)


def make_literal(figure: Figure) -> None:
    """Have every text drawn as it stands: no TeX or mathtext, and no glyph that the font lacks."""
    for text in figure.findobj(Text):
        characters = unicodedata.normalize("NFC", text.get_text())
        text.set_text("".join(c if c == "\n" or _can_draw(c) else _MISSING for c in characters))
        text.set(parse_math=False, usetex=False, fontfamily=_FONT)


def _is_symbol(units: str) -> bool:
    """Whether this is a unit such as ps, rather than a system such as 'LJ units'."""
    return bool(units) and not units.endswith(" units")


def _can_draw(character: str) -> bool:
    return character.isprintable() and ord(character) in _glyphs()


@functools.cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(_FONT)).get_charmap())
