"""Stored sweeps go on only while seeds and steps stay as they are in their numerics version.

With the force whole, the band's are still those of the first release, ae2074a.
"""

import hashlib

import numpy as np
import pytest

from shearsweep import models
from shearsweep._compile import target_features
from shearsweep.colloid import System, advance, initial_state
from tests.core.colloid.probes import OBSERVABLES

LARGE = {"particles": 1500, "width": 80, "height": 75}


def digest(*arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def start(system):
    return initial_state(system, 10, seed=3, batch=1)


def run(system, **options):
    options |= {"samples": 20, "steps_per_sample": 10, "observables": OBSERVABLES}
    return advance(system, 10, start(system), **options)


def without_leads(state):
    return state.x, state.y, state.generator[: -len(state.x)]


@pytest.mark.parametrize(
    ("system", "released", "first_stress"),
    [
        (System(), "f9585a4f55f42a0f", 0.0072613945),
        (System(**LARGE), "1f3aa48a233b6b5f", 0.00083344732),
    ],
)
def test_a_run_begins_as_it_did_in_the_release(system, released, first_stress):
    assert digest(*without_leads(start(system))) == released
    # The table and the rough square root depend on the CPU in their last bits.
    assert run(system)[0].stress[0, 0] == pytest.approx(first_stress, abs=1e-5)


@pytest.mark.skipif("fma" not in target_features(), reason="the bits are those of x86 with FMA")
@pytest.mark.parametrize(
    ("fields", "released"),
    [({"cutoff": None}, "ea297a5b4f90997f"), ({"cutoff": 7.5, **LARGE}, "a8148a42206d8ef2")],
)
@pytest.mark.parametrize("feature_stride", [None, 2])
def test_with_the_force_whole_both_kernels_keep_their_bits(fields, released, feature_stride):
    trace, end = run(System(split_force=False, **fields), feature_stride=feature_stride)
    samples = trace.stress, trace.kicks, *trace.observables.values()
    assert digest(*samples, *without_leads(end)) == released


def test_a_new_parameter_changes_the_seed_only_when_it_leaves_its_default():
    class Later(System):
        charge: float | None = None

    np.testing.assert_equal(vars(start(Later())), vars(start(System())))
    words = [without_leads(start(system))[2] for system in (Later(charge=5), System())]
    assert not np.isin(*words).any()


@pytest.mark.parametrize(
    ("name", "fields", "order"),
    [
        ("colloid", {}, "x y generator"),
        ("colloid", {"boundary": "periodic", "depth": 20}, "x y generator z offset"),
        ("active", {}, "x y angle offset generator"),
    ],
)
def test_a_state_keeps_the_order_that_its_stored_checksum_follows(name, fields, order):
    model = models.get(name)
    system = model.parameters(particles=5, **fields)
    planned = models.Run(system=system, pe=1, sample_interval=0.01, observables=(), features=False)
    _, end = model.advance(planned, model.initial_state(planned, 0), 1)
    assert list(end) == order.split()
