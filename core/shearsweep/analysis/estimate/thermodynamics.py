"""How far a point is from equilibrium, how its work fluctuates, and the distribution of that."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from shearsweep.analysis.estimate.jackknife import (
    Jackknife,
    leave_one_out,
    squared_bias,
    standard_error,
)
from shearsweep.analysis.estimate.measurement import Ladder, Measurement
from shearsweep.analysis.estimate.uncertainty import Uncertain
from shearsweep.analysis.thresholds import (
    FEWEST_BLOCKS,
    LARGEST_ENTROPY,
    MISSED_ENTROPY,
    NOISIEST_RATIO,
    VAGUEST_ENTROPY,
)


class NoEntropy(IntEnum):
    """Why the relative entropy is left out. A point stores the number."""

    NOT = 0
    NO_FEATURES = 1
    OUT_OF_REACH = 2
    INCOMPLETE = 3


def relative_entropy(own: Measurement, jackknife: Jackknife) -> tuple[Uncertain, NoEntropy]:
    """⟨ln(p_steady / p_rest)⟩ over whole states, with an error that holds what features miss."""
    ladder, rows = own.closed, np.zeros(jackknife.blocks + 1)
    if not own.series.rate:
        return Uncertain.of(rows, None, jackknife), NoEntropy.NOT
    if not (ladder and ladder.tilt and ladder.weights and ladder.rests_on_features):
        return Uncertain.of(rows * np.nan, None, jackknife), NoEntropy.NO_FEATURES
    entropy = Uncertain.of(ladder.tilt.entropy[:, ladder.chosen], None, jackknife)
    is_weighed = np.isfinite(ladder.weights.shifts[0, :, 0])
    entropy.variances[0] += ladder.auto.squared_bias(
        ladder.lengths, np.where(is_weighed, ladder.tilt.entropy, np.nan)
    )
    entropy.variances[0] += _missed_entropy(ladder, is_weighed, entropy.variances[0])
    # A model that solves itself has had its run fitted to its slowest mode.
    if own.series.solution is None or own.series.solution.steady is None:
        entropy.variances[0] += _unseen_entropy(own, ladder, float(entropy.value)) ** 2
    reason = NoEntropy.NOT
    if not (ladder.auto.start and entropy.error < VAGUEST_ENTROPY * entropy.value):
        reason = NoEntropy.INCOMPLETE
    if ladder.auto.start and not (is_weighed[ladder.chosen] and entropy.value < LARGEST_ENTROPY):
        reason = NoEntropy.OUT_OF_REACH
    entropy.withhold(bool(reason))
    return entropy, reason


def _missed_entropy(ladder: Ladder, is_weighed: np.ndarray, variance: np.ndarray) -> float:
    """The squared bias by what is seen to lie outside the features, given the entropy's `variance`.

    If they are complete, the variance of δ is in proportion to the window, and c₀ is 0. A linear
    mode that they miss, with the entropy D, takes 4D from the first and adds 2D to the second,
    once the window outlasts it.
    """
    assert ladder.tilt
    assert ladder.residual_variances is not None
    rates = ladder.residual_variances / ladder.lengths
    intercepts = np.diff(rates) / np.diff(1 / ladder.lengths)
    signs = np.hstack([intercepts / 4, ladder.tilt.imbalance[:, is_weighed] / 2])
    signs *= MISSED_ENTROPY
    return float(squared_bias(signs[0], standard_error(signs) ** 2, variance).max(initial=0))


def _unseen_entropy(own: Measurement, ladder: Ladder, entropy: float) -> float:
    """That which is to be expected of the slow modes that the run cannot rule out.

    A linear mode holds the work that it takes in half its time. The modes that were found set the
    scale, by their power or else by their `entropy` in a relaxation time, whichever is less.
    """
    slow, interval = ladder.slow_modes(ladder.chosen, own.plain), own.series.interval
    power = own.series.work_factor**2 * ladder.correlation_integrals[0, ladder.chosen]
    in_a_sample = min(abs(power) * interval / 2, entropy / own.survey.slowest)
    return float(in_a_sample * (slow.chances * slow.missed * slow.times).sum())


def uncertainty_ratio(own: Measurement, jackknife: Jackknife) -> Uncertain:
    """The growth of the work's variance in unit time, over twice the power."""
    series, current = own.series, own.current
    growth = 2 * current.integral
    if not series.has_stress:  # J is a mean over the last interval, which that counts twice.
        growth = growth - current.variance * series.interval
    ratio = Uncertain.of(series.work_factor * growth / (2 * current.mean), None, jackknife)
    power = Uncertain.of(series.work_factor * current.mean, None, jackknife)
    ratio.withhold(bool(own.cutoff.start is None or not power.error < NOISIEST_RATIO * power.value))
    return ratio


def distributions(own: Measurement) -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
    """The names, dimensions and values in the `work` view, for each plain window."""
    edges, counts = own.sums.work_edges, own.sums.work_counts
    middles, widths = (edges[:, 1:] + edges[:, :-1]) / 2, edges[:, 1:2] - edges[:, :1]
    totals = leave_one_out(counts)
    density = totals[..., 1:-1] / totals.sum(axis=-1, keepdims=True) / widths
    density *= 1 if own.series.rate else np.nan

    is_seen = np.count_nonzero(counts[..., 1:-1], axis=0) >= FEWEST_BLOCKS
    logarithms = np.log(np.where(is_seen, density, np.nan))
    mirrors = np.rint((-middles - middles[:, :1]) / widths)
    is_held = (mirrors >= 0) & (mirrors < middles.shape[1])
    mirrored = np.take_along_axis(logarithms, np.where(is_held, mirrors, 0).astype(int)[None], -1)
    ratio = np.where(is_held, logarithms - mirrored, np.nan)

    dims = ("window", "work_bin")
    yield "work_axis", dims, np.rint(middles / widths) * widths + 0.0
    for name, replicates in (("density", density), ("log_ratio", ratio)):
        yield from ((name, dims, replicates[0]), (f"{name}_err", dims, standard_error(replicates)))
