"""The conditions of a run, by its fixes: temperature, volume, and the rate and plane of shear."""

import re
from collections.abc import Iterator

from shearsweep.readers.blocks import Fact
from shearsweep.readers.errors import quoted
from shearsweep.readers.formats.lammps.script import Script, number
from shearsweep.readers.names import PLANES

INERTIAL = r"nve|nvt|npt|nph|rigid"
OVERDAMPED = r"brownian|bd\b"
BAROSTATS = r"(rigid/)?np[th]|press/|box/relax"

# Only if every fix is one of these does a run without fix deform state that it is at rest.
_STILL = re.compile(
    rf"{INERTIAL}|{OVERDAMPED}|{BAROSTATS}|langevin|temp/|gl[de]$|ave/|print|momentum|recenter|"
    r"enforce2d|shake|rattle|vector|store/|property/|balance|halt|dt/reset|adapt|qeq|reaxff/|cmap|"
    r"wall/(reflect$|lj|harmonic|morse|colloid)"
)
# Where a thermostat's first and last temperature stand, after its style.
_THERMOSTATS = {
    r"langevin$|temp/(berendsen|csvr|csld)|gld$": slice(1, 3),
    r"temp/rescale|gle$": slice(2, 4),
    r"brownian(/a?sphere)?$": slice(1, 2),
}


def conditions(script: Script) -> tuple[dict[str, Fact], list[str]]:
    """The facts of the next run, and the doubts about it."""
    doubts: list[str] = []
    facts = {
        "units": Fact(script.units, "the log") if script.units else None,
        "timestep": None if script.styled("dt/reset") else script.timestep,
        "volume": None if changes_volume(script) else script.volume,
        "temperature": _temperature(script, doubts),
    }
    if barostats := script.styled(r"(rigid/)?np[th]|press/"):
        facts["barostat"] = Fact(barostats[0][0], "the log")
    if script.dimension == 2 or script.boundary != "ppp" or script.styled("wall/"):
        facts["walls"] = Fact("yes", "the log")
    facts |= _shear(script, doubts)
    return {name: fact for name, fact in facts.items() if fact}, doubts


def changes_volume(script: Script) -> bool:
    """Whether the box changes its size during a run."""
    stretched = any(_stretches(words) for words in script.styled("deform"))
    return bool(script.styled(BAROSTATS) or stretched or re.search("[sm]", script.boundary))


def _stretches(deform: list[str]) -> bool:
    return any(
        word in ("x", "y", "z") and deform[i - 1] != "remap" and deform[i + 1 : i + 2] != ["volume"]
        for i, word in enumerate(deform)
    )


def _settings(script: Script) -> Iterator[tuple[str, list[str]]]:
    """Each thermostat's style, and the temperatures that it is set to."""
    pair = script.pair_style
    if pair[:1] == ["dpd"]:
        yield "pair_style dpd", pair[1:2]
    elif pair[:1] == ["dpd/tstat"]:
        yield "pair_style dpd/tstat", pair[1:3]
    for words in script.fixes.values():
        for pattern, place in _THERMOSTATS.items():
            if re.match(pattern, words[0]):
                yield f"fix {words[0]}", words[place]
        for keyword in {"temp", "langevin"}.intersection(words[1:]):
            if re.match(INERTIAL, words[0]):
                start = words.index(keyword) + 1
                yield f"fix {words[0]}", words[start : start + 2]


def _temperature(script: Script, doubts: list[str]) -> Fact | None:
    settings = list(_settings(script))
    words = [word for _, temperatures in settings for word in temperatures]
    values = [value for value in map(number, words) if value is not None]
    if not values or len(values) < len(words):
        return None
    source, low, high = quoted(settings[0][0]).strip("'"), min(values), max(values)
    if low != high:
        doubts.append(f"{source} sets temperatures from {low:g} to {high:g}, not one steady bath")
        return None
    return Fact(low, source) if low > 0 else None


def _shear(script: Script, doubts: list[str]) -> dict[str, Fact | None]:
    deforms = script.styled("deform")
    others = [w for w in script.fixes.values() if not (_STILL.match(w[0]) or w in deforms)]
    facts: dict[str, Fact | None] = {}
    tilts = [
        (word, words[i + 1 :], "box" in words)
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
        plane, (style, amount, *_), in_box_units = tilts[0]
        if style in ("wiggle", "trate"):
            doubts.append(f"fix deform {style} does not shear at a fixed rate")
        facts["plane"] = Fact(plane, "fix deform")
        rate = number(amount) if style in ("erate", "vel") else None
        if rate and style == "vel":
            along, across = ("xyz".index(axis) for axis in plane)
            speed = rate * (1 if in_box_units else script.spacings[along])
            rate = float(f"{speed / script.edges[across]:.7g}") if script.edges else None
        if rate:
            facts["rate"] = Fact(rate, "fix deform")
    if "rate" in facts:
        facts["drive"] = Fact("deform", "the log")
    elif tilts or others or script.pushed:
        drive = sorted(" ".join(words) for words in (*deforms, *others))
        facts["drive"] = Fact("; ".join([*drive, script.pushed]), "the log")
    elif script.styled(f"{INERTIAL}|{OVERDAMPED}") and not script.unseen:
        facts["rate"] = Fact(0.0, "the fixes, none of which drives a flow")
    return facts
