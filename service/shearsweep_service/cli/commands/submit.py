"""`submit` and `fetch`: a request to a service, and its results from there."""

import warnings
from typing import Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.connection import awaited, connected, require_done, sweep_id, wait_flag
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.output import Output, model_output_flags, output_flags
from shearsweep_service.cli.printing import percent, remark, say, say_estimate, say_json
from shearsweep_service.cli.request_flags import RequestCommand
from shearsweep_service.client import Client, ResultWarning


@click.command(cls=RequestCommand)
@options.dry_run
@wait_flag
@options.as_json
@connected
def submit(
    client: Client, request: dict[str, Any], dry_run: bool, wait: bool, as_json: bool
) -> None:
    """Start a sweep on a service, and print its id.

    The request comes from flags, from a JSON or TOML file, or from both: flags win. A list for a
    field of the system sweeps that too.

    \b
      shearsweep submit --pe 0:19 --name "shear thinning"
      shearsweep submit request.json --duration 120000 --dry-run
    """  # noqa: D301  (click keeps the lines after a backspace as they are)
    if dry_run:
        say_estimate(client.estimate(request), request, as_json)
        return
    sweep = client.submit(request)
    if not as_json:
        say(sweep.id)
    remark(f"`shearsweep fetch {sweep.id} --wait` gets its results.")
    if wait:
        sweep = awaited(client, sweep)
    if as_json:
        say_json(sweep)
    if wait:
        require_done(sweep)


@click.command()
@sweep_id
@wait_flag
@click.option("--partial", is_flag=True, help="Take what an unfinished sweep has so far.")
@model_output_flags
@output_flags
@connected
def fetch(client: Client, sweep_id: str, wait: bool, partial: bool, output: Output) -> None:
    """Download a sweep's results and figures, and print its table."""
    sweep = client.status(sweep_id)
    rates = [point["pe"] for point in sweep.points]
    output.check_points(rates, has_particles="structure" in sweep.links)
    if wait:
        sweep = awaited(client, sweep)
    if sweep.state not in {"done", "failed"} and not partial:
        mend = "--partial" if sweep.ended else "--wait, or --partial"
        raise CommandError(
            f"the sweep is {sweep.state}, at {percent(sweep.progress)}; "
            f"pass {mend} for what there is so far",
            Exit.FAILED if sweep.ended else Exit.UNFINISHED,
        )
    from shearsweep_service.cli.report import report_sweep

    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # it prints them
        report_sweep(client, sweep, output, partial=partial)
