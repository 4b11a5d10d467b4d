"""How often ±1 standard error covers the truth, on Langevin models whose answers are exact.

Every run has its own equilibrium series, and leaves the window to the data. With 16 jackknife
blocks the ideal is 67% (Student's t), and 400 runs measure it to ±2.4%.

    python benchmarks/calibration.py [--runs 400] [CASE ...]
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shearsweep import analysis
from shearsweep.langevin import Linear


@dataclass(frozen=True, kw_only=True)
class Case:
    """A model and how it is sampled. The field moves the mean by 0.7 standard deviations."""

    model: Linear
    duration: float = 8000
    interval: float = 0.25
    replicas: int = 16

    @property
    def field(self) -> float:
        """About as far from equilibrium as the paper's colloid at Pe 10."""
        return 0.7 * float(np.sqrt(self.model.covariance[0, 0])) / self.model.viscosity()


EXPONENTIAL = Linear(damping=1.0, noise=2**0.5)
CASES = {
    "exponential": Case(model=EXPONENTIAL),
    "one-series": Case(model=EXPONENTIAL, replicas=1),
    "short": Case(model=EXPONENTIAL, duration=2000),
    "long": Case(model=EXPONENTIAL, duration=100_000),
    "finely-sampled": Case(model=Linear(damping=0.01, noise=0.1), duration=800_000, interval=2.5),
    # A mode five times as slow holds a third of the Green–Kubo integral.
    "slow-tail": Case(
        model=Linear(damping=[[1.0, -0.8], [0.0, 0.2]], noise=np.diag([2**0.5, 0.2])),
        duration=40_000,
    ),
    "oscillating": Case(model=Linear(damping=[[1.0, 1.0], [-1.0, 1.0]], noise=np.eye(2))),
}


def scores(case: Case, seed: int) -> dict[str, float]:
    """For one run, each estimate's distance from the truth in its own standard errors."""
    model, field = case.model, case.field
    sampling = {"duration": case.duration, "interval": case.interval, "replicas": case.replicas}
    rest = analysis.analyze(model.simulate(0.0, seed=seed, **sampling))
    point = analysis.analyze(model.simulate(field, seed=seed, **sampling), equilibrium=rest)
    flow = analysis.flow_curve([point])
    slopes = analysis.convergence(point).sel(window=flow.window.item())
    peak, variance = -model.mean(field)[0], model.covariance[0, 0]
    truths = [
        (flow, "peak_direct", peak),
        (flow, "peak_order1", peak),
        (flow, "peak_order2", peak),
        (slopes, "kappa1_slope", peak / variance),
        (slopes, "kappa2_slope", 0.0),
        (flow, "stress_linear", peak),
        (flow, "relaxation_time", model.viscosity() / variance),
        (flow, "variance_ratio", 1.0),
        (flow, "nonlinearity", 0.0),
    ]
    return {
        name: (table[name].item() - truth) / table[f"{name}_err"].item()
        for table, name, truth in truths
    } | {"window": flow.window.item(), "warned": bool(flow.attrs["warnings"])}


def study(case: Case, runs: int) -> pd.DataFrame:
    """`scores` for each of the first `runs` seeds."""
    return pd.DataFrame([scores(case, seed) for seed in range(runs)])


def coverage(runs: pd.DataFrame) -> pd.Series:
    """The share of runs within one standard error. A run that gave NaN counts as a miss."""
    return (runs.drop(columns=["window", "warned"]).abs() <= 1).mean()


def main() -> None:
    """Print the coverage and the bias in each case."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    for name in arguments.cases or CASES:
        runs = study(CASES[name], arguments.runs)
        covered = coverage(runs)
        table = {"coverage": covered, "bias / error": runs[covered.index].mean()}
        print(f"\n{name}: median window {runs.window.median():g}, {runs.warned.mean():.1%} warned")
        print(pd.DataFrame(table).round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
