"""The Green–Kubo integral and its error, beside STACIE's, on series whose integral is known.

Both get the same samples and nothing else, so the truth is the trapezoid sum of the exact
autocorrelation. STACIE fits the low frequencies of the spectrum, with `ExpPolyModel([0, 2])`.

    python -m validation.green_kubo [--runs 100]
"""

import argparse

import numpy as np
import pandas as pd
import stacie
from scipy import linalg

from shearsweep import analysis
from validation.calibration import CASES, LinearCase, RestCase

Case = LinearCase | RestCase


def trapezoid_sum(case: Case) -> float:
    """h·(C(0)/2 + C(h) + C(2h) + …) for the sample interval h."""
    covariance = case.model.covariance
    step = linalg.expm(-case.model.damping * case.interval)
    total = np.linalg.solve(np.eye(len(step)) - step, covariance) - covariance / 2
    return float(case.interval * total[0, 0])


def estimates(case: Case, seed: int) -> list[tuple[str, float, float]]:
    """Each method's name, integral and standard error, for one run."""
    sampling = {"duration": case.duration, "interval": case.interval, "replicas": case.replicas}
    run = case.model.simulate(0.0, seed=seed, **sampling)
    stress = np.hstack([chunk.stress for chunk in run.batches[0].chunks()])
    series = analysis.Series.from_arrays(stress, interval=case.interval, rate=0, volume=1)
    flow = analysis.flow_curve([analysis.analyze(series)])
    spectrum = stacie.compute_spectrum(stress, timestep=case.interval)
    result = stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2]))
    return [
        ("shearsweep", flow.viscosity.item(), flow.viscosity_err.item()),
        ("STACIE", result.acint, result.acint_std),
    ]


def main() -> None:
    """Print bias, scatter and reported error in percent of the truth, and the coverage."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    for name in ("exponential", "slow-tail", "oscillating", "weak-tail"):
        rows = [row for seed in range(runs) for row in estimates(CASES[name], seed)]
        table = pd.DataFrame(rows, columns=["method", "value", "error"]).set_index("method")
        table = table / trapezoid_sum(CASES[name]) - [1, 0]
        summary = {
            "bias": table.value.groupby("method").mean(),
            "scatter": table.value.groupby("method").std(),
            "reported": table.error.groupby("method").mean(),
            "coverage": (table.value.abs() <= table.error).groupby("method").mean(),
        }
        print(name, (100 * pd.DataFrame(summary)).round(1).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
