"""The active sweeps: how each comes to be one, changes its plan, and ends in the catalogue."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from shearsweep.models import ModelError
from shearsweep_service.dispatch.jobs import series_of
from shearsweep_service.dispatch.progress import SweepProgress, Task
from shearsweep_service.dispatch.stock import Stocks
from shearsweep_service.refusals import TooManyError, UnreadableError, UnwritableError
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.sweeps import renewal
from shearsweep_service.sweeps.status import Plan, Sweep, resumed
from shearsweep_worker.storage.addresses import Point, Review, Segment
from shearsweep_worker.storage.files import DataFolder

logger = logging.getLogger("shearsweep")


class Agenda:
    """Keeps the catalogue and the active `sweeps` in step. Its caller holds a lock.

    Counting a sweep's files can be slow, so its methods take a sweep that is counted already.
    """

    def __init__(self, catalogue: Catalogue, folder: DataFolder, max_queued: int) -> None:
        self.sweeps: dict[str, SweepProgress] = {}
        self._catalogue = catalogue
        self._folder = folder
        self._max_queued = max_queued
        self._stocks = Stocks()

    def recover(self) -> None:
        """Take up whatever the catalogue says is unfinished."""
        for sweep in self._catalogue.unfinished():
            try:
                self._activate(SweepProgress(sweep, self._catalogue.plan(sweep.id), self._folder))
            except UnreadableError as error:
                logger.error("Sweep %s cannot go on: %s.", sweep.id, error)
                self._catalogue.abandon(sweep.id, str(error))
        self._reopen()

    def add(self, counted: SweepProgress, plan: Plan) -> None:
        """Accept a new sweep."""
        self._check_queue(counted.sweep)
        self._catalogue.add(counted.sweep, plan)
        self._activate(counted)
        self._reopen()  # its count may have shown that others have lost segments

    def mend(self, counted: SweepProgress) -> None:
        """Take up the finished points of a sweep that have lost files."""
        self._catalogue.sweep(counted.sweep.id)  # which raises if it was deleted meanwhile
        if counted.sweep.id in self.sweeps:
            counted.join(self._stocks)  # only to pass on its count
        else:
            self._activate(counted)
            with suppress(UnwritableError):  # after a restart, the next reader would mend it
                self._record(counted)
        self._reopen()

    def resume(self, counted: SweepProgress) -> None:
        """Take up the points of a sweep that have failed or were cancelled."""
        sweep = self._catalogue.sweep(counted.sweep.id)
        if active := self.sweeps.get(sweep.id):
            self._replan(active, resumed(active.plan))
        else:
            self._check_queue(sweep)
            self._record(counted)
            self._activate(counted)
        self._reopen()

    def cancel(self, sweep_id: str) -> None:
        """Record a sweep's open points as cancelled, and drop it."""
        if active := self.sweeps.get(sweep_id):
            self._catalogue.record(sweep_id, [point.status.stopped() for point in active.points])
            del self.sweeps[sweep_id]

    def delete(self, sweep_id: str) -> None:
        """Hide a sweep, and drop it."""
        self._catalogue.mark_deleted(sweep_id)
        self.sweeps.pop(sweep_id, None)

    def succeeded(self, task: Task) -> None:
        """Take note of a task's file, in every sweep that needs it."""
        if isinstance(task, Segment):
            self._stocks.extend(task)
        for active in self.sweeps.values():
            active.succeeded(task)

    def reviewed(self, review: Review, grown: Sequence[Point]) -> None:
        """Begin the next round of the sweeps that waited for a review."""
        for active in self.sweeps.values():
            if (plan := active.after(review, grown)) is not None:
                self._replan(active, plan)

    def failed(self, task: Task, reason: str) -> None:
        """Fail the points that need a task which was given up."""
        for active in self.sweeps.values():
            active.failed(task, reason)

    def recount(self, task: Task) -> None:
        """Look afresh at the series of a task that found a file missing."""
        self._stocks.recount(series_of(task))
        self._reopen()

    def retire_finished(self) -> None:
        """Record the sweeps that have ended, and drop them."""
        with suppress(UnwritableError):  # tried again at the next tick, or else the next start
            for active in [active for active in self.sweeps.values() if active.finished]:
                self._record(active)
                del self.sweeps[active.sweep.id]

    def _check_queue(self, sweep: Sweep) -> None:
        owners = [active.sweep.owner for active in self.sweeps.values()]
        if owners.count(sweep.owner) >= self._max_queued:
            raise TooManyError(
                f"the limit is {self._max_queued} unfinished sweeps for each user; wait for "
                "one, cancel one, or have the service started with a larger --max-queued"
            )

    def _activate(self, active: SweepProgress) -> None:
        active.join(self._stocks)
        self.sweeps[active.sweep.id] = active

    def _record(self, active: SweepProgress) -> None:
        self._catalogue.record(active.sweep.id, [point.status for point in active.points])

    def _replan(self, active: SweepProgress, plan: Plan) -> None:
        self._catalogue.replan(active.sweep, plan)
        active.follow(plan)

    def _reopen(self) -> None:
        for active in self.sweeps.values():
            active.reopen()
            self._renew(active)

    def _renew(self, active: SweepProgress) -> None:
        """Begin again the systems that lack segments of a model that has since been upgraded."""
        segments = active.first_segments()
        lacking = [point.point for point, s in segments if renewal.is_outdated(s.ensemble)]
        if not lacking:
            return
        try:
            plan = renewal.renewed(active.plan, lacking)
        except ModelError as error:
            for _, segment in segments:
                active.failed(segment, f"the upgraded model cannot run this point: {error}")
            return
        sweep = self._catalogue.sweep(active.sweep.id)  # which may have been renamed
        kept, old_plan, sentence = renewal.superseded(sweep, active.plan)
        sweep = replace(sweep, warnings=[*sweep.warnings, sentence])
        with suppress(UnwritableError):  # it waits for a worker of the old version, or a restart
            self._catalogue.replan(sweep, plan, keeping=(kept, old_plan))
            logger.warning("Sweep %s: %s", sweep.id, sentence)
            active.sweep = sweep
            active.follow(plan)
