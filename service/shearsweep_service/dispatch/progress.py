"""What each unfinished sweep has on disk, and what it still lacks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from shearsweep_service.dispatch.stock import Stock, Stocks
from shearsweep_service.sweeps import costs
from shearsweep_service.sweeps.status import FINAL, STOPPED, Plan, PointStatus, State, Sweep
from shearsweep_worker.storage.addresses import (
    Analysis,
    Ensemble,
    Point,
    Review,
    Segment,
    Simulated,
    View,
)
from shearsweep_worker.storage.files import DataFolder

Task = Segment | Analysis | Review | View

_SIMULATION_SHARE = 0.98
"""The part of a point's progress that stands for simulation; the rest is its analysis."""


class Backlog(NamedTuple):
    """The `segments` that some `chains` lack in all, and the most that any one of them lacks."""

    ensemble: Ensemble
    chains: int
    segments: int
    longest: int


class PointProgress:
    """One point of an active sweep.

    Attributes
    ----------
    stock
        What is stored of its ensemble. An uploaded series has none.
    needed, expected
        Segments of each of its chains: that it needs now, and that it will need in the end. They
        differ in a run to a precision, which is expected to reach its cap until a round has ended.
    analyses
        Those of its analyses that have no result yet.
    analysis_seconds
        The nominal time of each, at the length that the point is expected to reach.
    """

    def __init__(
        self, point: Point, recorded: PointStatus, folder: DataFolder, stocks: Stocks
    ) -> None:
        self.point = point
        self.stock: Stock | None = None
        self.batches = self.needed = self.expected = last = 0
        if isinstance(source := point.source, Simulated):
            self.stock, self.batches = stocks.of(folder, source.ensemble), source.batches
            last = (point.goal.expected or point.goal.most) if point.goal else source.samples
            self.needed, self.expected = source.segments, source.lasting(last).segments
        self.analysis_seconds = costs.analysis_seconds(source, last)
        wanted = [Analysis(point=point, observable=name) for name in source.recorded]
        self.analyses = [analysis for analysis in wanted if analysis.path not in folder]
        self.started = False
        self.at_rest = self
        self._recorded = recorded
        self._ended = recorded if recorded.state in STOPPED else None

    @property
    def simulated(self) -> bool:
        """Whether all its segments are stored."""
        return self.stock is None or self.stock.has(self.batches, self.needed)

    @property
    def lengths(self) -> list[int]:
        """The stored segments of each of its chains, of those that it is expected to need."""
        return self.stock.lengths(self.batches, self.expected) if self.stock else []

    @property
    def analysed(self) -> bool:
        """Whether all its segments and results are stored."""
        return not self.analyses and self.simulated

    @property
    def state(self) -> State:
        """Where it stands."""
        if self._ended:
            return self._ended.state
        if self.analysed and not self.point.is_growing:
            return "done"
        return "running" if self.started or any(self.lengths) else "queued"

    @property
    def status(self) -> PointStatus:
        """The point as users see it."""
        if self._ended:
            return self._ended
        state, total = self.state, max(self.batches * self.expected, 1)
        progress = 1.0 if state == "done" else _SIMULATION_SHARE * sum(self.lengths) / total
        return PointStatus(self._recorded.pe, self._recorded.swept, state, progress)

    def next_segments(self) -> Iterator[Segment]:
        """The next of each of its chains that is too short."""
        if self.stock and not self.simulated:
            yield from self.stock.next_segments(self.batches, self.needed)

    def ready_analyses(self) -> list[Analysis]:
        """Those of its analyses whose inputs are stored."""
        is_ready = self.simulated and (self.at_rest is self or self.at_rest.analysed)
        return self.analyses if is_ready else []

    def needs(self, task: Task) -> bool:
        """Whether the point cannot finish without this task."""
        if isinstance(task, Review):
            return self.point in task.points
        if isinstance(task, Segment):
            is_ours = task.ensemble.address == self.point.source.name
            return is_ours and any(task.path == segment.path for segment in self.next_segments())
        return any(task.path == analysis.path for analysis in self.analyses)

    def end(self, state: State, error: str | None = None) -> None:
        """Fail or cancel the point, unless it has ended."""
        if self.state not in FINAL:
            self._ended = replace(self.status, state=state, error=error)


class SweepProgress:
    """A sweep with work to do. Making one reads the disk, and touches nothing that is shared.

    Attributes
    ----------
    pace
        Real seconds per nominal second of its own segments, once it has run any.
    turn
        When it was last given a worker, on the schedule's count.
    """

    def __init__(self, sweep: Sweep, plan: Plan, folder: DataFolder) -> None:
        self.sweep = sweep
        self.pace: float | None = None
        self.turn = 0
        self._folder = folder
        self._stocks = Stocks()
        self._open: list[PointProgress] = []
        self.points: list[PointProgress] = []
        self.follow(plan)

    def follow(self, plan: Plan) -> None:
        """Work on these points from now on."""
        self.points = [PointProgress(*entry, self._folder, self._stocks) for entry in plan]
        at_rest = {p.point.source.name: p for p in self.points if p.point.equilibrium is None}
        for point in self.points:
            point.at_rest = at_rest[(point.point.equilibrium or point.point.source).name]
        self.reopen()

    def join(self, stocks: Stocks) -> None:
        """Share work with the other sweeps that use these stocks."""
        self._stocks = stocks
        for point in self.points:
            point.stock = point.stock and stocks.shared(point.stock)
        self.reopen()

    @property
    def plan(self) -> Plan:
        """Its points, and where each stands now."""
        return [(point.point, point.status) for point in self.points]

    @property
    def model(self) -> tuple[str, int] | None:
        """The name and version of the model that its next segments need, if it lacks any."""
        for _, segment in self.next_segments():
            return segment.ensemble.model, segment.ensemble.version
        return None

    @property
    def has_unknown_length(self) -> bool:
        """Whether it runs to a precision, and no round has yet shown how long that takes."""
        return any(p.point.goal and p.point.goal.expected is None for p in self._open)

    @property
    def finished(self) -> bool:
        """Whether every point has ended."""
        return not self._open

    def reopen(self) -> None:
        """Look at every point again. Those at rest go first, as the others' results need them."""
        self._open = sorted(self.points, key=lambda point: point.at_rest is not point)
        self._close_ended()

    def next_segments(self) -> Iterator[tuple[PointProgress, Segment]]:
        """The next of each chain that is too short, in the order in which points should finish."""
        return ((point, segment) for point in self._open for segment in point.next_segments())

    def first_segments(self) -> list[tuple[PointProgress, Segment]]:
        """The same, but only one for each point."""
        return [(p, segment) for p in self._open for segment in islice(p.next_segments(), 1)]

    def ready_analyses(self) -> Iterator[tuple[PointProgress, Analysis | Review]]:
        """The analyses and reviews that can begin."""
        for point in self._open:
            yield from ((point, analysis) for analysis in point.ready_analyses())
        yield from self._ready_reviews()

    def _ready_reviews(self) -> Iterator[tuple[PointProgress, Review]]:
        systems: dict[PointProgress, list[PointProgress]] = {}
        for point in self._open:
            if point.point.is_growing:
                systems.setdefault(point.at_rest, []).append(point)
        for at_rest, points in systems.items():
            if all(point.analysed for point in points):
                yield at_rest, Review(tuple(point.point for point in points))

    def after(self, review: Review, grown: Sequence[Point]) -> Plan | None:
        """Its plan with the points that a review gave, or None if it is not waiting for that."""
        if all(ready.path != review.path for _, ready in self._ready_reviews()):
            return None
        by_name = {point.source.name: point for point in grown}
        return [(by_name.get(point.source.name, point), status) for point, status in self.plan]

    def backlog(self) -> Iterator[Backlog]:
        """What each point is expected to simulate yet."""
        for point in self._open:
            had = point.lengths
            if point.stock and (chains := point.batches - had.count(point.expected)):
                segments = point.batches * point.expected - sum(had)
                yield Backlog(point.stock.ensemble, chains, segments, point.expected - min(had))

    def remaining_seconds(self) -> tuple[float, float]:
        """The nominal time that its chains still take: all together, and the longest."""
        left = [(b.segments, b.longest, b.ensemble.segment_seconds) for b in self.backlog()]
        total = sum(segments * seconds for segments, _, seconds in left)
        return total, max((longest * seconds for _, longest, seconds in left), default=0.0)

    def analysis_seconds(self) -> tuple[float, float]:
        """The same for its analyses. A point that may grow has them all to do again."""
        left = [
            (len(p.point.source.recorded if p.point.is_growing else p.analyses), p.analysis_seconds)
            for p in self._open
        ]
        return sum(n * seconds for n, seconds in left), max((s for n, s in left if n), default=0.0)

    def needs(self, task: Task) -> bool:
        """Whether any of its points cannot finish without this task."""
        return any(point.needs(task) for point in self._open)

    def succeeded(self, task: Task) -> None:
        """Take note of a finished task, whichever sweep it ran for."""
        if isinstance(task, Analysis):
            for point in self._open:
                point.analyses = [a for a in point.analyses if a.path != task.path]
            self._close_ended()
        elif not all(point.analyses for point in self._open):  # a mended point needs no analysis
            self._close_ended()

    def failed(self, task: Task, error: str) -> None:
        """Fail the points that need this task, and those that need their free energy."""
        for point in self._open:
            if point.needs(task):
                point.end("failed", error)
        self._close_ended()

    def _close_ended(self) -> None:
        for point in self._open:
            waits = bool(point.analyses) or point.point.is_growing
            if waits and point.at_rest.state == "failed":
                point.end("failed", f"its equilibrium point failed: {point.at_rest.status.error}")
            elif waits and point.at_rest.state == "cancelled":
                point.end("cancelled")
        self._open = [point for point in self._open if point.state not in FINAL]
