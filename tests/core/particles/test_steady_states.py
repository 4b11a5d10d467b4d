"""Steady states against LAMMPS, a published pressure, and exact answers."""

import math

import numpy as np
import pytest

from shearsweep import models
from shearsweep.colloid import System
from shearsweep.models import Run
from tests.core.particles.support import mean_and_error
from validation import limits

WCA = {"potential": "wca", "boundary": "periodic", "dt": 1e-4}
HARMONIC = {"potential": "harmonic", "boundary": "periodic"}
ACTIVE = models.get("active")

# From LAMMPS, by `fix brownian` or `brownian/sphere`: each is a mean and its standard error.
ROWS = {
    "wca discs": (
        ("colloid", WCA | {"particles": 100, "width": 14, "height": 14}, 10, 400),
        {"stress": (-0.3321, 8e-4), "pressure": (1.2175, 18e-4), "energy": (17.99, 0.03)},
        (0.1902, 5e-4),
    ),
    "wca spheres": (
        ("colloid", WCA | {"particles": 256, "width": 8, "height": 8, "depth": 8}, 10, 100),
        {"stress": (-0.2672, 9e-4), "pressure": (1.3460, 11e-4), "energy": (76.34, 0.07)},
        (0.1069, 4e-4),
    ),
    "two sizes": (
        (
            "colloid",
            HARMONIC
            | {"coupling": 200, "particles": 64, "width": 10, "height": 10}
            | {"size_ratio": 1.4, "dt": 2e-4},
            5,
            600,
        ),
        {"stress": (-0.6866, 17e-4), "pressure": (3.915, 2e-3), "energy": (47.34, 0.04)},
        (0.3553, 8e-4),
    ),
    "yukawa spheres": (
        (
            "colloid",
            {"coupling": 2, "cutoff": 3, "particles": 80, "width": 7, "height": 6, "depth": 7},
            6,
            800,
        ),
        {"stress": (-0.00689, 7e-5), "pressure": (0.3988, 2e-4), "energy": (132.05, 0.08)},
        (0.00998, 4e-5),
    ),
    "swimmers": (
        ("active", HARMONIC | {"coupling": 50, "particles": 36, "width": 9, "height": 9}, 3, 4000),
        {"pressure": (0.3805, 5e-4), "energy": (7.043, 0.012)},
        None,
    ),
}


def run_of(model, fields, pe, observables=(), interval=0.01):
    system = model.parameters(**fields)
    names = tuple(dict.fromkeys([model.observables(system)[0].name, *observables]))
    return Run(system=system, pe=pe, sample_interval=interval, observables=names, features=False)


def assert_agree(ours, known, errors=3.5):
    assert abs(ours[0] - known[0]) < errors * math.hypot(ours[1], known[1]), (ours, known)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS)
def test_steady_states_are_those_of_lammps(row):
    (name, fields, pe, duration), means, spread = ROWS[row]
    model = models.get(name)
    run = run_of(model, fields | {"scheme": "euler"}, pe, means)
    _, state = model.advance(run, model.initial_state(run, 0), 1000 if duration > 700 else 200)
    series = model.advance(run, state, round(duration / 16 / 0.01))[0].observables
    for observable, known in means.items():
        assert_agree(mean_and_error(series[observable].mean(1)), known)
    if spread:
        variance, error = mean_and_error(
            ((series["stress"] - series["stress"].mean()) ** 2).mean(1)
        )
        assert_agree((variance**0.5, error / 2 / variance**0.5), spread)


@pytest.mark.slow
def test_the_lennard_jones_pressure_is_the_published_one():
    ours = limits.lj_pressure(100)
    assert_agree(ours, limits.LJ_PRESSURE)
    assert ours[1] < 0.008  # Euler's rule at its customary step is 0.03 too high.


@pytest.mark.parametrize(("depth", "exact"), [(None, math.pi / 32), (20, math.pi / 45)])
def test_the_dilute_formula_gives_the_known_viscosity_of_hard_particles(depth, exact):
    # Without hydrodynamics, η is (12/5)·φ² times the solvent's 1/3π for spheres, which is
    # (π/45)·n². For discs, g = −1/4r² gives (π/32)·n².
    system = System(potential="r^-2000", cutoff=1.02, depth=depth)
    pairs = 100 * 99 / system.volume**2
    assert limits.pair_viscosity(system) / pairs == pytest.approx(exact, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_dilute_suspension_has_the_viscosity_of_isolated_pairs(dimensions):
    system = limits.dilute(dimensions, 0.01)
    ours = limits.viscosity_at_rest(system, 16_000)
    assert_agree(ours, (limits.pair_viscosity(system), 0))
    assert ours[1] < 0.05 * ours[0]


@pytest.mark.parametrize(("pe", "turning"), [(3, 3), (-8, 5)])
def test_a_free_swimmer_diffuses_at_1_plus_pe_squared_over_twice_its_turning(pe, turning):
    box = {"particles": 2000, "width": 900, "height": 700}
    fields = HARMONIC | box | {"coupling": 0, "dt": 0.005, "rotational_diffusion": turning}
    run, time = run_of(ACTIVE, fields, pe), 4
    start = ACTIVE.initial_state(run, 0)
    _, end = ACTIVE.advance(run, start, 100 * time)
    sides = {"x": 900, "y": 700}
    squares = sum(
        ((end[a] - start[a] + side / 2) % side - side / 2) ** 2 for a, side in sides.items()
    )
    lost = pe**2 / (2 * turning**2) * (1 - math.exp(-turning * time))  # While it was ballistic.
    value, error = mean_and_error((squares.ravel() / 4 + lost) / time)
    assert_agree((value, error), (1 + pe**2 / (2 * turning), 0))


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "walls"])
@pytest.mark.parametrize(("name", "pe"), [("colloid", 4), ("active", 1.5)])
def test_from_equilibrium_the_mean_of_exp_minus_work_is_one(name, pe, boundary):
    """It holds only if the work has every term, the walls' push on a swimmer among them."""
    model = models.get(name)
    box = {"particles": 4, "width": 2.9, "height": 2.5, "size_ratio": 1.2, "boundary": boundary}
    fields = HARMONIC | box | {"coupling": 20}
    rest, driven = (run_of(model, fields, rate, interval=0.2) for rate in (0, pe))
    _, state = model.advance(rest, model.initial_state(rest, 0), 10)
    works = []
    for _ in range(300):
        output, end = model.advance(driven, state, 1)
        stress = output.stress_integral
        works.append(output.work if stress is None else -driven.system.volume * pe * stress)
        _, state = model.advance(rest, state | {"generator": end["generator"]}, 2)
    value, error = mean_and_error(np.exp(-np.hstack(works)).mean(1))
    assert_agree((value, error), (1, 0))
    assert np.mean(works) > 10 * error
