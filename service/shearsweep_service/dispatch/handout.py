"""Gives each worker one segment and one analysis at a time."""

import uuid
from collections.abc import Callable

from shearsweep_service.dispatch import staffing
from shearsweep_service.dispatch.cluster import Cluster
from shearsweep_service.dispatch.jobs import Job, Jobs, call_of
from shearsweep_service.dispatch.progress import SweepProgress, Task
from shearsweep_service.dispatch.roster import Worker
from shearsweep_service.dispatch.schedule import Schedule
from shearsweep_service.dispatch.waiting import Waiting
from shearsweep_worker.storage.addresses import Analysis, Review, Segment, View


class Handout:
    """Makes jobs of what the schedule and the waiting readers choose. Its caller holds a lock."""

    def __init__(
        self,
        cluster: Cluster,
        schedule: Schedule,
        waiting: Waiting,
        jobs: Jobs,
        on_end: Callable[[], None],
    ) -> None:
        self._cluster = cluster
        self._schedule = schedule
        self._waiting = waiting
        self._jobs = jobs
        self._on_end = on_end
        self._sweeps_turn = False

    def fill(self, resting: set[str]) -> None:
        """Find a task for every free slot, other than those with these paths."""
        taken = resting | self._jobs.in_hand(self._cluster.workers)
        self._give_segments(taken)
        self._give_analyses(taken)

    def stop_unwanted(self) -> None:
        """Stop the jobs that no active sweep needs and no reader waits for."""
        sweeps = self._schedule.sweeps.values()
        strays = [job for job in self._jobs if not (job.is_stopping or job.sweep in sweeps)]
        awaited = {task.path for task in self._waiting.tasks} if strays else set()
        for job in strays:
            if job.task.path not in awaited and not any(each.needs(job.task) for each in sweeps):
                job.is_stopping = True
                self._cluster.interrupt(job.worker, job.name)

    def _give_analyses(self, taken: set[str]) -> None:
        """Readers and sweeps take turns, so that neither can hold up the other."""
        free, served = self._jobs.slots(Analysis | Review | View, self._cluster.workers)
        # It ends at the first None, so that idle workers do not each cost a search of every point.
        choices = iter(lambda: self._schedule.next_analysis(taken, served), None)
        for worker in free:
            choice = next(choices, None) if self._sweeps_turn else None
            if choice is None and (asked := self._waiting.next_task(worker, taken)):
                self._submit(worker, *asked, taken, served)
                self._sweeps_turn = True
            elif choice := choice or next(choices, None):
                self._submit(worker, *choice, taken, served)
                self._sweeps_turn = False

    def _give_segments(self, taken: set[str]) -> None:
        workers = self._cluster.workers
        free, served = self._jobs.slots(Segment, workers)
        wanted = {model for active in self._schedule.sweeps.values() if (model := active.model)}
        for worker in free:
            if not (models := staffing.takes(worker, wanted, workers)):
                continue
            if choice := self._schedule.next_segment(taken, served, len(workers), models):
                self._submit(worker, *choice, taken, served)
            else:
                wanted -= models

    def _submit(
        self,
        worker: Worker,
        asker: SweepProgress | str,
        task: Task,
        taken: set[str],
        served: list[SweepProgress],
    ) -> None:
        """Hand over a task of a sweep, or of the user who waits to read it."""
        user, sweep = (asker, None) if isinstance(asker, str) else (asker.sweep.owner, asker)
        (kind, call), name = call_of(task), uuid.uuid4().hex
        future = self._cluster.submit(worker, (kind, name), call, worker.folder, task)
        self._jobs.add(Job(task, worker, user, sweep, future, name))
        future.add_done_callback(lambda _: self._on_end())
        taken.add(task.path)
        served += [sweep] if sweep else []
