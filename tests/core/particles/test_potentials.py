import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from shearsweep._compile import kernel
from shearsweep.colloid import System
from shearsweep.particles.choice import kernel_for
from shearsweep.particles.curves import curve_of
from shearsweep.particles.formula import parse
from shearsweep.particles.general.spline import evaluate, locate, spline_of
from shearsweep.particles.parameters import Drive
from shearsweep.simd import LANES
from shearsweep.simd.vector import load, store
from tests.core.particles.support import MORSE, examples


def lj(r):
    return 4 * (r**-12 - r**-6)


def tabulated(u, start, end, rows=400):
    r = np.linspace(start, end, rows)
    return {"r": r.tolist(), "u": u(r).tolist()}


def refusal(**fields):
    with pytest.raises(ValidationError) as failure:
        System(**fields)
    (error,) = failure.value.errors()
    return ".".join(str(p) for p in error["loc"] if "<" not in str(p)), error["msg"]


@kernel
def spline_values(spline, q, scratch, force, energy):
    for i in range(0, len(q), LANES):
        pieces, t = locate(spline, load(q, i))
        store(scratch, 0, pieces)
        store(force, i, evaluate(spline.force, scratch, 0, t))
        store(energy, i, evaluate(spline.energy, scratch, 0, t))


@pytest.mark.parametrize(
    ("potential", "cutoff", "u", "start"),
    [
        ("yukawa", 6, lambda r: np.exp(-r) / r, 0.002),
        ("wca", 2 ** (1 / 6), lambda r: lj(r) + 1, 0.2),
        ("lj", 2.5, lj, 0.2),
        ("harmonic", 1, lambda r: (1 - r) ** 2 / 2, 0.002),
        (MORSE, 3, lambda r: np.exp(-8 * (r - 1)) - 2 * np.exp(-4 * (r - 1)), 0.002),
        ("r^-200 - r**-100", 1.3, lambda r: r**-200 - r**-100, 0.9),
        ("100 * (1 - r)^2.5", 1, lambda r: 100 * (1 - r) ** 2.5, 0.002),
        ("cos(40*r) / r^3", 7.3, lambda r: np.cos(40 * r) / r**3, 0.01),
        (tabulated(lj, 0.7, 2.5, rows=2000), 2.5, lj, 0.7),
    ],
)
def test_the_force_is_within_1e_4_of_its_scale_through_zeros_and_up_cores(
    potential, cutoff, u, start
):
    system = System(potential=potential, cutoff=cutoff, coupling=3, depth=20)
    q = np.geomspace((start / cutoff) ** 2, 1 - 1e-7, 2**15).astype(np.float32)
    force, energy = np.zeros((2, len(q)), np.float32)
    spline_values(spline_of(system), q, np.zeros(LANES, np.int32), force, energy)

    r = cutoff * np.sqrt(q.astype(float))
    exact = -3 * u(r + 1e-30j).imag / 1e-30  # The complex step gives the slope to rounding.
    for values, truth in ((force * r / cutoff**2, exact), (energy, 3 * u(r))):
        scale = np.maximum(np.maximum.accumulate(abs(truth[::-1]))[::-1], 1)
        assert (abs(values - truth) / scale).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-r^2", -4),
        ("2^-r", 0.25),
        ("r^3^2 / r ** 8", 2),
        ("8 / r / 2 - 1 - 1", 0),
        ("+.5e1 * (r - 1.) + -pi", 5 - math.pi),
        ("(-r)^2", 4),
        ("½k(1 − r)² + ¼r; k = 6", 3.5),
        ("3(r − 1)(r + 1) × 2r⁻¹", 9),
        ("U(r) = 4ε[(σ/r)² – 1]; ε = 1e−1, σ = 2a; a = 2", 1.2),
        ("e^(-κr) · r; κ = ln(2)", 0.5),
        ("min(r, 3) + max(r, 3) + step(r - 1) + step(1 - r) (1 - r)^2.5", 6),
        ("+".join(["r"] * 250), 500),
    ],
)
def test_a_formula_follows_the_rules_of_arithmetic(text, value):
    assert parse(text)(2.0)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    "name", ["abs", "cos", "cosh", "erf", "erfc", "exp", "log", "sin", "sinh", "sqrt", "tanh"]
)
def test_each_function_has_its_value_and_its_slope(name):
    function = abs if name == "abs" else getattr(math, name)
    value, slope = parse(f"{name}(r^r / (3 - r))")(0.7)
    low, here, high = (function(r**r / (3 - r)) for r in (0.7 - 1e-6, 0.7, 0.7 + 1e-6))
    assert (value, slope) == pytest.approx((here, (high - low) / 2e-6), rel=1e-7)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("4*(r^-12 - r^-6", "character 16: expected an operator .* found the end"),
        ("r 2", "character 3: expected an operator"),
        ("1/2r", "character 4: it is unclear whether this multiplies or divides"),
        ("e^-2r", "character 5: it is unclear whether this is part of the exponent"),
        ("a*r; a=b; b=a", "defined by way of itself"),
        ("100 step(1 - r)", "jumps by 100 kT at r = 1,"),
        ("exp(-x)", "character 6: expected r, pi or one of"),
        ("exp -r", r"character 5: expected '\('"),
        ("  r.real", "character 4"),
        ("__import__('os')", "character 1"),
        ("1e999 * r", "character 1: expected a finite number"),
        ("r ± 1", "character 3: .* found '±'"),
        ("(" * 30 + "r" + ")" * 30, "character 22: it is nested over 20 deep"),
        ("-" * 400 + "r", "nested over 20 deep"),
        ("r+" * 300 + "r", "601 characters"),
        ("WCA", "did you mean wca"),
        ("", "unknown potential"),
        ("log(r - 1)", "character 1: 'log' has no finite value or slope at r = 0.99"),
        ("1 + sqrt(1 - r)", "character 5: 'sqrt' .* at r = 2"),
        ("r / (r - r)", "character 3"),
        ("9^9^9^9", "character 4"),
        ("-1 / (r - 1.234)", "not finite at r = 1.234"),
        ("r^-12 - (r - 1.5)^-2", "not finite at r = 1.5"),
        ("log(abs(r - 0.7))", "not finite at r = 0.7"),
    ],
)
def test_a_bad_formula_is_refused_with_its_place(text, complaint):
    with pytest.raises(ValidationError, match=complaint):
        System(potential=text, cutoff=2)
    assert refusal(potential=text, cutoff=2)[0] == "potential"


WORDS = ["r", "r", "2", "0", "1e300", ".5", "+", "-", "*", "/", "^", "(", ")", "exp(", "log(", "é"]


@examples(300)
@given(st.lists(st.sampled_from(WORDS), max_size=7).map("".join))
def test_any_text_is_a_system_or_an_error_at_the_potential(text):
    try:
        system = System(potential=text, cutoff=2)
    except ValidationError as error:
        assert error.errors()[0]["loc"][0] in {"potential", "particles"}  # noqa: PT017
    else:
        assert 1e-9 <= system.euler_dt <= 1e-3
        assert 1e-9 <= kernel_for(system, Drive(shear=1), 0.01).step.dt <= 0.01


@pytest.mark.parametrize(
    ("table", "place", "complaint"),
    [
        ({"r": [1, 2, 3], "u": [3, 2, 1]}, "potential.r", "3 rows"),
        ({"r": [1, 2, 4, 3], "u": [3, 2, 1, 0]}, "potential.r", "row 4 (index 3)"),
        ({"r": [1, 2, 2, 3], "u": [3, 2, 1, 0]}, "potential.r", "row 3"),
        ({"r": [1, 2, 3, 4], "u": [3, math.nan, 1, 0]}, "potential.u.1", "finite"),
        ({"r": [-1, 2, 3, 4], "u": [3, 2, 1, 0]}, "potential.r.0", "greater"),
        ({"r": [1, 2, 3, 4], "u": [3, 2, 1]}, "potential.u", "u has 3 rows and r has 4"),
        ({"r": [1, 2, 3, 4]}, "potential.u", "required"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(table, place, complaint):
    where, message = refusal(potential=table)
    assert where == place
    assert complaint in message


@pytest.mark.parametrize("formula", ["1 / (r - 0.5)", "(r - 0.5)^-12", "(r - 0.5)^-2.5"])
def test_a_formula_may_diverge_at_a_core(formula):
    system = System(potential=formula, cutoff=2)
    assert system.scales.contact > 1
    assert not system.attracts


def hard_discs(rows):
    return tabulated(lambda r: 100.0 * (r < 0.9999), 0, 2, rows)


def test_the_kernel_gives_hard_discs_no_well_and_their_second_virial_coefficient():
    system = System(potential=hard_discs(21))
    q = np.linspace(1e-4, 1 - 1e-7, 2**18).astype(np.float32)
    force, energy = np.zeros((2, len(q)), np.float32)
    spline_values(spline_of(system), q, np.zeros(LANES, np.int32), force, energy)
    assert min(force.min(), energy.min()) > -1e-6
    assert energy.max() < 100.001
    # B₂ = (π/2) ∫ (1 − e⁻ᵁ) d(r²), which is (π/2) d² for discs. Contact is between two rows.
    assert 0.9**2 < 4 * np.mean(-np.expm1(-energy)) < 1


def test_a_wall_that_no_affordable_step_resolves_is_refused_unless_dt_is_given():
    assert "(1/r)^36" in refusal(potential=hard_discs(2001))[1]
    assert System(potential=hard_discs(2001), dt=1e-9).dt == 1e-9


def test_rows_that_are_never_visited_change_nothing():
    whole = tabulated(lj, 0.05, 2.5, rows=50)
    full = System(potential=whole)
    cut = System(potential={name: column[12:] for name, column in whole.items()})
    r = np.linspace(0.9, 2.5, 500)
    assert np.array_equal(curve_of(full.potential)(r), curve_of(cut.potential)(r))
    assert curve_of(full.potential)(r)[0] == pytest.approx(lj(r), abs=0.02)
    assert full.dt == cut.dt == System(potential="lj").dt


def test_a_placeholder_at_the_centre_of_a_core_is_no_attraction():
    table = tabulated(lambda r: r**-12, 0.05, 2, rows=40)
    assert not System(potential={"r": [0, *table["r"]], "u": [0, *table["u"]]}).attracts


def test_below_its_first_row_a_table_goes_on_repelling():
    curve = curve_of(System(potential=tabulated(lj, 0.9, 2.5)).potential)
    assert curve(0.9 - 1e-9) == pytest.approx(curve(0.9))
    assert curve(0.1)[1] < curve(0.8)[1] < curve(0.9)[1] < 0


@pytest.mark.parametrize(
    ("fields", "cutoff", "dt"),
    [
        ({"boundary": "periodic"}, 6, 1e-3),
        ({"potential": "wca"}, 2 ** (1 / 6), 1e-4),
        ({"potential": "wca", "size_ratio": 0.5}, 2 ** (1 / 6), 2e-5),
        ({"potential": "wca", "coupling": 0}, 2 ** (1 / 6), 1e-3),
        ({"potential": "lj"}, 2.5, 1e-4),
        ({"potential": "harmonic", "coupling": 200}, 1, 2e-4),
        ({"potential": "harmonic", "coupling": 50}, 1, 1e-3),
        ({"potential": tabulated(lj, 0.8, 3)}, 3, 1e-4),
        ({"potential": "r^-36", "cutoff": 1.5}, 1.5, 2e-5),
        ({"potential": "wca", "cutoff": 1.1, "dt": 1e-3}, 1.1, 1e-3),
    ],
)
def test_what_is_left_out_suits_the_potential_and_is_stated(fields, cutoff, dt):
    system = System(**fields)
    assert (system.model_dump()["cutoff"], system.dt or system.euler_dt) == (cutoff, dt)
    assert System.model_validate_json(system.model_dump_json()) == system


@pytest.mark.parametrize("cutoff", [6, None])
def test_wca_ends_at_its_minimum_whatever_the_cutoff(cutoff):
    assert System(potential="wca", cutoff=cutoff, width=5).reach == 2 ** (1 / 6)


@pytest.mark.parametrize(
    ("fields", "place", "complaint"),
    [
        ({"potential": "1/r"}, "cutoff", "give a cutoff"),
        ({"potential": "lj", "cutoff": None}, "cutoff", "give a cutoff"),
        ({"boundary": "periodic", "cutoff": None}, "cutoff", "give a cutoff"),
        ({"potential": tabulated(lj, 0.8, 2), "cutoff": 2.5}, "cutoff", "covers 0.8 to 2"),
        ({"boundary": "periodic", "height": 11}, "cutoff", "half the height 11"),
        ({"depth": 11}, "cutoff", "half the depth 11"),
        ({"size_ratio": 2}, "cutoff", "6 times the size 2 is over half the width"),
        ({"potential": "wca", "width": 8, "height": 8}, "particles", "packing fraction of 1.23"),
        (
            {"potential": "lj", "particles": 200, "width": 5, "height": 5, "depth": 5}
            | {"boundary": "periodic"},
            "particles",
            "packing fraction of 0.838",
        ),
    ],
)
def test_fields_that_do_not_fit_each_other_are_refused_at_the_one_to_change(
    fields, place, complaint
):
    where, message = refusal(**fields)
    assert where == place
    assert complaint in message


def test_soft_particles_may_be_packed_past_any_hard_limit():
    system = System(potential="harmonic", coupling=1e4, width=8, height=9, size_ratio=1.4)
    assert system.packing_fraction == pytest.approx(math.pi / 4 * 50 * (1 + 1.96) / 72)
