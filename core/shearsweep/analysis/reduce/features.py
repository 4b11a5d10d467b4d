"""The features of a series at the ends of its windows, bounded and made independent.

Three powers of the observable, or two harmonics of an angle, join the recorded features, as does
any stress. All are clipped, since one outlier would otherwise rule the third cumulant. Constant,
repeated and very slow combinations are dropped.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shearsweep._compile import in_place_kernel
from shearsweep.analysis.chunks import Batch
from shearsweep.analysis.estimate.jackknife import block_count
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.reduce.reading import ahead, read, require_finite
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.series import Series
from shearsweep.simd import LANES
from shearsweep.simd.vector import doubles, fma, load, store

# The columns of a table of ends. The features are last, with zeros to fill whole vectors.
POSITION, CELL, INTEGRAL, CURRENT, ONE, FEATURES = range(6)

_RARE = 0.001  # of the samples
_REACH = 1.5  # times the distance from the median to the rare values: 4.6 σ for a Gaussian
_PILOT = 2**14  # ends
_FAINTEST = 1e-5  # the variance of a combination, where each feature has 1
_HELD = 0.1  # the most that features which hold X² leave of what X alone does not explain
_TILE = 2**14  # ends of all replicas together, whose products fit in the cache


@dataclass(frozen=True)
class Scaling:
    """The map from features f to (clip(f, `lows`, `highs`) − `centres`) · `mixing`.

    Attributes
    ----------
    axis
        That on which the observable's own features are taken.
    spacing
        Only ends that are this many samples apart are used.
    with_observable
        The covariance of each mixed feature with X, in standard deviations of X.
    added
        The directions among the mixed features that the recorded ones add to those of the analysis.
    holds_square
        Whether the recorded features hold X², which is how a series says that X is the whole state.
    """

    axis: Axis
    spacing: int
    lows: np.ndarray
    highs: np.ndarray
    centres: np.ndarray
    mixing: np.ndarray
    with_observable: np.ndarray
    added: np.ndarray
    holds_square: bool

    @property
    def size(self) -> int:
        """The number of mixed features."""
        return int(self.mixing.shape[1])


@dataclass(frozen=True)
class Tile:
    """Consecutive ends of a batch, over which each replica stays within one jackknife block.

    Attributes
    ----------
    table
        Over (replica, end, column). It begins with earlier ends, at which windows may start.
    columns
        How many of its columns come before the padding.
    origin
        The number in the batch of the table's first end.
    own
        The numbers of the ends at which this tile's windows stop.
    blocks
        The block of each replica.
    """

    table: np.ndarray
    columns: int
    origin: int
    own: range
    blocks: np.ndarray

    def stops(self, lag: int, stride: int, place: int = 0) -> range:
        """The rows of `table` at which windows of `lag` ends stop: every `stride` from `place`."""
        first = max(self.own.start, lag)
        first += (place - first) % stride
        return range(first - self.origin, self.own.stop - self.origin, stride)

    def rows(self, stops: range, lag: int = 0) -> np.ndarray:
        """The part of `table` that lies `lag` ends before these `stops`, without the padding."""
        return self.table[:, stops.start - lag : stops.stop - lag : stops.step, : self.columns]


def whole_vectors(array: np.ndarray) -> np.ndarray:
    """A copy whose last axis is padded with zeros to a multiple of `LANES`."""
    padded = np.zeros((*array.shape[:-1], -(-array.shape[-1] // LANES) * LANES))
    padded[..., : array.shape[-1]] = array
    return padded


def end_spacing(series: Series, survey: Survey) -> int:
    """The samples between the ends in use. Closer than half a relaxation time, they add little."""
    most = max(1.0, survey.fastest / 2 / series.feature_stride * (series.phases == 1))
    decade = 10 ** int(math.log10(most))
    return int(series.feature_stride * max(n * decade for n in (1, 2, 5) if n * decade <= most))


def choose_scaling(series: Series, survey: Survey) -> Scaling | None:
    """The scaling that suits the first ends of a series, or None if no feature is of use."""
    spacing = end_spacing(series, survey)
    stretches = _pilot(series, survey, spacing)
    if not stretches:
        return None
    values = _flat(stretches)
    low, median, high = np.quantile(values, [_RARE, 0.5, 1 - _RARE], axis=1, keepdims=True)
    lows, highs = (median + _REACH * (rare - median) for rare in (low, high))
    values = np.clip(values, lows, highs)
    centres, scales = values.mean(axis=1, keepdims=True), values.std(axis=1, keepdims=True)
    require_finite(scales)
    scales[scales <= 1e-9 * np.abs(centres)] = np.inf
    correlation = _gram((values - centres) / scales)
    variances, directions = np.linalg.eigh(correlation)
    whitening = (directions / np.sqrt(variances) / scales)[:, variances > _FAINTEST]

    # A combination that relaxes in a time τ adds more noise than all else once τ² exceeds the
    # duration times the relaxation time of the observable. The ladder shows if it was needed.
    clipped = [np.clip(stretch, lows[..., None], highs[..., None]) for stretch in stretches]
    steps = _gram(_flat([np.diff(stretch) for stretch in clipped]))
    rates, modes = np.linalg.eigh(whitening.T @ steps @ whitening / 2)
    slowest = math.sqrt(series.samples * survey.slowest) / 2
    mixing = whitening @ modes[:, rates > spacing / slowest]
    if not mixing.size:
        return None

    own = len(values) - series.features
    with_own = mixing.T * values.std(axis=1) @ correlation[:, :own]
    spanning, sizes, _ = np.linalg.svd(with_own)
    added = spanning[:, np.count_nonzero(sizes**2 > _FAINTEST) :]
    x, square, recorded = 0, 1, range(own, len(values))
    left, by_x = (_unexplained(correlation, square, given) for given in ([x, *recorded], [x]))
    holds_square = by_x > _FAINTEST and left < _HELD * by_x
    ranges = lows[:, 0], highs[:, 0], centres[:, 0]
    return Scaling(survey.axis, spacing, *ranges, mixing, with_own[:, 0], added, holds_square)


def _unexplained(correlation: np.ndarray, target: int, given: list[int]) -> float:
    """The share of the variance of one feature that a regression on others leaves."""
    inverse = np.linalg.pinv(correlation[np.ix_(given, given)], rcond=_FAINTEST)
    shared = correlation[given, target]
    return float(correlation[target, target] - shared @ inverse @ shared)


def tiles(series: Series, survey: Survey, scaling: Scaling, history: int) -> Iterator[Tile]:
    """All ends of a series, with up to `history` earlier ones in each tile."""
    before, blocks, spacing = 0, block_count(series.replicas), scaling.spacing
    for batch in series.batches:
        first_samples = before + batch.samples * np.arange(batch.replicas) + batch.first_end
        done = 0
        for table, new in ahead(_tables(series, survey, batch, scaling, history)):
            origin, last = max(0, done - history), done + new
            while done < last:
                block = (first_samples + done * spacing) * blocks // series.samples
                next_block = -(-(block + 1) * series.samples // blocks)
                crossing = int((-((first_samples - next_block) // spacing)).min())
                stop = min(last, crossing, done + max(1, _TILE // batch.replicas))
                yield Tile(table, FEATURES + scaling.size, origin, range(done, stop), block)
                done = stop
        before += batch.replicas * batch.samples


def _tables(
    series: Series, survey: Survey, batch: Batch, scaling: Scaling, history: int
) -> Iterator[tuple[np.ndarray, int]]:
    """A table for each piece of a batch, and how many of its ends are new."""
    mixing, ranges = whole_vectors(scaling.mixing), (scaling.lows, scaling.highs, scaling.centres)
    table = np.empty((batch.replicas, 0, FEATURES + mixing.shape[1]))
    for head, features in _ends(series, survey, batch, scaling.spacing, scaling.axis):
        earlier, new = table[:, -history:], head.shape[-1]
        table = np.empty((batch.replicas, earlier.shape[1] + new, table.shape[-1]))
        table[:, :-new] = earlier
        _fill_last_rows(table, head, features, ranges, mixing)
        yield table, new


def _ends(
    series: Series, survey: Survey, batch: Batch, spacing: int, axis: Axis
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The first columns of the table, and the features, each over (column, replica, end)."""
    mean, thinning = survey.current.mean, spacing // series.feature_stride
    carried, seen = np.zeros((batch.replicas, 1)), 0
    for piece in read(series, batch):
        integral = carried + np.cumsum(piece.integral - mean * series.interval, axis=1)
        kept = slice(-seen % thinning, None, thinning)
        carried, seen, ends = integral[:, -1:], seen + piece.ends.size, piece.ends[kept]
        if not ends.size:
            continue
        x, current = piece.observable[:, ends[0] :: spacing], piece.current[:, ends[0] :: spacing]
        z = axis.z(x)
        near = np.clip(z, *axis.z(axis.values[[0, -1]]))
        own = [z, near * near, near * near * near]
        if axis.is_ring:
            own = [wave(k * z) for k in (1, 2) for wave in (np.sin, np.cos)]
        # The power of the last interval is no function of the state, and would bias a closure.
        if series.has_stress and not series.observes_stress:
            own.append(current)
        head = [
            survey.axis.z(x),
            survey.axis.cells(x),
            integral[:, ends[0] :: spacing],
            current - mean,
        ]
        features = np.empty((len(own) + series.features, *z.shape))
        np.stack(own, out=features[: len(own)])
        for k, row in enumerate(features[len(own) :]):  # One at a time stays in the cache.
            row[:] = piece.features[k, :, kept]
            require_finite(row)
        yield np.stack(head), features


@in_place_kernel
def _fill_last_rows(
    table: np.ndarray,
    head: np.ndarray,
    features: np.ndarray,
    ranges: tuple[np.ndarray, np.ndarray, np.ndarray],
    mixing: np.ndarray,
) -> None:
    """Write what `_ends` gave into the end of a table, with the features scaled."""
    lows, highs, centres = ranges
    first = table.shape[1] - head.shape[2]
    for lane in range(len(table)):
        for end in range(head.shape[2]):
            row = table[lane, np.uint64(first + end)]
            for column in range(ONE):
                row[column] = head[column, lane, end]
            row[ONE] = 1
            for j in range(0, mixing.shape[1], LANES):
                mixed = doubles(0)
                for n in range(len(features)):
                    value = min(max(features[n, lane, end], lows[n]), highs[n]) - centres[n]
                    mixed = fma(value, load(mixing[n], j), mixed)
                store(row, FEATURES + j, mixed)


def _pilot(series: Series, survey: Survey, spacing: int) -> list[np.ndarray]:
    """Stretches of features over (feature, replica, end), about `_PILOT` ends in all."""
    stretches, room = [], _PILOT
    for batch in sorted(series.batches, key=lambda batch: -batch.samples):
        parts, wanted = [], max(2, room // batch.replicas)
        for _, features in _ends(series, survey, batch, spacing, survey.axis):
            parts.append(features[..., :wanted].copy())
            if (wanted := wanted - features.shape[-1]) <= 0:
                break
        if sum(part.shape[-1] for part in parts) > 1:
            stretches.append(np.concatenate(parts, axis=-1))
            room -= stretches[-1][0].size
        if room < 2 * batch.replicas:
            break
    return stretches


def _flat(stretches: list[np.ndarray]) -> np.ndarray:
    return np.hstack([stretch.reshape(len(stretch), -1) for stretch in stretches])


def _gram(rows: np.ndarray) -> np.ndarray:
    """The mean products of the rows, in bits that do not depend on the threads of BLAS."""
    return np.asarray(np.einsum("in,jn->ij", rows, rows) / rows.shape[1])
