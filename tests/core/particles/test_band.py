"""The band's forces against the float64 twin, and which runs it is given."""

import numpy as np
import pytest

from shearsweep._compile import in_place_kernel
from shearsweep.colloid import System
from shearsweep.particles.band import loop
from shearsweep.particles.band.kernel import BandKernel
from shearsweep.particles.band.law import law_of
from shearsweep.particles.choice import kernel_for
from shearsweep.particles.curves import curve_of
from shearsweep.particles.general.kernel import GeneralKernel
from shearsweep.particles.kernel import Schedule
from shearsweep.particles.parameters import Drive
from shearsweep.particles.replicas import replicas_of
from shearsweep.simd import LANES
from tests.core.colloid.probes import OBSERVABLES, normal_pair
from tests.core.particles import twin
from tests.core.particles.support import kernel_of, on_the_grid, replica_in, state_of

PERIODIC = {"boundary": "periodic"}
SYSTEMS = {
    "paper": System(),
    "odd": System(particles=37, width=13.7, height=9.1, coupling=2.5, cutoff=4.3),
    "one particle": System(particles=1),
    "one particle and its images": System(particles=1, width=12, height=12, **PERIODIC),
    "two particles": System(particles=2, width=3, height=2, cutoff=1.5),
    "all pairs": System(particles=50, width=9, height=14, cutoff=None),
    "all pairs, large box": System(particles=90, width=90, height=110, cutoff=None),
    "long cutoff": System(particles=120, width=30, height=25, cutoff=15),
    "short cutoff": System(particles=101, width=11, height=12, cutoff=0.4),
    "wide": System(particles=100, width=1e4, height=0.5),
    "tall": System(particles=100, width=2, height=200, cutoff=1),
    "dense": System(particles=150, width=4, height=5, coupling=0.01, cutoff=2),
    "flat": System(particles=40, width=0.01, height=200, cutoff=None),
    "sliding images": System(particles=70, width=17, height=21, **PERIODIC),
    "images at half the box": System(particles=23, width=8, height=8, cutoff=4, **PERIODIC),
    "Gaussian": System(particles=60, potential="exp(-r^2)", cutoff=4, coupling=5, **PERIODIC),
    "with a well": System(particles=60, potential="exp(-r)/r - 0.2*exp(-r/2)", cutoff=8),
}
each_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


@in_place_kernel
def set_both_forces(work, law):
    loop.set_forces(work.rows, law, work.far, False)
    loop.set_forces(work.rows, law, work.forces, True)


def scattered(system, squeeze=(1, 1)):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, system.particles, LANES))
    state = state_of(system, np.zeros((system.particles, 2)))
    state |= {"x": x * system.width * squeeze[0], "y": y * system.height * squeeze[1]}
    state |= {"offset": rng.uniform(0, system.width, LANES)} if "offset" in state else {}
    return on_the_grid(system, state)


def assert_forces_match(system, state):
    """To 1e-4 of each pair's force, and the near part to what a rough square root allows."""
    kernel = kernel_of(system.model_copy(update={"scheme": "euler"}), Drive(), BandKernel)
    if system.boundary == "periodic":  # With images, the loop needs the rows in order.
        state = in_order(state)
    work = kernel.workspace(replicas_of(system, Drive(), state))
    set_both_forces(work, kernel.law)
    for lane in (0, 7, 15):
        apart, force_over_r, _ = twin.pairs(system, *replica_in(system, state, lane)[:2])
        r = np.linalg.norm(apart, axis=-1)
        is_sure = ~((abs(r / system.reach - 1) < 1e-5) | ((r > 0) & (r < 1e-3))).any(1)
        r[force_over_r == 0] = np.inf
        near = BandKernel.near_force(system, np.minimum(r, 1e6))
        rounding = system.coupling * (3e-7 * system.height / r**3).sum(1)  # of heights, in float32
        floor = 0.1 * system.coupling * (r < np.inf)
        for ours, force, allowed in (
            (
                work.far,
                force_over_r,
                1e-4 * np.maximum(abs(force_over_r) * np.minimum(r, 1e6), floor),
            ),
            (work.forces, near / r, 1.2e-3 * (abs(force_over_r) * np.minimum(r, 1e6) + floor)),
        ):
            found = np.column_stack([each[: system.particles, lane] for each in ours])
            error = np.linalg.norm(found - (force[..., None] * apart).sum(1), axis=1)
            assert (error <= allowed.sum(1) + rounding)[is_sure].all()


def in_order(state):
    order = np.argsort(state["y"], axis=0)
    return state | {name: np.take_along_axis(state[name], order, 0) for name in "xy"}


@each_system
def test_forces_match_all_pairs_in_float64_in_any_order(system):
    assert_forces_match(system, scattered(system))


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize("squeeze", [(0.05, 1), (1, 0.02), (0.1, 0.1), (0, 1), (1, 0), (0, 0)])
def test_forces_match_when_particles_cluster_line_up_or_coincide(squeeze, boundary):
    system = System(particles=60, width=40, height=50, boundary=boundary)
    assert_forces_match(system, scattered(system, squeeze))


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_particles_at_the_top_and_the_bottom_of_a_thin_box_interact(boundary):
    system = System(
        particles=2, height=1.5 + 1.6 * (boundary == "periodic"), cutoff=1.55, boundary=boundary
    )
    state = on_the_grid(system, state_of(system, [[1, 0], [1.2, system.height]], offset=0.1))
    assert twin.forces(system, *replica_in(system, state)[:2]).any()
    assert_forces_match(system, state)


@pytest.mark.parametrize(
    ("potential", "cutoff"),
    [
        *(("yukawa", cutoff) for cutoff in (0.05, 1, 6, 14, None)),
        *((potential, 5) for potential in ("exp(-2*r)/r", "1/r", "r^-2.5", "r^-3", "r^-6")),
    ],
)
def test_a_law_is_right_to_a_part_in_ten_thousand_wherever_a_pair_can_get(potential, cutoff):
    system = System(potential=potential, cutoff=cutoff, width=30, coupling=3)
    law = law_of(system)
    r = np.random.default_rng(0).uniform(np.log(law.inner2) / 2, np.log(law.reach2) / 2, 5000)
    r = np.exp(np.sort(r)[::-1])
    u, slope = 3 * np.array(curve_of(potential)(r))
    assert r[0] > 0.99 * system.reach or -slope[0] < 1e-5
    assert r[-1] < 0.002 or u[-1] > 900
    for fraction, exact, factor in ((law.force, -slope, r), (law.energy, u, 1)):
        ours = factor * np.polyval(fraction[4::-1], r) / np.polyval(fraction[:4:-1], r)
        assert (abs(ours - exact) < 1e-4 * np.maximum(np.maximum.accumulate(exact), 1)).all()


@each_system
def test_a_step_and_its_observables_match_the_twin(system):
    system, drive = system.model_copy(update={"dt": 2e-5}), Drive(shear=-700)
    kernel = kernel_of(system, drive, BandKernel)
    _, state = kernel.advance(kernel.initial_state(seed=3, batch=0), Schedule(5, 10))
    record, end = kernel.advance(state, Schedule(1, 1, ("stress", *OBSERVABLES)))

    words = state["generator"][::LANES].copy()
    noise = np.array([(*normal_pair(words), np.zeros(LANES)) for _ in range(system.particles)])
    for lane in (0, 9):
        positions, offset, _ = replica_in(system, state, lane)
        before = positions, offset, np.zeros(system.particles), state["carry"][..., lane].T
        expected, *_ = twin.step(system, drive, 2e-5, before, noise[..., lane])
        moved, slid, _ = replica_in(system, end, lane)
        miss = moved - expected[np.argsort(expected[:, 1])] + np.divide(system.box, 2)
        assert abs(miss % system.box - np.divide(system.box, 2)).max() < 2e-5
        measured = twin.measure(system, moved, slid)
        energy = abs(twin.pairs(system, moved, slid)[2]).sum() / 2
        for name, series in record.observables.items():
            scale = energy if name == "energy" else 2 * energy / system.volume
            assert series[lane, 0] == pytest.approx(measured[name], abs=1e-4 * scale), name


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({}, BandKernel),
        (PERIODIC, BandKernel),
        ({"potential": "exp(-r)/r", "cutoff": 6}, BandKernel),
        ({"potential": "r^-3", "cutoff": 8, **PERIODIC}, BandKernel),
        ({"particles": 100_000, "width": 400, "height": 400}, GeneralKernel),
        ({"potential": "wca"}, GeneralKernel),
        ({"potential": "exp(-r^4)", "cutoff": 2}, GeneralKernel),
        ({"depth": 12}, GeneralKernel),
    ],
)
def test_the_band_takes_small_flat_systems_with_a_long_smooth_force_by_any_name(fields, kind):
    assert type(kernel_for(System(**fields), Drive(shear=10), 0.01)) is kind
