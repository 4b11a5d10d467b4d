"""Any system of particles as a LAMMPS input, and how to run and time it."""

import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shearsweep.particles.choice import kernel_for
from shearsweep.particles.curves import curve_of, profile
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.potentials import NAMED

COLUMNS = {
    "stress": "c_virial[4]",
    "normal_stress": "v_normal",
    "second_normal_stress": "v_second",
    "slowdown": "v_slowdown",
    "pressure": "c_virial",
    "energy": "c_thermo_pe",
}
"""Each of this package's observables, as a thermo keyword of `model`."""

Replica = Mapping[str, NDArray[np.float64]]
"""One column of each array of a state."""

_TABLE_ROWS = 20_000


def drive_of(system: System, pe: float) -> Drive:
    """What `pe` means for this system."""
    turning = getattr(system, "rotational_diffusion", 0)
    return Drive(swim=pe, turning=turning) if turning else Drive(shear=pe)


def step_of(system: System) -> float:
    """LAMMPS has only Euler's rule."""
    return system.dt or system.euler_dt


def compared(system: System) -> list[str]:
    """The observables that both codes have, in the order of `model`'s thermo columns."""
    if drive_of(system, 0).turning:
        return ["slowdown", "pressure", "energy"]
    second = ["second_normal_stress"] * (system.dimensions == 3)
    return ["stress", "normal_stress", *second, "pressure", "energy"]


def replica_of(state: Mapping[str, NDArray[np.float64]], lane: int) -> Replica:
    """One replica of a batch."""
    return {name: values[..., lane] for name, values in state.items()}


def model(
    system: System,
    pe: float,
    *,
    seed: int = 1,
    skin: float = 2.5,
    start: Replica | None = None,
) -> str:
    """Commands that set the model up, short of `run`. `seed` is positive.

    The default start has no overlaps, since LAMMPS loses an atom kicked across the whole box.
    """
    if system.reach * max(system.sizes) > system.shortest_period[1] / 2:
        raise ValueError("LAMMPS needs a cutoff")
    drive = drive_of(system, pe)
    start = start or replica_of(
        kernel_for(system, drive, step_of(system)).initial_state(seed, batch=0), 0
    )
    lines = [
        *_atoms(system, start),
        *_potential(system),
        f"neighbor {skin} bin",
        "neigh_modify every 1 delay 0 check yes one 10000 page 200000",
        f"timestep {step_of(system)}",
        *_motion(system, drive, f"1.0 {seed} gamma_t 1.0 rng gaussian"),
        "compute virial all pressure NULL pair",
        "variable normal equal c_virial[1]-c_virial[2]",
        "variable second equal c_virial[2]-c_virial[3]",
        f"thermo_style custom step {' '.join(COLUMNS[name] for name in compared(system))}",
        "thermo_modify norm no format float %.12g",
    ]
    return "\n".join([*lines, ""])


def _atoms(system: System, start: Replica) -> list[str]:
    is_periodic, depth = system.boundary == "periodic", system.depth
    bounds = f"0 {system.width} 0 {system.height} " + (f"0 {depth}" if depth else "-0.5 0.5")
    tilt = (start.get("offset", 0) + system.width / 2) % system.width - system.width / 2
    is_tilted = is_periodic and "angle" not in start
    lines = [
        "units lj",
        f"dimension {system.dimensions}",
        "atom_style hybrid sphere dipole" if "angle" in start else "atom_style atomic",
        f"boundary p {'p' if is_periodic else 'f'} p",
        f"region box prism {bounds} {tilt:.17g} 0 0" if is_tilted else f"region box block {bounds}",
        f"create_box {len(system.sizes)} box",
        "mass * 1",
    ]
    kinds = np.repeat(range(len(system.sizes)), [*system.sizes.values()]) + 1
    places = zip(kinds, start["x"], start["y"], start.get("z", 0 * start["x"]), strict=True)
    for kind, x, y, z in places:
        shift = tilt * y / system.height
        inside = (x - shift) % system.width + shift
        lines.append(f"create_atoms {kind} single {inside:.17g} {y:.17g} {z:.17g}")
    for atom, angle in enumerate(start.get("angle", ()), start=1):
        lines.append(f"set atom {atom} dipole {np.cos(angle):.17g} {np.sin(angle):.17g} 0")
    return lines


def _potential(system: System) -> list[str]:
    """LAMMPS's own style where it has one, and otherwise a fine table."""
    kinds = itertools.combinations_with_replacement(enumerate(system.sizes, start=1), 2)
    sizes = {f"pair_coeff {i} {j}": (a + b) / 2 for (i, a), (j, b) in kinds}
    name, strength, reach = system.potential, system.coupling, system.reach
    is_whole = name in NAMED and reach == NAMED[name].end
    if name == "yukawa" and set(system.sizes) == {1}:
        return [f"pair_style yukawa 1.0 {reach}", f"pair_coeff 1 1 {strength}"]
    if name == "lj" or (name == "wca" and is_whole):
        style = [
            f"pair_style lj/cut/opt {reach}",
            f"pair_modify shift {'yes' if is_whole else 'no'}",
        ]
        return style + [f"{pair} {strength} {d} {reach * d}" for pair, d in sizes.items()]
    if name == "harmonic" and is_whole:
        springs = [f"{pair} {strength / 2 / d**2} {d}" for pair, d in sizes.items()]
        return ["pair_style harmonic/cut", *springs]

    places = profile(name, reach)
    reached = places.s[strength * places.u < 1e6]
    s = np.linspace(min(reached, default=reach / 2), reach, _TABLE_ROWS)
    u, slope = strength * np.array(curve_of(name)(s * (1 - 1e-12)))
    lines = [f"pair_style table linear {10 * _TABLE_ROWS}"]
    for number, (pair, d) in enumerate(sizes.items()):
        rows = enumerate(zip(s * d, u, -slope / d, strict=True), start=1)
        text = [
            "PAIR",
            f"N {len(s)}",
            "row r U f",
            *(f"{k} {r:.15g} {e:.15g} {f:.15g}" for k, (r, e, f) in rows),
        ]
        for start in range(0, len(text), 100):
            chunk = "\n".join(text[start : start + 100])
            lines.append(
                f'print """{chunk}""" {"append" if start else "file"} {number}.table screen no'
            )
        lines.append(f"{pair} {number}.table PAIR")
    return ["echo none", *lines]


def _motion(system: System, drive: Drive, noise: str) -> list[str]:
    if drive.turning:
        lines = [
            f"fix move all brownian/sphere {noise} gamma_r {1 / drive.turning}",
            f"fix swim all propel/self dipole {drive.swim}",
            "compute heading all property/atom mux muy",
            "variable along atom c_heading[1]*fx+c_heading[2]*fy",
            "compute along all reduce ave v_along",
            f"variable slowdown equal c_along-({drive.swim})",
        ]
    elif system.boundary == "periodic":
        lines = [
            f"fix move all brownian {noise}",
            f"fix flow all deform 1 xy erate {drive.shear} remap x",
        ]
    else:
        lines = [
            f"variable flow atom {drive.shear}*y",
            "fix flow all addforce v_flow 0 0",
            f"fix move all brownian {noise}",
        ]
    walls = ["fix walls all wall/reflect ylo EDGE yhi EDGE"] * (system.boundary == "walls")
    return lines + walls + ["fix plane all enforce2d"] * (system.dimensions == 2)


def run(commands: str, log: Path) -> None:
    """Run the `lmp` program on `commands`, on one core, and write its log."""
    program = shutil.which("lmp", path=Path(sys.executable).parent) or shutil.which("lmp")
    if program is None:
        raise FileNotFoundError("no lmp program; install shearsweep[benchmark]")
    arguments = [program, "-log", str(log.absolute()), "-screen", "none", "-nocite"]
    done = subprocess.run(arguments, input=commands, text=True, check=False, cwd=log.parent)
    if done.returncode:
        raise RuntimeError(f"LAMMPS failed:\n{log.read_text()[-500:]}")


def log_of(commands: str) -> str:
    """What LAMMPS writes when it runs `commands`."""
    with tempfile.TemporaryDirectory() as folder:
        run(commands, log := Path(folder) / "log")
        return log.read_text()


def seconds_per_step(system: System, pe: float, *, skin: float, steps: int) -> float:
    """CPU time in LAMMPS's own loop, past a transient, computing the stress at every step.

    For swimmers the stress stands in for the slowdown, which would be a slower script.
    """
    work = "fix work all ave/time 1 10 10 c_virial[4]\n"
    commands = model(system, pe, skin=skin) + work
    text = log_of(f"{commands}run {min(500, steps)}\nrun {steps}\n")
    seconds = float(re.findall(r"Loop time of (\S+)", text)[-1])
    return seconds * float(re.findall(r"(\S+)% CPU use", text)[-1]) / 100 / steps
