"""Running the app on uvicorn, until Ctrl-C."""

import logging
import signal
import socket
import sys
from contextlib import closing, suppress

import uvicorn

from shearsweep_service.http.app import create_app
from shearsweep_service.http.guard import is_loopback
from shearsweep_service.lab import Lab, open_lab
from shearsweep_service.refusals import StartupError
from shearsweep_service.settings import Settings
from shearsweep_service.store.housekeeping import upgrade_folder
from shearsweep_service.store.opening import open_catalogue
from shearsweep_service.store.tokens import Tokens

logger = logging.getLogger("shearsweep")


def serve(settings: Settings) -> None:
    """Run the service. Its address is the first line on standard output."""
    upgrade_folder(settings)
    _check_exposure(settings)
    # uvicorn raises the signal again once it has stopped, and the lab must still be closed then.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _listen(settings) as listener, open_lab(settings) as lab:
        port = listener.getsockname()[1]
        _say(f"shearsweep is serving at {_url(settings.host, port)}")
        if settings.first_token and not lab.tokens.required:
            _make_first_token(lab, settings.first_token, port)
        if sys.platform != "linux" and not lab.tokens.required:
            logger.warning("Until a token is made, every account on this machine is let in.")
        logger.info("Data is in %s", lab.folder.root)
        if dashboard := lab.dispatcher.cluster.dashboard:
            logger.info("The dask dashboard is at %s", dashboard)
        _Server(lab).run(sockets=[listener])


def _make_first_token(lab: Lab, name: str, port: int) -> None:
    token, settings = lab.tokens.add(name, admin=True), lab.settings
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    _say(
        f"Sign in at {_url(host, port)}{settings.root_path}/sign-in?token={token}\n"
        f"Keep the token in that link: it is for {name}, an administrator, and is shown only once."
    )


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _say(text: str) -> None:
    print(f"{text}\n", end="", flush=True)  # in one piece, or the log could break into it


class _Server(uvicorn.Server):
    """Answers the readers who wait for a worker when it stops, as uvicorn would cut them off."""

    def __init__(self, lab: Lab) -> None:
        config = uvicorn.Config(
            create_app(lab),
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=2,
            proxy_headers=False,  # the app reads them, once the guard has seen who really connects
        )
        super().__init__(config)
        self._lab = lab

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._lab.dispatcher.wind_down()
        await super().shutdown(sockets)


def _check_exposure(settings: Settings) -> None:
    if is_loopback(settings.host) or settings.allow_network_without_tokens or settings.first_token:
        return
    with closing(open_catalogue(settings.data, settings.catalogue)) as database:
        if not Tokens(database).required:
            raise StartupError(
                f"with no tokens, anybody who can reach {settings.host} could use and delete "
                "everything; run `shearsweep token add NAME` first, or pass "
                "--first-token NAME or --allow-network-without-tokens"
            )


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]  # what follows repeats the address
        raise StartupError(
            f"cannot listen on {settings.host}, port {settings.port}: {cause}; "
            "pass another --port, or 0 for any free one"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
