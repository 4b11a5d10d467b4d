"""The sums behind the observable's autocorrelation, at lags that are even on a log scale."""

import math

import numpy as np

from shearsweep._compile import kernel
from shearsweep.analysis.chunks import Batch
from shearsweep.analysis.estimate.jackknife import block_count
from shearsweep.analysis.reduce.reading import Piece
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.series import Series

# The columns of `LagSums.sums`: Σ1, and the sums of δX now, of δX one lag earlier, of ∫δX dt over
# that lag, and of δX now times each of those two.
COUNT, NOW, EARLIER, INTEGRAL, TIMES_EARLIER, TIMES_INTEGRAL = range(6)

_PER_DECADE = 10
_ENDS_PER_LAG = 8
_MOST_ENDS = 2**17  # of a short lag, whose error is by then too small to see


class LagSums:
    """Gathers `sums`, over (block, lag, column), from the pieces of a series in their order.

    `lags` are in samples, from 0 to `longest`.
    """

    def __init__(self, series: Series, survey: Survey, longest: int) -> None:
        count = 1 + math.ceil(_PER_DECADE * math.log10(longest))
        self.lags = np.unique([0, *np.geomspace(1, longest, count).round()]).astype(np.int64)
        self.sums = np.zeros((block_count(series.replicas), len(self.lags), 6))
        closest = max(1, survey.observable.relaxation / 2, series.samples / _MOST_ENDS)
        strides = np.maximum(closest, self.lags / _ENDS_PER_LAG)
        self._strides = 2 ** np.log2(strides).astype(np.int64)
        self._series, self._mean = series, survey.observable.mean
        self._rings = np.zeros((0, 0, 2))

    def add(self, batch: Batch, piece: Piece, before: int) -> None:
        """Add a piece of a batch that has `before` samples ahead of it, laid end to end."""
        series = self._series
        if not piece.start:
            size = 1 << int(min(self.lags[-1], batch.samples) + 1).bit_length()
            self._rings = np.zeros((batch.replicas, size, 2))
        _add_piece(
            (piece.observable, piece.integral),
            series.observes_stress,
            (float(self._mean), float(series.interval)),
            (piece.start, int(batch.samples), int(before), int(series.samples)),
            (self.lags, self._strides),
            self._rings,
            self.sums,
        )


@kernel
def _add_piece(
    piece: tuple[np.ndarray, np.ndarray],
    has_own_integral: bool,
    scales: tuple[float, float],
    place: tuple[int, int, int, int],
    ladder: tuple[np.ndarray, np.ndarray],
    rings: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A ring holds δX and its running integral: the recorded one, or else by trapezoids.

    The strides are rising powers of two, so a time that one of them skips, all later ones skip.
    """
    values, integrals = piece
    mean, interval = scales
    start, samples, before, total = place
    lags, strides = ladder
    mask = rings.shape[1] - 1
    for lane in range(len(values)):
        ring = rings[lane]
        last, running = ring[(start - 1) & mask, 0], ring[(start - 1) & mask, 1]
        for t in range(start, start + values.shape[1]):
            now = values[lane, t - start] - mean
            if has_own_integral:
                running += integrals[lane, t - start] - mean * interval
            else:
                running += (last + now) * (interval / 2)
            ring[t & mask, 0], ring[t & mask, 1], last = now, running, now
            if t & (strides[0] - 1):
                continue
            block = (before + lane * samples + t) * len(sums) // total
            for k in range(len(lags)):
                if t & (strides[k] - 1) or lags[k] > t:
                    break
                then = (t - lags[k]) & mask
                earlier, integral = ring[then, 0], running - ring[then, 1]
                sums[block, k, COUNT] += 1
                sums[block, k, NOW] += now
                sums[block, k, EARLIER] += earlier
                sums[block, k, INTEGRAL] += integral
                sums[block, k, TIMES_EARLIER] += now * earlier
                sums[block, k, TIMES_INTEGRAL] += now * integral
