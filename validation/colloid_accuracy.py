"""The accuracy of the analysis on the colloid, where no answer is exact.

    python -m validation.colloid_accuracy [scatter] [long] [windows] [observables] [--data FOLDER]

It reads the data folder of `make paper`, and first simulates whatever that lacks.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr

from shearsweep import analysis
from shearsweep.colloid import System
from shearsweep_worker.storage.files import DataFolder
from validation.colloid_runs import (
    DEFAULTS,
    PAPER_DURATION,
    PAPER_FOLDER,
    PAPER_RATES,
    Runs,
    root_mean_square,
    table,
)

RATES = (2, 4, 10, 19)
DENSE_RATES = (4, 19)
HARDEST_RATES, LONG_RUNS = (17, 19), 8

# Plain windows in which the memory of the stress has died: a long one, and one twice as long.
LONG_WINDOWS = {2: (2, 5), 4: (1.5, 3.5), 10: (1, 2), 19: (0.7, 1.5)}


def dense(folder: DataFolder) -> Runs:
    """The paper's particles at 3.3 times the density."""
    system = System(width=12, height=10)
    return Runs(folder, system, ("stress", "energy", "normal_stress", "pressure"), 16_000)


def scatter(folder: DataFolder) -> None:
    """Print the scatter between runs of the default duration, over the error that each reports."""
    runs = Runs(folder)
    every, whole = runs.curves(PAPER_RATES, DEFAULTS.duration), runs.curves(RATES, runs.duration)
    short = every.sel(pe=whole.pe)
    names = ["stress_mean", "viscosity", "relaxation_time", "peak_direct"]
    names += [f"{kind}_order{order}" for kind in ("peak", "mean") for order in (1, 2, 3)]
    header = ["", *(f"Pe {pe:g}" for pe in short.pe.values)]
    ratios, shifts = {}, {}
    for name in names:
        error = root_mean_square(every[f"{name}_err"])
        each = every[name].std("piece", ddof=1) / error
        shifts[name] = (short[name] - whole[name][0]).mean("piece") / error.sel(pe=whole.pe)
        pooled = (each.sel(pe=[*PAPER_RATES]) ** 2).mean(skipna=False) ** 0.5
        ratios[name] = [*each.sel(pe=whole.pe).values, pooled.item()]
    print(f"{short.piece.size} runs. Scatter over the root mean square error:\n")
    rows = [[name, *(f"{x:.2f}" for x in row)] for name, row in ratios.items()]
    print(table([*header, "Pe 2 to 19"], rows))
    print("Their mean less the value from all of them as one run, in the errors of one:\n")
    print(table(header, [[n, *(f"{x:+.2f}" for x in v.values)] for n, v in shifts.items()]))
    for order in (1, 2, 3):
        verdicts = short[f"verdict_order{order}"].sel(pe=[*RATES]).T.values
        print(f"Order {order}:", *(dict(Counter(map(str, row))) for row in verdicts))
    kinds = (each.kind for each in every.attrs["caveats"])
    print("Warnings from Pe 0 to 19:", dict(Counter(kinds)), end="\n\n")


def long(folder: DataFolder) -> None:
    """Print the relative error and scatter of order 2's peak, in runs of the paper's duration."""
    runs = Runs(folder, duration=LONG_RUNS * PAPER_DURATION)
    curves, rows = runs.curves(HARDEST_RATES, PAPER_DURATION), []
    for pe in HARDEST_RATES:
        each = curves.sel(pe=pe)
        peak, errors = each.peak_order2, each.peak_order2_err
        sizes = root_mean_square(errors), errors.min(), errors.max(), peak.std(ddof=1)
        shares = [f"{(size / abs(peak.mean())).item():.2%}" for size in sizes]
        rows.append([str(pe), *shares, " ".join(f"{x:g}" for x in each.window.values)])
    print(table(["Pe", "Root mean square error", "Least", "Largest", "Scatter", "Windows"], rows))


def windows(folder: DataFolder) -> None:
    """Print the peaks from the closed window beside those from long plain ones."""
    rows = []
    for label, runs, rates in (
        ("Paper's", Runs(folder), RATES),
        ("Dense", dense(folder), DENSE_RATES),
    ):
        (points,) = runs.points(rates, runs.duration)
        for pe, point in zip(rates, points[1:], strict=True):
            closed = analysis.flow_curve([point]).squeeze("pe")
            for window in ("auto", *LONG_WINDOWS[pe]):
                flow = analysis.flow_curve([point], window=window).squeeze("pe")
                rows.append([label, str(pe), f"{flow.estimator.item()}, {flow.window.item():g}"])
                for name in ("peak_order1", "peak_order2"):
                    apart = "" if window == "auto" else f"{_apart(flow, closed, name):+.1f}"
                    rows[-1] += [_estimate(flow, name, 1e3), apart]
    print(table(["System", "Pe", "Window", "Order 1", "Apart", "Order 2", "Apart"], rows))


def _apart(first: xr.Dataset, second: xr.Dataset, name: str) -> float:
    error = np.hypot(first[f"{name}_err"], second[f"{name}_err"])
    return float((first[name] - second[name]) / error)


def _estimate(flow: xr.Dataset, name: str, scale: float = 1) -> str:
    value, error = scale * flow[name].item(), scale * flow[f"{name}_err"].item()
    digits = max(0, 1 - int(np.floor(np.log10(error)))) if error > 0 else 3
    return f"{value:.{digits}f} ± {error:.{digits}f}".replace("-", "−")


def observables(folder: DataFolder) -> None:
    """Print the measured and the predicted mean of each observable of the dense system."""
    runs, rows = dense(folder), []
    names = ("mean_direct", "mean_order1", "mean_order2", "mean_order3")
    for observable in runs.observables:
        (points,) = runs.points(DENSE_RATES, runs.duration, observable)
        curve = analysis.flow_curve(points)
        for pe in curve.pe.values:
            cells = [_estimate(curve.sel(pe=pe), name) for name in names]
            rows.append([observable, f"{pe:g}", *(cells if pe else [cells[0], "", "", ""])])
    print(table(["Observable", "Pe", "Direct", "Order 1", "Order 2", "Order 3"], rows))


def main() -> None:
    """Run the studies that are named, or all of them."""
    studies = {study.__name__: study for study in (scatter, long, windows, observables)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(studies)}")
    parser.add_argument("--data", type=Path, default=PAPER_FOLDER, help="a data folder")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - studies.keys():
        parser.error(f"there is no study {unknown.pop()!r}")
    for name in arguments.studies or studies:
        studies[name](DataFolder(arguments.data))


if __name__ == "__main__":
    main()
