"""The stress and the other observables beside LAMMPS's: on the same positions, and in steady state.

Run `python -m benchmarks.observables`. It takes about a minute, and fails if they disagree.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.lammps_model import COLUMNS, model, run
from shearsweep.colloid import OBSERVABLES, System, advance, initial_state, simulate

SYSTEM = System(particles=61, width=17, height=13, coupling=1.5, cutoff=5)
PE = 8
BURN_IN = 10
REPLICAS, STEPS = 16, 50_000


def thermo(commands: str) -> NDArray[np.float64]:
    """The rows that the last run printed, over (row, observable)."""
    with tempfile.TemporaryDirectory() as folder:
        run(commands, log := Path(folder) / "log")
        table = log.read_text().rsplit("Loop time", 1)[0].rsplit("Step", 1)[1]
    return np.loadtxt(table.splitlines()[1:], ndmin=2)[:, 1:]


def worst_difference_on_the_same_positions() -> NDArray[np.float64]:
    """Over 16 sheared configurations, as a share of each observable's root mean square."""
    state = initial_state(SYSTEM, PE, seed=0)
    trace, state = advance(
        SYSTEM, PE, state, samples=1, steps_per_sample=1000, observables=OBSERVABLES
    )
    measured = {"stress": trace.stress, **trace.observables}
    ours = np.hstack([measured[name] for name in COLUMNS])
    inputs = [model(SYSTEM, PE, positions=xy) for xy in zip(state.x.T, state.y.T, strict=True)]
    theirs = np.vstack([thermo(commands + "run 0\n") for commands in inputs])
    shares: NDArray[np.float64] = abs(ours - theirs).max(0) / np.sqrt((theirs**2).mean(0))
    return shares


def replica_means() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Ours and LAMMPS's, over (replica, observable)."""
    series = simulate(SYSTEM, PE, duration=8000, burn_in=BURN_IN, observables=OBSERVABLES)
    ours = np.column_stack([series[name].mean("time") for name in COLUMNS])
    commands = f"run {round(BURN_IN / SYSTEM.dt)}\nthermo 10\nrun {STEPS}\n"
    theirs = [thermo(model(SYSTEM, PE, seed=1 + n) + commands).mean(0) for n in range(REPLICAS)]
    return ours, np.array(theirs)


def main() -> int:
    """Compare and report."""
    worst, both = worst_difference_on_the_same_positions(), replica_means()
    means = [each.mean(0) for each in both]
    errors = [each.std(0, ddof=1) / np.sqrt(len(each)) for each in both]
    apart = (means[0] - means[1]) / np.hypot(*errors)
    print(f"{SYSTEM}, Pe {PE}\n")
    print("| | Same positions | Mean | Mean in LAMMPS | Standard errors apart |")
    print("|---|---|---|---|---|")
    for k, name in enumerate(COLUMNS):
        cells = [
            f"{mean[k]:.5g} ± {error[k]:.2g}" for mean, error in zip(means, errors, strict=True)
        ]
        print(f"| {name} | {worst[k]:.1e} | {' | '.join(cells)} | {apart[k]:+.1f} |")
    return int(worst.max() > 1e-4 or abs(apart).max() > 3)


if __name__ == "__main__":
    sys.exit(main())
