"""Tables in SI. The work stays in kT, and `pe` stays the reduced number that names a point."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict

import numpy as np
import xarray as xr

from shearsweep.analysis.tabulate.fields import units_template
from shearsweep.analysis.tabulate.whole import PARTS
from shearsweep.dimensions import LENGTH, TIME, Dimension, Scales, symbol

_FACTOR = re.compile(r"(?:\{(\w+)\}\)?|kT)(?:\^(\d))?")
_PREFIX = re.compile(rf"^({'|'.join(PARTS)})_")
_OF_PARTICLES = {"time": TIME} | dict.fromkeys(
    ("dx", "dy", "r", "y", "position", "radius", "box", "offset"), LENGTH
)
_NONE: Dimension = (0, 0, 0)
_UNIT_SYSTEM = "SI, with work in kT; pe, the parameters and the warnings are in reduced units"

Unit = tuple[Dimension, int]
"""A dimension, and the power of kT that goes with it."""


def in_si(table: xr.Dataset, dimensions: Mapping[str, Dimension], scales: Scales) -> xr.Dataset:
    """A view or a whole sweep, with ``drive`` beside ``pe``, or else what shows particles.

    `dimensions` are those that the model declares.
    """
    if "observable" not in table.attrs:
        known = {**dimensions, **_OF_PARTICLES}
        return _converted(table, lambda n: (known.get(n.removesuffix("_err"), _NONE), 0), scales)
    observable = table.attrs["observable"]
    bases = {"x": dimensions[observable], "stress": dimensions.get("stress", _NONE), "time": TIME}

    def unit_of(name: str) -> Unit:
        # The `density` of the work is not the one that a model declares.
        if name == "cycle_drive":
            return dimensions["drive"], 0
        if name in dimensions and (name == "drive" or "work" not in table.dims):
            return dimensions[name], 0
        if (name in table.coords and name not in {"window", "lag", "frequency"}) or name == "pe":
            return _NONE, 0
        template = units_template(name) or units_template(_PREFIX.sub("", name))
        return _unit(template or "1", bases)

    if "pe" not in table or "phase" in table.dims:  # The moduli have no drive, and a cycle its own.
        return _converted(table, unit_of, scales)
    name = "shear rate" if "sign_convention" in table.attrs else table.attrs["drive"]
    drive = table["pe"].dims, table["pe"].values, {"long_name": name}
    return _converted(table.assign(drive=drive), unit_of, scales)


def stated(scales: Scales | None) -> dict[str, float | str]:
    """The attributes by which a file says that it is in SI, if it is."""
    return asdict(scales) | {"unit_system": _UNIT_SYSTEM} if scales else {}


def _unit(template: str, bases: Mapping[str, Dimension]) -> Unit:
    """Of a template such as "kT^2/({x})"."""
    total, kt = np.zeros(3, int), 0
    for sign, part in zip((1, -1), template.split("/"), strict=False):
        for base, exponent in _FACTOR.findall(part):
            power = sign * int(exponent or 1)
            total += power * np.array(bases[base] if base else _NONE)
            kt += 0 if base else power
    energy, length, time = total.tolist()
    return (energy, length, time), kt


def _converted(dataset: xr.Dataset, unit_of: Callable[[str], Unit], scales: Scales) -> xr.Dataset:
    variables = {}
    for name, old in dataset.variables.items():
        dimension, kt = unit_of(str(name))
        if any(dimension):
            labels = old.attrs | {"units": symbol(dimension, kt=kt)}
            old = xr.Variable(old.dims, old.values * scales.unit(dimension), labels)  # noqa: PLW2901
        variables[name] = old
    return xr.Dataset(variables, attrs=dataset.attrs | stated(scales)).set_coords(dataset.coords)
