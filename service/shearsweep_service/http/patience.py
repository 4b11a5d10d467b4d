"""Routes that wait for workers without holding a thread, and give up when their reader does."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

CLIENT_CLOSED = 499  # nginx's status for a reply that nobody reads


class _UnfinishedError(Exception):
    def __init__(self, work: Future[Any]) -> None:
        self.work = work


def leave_until_done(work: Future[Any]) -> None:
    """Return if the work has ended. If not, leave the route, which is called again when it has."""
    if not work.done():
        raise _UnfinishedError(work)


class PatientRoute(APIRoute):
    """A GET route that may call `leave_until_done`.

    What it keeps between attempts goes on `request.state.held`, which is closed however it ends.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """FastAPI's own, tried until it returns."""
        attempt = super().get_route_handler()

        async def handle(request: Request) -> Response:
            with ExitStack() as request.state.held:
                while True:
                    try:
                        return await attempt(request)
                    except _UnfinishedError as unfinished:
                        if not await outlasts(request, unfinished.work):
                            return Response(status_code=CLIENT_CLOSED)

        return handle


async def outlasts(request: Request, work: Future[Any]) -> bool:
    """Whether the reader is still there when the work ends. If not, the work is cancelled."""
    ended, hung_up = asyncio.wrap_future(work), asyncio.ensure_future(_hanging_up(request))
    try:
        await asyncio.wait([ended, hung_up], return_when=asyncio.FIRST_COMPLETED)
        return not hung_up.done()
    finally:
        hung_up.cancel()
        ended.cancel()  # which also marks its error as seen; the next attempt raises that


async def _hanging_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
