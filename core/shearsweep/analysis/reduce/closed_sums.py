"""The passes over a series that closing its windows needs. `estimate.closure` has the method.

I is ∫δJ dt over a window, of which the work is a multiple. g is the features after a leading 1,
with g₀ at the window's start and g₁ at its end; f₀ and f₁ are the same without the 1.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shearsweep._compile import in_place_kernel, inline
from shearsweep.analysis.estimate.jackknife import block_count, leave_one_out
from shearsweep.analysis.reduce.features import (
    CELL,
    CURRENT,
    FEATURES,
    INTEGRAL,
    ONE,
    POSITION,
    Scaling,
    Tile,
    tiles,
    whole_vectors,
)
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.series import Series
from shearsweep.simd import LANES
from shearsweep.simd.vector import doubles, fma, load, store, total

_ENDS_PER_WINDOW = 16  # Longer windows are too noisy to be worth every end.
_PILOT = 2**16  # ends, which are enough for a sum that only makes a small correction
_MOST_THINNING = 8

_Pair = tuple[np.ndarray, np.ndarray]
_Fit = tuple[float, np.ndarray, np.ndarray, np.ndarray]  # the mean of I; then m₁, m₀ and v₀
# The kernels index with unsigned numbers: numba must allow for any other index being negative.
_G = np.uint64(ONE)


@dataclass(frozen=True)
class HigherSums:
    """The sums for the higher cumulants. δ = I − m₁ + m₀ less its mean, and R = I + m₀.

    Attributes
    ----------
    products
        Σ g₁ ⊗ (δ², δ³ + 3·δ·v₀), over (block, window, row, column).
    slopes
        Σ g₁ ⊗ (δ, δ² + v₀) ⊗ (g₁, g₀) over all blocks, which say how those change with m and v.
        In a long series they are estimated from a part of the windows.
    scalars
        Σ (1, R, R², R³, z), over (block, lag, cell, column). All places of a cycle add to these.
    starts
        Σ (1, R, R² + v₀) ⊗ the features at the start, over (block, lag, cell, row, feature).
    """

    products: np.ndarray
    slopes: np.ndarray
    scalars: np.ndarray
    starts: np.ndarray


@dataclass(frozen=True)
class ClosedWindows:
    """The windows of a series that start and stop where it has features, `lags` ends apart.

    A folded series has one of each lag for each place at which it can end, unless it has a place
    of its own. They are numbered place by place.
    """

    series: Series
    survey: Survey
    scaling: Scaling
    lags: list[int]

    @property
    def size(self) -> int:
        """The length of g."""
        return 1 + self.scaling.size

    @functools.cached_property
    def kinds(self) -> list[tuple[int, int]]:
        """The place and the lag of each window."""
        places = range(self.series.phases) if self.series.place is None else [self.series.place]
        return list(itertools.product(places, self.lags))

    @functools.cached_property
    def before(self) -> np.ndarray:
        """For each window, the one of its lag that ends where it starts."""
        earlier = (((place - lag) % self.series.phases, lag) for place, lag in self.kinds)
        return np.array(list(map(self.kinds.index, earlier)))

    def linear_sums(self) -> _Pair:
        """Replicates of Σ (δJ₁, g₁) ⊗ (I, δJ₁, g₁) and of Σ (δJ₁, g₁) ⊗ f₀, for each window."""
        rows = 1 + block_count(self.series.replicas)
        with_ends, with_starts = sums = np.zeros(
            (2, rows, len(self.kinds), self.size + 1, self.size + 2)
        )
        for tile in self.tiles():
            shared = functools.cache(functools.partial(_products, tile, 0))
            for k, lag, stops in self.within(tile):
                add_by_block(with_ends[1:], k, tile.blocks, shared(stops))
                add_by_block(with_starts[1:], k, tile.blocks, _products(tile, lag, stops))
        with_ends[..., 0] -= with_starts[..., 0]
        for own, k in itertools.product(sums, range(len(self.kinds))):  # in place, to save memory
            own[:, k] = leave_one_out(own[1:, k])
        return with_ends, with_starts[..., FEATURES - INTEGRAL :]

    def pilot_sums(self, mean: np.ndarray) -> np.ndarray:
        """Σ g₁ ⊗ (δ², g₁, f₀) over the start of the series, at these coefficients of m."""
        sums, room = np.zeros((len(self.kinds), self.size, 2 * self.size)), _PILOT
        for tile in self.tiles():
            own = tile.own[: -(-room // len(tile.table))]
            for k, lag, stops in self.within(dataclasses.replace(tile, own=own)):
                end, start = tile.rows(stops), tile.rows(stops, lag)
                g1, f0 = end[..., ONE:], start[..., FEATURES:]
                delta = end[..., INTEGRAL] - start[..., INTEGRAL]
                delta += f0 @ mean[self.before[k], 1:] - g1 @ mean[k]
                sums[k] += (g1.mT @ np.dstack([delta**2, g1, f0])).sum(axis=0)
            if (room := room - len(own) * len(tile.table)) <= 0:
                break
        return sums

    def higher_sums(self, m1: np.ndarray, m0: np.ndarray, v0: np.ndarray) -> HigherSums:
        """The sums at these coefficients, which are over (window, a mean and then each feature)."""
        size, cells = self.size, self.survey.axis.bins + 2
        padded = [whole_vectors(each[:, 1:]) for each in (m1, m0, v0)]
        width = padded[0].shape[1]
        products, slopes = self.zeros(2, 1 + width), np.zeros((len(self.kinds), size, 4 * size))
        bins = len(products), len(self.lags), cells
        scalars, starts = np.zeros((*bins, 5)), np.zeros((*bins, 3, width))
        ends = self.series.samples // self.scaling.spacing // self.series.phases
        thinning = min(ends // _PILOT, _MOST_THINNING)
        for tile in self.tiles():
            for k, lag, stops in self.within(tile):
                fit = m1[k, 0], padded[0][k], padded[1][k], padded[2][k]
                place = (stops.start, stops.stop, stops.step, lag, k)
                _add_windows((tile.table, tile.blocks), place, fit, products, (scalars, starts))

                weight = max(1, thinning * self.series.phases // stops.step)
                few = tile.stops(lag, weight * stops.step, self.kinds[k][0])
                factors = np.empty((len(tile.table), len(few), 4 * size))
                _fill_factors(tile.table, (few.start, few.step, lag), fit, weight, factors)
                slopes[k] += (tile.rows(few)[..., ONE:].mT @ factors).sum(axis=0)
        return HigherSums(products[..., :size].mT, slopes, scalars, starts[..., : size - 1])

    def zeros(self, *shape: int) -> np.ndarray:
        """Empty sums over (block, window) and then this shape."""
        return np.zeros((block_count(self.series.replicas), len(self.kinds), *shape))

    def tiles(self) -> Iterator[Tile]:
        """One pass over the series."""
        return tiles(self.series, self.survey, self.scaling, history=self.lags[-1])

    def within(self, tile: Tile) -> Iterator[tuple[int, int, range]]:
        """For each window that stops in a tile: its number, its lag, and its last rows."""
        phases = self.series.phases
        for k, (place, lag) in enumerate(self.kinds):
            if stops := tile.stops(lag, phases * max(1, lag // _ENDS_PER_WINDOW // phases), place):
                yield k, lag, stops


def _products(tile: Tile, lag: int, stops: range) -> np.ndarray:
    """Σ (δJ₁, g₁) ⊗ (∫δJ dt, δJ, g) with the latter `lag` ends earlier, for each replica."""
    return np.asarray(tile.rows(stops)[..., CURRENT:].mT @ tile.rows(stops, lag)[..., INTEGRAL:])


@in_place_kernel
def add_by_block(sums: np.ndarray, k: int, blocks: np.ndarray, terms: np.ndarray) -> None:
    """Add the terms of each replica to its block, for the window at place `k`."""
    for lane in range(len(terms)):
        own = sums[blocks[lane], k]
        for row in range(terms.shape[1]):
            for column in range(terms.shape[2]):
                own[row, column] += terms[lane, row, column]


@in_place_kernel
def _add_windows(
    lanes: _Pair,
    place: tuple[int, int, int, int, int],
    fit: _Fit,
    products: np.ndarray,
    binned: _Pair,
) -> None:
    """Add the windows of one lag to the transposed `products`, to `scalars` and to `starts`."""
    table, blocks = lanes
    first, stop, stride, lag, k = place
    rung = k % binned[0].shape[1]
    for lane in range(len(table)):
        rows, by_end = table[lane], products[blocks[lane], k]
        scalars, starts = binned[0][blocks[lane], rung], binned[1][blocks[lane], rung]
        for i in range(first, stop, stride):
            start, end = rows[np.uint64(i - lag)], rows[np.uint64(i)]
            closed, delta, v0 = _window(start, end, fit)
            for n, weight in enumerate((delta * delta, delta * (delta * delta + 3 * v0))):
                by_end[n, 0] += weight
                add_features(by_end[n, 1:], weight, end)

            cell, square = np.uint64(end[CELL]), closed * closed
            for n, term in enumerate((1.0, closed, square, square * closed, end[POSITION])):
                scalars[cell, n] += term
            for n, weight in enumerate((1.0, closed, square + v0)):
                add_features(starts[cell, n], weight, start)


@inline
def add_features(sums: np.ndarray, weight: float, row: np.ndarray) -> None:
    """Add a multiple of the features in a row of a table."""
    for j in range(0, len(sums), LANES):
        store(sums, j, fma(weight, load(row, FEATURES + j), load(sums, j)))


@in_place_kernel
def _fill_factors(
    table: np.ndarray, place: tuple[int, int, int], fit: _Fit, weight: int, factors: np.ndarray
) -> None:
    """Write `weight` × (δ, δ² + v₀) ⊗ (g₁, g₀), over (replica, window, column)."""
    first, stride, lag = place
    size = np.uint64(factors.shape[2] // 4)
    for lane in range(len(table)):
        rows, own = table[lane], factors[lane]
        for i in range(len(own)):
            last = first + i * stride
            start, end = rows[np.uint64(last - lag)], rows[np.uint64(last)]
            _, delta, v0 = _window(start, end, fit)
            linear, square = weight * delta, weight * (delta * delta + v0)
            for j in range(size):
                g0, g1 = start[_G + j], end[_G + j]
                own[i, j], own[i, size + j] = linear * g1, linear * g0
                own[i, size + size + j], own[i, size + size + size + j] = square * g1, square * g0


@inline
def _window(start: np.ndarray, end: np.ndarray, fit: _Fit) -> tuple[float, float, float]:
    """R, δ and v₀ between two rows of a table."""
    mean_integral, m1, m0, v0 = fit
    closed = end[INTEGRAL] - start[INTEGRAL] + foretold(m0, start)
    return closed, closed - foretold(m1, end) - mean_integral, foretold(v0, start)


@inline
def foretold(coefficients: np.ndarray, row: np.ndarray) -> float:
    """The product of `coefficients` with the features in a row of a table."""
    products = doubles(0)
    for j in range(0, len(coefficients), LANES):
        products = fma(load(coefficients, j), load(row, FEATURES + j), products)
    return float(total(products))
