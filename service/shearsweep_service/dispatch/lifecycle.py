"""How a sweep becomes active, changes its plan, ends in the catalogue, and is deleted."""

import logging
import threading
from collections.abc import Callable, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

from shearsweep.models import ModelError
from shearsweep_service.dispatch.progress import SweepProgress, series_of
from shearsweep_service.refusals import (
    DiskFullError,
    TooManyError,
    UnreadableError,
    UnwritableError,
)
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.store.cleanup import Cleanup
from shearsweep_service.sweeps import restart
from shearsweep_service.sweeps.status import Plan, Sweep, resumed
from shearsweep_worker.storage.addresses import Point, Review, Task
from shearsweep_worker.storage.files import DataFolder

logger = logging.getLogger("shearsweep")


class ActiveSweeps:
    """The unfinished sweeps, kept in step with the catalogue.

    Any thread may add, mend, resume, cancel and delete one. These count and remove files without
    the `lock`, since that can be slow. For anything else, the caller holds it. `writers` gives the
    tasks that may yet write a file.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        folder: DataFolder,
        max_queued: int,
        on_change: Callable[[], None],
        writers: Callable[[], list[Task]],
    ) -> None:
        self.by_id: dict[str, SweepProgress] = {}
        self.lock = threading.RLock()
        self.cleanup = Cleanup(catalogue, folder, writers)
        self._catalogue = catalogue
        self._count = partial(SweepProgress, folder=folder)
        self._max_queued = max_queued
        self._on_change = on_change
        self._writers = writers

    def recover(self) -> None:
        """Take up whatever the catalogue says is unfinished."""
        for sweep in self._catalogue.unfinished():
            try:
                self.by_id[sweep.id] = self._count(sweep, self._catalogue.plan(sweep.id))
            except UnreadableError as error:
                logger.error("Sweep %s cannot go on: %s.", sweep.id, error)
                self._catalogue.abandon(sweep.id, str(error))
        self.recount(set())

    def add(self, sweep: Sweep, plan: Plan) -> None:
        """Accept a sweep. Once this returns, it will finish whatever is killed."""
        freed, counted = self.cleanup.freed, self._count(sweep, plan)
        with self.cleanup.lock:
            if self.cleanup.freed != freed:  # then some of the files that it counted may be gone
                counted = self._count(sweep, plan)
            with self.lock:
                self._check_queue(sweep)
                self._catalogue.add(sweep, plan)
                self._activate(counted)

    def mend(self, sweep_id: str) -> None:
        """Compute again what the finished points of a sweep have lost."""
        counted = self._count(self._catalogue.sweep(sweep_id), self._catalogue.plan(sweep_id))
        with self.lock:
            self._catalogue.sweep(sweep_id)  # which raises if it was deleted meanwhile
            if sweep_id not in self.by_id:
                with suppress(UnwritableError):  # after a restart, the next reader would mend it
                    self._record(counted)
            self._activate(counted)

    def resume(self, sweep: Sweep, plan: Plan) -> None:
        """Take up the points of a sweep that have failed or were cancelled."""
        counted = self._count(sweep, resumed(plan))
        with self.lock:
            self._catalogue.sweep(sweep.id)  # which raises if it was deleted meanwhile
            if active := self.by_id.get(sweep.id):
                self._replan(active, resumed(active.plan))
            else:
                self._check_queue(sweep)
                self._record(counted)
            self._activate(counted)

    def cancel(self, sweep_id: str) -> None:
        """Start no more of a sweep's work. What is running ends within seconds."""
        with self.lock:
            if active := self.by_id.get(sweep_id):
                self._catalogue.record(sweep_id, [each.stopped() for each in active.statuses])
                del self.by_id[sweep_id]

    def delete(self, sweep_id: str) -> None:
        """Remove a sweep and the files that only it needs, now and once its tasks have ended."""
        try:
            writers = self._withdraw(sweep_id)
        except DiskFullError:  # then freeing its files is what makes room for the mark
            self.cleanup.free(sweep_id)
            self.cleanup.add(sweep_id, self._withdraw(sweep_id))
            return
        series = None
        try:
            self.cleanup.free(sweep_id)
            series = {name for task in writers for name in series_of(task)}
        except OSError as error:
            raise DiskFullError(
                f"the sweep is deleted, but its files cannot be removed ({error.strerror}); they "
                "go when the service's user may remove them"
            ) from None
        finally:
            self.cleanup.add(sweep_id, writers, series)

    def reviewed(self, review: Review, grown: Sequence[Point]) -> None:
        """Begin the next round of the sweeps that waited for a review."""
        for active in self.by_id.values():
            if (plan := active.after(review, grown)) is not None:
                self._replan(active, plan)

    def recount(self, series: Set[str]) -> None:
        """Look afresh at some series, and begin again any that an upgrade has cut short."""
        for active in self.by_id.values():
            active.recount(series)
            self._renew(active)

    def retire_finished(self) -> None:
        """Record the sweeps that have ended, and drop them."""
        with suppress(UnwritableError):  # tried again at the next tick, or else the next start
            for active in [active for active in self.by_id.values() if not active.open]:
                self._record(active)
                del self.by_id[active.sweep.id]

    def _activate(self, counted: SweepProgress) -> None:
        """Make a sweep active unless it is. Its count may show that others have lost segments."""
        disputed = {
            name
            for active in self.by_id.values()
            for name in active.chains.keys() & counted.chains.keys()
            if active.chains[name].counts != counted.chains[name].counts
        }
        self.by_id.setdefault(counted.sweep.id, counted)
        self.recount(disputed)
        self._on_change()

    def _withdraw(self, sweep_id: str) -> list[Task]:
        """Hide a sweep, and return the tasks that may yet write files of it."""
        with self.lock:
            self._catalogue.mark_deleted(sweep_id)
            self.by_id.pop(sweep_id, None)
            return self._writers()

    def _check_queue(self, sweep: Sweep) -> None:
        if sum(active.owner == sweep.owner for active in self.by_id.values()) >= self._max_queued:
            raise TooManyError(
                f"the limit is {self._max_queued} unfinished sweeps for each user; wait for "
                "one, cancel one, or have the service started with a larger --max-queued"
            )

    def _record(self, active: SweepProgress) -> None:
        self._catalogue.record(active.sweep.id, active.statuses)

    def _replan(self, active: SweepProgress, plan: Plan) -> None:
        self._catalogue.replan(active.sweep, plan)
        active.follow(plan)

    def _renew(self, active: SweepProgress) -> None:
        """Begin again the systems that lack segments of a model that has since been upgraded."""
        firsts = [(p.point, each) for p in active.open for each in islice(p.next_segments(), 1)]
        lacking = [point for point, segment in firsts if restart.is_outdated(segment.ensemble)]
        if not lacking:
            return
        try:
            plan = restart.restarted(active.plan, lacking)
        except ModelError as error:
            for _, segment in firsts:
                active.failed(segment, f"the upgraded model cannot run this point: {error}")
            return
        sweep = self._catalogue.sweep(active.sweep.id)  # which may have been renamed
        kept, old_plan, sentence = restart.superseded(sweep, active.plan)
        sweep = replace(sweep, warnings=[*sweep.warnings, sentence])
        with suppress(UnwritableError):  # it waits for a worker of the old version, or a restart
            self._catalogue.replan(sweep, plan, keeping=(kept, old_plan))
            logger.warning("Sweep %s: %s", sweep.id, sentence)
            active.sweep = sweep
            active.follow(plan)
