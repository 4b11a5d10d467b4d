"""The review task: after a round of a run to a precision, decide how long each point must be.

A field's squared error is a²/g + b²/g₀ once its point has grown g times and the equilibrium g₀
times. The next round takes the growths that reach every target with the least simulation. The
choice rests on the stored results alone, so workers and crashes cannot change it.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from shearsweep import analysis
from shearsweep_worker.storage.addresses import Analysis, Goal, Point, Review, Simulated
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.analysis import result_of

# An error bar is itself uncertain by a fifth. Rounds that aimed at the target would often end just
# when the error was underestimated. Aimed well below it, the last check seldom decides.
_AIM = 0.8
MOST_IN_A_ROUND = 8.0  # An early projection is rough, so it is checked before it is followed far.
_WHEN_UNKNOWN = 4.0
_CANDIDATES = 200

Errors = Sequence[tuple[float, float]]
"""For each target, the error from a point's own series and from the equilibrium, over it."""


def review(folder: DataFolder, task: Review) -> list[Point]:
    """The same points, as long as the next round needs them, or marked as final."""
    errors = []
    for point in task.points:
        result = result_of(folder, Analysis(point=point, observable=point.source.recorded[0]))
        targets = _parts(point)[1].targets
        errors.append(_in_targets(analysis.relative_errors(result, list(targets)), targets))
    return next_round(task.points, errors)


def next_round(points: Sequence[Point], errors: Sequence[Errors]) -> list[Point]:
    """The points of one system after a round. The first is its equilibrium."""
    sources, goals = zip(*map(_parts, points), strict=True)
    lengths = [source.samples for source in sources]
    factors = growths(lengths, [goal.most for goal in goals], errors)
    final = all(factor == 1 for factor in factors)
    grown = [
        source.lasting(_rounded(source, min(factor, MOST_IN_A_ROUND), goal.most))
        for source, factor, goal in zip(sources, factors, goals, strict=True)
    ]
    return [
        Point(
            source=after,
            equilibrium=None if after is grown[0] else grown[0],
            goal=goal.model_copy(
                update={"expected": _rounded(before, factor, goal.most), "final": final}
            ),
        )
        for before, after, factor, goal in zip(sources, grown, factors, goals, strict=True)
    ]


def growths(lengths: Sequence[int], caps: Sequence[int], errors: Sequence[Errors]) -> list[float]:
    """How many times longer each point should be. The first is the equilibrium."""
    room = np.array(caps) / np.array(lengths)
    unmet = [[(a, b) for a, b in pairs if not math.hypot(a, b) <= 1] for pairs in errors]
    is_unknown = np.array([np.isnan(pairs).any() for pairs in unmet])
    known = [(n, a, b) for n, pairs in enumerate(unmet) for a, b in pairs if not math.isnan(a + b)]
    floor = np.minimum(np.where(is_unknown, _WHEN_UNKNOWN, 1), room)
    # Rows are candidates for the growth of the equilibrium, and columns are points.
    at_rest = np.geomspace(
        min(_WHEN_UNKNOWN, room[0]) if is_unknown.any() else 1, room[0], _CANDIDATES
    )
    wanted = np.tile(floor, (_CANDIDATES, 1))
    for point, own, rest in known:
        left = np.maximum(_AIM**2 - rest**2 / at_rest, 1e-300)
        wanted[:, point] = np.maximum(wanted[:, point], min(own, 1e3) ** 2 / left)
    wanted[:, 0] = np.maximum(wanted[:, 0], at_rest)
    allowed = np.minimum(wanted, room)

    shortfall = np.zeros(_CANDIDATES)
    for point, own, rest in known:
        reached = np.sqrt(own**2 / allowed[:, point] + rest**2 / allowed[:, 0])
        shortfall += np.maximum(reached / _AIM - 1 - 1e-9, 0)
    best = np.lexsort([(allowed * lengths).sum(axis=1), shortfall])[0]
    return [float(factor) for factor in allowed[best]]


def _in_targets(errors: Mapping[str, tuple[float, float]], targets: Mapping[str, float]) -> Errors:
    """The errors over their targets. One that is infinite says no more than one that is NaN."""
    pairs = [(own / targets[name], rest / targets[name]) for name, (own, rest) in errors.items()]
    return [pair if sum(pair) < 1e100 else (math.nan, math.nan) for pair in pairs]


def _rounded(source: Simulated, factor: float, most: int) -> int:
    """The samples after growing, up to the end of a segment, since that is simulated anyway."""
    if factor == 1:
        return source.samples
    segments = source.lasting(math.ceil(source.samples * factor)).segments
    return min(segments * source.ensemble.segment_samples - source.skip, most)


def _parts(point: Point) -> tuple[Simulated, Goal]:
    assert isinstance(point.source, Simulated)
    assert point.goal is not None
    return point.source, point.goal
