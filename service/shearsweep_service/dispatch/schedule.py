"""Whose turn it is, and on which worker. Each has one segment and one analysis at a time.

Nothing queues in dask, so fair shares and cancelling are only the choice of what to start next.
dask cannot make that choice. It puts a task with resources on a worker at once, even one whose
resource is in use, and a priority then counts only on that worker and cannot be changed.
"""

import itertools
import math
import time
import uuid
from collections import Counter, deque
from collections.abc import Collection, Container, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.dispatch.workers import Worker, able_to_run
from shearsweep_service.refusals import NotReadyError
from shearsweep_worker.storage.addresses import Analysis, Segment, Task, View

Slot = Literal["simulation", "analysis"]

_GRACE_SECONDS = 15
_SLOWEST = 5  # times the expected time of a segment
_NO_WORKER_SECONDS = 30


@dataclass(eq=False)
class Reader:
    """A request that waits for some tasks, which are listed by path. It may cancel its future."""

    owner: str
    tasks: dict[str, Analysis | View]
    future: Future[None] = field(default_factory=Future)
    saw_a_worker: float = field(default_factory=time.monotonic)

    def needs(self, task: Task) -> bool:
        """Whether it waits for this task."""
        return task.path in self.tasks

    def end(self, error: BaseException | None = None) -> None:
        """Let it go on, or raise an error in it."""
        with suppress(InvalidStateError):  # it has hung up
            self.future.set_result(None) if error is None else self.future.set_exception(error)


Requester = SweepProgress | Reader


class Job:
    """A task on a worker, and the sweep or reader whose turn it took. Making one starts it."""

    def __init__(self, task: Task, worker: Worker, requester: Requester) -> None:
        self.task = task
        self.worker = worker
        self.requester = requester
        self.slot: Slot = "simulation" if isinstance(task, Segment) else "analysis"
        self.is_stopping = False
        self._name = uuid.uuid4().hex
        self._started = time.monotonic()
        self.future: Future[Any] = worker.submit(self._name, task)

    @property
    def seconds(self) -> float:
        """How long it has run, but not much of any time for which its worker was suspended."""
        return min(time.monotonic() - self._started, self._allowed_seconds)

    @property
    def is_overdue(self) -> bool:
        """Whether it has taken far too long. Only a segment has an expected time."""
        return time.monotonic() - self._started > self._allowed_seconds

    def stop(self) -> None:
        """Have it end within seconds. Its future tells when it has."""
        self.is_stopping = True
        self.worker.interrupt(self._name)

    @property
    def _allowed_seconds(self) -> float:
        if not (isinstance(self.task, Segment) and isinstance(self.requester, SweepProgress)):
            return math.inf
        expected = self.task.ensemble.segment_seconds * (self.requester.pace or self.worker.pace)
        return _GRACE_SECONDS + _SLOWEST * expected


class Schedule:
    """The running `jobs` and the waiting `readers`. Its caller holds a lock."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self._readers: list[Reader] = []
        self._clock = itertools.count(1)
        self._turns: dict[Slot, dict[Hashable, int]] = {"simulation": {}, "analysis": {}}

    @property
    def readers(self) -> list[Reader]:
        """Those that have neither been answered nor hung up."""
        self._readers = [reader for reader in self._readers if not reader.future.done()]
        return self._readers

    def add_reader(self, user: str, tasks: Sequence[Analysis | View]) -> Future[None]:
        """A future for all these tasks, or the first error."""
        self._readers.append(reader := Reader(user, {task.path: task for task in tasks}))
        return reader.future

    def answer(self, task: Task, error: BaseException | None = None) -> None:
        """Tell the readers who wait for a task how it has ended."""
        for reader in self.readers:
            if reader.tasks.pop(task.path, None) and (error is not None or not reader.tasks):
                reader.end(error)

    def dismiss_unserved(self, workers: Sequence[Worker]) -> None:
        """Send away the readers for whom there has long been no worker."""
        now, lack = time.monotonic(), "no worker has its model" if workers else "there is no worker"
        for reader in self.readers:
            if able_to_run(next(iter(reader.tasks.values())), workers):
                reader.saw_a_worker = now
            elif now - reader.saw_a_worker > _NO_WORKER_SECONDS:
                reader.end(
                    NotReadyError(f"this result has to be computed, and {lack}; see /health")
                )

    def collect(self) -> Iterator[Job]:
        """Remove and yield the jobs that have ended."""
        for job in [job for job in self.jobs if job.future.done()]:
            self.jobs.remove(job)
            yield job

    def stop_unwanted(self, sweeps: Iterable[SweepProgress]) -> None:
        """Stop the jobs that none of these sweeps needs and no reader waits for."""
        requesters: set[Requester] = {*sweeps, *self.readers}
        for job in self.jobs:
            is_orphan = not job.is_stopping and job.requester not in requesters
            if is_orphan and not any(other.needs(job.task) for other in requesters):
                job.stop()

    def fill(
        self, sweeps: Collection[SweepProgress], workers: Sequence[Worker], resting: set[str]
    ) -> None:
        """Start a job in every free slot, other than of the tasks with the `resting` paths.

        A job is left out of account while its worker is not among `workers`, so its task goes to
        another as well. Tasks are idempotent, and whichever ends first will do.
        """
        answering = set(workers)
        jobs = [job for job in self.jobs if job.worker in answering]
        # A slow task gets a second try and no third, lest a model that hangs take every worker.
        tries = Counter(job.task.path for job in jobs)
        taken = {job.task.path for job in jobs if tries[job.task.path] > 1 or not job.is_overdue}
        taken |= resting
        self._fill("simulation", [*sweeps], workers, jobs, taken)
        self._fill("analysis", [*sweeps, *self.readers], workers, jobs, taken)

    def _fill(
        self,
        slot: Slot,
        requesters: Sequence[Requester],
        workers: Sequence[Worker],
        jobs: list[Job],
        taken: set[str],
    ) -> None:
        """Whoever holds the fewest workers goes first, and among equals who has waited longest."""
        running = [job for job in jobs if job.slot == slot]
        occupied, busy = {job.worker for job in running}, {job.worker for job in jobs}
        free = sorted((w for w in workers if w not in occupied), key=busy.__contains__)
        held = Counter(share for job in running for share in _shares(job.requester))
        before = self._turns[slot]
        turns = {share: before.get(share, 0) for each in requesters for share in _shares(each)}
        self._turns[slot] = turns  # which forgets those who have left

        def in_turn(waiting: Iterable[Requester]) -> deque[Requester]:
            return deque(sorted(waiting, key=lambda r: [(held[s], turns[s]) for s in _shares(r)]))

        queue = in_turn(requesters)
        while free and queue:
            requester = queue[0]
            task = _next_task(requester, slot, taken, len(workers))
            able = set(able_to_run(task, workers) if task else ())
            worker = next((each for each in free if each in able), None) if able else None
            if task is None or worker is None:
                queue.popleft()
                continue
            jobs.append(job := Job(task, worker, requester))
            self.jobs.append(job)
            free.remove(worker)
            taken.add(task.path)
            if isinstance(requester, SweepProgress):
                requester.started(task)
            held.update(_shares(requester))
            turns.update(dict.fromkeys(_shares(requester), next(self._clock)))
            queue = in_turn(queue)


def _shares(requester: Requester) -> tuple[Hashable, ...]:
    """Workers go evenly to sweeps and to readers, then to users, then to each one's requests."""
    kind = type(requester).__name__
    return kind, (kind, requester.owner), requester


def _next_task(
    requester: Requester, slot: Slot, taken: Container[str], workers: int
) -> Task | None:
    if isinstance(requester, Reader):
        return next((task for path, task in requester.tasks.items() if path not in taken), None)
    if slot == "simulation":
        return requester.next_segment(taken, workers)
    return requester.next_analysis(taken)
