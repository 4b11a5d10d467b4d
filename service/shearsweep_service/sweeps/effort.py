"""Planning in the service: on threads of its own, for a bounded time, while somebody waits."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.costs import check_limit
from shearsweep_service.sweeps.request import SweepRequest
from shearsweep_service.sweeps.systems import Systems

_THREADS = 2  # for each user, so that a small request need not wait for their large one
_SAMPLED_SHARE = 0.05  # of the limit, after which the rest is foretold

T = TypeVar("T")


class _Meter:
    """The processor time that the planning of one request takes."""

    def __init__(self, limits: Limits, points: int, abandoned: threading.Event) -> None:
        self._limits, self._points, self._abandoned = limits, points, abandoned
        self._began = self._warm = time.thread_time()
        self._done = 0

    def step(self) -> None:
        if self._abandoned.is_set():
            raise CancelledError
        self._done, now = self._done + 1, time.thread_time()
        seconds = now - self._began
        if self._done == 1:  # The first point may load libraries, and says nothing of the others.
            self._warm = now
        elif (sampled := now - self._warm) > _SAMPLED_SHARE * self._limits.max_planning_seconds:
            seconds += sampled / (self._done - 1) * max(self._points - self._done, 0)
        check_limit(self._limits, "max_planning_seconds", round(seconds, 1), "seconds of planning")


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


def metered(points: Iterable[T]) -> Iterator[T]:
    """The same points. Under a `Planner`, it raises after any of them if planning must stop."""
    for point in points:
        yield point
        if meter := _meter.get():
            meter.step()


class Planner:
    """Runs what plans a request, so that no user's planning holds up anything of another's."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._threads: defaultdict[str, ThreadPoolExecutor] = defaultdict(
            partial(ThreadPoolExecutor, _THREADS, "planner")
        )

    def submit(
        self, user: str, request: SweepRequest, plan: Callable[[], T], abandoned: threading.Event
    ) -> Future[T]:
        """The outcome of `plan`, which ends early if it takes too long or is `abandoned`."""

        def run() -> T:
            driven = (len(request.rates) - 1) * len(request.waveforms)
            points = (1 + driven) * len(Systems(request.system))
            _meter.set(_Meter(self._limits, points, abandoned))
            return plan()

        return self._threads[user].submit(copy_context().run, run)
