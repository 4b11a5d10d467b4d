"""The checks that every HTTP request passes before it reaches a route."""

import ipaddress
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shearsweep_service.http import peers
from shearsweep_service.lab import Lab
from shearsweep_service.page import files
from shearsweep_service.refusals import (
    ForbiddenError,
    OverLimitError,
    RefusalError,
    UnauthorizedError,
)
from shearsweep_service.store.tokens import LOCAL_USER, User

COOKIE = "shearsweep_token"
OPEN_PATHS = frozenset({"/health", "/sign-in"})
UNKNOWN_TOKEN = "this token is unknown or revoked; ask the administrator for a new one"

_DOCUMENT_PATHS = frozenset({"/", "/docs"})
_BROWSER_RULES = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
}


def is_loopback(host: str | None) -> bool:
    """Whether a name or address can only mean this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def refusal_response(error: RefusalError) -> Response:
    """A refusal as JSON."""
    headers = {"WWW-Authenticate": "Bearer"} if isinstance(error, UnauthorizedError) else None
    return JSONResponse({"detail": error.detail}, error.status, headers)


class Guard:
    """Checks host, origin, account or token, and size, and leaves the user in `request.state.user`.

    It wraps the whole app, so a new route is locked without anybody remembering to lock it.
    """

    def __init__(self, app: ASGIApp, lab: Lab) -> None:
        self._app = app
        self._lab = lab
        self._allowed = {host.lower() for host in lab.settings.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request on, or refuse it."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, send = Request(scope), _with_browser_rules(send)
        try:
            request.state.user = await run_in_threadpool(self._admit, request)
            receive = self._limited(request, receive)
        except RefusalError as error:
            return await _refusal_for(request, error)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _admit(self, request: Request) -> User | None:
        self._check_origin(request)
        if not self._lab.tokens.required:
            self._check_host(request)
            if request.scope["path"] not in OPEN_PATHS:
                self._check_account(request)
            return LOCAL_USER
        if request.scope["path"] in OPEN_PATHS:
            return None
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            token = request.cookies.get(COOKIE, "")
        if not token:
            raise UnauthorizedError(
                "this service needs a token, as `Authorization: Bearer TOKEN`; "
                "its administrator makes one with `shearsweep token add NAME`"
            )
        if user := self._lab.tokens.user(token.strip()):
            return user
        raise UnauthorizedError(UNKNOWN_TOKEN)

    def _check_account(self, request: Request) -> None:
        if self._lab.settings.allow_network_without_tokens:
            return
        if peers.is_another_account(request.scope["client"], request.scope["server"]):
            raise ForbiddenError(
                "while the service has no tokens, it answers only to the account that runs it; "
                "that account lets others in with `shearsweep token add NAME`"
            )

    def _check_host(self, request: Request) -> None:
        """Another site can point its own name at this machine, but Host then shows it."""
        host, _ = _host_and_port("//" + request.headers.get("host", ""))
        if not (is_loopback(host) or host in self._allowed):
            raise ForbiddenError(
                "this Host is not allowed while the service has no tokens; use localhost, "
                "make a token, or start the service with --allowed-host"
            )

    def _check_origin(self, request: Request) -> None:
        """A page from elsewhere must not act through a user's browser, token cookie or not."""
        if (origin := request.headers.get("origin")) is None:
            return
        host, port = _host_and_port(origin)
        own_host, own_port = _host_and_port("//" + request.headers.get("host", ""))
        same_host = host == own_host or (is_loopback(host) and is_loopback(own_host))
        if not (host and ((same_host and port == own_port) or host in self._allowed)):
            raise ForbiddenError(
                "requests from this Origin are not allowed; behind a proxy, pass the Host header "
                "on or start the service with --allowed-host"
            )

    def _limited(self, request: Request, receive: Receive) -> Receive:
        """Refuse a body that is declared too large, and cut off one that turns out to be."""
        name = "max_upload_bytes" if request.scope["path"] == "/sweeps/upload" else "max_body_bytes"
        limit = getattr(self._lab.settings.limits, name)
        message = f"the body is past the limit of {limit} bytes (--{name.replace('_', '-')})"
        if int(request.headers.get("content-length", 0)) > limit:
            raise OverLimitError(message)
        received = 0

        async def counting() -> Message:
            nonlocal received
            event = await receive()
            received += len(event.get("body", b""))
            if received > limit:  # FastAPI lets only this type of error out of a body parser
                raise HTTPException(OverLimitError.status, message)
            return event

        return counting


def _refusal_for(request: Request, error: RefusalError) -> Response:
    """JSON, unless a browser came for a document and only has to sign in."""
    accepts_html = "text/html" in request.headers.get("accept", "")
    wants_document = accepts_html and request.scope["path"] in _DOCUMENT_PATHS
    if wants_document and isinstance(error, UnauthorizedError):
        return files.sign_in()
    return refusal_response(error)


def _with_browser_rules(send: Send) -> Send:
    """No reply may be framed, or taken for another type than it states."""

    async def adding(event: Message) -> None:
        if event["type"] == "http.response.start":
            MutableHeaders(scope=event).update(_BROWSER_RULES)
        await send(event)

    return adding


def _host_and_port(url: str) -> tuple[str | None, int | None]:
    try:
        parts = urlsplit(url)
        return parts.hostname, parts.port
    except ValueError:
        return None, None
