"""Many steps of each kernel, with the force whole and split, against the equations."""

import functools

import numpy as np
import pytest

from shearsweep.colloid import System
from shearsweep.particles.kernel import Schedule
from shearsweep.particles.parameters import Drive
from shearsweep.particles.rule import rule_of
from tests.core.colloid.probes import KERNELS, OBSERVABLES
from tests.core.particles import twin
from tests.core.particles.support import kernel_of, replica_in, state_of

ODD = {"particles": 25, "width": 10.3, "height": 9.1, "coupling": 1.7, "cutoff": 4.5}

pytestmark = [
    pytest.mark.parametrize("kind", KERNELS),
    pytest.mark.parametrize("boundary", ["walls", "periodic"]),
]


def silence(monkeypatch):
    """With no noise, a trajectory does not depend on the order in which a kernel holds it."""
    for module in ("band.kernel", "general.kernel"):
        quiet = lambda *given, **_: rule_of(*given, is_noisy=False)  # noqa: E731
        monkeypatch.setattr(f"shearsweep.particles.{module}.rule_of", quiet)


def warm_state(kernel):
    """Some of its particles are about to meet the top or the bottom."""
    state = kernel.advance(kernel.initial_state(seed=3, batch=0), Schedule(5, 12))[1]
    state["carry"][1, :] = np.where(state["y"] < 0.5, -state["y"], 0)
    return state


def by_hand(kernel, state, cycles):
    """The first replica's last positions, and ∫σ dt over each cycle, with no noise."""
    system, (dt, _, cycle, _) = kernel.system, kernel.step

    def parts(positions, offset, *_):
        """The near and the far force, and the stress of each."""
        apart, whole, _ = twin.pairs(system, positions, offset)
        r = np.where(whole != 0, np.linalg.norm(apart, axis=-1), 1e6)
        near = kernel.near_force(system, r) / r if cycle > 1 else whole
        forces = np.array([near, whole - near])[..., None] * apart
        return *forces.sum(2), *(forces[..., 0] * apart[..., 1]).sum((1, 2)) / 2 / system.volume

    zeros = np.zeros((system.particles, 3))
    now, integrals = (*replica_in(system, state)[:2], zeros[:, 0], state["carry"][..., 0].T), []
    for _ in range(cycles):
        near, far, of_near, of_far = parts(*now)
        impulse, integral = cycle * dt * far, cycle * of_far
        for step in range(cycle):
            lead = impulse / 2 * (step == cycle - 1)
            now = *now[:3], now[3] + impulse * (step == 0) + lead
            now = twin.step(system, kernel.drive, dt, now, zeros, near)
            now, integral = (*now[:3], now[3] - lead), integral + of_near
            near, _, of_near, of_far = parts(*now)
            integral += of_near
        integrals.append((integral + cycle * of_far) * dt / 2)
    return now[0], integrals


@pytest.mark.parametrize("scheme", ["auto", "euler"])
@pytest.mark.parametrize("cycle", [1, 2, 6])
def test_particles_move_and_the_work_is_summed_as_the_equations_say(
    kind, boundary, scheme, cycle, monkeypatch
):
    system = System(**ODD, dt=0.002, boundary=boundary, scheme=scheme)
    kernel = kernel_of(system, Drive(shear=-14), kind, cycle)
    state = warm_state(kernel)
    silence(monkeypatch)
    record, end = kernel.advance(state, Schedule(samples=4, steps=6))
    expected, integrals = by_hand(kernel, state, 24 // cycle)
    found = replica_in(system, end)[0]
    by_height = [each[np.argsort(each[:, 1])] for each in (found, expected)]
    np.testing.assert_allclose(*by_height, atol=1e-4)  # Half an impulse is about 2e-3.
    summed = np.reshape(integrals, (4, -1)).sum(1)
    np.testing.assert_allclose(record.stress_integral[0], summed, atol=2e-3 * abs(summed).max())


@pytest.mark.parametrize(
    ("scheme", "is_split", "order"), [("euler", False, 1), ("auto", False, 2), ("auto", True, 2)]
)
def test_the_error_has_the_order_that_the_rule_claims(
    kind, boundary, scheme, is_split, order, monkeypatch
):
    # The cutoff is so long that crossing it jolts nothing, and no particle gets to a wall.
    system = System(particles=12, width=30, height=30, cutoff=15, boundary=boundary, scheme=scheme)
    grid = np.indices((4, 3)).reshape(2, -1).T * 1.3 + 10
    state = state_of(system, grid + np.random.default_rng(0).uniform(0, 0.3, grid.shape))
    silence(monkeypatch)

    def places(time):
        """The state starts with the carry that steps before it would have left."""
        dt, cycle = (1e-4, round(time / 1e-4)) if is_split else (time, 1)
        whole = twin.forces(system, *replica_in(system, state)[:2])
        apart = twin.separations(system, *replica_in(system, state)[:2])
        r = np.linalg.norm(apart, axis=-1) + 1e6 * np.eye(12)
        near = ((kind.near_force(system, r) / r)[..., None] * apart).sum(1) if cycle > 1 else whole
        carry = -(dt * near + cycle * dt * (whole - near)).T / 2 * (scheme == "auto")
        start = state | {"carry": np.repeat(carry[..., None], 16, -1)}
        kernel = kernel_of(system.model_copy(update={"dt": dt}), Drive(shear=5), kind, cycle)
        end = replica_in(system, kernel.advance(start, Schedule(1, round(0.16 / dt)))[1])[0]
        return end[np.argsort(end[:, 1])]

    misses = np.array([places(time) for time in (0.005, 0.01, 0.02)]) - places(1e-4)
    errors = np.linalg.norm(misses, axis=(1, 2))
    np.testing.assert_allclose(np.log2(errors[1:] / errors[:-1]), order, atol=0.35)


@pytest.mark.parametrize("cycle", [1, 4])
def test_dividing_a_call_or_asking_for_observables_changes_no_bit(kind, boundary, cycle):
    kernel = kernel_of(System(**ODD, boundary=boundary), Drive(shear=40), kind, cycle)
    start = kernel.initial_state(seed=5, batch=0)
    schedule = functools.partial(Schedule, steps=12, observables=["stress"])
    whole, end = kernel.advance(start, schedule(29))
    first, middle = kernel.advance(
        start, schedule(14, observables=["stress", *OBSERVABLES], stride=1)
    )
    second, joined = kernel.advance(middle, schedule(15))
    for series in (lambda s: s.observables["stress"], lambda s: s.stress_integral):
        np.testing.assert_array_equal(np.hstack([series(first), series(second)]), series(whole))
    np.testing.assert_equal(joined, end)
    np.testing.assert_equal(start, kernel.initial_state(seed=5, batch=0))


@pytest.mark.parametrize("scheme", ["auto", "euler"])
def test_a_deep_overlap_is_counted_and_only_eulers_rule_lets_it_throw_particles_far(
    kind, boundary, scheme, monkeypatch
):
    system = System(particles=2, dt=0.001, boundary=boundary, scheme=scheme)
    silence(monkeypatch)
    gap = 0.02 if scheme == "euler" else 0.075
    state = state_of(system, [[10, 10], [10, 10 + gap]])
    record, end = kernel_of(system, Drive(), kind).advance(state, Schedule(1, 1))
    push = np.ptp(end["y"][:, 0]) / 2 - gap / 2
    assert (record.mishaps["kicks"] == 2).all()
    assert push == pytest.approx(2.5 if scheme == "euler" else 1.5 * 0.16, rel=0.04)


def test_free_particles_diffuse_with_unit_coefficient(kind, boundary):
    system = System(particles=200, width=60, height=50, coupling=1e-9, boundary=boundary)
    start = state_of(system, np.full((200, 2), 25.0))
    _, end = kernel_of(system, Drive(), kind).advance(start, Schedule(50, 10))
    for moved in (end["x"] - 25, end["y"] - 25):
        assert (moved**2).mean() == pytest.approx(2 * 0.5, abs=4 * np.sqrt(2 / moved.size))
