"""A bead in a harmonic trap, as an instrument records it, and what it should give."""

import numpy as np
import pandas as pd
from scipy import constants, signal

SPEED = 0.5
ROWS = 20_000
KT = 1e21 * constants.Boltzmann * 300  # in pN·nm


def bead(speed):
    """With kT = stiffness = drag = 1 in nm and ms, it lags by `speed`. The power is −speed·x."""
    memory, noise = np.exp(-0.1), np.random.default_rng(1 + bool(speed)).normal(size=ROWS)
    x = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise) - speed
    table = pd.DataFrame({"time (ms)": np.arange(ROWS) / 10, "x (nm)": x})
    if speed:
        table["work (pN nm)"] = -KT * speed * np.append(0, np.cumsum(0.05 * (x[1:] + x[:-1])))
        table["power (kT/s)"] = -1000 * speed * x
    return table


def assert_the_mean_is_predicted(curve):
    assert abs(curve["mean_order2"][1] + SPEED) < 3 * curve["mean_order2_err"][1] < SPEED / 2
    assert abs(curve["power"][1] - SPEED**2) < 3 * curve["power_err"][1] < SPEED**2 / 2
    assert not {"viscosity", "stress_mean"} & set(curve)
