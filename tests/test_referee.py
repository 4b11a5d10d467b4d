"""The referee's own answers, its power to find a fault, and a slice of its systems."""

import numpy as np
import pandas as pd
import pytest

from referee import diffusions, networks, report, trial
from referee.exact import Thermodynamics
from shearsweep import analysis, langevin

NAMES = "direct", "order1", "order2", "order3", "order4"


def test_its_exact_answers_for_a_ring_are_the_known_ones():
    one = np.eye(3, dtype=int)
    sides = np.stack([one, np.roll(one, 1, axis=1)], axis=1)
    ring = networks.Network.balanced(sides, np.array([2, 1, 3.0]), np.array([2, 3, 6.0]), 0, one[0])

    truth = ring.truths(5.0)["A"]

    # From an independent solution of the tilted master equation.
    means = [truth.mean(name) for name in ("direct", "order1", "order2")]
    assert [*means, truth.whole.power] == pytest.approx(
        [0.01304, 0.03947, 0.01549, 4.80445], abs=1e-5
    )


def test_it_finds_a_second_well_far_from_the_start():
    sides, fluxes = [[[0], [1]], [[2], [3]]], np.array([10, 0.02])
    network = networks.Network.balanced(sides, np.array([10.0]), fluxes, 1, [0])
    assert network.truths(4.2)["A"].mean("direct") == pytest.approx(581.8, abs=0.1)


@pytest.mark.parametrize("offset", [0, 0.1])
def test_it_sees_numbers_that_are_a_tenth_of_a_width_off(offset):
    model, sampling = (
        langevin.Linear(damping=1.0, noise=2**0.5),
        {"duration": 5e4, "interval": 0.25},
    )
    rest = analysis.analyze(model.simulate(0.0, **sampling))
    point = analysis.analyze(model.simulate(0.5, **sampling), equilibrium=rest)
    values = np.linspace(-9, 9, 2001)
    densities = {name: np.exp(-((values + 0.5 + offset) ** 2) / 2) for name in NAMES}
    densities["equilibrium"] = np.exp(-(values**2) / 2)
    shares = {name: each / each.sum() for name, each in densities.items()}
    truth = networks.Truth(
        values=values, probabilities=shares, whole=Thermodynamics(0.25, 1, 0.125), is_count=False
    )

    faults = report.faults(report.scored(pd.DataFrame(trial.compare(rest, point, truth))))

    assert ("mean_direct" in faults.field.values, faults.empty) == (bool(offset), not offset)


@pytest.mark.parametrize(
    ("part", "pe", "expected"),
    # A weak mode far slower than the other has z² = p²·T/8τ, and a miss of the mean (p·Pe)²·T/2.
    [(0, 0, 0), (0.01, 0, 0.01 * (1e9 / 8e3) ** 0.5), (0.001, 0.1, 1e-4 * (1e9 / 2) ** 0.5)],
)
def test_it_knows_how_clearly_a_run_could_show_a_slow_mode(part, pe, expected):
    system = diffusions.Spectrum(time=1000, share=part / 1000, duration_=1e9)
    assert system.visibility(pe) == pytest.approx(expected, rel=0.03, abs=0.01)


@pytest.mark.slow
def test_a_slice_of_every_family_is_right_to_its_error_bars():
    rows = report.run(trial.FAMILIES, range(2))

    # These models declare a whole state that is not one. A mode too faint for a run to show can
    # hold most of their relative entropy, which is then only a lower bound: docs/validation.md.
    faults = report.faults(rows)
    is_bound = faults.family.isin(["slow-mode", "weak-slow"]) & (faults.field == "relative_entropy")
    assert (is_bound & (faults.score < 0)).all(), faults.to_string()
    whole = report.summary(rows).loc["all"]
    assert whole["numbers"] > 200
    # The numbers of one system move together, so 20 systems measure a coverage to about ±6.
    assert 55 < whole["covered %"] < 85


@pytest.mark.slow
@pytest.mark.parametrize(
    "seeds",
    [(37, 87), (49, 75, 158), (97, 157)],
    ids=["a term still grows", "the power remembers", "a nonlinear order is noise"],
)
def test_a_hidden_slow_mode_that_shows_is_allowed_for(seeds):
    rows = report.run(["hidden"], seeds)

    assert report.faults(rows).empty, report.faults(rows).to_string()
    assert rows.value[rows.field == "mean_order1"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seed"),
    [("weak-slow", 5), ("hidden", 3_000_029), ("hidden", 5), ("slow-mode", 0)],
    ids=["in short windows", "in the power", "by the noise of order 2", "in the measured mean"],
)
def test_a_slow_mode_that_barely_shows_gives_no_wrong_number(family, seed):
    rows = report.run([family], [seed])

    assert report.faults(rows).empty, report.faults(rows).to_string()
    assert rows.value[rows.field == "mean_order1"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(("family", "seed"), [("hidden", 2_000_003), ("large", 2_000_021)])
def test_an_order_1_that_noise_in_the_tails_decides_is_left_out(family, seed):
    rows = report.run([family], [seed])

    assert report.faults(rows).empty, report.faults(rows).to_string()
    assert rows.reasons.str.contains("Orders? 1.* lost in noise, and .* left out").any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4_000_018, 4_000_021], ids=["rare work", "a faint slow mode"])
def test_a_switch_whose_phases_each_see_too_little_gives_no_wrong_number(seed):
    rows = report.run(["switch"], [seed])

    assert report.faults(rows).empty, report.faults(rows).to_string()
    assert rows.value[rows.field == "mean_best"].notna().all()
