"""Error bars mean what they say."""

from benchmarks.calibration import CASES, coverage, study


def test_one_standard_error_covers_the_truth_two_times_in_three():
    runs = study(CASES["exponential"], runs=400)
    covered = coverage(runs)
    assert covered.between(0.60, 0.76).all(), covered
    assert runs.warned.mean() < 0.02
