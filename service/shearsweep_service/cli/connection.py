"""What the commands that talk to a service share: its client, and waiting for a sweep."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.client import Client, ServiceError, Sweep, SweepError, UnreachableError
from shearsweep_service.settings import Settings

sweep_id = click.argument("sweep_id", metavar="ID")
wait_flag = click.option("--wait", is_flag=True, help="Show progress until the sweep has ended.")

_EXITS: dict[int | None, Exit] = {
    **dict.fromkeys([400, 413, 422], Exit.BAD_INPUT),
    **dict.fromkeys([401, 403, 404, 429], Exit.REFUSED),
    409: Exit.UNFINISHED,
}
# The service gives its advice in terms of its routes.
_AS_COMMANDS = {
    "add partial=true": "pass --partial",
    "GET /sweeps lists": "`shearsweep status` lists",
}


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a `client`, and end it with a fitting status on whatever that raises."""

    @options.setting(
        "--url",
        "--server",
        default=f"http://{Settings.host}:{Settings.port}",
        metavar="URL",
        help="The address of the service.",
    )
    @options.setting("--token", help="Your token. In the variable, `ps` does not show it.")
    @functools.wraps(command)
    def connecting(url: str, token: str | None, **values: Any) -> None:

        try:
            client = Client(url, token=token)
        except ValueError as error:
            raise CommandError(error) from None
        try:
            command(client=client, **values)
        except UnreachableError as error:
            raise CommandError(error, Exit.UNREACHABLE) from None
        except ServiceError as error:
            message = str(error) + ". Give it in SHEARSWEEP_TOKEN" * (error.status == 401)
            for route, ours in _AS_COMMANDS.items():
                message = message.replace(route, ours)
            raise CommandError(message, _EXITS.get(error.status, Exit.FAILED)) from None

    return connecting


def awaited(client: Client, sweep: Sweep) -> Sweep:
    """The sweep once it has ended, in whichever state."""
    try:
        with suppress(SweepError):
            return client.wait(sweep)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"The sweep goes on; `shearsweep cancel {sweep.id}` stops it.")
        raise
    return client.status(sweep)


def require_done(sweep: Sweep) -> None:
    """End the command as failed, unless the sweep is done."""
    if sweep.state != "done":
        raise CommandError(sweep.error or f"the sweep was {sweep.state}", Exit.FAILED)
