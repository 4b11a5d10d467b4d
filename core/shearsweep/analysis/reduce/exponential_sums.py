"""The pass over a series for the exponential average in closed windows.

`estimate.exponential` has the method, and `closed_sums` the notation. Here the work is in kT: with
trial coefficients c, R = δW + c·f₀ less a constant, and δ = R − c·f₁.
"""

import math
from dataclasses import dataclass

import numpy as np

from shearsweep._compile import in_place_kernel
from shearsweep.analysis.reduce import sums as plain
from shearsweep.analysis.reduce.closed_sums import (
    ClosedWindows,
    add_by_block,
    add_features,
    foretold,
)
from shearsweep.analysis.reduce.features import (
    CELL,
    CURRENT,
    INTEGRAL,
    ONE,
    POSITION,
    whole_vectors,
)


@dataclass(frozen=True)
class ExponentialSums:
    """Each is over (block, window) first. The weight is w = e^−R, and u = exp(−c·f₁) − 1.

    Attributes
    ----------
    products
        Σ e^−δ·g₁ ⊗ d, where d is f₁ − f₀ after a leading 1.
    cells
        As `Totals.windows`, without the powers of I.
    starts
        Σ w·f₀, over (…, cell, feature).
    moments
        Σ (z, δJ)·w·f₀, over (…, 2, feature).
    ends
        Σ (1, u)·g₁, over (…, 2, feature after a leading 1).
    """

    products: np.ndarray
    cells: np.ndarray
    starts: np.ndarray
    moments: np.ndarray
    ends: np.ndarray


def exponential_sums(windows: ClosedWindows, coefficients: np.ndarray) -> ExponentialSums:
    """The sums at these `coefficients`, over (window, the constant and then c)."""
    size, cells = windows.size, windows.survey.axis.bins + 2
    padded = whole_vectors(coefficients[:, 1:])
    width = padded.shape[1]
    products, binned = windows.zeros(size, size), windows.zeros(cells, plain.COLUMNS)
    starts, moments, ends = (
        windows.zeros(*s) for s in ((cells, width), (2, width), (2, 1 + width))
    )
    for tile in windows.tiles():
        for k, lag, stops in windows.within(tile):
            changes = np.empty((len(tile.table), len(stops), size))
            _add_windows(
                (tile.table, tile.blocks),
                (stops.start, stops.step, lag, k),
                (windows.series.work_factor, coefficients[k, 0], padded[k]),
                (binned, starts, moments, ends),
                changes,
            )
            add_by_block(products, k, tile.blocks, tile.rows(stops)[..., ONE:].mT @ changes)
    used = np.s_[..., : size - 1]
    return ExponentialSums(products, binned, starts[used], moments[used], ends[..., :size])


@in_place_kernel
def _add_windows(
    lanes: tuple[np.ndarray, np.ndarray],
    place: tuple[int, int, int, int],
    trial: tuple[float, float, np.ndarray],
    sums: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    changes: np.ndarray,
) -> None:
    """Add the windows of one lag to `sums`, and write e^−δ·d over (replica, window, column)."""
    table, blocks = lanes
    first, stride, lag, k = place
    factor, constant, c = trial
    for lane in range(len(table)):
        rows, block, own = table[lane], blocks[lane], changes[lane]
        cells, starts = sums[0][block, k], sums[1][block, k]
        moments, ends = sums[2][block, k], sums[3][block, k]
        for i in range(len(own)):
            last = first + i * stride
            start, end = rows[np.uint64(last - lag)], rows[np.uint64(last)]
            closed = factor * (end[INTEGRAL] - start[INTEGRAL]) + foretold(c, start) - constant
            tilt = foretold(c, end)
            weight, excess = plain.exp(-closed), math.expm1(min(-tilt, plain.LARGEST_EXPONENT))

            cell = np.uint64(end[CELL])
            plain.add_weight(cells[cell], weight, end[POSITION], end[CURRENT])
            add_features(starts[cell], weight, start)
            add_features(moments[0], weight * end[POSITION], start)
            add_features(moments[1], weight * end[CURRENT], start)
            for n, term in enumerate((1.0, excess)):
                ends[n, 0] += term
                add_features(ends[n, 1:], term, end)

            weight = plain.exp(tilt - closed)
            for j in range(np.uint64(own.shape[1])):
                own[i, j] = weight * (end[np.uint64(ONE) + j] - start[np.uint64(ONE) + j])
            own[i, 0] = weight
