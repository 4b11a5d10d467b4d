"""The `shearsweep` command. Each subcommand imports what is heavy only when it runs."""

import click

from shearsweep import __version__
from shearsweep_service.cli import hosting, tokens

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, message="shearsweep %(version)s")
def main() -> None:
    """Predict the stress distribution of a sheared colloid from the work done on it."""


for command in (hosting.serve, hosting.worker, tokens.token):
    main.add_command(command)
