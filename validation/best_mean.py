"""How precise the viscosity and the exact mean are, in runs of the default duration.

python -m validation.best_mean [--runs 3]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import xarray as xr

from benchmarks.ratios import Ratio, report
from shearsweep import analysis, models
from validation.colloid_runs import table

SYSTEMS = {
    "The paper's": ({}, (1e-6, 0.01, 0.3, 1, 4, 19)),
    "Periodic WCA": ({"potential": "wca", "boundary": "periodic"}, (1e-6, 0.1, 1, 10, 100)),
}
BOUNDS = {
    ("The paper's", "viscosity"): 0.03,
    ("The paper's", "mean_exact"): 0.05,
    ("Periodic WCA", "viscosity"): 0.05,
}


def sweep(name: str, seed: int) -> xr.Dataset:
    """The flow curve of one run."""
    system, rates = SYSTEMS[name]
    runs = (models.simulate("colloid", pe, system=system, seed=seed).series() for pe in (0, *rates))
    rest = analysis.analyze(next(runs))
    return analysis.flow_curve([analysis.analyze(run, equilibrium=rest) for run in runs])


def main() -> int:
    """Print the median relative errors, and fail if one is past its bound."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=3, help="of each system")
    seeds = range(parser.parse_args().runs)
    with ProcessPoolExecutor() as pool:
        pending = {name: [pool.submit(sweep, name, seed) for seed in seeds] for name in SYSTEMS}
        curves = {name: [each.result() for each in runs] for name, runs in pending.items()}
    ratios = []
    for (name, field), bound in BOUNDS.items():
        shares = np.abs([curve[f"{field}_err"] / curve[field] for curve in curves[name]])
        rows = {"Median": np.median(shares, axis=0), "Largest": shares.max(axis=0)}
        header = [f"{name}, {field}", *(f"Pe {pe:g}" for pe in SYSTEMS[name][1])]
        print(table(header, [[label, *(f"{x:.1%}" for x in row)] for label, row in rows.items()]))
        ratios.append(Ratio(f"{header[0]}, worst median", [rows["Median"].max()], at_most=bound))
    return not report(ratios)


if __name__ == "__main__":
    sys.exit(main())
