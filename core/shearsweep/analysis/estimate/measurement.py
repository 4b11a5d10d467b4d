"""What a series says by itself, before it is set beside the equilibrium."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shearsweep.analysis.estimate.closure import Closure
from shearsweep.analysis.estimate.current import Current, correlation_integrals, moments
from shearsweep.analysis.estimate.density import LogDensity, histogram_density, log_densities
from shearsweep.analysis.estimate.exponential import Tilt, Weights
from shearsweep.analysis.estimate.jackknife import (
    block_count,
    leave_one_out,
    standard_error,
    widened,
)
from shearsweep.analysis.estimate.mixing import Mixing
from shearsweep.analysis.estimate.slow_modes import SlowModes
from shearsweep.analysis.estimate.windows import (
    Plateau,
    closed_ladder,
    closed_plateau,
    duration_of,
    ladder,
    lengthened,
    mean_lags,
    plateau,
)
from shearsweep.analysis.estimate.work import Terms, Work, plain_work, regressed
from shearsweep.analysis.reduce.angles import surveyed
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.reduce.closed_sums import ClosedWindows
from shearsweep.analysis.reduce.features import Scaling, choose_scaling
from shearsweep.analysis.reduce.folding import Folded
from shearsweep.analysis.reduce.sums import Totals, accumulate
from shearsweep.analysis.reduce.survey import Fluctuation, Survey
from shearsweep.analysis.series import Series
from shearsweep.analysis.thresholds import (
    CYCLES_PER_FEATURE,
    FEWEST_CLOSED,
    LEAST_MARGIN,
    LONGEST_PLAIN,
    MEAN_LAGS,
    MOST_MARGIN,
    SHORTEST_CLOSED,
    SHORTEST_PLAIN,
)

_SHORTEST_AT_REST = 0.1  # of the start of the plain plateau; shorter windows only cost time


@dataclass(frozen=True, kw_only=True)
class Ladder:
    """Estimates from windows of one kind, plain or closed.

    Attributes
    ----------
    lengths
        Of the windows, in samples.
    correlation_integrals, cutoff
        Replicates of ∫⟨δJ(0) δJ(t)⟩ dt from each window, and where it stops changing.
    work, auto
        The cumulants, and where their differences stop changing.
    weights
        Those of the exponential average.
    relaxation
        Of closed windows: the time in which they take the features to relax, in samples.
    tilt, residual_variances, rests_on_features
        Of closed windows under a drive: see `Tilt` and `Closure`.
    """

    lengths: np.ndarray
    correlation_integrals: np.ndarray
    cutoff: Plateau
    work: Work | None
    auto: Plateau
    weights: Weights | None = None
    relaxation: float = 0.0
    tilt: Tilt | None = None
    residual_variances: np.ndarray | None = None
    rests_on_features: bool = False

    @property
    def chosen(self) -> int:
        """The rung that `auto` chose."""
        return int(np.searchsorted(self.lengths, self.auto.choice))

    def slow_modes(self, rung: int, plain: "Ladder") -> SlowModes:
        """Those that a `rung` may miss, by all longer windows: of this kind, then `plain` ones.

        Shorter closed windows are far more precise, and may show how such a mode begins.
        """
        further = plain.lengths > self.lengths[-1]
        lengths = np.append(self.lengths, plain.lengths[further])
        integrals = np.hstack([self.correlation_integrals, plain.correlation_integrals[:, further]])
        found = [SlowModes.of(lengths[rung:], integrals[:, rung:])]
        if self.relaxation:
            found.append(SlowModes.of(lengths, integrals, rung, self.relaxation))
        return max(found, key=lambda modes: modes.mean_square)

    def correlation_integral(self, plain: "Ladder") -> np.ndarray:
        """Replicates of the integral at the cutoff, spread to allow for what that leaves out."""
        rows = self.cutoff.chosen(self.lengths, self.correlation_integrals)
        slow = self.slow_modes(int(np.searchsorted(self.lengths, self.cutoff.choice)), plain)
        return widened(rows, slow.allowance(rows[0], standard_error(rows) ** 2))


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Estimates from one series. Arrays are replicates.

    Attributes
    ----------
    plain, closed
        The two ladders. The second needs features.
    cutoff
        Where the correlation integral in `current` stopped changing, on the ladder that gave it.
    is_closed
        Whether closed windows give the predictions.
    z_mean, variance
        Of the observable: the mean on the survey's axis, and the variance in its own units.
    histogram, direct
        The density of the observable as counted, and as fitted: as the data chose, and more freely.
    """

    series: Series
    survey: Survey
    sums: Totals
    plain: Ladder
    closed: Ladder | None
    current: Current
    cutoff: Plateau
    is_closed: bool
    z_mean: np.ndarray
    variance: np.ndarray
    histogram: np.ndarray
    direct: tuple[LogDensity, LogDensity]
    mixing: Mixing

    @property
    def ladder(self) -> Ladder:
        """The one that gives the predictions."""
        return self.closed if self.closed and self.is_closed else self.plain

    @property
    def inflation(self) -> float:
        """The factor on every variance by which that of the mean covers any disagreement."""
        noise = float(standard_error(self.survey.axis.value(self.z_mean))) ** 2
        return 1 + self.mixing.disagreement / noise if noise else 1.0


def longest_window(series: Series) -> float:
    """Half a replica or half a jackknife block, whichever is shorter, in samples."""
    return min(series.longest, series.samples / block_count(series.replicas)) / 2


def measure(series: Series, asked: int | None, like: Axis | None = None) -> Measurement:
    """Measure a steady `series` on its ladders, and at a plain window of `asked` samples.

    `like` is the axis of the equilibrium, if the series is driven.
    """
    series, look = surveyed(series, like)
    rungs = _Rungs.of(series, look, asked)
    sums = accumulate(series, look, rungs.lengths)
    plain = _plain(series, look, sums, rungs, rungs.memory(look, sums))
    closure = rungs.closure(series, look, plain.cutoff, plain.auto.choice)
    return _measurement(series, look, sums, plain, closure)


def measure_phases(
    folded: Folded, look: Survey, asked: int | None, like: Axis | None
) -> Iterator[Measurement]:
    """The same at each place of a cycle. All share the memory of the power, and one closure.

    `look` is the survey of `Folded.fluctuations`.
    """
    # Folding has centred the work, and a second centring would differ from place to place.
    look = replace(look, axis=surveyed(folded.bare, like)[1].axis, current=_centred(look))
    if solution := folded.series.solution:
        known = min(solution.relaxation_time / folded.series.interval, folded.series.longest)
        look = replace(look, slowest=max(look.slowest, known))
    rungs = _Rungs.of(folded.series, look, asked)
    memory = rungs.memory(look, accumulate(folded.bare, look, rungs.lengths))
    reach = SHORTEST_PLAIN * MOST_MARGIN * look.slowest
    closure = rungs.closure(folded.series, look, memory.cutoff, reach)
    outlasted = memory.cutoff.choice
    if closure and closure.rests_on_features():  # A plain window needs no less than a closed one.
        outlasted = max(outlasted, _shared_window(closure))
    for place in range(folded.phases):
        series, (_, own) = replace(folded.bare, place=place), surveyed(folded.at(place), like)
        own = replace(own, current=_centred(own), fastest=look.fastest, slowest=look.slowest)
        sums = accumulate(series, own, rungs.lengths)
        taken = folded.mean_works(place, sums.lengths)
        least = folded.outlasting(place, outlasted)
        plain = _plain(series, own, sums, rungs, memory, taken=taken, least=least)
        yield _measurement(series, own, sums, plain, closure)


def _shared_window(closure: Closure) -> int:
    """The shortest for any phase. All together show a bias that is lost in the noise of one."""
    windows = closure.windows
    least = SHORTEST_CLOSED * windows.survey.fastest
    return closed_plateau(np.array(windows.lags), closure.responses(), least).choice


def _centred(look: Survey) -> Fluctuation:
    return replace(look.current, mean=0.0)


@dataclass(frozen=True)
class _Rungs:
    """The windows that are tried, in samples. `lengths` holds both kinds and any that was asked."""

    plain: list[int]
    closed: list[int]
    lengths: list[int]
    scaling: Scaling | None

    @classmethod
    def of(cls, series: Series, look: Survey, asked: int | None) -> Self:
        longest = min(LONGEST_PLAIN * look.slowest, longest_window(series))
        plain = ladder(series.interval, SHORTEST_PLAIN * look.fastest, longest)
        fewest = CYCLES_PER_FEATURE * series.features * series.phases * (series.phases > 1)
        can_close = series.features and (series.rate or series.has_stress)
        scaling = choose_scaling(series, look) if can_close and series.samples >= fewest else None
        closed = closed_ladder(scaling.spacing, plain) if scaling else []
        return cls(plain, closed, sorted({*plain, *closed, asked or plain[0]}), scaling)

    def memory(self, look: Survey, sums: Totals) -> Ladder:
        """The plain ladder, as far as the current alone gives it."""
        steps, integrals = np.array(self.plain), correlation_integrals(sums)
        on_ladder = integrals[:, np.isin(sums.lengths, steps)]
        memory = np.fmax(look.current.relaxation, MEAN_LAGS * mean_lags(steps, on_ladder[0]))
        return _bare(sums.lengths, integrals, plateau(steps, on_ladder[..., None], memory))

    def closure(
        self, series: Series, look: Survey, cutoff: Plateau, reach: float
    ) -> Closure | None:
        """Of the windows from the shortest that is of use, until they meet the plain ones."""
        rungs, scaling = self.closed, self.scaling
        if not scaling or len(rungs) < FEWEST_CLOSED - 1:
            return None
        shortest = SHORTEST_CLOSED * look.fastest
        if not series.rate:
            shortest = max(shortest, _SHORTEST_AT_REST * (cutoff.start or 0))
        first = max(0, min(bisect.bisect_left(rungs, shortest), len(rungs) - FEWEST_CLOSED))
        last = bisect.bisect_left(rungs, max(reach, cutoff.choice))
        lengths = rungs[first : max(last + 1, first + FEWEST_CLOSED)]
        if not series.rate:  # The correlation integral takes longer windows, and needs few ends.
            scaling = replace(scaling, spacing=math.gcd(*lengths))
        return Closure(
            ClosedWindows(series, look, scaling, [n // scaling.spacing for n in lengths])
        )


def _bare(lengths: np.ndarray, integrals: np.ndarray, cutoff: Plateau) -> Ladder:
    return Ladder(
        lengths=lengths, correlation_integrals=integrals, cutoff=cutoff, work=None, auto=cutoff
    )


def _measurement(
    series: Series, look: Survey, sums: Totals, plain: Ladder, closure: Closure | None
) -> Measurement:
    closed = _closed(closure, series, look, plain) if closure else None
    best = closed if closed and closed.cutoff.noise < plain.cutoff.noise else plain
    # One phase has too few samples to show that its plain window is sharp for being too short.
    to_beat = plain.auto.noise if series.phases == 1 else math.inf
    deviation, variance, z_mean, z_variance = moments(sums)
    cutoff = duration_of(best.cutoff.choice, series.interval)
    mean = look.current.mean + deviation
    return Measurement(
        series=series,
        survey=look,
        sums=sums,
        plain=plain,
        closed=closed,
        current=Current(mean, variance, best.correlation_integral(plain), cutoff),
        cutoff=best.cutoff,
        is_closed=bool(closed and closed.auto.noise < to_beat),
        z_mean=z_mean,
        variance=z_variance * look.axis.scale**2,
        histogram=histogram_density(leave_one_out(sums.histogram[:, 1:-1, 0]), look.axis),
        direct=log_densities(sums.histogram, look, is_even=False),
        mixing=Mixing.of(sums.halves, look.axis),
    )


def _plain(
    series: Series,
    look: Survey,
    sums: Totals,
    rungs: _Rungs,
    memory: Ladder,
    *,
    taken: np.ndarray | float = 0.0,
    least: int = 0,
) -> Ladder:
    """`taken` is what folding has removed from each window's work. `least` bounds the choice."""
    offsets = look.current.mean * series.interval * sums.lengths + taken
    cells, terms = leave_one_out(sums.windows), Terms.over(sums.histogram[:, 1:-1, 0].sum(0), look)
    weights = Weights.of(cells, sums.lengths, series.samples)
    work, auto = plain_work(cells, weights, terms, series.work_factor, offsets), memory.cutoff
    if series.rate:
        differences = work.leading_differences[:, np.isin(sums.lengths, rungs.plain)]
        auto = plateau(np.array(rungs.plain), differences, look.slowest, least)
    return replace(memory, work=work, auto=auto, weights=weights)


def _closed(closure: Closure, series: Series, look: Survey, plain: Ladder) -> Ladder:
    windows, place = closure.windows, series.place or 0
    lengths = windows.scaling.spacing * np.array(windows.lags)
    integrals = closure.correlation_integrals
    # A weak slow tail can hold much of the integral and yet barely move it from rung to rung.
    least = LEAST_MARGIN * (plain.cutoff.start or 0)
    bare = _bare(lengths, integrals, closed_plateau(lengths, integrals[..., None], least))
    bare = replace(bare, relaxation=look.slowest)
    if not (series.rate and plain.work):
        return bare

    (powers, positions), terms = closure.binned_powers(place, look), plain.work.terms
    powers = [total * series.work_factor**n for n, total in enumerate(powers)]
    work = regressed(powers, positions, terms, terms.fewest_closed)
    variances = closure.residual_variances(place)
    least = SHORTEST_CLOSED * look.fastest if series.phases == 1 else _shared_window(closure)
    auto = closed_plateau(lengths, work.leading_differences, least)
    auto = lengthened(auto, lengths, work.leading_differences, variances[0])
    if not (rests := closure.rests_on_features()):  # X alone would miss a slow memory, unseen.
        auto = replace(auto, noise=math.inf)
    start, *rungs = np.searchsorted(lengths, [auto.start or auto.choice, auto.choice, *auto.longer])
    tilt = weights = None
    if series.phases == 1:  # The phases of a cycle take their exponential average from plain ones.
        tilt = Tilt.solved(windows, closure.second_order(), rungs if auto.noise < math.inf else [])
        weights = Weights.of(tilt.cells, lengths, series.samples)
    # All closed windows estimate the same functions, and are best compared with the same fits.
    # The window before the choice sees their shape more sharply, and serves if it has settled.
    shaping = int(max(start, rungs[0] - 1))
    work = regressed(powers, positions, terms, terms.fewest_closed, weights, shaped_by=shaping)
    # Closing leaves each cumulant's constant open, so they take those of the plain window.
    work.raise_by(np.nan_to_num(plain.work.levels[plain.chosen, :3] - work.levels))
    return replace(
        bare,
        work=work,
        auto=auto,
        weights=weights,
        tilt=tilt,
        residual_variances=variances,
        rests_on_features=rests,
    )
