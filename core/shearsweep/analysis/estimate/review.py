"""The last word on a point's estimates: their `doubts`, any check, and the verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shearsweep.analysis.estimate import doubts, verdict
from shearsweep.analysis.estimate.doubts import Withheld
from shearsweep.analysis.estimate.measurement import Ladder
from shearsweep.analysis.estimate.quantities import Quantities
from shearsweep.analysis.estimate.solved import solved_peak
from shearsweep.analysis.estimate.uncertainty import Estimates, Uncertain
from shearsweep.solution import Solution

_EXCURSION = 10  # samples, which models aim to take in a relaxation time
_MEASURED = ("mean_direct", "peak_direct", "direct", "direct_fit", "observable_sd", "power")
_PREDICTED = ("mean_predicted", "peak_predicted", "predicted", "distance", "miss")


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
    def miss_of_run(self) -> float:
        """By how much the measured mean fails its check against a solution, or 0."""
        if self._solution is None:
            return 0.0
        mean, (solved, bound) = self.common["mean_direct"][1], self._solution.mean()
        return float(abs(mean.value - solved) * _fails(mean, solved, bound))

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
            peak.variances[int(side)] += doubts.about_peak(density, peak.value, fit.axis, jackknife)
        # A count that never moved may do so rarely, and one excursion would have moved its mean.
        rare = _EXCURSION * own.survey.axis.step / own.series.samples * (own.variance[0] == 0)
        self.common["mean_direct"][1].variances[0] += rare**2
        if self._solution is not None:
            peak = self.common["peak_direct"][1]
            peak.withhold(_fails(peak, solved_peak(self._solution, None, own.survey.axis)))
        for name in _MEASURED if self.miss_of_run else ():
            self.common[name][1].withhold(True)

    def predictions(
        self, ladder: Ladder, estimates: Estimates, replicates: Mapping[str, np.ndarray]
    ) -> Iterator[tuple[str, tuple[str, ...], np.ndarray | float]]:
        """Review what a ladder predicts, and give the fields that say how that went."""
        own, jackknife = self.quantities.own, self.quantities.jackknife
        mean, peak, density, _, miss = (estimates[name][1] for name in _PREDICTED)
        axis, each = own.survey.axis, ("window", "order")
        roughness = self.quantities.equilibrium.roughness_on(axis)[:, None, None]
        smooth = np.where(roughness > 0, replicates["predicted"] / roughness, 0)
        peak.variances[0] += doubts.about_peak(smooth, peak.value, axis, jackknife)
        reasons, memory = np.zeros(mean.value.shape, np.int8), 0.0
        if own.series.rate:
            reasons = self._extrapolation(mean, replicates["predicted"])
            chosen = int(np.searchsorted(ladder.lengths, ladder.auto.choice))
            # Solved orders are a surer check than the measured mean, which orders only approach.
            if self._solution is None or self._solution.cumulants is None:
                memory = doubts.unseen_memory(
                    np.where(reasons[chosen], np.nan, replicates["mean_predicted"][:, chosen]),
                    jackknife.own(axis.value(own.z_mean)),
                    self.quantities.rest.observable_mean,
                    jackknife,
                )
            for estimate in (mean, peak):
                estimate.variances[0] += own.mixing.disagreement
                estimate.variances[0, chosen] += memory
            if axis.bins > 1:
                slopes = np.gradient(density.value[chosen], axis.width, axis=-1)
                density.variances[0, chosen] += memory * slopes**2
            self._check(mean, peak, reasons, chosen)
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
        yield (
            "margin",
            each,
            np.where(is_judged, verdict.margins(miss.value, miss.error, effect), np.nan),
        )
        yield "withheld", each, reasons
        yield "unseen_memory", (), np.sqrt(memory)

    def _extrapolation(self, mean: Uncertain, densities: np.ndarray) -> np.ndarray:
        """Widen the `mean` for the bins that a run has not covered. Returns what is `Withheld`."""
        own, jackknife = self.quantities.own, self.quantities.jackknife
        axis = own.survey.axis
        covered = [fit.covers(axis.values) for fit in (own.direct[0], self.quantities.equilibrium)]
        shares, variances = zip(
            *(doubts.guessed(densities[0], each, axis) for each in covered), strict=True
        )
        # Where the run at rest has not been, a prediction may also lack what it should have.
        uncovered, lacking = doubts.guessed(own.histogram[0], covered[1], axis)
        # The noise of the extrapolation is in the jackknife already.
        guesses = np.array([variances[0], np.fmax(variances[1], lacking)])
        mean.variances[...] += np.fmax(guesses - mean.variances, 0)
        conditions = {
            Withheld.NOT: np.isnan(self.common["equilibrium"][1].value).all(),
            Withheld.BEYOND_REST: uncovered > doubts.MOST_GUESSED,
            Withheld.NOISE: doubts.is_lost_in_noise(densities, covered[0] & covered[1], jackknife),
            Withheld.BEYOND_DRIVEN: (shares[0] > doubts.MOST_GUESSED) | np.isnan(mean.error),
        }
        otherwise = Withheld.BEYOND_REST * (shares[1] > doubts.MOST_GUESSED)
        return np.select(list(conditions.values()), list(conditions), otherwise).astype(np.int8)

    def _check(self, mean: Uncertain, peak: Uncertain, reasons: np.ndarray, chosen: int) -> None:
        """Withhold each order that misses the solved one. A window of the user's may be short."""
        if self.miss_of_run:
            reasons[...] = Withheld.CHECK
        if (solution := self._solution) is None or solution.cumulants is None:
            return
        for place, order in enumerate((1, 2, 3)):
            exact, bound = solution.mean(order)
            top = solved_peak(solution, order, self.quantities.own.survey.axis)
            is_kept = reasons[:, place] == Withheld.NOT
            if np.isnan(exact):  # Even the solution's far tails leave it open.
                reasons[is_kept, place] = Withheld.BEYOND_DRIVEN
            elif (is_kept & (_fails(mean, exact, bound) | _fails(peak, top))[:, place])[chosen]:
                reasons[chosen, place] = Withheld.CHECK


def _fails(estimate: Uncertain, exact: float, bound: float = 0.0) -> np.ndarray:
    return np.asarray(np.abs(estimate.value - exact) > doubts.CHECK * estimate.error + bound)
