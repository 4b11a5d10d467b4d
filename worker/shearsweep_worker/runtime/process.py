"""The program of one worker process, as `WorkerPool` starts it."""

import asyncio
import logging
import os
import pickle
import sys
import threading

import dask
from distributed import Security, Worker
from distributed.comm.addressing import get_address_host
from distributed.comm.core import connect
from distributed.utils import get_ip

from shearsweep_worker.runtime import calls
from shearsweep_worker.runtime.pool import TURNED_AWAY, cause_of_failure
from shearsweep_worker.runtime.tuning import QUIET_DASK, collect_seldom

NICENESS = 3
"""Enough to give way to the service, and too little to starve beside other people's jobs."""


async def _reach(scheduler: str, security: Security) -> None:
    """Wait until the scheduler answers, and say why it does not. dask would retry in silence."""
    said = None
    while True:
        try:
            comm = await connect(scheduler, timeout=5, **security.get_connection_args("worker"))
        except OSError as error:
            if (cause := cause_of_failure(error)) != said:
                print(f"Waiting for {scheduler}: {cause}.", file=sys.stderr, flush=True)
            said = cause
            await asyncio.sleep(1)
        else:
            await comm.close()
            return


async def _work(scheduler: str, security: Security | None, ports: str | None) -> None:
    await _reach(scheduler, security or Security())
    async with Worker(
        scheduler,
        port=ports,
        security=security,
        host=get_ip(get_address_host(scheduler)),  # only the interface that faces the scheduler
        dashboard_address="127.0.0.1:0",
        nthreads=2,  # one simulates and one analyses, so that neither waits for the other
        memory_limit=0,  # tasks leave nothing in memory that dask could spill
        extensions={},  # the embedded scheduler has no spans to report to
    ) as worker:
        await worker.finished()


def _exit_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


def _main() -> None:
    collect_seldom()
    from shearsweep_worker import admission  # This loads the heavy libraries, so it comes second.

    scheduler, security, ports = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if sys.platform != "win32":
        os.nice(NICENESS)
    # The service logs what a task raises, and knows which errors are routine.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(QUIET_DASK)
    calls.is_supervised = True
    status = 0
    try:
        asyncio.run(_work(scheduler, security, ports))
    except (OSError, RuntimeError, ValueError) as error:
        print(
            f"Could not join {scheduler}: {error.__cause__ or error}", file=sys.stderr, flush=True
        )
    if admission.refusals:
        print(f"This worker was turned away: {admission.refusals[0]}.", file=sys.stderr, flush=True)
        status = TURNED_AWAY
    os._exit(status)  # without waiting for a segment that nobody wants any more


if __name__ == "__main__":
    _main()
