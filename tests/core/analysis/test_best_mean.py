"""The best mean, and the exponential average on which it rests."""

import numpy as np
import pytest
from scipy import optimize, signal

from shearsweep import analysis, models
from shearsweep.analysis.estimate.closure import Closure
from shearsweep.analysis.estimate.exponential import Tilt, Weights
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.slow_modes import SlowModes
from shearsweep.analysis.reduce.closed_sums import ClosedWindows
from shearsweep.analysis.reduce.features import (
    CELL,
    CURRENT,
    INTEGRAL,
    ONE,
    POSITION,
    choose_scaling,
    tiles,
)
from shearsweep.analysis.reduce.sums import WEIGHT
from shearsweep.analysis.reduce.survey import survey
from tests.core.analysis.support import agrees, arrays, series_of


def whole_state(rate, *, work=1.0, **options):
    """A series of `MODEL` with complete features, and with its work multiplied by `work`."""
    stress, integral = arrays(rate, **options)
    return series_of(stress, work * integral, rate=rate, features=[stress, stress**2])


def row(series, rest):
    return analysis.flow_curve([analysis.analyze(series, equilibrium=rest)]).squeeze()


def slow_tilt(start, end, factor):
    """What the weights give, from a general root finder."""
    work = factor * (end[:, INTEGRAL] - start[:, INTEGRAL])
    g1, f0, f1 = end[:, ONE:], start[:, ONE + 1 :], end[:, ONE + 1 :]

    def equations(c):
        return np.expm1(c[0] - work - (f0 - f1) @ c[1:]) @ g1 / len(g1)

    constant, *c = optimize.root(equations, np.zeros(g1.shape[1]), tol=1e-12).x
    weights, ends = np.exp(constant - work - f0 @ c), end[:, [POSITION, CURRENT]]
    shifts = ends.mean(axis=0) - np.average(ends, axis=0, weights=weights)
    entropy = np.mean(f1 @ c) + np.log(np.exp(-f1 @ c).mean())
    in_bin = np.log(weights[end[:, CELL] == 36].sum() / weights.sum())
    return [*shifts, entropy, in_bin]


@pytest.mark.parametrize("others", [0, 13])  # These fill part of a vector, and more than one.
def test_the_streamed_average_and_its_error_are_those_of_solving_without_each_replica(others):
    stress, integral = arrays(0.5, duration=8000)
    noise = np.random.default_rng(0).normal(size=(others, *stress.shape))
    series = series_of(stress, integral + 0.03 * stress**2, rate=0.5, features=[stress, *noise])
    with np.errstate(all="ignore"):
        look = survey(series)
        windows = ClosedWindows(series, look, choose_scaling(series, look), [1, 3])
        tilt = Tilt.solved(windows, Closure(windows).second_order(), [1])
        weights = Weights.of(tilt.cells, np.array([1, 3]), samples=np.inf)
    share = weights.binned[:, 1, 35] / tilt.cells[:, 1, :, WEIGHT].sum(axis=-1)
    found = np.column_stack([weights.shifts[:, 1], tilt.entropy[:, 1], np.log(share)])

    tile = next(tiles(series, look, windows.scaling, history=1))
    table = tile.table[..., : tile.columns]
    kept = [np.arange(16), *(np.delete(np.arange(16), lane) for lane in range(16))]
    expected = np.array(
        [slow_tilt(np.vstack(table[k, :-3]), np.vstack(table[k, 3:]), -0.5) for k in kept]
    )
    assert (np.abs(found[0] - expected[0]) < 0.2 * standard_error(expected)).all()
    np.testing.assert_allclose(standard_error(found), standard_error(expected), rtol=0.1)
    assert np.isnan(tilt.entropy[:, 0]).all()


@pytest.mark.parametrize("rate", [1e-9, 1e-6, 1e-3, -0.03, 0.3])
@pytest.mark.parametrize("is_closed", [True, False])
def test_the_viscosity_is_sharp_at_any_weak_drive(rest, rate, is_closed):
    series = whole_state(rate) if is_closed else series_of(*arrays(rate), rate=rate)
    flow = row(series, rest)
    assert agrees(flow, "viscosity", 1, precision=0.06 if is_closed else 0.1)
    assert flow.viscosity == -flow.mean_best / rate
    assert flow.mean_best_err <= flow.mean_direct_err
    for name in ("mean_order2", "mean_exact"):
        assert agrees(flow, name, -rate, precision=0.1)


def test_the_viscosity_is_as_sharp_in_the_table_of_another_observable():
    def series(rate):
        stress, integral = arrays(rate)
        return series_of(stress, integral, rate=rate, observable=stress**2)

    assert agrees(row(series(1e-5), analysis.analyze(series(0))), "viscosity", 1, precision=0.06)


def test_beyond_the_reach_of_the_average_the_best_mean_is_the_measurement(rest):
    point = analysis.analyze(whole_state(6), equilibrium=rest)
    flow = analysis.flow_curve([point])
    assert (flow.mean_best, flow.mean_best_err) == (flow.mean_direct, flow.mean_direct_err)
    assert np.isnan([flow.mean_exact, flow.peak_exact, flow.relative_entropy]).all()
    table = analysis.distribution(point, order="exact")
    assert table.predicted.isnull().all()
    assert "too few effective samples" in table.attrs["warnings"]


def test_a_closed_window_resolves_the_average_where_a_plain_one_cannot(rest):
    point = analysis.analyze(whole_state(1.3), equilibrium=rest)
    closed, plain = (analysis.distribution(point, order="exact", window=w) for w in ("auto", 7))
    assert closed.effective_samples > 100 * plain.effective_samples
    assert (closed.estimator, closed.verdict) == ("closed", "agrees")
    assert agrees(analysis.flow_curve([point]), "mean_exact", -1.3, precision=0.05)


@pytest.mark.parametrize("work", [0, 0.5, 0.8])
def test_a_wrong_work_fails_the_exact_average_and_leaves_the_best_mean_right(rest, work):
    point = analysis.analyze(whole_state(0.7, work=work), equilibrium=rest)
    flow = analysis.flow_curve([point]).squeeze()
    assert agrees(flow, "mean_best", -0.7, precision=0.03)
    assert np.isnan(flow.mean_exact)
    if work:
        assert flow.verdict_exact == "differs"
        warnings = analysis.distribution(point, order="exact").attrs["warnings"]
        assert "it misses the measured mean" in warnings
        # The miss widens the orders, and does not move them.
        assert abs(flow.mean_order1 + 0.7 * work) < 0.06
        assert agrees(flow, "mean_order1", -0.7, errors=1)


def test_the_shift_of_an_even_observable_is_far_sharper_than_a_measured_one():
    def series(rate):
        stress, integral = arrays(rate, duration=1e5)
        return series_of(
            stress, integral, rate=rate, observable=stress**2, features=[stress, stress**2]
        )

    flow = row(series(0.05), analysis.analyze(series(0)))
    assert agrees(flow, "shift_best", 0.05**2)
    assert flow.shift_best_err < flow.mean_direct_err / 5
    assert agrees(flow, "mean_best", 1 + 0.05**2)
    assert flow.mean_best_err < flow.mean_direct_err


def test_a_solution_gives_the_best_mean():
    rest, driven = (models.simulate("reactions", pe, duration=2000).series() for pe in (0, 0.3))
    at_rest = analysis.analyze(rest)
    flow = analysis.flow_curve([at_rest, analysis.analyze(driven, equilibrium=at_rest)])
    np.testing.assert_allclose(flow.mean_best, flow.solved_mean, rtol=1e-9)
    # From an independent solution of the master equation.
    np.testing.assert_allclose(flow.shift_best, [0, 23.9405 - 20], atol=1e-4)


def test_a_drive_that_cannot_explain_the_noise_of_the_measurement_is_not_blamed_for_it(rest):
    stress, integral = arrays(1e-4)
    offset = 3.8 * stress.mean(axis=1).std(ddof=1) / 4 - stress.mean()  # so many errors
    stress, integral = stress + offset, integral + 0.25 * offset
    flow = row(series_of(stress, integral, rate=1e-4, features=[stress, stress**2]), rest)
    assert flow.mean_direct > 3.5 * flow.mean_direct_err
    for name in ("mean_best", "mean_order2"):
        assert agrees(flow, name, -1e-4, precision=0.06)


@pytest.mark.parametrize(("share", "least", "most"), [(0, 0, 0.02), (0.3, 0.15, 0.45)])
def test_the_allowance_for_slow_modes_is_small_without_one_and_its_size_with_one(
    share, least, most
):
    lengths = np.geomspace(2, 400, 16)
    noise = np.sqrt(4 * np.diff(lengths) / 1e5) * np.random.default_rng(0).normal(size=(16, 15))
    rises = np.vstack([noise.mean(axis=0) * 4, noise / 15**0.5])
    rises = rises - share * np.diff(np.exp(-lengths / 20))
    integrals = 1 + np.cumsum(np.pad(rises, [(0, 0), (1, 0)]), axis=1)
    modes = SlowModes.of(lengths, integrals)
    assert least <= modes.allowance(1.0, 0.0) ** 0.5 < most
    assert modes.allowance(1.0, most**2) == 0


def test_a_slow_mode_that_the_features_miss_is_within_the_error_at_a_weak_drive():
    slow = signal.lfilter([0.1], [1, -0.99], np.random.default_rng(0).normal(size=(32, 26_000)))
    slow = 0.15 * slow[:, 1000:]  # variance 0.0113 and time 24.9, so a response of 0.281

    def series(rate, extra):
        stress, integral = arrays(rate, duration=1e5)
        stress, integral = stress + extra, integral + 0.25 * extra
        return series_of(stress, integral, rate=rate, features=[stress, stress**2])

    flow = row(series(1e-5, slow[:16]), analysis.analyze(series(0, slow[16:])))
    assert agrees(flow, "viscosity", 1.281, errors=3)
    assert agrees(flow, "mean_order1", -1.281e-5, errors=3)
    assert np.isnan(flow.relative_entropy)  # The slow mode holds seven eighths of it.


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-6, 0.15, 0.6])
def test_the_errors_of_the_best_mean_and_of_the_exact_one_hold(rate):
    rows = []
    for seed in range(100):
        rest = analysis.analyze(whole_state(0, duration=1e4, seed=2 * seed))
        rows.append(row(whole_state(rate, duration=1e4, seed=2 * seed + 1), rest))
    misses = {
        name: np.array([[each[name] + rate, each[f"{name}_err"]] for each in rows]).T
        for name in ("mean_best", "mean_exact", "mean_direct")
    }
    for name in ("mean_best", "mean_exact"):
        miss, error = misses[name]
        # A hundred runs measure a coverage of 0.7 to ±0.046.
        assert 0.55 < np.mean(np.abs(miss) < error) < 0.85
        assert np.nanmax(np.abs(miss) / error) < 5
    best, direct = (np.sqrt(np.mean(misses[name][0] ** 2)) for name in ("mean_best", "mean_direct"))
    assert best < direct
