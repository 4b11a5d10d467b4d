"""The unit systems of LAMMPS and GROMACS, and the units that files write beside column names."""

import re
from dataclasses import dataclass

from scipy import constants

SECONDS = {
    "fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3,
    "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0,
}  # fmt: skip
PASCALS = {
    "mPa": 1e-3, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "bar": constants.bar,
    "kbar": 1e3 * constants.bar, "atm": constants.atm,
}  # fmt: skip


@dataclass(frozen=True)
class UnitSystem:
    """The names of a system's units of stress and time, and its volume and energy in SI."""

    stress: str
    time: str
    cubic_metres: float
    joules: float

    def stress_volume(self, joules: float) -> float:
        """An energy in this system's unit of stress × volume."""
        return joules / (PASCALS[self.stress] * self.cubic_metres)


PHYSICAL_SYSTEMS = {
    "real": UnitSystem("atm", "fs", 1e-30, 1e3 * constants.calorie / constants.Avogadro),
    "metal": UnitSystem("bar", "ps", 1e-30, constants.electron_volt),
    "gromacs": UnitSystem("bar", "ps", 1e-27, 1e3 / constants.Avogadro),
    "si": UnitSystem("Pa", "s", 1.0, 1.0),
}

_KNOWN = {unit.lower(): unit for unit in (*SECONDS, *PASCALS) if unit.lower() != "mpa"}
# A bracket that holds only digits is an index, as in c_pressure[4].
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?![0-9]+[)\]])([^()\[\]]*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.+?)[ _/]+([^ _/]+)")


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit of time or stress. Only mPa and MPa depend on their case."""
    return text if text in PASCALS else _KNOWN.get(text.lower())


def split_unit(label: str) -> tuple[str, str | None]:
    """The name and the unit in a label such as 'Time (ps)', 'stress [Pa]' or 'time_ns'."""
    if match := _BRACKETED.fullmatch(label):
        return match[1], known_unit(match[2]) or match[2] or None
    if (match := _SUFFIXED.fullmatch(label)) and (unit := known_unit(match[2])):
        return match[1], unit
    return label, None
