"""The colloid as a LAMMPS input, and how to run and time it."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shearsweep.colloid import System

COLUMNS = {
    "stress": "c_virial[4]",
    "normal_stress": "v_normal",
    "pressure": "c_virial",
    "energy": "c_thermo_pe",
}
"""Each of this package's observables, as a thermo keyword of `model`."""


def model(
    system: System,
    pe: float,
    *,
    seed: int = 1,
    skin: float = 2.5,
    positions: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None,
) -> str:
    """Commands that set the model up, short of `run`. `seed` is positive.

    A random start avoids close overlaps, since LAMMPS loses an atom kicked across the whole box.
    """
    if system.cutoff is None:
        raise ValueError("LAMMPS needs a cutoff")
    atoms = f"create_atoms 1 random {system.particles} {seed} NULL overlap 0.3 maxtry 1000"
    if positions is not None:
        pairs = zip(*positions, strict=True)
        atoms = "\n".join(f"create_atoms 1 single {x:.17g} {y:.17g} 0" for x, y in pairs)
    return f"""
units lj
dimension 2
boundary p f p
region box block 0 {system.width} 0 {system.height} -0.5 0.5
create_box 1 box
{atoms}
mass 1 1
pair_style yukawa 1.0 {system.cutoff}
pair_coeff 1 1 {system.coupling}
neighbor {skin} bin
neigh_modify every 1 delay 0 check yes
timestep {system.dt}
variable flow atom {pe}*y
fix flow all addforce v_flow 0 0
fix move all brownian 1.0 {seed} gamma_t 1.0 rng gaussian
fix walls all wall/reflect ylo EDGE yhi EDGE
fix plane all enforce2d
compute virial all pressure NULL pair
variable normal equal c_virial[1]-c_virial[2]
thermo_style custom step {" ".join(COLUMNS.values())}
thermo_modify norm no format float %.12g
"""


def run(commands: str, log: Path) -> None:
    """Run the `lmp` program on `commands`, on one core, and write its log."""
    program = shutil.which("lmp", path=Path(sys.executable).parent) or shutil.which("lmp")
    if program is None:
        raise FileNotFoundError("no lmp program; install shearsweep[benchmark]")
    arguments = [program, "-log", str(log), "-screen", "none", "-nocite"]
    if subprocess.run(arguments, input=commands, text=True, check=False).returncode:
        raise RuntimeError(f"LAMMPS failed:\n{log.read_text()[-500:]}")


def seconds_per_step(system: System, pe: float, *, skin: float, steps: int) -> float:
    """CPU time in LAMMPS's own loop, past a transient, computing the stress at every step."""
    commands = f"fix work all ave/time 1 10 10 {COLUMNS['stress']}\nrun 500\nrun {steps}\n"
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log"
        run(model(system, pe, skin=skin) + commands, log)
        text = log.read_text()
    seconds = float(re.findall(r"Loop time of (\S+)", text)[-1])
    return seconds * float(re.findall(r"(\S+)% CPU use", text)[-1]) / 100 / steps
