"""`serve`, and for a cluster on other machines, `worker` and `cluster-key`."""

import dataclasses
import re
import shlex
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.options import F, flag_for, setting
from shearsweep_service.settings import Limits, Settings
from shearsweep_service.store.tokens import check_name

_PORT = click.IntRange(0, 65535)
_OWN_PATHS = {"/sweeps", "/static", "/docs", "/models", "/health", "/user", "/usage", "/metrics"}


def _limit_flags(command: F) -> F:
    for limit in reversed(dataclasses.fields(Limits)):
        kind = (
            click.IntRange(min=1) if limit.type is int else click.FloatRange(min=0, min_open=True)
        )
        description = f"Limit: {limit.metadata['description']}"
        flag = setting(flag_for(limit.name), type=kind, default=limit.default, help=description)
        command = flag(command)
    return command


def _ports(context: click.Context, flag: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    return ":".join(str(_PORT(port, flag, context)) for port in text.split(":", 1))


def _root_path(_context: click.Context, _flag: click.Parameter, text: str) -> str:
    if not re.fullmatch(r"(/[\w@~+-][\w@~+.-]*)*", path := text.rstrip("/"), re.ASCII):
        raise click.BadParameter("give a path like /lab/shearsweep")
    if path in _OWN_PATHS or path.startswith("/sweeps/"):
        raise click.BadParameter(f"the service has a route of its own at {path}; choose another")
    return path


def _token_name(_context: click.Context, _flag: click.Parameter, name: str | None) -> str | None:
    try:
        if name is not None:
            check_name(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    return name


@click.command()
@options.data
@setting("--host", default=Settings.host, help="The address to listen on.")
@setting("--port", type=_PORT, default=Settings.port, help="The port; 0 picks a free one.")
@setting(
    "--root-path",
    default="",
    callback=_root_path,
    metavar="PATH",
    help="The path under which a proxy shows the service, such as /lab/shearsweep.",
)
@options.workers
@setting("--scheduler", metavar="ADDRESS", help="Use this dask scheduler, and start no workers.")
@setting(
    "--dashboard-port",
    type=_PORT,
    default=Settings.dashboard_port,
    help="The port of the embedded dask dashboard; 0 picks a free one.",
)
@setting(
    "--dashboard-host",
    default=Settings.dashboard_host,
    help="The address of the embedded dashboard, which asks for no token.",
)
@setting("--dashboard-url", help="The dashboard's URL to show users, if not its own.")
@options.catalogue
@setting(
    "--move-catalogue",
    is_flag=True,
    help="Move the data folder's catalogue to --catalogue, if that file does not exist yet.",
)
@setting(
    "--allowed-host",
    "allowed_hosts",
    multiple=True,
    help="A name that Host and Origin may have, besides localhost. May be repeated.",
)
@setting(
    "--allow-network-without-tokens",
    is_flag=True,
    help="With no tokens, let anybody who connects do anything, also beyond loopback.",
)
@setting(
    "--first-token",
    metavar="NAME",
    callback=_token_name,
    help="If no token was ever made, make an administrator's, and print the link that signs in.",
)
@_limit_flags
def serve(**values: Any) -> None:
    """Run the service: its page, its REST routes and a cluster of workers."""
    options.start_log()
    from shearsweep_service.http import server

    limits = Limits(**{limit.name: values.pop(limit.name) for limit in dataclasses.fields(Limits)})
    server.serve(Settings(**values, limits=limits))


@click.command()
@click.argument("address", envvar="SHEARSWEEP_SCHEDULER")
@setting(
    "--data",
    type=options.FOLDER,
    show_default="the service's path",
    help="Where this machine has the service's data folder.",
)
@options.workers
@setting(
    "--worker-port",
    "ports",
    metavar="FIRST:LAST",
    callback=_ports,
    show_default="any free ones",
    help="The ports on which the scheduler reaches the workers, one for each.",
)
def worker(address: str, data: Path | None, workers: int, ports: str | None) -> None:
    """Add workers to the dask scheduler at ADDRESS, such as tcp://server:8786.

    They wait for a scheduler that is away, and exit if the service turns them away.
    """
    options.start_log()
    from shearsweep_worker.runtime.pool import WorkerPool
    from shearsweep_worker.runtime.security import configured_security

    try:
        configured_security(address, "worker")
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="ADDRESS") from None
    if ports and int(ports.split(":")[-1]) - int(ports.split(":")[0]) + 1 < workers:
        raise click.BadParameter(
            f"{workers} workers need as many ports", param_hint="--worker-port"
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    pool = WorkerPool(address, count=workers, data=data, ports=ports)
    pool.start()
    click.echo(f"Joining {address} with {workers} worker{'s' * (workers > 1)}", err=True)
    with suppress(KeyboardInterrupt):
        pool.turned_away.wait()
    pool.stop()
    if pool.turned_away.is_set():
        raise SystemExit(1)


@click.command("cluster-key")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def cluster_key(file: Path) -> None:
    """Make a TLS key for an external cluster in FILE, unless there is one.

    It prints the settings that make dask use it. Whoever can read FILE can run code on the cluster.
    """
    from shearsweep_worker.runtime.security import settings_for, store_key

    store_key(file)
    for name, value in settings_for(file.resolve()).items():
        click.echo(f"export {name}={shlex.quote(value)}")
