"""Counts, edges, skew and two peaks."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from shearsweep import analysis
from shearsweep.analysis import Series
from shearsweep.analysis.estimate.equilibrium import Equilibrium
from shearsweep.analysis.estimate.jackknife import leave_one_out, standard_error
from shearsweep.analysis.estimate.measurement import measure
from shearsweep.analysis.estimate.work import _chosen_sizes
from tests.core.analysis.support import agrees
from validation import chains

SHAPE = (16, 10_000)


def points_of(chain, duration=8000, seed=0):
    sampling = {"duration": duration, "interval": 0.2, "seed": seed}
    rest = analysis.analyze(chain.simulate(driven=False, **sampling))
    return [rest, analysis.analyze(chain.simulate(driven=True, **sampling), equilibrium=rest)]


def closed_ladder_of(chain, duration):
    series = chain.simulate(driven=True, duration=duration, interval=0.2, seed=0)
    with np.errstate(all="ignore"):
        return measure(series, None).closed


def test_the_tilted_generator_gives_the_known_orders_of_the_schlogl_network():
    # From an independent solution of the tilted master equation.
    known = {"equilibrium": 20, "direct": 23.9405, "order1": 24.8369, "order2": 23.9868}
    for name, mean in (known | {"order3": 23.9022}).items():
        assert chains.schlogl().truths[f"mean_{name}"] == pytest.approx(mean, abs=1e-4)


def test_a_count_has_a_bin_for_each_value_and_every_order_meets_its_exact_distribution():
    chain = chains.schlogl()
    points = points_of(chain, duration=4e4)
    values, exact = chain.distributions
    for order in (1, 2, 3):
        table = analysis.distribution(points[1], order=order)
        assert set(np.diff(table.x)) == {1}
        assert table.predicted.sum() == pytest.approx(1)
        body = table.sel(x=slice(16, 32))
        truth = exact[f"order{order}"][np.isin(values, body.x)]
        assert agrees(body, "predicted", truth, precision=0.1)
    flow = analysis.flow_curve(points[1:])
    assert (flow.verdict_order1.item(), flow.verdict_order2.item()) == ("differs", "agrees")
    assert agrees(flow, "peak_order1", chain.truths["peak_order1"], precision=0.01)


@pytest.mark.parametrize(
    "make", [lambda: chains.dumbbell(4), chains.dumbbell_energy, chains.double_well]
)
def test_skew_an_edge_and_two_peaks_give_the_exact_orders(make):
    chain = make()
    flow = analysis.flow_curve(points_of(chain, duration=2e4)[1:])
    for name, truth in chain.truths.items():
        if name in flow:
            assert agrees(flow, name, truth, precision=0.25)


def test_order_1_is_said_to_double_the_shift_of_a_quantity_that_is_even_in_the_drive():
    points = points_of(chains.dumbbell_energy())
    for table in (analysis.flow_curve(points), analysis.distribution(points[1], order=1)):
        (warning,) = table.attrs["warnings"].splitlines()
        assert "twice the shift of any quantity that is even in the drive" in warning


def tilted(at_rest, driven, slope):
    """Independent samples whose work is `slope`·X, so that every order is e^(slope·X) × rest."""
    noise = np.random.default_rng(9).normal(0, 0.1, SHAPE)
    rest = analysis.analyze(Series.from_work(at_rest, None, interval=1, name="x"))
    series = Series.from_work(driven, slope * driven + noise + 5, interval=1, name="x")
    return [rest, analysis.analyze(series, equilibrium=rest, window=1)]


def test_a_quantity_with_two_values_is_predicted():
    random = np.random.default_rng(0).random((2, *SHAPE))
    _, point = tilted(random[0] < 0.2, random[1] < 0.5, np.log(4))
    table = analysis.distribution(point)
    assert table.x.values.tolist() == [0, 1]
    assert agrees(table, "predicted", [0.5, 0.5], precision=0.01)


@pytest.mark.parametrize("seed", [0, 22, 50])  # About 1 seed in 12 shows the need.
def test_an_edge_far_from_the_samples_draws_no_peak(seed):
    chain = chains.coarse_schlogl()
    _, point = points_of(chain, seed=seed)
    assert 0 < analysis.distribution(point).x[0] < 0.5
    flow = analysis.flow_curve([point])
    for name in ("peak_order1", "peak_order2", "mean_order2"):
        assert agrees(flow, name, chain.truths[name], precision=0.05)


def test_a_finite_share_of_the_samples_can_sit_on_an_edge():
    # Half the samples are 0 and the rest exponential. Tilting by e^(X/3) makes that 0.4 and 0.6.
    random = np.random.default_rng(0)
    at_rest = random.exponential(1, SHAPE) * (random.random(SHAPE) < 0.5)
    driven = random.exponential(1.5, SHAPE) * (random.random(SHAPE) < 0.6)
    flow = analysis.flow_curve(tilted(at_rest, driven, 1 / 3)[1:])
    assert agrees(flow, "mean_order2", 0.9, precision=0.03)
    assert flow.peak_order2 == flow.peak_direct == 0


@pytest.mark.parametrize(("side", "origin"), [(-1, 0), (1, 0), (1, 100)])
def test_a_tail_beyond_the_axis_counts_in_a_predicted_mean(side, origin, tmp_path):
    # A power law, whose weight the work triples. It has levelled off where the axis ends.
    def work(size):
        return np.log(3) * np.tanh(size / 4)

    random, law = np.random.default_rng(0), stats.lomax(2.2)
    at_rest, offered = law.rvs((2, 16, 40_000), random_state=random)
    weights = np.exp(work(offered)).ravel()
    driven = random.choice(offered.ravel(), SHAPE, p=weights / weights.sum())
    rest = analysis.analyze(Series.from_work(origin + side * at_rest, None, interval=1))
    rest.to_netcdf(tmp_path / "0")
    series = Series.from_work(
        origin + side * driven, work(driven) + random.normal(5, 0.1, SHAPE), interval=1
    )
    point = analysis.analyze(series, equilibrium=xr.load_dataset(tmp_path / "0"), window=1)

    # Tilting the same samples at rest leaves no noise but that of the work.
    truth = np.average(at_rest, weights=np.exp(work(at_rest)))
    flow = analysis.flow_curve([point])
    predicted = side * (flow.mean_order1.item() - origin)
    assert predicted == pytest.approx(truth, abs=flow.mean_order1_err.item())
    assert flow.mean_order1_err < 0.1 * (truth - at_rest.mean())


@pytest.mark.parametrize("seed", range(3))
def test_a_tail_is_reweighted_where_the_fit_at_rest_has_fallen_to_nothing(seed):
    # One sample in forty comes from a Gaussian that is five times as wide.
    random, widths, slope = np.random.default_rng(seed), np.array([1.0, 5.0]), 0.1

    def drawn(slope):
        shares = np.array([39, 1]) * np.exp((slope * widths) ** 2 / 2)
        width = random.choice(widths, SHAPE, p=shares / shares.sum())
        return random.normal(slope * width**2, width), np.average(slope * widths**2, weights=shares)

    (at_rest, _), (driven, exact) = drawn(0), drawn(slope)
    flow = analysis.flow_curve(tilted(at_rest, driven, slope)[1:])
    assert agrees(flow, "mean_order1", exact, precision=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_decide_a_fit_that_asks_for_many_terms(seed):
    random = np.random.default_rng(seed)
    x = random.normal(0, random.choice([1.0, 5.0], SHAPE, p=[39 / 40, 1 / 40]))
    first, second = (
        analysis.flow_curve([analysis.analyze(Series.from_work(x * unit, None, interval=1))])
        for unit in (1, 1 + 1e-13)
    )
    assert abs(first.peak_direct) < 4 * first.peak_direct_err < 0.2
    for name in ("peak_direct", "peak_direct_err"):
        assert abs(first[name] - second[name]) < 0.01 * first.peak_direct_err


@pytest.mark.parametrize("where", [11, 20])
def test_outliers_at_rest_are_not_taken_for_a_tail(where):
    at_rest = np.random.default_rng(0).normal(size=SHAPE)
    at_rest[:, 2500::5000] = where
    rest = analysis.analyze(Series.from_work(at_rest, None, interval=1))
    assert Equilibrium.load(rest).axis.cut_sides == [1]
    assert Equilibrium.load(rest).tails == ()


@pytest.mark.parametrize(("law", "terms"), [(stats.norm, [3, 3]), (stats.t(4), [9, 3])])
def test_heavy_tails_give_the_first_cumulant_terms_that_are_too_faint_to_detect(law, terms):
    random = np.random.default_rng(0)
    x = law.rvs(size=SHAPE, random_state=random)
    with np.errstate(all="ignore"):
        own = measure(Series.from_work(x, random.normal(9, 3, SHAPE), interval=1), None)
    assert np.count_nonzero(own.plain.work.fitted[0, 0, :2], axis=-1).tolist() == terms


def test_windows_are_compared_by_what_their_cumulants_add_to_ln_p():
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, SHAPE)
    with np.errstate(all="ignore"):
        own = measure(Series.from_work(x, random.normal(x, np.sqrt(2 + x)), interval=1), None)
    slope, _, of_variance = own.plain.work.leading_differences[:, 0].T
    ratio = of_variance / slope  # κ₁ and κ₂ have the same slope, and ln p holds half of κ₂.
    assert abs(ratio[0] - 0.5) < 3 * standard_error(ratio) < 0.1


def test_all_closed_windows_are_fitted_with_the_same_terms():
    terms = np.count_nonzero(closed_ladder_of(chains.double_well(), 8000).work.fitted[0], axis=-1)
    assert len(terms) >= 4
    assert (terms == terms[0]).all()


def test_noise_seldom_adds_a_term_and_a_clear_one_is_still_found():
    terms = closed_ladder_of(chains.schlogl(), 2000).work.terms
    blocks = np.random.default_rng(0).normal(size=(16, 4000, 2, 9))  # for 4000 windows
    replicates = leave_one_out(blocks) / np.array([16, *[15] * 16])[:, None, None, None]
    noise_only, _ = _chosen_sizes(replicates, terms, fewest=5)
    replicates[..., 0, 5] += 1.5  # six errors
    with_a_term, _ = _chosen_sizes(replicates, terms, fewest=5)
    by_own_errors = 1 - (1 - 2 * stats.t.sf(3, df=15)) ** 4
    assert (noise_only > 5).mean() < by_own_errors / 2
    assert (with_a_term > 5).mean() > 0.98


@pytest.mark.parametrize(("duration", "terms"), [(2000, 3), (40_000, 5)])
def test_the_second_cumulant_is_a_quartic_once_it_is_known_to_a_few_percent(duration, terms):
    work = closed_ladder_of(chains.schlogl(), duration).work
    assert np.count_nonzero(work.fitted[0, 0, 1]) == terms


@pytest.mark.parametrize(("noise", "expected"), [(0.05, 5), (0.15, 3)])
def test_a_faint_cubic_in_the_second_cumulant_is_fitted_once_it_matches_the_noise(noise, expected):
    terms = closed_ladder_of(chains.schlogl(), 2000).work.terms
    blocks = np.random.default_rng(0).normal(size=(16, 1000, 2, 9))  # for 1000 windows
    replicates = leave_one_out(blocks) / np.array([16, *[15] * 16])[:, None, None, None]
    replicates *= 4 * noise / 2**0.5  # the error of the slope and the curvature together
    replicates[..., 1, [1, 3]] += [1, 0.05]
    _, sizes = _chosen_sizes(replicates, terms, fewest=5)
    assert (sizes == expected).mean() > 0.9


@pytest.mark.parametrize(
    ("make", "is_simple"), [(chains.coarse_schlogl, True), (lambda: chains.dumbbell(2), False)]
)
def test_only_a_simple_shape_takes_its_finer_terms_from_the_window_before(make, is_simple):
    ladder = closed_ladder_of(make(), duration=40_000)
    fits = np.moveaxis(ladder.work.freer[..., :5], 1, 0)
    before = max(np.searchsorted(ladder.lengths, ladder.auto.choice) - 1, 0)
    expected = np.zeros((3, 5), bool)
    expected[1:, 3:] = is_simple
    for longer in (before + 1, -1):
        np.testing.assert_array_equal((fits[longer] == fits[before]).all(axis=0), expected)
    assert (fits[0] != fits[1]).all()


def test_a_histogram_that_no_curve_fits_is_reweighted_as_it_is():
    values = np.arange(60)
    weights = stats.poisson.pmf(values, 20) * np.where(values % 2, 1, 3)
    truths = [p / p.sum() for p in (weights, weights * np.exp(0.1 * values))]
    random = np.random.default_rng(0)
    points = tilted(*(random.choice(values, SHAPE, p=p) for p in truths), 0.1)
    table = analysis.distribution(points[1]).sel(x=slice(15, 28))
    assert agrees(table, "predicted", truths[1][15:29], precision=0.05)
    assert np.isnan(table.peak_predicted)
    assert "No smooth curve fits" in table.attrs["warnings"]


def test_of_two_peaks_of_one_height_the_error_reaches_the_other():
    random = np.random.default_rng(0)
    x = random.normal(random.choice([-2.0, 2.0], SHAPE), 0.7)
    table = analysis.distribution(analysis.analyze(Series.from_work(x, None, interval=1)))
    assert abs(table.peak_direct.item()) == pytest.approx(2, abs=0.05)
    assert table.peak_direct_err.item() == pytest.approx(4, abs=0.2)
    assert "two peaks of about the same height" in table.attrs["warnings"]


@pytest.mark.parametrize("apart", [1.3, 2.0])
def test_a_valley_does_not_move_the_taller_peak(apart):
    random = np.random.default_rng(0)
    x = random.normal(random.choice([-apart, apart], SHAPE, p=[0.4, 0.6]), 0.7)
    grid = np.linspace(0.5, 2.5, 20_001)
    density = 0.4 * stats.norm.pdf(grid, -apart, 0.7) + 0.6 * stats.norm.pdf(grid, apart, 0.7)
    table = analysis.distribution(analysis.analyze(Series.from_work(x, None, interval=1)))
    assert abs(table.peak_direct - grid[density.argmax()]) < 3 * table.peak_direct_err < 0.036


def test_the_paths_of_a_count_end_at_whole_numbers():
    random = np.random.default_rng(0)
    table = analysis.paths(tilted(random.poisson(2, SHAPE), random.poisson(4, SHAPE), np.log(2))[1])
    np.testing.assert_array_equal(table.path.sel(lag=0), table.end.round())
    assert table.attrs["warnings"] == ""


def test_a_sweep_pads_the_points_that_have_fewer_bins():
    random = np.random.default_rng(0)
    points = tilted(random.poisson(2, SHAPE), random.poisson(4, SHAPE), np.log(2))
    sweep, bins = analysis.combine(points), points[0].sizes["bin"]
    assert sweep.sizes["bin"] > bins
    assert sweep.x[0, :bins].values.tolist() == list(range(bins))
    assert sweep.predicted[0, :, bins:].isnull().all()
    assert agrees(sweep.isel(pe=1), "mean_order1", 4, precision=0.03)


def test_a_prediction_that_runs_off_the_axis_has_no_mean():
    rng = np.random.default_rng(31)
    at_rest, driven = rng.normal(size=(2, *SHAPE))
    rest = analysis.analyze(Series.from_work(at_rest, None, interval=1, name="x"))
    series = Series.from_work(driven, 30 * driven, interval=1, name="x")

    flow = analysis.flow_curve([analysis.analyze(series, equilibrium=rest, window=1)])

    assert np.isnan(flow.mean_order1.item())
    assert "Orders 1, 2 and 3 are left out, since values that the driven run" in flow.warnings


def test_an_overshoot_of_the_stress_is_not_blamed_on_its_being_even_in_the_drive():
    rng, scales = np.random.default_rng(32), {"interval": 1, "volume": 1}
    at_rest, driven = rng.normal(size=(2, *SHAPE)) - np.array([0, 0.5])[:, None, None]
    rest = analysis.analyze(Series.from_arrays(at_rest, rate=0, **scales))
    series = Series.from_arrays(driven, stress_integral=driven, rate=1, **scales)

    flow = analysis.flow_curve([analysis.analyze(series, equilibrium=rest, window=1)])

    assert flow.mean_order1.item() == pytest.approx(2 * flow.mean_direct.item(), rel=0.1)
    assert "Order 1 misses" in flow.attrs["warnings"]
    assert "even in the drive" not in flow.attrs["warnings"]
