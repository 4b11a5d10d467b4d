"""WCA discs under `fix deform wiggle` in LAMMPS, from logs alone, beside this package's own run.

Run `python -m validation.own_periodic`, which takes about 80 seconds on one core. It fails if a
difference is over three standard errors.
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks import lammps_model
from shearsweep import analysis, colloid, models
from shearsweep.readers import SeriesOptions, read

SYSTEM = colloid.System(
    potential="wca", particles=16, boundary="periodic", width=5.6, height=5.6, scheme="euler"
)
PE, PERIOD = 20.0, 0.5
BURN_IN = 2.3  # no whole number of periods, so that each run starts its cycle at a new phase
STEPS_PER_ROW = 10
OWN_SHARE = 8  # this package's duration over that of LAMMPS
COMPARED = ("storage_modulus", "loss_modulus", "third_harmonic", "power")


def lammps_series(duration: float, folder: Path) -> list[analysis.Series]:
    """A log at rest and two under the drive, of which one runs on from its transient."""
    reach = PE * PERIOD * SYSTEM.height / (2 * math.pi)
    # With remap x the discs move with the box, as the solvent would carry them.
    wiggle = f"fix flow all deform 1 xy wiggle {reach} {PERIOD} remap x units box\n"
    burn_in, steps = (round(time / SYSTEM.euler_dt) for time in (BURN_IN, duration / 2))
    record = f"thermo_style custom step {lammps_model.COLUMNS['stress']}\nthermo {STEPS_PER_ROW}\n"
    transient = f"thermo_style custom step\nrun {burn_in}\n{record}"
    scripts = [
        f"{transient}run {steps // 2}\n",
        f"{wiggle}{transient}run {steps}\n",
        f"{wiggle}{transient}run {steps} start 0\n",
    ]
    logs = [folder / f"{seed}.log" for seed in range(1, len(scripts) + 1)]
    for seed, (script, log) in enumerate(zip(scripts, logs, strict=True), start=1):
        lammps_model.run(lammps_model.model(SYSTEM, 0, seed=seed, skin=0.6) + script, log)
    readout = read(logs, SeriesOptions())
    print(*readout.sources, "", sep="\n")
    return readout.series


def own_series(duration: float) -> list[analysis.Series]:
    """The same two states from this package's kernel."""
    drive: dict[str, Any] = {
        "waveform": "sine",
        "period": PERIOD,
        "system": SYSTEM,
        "duration": duration,
    }
    runs = (models.simulate("colloid", pe, **drive) for pe in (0, PE))
    # Both codes take the same step, so its bias is no part of their difference.
    return [replace(run.series(), step_bias=0.0) for run in runs]


def flow_curve(series: Sequence[analysis.Series]) -> xr.Dataset:
    """That of the driven series, which follows the one at rest."""
    rest, driven = series
    return analysis.flow_curve([analysis.analyze(driven, equilibrium=analysis.analyze(rest))])


def main() -> int:
    """Print a Markdown table and the warnings on the logs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=800, help="of LAMMPS, under the drive")
    duration = parser.parse_args().duration
    with tempfile.TemporaryDirectory() as folder:
        theirs = flow_curve(lammps_series(duration, Path(folder)))
    ours = flow_curve(own_series(OWN_SHARE * duration))

    print("| Quantity | LAMMPS logs | shearsweep | Difference, in standard errors |")
    print("|---|---|---|---|")
    scores = []
    for name in COMPARED:
        (log, log_err), (own, own_err) = (
            [curve[name + end].item() for end in ("", "_err")] for curve in (theirs, ours)
        )
        scores.append((log - own) / np.hypot(log_err, own_err))
        values = f"{log:.4f} ± {log_err:.4f} | {own:.4f} ± {own_err:.4f}"
        print(f"| `{name}` | {values} | {scores[-1]:+.1f} |")
    print(f"\nWarnings on the logs:\n{theirs.attrs['warnings'] or 'none'}")
    return int(not (np.abs(scores) <= 3).all())


if __name__ == "__main__":
    sys.exit(main())
