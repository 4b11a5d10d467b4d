"""The step that a run is given, and the bias that is stated for it."""

import math

import numpy as np
import pytest

from shearsweep import analysis, models
from shearsweep.colloid import System, simulate
from tests.core.particles.support import mean_and_error
from validation import step_bias

PERIODIC = {"particles": 16, "boundary": "periodic"}
YUKAWA = PERIODIC | {"width": 8, "height": 8, "cutoff": 4}
WCA = PERIODIC | {"potential": "wca", "width": 5.6, "height": 5.6}


def outline(pe, interval=0.01, model="colloid", tolerance=0.005, **fields):
    model = models.get(model)
    system = model.parameters(**fields)
    run = models.Run(
        system=system, pe=pe, sample_interval=interval, observables=(), tolerance=tolerance
    )
    return model.outline(run)


@pytest.mark.parametrize("tolerance", [0.005, 0.001])
def test_every_default_step_keeps_its_bias_within_the_tolerance_and_has_no_warning(tolerance):
    for model, fields, pe in step_bias.cases():
        found = outline(pe, 0.01, model, tolerance, **fields)
        assert tolerance / 4 < found.step_bias <= tolerance, (fields, pe)
        assert found.steps * found.time_step == pytest.approx(0.01)
        assert not any("time step" in warning for warning in found.warnings)


def test_the_step_shortens_with_the_drive_the_stiffness_the_density_and_the_tolerance():
    usual = outline(10, **WCA).time_step
    for shorter in (
        outline(-100, **WCA),
        outline(10, **WCA, coupling=3),
        outline(10, **WCA, size_ratio=0.5),
        outline(10, **WCA | {"particles": 26}),
        outline(10, **WCA, tolerance=0.002),
    ):
        assert shorter.time_step < 0.9 * usual


def test_weak_drives_take_the_step_of_the_run_at_rest():
    assert len({outline(pe).time_step for pe in (0, 1e-6, -1, 4)}) == 1


@pytest.mark.parametrize("scheme", ["auto", "euler"])
def test_a_given_step_is_obeyed_and_its_bias_has_the_order_of_its_scheme(scheme):
    fine, coarse = (outline(10, **WCA, scheme=scheme, dt=dt) for dt in (1e-4, 2e-4))
    assert (fine.time_step, coarse.time_step) == (1e-4, 2e-4)
    assert coarse.step_bias / fine.step_bias == pytest.approx(
        2 if scheme == "euler" else 4, rel=0.1
    )


@pytest.mark.parametrize(
    ("fields", "pe", "dt", "bias"),
    [
        # Of the stress or the pressure, by an independent all-pairs code for 16 discs.
        (YUKAWA, 19, 0.001, 0.016),
        (YUKAWA, 100, 0.001, 0.042),
        (WCA, 10, 0.0001, 0.007),
        (
            PERIODIC | {"potential": "harmonic", "coupling": 200, "width": 4.4, "height": 4.4},
            10,
            0.0002,
            0.006,
        ),
    ],
)
def test_eulers_rule_takes_its_customary_step_and_states_a_bias_that_covers_the_known_one(
    fields, pe, dt, bias
):
    found = outline(pe, **fields, scheme="euler")
    assert found.time_step == pytest.approx(dt)
    assert bias < found.step_bias < 0.1


def test_the_stated_bias_enters_the_errors_of_best_estimates_and_no_others():
    def point(pe, bias, step):
        series = models.simulate("langevin", pe, duration=5e3).series()
        return type(series)(**vars(series) | {"time_step": step, "step_bias": bias})

    def curve(bias, step):
        rest = analysis.analyze(point(0, bias, 0.01))
        return analysis.flow_curve([analysis.analyze(point(1, bias, step), equilibrium=rest)])

    plain, biased = curve(0, 0.01), curve(0.06, 0.005)
    assert (biased.time_step.item(), biased.step_bias.item()) == (0.005, 0.06)
    assert biased.mean_direct_err == plain.mean_direct_err
    assert biased.mean_best == plain.mean_best
    added = biased.mean_best_err**2 - plain.mean_best_err**2
    assert added.item() == pytest.approx((0.06 * plain.mean_best.item()) ** 2 / 3)
    assert biased.shift_best_err > plain.shift_best_err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "pe", "duration", "stress", "pressure"),
    [
        # Means at dt → 0 and their errors, by an independent all-pairs code for 16 discs.
        (YUKAWA, 100, 12_000, (-0.004738, 8e-6), (0.13495, 4e-5)),
        (WCA, 10, 5000, (-0.3240, 4e-4), (1.1757, 7e-4)),
        (
            PERIODIC | {"potential": "harmonic", "coupling": 200, "width": 4.4, "height": 4.4},
            10, 5000, (-0.7289, 11e-4), (3.442, 1e-3),
        ),
    ],
)  # fmt: skip
def test_default_steps_give_the_means_of_no_step(fields, pe, duration, stress, pressure):
    run = simulate(System(**fields), pe, duration=duration, burn_in=3, observables=["pressure"])
    for name, (known, error) in {"stress": stress, "pressure": pressure}.items():
        ours, noise = mean_and_error(run[name].mean("time").values)
        assert noise < 0.005 * abs(known)
        assert abs(ours - known) < run.step_bias * abs(known) + 3 * math.hypot(noise, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        step_bias.Case("active", {}, 2),
        step_bias.Case("colloid", step_bias.box(0.3, 3, potential="harmonic", coupling=100), 20),
    ],
)
def test_a_measured_bias_is_seen_and_is_within_the_stated_one(case):
    found = step_bias.measure(case, seconds=6)
    assert (abs(found.fitted) < found.stated + 3 * found.fitted_error).all()
    assert np.max(found.fitted / found.fitted_error) > 3
