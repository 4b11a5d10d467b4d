"""How precise order 2 is on the paper's colloid, and what that costs beside the first release.

    python -m benchmarks.sharpness [errors] [speed] [cost] [--data FOLDER]

It reads the data folder of `make paper`, and first simulates whatever that lacks.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import time_to_precision
from benchmarks.colloid_runs import (
    DEFAULTS,
    PAPER_FOLDER,
    PAPER_RATES,
    REPLICAS,
    Runs,
    root_mean_square,
    table,
)
from benchmarks.ratios import Ratio, divide, hardware, interleave, report
from benchmarks.release import released_imports
from shearsweep_worker.storage.addresses import Segment
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.simulation import simulate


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


def speed(runs: Runs) -> list[Ratio]:
    """The CPU time to an error of 3%, for a driven run and its equilibrium, on the same steps."""
    rows, ratios = [], []
    with tempfile.TemporaryDirectory() as name, released_imports() as release:
        folder = Path(name)
        _export(runs, 0, folder)
        for pe in (4, 10, 19):
            _export(runs, pe, folder)
            script = [sys.executable, time_to_precision.__file__, name, str(pe), str(runs.duration)]
            then = json.loads(subprocess.check_output(script, env=os.environ | release))
            stride = runs.ensemble(pe).outline.feature_stride
            today = time_to_precision.needs(runs.series, pe, runs.duration, DEFAULTS.duration) | {
                "simulation_seconds": time_to_precision.simulation_seconds(
                    pe, feature_stride=stride
                )
            }
            whole, sampled = (
                [_seconds(side, burn_in) for side in (then, today)]
                for burn_in in (DEFAULTS.burn_in, 0)
            )
            durations = [f"{side['duration']:.0f}" for side in (then, today)]
            gains = [f"{a / b:.0f}" for a, b in (whole, sampled)]
            rows.append([str(pe), *durations, *(f"{s:.1f}" for s in whole), *gains])
            ratios.append(Ratio(f"Gain at Pe {pe}", [whole[0] / whole[1]], at_least=25))
    header = ["Pe", "Duration, released", "Today", "CPU seconds, released", "Today", "Gain"]
    print(table([*header, "Gain without burn-in"], rows))
    return ratios


def _export(runs: Runs, pe: float, folder: Path) -> None:
    (batch,) = runs.series(pe, runs.duration).batches
    parts = [np.array([chunk.stress, chunk.stress_integral]) for chunk in batch.chunks()]
    np.save(folder / f"{pe:g}.npy", np.concatenate(parts, axis=-1))


def _seconds(needs: dict[str, float], burn_in: float) -> float:
    simulated = 2 * (needs["duration"] + REPLICAS * burn_in)
    return simulated * needs["simulation_seconds"] + needs["analysis_seconds"]


def cost(runs: Runs) -> list[Ratio]:
    """The worker's time and disk for a segment with features, over those for one without.

    The rates are one for each way in which the features are taken.
    """
    return [ratio for pe in (2, 7, 19) for ratio in _cost_at(runs, pe)]


def _cost_at(runs: Runs, pe: float) -> list[Ratio]:
    sizes = {}

    def store(features: bool, samples: int) -> float:
        ensemble = runs.ensemble(pe, features=features)
        segment = Segment(ensemble.model_copy(update={"segment_samples": samples}), 0, 0)
        with tempfile.TemporaryDirectory() as name:
            folder = DataFolder(Path(name))
            folder.scratch.mkdir()
            start = time.process_time()
            simulate(folder, segment)
            sizes[features] = (folder.root / segment.path).stat().st_size
            return time.process_time() - start

    samples = runs.ensemble(pe).segment_samples
    store(True, samples // 100)  # compiles
    measures = {"with": partial(store, True, samples), "without": partial(store, False, samples)}
    seconds = interleave(measures, rounds=21)
    slowdowns = divide(seconds["with"], seconds["without"])
    return [
        Ratio(f"Time with features at Pe {pe}", slowdowns, at_most=1.15),
        Ratio(f"Disk with features at Pe {pe}", [sizes[True] / sizes[False]], at_most=2.2),
    ]


def main() -> int:
    """Run the studies that are named, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="errors, speed or cost")
    parser.add_argument("--data", type=Path, default=PAPER_FOLDER, help="a data folder")
    arguments = parser.parse_args()
    studies = {"errors": errors, "speed": speed, "cost": cost}
    if unknown := set(arguments.studies) - studies.keys():
        parser.error(f"there is no study {unknown.pop()!r}")
    print(hardware(), end="\n\n")
    runs = Runs(DataFolder(arguments.data))
    return not report([r for name in arguments.studies or studies for r in studies[name](runs)])


if __name__ == "__main__":
    sys.exit(main())
