"""Runs the sweeps on a thread of its own: hands out tasks, and acts on what comes back.

Nothing ever queues in dask. So cancelling, fair shares and recovery are all one thing: the choice
of what to hand over next.
"""

import logging
import statistics
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from shearsweep_service.dispatch import staffing
from shearsweep_service.dispatch.agenda import Agenda
from shearsweep_service.dispatch.cluster import Cluster
from shearsweep_service.dispatch.demand import workers_wanted
from shearsweep_service.dispatch.handout import Handout
from shearsweep_service.dispatch.janitor import Janitor
from shearsweep_service.dispatch.jobs import Job, Jobs
from shearsweep_service.dispatch.ledger import Ledger
from shearsweep_service.dispatch.progress import SweepProgress, Task
from shearsweep_service.dispatch.retries import Retries
from shearsweep_service.dispatch.schedule import Schedule, seconds_to_finish
from shearsweep_service.dispatch.waiting import Waiting
from shearsweep_service.refusals import DiskFullError, NotReadyError, UnwritableError
from shearsweep_service.settings import Settings
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.sweeps.status import Plan, Sweep, SweepStatus, resumed
from shearsweep_worker.storage.addresses import Analysis, Review, Segment, View
from shearsweep_worker.storage.files import DamagedFileError, DataFolder, cannot_write

_STOPPING = "the service is stopping; ask again later"
_TICK_SECONDS = 0.5
_DEMAND_SECONDS = 1.0
_UNWRITABLE_PAUSE_SECONDS = 3.0

logger = logging.getLogger("shearsweep")


@dataclass(frozen=True)
class Activity:
    """What the dispatcher has in hand and has done, as `Ledger` and `Backlog` count it."""

    sweeps: int
    readers: int
    backlog_seconds: float
    tasks: dict[tuple[str, bool], int]
    seconds_by_user: dict[str, float]
    workers_by_user: dict[str, int]


class Dispatcher:
    """Any thread may call its methods. Its lock covers all the parts that it holds.

    Attributes
    ----------
    obstacle
        Why some sweep cannot advance, if one cannot.
    """

    def __init__(
        self, settings: Settings, catalogue: Catalogue, folder: DataFolder, beacon: str
    ) -> None:
        self._wake = threading.Event()
        self.cluster = Cluster(settings, beacon, on_change=self._wake.set)
        self.obstacle: str | None = None
        self._unwritable: str | None = None
        self._catalogue = catalogue
        self._folder = folder
        self._lock = threading.RLock()
        self._agenda = Agenda(catalogue, folder, settings.limits.max_queued)
        self._retries = Retries()
        self._jobs = Jobs()
        self._waiting = Waiting()
        schedule = Schedule(self._agenda.sweeps)
        self._handout = Handout(self.cluster, schedule, self._waiting, self._jobs, self._wake.set)
        self._janitor = Janitor(folder, catalogue)
        self._ledger = Ledger(catalogue)
        self._surveyed_at = 0.0
        self._paused_until = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._loop, name="dispatcher", daemon=True)

    def start(self) -> None:
        """Take up whatever the catalogue says is unfinished."""
        self._agenda.recover()
        for sweep_id in self._catalogue.deleted():
            self._janitor.add(sweep_id)
        self.cluster.start()
        self._thread.start()

    def wind_down(self) -> None:
        """Hand out nothing more, and send the waiting readers away."""
        with self._lock:
            self._stopping = True
            self._waiting.dismiss(NotReadyError(_STOPPING))

    def stop(self) -> None:
        """Drop the running tasks. The next start takes them up again."""
        self.wind_down()
        self._wake.set()
        self._thread.join()
        self.cluster.stop()
        self._janitor.stop()
        self._ledger.save()

    def add(self, sweep: Sweep, plan: Plan) -> None:
        """Accept a sweep. Once this returns, it will finish whatever is killed."""
        freed, progress = self._janitor.freed, SweepProgress(sweep, plan, self._folder)
        with self._janitor.lock:
            if self._janitor.freed != freed:  # then some of the files that it counted may be gone
                progress = SweepProgress(sweep, plan, self._folder)
            with self._lock:
                self._agenda.add(progress, plan)
        self._wake.set()

    def mend(self, sweep: Sweep) -> None:
        """Compute again what the finished points of a sweep have lost."""
        sweep = self._catalogue.sweep(sweep.id)
        counted = SweepProgress(sweep, self._catalogue.plan(sweep.id), self._folder)
        with self._lock:
            self._agenda.mend(counted)
        self._wake.set()

    def resume(self, sweep: Sweep, plan: Plan) -> None:
        """Take up the points of a sweep that have failed or were cancelled."""
        counted = SweepProgress(sweep, resumed(plan), self._folder)
        with self._lock:
            self._agenda.resume(counted)
        self._wake.set()

    def cancel(self, sweep_id: str) -> None:
        """Hand out no more of a sweep's work. What is running ends within seconds."""
        with self._lock:
            self._agenda.cancel(sweep_id)

    def delete(self, sweep_id: str) -> None:
        """Remove a sweep and the files that only it needs, now and once its tasks have ended."""
        try:
            writers = self._withdraw(sweep_id)
        except DiskFullError:  # then freeing its files is what makes room for the mark
            self._janitor.free(sweep_id)
            self._leave_to_janitor(sweep_id, self._withdraw(sweep_id), is_freed=False)
            return
        is_freed = False
        try:
            self._janitor.free(sweep_id)
            is_freed = True
        except OSError as error:
            raise DiskFullError(
                f"the sweep is deleted, but its files cannot be removed ({error.strerror}); they "
                "go when the service's user may remove them"
            ) from None
        finally:
            self._leave_to_janitor(sweep_id, writers, is_freed=is_freed)

    def _withdraw(self, sweep_id: str) -> list[Task]:
        """Returns the tasks that may yet write files of it."""
        with self._lock:
            self._agenda.delete(sweep_id)
            return self._writers()

    def _leave_to_janitor(self, sweep_id: str, writers: list[Task], *, is_freed: bool) -> None:
        with self._lock:
            self._janitor.add(sweep_id, writers, is_freed=is_freed)

    def _writers(self) -> list[Task]:
        return [*self._jobs.tasks, *self._waiting.tasks]

    def compute(self, user: str, tasks: Sequence[Analysis | View]) -> Future[None]:
        """Run the tasks that a reader waits for. Cancel the future to drop those not yet begun."""
        with self._lock:
            if self._stopping:
                raise NotReadyError(_STOPPING)
            future = self._waiting.add(user, tasks)
        self._wake.set()
        return future

    def statuses(self, sweeps: Sequence[Sweep]) -> list[SweepStatus]:
        """Where these sweeps stand, less any that were deleted meanwhile."""
        with self._lock:
            active = [sweep for sweep in sweeps if sweep.id in self._agenda.sweeps]
            etas = self._etas(list(self._agenda.sweeps.values())) if active else {}
            live = {sweep.id: self._status(sweep, etas.get(sweep.id)) for sweep in active}
        found = (
            live.get(sweep.id) or SweepStatus(sweep, self._catalogue.statuses(sweep.id))
            for sweep in sweeps
        )
        return [status for status in found if status.points]

    def eta_of(self, newcomer: SweepProgress) -> float | None:
        """How long a sweep would take beside the active ones, if it were accepted."""
        with self._lock:
            return self._etas([*self._agenda.sweeps.values(), newcomer]).get(newcomer.sweep.id)

    def activity(self) -> Activity:
        """The figures for `/metrics` and `/usage`."""
        with self._lock:
            sweeps, ledger = self._agenda.sweeps.values(), self._ledger
            backlog = sum(
                active.remaining_seconds()[0] + active.analysis_seconds()[0] for active in sweeps
            )
            done = dict(ledger.tasks), ledger.seconds()
            workers = self._jobs.workers_by_user()
            return Activity(len(sweeps), len(self._waiting), backlog, *done, workers)

    def _status(self, sweep: Sweep, eta: float | None) -> SweepStatus:
        active = self._agenda.sweeps[sweep.id]
        points = [point.status for point in active.points]
        if obstacle := self._obstacle_of(active):
            return SweepStatus(sweep, points, obstacle=obstacle)
        return SweepStatus(sweep, points, None if active.has_unknown_length else eta)

    def _obstacle_of(self, active: SweepProgress) -> str | None:
        if active.finished:
            return None
        shortage = staffing.shortage(active.model, self.cluster.workers)
        return self._unwritable or self.cluster.fault or shortage

    def _report_obstacle(self) -> None:
        obstacles = map(self._obstacle_of, self._agenda.sweeps.values())
        obstacle = self._unwritable or self.cluster.fault or next(filter(None, obstacles), None)
        if obstacle != self.obstacle:
            logger.warning("%s.", f"Held up: {obstacle}" if obstacle else "Work can go on")
        self.obstacle = obstacle

    def _etas(self, sweeps: Sequence[SweepProgress]) -> dict[str, float]:
        if not (workers := self.cluster.workers):
            return {}
        pace = statistics.median(worker.pace for worker in workers)
        seconds = seconds_to_finish(sweeps, len(workers), pace)
        return {active.sweep.id: eta for active, eta in zip(sweeps, seconds, strict=True)}

    def _report_demand(self) -> None:
        if time.monotonic() > self._surveyed_at + _DEMAND_SECONDS:
            self._surveyed_at, sweeps = time.monotonic(), self._agenda.sweeps
            is_busy = bool(sweeps or self._waiting)
            movable = () if self._unwritable else sweeps.values()
            self.cluster.wanted = workers_wanted(movable, has_other_work=is_busy)

    def _loop(self) -> None:
        reports = self._report_obstacle, self._report_demand
        steps = self._collect, self._hand_out, self._close_books, *reports
        while not self._stopping:
            self._wake.wait(_TICK_SECONDS)
            self._wake.clear()
            for step in steps:
                try:
                    with self._lock:
                        step()
                except Exception:  # without this thread, no sweep would ever finish
                    logger.exception("The dispatcher met an error, and carries on.")

    def _collect(self) -> None:
        for job in self._jobs.collect():
            self._ledger.enter(job)
            if (error := job.future.exception()) is None:
                self._succeeded(job)
            else:
                self._failed(job, error)

    def _succeeded(self, job: Job) -> None:
        task = job.task
        self._unwritable = None
        self._retries.forget(task.path)
        if isinstance(task, Segment) and job.sweep is not None:
            pace = job.seconds / task.ensemble.segment_seconds
            job.sweep.pace = 0.8 * (job.sweep.pace or pace) + 0.2 * pace
        if isinstance(task, Review):
            try:
                self._agenda.reviewed(task, job.future.result())
            except UnwritableError as error:  # the review is run again after the pause
                self._pause(str(error).partition(";")[0])
        else:
            self._agenda.succeeded(task)
        self._waiting.answer(task.path)

    def _pause(self, cause: str) -> None:
        self._unwritable = f"{cause}; work goes on when it can be written again"
        self._paused_until = time.monotonic() + _UNWRITABLE_PAUSE_SECONDS

    def _failed(self, job: Job, error: BaseException) -> None:
        task = job.task
        if job.is_stopping:  # no setback: if it is wanted again, it is handed out again
            return
        if cause := cannot_write(error):
            self._pause(cause)
            self._waiting.answer(task.path, DiskFullError(self._unwritable))
        elif isinstance(error, DamagedFileError) and job.sweep is None:
            self._agenda.recount(task)
            self._waiting.answer(task.path, error)
        elif reason := self._retries.verdict(task.path, error):
            logger.warning("Gave up %s: %s", task.path, reason)
            self._agenda.failed(task, reason)
            self._waiting.answer(
                task.path, error if isinstance(error, ValueError) else NotReadyError(reason)
            )
        elif isinstance(error, DamagedFileError):
            logger.warning("%s; computing it again.", error)
            self._agenda.recount(task)
            self._waiting.answer(task.path, error)

    def _hand_out(self) -> None:
        self._waiting.dismiss_unserved(self.cluster.workers)
        self._handout.stop_unwanted()
        if not self._stopping and time.monotonic() >= self._paused_until:
            self._handout.fill(self._retries.resting)

    def _close_books(self) -> None:
        """Record the sweeps that have ended, and clear up after the deleted ones."""
        is_idle = not (self._agenda.sweeps or self._waiting)
        if is_idle and time.monotonic() > self._paused_until:
            self._unwritable = None  # no task is left that could find out
        self._agenda.retire_finished()
        self._janitor.tick({task.path for task in self._writers()})
        self._ledger.tick()
