"""How often ±1 standard error covers the truth, on models whose answers are exact.

Every run has its own equilibrium series, and leaves the window and the fits to the data. With 16
jackknife blocks the ideal is 67% (Student's t), and 400 runs measure it to ±2.4%.

    python -m validation.calibration [--runs 400] [CASE ...]
"""

import argparse
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from shearsweep import analysis
from shearsweep.langevin import Linear
from validation import chains

Truths = list[tuple[xr.Dataset, str, float]]
"""A table, one of its fields, and the exact value of that."""


@dataclass(frozen=True, kw_only=True)
class LinearCase:
    """Linear dynamics with no features. The field moves the mean by 0.7 standard deviations."""

    model: Linear
    duration: float = 8000
    interval: float = 0.25
    replicas: int = 16

    def run(self, seed: int) -> Truths:
        """One run, beside the answers."""
        model = self.model
        variance = model.covariance[0, 0]
        field = 0.7 * float(np.sqrt(variance)) / model.viscosity()
        sampling = {"duration": self.duration, "interval": self.interval, "replicas": self.replicas}
        rest = analysis.analyze(model.simulate(0.0, seed=seed, **sampling))
        point = analysis.analyze(model.simulate(field, seed=seed, **sampling), equilibrium=rest)
        flow, peak = analysis.flow_curve([point]), -model.mean(field)[0]
        slopes = analysis.convergence(point).sel(window=flow.window.item())
        return [
            *((flow, f"peak_{name}", peak) for name in ("direct", "order1", "order2", "order3")),
            (slopes, "kappa1_slope", peak / variance),
            (slopes, "kappa2_slope", 0.0),
            (flow, "stress_linear", peak),
            (flow, "relaxation_time", model.viscosity() / variance),
            (flow, "variance_ratio", 1.0),
            (flow, "nonlinearity", 0.0),
        ]


@dataclass(frozen=True, kw_only=True)
class RestCase:
    """The Green–Kubo integral alone."""

    model: Linear
    duration: float
    interval: float
    replicas: int

    def run(self, seed: int) -> Truths:
        """One run, beside the answer."""
        sampling = {"duration": self.duration, "interval": self.interval, "replicas": self.replicas}
        flow = analysis.flow_curve(
            [analysis.analyze(self.model.simulate(0, seed=seed, **sampling))]
        )
        return [(flow, "viscosity", self.model.viscosity())]


@dataclass(frozen=True)
class ChainCase:
    """A nonlinear chain, whose orders all differ from each other and from the direct result."""

    make: Callable[[], chains.Chain]
    duration: float = 8000
    interval: float = 0.2

    @cached_property
    def chain(self) -> chains.Chain:
        """The chain, which keeps its exact answers."""
        return self.make()

    def run(self, seed: int) -> Truths:
        """One run, beside the answers."""
        sampling = {"duration": self.duration, "interval": self.interval, "seed": seed}
        rest = analysis.analyze(self.chain.simulate(driven=False, **sampling))
        point = analysis.analyze(self.chain.simulate(driven=True, **sampling), equilibrium=rest)
        flow = analysis.flow_curve([point])
        return [(flow, name, truth) for name, truth in self.chain.truths.items() if name in flow]


Case = LinearCase | RestCase | ChainCase

EXPONENTIAL = Linear(damping=1.0, noise=2**0.5)
# The current is the sum of two independent modes, and the second entry is the slow one. Its
# autocorrelation is 0.8·exp(−t/0.01) + 0.2·exp(−t/0.3), so the tail holds 88% of the integral.
WEAK_TAIL = Linear(
    damping=[[100, 1 / 0.3 - 100], [0, 1 / 0.3]],
    noise=[[160**0.5, (0.4 / 0.3) ** 0.5], [0, (0.4 / 0.3) ** 0.5]],
)
CASES: dict[str, Case] = {
    "exponential": LinearCase(model=EXPONENTIAL),
    "one-series": LinearCase(model=EXPONENTIAL, replicas=1),
    "short": LinearCase(model=EXPONENTIAL, duration=2000),
    "long": LinearCase(model=EXPONENTIAL, duration=100_000),
    # A mode five times as slow holds a third of the Green–Kubo integral.
    "slow-tail": LinearCase(
        model=Linear(damping=[[1.0, -0.8], [0.0, 0.2]], noise=np.diag([2**0.5, 0.2])),
        duration=40_000,
    ),
    "oscillating": LinearCase(model=Linear(damping=[[1.0, 1.0], [-1.0, 1.0]], noise=np.eye(2))),
    "weak-tail": RestCase(model=WEAK_TAIL, duration=40, interval=0.002, replicas=4),
    "weak-tail-long": RestCase(model=WEAK_TAIL, duration=800, interval=0.01, replicas=4),
    "schlogl": ChainCase(chains.schlogl),
    "schlogl-plain": ChainCase(
        lambda: dataclasses.replace(chains.schlogl(), features=np.empty((0, 100))), duration=20_000
    ),
    "schlogl-coarse": ChainCase(chains.coarse_schlogl),
    "schlogl-coarse-long": ChainCase(chains.coarse_schlogl, duration=80_000),
    "dumbbell": ChainCase(lambda: chains.dumbbell(degree=4)),
    "dumbbell-few-features": ChainCase(lambda: chains.dumbbell(degree=2)),
    "dumbbell-useless-features": ChainCase(lambda: chains.dumbbell(degree=1)),
    "edge": ChainCase(chains.dumbbell_energy),
    "two-peaks": ChainCase(chains.double_well),
}


def study(case: Case, runs: int) -> pd.DataFrame:
    """A row for each field of each of the first `runs` seeds."""
    rows = []
    for seed in range(runs):
        truths = case.run(seed)
        flow = truths[0][0]
        run = {
            "seed": seed,
            "window": flow.window.item(),
            "closed": flow.estimator.item() == "closed",
            # Order 3 is often too noisy in runs this short, and says so without a false alarm.
            "warned": any("Order 3" not in line for line in flow.attrs["warnings"].splitlines()),
        }
        for table, name, truth in truths:
            miss, error = table[name].item() - truth, table[f"{name}_err"].item()
            rows.append(run | {"field": name, "truth": truth, "miss": miss, "error": error})
    return pd.DataFrame(rows)


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """For each field, the coverage and the like. A run that gave NaN counts as a miss."""
    score = rows.miss / rows.error
    columns = {
        "truth": rows.truth,
        "bias": rows.miss,
        "error": rows.error,
        "bias / error": score,
        "coverage": score.abs() <= 1,
        "beyond 2, unwarned": ~(score.abs() <= 2) & ~rows.warned,
    }
    return pd.DataFrame(columns).groupby(rows.field, sort=False).mean()


def main() -> None:
    """Print the coverage and the bias in each case."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    for name in arguments.cases or CASES:
        rows = study(CASES[name], arguments.runs)
        print(
            f"\n{name}: median window {rows.window.median():g}, {rows.closed.mean():.0%} closed, "
            f"{rows.warned.mean():.0%} warned"
        )
        print(summary(rows).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
