"""The last word on a point's estimates: what widens or withholds them, and the verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import memory, verdict
from shearsweep.analysis.estimate.jackknife import Jackknife, standard_error
from shearsweep.analysis.estimate.measurement import Ladder, Measurement
from shearsweep.analysis.estimate.quantities import Quantities
from shearsweep.analysis.estimate.solved import solved_peak
from shearsweep.analysis.estimate.uncertainty import (
    Estimates,
    Uncertain,
    extrapolated,
    peak_variance,
)
from shearsweep.analysis.reduce.sums import POWERS
from shearsweep.analysis.thresholds import (
    CERTAIN,
    FEWEST_WORKS,
    MOST_EXCUSED,
    MOST_GROWTH,
    MOST_GUESSED,
    NOISIEST,
    SEEN,
)
from shearsweep.solution import Solution

_EXCURSION = 10  # samples, which models aim to take in a relaxation time
_FEW_KT = 10  # of work in a whole run, which has too few jumps for a standard error
_MEASURED = {"mean_direct", "peak_direct", "direct", "direct_fit", "observable_sd", "power"}
_MEASURED |= {"stress_mean", "stress_sd", "viscosity", "departure"}
_PREDICTED = ("mean_predicted", "peak_predicted", "predicted", "distance", "miss")


class Withheld(IntEnum):
    """Why a prediction is left out. A point stores the number."""

    NOT = 0
    NOISE = 1
    BEYOND_DRIVEN = 2
    BEYOND_REST = 3
    CHECK = 4
    FEW_SAMPLES = 5
    MISS = 6


@dataclass(frozen=True)
class Review:
    """Widens and withholds estimates in place. `common` are those that need no window."""

    quantities: Quantities
    common: Estimates

    @cached_property
    def _solution(self) -> Solution | None:
        solution = self.quantities.own.series.solution
        return None if solution is None or solution.steady is None else solution

    @cached_property
    def miss_of_run(self) -> dict[str, float]:
        """By how much the measured mean and power miss a solution, if they fail their check."""
        if self._solution is None:
            return {}
        series = self.quantities.own.series
        exact = {
            f"mean {series.observable}": ("mean_direct", *self._solution.mean()),
            "power": ("power", self._solution.power, _FEW_KT / series.duration),
        }
        return {
            label: float(abs(self.common[name][1].value - solved))
            for label, (name, solved, bound) in exact.items()
            if _fails(self.common[name][1], solved, bound)
        }

    def measurement(self) -> None:
        """Review what is measured."""
        own, rest, jackknife = self.quantities.own, self.quantities.rest, self.quantities.jackknife
        for name, fit, side, rows in (
            ("peak_direct", own.direct[0], 0, jackknife.own),
            (
                "peak_equilibrium",
                rest.log_densities[0],
                bool(own.series.rate),
                jackknife.equilibrium,
            ),
        ):
            peak, density = self.common[name][1], rows(fit.smooth_on(fit.axis))
            peak.variances[int(side)] += peak_variance(density, peak.value, fit.axis, jackknife)
        # A count that never moved may do so rarely, and one excursion would have moved its mean.
        rare = _EXCURSION * own.survey.axis.step * own.series.phases / own.series.samples
        rare *= own.variance[0] == 0
        self.common["mean_direct"][1].variances[0] += rare**2
        if self._solution is not None:
            peak = self.common["peak_direct"][1]
            peak.withhold(_fails(peak, solved_peak(self._solution, None, own.survey.axis)))
        for name in self.common.keys() & _MEASURED if self.miss_of_run else ():
            self.common[name][1].withhold(True)

    def uncertainty_ratio(self, ratio: Uncertain) -> None:
        """Withhold it if it fails its check."""
        if self._solution is not None:
            ratio.withhold(
                bool(self.miss_of_run or _fails(ratio, self._solution.uncertainty_ratio))
            )

    def predictions(
        self, ladder: Ladder, estimates: Estimates, replicates: Mapping[str, np.ndarray]
    ) -> Iterator[tuple[str, tuple[str, ...], np.ndarray | float]]:
        """Review what a ladder predicts, and give the fields that say how that went."""
        own, jackknife = self.quantities.own, self.quantities.jackknife
        mean, peak, _, _, miss = (estimates[name][1] for name in _PREDICTED)
        axis, each = own.survey.axis, ("window", "order")
        roughness = self.quantities.equilibrium.roughness_on(axis)[:, None, None]
        smooth = np.where(roughness > 0, replicates["predicted"] / roughness, 0)
        peak.variances[0] += peak_variance(smooth, peak.value, axis, jackknife)
        reasons, unseen = np.zeros(mean.value.shape, np.int8), 0.0
        if own.series.rate:
            reasons = self._extrapolation(mean, replicates["predicted"])
            chosen = ladder.chosen
            reasons[~ladder.weights.is_resolved if ladder.weights else ..., -1] = (
                Withheld.FEW_SAMPLES
            )
            for estimate in (mean, peak):
                estimate.variances[0] += own.mixing.disagreement
            # Solved orders are a surer check than the measured mean, which orders only approach.
            if self._solution is None or self._solution.cumulants is None:
                self._unsettled(ladder, estimates, replicates["mean_predicted"], reasons[chosen])
                means = np.where(reasons[chosen], np.nan, replicates["mean_predicted"][:, chosen])
                unseen = self._unseen(estimates, means, chosen)
            self._check(mean, peak, reasons, chosen)
            if own.series.phases > 1 and _works_seen(own) < FEWEST_WORKS:
                reasons[reasons == Withheld.NOT] = Withheld.NOISE
            _pass_on(reasons[chosen], has_order4=ladder is own.plain)
        for name in _PREDICTED:
            estimates[name][1].withhold(reasons > 0)

        direct, at_rest, before, after = (
            self.common[name][1].value
            for name in ("direct", "equilibrium", "mean_equilibrium", "mean_direct")
        )
        effect = verdict.effect_of(at_rest, direct, axis.width, -1 if before < after else 1)
        is_judged = (reasons <= Withheld.NOISE) & bool(own.series.rate) & own.mixing.is_mixed
        is_judged &= self.quantities.rest.inflation == 1
        yield "verdict", each, verdict.verdicts(miss.value, miss.error, effect) * is_judged
        margins = verdict.margins(miss.value, miss.error, effect)
        yield "margin", each, np.where(is_judged, margins, np.nan)
        if own.series.rate and self._misses_the_mean(mean, replicates, ladder.chosen):
            reasons[ladder.chosen, -1] = Withheld.MISS
            for name in _PREDICTED:
                estimates[name][1].withhold(reasons > 0)
        if own.series.phases > 1:
            yield "effect", (), effect
        yield "withheld", each, reasons
        yield "unseen_memory", (), np.sqrt(unseen)

    def _misses_the_mean(
        self, mean: Uncertain, replicates: Mapping[str, np.ndarray], chosen: int
    ) -> bool:
        """Whether the exponential average does. If its error held that, it would test nothing."""
        own, jackknife = self.quantities.own, self.quantities.jackknife
        predicted = replicates["mean_predicted"][:, chosen, -1]
        miss = predicted - jackknife.own(own.survey.axis.value(own.z_mean))
        noise, own_noise = jackknife.variance(miss), jackknife.variance(predicted)
        allowed = noise + mean.error[chosen, -1] ** 2 - own_noise
        return bool(miss[0] ** 2 > np.maximum(CERTAIN**2 * noise, SEEN**2 * allowed))

    def _unsettled(
        self, ladder: Ladder, estimates: Estimates, means: np.ndarray, reasons: np.ndarray
    ) -> None:
        """Widen the chosen window's errors for what longer ones would add, and drop mere noise."""
        own, jackknife, chosen = self.quantities.own, self.quantities.jackknife, ladder.chosen
        mean, own_means = estimates["mean_predicted"][1], means[: jackknife.blocks + 1]
        is_nonlinear = _is_nonlinear(own_means[:, : chosen + 1])
        added = memory.growth_to_come(ladder, own_means) * is_nonlinear
        if own.plain.work and (rung := memory.covering_rung(ladder, own.plain)) is not None:
            fields = self.quantities.of_windows(own.plain.work)
            plain = next(each for name, _, each in fields if name == "mean_predicted")
            longer = Uncertain.of(plain[:, rung, : len(added)], None, jackknife)
            needed = np.hypot(longer.value - mean.value[chosen], longer.error)
            added += np.maximum(needed**2 - mean.error[chosen] ** 2, 0)
        added[-1] = added[1]  # Longer windows seldom resolve the exponential average.
        noisiest = NOISIEST * np.sqrt(own.variance[0])
        # Read before widening, since an allowance for memory is no noise of the fit.
        peak_error = estimates["peak_predicted"][1].error[chosen]
        is_vague, is_in_tails = peak_error[0] > noisiest, mean.error[chosen] > SEEN * peak_error
        shifts = means[0, chosen] - self.quantities.rest.observable_mean[0]
        modes = ladder.slow_modes(chosen, own.plain)
        slow = modes.allowance(shifts, mean.variances[0, chosen])
        if not reasons[-1]:  # A small miss rules such modes out for the other orders.
            miss = jackknife.own(own.survey.axis.value(own.z_mean)) - means[:, chosen, -1]
            modes = modes.given(miss[0] / shifts[-1], float(jackknife.variance(miss / shifts[-1])))
            slow[:-1] = np.fmin(slow, modes.allowance(shifts, mean.variances[0, chosen]))[:-1]
        slow *= own.series.phases == 1  # A cycle allows for them in view of all its phases.
        self._widen(estimates, chosen, np.maximum(added, slow), is_excused=True)
        is_noise = ~(mean.error[chosen] < noisiest) & (is_nonlinear | is_in_tails | (added != 0))
        # Order 1 of such a system overshoots into the tails, where the noise of its fit decides.
        is_noise[0] = is_noise[1] & is_vague
        if ladder is not own.ladder:  # The other ladder gives all but order 4, if it has weights.
            is_noise[[0, 1, 2, -1] if own.ladder.weights else [0, 1, 2]] = False
        is_kept = (reasons == Withheld.NOT) & np.isfinite(mean.value[chosen])
        reasons[is_kept & (is_noise | np.isnan(added))] = Withheld.NOISE

    def _unseen(self, estimates: Estimates, means: np.ndarray, chosen: int) -> float:
        """Widen the `chosen` window's errors for work that it misses, by the variance returned."""
        own, jackknife = self.quantities.own, self.quantities.jackknife
        direct = jackknife.own(own.survey.axis.value(own.z_mean))
        at_rest = self.quantities.rest.observable_mean
        variance = memory.unseen(means, direct, at_rest, jackknife)
        is_excused = np.sqrt(variance) < MOST_EXCUSED * abs(direct[0] - at_rest[0])
        # The exponential average gets none, or it could never be seen to fail.
        added = np.append(np.full(means.shape[1] - 1, variance), 0)
        self._widen(estimates, chosen, added, is_excused=is_excused)
        return variance

    def _widen(
        self, estimates: Estimates, chosen: int, variances: np.ndarray, *, is_excused: bool
    ) -> None:
        """Allow for a shift of each order's distribution. If it `is_excused`, so do verdicts."""
        own = self.quantities.own
        if not variances.any():
            return
        mean, peak, density, _, miss = (estimates[name][1] for name in _PREDICTED)
        slopes = np.gradient(density.value[chosen], own.survey.axis.width, axis=-1)
        moves = np.sqrt(variances)[:, None] * slopes
        for estimate, added in ((mean, variances), (peak, variances), (density, moves**2)):
            estimate.variances[0, chosen] += added
        if is_excused:
            moved = verdict.misses((density.value[chosen] + moves)[None], own.histogram[:1])[0]
            miss.variances[0, chosen] += (moved - miss.value[chosen]) ** 2

    def _extrapolation(self, mean: Uncertain, densities: np.ndarray) -> np.ndarray:
        """Widen the `mean` for the bins that a run has not covered. Returns what is `Withheld`."""
        own, jackknife = self.quantities.own, self.quantities.jackknife
        axis, at_rest = own.survey.axis, self.common["equilibrium"][1].value
        covered = [fit.covers(axis.values) for fit in (own.direct[0], self.quantities.equilibrium)]
        shares, variances = zip(
            *(extrapolated(densities[0], at_rest, each, axis) for each in covered), strict=True
        )
        # Where the run at rest has not been, a prediction may also lack what it should have.
        uncovered, _ = extrapolated(own.histogram[0], at_rest, covered[1], axis)
        # The noise of the extrapolation is in the jackknife already.
        mean.variances[...] += np.fmax(variances - mean.variances, 0)
        conditions = {
            Withheld.NOT: np.isnan(at_rest).all(),
            Withheld.BEYOND_REST: uncovered > MOST_GUESSED,
            Withheld.NOISE: _is_lost_in_noise(densities, covered[0] & covered[1], jackknife),
            Withheld.BEYOND_DRIVEN: (shares[0] > MOST_GUESSED) | np.isnan(mean.error),
        }
        otherwise = Withheld.BEYOND_REST * (shares[1] > MOST_GUESSED)
        return np.select(list(conditions.values()), list(conditions), otherwise).astype(np.int8)

    def _check(self, mean: Uncertain, peak: Uncertain, reasons: np.ndarray, chosen: int) -> None:
        """Withhold each order that misses the solved one. A window of the user's may be short."""
        if self.miss_of_run:
            reasons[...] = Withheld.CHECK
        if (solution := self._solution) is None or solution.cumulants is None:
            return
        for place, order in ((0, 1), (1, 2), (2, 3), (-1, None)):
            exact, bound = solution.mean(order)
            top = solved_peak(solution, order, self.quantities.own.survey.axis)
            is_kept = reasons[:, place] == Withheld.NOT
            if np.isnan(exact):  # Even the solution's far tails leave it open.
                reasons[is_kept, place] = Withheld.BEYOND_DRIVEN
            elif (is_kept & (_fails(mean, exact, bound) | _fails(peak, top))[:, place])[chosen]:
                reasons[chosen, place] = Withheld.CHECK


def _fails(estimate: Uncertain, exact: float, bound: float = 0.0) -> np.ndarray:
    return np.asarray(np.abs(estimate.value - exact) > CERTAIN * estimate.error + bound)


def _pass_on(reasons: np.ndarray, *, has_order4: bool) -> None:
    """Order 3 holds the noise of order 2. Order 4 holds all of 3, and no solution checks it."""
    if reasons[1] == Withheld.NOISE:
        reasons[2] = reasons[2] or Withheld.NOISE
    if has_order4:
        reasons[3] = reasons[3] or reasons[2]


def _works_seen(own: Measurement) -> float:
    """(ΣW²)²/ΣW⁴ in the plain window: a third of the windows, or the number of rare jumps."""
    _, _, squares, _, fourths = own.sums.windows[:, own.plain.chosen, :, POWERS].sum(axis=(0, 1))
    return float(squares**2 / fourths)


def _is_lost_in_noise(
    replicates: np.ndarray, is_covered: np.ndarray, jackknife: Jackknife
) -> np.ndarray:
    """Whether noise in ln p could move most of the weight, so that errors are far from linear."""
    logarithms = np.log(np.maximum(replicates, 1e-300))
    errors = np.sqrt(jackknife.variance(logarithms))
    raised = np.exp(logarithms[0] + 2 * errors)[..., is_covered].sum(axis=-1)
    return np.asarray(~(raised < MOST_GROWTH * replicates[0].sum(axis=-1)))


def _is_nonlinear(means: np.ndarray) -> np.ndarray:
    """Whether each order has a clear term beyond the first, by `means` over (window, order).

    The noise of such a term is far from Gaussian, so a large error says little of its miss.
    """
    terms = np.diff(means, prepend=means[..., :1])
    is_clear = np.abs(terms[0]) > CERTAIN * standard_error(terms)
    return np.logical_or.accumulate(is_clear.any(axis=0))
