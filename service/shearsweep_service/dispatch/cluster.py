"""The link to dask: a scheduler of our own or somebody else's, and the workers that it lists."""

import asyncio
import logging
import math
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import AsyncExitStack, suppress
from typing import Any

import dask
import distributed
from dask.utils import parse_timedelta
from distributed import Client, Scheduler, Security
from distributed.comm.addressing import get_address_host
from distributed.scheduler import DEFAULT_EXTENSIONS

from shearsweep_service.dispatch.workers import PATIENCE_SECONDS, Worker
from shearsweep_service.refusals import StartupError
from shearsweep_service.settings import Settings
from shearsweep_worker.runtime.pool import WorkerPool, cause_of_failure
from shearsweep_worker.runtime.security import configured_security, private_security
from shearsweep_worker.runtime.tuning import QUIET_DASK

_POLL_SECONDS = 0.25
_LONGEST_POLL_SECONDS = 1.0  # A longer gap between two looks is our own delay, not a worker's.
_MOST_WORKERS = 256

logger = logging.getLogger("shearsweep")


class Cluster:
    """Keeps a dask client connected, on an event loop in its own thread. Any thread may read it.

    Its `workers` can be given tasks. `troubles` says why any other that is listed cannot, and
    `refusals` why some were turned away. Somebody else's scheduler is told how many are `wanted`.
    """

    def __init__(self, settings: Settings, beacon: str, on_change: Callable[[], None]) -> None:
        self.workers: tuple[Worker, ...] = ()
        self.troubles: tuple[str, ...] = ()
        self.refusals: tuple[str, ...] = ()
        self.wanted = 0
        self.dashboard = settings.dashboard_url
        self._settings = settings
        self._beacon = beacon
        self._on_change = on_change
        self._admissions: dict[Worker, asyncio.Task[None]] = {}
        self._is_admitting = False
        self._complaint = "no answer yet" if settings.scheduler else None
        self._embedded: Scheduler | None = None
        self._started: Future[asyncio.Task[Any]] = Future()
        self._thread = threading.Thread(target=self._main, name="cluster", daemon=True)

    @property
    def fault(self) -> str | None:
        """Why no worker can be given a task, unless one can or our own are only starting."""
        if complaint := self._complaint:
            return f"the dask scheduler is away ({complaint}); sweeps go on when it is back"
        if self.workers or self._is_admitting:
            return None
        if troubles := self.troubles:
            return f"no worker is ready: {troubles[0]}"
        if self.refusals:
            return f"no worker is ready; the last was turned away, as {self.refusals[-1]}"
        if self._settings.scheduler:
            return "no worker has joined the scheduler; start one, or see what it has printed"
        return None

    def start(self) -> None:
        """Start the embedded cluster, if there is one. A scheduler that is away is no error."""
        self._thread.start()
        if error := self._started.exception():
            raise StartupError(f"cannot start dask: {error.__cause__ or error}")

    def stop(self) -> None:
        """Disconnect, and end the embedded cluster."""
        task = self._started.result()
        task.get_loop().call_soon_threadsafe(task.cancel)
        self._thread.join(PATIENCE_SECONDS)

    def _main(self) -> None:
        try:
            with suppress(asyncio.CancelledError):
                asyncio.run(self._serve())
        except Exception as error:
            if self._started.done():
                raise
            self._started.set_exception(error)

    async def _serve(self) -> None:
        async with AsyncExitStack() as stack:
            if address := self._settings.scheduler:
                security = configured_security(address, "client")
            else:
                security = private_security()
                address = await self._embed(stack, security)
            task = asyncio.current_task()
            assert task is not None
            self._started.set_result(task)
            while True:
                await self._follow(address, security)
                await asyncio.sleep(_POLL_SECONDS)

    async def _embed(self, stack: AsyncExitStack, security: Security) -> str:
        """Start a scheduler and its workers, and return its address."""
        settings = self._settings
        self._embedded = scheduler = await stack.enter_async_context(_scheduler(settings, security))
        self._find_dashboard(settings.dashboard_host, scheduler.identity())
        pool = WorkerPool(
            scheduler.address, count=settings.workers, data=settings.data, security=security
        )
        pool.start()
        stack.push_async_callback(asyncio.to_thread, pool.stop)
        return str(scheduler.address)

    async def _follow(self, address: str, security: Security) -> None:
        """Follow the workers as they come and go, for as long as one connection lasts."""
        client = Client(
            address, security=security, asynchronous=True, set_as_default=False, timeout=3
        )
        try:
            await client
            stream = client.scheduler_comm  # dask replaces it on reconnecting, and drops our tasks
            scheduler: Any = client.scheduler
            demand, looked = _Demand(client), time.monotonic()
            while client.scheduler_comm is stream:
                if self._embedded:  # It runs on this loop, and can answer without a message.
                    identity = self._embedded.identity()
                else:
                    identity = await asyncio.wait_for(scheduler.identity(), PATIENCE_SECONDS)
                    self._find_dashboard(get_address_host(address), identity)
                    demand.ask_for(self.wanted, present=len(identity["workers"]))
                elapsed, looked = time.monotonic() - looked, time.monotonic()
                self._update(client, identity["workers"], min(elapsed, _LONGEST_POLL_SECONDS))
                self._complaint = None
                await asyncio.sleep(_POLL_SECONDS)
            self._complaint = "the connection was lost"
        except Exception as error:  # noqa: BLE001  (whatever it was, connect again)
            self._complaint = cause_of_failure(error)
        finally:
            self._update(client, {}, 0)
            with suppress(Exception):
                await client.close(timeout=2)

    def _update(self, client: Client, listed: Mapping[str, Any], elapsed: float) -> None:
        """Take note of the scheduler's list of workers."""
        known = {worker.address: worker for worker in self._admissions}
        for address in known.keys() - listed.keys():
            self._admissions.pop(known[address]).cancel()
            known[address].gone.set()
        for address, facts in listed.items():
            if (worker := known.get(address)) is None:
                worker = Worker(client, address, self._on_change)
                self._admissions[worker] = asyncio.create_task(self._admit(worker))
            worker.watch(facts, elapsed)
        self._publish()

    async def _admit(self, worker: Worker) -> None:
        if refusal := await worker.admit(self._settings.data.resolve(), self._beacon):
            logger.warning("The worker at %s was turned away: %s.", worker.address, refusal)
            self.refusals = (*dict.fromkeys([*self.refusals, refusal]),)[-5:]
        self._publish()

    def _publish(self) -> None:
        listed, before = self._admissions, self.workers
        self.workers = tuple(worker for worker in listed if worker.folder and not worker.trouble)
        self.troubles = tuple(f"the worker at {w.address} {w.trouble}" for w in listed if w.trouble)
        self._is_admitting = any(not (w.trouble or listed[w].done()) for w in listed)
        if self.workers != before:
            self._on_change()

    def _find_dashboard(self, host: str, identity: dict[str, Any]) -> None:
        port = identity["services"].get("dashboard")
        if self._settings.dashboard_url is None and port is not None:
            self.dashboard = f"http://{host}:{port}/status"


class _Demand:
    """Tasks that no worker can run, which make an adaptive cluster grow. They go with the client.

    dask sizes a cluster by the seconds of work that it holds, and has no other input. Real tasks
    would not do: only a chain's next segment can run, and it takes ten of those to earn a worker.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._futures: list[distributed.Future[int]] = []
        target = parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
        guess = parse_timedelta(dask.config.get("distributed.scheduler.unknown-task-duration"))
        self._per_thread = math.ceil(target / guess)

    def ask_for(self, workers: int, *, present: int) -> None:
        """Make dask's target about this many workers."""
        workers = min(workers, _MOST_WORKERS)
        # dask reckons in threads, of which it learns that a worker has two once one has joined.
        # The real tasks make up for the one that is left out.
        wanted = self._per_thread * (max(2 * workers - 1, 0) if present else workers)
        while len(self._futures) > wanted:
            self._futures.pop().release()
        if lacking := wanted - len(self._futures):
            keys = [("demand", uuid.uuid4().hex) for _ in range(lacking)]
            self._futures += self._client.map(
                int, [0] * lacking, key=keys, resources={"shearsweep-demand": 1}
            )


def _scheduler(settings: Settings, security: Security) -> Scheduler:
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
    # dask then takes a free port for the dashboard, and we show whichever it has.
    warnings.filterwarnings("ignore", r"Port \d+ is already in use", UserWarning)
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
