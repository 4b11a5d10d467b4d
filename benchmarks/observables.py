"""Any system beside LAMMPS: its observables on the same positions and in steady state, and speed.

Run `python -m benchmarks.observables`, or for a system of your own

    python -m benchmarks.observables --pe 10 --system '{"potential": "wca", "boundary": "periodic"}'

Both codes take Euler's rule. It takes about a minute, and fails if the two codes disagree.
"""

import argparse
import json
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from benchmarks import lammps_model
from benchmarks.kernel import best_of_lammps, kernel_timer
from benchmarks.lammps_model import compared, log_of, replica_of
from benchmarks.ratios import divide, hardware, interleave, spread
from shearsweep import models
from shearsweep.models import Model, Run, Sampling, State

Values = NDArray[np.float64]

SYSTEM = {"particles": 61, "width": 17, "height": 13, "coupling": 1.5, "cutoff": 5}
ALLOWED_DIFFERENCE, ALLOWED_ERRORS = 1e-4, 3.5
_OURS_OVER_THEIRS = 4  # In sampled time.


def thermo(commands: str) -> Values:
    """The rows that the last run printed, over (row, observable)."""
    table = log_of(commands).rsplit("Loop time", 1)[0].rsplit("Step", 1)[1]
    rows = [line for line in table.splitlines()[1:] if line.split()[0].isdigit()]
    return np.loadtxt(rows, ndmin=2)[:, 1:]


def sampled(model: Model[Any], run: Run[Any], state: State, samples: int) -> tuple[Values, State]:
    """The observables over (replica, time, observable), and the last state."""
    output, state = model.advance(run, state, samples)
    return np.stack([output.observables[name] for name in run.observables], axis=-1), state


def worst_differences(run: Run[Any], state: State, ours: Values) -> Values:
    """Over a batch's configurations, as a share of each observable's root mean square."""
    starts = [replica_of(state, lane) for lane in range(len(ours))]
    inputs = [lammps_model.model(run.system, run.pe, skin=0, start=start) for start in starts]
    theirs = np.vstack([thermo(commands + "run 0\n") for commands in inputs])
    return np.asarray(abs(ours - theirs).max(0) / (np.sqrt((theirs**2).mean(0)) + 1e-300))


def lammps_series(run: Run[Any], state: State, sampling: Sampling, skin: float) -> Values:
    """LAMMPS's own burn-in and samples from each replica, over (replica, time, observable)."""
    steps, lanes = run.steps(lammps_model.step_of(run.system)), np.shape(state["x"])[1]
    skipped, kept = steps * sampling.skipped, steps * sampling.samples(lanes)
    series = []
    for lane in range(lanes):
        start = replica_of(state, lane)
        commands = lammps_model.model(run.system, run.pe, seed=1 + lane, skin=skin, start=start)
        series.append(thermo(f"{commands}thermo {steps}\nrun {skipped + kept}\n"))
    return np.array(series)[:, 1 + sampling.skipped :]


def summary(series: Values) -> tuple[Values, Values]:
    """Each observable's mean, then the first one's standard deviation; and their errors."""
    first = series[..., 0] - series[..., 0].mean()
    variances = (first**2).mean(1)
    spreads = (variances / np.sqrt(variances.mean() + 1e-300) + np.sqrt(variances.mean())) / 2
    by_replica = np.column_stack([series.mean(1), spreads])
    return by_replica.mean(0), by_replica.std(0, ddof=1) / np.sqrt(len(series))


def compare(model: Model[Any], system: Any, pe: float, seconds: float) -> bool:
    """Print the comparison, and return whether the codes agree."""
    usual, names = model.sampling(system), tuple(compared(system))
    run = Run(
        system=system,
        pe=pe,
        sample_interval=usual.sample_interval,
        observables=names,
        features=False,
    )
    timer, skin = best_of_lammps(system, pe)
    times = interleave({"LAMMPS": timer, "ours": kernel_timer(model, system, pe)}, 5)

    # LAMMPS starts from our steady states, and spends a fifth of its time on leaving them.
    time = max(seconds / min(times["LAMMPS"]), 200 * usual.sample_interval)
    short = Sampling(
        duration=0.8 * time, burn_in=0.2 * time / 16, sample_interval=usual.sample_interval
    )
    _, state = sampled(model, run, model.initial_state(run, 0), usual.skipped)
    ours, end = sampled(model, run, state, _OURS_OVER_THEIRS * short.samples(16))
    worst = worst_differences(run, end, ours[:, -1])
    both = summary(ours), summary(lammps_series(run, end, short, skin))
    apart = (both[0][0] - both[1][0]) / (np.hypot(both[0][1], both[1][1]) + 1e-300)

    print(f"{str(system)[:300]}, Pe {pe:g}\n{hardware()}\n")
    print(
        "| | Same positions | shearsweep | LAMMPS | Standard errors apart |\n|---|---|---|---|---|"
    )
    for k, name in enumerate([*names, f"sd of {names[0]}"]):
        cells = " | ".join(f"{mean[k]:.5g} ± {error[k]:.2g}" for mean, error in both)
        same = f"{worst[k]:.0e}" if k < len(names) else ""
        print(f"| {name} | {same} | {cells} | {apart[k]:+.1f} |")
    print(f"\nSpeed over LAMMPS, at its step: {spread(divide(times['LAMMPS'], times['ours']))}")
    return bool(worst.max() < ALLOWED_DIFFERENCE and abs(apart).max() < ALLOWED_ERRORS)


def main() -> int:
    """Compare the system that the arguments describe."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--model", choices=["colloid", "active"], default="colloid")
    parser.add_argument("--system", type=json.loads, help="as in a request, in JSON")
    parser.add_argument("--pe", type=float, default=8.0)
    parser.add_argument("--seconds", type=float, default=30, help="for LAMMPS to sample")
    given = parser.parse_args()
    model, usual = models.get(given.model), SYSTEM if given.model == "colloid" else {}
    try:
        fields = usual if given.system is None else given.system
        system = model.parameters.model_validate({"scheme": "euler"} | fields)
    except ValidationError as error:
        parser.error(str(error))
    return 0 if compare(model, system, given.pe, given.seconds) else 1


if __name__ == "__main__":
    sys.exit(main())
