"""Estimates that coincide for linear dynamics, on independent samples built to tell them apart."""

import numpy as np
import pytest
from scipy import stats

from shearsweep import analysis
from shearsweep.analysis import Series
from tests.core.analysis.support import agrees, series_of

SHAPE = (16, 60_000)


def normal(seed):
    return np.random.default_rng(seed).normal(size=SHAPE)


def analysed(at_rest, driven, work, *, window=1):
    rest = analysis.analyze(Series.from_work(at_rest, None, interval=1))
    series = Series.from_work(driven, work, interval=1)
    return analysis.analyze(series, equilibrium=rest, window=window)


def test_the_orders_are_partial_sums_of_the_series_for_the_exact_average():
    # Gamma work of shape k and scale θ has κₙ = (n − 1)!·k·θⁿ and −ln⟨e^−W⟩ = k·ln(1 + θ). With
    # k = 6 + X and F = X²/2, the peaks are the Taylor polynomials of ln(1 + θ).
    theta, x = 0.9, normal(1)
    work = np.random.default_rng(2).gamma(6 + x, theta)
    flow = analysis.flow_curve([analysed(normal(0), x, work)])
    terms = [-((-theta) ** n) / n for n in (1, 2, 3, 4)]
    for order, peak in enumerate(np.cumsum(terms), start=1):
        assert agrees(flow, f"peak_order{order}", peak, precision=0.1)
    assert agrees(flow, "peak_exact", np.log1p(theta), precision=0.03)


def test_the_nonlinearity_is_taken_at_the_equilibrium_width_of_the_observable():
    x = 3 * normal(1)
    table = analysis.cumulants(analysed(2 * normal(0), x, 0.01 * x**2 + normal(2)))
    assert agrees(table, "nonlinearity", 4 * 0.01 * 2**2, precision=0.02)


@pytest.mark.parametrize("window", [10, 500])
def test_overlapping_windows_do_not_count_as_effective_samples(window):
    # Gaussian work of variance s² leaves a share exp(−s²) of the independent windows.
    work = normal(2) * np.sqrt(0.25 / window)
    table = analysis.distribution(analysed(normal(0), normal(1), work, window=window))
    independent = work.size / window
    assert table.effective_samples.item() == pytest.approx(independent * np.exp(-0.25), rel=0.1)


def test_the_width_of_a_bin_does_not_widen_the_fitted_density():
    # Quantiles in place of random draws leave no noise. A bin's own variance would be 0.2%.
    quantiles = stats.norm.ppf((np.arange(np.prod(SHAPE)) + 0.5) / np.prod(SHAPE))
    stress = np.random.default_rng(0).permutation(quantiles).reshape(SHAPE)
    table = analysis.cumulants(analysis.analyze(series_of(stress, rate=0))).sel(stress=slice(-3, 3))
    np.testing.assert_allclose(table.free_energy, table.stress**2 / 2, rtol=3e-4, atol=1e-9)


@pytest.fixture(scope="module")
def skewed():
    """A stress of variance 1 at rest. Driven, it has variance 4, mean −8 and its peak at −7.5."""

    def series(stress, rate):
        return series_of(stress, rate=rate, interval=1, volume=3, kt=1.5)

    rest = analysis.analyze(series(normal(0), 0))
    stress = -np.random.default_rng(1).gamma(16, 0.5, SHAPE)
    return analysis.flow_curve([analysis.analyze(series(stress, 5), equilibrium=rest)])


def test_the_einstein_relation_takes_the_variance_at_rest(skewed):
    # Trapezoids give independent samples a relaxation time of half an interval.
    assert agrees(skewed, "variance_ratio", 4, precision=0.01)
    assert agrees(skewed, "stress_einstein", -3 / 1.5 * 5 * 0.5, precision=0.02)


def test_the_departure_from_linear_response_is_that_of_the_peak_and_not_of_the_mean(skewed):
    assert agrees(skewed, "departure", -7.5 / (-3 / 1.5 * 5 * 0.5) - 1, precision=0.025)


def test_the_chosen_fit_finds_the_peak_that_quadratics_miss():
    # With F = X²/2 and κ₁ = X − X³/20, the peak is the root of 1 − X − 3X²/20 near 1. A quadratic
    # fitted about X = 0 has the slope 1 − 3/20 everywhere, and puts the peak there.
    x = normal(1)
    flow = analysis.flow_curve([analysed(normal(0), x, x - x**3 / 20 + normal(2) / 10)])
    root = (np.sqrt(1.6) - 1) / 0.3
    assert agrees(flow, "peak_order2", root, precision=0.01)
    assert agrees(flow, "peak_order1", root, precision=0.01)
