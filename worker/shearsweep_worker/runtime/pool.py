"""Worker processes that come back when they die, and never outlive their parent.

dask's own Nanny gives up when the scheduler goes away; these wait for the next one.
"""

import logging
import os
import pickle
import ssl
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from distributed import Security

from shearsweep_worker.runtime.tuning import REUSING_MALLOC

TURNED_AWAY = 3
"""Exit status of a worker process that the service refused."""

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

logger = logging.getLogger("shearsweep")


def cause_of_failure(error: BaseException) -> str:
    """Why a connection failed, in a few words. dask wraps the cause in errors of its own."""
    while not isinstance(error, ssl.SSLError) and (cause := error.__cause__ or error.__context__):
        error = cause
    if isinstance(error, ssl.SSLError):
        return f"TLS failed with {error.reason}; check the certificates and their CA"
    return getattr(error, "strerror", None) or str(error)[:200] or "no answer"


class WorkerPool:
    """Keeps `count` workers attached to a scheduler, from `start` until `stop`.

    They listen on the `ports` FIRST:LAST, or on any that are free. `turned_away` is set once the
    service has refused one, which has then printed the reason.
    """

    def __init__(
        self,
        scheduler: str,
        *,
        count: int,
        data: Path | None,
        security: Security | None = None,
        ports: str | None = None,
    ) -> None:
        self.turned_away = threading.Event()
        self._orders = pickle.dumps((scheduler, security, ports))
        self._environment = REUSING_MALLOC | os.environ | _ONE_THREAD
        if data is not None:
            self._environment["SHEARSWEEP_DATA"] = str(data.resolve())
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._keep_one, daemon=True) for _ in range(count)]

    def start(self) -> None:
        """Launch the processes, without waiting for them to join."""
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """End the processes at once. No file is ever half written, so only a segment is lost."""
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def _keep_one(self) -> None:
        while True:
            status = self._run_one()
            if status == TURNED_AWAY:
                self.turned_away.set()
                return
            if self._stopping.wait(0.5):
                return
            if status != 0:
                logger.warning("A worker ended with status %s; starting another.", status)

    def _run_one(self) -> int:
        # Its own session keeps the terminal's Ctrl-C from reaching it. Its standard input brings
        # the TLS keys, which a command line would show to everybody, and closes when we die.
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "shearsweep_worker.runtime.process"],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=self._environment,
            start_new_session=True,
        ) as process:
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                process.stdin.write(self._orders)
            while process.poll() is None:
                if self._stopping.wait(0.2):
                    process.kill()
                    break
        return process.returncode
