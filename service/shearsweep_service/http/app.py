"""The FastAPI application around a lab."""

import os

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.requests import ClientDisconnect
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from shearsweep import __version__
from shearsweep_service.http import openapi
from shearsweep_service.http.guard import Guard, refusal_response
from shearsweep_service.http.routes import (
    browser,
    health,
    lifecycle,
    looks,
    models,
    potential,
    reading,
    upload,
    usage,
)
from shearsweep_service.lab import Lab
from shearsweep_service.refusals import DiskFullError, InvalidError, RefusalError
from shearsweep_worker.storage.files import cannot_write

_DESCRIPTION = """\
Predicts the steady-state distribution of a driven system from its equilibrium free energy and the
cumulants of the work done on it (Marsland and England, Phys. Rev. E 92, 052120).

`GET /models` lists the systems. `POST /sweeps`, poll `GET /sweeps/{id}` until its `state` is
`done`, then read the results. Units are the model's reduced ones, with kT = 1. An estimate `x`
comes with `x_err`, one standard error, and what cannot be estimated is `null`.
"""


def create_app(lab: Lab) -> FastAPI:
    """The routes, behind the guard."""
    prefix = lab.settings.root_path
    app = FastAPIOffline(
        title="shearsweep",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        servers=[{"url": prefix}] if prefix else None,
        redirect_slashes=not prefix,  # the redirect would leave the prefix out
    )
    app.state.lab = lab
    for kind in (RefusalError, RequestValidationError, ClientDisconnect, OSError):
        app.add_exception_handler(kind, _reply_to)
    proxies = os.environ.get("FORWARDED_ALLOW_IPS", "127.0.0.1")  # as uvicorn itself has it
    app.add_middleware(ProxyHeadersMiddleware, trusted_hosts=proxies)
    app.add_middleware(Guard, lab=lab)
    if prefix:
        app.add_middleware(_Prefix, prefix=prefix)
    for module in (upload, lifecycle, potential, reading, models, health, usage, looks, browser):
        app.include_router(module.router)
    openapi.complete(app)
    return app


class _Prefix:
    """Takes a path such as /user/ada/proxy/8000 off a request, unless the proxy has done so."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        if path == self._prefix:  # The page's links are relative, and need the slash.
            return await RedirectResponse(f"{path}/")(scope, receive, send)
        if path.startswith(f"{self._prefix}/"):
            scope = {**scope, "path": path.removeprefix(self._prefix)}
        return await self._app(scope, receive, send)


async def _reply_to(_request: Request, error: Exception) -> Response:
    match error:
        case RefusalError():
            return refusal_response(error)
        case RequestValidationError():
            return refusal_response(InvalidError.of(error.errors()))
        case ClientDisconnect():
            return Response(status_code=499)  # nginx's status for a reply that nobody reads
        case OSError() if cause := cannot_write(error):
            return refusal_response(DiskFullError(f"{cause}; try again when that is mended"))
    raise error
