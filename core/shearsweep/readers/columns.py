"""Which column plays which role: the one that an option names, or else the one that is clear."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from shearsweep.readers import names as known
from shearsweep.readers.blocks import Block, ClockKind, Fact, Facts, is_sample
from shearsweep.readers.clock import rises, ticks
from shearsweep.readers.errors import ReadError, listing
from shearsweep.readers.names import Shear, key, matching, shear_by_name
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Values
from shearsweep.readers.units import SECONDS, kelvin, split_unit, work_unit_of

Start = Callable[[int], Values]
"""The first values of the column at a position, with NaN for what is no number."""

Clocks = tuple[dict[str, int], ClockKind]
"""The positions of the "clock" and of any "time" beside it, and what the clock holds."""

_SEARCHED_FOR_A_COUNTER = 20  # columns
_OF_THE_DRIVEN = ("work", "power", "drive", "strain")  # roles that a series at rest may lack
_SQUARE = re.compile(r"(.+?)\s*(?:(?:\^|\*\*)\s*2|²)")


class ColumnError(ReadError):
    """An option names a column that a block does not have, or has twice."""


def empty_block(
    labels: Sequence[str],
    options: SeriesOptions,
    *,
    units: Mapping[int, str | None] | None = None,
    facts: Facts | None = None,
    start: Start = lambda _: np.empty(0),
    shears: Mapping[int, Shear] | None = None,
    clocks: Clocks | None = None,
) -> Block:
    """A block for columns with these labels, with their roles chosen and no rows yet.

    `units` and `facts` are what the file states beside the labels. `start` shows which columns rise
    like a clock, and which hold no numbers. `shears` and `clocks` are what the columns are, if the
    file defines them; by default their names tell.
    """
    names = known.column_names(labels)
    stated = [(units or {}).get(i) or split_unit(name)[1] for i, name in enumerate(names)]
    written = {position: unit for position, unit in enumerate(stated) if unit}
    block = Block(options=options, names=names, units=written, facts=facts or {})
    if shears is None:
        shears = {i: shear for i, name in enumerate(names) if (shear := shear_by_name(name))}
    try:
        roles = _asked_for(names, options)
        taken = {role: i for role, i in roles.items() if role in (block.subject, *_OF_THE_DRIVEN)}
        if clocks is None or options.time_column:
            clocks = _clocks(block, start, taken.values())
        _refuse_two_roles(names, taken, clocks[0].get("clock"))
        _refuse_other_deformations(names, {} if options.has_work else roles)
    except ColumnError as error:
        block.lack = error.with_traceback(None)  # whose frames would keep the spool alive
        return block

    roles |= clocks[0]
    roles |= _conditions(block, roles)
    if block.subject not in roles:
        roles |= _clear_stress(block, shears, roles.get("clock"))
    block.counts = clocks[1]
    needed = [role for role in roles if is_sample(role) and role not in ("work", "power")]
    block.roles = {role: i for role, i in roles.items() if role in needed or not _is_text(start(i))}
    if "clock" in roles and "clock" not in block.roles:
        name = names[roles["clock"]]
        block.warn(f"column {name!r} does not hold numbers, so gaps in time are not checked")
    if options.has_work:
        if (role := block.work_role) and (unit := work_unit_of(block.name(role))):
            block.units = {**block.units, block.roles[role]: unit}
    elif "stress" not in roles:
        block.lack = _why_no_stress(block, shears)
    else:
        _define_stress(block, shears.get(roles["stress"], Shear(None, "")))
        if not options.column and ticks(start(roles["stress"])):
            stress = block.source("stress")
            block.doubt(f"{stress} rises in even steps, like the axis of a plot, not a stress")
    return block


def _refuse_two_roles(names: Sequence[str], roles: Mapping[str, int], clock: int | None) -> None:
    role_at = {clock: "clock"}
    for role, position in roles.items():
        if (other := role_at.setdefault(position, role)) != role:
            article = "an" if role == "observable" else "a"
            raise ColumnError(f"column {names[position]!r} is the {other}, not {article} {role}")


def _refuse_other_deformations(names: Sequence[str], roles: Mapping[str, int]) -> None:
    """A strain is as good a sine as its rate is, so only its name can show a mix-up."""
    for role in {"drive", "strain"} & roles.keys():
        name = names[roles[role]]
        if known.TILT.fullmatch(key(name)):
            mend = "record it over the height of the box, and give that as strain_column"
            raise ColumnError(f"column {name!r} is a tilt; {mend}")
        if role == "drive" and known.STRAIN.fullmatch(key(name)):
            raise ColumnError(f"column {name!r} is a strain; give it as strain_column")
        if role == "strain" and known.CONDITIONS["rate"].fullmatch(key(name)):
            raise ColumnError(f"column {name!r} is a rate; give it as drive_column")


def _is_text(first_values: Values) -> bool:
    return bool(first_values.size and np.isnan(first_values).all())


def _asked_for(names: Sequence[str], options: SeriesOptions) -> dict[str, int]:
    roles = {}
    for role, (option, name) in options.columns.items():
        if option == "features" and name not in names and (square := _SQUARE.fullmatch(name)):
            roles[f"{role} squared"] = _find(names, square[1], option)
        elif role in _OF_THE_DRIVEN:
            with suppress(ColumnError):  # only a driven series needs it, and its rate comes later
                roles[role] = _find(names, name, option)
        else:
            roles[role] = _find(names, name, option)
    return roles


def _find(names: Sequence[str], wanted: str, option: str) -> int:
    for spelling in (str, str.casefold, key):
        found = [i for i, name in enumerate(names) if spelling(name) == spelling(wanted) != ""]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(position + 1) for position in found[:5])
            raise ColumnError(f"columns {numbers} all match {option} {wanted!r}; give a number")
        # 4.0 is column 4, and is not to be taken for a column named 40.
        if number := re.fullmatch(r"([0-9]+)(\.0*)?", wanted):
            if 1 <= int(number[1]) <= len(names):
                return int(number[1]) - 1
            break
    raise ColumnError(f"{option} {wanted!r} is not among the columns: {listing(names)}")


def _clocks(block: Block, start: Start, taken: Collection[int]) -> Clocks:
    names, options = block.names, block.options
    named, steps = matching(names, known.TIME), matching(names, known.STEPS)
    if options.time_column:
        asked = _find(names, options.time_column, "time_column")
        in_steps = asked in steps or (asked not in named and options.timestep is not None)
        return {"clock": asked}, "steps" if in_steps else "time"

    def holds_times(position: int) -> bool:
        """A lone T is as likely to be a temperature, and anything in seconds may be a time."""
        unit = block.units.get(position)
        if position not in named:
            return unit in SECONDS and position not in taken and ticks(start(position))
        if key(names[position]) != "t" or unit in SECONDS:
            return True
        if unit and kelvin(0, unit) is not None:
            return False
        values = start(position)
        return ticks(values) if position else len(values) == 1 or rises(values)

    times = list(filter(holds_times, range(len(names))))
    times.sort(key=lambda position: (_is_text(start(position)), position not in named))
    if steps and (options.timestep is not None or not times):
        return {"clock": steps[0]} | ({"time": times[0]} if times else {}), "steps"
    if times:
        return {"clock": times[0]}, "time"
    return _unnamed_clock(names, start, taken) if len(names) > 1 else ({}, "time")


def _unnamed_clock(names: Sequence[str], start: Start, taken: Collection[int]) -> Clocks:
    """A column that behaves like a clock, though its name does not show it."""
    if names[0] == "1" and 0 not in taken and rises(start(0)):
        return {"clock": 0}, "unnamed"
    searched = range(min(len(names), _SEARCHED_FOR_A_COUNTER))
    unknown = (i for i in searched if i not in taken and not shear_by_name(names[i]))
    counters = [position for position in unknown if ticks(start(position))]
    # One that numbers the rows would show no gap, so it comes last.
    counters.sort(key=lambda position: bool(np.all(np.diff(start(position)) == 1)))
    return ({"clock": counters[0]}, "counter") if counters else ({}, "time")


def _conditions(block: Block, taken: Mapping[str, int]) -> dict[str, int]:
    """The columns of the rate or a periodic strain, the temperature and the volume or cell."""
    found = {role: matching(block.names, pattern) for role, pattern in known.CONDITIONS.items()}
    found["temperature"] += [
        position
        for position, name in enumerate(block.names)
        if split_unit(name)[0] == "T" and block.units.get(position) not in SECONDS
    ]
    options = block.options
    if options.is_periodic and not (found["rate"] or options.strain_column or options.has_work):
        found["strain"] = matching(block.names, known.STRAIN)
    roles = {role: at[0] for role, at in found.items() if at and at[0] not in taken.values()}
    if block.subject != "stress":
        return {role: position for role, position in roles.items() if role != "volume"}
    keys = [key(name) for name in block.names]
    if all(name in keys for name in known.CELL):
        roles |= {name: keys.index(name) for name in known.CELL}
    return roles


def _clear_stress(block: Block, shears: Mapping[int, Shear], clock: int | None) -> dict[str, int]:
    """The one column that is clearly the stress, if any, with the other shear components."""
    ranks = {i: shear.rank for i, shear in shears.items() if shear.rank is not None and i != clock}
    planes = [block.facts["plane"].value if "plane" in block.facts else "xy", None]
    if block.rate == 0:
        planes += known.PLANES[1:]
    fitting = next(filter(None, ([i for i in ranks if shears[i].plane == p] for p in planes)), [])
    if not fitting:
        others = [position for position in range(len(block.names)) if position != clock]
        is_alone = len(others) == 1 and block.names[others[0]].isdecimal()
        return {"stress": others[0]} if is_alone else {}
    best = [i for i in fitting if ranks[i] == min(ranks[j] for j in fitting)]
    stress = shears[best[0]]
    if len(best) > 1 and any(shears[i] != stress or stress.scale is None for i in best):
        return {}
    siblings = {
        shear.plane: position
        for position in sorted(ranks, key=lambda position: -ranks[position])
        if (shear := shears[position]).plane
        and shear.plane != stress.plane
        and (shear.tensor, shear.scale, bool(shear.doubt))
        == (stress.tensor, stress.scale, bool(stress.doubt))
    }
    return {"stress": best[0]} | siblings


def _define_stress(block: Block, shear: Shear) -> None:
    block.scale = shear.scale or 1.0
    if block.scale < 0:
        block.state("sign", Fact("pressure", f"the definition of {block.name('stress')}"))
    block.warn(shear.warning)
    block.doubt(shear.doubt)
    if (plane := block.facts.get("plane")) and shear.plane not in (None, plane.value):
        block.doubt(f"the stress column is of {shear.plane}, but {plane.source} shears in {plane}")


def _why_no_stress(block: Block, shears: Mapping[int, Shear]) -> ReadError:
    reasons = [shear.warning for shear in shears.values() if shear.rank is None][:1]
    plane = block.facts.get("plane")
    if plane and shears and all(shear.plane != plane.value for shear in shears.values()):
        reasons.append(f"{plane.source} shears in {plane}, which no column records")
    if any(name.endswith("[6]") for name in block.names):
        reasons.append("the order of a tensor's components differs from program to program")
    why = f" ({'; '.join(reasons)})" if reasons else ""
    choices = listing(block.names)
    return ReadError(
        f"no one column is clearly the shear stress{why}; set column to one of {choices}, "
        "or, for another drive, observable_column and work_column"
    )
