"""Replicas start from unlike configurations wherever they could keep them."""

import numpy as np
import pytest

from shearsweep import models
from shearsweep.colloid import System, initial_state
from shearsweep.particles.replicas import crystal


def positions_of(system, lane):
    state = initial_state(system, 1, seed=0)
    return np.column_stack([getattr(state, axis)[:, lane] for axis in "xyz"[: system.dimensions]])


def bragg_peak(system, lane):
    """The highest structure factor over the number of particles: 1 for a perfect crystal."""
    waves = np.indices([25] * system.dimensions).reshape(system.dimensions, -1) - 12
    phases = positions_of(system, lane) / system.box @ waves[:, waves.any(axis=0)]
    return (np.abs(np.exp(2j * np.pi * phases).mean(axis=0)) ** 2).max()


def distance_to_three_neighbours(system, lane):
    positions, box = positions_of(system, lane), np.array(system.box)
    gaps = positions[:, None] - positions
    return np.sort(np.linalg.norm(gaps - box * np.rint(gaps / box), axis=-1))[:, 1:4].mean()


@pytest.mark.parametrize(
    "fields",
    [
        {"particles": 64, "width": 8.6, "height": 7.45},
        {"particles": 108, "width": 4.8, "height": 4.8, "depth": 4.8},
    ],
)
def test_every_other_replica_of_dense_particles_is_a_crystal(fields):
    system = System(potential="wca", boundary="periodic", **fields)
    peaks = np.array([bragg_peak(system, lane) for lane in range(4)])
    assert peaks[::2].max() < 0.5 < peaks[1::2].min()


def test_every_other_replica_of_attractive_particles_is_a_drop():
    system = System(potential="lj", boundary="periodic", particles=40, width=18, height=18)
    reaches = np.array([distance_to_three_neighbours(system, lane) for lane in range(16)])
    assert reaches[1::2].max() < 1.4 < 1.8 < reaches[::2].min()


def test_a_dilute_repulsive_fluid_has_no_crystal():
    assert crystal(System()) is None


@pytest.mark.parametrize("potential", ["wca", "lj", "yukawa", "r**-12"])
def test_swimmers_with_another_potential_have_the_colloids_coupling(potential):
    swimmers, chosen = models.get("active").parameters, {"potential": potential, "cutoff": 1.1}
    assert swimmers(**chosen).coupling == System(**chosen).coupling
    assert swimmers(**chosen, coupling=50).coupling == swimmers().coupling == 50
