"""Stored sweeps go on only while seeds and states stay as they are in their numerics version."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

from shearsweep import models
from shearsweep.colloid import System, advance, initial_state
from shearsweep.particles.parameters import Drive
from shearsweep.particles.replicas import scattered, state_of


def start(system):
    return state_of(system, Drive(shear=10), scattered(system, Drive(shear=10), seed=3, batch=1))


def test_a_run_begins_as_its_version_always_has():
    digest = hashlib.sha256(b"".join(array.tobytes() for array in start(System()).values()))
    assert (models.get("colloid").version, digest.hexdigest()[:16]) == (7, "cfb1bfa698f53433")


def test_a_new_parameter_changes_the_seed_only_when_it_leaves_its_default():
    class Later(System):
        charge: float | None = None

    np.testing.assert_equal(start(Later()), start(System()))
    assert not np.isin(start(Later(charge=5))["generator"], start(System())["generator"]).any()


@pytest.mark.parametrize(
    ("name", "fields", "order"),
    [
        ("colloid", {}, "x y carry generator"),
        ("colloid", {"boundary": "periodic", "depth": 20}, "x y z offset carry generator"),
        ("active", {}, "x y angle offset carry generator"),
    ],
)
def test_a_state_keeps_the_order_that_its_stored_checksum_follows(name, fields, order):
    model = models.get(name)
    system = model.parameters(particles=5, **fields)
    planned = models.Run(system=system, pe=1, sample_interval=0.01, observables=(), features=False)
    _, end = model.advance(planned, model.initial_state(planned, 0), 1)
    assert list(end) == order.split()


@pytest.mark.parametrize("coupling", [0, 1e-9])  # which take the two kernels
@pytest.mark.parametrize("words", [4, 37, 64, 97])
def test_a_state_that_a_release_saved_goes_on_with_distinct_noise(words, coupling):
    system, centre = System(particles=33, coupling=coupling), np.full((33, 16), 10.0)
    generator = np.random.default_rng(0).integers(2**32, size=(words, 16), dtype=np.uint32)
    saved = replace(
        initial_state(system, 0, seed=0), x=centre, y=centre, generator=generator, carry=None
    )
    _, end = advance(system, 0, saved, samples=1, steps_per_sample=10)
    assert len(np.unique(end.x + 1j * end.y)) == end.x.size
