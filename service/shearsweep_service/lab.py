"""All that the service does, without HTTP. The routes and `shearsweep run` both call this."""

import os
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from shearsweep.analysis import Series
from shearsweep_service.dispatch.dispatcher import Dispatcher
from shearsweep_service.dispatch.estimate import Estimate, bytes_to_come
from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.refusals import (
    DiskFullError,
    ForbiddenError,
    RefusalError,
    UnreadableError,
    UnwritableError,
)
from shearsweep_service.results.exports import Exports
from shearsweep_service.results.loading import Loader, Wait
from shearsweep_service.results.reader import Results
from shearsweep_service.settings import Settings
from shearsweep_service.store.catalogue import Catalogue, unknown_sweep
from shearsweep_service.store.housekeeping import Usage, claim, disk_by_owner
from shearsweep_service.store.opening import open_catalogue
from shearsweep_service.store.tokens import LOCAL_USER, Tokens, User
from shearsweep_service.sweeps.effort import Planner
from shearsweep_service.sweeps.listing import Search
from shearsweep_service.sweeps.planning import plan_recordings, plan_simulation
from shearsweep_service.sweeps.precision import is_met
from shearsweep_service.sweeps.request import Labels, SweepRequest
from shearsweep_service.sweeps.status import STOPPED, Plan, Sweep, SweepStatus, resumed
from shearsweep_worker.storage.addresses import Recorded
from shearsweep_worker.storage.files import DamagedFileError, DataFolder, UnusableFileError
from shearsweep_worker.storage.recordings import store_recording


@dataclass(frozen=True)
class Lab:
    """A data folder, its catalogue, and a cluster at work on them. `open_lab` makes one."""

    settings: Settings
    folder: DataFolder
    catalogue: Catalogue
    tokens: Tokens
    dispatcher: Dispatcher
    exports: Exports
    planner: Planner
    _precision_met: dict[str, bool] = field(default_factory=dict)  # of finished sweeps, by id

    def estimate(self, request: SweepRequest, user: User) -> Estimate:
        """What a request would cost. Nothing is stored."""
        sweep, plan = plan_simulation(request, self.settings.limits, user.name)
        progress = SweepProgress(sweep, plan, self.folder)
        return Estimate.of(progress, self.dispatcher.eta_of(progress))

    def submit(self, request: SweepRequest, user: User) -> SweepStatus:
        """Accept a request."""
        sweep, plan = plan_simulation(request, self.settings.limits, user.name)
        self._check_disk(sweep, plan)
        self.dispatcher.sweeps.add(sweep, plan)
        return self.status(sweep.id)

    def submit_series(self, series: Sequence[Series], user: User, **given: Any) -> SweepStatus:
        """Accept a user's own series as a `Sweep` with the `given` fields."""
        plan = plan_recordings(series, self.settings.limits)
        sweep = Sweep.of_series(series, owner=user.name, **given)
        sources = {p.source.pe: p.source for p, _ in plan if isinstance(p.source, Recorded)}
        self.catalogue.reserve(sweep, plan)
        try:
            for one in series:
                store_recording(self.folder, sources[one.rate], one)
            self.dispatcher.sweeps.add(sweep, plan)
        except Exception:
            with suppress(UnwritableError, OSError):  # then the next start clears up
                self.dispatcher.sweeps.delete(sweep.id)
            raise
        return self.status(sweep.id)

    def status(self, sweep_id: str) -> SweepStatus:
        """Where a sweep stands."""
        return self._with_availability(self._with_precision(self._status(sweep_id)))

    def page(
        self, search: Search, limit: int, before: int | None
    ) -> tuple[list[SweepStatus], int | None]:
        """The newest sweeps before a cursor that meet a search, and the cursor of the next page."""
        found = list(islice(self._found(search, limit + 1, before), limit + 1))
        statuses = [self._with_availability(status) for _, status in found[:limit]]
        return statuses, found[limit - 1][0] if len(found) > limit else None

    def results(self, sweep_id: str, user: User, wait: Wait = Future.exception) -> Results:
        """A reader for the results of a sweep as it stands. By default it blocks for workers."""
        status = self._status(sweep_id)
        loader = self._loader(status.sweep, user.name, wait)
        return Results(status, self.catalogue.plan(sweep_id), loader, self.folder.scratch)

    def usage(self, *, with_disk: bool = True) -> list[Usage]:
        """How much of the server each user takes, by name."""
        activity, sweeps = self.dispatcher.activity(), self.catalogue.sweeps_by_owner()
        unfinished = self.dispatcher.statuses(self.catalogue.unfinished())
        disk = disk_by_owner(self.folder, self.catalogue) if with_disk else None
        return [
            Usage(
                owner=owner,
                sweeps=sweeps.get(owner, 0),
                core_hours=activity.seconds_by_user.get(owner, 0) / 3600,
                disk_bytes=None if disk is None else disk[owner],
                workers=activity.workers_by_user.get(owner, 0),
                unfinished=[status for status in unfinished if status.sweep.owner == owner],
            )
            for owner in sorted({*sweeps, *activity.seconds_by_user, *activity.workers_by_user})
        ]

    def relabel(self, sweep_id: str, change: Labels, user: User) -> SweepStatus:
        """Change the name or the notes of a sweep."""
        self._check_owner(sweep_id, user)
        self.catalogue.relabel(sweep_id, change)
        return self.status(sweep_id)

    def cancel(self, sweep_id: str, user: User) -> SweepStatus:
        """Stop a sweep, and keep what it has finished."""
        self._check_owner(sweep_id, user)
        self.dispatcher.sweeps.cancel(sweep_id)
        return self.status(sweep_id)

    def resume(self, sweep_id: str, user: User) -> SweepStatus:
        """Go on with the points of a sweep that have failed or were cancelled."""
        self._check_owner(sweep_id, user)
        status = self._status(sweep_id)
        if any(point.state in STOPPED for point in status.points):
            plan = self.catalogue.plan(sweep_id)
            self._check_disk(status.sweep, resumed(plan))
            self.dispatcher.sweeps.resume(status.sweep, plan)
        return self.status(sweep_id)

    def delete(self, sweep_id: str, user: User) -> None:
        """Remove a sweep, and the files that no other sweep needs."""
        self._check_owner(sweep_id, user)
        self.dispatcher.sweeps.delete(sweep_id)

    def _status(self, sweep_id: str) -> SweepStatus:
        if not (found := self.dispatcher.statuses([self.catalogue.sweep(sweep_id)])):
            raise unknown_sweep(sweep_id)
        return found[0]

    def _found(
        self, search: Search, at_once: int, before: int | None
    ) -> Iterator[tuple[int, SweepStatus]]:
        while candidates := self.catalogue.found(search, at_once, before):
            cursors = {sweep.id: cursor for cursor, sweep in candidates}
            statuses = self.dispatcher.statuses([sweep for _, sweep in candidates])
            for status in map(self._with_precision, statuses):
                if search.finds(status):
                    yield cursors[status.sweep.id], status
            before = candidates[-1][0]

    def _with_precision(self, status: SweepStatus) -> SweepStatus:
        """With whether it met its precision, unless a result that would tell is not on the disk."""
        known, sweep = self._precision_met, status.sweep
        if status.state != "done" or not sweep.request.get("precision"):
            known.pop(sweep.id, None)
        elif sweep.id not in known:
            with suppress(OSError, DamagedFileError, UnusableFileError, RefusalError):
                known[sweep.id] = is_met(self.catalogue.plan(sweep.id), self.folder)
        return replace(status, precision_met=known.get(sweep.id))

    def _with_availability(self, status: SweepStatus) -> SweepStatus:
        """Every result needs one at equilibrium, so only those points need a look at the disk."""
        sweep, states = status.sweep, {point.state for point in status.points}
        if "done" in states or states == {"failed"}:
            return replace(status, has_results="done" in states)
        loader = self._loader(sweep, sweep.owner)
        at_rest = [point for point in status.points if point.pe == 0]
        with suppress(UnreadableError):
            for point, now in zip(self.catalogue.at_rest(sweep.id), at_rest, strict=False):
                is_empty = now.state == "queued" and sweep.model is not None
                if now.state == "failed" or is_empty:
                    continue
                if loader.analysis(point, now, sweep.observable):
                    return replace(status, has_results=True)
        return status

    def _loader(self, sweep: Sweep, user: str, wait: Wait = Future.exception) -> Loader:
        return Loader(sweep, self.folder, self.dispatcher, self.exports, user, wait)

    def _check_disk(self, sweep: Sweep, plan: Plan) -> None:
        if not os.access(self.folder.scratch, os.W_OK):
            raise DiskFullError("the data folder is read-only; try again when it is not")
        this_round = [(point.model_copy(update={"goal": None}), status) for point, status in plan]
        needed = bytes_to_come(SweepProgress(sweep, this_round, self.folder))
        free = shutil.disk_usage(self.folder.root).free
        if needed > free:
            raise DiskFullError(
                f"this sweep needs about {needed / 1e6:.0f} MB of disk and {free / 1e6:.0f} MB are "
                "free; delete old sweeps, or ask for a shorter duration or a longer sample_interval"
            )

    def _check_owner(self, sweep_id: str, user: User) -> None:
        owner = self.catalogue.sweep(sweep_id).owner
        if not user.may_change(owner):
            holder = "the first token" if owner == LOCAL_USER.name else f"its owner, {owner},"
            raise ForbiddenError(f"only {holder} or an administrator may change this sweep")


@contextmanager
def open_lab(settings: Settings) -> Iterator[Lab]:
    """Claim a data folder, start or join a cluster, and resume every unfinished sweep."""
    folder = DataFolder(settings.data.resolve())
    with ExitStack() as stack:
        beacon = stack.enter_context(claim(folder))
        database = open_catalogue(settings.data, settings.catalogue)
        stack.callback(database.close)
        catalogue = Catalogue(database)
        dispatcher = Dispatcher(settings, catalogue, folder, beacon)
        dispatcher.start()
        stack.callback(dispatcher.stop)
        helpers = dispatcher, Exports(folder), Planner(settings.limits)
        yield Lab(settings, folder, catalogue, Tokens(database), *helpers)
