"""The paper's colloid, from simulation to prediction.

Equilibrium values are from an independent all-pairs implementation at duration 120000, as a value
and its standard error, with stresses × 1000. It takes Euler's steps. Its fits differ, which moves
peaks by up to 2%.
"""

import numpy as np
import pytest

from shearsweep import analysis, colloid

pytestmark = pytest.mark.slow

REFERENCE = {
    # Pe: standard deviation, direct peak
    4: [(5.682, 0.003), (-2.447, 0.006)],
    10: [(5.924, 0.002), (-3.796, 0.006)],
    19: [(6.225, 0.002), (-4.522, 0.006)],
}
MEANS = {4: (-2.539, 0.005), 10: (-3.958, 0.004), 19: (-4.729, 0.003)}
CLOSED = {
    # Pe: orders 1 to 3, from an independent analysis with quartic work terms at duration 48000
    10: [(-3.538, 0.013), (-3.926, 0.017), (-3.846, 0.020)],
    19: [(-3.804, 0.018), (-4.659, 0.030), (-4.536, 0.052)],
}
PREDICTIONS = {
    # (Pe, window): order 1, order 2
    (4, 0.5): [(-2.495, 0.012), (-2.531, 0.022)],
    (4, 1): [(-2.353, 0.014), (-2.422, 0.035)],
    (10, 0.5): [(-3.447, 0.016), (-3.741, 0.045)],
    (10, 1): [(-3.334, 0.015), (-3.645, 0.067)],
    (19, 0.5): [(-3.606, 0.031), (-4.399, 0.066)],
    (19, 1): [(-3.608, 0.040), (-4.71, 0.15)],
}


def series_of(run, system, pe):
    """It begins at the first sample that has features."""
    stride = run.attrs.get("feature_stride", 2)
    return analysis.Series.from_arrays(
        run.stress.values[:, stride - 1 :],
        stress_integral=run.stress_integral.values[:, stride - 1 :],
        features=run.features.values if "features" in run else None,
        feature_stride=stride,
        interval=0.01,
        rate=pe,
        volume=system.width * system.height,
    )


def analysed(system, rates, *, duration):
    points = {}
    for pe in (0, *rates):
        run = colloid.simulate(system, pe, duration=duration, features=True)
        points[pe] = analysis.analyze(series_of(run, system, pe), equilibrium=points.get(0))
    return points


@pytest.fixture(scope="module")
def points():
    return analysed(colloid.System(scheme="euler"), (4, 10, 19), duration=4000)


@pytest.fixture(scope="module")
def plain_points(points):
    """Longer runs without features, for plain windows.

    At Pe 19 and duration 4000, an error from 16 replicas itself scatters by up to a third.
    """
    system = colloid.System(scheme="euler")
    runs = ((pe, colloid.simulate(system, pe, duration=12000, replicas=32)) for pe in MEANS)
    return {
        pe: analysis.analyze(series_of(run, system, pe), equilibrium=points[0]) for pe, run in runs
    }


def assert_near(flow, name, reference, *, scale=1000, slack=0.0):
    value, error = scale * flow[name].item(), scale * flow[f"{name}_err"].item()
    tolerance = 3 * np.hypot(error, reference[1]) + slack * abs(reference[0])
    assert value == pytest.approx(reference[0], abs=tolerance), name


@pytest.mark.parametrize("pe", REFERENCE)
def test_the_measured_width_and_peak_match_the_reference(points, pe):
    flow = analysis.flow_curve([points[pe]])
    sd, peak = REFERENCE[pe]
    assert_near(flow, "stress_sd", sd)
    assert_near(flow, "peak_direct", peak, slack=0.02)


@pytest.mark.parametrize(("pe", "mean"), MEANS.items())
def test_the_mean_stress_matches_the_reference(plain_points, pe, mean):
    flow = analysis.flow_curve([plain_points[pe]])
    assert_near(flow, "stress_mean", mean)
    assert flow.stress_mean_err < 0.03e-3


@pytest.mark.parametrize("pe", CLOSED)
def test_closed_windows_match_the_reference_and_beat_plain_ones(points, pe):
    flow = analysis.flow_curve([points[pe]])
    assert flow.estimator == "closed"
    for order, reference in enumerate(CLOSED[pe], start=1):
        assert_near(flow, f"peak_order{order}", reference)
    plain = analysis.flow_curve([points[pe]], window=flow.plain_window.item())
    assert flow.peak_order2_err < plain.peak_order2_err / 3


@pytest.mark.parametrize(("pe", "window"), PREDICTIONS)
def test_the_predicted_peaks_match_the_reference(plain_points, pe, window):
    flow = analysis.flow_curve([plain_points[pe]], window=window)
    for order, reference in enumerate(PREDICTIONS[pe, window], start=1):
        assert_near(flow, f"peak_order{order}", reference, slack=0.02)
    assert flow.peak_order1_err < 0.25e-3


@pytest.mark.parametrize(
    ("pe", "relaxation_time", "nonlinearity"),
    [(4, 0.050, 0.06), (10, 0.029, 0.24), (19, 0.018, 0.43)],
)
def test_relaxation_and_nonlinearity_match_the_reference(
    plain_points, pe, relaxation_time, nonlinearity
):
    flow = analysis.flow_curve([plain_points[pe]], window=0.5)
    assert_near(flow, "relaxation_time", (relaxation_time, 0.0005), scale=1)
    assert_near(flow, "nonlinearity", (nonlinearity, 0.005), scale=1)
    assert_near(flow, "stress_linear", (-0.93 * pe, 0.01 * pe))


def test_a_default_run_holds_the_round_windows_and_gets_no_needless_warning(points):
    for point in points.values():
        assert {0.25, 0.5, 1, 2} <= set(analysis.convergence(point).window.values)
        assert analysis.distribution(point).attrs["warnings"] == ""
    assert analysis.flow_curve([points[pe] for pe in (0, 4, 10)]).attrs["warnings"] == ""
    of_order_1 = analysis.distribution(points[19], order=1).attrs["warnings"].splitlines()
    assert all("too large for order 1" in sentence for sentence in of_order_1)
    of_curve = analysis.flow_curve([points[19]]).attrs["warnings"].splitlines()
    assert of_curve == [f"At Pe = 19: {sentence}" for sentence in of_order_1]
    assert analysis.distribution(points[4], order=1).attrs["warnings"] == ""


def test_the_exact_average_is_flagged_at_high_pe_only(points):
    low, high = (analysis.distribution(points[pe], window=0.25, order="exact") for pe in (4, 19))
    assert "effective samples" not in low.attrs["warnings"]
    assert "effective samples" in high.attrs["warnings"]


@pytest.mark.parametrize("system", [colloid.System(coupling=0), colloid.System(particles=2)])
def test_a_colloid_with_no_smooth_distribution_gives_no_peaks_and_says_why(system):
    flow = analysis.flow_curve(list(analysed(system, [4], duration=160).values()))
    assert flow[["peak_direct", "peak_order1", "peak_order2"]].to_array().isnull().all()
    assert "At Pe = 0, 4: " in flow.attrs["warnings"]
    assert flow.stress_mean.notnull().all()


def test_the_flow_curve_leaves_out_an_exact_average_that_means_nothing(points):
    flow = analysis.flow_curve([points[4], points[19]], window=0.25)
    assert flow.peak_exact.isnull().values.tolist() == [False, True]
    assert flow.peak_order2.notnull().all()
