"""Each kernel, through `advance`, against the twin fed with the same noise."""

import numpy as np
import pytest

from shearsweep.colloid import State, System, advance, initial_state
from shearsweep.particles.yukawa import band
from shearsweep.particles.yukawa.split import split_of
from shearsweep.simd import LANES
from tests.core.colloid import probes, twin
from tests.core.colloid.probes import OBSERVABLES

ODD = System(particles=75, width=17.3, height=21.1, coupling=1.7, cutoff=4.5, dt=0.0007)


def with_noise(kernel, system, pe, state):
    """Positions and their next noise over (replica, particle), in the order the kernel draws it."""
    words = state.generator[: -system.particles].copy()
    if kernel is band.BandKernel:
        noise = np.array([probes.normal_pair(words) for _ in range(system.particles)])
        return state.x.T, state.y.T, noise[:, 0].T, noise[:, 1].T
    replicas = []
    for x, y, own in zip(state.x.T, state.y.T, words.T.reshape(LANES, 4, LANES), strict=True):
        tiling = probes.filled_strips(system, pe, x, y, steps=1).tiling
        slots, noise = probes.slots_in_use(tiling), np.zeros((2, len(tiling.x)))
        for block in slots[slots % LANES == 0]:
            noise[:, block : block + LANES] = probes.normal_pair(own)
        replicas.append(
            [*probes.from_grid(system, tiling.x[slots], tiling.y[slots]), *noise[:, slots]]
        )
    return np.stack(replicas, axis=1)


def assert_same_particles(system, state, x, y, tolerance):
    dx = state.x.T[:, :, None] - x[:, None]
    dx -= system.width * np.rint(dx / system.width)
    distance = np.hypot(dx, state.y.T[:, :, None] - y[:, None])
    assert max(distance.min(1).max(), distance.min(2).max()) < tolerance


def warm_state(system, pe):
    return advance(system, pe, initial_state(system, pe, seed=3), samples=5, steps_per_sample=10)[1]


@pytest.mark.parametrize(
    ("system", "pe", "tolerance"),
    [
        (System(), 10, 2e-5),
        (ODD, -7.5, 2e-5),
        (ODD, 1e5, 1e-3),  # The flow moves a particle by up to 1500 in a step.
        (System(particles=1), 4, 2e-5),
        (System(particles=390, width=45, height=35), 4, 5e-5),  # Its noise takes several draws.
        (System(particles=2, width=2, height=1.5, cutoff=None), 4, 2e-5),
        (System(particles=9, width=30, height=0.01), 4, 2e-5),  # Several bounces in each step.
        (System(particles=50, width=1e4, height=1e4, dt=1e-6), 1, 2e-5),
    ],
)
def test_a_step_moves_particles_as_the_twin_does(kernel, system, pe, tolerance):
    state = warm_state(system, pe)
    x, y = twin.step(system, pe, *with_noise(kernel, system, pe, state))
    _, moved = advance(system, pe, state, samples=1, steps_per_sample=1)
    assert_same_particles(system, moved, x, y, tolerance)


def test_a_kick_of_several_box_heights_is_reflected_and_counted(kernel):
    system = System(particles=2, width=13, height=7)
    gaps = np.geomspace(0.004, 0.1, LANES)
    x, y = np.array([0 * gaps, 0.6 * gaps]) + 1, np.array([0 * gaps, 0.8 * gaps]) + 2
    state = State(x, y, initial_state(system, 5, seed=0).generator)
    _, state = advance(system, 5, state, samples=0, steps_per_sample=1)
    kicks = np.hypot(*twin.forces(system, state.x.T, state.y.T)) * system.dt
    assert kicks.max() > 5 * system.height

    trace, moved = advance(system, 5, state, samples=1, steps_per_sample=1)
    x, y = twin.step(system, 5, *with_noise(kernel, system, 5, state))
    assert_same_particles(system, moved, x, y, 1e-4 * kicks.max())
    np.testing.assert_array_equal(trace.kicks[:, 0], (kicks > 1).sum(1))


@pytest.mark.parametrize(
    "system", [System(), ODD, System(particles=31, width=9, height=14, coupling=0.3, cutoff=None)]
)
def test_stress_and_observables_match_the_twin(kernel, system):
    state = warm_state(system, 6)
    trace, end = advance(system, 6, state, samples=3, steps_per_sample=7, observables=OBSERVABLES)
    expected = twin.measure(system, end.x.T, end.y.T)
    for name, series in {"stress": trace.stress, **trace.observables}.items():
        scale = expected["energy" if name == "energy" else "pressure"].mean()
        np.testing.assert_allclose(series[:, -1], expected[name], rtol=0, atol=1e-5 * scale)


def test_the_integral_is_a_trapezoid_at_every_step(kernel):
    state = warm_state(ODD, 19)
    trace, _ = advance(ODD, 19, state, samples=12, steps_per_sample=1)
    start = twin.measure(ODD, state.x.T, state.y.T)["stress"]
    stress = np.column_stack([start, trace.stress])
    trapezoids = (stress[:, 1:] + stress[:, :-1]) / 2 * ODD.dt
    np.testing.assert_allclose(trace.stress_integral, trapezoids, rtol=0, atol=1e-6 * ODD.dt)


def test_a_long_sample_sums_the_trapezoids_of_its_steps(kernel):
    # Two particles that barely move keep their order, and so their noise, however they are sampled.
    system = System(particles=2, width=3, height=2, cutoff=None, dt=1e-7)
    state = warm_state(system, 19)
    fine, _ = advance(system, 19, state, samples=12, steps_per_sample=1)
    coarse, _ = advance(system, 19, state, samples=2, steps_per_sample=6)
    summed = fine.stress_integral.reshape(LANES, 2, 6).sum(2)
    np.testing.assert_allclose(coarse.stress_integral, summed, rtol=1e-6)
    np.testing.assert_allclose(coarse.stress, fine.stress[:, 5::6], rtol=1e-6)


def test_splitting_a_call_or_asking_for_observables_changes_no_bit(kernel):
    start = initial_state(ODD, 10, seed=5)
    assert split_of(ODD, 10, 13).is_on
    whole, end = advance(ODD, 10, start, samples=9, steps_per_sample=13)
    first, middle = advance(ODD, 10, start, samples=4, steps_per_sample=13, observables=OBSERVABLES)
    second, joined = advance(ODD, 10, middle, samples=5, steps_per_sample=13)
    for name in ("stress", "stress_integral", "kicks"):
        parts = np.hstack([getattr(first, name), getattr(second, name)])
        np.testing.assert_array_equal(parts, getattr(whole, name))
    np.testing.assert_equal(vars(joined), vars(end))
    np.testing.assert_equal(vars(start), vars(initial_state(ODD, 10, seed=5)))


def test_free_particles_have_no_stress_and_diffuse_with_unit_coefficient(kernel):
    system = System(particles=200, width=60, height=50, coupling=0, cutoff=0.1)
    centre = np.full((200, LANES), 25.0)
    state = State(centre, centre, initial_state(system, 0, seed=0).generator)
    trace, end = advance(system, 0, state, samples=50, steps_per_sample=10)
    assert not trace.stress.any()
    for moved in (end.x - 25, end.y - 25):
        assert (moved**2).mean() == pytest.approx(2 * 0.5, abs=4 * np.sqrt(2 / moved.size))
