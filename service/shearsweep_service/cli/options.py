"""Flags that several commands share, and the log that they print."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from shearsweep_service.settings import DEFAULT_DATA, available_cores

F = TypeVar("F", bound=Callable[..., Any])


def flag_for(field: str) -> str:
    """The flag that gives a field: --some-field for some_field."""
    return "--" + field.replace("_", "-")


def setting(flag: str, *names: str, **attributes: Any) -> Callable[[F], F]:
    """A flag that is also an environment variable: --some-flag is SHEARSWEEP_SOME_FLAG."""
    variable = "SHEARSWEEP_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, show_envvar=True, **attributes)


FOLDER = click.Path(file_okay=False, path_type=Path)

data = setting("--data", type=FOLDER, default=DEFAULT_DATA, help="The data folder.")
catalogue = setting(
    "--catalogue",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The catalogue file, for a local disk where the data folder is on NFS.",
)
workers = setting(
    "--workers",
    type=click.IntRange(min=1),
    default=available_cores,
    show_default="one for each core",
    help="Worker processes to start.",
)
dry_run = click.option("--dry-run", is_flag=True, help="Only estimate its time and disk.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print only JSON, for a script.")


def start_log(level: int = logging.INFO) -> None:
    """Print our own log on standard error, and of the libraries' only what we do not report."""
    logging.basicConfig(format="%(asctime)s  %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("shearsweep").setLevel(level)
    logging.captureWarnings(capture=True)
    import distributed  # noqa: F401  (it sets its log levels as it is imported)

    for name in ("distributed", "bokeh", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
