"""Predict where a bead sits in a moving optical trap, from the work that the trap does on it.

The bead lags x behind the trap's centre, in the potential U = x²/2 + stiffening · x⁴/4, with
kT = drag = 1. Dragging the trap at a speed v does work at the rate −v·U′(x). The steady state is
known, p(x) ∝ exp(−U − v·x), so its peak is where U′(x) = −v: at −1 for both traps below.

    python examples/dragged_trap.py

This analyses arrays that are already in memory. `trap_model/` is the same bead as a model to sweep.
"""

import numpy as np

from shearsweep import analysis

DT, STEPS_PER_SAMPLE = 0.02, 5
BEADS, SAMPLES, SKIPPED = 256, 4000, 100


def record(speed: float, stiffening: float, seed: int) -> analysis.Series:
    """Positions in the trap's frame, and the work done between them, by Heun's rule."""
    generator = np.random.default_rng(seed)
    position, work = np.zeros((2, BEADS, SKIPPED + SAMPLES))

    def force(x: np.ndarray) -> np.ndarray:
        return -x * (1 + stiffening * x * x)

    x = np.zeros(BEADS)
    for sample in range(SKIPPED + SAMPLES):
        for kick in np.sqrt(2 * DT) * generator.standard_normal((STEPS_PER_SAMPLE, BEADS)):
            before = force(x)
            guess = x + (before - speed) * DT + kick
            x = x + ((before + force(guess)) / 2 - speed) * DT + kick
            work[:, sample] += speed * (before + force(x)) / 2 * DT
        position[:, sample] = x
    kept = position[:, SKIPPED:]
    return analysis.Series.from_work(
        kept,
        work[:, SKIPPED:] if speed else None,
        interval=DT * STEPS_PER_SAMPLE,
        name="position",
        features=[kept, kept**2],  # Its powers say that the position is the whole state.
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


if __name__ == "__main__":
    compare(speed=1.0, stiffening=0.0)
    compare(speed=2.0, stiffening=1.0)
