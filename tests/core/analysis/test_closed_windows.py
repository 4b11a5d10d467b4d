"""Closed windows: against a slow twin, against exact answers, and with bad features."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from shearsweep import analysis
from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.analysis.estimate.closure import Closure
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.estimate.measurement import measure
from shearsweep.analysis.estimate.windows import closed_plateau
from shearsweep.analysis.reduce import closed_sums
from shearsweep.analysis.reduce.closed_sums import ClosedWindows
from shearsweep.analysis.reduce.features import CELL, INTEGRAL, ONE, choose_scaling, tiles
from shearsweep.analysis.reduce.reading import ahead
from shearsweep.analysis.reduce.survey import survey
from shearsweep.langevin import Linear
from tests.core.analysis.support import MODEL, agrees, arrays, peak_memory, samples_of, series_of

HIDDEN = Linear(damping=[[1.0, -0.8], [0.0, 0.2]], noise=np.diag([2**0.5, 0.2]))
"""The stress is pushed by a second variable, which is five times as slow."""
FIELD = 0.45
PEAK = -HIDDEN.mean(FIELD)[0]


def hidden_arrays(field, **options):
    options = {"duration": 2e4, "interval": 0.25, **options}
    return samples_of(HIDDEN.simulate(field, observable=1, **options))


@pytest.fixture(scope="module")
def at_rest():
    stress, integral, _ = hidden_arrays(0.0, duration=1e5)
    return analysis.analyze(series_of(stress, integral, rate=0))


@pytest.fixture(scope="module")
def data():
    return hidden_arrays(FIELD)


def analysed(data, at_rest, features, **options):
    series = series_of(*data[:2], rate=FIELD, features=features, **options)
    return analysis.analyze(series, equilibrium=at_rest)


@pytest.fixture(scope="module")
def closed(data, at_rest):
    return analysed(data, at_rest, [data[2]])


@pytest.fixture(scope="module")
def plain(data, at_rest):
    return analysed(data, at_rest, None)


def slow_moments(start, end):
    """The mean of each power of the whole work in one bin, straight from the equations."""
    integral = end[:, INTEGRAL] - start[:, INTEGRAL]
    g1, f0, f1 = end[:, ONE:], start[:, ONE + 1 :], end[:, ONE + 1 :]
    change = np.column_stack([np.ones(len(f0)), f1 - f0])

    def solved(reward):
        return np.linalg.solve(g1.T @ change, g1.T @ reward)

    mean = solved(integral)
    delta, r = integral - change @ mean, integral + f0 @ mean[1:]
    v0 = f0 @ solved(delta**2)[1:]
    t0 = f0 @ solved(delta**3 + 3 * delta * v0)[1:]
    return np.array([r, r**2 + v0, r**3 + 3 * r * v0 + t0])[:, end[:, CELL] == 41].mean(axis=1)


def with_noise_features(stress, count):
    return [np.tanh(stress), *np.random.default_rng(0).normal(size=(count, *stress.shape))]


@pytest.mark.parametrize("others", [0, 12, 13])  # These fill part of a vector, one, and more.
def test_the_table_holds_the_clipped_and_mixed_features(others):
    stress, integral = arrays(0.7, duration=2000)
    features = with_noise_features(stress, others)
    features[0][3, 100] = 1e6
    series = series_of(stress, integral, rate=0.7, features=features)
    look = survey(series)
    scaling = choose_scaling(series, look)
    tile = next(tiles(series, look, scaling, history=1))

    z = look.axis.z(stress)
    near = np.clip(z, *look.axis.z(look.axis.values[[0, -1]]))
    raw = np.stack([z, near**2, near**3, *features], axis=-1)[:, :: scaling.spacing]
    mixed = (np.clip(raw, scaling.lows, scaling.highs) - scaling.centres) @ scaling.mixing
    assert scaling.size == 4 + others
    np.testing.assert_allclose(tile.table[..., ONE + 1 : tile.columns], mixed, atol=1e-10)
    assert not tile.table[..., tile.columns :].any()


@pytest.mark.parametrize("others", [0, 13])
def test_the_streamed_moments_and_their_errors_are_those_of_solving_without_each_replica(others):
    stress, integral = arrays(0.7, duration=8000)
    integral = integral + 0.05 * stress**2  # so that every cumulant depends on the state
    series = series_of(stress, integral, rate=0.7, features=with_noise_features(stress, others))
    with np.errstate(all="ignore"):
        look = survey(series)
        scaling = choose_scaling(series, look)
        powers, _ = Closure(ClosedWindows(series, look, scaling, [1, 3])).binned_powers()
    tile = next(tiles(series, look, scaling, history=1))
    table = tile.table[..., : tile.columns]

    for k, lag in enumerate([1, 3]):
        parts = [table, *(np.delete(table, replica, axis=0) for replica in range(16))]
        ends = [[p[:, :-lag], p[:, lag:]] for p in parts]
        slow = np.array([slow_moments(*map(np.concatenate, pair)) for pair in ends])
        fast = np.array([powers[n][:, k, 40] / powers[0][:, k, 40] for n in (1, 2, 3)]).T
        np.testing.assert_allclose(fast[0], slow[0], rtol=1e-5)
        assert (standard_error(fast - slow) < 0.05 * standard_error(slow)).all()


def test_features_make_auto_closed_and_several_times_as_precise(closed, plain):
    sharp, blunt = analysis.flow_curve([closed]), analysis.flow_curve([plain])
    assert (sharp.estimator.item(), blunt.estimator.item()) == ("closed", "plain")
    assert sharp.window < blunt.window / 5
    for order in (1, 2, 3):
        assert agrees(sharp, f"peak_order{order}", PEAK, precision=0.1)
        assert agrees(sharp, f"mean_order{order}", PEAK, precision=0.1)
    assert sharp.mean_order2_err < blunt.mean_order2_err / 2
    assert sharp.attrs["warnings"] == ""


def test_a_numeric_window_is_plain_and_does_not_depend_on_features(data, at_rest, closed, plain):
    tables = [analysis.distribution(point, window=5) for point in (closed, plain)]
    xr.testing.assert_allclose(*tables)
    assert tables[0].estimator == "plain"
    series = series_of(*data[:2], rate=FIELD, features=[data[2]])
    asked = analysis.analyze(series, equilibrium=at_rest, window=5)
    xr.testing.assert_allclose(analysis.distribution(asked), tables[0])


def test_each_order_says_which_window_gave_it(closed):
    flow = analysis.flow_curve([closed])
    tables = [analysis.distribution(closed, order=order) for order in (3, 4)]
    assert [table.estimator.item() for table in tables] == ["closed", "plain"]
    assert [table.window.item() for table in tables] == [flow.window, flow.plain_window]
    assert analysis.paths(closed).window == flow.plain_window


def test_convergence_shows_two_ladders_that_meet(closed, plain):
    table, flow = analysis.convergence(closed), analysis.flow_curve([closed])
    assert table.closed_peak_order2.sel(window=table.auto_window) == flow.peak_order2.item()
    both = table.dropna("window", subset=["closed_peak_order1"])
    assert agrees(both, "closed_mean_order1", PEAK)
    assert abs(table.mean_order1[0]) < abs(PEAK) / 2
    assert agrees(table.sel(window=table.plain_window), "mean_order1", PEAK)
    without = analysis.convergence(plain)
    assert set(without.variables) == set(table.variables)
    assert without.closed_peak_order1.isnull().all()


def test_a_closed_prediction_never_sees_the_driven_histogram(data, at_rest):
    stress, integral, slow = data
    flow = analysis.flow_curve([analysed((stress - 0.5, integral), at_rest, [slow])])
    assert flow.estimator == "closed"
    assert agrees(flow, "mean_direct", PEAK - 0.5, precision=0.03)
    assert flow.mean_order2.item() == pytest.approx(PEAK, rel=0.1)
    assert flow.verdict_order2 == "differs"


USELESS = {
    "noise": lambda x: np.random.default_rng(0).normal(size=(3, *x.shape)),
    "constant": lambda x: [0 * x, 0 * x + 7],
    "the observable again": lambda x: [x, 2 * x + 1, -x],
    "a clock": lambda x: [np.cumsum(0 * x + 1, axis=1)],
    "a running total": lambda x: [np.cumsum(x - x.mean(), axis=1)],
}


@pytest.mark.parametrize("kind", USELESS)
def test_useless_features_do_no_harm(data, at_rest, plain, kind):
    flow = analysis.flow_curve([analysed(data, at_rest, USELESS[kind](data[0]))])
    for name in ("mean_order1", "mean_order2"):
        assert agrees(flow, name, PEAK)
        assert flow[f"{name}_err"] < 1.1 * analysis.flow_curve([plain])[f"{name}_err"]
    assert flow.attrs["warnings"] == ""


def test_useless_features_never_close_a_window_that_misses_a_slow_memory(at_rest):
    # On X alone, a short closed window is 13% off, and runs this short seldom show it.
    for seed in range(1, 9):
        data = hidden_arrays(FIELD, duration=1e4, seed=seed)
        useless = [data[0], *USELESS["noise"](data[0])]
        point = analysed(data, at_rest, useless)
        assert point.auto_window > point.shortest_window
        assert agrees(analysis.flow_curve([point]), "mean_order1", PEAK)


@pytest.mark.parametrize("kind", ["repeated", "rescaled", "outlier"])
def test_repeats_units_and_an_outlier_among_features_change_nothing(data, at_rest, closed, kind):
    slow = data[2]
    kicked = slow.copy()
    kicked[3, 4000] = 1e6
    features = {
        "repeated": [slow, -3 * slow],
        "rescaled": [1e-9 * slow + 1e-6],
        "outlier": [kicked],
    }
    flows = [analysis.flow_curve([p]) for p in (analysed(data, at_rest, features[kind]), closed)]
    for name in ("mean_order1", "mean_order2", "mean_order3"):
        assert abs(flows[0][name] - flows[1][name]) < 0.3 * flows[1][f"{name}_err"]


def test_features_whose_squares_overflow_are_refused(data, at_rest):
    with pytest.raises(analysis.AnalysisError, match="infinite"):
        analysed(data, at_rest, [1e160 * data[2]])


def streamed(data, cuts, *, repeats=1):
    """The features stand at samples 1, 3, 5 and so on."""
    stress, integral, slow = data
    chunks = [
        Chunk(
            stress=stress[:, start:stop],
            stress_integral=integral[:, start:stop],
            features=slow[None, :, start | 1 : stop : 2],
        )
        for start, stop in zip([0, *cuts], [*cuts, stress.shape[1]], strict=True)
    ]
    batch = Batch(16, repeats * stress.shape[1], lambda: iter(chunks * repeats), first_end=1)
    series = series_of(stress, rate=FIELD, features=[slow[:, ::2]], feature_stride=2)
    return dataclasses.replace(series, batches=(batch,), integral_from_samples=False)


def test_closed_results_do_not_depend_on_how_the_series_is_chunked(data, at_rest):
    sweeps = [
        analysis.combine([analysis.analyze(streamed(data, cuts), equilibrium=at_rest)])
        for cuts in ([], [1, 2, 3, 1000, 1000, 1777, 4999])
    ]
    assert sweeps[0].estimator == "closed"
    assert agrees(sweeps[0], "mean_order2", PEAK, precision=0.1)
    xr.testing.assert_allclose(*sweeps, rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_duration_of_closed_windows(data, at_rest):
    short, long = (peak_memory(streamed(data, [], repeats=n), at_rest) for n in (8, 40))
    assert long < 1.1 * short


def test_closing_gives_green_kubo_from_replicas_shorter_than_the_correlation():
    stress, integral = (each.reshape(-1, 40) for each in arrays(0.0))
    flows = [
        analysis.flow_curve([analysis.analyze(series_of(stress, integral, rate=0, features=given))])
        for given in ([stress], None)
    ]
    assert agrees(flows[0], "viscosity", MODEL.viscosity(), precision=0.04)
    assert flows[0].attrs["warnings"] == ""
    assert "has not died out" in flows[1].attrs["warnings"]


def test_slopes_from_an_eighth_of_the_windows_change_no_cumulant_or_error(monkeypatch):
    stress, integral = arrays(0.7, duration=140_000)
    series = series_of(stress, integral + 0.05 * stress**2, rate=0.7, features=[np.tanh(stress)])
    with np.errstate(all="ignore"):
        look = survey(series)
        windows = ClosedWindows(series, look, choose_scaling(series, look), [1])
        thinned, _ = Closure(windows).binned_powers()
        monkeypatch.setattr(closed_sums, "_MOST_THINNING", 1)
        whole, _ = Closure(windows).binned_powers()

    for n in (2, 3):
        few, every = (
            powers[n][:, 0, 20:41] / powers[0][:, 0, 20:41] for powers in (thinned, whole)
        )
        assert (few != every).any()
        assert (abs(few[0] - every[0]) < 0.05 * standard_error(every)).all()
        np.testing.assert_allclose(standard_error(few), standard_error(every), rtol=0.05)


def test_a_closed_correlation_integral_outlasts_the_start_of_the_plain_plateau():
    stress, integral, slow = hidden_arrays(0.0)
    with np.errstate(all="ignore"):
        own = measure(series_of(stress, integral, rate=0, features=[slow]), None)
    assert own.closed.cutoff.start < own.plain.cutoff.start
    assert own.closed.cutoff.choice >= 1.3 * own.plain.cutoff.start


def ladder_with(bias):
    """On five rungs, a sharp estimate that is off by `bias` on the first, and a noisy one."""
    blocks = np.random.default_rng(0).normal(size=(16, 5, 2))
    blocks = (blocks - blocks.mean(axis=0)) / blocks.std(axis=0) / 15**0.5
    replicates = np.concatenate([np.zeros((1, 5, 2)), blocks]) * [0.001, 1]
    replicates[:, 0, 0] += bias
    return np.array([1, 2, 5, 10, 20]), replicates


@pytest.mark.parametrize(
    ("bias", "window", "error"), [(0, 1, 0.001), (0.01, 1, 0.01), (0.5, 1, 0.5), (2, 5, 0.001)]
)
def test_a_clear_change_joins_the_error_or_moves_the_window_whichever_costs_less(
    bias, window, error
):
    windows, replicates = ladder_with(bias)
    found = closed_plateau(windows, replicates)
    assert found.choice == window
    assert standard_error(found.chosen(windows, replicates)) == pytest.approx([error, 1], rel=0.01)


@pytest.mark.parametrize(("faint", "window"), [(0.3, 5), (-0.3, 1)])
def test_a_faint_change_moves_the_window_only_if_it_goes_on_from_a_clear_one(faint, window):
    windows, replicates = ladder_with(0)
    errors = np.array([0.001, 0.001, 0.02, 0.05, 0.1])
    replicates = replicates[..., 1] * errors + [0, 0.01, 0.01, 0.01, faint]
    assert closed_plateau(windows, replicates[..., None]).choice == window


def test_reading_ahead_works_in_a_thread_that_outlives_the_main_one():
    program = """if True:
        import threading
        from shearsweep.analysis.reduce.reading import ahead
        def later():
            threading.main_thread().join()
            print(*ahead(iter("abc")))
        threading.Thread(target=later).start()
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "a b c\n"


def test_an_error_in_reading_ahead_reaches_the_caller_after_all_that_came_before():
    def items():
        yield from (0, 1)
        yield np.float64(1) / 0
        raise OSError("unreadable")

    seen = []
    with np.errstate(all="ignore"), pytest.raises(OSError, match="unreadable"):
        seen.extend(ahead(items()))
    assert seen == [0, 1, np.inf]
