import numpy as np
import pytest
from scipy import stats

from shearsweep.colloid import System, simulate
from shearsweep.particles.band.kernel import BandKernel
from shearsweep.particles.general.kernel import GeneralKernel
from tests.core.colloid import twin
from tests.core.colloid.probes import choose

# Mean and standard deviation of the stress ×1000 in the paper's system, each with its standard
# error, from an independent all-pairs implementation of Euler's rule at dt 0.001, duration 120000.
ALL_PAIRS = {
    0: ((0.004, 0.007), (5.562, 0.004)),
    4: ((-2.539, 0.005), (5.682, 0.003)),
    10: ((-3.958, 0.004), (5.924, 0.002)),
    19: ((-4.729, 0.003), (6.225, 0.002)),
}


def estimate(by_replica):
    values = np.asarray(by_replica)
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def assert_agree(first, second):
    """Within three standard errors, widened because an error comes from as few as 16 replicas."""
    limit = stats.t.isf(stats.norm.sf(3), df=15)
    assert abs(first[0] - second[0]) < limit * np.hypot(first[1], second[1])


@pytest.mark.parametrize(
    ("kernel", "pe", "duration"),
    [
        *((BandKernel, pe, 1600) for pe in ALL_PAIRS),
        (BandKernel, -10, 800),
        (GeneralKernel, 10, 800),
    ],
)
def test_mean_and_spread_of_the_stress_match_an_independent_implementation(
    kernel, pe, duration, monkeypatch
):
    choose(kernel, monkeypatch)
    stress = simulate(System(scheme="euler"), pe, duration=duration, burn_in=20).stress.to_numpy()
    stress = stress * (-1000 if pe < 0 else 1000)
    mean, sd = ALL_PAIRS[abs(pe)]
    assert_agree(estimate(stress.mean(1)), mean)
    assert_agree(estimate(np.sqrt(((stress - stress.mean()) ** 2).mean(1))), sd)


def test_two_particles_at_rest_have_the_boltzmann_mean_energy():
    system = System(particles=2, width=3, height=2, coupling=1.5, cutoff=None)
    run = simulate(system, 0, duration=3200, replicas=32, burn_in=3, observables=["energy"])
    middles = (np.arange(500) + 0.5) / 500
    dx, dy = np.meshgrid(middles * system.width / 2, middles * system.height)
    r = np.hypot(dx, dy)
    energy = system.coupling * np.exp(-r) / r
    exact = np.average(energy, weights=(system.height - dy) * np.exp(-energy))
    assert_agree(estimate(run.energy.mean("time")), (exact, 0))


def test_the_twin_integrator_reaches_the_same_steady_state_away_from_every_default():
    system = System(
        particles=7, width=5, height=4, coupling=2, cutoff=2.2, dt=0.002, scheme="euler"
    )
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 4, (2, 48, 7))
    stress, _, _ = twin.integrate(system, 6, x, y, steps=3000, rng=rng)
    run = simulate(system, 6, duration=2000, replicas=32, burn_in=2)
    assert_agree(estimate(stress[:, 750:].mean(1)), estimate(run.stress.mean("time")))


def test_the_twin_force_and_stresses_are_derivatives_of_its_energy():
    system = System(particles=5, width=50, height=6, coupling=1.3, cutoff=None)
    x, y = np.random.default_rng(0).uniform(0, 4, (2, 5))
    measured, first, still = twin.measure(system, x, y), np.eye(5)[0], np.zeros(5)

    def slope(dx, dy):
        up, down = (twin.measure(system, x + h * dx, y + h * dy) for h in (1e-6, -1e-6))
        return (up["energy"] - down["energy"]) / 2e-6

    fx, fy = twin.forces(system, x, y)
    assert (fx[0], fy[0]) == pytest.approx((-slope(first, still), -slope(still, first)))
    assert measured["stress"] == pytest.approx(-slope(y, still) / system.volume)
    assert measured["normal_stress"] == pytest.approx(-slope(x, -y) / system.volume)
    assert measured["pressure"] == pytest.approx(-slope(x, y) / (2 * system.volume))
