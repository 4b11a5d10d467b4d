"""The conditions of a run, by its fixes: temperature, volume, and the rate and plane of shear.

A fix that is not listed here could do anything, so with one the log states none of them.
"""

import math
import re
from collections.abc import Iterator

from shearsweep.readers.blocks import Fact
from shearsweep.readers.errors import quoted
from shearsweep.readers.formats.lammps.script import Script, number
from shearsweep.readers.names import PLANES

_SHAPES = r"(/a?sphere)?"
_NOSE_HOOVER = rf"n[vp]t{_SHAPES}|nvt/sllod|rigid/n[vp]t(/small)?"
_BAROSTATS = rf"np[th]{_SHAPES}|rigid/np[th](/small)?|press/(berendsen|langevin)"
INERTIAL = rf"{_NOSE_HOOVER}|(nve|nph){_SHAPES}|rigid(/nve|/nph)?(/small)?"
OVERDAMPED = rf"(brownian|bd){_SHAPES}"
# Where a thermostat's first and last temperature stand, after its style.
_THERMOSTATS = {
    r"langevin|temp/(berendsen|csvr|csld)|gld": slice(1, 3),
    r"temp/rescale|gle": slice(2, 4),
    OVERDAMPED: slice(1, 2),
}
_WALLS = r"wall/(reflect|lj93|lj126|lj1043|harmonic|morse|colloid)"
# These only look on, or tend the calculation.
_PASSIVE = re.compile(
    r"ave/.*|print|vector|store/.*|property/atom|reaxff/(bonds|species)|balance|halt|dt/reset|"
    r"box/relax"
)
# These leave a system at rest, unless a variable moves one of their settings.
_STILL = re.compile(
    rf"{INERTIAL}|{_BAROSTATS}|{'|'.join(_THERMOSTATS)}|{_WALLS}|momentum|recenter|enforce2d|"
    r"shake|rattle|qeq/.*|cmap"
)
# These may drive it, but change neither its bath nor its box.
_DRIVES = re.compile(
    rf"deform|(add|ave|set)force|addtorque|move|spring(/self)?|smd|efield|gravity|{_WALLS}"
)
_SMOOTH = 2e-3  # of a period: the longest that an oscillating box may stand still


def conditions(script: Script) -> tuple[dict[str, Fact], list[str]]:
    """The facts of the next run, and the doubts about it."""
    doubts = [
        f"fix {words[0]} drives an extensional flow, which is neither rest nor a steady shear"
        for words in script.styled(r"n[vp]t/uef")
    ]
    temperature = _temperature(script, doubts)
    facts = {
        "units": Fact(script.units, "the log") if script.units else None,
        "timestep": None if script.styled("dt/reset") else script.timestep,
        "volume": None if changes_volume(script) else script.volume,
        "temperature": None if _unknown(script) else temperature,
    }
    if barostats := script.styled(_BAROSTATS):
        facts["barostat"] = Fact(barostats[0][0], "the log")
    if script.dimension == 2 or script.boundary != "ppp" or script.styled("wall/.*"):
        facts["walls"] = Fact("yes", "the log")
    facts |= _shear(script, doubts)
    return {name: fact for name, fact in facts.items() if fact}, doubts


def changes_volume(script: Script) -> bool:
    """Whether the box may change its size during a run."""
    stretched = any(_stretches(words) for words in script.styled("deform"))
    resizing = script.styled(f"{_BAROSTATS}|box/relax") or _unknown(script)
    return bool(resizing or stretched or re.search("[sm]", script.boundary))


def _is_still(fix: list[str]) -> bool:
    is_fixed = not any(word.startswith("v_") for word in fix)
    return bool(_PASSIVE.fullmatch(fix[0]) or (is_fixed and _STILL.fullmatch(fix[0])))


def _unknown(script: Script) -> bool:
    return not all(_is_still(fix) or _DRIVES.fullmatch(fix[0]) for fix in script.fixes.values())


def _stretches(deform: list[str]) -> bool:
    return any(
        word in ("x", "y", "z") and deform[i - 1] != "remap" and deform[i + 1 : i + 2] != ["volume"]
        for i, word in enumerate(deform)
    )


def _thermostats(script: Script) -> Iterator[tuple[str, list[str]]]:
    """The ID of each fix that is a thermostat, and the temperatures that it is set to."""
    for name, words in script.fixes.items():
        for pattern, place in _THERMOSTATS.items():
            if re.fullmatch(pattern, words[0]):
                yield name, words[place]
        for keyword in {"temp", "langevin"}.intersection(words[1:]):
            if re.fullmatch(INERTIAL, words[0]):
                start = words.index(keyword) + 1
                yield name, words[start : start + 2]


def _temperature(script: Script, doubts: list[str]) -> Fact | None:
    settings = [(f"fix {script.fixes[name][0]}", words) for name, words in _thermostats(script)]
    if (pair := script.pair_style)[:1] in (["dpd"], ["dpd/tstat"]):
        settings.insert(0, (f"pair_style {pair[0]}", pair[1 : 2 if pair[0] == "dpd" else 3]))
    words = [word for _, temperatures in settings for word in temperatures]
    values = [value for value in map(number, words) if value is not None]
    if not values or len(values) < len(words):
        return None
    source, low, high = settings[0][0], min(values), max(values)
    if low != high:
        doubts.append(f"{source} sets temperatures from {low:g} to {high:g}, not one steady bath")
        return None
    return Fact(low, source) if low > 0 else None


def _shear(script: Script, doubts: list[str]) -> dict[str, Fact | None]:
    deforms = script.styled("deform")
    others = [w for w in script.fixes.values() if not (_is_still(w) or w in deforms)]
    facts: dict[str, Fact | None] = {}
    tilts = [
        (word, words[i + 1 :], words)
        for words in deforms
        for i, word in enumerate(words)
        if word in PLANES and len(words) > i + 2
    ]
    tilts = [tilt for tilt in tilts if tilt[1][0] == "final" or number(tilt[1][1]) != 0]
    if any(map(_stretches, deforms)):
        doubts.append("fix deform stretches the box, which is not a steady shear")
    if len(tilts) > 1:
        doubts.append("fix deform shears in more than one plane")
    if tilts:
        plane, settings, deform = tilts[0]
        doubts += _hindrances(script, plane, " ".join(deform), is_alone=not others)
        facts["plane"] = Fact(plane, "fix deform")
        facts |= _waveform(script, settings, deform, doubts)
        if not others and (rate := _rate(script, plane, settings, deform)):
            facts["rate"] = Fact(rate, "fix deform")
    if "rate" in facts:
        facts["drive"] = Fact("deform", "the log")
    elif tilts or others or script.pushed:
        drive = sorted(" ".join(words) for words in (*deforms, *others))
        facts["drive"] = Fact("; ".join([*drive, script.pushed]), "the log")
        facts["unknown"] = Fact(f"fix {quoted(others[0][0])}", "the log") if others else None
    elif script.styled(f"{INERTIAL}|{OVERDAMPED}") and script.has_box and not script.unseen:
        facts["rate"] = Fact(0.0, "the fixes, none of which drives a flow")
    return facts


def _rate(script: Script, plane: str, settings: list[str], deform: list[str]) -> float | None:
    """The shear rate or its amplitude. A wiggle moves the tilt by A·sin(2πt/Tp)."""
    match settings[0], *map(number, settings[1:3]):
        case "erate", float(rate), *_:
            return rate
        case "vel", float(speed), *_:
            pass
        case "wiggle", float(reach), float(period) if period > 0:
            speed = 2 * math.pi * reach / period
        case _:
            return None
    along, across = ("xyz".index(axis) for axis in plane)
    speed *= 1 if "box" in deform else script.spacings[along]
    return float(f"{speed / script.edges[across]:.7g}") if script.edges else None


def _waveform(
    script: Script, settings: list[str], deform: list[str], doubts: list[str]
) -> dict[str, Fact]:
    if settings[0] == "trate":
        doubts.append("fix deform trate does not shear at a fixed rate")
    if settings[0] != "wiggle":
        return {} if settings[0] == "variable" else {"waveform": Fact("steady", "fix deform")}
    period, source = number("".join(settings[2:3])) or 0.0, "fix deform wiggle"
    if period <= 0:
        doubts.append(f"{source} has no positive period")
        return {}
    every, timestep = number(deform[1]) or 1, script.timestep
    if every > 1 and not (timestep and every * timestep.value <= _SMOOTH * period):
        doubts.append(f"{source} moves the box only every {every:g} steps, so the strain lags")
    return {"waveform": Fact("sine", source), "drive period": Fact(period, source, tolerance=1e-12)}


def unstated_waveforms(script: Script) -> Iterator[str]:
    """Doubts about fixes that deform the system in a way that the log does not spell out."""
    for style, *words in script.fixes.values():
        if style.startswith(("deform", "move", "wall")):
            for word in {"variable", "wiggle"}.intersection(words):
                if (style, word) != ("deform", "wiggle"):
                    yield f"fix {style} {word} may vary in time: give its waveform, be it steady"


def _hindrances(script: Script, plane: str, deform: str, *, is_alone: bool) -> Iterator[str]:
    """What keeps the particles from following the flow of this fix deform."""
    if script.styled(OVERDAMPED):
        if is_alone and re.search("remap (v|none)", deform):
            yield "fix brownian takes no flow from velocities, so fix deform needs remap x"
    elif "remap v" in deform:  # and so the velocities hold the flow
        for name, _ in _thermostats(script):
            style, compute = script.fixes[name][0], script.thermometers.get(name, "")
            if style != "nvt/sllod" and not _leaves_out(script.computes.get(compute, []), plane[0]):
                yield (
                    f"fix {style} acts on the streaming velocity, and so drags on the flow: use "
                    "nvt/sllod, or fix_modify temp with a compute temp/deform"
                )


def _leaves_out(compute: list[str], axis: str) -> bool:
    """Whether a temperature compute leaves out a flow along this axis."""
    match compute:
        case ["temp/partial" | "temp/profile" as style, x, y, z, *_]:
            return {"x": x, "y": y, "z": z}[axis] == ("0" if style == "temp/partial" else "1")
        case ["temp/ramp", velocity, *_]:
            return velocity == f"v{axis}"
    return compute == ["temp/deform"]
