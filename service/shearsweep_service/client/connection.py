"""HTTP to one service, with each way of failing turned into a message."""

import ipaddress
from typing import Any

import httpx

from shearsweep_service.client.errors import ServiceError, UnreachableError
from shearsweep_service.refusals import describe_problems

_SECONDS_TO_CONNECT = 10
_GATEWAY_ERRORS = frozenset({502, 503, 504})  # a reverse proxy's, while the service is away


class Connection:
    """Sends requests. It keeps no socket between them, so there is nothing to close."""

    def __init__(self, url: str, token: str) -> None:
        address = _address(url)
        if not (token.isascii() and token.isprintable()):
            raise ValueError("the token holds characters that no token has; copy it again")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        limits = httpx.Limits(max_keepalive_connections=0)
        try:
            self._http = httpx.Client(
                base_url=address,
                headers={"Authorization": f"Bearer {token}"} if token else None,
                limits=limits,
                # With a transport of our own, httpx leaves HTTP_PROXY and its kin alone.
                transport=httpx.HTTPTransport(limits=limits) if _is_local(address.host) else None,
            )
        except (ValueError, httpx.InvalidURL):
            raise ValueError(
                "ALL_PROXY, HTTP_PROXY or HTTPS_PROXY is not an address that starts with http://, "
                "https:// or socks5://; mend it or unset it"
            ) from None

    def send(
        self, method: str, path: str, *, seconds: float | None = None, **options: Any
    ) -> httpx.Response:
        """The reply to a request, if it is a success. The options are those of httpx.

        Unless `seconds` are given, it waits for as long as the service computes or reads files.
        """
        timeout = httpx.Timeout(seconds, connect=_SECONDS_TO_CONNECT)
        try:
            reply = self._http.request(method, path, timeout=timeout, **options)
        except httpx.RequestError as error:
            raise UnreachableError(
                f"cannot reach {self.url} ({str(error) or type(error).__name__}); "
                "check the address, and that `shearsweep serve` is running there"
            ) from None
        if not reply.is_success:
            raise self._refusal(reply)
        return reply

    def json(self, method: str, path: str, *, expect: str, **options: Any) -> dict[str, Any]:
        """A reply's JSON object, which has the field `expect` if it comes from a shearsweep."""
        reply = self.send(method, path, **options)
        if expect not in (body := _object(reply)):
            raise self._stranger(reply)
        return body

    def _refusal(self, reply: httpx.Response) -> ServiceError:
        status, detail = reply.status_code, _object(reply).get("detail")
        if status in _GATEWAY_ERRORS and not detail:
            return UnreachableError(f"the service behind {self.url} is away ({status})", status)
        if isinstance(detail, list):
            return ServiceError(describe_problems(detail), status)
        if detail and (status, detail) != (404, "Not Found"):  # any FastAPI, for an unknown path
            return ServiceError(str(detail), status)
        if reply.is_server_error:
            return ServiceError(f"the service met an error ({status}); see its log", status)
        return self._stranger(reply)

    def _stranger(self, reply: httpx.Response) -> ServiceError:
        answer = f"{reply.status_code} {reply.reason_phrase}"
        if reply.has_redirect_location:
            answer += f", to {reply.headers['Location']}"
        message = f"{self.url} does not answer like shearsweep ({answer}); check the address"
        return UnreachableError(message, reply.status_code)


def _address(url: str) -> httpx.URL:
    complaint = f"{url!r} is not an address like http://server:8000"
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        address.host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        raise ValueError(complaint) from None
    if address.scheme not in {"http", "https"} or not address.host or (address.port or 0) > 65535:
        raise ValueError(complaint)
    return address.copy_with(query=None, fragment=None)


def _is_local(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _object(reply: httpx.Response) -> dict[str, Any]:
    try:
        body = reply.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
