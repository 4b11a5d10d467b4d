"""The ways in: arrays of any layout, any observable, any work, any units."""

import pickle

import numpy as np
import pytest
import xarray as xr

from shearsweep import analysis
from shearsweep.analysis import AnalysisError, Series, Units
from shearsweep.langevin import Linear
from shearsweep.models import Solution
from tests.core.analysis.support import MODEL, agrees, arrays, samples_of, series_of


def flow_of(series, rest):
    return analysis.flow_curve([analysis.analyze(series, equilibrium=rest)])


def test_trapezoids_stand_in_for_a_missing_integral():
    stress = np.random.default_rng(0).normal(size=(2, 40_000))
    _, integral, _ = samples_of(series_of(stress, rate=0))
    np.testing.assert_allclose(integral[:, 1:], 0.25 * (stress[:, 1:] + stress[:, :-1]) / 2)


@pytest.mark.parametrize("cuts", [[], [100, 30_000, 30_003], list(range(400, 80_000, 400))])
def test_one_series_or_replicas_of_any_lengths_give_the_same_answer_and_error(rest, point, cuts):
    stress, integral = (np.split(array[0], cuts) for array in arrays(0.7, replicas=1))
    flow = flow_of(series_of(stress, integral, rate=0.7), rest)
    assert agrees(flow, "peak_order1", -0.7, precision=0.1)
    # The error of a mean is √(2·τ·variance / duration), and 16 blocks find it to about 18%.
    assert flow.stress_mean_err == pytest.approx(np.sqrt(2 / 2e4), rel=0.55)
    assert flow.attrs["warnings"] == ""


def test_thousands_of_short_replicas_are_pooled(rest):
    flow = flow_of(MODEL.simulate(0.7, duration=4096 * 20, interval=0.25, replicas=4096), rest)
    assert agrees(flow, "peak_order1", -0.7, precision=0.05)


def test_the_equilibrium_alone_gives_free_energy_relaxation_time_and_viscosity(rest):
    flow, table = analysis.flow_curve([rest]), analysis.cumulants(rest)
    assert agrees(flow, "viscosity", 1, precision=0.1)
    assert agrees(flow, "relaxation_time", 1, precision=0.1)
    assert agrees(
        table.sel(stress=slice(-3, 3)),
        "free_energy",
        table.stress.sel(stress=slice(-3, 3)).values ** 2 / 2,
    )
    assert 4 <= flow.green_kubo_cutoff <= 20
    assert flow.attrs["warnings"] == table.attrs["warnings"] == ""


def test_only_the_free_energy_of_the_stress_is_taken_to_be_even():
    stress, integral = arrays(0.0)
    skewed = 5 + stress + 0.05 * stress**2
    table = analysis.distribution(
        analysis.analyze(series_of(stress, integral, rate=0, observable=skewed, name="energy"))
    )
    # The density of x + a·x² peaks at about −2a.
    assert agrees(table, "peak_equilibrium", 5 - 0.1, precision=0.01)
    assert table.equilibrium.dims == ("energy",)
    even = analysis.cumulants(analysis.analyze(series_of(stress, integral, rate=0))).free_energy
    np.testing.assert_allclose(even, even[::-1])


def test_any_observable_and_any_work_can_be_given_as_arrays():
    at_rest, _ = arrays(0.0)
    stress, integral = arrays(0.7)
    rest = analysis.analyze(Series.from_work(3 * at_rest + 10, None, interval=0.25, name="x"))
    driven = Series.from_work(3 * stress + 10, -0.7 * integral, interval=0.25, rate=0.7, name="x")
    point = analysis.analyze(driven, equilibrium=rest)
    table = analysis.distribution(point, order=1)
    assert agrees(table, "peak_predicted", 10 - 3 * 0.7, precision=0.02)
    assert table.attrs["warnings"] == ""
    flow = analysis.flow_curve([rest, point])
    assert flow.pe.values.tolist() == [0, 0.7]
    assert agrees(flow.sel(pe=0.7), "power", 0.49, precision=0.03)
    assert not {"viscosity", "stress_mean"} & set(flow)


def test_a_known_equilibrium_needs_no_run_at_rest():
    x = np.linspace(-7, 7, 561)
    stress, integral = arrays(0.7)
    driven = Series.from_work(stress, -0.7 * integral, interval=0.25, name="x")
    point = analysis.analyze(driven, equilibrium=Solution(values=x, at_rest=-(x**2) / 2))
    flow = analysis.flow_curve([point])
    assert agrees(flow, "mean_order1", -0.7, precision=0.05)
    assert agrees(flow, "peak_order1", -0.7, precision=0.1)
    assert (flow.verdict_order1.item(), flow.attrs["warnings"]) == ("agrees", "")


def test_a_prediction_never_sees_the_driven_histogram_but_its_error_does(rest):
    # The stress is shifted, which moves the histogram and adds only a constant to the work.
    stress, integral = arrays(0.7)
    flow = flow_of(series_of(stress - 0.5, integral - 0.5 * 0.25, rate=0.7), rest)
    assert agrees(flow, "peak_direct", -1.2, precision=0.03)
    unmoved = flow_of(series_of(stress, integral, rate=0.7), rest)
    assert agrees(unmoved, "peak_order1", -0.7, precision=0.1)
    assert abs(flow.peak_order1 - unmoved.peak_order1) < unmoved.peak_order1_err
    assert flow.peak_order1_err > 0.25
    assert "The orders converge, but not on the measured mean" in flow.attrs["warnings"]


def test_reversing_the_rate_mirrors_the_stress(rest, point):
    stress, integral = arrays(0.7)
    mirror = analysis.analyze(series_of(-stress, -integral, rate=-0.7), equilibrium=rest)
    mirrored, flow = analysis.flow_curve([mirror]), analysis.flow_curve([point])
    exact = [analysis.convergence(p).peak_exact.values for p in (mirror, point)]
    assert np.isfinite(exact[0]).any()
    np.testing.assert_allclose(exact[0], -exact[1], rtol=1e-6)
    for name in ("peak_direct", "peak_order1", "peak_order2", "stress_linear", "mean_best"):
        assert mirrored[name].item() == pytest.approx(-flow[name].item())
    for name in ("viscosity", "nonlinearity", "departure", "window", "peak_order2_err"):
        assert mirrored[name].item() == pytest.approx(flow[name].item())


def test_results_follow_a_change_to_si_units(point):
    pascal, second, kt = 3e6, 1e-12, 4e-21
    options = {"volume": kt / pascal, "kt": kt, "interval": 0.25 * second}
    options["units"] = Units(stress="Pa", time="s")

    def converted(rate):
        stress, integral = arrays(rate)
        return series_of(stress * pascal, integral * pascal * second, rate=rate / second, **options)

    flow, reduced = (
        flow_of(converted(0.7), analysis.analyze(converted(0.0))),
        analysis.flow_curve([point]),
    )
    scales = {"peak_order2": pascal, "viscosity": pascal * second, "window": second}
    for name, scale in (scales | {"stress_einstein": pascal, "nonlinearity": 1}).items():
        assert flow[name].item() / scale == pytest.approx(reduced[name].item())
    assert [flow[name].units for name in scales] == ["Pa", "Pa s", "s"]


@pytest.mark.parametrize("relaxation_time", [0.02, 2.0, 20.0])
def test_auto_scales_with_the_relaxation_time_at_one_sample_interval(relaxation_time):
    model = Linear(damping=1 / relaxation_time, noise=np.sqrt(2 / relaxation_time))
    replicas = 16 if relaxation_time < 10 else 1
    sampling = {"duration": 1500 * relaxation_time, "interval": 0.01, "replicas": replicas}
    rest = analysis.analyze(model.simulate(0.0, **sampling))
    flow = flow_of(model.simulate(0.7 / relaxation_time, **sampling), rest)
    assert 4 < flow.window / relaxation_time < 20
    assert agrees(flow, "peak_order1", -0.7, precision=0.3)
    assert agrees(flow, "relaxation_time", relaxation_time, precision=0.3)


def test_auto_waits_for_a_slow_tail():
    model = Linear(damping=[[1.0, -0.4], [0.0, 0.05]], noise=np.diag([2**0.5, 0.25]))
    sampling = {"duration": 2e5, "interval": 0.5}
    flow = flow_of(
        model.simulate(0.2, **sampling), analysis.analyze(model.simulate(0.0, **sampling))
    )
    assert flow.window >= 3 / 0.05
    assert agrees(flow, "peak_order1", -model.mean(0.2)[0], precision=0.1)
    assert agrees(flow, "stress_linear", -model.mean(0.2)[0], precision=0.1)


def test_a_window_gives_the_same_numbers_whether_asked_for_or_on_the_ladder(driven, rest, point):
    on_ladder, off_ladder = (analysis.analyze(driven, equilibrium=rest, window=w) for w in (5, 4.3))
    for other in (on_ladder, off_ladder):
        both = [analysis.combine([each], window=5) for each in (other, point)]
        # The ladder gains a row for a window that was off it, and paths are of one window alone.
        both[0] = both[0].isel(convergence_row=both[0].convergence_window.values[0] != 4.25)
        assert both[0].paths_window == analysis.paths(other).window
        paths = [name for name in both[0] if name.startswith("paths_")]
        xr.testing.assert_identical(*(each.drop_vars(paths) for each in both))
        assert analysis.convergence(other).auto_window == analysis.convergence(point).auto_window
    assert analysis.distribution(off_ladder).window == 4.25
    assert analysis.has_window(off_ladder, 4.3)
    assert not analysis.has_window(point, 4.3)


@pytest.mark.parametrize(
    ("stress", "options", "message"),
    [
        ([], {}, "none empty"),
        (np.ones((2, 3, 4)), {}, r"\(replica, time\)"),
        (["a", "b"], {}, "must hold numbers"),
        ([[1.0, 2.0], [1.0, np.inf, 3.0]], {}, "inf at sample 1 of replica 1"),
        (np.ones(20), {"observable": np.ones(19)}, "observable must have one value for each"),
        (np.ones(20), {"interval": 0}, "interval must be positive"),
        (np.ones(20), {"kt": -1}, "kt must be positive"),
        (np.ones(20), {"rate": np.nan}, "rate must be finite"),
        (np.ones(20), {"rate": 1}, "needs equilibrium="),
        (np.ones(20), {"observable": np.ones(20), "name": "window"}, "cannot be named 'window'"),
        (np.ones(analysis.MIN_SAMPLES - 1), {}, "run for longer"),
    ],
)
def test_bad_input_is_refused_with_its_cause(stress, options, message):
    with pytest.raises(AnalysisError, match=message):
        analysis.analyze(series_of(stress, **({"rate": 0} | options)))


@pytest.mark.parametrize("window", [0, -1, 0.1, np.nan, np.inf, 1250, 1e308, "long"])
def test_a_window_that_cannot_be_used_is_refused(driven, rest, window):
    with pytest.raises(AnalysisError, match="window") as refusal:
        analysis.analyze(driven, equilibrium=rest, window=window)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_the_equilibrium_must_be_at_rest_and_of_the_same_observable(driven, rest, point):
    with pytest.raises(AnalysisError, match="rate 0"):
        analysis.analyze(driven, equilibrium=point)
    other = MODEL.simulate(0.7, duration=1e3, interval=0.25, observable=0)
    with pytest.raises(AnalysisError, match="same observable"):
        analysis.analyze(other, equilibrium=rest)


def test_the_equilibrium_of_another_system_is_refused():
    stress = np.random.default_rng(0).normal(size=200)
    rest = analysis.analyze(analysis.Series.from_arrays(stress, interval=1, rate=0, volume=2))
    driven = analysis.Series.from_arrays(stress, interval=1, rate=1, volume=2, kt=4)

    with pytest.raises(analysis.AnalysisError, match="same system"):
        analysis.analyze(driven, equilibrium=rest)
