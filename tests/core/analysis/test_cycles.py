"""Periodic drives: against a slow twin, and against the closed forms of a Maxwell fluid."""

import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from shearsweep import analysis
from shearsweep.analysis import AnalysisError, Waveform
from shearsweep.analysis.estimate.closure import Closure
from shearsweep.analysis.estimate.jackknife import standard_error
from shearsweep.analysis.reduce.closed_sums import ClosedWindows
from shearsweep.analysis.reduce.features import CELL, INTEGRAL, ONE, choose_scaling, tiles
from shearsweep.analysis.reduce.folding import Folded
from shearsweep.analysis.reduce.survey import survey
from tests.core.analysis.maxwell import Maxwell
from tests.core.analysis.support import agrees, peak_memory

FLUID = Maxwell(moduli=(1, 0.5), times=(0.3, 1.5))
SINE, SWITCH = Waveform("sine", 4), Waveform("switch", 10)
EXACT = FLUID.modulus(2 * np.pi / SINE.period)


@pytest.fixture(scope="module")
def rest():
    return analysis.analyze(FLUID.series(0, duration=4e4))


@pytest.fixture(scope="module")
def point(rest):
    return analysis.analyze(FLUID.series(1, SINE), equilibrium=rest)


def follows(cycle, source, rate, waveform, largest_error):
    """Whether it meets the closed form, with errors within this share of the amplitude."""
    exact = FLUID.mean(rate, waveform, cycle.phase.values)
    assert cycle[f"mean_{source}_err"].median() < largest_error * abs(exact).max()
    return agrees(cycle, f"mean_{source}", exact, errors=4.5)


def has_the_moduli(table, precision):
    agrees(table, "storage_modulus", EXACT.real, precision=precision)
    return agrees(table, "loss_modulus", EXACT.imag, precision=precision)


@pytest.mark.parametrize("start", [1 / 64, 0.0, 0.75])
def test_folding_keeps_the_samples_at_the_phases_and_the_work_between_them(start):
    series = FLUID.series(2, SINE, duration=70_000, replicas=9, start=start)  # in several pieces
    chunks = list(series.batches[0].chunks())
    stress = np.hstack([chunk.stress for chunk in chunks])
    edges = start + np.arange(-1, stress.shape[1]) / 64
    work = -2 * SINE.means(edges) * np.hstack([chunk.stress_integral for chunk in chunks])
    origin = (round(-64 * start) + 1) % 64 - 1
    picks = origin + 4 * np.arange(1, 16 * ((stress.shape[1] - 1 - origin) // 64) + 1)

    with closing(Folded(series)) as folded:
        parts = list(folded.series.batches[0].chunks())
        taken = [folded.mean_works(place, np.array([1]))[0] for place in range(16)]

    assert np.array_equal(np.hstack([part.observable for part in parts]), stress[:, picks])
    squares = np.hstack([part.features[0] for part in parts])
    np.testing.assert_allclose(squares, stress[:, picks] ** 2, rtol=1e-6)
    found = np.hstack([part.work for part in parts]) + np.resize(taken, len(picks))
    np.testing.assert_allclose(found[:, 1:], np.diff(work.cumsum(axis=1)[:, picks]), atol=1e-9)


def slow_moments(table, phases, lag, place):
    """The mean powers of the whole work in one bin, with the cyclic system written out in full."""
    ends, size = np.arange(lag, table.shape[1]), table.shape[2] - ONE
    start, end = (np.concatenate(table[:, each]) for each in (ends - lag, ends))
    places = np.tile(ends % phases, len(table))

    def spread(rows, places):
        return (np.eye(phases)[places, :, None] * rows[:, None]).reshape(len(rows), -1)

    g1 = spread(end[:, ONE:], places)
    f0 = spread(start[:, ONE:] * (np.arange(size) > 0), (places - lag) % phases)
    solving = np.linalg.solve(g1.T @ (g1 - f0), g1.T)
    integral = end[:, INTEGRAL] - start[:, INTEGRAL]
    r = integral + f0 @ (mean := solving @ integral)
    delta = r - g1 @ mean
    v0 = f0 @ (solving @ delta**2)
    t0 = f0 @ (solving @ (delta**3 + 3 * delta * v0))
    is_used = (places == place) & (end[:, CELL] == 31)
    return np.array([r, r**2 + v0, r**3 + 3 * r * v0 + t0])[:, is_used].mean(axis=1)


def test_windows_closed_between_phases_solve_the_cyclic_system_without_each_replica():
    series = FLUID.series(1, SINE, interval=0.2, duration=3200, start=0.05)  # 20 phases
    with closing(Folded(series)) as folded, np.errstate(all="ignore"):
        look = survey(folded.bare)
        scaling = choose_scaling(folded.series, look)
        closure = Closure(ClosedWindows(folded.series, look, scaling, [1, 3]))
        powers, _ = closure.binned_powers(7, look)
        tile = next(tiles(folded.series, look, scaling, history=1))
    table = tile.table[..., : tile.columns]

    parts = [table, *(np.delete(table, replica, axis=0) for replica in range(16))]
    slow = np.array([slow_moments(part, 20, 3, 7) for part in parts])
    fast = np.array([powers[n][:, 1, 30] / powers[0][:, 1, 30] for n in (1, 2, 3)]).T
    np.testing.assert_allclose(fast[0], slow[0], rtol=1e-5)
    assert (standard_error(fast - slow) < 0.1 * standard_error(slow)).all()


def test_every_order_meets_the_closed_form_at_every_phase_of_a_sine(point):
    cycle = analysis.cycle(point)

    assert cycle.phase.values.tolist() == [k / 16 for k in range(16)]
    np.testing.assert_allclose(cycle.drive, np.cos(2 * np.pi * cycle.phase), atol=1e-12)
    np.testing.assert_allclose(
        cycle.strain, np.sin(2 * np.pi * cycle.phase) * 2 / np.pi, atol=1e-12
    )
    for source in ("best", "direct", "order1", "order2", "order3"):
        assert follows(cycle, source, 1, SINE, 0.04)
    assert (cycle.verdict_order1, cycle.verdict_order2) == ("agrees", "agrees")
    assert cycle.attrs["warnings"] == ""


def test_the_flow_curve_is_over_the_cycle_and_leaves_out_what_needs_a_steady_state(rest, point):
    flow = analysis.flow_curve([rest, point])

    assert has_the_moduli(flow, 0.05)  # At rest they are the linear ones.
    driven = flow.sel(pe=1)
    assert agrees(driven, "power", EXACT.imag / flow.frequency[0].item() / 2, precision=0.04)
    assert all(agrees(driven, name, 0) for name in ("mean_best", "mean_order2", "third_harmonic"))
    assert driven.estimator == "closed"
    assert not {"viscosity", "peak_direct", "relative_entropy", "departure"} & set(flow)


def test_a_distribution_is_that_of_the_nearest_phase(point, tmp_path):
    point.to_netcdf(tmp_path / "point.nc")
    stored, exact = xr.load_dataset(tmp_path / "point.nc"), FLUID.mean(1, SINE, [0.5, 0])

    tables = [analysis.distribution(stored, phase=phase, order=1) for phase in (0.52, 0.99)]

    assert [table.phase for table in tables] == [0.5, 0]
    assert all(
        agrees(t, "peak_predicted", x, precision=0.2) for t, x in zip(tables, exact, strict=True)
    )
    xr.testing.assert_identical(tables[1], analysis.distribution(point, order=1))


def test_the_cumulants_hold_the_mean_work_of_their_window(rest):
    series = FLUID.series(1, SINE, duration=4000, features=False)
    point = analysis.analyze(series, equilibrium=rest, window=1)
    phases = np.linspace(0, 0.25, 1000)
    exact = -np.trapezoid(SINE.at(phases) * FLUID.mean(1, SINE, phases), 4 * phases)

    table = analysis.cumulants(point, phase=0.25, window=1)

    mean = (table.kappa1_fit * table["count"]).sum() / table["count"].sum()
    assert (table.window, table.estimator) == (1, "plain")
    assert abs(mean - exact) < 4 * np.sqrt(table.kappa2_fit.median() / 1000)
    with pytest.raises(AnalysisError, match="again with window=2"):
        analysis.cycle(point, window=2)


def test_the_moduli_are_sharp_at_an_amplitude_that_cannot_be_measured(rest):
    point = analysis.analyze(FLUID.series(1e-4, SINE), equilibrium=rest)
    cycle = analysis.cycle(point)

    assert has_the_moduli(cycle, 0.08)
    assert follows(cycle, "order1", 1e-4, SINE, 0.05)
    assert (cycle.mean_direct_err > 100 * 1e-4).all()


@pytest.mark.parametrize("features", [True, False])
def test_a_stress_that_lingers_after_a_switch_is_predicted_though_no_work_is_done(rest, features):
    series = FLUID.series(0.7, SWITCH, features=features)
    cycle = analysis.cycle(analysis.analyze(series, equilibrium=rest))

    assert cycle.strain.values[[4, 8, 15]].tolist() == [1.75, 3.5, 3.5]
    assert follows(cycle, "order1", 0.7, SWITCH, 0.06 if features else 0.15)
    assert "storage_modulus" not in cycle


def test_a_period_that_is_no_whole_number_of_samples_may_start_anywhere(rest):
    parts = [
        FLUID.series(1, SINE, interval=0.07, start=start, duration=8000, replicas=8, seed=seed)
        for seed, start in enumerate((0.3, 0.81))
    ]
    series = replace(parts[0], batches=parts[0].batches + parts[1].batches)

    cycle = analysis.cycle(analysis.analyze(series, equilibrium=rest))

    assert follows(cycle, "direct", 1, SINE, 0.05)
    assert follows(cycle, "order1", 1, SINE, 0.06)
    assert has_the_moduli(cycle, 0.05)


def test_a_third_harmonic_is_measured_from_plain_samples(rest):
    angles = 2 * np.pi * np.arange(40 * 20) / 20
    stress = -0.3 * np.sin(angles) - 0.4 * np.cos(angles) + 0.05 * np.sin(3 * angles + 1)
    stress += 0.01 * np.random.default_rng(0).normal(size=stress.shape)
    series = analysis.Series.from_arrays(
        stress, interval=0.2, rate=np.pi, volume=1, waveform=SINE
    )  # a strain of 2

    cycle = analysis.cycle(analysis.analyze(series, equilibrium=rest))

    for name, exact in {
        "storage_modulus": 0.15,
        "loss_modulus": 0.2,
        "third_harmonic": 0.1,
    }.items():
        assert agrees(cycle, name, exact, precision=0.02)


def test_a_response_that_is_faster_than_the_samples_is_right_to_its_error_bar():
    fast = Maxwell(moduli=(100,), times=(0.01,))
    rest = analysis.analyze(fast.series(0, duration=100))
    series = fast.series(30, SINE, features=False)

    cycle = analysis.cycle(analysis.analyze(series, equilibrium=rest))

    exact = fast.mean(30, SINE, cycle.phase.values)
    assert abs(cycle.mean_direct - exact).max() > 4 * 10 / np.sqrt(5000)  # The staircase shows.
    assert agrees(cycle, "mean_direct", exact)


def test_an_angle_is_wrapped_before_its_mean_over_the_cycle_is_taken():
    def series(rate, waveform):
        modes, integral = FLUID.arrays(rate, waveform, interval=1 / 16, duration=2000)
        turns = np.random.default_rng(0).integers(0, 3, integral.shape)
        work = -rate * SINE.means(np.arange(-1, integral.shape[1]) / 64) * integral
        return analysis.Series.from_work(
            modes.sum(axis=0) + 20 * turns,
            work,
            interval=1 / 16,
            rate=rate,
            period=20,
            waveform=waveform,
        )

    point = analysis.analyze(series(1, SINE), equilibrium=analysis.analyze(series(0, None)))

    assert follows(analysis.cycle(point), "direct", 1, SINE, 0.15)
    assert abs(analysis.flow_curve([point]).mean_direct) < 0.15


def test_a_weak_shift_is_not_swamped_by_a_tail_at_rest_that_a_short_run_lacks():
    """X = exp(y/3) for a normal y, whose mean a field shifts by its own size."""
    mode = Maxwell()

    def series(field, duration):
        (y,), integral = mode.arrays(0, None, interval=0.25, duration=duration)
        return analysis.Series.from_work(np.exp(y / 3), field * integral, interval=0.25, rate=field)

    rest = analysis.analyze(series(0, 1e5))
    flow = analysis.flow_curve([analysis.analyze(series(1e-4, 400), equilibrium=rest)])

    shift = (flow.mean_order1 - rest.mean_equilibrium).item()
    assert shift == pytest.approx(1e-4 * np.exp(1 / 18) / 3, rel=0.6)


def test_a_wrong_phase_shows_as_negative_dissipation(rest):
    series = FLUID.series(1, SINE, duration=2000, features=False)
    series = replace(series, batches=(replace(series.batches[0], phase=0.5),))
    warnings = analysis.cycle(analysis.analyze(series, equilibrium=rest)).attrs["warnings"]
    assert (
        "negative dissipation; check the sign of the stress or the work, and the phase" in warnings
    )


def test_the_linear_spectrum_meets_the_closed_form(rest):
    table = analysis.moduli(rest)
    exact, resolved = FLUID.modulus(table.frequency.values), (table.frequency > 0.5).values

    assert table.frequency[0] < 0.05 < 10 < table.frequency[-1]
    for name, part in (("storage_modulus", exact.real), ("loss_modulus", exact.imag)):
        assert agrees(table, name, part)
        assert np.median((table[f"{name}_err"] / part)[resolved]) < 0.03


def test_a_whole_sweep_holds_the_cycle_the_spectrum_and_one_phase(rest, point):
    whole = analysis.combine([rest, point], phase=0.25).sel(pe=1)

    assert np.array_equal(whole.cycle_mean_order2, analysis.cycle(point).mean_order2)
    assert np.array_equal(whole.direct, analysis.distribution(point, phase=0.25).direct)
    spectrum = analysis.combine([rest]).moduli_loss_modulus.squeeze()
    assert np.array_equal(spectrum, analysis.moduli(rest).loss_modulus)


def test_views_that_a_point_does_not_have_are_refused(rest, point):
    for view, given, words in (
        (analysis.cycle, rest, "periodic drive has a cycle"),
        (analysis.moduli, point, "at rest gives linear moduli"),
        *((view, point, "Only a steady point") for view in (analysis.work, analysis.paths)),
    ):
        with pytest.raises(AnalysisError, match=words):
            view(given)


@pytest.mark.parametrize(
    ("sampling", "words"),
    [
        ({"interval": 0.4, "duration": 2000}, "holds 10 samples.* at least every 0.25"),
        ({"duration": 50, "replicas": 1}, "holds 12 whole periods"),
        ({"duration": 200, "replicas": 40}, "at least 2 in one replica"),
    ],
)
def test_a_period_that_is_not_resolved_or_repeated_is_refused(rest, sampling, words):
    with pytest.raises(AnalysisError, match=words):
        analysis.analyze(FLUID.series(1, SINE, **sampling), equilibrium=rest)


@pytest.mark.slow
def test_memory_does_not_follow_the_number_of_periods(rest):
    short, long = (peak_memory(FLUID.series(1, SINE, duration=n), rest) for n in (1e5, 3e5))
    assert long < 1.2 * short


@pytest.mark.parametrize("cycles", [2, 4])
@pytest.mark.parametrize("apart", [0, 30])
def test_a_few_cycles_to_a_replica_raise_the_alarm_only_if_the_replicas_differ(rest, cycles, apart):
    modes, integral = FLUID.arrays(1, SINE, interval=0.25, duration=16 * (4 * cycles + 0.25))
    stress = modes.sum(axis=0) + apart * (np.arange(16)[:, None] % 2)
    series = analysis.Series.from_arrays(
        stress, stress_integral=integral, interval=0.25, rate=1, volume=1, waveform=SINE
    )

    warnings = analysis.cycle(analysis.analyze(series, equilibrium=rest)).warnings

    assert ("has not forgotten its start" in warnings) == (apart > 0 and cycles > 2)


def test_a_solved_closure_holds_less_than_the_sums_that_it_was_solved_from():
    fluid = Maxwell(moduli=(1,) * 12, times=tuple(np.geomspace(0.3, 1.5, 12)))
    series = fluid.series(1, SINE, interval=0.2, duration=3200, start=0.05)
    with closing(Folded(series)) as folded, np.errstate(all="ignore"):
        look = survey(folded.bare)
        windows = ClosedWindows(folded.series, look, choose_scaling(folded.series, look), [1, 3])
        Closure(windows).residual_variances()  # which may compile
        tracemalloc.start()
        closure = Closure(windows)
        closure.residual_variances()
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        linear = sum(sums.nbytes for sums in windows.linear_sums())
    assert held < linear
