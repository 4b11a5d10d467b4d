"""How precise order 2 is on the paper's colloid.

    python -m validation.sharpness [--data FOLDER]

It reads the data folder of `make paper`, and first simulates whatever that lacks.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.ratios import Ratio, report
from shearsweep_worker.storage.files import DataFolder
from validation.colloid_runs import (
    DEFAULTS,
    PAPER_FOLDER,
    PAPER_RATES,
    Runs,
    root_mean_square,
    table,
)


def errors(runs: Runs) -> list[Ratio]:
    """The relative error of order 2's peak, at the default duration and at the paper's."""
    rates = PAPER_RATES
    short, long = (
        runs.curves(rates, d).sel(pe=[*rates]) for d in (DEFAULTS.duration, runs.duration)
    )
    peak = abs(long.peak_order2.squeeze("piece"))
    shares = {
        "Default duration, reported": root_mean_square(short.peak_order2_err) / peak,
        "Default duration, scatter": short.peak_order2.std("piece", ddof=1) / peak,
        "Paper's duration, reported": root_mean_square(long.peak_order2_err) / peak,
    }
    rows = [[str(pe), *(f"{s.sel(pe=pe).item():.2%}" for s in shares.values())] for pe in rates]
    print(table(["Pe", *shares], rows))
    return [
        Ratio(f"{name}, at worst", [share.max(skipna=False).item()], at_most=bound)
        for (name, share), bound in zip(shares.items(), (0.045, 0.03, 0.015), strict=True)
    ]


def main() -> int:
    """Print the errors, and fail if one is past its bound."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=PAPER_FOLDER, help="a data folder")
    return not report(errors(Runs(DataFolder(parser.parse_args().data))))


if __name__ == "__main__":
    sys.exit(main())
