import numpy as np
import pytest

from shearsweep import models
from shearsweep._compile import target_features
from shearsweep.colloid import State, System, advance, initial_state, simulate
from shearsweep.particles.band.kernel import BandKernel
from shearsweep.simd import LANES
from tests.core.colloid.probes import choose
from tests.core.particles import twin
from tests.core.particles.support import replica_in

SYSTEMS = {
    "the paper's": System(),
    "all pairs": System(particles=60, width=17, height=11, cutoff=None),
    "all pairs in a narrow box": System(particles=37, width=5, height=23, cutoff=None),
    "a short cutoff": System(particles=90, width=9, height=7, cutoff=1.3),
    "strong and far": System(particles=70, width=31, height=19, cutoff=12, coupling=20, dt=1e-5),
    "dense": System(particles=230, width=9, height=8, cutoff=4, dt=1e-5),
    "sliding images": System(particles=50, width=13, height=9, cutoff=4.5, boundary="periodic"),
    "dipoles": System(particles=40, width=13, height=12, potential="r^-3", cutoff=5),
    "one particle": System(particles=1),
}

# With AVX, 1/r is good to 4e-4, and enters up to three times. A generic CPU has it exact, and
# test_compilation runs this comparison for one.
TOLERANCE = np.full(13, 1e-4)
TOLERANCE[[1, 2, 3, 4, 5, 7, 8, 9, 10, 11]] += 3 * 4e-4 * ("avx" in target_features())


@pytest.fixture(autouse=True)
def band(monkeypatch):
    choose(BandKernel, monkeypatch)


def run(system, state, samples, stride, pe=7):
    return advance(system, pe, state, samples=samples, steps_per_sample=4, feature_stride=stride)


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
@pytest.mark.parametrize("pe", [0, -4, 7, -19])
def test_features_match_all_pairs_in_float64(system, pe):
    trace, end = run(system, initial_state(system, pe, seed=0), samples=6, stride=3, pe=pe)
    replicas = (replica_in(system, end, lane)[:2] for lane in range(4))
    expected = np.transpose([twin.band_features(system, pe, *replica) for replica in replicas])
    errors = abs(trace.features[:, :4, -1] - expected).max(axis=1)
    rounding = 5e-7 * expected[0].max()  # The size of terms that may cancel.
    assert (errors <= TOLERANCE[: len(errors)] * abs(expected).max(axis=1) + rounding).all()


@pytest.mark.parametrize(("pe", "along", "across"), [(7, 4.5, 4.5), (19, 6, 4)])
def test_a_pair_adds_its_shells_times_the_harmonics_of_its_angle_and_a_wall_its_layer(
    pe, along, across
):
    system = System(particles=2, coupling=1e-6, dt=1e-9)
    r, angle = 1.5, np.linspace(0, np.pi, LANES)
    x, y = np.outer([0, r], np.cos(angle)), 1 + np.outer([0, r], np.sin(angle))
    start = State(x, y, initial_state(system, pe, seed=0).generator)
    trace, _ = run(system, start, 1, stride=1, pe=pe)
    near, u = r / along, 1 - (r * np.cos(angle) / along) ** 2 - (r * np.sin(angle) / across) ** 2
    harmonics = [
        np.ones(LANES),
        near * np.sin(2 * angle) / 2,
        near * np.cos(2 * angle),
        near**2 * np.sin(4 * angle) / 4,
        near**2 * np.cos(4 * angle),
        near**3 * np.cos(6 * angle),
    ]
    wide, narrow = ([u**power * h for h in harmonics] for power in (4, 16))
    closest = u**64 * harmonics[1]
    at_wall = ((1 - (y / 3) ** 2) ** 4).sum(axis=0)
    expected = np.array([*wide, *narrow[:5], closest, at_wall]) / 2
    assert (abs(trace.features[..., 0] - expected).max(1) < 3e-3 * abs(expected).max(1)).all()


def test_a_stride_picks_records_and_dividing_a_run_changes_none():
    system = SYSTEMS["a short cutoff"]
    start = initial_state(system, 7, seed=0)
    every = run(system, start, samples=11, stride=1)[0].features
    first, state = run(system, start, samples=6, stride=3)
    second, _ = run(system, state, samples=5, stride=3)
    np.testing.assert_array_equal(np.dstack([first.features, second.features]), every[..., 2::3])
    assert run(system, start, samples=3, stride=None)[0].features is None


@pytest.mark.parametrize(("pe", "stride"), [(0, 4), (-6.9, 4), (7, 2), (-19, 2)])
def test_weak_shear_halves_the_records_of_the_model_and_of_simulate(pe, stride):
    model, system = models.get("colloid"), System(particles=5)
    planned = models.Run(system=system, pe=pe, sample_interval=0.01, observables=(), features=True)
    samples, _ = model.advance(planned, model.initial_state(planned, 0), 8)
    data = simulate(system, pe, duration=16 * 0.08, burn_in=0, features=True)
    assert model.outline(planned).feature_stride == stride
    assert (data.feature_stride, data.sizes["feature_time"]) == (stride, 8 // stride)
    np.testing.assert_array_equal(samples.features, data.features)


def test_simulate_labels_each_record_with_its_time(monkeypatch):
    monkeypatch.setattr("shearsweep.models.simulation._SECONDS_PER_CALL", 1e-9)
    system = SYSTEMS["a short cutoff"].model_copy(update={"dt": 0.001})
    times = {"burn_in": 0.012, "sample_interval": 0.004}
    data = simulate(system, 7, duration=20 * 0.004 * 31, replicas=20, features=True, **times)
    every = run(system, initial_state(system, 7, seed=0), samples=34, stride=1)[0].features
    samples = np.rint((data.feature_time.values + 0.012) / 0.004).astype(int)
    assert data.features.shape == (13, 20, 31 // data.feature_stride)
    np.testing.assert_array_equal(data.features[:, :LANES], every[..., samples - 1])
