"""What the files state, held against the options: the units, the volume and kT."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scipy import constants

from shearsweep.analysis.series import Units
from shearsweep.readers import units
from shearsweep.readers.blocks import GIVEN, Block, Fact
from shearsweep.readers.clock import time_unit
from shearsweep.readers.errors import ReadError
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.units import JOULES, KT, PASCALS, SECONDS

_KELVINS = (1e-3, 1e5)  # beyond these, a kt is in another unit than the work


class Agreement:
    """What a set of files have in common, with the `sources` of it and `warnings` of what gave way.

    The `units` are those of the unit system, or else the first that a file writes beside a column.
    """

    def __init__(self, blocks: Sequence[Block], options: SeriesOptions) -> None:
        self.sources: list[str] = []
        self.warnings: list[str] = []
        self._options = options
        stated = _stated(blocks, "units")
        firm = [(file, fact) for file, fact in stated if fact.firm]
        # A program's usual units need not agree with others, since its columns carry their own.
        self._name = self._agreed("units", options.units, firm or stated[: not options.units])
        self._system = units.PHYSICAL_SYSTEMS.get(self._name)

        def first(written: list[str | None]) -> str:
            return next(filter(None, written), "LJ units" if self._name == "lj" else "file units")

        stress = first([options.stress_unit or block.unit("stress") for block in blocks])
        energies, pers = zip(*map(work_units, blocks), strict=True)
        time = first([*map(time_unit, blocks), *pers])
        self._energy = first([unit for unit in energies if unit != KT])
        if self._system:
            stress, time, self._energy = self._system.stress, self._system.time, self._system.energy
        observable = first([block.unit("observable") for block in blocks])
        self.units = Units(stress=stress, time=time, observable=observable)

    def convert_time(self, block: Block) -> None:
        """Set the `time_factor` of a block. Its observable is never converted."""
        _factor(block, block.unit("observable"), self.units.observable, {})
        block.time_factor = _factor(block, time_unit(block), self.units.time, SECONDS)

    def convert_rate(self, block: Block) -> None:
        """Bring the rate that a block states to the common unit of time. A label has no unit."""
        if (rate := block.facts.get("rate")) and block.subject == "stress":
            value = rate.value / self._per(block, rate.unit)
            block.state("rate", replace(rate, value=float(f"{value:.15g}"), unit=None))

    def _per(self, block: Block, unit: str | None) -> float:
        """The size of the time in a rate or a power, which is that of the clock if it has none."""
        return _factor(block, unit or time_unit(block), self.units.time, SECONDS, quietly=True)

    def stress_factor(self, block: Block) -> float:
        """What takes a block's stress column to the common unit and the sign of a pressure."""
        unit, scale = stress_unit(block)
        sign, stated = self._options.sign, block.facts.get("sign")
        if stated and (stated.firm or not self._options.overrule):
            sign = stated.value
        factor = _factor(block, unit, self.units.stress, PASCALS) / scale
        return factor if sign == "pressure" else -factor

    def work_factor(self, block: Block, kt: float, interval: float) -> float:
        """What takes a step of a block's work, or its power over this interval, to kT."""
        energy, per = work_units(block)
        factor = 1.0 if energy == KT else _factor(block, energy, self._energy, JOULES) / kt
        return factor * interval / self._per(block, per) if block.work_role == "power" else factor

    def period(self, blocks: Sequence[Block]) -> float | None:
        """That of the observable, if it is an angle."""
        stated = _stated(blocks, "period")
        period: float | None = self._agreed("period", self._options.observable_period, stated)
        unit = self.units.observable
        turn = units.TURNS.get(unit.lower())
        if period and turn and abs(math.remainder(turn, period)) > 1e-5 * turn:
            cause = f"observable_period {period:g} does not divide a turn in {unit}"
            raise ReadError(f"{cause}; write 2pi or 360", option="observable_period")
        return period

    def scales(self, blocks: Sequence[Block]) -> tuple[float | None, float]:
        """The volume of a sheared system, and kT in the unit of stress × volume or of the work."""
        if any(block.subject != blocks[0].subject for block in blocks):
            raise ReadError("some files hold a stress, and others work; use files of one system")
        if blocks[0].subject == "stress":
            volume = self._volume(blocks)
            per_degree = self._system.kelvin if self._system else None
            kt = self._thermal_energy(blocks, per_degree, "stress × volume")
            if not 1e-100 * volume < kt < 1e100 * volume:
                cause = f"volume {volume:g} and kt {kt:g} are out of range"
                raise ReadError(f"{cause}; check their units", option="volume")
            return volume, kt
        driven = [block for block in blocks if block.rate and block.work_role]
        if all(work_units(block)[0] == KT for block in driven):
            return None, 1.0
        per_degree = constants.Boltzmann / JOULES[self._energy] if self._energy in JOULES else None
        kt = self._thermal_energy(blocks, per_degree, "the work")
        low, high = (per_degree * end for end in _KELVINS) if per_degree else (1e-60, 1e60)
        if not (low < kt < high or (per_degree and self._options.overrule)):
            cause = f"kt {kt:g} is out of range for a work in {self._energy}"
            raise ReadError(f"{cause}; give it in that unit, or give the temperature", option="kt")
        self.sources.append(f"kT = {kt:.6g} {self._energy}")
        return None, kt

    def _volume(self, blocks: Sequence[Block]) -> float:
        stated = []
        for file, fact in _stated(blocks, "volume"):
            if not fact.unit:
                stated.append((file, fact))
            elif self._system:
                value = fact.value * units.CUBIC_METRES[fact.unit] / self._system.cubic_metres
                stated.append((file, replace(fact, value=float(f"{value:.12g}"))))
        if volume := self._agreed("volume", self._options.volume, stated):
            return float(volume)
        cause = "volume is missing; give the system's volume, or its area in two dimensions"
        raise ReadError(cause, option="volume")

    def _thermal_energy(self, blocks: Sequence[Block], kelvin: float | None, of: str) -> float:
        """The one kT of all the blocks, in a unit in which a `kelvin` has this size, if known."""
        given, kt, per_degree = self._options.temperature, self._options.kt, kelvin or 1.0
        has_degrees = bool(kelvin) or self._name == "lj"
        if given and not has_degrees:
            cause = "temperature needs units, which no file states; give them, or"
            if self._name:
                cause = f"temperature cannot be converted for units {self._name!r};"
            raise ReadError(f"{cause} give kt in the unit of {of}", option="temperature")
        if kt:
            given = kt * JOULES[self._energy] / constants.Boltzmann if kelvin else kt
        stated = []
        for block in blocks:
            if fact := block.facts.get("kt"):
                stated.append((block.file, replace(fact, value=fact.value / per_degree)))
            elif (fact := block.facts.get("temperature")) and (
                kelvin if fact.unit else self._system or self._name == "lj"
            ):
                stated.append((block.file, fact))
        if found := self._agreed("temperature" if has_degrees else "kt", given, stated):
            return float(found * per_degree)
        cause = "kt is missing; give the thermal energy, or the temperature and units"
        raise ReadError(cause, option="kt")

    def _agreed(self, name: str, given: Any, stated: Sequence[tuple[str, Fact]]) -> Any:
        """The one value that the option and all the files have, if any has one."""
        claims = sorted(stated, key=lambda claim: (not claim[1].firm, claim[1].tolerance))
        if given is not None:
            claims.insert(0, (GIVEN, Fact(given, GIVEN, tolerance=0.0)))
        if not claims:
            return None
        holder, taken = claims[0]
        for file, fact in claims[1:]:
            if fact.is_like(taken):
                continue
            cause = f"the file states {name} {fact}, against {taken} in {holder} ({fact.source})"
            if fact.firm and given is None:
                raise ReadError(f"{cause}; use files of one system", file=file)
            if fact.firm and not self._options.overrule:
                raise ReadError(f"{cause}; leave the option out, or set overrule", file=file)
            self.warnings.append(f"{file}: {cause}; {taken} is used.")
        source = f"{taken.source} in {holder}" if given is None else GIVEN
        self.sources.append(f"{name} {taken}, from {source}")
        return taken.value


def _stated(blocks: Sequence[Block], name: str) -> list[tuple[str, Fact]]:
    return [(block.file, block.facts[name]) for block in blocks if name in block.facts]


def stress_unit(block: Block) -> tuple[str | None, float]:
    """A unit, and the stress column over the pressure tensor in that unit."""
    options = block.options
    stated, given = block.unit("stress"), options.stress_unit
    if options.overrule and options.units and "units" in block.facts and block.facts["units"].firm:
        stated = None
    if given is None:
        return stated, block.scale
    if stated in PASCALS:
        if math.isclose(PASCALS[given] * abs(block.scale), PASCALS[stated], rel_tol=1e-3):
            return stated, block.scale
        block.contradict("stress_unit", f"the stress is in {stated}, not {given}")
    return given, math.copysign(1, block.scale)


def work_units(block: Block) -> tuple[str | None, str | None]:
    """The unit of energy in a block's work or power, and the unit of time in its power."""
    written, option = block.unit(block.work_role), block.options.work_unit
    stated, given = units.work_unit(written or ""), units.work_unit(option or "")
    if stated and given and (stated[0] != given[0] or given[1] not in ("", stated[1])):
        block.contradict("work_unit", f"the work is in {written}, not {option}")
    energy, per = given or stated or (written, "")
    if per and block.work_role == "work":
        cause = f"{block.source('work')} has the unit of a power; give it as power_column"
        raise ReadError(cause, file=block.file)
    return energy, per or (stated and stated[1]) or None


def _factor(
    block: Block, unit: str | None, common: str, sizes: Mapping[str, float], quietly: bool = False
) -> float:
    """What takes a unit of a block to the common one."""
    if (
        unit is None
        or unit == common
        or (not sizes and units.plain_unit(unit) == units.plain_unit(common))
    ):
        return 1.0
    if common not in sizes:
        raise ReadError(
            f"a column is in {unit!r}, which cannot be converted to the {common!r} of another "
            "file; give all files in the same units"
        )
    if unit not in sizes:
        quantity = "stress" if "Pa" in sizes else "work" if "J" in sizes else "time"
        mend = f"if not, give {quantity}_unit"
        block.warn(f"the unit {unit!r} is not known, and is taken to be {common}; {mend}")
        return 1.0
    if sizes[unit] != sizes[common] and not quietly:
        block.warn(f"{unit} is converted to {common}, which the rates and options must use")
    return sizes[unit] / sizes[common]
