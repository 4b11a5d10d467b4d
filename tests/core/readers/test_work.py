"""Any observable, with a column of the work done on its system or of the power."""

import re
import runpy
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from scipy import constants
from scipy.signal import lfilter

from shearsweep import analysis
from shearsweep.readers import ReadError, SeriesFile, SeriesOptions, inspect_file, read
from tests.core.readers.samples import ENERGY, ROWS, STRESS, TIME, replicas
from tests.core.readers.writers import lines, npz

KT = constants.Boltzmann * 300  # in J
POWER = 0.5 - 0.1 * STRESS  # in kT/ms
STEPS = 0.25 * (POWER[1:] + POWER[:-1]) / 2
TOTAL = 7 + np.append(0, STEPS.cumsum())
WORK = {"work_column": "work"}


def csv(columns):
    return ",".join(columns) + "\n" + lines(",", *columns.values(), number="{:.13g}")


def bead(**columns):
    return csv({"time (ms)": TIME, "x (nm)": STRESS} | columns)


@pytest.fixture
def reading(save):
    """The series of a file at drive 2, and before it of one at rest that has no work."""

    def series(driven, rest=None, **options):
        rest = rest or csv({"time (ms)": TIME, "x (nm)": ENERGY})
        files = [SeriesFile(0, save(rest), "rest"), SeriesFile(2, save(driven), "driven")]
        return read(files, SeriesOptions(observable_column="x", **options)).series

    return series


@pytest.mark.parametrize(
    ("label", "kt", "options"),
    [
        ("work (J)", KT, {"temperature": 300}),
        ("work [J]", KT, {"kt": KT}),
        ("work (pN·nm)", 1e21 * KT, {"temperature": 300}),
        ("work_pN_nm", 1e21 * KT, {"temperature": 300}),
        ("work (pN*um)", 1e18 * KT, {"temperature": 300}),
        ("work (kJ/mol)", 0.3 * constants.R, {"temperature": 300}),
        ("work (pN nm)", 4.2, {"kt": 4.2}),
        ("work (kT)", 1, {}),
        ("W/k_BT", 1, {"temperature": 77}),
        ("work", 3, {"kt": 3}),
        ("work", KT, {"units": "si", "temperature": 300}),
        ("work", 1e21 * KT, {"work_unit": "pN nm", "temperature": 300}),
    ],
)
def test_a_running_total_in_any_unit_gives_the_same_work_in_kt(reading, label, kt, options):
    _, driven = reading(bead(**{label: kt * TOTAL}), work_column=label, **options)

    assert_allclose(replicas(driven, "work")[0][1:], STEPS, atol=1e-9)
    assert_allclose(replicas(driven, "observable")[0], STRESS)
    assert (driven.rate, driven.has_stress, driven.units.observable) == (2, False, "nm")


@pytest.mark.parametrize(
    ("label", "kt_per_ms", "options"),
    [
        ("power (W)", 1e3 * KT, {"temperature": 300}),
        ("power (aW)", 1e21 * KT, {"temperature": 300}),
        ("power (J/s)", 1e3 * KT, {"kt": KT}),
        ("power (pN nm/s)", 1e24 * KT, {"temperature": 300}),
        ("power (pN·nm/ms)", 1e21 * KT, {"temperature": 300}),
        ("power (kT/s)", 1e3, {}),
        ("power (kT s⁻¹)", 1e3, {}),
        ("power (W)", 1e3 * KT, {"units": "si", "temperature": 300}),
        ("power", 1e3, {"work_unit": "kT/s"}),
        ("power", 3, {"kt": 3}),
    ],
)
def test_a_power_in_any_unit_gives_the_same_work_in_kt(reading, label, kt_per_ms, options):
    _, driven = reading(bead(**{label: kt_per_ms * POWER}), power_column="power", **options)

    assert_allclose(replicas(driven, "work")[0][1:], STEPS, atol=1e-9)


def test_only_the_series_at_rest_may_lack_the_work(reading):
    rest, _ = reading(bead(work=TOTAL), kt=1, **WORK)

    assert (rest.rate, rest.samples, rest.warnings) == (0, ROWS, ())
    assert_allclose(replicas(rest, "observable")[0], ENERGY)
    with pytest.raises(ReadError, match="driven: a driven series needs its work"):
        reading(bead(), kt=1, **WORK)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"work (J)": KT * TOTAL}, {"kt": 4.1}, "kt 4.1 is out of range for a work in J"),
        ({"work (J)": KT * TOTAL}, {}, "kt is missing"),
        ({"work": TOTAL}, {"temperature": 300}, "temperature needs units"),
        ({"work (kT)": TOTAL}, {"work_unit": "J"}, "the work is in kT, not J"),
        ({"work (kT/s)": POWER}, {}, "has the unit of a power"),
    ],
)
def test_a_work_whose_scale_is_unknown_or_contradicted_is_refused(reading, columns, options, cause):
    with pytest.raises(ReadError, match=cause):
        reading(bead(**columns), **WORK, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"power_column": "p", "observable_column": "x"}, "not both"),
        ({}, "observable_column is missing"),
        ({"observable_column": "x", "sign": "stress"}, "sign has no meaning with"),
    ],
)
def test_options_that_do_not_go_with_a_work_are_refused(options, cause):
    with pytest.raises(ValidationError, match=cause):
        SeriesOptions(**WORK, **options)


@pytest.mark.parametrize(
    ("columns", "option", "doubt"),
    [
        ({"w": TOTAL}, "power_column", "keeps growing, as a running total does"),
        ({"w": TOTAL - TOTAL[250] * (TIME[250] <= TIME)}, "work_column", "at line 252, .*restart"),
        ({"w": TOTAL[::4].repeat(4)}, "work_column", "'w' changes only every 4 rows"),
        ({"w": TOTAL, "x (nm)": STRESS[::5].repeat(5)}, "work_column", "only every 5 rows"),
    ],
)
def test_a_column_that_no_steady_state_gives_needs_overrule(reading, save, columns, option, doubt):
    options = {option: "w", "kt": 1}

    with pytest.raises(ReadError, match=f"{doubt}.*set overrule"):
        reading(bead(**columns), **options)
    assert re.search(doubt, reading(bead(**columns), overrule=True, **options)[1].warnings[0])
    found = inspect_file(save(bead(**columns)), observable_column="x", **options)
    assert re.search(f"(?i){doubt}", found.warnings[0])


def test_files_with_their_rates_swapped_are_refused(reading):
    with pytest.raises(ReadError, match=r"rest: .* shows work, where none is done at rate 0"):
        reading(bead(work=0 * TOTAL), rest=bead(work=TOTAL), kt=1, **WORK)


@pytest.mark.parametrize(
    ("work", "warning"),
    [(0.5 + ENERGY, "does not grow as a running total does"), (0 * TOTAL, "shows no work")],
)
def test_a_total_that_goes_nowhere_draws_a_warning(reading, work, warning):
    (only,) = reading(bead(work=work), kt=1, **WORK)[1].warnings
    assert warning in only


def relaxing(rng, rows, memory=0.9):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=rows))


def sound_records(rng, rows):
    """Observables, each with the work of every interval."""
    x = relaxing(rng, rows)
    hops = rng.choice([0, 1, -1], rows, p=[0.97, 0.02, 0.01])
    angle = 0.3 * x + 2 * np.pi * np.cumsum(rng.random(rows) < 0.002)
    return {
        "heavy tails": (x, 0.1 + rng.standard_t(2.5, rows)),
        "bursts": (x, rng.lognormal(0, 1.5, rows)),
        "rare hops": (hops.cumsum() % 3, 2 * hops),
        "quanta": (x, rng.choice([0, 1, -1, 20], rows, p=[0.598, 0.22, 0.18, 0.002])),
        "counts": (rng.poisson(30, rows), rng.poisson(2.5, rows) - rng.poisson(0.1, rows)),
        "pixels": (np.round(6 * x), 0.1 - np.round(6 * x) / 60),
        "weak drive": (x, 1e-4 * (1e-3 - x)),
        "slipping rotor": (angle % (2 * np.pi), np.diff(angle, prepend=0)),
    }


@pytest.mark.parametrize("rows", [40, 300, 5000])
@pytest.mark.parametrize("option", ["work_column", "power_column"])
def test_sound_work_is_not_refused(reading, option, rows):
    rest = npz(np.savez, time=TIME, x=ENERGY)
    for seed in range(6):
        for name, (x, steps) in sound_records(np.random.default_rng(seed), rows).items():
            is_total = option == "work_column"
            column = steps.cumsum() if is_total else steps
            file = npz(np.savez, time=np.arange(rows), x=x, w=column)

            _, driven = reading(file, rest, kt=1, **{option: "w"})

            expected = steps[1:] if is_total else (steps[1:] + steps[:-1]) / 2
            assert_allclose(replicas(driven, "work")[0][1:], expected, atol=1e-9, err_msg=name)
            assert rows < 5000 or not driven.warnings, name


def test_the_unit_of_the_observable_may_differ_between_files_only_in_spelling(reading):
    def driven(unit):
        rest = csv({"time": TIME, "x (µm)": ENERGY})
        file = csv({"time": TIME, f"x ({unit})": STRESS, "work": TOTAL})
        return reading(file, rest, kt=1, **WORK)[1]

    assert driven("um").units.observable == driven("UM").units.observable == "µm"
    with pytest.raises(ReadError, match="'nm', which cannot be converted"):
        driven("nm")


def test_a_second_column_of_times_is_no_obstacle(reading):
    _, driven = reading(bead(timestamp=1e9 + TIME, work=TOTAL), kt=1, **WORK)
    assert (driven.interval, driven.warnings) == (0.25, ())


@pytest.mark.parametrize(
    ("text", "period"), [("2pi", 2 * np.pi), ("2 π", 2 * np.pi), ("pi/2", np.pi / 2), ("360°", 360)]
)
def test_a_period_may_be_spelled_as_an_angle(text, period):
    assert SeriesOptions(observable_column="x", observable_period=text).observable_period == period


def test_a_period_in_radians_is_refused_for_a_column_in_degrees(reading):
    file = csv({"time": TIME, "x (deg)": STRESS, "work": TOTAL})
    rest = csv({"time": TIME, "x (deg)": ENERGY})
    with pytest.raises(ReadError, match="does not divide a turn in deg"):
        reading(file, rest, observable_period="2pi", kt=1, **WORK)


def rotor(torque, seed):
    """An angle in the potential −cos x with kT = drag = 1, not wrapped, at intervals of 0.1."""
    kicks = np.random.default_rng(seed).normal(0, 0.2, 100_000).tolist()
    return np.array([*accumulate(kicks, lambda x, kick: x + 0.02 * (torque - np.sin(x)) + kick)])[
        ::5
    ]


def test_an_angle_gives_the_same_results_wrapped_or_not(reading):
    turning, still = rotor(0.5, seed=1), rotor(0, seed=2)
    time = 0.1 * np.arange(still.size)

    def distribution(form):
        rest, driven = reading(
            npz(np.savez, time=time, x=form(turning), work=0.5 * turning),
            npz(np.savez, time=time, x=form(still)),
            **{"observable_period": "2pi", "features": "x,x^2", "kt": 1} | WORK,
        )
        return analysis.distribution(analysis.analyze(driven, equilibrium=analysis.analyze(rest)))

    whole, wrapped = distribution(lambda x: x), distribution(lambda x: x % (2 * np.pi))

    for name in ("direct", "predicted", "peak_direct", "peak_predicted"):
        assert np.isfinite(whole[name]).all()
        assert_allclose(wrapped[name], whole[name], rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_the_bead_of_the_docs_has_its_exact_mean_predicted(tmp_path):
    write = runpy.run_path(Path(__file__).parents[3] / "examples/dragged_trap.py")["write"]
    files = [SeriesFile(speed, tmp_path / f"{speed}.csv") for speed in (0, 0.25, 0.75)]
    for seed, file in enumerate(files, 1):
        write(file.path, file.rate, seed)
    options = SeriesOptions(observable_column="x", temperature=298.15, features="x,x^2", **WORK)

    rest, *driven = read(files, options).series
    still = analysis.analyze(rest)
    curve = analysis.flow_curve([analysis.analyze(each, equilibrium=still) for each in driven])

    # In the trap's frame, dragging at v only adds v·x to the potential. The unit is 20 nm.
    x = np.linspace(-8, 8, 4001)
    trap = x**2 / 2 + 0.8 * x**3 / 3 + 0.1 * x**4
    exact = [20 * np.average(x, weights=np.exp(-trap - v * x)) for v in (0.25, 0.75)]
    for name in ("mean_direct", "mean_order2"):
        assert (abs(curve[name] - exact) < 3 * curve[f"{name}_err"]).all()
        assert (curve[f"{name}_err"] < 1).all()  # The drives move it by 4 and 12 nm.


def test_a_restart_is_placed_at_its_line_whatever_is_skipped(reading):
    restarted = TOTAL - TOTAL[250] * (TIME[250] <= TIME)
    with pytest.raises(ReadError, match="at line 252, "):
        reading(bead(work=restarted), kt=1, skip=10, **WORK)
