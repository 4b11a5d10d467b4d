"""The volume, thermal energy and units that a set of files share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scipy import constants

from shearsweep.analysis.series import Units
from shearsweep.readers.errors import ContentError, ReadError
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import Table
from shearsweep.readers.units import PASCALS, PHYSICAL_SYSTEMS, SECONDS


@dataclass(frozen=True)
class Scales:
    """Volume and kT, in units in which stress × volume / kt is a pure number."""

    volume: float
    kt: float
    labels: Units

    def factors(self, table: Table, warnings: list[str]) -> tuple[float, float]:
        """What takes a file's stress and time to the common units. A conversion is reported."""
        stress, time = _stress_and_time_units(table)
        _factor(table.unit(table.choice.observable), self.labels.observable, {}, warnings)
        return (
            _factor(stress, self.labels.stress, PASCALS, warnings),
            _factor(time, self.labels.time, SECONDS, warnings),
        )


def scales_of(tables: Sequence[tuple[str, Table]], options: SeriesOptions) -> Scales:
    """Reconcile the options with what the named files state, and refuse any contradiction."""
    units = _agreed("units", options.units, tables)
    volume = _agreed("volume", options.volume, tables)
    if volume is None:
        raise ReadError(
            "volume is missing; give the system's volume, or its area in two dimensions"
        )
    kt = _agreed("kt", _thermal_energy(options, units), tables)
    if kt is None:
        raise ReadError("kt is missing; give the thermal energy, or the temperature and units")
    if not 1e-100 * volume < kt < 1e100 * volume:
        raise ReadError(f"volume {volume:g} and kt {kt:g} are out of range; check their units")

    return Scales(volume, kt, _labels([table for _, table in tables], units))


def _labels(tables: Sequence[Table], units: str | None) -> Units:
    """The unit system's units, or else the first that any file writes beside its columns."""
    written = [(*_stress_and_time_units(t), t.unit(t.choice.observable)) for t in tables]
    unnamed = "LJ units" if units == "lj" else "file units"
    stress, time, observable = (
        next(filter(None, labels), unnamed) for labels in zip(*written, strict=True)
    )
    if system := PHYSICAL_SYSTEMS.get(units or ""):
        stress, time = system.stress, system.time
    return Units(stress=stress, time=time, observable=observable)


def _stress_and_time_units(table: Table) -> tuple[str | None, str | None]:
    time = table.unit(table.choice.clock) if table.choice.counts != "steps" else None
    return table.unit(table.choice.stress), time


def _factor(unit: str | None, common: str, sizes: dict[str, float], warnings: list[str]) -> float:
    if unit is None or unit == common:
        return 1.0
    if common not in sizes:
        raise ContentError(
            f"a column is in {unit!r}, which cannot be converted to the {common!r} of another "
            "file; give all files in the same units"
        )
    if unit not in sizes:
        warnings.append(f"the unit {unit!r} is not known, and is taken to be {common}")
        return 1.0
    if sizes[unit] != sizes[common]:
        warnings.append(f"{unit} is converted to {common}, which the rates and options must use")
    return sizes[unit] / sizes[common]


def _agreed(field: str, given: Any, tables: Sequence[tuple[str, Table]]) -> Any:
    """The one value of a field that the option and all the files have, if any has one."""
    source = "the options"
    for name, table in tables:
        stated = getattr(table.stated, field)
        if stated is None:
            continue
        if given is None:
            given, source = stated, name
        elif not _same(stated, given):
            mend = "leave the option out" if source == "the options" else "use files of one system"
            cause = f"the file states {field} {stated}, against {given} in {source}; {mend}"
            raise ContentError(cause).naming(name)
    return given


def _same(one: Any, other: Any) -> bool:
    return one == other if isinstance(one, str) else math.isclose(one, other, rel_tol=1e-6)


def _thermal_energy(options: SeriesOptions, units: str | None) -> float | None:
    """The options' kT in the unit of stress × volume."""
    if system := PHYSICAL_SYSTEMS.get(units or ""):
        if options.temperature is not None:
            return system.stress_volume(constants.Boltzmann * options.temperature)
        return options.kt and system.stress_volume(options.kt * system.joules)
    if units == "lj":
        return options.kt or options.temperature
    if options.temperature is not None:
        mend = "give kt in the unit of stress × volume"
        if units is None:
            raise ReadError(f"temperature needs units, which no file states; give them, or {mend}")
        raise ReadError(f"temperature cannot be converted for units {units!r}; {mend}")
    return options.kt
