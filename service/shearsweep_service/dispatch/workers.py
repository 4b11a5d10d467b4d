"""One worker of the cluster: admitting it, watching its health, and running tasks on it."""

import asyncio
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker

from shearsweep_worker import admission
from shearsweep_worker.runtime import calls
from shearsweep_worker.storage.addresses import Analysis, Review, Segment, Task, View
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.analysis import analyse
from shearsweep_worker.tasks.review import review
from shearsweep_worker.tasks.simulation import simulate
from shearsweep_worker.tasks.view import view

PATIENCE_SECONDS = 10
"""For an answer from a worker or the scheduler."""

_SILENT_SECONDS = 15
"""Without a heartbeat. dask sends one every half second, or every five in a large cluster."""

_LINGER_SECONDS = 60
"""How long a finished task is held, so that the next of its kind joins the same dask group.

A stock scheduler remembers every group for ever, and ends one as soon as it is empty.
"""

_CALLS: dict[type, Callable[..., Any]] = {
    Segment: simulate,
    Analysis: analyse,
    Review: review,
    View: view,
}

logger = logging.getLogger("shearsweep")


class WorkerLostError(Exception):
    """A task's worker or scheduler went away, which says nothing about the task."""


class Worker:
    """A worker that the scheduler lists. Any thread may read it, `submit` and `interrupt`.

    Attributes
    ----------
    folder
        Once it is admitted, the data folder at the path that it has on the worker's machine.
    pace
        Real seconds per nominal second, as measured when it joined.
    models, broken
        By name: the version of each model that it has, and why any other fails to load.
    trouble
        Why it can be given no tasks for now.
    gone
        Set when the scheduler lists it no more.
    """

    def __init__(self, client: Client, address: str, on_end: Callable[[], None]) -> None:
        self.address = address
        self.folder: DataFolder | None = None
        self.pace = 1.0
        self.models: Mapping[str, int] = {}
        self.broken: Mapping[str, str] = {}
        self.trouble: str | None = None
        self.gone = asyncio.Event()
        self._client = client
        self._on_end = on_end
        self._loop = asyncio.get_running_loop()
        self._unreachable: str | None = None
        self._heartbeat: float | None = None
        self._silence = 0.0

    async def admit(self, data: Path, beacon: str) -> str | None:
        """Have it check itself and compile its kernels. Returns the reason if it is turned away."""
        while True:
            try:
                # Admission may take minutes of compiling, so the way there is tried first.
                await asyncio.wait_for(self._call(os.getpid), PATIENCE_SECONDS)
                self._unreachable = None
                reply = await self._call(admission.admit, admission.VERSION, str(data), beacon)
                break
            except (OSError, KeyError) as error:  # It is cancelled if the worker has left.
                self._unreachable = (
                    f"cannot be reached from the scheduler ({type(error).__name__}); open its "
                    "port, which --worker-port sets"
                )
                await asyncio.sleep(1)
            except Exception as error:  # noqa: BLE001  (as when it lacks the package)
                return f"it cannot run shearsweep: {error!r}"
        if "refusal" in reply:
            return str(reply["refusal"])
        self.pace, self.models, self.broken = reply["pace"], reply["models"], reply["broken"]
        self.folder = DataFolder(Path(reply["data"]))
        return None

    def watch(self, facts: Mapping[str, Any], elapsed: float) -> None:
        """Judge its health by what the scheduler says, some seconds after the last look.

        dask's own `worker-ttl` would close a silent worker, where we use it again if it answers.
        """
        self._silence = self._silence + elapsed if facts["last_seen"] == self._heartbeat else 0
        self._heartbeat = facts["last_seen"]
        trouble = self._unreachable
        if self._silence > _SILENT_SECONDS:
            trouble = "has stopped answering, and may be suspended or cut off"
        elif facts["status"] == "paused":
            trouble = "has paused at its memory limit; start it with --memory-limit 0"
        if trouble != self.trouble:
            logger.warning("The worker at %s %s.", self.address, trouble or "answers again")
            self.trouble = trouble

    def submit(self, name: str, task: Task) -> Future[Any]:
        """Run a task under a unique name. dask shows only that and its kind."""
        future = asyncio.run_coroutine_threadsafe(self._run(name, task), self._loop)
        future.add_done_callback(lambda _: self._on_end())
        return future

    def interrupt(self, name: str) -> None:
        """End a task within seconds. Cancelling it in dask would leave its thread running."""
        # If the worker cannot be told, it has gone, and the task with it.
        asyncio.run_coroutine_threadsafe(self._call(calls.stop, name), self._loop)

    async def _call(self, function: Callable[..., Any], *args: Any) -> Any:
        return (await self._client.run(function, *args, workers=[self.address]))[self.address]

    async def _run(self, name: str, task: Task) -> Any:
        gone = asyncio.create_task(self.gone.wait())
        outcome = asyncio.create_task(self._outcome(name, task))
        try:
            # dask would keep a task waiting for ever for the one worker that it is bound to.
            await asyncio.wait([outcome, gone], return_when=asyncio.FIRST_COMPLETED)
            returned, raised = outcome.result() if outcome.done() else (None, WorkerLostError())
        finally:
            outcome.cancel()
            gone.cancel()
        if raised is not None:
            raise raised
        return returned

    async def _outcome(self, name: str, task: Task) -> Any:
        call = _CALLS[type(task)]
        key = call.__name__, name
        if not self.gone.is_set() and self._client.status == "running":
            future = self._client.submit(
                calls.run, name, call, self.folder, task, key=key, workers=[self.address]
            )
            try:
                with suppress(CancelledError, KilledWorker):
                    return await future
            finally:
                delay = _LINGER_SECONDS if future.status == "finished" else 0
                self._loop.call_later(delay, future.release)
        # Until the worker is off our list, each new try would go to it and be lost at once.
        await asyncio.sleep(PATIENCE_SECONDS)
        return None, WorkerLostError()


def able_to_run(task: Task, workers: Sequence[Worker]) -> Sequence[Worker]:
    """Those that may be given a task. Analyses need no model, and views no earlier version.

    If a model fails to load and no worker has it, its segments go to where it fails. Their points
    then end with that cause, and do not wait for ever.
    """
    if isinstance(task, Segment):
        model, version = task.ensemble.model, task.ensemble.version
        having = [worker for worker in workers if worker.models.get(model) == version]
        return having or [worker for worker in workers if model in worker.broken]
    if isinstance(task, View):
        model, version = task.start.ensemble.model, task.start.ensemble.version
        return [w for w in workers if model in w.models and w.models[model] >= version]
    return workers


def missing_model(segment: Segment | None, workers: Sequence[Worker]) -> str | None:
    """Why none of these workers may be given a segment, if there are any and that is so."""
    if segment is None or not workers or able_to_run(segment, workers):
        return None
    model, version = segment.ensemble.model, segment.ensemble.version
    others = sorted({worker.models[model] for worker in workers if model in worker.models})
    found = f"they have version {', '.join(map(str, others))}" if others else "it is not installed"
    return (
        f"no worker has version {version} of the model {model!r} ({found}); "
        "the sweep goes on when one that has it joins"
    )
