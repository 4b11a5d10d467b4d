"""The unit systems of simulation programs, and the units that files write beside their columns."""

import re
import unicodedata
from dataclasses import dataclass

from scipy import constants

SECONDS = {
    "fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3,
    "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0,
}  # fmt: skip
PASCALS = {
    "mPa": 1e-3, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "bar": constants.bar,
    "kbar": 1e3 * constants.bar, "atm": constants.atm, "hPa": 1e2, "mbar": 1e2, "µPa": 1e-6,
    "dyn/cm²": 0.1, "N/m²": 1.0, "N/mm²": 1e6, "psi": constants.psi, "Torr": constants.torr,
    "eV/Å³": 1e30 * constants.electron_volt,
}  # fmt: skip
CUBIC_METRES = {
    "Å³": 1e-30, "nm³": 1e-27, "µm³": 1e-18, "mm³": 1e-9, "cm³": 1e-6, "m³": 1.0, "µL": 1e-9,
    "mL": 1e-6, "L": 1e-3,
}  # fmt: skip
KT = "kT"
"""The unit of a work that is already a pure number."""
_PREFIXES = {"": 1.0, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18, "z": 1e-21}
JOULES = {f"{prefix}J": size for prefix, size in _PREFIXES.items()} | {
    "pN·nm": 1e-21, "pN·µm": 1e-18, "fN·µm": 1e-21, "N·m": 1.0, "erg": constants.erg,
    "eV": constants.electron_volt, "kJ/mol": 1e3 / constants.Avogadro,
    "kcal/mol": 1e3 * constants.calorie / constants.Avogadro,
}  # fmt: skip
TURNS = {"rad": 2 * constants.pi, "deg": 360.0, "°": 360.0, "degrees": 360.0}


@dataclass(frozen=True)
class UnitSystem:
    """The names of a system's units of stress, time and energy, and its volume in SI."""

    stress: str
    time: str
    cubic_metres: float
    energy: str

    @property
    def kelvin(self) -> float:
        """Boltzmann's constant, in this system's unit of stress × volume."""
        return constants.Boltzmann / (PASCALS[self.stress] * self.cubic_metres)


PHYSICAL_SYSTEMS = {
    "real": UnitSystem("atm", "fs", 1e-30, "kcal/mol"),
    "metal": UnitSystem("bar", "ps", 1e-30, "eV"),
    "gromacs": UnitSystem("bar", "ps", 1e-27, "kJ/mol"),
    "si": UnitSystem("Pa", "s", 1.0, "J"),
    "ase": UnitSystem("GPa", "ps", 1e-30, "eV"),
    "gpumd": UnitSystem("GPa", "fs", 1e-30, "eV"),
}

_SPELLINGS = {"dyne": "dyn", "angstrom": "a", "ang": "a", "å": "a", "μ": "u", "seconds": "s"}
# A bracket that holds only digits is an index, as in c_pressure[4], and (xy) is a component.
_BRACKETED = re.compile(
    r"(.*?)\s*[(\[]\s*(?!(?:[0-9]+|[xyzXYZ],? ?[xyzXYZ])\s*[)\]])([^()\[\]]*?)\s*[)\]]"
)
_GAP = re.compile(r" in |[ _/,]+")
_PER_TIME = re.compile(r"1?/(\w+)|(\w+?)[-−]1")
_PRODUCT = re.compile(r"[_·⋅×.$-]")


def plain_unit(unit: str) -> str:
    """A unit without case, spaces or superscripts."""
    plain = re.sub(r"[\s^*{}]", "", unicodedata.normalize("NFKC", unit).lower())
    for spelling, usual in _SPELLINGS.items():
        plain = plain.replace(spelling, usual)
    return plain


_KNOWN = {plain_unit(unit): unit for unit in (*SECONDS, *PASCALS) if unit.lower() != "mpa"}
_VOLUMES = {plain_unit(unit): unit for unit in CUBIC_METRES}


_ENERGIES = {_PRODUCT.sub("", plain_unit(unit)): unit for unit in (KT, *JOULES)} | {"kbt": KT}
_OF_WORK = {spelling: (unit, "") for spelling, unit in _ENERGIES.items()}
_OF_WORK |= {plain_unit(f"{prefix}W"): (f"{prefix}J", "s") for prefix in _PREFIXES}
_OF_WORK |= {
    spelling + per.format(plain_unit(time)): (unit, time)
    for spelling, unit in _ENERGIES.items()
    for time in SECONDS
    for per in ("/{}", "per{}", "{}", "{}1", "{}−1")
}


def work_unit(text: str) -> tuple[str, str] | None:
    """The usual spelling of a unit of energy, and for a power that of the time which divides it."""
    return _OF_WORK.get(_PRODUCT.sub("", plain_unit(text)))


def work_unit_of(label: str) -> str | None:
    """The end of a label such as 'work_pN_nm' or 'W/kT', if that is a unit of work or power."""
    return next(filter(work_unit, (label[gap.end() :] for gap in _GAP.finditer(label, 1))), None)


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit of time or stress. Case matters only where M could be m."""
    if text in PASCALS or text in SECONDS:
        return text
    return None if text == "Mbar" else _KNOWN.get(plain_unit(text))


def volume_unit(text: str) -> str | None:
    """The usual spelling of a unit of volume."""
    return _VOLUMES.get(plain_unit(text))


def time_unit_of_rate(text: str) -> str | None:
    """The unit of time in a unit such as 1/s or ps⁻¹."""
    match = _PER_TIME.fullmatch(plain_unit(text))
    unit = known_unit(match[1] or match[2]) if match else None
    return unit if unit in SECONDS else None


def kelvin(value: float, unit: str) -> float | None:
    """A temperature in kelvin, if its unit is known."""
    zero = {"k": 0.0, "c": constants.zero_Celsius}.get(re.sub("°|deg|^o", "", plain_unit(unit)))
    return None if zero is None else value + zero


def split_unit(label: str) -> tuple[str, str | None]:
    """The name and the unit in a label such as 'Time (ps)', 'stress [Pa]' or 'time_ns'."""
    if match := _BRACKETED.fullmatch(label.replace("（", "(").replace("）", ")")):
        return match[1], known_unit(match[2]) or match[2] or None
    for gap in _GAP.finditer(label, max(1, len(label) - 20)):
        rest = label[gap.end() :]
        if unit := known_unit(rest) or (rest if time_unit_of_rate(rest) else None):
            return label[: gap.start()], unit
    return label, None
