"""What each unfinished sweep has on disk, what it still lacks, and what it should run next."""

import os
from collections.abc import Container, Iterator, Sequence, Set
from dataclasses import replace
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from shearsweep_service.sweeps import costs
from shearsweep_service.sweeps.status import FINAL, STOPPED, Plan, PointStatus, State, Sweep
from shearsweep_worker.storage.addresses import (
    Analysis,
    Ensemble,
    Point,
    Review,
    Segment,
    Simulated,
    Task,
)
from shearsweep_worker.storage.files import DataFolder

_SIMULATION_SHARE = 0.98
"""The part of a point's progress that stands for simulation; the rest is its analysis."""


def series_of(task: Task) -> set[str]:
    """The names of the series whose files a task reads."""
    if isinstance(task, Segment):
        return {task.ensemble.address}
    points = task.points if isinstance(task, Review) else [task.point]
    return {each.source.name for point in points for each in (point, point.at_rest)}


class Chains:
    """What is stored of an ensemble. A chain is the segments of one batch, up to the first gap.

    `counts` has the length of each, but leaves off the batches that have not begun.
    """

    def __init__(self, folder: DataFolder, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self._folder = folder
        self.recount()

    def recount(self) -> None:
        """Look at the disk afresh."""
        series = (self._folder.root / Segment(self.ensemble, 0, 0).path).parents[1]
        found = {int(n): _chain_length(series / n) for n in _listing(series) if n.isdecimal()}
        self.counts = [found.get(batch, 0) for batch in range(max(found, default=-1) + 1)]

    def extend(self, batch: int) -> None:
        """Count the segments that one chain has gained."""
        self.counts += [0] * (batch + 1 - len(self.counts))
        while Segment(self.ensemble, batch, self.counts[batch]).path in self._folder:
            self.counts[batch] += 1

    def lengths(self, batches: int, most: int) -> list[int]:
        """Of the first `batches` chains, counting up to `most` segments of each."""
        known = self.counts[:batches]
        if max(known, default=0) > most:
            known = [min(length, most) for length in known]
        return known + [0] * (batches - len(known))

    def have(self, batches: int, segments: int) -> bool:
        """Whether the first `batches` chains all have this many segments."""
        return len(self.counts) >= batches and min(self.counts[:batches]) >= segments


def _chain_length(batch: Path) -> int:
    names = set(_listing(batch))
    return next(index for index in count() if Segment.file_name(index) not in names)


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208  (only names are wanted, of very many files)
    except (FileNotFoundError, NotADirectoryError):
        return []


class PointProgress:
    """One point of an active sweep.

    Attributes
    ----------
    chains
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
        self, point: Point, recorded: PointStatus, folder: DataFolder, chains: Chains | None
    ) -> None:
        self.point = point
        self.chains = chains
        self.batches = self.needed = self.expected = last = 0
        if isinstance(source := point.source, Simulated):
            last = (point.goal.expected or point.goal.most) if point.goal else source.samples
            self.batches = source.batches
            self.needed, self.expected = source.segments, source.lasting(last).segments
        self.analysis_seconds = costs.analysis_seconds(source, last)
        wanted = [Analysis(point=point, observable=name) for name in source.recorded]
        self.analyses = [analysis for analysis in wanted if analysis.path not in folder]
        self.started = False
        self.at_rest = self
        self._recorded = recorded
        self._ended = recorded if recorded.state in STOPPED else None

    @property
    def lengths(self) -> list[int]:
        """The stored segments of each of its chains, of those that it is expected to need."""
        return self.chains.lengths(self.batches, self.expected) if self.chains else []

    @property
    def simulated(self) -> bool:
        """Whether all its segments are stored."""
        return self.chains is None or self.chains.have(self.batches, self.needed)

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
        return self.status_as(self._recorded.swept)

    def status_as(self, swept: dict[str, Any]) -> PointStatus:
        """The same, under these labels."""
        if self._ended:
            return replace(self._ended, swept=swept)
        state, total = self.state, max(self.batches * self.expected, 1)
        progress = 1.0 if state == "done" else _SIMULATION_SHARE * sum(self.lengths) / total
        return PointStatus(self._recorded.pe, swept, state, progress)

    def next_segments(self) -> Iterator[Segment]:
        """The next of each of its chains that is too short."""
        if self.chains and not self.simulated:
            for batch, length in enumerate(self.chains.lengths(self.batches, self.needed)):
                if length < self.needed:
                    yield Segment(self.chains.ensemble, batch, length)

    def needs(self, task: Task) -> bool:
        """Whether the point cannot finish without this task."""
        if isinstance(task, Review):
            return self.point in task.points
        lacking = self.next_segments() if isinstance(task, Segment) else self.analyses
        return any(task.path == each.path for each in lacking)

    def end(self, state: State, error: str | None = None) -> None:
        """Fail or cancel the point, unless it has ended."""
        if self.state not in FINAL:
            self._ended = replace(self.status, state=state, error=error)


class SweepProgress:
    """A sweep with work to do. Making one reads the disk, and touches nothing that is shared.

    Attributes
    ----------
    points
        Each once, though the plan has the same one at rest for every period.
    open
        The points that have not ended, as an ordered set, in the order in which they should finish.
    chains
        What is stored of each simulated series, by name.
    pace
        Real seconds per nominal second of its own segments, once it has run any.
    """

    def __init__(self, sweep: Sweep, plan: Plan, folder: DataFolder) -> None:
        self.sweep = sweep
        self.owner = sweep.owner
        self.chains: dict[str, Chains] = {}
        self.pace: float | None = None
        self._folder = folder
        self.follow(plan)

    def follow(self, plan: Plan) -> None:
        """Work on these points from now on."""
        distinct: dict[str, PointProgress] = {}
        self._by_series: dict[str, list[PointProgress]] = {}
        for point, status in plan:
            name = point.source.name
            if isinstance(point.source, Simulated) and name not in self.chains:
                self.chains[name] = Chains(self._folder, point.source.ensemble)
            if point.folder not in distinct:
                progress = PointProgress(point, status, self._folder, self.chains.get(name))
                distinct[point.folder] = progress
                self._by_series.setdefault(name, []).append(progress)
        self.points = list(distinct.values())
        self._entries = [(distinct[point.folder], status.swept) for point, status in plan]
        at_rest = {p.point.source.name: p for p in self.points if p.point.equilibrium is None}
        for each in self.points:
            each.at_rest = at_rest[(each.point.equilibrium or each.point.source).name]
        self._reopen()

    def recount(self, series: Set[str]) -> None:
        """Look afresh at the segments of these series, and take up the points that lost any."""
        if ours := series & self.chains.keys():
            for name in ours:
                self.chains[name].recount()
            self._reopen()

    @property
    def plan(self) -> Plan:
        """Its points, and where each stands now."""
        return [(each.point, each.status_as(swept)) for each, swept in self._entries]

    @property
    def statuses(self) -> list[PointStatus]:
        """Those of its plan."""
        return [each.status_as(swept) for each, swept in self._entries]

    @property
    def has_unknown_length(self) -> bool:
        """Whether it runs to a precision, and no round has yet shown how long that takes."""
        return any(p.point.goal and p.point.goal.expected is None for p in self.open)

    def next_segment(self, taken: Container[str] = (), workers: int = 0) -> Segment | None:
        """Finish points in order, so that the first can be read early, but level the last few.

        A chain runs on one worker at a time. Left to the end, one would keep the others waiting.
        """
        lacking = ((point, segment) for point in self.open for segment in point.next_segments())
        front = list(islice(lacking, 2 * workers))
        if len(front) < 2 * workers:
            front.sort(key=lambda entry: entry[1].index - entry[0].needed)
        return next((each for _, each in chain(front, lacking) if each.path not in taken), None)

    def next_analysis(self, taken: Container[str]) -> Analysis | Review | None:
        """An analysis or a review whose inputs are stored, and whose path is not `taken`."""
        ready = (
            analysis
            for point in self.open
            if point.simulated and (point.at_rest is point or point.at_rest.analysed)
            for analysis in point.analyses
        )
        tasks = chain[Analysis | Review](ready, self._ready_reviews())
        return next((task for task in tasks if task.path not in taken), None)

    def after(self, review: Review, grown: Sequence[Point]) -> Plan | None:
        """Its plan with the points that a review gave, or None if it is not waiting for that."""
        if all(ready.path != review.path for ready in self._ready_reviews()):
            return None
        by_name = {point.source.name: point for point in grown}
        return [(by_name.get(point.source.name, point), status) for point, status in self.plan]

    def needs(self, task: Task) -> bool:
        """Whether any of its points cannot finish without this task."""
        return any(point.needs(task) for point in self._open_points_of(task))

    def started(self, task: Task) -> None:
        """Take note of a task that was given to a worker."""
        for point in self._open_points_of(task):
            point.started = True

    def succeeded(self, task: Task) -> None:
        """Take note of a task's file, whichever sweep it ran for."""
        if isinstance(task, Segment) and (chains := self.chains.get(task.ensemble.address)):
            chains.extend(task.batch)
        for point in self._open_points_of(task):
            point.analyses = [each for each in point.analyses if each.path != task.path]
            if point.state == "done":
                del self.open[point]

    def failed(self, task: Task, error: str) -> None:
        """Fail the points that need this task, and those that need their free energy."""
        for point in self._open_points_of(task):
            if point.needs(task):
                point.end("failed", error)
        self._close_ended()

    def _open_points_of(self, task: Task) -> list[PointProgress]:
        points = (point for name in series_of(task) for point in self._by_series.get(name, ()))
        return [point for point in points if point in self.open]

    def _ready_reviews(self) -> Iterator[Review]:
        systems: dict[PointProgress, list[PointProgress]] = {}
        for point in self.open:
            if point.point.is_growing:
                systems.setdefault(point.at_rest, []).append(point)
        for points in systems.values():
            if all(point.analysed for point in points):
                yield Review(tuple(point.point for point in points))

    def _reopen(self) -> None:
        """Look at every point again. Those at rest go first, as the others' results need them."""
        self.open = dict.fromkeys(sorted(self.points, key=lambda point: point.at_rest is not point))
        self._close_ended()

    def _close_ended(self) -> None:
        for point in self.open:
            waits = bool(point.analyses) or point.point.is_growing
            if waits and point.at_rest.state == "failed":
                point.end("failed", f"its equilibrium point failed: {point.at_rest.status.error}")
            elif waits and point.at_rest.state == "cancelled":
                point.end("cancelled")
        self.open = dict.fromkeys(point for point in self.open if point.state not in FINAL)
