"""The tasks that are on workers.

A job is overdue if its worker has stopped answering, or if a segment takes far too long. Its task
may then go to another worker as well. Tasks are idempotent, so whichever ends first will do.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from shearsweep_service.dispatch.progress import SweepProgress, Task
from shearsweep_service.dispatch.roster import Worker
from shearsweep_worker.storage.addresses import Analysis, Review, Segment, View
from shearsweep_worker.tasks import analysis, review, simulation, view

_GRACE_SECONDS = 15
_SLOWEST = 5  # times the expected time of a segment


@dataclass(eq=False)
class Job:
    """A task on a worker. It has no sweep if only a reader is waiting for it."""

    task: Task
    worker: Worker
    user: str
    sweep: SweepProgress | None
    future: Future[Any]
    name: str = ""
    started: float = field(default_factory=time.monotonic)
    is_stopping: bool = False

    @property
    def age(self) -> float:
        """Seconds since it was handed over."""
        return time.monotonic() - self.started

    @property
    def seconds(self) -> float:
        """Its age, but not much of any time for which its worker was suspended."""
        return min(self.age, self.patience)

    @property
    def patience(self) -> float:
        """The age at which it is overdue. Only a segment has an expected time."""
        if not isinstance(self.task, Segment) or self.sweep is None:
            return math.inf
        expected = self.task.ensemble.segment_seconds * (self.sweep.pace or self.worker.pace)
        return _GRACE_SECONDS + _SLOWEST * expected


class Jobs:
    """The jobs that have not been collected."""

    def __init__(self) -> None:
        self._jobs: list[Job] = []

    def __iter__(self) -> Iterator[Job]:
        return iter(self._jobs)

    def add(self, job: Job) -> None:
        """Take note of a task that was handed over."""
        self._jobs.append(job)

    def collect(self) -> Iterator[Job]:
        """Remove and yield those that have ended."""
        for job in [job for job in self._jobs if job.future.done()]:
            self._jobs.remove(job)
            yield job

    @property
    def tasks(self) -> list[Task]:
        """Those that may yet write."""
        return [job.task for job in self._jobs]

    def workers_by_user(self) -> Counter[str]:
        """How many workers have a task of each."""
        return Counter(user for user, _ in {(job.user, job.worker) for job in self._jobs})

    def in_hand(self, workers: Collection[Worker]) -> set[str]:
        """The paths of the tasks that need no other worker, given those that answer.

        A slow one gets a second try and no third, lest a model that hangs take every worker.
        """
        answering, tries = set(workers), dict[str, list[Job]]()
        for job in self._jobs:
            if job.worker in answering:
                tries.setdefault(job.task.path, []).append(job)
        return {path for path, (job, *more) in tries.items() if more or job.age < job.patience}

    def slots(
        self, kind: Any, workers: Collection[Worker]
    ) -> tuple[list[Worker], list[SweepProgress]]:
        """The workers with no task of a kind, idle ones first, and the sweep of each such task."""
        answering = set(workers)
        jobs = [job for job in self._jobs if isinstance(job.task, kind) and job.worker in answering]
        occupied, busy = {job.worker for job in jobs}, {job.worker for job in self._jobs}
        free = sorted((w for w in workers if w not in occupied), key=busy.__contains__)
        return free, [job.sweep for job in jobs if job.sweep is not None]


def call_of(task: Task) -> tuple[str, Callable[..., Any]]:
    """The kind of a task, which is all that the dashboard shows, and the function that does it."""
    match task:
        case Segment():
            return "simulate", simulation.simulate
        case Analysis():
            return "analyse", analysis.analyse
        case View():
            return "view", view.view
        case Review():
            return "review", review.review


def series_of(task: Task) -> set[str]:
    """The names of the series whose files a task reads."""
    if isinstance(task, Segment):
        return {task.ensemble.address}
    points = task.points if isinstance(task, Review) else [task.point]
    return {each.source.name for point in points for each in (point, point.at_rest)}
