"""The relative entropy, the uncertainty ratio and the distribution of the work."""

import numpy as np
import pytest
from scipy import stats

from shearsweep import analysis, models
from shearsweep.langevin import Linear
from tests.core.analysis.support import agrees, arrays, samples_of, series_of

RING = {
    "reactions": {
        "A <-> B": {"forward": 1, "backward": 2, "drive": 1},
        "B <-> C": {"forward": 3, "backward": 1},
        "C <-> A": {"forward": 2, "backward": 3},
    },
    "initial": {"A": 1, "B": 0, "C": 0},
}


def network(pe, system=None, **options):
    series = models.simulate("reactions", pe, system=system, **options).series()
    return analysis.analyze(series)


@pytest.mark.parametrize(
    ("system", "pe", "power", "ratio", "entropy"),
    [  # From an independent solution of the tilted master equation.
        (None, 0.3, 1.18215, 1.05346, 0.37153),
        (RING, 1, 0.22262, 1.01603, 0.02345),
        (RING, 5, 4.80445, 1.70186, 0.47986),
    ],
)
def test_those_of_a_network_are_the_solved_ones(system, pe, power, ratio, entropy):
    flow = analysis.flow_curve([network(pe, system)])
    assert agrees(flow, "power", power, precision=0.05)
    assert agrees(flow, "uncertainty_ratio", ratio, precision=0.1)
    assert agrees(flow, "relative_entropy", entropy, precision=0.1)


@pytest.mark.parametrize("rate", [1e-6, 0.8])
def test_the_relative_entropy_is_of_whole_states_and_not_of_the_observable(rate):
    model = Linear(damping=[[1.0, -0.8], [-0.8, 1.0]], noise=np.eye(2) * 2**0.5)

    def series(field):
        simulated = model.simulate(field, observable=1, duration=2e5, interval=0.25)
        stress, integral, other = samples_of(simulated)
        return series_of(stress, integral, rate=field, features=[other])

    field = rate / 10
    point = analysis.analyze(series(field), equilibrium=analysis.analyze(series(0)))
    shift = model.mean(field)
    whole = shift @ np.linalg.solve(model.covariance, shift) / 2
    assert whole > 1.05 * shift[0] ** 2 / model.covariance[0, 0] / 2
    assert agrees(analysis.flow_curve([point]), "relative_entropy", whole, precision=0.15)


def test_what_cannot_be_given_is_left_out_with_its_reason(rest, point):
    assert agrees(analysis.work(point), "uncertainty_ratio", 1, precision=0.1)
    assert np.isnan(analysis.work(point).relative_entropy)
    assert "whole states, which need features" in analysis.work(point).attrs["warnings"]

    weak = analysis.work(analysis.analyze(series_of(*arrays(0.01), rate=0.01), equilibrium=rest))
    assert np.isnan(weak.uncertainty_ratio)
    assert "The uncertainty ratio is left out" in weak.attrs["warnings"]

    at_rest = analysis.work(rest)
    assert (at_rest.relative_entropy, at_rest.attrs["warnings"]) == (0, "")
    assert at_rest.density.isnull().all()


@pytest.mark.parametrize("window", [2, 5])
def test_the_work_of_a_linear_model_is_the_known_gaussian(point, window):
    table = analysis.work(point, window=window)
    time = table.window.item()
    mean, variance = 0.7**2 * time, 2 * 0.7**2 * (time + np.expm1(-time))
    common = table.where(table.density > table.density.max() / 20, drop=True)
    assert agrees(common, "density", stats.norm.pdf(common.work, mean, variance**0.5), errors=4.5)
    assert table.density.integrate("work") == pytest.approx(1, abs=1e-3)

    both = table.dropna("work", subset=["log_ratio"])
    assert both.work.size > 10
    np.testing.assert_allclose(both.log_ratio, -both.log_ratio[::-1])
    assert agrees(both, "log_ratio", 2 * mean / variance * both.work.values, errors=4.5)


def test_work_in_quanta_has_a_bin_for_each():
    table = analysis.work(network(0.7, RING, duration=20_000))
    np.testing.assert_allclose(np.diff(table.work), 0.7, rtol=1e-3)
    assert 0 in table.work
    mean = (table.work * table.density).sum() * 0.7 / table.window
    assert abs(mean - table.power) < table.power_err
