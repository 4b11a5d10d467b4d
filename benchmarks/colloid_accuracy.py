"""The accuracy of the analysis on the paper's colloid.

`scatter` runs the default sweep at many seeds, in about ten minutes. For the other studies, one
long run at each Pe is simulated once (about nine minutes in all) and kept in FOLDER. Cut into
disjoint stretches, each thousands of relaxation times long, it stands for many independent runs.

    python benchmarks/colloid_accuracy.py FOLDER [scatter] [gain] [observables]
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import Polynomial

from shearsweep import analysis, colloid

RATES = (4, 10, 19)
DURATION, REPLICAS, INTERVAL, VOLUME = 96_000, 16, 0.01, 400.0
WINDOW = 50  # samples, the paper's window
SEEDS = 40


def stored(folder: Path, name: str, pe: int) -> np.ndarray:
    """One variable of the long run, over (replica, time)."""
    if not (folder / f"{name}{pe}.npy").exists():
        run = colloid.simulate(
            colloid.System(), pe, duration=DURATION, seed=1, observables=colloid.OBSERVABLES
        )
        for each in ("stress", "stress_integral", *colloid.OBSERVABLES):
            np.save(folder / f"{each}{pe}.npy", run[each].values.astype(np.float32))
    return np.asarray(np.load(folder / f"{name}{pe}.npy", mmap_mode="r"))


def series(folder: Path, pe: int, part: slice, name: str = "stress") -> analysis.Series:
    """A stretch of the long run."""
    return analysis.Series.from_arrays(
        stored(folder, "stress", pe)[:, part],
        stress_integral=stored(folder, "stress_integral", pe)[:, part],
        observable=None if name == "stress" else stored(folder, name, pe)[:, part],
        name=name,
        interval=INTERVAL,
        rate=pe,
        volume=VOLUME,
    )


def stretches(duration: float) -> Iterator[slice]:
    """The samples of each stretch of this duration, summed over replicas."""
    length = round(duration / REPLICAS / INTERVAL)
    return (slice(i * length, (i + 1) * length) for i in range(int(DURATION // duration)))


def default_sweep(seed: int) -> xr.Dataset:
    """The flow curve of the default request, at one seed."""
    points: list[xr.Dataset] = []
    for pe in (0, *RATES):
        run = colloid.simulate(colloid.System(), pe, duration=4000, seed=seed)
        one = analysis.Series.from_arrays(
            run.stress.values,
            stress_integral=run.stress_integral.values,
            interval=INTERVAL,
            rate=pe,
            volume=VOLUME,
        )
        points.append(analysis.analyze(one, equilibrium=points[0] if pe else None))
    return analysis.flow_curve(points)


def scatter(_folder: Path) -> None:
    """Print the scatter between seeds over the error that each reports."""
    flows, warnings = [], Counter[str]()
    for flow in map(default_sweep, range(SEEDS)):
        flows.append(flow.to_pandas())
        warnings.update(sentence[:60] for sentence in flow.attrs["warnings"].splitlines())
    runs = pd.concat(flows)
    names = ["stress_mean", "viscosity", "relaxation_time", "peak_direct", "peak_order1"]
    names += ["peak_order2", "nonlinearity"]
    errors = runs[[f"{name}_err" for name in names]].set_axis(names, axis=1)
    reported = (errors**2).groupby("pe").mean() ** 0.5
    print(f"{len(flows)} runs. Scatter over the root mean square error:")
    print((runs[names].groupby("pe").std() / reported).round(2).T.to_string())
    print("Mean:", runs[names].groupby("pe").mean().T.to_string(), sep="\n")
    means = runs.stress_mean.groupby("pe")
    off = (runs.stress_mean - means.transform("mean")) / runs.stress_mean_err
    print("Each seed's mean stress from that of all, in its own errors:")
    print(*(f"Pe {pe:g}: {one.round(1).tolist()}" for pe, one in off.groupby("pe")), sep="\n")
    print("Median error:", errors.groupby("pe").median().T.to_string(), sep="\n")
    print("Window:", runs.window.groupby("pe").describe().to_string(), sep="\n")
    print("Warnings:", dict(warnings))


def binned(values: np.ndarray, edges: np.ndarray, *weights: np.ndarray) -> list[np.ndarray]:
    """The centres and counts of the bins with ten samples or more, and the mean of each weight."""
    counts = np.histogram(values, len(edges) - 1, edges[[0, -1]])[0]
    sums = [np.histogram(values, len(edges) - 1, edges[[0, -1]], weights=w)[0] for w in weights]
    kept = counts >= 10
    centres = (edges[1:] + edges[:-1]) / 2
    return [centres[kept], counts[kept], *(total[kept] / counts[kept] for total in sums)]


def binned_peaks(rest: np.ndarray, ends: np.ndarray, work: np.ndarray) -> dict[str, list[float]]:
    """Peaks of orders 1 and 2 from a quartic F and quadratic cumulants, in three variants."""
    grid = np.linspace(-4, 4, 41)
    x_rest, n_rest = binned(rest, rest.std() * grid)
    x, n, mean, square = binned(ends, ends.mean() + ends.std() * grid, work, work**2)
    near = ends.mean() + ends.std() * np.linspace(-2, 2, 8001)
    peaks = {}
    for name, power, degrees in [
        ("binned, unweighted", 0, 4),
        ("binned, weighted by counts", 0.5, 4),
        ("binned, weighted, even F", 0.5, [0, 2, 4]),
    ]:
        scale = np.array([-4, 4]) * rest.std()
        log_p = Polynomial.fit(x_rest, np.log(n_rest), degrees, domain=scale, w=n_rest**power)(near)
        kappa1, kappa2 = (
            Polynomial.fit(x, y, 2, w=n**power)(near) for y in (mean, square - mean**2)
        )
        peaks[name] = [near[np.argmax(log_p + term)] for term in (kappa1, kappa1 - kappa2 / 2)]
    return peaks


def controls(ends: np.ndarray, work: np.ndarray) -> list[float]:
    """Two statistics of mean zero: the end against the work, and its square, a window earlier."""
    end, earlier = ends[:, WINDOW:] - ends.mean(), work[:, :-WINDOW] - work.mean()
    return [float(np.mean(end * earlier)), float(np.mean(end * earlier**2))]


def gain(folder: Path) -> None:
    """Print the scatter of the peaks under other estimators, over that of `analyze`."""
    rests = [analysis.analyze(series(folder, 0, part)) for part in stretches(2000)]
    for pe in RATES:
        rows, zeros = [], []
        for part, rest in zip(stretches(2000), rests, strict=True):
            point = analysis.analyze(series(folder, pe, part), equilibrium=rest)
            flow = analysis.flow_curve([point], window=WINDOW * INTERVAL)
            running = np.cumsum(stored(folder, "stress_integral", pe)[:, part], axis=1, dtype=float)
            work = -VOLUME * pe * (running[:, WINDOW:] - running[:, :-WINDOW])
            ends = stored(folder, "stress", pe)[:, part][:, WINDOW:].astype(float)
            peaks = binned_peaks(stored(folder, "stress", 0)[:, part].astype(float), ends, work)
            rows.append(peaks | {"analyze": [flow.peak_order1.item(), flow.peak_order2.item()]})
            zeros.append([1.0, *controls(ends, work)])
        peaks = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        spread = {name: values.std(axis=0, ddof=1) for name, values in peaks.items()}
        unexplained = np.linalg.lstsq(np.array(zeros), peaks["analyze"])[1]
        spread["analyze, control variates"] = np.sqrt(unexplained / (len(rows) - 3))
        print(f"Pe {pe}, {len(rows)} runs: relative scatter, and mean × 1000, of orders 1 and 2")
        for name, values in spread.items():
            mean = (1e3 * peaks[name].mean(axis=0)).round(2) if name in peaks else ""
            print(f"  {name:28}", (values / spread["analyze"]).round(2), mean, flush=True)


def observables(folder: Path) -> None:
    """Print how well orders 1 and 2 predict each observable, from the whole run."""
    names = ["peak_direct", "peak_order1", "peak_order2", "distance_order1", "distance_order2"]
    columns = ["window", *(name + end for name in names for end in ("", "_err"))]
    for name in ("stress", *colloid.OBSERVABLES):
        rest = analysis.analyze(series(folder, 0, slice(None), name))
        points = [
            analysis.analyze(series(folder, pe, slice(None), name), equilibrium=rest)
            for pe in RATES
        ]
        for flow in (analysis.flow_curve([rest, *points], window=w) for w in ("auto", 0.5)):
            table = flow[columns].to_pandas().to_string(float_format="{:.5g}".format)
            print(name, table, flow.attrs["warnings"], sep="\n", flush=True)


def main() -> None:
    """Run the studies that are named, or all of them."""
    studies = {study.__name__: study for study in (scatter, gain, observables)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(studies)}")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.studies or studies:
        studies[name](arguments.folder)


if __name__ == "__main__":
    main()
