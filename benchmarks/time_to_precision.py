"""The CPU time that order 2 takes to an error of 3% on the paper's colloid, and what features cost.

    python -m benchmarks.time_to_precision [--data FOLDER]

It reads the data folder of `make paper`, and first simulates whatever that lacks.
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.ratios import Ratio, divide, hardware, interleave, report
from shearsweep import analysis, colloid
from shearsweep.simd import LANES
from shearsweep_worker.storage.addresses import Segment
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.simulation import simulate
from validation.colloid_runs import DEFAULTS, PAPER_FOLDER, REPLICAS, Runs, table

TARGET = 0.03
_PIECES = 8  # the most that are analysed of one duration


def needs(runs: Runs, pe: float) -> tuple[float, float]:
    """The duration at which the reported error is 3%, and the seconds to analyse two such runs.

    The default duration is halved or doubled until two bracket it. Past the stored run, the error
    is taken to fall as the root of the duration, which flatters a window that grows with the data.
    """
    duration = DEFAULTS.duration
    tried = {duration: _trial(runs, pe, duration)}
    factor = 2 if tried[duration][0] > TARGET else 0.5
    while (tried[duration][0] > TARGET) == (factor > 1) and duration * factor <= runs.duration:
        duration *= factor
        tried[duration] = _trial(runs, pe, duration)
    error, seconds = tried[duration]
    slope = -0.5
    if (error > TARGET) != (factor > 1):
        slope = np.log(error / tried[duration / factor][0]) / np.log(factor)
    growth = float((TARGET / error) ** (1 / slope))
    return duration * growth, seconds * growth


def _trial(runs: Runs, pe: float, duration: float) -> tuple[float, float]:
    """The median relative error over pieces of this duration, and the median time to analyse."""
    errors, seconds = [], []
    for piece in range(min(_PIECES, int(runs.duration // duration))):
        at_rest, driven = runs.series(0, duration, piece), runs.series(pe, duration, piece)
        start = time.process_time()
        point = analysis.analyze(driven, equilibrium=analysis.analyze(at_rest))
        seconds.append(time.process_time() - start)
        curve = analysis.flow_curve([point])
        errors.append(np.nan_to_num(abs(curve.peak_order2_err / curve.peak_order2).item(), nan=1))
    return float(np.median(errors)), float(np.median(seconds))


def simulation_seconds(runs: Runs, pe: float) -> float:
    """The CPU time for a unit of duration, with features, at its best in ten short runs."""
    system, outline, seconds = runs.system, runs.ensemble(pe).outline, []
    steps, stride = round(outline.steps), outline.feature_stride
    state = colloid.initial_state(system, pe, seed=0)
    for _ in range(10):
        start = time.process_time()
        _, state = colloid.advance(
            system, pe, state, samples=200, steps_per_sample=steps, feature_stride=stride
        )
        seconds.append(time.process_time() - start)
    return min(seconds) / (200 * steps * outline.time_step * LANES)


def cost_of_features(runs: Runs, pe: float) -> list[Ratio]:
    """The worker's time and disk for a segment with features, over those for one without."""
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
    """Measure and report."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=PAPER_FOLDER, help="a data folder")
    runs, rows = Runs(DataFolder(parser.parse_args().data)), []
    print(hardware(), end="\n\n")
    for pe in (4, 10, 19):
        duration, analysing = needs(runs, pe)
        simulated = 2 * (duration + REPLICAS * DEFAULTS.burn_in)  # the point and its equilibrium
        seconds = simulated * simulation_seconds(runs, pe) + analysing
        rows.append([str(pe), f"{duration:.0f}", f"{seconds:.1f}"])
    print(table(["Pe", "Duration", "CPU seconds"], rows))
    # One rate for each way in which the features are taken.
    return not report([ratio for pe in (2, 7, 19) for ratio in cost_of_features(runs, pe)])


if __name__ == "__main__":
    sys.exit(main())
