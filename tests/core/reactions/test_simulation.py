"""The simulation of a network, against its master equation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from shearsweep import models
from shearsweep.models import ModelError, checked
from shearsweep.models.registry import default_run
from shearsweep.reactions.parameters import Network
from tests.core.reactions.master import TWO_SPECIES, Master

MODEL = models.get("reactions")
SCHLOEGL = Network(initial={"X": 20})


def sample(system, pe, samples, interval=0.5):
    run = replace(default_run(MODEL, pe), system=system, sample_interval=interval)
    run = replace(run, observables=tuple(system.species))
    _, state = MODEL.advance(run, MODEL.initial_state(run, 0), 100)
    return checked.advance(MODEL, run, MODEL.outline(run), state, samples)[0]


def assert_mean(values, exact):
    means = values.mean(axis=1)
    assert abs(means.mean() - exact) < 4 * means.std(ddof=1) / np.sqrt(len(means))


def test_the_master_equation_gives_the_known_table_of_schloegls_network():
    # From an independent solution of the tilted master equation, at Pe 0.3.
    exact = Master(SCHLOEGL, 0.3, ceiling=100)

    means = [exact.mean("X"), *(exact.predicted_mean("X", order) for order in (1, 2, 3))]

    assert means == pytest.approx([23.9405, 24.8369, 23.9868, 23.9022], abs=1e-4)
    assert exact.power == pytest.approx(1.18215, abs=1e-5)
    assert exact.at_rest == pytest.approx(stats.poisson(20).pmf(range(100)), abs=1e-12)


@pytest.mark.parametrize(("system", "ceiling"), [(SCHLOEGL, 100), (TWO_SPECIES, 40)])
@pytest.mark.parametrize("pe", [0, -0.4, 0.6])
def test_counts_and_power_are_those_of_the_master_equation(system, ceiling, pe):
    exact, output = Master(system, pe, ceiling), sample(system, pe, 4000)

    for counts, path in zip(exact.counts.T, output.observables.values(), strict=True):
        mean = exact.true @ counts
        assert_mean(path, mean)
        assert_mean((path - mean) ** 2, exact.true @ (counts - mean) ** 2)
        assert_mean(path == round(mean), exact.true @ (counts == round(mean)))
    if pe:
        assert_mean(output.work / 0.5, exact.power)
    else:
        assert not output.work.any()


def test_births_and_deaths_relax_at_the_death_rate():
    system = Network(reactions={"0 <-> X": {"forward": 10, "backward": 2}})
    x = sample(system, 0, 10_000, interval=0.25).observables["X"] - 5
    assert_mean(x[:, 1:] * x[:, :-1], 5 * np.exp(-2 * 0.25))


def test_a_conserved_total_is_kept_and_sets_no_time_scale():
    ring = {text: {"forward": 1, "backward": 1} for text in ("A <-> B", "B <-> C", "C <-> A")}
    ring["C <-> A"]["drive"] = 1
    system = Network(reactions=ring, initial={"A": 30})

    counts = sample(system, 1, 2000).observables

    assert (sum(counts.values()) == 30).all()
    assert_mean(counts["B"], 10)  # B is entered and left by the same undriven constants
    assert MODEL.sampling(system).sample_interval == 0.05  # a fifth of 1/3, rounded


def test_a_steady_population_past_the_limit_has_not_exploded():
    system = Network(reactions={"0 <-> X": {"forward": 1, "backward": 1, "drive": 1}})
    with pytest.raises(ModelError, match=r"^X reaches 4.9e\+08 molecules, and the limit is 1e\+06"):
        sample(system, 20, 100)
