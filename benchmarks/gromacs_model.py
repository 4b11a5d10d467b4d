"""WCA spheres at rest as an input of GROMACS, and how to time it.

With σ = 1 nm, kT = 1 kJ/mol and a friction of 1 amu/ps, its units are the reduced ones.
"""

import math
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from shearsweep.colloid import System, initial_state

PROGRAM = shutil.which("gmx")
LIVES = 5, 10, 20, 40
"""Steps from one list of pairs to the next."""

_KELVIN = 120.272
_SPREADS = 3.5  # Of a pair's diffusion, in the buffer. GROMACS does not check that it suffices.


def _files(system: System, life: int, steps: int) -> dict[str, str]:
    state = initial_state(system, 0, seed=0)
    places = zip(state.x[:, 0], state.y[:, 0], state.z[:, 0], strict=True)
    atoms = (
        f"{k:5d}{'S':5}{'S':>5}{k:5d}{x:8.3f}{y:8.3f}{z:8.3f}"
        for k, (x, y, z) in enumerate(places, start=1)
    )
    options = {
        "integrator": "bd",
        "bd-fric": 1,
        "dt": system.euler_dt,
        "nsteps": steps,
        "tc-grps": "System",
        "tau-t": 1,
        "ref-t": _KELVIN,
        "comm-mode": "none",
        "nstcalcenergy": 1,  # The work needs the virial at every step.
        "nstenergy": 0,
        "nstlog": 0,
        "nstlist": life,
        "verlet-buffer-tolerance": -1,
        "rlist": system.reach + _SPREADS * math.sqrt(4 * life * system.euler_dt),
        "rvdw": system.reach,
        "rcoulomb": system.reach,
    }
    topology = (
        "[ defaults ]\n1 2\n[ atomtypes ]\nS 1 0 A 1 1\n[ moleculetype ]\nS 1\n"
        f"[ atoms ]\n1 S 1 S S 1 0\n[ system ]\nspheres\n[ molecules ]\nS {system.particles}\n"
    )
    sides = " ".join(map(str, system.box))
    return {
        "conf.gro": "\n".join(["spheres", str(system.particles), *atoms, sides, ""]),
        "grompp.mdp": "".join(f"{name} = {value}\n" for name, value in options.items()),
        "topol.top": topology,
    }


def seconds_per_step(system: System, *, life: int, steps: int = 1000) -> float:
    """CPU time in GROMACS's own loop on one core, in the second half of a run."""
    assert PROGRAM
    with tempfile.TemporaryDirectory() as name:
        for file, text in _files(system, life, 2 * steps).items():
            Path(name, file).write_text(text, encoding="ascii")
        for command in ("grompp", f"mdrun -ntmpi 1 -ntomp 1 -nb cpu -noconfout -resetstep {steps}"):
            subprocess.run([PROGRAM, *command.split()], cwd=name, check=True, capture_output=True)
        log = Path(name, "md.log").read_text(encoding="utf-8")
    return float(re.findall(r"Time:\s+(\S+)", log)[-1]) / steps
