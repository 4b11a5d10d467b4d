"""Error bars mean what they say."""

import pytest

from validation.calibration import CASES, study, summary

pytestmark = pytest.mark.slow


def test_one_standard_error_covers_the_truth_two_times_in_three():
    runs = study(CASES["exponential"], runs=400)
    covered = summary(runs).coverage
    assert covered.between(0.60, 0.76).all(), covered
    assert runs.warned.mean() < 0.02


@pytest.mark.parametrize("case", ["schlogl", "two-peaks"])
def test_closed_windows_cover_every_order_of_a_nonlinear_model(case):
    # These runs measure one coverage to ±0.043, and the mean of all fields somewhat better.
    runs = study(CASES[case], runs=120)
    covered = summary(runs).coverage
    assert runs.closed.mean() > 0.9
    assert 0.60 <= covered.mean() <= 0.76, covered
    assert covered.between(0.68 - 3 * 0.043, 0.68 + 3 * 0.043).all(), covered


def test_a_weak_slow_tail_in_a_short_run_is_not_missed_in_silence():
    table = summary(study(CASES["weak-tail"], runs=100)).loc["viscosity"]
    assert abs(table.bias) < 0.1 * table.truth
    assert table["beyond 2, unwarned"] <= 0.05
