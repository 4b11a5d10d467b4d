"""The paper's model in LAMMPS, analysed from its logs, beside this package's own simulation.

Run `python -m validation.own_series`, which takes about three minutes on one core. It fails if a
difference is over three standard errors.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks import lammps_model
from shearsweep import analysis, colloid
from shearsweep.readers import SeriesFile, SeriesOptions, read

SYSTEM = colloid.System(scheme="euler")
RATES = (0.0, 10.0)
WINDOW = 0.5
BURN_IN = 40.0
LOGS_PER_RATE = 2
MOST_SEEDS = 12
STEPS_PER_ROW = 2  # a log has no integral of the stress, so its rows must resolve it
OWN_SHARE = 8  # this package's duration over that of LAMMPS
COMPARED = {
    0.0: ("stress_sd", "relaxation_time", "viscosity"),
    10.0: (
        "stress_mean",
        "stress_sd",
        "relaxation_time",
        "peak_direct",
        "peak_order1",
        "peak_order2",
    ),
}


def lammps_series(duration: float, folder: Path) -> list[analysis.Series]:
    """Run LAMMPS as a user would, with a transient and then production, and read the logs."""
    commands = (
        f"thermo_style custom step {lammps_model.COLUMNS['stress']}\n"
        f"thermo {STEPS_PER_ROW}\n"
        f"run {round(BURN_IN / SYSTEM.euler_dt)}\n"
        f"run {round(duration / LOGS_PER_RATE / SYSTEM.euler_dt)}\n"
    )
    seeds = iter(range(1, MOST_SEEDS + 1))
    files = [_whole_log(pe, commands, seeds, folder) for pe in RATES * LOGS_PER_RATE]
    return read(files, SeriesOptions(volume=SYSTEM.volume, kt=1, skip=BURN_IN)).series


def _whole_log(pe: float, commands: str, seeds: Iterator[int], folder: Path) -> SeriesFile:
    """LAMMPS stops if a rare overlap kicks a disc across the whole box. The next seed then runs."""
    for seed in seeds:
        log = folder / f"{seed}.log"
        try:
            lammps_model.run(lammps_model.model(SYSTEM, pe, seed=seed) + commands, log)
        except RuntimeError as error:
            if "Lost atoms" not in str(error):
                raise
            print(f"LAMMPS lost a disc at Pe {pe:g} with seed {seed}.", file=sys.stderr)
        else:
            return SeriesFile(pe, log)
    raise RuntimeError(f"LAMMPS lost a disc in too many of {MOST_SEEDS} runs")


def own_series(pe: float, duration: float) -> analysis.Series:
    """The same steady state from this package's kernel."""
    run = colloid.simulate(SYSTEM, pe, duration=duration, burn_in=BURN_IN)
    return analysis.Series.from_arrays(
        run["stress"].to_numpy(),
        stress_integral=run["stress_integral"].to_numpy(),
        interval=run.attrs["sample_interval"],
        rate=pe,
        volume=SYSTEM.volume,
    )


def flow_curve(series: Sequence[analysis.Series]) -> xr.Dataset:
    """The flow curve of series that start with the one at rest."""
    rest = analysis.analyze(series[0])
    driven = [analysis.analyze(each, equilibrium=rest, window=WINDOW) for each in series[1:]]
    return analysis.flow_curve([rest, *driven], window=WINDOW)


def main() -> int:
    """Print a Markdown table and the warnings on the logs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=1200, help="of LAMMPS, at each rate")
    duration = parser.parse_args().duration
    with tempfile.TemporaryDirectory() as folder:
        theirs = flow_curve(lammps_series(duration, Path(folder)))
    ours = flow_curve([own_series(pe, OWN_SHARE * duration) for pe in RATES])

    print("| Pe | ×1000 | LAMMPS logs | shearsweep | difference, in standard errors |")
    print("|---|---|---|---|---|")
    scores = []
    for pe, names in COMPARED.items():
        for name in names:
            (log, log_err), (own, own_err) = (
                [1000 * float(curve[name + end].sel(pe=pe)) for end in ("", "_err")]
                for curve in (theirs, ours)
            )
            scores.append((log - own) / np.hypot(log_err, own_err))
            values = f"{log:.3f} ± {log_err:.3f} | {own:.3f} ± {own_err:.3f}"
            print(f"| {pe:g} | `{name}` | {values} | {scores[-1]:+.1f} |")
    print(f"\nWarnings on the logs:\n{theirs.attrs['warnings'] or 'none'}")
    return int(not (np.abs(scores) <= 3).all())


if __name__ == "__main__":
    sys.exit(main())
