"""What the files state, held against the options: units, volume, kT, and the time between rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scipy import constants

from shearsweep.analysis.series import Units
from shearsweep.readers.blocks import GIVEN, Block, Fact
from shearsweep.readers.clock import same_interval
from shearsweep.readers.errors import ReadError
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.units import (
    CUBIC_METRES,
    JOULES,
    KT,
    PASCALS,
    PHYSICAL_SYSTEMS,
    SECONDS,
    TURNS,
    plain_unit,
    work_unit,
)

_KELVINS = (1e-3, 1e5)  # beyond these, a kt is in another unit than the work


class Agreement:
    """What a set of files have in common.

    Attributes
    ----------
    units
        Those of the unit system, or else the first that any file writes beside its columns.
    sources, warnings
        What was taken from where, and what gave way.
    """

    def __init__(self, blocks: Sequence[Block], options: SeriesOptions) -> None:
        self.sources: list[str] = []
        self.warnings: list[str] = []
        self._options = options
        stated = [(block.file, block.facts["units"]) for block in blocks if "units" in block.facts]
        firm = [(file, fact) for file, fact in stated if fact.firm]
        # A program's usual units need not agree with others, since its columns carry their own.
        self._name = self._agreed("units", options.units, firm or stated[: not options.units])
        self._system = PHYSICAL_SYSTEMS.get(self._name)

        def first(written: list[str | None]) -> str:
            return next(filter(None, written), "LJ units" if self._name == "lj" else "file units")

        stress = first([options.stress_unit or block.unit("stress") for block in blocks])
        energies, pers = zip(*(work_units(block, options) for block in blocks), strict=True)
        time = first([*(time_unit(block, options) for block in blocks), *pers])
        self._energy = first([unit for unit in energies if unit != KT])
        if self._system:
            stress, time, self._energy = self._system.stress, self._system.time, self._system.energy
        observable = first([block.unit("observable") for block in blocks])
        self.units = Units(stress=stress, time=time, observable=observable)

    def convert_rate(self, block: Block) -> None:
        """Bring the rate that a block states to the common unit of time. A label has no unit."""
        if (rate := block.facts.get("rate")) and block.subject == "stress":
            unit = rate.unit or time_unit(block, self._options)
            value = rate.value / _factor(block, unit, self.units.time, SECONDS, quietly=True)
            block.state("rate", replace(rate, value=float(f"{value:.15g}"), unit=None))

    def time_factor(self, block: Block) -> float:
        """What takes a block's times to the common unit. Its observable is never converted."""
        _factor(block, block.unit("observable"), self.units.observable, {})
        return _factor(block, time_unit(block, self._options), self.units.time, SECONDS)

    def stress_factor(self, block: Block) -> float:
        """What takes a block's stress column to the common unit and the sign of a pressure."""
        unit, scale = stress_unit(block, self._options)
        sign, stated = self._options.sign, block.facts.get("sign")
        if stated and (stated.firm or not self._options.overrule):
            sign = stated.value
        factor = _factor(block, unit, self.units.stress, PASCALS) / scale
        return factor if sign == "pressure" else -factor

    def work_factor(self, block: Block, kt: float, interval: float) -> float:
        """What takes a step of a block's work, or its power over this interval, to kT."""
        energy, per = work_units(block, self._options)
        factor = 1.0 if energy == KT else _factor(block, energy, self._energy, JOULES) / kt
        if block.work_role != "power":
            return factor
        per = per or time_unit(block, self._options)
        return factor * interval / _factor(block, per, self.units.time, SECONDS, quietly=True)

    def period(self, blocks: Sequence[Block]) -> float | None:
        """That of the observable, if it is an angle."""
        stated = [
            (block.file, block.facts["period"]) for block in blocks if "period" in block.facts
        ]
        period: float | None = self._agreed("period", self._options.observable_period, stated)
        turn = TURNS.get(self.units.observable.lower())
        if period and turn and abs(math.remainder(turn, period)) > 1e-5 * turn:
            cause = (
                f"observable_period {period:g} does not divide a turn in {self.units.observable}"
            )
            raise ReadError(f"{cause}; write 2pi or 360", option="observable_period")
        return period

    def scales(self, blocks: Sequence[Block]) -> tuple[float | None, float]:
        """The volume of a sheared system, and kT in the unit of stress × volume or of the work."""
        if any(block.subject != blocks[0].subject for block in blocks):
            raise ReadError(
                "some files hold a shear stress, and others work; use files of one system"
            )
        if blocks[0].subject == "stress":
            volume = self._volume(blocks)
            per_degree = self._system.stress_volume(constants.Boltzmann) if self._system else None
            kt = self._thermal_energy(blocks, per_degree, "stress × volume")
            if not 1e-100 * volume < kt < 1e100 * volume:
                cause = f"volume {volume:g} and kt {kt:g} are out of range"
                raise ReadError(f"{cause}; check their units", option="volume")
            return volume, kt
        driven = [block for block in blocks if block.rate and block.work_role]
        if all(work_units(block, self._options)[0] == KT for block in driven):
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
        for block in blocks:
            if (fact := block.facts.get("volume")) and fact.unit and self._system:
                value = fact.value * CUBIC_METRES[fact.unit] / self._system.cubic_metres
                stated.append((block.file, replace(fact, value=float(f"{value:.12g}"))))
            elif fact and not fact.unit:
                stated.append((block.file, fact))
        if volume := self._agreed("volume", self._options.volume, stated):
            return float(volume)
        raise ReadError(
            "volume is missing; give the system's volume, or its area in two dimensions",
            option="volume",
        )

    def _thermal_energy(self, blocks: Sequence[Block], kelvin: float | None, of: str) -> float:
        """The one kT of all the blocks, in a unit in which a `kelvin` has this size, if known."""
        given, kt, per_degree = self._options.temperature, self._options.kt, kelvin or 1.0
        has_degrees = bool(kelvin) or self._name == "lj"
        if given and not has_degrees:
            cause = "needs units, which no file states; give them, or"
            if self._name:
                cause = f"cannot be converted for units {self._name!r};"
            raise ReadError(
                f"temperature {cause} give kt in the unit of {of}", option="temperature"
            )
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


def stress_unit(block: Block, options: SeriesOptions) -> tuple[str | None, float]:
    """A unit, and the stress column over the pressure tensor in that unit."""
    stated, given = block.unit("stress"), options.stress_unit
    if options.overrule and options.units and "units" in block.facts and block.facts["units"].firm:
        stated = None
    if given is None:
        return stated, block.scale
    if stated in PASCALS:
        if math.isclose(PASCALS[given] * abs(block.scale), PASCALS[stated], rel_tol=1e-3):
            return stated, block.scale
        contradict(block, f"the stress is in {stated}, not {given}", "stress_unit", options)
    return given, math.copysign(1, block.scale)


def work_units(block: Block, options: SeriesOptions) -> tuple[str | None, str | None]:
    """The unit of energy in a block's work or power, and the unit of time in its power."""
    written = block.unit(block.work_role)
    stated, given = (work_unit(text or "") for text in (written, options.work_unit))
    if stated and given and (stated[0] != given[0] or given[1] not in ("", stated[1])):
        contradict(
            block, f"the work is in {written}, not {options.work_unit}", "work_unit", options
        )
    energy, per = given or stated or (written, "")
    if per and block.work_role == "work":
        cause = f"{block.source('work')} has the unit of a power; give it as power_column"
        raise ReadError(cause, file=block.file)
    return energy, per or (stated and stated[1]) or None


def time_unit(block: Block, options: SeriesOptions) -> str | None:
    """The unit of a block's times."""
    stated, given = None if block.counts == "steps" else block.unit("clock"), options.time_unit
    if fact := block.facts.get("interval" if block.spacing is None else "elapsed"):
        stated = fact.unit
    if given and stated in SECONDS and SECONDS[stated] != SECONDS[given]:
        contradict(block, f"the times are in {stated}, not {given}", "time_unit", options)
    return given or stated


def sample_interval(block: Block, options: SeriesOptions, time_factor: float) -> Fact | None:
    """The time between rows, or None if neither the file nor the options tell.

    `time_factor` takes the file's times to the unit of the options.
    """
    found, given = _stated_interval(block, options, time_factor), options.interval
    if found and not 1e-60 < found.value < 1e60:
        raise ReadError(f"the time between rows, {found.value:g}, is out of range")
    if not given or (found and same_interval(found.value, given)):
        return found
    if found:
        contradict(block, f"the rows are {found.value:g} apart, not {given:g}", "interval", options)
    elif time_factor != 1 and options.time_unit:
        raise ReadError(
            "time_unit is for a column of times, and there is none; leave it out, and give the "
            "interval in the time of the unit system"
        )
    return Fact(given, GIVEN)


def _stated_interval(block: Block, options: SeriesOptions, time_factor: float) -> Fact | None:
    spacing, column = block.spacing, block.source("clock")
    if spacing is None or block.counts == "time":
        if options.timestep and "timestep" not in block.facts:
            block.warn("the timestep is not used, since the file does not count steps")
        stated = block.facts.get("interval") if spacing is None else Fact(spacing, column)
        return stated and Fact(stated.value * time_factor, stated.source)
    if timestep := _timestep(block, options, time_factor / spacing):
        if block.counts == "counter":
            block.warn(f"{column} is taken to count steps, since a timestep is given")
        return Fact(spacing * timestep.value, f"{column} and the timestep from {timestep.source}")
    if block.counts == "unnamed" and not (options.interval or spacing.is_integer()):
        return Fact(spacing * time_factor, column)
    return None


def _timestep(block: Block, options: SeriesOptions, per_step: float) -> Fact | None:
    """The length of a step. Times in the rows go before a command, which may have been undone."""
    stated, given = block.facts.get("timestep"), options.timestep
    if elapsed := block.facts.get("elapsed"):
        timed = replace(elapsed, value=float(f"{elapsed.value * per_step:.12g}"))
        if stated and not stated.is_like(timed):
            block.warn(
                f"{timed.source} shows a timestep of {timed.value:g}, which is used in place of "
                f"the {stated.value:g} of {stated.source}"
            )
            stated = None
        stated = stated or timed
    if given and stated and not math.isclose(given, stated.value, rel_tol=stated.tolerance):
        cause = f"the file states a timestep of {stated.value:g}, not {given:g}"
        contradict(block, cause, "timestep", options)
        stated = None
    # A timestep that was rounded would let the phase of a stated period slip.
    if given is None or (stated and "timestep" in block.facts and "drive period" in block.facts):
        return stated
    return Fact(given, stated.source if stated else GIVEN)


def why_no_interval(block: Block) -> str:
    """What to give when `sample_interval` cannot tell."""
    if block.spacing is None or block.counts == "counter":
        return "there is no time column; give the interval between rows, or name the time_column"
    if block.counts == "steps":
        return f"the file counts steps, {block.spacing:g} to a row; give the timestep"
    return (
        f"column 1 rises by {block.spacing:g} a row, and could be steps or time; "
        "give the timestep, which is 1 if it is time"
    )


def contradict(block: Block, cause: str, option: str, options: SeriesOptions) -> None:
    """Refuse an option that goes against a block, or warn if it overrules that."""
    if not options.overrule:
        mend = f"leave the {option} option out, or set overrule"
        raise ReadError(f"{cause}; {mend}", file=block.file)
    block.warn(f"{cause}, but the {option} option overrules that")


def _factor(
    block: Block, unit: str | None, common: str, sizes: Mapping[str, float], quietly: bool = False
) -> float:
    """What takes a unit of a block to the common one."""
    if unit is None or unit == common or (not sizes and plain_unit(unit) == plain_unit(common)):
        return 1.0
    if common not in sizes:
        raise ReadError(
            f"a column is in {unit!r}, which cannot be converted to the {common!r} of another "
            "file; give all files in the same units"
        )
    if unit not in sizes:
        mend = (
            f"if not, give {'stress' if 'Pa' in sizes else 'work' if 'J' in sizes else 'time'}_unit"
        )
        block.warn(f"the unit {unit!r} is not known, and is taken to be {common}; {mend}")
        return 1.0
    if sizes[unit] != sizes[common] and not quietly:
        block.warn(f"{unit} is converted to {common}, which the rates and options must use")
    return sizes[unit] / sizes[common]
