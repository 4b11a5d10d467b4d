import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from shearsweep import colloid, models
from shearsweep.colloid import System
from shearsweep.models import ModelError, Run, checked

MODEL = models.get("colloid")


def run_of(system, pe=10, observables=("stress",), **options):
    options = {"sample_interval": 0.01} | options
    return Run(system=system, pe=pe, observables=observables, **options)


def test_the_model_gives_the_samples_and_the_state_of_the_library():
    system = System(particles=30, width=13, height=9)
    run = run_of(system, observables=("stress", "energy"), seed=4)
    outline = MODEL.outline(run)
    samples, end = checked.advance(MODEL, run, outline, MODEL.initial_state(run, 2), 20)

    start = colloid.initial_state(system, 10, seed=4, batch=2)
    trace, state = colloid.advance(
        system, 10, start, samples=20, steps_per_sample=outline.steps, observables=["energy"]
    )
    np.testing.assert_equal(samples.observables, {"stress": trace.stress} | trace.observables)
    np.testing.assert_equal(samples.stress_integral, trace.stress_integral)
    np.testing.assert_equal(samples.mishaps, {"kicks": trace.kicks})
    np.testing.assert_equal(end, state.arrays())
    kernel = MODEL.kernel(run)
    features = kernel.features_seconds() / outline.feature_stride
    assert outline.seconds == outline.steps * kernel.step_seconds() + features
    assert trace.time_step == outline.time_step
    assert outline.state_bytes == sum(values.nbytes for values in end.values())


def test_eulers_kicks_are_warned_of_above_two_in_a_million_particle_steps():
    (kicks,) = MODEL.outline(run_of(System(scheme="euler"))).mishaps
    assert kicks.warning_for(count=2, samples=1000) is None
    assert "in 3 of a million" in str(kicks.warning_for(count=3, samples=1000))


def test_a_blow_up_is_an_error_of_the_model_and_of_arithmetic():
    run = run_of(System(coupling=1e30, dt=0.001))
    with pytest.raises(ModelError, match="smaller dt") as failure:
        MODEL.advance(run, MODEL.initial_state(run, 0), 10)
    assert isinstance(failure.value, ArithmeticError)


@pytest.mark.parametrize(
    ("fields", "place"),
    [({"width": 10}, "cutoff"), ({"cutoff": 11}, "cutoff"), ({"width": 0}, "width")],
)
def test_a_cutoff_that_does_not_fit_is_one_error_at_the_field_to_change(fields, place):
    with pytest.raises(ValidationError) as failure:
        System(**fields)
    assert [error["loc"] for error in failure.value.errors()] == [(place,)]


def test_describing_the_built_in_models_imports_nothing_heavy():
    script = (
        "import sys; from shearsweep import models; models.get('colloid'); models.get('langevin');"
        "print({'numba', 'scipy', 'xarray'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
