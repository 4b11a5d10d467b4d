"""How far the split of the force moves means, widths and predicted peaks.

    python -m validation.splitting [--duration 24000]

The shift is too small to measure in minutes, but it is of second order in the length of a cycle. So
each case runs with the force whole and with cycles four times too long, and a sixteenth of the
difference is taken. A case passes if that is within the limit, give or take two errors.
"""

import argparse
import functools
import sys
from unittest import mock

import numpy as np
import xarray as xr

from shearsweep import analysis, models
from shearsweep.colloid import System
from shearsweep.particles.yukawa import band, split
from shearsweep.particles.yukawa.time_step import stress_bias
from validation.colloid_runs import table

DENSE = System(particles=50, width=7, height=7, cutoff=3.5)
STRONG = System(particles=50, width=14, height=14, coupling=10)
CASES = (
    *(("The paper's", System(), pe, 1) for pe in (1, 10, 19, 100)),
    ("Dense", DENSE, 10, 1),
    ("Strong", STRONG, 10, 5),
)
"""A name, a system, Pe, and a multiple of the duration where the predictions are noisier."""

FIELDS = ("stress_mean", "stress_sd", "mean_order1", "peak_order1", "peak_order2")
STRETCH = 4


def series_of(
    system: System, pe: float, duration: float, cycle: int, steps: int
) -> analysis.Series:
    """A run whose cycles and samples have this many steps."""
    interval = steps * system.dt
    with (
        mock.patch.object(band, "cycle_steps", return_value=cycle),
        mock.patch.object(split, "cycle_steps", return_value=cycle),
    ):
        times = {"duration": duration, "sample_interval": interval}
        return models.simulate("colloid", pe, system=system, seed=cycle, **times).series()


@functools.cache
def at_rest(system: System, duration: float) -> xr.Dataset:
    """One equilibrium for all schemes. Its error is counted in each, which overstates theirs."""
    cycle = split.cycle_steps(system, 0, 10)
    return analysis.analyze(series_of(system, 0, duration, cycle, 2 * cycle))


def measured(system: System, pe: float, duration: float, cycle: int, steps: int) -> np.ndarray:
    """The values of `FIELDS`, and then their errors."""
    driven = series_of(system, pe, duration, cycle, steps)
    curve = analysis.flow_curve([analysis.analyze(driven, equilibrium=at_rest(system, duration))])
    return np.array([[curve[name + kind].item() for name in FIELDS] for kind in ("", "_err")])


def main() -> int:
    """Print each shift in percent, as the cases finish."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=24_000)
    usual, rows, is_met = parser.parse_args().duration, [], True
    for name, system, pe, multiple in CASES:
        cycle, duration = split.cycle_steps(system, pe, 10), multiple * usual
        limit = max(split.TOLERATED_ERROR, stress_bias(system, pe) / 3)
        long = STRETCH * cycle
        whole, whole_error = measured(system, pe, duration, 1, long)
        values, errors = measured(system, pe, duration, long, long)
        shift = (values / whole - 1) / STRETCH**2
        error = np.hypot(errors, whole_error) / abs(whole) / STRETCH**2
        cells = [f"{a:+.2f} ± {b:.2f}" for a, b in zip(100 * shift, 100 * error, strict=True)]
        rows.append([f"{name}, Pe {pe}", str(cycle), f"{100 * limit:.2f}", *cells])
        print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
        is_met &= not (abs(shift) > limit + 2 * error).any()
    print(table(["Case", "Steps in a cycle", "Limit, %", *FIELDS], rows))
    return not is_met


if __name__ == "__main__":
    sys.exit(main())
