"""The streaming pass and the fits, each against a slow and obvious twin."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from shearsweep import analysis
from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.analysis.estimate import fits
from shearsweep.analysis.estimate.jackknife import leave_one_out, standard_error
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.reduce.sums import accumulate
from shearsweep.analysis.reduce.survey import survey
from tests.core.analysis.support import arrays, peak_memory, samples_of, series_of


def chunk_of(stress, integral):
    return Chunk(stress=stress, stress_integral=integral)


def in_chunks(series, cuts):
    stress, integral, _ = samples_of(series)
    parts = list(zip(np.hsplit(stress, cuts), np.hsplit(integral, cuts), strict=True))
    batch = Batch(*stress.shape, lambda: (chunk_of(*part) for part in parts))
    return dataclasses.replace(series, batches=(batch,))


def test_the_sums_are_those_of_every_window_taken_one_by_one():
    generator = np.random.default_rng(0)
    sizes, lengths = (700, 700, 41, 9000), [1, 7, 50, 404]
    stress, integral, observable = ([generator.standard_t(4, n) for n in sizes] for _ in range(3))
    series = series_of(stress, integral, observable=observable, rate=-0.4, volume=0.6, kt=3.0)
    look = survey(series)
    sums = accumulate(series, look, lengths)
    assert sums.strides[-1] > 1

    expected, counts = np.zeros_like(sums.windows), np.zeros_like(sums.work_counts)
    edges = look.axis.z(np.append(look.axis.values, look.axis.values[-1] + look.axis.width))
    edges -= look.axis.width / look.axis.scale / 2
    for replica, size in enumerate(sizes):
        for k, (length, stride) in enumerate(zip(lengths, sums.strides, strict=True)):
            for end in (end for end in range(length, size) if end % stride == 0):
                total = integral[replica][end - length + 1 : end + 1].sum()
                work = 0.4 * 0.6 / 3.0 * total
                total -= look.current.mean * length * 0.25
                weight = np.exp(-0.4 * 0.6 / 3.0 * total)
                z = (observable[replica][end] - look.axis.centre) / look.axis.scale
                last = stress[replica][end] - look.current.mean
                block = (sum(sizes[:replica]) + end) * 16 // sum(sizes)
                terms = [*total ** np.arange(5), z, last, last * total]
                terms += [weight, weight**2, weight * z, weight * last]
                counts[block, k, np.digitize(work, sums.work_edges[k])] += 1
                expected[block, k, np.digitize(z, edges)] += terms
    np.testing.assert_allclose(sums.windows, expected, rtol=1e-8, atol=1e-9)
    np.testing.assert_array_equal(sums.work_counts, counts)


def test_the_mean_and_its_error_are_those_of_the_replicas(driven, point):
    stress, *_ = samples_of(driven)
    flow = analysis.flow_curve([point])
    assert flow.stress_mean.item() == pytest.approx(stress.mean())
    assert flow.stress_mean_err.item() == pytest.approx(stats.sem(stress.mean(axis=1)))
    assert flow.stress_sd.item() == pytest.approx(stress.std())


def test_binned_cumulants_are_those_of_the_work_in_the_bin(rest):
    stress, integral = arrays(0.7)
    point = analysis.analyze(series_of(stress, integral, rate=0.7), equilibrium=rest, window=2.0)
    table = analysis.cumulants(point)
    running = np.cumsum(integral, axis=1)
    works, ends = -0.7 * (running[:, 8:] - running[:, :-8]), stress[:, 8:]
    width = float(table.stress[1] - table.stress[0])
    for row in (table.isel(stress=20), table.isel(stress=33)):
        work = works[np.abs(ends - float(row.stress)) < width / 2]
        second, third, fourth = stats.moment(work, [2, 3, 4])
        assert row["count"] == work.size
        assert [row[f"kappa{n}"].item() for n in (1, 2, 3, 4)] == pytest.approx(
            [work.mean(), second, third, fourth - 3 * second**2]
        )


def test_fitted_cumulants_are_a_regression_on_the_samples_themselves(rest):
    stress, _ = arrays(0.7)
    integral = 0.25 * (stress + 0.2 * stress**2)  # Work whose cumulants all depend on the stress.
    point = analysis.analyze(series_of(stress, integral, rate=0.7), equilibrium=rest, window=1.0)
    table = analysis.cumulants(point)
    running = np.cumsum(integral, axis=1)
    work, ends = -0.7 * (running[:, 4:] - running[:, :-4]).ravel(), stress[:, 4:].ravel()

    def regress(values):
        return np.polynomial.Polynomial.fit(ends, values, 2)

    residual = work - regress(work)(ends)
    fourth = residual**4 - 3 * regress(residual**2)(ends) ** 2
    for n, values in enumerate((work, residual**2, residual**3, fourth), start=1):
        difference = table[f"kappa{n}_fit"] - regress(values)(table.stress.values)
        assert (np.abs(difference) < table[f"kappa{n}_fit_err"]).all()


@pytest.mark.parametrize("cuts", [[1, 2, 3, 4999], [2500, 2500], list(range(37, 5000, 37))])
def test_results_do_not_depend_on_how_the_series_is_chunked(driven, rest, point, cuts):
    chunked = analysis.analyze(in_chunks(driven, cuts), equilibrium=rest)
    sweeps = [analysis.combine([each]) for each in (point, chunked)]
    xr.testing.assert_allclose(*sweeps, rtol=1e-6, atol=1e-9)
    xr.testing.assert_allclose(analysis.paths(point), analysis.paths(chunked))


def test_the_same_series_gives_the_same_bits(driven, rest, point):
    xr.testing.assert_identical(analysis.analyze(driven, equilibrium=rest), point)


def test_memory_does_not_grow_with_duration(rest):
    chunk = chunk_of(*arrays(0.7, duration=4e4))

    def series(repeats):
        batch = Batch(16, 10_000 * repeats, lambda: iter([chunk] * repeats))
        return analysis.Series(batches=(batch,), interval=0.25, rate=0.7, volume=1.0)

    assert peak_memory(series(30), rest) < 1.1 * peak_memory(series(3), rest)


@pytest.mark.parametrize(("promised", "message"), [(90, "does not fit"), (110, "ended after 100")])
def test_a_batch_that_breaks_its_promised_length_is_refused(promised, message):
    chunk = chunk_of(*arrays(0.0, duration=400))
    batch = Batch(16, promised, lambda: iter([chunk]))
    with pytest.raises(analysis.AnalysisError, match=message):
        analysis.analyze(analysis.Series(batches=(batch,), interval=0.25, rate=0, volume=1))


@pytest.mark.parametrize("where", [5, -5])
def test_a_streamed_nan_is_refused_wherever_it_lies(where):
    stress, integral = arrays(0.0, duration=8e4)
    stress[3, where] = np.nan
    batch = Batch(*stress.shape, lambda: iter([chunk_of(stress, integral)]))
    with pytest.raises(analysis.AnalysisError, match="NaN"):
        analysis.analyze(analysis.Series(batches=(batch,), interval=0.25, rate=0, volume=1))


def test_the_jackknife_error_of_a_mean_is_the_usual_one():
    values = np.random.default_rng(0).normal(size=20)
    means = leave_one_out(values) / leave_one_out(np.ones(20))
    assert means[0] == pytest.approx(values.mean())
    assert standard_error(means) == pytest.approx(stats.sem(values))


def test_the_log_linear_fit_maximises_the_poisson_likelihood():
    basis = np.vander(Axis.about(0, 1).values, 4, increasing=True)
    exposures = np.linspace(1, 3, len(basis))
    counts = np.random.default_rng(0).poisson(exposures * np.exp(basis @ [3, 0.4, -0.6, 0.02]))
    assert (counts == 0).any()
    best = optimize.minimize(
        lambda theta: (exposures * np.exp(basis @ theta) - counts * (basis @ theta)).sum(),
        [3, 0, -0.5, 0],
    )
    theta = fits.log_linear(basis[:, None], exposures, counts * 1.0)
    assert theta == pytest.approx(best.x, abs=1e-5)


def test_a_peak_is_found_between_bins_and_a_slope_has_none():
    def curve(z):
        return np.array([[1.0], [0.0]]) * (z - np.exp(z - 0.777)) + np.array([[0], [1]]) * z**3

    axis = Axis.about(0, 1)
    with np.errstate(all="ignore"):
        (peaks,) = fits.peak(curve, curve(axis.values)[None], axis)
    assert peaks == pytest.approx([0.777, np.nan], abs=2e-5, nan_ok=True)
