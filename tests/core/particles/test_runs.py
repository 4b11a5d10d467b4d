"""Starts, failures and clusters, as a user meets them."""

import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from shearsweep.colloid import BlowUpError, State, System, advance, initial_state, simulate
from shearsweep.simd import LANES
from tests.core.colloid.probes import OBSERVABLES, step_cost
from tests.core.particles import twin
from tests.core.particles.support import MORSE, examples, replica_in, state_of

PERIODIC = {"boundary": "periodic"}
CUBE = {"width": 5, "height": 5, "depth": 5}


def run(system, pe=1, samples=20, steps=20, **options):
    start = initial_state(system, pe, seed=0)
    return advance(system, pe, start, samples=samples, steps_per_sample=steps, **options)


@pytest.mark.parametrize(
    "fields",
    [
        {"potential": "wca", "width": 14, "height": 14},
        {"potential": "wca", "width": 9.4, "height": 9.4} | PERIODIC,
        {"potential": "lj", "particles": 150} | CUBE | PERIODIC,
        {"potential": "wca", "particles": 70, "size_ratio": 1.4} | CUBE,
        {"potential": "wca", "size_ratio": 5, "large_fraction": 0.1} | PERIODIC,
        {"potential": "r^-50", "cutoff": 1.3, "width": 9.6, "height": 9.6} | PERIODIC,
        {"potential": MORSE, "cutoff": 2.5, "coupling": 5} | PERIODIC,
        {"potential": "r^-6", "cutoff": 4, "width": 11, "height": 11, "coupling": 3} | PERIODIC,
    ],
)
def test_steep_potentials_start_with_no_overlaps_and_run_with_no_kicks(fields):
    system = System(**fields)
    start = initial_state(system, 10, seed=0)
    for lane in (0, LANES - 1):
        apart = np.linalg.norm(
            twin.separations(system, *replica_in(system, start, lane)[:2]), axis=-1
        )
        assert (apart / twin.pair_sizes(system) + np.eye(system.particles)).min() > 0.7
    unbounded = system.model_copy(update={"scheme": "euler"})
    assert advance(unbounded, 10, start, samples=5, steps_per_sample=20)[0].kicks.sum() == 0


@pytest.mark.parametrize(
    ("potential", "cutoff"),
    [("-1/r", 3), ("-r^-6", 3), ("exp(-3*r) - r^-6", 3), ("-5*exp(-r^2)", 3), ("20*(r - 3)", 3)],
)
def test_a_potential_that_lets_particles_collapse_fails_with_that_cause(potential, cutoff):
    system = System(potential=potential, cutoff=cutoff, width=12, height=12, particles=60)
    with pytest.raises(BlowUpError, match=r"collapsed.*repulsive core") as failure:
        run(system, samples=500)
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)


@pytest.mark.parametrize(
    "potential", ["1e5*exp(-12*r) - r^-6", "-0.1*exp(-r^2)", "3*(r^-12 - 2*r^-6)"]
)
def test_attraction_behind_a_high_barrier_or_too_weak_to_gather_is_no_collapse(potential):
    trace, _ = run(System(potential=potential, cutoff=3, particles=40), observables=["energy"])
    assert trace.observables["energy"].mean() < 0


@pytest.mark.parametrize("dt", [5e-3, 1e300])
def test_a_step_too_long_for_a_steep_potential_fails_and_says_so(dt):
    with pytest.raises(BlowUpError, match="smaller dt"):
        run(System(potential="wca", width=12, height=12, dt=dt))


@pytest.mark.parametrize(("push", "kicks"), [(0.2, 0), (0.5, 2)])
def test_kicks_are_judged_on_the_scale_of_the_potential(push, kicks):
    force = 48 * 0.9**-13 - 24 * 0.9**-7
    system = System(potential="wca", particles=2, dt=push / force, scheme="euler")
    state = State(**state_of(system, [[5, 5], [5.9, 5]]))
    assert (advance(system, 0, state, samples=1, steps_per_sample=1)[0].kicks == kicks).all()


@pytest.mark.parametrize(("first", "is_entered"), [(0.7, False), (1.0, True)])
def test_pairs_that_get_below_a_table_are_counted(first, is_entered):
    r = np.linspace(first, 2 ** (1 / 6), 200)
    table = {"r": r.tolist(), "u": (4 * (r**-12 - r**-6) + 1).tolist()}
    assert run(System(potential=table))[0].below_table.any() == is_entered


@pytest.mark.parametrize(
    "system",
    [
        System(bond=2),
        System(particles=700, width=60, height=50, bond=2.2),
        System(width=1, cutoff=0.5),
        System(bond=2, boundary="periodic"),
    ],
)
def test_both_kernels_count_clusters_without_a_change_to_their_run(system, monkeypatch):
    monkeypatch.setattr("shearsweep.particles.kernel._POSITIONS_AT_ONCE", 64 * system.particles)
    options = {"samples": 15, "steps": 1, "feature_stride": 2}
    bare, bare_end = run(system, **options)
    trace, end = run(system, observables=["largest_cluster"], **options)
    np.testing.assert_equal(vars(trace) | {"observables": {}}, vars(bare))
    np.testing.assert_equal(vars(end), vars(bare_end))
    expected = twin.measure(system, *replica_in(system, end, 5)[:2])
    assert trace.observables["largest_cluster"][5, -1] == expected["largest_cluster"] > 2


def test_the_bond_changes_the_count_and_not_the_trajectory():
    near, far = (
        run(System(potential="wca", bond=bond, **PERIODIC), observables=["largest_cluster"])[0]
        for bond in (1.1, 9)
    )
    np.testing.assert_array_equal(near.stress, far.stress)
    assert near.observables["largest_cluster"].max() < 20
    assert (far.observables["largest_cluster"] == 100).all()


def test_a_state_of_another_system_is_refused():
    flat, deep = System(potential="wca"), System(potential="wca", depth=5)
    for system, other in ((flat, deep), (deep, flat)):
        with pytest.raises(ValueError, match=r"state\.z"):
            advance(system, 1, initial_state(other, 1, seed=0), samples=1, steps_per_sample=1)
    with pytest.raises(ValueError, match="second_normal_stress"):
        run(flat, observables=["second_normal_stress"])


def test_simulate_gives_a_dataset_that_can_be_saved_for_any_system(tmp_path):
    table = {"r": [0, 0.3, 0.6, 1], "u": [50, 24.5, 8, 0]}
    system = System(potential=table, particles=20, **CUBE, **PERIODIC)
    options = {"observables": ["second_normal_stress", "largest_cluster"], "features": True}
    data = simulate(system, -3, duration=3.2, burn_in=0.1, **options)
    data.to_netcdf(tmp_path / "run.nc")
    assert data.second_normal_stress.units == "kT / length^3"
    assert data.features.shape == (12, 16, 10)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@examples(60)
@given(
    potential=st.sampled_from(["wca", "harmonic", "yukawa", "-r^-6", MORSE]),
    boundary=st.sampled_from(["walls", "periodic"]),
    particles=st.integers(1, 50),
    width=powers(-1.99, 4),
    height=powers(-1.99, 4),
    depth=st.none() | powers(-1.99, 4),
    coupling=st.just(0.0) | powers(-300, 300) | powers(-3, 3),
    size_ratio=st.sampled_from([1, 0.1, 10]),
    dt=powers(-8.99, -2) | powers(-2, 300),
    share=powers(-3, -0.001),
    pe=st.floats(-100, 100) | st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_parameters_are_refused_or_blow_up_or_give_finite_results_in_the_box(
    share, pe, **fields
):
    side = min(fields["width"], fields["height"], fields["depth"] or np.inf)
    with contextlib.suppress(ValidationError, BlowUpError):
        system = System(cutoff=share * side / 2 / max(fields["size_ratio"], 1), **fields)
        assert 0 < step_cost(system, pe) < 1
        trace, state = run(
            system, pe, samples=2, steps=3, observables=OBSERVABLES, feature_stride=1
        )
        assert np.isfinite([trace.stress, *trace.observables.values(), *trace.features]).all()
        for axis, length in zip("xyz", system.box, strict=False):
            assert ((getattr(state, axis) >= 0) & (getattr(state, axis) < length)).all()
