"""`token`: who may use the service. It works on the catalogue, whether the service runs or not."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from shearsweep_service.cli import options
from shearsweep_service.settings import catalogue_path
from shearsweep_service.store.opening import open_catalogue
from shearsweep_service.store.tokens import Tokens


@click.group()
def token() -> None:
    """Manage tokens. The first one locks the service, for good."""


@token.command()
@click.argument("name")
@click.option("--admin", is_flag=True, help="May change and delete everybody's sweeps.")
@options.data
@options.catalogue
def add(name: str, admin: bool, data: Path, catalogue: Path | None) -> None:
    """Make a token for NAME and print it. It cannot be shown again."""
    with _tokens(data, catalogue, may_begin=True) as tokens:
        click.echo(tokens.add(name, admin=admin))


@token.command("list")
@options.data
@options.catalogue
def list_holders(data: Path, catalogue: Path | None) -> None:
    """Show who has a token."""
    with _tokens(data, catalogue) as tokens:
        for user, created in tokens.holders():
            click.echo(f"{user.name}\t{'admin' if user.admin else 'user'}\t{created}")


@token.command()
@click.argument("name")
@options.data
@options.catalogue
def revoke(name: str, data: Path, catalogue: Path | None) -> None:
    """End the access of NAME, at once."""
    with _tokens(data, catalogue) as tokens:
        tokens.revoke(name)


@contextmanager
def _tokens(data: Path, catalogue: Path | None, *, may_begin: bool = False) -> Iterator[Tokens]:
    """Tokens in a stray catalogue would lock nothing, so only an empty folder gets a new one."""
    path = catalogue_path(data, catalogue)
    is_new = may_begin and data.is_dir() and not any(data.iterdir())
    if not (is_new or path.exists()):
        raise click.ClickException(
            f"there is no catalogue at {path.resolve()}; pass the service's --data and "
            "--catalogue. For a new service, start it first, or make its empty data folder"
        )
    try:
        with closing(open_catalogue(data, catalogue, pair=is_new)) as database:
            yield Tokens(database)
    except ValueError as error:
        raise click.ClickException(str(error)) from None
