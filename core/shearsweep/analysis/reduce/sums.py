"""The pass over a series that reduces it to sums by block, plain window and bin.

Memory depends on the longest window and on the size of a chunk, never on the duration.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from shearsweep._compile import inline, kernel
from shearsweep.analysis.chunks import Batch
from shearsweep.analysis.estimate.jackknife import block_count
from shearsweep.analysis.reduce.lags import LagSums
from shearsweep.analysis.reduce.reading import ahead, read, require_finite
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.reduce.work_bins import WORK_BINS, work_edges
from shearsweep.analysis.series import Series

SLICES = 32
"""Each replica is cut into this many slices of time, to look for drift."""

# The columns of `Totals.windows`. With I = ∫δJ dt over a window and δW = factor · I, the first five
# are the sums of I⁰ to I⁴, and the others those of z, δJ, δJ·I, w = e^−δW, w², w·z and w·δJ.
POWERS = slice(0, 5)
COUNT, INTEGRAL, POSITION, CURRENT, PRODUCT = 0, 1, 5, 6, 7
WEIGHT, WEIGHT_SQUARED, WEIGHTED_POSITION, WEIGHTED_CURRENT, COLUMNS = range(8, 13)

LARGEST_EXPONENT = 300.0
_TILE = 2048  # samples of one replica, which fit in the fastest cache
_ENDS_PER_WINDOW = 101

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Totals:
    """All that later steps know of a series. δJ is the current less the survey's mean.

    Attributes
    ----------
    histogram
        Σ1 and Σz, over (block, cell, column). The cells are the bins, with one more at each end.
    halves
        The same over (replica, half of it, cell, column).
    moments
        Σ1, ΣδJ, ΣδJ², Σz, Σz² and the sum of squared steps in J, over (block, column).
    slices
        Σ1, ΣδJ and Σz over (slice, column).
    windows
        Over (block, window, cell of the window's last sample, column).
    lengths, strides
        Of each window, in samples: its length, and the distance from one end to the next.
    work_edges, work_counts
        The histogram of the work: its edges over (window, edge), and Σ1 over (block, window, cell).
    lagged
        Those for the autocorrelation of the observable.
    """

    histogram: np.ndarray
    halves: np.ndarray
    moments: np.ndarray
    slices: np.ndarray
    windows: np.ndarray
    lengths: np.ndarray
    strides: np.ndarray
    work_edges: np.ndarray
    work_counts: np.ndarray
    lagged: LagSums


def accumulate(series: Series, survey: Survey, lengths: list[int]) -> Totals:
    """Slide windows of the given lengths along every replica, to end at `Series.place`."""
    blocks, cells = block_count(series.replicas), survey.axis.bins + 2
    # Ends much closer than the relaxation time add nothing, and long windows are too noisy to be
    # worth every end.
    strides = [max(1, int(survey.fastest / 4), length // _ENDS_PER_WINDOW) for length in lengths]
    strides = [_within_cycle(stride, series) for stride in strides]
    sums = Totals(
        histogram=np.zeros((blocks, cells, 2)),
        halves=np.zeros((series.replicas, 2, cells, 2)),
        moments=np.zeros((blocks, 6)),
        slices=np.zeros((SLICES, 3)),
        windows=np.zeros((blocks, len(lengths), cells, COLUMNS)),
        lengths=np.array(lengths, np.int64),
        strides=np.array(strides, np.int64),
        work_edges=work_edges(series, survey, lengths),
        work_counts=np.zeros((blocks, len(lengths), WORK_BINS + 2)),
        lagged=LagSums(series, survey, max(lengths)),
    )
    before, halves = 0, sums.halves
    for batch in series.batches:
        _add_batch(replace(sums, halves=halves[: batch.replicas]), series, survey, batch, before)
        before, halves = before + batch.replicas * batch.samples, halves[batch.replicas :]
    require_finite(sums.moments)
    return sums


def _within_cycle(stride: int, series: Series) -> int:
    """A like stride that keeps to the one place of a cycle, or else passes through all."""
    if series.place is not None:
        return series.phases * max(1, stride // series.phases)
    return next(n for n in itertools.count(stride) if math.gcd(n, series.phases) == 1)


def _add_batch(sums: Totals, series: Series, survey: Survey, batch: Batch, before: int) -> None:
    """Add a batch whose first sample has `before` others ahead of it, laid end to end."""
    # A ring holds the running integral as far back as the longest window reaches.
    size = 1 << int(min(sums.lengths[-1] + _TILE, batch.samples)).bit_length()
    rings = np.zeros((batch.replicas, size))
    latest = np.zeros(batch.replicas)
    axis, mean = survey.axis, survey.current.mean
    scales = (mean, mean * float(series.interval), axis.centre, 1 / axis.scale)
    mean_works = series.work_factor * mean * series.interval * sums.lengths
    edges = sums.work_edges - mean_works[:, None]
    for piece in ahead(read(series, batch)):
        if series.phases == 1:
            sums.lagged.add(batch, piece, before)
        _add_chunk(
            (piece.current, piece.integral, piece.observable),
            axis.cells(piece.observable),
            (rings, latest),
            (piece.start, int(batch.samples), int(before), int(series.samples)),
            (0, 1) if series.place is None else (series.place, series.phases),
            scales,
            series.work_factor,
            (sums.histogram, sums.halves, sums.moments, sums.slices),
            (sums.windows, sums.lengths, sums.strides),
            (edges, sums.work_counts),
        )


@kernel
def _add_chunk(
    chunk: Arrays,
    all_cells: np.ndarray,
    memory: tuple[np.ndarray, np.ndarray],
    place: tuple[int, int, int, int],
    cycle: tuple[int, int],
    scales: tuple[float, float, float, float],
    factor: float,
    by_sample: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    by_window: Arrays,
    by_work: tuple[np.ndarray, np.ndarray],
) -> None:
    """Add a chunk, in tiles that each lie within one replica, block and slice.

    `cycle` is the first sample that is analysed, and the distance to the next.
    """
    current, integral, observable = chunk
    rings, latest = memory
    start, samples, before, total = place
    mean, mean_integral, centre, inverse_scale = scales
    histogram, halves, moments, slices = by_sample
    windows, lengths, strides = by_window
    blocks, mask = len(histogram), rings.shape[1] - 1
    deviation, z = np.empty(_TILE), np.empty(_TILE)
    scratch = (np.empty(_TILE), np.empty(_TILE))
    for lane in range(len(current)):
        ring, origin, time = rings[lane], before + lane * samples, start
        while time < start + current.shape[1]:
            block, part = (origin + time) * blocks // total, time * SLICES // samples
            stop = min(
                start + current.shape[1],
                time + _TILE,
                ((block + 1) * total + blocks - 1) // blocks - origin,
                ((part + 1) * samples + SLICES - 1) // SLICES,
            )
            for t in range(time, stop):
                deviation[t - time] = current[lane, t - start] - mean
                z[t - time] = (observable[lane, t - start] - centre) * inverse_scale
                ring[t & mask] = ring[(t - 1) & mask] + integral[lane, t - start] - mean_integral
            cells = all_cells[lane, time - start : stop - start]
            tile = (deviation[: stop - time], z[: stop - time], cells)
            previous = latest[lane] if time else deviation[0]
            histograms = histogram[block], halves[lane, 2 * part // SLICES]
            used = (cycle[0] - time) % cycle[1], cycle[1]
            _add_samples(tile, used, previous, histograms, moments[block], slices[part])
            latest[lane] = deviation[stop - time - 1]
            for k in range(len(lengths)):
                window = (lengths[k], strides[k], cycle[0])
                ends = _add_windows(tile, time, ring, window, factor, scratch, windows[block, k])
                _count_works(scratch[0][:ends], factor, by_work[0][k], by_work[1][block, k])
            time = stop


@inline
def _add_samples(
    tile: Arrays,
    used: tuple[int, int],
    previous: float,
    histograms: tuple[np.ndarray, np.ndarray],
    moments: np.ndarray,
    part: np.ndarray,
) -> None:
    """Add the sums that need no window, over the samples from `used[0]` in steps of `used[1]`."""
    deviation, z, cells = tile
    count = current_sum = current_squares = z_sum = z_squares = steps = 0.0
    for sample in range(used[0], len(z), used[1]):
        i = np.uint64(sample)
        count += 1
        for histogram in histograms:
            histogram[cells[i], 0] += 1
            histogram[cells[i], 1] += z[i]
        current_sum += deviation[i]
        current_squares += deviation[i] ** 2
        z_sum += z[i]
        z_squares += z[i] ** 2
        steps += (deviation[i] - previous) ** 2
        previous = deviation[i]
    for n, term in enumerate((count, current_sum, current_squares, z_sum, z_squares, steps)):
        moments[n] += term
    for n, term in enumerate((count, current_sum, z_sum)):
        part[n] += term


@inline
def _add_windows(
    tile: Arrays,
    time: int,
    ring: np.ndarray,
    window: tuple[int, int, int],
    factor: float,
    scratch: tuple[np.ndarray, np.ndarray],
    sums: np.ndarray,
) -> int:
    """Add the windows of one length that end in a tile, whose first sample is at `time`.

    Returns their number. Their integrals are left in `scratch`.
    """
    deviation, z, cells = tile
    length, stride, offset = window
    integrals, weights = scratch
    first = (max(time, length) - offset + stride - 1) // stride * stride + offset
    ends, mask = (time + len(z) - first + stride - 1) // stride, len(ring) - 1
    for j in range(ends):
        end = first + j * stride
        integrals[j] = ring[np.uint64(end & mask)] - ring[np.uint64((end - length) & mask)]
    for j in range(ends):
        weights[j] = exp(-factor * integrals[j])
    for j in range(ends):
        i = np.uint64(first - time + j * stride)
        cell, integral = sums[cells[i]], integrals[j]
        square = integral * integral
        cell[INTEGRAL] += integral
        cell[2] += square
        cell[3] += square * integral
        cell[4] += square * square
        cell[PRODUCT] += deviation[i] * integral
        add_weight(cell, weights[j], z[i], deviation[i])
    return max(ends, 0)


@inline
def add_weight(cell: np.ndarray, weight: float, z: float, current: float) -> None:
    """Add one window to the columns of its cell that need no more than its weight and its end."""
    cell[COUNT] += 1
    cell[POSITION] += z
    cell[CURRENT] += current
    cell[WEIGHT] += weight
    cell[WEIGHT_SQUARED] += weight * weight
    cell[WEIGHTED_POSITION] += weight * z
    cell[WEIGHTED_CURRENT] += weight * current


@inline
def _count_works(
    integrals: np.ndarray, factor: float, edges: np.ndarray, counts: np.ndarray
) -> None:
    """The first and the last of `counts` are of the work beyond the `edges`."""
    density = 1 / (edges[1] - edges[0])
    for integral in integrals:
        place = (factor * integral - edges[0]) * density + 1
        counts[np.uint64(min(place, len(edges)) if place > 0 else 0.0)] += 1


@inline
def exp(x: float) -> float:
    """exp(x / 2¹⁰) by Taylor's series, squared ten times. Unlike a library call it vectorises.

    x is clipped to ±`LARGEST_EXPONENT`. The relative error is below 10⁻⁹ for |x| < 60.
    """
    y = min(max(x, -LARGEST_EXPONENT), LARGEST_EXPONENT) * (1 / 1024)
    result = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    for _ in range(10):
        result *= result
    return result
