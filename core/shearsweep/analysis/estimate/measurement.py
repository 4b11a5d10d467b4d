"""What a series says by itself, before it is set beside the equilibrium."""

import bisect
import dataclasses
import math
from dataclasses import dataclass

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
from shearsweep.analysis.reduce.angles import wrapped
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.reduce.closed_sums import ClosedWindows
from shearsweep.analysis.reduce.features import Scaling, choose_scaling
from shearsweep.analysis.reduce.sums import Totals, accumulate
from shearsweep.analysis.reduce.survey import Survey, survey
from shearsweep.analysis.series import Series
from shearsweep.analysis.thresholds import (
    FEWEST_CLOSED,
    LEAST_MARGIN,
    LONGEST_PLAIN,
    MEAN_LAGS,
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
    tilt, residual_variances, rests_on_features
        Of closed windows under a drive: see `Tilt` and `Closure`.
    """

    lengths: np.ndarray
    correlation_integrals: np.ndarray
    cutoff: Plateau
    work: Work | None
    auto: Plateau
    weights: Weights | None = None
    tilt: Tilt | None = None
    residual_variances: np.ndarray | None = None
    rests_on_features: bool = False

    @property
    def chosen(self) -> int:
        """The rung that `auto` chose."""
        return int(np.searchsorted(self.lengths, self.auto.choice))

    def slow_modes(self, rung: int, plain: "Ladder") -> SlowModes:
        """Those that a `rung` may miss, by all longer windows: of this kind, then `plain` ones."""
        further = plain.lengths > self.lengths[-1]
        integrals = self.correlation_integrals[:, rung:], plain.correlation_integrals[:, further]
        return SlowModes.of(
            np.append(self.lengths[rung:], plain.lengths[further]), np.hstack(integrals)
        )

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
        Whether closed windows give the sharper prediction.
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
    """Measure `series` on its ladders, and at a plain window of `asked` samples.

    `like` is the axis of the equilibrium, if the series is driven.
    """
    if series.period:
        series, look = wrapped(series, series.period, like)
    else:
        look = survey(series, like)
    longest = min(LONGEST_PLAIN * look.slowest, longest_window(series))
    rungs = ladder(series.interval, SHORTEST_PLAIN * look.fastest, longest)
    can_close = series.features and (series.rate or series.has_stress)
    scaling = choose_scaling(series, look) if can_close else None
    closed_rungs = closed_ladder(scaling.spacing, rungs) if scaling else []
    sums = accumulate(series, look, sorted({*rungs, *closed_rungs, asked or rungs[0]}))
    counts = leave_one_out(sums.histogram[:, 1:-1, 0])
    terms = Terms.over(counts[0], look)
    plain, closed = _plain(series, look, sums, terms, rungs), None
    if scaling and len(closed_rungs) >= FEWEST_CLOSED - 1:
        closed = _closed(_closed_windows(series, look, scaling, closed_rungs, plain), terms, plain)

    best = closed if closed and closed.cutoff.noise < plain.cutoff.noise else plain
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
        is_closed=bool(closed and closed.auto.noise < plain.auto.noise),
        z_mean=z_mean,
        variance=z_variance * look.axis.scale**2,
        histogram=histogram_density(counts, look.axis),
        direct=log_densities(sums.histogram, look, is_even=False),
        mixing=Mixing.of(sums.halves, look.axis),
    )


def _plain(series: Series, look: Survey, sums: Totals, terms: Terms, rungs: list[int]) -> Ladder:
    on_ladder, steps = np.isin(sums.lengths, rungs), np.array(rungs)
    integrals = correlation_integrals(sums)
    offsets = look.current.mean * series.interval * sums.lengths
    cells = leave_one_out(sums.windows)
    weights = Weights.of(cells, sums.lengths, series.samples)
    work = plain_work(cells, weights, terms, series.work_factor, offsets)
    memory = np.fmax(look.current.relaxation, MEAN_LAGS * mean_lags(steps, integrals[0, on_ladder]))
    auto = cutoff = plateau(steps, integrals[:, on_ladder, None], memory)
    if series.rate:
        auto = plateau(steps, work.leading_differences[:, on_ladder], look.slowest)
    return Ladder(
        lengths=sums.lengths,
        correlation_integrals=integrals,
        cutoff=cutoff,
        work=work,
        auto=auto,
        weights=weights,
    )


def _closed_windows(
    series: Series, look: Survey, scaling: Scaling, rungs: list[int], plain: Ladder
) -> ClosedWindows:
    """The closed windows from the shortest that is of use, until they meet the plain ones."""
    shortest = SHORTEST_CLOSED * look.fastest
    if not series.rate:
        shortest = max(shortest, _SHORTEST_AT_REST * (plain.cutoff.start or 0))
    first = max(0, min(bisect.bisect_left(rungs, shortest), len(rungs) - FEWEST_CLOSED))
    last = bisect.bisect_left(rungs, max(plain.auto.choice, plain.cutoff.choice))
    lengths = rungs[first : max(last + 1, first + FEWEST_CLOSED)]
    if not series.rate:  # The correlation integral takes longer windows, and needs few ends.
        scaling = dataclasses.replace(scaling, spacing=math.gcd(*lengths))
    return ClosedWindows(series, look, scaling, [n // scaling.spacing for n in lengths])


def _closed(windows: ClosedWindows, terms: Terms, plain: Ladder) -> Ladder:
    series, closure = windows.series, Closure(windows)
    lengths = windows.scaling.spacing * np.array(windows.lags)
    integrals = closure.correlation_integrals()
    # A weak slow tail can hold much of the integral and yet barely move it from rung to rung.
    least = LEAST_MARGIN * (plain.cutoff.start or 0)
    cutoff = closed_plateau(lengths, integrals[..., None], least)
    bare = Ladder(
        lengths=lengths, correlation_integrals=integrals, cutoff=cutoff, work=None, auto=cutoff
    )
    if not (series.rate and plain.work):
        return bare

    powers, positions = closure.binned_powers()
    powers = [total * series.work_factor**n for n, total in enumerate(powers)]
    work = regressed(powers, positions, terms, terms.fewest_closed)
    least = SHORTEST_CLOSED * windows.survey.fastest
    auto = closed_plateau(lengths, work.leading_differences, least)
    auto = lengthened(auto, lengths, work.leading_differences, closure.residual_variances()[0])
    if not (rests := closure.rests_on_features()):  # X alone would miss a slow memory, unseen.
        auto = dataclasses.replace(auto, noise=math.inf)
    start, *rungs = np.searchsorted(lengths, [auto.start or auto.choice, auto.choice, *auto.longer])
    tilt = Tilt.solved(windows, closure.second_order(), rungs if auto.noise < math.inf else [])
    weights = Weights.of(tilt.cells, lengths, series.samples)
    # All closed windows estimate the same functions, and are best compared with the same fits.
    # The window before the choice sees their shape more sharply, and serves if it has settled.
    shaping = int(max(start, rungs[0] - 1))
    work = regressed(powers, positions, terms, terms.fewest_closed, weights, shaped_by=shaping)
    # Closing leaves each cumulant's constant open, so they take those of the plain window.
    work.raise_by(np.nan_to_num(plain.work.levels[plain.chosen, :3] - work.levels))
    return dataclasses.replace(
        bare,
        work=work,
        auto=auto,
        weights=weights,
        tilt=tilt,
        residual_variances=closure.residual_variances(),
        rests_on_features=rests,
    )
