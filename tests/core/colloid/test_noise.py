import numpy as np
import pytest
from scipy import stats

from shearsweep._compile import kernel
from shearsweep.colloid import System, initial_state
from shearsweep.simd import LANES, noise
from tests.core.colloid import probes


@kernel
def fill(generator, table):
    noise.fill_normal(generator, table, len(table))


def draw(words, rows):
    """Normals over (2, row, lane), advancing `words`."""
    out = np.empty((2 * rows, LANES), np.float32)
    fill(words.view(np.int32), out)
    return np.array([out[::2], out[1::2]], float)


def generator(pe=10, seed=0, batch=0):
    return initial_state(System(), pe, seed=seed, batch=batch).generator[: noise.WORDS]


@pytest.fixture(scope="module")
def normals():
    return draw(generator(), 250_000)


def largest_correlation(series):
    """Over all pairs of rows, in standard errors."""
    correlation = np.corrcoef(series) - np.eye(len(series))
    return abs(correlation).max() * np.sqrt(series.shape[1])


def test_the_lanes_follow_xoshiro_and_box_muller_in_float64():
    fast, slow = generator(), generator()
    drawn = draw(fast, 2000)
    expected = np.stack([probes.normal_pair(slow) for _ in range(2000)], axis=1)
    np.testing.assert_array_equal(fast, slow)
    # A float32 uniform near 1 resolves a radius near 0 only to 6e-8 / radius.
    assert (abs(drawn - expected) < 1e-5 + 1e-7 / np.hypot(*expected)).all()


@pytest.mark.parametrize(("word", "radius"), [(0, np.sqrt(64 * np.log(2))), (2**32 - 1, 0)])
def test_the_extreme_random_words_give_finite_noise(word, radius):
    words = np.zeros((4, LANES), np.uint32)
    words[3] = word  # With the first word zero, the output is this one, rotated.
    np.testing.assert_allclose(np.hypot(*draw(words, 1)), radius, atol=1e-4)


@pytest.mark.parametrize("power", range(1, 7))
def test_moments_are_gaussian(normals, power):
    exact, square = stats.norm.moment(power), stats.norm.moment(2 * power)
    for component in normals:
        moment = np.prod([component] * power, axis=0).mean()
        assert abs(moment - exact) < 4 * np.sqrt((square - exact**2) / component.size)


@pytest.mark.parametrize("threshold", [1, 2, 3, 4, 4.5])
def test_both_tails_are_gaussian(normals, threshold):
    expected = normals.size * stats.norm.sf(threshold)
    for count in ((normals > threshold).sum(), (normals < -threshold).sum()):
        assert abs(count - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_and_components_are_uncorrelated(normals, power):
    assert largest_correlation(np.vstack(normals.transpose(0, 2, 1)) ** power) < 4.5


@pytest.mark.parametrize("power", [1, 2])
def test_successive_draws_are_uncorrelated(normals, power):
    lags = (0, 1, 2, 3, 4, 100)  # A particle of the paper's system takes every hundredth draw.
    lagged = np.array([part[lag : lag + 20_000].ravel() for part in normals for lag in lags])
    assert largest_correlation(lagged**power) < 4.5


def test_neighbouring_seeds_batches_and_rates_are_uncorrelated():
    keys = [{}, {"seed": 1}, {"seed": 2}, {"batch": 1}, {"pe": -10}, {"pe": np.nextafter(10, 11)}]
    streams = np.vstack([draw(generator(**key), 20_000)[0].T for key in keys])
    assert largest_correlation(streams) < 5
