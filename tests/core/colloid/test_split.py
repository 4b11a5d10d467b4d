"""The split force: its near part, its impulses, its error, and when it is used."""

from dataclasses import replace

import numpy as np
import pytest

from shearsweep.colloid import System, advance, initial_state
from shearsweep.particles.yukawa import motion, split, strips
from shearsweep.particles.yukawa.pairs import yukawa_of
from shearsweep.simd import LANES
from tests.core.colloid import probes, twin
from tests.core.colloid.test_forces import SYSTEMS, both_kernels, scattered
from tests.core.colloid.test_steps import ODD, assert_same_particles, warm_state

SPLIT = {name: each for name, each in SYSTEMS.items() if split.split_of(each, 0, 10).is_on}


def silence(kernel, monkeypatch):
    """With no noise, a trajectory does not depend on the order in which a kernel holds it."""
    quiet = {"noise": np.float32(0)}
    monkeypatch.setattr(
        f"{kernel.__module__}.motion_of", lambda *args: motion.motion_of(*args)._replace(**quiet)
    )


def without_leads(system, state):
    generator = state.generator.copy()
    generator[-system.particles :] = 0
    return replace(state, generator=generator)


def cycles_by_hand(system, pe, x, y, lengths):
    """The last positions, and ∫σ dt over each cycle, with no noise and no lead at the start."""

    def parts():
        near = np.array(twin.near_forces(system, x, y))
        return near, twin.forces(system, x, y) - near

    def stress(force):
        return (force[0] * y).sum(-1) / system.volume

    near, far = parts()
    lead, integrals = lengths[0] * far / 2, []
    for length in lengths:
        impulse, lead = length * far - lead, length * far / 2
        integral = length * stress(far) / 2
        for step in range(length):
            fx, fy = near + impulse * (step == 0) + lead * (step == length - 1)
            integral += stress(near) / 2
            x, y = x + (pe * y + fx) * system.dt, y + fy * system.dt
            y = system.height - abs(abs(y) - system.height)
            near, far = parts()
            integral += stress(near) / 2
        integrals.append((integral + length * stress(far) / 2) * system.dt)
    return x, y, np.transpose(integrals)


@both_kernels
@pytest.mark.parametrize("system", SPLIT.values(), ids=SPLIT)
def test_near_forces_match_all_pairs_in_float64_in_any_order(forces, system):
    probes.assert_near_forces_match(system, *forces(system, *scattered(system), near=True))


@both_kernels
@pytest.mark.parametrize("squeeze", [(0.05, 1), (1, 0.02), (0.1, 0.1), (0, 1), (1, 0), (0, 0)])
def test_near_forces_match_when_particles_cluster_line_up_or_coincide(forces, squeeze):
    system = System(particles=130, width=40, height=50)
    x, y = scattered(system)
    found = forces(system, x * squeeze[0] - 1, y * squeeze[1], near=True)
    probes.assert_near_forces_match(system, *found)


def test_contacts_that_overflow_their_list_are_all_met():
    system = System(particles=900, width=60, height=12)
    x, y = scattered(system)
    work = probes.filled_strips(system, 0, x[:, 0] / 50, y[:, 0] / 10)
    assert work.contacts.needed[0] > len(work.contacts.by_layer)
    found = probes.read_strips(system, work, split.split_of(system, 0, 10))
    probes.assert_near_forces_match(system, *found)


def test_short_rings_meet_each_near_pair_once():
    for particles in range(1, 70):
        system = System(particles=particles, width=7 + particles % 5 * 4, height=16, cutoff=3)
        x, y = scattered(system, particles)
        work = probes.filled_strips(system, 0, x[:, 0], y[:, 0])
        found = probes.read_strips(system, work, split.split_of(system, 0, 10))
        probes.assert_near_forces_match(system, *found)


@pytest.mark.parametrize("pe", [0, -19, 50])
def test_ageing_contacts_miss_no_pair(pe):
    system = System(particles=200, width=40, height=22, cutoff=3)
    x, y = scattered(system)
    work, parts = probes.filled_strips(system, pe, x[:, 0], y[:, 0]), split.split_of(system, pe, 10)
    ages, shares = [0], []
    for _ in range(100):
        shares.append(work.contacts.needed[0] / work.contacts.ends[-1])
        probes.assert_near_forces_match(system, *probes.read_strips(system, work, parts))
        constants = yukawa_of(system), parts, motion.motion_of(system, pe)
        ages.append(strips.take_step(work, *constants, ages[-1], False)[0])
    assert max(ages) > 2, "no list was reused for long, so nothing was tested"
    assert min(shares) < 0.8 < max(shares), "the layers were not taken in by degrees"


@pytest.mark.parametrize(("steps", "lengths"), [(10, [10]), (3, [3]), (23, [11, 12])])
def test_cycles_move_particles_and_sum_the_work_as_the_equations_say(
    kernel, monkeypatch, steps, lengths
):
    system = System(particles=75, width=17.3, height=21.1, coupling=1.2, cutoff=8.6, dt=0.0007)
    silence(kernel, monkeypatch)
    state = without_leads(system, warm_state(system, -14))
    trace, end = advance(system, -14, state, samples=4, steps_per_sample=steps)
    x, y, integrals = cycles_by_hand(system, -14, state.x.T, state.y.T, lengths * 4)
    assert_same_particles(system, end, x, y, 1e-4)  # A lead is about 2e-3.
    expected = integrals.reshape(LANES, 4, -1).sum(-1)
    np.testing.assert_allclose(trace.stress_integral, expected, atol=2e-3 * expected.std())


def test_the_error_is_of_second_order_in_the_length_of_a_cycle(kernel, monkeypatch):
    system = ODD.model_copy(update={"cutoff": 8.6, "dt": 1e-5})  # Euler's own error is then less.
    whole = system.model_copy(update={"split_force": False})
    silence(kernel, monkeypatch)
    monkeypatch.setattr(split, "TOLERATED_ERROR", 1)
    _, state = advance(whole, 5, initial_state(whole, 5, seed=0), samples=1, steps_per_sample=3000)

    def stress(which, steps):
        trace, _ = advance(which, 5, state, samples=8000 // steps, steps_per_sample=steps)
        return trace.stress[:, -1]

    exact = stress(whole, 1000)
    errors = [np.linalg.norm(stress(system, steps) - exact) for steps in (1000, 2000, 4000)]
    assert 3 < errors[1] / errors[0] < 5
    assert 3 < errors[2] / errors[1] < 5


def test_a_cycle_keeps_its_error_small_and_shortens_with_the_rate_coupling_and_density():
    cases = [
        (System(dt=1e-4), 100),
        (System(dt=1e-4, coupling=10), 10),
        (System(dt=1e-4, particles=400, width=12, height=12), 10),
    ]
    assert {split.cycle_steps(System(), pe, 10) for pe in (0, 10, -19)} == {10}
    for system, pe in cases:
        steps = split.cycle_steps(system, pe, 1000)
        assert 1 < steps < split.cycle_steps(System(dt=1e-4), 10, 1000)
        assert split.split_error(system, pe, steps * system.dt) <= split.TOLERATED_ERROR


@pytest.mark.parametrize(("pe", "steps"), [(60, 5), (-61, 4), (100, 3), (101, 1)])
def test_a_cycle_strains_the_system_by_no_more_than_three_tenths(pe, steps):
    assert split.cycle_steps(System(), pe, 60) == steps


@pytest.mark.parametrize(
    ("system", "pe", "steps"),
    [
        (System(split_force=False), 10, 10),
        (System(cutoff=2), 10, 10),
        (System(dt=0.004), 10, 10),
        (System(coupling=100), 10, 10),
        (System(), 1000, 10),
        (System(), 10, 2),
    ],
)
def test_the_force_stays_whole_on_request_and_where_a_split_does_not_pay(system, pe, steps):
    whole = system.model_copy(update={"split_force": False})
    ends = [
        advance(each, pe, initial_state(each, pe, seed=0), samples=3, steps_per_sample=steps)[1]
        for each in (system, whole)
    ]
    np.testing.assert_equal(*map(vars, ends))
    assert not ends[0].generator[-system.particles :].any()


@pytest.mark.parametrize("words", [4, 64])
def test_a_state_that_was_saved_without_leads_goes_on_with_distinct_noise(kernel, words):
    rng = np.random.default_rng(0)
    system = System(particles=33, coupling=0)
    centre = np.full((33, LANES), 10.0)
    generator = rng.integers(2**32, size=(words, LANES), dtype=np.uint32)
    saved = replace(initial_state(system, 0, seed=0), x=centre, y=centre, generator=generator)
    _, end = advance(system, 0, saved, samples=1, steps_per_sample=10)
    # By chance, two of 528 share a grid cell in x for one seed in 800.
    assert len(np.unique(end.x + 1j * end.y)) == end.x.size
