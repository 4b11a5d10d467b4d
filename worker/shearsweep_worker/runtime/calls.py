"""Running a task on a worker: it can be stopped, and dask sees no error that it raises.

The dashboard would show such an error to anybody.
"""

import os
import pickle
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

GRACE_SECONDS = 8.0
"""For a task that was told to stop. A segment takes less, and so is stored for a later resume."""

is_supervised = False
"""Whether a `WorkerPool` starts another process when this one ends."""

_running: set[str] = set()
_stopped: set[str] = set()
_own_name: ContextVar[str | None] = ContextVar("name", default=None)


class StoppedError(Exception):
    """A task ended early, since nobody wanted it any more."""


def run(name: str, call: Callable[..., Any], *args: Any) -> tuple[Any, Exception | None]:
    """What a call returns, and what it raises. `stop` knows it by this name."""
    token = _own_name.set(name)
    _running.add(name)
    try:
        return call(*args), None
    except Exception as error:  # noqa: BLE001  (the service raises it again)
        return None, _portable(error)
    finally:
        _running.discard(name)
        _own_name.reset(token)


def end_if_stopped() -> None:
    """Raise if the task that calls this was told to stop."""
    if _own_name.get() in _stopped:
        raise StoppedError


def stop(name: str, dask_worker: Any) -> None:
    """End a call when it next looks at a file. If it does not, end the process and get another."""
    _stopped.add(name)

    def insist() -> None:
        if name not in _running:
            _stopped.discard(name)
        elif is_supervised or dask_worker.nanny:
            os._exit(0)

    dask_worker.loop.call_later(GRACE_SECONDS, insist)


def _portable(error: Exception) -> Exception:
    """A copy that is sure to reach the service."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:  # noqa: BLE001  (a library's error may hold anything)
        return RuntimeError(repr(error))
    return copy
