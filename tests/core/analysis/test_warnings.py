"""Each warning appears where it should, and a number that means nothing is never silent."""

import dataclasses
import re

import numpy as np
import pytest

from shearsweep import analysis
from shearsweep.caveats import in_attrs
from shearsweep.langevin import WeaklyNonlinear
from tests.core.analysis.maxwell import Maxwell
from tests.core.analysis.support import MODEL, arrays, series_of


def warnings_of(series, rest=None, **options):
    point = analysis.analyze(series, equilibrium=rest, window=options.pop("window", "auto"))
    return analysis.distribution(point, **options).attrs["warnings"]


def test_a_short_window_is_named_with_a_better_one(driven, rest):
    assert "window 1 is too short" in warnings_of(driven, rest, window=1)
    assert warnings_of(driven, rest, window=5) == ""


def test_replicas_shorter_than_the_correlation_are_flagged(rest):
    series = MODEL.simulate(0.7, duration=2e4, interval=0.25, replicas=4000)
    flow = analysis.flow_curve([analysis.analyze(series, equilibrium=rest)])
    assert "have not converged" in flow.attrs["warnings"]
    assert "has not died out" in flow.attrs["warnings"]


def test_a_window_as_long_as_a_block_is_flagged(driven, rest):
    assert "too long for this series" in warnings_of(driven, rest, window=1000)


def test_a_wide_work_distribution_spoils_only_the_high_orders(rest):
    series = MODEL.simulate(1.3, duration=2e4, interval=0.25)
    assert "too few effective samples" in warnings_of(series, rest, window=7, order="exact")
    assert "Order 4 is lost in noise" in warnings_of(series, rest, window=7, order=4)
    assert warnings_of(series, rest, window=7, order=1) == ""


def test_a_weak_drive_leaves_every_order_sound(rest):
    series = MODEL.simulate(0.2, duration=2e4, interval=0.25)
    assert [warnings_of(series, rest, order=order) for order in (3, 4, "exact")] == [""] * 3


def test_the_nonlinearity_is_judged_against_the_order():
    model = WeaklyNonlinear(damping=1.0, noise=2**0.5, mu=0.2)
    sampling = {"duration": 1e5, "interval": 0.25}
    rest, series = (
        analysis.analyze(model.simulate(0.0, **sampling)),
        model.simulate(2.0, **sampling),
    )
    assert "too large for order 1" in warnings_of(series, rest, order=1)
    assert "too large" not in warnings_of(series, rest, order=3)
    point = analysis.analyze(series, equilibrium=rest)
    assert "too large for order 1" in analysis.flow_curve([point]).warnings
    noisy = analysis.flow_curve([analysis.analyze(series, equilibrium=rest, window=20)]).warnings
    assert "Orders 2 and 3 are lost in noise" in noisy
    assert not ("a higher order" in noisy and "a lower order" in noisy)


@pytest.mark.parametrize(
    ("change", "name"),
    [({"drive": "field"}, "field"), ({"units": analysis.Units(time="ps")}, "rate")],
)
def test_a_warning_calls_the_drive_by_its_name(change, name):
    series = dataclasses.replace(series_of(*arrays(0.0), rate=0, warnings=["Odd."]), **change)
    assert analysis.flow_curve([analysis.analyze(series)]).warnings == f"At {name} = 0: Odd."


def test_order_1_is_flagged_where_it_misses_though_the_nonlinearity_is_small():
    def folded(rate):
        """The drive carries the stress to its mirror image, so this observable does not move."""
        stress, integral = arrays(rate, duration=1e5)
        x = (stress + 0.25) ** 2 + 2 * np.random.default_rng(int(4 * rate)).normal(
            size=stress.shape
        )
        work = -rate * integral if rate else None
        return analysis.Series.from_work(x, work, interval=0.25, features=[stress])

    rest, series = analysis.analyze(folded(0.0)), folded(0.5)
    assert "Order 1 misses the measured peak" in warnings_of(series, rest, order=1)
    flow = analysis.flow_curve([analysis.analyze(series, equilibrium=rest)])
    assert "Order 1 misses the measured peak" in flow.attrs["warnings"]


def test_a_drive_beyond_the_equilibrium_run_is_flagged(rest):
    series = MODEL.simulate(3.0, duration=2e4, interval=0.25)
    assert "does not cover the driven range" in warnings_of(series, rest, order=1)


@pytest.mark.parametrize("replicas", [1, 16])
def test_a_transient_is_flagged_as_drift(rest, replicas):
    stress, integral = arrays(0.7, replicas=replicas)
    transient = np.exp(-np.linspace(0, 30, stress.shape[1]))
    series = series_of(stress + transient, integral + 0.25 * transient, rate=0.7)
    assert "The stress drifts" in warnings_of(series, rest)
    ageing = series_of(stress, integral, rate=0, observable=stress + transient, name="energy")
    assert "The energy drifts" in warnings_of(ageing)


def test_the_wrong_sign_convention_is_flagged_as_negative_dissipation(rest):
    stress, integral = arrays(0.7)
    assert "negative dissipation" in warnings_of(series_of(-stress, -integral, rate=0.7), rest)


def test_a_stress_at_rest_that_is_not_centred_is_flagged():
    assert "taken to be even" in warnings_of(series_of(*arrays(0.2), rate=0))


def test_coarse_sampling_matters_only_without_the_integral(rest):
    stress, integral = arrays(0.7, interval=1.0)
    assert "too coarse" in warnings_of(series_of(stress, rate=0.7, interval=1.0), rest)
    assert warnings_of(series_of(stress, integral, rate=0.7, interval=1.0), rest) == ""
    assert warnings_of(series_of(arrays(0.7)[0], rate=0.7), rest) == ""


def test_a_run_of_few_relaxation_times_is_flagged():
    assert "lasts only" in warnings_of(MODEL.simulate(0.0, duration=200, interval=0.25, replicas=1))


def test_doubts_about_the_data_reach_every_view_and_the_flow_curve_gives_each_once():
    rest = analysis.analyze(series_of(*arrays(0.0), rate=0, warnings=["Odd.", "At rest."]))
    point = analysis.analyze(series_of(*arrays(0.7), rate=0.7, warnings=["Odd."]), equilibrium=rest)
    for view in (analysis.cumulants, analysis.distribution, analysis.convergence):
        expected = "Odd.\nAt equilibrium: Odd.\nAt equilibrium: At rest."
        assert view(point).attrs["warnings"] == expected
    for points in ([rest, point], [point]):
        expected = "At Pe = 0, 0.7: Odd.\nAt Pe = 0: At rest."
        assert analysis.flow_curve(points).attrs["warnings"] == expected


DEGENERATE = {
    "zero": lambda random: np.zeros((16, 200)),
    "constant": lambda random: np.full(1000, 0.1),
    "two values": lambda random: random.choice([-1.0, 1.0], (4, 2000)),
    "rare spikes": lambda random: random.normal(size=(16, 500)) * (random.random((16, 500)) < 0.01),
    "heavy tails": lambda random: random.standard_cauchy((16, 2000)) ** 3,
    "shortest": lambda random: random.normal(size=analysis.MIN_SAMPLES),
}


@pytest.mark.parametrize("kind", DEGENERATE)
def test_a_degenerate_series_gives_nan_and_a_warning(kind):
    random = np.random.default_rng(0)
    stresses = [DEGENERATE[kind](random) for _ in range(2)]
    rest = analysis.analyze(series_of(stresses[0], 0.25 * stresses[0], rate=0))
    point = analysis.analyze(series_of(stresses[1], 0.25 * stresses[1], rate=-3), equilibrium=rest)
    sweep = analysis.combine([rest, point])
    assert sweep.peak_predicted.isnull().all()
    numbers = [each for each in sweep.variables.values() if each.dtype.kind not in "UO"]
    assert not any(np.isinf(variable).any() for variable in numbers)
    for view in (analysis.cumulants, analysis.distribution, analysis.convergence, analysis.paths):
        assert view(rest).attrs["warnings"]
        assert view(point).attrs["warnings"]


def test_no_peak_is_missing_without_a_warning():
    random = np.random.default_rng(0)
    missing = 0
    for seed in range(25):
        replicas, rate = int(random.choice([1, 3, 16, 50])), random.uniform(-4, 4)
        duration = 0.25 * replicas * round(np.exp(random.uniform(np.log(8), np.log(800))))
        sampling = {"duration": duration, "interval": 0.25, "replicas": replicas, "seed": seed}
        rest = analysis.analyze(MODEL.simulate(0.0, **sampling))
        point = analysis.analyze(MODEL.simulate(rate, **sampling), equilibrium=rest)
        for order in (1, 2, 3, 4, "exact"):
            table = analysis.distribution(point, order=order)
            if np.isnan(table.peak_predicted + table.peak_direct):
                missing += 1
                assert table.attrs["warnings"]
    assert missing > 10


def test_whatever_asks_for_a_longer_run_says_how_long():
    sentences = set()
    for replicas, samples, rate in [(1, 200, 1), (16, 12, 1), (200, 40, 3), (16, 400, 4)]:
        sampling = {"duration": 0.25 * replicas * samples, "interval": 0.25, "replicas": replicas}
        rest = analysis.analyze(MODEL.simulate(0.0, **sampling))
        point = analysis.analyze(MODEL.simulate(rate, **sampling), equilibrium=rest)
        tables = [analysis.distribution(point, order=order) for order in analysis.ORDERS]
        for table in (*tables, analysis.flow_curve([point]), analysis.paths(point)):
            sentences |= set(table.attrs["warnings"].splitlines())
    asking = [sentence for sentence in sentences if re.search("longer|duration", sentence)]
    assert len(asking) > 10
    assert all(re.search(r"duration of (at least )?\d", sentence) for sentence in asking), asking


def test_the_duration_that_a_warning_names_mends_it():
    def doubts(duration):
        return warnings_of(MODEL.simulate(0.0, duration=duration, interval=0.25, replicas=1))

    needed = float(re.search(r"duration of at least ([\d.]+\d)", doubts(200))[1])
    assert 200 < needed < 2000
    assert "lasts only" not in doubts(needed)


def test_a_series_of_work_gets_no_words_of_rheology():
    stress, integral = arrays(0.7)
    rest = analysis.analyze(analysis.Series.from_work(arrays(0.0)[0], None, interval=0.25))
    wrong = analysis.Series.from_work(stress, 0.7 * integral, interval=0.25)
    warnings = analysis.flow_curve([rest, analysis.analyze(wrong, equilibrium=rest)]).warnings
    assert "negative dissipation" in warnings
    assert not re.search("stress|shear|Kubo", warnings)


@pytest.mark.parametrize(("rate", "verdict"), [(0, ""), (0.01, "too noisy"), (0.7, "agrees")])
def test_a_verdict_needs_an_effect_that_stands_above_the_noise(rest, rate, verdict):
    point = analysis.analyze(series_of(*arrays(rate), rate=rate), equilibrium=rest)
    assert analysis.flow_curve([point]).verdict_order1 == verdict
    assert analysis.distribution(point, order=1).verdict == verdict


def test_a_prediction_with_the_right_mean_and_the_wrong_width_differs(rest):
    stress, integral = arrays(0.7)
    wider = series_of(stress, integral, rate=0.7, observable=1.3 * (stress + 0.7) - 0.7 / 1.3)
    point = analysis.analyze(dataclasses.replace(wider, observable="stress"), equilibrium=rest)
    flow = analysis.flow_curve([point])
    assert abs(flow.mean_order1 - flow.mean_direct) < 3 * flow.mean_order1_err
    assert flow.verdict_order1 == "differs"


@pytest.fixture(scope="module")
def short_cycles(rest):
    """A periodic sweep that is far too short and too strong."""
    sine = analysis.Waveform("sine", 4)
    sampling = {"duration": 520, "interval": 0.25, "features": False}
    series = (Maxwell().series(rate, sine, **sampling) for rate in (2, 3))
    return analysis.combine([rest, *(analysis.analyze(s, equilibrium=rest) for s in series)])


def test_a_periodic_sweep_gathers_its_points_orders_and_phases(short_cycles):
    warnings = in_attrs(short_cycles.attrs)

    assert len({each.likeness for each in warnings}) == len(warnings) < 7
    assert re.search(
        r"At Pe = 2, 3: Orders 1, 2 and 3 are lost in noise, and are left out at [\d to]+% of the",
        short_cycles.warnings,
    )
    assert "spiked" not in short_cycles.warnings


def test_warnings_and_descriptions_use_no_field_names_or_symbols(short_cycles, driven, rest):
    values = np.random.default_rng(0).normal(size=400).cumsum()
    named = analysis.analyze(analysis.Series.from_work(values, None, interval=1e4, name="my_x"))
    short_window = analysis.analyze(driven, equilibrium=rest, window=1)
    for sweep in (short_cycles, analysis.combine([named]), analysis.combine([short_window])):
        texts = [*sweep.point_warnings.values.ravel()]
        assert any(texts)
        texts += (each.attrs["long_name"] for each in sweep.variables.values())
        assert not re.findall(r"\bdirect\b|Δt|\w[_=]\w|\$|\de[+-]\d|[^.\d]\d{6}", " ".join(texts))
