"""Which figures suit a sweep, and why the others do not."""

from collections.abc import Collection

import xarray as xr

from shearsweep.results_file import is_of_stress, is_sheared, waveform_of

NOT_STORED = "an earlier version did not store them; fetch or run the sweep again"

_STEADY = ("steady",)
_DRIVES = {"steady": "a steady drive", "sine": "a sine", "switch": "a switch"}
_WAVEFORMS = {
    **dict.fromkeys(("paths", "viscosity", "work", "thermodynamics"), _STEADY),
    "cycle": ("sine", "switch"),
    "lissajous": ("sine",),
    "start-up": ("switch",),
}
_OF_STRESS = ("lissajous", "start-up", "moduli")
# How the fields of a figure start, if some release did not store them.
_FIELDS = {name: f"{name}_" for name in ("paths", "convergence", "correlation", "work", "moduli")}
_FIELDS["thermodynamics"] = "power"


def objection(name: str, sweeps: Collection[xr.Dataset]) -> str:
    """Why this figure has no meaning for these sweeps together. Empty if it has one."""
    shapes = set(map(waveform_of, sweeps))
    if others := sorted(shapes - set(suited := _WAVEFORMS.get(name, _DRIVES))):
        wanted = " or ".join(_DRIVES[shape] for shape in suited)
        return f"the figure {name!r} needs {wanted}, and these results are of {_DRIVES[others[0]]}"
    if name == "viscosity" and not all(map(is_sheared, sweeps)):
        return "only a sheared system has a viscosity, and this one has no stress"
    if name in _OF_STRESS and (other := [each for each in sweeps if not is_of_stress(each)]):
        observable = other[0].attrs["observable"]
        return f"the figure {name!r} needs a shear stress, and these results are of {observable}"
    if name == "flow-curve" and "steady" in shapes and len(shapes) > 1:
        return "one flow curve cannot show a steady drive beside the means over a cycle"
    return _lacking_point(name, shapes, sweeps)


def is_too_old(name: str, sweep: xr.Dataset) -> bool:
    """Whether the figure would suit it, had the release that wrote it stored the numbers."""
    is_held = any(str(field).startswith(_FIELDS.get(name, "")) for field in sweep.variables)
    return not (is_held or objection(name, [sweep]))


def _lacking_point(name: str, shapes: set[str], sweeps: Collection[xr.Dataset]) -> str:
    is_driven = any(((each["pe"] != 0) & each["window"].notnull()).any() for each in sweeps)
    has_rest = any((each["pe"] == 0).any() for each in sweeps)
    if "steady" not in _WAVEFORMS.get(name, _STEADY) and not is_driven:
        return f"the figure {name!r} needs a driven point, and these results are at rest"
    is_from_rest = {"moduli": "sine" not in shapes, "correlation": "steady" not in shapes}
    if is_from_rest.get(name) and not has_rest:
        return f"the figure {name!r} is of the point at rest here, and these results leave that out"
    return ""
