"""The tables that the service and the figures are built on."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from shearsweep import analysis
from tests.core.analysis.support import MODEL, agrees

VIEWS = {
    "stress": analysis.cumulants,
    "pe": lambda point: analysis.flow_curve([point]),
    "window": analysis.convergence,
}
WITHOUT_ERRORS = {"pe", "count", "green_kubo_cutoff", "distance_noise", "effective_samples"}
WITHOUT_ERRORS |= {
    "duration",
    "estimator",
    "r_hat",
    *("margin", "margin_order1", "margin_order2", "margin_order3", "margin_exact"),
    "time_step",
    "step_bias",
    "verdict",
    "verdict_order1",
    "verdict_order2",
    "verdict_order3",
    "verdict_exact",
}


@pytest.mark.parametrize(("dimension", "view"), [*VIEWS.items(), ("stress", analysis.distribution)])
def test_a_view_is_a_flat_table_with_errors_units_and_no_needless_warning(point, dimension, view):
    table = view(point)
    assert list(table.dims) == [dimension]
    assert "window" in table.variables
    assert table.attrs["warnings"] == ""
    for name, variable in table.variables.items():
        assert variable.attrs.keys() == {"units", "long_name"}
        if not name.endswith(("_err", "window")) and name not in {dimension, *WITHOUT_ERRORS}:
            assert (table[f"{name}_err"].isnull() == variable.isnull()).all()


def test_points_and_views_survive_netcdf(driven, rest, point, tmp_path):
    def round_trip(dataset):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        dataset.to_netcdf(path)
        return xr.load_dataset(path)

    stored = round_trip(analysis.analyze(driven, equilibrium=round_trip(rest)))
    for view in (*VIEWS.values(), analysis.paths, lambda each: analysis.combine([rest, each])):
        xr.testing.assert_identical(round_trip(view(stored)), view(point))


def test_changing_a_view_leaves_the_point_alone(point):
    before = point.copy(deep=True)
    analysis.distribution(point).predicted[:] = 0
    analysis.paths(point).path[:] = 0
    xr.testing.assert_identical(point, before)


def test_the_three_densities_are_the_gaussians_of_the_model(point):
    table = analysis.distribution(point, order=1)
    width = float(table.stress[1] - table.stress[0])
    assert table.predicted.sum() * width == pytest.approx(1)
    assert table.direct.sum() * width == pytest.approx(1)
    assert table.distance == pytest.approx(abs(table.predicted - table.direct).sum() * width / 2)
    body = table.sel(stress=slice(-2.5, 1.5))
    for name, mean in {"predicted": -0.7, "direct_fit": -0.7, "equilibrium": 0}.items():
        assert agrees(body, name, stats.norm.pdf(body.stress, mean), precision=0.1)


def test_the_error_of_a_prediction_includes_that_of_the_free_energy(driven, point):
    short = analysis.analyze(MODEL.simulate(0.0, duration=500, interval=0.25))
    errors = [
        analysis.flow_curve([each], window=2.5)[["peak_order1_err", "stress_linear_err"]]
        for each in (point, analysis.analyze(driven, equilibrium=short))
    ]
    assert (errors[1] > 2 * errors[0]).to_array().all()


@pytest.mark.parametrize("window", ["auto", 0.25, 4.3, 1e6])
def test_at_rest_every_window_predicts_the_equilibrium(rest, window):
    assert analysis.has_window(rest, window)
    table = analysis.distribution(rest, window=window, order="exact")
    np.testing.assert_allclose(table.predicted, table.equilibrium, rtol=1e-3)
    assert table.peak_predicted == pytest.approx(0, abs=1e-12)
    assert table.attrs["warnings"] == ""
    assert window == "auto" or table.window == pytest.approx(window, abs=0.125)


def test_a_sweep_holds_the_numbers_of_the_other_views_in_the_order_given(rest, point):
    sweep = analysis.combine([point, rest], window=5)
    assert sweep.pe.values.tolist() == [0.7, 0]
    assert sweep.stress.dims == ("pe", "bin")
    assert "negative at a positive rate" in sweep.attrs["sign_convention"]
    row = sweep.sel(pe=0.7)
    assert row.peak_predicted.sel(order=2) == row.peak_order2
    for table, columns in [
        (analysis.distribution(point, window=5, order=3), row.sel(order=3)),
        (analysis.cumulants(point, window=5), row),
    ]:
        shared = set(table.variables) & set(columns.variables)
        assert len(shared) > 12
        for name in shared:
            np.testing.assert_array_equal(table[name], columns[name])
    exact = analysis.distribution(point, window=2, order="exact")  # 5 has too few effective samples
    short = analysis.combine([point], window=2).isel(pe=0)
    assert exact.predicted.notnull().all()
    np.testing.assert_array_equal(short.predicted_exact, exact.predicted)


def test_mean_paths_relax_backwards_from_their_ends(driven, rest):
    table = analysis.paths(analysis.analyze(driven, equilibrium=rest, window=3))
    assert (table.lag[0], table.lag[-1], table.window) == (-3, 0, 3)
    assert abs(table.path.sel(lag=0) - table.end).max() < 0.02
    excess = table.path.sel(lag=0) + 0.7
    assert agrees(table.isel(lag=slice(-1)), "path", (excess * np.exp(table.lag[:-1]) - 0.7).values)
    mean_work = (table.work_density * table.work).integrate("work")
    np.testing.assert_allclose(mean_work, 0.7**2 * 3 - 0.7 * excess * (1 - np.exp(-3)), atol=0.15)


def test_an_unknown_window_or_order_is_refused_with_the_choices(point):
    with pytest.raises(analysis.AnalysisError, match=r"not among those held \(.*3\.5, 5, 7"):
        analysis.cumulants(point, window=4.3)
    with pytest.raises(analysis.AnalysisError, match='4 or "exact"'):
        analysis.distribution(point, order=5)
    with pytest.raises(analysis.AnalysisError, match="at least one point"):
        analysis.flow_curve([])
