"""The state of a LAMMPS simulation, followed through the commands and messages of its log."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from shearsweep.readers.blocks import Fact
from shearsweep.readers.formats.dialect import PLAIN

_DEFAULT_TIMESTEPS = {"lj": 0.005, "real": 1.0, "metal": 0.001, "si": 1e-8, "cgs": 1e-8}
_BOX = re.compile(r"\s*(?:Created )?(?:orthogonal|triclinic) box = \(([^()]*)\) to \(([^()]*)\)")
_ACCELERATOR = re.compile(r"/(kk(/host|/device)?|omp|gpu|intel|opt)$")
_MOST_FIXES = 200
_MOST_DEFINITIONS = 10_000


def number(word: str) -> float | None:
    """The value of a word, if it is a finite number. One with a variable is echoed again."""
    value = PLAIN.number(word)
    return value if value is not None and math.isfinite(value) else None


def _unaccelerated(words: list[str]) -> list[str]:
    """A style and its arguments. With an accelerator's suffix, it is the same style."""
    return [_ACCELERATOR.sub("", words[0]), *words[1:]]


@dataclass
class Script:
    """What the commands so far have set. Fixes and computes are their words from the style on.

    Attributes
    ----------
    unseen
        Whether commands may have been given that the log does not show.
    has_box
        Whether it shows the box being made, before which there can be no fix.
    variables
        The formula of each one that the log determines. `-var` may have set any other.
    thermometers
        The compute that fix_modify gave a thermostat, by the ID of its fix.
    pushed
        The command that set a group of atoms moving.
    start
        What the last run command gave as its `start`, if anything.
    keywords, renames, pressure
        Those of thermo_style custom, whether any column has another name, and the compute behind
        pxy.
    """

    units: str | None = None
    timestep: Fact | None = None
    dimension: int | None = None
    boundary: str = "ppp"
    edges: list[float] | None = None
    volume: Fact | None = None
    spacings: list[float] = field(default_factory=lambda: [1.0, 1.0, 1.0])
    pair_style: list[str] = field(default_factory=list)
    fixes: dict[str, list[str]] = field(default_factory=dict)
    computes: dict[str, list[str]] = field(
        default_factory=lambda: {
            "thermo_temp": ["temp"],
            "thermo_press": ["pressure", "thermo_temp"],
        }
    )
    thermometers: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    keywords: list[str] = field(default_factory=list)
    renames: bool = False
    pressure: str = "thermo_press"
    pushed: str = ""
    start: str = ""
    unseen: bool = False
    has_box: bool = False
    minimizing: bool = False

    def note(self, line: str) -> bool:
        """Follow one line of the log, and say whether it may have changed anything."""
        words = line[:5000].partition("#")[0].split()
        match words:
            case ["run" | "minimize" as command, *settings]:
                self.minimizing = command == "minimize"
                own = takewhile(lambda word: word != "every", settings)  # Commands follow that.
                self.start = dict(pairwise(own)).get("start", "")
                return False
            case ["Setting", "up", *_]:
                self.minimizing = "minimization" in line
                return False
            case ["clear"]:
                vars(self).update(vars(Script(variables=self.variables)))
            case ["echo", "none" | "screen", *_]:
                self.unseen, self.timestep, self.renames = True, None, False
                self.fixes, self.variables, self.pair_style = {}, {}, []
            case _ if box := _BOX.match(line):
                self._box(box[1].split(), box[2].split())
            case _:
                return self._set_up(words) or self._define(words) or self._set_thermo(words)
        return True

    def styled(self, pattern: str) -> list[list[str]]:
        """The fixes whose style matches a pattern."""
        return [words for words in self.fixes.values() if re.fullmatch(pattern, words[0])]

    def _set_up(self, words: list[str]) -> bool:
        # A run on the screen has no commands, but a summary with its units and timestep.
        match words:
            case ["units", name] if re.fullmatch("[a-z]{1,20}", name):
                self.units, self.timestep = name, None
            case ["Unit", "style", ":", name] if re.fullmatch("[a-z]{1,20}", name):
                self.units = name
            case ["timestep", word] | ["Time", "step", ":", word]:
                value = number(word) or 0.0
                self.timestep = Fact(value, "the log", tolerance=1e-3) if value > 0 else None
            case ["dimension", word]:
                self.dimension = {"2": 2, "3": 3}.get(word)
            case ["boundary" | "change_box", *_] if "boundary" in words:
                self.boundary = "".join(words[words.index("boundary") + 1 :][:3])
            case ["Lattice", "spacing", "in", "x,y,z", "=", x, y, z]:
                self.spacings = [number(word) or 0.0 for word in (x, y, z)]
            case ["pair_style", _, *_]:
                self.pair_style = _unaccelerated(words[1:])
            case ["create_box" | "read_data", _, *_]:
                self._take_defaults()
            case ["read_restart", _, *_]:
                self.timestep, self.has_box = None, True  # the file has a timestep of its own
            case _:
                return False
        return True

    def _define(self, words: list[str]) -> bool:
        match words:
            case ["fix", "style:", *_]:  # what read_restart says of a fix that it has found
                return False
            case ["fix", name, _, _, *_] if len(self.fixes) < _MOST_FIXES:
                self.fixes[name] = _unaccelerated(words[3:])
                self.thermometers.pop(name, None)
            case ["fix_modify", name, *settings] if name in self.fixes and "temp" in settings[:-1]:
                self.thermometers[name] = settings[settings.index("temp") + 1]
            case ["unfix", name]:
                self.fixes.pop(name, None)
            case ["compute", name, _, _, *_] if len(self.computes) < _MOST_DEFINITIONS:
                self.computes[name] = _unaccelerated(words[3:21])
            case ["variable", name, "equal", *formula] if len(self.variables) < _MOST_DEFINITIONS:
                self.variables[name] = "".join(formula).strip("\"'")[:300]
            case ["variable", name, _, *_]:
                self.variables.pop(name, None)
            case ["velocity", group, "set", *speeds] if group != "all":
                if any(word != "NULL" and number(word) != 0 for word in speeds[:3]):
                    self.pushed = " ".join(words)
            case _:
                return False
        return True

    def _set_thermo(self, words: list[str]) -> bool:
        match words:
            case ["thermo_style", _, *keywords]:
                self.keywords, self.renames, self.pressure = keywords, False, "thermo_press"
            case ["thermo_modify", *settings]:
                self.renames |= "colname" in settings
                for before, keyword, name in zip(words, settings, settings[1:], strict=False):
                    if keyword == "press" and before != "colname":
                        self.pressure = name
                    elif (
                        keyword == "temp" and before != "colname" and self.pressure in self.computes
                    ):
                        self.computes[self.pressure][1:2] = [name]  # which outlasts a thermo_style
            case _:
                return False
        return True

    def _take_defaults(self) -> None:
        """The log shows how the box was made, so what it has not set has its default."""
        self.units, self.dimension = self.units or "lj", self.dimension or 3
        self.has_box = True
        default = _DEFAULT_TIMESTEPS.get(self.units)
        if default and not (self.timestep or self.unseen):
            self.timestep = Fact(default, "LAMMPS's default", tolerance=1e-3)

    def _box(self, low: list[str], high: list[str]) -> None:
        corners = zip(map(number, low), map(number, high), strict=False)
        edges = [b - a for a, b in corners if a is not None and b is not None and b > a]
        self.edges = self.volume = None
        # A restart file does not show its dimension, and a flat box may well have two.
        if len(edges) == 3 and (self.dimension or edges[2] > 2):
            volume = float(f"{math.prod(edges[: self.dimension or 3]):.7g}")
            self.edges, self.volume = edges, Fact(volume, "the box", tolerance=0.01)
