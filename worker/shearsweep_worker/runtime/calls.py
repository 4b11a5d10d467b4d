"""Running a task on a worker: it can be stopped, and dask sees no error that it raises.

The dashboard would show such an error to anybody.
"""

import os
import pickle
import threading
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

GRACE_SECONDS = 8.0
"""For a task that was told to stop. A segment takes less, and so is stored for a later resume."""

is_supervised = False
"""Whether a `WorkerPool` starts another process when this one ends."""

_stops: dict[str, threading.Event] = {}
_running: set[str] = set()
_own_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class StoppedError(Exception):
    """A task ended early, since nobody wanted it any more."""


@dataclass(frozen=True, repr=False)
class Outcome:
    """What a call returned or raised."""

    returned: Any = None
    raised: BaseException | None = None

    def value(self) -> Any:
        """Return or raise as the call did."""
        if self.raised is not None:
            raise self.raised
        return self.returned


def run(name: str, call: Callable[..., Any], *args: Any) -> Outcome:
    """Make a call, which `stop` knows by this name."""
    token = _own_stop.set(stopped := _stops.setdefault(name, threading.Event()))
    _running.add(name)
    try:
        return Outcome(call(*args))
    except Exception as error:  # noqa: BLE001  (the service raises it again)
        return Outcome(raised=StoppedError() if stopped.is_set() else _portable(error))
    finally:
        _running.discard(name)
        _stops.pop(name, None)
        _own_stop.reset(token)


def end_if_stopped() -> None:
    """Raise if the task that calls this was told to stop."""
    if (stopped := _own_stop.get()) and stopped.is_set():
        raise StoppedError


def stop(name: str, dask_worker: Any) -> None:
    """End a call when it next looks at a file. If it does not, end the process and get another."""
    _stops.setdefault(name, threading.Event()).set()

    def insist() -> None:
        if name in _running and (is_supervised or dask_worker.nanny):
            os._exit(0)
        _stops.pop(name, None)

    dask_worker.loop.call_later(GRACE_SECONDS, insist)


def _portable(error: Exception) -> Exception:
    """A copy that is sure to reach the service."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:  # noqa: BLE001  (a library's error may hold anything)
        return RuntimeError(repr(error))
    return copy
