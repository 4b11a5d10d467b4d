import contextlib
import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from shearsweep.colloid import BlowUpError, System, advance, initial_state, simulate
from shearsweep.particles.parameters import Drive
from shearsweep.simd import LANES
from tests.core.colloid.probes import KERNELS, OBSERVABLES, choose, step_cost

SMALL = System(particles=10, width=7, height=6, cutoff=3, dt=0.001)


def run(system, pe=10, samples=20, steps=10, **options):
    state = initial_state(system, pe, seed=0)
    return advance(system, pe, state, samples=samples, steps_per_sample=steps, **options)


def square(particles, **options):
    side = 2 * particles**0.5
    return System(particles=particles, width=side, height=side, **options)


@pytest.mark.parametrize(("one", "other"), [(1, 1.0), (0.0, -0.0), (2.5, np.float64(2.5))])
def test_equal_rates_start_alike_however_they_are_spelled(one, other):
    first = initial_state(System(width=20), one, seed=np.int64(7))
    np.testing.assert_equal(vars(first), vars(initial_state(System(width=20.0), other, seed=7)))


def test_every_system_rate_seed_batch_and_lane_has_its_own_start_and_noise():
    states = [
        initial_state(System(), 1, seed=0),
        initial_state(System(dt=0.002), 1, seed=0),
        initial_state(System(), -1, seed=0),
        initial_state(System(), 1, seed=1),
        initial_state(System(), 1, seed=2**63 - 1),
        initial_state(System(), 1, seed=0, batch=1),
    ]
    for name in ("x", "generator"):
        assert len(np.unique([getattr(state, name)[0] for state in states])) == len(states) * LANES


@pytest.mark.parametrize(
    "system",
    [
        System(dt=0.5, coupling=1e6),
        System(dt=0.5),
        System(coupling=1e30, dt=0.001),
        System(coupling=1e300, dt=0.001),
        System(dt=1e300),
        System(particles=2, coupling=1e30, dt=0.001),
        square(1500, dt=0.5, coupling=1e6),
    ],
)
def test_a_meaningless_run_fails_with_a_message_about_dt(system):
    with pytest.raises(BlowUpError, match="smaller dt") as failure:
        run(system, samples=3)
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)


@pytest.mark.parametrize("scheme", ["auto", "euler"])
@pytest.mark.parametrize("system", [System(dt=0.001), square(2000, dt=0.001)])
def test_the_overlaps_of_a_given_start_are_counted_and_are_no_failure(system, scheme):
    system = system.model_copy(update={"scheme": scheme})
    x, y = np.random.default_rng(0).uniform(0, system.width, (2, system.particles, LANES))
    x[1], y[1] = x[0] + (0.02 if scheme == "euler" else 0.075), y[0]
    state = replace(initial_state(system, 10, seed=0), x=x, y=y)
    assert advance(system, 10, state, samples=3, steps_per_sample=10)[0].kicks.sum() > 0


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    kernel=st.sampled_from(KERNELS),
    particles=st.integers(1, 150),
    width=powers(-1.99, 4),
    height=powers(-1.99, 4),
    coupling=st.just(0.0) | powers(-300, 300) | powers(-3, 3),
    share=st.none() | powers(-200, 0) | powers(-2, 0),
    dt=powers(-8.99, -2) | powers(-2, 300),
    pe=st.floats(-100, 100) | st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_valid_parameters_give_finite_results_in_the_box_or_a_blow_up(
    kernel, share, pe, **parameters
):
    system = System(cutoff=share and share * parameters["width"] / 2, **parameters)
    assert 0 < step_cost(system, pe) < 1
    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(BlowUpError):
        choose(kernel if kernel.holds(system, Drive(shear=pe)) else KERNELS[-1], patch)
        trace, state = run(
            system, pe, samples=2, steps=3, observables=OBSERVABLES, feature_stride=1
        )
        assert abs(trace.features[:12]).max() <= system.particles / 2
        assert abs(trace.features[12:]).max(initial=0) <= 1
        assert np.isfinite([trace.stress, *trace.observables.values()]).all()
        assert ((state.x >= 0) & (state.x < system.width)).all()
        assert ((state.y >= 0) & (state.y <= system.height)).all()


@pytest.mark.parametrize("cutoff", [1, 6, None])
@pytest.mark.parametrize("pe", [10, -1e6])
def test_the_chosen_kernel_has_a_nominal_cost_linear_in_n(cutoff, pe):
    large, larger = (step_cost(square(n, cutoff=cutoff), pe) / n for n in (10**5, 10**6))
    assert larger < 1.5 * large


@pytest.mark.parametrize("potential", ["yukawa", "wca"])
def test_a_rate_may_be_an_array_with_no_dimensions(potential):
    system = System(particles=10, potential=potential)
    first, *others = (
        simulate(system, pe, duration=0.16, burn_in=0).stress.values
        for pe in (10, np.array(10.0), xr.DataArray([10.0])[0])
    )
    np.testing.assert_array_equal(others, [first, first])


def test_bad_arguments_are_named():
    state = initial_state(SMALL, 1, seed=0)
    good = {"system": SMALL, "pe": 1, "state": state, "samples": 1, "steps_per_sample": 1}
    for change, message in [
        ({"pe": np.nan}, "pe"),
        ({"samples": -1}, "samples"),
        ({"steps_per_sample": 0}, "steps_per_sample"),
        ({"feature_stride": 0}, "feature_stride"),
        ({"observables": ["heat"]}, "heat"),
        ({"system": System()}, "state.x"),
        ({"state": replace(state, x=state.x * np.nan)}, "state.x"),
        ({"state": replace(state, y=state.y + 6)}, "state.y"),
        ({"state": replace(state, generator=state.generator[:, :2])}, "state.generator"),
    ]:
        with pytest.raises(ValueError, match=message):
            advance(**good | change)
    with pytest.raises(ValueError, match="seed"):
        initial_state(SMALL, 1, seed=-1)


def test_simulate_returns_the_samples_of_advance_that_follow_the_burn_in(tmp_path):
    options = {"replicas": 20, "burn_in": 0.1, "sample_interval": 0.02, "observables": ["energy"]}
    data = simulate(SMALL, 10, duration=6, **options)
    assert dict(data.sizes) == {"replica": 20, "time": 15}
    np.testing.assert_allclose(data.time[[0, -1]], [0.02, 0.3])
    trace, _ = run(SMALL, samples=20, steps=20, observables=["energy"])
    np.testing.assert_array_equal(data.stress[:LANES], trace.stress[:, 5:])
    np.testing.assert_array_equal(data.energy[:LANES], trace.observables["energy"][:, 5:])
    assert len(np.unique(data.stress[:, 0])) == 20
    data.to_netcdf(tmp_path / "run.nc")
    assert xr.load_dataset(tmp_path / "run.nc").identical(data)


@pytest.mark.parametrize(
    "change",
    [
        {"duration": 0.01},
        {"duration": np.inf},
        {"replicas": 0},
        {"burn_in": -1},
        {"sample_interval": 0.0015},
    ],
)
def test_simulate_names_a_bad_option(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        simulate(SMALL, 1, **{"duration": 1} | change)
