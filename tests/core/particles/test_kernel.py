"""The kernel against its float64 twin, which searches all pairs and all images."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from shearsweep.colloid import System
from shearsweep.particles import search
from shearsweep.particles.general import cost
from shearsweep.particles.general.cost import Skins, best_skins
from shearsweep.particles.general.features import feature_count
from shearsweep.particles.kernel import Schedule
from shearsweep.particles.parameters import Drive
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from tests.core.colloid.probes import normal_pair
from tests.core.particles import twin
from tests.core.particles.support import (
    examples,
    kernel_forces,
    kernel_of,
    on_the_grid,
    replica_in,
    state_of,
    systems,
)

SEEDS = st.integers(0, 2**32)
TURNS = st.sampled_from([0, 0.5, 1 - 1e-12]) | st.floats(0, 1)
SUMS = ("normal_stress", "pressure", "energy", "largest_cluster")
MIXTURE = System(
    potential="lj", cutoff=1.8, particles=45, width=6.5, height=5.3, depth=5.1, size_ratio=1.3,
    boundary="periodic", dt=1e-4,
)  # fmt: skip


def is_on_an_edge(system, positions, offset):
    apart = np.linalg.norm(twin.separations(system, positions, offset), axis=-1)
    s = apart / twin.pair_sizes(system)
    return any((abs(s / edge - 1) < 1e-6).any() for edge in (system.reach, system.bond))


def force_scales(system, positions, offset):
    """For each particle, the summed sizes of its pair forces, each at least 1 kT per size."""
    apart, force_over_r, energy = twin.pairs(system, positions, offset)
    sizes = abs(force_over_r) * np.linalg.norm(apart, axis=-1)
    return np.where(energy != 0, np.maximum(sizes, 1), 0).sum(1)


def assert_forces_match(system, state):
    positions, offset, _ = replica_in(system, on_the_grid(system, state))
    error = kernel_forces(system, state) - twin.forces(system, positions, offset)
    assert (np.linalg.norm(error, axis=1) <= 1e-4 * force_scales(system, positions, offset)).all()


@examples(150)
@given(systems(), TURNS, SEEDS)
def test_forces_match_the_twin_in_any_box_at_any_offset(system, turn, seed):
    positions = np.random.default_rng(seed).random((system.particles, system.dimensions))
    state = state_of(system, positions * system.box, turn * system.width)
    positions, offset, _ = replica_in(system, state)
    assume(not is_on_an_edge(system, positions, offset))
    assume(force_scales(system, positions, offset).max() < 1e15)
    assert_forces_match(system, state)


@pytest.mark.parametrize("depth", [None, 4.0])
@pytest.mark.parametrize("turn", [0, 0.5, 1 / 3])
def test_a_lattice_with_a_cutoff_of_half_the_box_has_each_pair_once(depth, turn):
    cells = [range(6), range(4), *[range(4)] * bool(depth)]
    positions = np.array(list(itertools.product(*cells))) + 1e-8
    system = System(
        potential="2 - r", cutoff=2 - 1e-6, particles=len(positions), width=6, height=4,
        depth=depth, boundary="periodic",
    )  # fmt: skip
    shaken = positions + np.random.default_rng(0).uniform(0, 0.1, positions.shape)
    assert_forces_match(system, state_of(system, shaken, turn * 6))

    # These offsets are whole cells, so the lattice is perfect, and a short step leaves it so.
    still = system.model_copy(update={"dt": 1e-30})
    schedule = Schedule(samples=1, steps=1, observables=["energy"])
    record, _ = kernel_of(still, Drive()).advance(state_of(system, positions, turn * 6), schedule)
    shells = {1: 6, 2: 12, 3: 8} if depth else {1: 4, 2: 4}
    energy = len(positions) / 2 * sum(count * (2 - r2**0.5) for r2, count in shells.items())
    np.testing.assert_allclose(record.observables["energy"], energy, rtol=1e-5)


def first_noise(system, state, needs_three):
    """The normal numbers of the first replica's first step, over (particle, 3)."""
    words = state["generator"][:, 0].reshape(WORDS, LANES).copy()
    blocks, axes = -(-system.particles // LANES), 3 if needs_three else 2
    rows = np.vstack([normal_pair(words) for _ in range(2 * blocks)])
    return np.hstack([rows[axes * block :][:3] for block in range(blocks)]).T[: system.particles]


def first_of(drive):
    return "slowdown" if drive.turning else "stress"


def drives(system):
    speeds = st.sampled_from([0, 7, -7, 300, -300])
    swimming = st.builds(Drive, swim=speeds, turning=st.floats(0.1, 30))
    return st.builds(Drive, shear=speeds) | (st.nothing() if system.depth else swimming)


@examples(60)
@given(systems(), TURNS, st.data())
def test_a_step_and_all_that_it_records_match_the_twin(system, turn, data):
    drive = data.draw(drives(system))
    state = kernel_of(system, drive).initial_state(seed=0, batch=0)
    names = (*SUMS, *["second_normal_stress"] * bool(system.depth))
    state |= {"offset": np.full(LANES, turn * system.width)} if "offset" in state else {}
    # The shift puts some particles just under the top, and some just over the bottom.
    state["y"] = (state["y"] - state["y"][0] + 1e-3) % system.height
    state = on_the_grid(system, state, drive)
    positions, offset, angles = replica_in(system, state)
    scales = force_scales(system, positions, offset)
    assume(
        not is_on_an_edge(system, positions, offset)
        and scales.max() * system.euler_dt < system.kick / 10
    )
    state = state_of(system, positions, offset, angles)

    record, end = kernel_of(system, drive).advance(
        state, Schedule(1, 1, (*names, first_of(drive)), stride=1)
    )

    noise = first_noise(system, state, needs_three=system.depth or drive.turning)
    headings = np.zeros(system.particles) if angles is None else angles
    expected = twin.step(system, drive, system.euler_dt, (positions, offset, headings, 0), noise)
    moved, slid, turned = replica_in(system, end)
    box = np.array([*system.box, system.width, 2 * np.pi])
    misses = moved - expected[0], slid - expected[1], 0 if turned is None else turned - expected[2]
    for miss, period in zip(misses, (box[:-2], box[-2], box[-1]), strict=True):
        assert np.max(abs((miss + period / 2) % period - period / 2)) < 2e-5

    np.testing.assert_allclose(end["carry"][..., 0].T, expected[3], atol=2e-5)

    assume(not is_on_an_edge(system, moved, slid))
    assume(force_scales(system, moved, slid).max() * system.euler_dt < system.kick / 10)
    measured = twin.measure(system, moved, slid)
    scale = force_scales(system, moved, slid).sum() * system.reach * max(system.sizes) + 1e-9
    for name in names:
        per = 1 if name in {"energy", "largest_cluster"} else system.volume
        allowed = 0 if name == "largest_cluster" else 1e-4 * scale / per
        assert record.observables[name][0, 0] == pytest.approx(measured[name], abs=allowed), name
    if turned is None:
        forcing = measured["stress"] * system.volume
    else:
        forcing = np.sum(twin.forces(system, moved, slid).T * [np.cos(turned), np.sin(turned)])
    per = system.particles if drive.turning else system.volume
    assert record.observables[first_of(drive)][0, 0] * per == pytest.approx(
        forcing, abs=1e-4 * scale
    )
    features = twin.features(system, moved, slid, turned, drive)
    assert len(record.features) == feature_count(system, drive) >= len(features)
    np.testing.assert_allclose(record.features[: len(features), 0, 0], features, 1e-4, 2e-5)


def everything(system, drive, state, samples, steps=10):
    schedule = Schedule(samples, steps, (first_of(drive), *SUMS), stride=2)
    record, end = kernel_of(system, drive).advance(state, schedule)
    integral = record.work if drive.turning else record.stress_integral
    return [integral, record.features, *record.observables.values()], end


@examples(40)
@given(systems(most=120, potentials=["harmonic"]), st.data(), st.floats(0.01, 1))
def test_the_skins_change_no_bit_so_no_pair_is_ever_missed(system, data, share):
    drive = data.draw(drives(system))
    state, results = kernel_of(system, drive).initial_state(seed=1, batch=0), []
    wide = share * min(system.height / 2, 2)
    narrow = min(wide / 3, max(system.height / 2 - system.reach * max(system.sizes) - 1e-3, 0))
    for skins in (
        (0, 0),
        (wide, wide),
        (wide, narrow),
        best_skins(system, drive, system.euler_dt, system.reach),
    ):
        with pytest.MonkeyPatch.context() as patch:  # With no skin, it searches at every step.
            patch.setattr(cost, "best_skins", lambda *_, skins=skins: Skins(*skins))
            results.append(everything(system, drive, state, samples=2, steps=25))
        np.testing.assert_equal(results[-1], results[0])


@pytest.mark.parametrize("drive", [Drive(shear=60), Drive(shear=-150), Drive(swim=90, turning=1)])
def test_nested_lists_miss_no_pair_over_many_of_their_lives(drive, monkeypatch):
    system = System(potential="wca", particles=70, width=13, height=9, boundary="periodic")
    state = kernel_of(system, drive).initial_state(seed=1, batch=0)
    results = []
    for skins in (Skins(0, 0), Skins(1.2, 0.25)):
        monkeypatch.setattr(cost, "best_skins", lambda *_, skins=skins: skins)
        results.append(everything(system, drive, state, samples=2, steps=1000))
    np.testing.assert_equal(*results)


@pytest.mark.parametrize("pe", [40, -40])
def test_a_divided_run_has_the_bits_of_a_whole_one_across_many_turns_of_the_offset(pe):
    drive = Drive(shear=pe)
    start = kernel_of(MIXTURE, drive).initial_state(seed=2, batch=0)
    whole, end = everything(MIXTURE, drive, start, 20, steps=50)
    first, state = everything(MIXTURE, drive, start, 6, steps=50)
    second, state = everything(MIXTURE, drive, state, 14, steps=50)
    np.testing.assert_equal([np.concatenate(p, -1) for p in zip(first, second, strict=True)], whole)
    np.testing.assert_equal(state, end)
    slid = float(pe * Fraction(MIXTURE.dt) * 1000 * Fraction(MIXTURE.height) % Fraction(6.5))
    np.testing.assert_allclose(end["offset"], slid, rtol=1e-10)


def test_a_list_that_outgrows_its_room_is_made_again_with_the_same_result(monkeypatch):
    start = kernel_of(MIXTURE, Drive()).initial_state(seed=3, batch=0)
    roomy = everything(MIXTURE, Drive(), start, 4)
    for module in ("general.loop", "general.features", "clusters"):
        cramped = lambda expected: (4**k for k in range(9))  # noqa: E731
        monkeypatch.setattr(f"shearsweep.particles.{module}.capacities", cramped)
    np.testing.assert_equal(everything(MIXTURE, Drive(), start, 4), roomy)


def test_a_list_too_long_to_hold_fails_with_its_cause():
    with pytest.raises(Exception, match="collapsed into a heap"):
        list(search.capacities(10))


def test_the_integral_is_the_trapezoid_rule_over_every_step():
    drive = Drive(shear=5)
    start = kernel_of(MIXTURE, drive).initial_state(seed=4, batch=0)
    fine, _ = kernel_of(MIXTURE, drive).advance(
        start, Schedule(20, steps=1, observables=["stress"])
    )
    coarse, _ = kernel_of(MIXTURE, drive).advance(start, Schedule(samples=2, steps=10))
    expected = np.trapezoid(fine.observables["stress"][:, 9:], dx=MIXTURE.dt)
    np.testing.assert_allclose(
        coarse.stress_integral[:, 1], expected, rtol=1e-12, atol=1e-14 / MIXTURE.volume
    )


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_a_step_of_many_box_lengths_lands_where_the_twin_does(boundary):
    system = System(
        potential="harmonic", coupling=0, particles=30, width=3, height=2, depth=2.5, dt=40,
        boundary=boundary,
    )  # fmt: skip
    positions = np.random.default_rng(0).random((30, 3)) * system.box
    state, drive = state_of(system, positions, 0.7), Drive(shear=0.013)
    _, end = kernel_of(system, drive).advance(state, Schedule(samples=1, steps=1))
    noise = first_noise(system, state, needs_three=True)
    expected = twin.step(system, drive, 40, (positions, 0.7, np.zeros(30), 0), noise)[0]
    np.testing.assert_allclose(replica_in(system, end)[0], expected, atol=2e-4)


def test_diffusion_is_right_at_the_shortest_step():
    system = System(potential="wca", coupling=0, particles=500, depth=30, dt=1e-9)
    start = kernel_of(system, Drive()).initial_state(seed=0, batch=0)
    _, end = kernel_of(system, Drive()).advance(start, Schedule(samples=1, steps=100))
    for axis, period in zip("xyz", system.box, strict=True):
        moved = (end[axis] - start[axis] + period / 2) % period - period / 2
        assert moved.var() == pytest.approx(2e-7, rel=4 * np.sqrt(2 / moved.size))


@pytest.mark.parametrize("depth", [None, 9])
def test_forces_match_the_twin_where_there_are_many_rods_and_cells(depth):
    system = System(
        potential="harmonic", particles=300, width=31, height=8 if depth else 17, depth=depth,
        boundary="periodic", size_ratio=1.4,
    )  # fmt: skip
    positions = np.random.default_rng(1).random((300, system.dimensions)) * system.box
    assert_forces_match(system, state_of(system, positions, 11.3))


def test_pairs_are_put_in_one_order_however_they_came():
    rng, particles = np.random.default_rng(0), 50
    given = rng.integers(0, particles, (400, 2))
    expected = {(min(pair), max(pair)) for pair in given.tolist() if pair[0] != pair[1]}
    orders = []
    for shuffled in (given, rng.permutation(given)[:, ::-1]):
        pairs, counts = search.empty_pairs(400), np.zeros((particles, 2), np.uint32)
        pairs.first[:400], pairs.second[:400] = shuffled.T
        kept = search.put_in_order(pairs, 400, search.empty_pairs(400), counts)
        orders.append([*zip(pairs.first[:kept], pairs.second[:kept], strict=True)])
    assert orders[0] == orders[1]
    assert sorted(orders[0]) == sorted(expected)
