import itertools
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from shearsweep import models
from shearsweep.models import Run
from shearsweep.models.frames import ShowsParticles
from shearsweep.models.protocol import identity_of
from tests.core.particles import twin

SMALL = {"particles": 20, "width": 7, "height": 6, "potential": "harmonic", "coupling": 50}
TABLE = {"r": [0.1, 0.3, 0.6, 1], "u": [40.5, 24.5, 8, 0]}
CASES = [
    ("colloid", SMALL | {"boundary": "periodic", "depth": 3, "size_ratio": 1.4}),
    ("colloid", SMALL | {"potential": TABLE, "coupling": 1}),
    ("colloid", {"particles": 20, "potential": "lj", "width": 7, "height": 6, "dt": 2e-4}),
    ("active", SMALL),
    ("active", SMALL | {"boundary": "walls", "size_ratio": 1.4}),
]


def run_of(name, fields, pe=2, observables=()):
    model = models.get(name)
    system = model.parameters(**fields)
    interval, first = model.sampling(system).sample_interval, model.observables(system)[0].name
    return model, Run(
        system=system, pe=pe, sample_interval=interval, observables=(first, *observables)
    )


@pytest.mark.parametrize(("name", "fields"), CASES)
def test_the_models_keep_the_promises_of_the_protocol(name, fields):
    models.check(name, system=fields, pe=3)


@pytest.mark.parametrize(("name", "fields"), [*CASES, ("colloid", {})])
def test_a_film_follows_each_particle_through_every_crossing(name, fields):
    model, run = run_of(name, fields, pe=-20 if name == "colloid" else 5)
    system, state = run.system, model.initial_state(run, 0)
    assert isinstance(model, ShowsParticles)
    frames = list(itertools.islice(model.film(run, state, 1), 100))
    np.testing.assert_equal(vars(frames[0]), vars(model.arrangements(run, state)[0]))
    np.testing.assert_equal(
        vars(frames[9]), vars(list(itertools.islice(model.film(run, state, 1), 10))[9])
    )
    np.testing.assert_array_equal(frames[0].positions[:, 1], state["y"][:, 0])
    assert frames[-1].time == pytest.approx(99 * run.sample_interval)
    assert (frames[0].orientations is not None) == (name == "active")
    assert sorted(set(frames[0].sizes)) == sorted(system.sizes)
    for before, after in itertools.pairwise(frames):
        assert ((after.positions >= 0) & (after.positions <= after.box)).all()
        carried = before.positions.copy()
        carried[:, 0] += (name == "colloid") * run.pe * carried[:, 1] * run.sample_interval
        both = np.stack([carried % after.box, after.positions], axis=1)
        apart = [twin.separations(system, two, after.offset or 0)[0, 1] for two in both[:10]]
        assert np.linalg.norm(apart, axis=1).max() < 1


def test_added_parameters_leave_the_names_of_stored_runs_alone():
    released = {"particles": 100, "width": 20, "height": 20, "coupling": 1, "cutoff": 6, "dt": 1e-3}
    parameters = models.get("colloid").parameters
    assert identity_of(parameters(potential="yukawa", size_ratio=1, dt=1e-3)) == released
    assert identity_of(parameters(bond=2, dt=1e-3)) == released | {"bond": 2}


def test_the_outline_states_the_density_and_the_packing_fraction():
    model, run = run_of("colloid", SMALL | {"depth": 5, "size_ratio": 2, "large_fraction": 0.25})
    derived = {"density": 20 / 210, "packing_fraction": np.pi / 6 * (15 + 5 * 8) / 210}
    assert model.outline(run).derived == pytest.approx(derived)


@pytest.mark.parametrize(
    ("fields", "pe", "warning"),
    [
        ({"potential": "wca"}, 100, None),
        ({"potential": "wca"}, -1000, None),
        ({"potential": "wca", "dt": 1e-3}, 1, "time step matters"),
        ({"potential": "wca", "dt": 1e-4}, -3000, "time step matters"),
        ({"scheme": "euler"}, 19, None),
        ({"scheme": "euler"}, -300, "time step matters"),
        ({"scheme": "euler", "coupling": 0}, 300, None),
        ({"scheme": "euler", "particles": 1}, 300, None),
        ({"potential": "abs(r - 1.3)", "cutoff": 2}, 1, "kink"),
    ],
)
def test_the_outline_warns_of_what_no_error_bar_shows(fields, pe, warning):
    model, run = run_of("colloid", fields, pe)
    assert [warning in text for text in model.outline(run).warnings] == [True] * bool(warning)


def test_bounds_follow_the_potential():
    model = models.get("colloid")
    for potential, lower in (("wca", 0), ("lj", None)):
        observables = model.observables(model.parameters(potential=potential))
        assert {o.lower for o in observables if o.name in {"pressure", "energy"}} == {lower}


@pytest.mark.parametrize(
    ("fields", "observables", "complaint"),
    [
        ({"particles": 10**5, "boundary": "periodic", "depth": 12}, (), "shorter cutoff"),
        ({"particles": 10**5, "bond": 10}, ("largest_cluster",), "bond 10 joins"),
        ({"boundary": "periodic", "bond": 30}, ("largest_cluster",), "longer than the box"),
    ],
)
def test_lists_that_could_not_be_held_are_refused_before_the_run(fields, observables, complaint):
    model, run = run_of("colloid", fields, observables=observables)
    with pytest.raises(ValueError, match=complaint):
        model.outline(run)


@pytest.mark.parametrize(
    "fields",
    [{"depth": 5}, {"rotational_diffusion": 0}, {"particles": 0}, {"dt": 0}, {"cutoff": -1}],
)
def test_swimmers_have_the_colloids_limits_and_two_dimensions(fields):
    with pytest.raises(ValidationError) as failure:
        models.get("active").parameters(**fields)
    assert failure.value.errors()[0]["loc"] == tuple(fields)


def test_swimmers_are_not_offered_a_depth():
    assert "depth" not in models.get("active").parameters.model_json_schema()["properties"]


@pytest.mark.parametrize(("name", "needed"), [("colloid", []), ("active", ["numpy"])])
def test_describing_a_model_of_particles_imports_only_what_its_potential_needs(name, needed):
    script = (
        f"import sys; from shearsweep import models; models.get('{name}');"
        "print(sorted({'numba', 'numpy', 'scipy'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == str(needed)
