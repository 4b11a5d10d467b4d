"""`status`, and the commands that look after the sweeps of a service or write them up."""

import sys
from pathlib import Path
from typing import Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.connection import awaited, connected, require_done, sweep_id, wait_flag
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.options import flag_for
from shearsweep_service.cli.output import scale_flags, scales_in
from shearsweep_service.cli.printing import (
    coordinates,
    megabytes,
    percent,
    remark,
    say,
    say_facts,
    say_json,
    say_records,
    say_warnings,
)
from shearsweep_service.client import Client, Sweep
from shearsweep_service.terminal import printable, rough_time, spelled


@click.command()
@click.argument("sweep_id", metavar="[ID]", required=False)
@click.option("--search", "q", metavar="WORDS", help="List those with these in name or notes.")
@click.option("--owner", metavar="NAME", help="List those of this user.")
@click.option(
    "--state", multiple=True, help="List those that are queued, running, done, failed or cancelled."
)
@click.option("--model", metavar="NAME", help="List those of this model; null for uploads.")
@click.option("--limit", type=click.IntRange(min=1), default=20, help="The most sweeps to list.")
@wait_flag
@options.as_json
@connected
def status(
    client: Client, sweep_id: str | None, limit: int, wait: bool, as_json: bool, **filters: Any
) -> None:
    """Show how far a sweep has come, or list and search the newest.

    Wherever a command takes an ID, a unique start of it will do.
    """
    filters["state"] = [state for text in filters["state"] for state in text.split(",")]
    is_search = any(filters.values())
    if sweep_id is not None:
        if is_search:
            raise CommandError("give an id or a search, not both")
        _show(client, client.status(sweep_id), wait, as_json)
        return
    if wait:
        raise CommandError("--wait needs the id of a sweep")
    sweeps = client.list(**filters, limit=limit)
    if as_json:
        say_json({"items": sweeps})
    elif sweeps:
        say_records([_listed(sweep) for sweep in sweeps])
    elif is_search:
        remark("No sweep matches.")
    else:
        remark("There are no sweeps; `shearsweep submit --pe 4,10,19` starts one.")


@click.command()
@sweep_id
@click.option("--name", help='A new name; "" removes it.')
@click.option("--notes", help="Free text, in place of any that it has.")
@options.as_json
@connected
def label(
    client: Client, sweep_id: str, name: str | None, notes: str | None, as_json: bool
) -> None:
    """Rename a sweep, or give it notes."""
    if name is None and notes is None:
        raise CommandError("give --name, --notes or both")
    _say_sweep(client.label(sweep_id, name=name, notes=notes), as_json)


@click.command()
@sweep_id
@options.as_json
@connected
def cancel(client: Client, sweep_id: str, as_json: bool) -> None:
    """Stop a sweep, and keep what it has finished."""
    _say_sweep(client.cancel(sweep_id), as_json)


@click.command()
@sweep_id
@wait_flag
@options.as_json
@connected
def resume(client: Client, sweep_id: str, wait: bool, as_json: bool) -> None:
    """Go on with a sweep that was cancelled or has failed."""
    _show(client, client.resume(sweep_id), wait, as_json)


@click.command()
@click.argument("sweep_ids", metavar="ID...", nargs=-1, required=True)
@click.option("--yes", "-y", is_flag=True, help="Do not ask first, as it does at a terminal.")
@connected
def delete(client: Client, sweep_ids: tuple[str, ...], yes: bool) -> None:
    """Remove sweeps, and the files that no other sweep uses.

    If any ID names no sweep, or several, nothing is removed.
    """
    names = {
        sweep.id: f"{sweep.id} ({sweep.name})" if sweep.name else sweep.id
        for sweep in map(client.status, sweep_ids)
    }
    question = printable(f"Delete {', '.join(names.values())} for good?")
    if not yes and sys.stdin.isatty() and not click.confirm(question, err=True):
        raise CommandError("nothing was deleted", Exit.FAILED)
    for whole_id, name in names.items():
        client.delete(whole_id)
        remark(f"Deleted {name}.")


@click.command()
@options.as_json
@connected
def usage(client: Client, as_json: bool) -> None:
    """Show who is using the service, and what they are running."""
    owners = list(client.usage().values())
    if as_json:
        say_json({"items": owners})
        return
    totals = [
        {
            "owner": each["owner"],
            "workers now": each["workers"],
            "sweeps": each["sweeps"],
            "core-hours": f"{each['core_hours']:.3f}",
            "disk": megabytes(each["disk_bytes"]),
        }
        for each in owners
    ]
    unfinished = [
        {"owner": each["owner"], "id": sweep["id"]}
        | _standing(sweep)
        | {"model": sweep["model"] or "upload", "name": sweep["name"] or ""}
        for each in owners
        for sweep in each["unfinished"]
    ]
    say_records(totals)
    if unfinished:
        say()
        say_records(unfinished)


@click.command()
@click.argument("source", metavar="ID|FILE")
@click.option("--window", metavar="TIME", help="The window of your results.")
@click.option("--observable", metavar="NAME", help="Their observable, if it is not the default.")
@click.option("--partial", is_flag=True, help="Describe what an unfinished sweep has so far.")
@scale_flags
@connected
def methods(client: Client, source: str, **query: Any) -> None:
    """Print a paragraph for a paper's methods section, with its references.

    It describes a sweep of a service, or with no server a file of results such as results.nc.
    """
    given = scales_in(query) | {name: value for name, value in query.items() if value}
    if "." not in source and not Path(source).is_file():
        text = client.methods(source, **given)
    elif given:
        raise CommandError(f"a file is described as it was made; leave out {flag_for(min(given))}")
    else:
        from shearsweep_service.cli import stored

        if not (text := stored.read(Path(source)).attrs.get("methods", "")):
            raise CommandError(
                f"{source} holds no methods: it is from an earlier release, or is not the results "
                "of a sweep. `run`, `fetch` and `analyze` write a file that has them"
            )
    for line in text.splitlines():
        say(line)


def _show(client: Client, sweep: Sweep, wait: bool, as_json: bool) -> None:
    if wait:
        sweep = awaited(client, sweep)
    _say_sweep(sweep, as_json)
    if wait:
        require_done(sweep)


def _say_sweep(sweep: Sweep, as_json: bool) -> None:
    if as_json:
        say_json(sweep)
        return
    say_facts(
        {
            "id": sweep.id,
            "name": sweep.name,
            "model": sweep.model,
            "parameters": _parameters(sweep),
            "owner": sweep.owner,
            "created": sweep.created,
            **_standing(vars(sweep)),
            "precision": {True: "met", False: "missed", None: None}[sweep.precision_met],
            "error": sweep.error,
            "notes": sweep.notes.splitlines(),
        }
    )
    say()
    say_records(
        [
            {name: spelled(value) for name, value in coordinates(point).items()}
            | {"state": point["state"], "progress": percent(point["progress"])}
            | {"": point["error"] or ""}
            for point in sweep.points
        ]
    )
    say_warnings(sweep.warnings)


def _listed(sweep: Sweep) -> dict[str, str]:
    return {
        "id": sweep.id,
        **_standing(vars(sweep)),
        "owner": sweep.owner,
        "created": sweep.created,
        "name": sweep.name or "",
        "parameters": f"{sweep.model or 'upload'}: {_parameters(sweep)}",
    }


def _standing(sweep: dict[str, Any]) -> dict[str, str]:
    left = rough_time(sweep["eta_seconds"]) if sweep["eta_seconds"] else ""
    return {"state": sweep["state"], "progress": percent(sweep["progress"]), "left": left}


def _parameters(sweep: Sweep) -> str:
    return "; ".join(f"{name} {text}" for name, text in sweep.parameters.items())
