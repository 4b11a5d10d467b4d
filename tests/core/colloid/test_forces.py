import numpy as np
import pytest

from shearsweep.colloid import System
from shearsweep.particles.yukawa import strips
from shearsweep.particles.yukawa.motion import motion_of
from shearsweep.particles.yukawa.pairs import LONGEST_TABLE, yukawa_of
from shearsweep.particles.yukawa.split import split_of
from shearsweep.simd import LANES
from tests.core.colloid import probes

both_kernels = pytest.mark.parametrize("forces", [probes.band_forces, probes.strips_forces])

SYSTEMS = {
    "paper": System(),
    "odd": System(particles=37, width=13.7, height=9.1, coupling=2.5, cutoff=4.3),
    "one particle": System(particles=1),
    "two particles": System(particles=2, width=3, height=2, cutoff=1.5),
    "all pairs": System(particles=50, width=9, height=14, cutoff=None),
    "all pairs, large box": System(particles=200, width=90, height=110, cutoff=None),
    "long cutoff": System(particles=120, width=30, height=25, cutoff=15),
    "short cutoff": System(particles=301, width=11, height=12, cutoff=0.4),
    "many strips": System(particles=333, width=31, height=47, cutoff=3),
    "wide": System(particles=200, width=1e4, height=0.5),
    "tall": System(particles=200, width=2, height=1e4, cutoff=1),
    "dense": System(particles=150, width=4, height=5, coupling=0.01, cutoff=2),
    "tiny": System(particles=20, width=0.01, height=0.01, cutoff=None),
    "flat": System(particles=40, width=0.01, height=300, cutoff=None),
}
each_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


def scattered(system, seed=0):
    x, y = np.random.default_rng(seed).random((2, system.particles, LANES))
    return x * system.width, y * system.height


@both_kernels
@pytest.mark.parametrize("side", [30, 33.3, 1e4])
@pytest.mark.parametrize("cutoff", [0.05, 1, 4.3, 6, LONGEST_TABLE, 14])
def test_a_pair_force_is_right_to_a_part_in_ten_thousand_from_touching_to_the_cutoff(
    forces, side, cutoff
):
    system = System(particles=2, width=side, height=side, coupling=1e3, cutoff=cutoff)
    rng = np.random.default_rng(1)
    distances = np.append(np.geomspace(1e-5, cutoff, 160), rng.uniform(0, 1.05 * cutoff, 320))
    for r in distances.reshape(-1, LANES):
        x, y = rng.uniform(0, side, LANES), rng.uniform(0, side - 15, LANES)
        angle = rng.uniform(0, np.pi, LANES)
        x, y = np.array([x, x + r * np.cos(angle)]), np.array([y, y + r * np.sin(angle)])
        probes.assert_forces_match(system, *forces(system, x, y))


@both_kernels
@each_system
def test_forces_match_all_pairs_in_float64_in_any_order(forces, system):
    probes.assert_forces_match(system, *forces(system, *scattered(system)))


@both_kernels
@pytest.mark.parametrize("squeeze", [(0.05, 1), (1, 0.02), (0.1, 0.1), (0, 1), (1, 0), (0, 0)])
def test_forces_match_when_particles_cluster_line_up_or_coincide(forces, squeeze):
    system = System(particles=130, width=40, height=50)
    x, y = scattered(system)
    probes.assert_forces_match(system, *forces(system, x * squeeze[0] - 1, y * squeeze[1]))


@both_kernels
def test_particles_on_opposite_walls_of_a_thin_box_interact(forces):
    system = System(particles=2, height=1.5)
    x, y = np.ones((2, LANES)), np.outer([0, system.height], np.ones(LANES))
    probes.assert_forces_match(system, *forces(system, x, y))


def test_rings_of_every_short_length_meet_each_pair_once():
    for particles in range(1, 70):
        system = System(particles=particles, width=7 + particles % 5 * 4, height=16, cutoff=3)
        x, y = scattered(system, particles)
        work = probes.filled_strips(system, 0, x[:, 0], y[:, 0])
        probes.assert_forces_match(system, *probes.read_strips(system, work))


@pytest.mark.parametrize(
    ("pe", "coupling", "dt"),
    [(0, 1, 1e-3), (-45, 1, 1e-3), (1e5, 1, 1e-3), (10, 300, 1e-3), (4e4, 1, 1e-6), (3, 1, 0.003)],
)
def test_an_ageing_list_misses_no_pair_under_any_flow_or_kick(pe, coupling, dt):
    # A short cutoff leaves a large force at its edge, so that one missed pair cannot hide.
    system = System(particles=300, width=24, height=9, coupling=coupling, cutoff=1.5, dt=dt)
    x, y = scattered(system)
    work = probes.filled_strips(system, pe, x[:, 0], y[:, 0], steps=20)
    ages = [0]
    for _ in range(60):
        probes.assert_forces_match(system, *probes.read_strips(system, work))
        constants = yukawa_of(system), split_of(system, pe, 20), motion_of(system, pe)
        ages.append(strips.take_step(work, *constants, ages[-1], False)[0])
    assert max(ages) < work.life
    if coupling == 1 and abs(pe) * dt < 0.1:
        assert max(ages) > 0, "no list was reused, so nothing was tested"
