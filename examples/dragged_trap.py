"""Predict where a bead sits in a moving optical trap, from the work that the trap does on it.

The bead lags x behind the trap's centre, in the potential U = x²/2 + stiffening · x⁴/4, with
kT = drag = 1. Dragging the trap at a speed v does work at the rate −v·U′(x). The steady state is
known, p(x) ∝ exp(−U − v·x), so its peak is where U′(x) = −v: at −1 for both traps below.

    python examples/dragged_trap.py

That analyses arrays that are already in memory. `trap_model/` is the same bead as a model to sweep.

    python examples/dragged_trap.py --csv

That writes the files that an experiment on a lopsided trap would give, in laboratory units, and
prints their exact means and peaks. docs/own-series.md analyses them.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import constants

from shearsweep import analysis

DT, STEPS_PER_SAMPLE = 0.02, 5
BEADS, SAMPLES, SKIPPED = 256, 4000, 100

NANOMETRES, MILLISECONDS = 20.0, 1.0  # the units of length and time, for a bead 1 µm across
PICONEWTON_NANOMETRES = 1e21 * constants.Boltzmann * 298.15  # kT
ROWS = 200_000


def drag(speed: float, force: Callable[[Any], Any], kicks: Any) -> np.ndarray:
    """Positions in the trap's frame, and the work done between them, by Heun's rule.

    `kicks` has unit normal numbers over (sample, step), and over beads if there are several.
    """
    x, samples, size = 0.0, [], (2 * DT) ** 0.5
    for interval in kicks:
        work = 0.0
        for kick in interval:
            before = force(x)
            guess = x + (before - speed) * DT + size * kick
            x = x + ((before + force(guess)) / 2 - speed) * DT + size * kick
            work += speed * (before + force(x)) / 2 * DT
        samples.append((x, work))
    return np.moveaxis(samples[SKIPPED:], 0, -1)


def record(speed: float, stiffening: float, seed: int) -> analysis.Series:
    """Many beads in an even trap."""
    shape = SKIPPED + SAMPLES, STEPS_PER_SAMPLE, BEADS
    kicks = np.random.default_rng(seed).standard_normal(shape)
    position, work = drag(speed, lambda x: -x * (1 + stiffening * x * x), kicks)
    return analysis.Series.from_work(
        position,
        work if speed else None,
        interval=DT * STEPS_PER_SAMPLE,
        name="position",
        features=[position, position**2],  # Its powers say that the position is the whole state.
    )


def compare(speed: float, stiffening: float) -> None:
    """Print the measured and predicted peaks for one trap."""
    rest = analysis.analyze(record(0.0, stiffening, seed=1))
    point = analysis.analyze(record(speed, stiffening, seed=2), equilibrium=rest)
    tables = {order: analysis.distribution(point, order=order) for order in (1, 2)}
    print(f"speed {speed}, stiffening {stiffening}, window {tables[1].window:g}")
    print(f"  measured  peak {tables[1].peak_direct:.3f} ± {tables[1].peak_direct_err:.3f}")
    for order, table in tables.items():
        print(
            f"  order {order}   peak {table.peak_predicted:.3f} ± {table.peak_predicted_err:.3f}"
            f"   distance {table.distance:.3f} ± {table.distance_err:.3f}"
        )
        for warning in table.attrs["warnings"].splitlines():
            print(f"    {warning}")


def write(file: str, speed: float, seed: int) -> None:
    """Record one bead in the trap U = x²/2 + 0.8·x³/3 + 0.4·x⁴/4, and print the exact answer."""
    kicks = np.random.default_rng(seed).standard_normal((SKIPPED + ROWS, STEPS_PER_SAMPLE))
    position, work = drag(speed, lambda x: -x * (1 + x * (0.8 + 0.4 * x)), kicks.tolist())
    columns = {
        "time (ms)": MILLISECONDS * DT * STEPS_PER_SAMPLE * np.arange(ROWS),
        "x (nm)": NANOMETRES * position,
    }
    if speed:
        columns["work (pN nm)"] = PICONEWTON_NANOMETRES * np.cumsum(work)
    table = np.column_stack([*columns.values()])
    np.savetxt(file, table, fmt="%.3f", delimiter=",", header=",".join(columns), comments="")

    x = np.linspace(-8, 8, 160_001)
    density = np.exp(-(x**2 / 2 + 0.8 * x**3 / 3 + 0.4 * x**4 / 4) - speed * x)
    mean, peak = NANOMETRES * np.array([np.average(x, weights=density), x[density.argmax()]])
    label = f"{file}: {speed * NANOMETRES / MILLISECONDS:g} µm/s"
    print(f"{label}, exact mean {mean:.2f} nm, exact peak {peak:.2f} nm")


if __name__ == "__main__":
    if "--csv" in sys.argv:
        write("rest.csv", speed=0.0, seed=1)
        write("slow.csv", speed=0.25, seed=2)
        write("fast.csv", speed=0.75, seed=3)
    else:
        compare(speed=1.0, stiffening=0.0)
        compare(speed=2.0, stiffening=1.0)
