"""Runs the sweeps on a thread of its own: starts tasks, and acts on what comes back."""

import logging
import statistics
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass

from shearsweep.analysis import AnalysisError
from shearsweep.models import ModelError
from shearsweep_service.dispatch.cluster import Cluster
from shearsweep_service.dispatch.estimate import seconds_left, seconds_to_finish, workers_wanted
from shearsweep_service.dispatch.lifecycle import ActiveSweeps
from shearsweep_service.dispatch.progress import SweepProgress, series_of
from shearsweep_service.dispatch.schedule import Job, Reader, Schedule
from shearsweep_service.dispatch.workers import WorkerLostError, missing_model
from shearsweep_service.refusals import DiskFullError, NotReadyError, UnwritableError
from shearsweep_service.settings import Settings
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.sweeps.status import Sweep, SweepStatus
from shearsweep_worker.storage.addresses import Analysis, Review, Segment, Task, View
from shearsweep_worker.storage.files import (
    DamagedFileError,
    DataFolder,
    UnusableFileError,
    cannot_write,
)

_STOPPING = "the service is stopping; ask again later"
_TICK_SECONDS = 0.5
_SURVEY_SECONDS = 1.0
_CHARGE_SECONDS = 10  # A crash loses at most this much of the record of users' time.
_UNWRITABLE_PAUSE_SECONDS = 3.0
_RETRY_PAUSE_SECONDS = 1.0
_TRIES = 3
_TRIES_WHEN_LOST = 10  # since a worker seldom dies of the task that it happens to be running

logger = logging.getLogger("shearsweep")


@dataclass(frozen=True)
class Activity:
    """The work in hand and done. `tasks` counts by kind, and by whether they succeeded."""

    sweeps: int
    readers: int
    backlog_seconds: float
    tasks: dict[tuple[str, bool], int]
    seconds_by_user: dict[str, float]
    workers_by_user: dict[str, int]


class Dispatcher:
    """Gives the `sweeps` their turns on the `cluster`. Any thread may call its methods."""

    def __init__(
        self, settings: Settings, catalogue: Catalogue, folder: DataFolder, beacon: str
    ) -> None:
        self._wake = threading.Event()
        self.cluster = Cluster(settings, beacon, self._wake.set)
        self.sweeps = ActiveSweeps(
            catalogue, folder, settings.limits.max_queued, self._wake.set, self._writers
        )
        self._lock = self.sweeps.lock
        self._active = self.sweeps.by_id.values()
        self._catalogue = catalogue
        self._schedule = Schedule()
        self._retries = _Retries()
        self._ended: Counter[tuple[str, bool]] = Counter()
        self._uncharged: defaultdict[str, float] = defaultdict(float)
        self._unwritable: str | None = None
        self._logged_obstacle: str | None = None
        self._missing_model: str | None = None
        self._paused_until = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._loop, name="dispatcher", daemon=True)

    def start(self) -> None:
        """Take up whatever the catalogue says is unfinished."""
        self.sweeps.recover()
        self.cluster.start()
        self.sweeps.cleanup.start()
        self._thread.start()

    def wind_down(self) -> None:
        """Start nothing more, and send the waiting readers away."""
        with self._lock:
            self._stopping = True
            for reader in self._schedule.readers:
                reader.end(NotReadyError(_STOPPING))

    def stop(self) -> None:
        """Drop the running tasks. The next start takes them up again."""
        self.wind_down()
        self._wake.set()
        self._thread.join()
        self.cluster.stop()
        self.sweeps.cleanup.stop()
        self._charge()

    @property
    def obstacle(self) -> str | None:
        """Why some sweep cannot advance, if one cannot. It takes no lock."""
        return self.cluster.fault or self._unwritable or self._missing_model

    def compute(self, user: str, tasks: Sequence[Analysis | View]) -> Future[None]:
        """Run the tasks that a reader waits for. Cancel the future to drop them."""
        with self._lock:
            if self._stopping:
                raise NotReadyError(_STOPPING)
            future = self._schedule.add_reader(user, tasks)
        self._wake.set()
        return future

    def statuses(self, sweeps: Sequence[Sweep]) -> list[SweepStatus]:
        """Where these sweeps stand, less any that were deleted meanwhile."""
        with self._lock:
            active = [sweep for sweep in sweeps if sweep.id in self.sweeps.by_id]
            etas = self._etas([*self._active]) if active else {}
            live = {sweep.id: self._status(sweep, etas.get(sweep.id)) for sweep in active}
        found = (
            live.get(sweep.id) or SweepStatus(sweep, self._catalogue.statuses(sweep.id))
            for sweep in sweeps
        )
        return [status for status in found if status.points]

    def eta_of(self, newcomer: SweepProgress) -> float | None:
        """How long a sweep would take beside the active ones, if it were accepted."""
        with self._lock:
            return self._etas([*self._active, newcomer]).get(newcomer.sweep.id)

    def activity(self) -> Activity:
        """The figures for `/metrics` and `/usage`."""
        with self._lock:
            seconds = self._catalogue.charged()
            for user, more in self._uncharged.items():
                seconds[user] = seconds.get(user, 0) + more
            held = {(job.requester.owner, job.worker) for job in self._schedule.jobs}
            return Activity(
                sweeps=len(self._active),
                readers=len(self._schedule.readers),
                backlog_seconds=sum(seconds_left(active)[0] for active in self._active),
                tasks=dict(self._ended),
                seconds_by_user=seconds,
                workers_by_user=Counter(user for user, _ in held),
            )

    def _writers(self) -> list[Task]:
        with self._lock:
            awaited = [task for reader in self._schedule.readers for task in reader.tasks.values()]
            return [*(job.task for job in self._schedule.jobs), *awaited]

    def _status(self, sweep: Sweep, eta: float | None) -> SweepStatus:
        active = self.sweeps.by_id[sweep.id]
        points = active.statuses
        missing = missing_model(active.next_segment(), self.cluster.workers)
        if active.open and (obstacle := self.cluster.fault or self._unwritable or missing):
            return SweepStatus(sweep, points, obstacle=obstacle)
        return SweepStatus(sweep, points, None if active.has_unknown_length else eta)

    def _etas(self, sweeps: Sequence[SweepProgress]) -> dict[str, float]:
        if not (workers := self.cluster.workers):
            return {}
        pace = statistics.median(worker.pace for worker in workers)
        seconds = seconds_to_finish(sweeps, len(workers), pace)
        return {active.sweep.id: eta for active, eta in zip(sweeps, seconds, strict=True)}

    def _loop(self) -> None:
        every_tick = self._collect, self._start_jobs, self.sweeps.retire_finished
        periods = dict.fromkeys(every_tick, 0.0)
        periods |= {self._survey: _SURVEY_SECONDS, self._charge: _CHARGE_SECONDS}
        due = dict.fromkeys(periods, 0.0)
        while not self._stopping:
            self._wake.wait(_TICK_SECONDS)
            self._wake.clear()
            for step in [step for step in periods if time.monotonic() >= due[step]]:
                due[step] = time.monotonic() + periods[step]
                try:
                    with self._lock:
                        step()
                except Exception:  # without this thread, no sweep would ever finish
                    logger.exception("The dispatcher met an error, and carries on.")

    def _collect(self) -> None:
        for job in self._schedule.collect():
            error = job.future.exception()
            self._ended[type(job.task).__name__.lower(), error is None] += 1
            self._uncharged[job.requester.owner] += job.seconds
            if error is None:
                self._succeeded(job)
            elif not job.is_stopping:  # That is no setback: if it is wanted again, it starts again.
                self._failed(job, error)

    def _succeeded(self, job: Job) -> None:
        task, requester = job.task, job.requester
        self._unwritable = None
        self._retries.forget(task)
        if isinstance(task, Segment) and isinstance(requester, SweepProgress):
            pace = job.seconds / task.ensemble.segment_seconds
            requester.pace = 0.8 * (requester.pace or pace) + 0.2 * pace
        if isinstance(task, Review):
            try:
                self.sweeps.reviewed(task, job.future.result())
            except UnwritableError as error:  # the review is run again after the pause
                self._pause(str(error).partition(";")[0])
        else:
            for active in self._active:
                active.succeeded(task)
            self._schedule.answer(task)

    def _failed(self, job: Job, error: BaseException) -> None:
        task, is_damage = job.task, isinstance(error, DamagedFileError)
        # Readers ask often, so the damage that they meet does not count against a task.
        counts = not (is_damage and isinstance(job.requester, Reader))
        if cause := cannot_write(error):
            self._pause(cause)
            self._schedule.answer(task, DiskFullError(self._unwritable))
        elif counts and (reason := self._retries.verdict(task, error)):
            logger.warning("Gave up %s: %s", task.path, reason)
            for active in self._active:
                active.failed(task, reason)
            refusal = error if isinstance(error, ValueError) else NotReadyError(reason)
            self._schedule.answer(task, refusal)
        elif is_damage:
            logger.warning("%s; computing it again.", error)
            self.sweeps.recount(series_of(task))
            self._schedule.answer(task, error)

    def _pause(self, cause: str) -> None:
        self._unwritable = f"{cause}; work goes on when it can be written again"
        self._paused_until = time.monotonic() + _UNWRITABLE_PAUSE_SECONDS

    def _start_jobs(self) -> None:
        self._schedule.stop_unwanted(self._active)
        if not self._stopping and time.monotonic() >= self._paused_until:
            self._schedule.fill(self._active, self.cluster.workers, self._retries.resting)

    def _survey(self) -> None:
        """Say what holds work up, and how many workers there is work for."""
        workers, is_busy = self.cluster.workers, bool(self._active or self._schedule.readers)
        self._schedule.dismiss_unserved(workers)
        if not is_busy and time.monotonic() > self._paused_until:
            self._unwritable = None  # no task is left that could find out
        lacks = (missing_model(active.next_segment(), workers) for active in self._active)
        self._missing_model = next(filter(None, lacks), None)
        if (obstacle := self.obstacle) != self._logged_obstacle:
            logger.warning("%s.", f"Held up: {obstacle}" if obstacle else "Work can go on")
            self._logged_obstacle = obstacle
        wanted = 0 if self._unwritable else workers_wanted(self._active)
        self.cluster.wanted = max(wanted, int(is_busy))

    def _charge(self) -> None:
        """Record the time that each user's tasks have held workers, which outlasts their sweeps."""
        with suppress(UnwritableError):  # it is kept for the next time
            if self._uncharged:
                self._catalogue.charge(self._uncharged)
            self._uncharged.clear()


class _Retries:
    """Counts the setbacks of each task, until it succeeds or is given up.

    dask's `retries` treat all errors alike and show them on the dashboard, and its
    `allowed-failures` belong to the scheduler, which may be somebody else's.
    """

    def __init__(self) -> None:
        self._setbacks: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._resting: dict[str, float] = {}

    @property
    def resting(self) -> set[str]:
        """The paths of the tasks that must not be tried again just yet."""
        now = time.monotonic()
        self._resting = {path: until for path, until in self._resting.items() if until > now}
        return set(self._resting)

    def forget(self, task: Task) -> None:
        """Give a task a clean record."""
        self._setbacks.pop(task.path, None)

    def verdict(self, task: Task, error: BaseException) -> str | None:
        """The reason to give a task up, or None if it is to be tried again."""
        match error:
            case ModelError() | AnalysisError() | UnusableFileError():
                kind, tries, reason = "final", 1, str(error)
            case WorkerLostError():
                kind, tries = "lost", _TRIES_WHEN_LOST
                reason = f"its worker died {tries} times running; it may be out of memory"
            case DamagedFileError():  # counted for each file, since one task may meet many
                kind, tries = str(error), _TRIES
                reason = f"{error}, though it was computed again; check the disk"
            case _:
                kind, tries = "error", _TRIES
                reason = f"{type(error).__name__}: {error} (tried {tries} times)"
                self._resting[task.path] = time.monotonic() + _RETRY_PAUSE_SECONDS
        self._setbacks[task.path][kind] += 1
        if self._setbacks[task.path][kind] < tries:
            return None
        self.forget(task)
        return reason
