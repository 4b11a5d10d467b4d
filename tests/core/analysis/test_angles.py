"""An observable that is an angle: a bead that hops round a ring, in a potential, under a torque."""

import functools

import numpy as np
import pytest
from scipy import special

from shearsweep import analysis
from shearsweep.analysis import Series
from tests.core.analysis.support import agrees

DT, STEPS = 0.01, 10
GRID = (np.arange(300) + 0.5) * 2 * np.pi / 300


def energy(x, depth, well):
    return -depth * (np.cos(x - well) + 0.25 * np.sin(2 * (x - well)))


@functools.cache
def angles(torque, depth, well):
    """Unwrapped, by Heun's rule, over (replica, time)."""
    random, x, kept = np.random.default_rng([1, int(10 * abs(torque))]), np.full(256, well), []

    def drift(x):
        return torque - depth * (np.sin(x - well) - 0.5 * np.cos(2 * (x - well)))

    for kicks in random.normal(0, np.sqrt(2 * DT), (1100, STEPS, 256)):
        for kick in kicks:
            first = drift(x)
            x = x + (first + drift(x + first * DT + kick)) * DT / 2 + kick
        kept.append(x)
    return np.array(kept[100:]).T


def exact(torque, depth, well):
    """ln p on `GRID`, in the steady state and at orders 1 and 2, from the tilted generator."""
    step, potential = GRID[1] - GRID[0], energy(GRID, depth, well)

    def leading(s):
        """ln p(x) + ln⟨e^(sW)⟩ given x, up to a constant."""
        generator = np.zeros((len(GRID), len(GRID)))
        for way in (1, -1):
            rates = np.exp((potential - np.roll(potential, -way) + way * torque * step) / 2)
            generator += np.roll(np.diag(rates), way, axis=0) * np.exp(s * way * torque * step)
            generator -= np.diag(rates)
        values, vectors = np.linalg.eig(generator)
        return np.log(np.abs(vectors[:, values.real.argmax()]))

    below, steady, above = (leading(s) for s in (-0.01, 0, 0.01))
    first = (above - below) / 0.02 - potential
    second = first - (above - 2 * steady + below) / 0.01**2 / 2
    return {"direct": steady, "order1": first, "order2": second}


def swept(torque, depth, well, form=lambda x: x, period=2 * np.pi):
    def series(torque):
        x = angles(torque, depth, well)
        work = torque * np.diff(x, prepend=x[:, :1])
        shared = {"interval": DT * STEPS, "name": "angle", "features": [np.sin(x), np.cos(x)]}
        return Series.from_work(form(x), work, rate=torque, period=period, **shared)

    rest = analysis.analyze(series(0))
    return rest, analysis.analyze(series(torque), equilibrium=rest)


@pytest.mark.parametrize(
    ("torque", "depth", "well", "seam"),
    [(0.8, 1.0, 3.0, 0), (0.8, 1.0, 0.0, -np.pi), (-0.6, 1.5, 1.45, 0), (1.0, 6.0, 0.0, -np.pi)],
    ids=["about half a turn", "about 0", "near the seam", "trapped"],
)
def test_an_angle_has_its_exact_means_and_peaks(torque, depth, well, seam):
    _, point = swept(torque, depth, well)
    flow, table = analysis.flow_curve([point]), analysis.distribution(point)
    assert seam < table.angle.min() < table.angle.max() < seam + 2 * np.pi
    assert flow.estimator == "closed"
    turn = (GRID - seam) % (2 * np.pi) + seam
    for source, logarithm in exact(torque, depth, well).items():
        left, top, right = np.roll(logarithm, 1 - logarithm.argmax())[:3]
        peak = turn[logarithm.argmax()] + GRID[0] * (right - left) / (2 * top - left - right)
        assert agrees(flow, f"mean_{source}", turn @ special.softmax(logarithm))
        assert agrees(flow, f"peak_{source}", peak)
        assert flow[f"mean_{source}_err"] < 0.1


def test_wrapping_and_degrees_change_no_result():
    forms = [(lambda x: x, 2 * np.pi), (lambda x: np.degrees(x) % 360 - 720, 360)]
    radians, degrees = (analysis.flow_curve(swept(0.8, 1.0, 3.0, *each)) for each in forms)
    for name in ("mean_order2", "peak_order2", "peak_direct_err"):
        np.testing.assert_allclose(np.degrees(radians[name]), degrees[name], rtol=1e-4)


def test_a_peak_on_the_seam_is_as_sharp_as_any_other():
    random = np.random.default_rng(0)
    at_rest, driven = (random.vonmises(mean, 0.5, (16, 20_000)) for mean in (np.pi, 0))
    shared = {"interval": 1, "period": 2 * np.pi}
    rest = analysis.analyze(Series.from_work(at_rest, None, **shared))
    series = Series.from_work(driven, np.cos(driven) + random.normal(5, 1, driven.shape), **shared)
    flow = analysis.flow_curve([analysis.analyze(series, equilibrium=rest, window=1)])
    for name in ("peak_direct", "peak_order1"):
        assert abs(np.sin(flow[name] / 2)) * 2 < 4 * flow[f"{name}_err"] < 0.4
