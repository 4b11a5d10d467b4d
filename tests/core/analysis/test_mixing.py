"""A run that has not forgotten its start says so, and its errors cover the disagreement."""

import numpy as np
import pytest
from scipy import stats

from shearsweep import analysis
from tests.core.analysis.support import agrees, arrays, series_of


def flow_of(stress, integral, rest):
    point = analysis.analyze(series_of(stress, integral, rate=0.7), equilibrium=rest)
    return analysis.flow_curve([point]).squeeze()


def plain_r_hat(x):
    """From the rank of every sample."""
    halves = np.vstack(np.split(x, 2, axis=1))
    ratios = []
    for values in (halves, np.abs(halves - np.median(halves))):
        ranks = stats.rankdata(values).reshape(values.shape)
        scores = stats.norm.ppf((ranks - 3 / 8) / (values.size + 1 / 4))
        ratios.append(scores.var() / scores.var(axis=1).mean())
    return np.sqrt(max(ratios))


ODD = np.arange(16)[:, None] % 2
FAULTS = {
    "none": lambda x: x,
    "two wells": lambda x: x + 3 * ODD,
    "two widths": lambda x: (x + 0.7) * (1 + 3 * ODD) - 0.7,
    "a drift": lambda x: x + np.linspace(3, 0, x.shape[1]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_r_hat_is_that_of_ranking_every_sample(fault, rest):
    stress, integral = arrays(0.7)
    flow = flow_of(x := FAULTS[fault](stress), integral, rest)

    assert flow.r_hat.item() == pytest.approx(plain_r_hat(x), rel=0.02)
    assert ("has not forgotten its start" in flow.warnings) == (fault != "none")
    assert (flow.verdict_order1 == "") == (fault != "none")


@pytest.mark.parametrize("replicas", [16, 400])
def test_the_error_of_stuck_replicas_reaches_each_well_however_many_they_are(replicas, rest):
    stress, integral = (each.reshape(replicas, -1) for each in arrays(0.7))
    flow = flow_of(stress + 3 * (np.arange(replicas)[:, None] % 2), integral, rest)
    for well in (-0.7, 2.3):
        assert agrees(flow, "mean_direct", well, errors=1.5)


def test_many_replicas_that_are_merely_short_have_forgotten_their_start(rest):
    flow = flow_of(*(each.reshape(-1, 40) for each in arrays(0.7)), rest)
    assert flow.r_hat > 1.1
    assert "forgotten" not in flow.warnings
    assert agrees(flow, "mean_direct", -0.7, precision=0.03)
