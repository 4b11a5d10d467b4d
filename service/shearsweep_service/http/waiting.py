"""Waiting for workers without holding a thread, and giving up when the client hangs up."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any

from anyio import from_thread
from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect


class _UnfinishedError(Exception):
    def __init__(self, work: Future[Any]) -> None:
        self.work = work


def leave_until_done(request: Request, work: Future[Any]) -> None:
    """Return if the work has ended. If not, leave the route, which is called again when it has."""
    if not work.done():
        raise _UnfinishedError(work)
    if from_thread.run(request.is_disconnected):
        raise ClientDisconnect


class RetriedRoute(APIRoute):
    """A GET route that may call `leave_until_done`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """FastAPI's own, tried until it returns."""
        attempt = super().get_route_handler()

        async def handle(request: Request) -> Response:
            while True:
                try:
                    return await attempt(request)
                except _UnfinishedError as unfinished:
                    await until_done(request, unfinished.work)

        return handle


async def until_done(request: Request, work: Future[Any]) -> None:
    """Return when the work has ended. If the client hangs up first, cancel it and raise."""
    ended, hung_up = asyncio.wrap_future(work), asyncio.ensure_future(_hanging_up(request))
    try:
        await asyncio.wait([ended, hung_up], return_when=asyncio.FIRST_COMPLETED)
        if hung_up.done():
            raise ClientDisconnect
    finally:
        hung_up.cancel()
        ended.cancel()  # which also marks its error as seen; the caller gets that from `work`


async def _hanging_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
