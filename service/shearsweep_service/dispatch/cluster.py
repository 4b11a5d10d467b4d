"""The link to dask: a scheduler of our own or somebody else's."""

import asyncio
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import AsyncExitStack, suppress
from typing import Any, TypeVar

import dask
from distributed import Client, KilledWorker, Scheduler, Security, Status
from distributed.comm.addressing import get_address_host
from distributed.scheduler import DEFAULT_EXTENSIONS

from shearsweep_service.dispatch.demand import StandIns
from shearsweep_service.dispatch.roster import Roster, Worker
from shearsweep_service.refusals import StartupError
from shearsweep_service.settings import Settings
from shearsweep_worker.runtime import calls
from shearsweep_worker.runtime.certificates import private_security
from shearsweep_worker.runtime.pool import (
    WorkerPool,
    cause_of_failure,
    check_address,
    configured_security,
)
from shearsweep_worker.runtime.thrift import QUIET_DASK

_POLL_SECONDS = 0.25
_PATIENCE_SECONDS = 10
_LINGER_SECONDS = 60
"""How long a finished task is held, so that the next of its kind joins the same dask group.

A stock scheduler remembers every group for ever, and ends one as soon as it is empty.
"""

T = TypeVar("T")


class WorkerLostError(Exception):
    """A task's worker or scheduler went away, which says nothing about the task."""


class Cluster:
    """Keeps a dask client connected, on an event loop in its own thread.

    Attributes
    ----------
    wanted
        How many workers there is work for, which somebody else's scheduler is told.
    """

    def __init__(self, settings: Settings, beacon: str, on_change: Callable[[], None]) -> None:
        self.roster = Roster(settings.data, beacon, on_change)
        self.dashboard = settings.dashboard_url
        self.wanted = 0
        self._connected = False
        self._complaint: str | None = None
        self._own: Scheduler | None = None
        self._settings = settings
        self._started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Task[Any]]] = Future()
        self._thread = threading.Thread(target=self._main, name="cluster", daemon=True)

    @property
    def workers(self) -> tuple[Worker, ...]:
        """Those that can be given tasks."""
        return self.roster.workers

    @property
    def fault(self) -> str | None:
        """Why no worker can be given a task, unless one can or our own are only starting."""
        roster, is_external = self.roster, self._settings.scheduler is not None
        if not self._connected and (is_external or self._complaint):
            cause = self._complaint or "no answer yet"
            return f"the dask scheduler is away ({cause}); sweeps go on when it is back"
        if roster.workers or roster.starting:
            return None
        if troubles := roster.troubles:
            return f"no worker is ready: {troubles[0]}"
        if refusals := roster.refusals:
            return f"no worker is ready; the last was turned away, as {refusals[-1]}"
        if is_external:
            return "no worker has joined the scheduler; start one, or see what it has printed"
        return None

    def start(self) -> None:
        """Start the embedded cluster, if there is one. A scheduler that is away is no error."""
        self._thread.start()
        self._started.result()

    def stop(self) -> None:
        """Disconnect, and end the embedded cluster."""
        loop, task = self._started.result()
        loop.call_soon_threadsafe(task.cancel)
        self._thread.join(_PATIENCE_SECONDS)

    def submit(
        self, worker: Worker, key: tuple[str, str], call: Callable[..., T], *args: Any
    ) -> Future[T]:
        """Run a call on one worker. dask shows only `key`, its kind and a unique name."""
        loop, _ = self._started.result()
        return asyncio.run_coroutine_threadsafe(self._run(worker, key, call, *args), loop)

    def interrupt(self, worker: Worker, name: str) -> None:
        """Have the call of this name end within seconds. Its future tells when it has."""

        async def tell() -> None:
            await worker.client.run(calls.stop, name, workers=[worker.address])

        # If the worker cannot be told, it has gone, and the call with it.
        asyncio.run_coroutine_threadsafe(tell(), self._started.result()[0])

    async def _run(self, worker: Worker, key: Any, call: Callable[..., T], *args: Any) -> T:
        gone = asyncio.ensure_future(worker.gone.wait())
        try:
            if not worker.gone.is_set() and worker.client.status == "running":
                future = worker.client.submit(
                    calls.run, key[1], call, *args, key=key, workers=[worker.address]
                )
                result = asyncio.ensure_future(future)
                try:
                    await asyncio.wait([result, gone], return_when=asyncio.FIRST_COMPLETED)
                    if result.done():
                        with suppress(CancelledError, KilledWorker):
                            return result.result().value()  # type: ignore[no-any-return]
                finally:
                    result.cancel()
                    delay = _LINGER_SECONDS if future.status == "finished" else 0
                    asyncio.get_running_loop().call_later(delay, future.release)
            # Until the worker is off our list, each new try would go to it and be lost at once.
            await asyncio.wait([gone], timeout=_PATIENCE_SECONDS)
            raise WorkerLostError
        finally:
            gone.cancel()

    def _main(self) -> None:
        with suppress(asyncio.CancelledError):
            asyncio.run(self._serve())

    async def _serve(self) -> None:
        stack = AsyncExitStack()
        try:
            link = await self._scheduler(stack)
        except Exception as error:  # noqa: BLE001  (the starting thread reports it)
            await stack.aclose()
            cause = error.__cause__ or error
            self._started.set_exception(StartupError(f"cannot start dask: {cause}"))
            return
        task = asyncio.current_task()
        assert task is not None
        self._started.set_result((asyncio.get_running_loop(), task))
        try:
            while True:
                await self._connect(*link)
                await asyncio.sleep(_POLL_SECONDS)
                if self._own is not None and self._own.status != Status.running:
                    await stack.aclose()
                    with suppress(OSError, RuntimeError):  # tried again after the next round
                        link = await self._scheduler(stack)
        finally:
            await stack.aclose()

    async def _scheduler(self, stack: AsyncExitStack) -> tuple[str, Security]:
        settings = self._settings
        if settings.scheduler is not None:
            check_address(settings.scheduler)
            return settings.scheduler, configured_security(settings.scheduler, "client")
        security = private_security()
        # dask then takes a free port for the dashboard, and we show whichever it has.
        warnings.filterwarnings("ignore", r"Port \d+ is already in use", UserWarning)
        self._own = scheduler = await stack.enter_async_context(_own_scheduler(settings, security))
        self._find_dashboard(settings.dashboard_host, scheduler.identity())
        pool = WorkerPool(
            scheduler.address, count=settings.workers, data=settings.data, security=security
        )
        pool.start()
        stack.push_async_callback(asyncio.to_thread, pool.stop)
        return scheduler.address, security

    async def _connect(self, address: str, security: Security) -> None:
        """Follow the workers as they come and go, for as long as one connection lasts."""
        client = Client(
            address, security=security, asynchronous=True, set_as_default=False, timeout=3
        )
        try:
            await client
            stream = client.scheduler_comm  # dask replaces it on reconnecting, and drops our tasks
            stand_ins = StandIns(client)
            while client.scheduler_comm is stream:
                identity = await self._identity(client)
                self._connected, self._complaint = True, None
                if self._settings.scheduler is not None:
                    self._find_dashboard(get_address_host(address), identity)
                    stand_ins.ask_for(self.wanted, present=len(identity["workers"]))
                self.roster.update(client, identity["workers"])
                await asyncio.sleep(_POLL_SECONDS)
        except Exception as error:  # noqa: BLE001  (whatever it was, connect again)
            self._complaint = cause_of_failure(error)
        finally:
            self._connected = False
            self.roster.update(client, {})
            with suppress(Exception):
                await client.close(timeout=2)

    async def _identity(self, client: Client) -> dict[str, Any]:
        """What the scheduler knows. Our own runs on this loop, and can answer without a message."""
        if self._own is not None and self._own.status == Status.running:
            return dict(self._own.identity())
        scheduler: Any = client.scheduler
        return dict(await asyncio.wait_for(scheduler.identity(), _PATIENCE_SECONDS))

    def _find_dashboard(self, host: str, identity: dict[str, Any]) -> None:
        port = identity["services"].get("dashboard")
        if self._settings.dashboard_url is None and port is not None:
            self.dashboard = f"http://{host}:{port}/status"


def _own_scheduler(settings: Settings, security: Security) -> Scheduler:
    """A scheduler without spans or computations, which would remember every task for ever.

    The user's own dask settings are meant for other clusters, so it takes dask's defaults.
    """
    defaults = dask.config.merge(*dask.config.defaults)["distributed"]["scheduler"]
    ours = {
        "distributed.scheduler": defaults,
        # The dashboard asks for no token, so it has the plots, and no logs, stacks or proxy.
        "distributed.scheduler.http.routes": [
            f"distributed.http.{name}" for name in ("health", "statics", "scheduler.prometheus")
        ],
        "distributed.diagnostics.computations.max-history": 0,
        # Each task is bound to its worker and returns little, so there is nothing to move.
        "distributed.scheduler.work-stealing-interval": "1h",
        "distributed.scheduler.active-memory-manager.start": False,
    }
    with dask.config.set(ours | QUIET_DASK):
        return Scheduler(
            host="127.0.0.1",
            port=0,
            protocol="tls",
            security=security,
            dashboard=settings.dashboard_port is not None,
            dashboard_address=f"{settings.dashboard_host}:{settings.dashboard_port or 0}",
            extensions={name: kind for name, kind in DEFAULT_EXTENSIONS.items() if name != "spans"},
        )
