"""The bins of the observable: one for each value of a count, and none beyond an edge."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shearsweep.observable import Observable

BINS = 61
HALF_WIDTH = 4.5
"""A Gaussian gets `BINS` bins, which reach this many standard deviations to each side."""

_TWO_SIGMA = 0.02275  # the mass of a Gaussian beyond two standard deviations
_FURTHEST = 12.0  # in z, for a long tail
_MOST_VALUES = 200  # of a count, beyond which neighbours share a bin
_MOST_BINS = 256
_PILED = 0.01  # of the samples


@dataclass(frozen=True, kw_only=True)
class Axis:
    """Equal bins of the observable X.

    Attributes
    ----------
    centre, scale
        Fits use z = (X − centre) / scale, which is about standard normal for a Gaussian.
    middle, width, bins
        The middle of the axis, the width of a bin, and their number.
    step
        The distance between the values that X takes, or 0 if it is continuous.
    lower, upper
        The extreme values of X, where the axis ends at one. Otherwise infinite.
    seam, is_ring
        Where the turn of an angle begins, and whether the axis goes all the way round. Its ends
        then meet, and z is in radians.
    """

    centre: float
    scale: float
    middle: float
    width: float
    bins: int = BINS
    step: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    seam: float = 0.0
    is_ring: bool = False

    @classmethod
    def about(cls, centre: float, scale: float) -> Self:
        """The axis of a Gaussian."""
        return cls(centre=centre, scale=scale, middle=centre, width=2 * HALF_WIDTH * scale / BINS)

    @cached_property
    def values(self) -> np.ndarray:
        """X at the centre of each bin."""
        return self.middle + self.width * (np.arange(self.bins) - (self.bins - 1) / 2)

    @cached_property
    def nodes(self) -> np.ndarray:
        """Two values of X in each bin, at which the mean of a cubic is its mean over the bin."""
        offset = math.sqrt((self.width**2 - self.step**2) / 12)
        return np.stack([self.values - offset, self.values + offset], axis=1)

    @property
    def is_count(self) -> bool:
        """Whether each bin holds one value."""
        return self.step == self.width

    @property
    def is_anchored(self) -> bool:
        """Whether steps or an edge fix where the bins lie, so that other series share them."""
        return self.step > 0 or math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def edges(self) -> np.ndarray:
        """Whether X stops at the lower end of the axis, and at the upper."""
        return np.asarray(np.isfinite([self.lower, self.upper]) & (not self.is_ring))

    @property
    def cut_sides(self) -> list[int]:
        """Those of −1 and 1 on which the axis reaches as far as it may, and a tail goes on."""
        ends = self.z(self.values[[0, -1]] + np.array([-1.1, 1.1]) * self.width)
        pairs = zip((-1, 1), ends, (self.lower, self.upper), strict=True)
        return [side for side, z, edge in pairs if side * z > _FURTHEST and math.isinf(edge)]

    def z(self, x: np.ndarray) -> np.ndarray:
        """The variable of the fits at `x`."""
        return np.asarray((x - self.centre) / self.scale)

    def value(self, z: np.ndarray) -> np.ndarray:
        """The observable at `z`."""
        return np.asarray(self.centre + self.scale * z)

    def offset(self, x: np.ndarray, origin: np.ndarray | float) -> np.ndarray:
        """`x` less `origin`, which on a ring is the shorter way round."""
        turn = self.upper - self.lower
        return np.asarray((x - origin + turn / 2) % turn - turn / 2 if self.is_ring else x - origin)

    def cells(self, x: np.ndarray) -> np.ndarray:
        """The bin of each of `x`, counted from 1. Cells 0 and `bins` + 1 lie off the axis."""
        position = (x - self.middle) * (1 / self.width) + (self.bins / 2 + 1)
        first, last = math.isfinite(self.lower), self.bins + math.isinf(self.upper)
        return np.asarray(np.clip(position, first, last).astype(np.uint32))


@dataclass(frozen=True)
class Levels:
    """The values of a count that were `seen`, and `others` that it is known to take.

    With `is_complete`, it takes no more than these.
    """

    seen: np.ndarray
    others: np.ndarray
    is_complete: bool = False

    @cached_property
    def known(self) -> np.ndarray:
        """Both together, rising."""
        return np.union1d(self.seen, self.others)


def choose_axis(
    values: np.ndarray,
    *,
    independent: float,
    traits: Observable | None,
    is_even: bool,
    like: Axis | None,
    levels: Levels | None = None,
) -> Axis:
    """An axis for `values`, from quantiles, which rare outliers do not move.

    Parameters
    ----------
    independent
        About how many of the values are independent.
    traits
        What is known of the observable. With None, steps and edges are recognised in the values.
    like
        The axis at equilibrium. If it is anchored, the new one shares its bins.
    levels
        Those of a count. Its axis holds no value beyond them, and if it is declared, all that
        were seen.
    """
    ordered = np.sort(np.concatenate([values, -values]) if is_even else values)
    step = spacing_of(ordered if levels is None else np.append(ordered, levels.known), traits)
    low, high = _quantile(ordered, _TWO_SIGMA), _quantile(ordered[::-1], _TWO_SIGMA)
    spread = float(ordered.std()) if ordered[0] < ordered[-1] else 0.0
    # A constant has no width of its own, and falls into the middle bin of any axis.
    centre, scale = (low + high) / 2, max((high - low) / 4, step / 2) or spread or abs(high) or 1.0
    lower, upper = _edges(ordered, independent, step, traits, levels)
    low, high = _reach(ordered, centre, -scale), _reach(ordered[::-1], centre, scale)
    if levels and step:
        if traits:
            low, high = min(low, levels.seen[0] - step / 2), max(high, levels.seen[-1] + step / 2)
        low, high = max(low, levels.known[0] - step / 2), min(high, levels.known[-1] + step / 2)
    low, high = max(low, lower - step / 2), min(high, upper + step / 2)
    if not low < high:  # The values lie beyond the bounds that were declared.
        return Axis.about(centre, scale)

    width = 2 * HALF_WIDTH * scale / BINS
    if like and like.is_anchored and _can_share(like, step, high - low):
        origin, width, step = float(like.values[0]), like.width, like.step
    elif step:
        width = max(width, (high - low) / _MOST_VALUES)
        width = step * (1 if high - low <= _MOST_VALUES * step else round(width / step) | 1)
        nearest = float(ordered[np.abs(ordered - centre).argmin()])
        origin = lower + (width - step) / 2 if low < lower else nearest
    elif low == lower or high == upper:
        if math.isfinite(upper - lower):
            width = (upper - lower) / math.ceil((upper - lower) / width)
        origin = lower + width / 2 if low == lower else upper - width / 2
    else:
        return Axis(centre=centre, scale=scale, middle=(low + high) / 2, width=(high - low) / BINS)
    # An edge that was recognised in two series differs between them by a sliver of a bin.
    first = math.floor((low - origin) / width + 0.55)
    last = max(first, math.ceil((high - origin) / width - 0.55))
    smallest = origin + first * width - (width - step) / 2
    largest = origin + last * width + (width - step) / 2
    return Axis(
        centre=centre,
        scale=scale,
        middle=origin + width * (first + last) / 2,
        width=width,
        bins=last - first + 1,
        step=step,
        lower=lower if abs(smallest - lower) < 0.05 * width else -math.inf,
        upper=upper if abs(largest - upper) < 0.05 * width else math.inf,
    )


def _quantile(ordered: np.ndarray, share: float) -> float:
    return float(ordered[int(share * ordered.size)])


def _can_share(like: Axis, step: float, span: float) -> bool:
    fewest = 0 if like.is_count else BINS / 6
    return math.isclose(step, like.step, rel_tol=1e-3) and fewest < span / like.width <= _MOST_BINS


def _reach(ordered: np.ndarray, centre: float, scale: float) -> float:
    """Where the axis ends on the side of `scale`'s sign, with which `ordered` starts."""
    near, far = ((_quantile(ordered, share) - centre) / scale for share in (1e-3, 1e-4))
    tail = 2 * far - near  # An exponential tail leaves 10⁻⁵ of the samples beyond this.
    return centre + scale * (min(tail, _FURTHEST) if tail > HALF_WIDTH + 1 else HALF_WIDTH)


def spacing_of(values: np.ndarray, traits: Observable | None) -> float:
    """The spacing of the values, if they are whole numbers or evenly spaced, and otherwise 0."""
    if traits is not None and not traits.count:
        return 0.0
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 0]
    if not gaps.size:
        return float(traits is not None)
    if np.abs(ordered[[0, -1]]).max() < 2**24 and (ordered == np.rint(ordered)).all():
        return float(np.gcd.reduce(gaps.astype(np.int64)))
    steps = gaps / gaps.min()
    if gaps.size > min(_MOST_VALUES, ordered.size / 10) or not (
        steps.max() < _MOST_VALUES and np.abs(steps - np.rint(steps)).max() < 0.01
    ):
        return 0.0
    return float(gaps.sum() / np.rint(steps).sum())


def _edges(
    ordered: np.ndarray,
    independent: float,
    step: float,
    traits: Observable | None,
    levels: Levels | None,
) -> tuple[float, float]:
    """Those that are known, or else declared. A count may crowd against another that is not."""
    if levels and levels.is_complete:
        return float(levels.known[0]), float(levels.known[-1])
    lower, upper = -math.inf, math.inf
    if traits is None or step:
        lower, upper = _edge(ordered, independent, step), -_edge(-ordered[::-1], independent, step)
    if levels:  # An edge in a part of the series may be passed in another.
        lower = lower if lower <= levels.known[0] else -math.inf
        upper = upper if upper >= levels.known[-1] else math.inf
    if traits is None:
        return lower, upper
    return (
        lower if traits.lower is None else max(lower, traits.lower),
        upper if traits.upper is None else min(upper, traits.upper),
    )


def _edge(ordered: np.ndarray, independent: float, step: float) -> float:
    """The lower edge of rising values: the least if they crowd against it, or else 0 or −∞."""
    least, rare, common = (_quantile(ordered, share) for share in (0, 1e-3, _TWO_SIGMA))
    if least == ordered[-1]:
        return -math.inf
    is_piled = _quantile(ordered, _PILED) == least
    is_crowded = not step and rare - least < (common - rare) / 8
    if (is_piled and independent * _PILED > 2) or (is_crowded and independent > 2000):
        return 0.0 if not step and 0 <= least < (rare - least) / 4 else least
    return 0.0 if least >= 0 else -math.inf
