"""How often ±1 standard error covers the truth, after a run has stopped because of its error.

Each run follows the service's rounds on Schlögl's network at Pe 0.3, whose order 2 is exact. The
hardest target is about the error of the first round, where chance decides whether a run stops.

    python -m validation.precision [--runs 150]
"""

import argparse
import math
import sys
from dataclasses import replace

import numpy as np

from benchmarks.ratios import Ratio, report
from shearsweep import analysis, models
from shearsweep.models.registry import default_run
from shearsweep_worker.tasks.review import MOST_IN_A_ROUND, growths

MODEL = models.get("reactions")
EXACT = 23.9868  # the mean count at order 2, from the tilted master equation
FIELD = "mean_order2"
FIRST, CAP, BURN_IN = 2000, 200_000, 100  # samples of a replica


class Point:
    """One batch, which is simulated as far as it is read."""

    def __init__(self, pe: float, seed: int) -> None:
        self._run = replace(default_run(MODEL, pe), seed=seed)
        _, self._state = MODEL.advance(self._run, MODEL.initial_state(self._run, 0), BURN_IN)
        self._parts: list[models.Samples] = []

    def series(self, samples: int) -> analysis.Series:
        """The first `samples` of each replica."""
        if (lacking := samples - sum(part.work.shape[1] for part in self._parts)) > 0:
            part, self._state = MODEL.advance(self._run, self._state, lacking)
            self._parts.append(part)
        arrays = zip(*((p.observables["X"], p.work, p.features) for p in self._parts), strict=True)
        count, work, features = (np.concatenate(each, axis=-1)[..., :samples] for each in arrays)
        interval, work = self._run.sample_interval, work if self._run.pe else None
        series = analysis.Series.from_work(count, work, interval=interval, features=features)
        return replace(series, traits=MODEL.observables(self._run.system)[0])


def stopped(seed: int, target: float) -> tuple[float, float, float]:
    """A run's distance from the truth in errors, its relative error, and how much it grew."""
    points, lengths = [Point(0, seed), Point(0.3, seed)], [FIRST, FIRST]
    while True:
        rest = analysis.analyze(points[0].series(lengths[0]))
        result = analysis.analyze(points[1].series(lengths[1]), equilibrium=rest)
        own, at_rest = analysis.relative_errors(result, [FIELD])[FIELD]
        factors = growths(lengths, [CAP, CAP], [[], [(own / target, at_rest / target)]])
        if factors == [1, 1]:
            curve = analysis.flow_curve([result])
            score = (curve[FIELD].item() - EXACT) / curve[f"{FIELD}_err"].item()
            return score, math.hypot(own, at_rest), sum(lengths) / (2 * FIRST)
        pairs = zip(lengths, factors, strict=True)
        lengths = [math.ceil(n * min(factor, MOST_IN_A_ROUND)) for n, factor in pairs]


def main() -> int:
    """Print the coverage with no stopping rule, and with two targets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150)
    seeds = range(parser.parse_args().runs)
    runs = {"None: one round": np.array([stopped(seed, math.inf) for seed in seeds])}
    typical = np.median(runs["None: one round"][:, 1])
    for name, share in {"The first round's median error": 1, "0.6 of that": 0.6}.items():
        runs[name] = np.array([stopped(seed, share * typical) for seed in seeds])
    print("| Target | Within 1 error | Within 2 | Mean growth |\n|---|---|---|---|")
    for name, (scores, _, growth) in ((name, table.T) for name, table in runs.items()):
        within = [f"{np.mean(abs(scores) < errors):.0%}" for errors in (1, 2)]
        print(f"| {name} | {' | '.join(within)} | {growth.mean():.1f} |")
    print()
    coverages = {name: 100 * np.mean(abs(table[:, 0]) < 1) for name, table in runs.items()}
    return not report([Ratio(n, [c], at_least=60, at_most=76) for n, c in coverages.items()])


if __name__ == "__main__":
    sys.exit(main())
