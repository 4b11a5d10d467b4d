import re

import numpy as np
import pytest

from shearsweep import models
from shearsweep.colloid import System, simulate
from shearsweep.particles.yukawa.time_step import stress_bias


def warnings(pe, **fields):
    run = models.Run(system=System(**fields), pe=pe, sample_interval=0.03, observables=("stress",))
    return models.get("colloid").outline(run).warnings


@pytest.mark.parametrize(
    ("pe", "fields"),
    [(0, {}), (19, {}), (-19, {}), (300, {"coupling": 0}), (300, {"particles": 1})],
)
def test_the_papers_sweep_and_free_particles_have_no_warning(pe, fields):
    assert warnings(pe, **fields) == ()


@pytest.mark.parametrize(
    ("pe", "fields", "harm"),
    [
        (100, {}, "mean stress by roughly 4%"),
        (-300, {}, "mean stress by roughly 8%"),
        (10, {"dt": 0.003}, "mean stress by roughly 3%"),
        (0, {"particles": 400, "coupling": 100}, "rattle"),
    ],
)
def test_a_long_step_is_warned_of_with_one_that_would_do(pe, fields, harm):
    (warning,) = warnings(pe, **fields)
    shorter = float(re.search(r"again with dt = (\S+),", warning)[1])
    assert harm in warning
    assert warnings(pe, **fields | {"dt": shorter}) == ()


@pytest.mark.slow
def test_the_estimate_is_within_a_factor_of_two_of_the_bias_in_another_system():
    fine, coarse = (
        System(particles=30, width=12, height=5, coupling=3, dt=dt) for dt in (2e-4, 1e-3)
    )
    means = [simulate(s, 200, duration=320, burn_in=2).stress.mean("time") for s in (fine, coarse)]
    error = np.hypot(*(mean.std(ddof=1) / 4 / mean.mean() for mean in means))
    measured = means[1].mean() / means[0].mean() - 1
    estimate = stress_bias(coarse, 200) - stress_bias(fine, 200)
    assert error < estimate / 4
    assert estimate / 2 < measured < estimate * 2
