"""The functions of z in which densities and work terms are expanded, from coarse to fine."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from shearsweep.analysis.reduce.axis import Axis
from shearsweep.analysis.thresholds import (
    CERTAIN,
    HEAVY_TAILS,
    NEAR_EDGE,
    SEEN,
    VALLEY_DEPTH,
    VALLEY_SIDES,
)

_DEPENDENT = 1e-6  # the share of a function that those before it leave unexplained


@dataclass(frozen=True)
class Basis:
    """A quadratic, then the terms of any edges, then Chebyshev polynomials up to `degree`.

    Attributes
    ----------
    low, high
        The range of z over which the polynomials swing. Beyond it, those above the quadratic go
        on as straight lines, so that a few samples in a tail cannot bend them.
    poles
        Each adds ln |z − pole|, the way in which a density rises from an edge.
    spikes
        Each adds a function that is 1 over this range of z: a bin at an edge, which can hold a
        finite share of the samples at one value.
    core
        The middle and the width of a valley between peaks, or else of the core between heavy tails.
        The higher polynomials are then in asinh((z − middle) / width), which spends them where
        ln p bends most sharply.
    is_ring
        Whether z is an angle. The functions are then 1, sin z, cos z, sin 2z and so on instead.
    """

    low: float
    high: float
    degree: int
    poles: tuple[float, ...] = ()
    spikes: tuple[tuple[float, float], ...] = ()
    core: tuple[float, float] | None = None
    is_ring: bool = False

    @classmethod
    def over(cls, axis: Axis, counts: np.ndarray, bins: range, covered: range, degree: int) -> Self:
        """The basis that swings over these `bins`, of which the `covered` ones are well sampled."""
        ends = axis.z(axis.values[[bins[0], bins[-1]]] + np.array([-0.5, 0.5]) * axis.width)
        if axis.is_ring:
            return cls(float(ends[0]), float(ends[1]), degree, is_ring=True)
        poles, spikes = [], []
        # Polynomials alone can pass through a few values.
        edges = ((-1, axis.lower, 0), (1, axis.upper, axis.bins - 1)) if len(covered) > 7 else ()
        for outward, edge, last in edges:
            z, width = (edge - axis.centre) / axis.scale, axis.width / axis.scale
            if np.abs(z - ends).min() < NEAR_EDGE * (ends[1] - ends[0]):
                poles.append(z + outward * (axis.step / axis.scale or width / 1000))
                if last in covered and not axis.step:
                    spikes.append((z - width, z + width))
        core = (_valley(axis, counts) or _core(axis, counts)) if len(covered) > 7 else None
        return cls(float(ends[0]), float(ends[1]), degree, tuple(poles), tuple(spikes), core)

    @property
    def edge_terms(self) -> int:
        """The number of functions that are not polynomials."""
        return len(self.poles) + len(self.spikes)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Every function at `z`, along a new last axis."""
        if self.is_ring:
            k = np.arange(self.degree + 1)
            return np.asarray(np.cos((k + 1) // 2 * z[..., None] - k % 2 * np.pi / 2))
        t = (2 * z - self.low - self.high) / (self.high - self.low)
        u, lowest = t, 3
        if self.core:
            middle, width = self.core
            low, high, u = (np.arcsinh((x - middle) / width) for x in (self.low, self.high, z))
            u, lowest = (2 * u - low - high) / (high - low), 1
        within, degrees = np.clip(u, -1, 1), lowest + np.arange(self.degree - 2)
        higher = chebyshev.chebvander(within, lowest + self.degree - 3)[..., lowest:]
        higher *= 1 + degrees**2 * np.abs(u - within)[..., None]
        first = [np.ones_like(t), t, 2 * t * t - 1]
        first += [np.log(np.maximum(np.abs(z - pole), 1e-9)) for pole in self.poles]
        first += [(low < z) & (z < high) for low, high in self.spikes]
        return np.concatenate([np.stack(first, axis=-1), higher], axis=-1)


def _valley(axis: Axis, counts: np.ndarray) -> tuple[float, float] | None:
    """The `Basis.core` where the logarithm of a histogram sags below its chords, if it does."""
    smooth = np.convolve(counts[1:-1], [1, 2, 1], "valid") + 1.0  # An end bin can be a spike.
    body = np.flatnonzero(smooth >= VALLEY_SIDES * smooth.max())
    z = axis.z(axis.values[2:-2])[body[0] : body[-1] + 1]
    heights = np.log(smooth[body[0] : body[-1] + 1])
    corners = np.arange(len(z))
    while (is_sunk := np.diff(np.diff(heights[corners]) / np.diff(corners)) > 0).any():
        corners = np.delete(corners, 1 + np.flatnonzero(is_sunk))
    sag = np.interp(z, z[corners], heights[corners]) - heights
    noise = np.sqrt(3 / np.exp(heights + sag))  # of a sag, in a histogram of independent samples
    if not (sag > np.maximum(VALLEY_DEPTH, SEEN * noise)).any():
        return None
    middle = np.average(z, weights=sag**2)
    spread = np.sqrt(np.average((z - middle) ** 2, weights=sag**2))
    return float(middle), float(max(2 * spread, axis.width / axis.scale))


def _core(axis: Axis, counts: np.ndarray) -> tuple[float, float] | None:
    """The `Basis.core` that makes a histogram's tails those of a Gaussian, if they are heavy."""
    shares = np.cumsum(np.append(0, counts + 1e-9)) / (counts + 1e-9).sum()
    edges = axis.z(axis.values[0] + axis.width * (np.arange(axis.bins + 1) - 0.5))
    far_low, low, middle, high, far_high = np.interp([0.001, 0.16, 0.5, 0.84, 0.999], shares, edges)
    by_chance = 3.1 + CERTAIN * 7 / np.sqrt(counts.sum())  # in so many independent Gaussian samples
    if not (ratio := (far_high - far_low) / (high - low)) > max(HEAVY_TAILS, by_chance):
        return None
    bends = np.linspace(0.1, 2, 40)
    bend = np.interp(ratio, np.sinh(3.1 * bends) / np.sinh(bends), bends)
    return float(middle), float((high - low) / 2 / np.sinh(bend))


def orthonormal(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that makes the columns of `values` orthonormal, each from those before it.

    Columns that add nothing to those before are left out.
    """
    columns = values * np.sqrt(weights)[:, None]
    kept = list(range(columns.shape[1]))
    while True:
        kept = kept[: len(columns)]
        triangle = np.asarray(np.linalg.qr(columns[:, kept], mode="r"))
        is_new = np.abs(triangle.diagonal()) > _DEPENDENT * np.linalg.norm(triangle, axis=0)
        if is_new.all():
            break
        del kept[int(np.argmin(is_new))]
    matrix = np.zeros((columns.shape[1], len(kept)))
    matrix[kept] = np.linalg.inv(triangle / np.sign(triangle.diagonal())[:, None])
    return matrix


def covered_bins(counts: np.ndarray, tail: float) -> range:
    """The bins that are left when `tail` samples, or 2% if that is less, are cut from each end."""
    tail = min(tail, counts.sum() / 50)
    low, high = (int(np.argmax(np.cumsum(side) >= tail)) for side in (counts, counts[::-1]))
    return range(low, len(counts) - high)
