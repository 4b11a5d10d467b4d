"""`submit` and `fetch`: a request to a service, and its results from there."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.connecting import awaited, connected, require_done, wait_flag
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.output import Output, output_flags, scale_flags
from shearsweep_service.cli.printing import remark, say, say_json
from shearsweep_service.cli.request_flags import RequestCommand
from shearsweep_service.cli.showing import percent, say_estimate
from shearsweep_service.cli.structure_files import check_viewed, particle_files, structure_flag

if TYPE_CHECKING:
    import xarray as xr

    from shearsweep_service.client import Client, Sweep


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
        say_estimate(client.estimate(request), as_json, to_precision=bool(request.get("precision")))
        return
    sweep = client.submit(request)
    if not as_json:
        say(sweep.id)
    remark(f"`shearsweep fetch {sweep.id} --wait` gets its results.")
    if wait:
        sweep = awaited(client, sweep)
    if as_json:
        say_json(asdict(sweep))
    if wait:
        require_done(sweep)


@click.command()
@click.argument("sweep_id", metavar="ID")
@wait_flag
@click.option("--partial", is_flag=True, help="Take what an unfinished sweep has so far.")
@structure_flag
@scale_flags
@output_flags
@connected
def fetch(
    client: Client,
    sweep_id: str,
    wait: bool,
    partial: bool,
    viewed: Sequence[float],
    output: Output,
) -> None:
    """Download a sweep's results and figures, and print its table."""
    sweep = client.status(sweep_id)
    rates = [point["pe"] for point in sweep.points]
    check_viewed(viewed, rates, has_particles="structure" in sweep.links)
    if wait:
        sweep = awaited(client, sweep)
    if sweep.state not in {"done", "failed"} and not partial:
        mend = "--partial" if sweep.ended else "--wait, or --partial"
        raise CommandError(
            f"the sweep is {sweep.state}, at {percent(sweep.progress)}; "
            f"pass {mend} for what there is so far",
            Exit.FAILED if sweep.ended else Exit.UNFINISHED,
        )
    from shearsweep_service.cli.report import report
    from shearsweep_service.client import ResultWarning

    source = _Served(client, sweep, output, partial)
    extras = particle_files(source, sweep.points, viewed, output)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # it prints them
        report(source, sweep.observables, output, sweep, extras)


@dataclass(frozen=True)
class _Served:
    client: Client
    sweep: Sweep
    output: Output
    partial: bool

    def dataset(self, observable: str) -> xr.Dataset:
        return self.client.results(self.sweep, **self._query(observable))

    def figure(self, observable: str, name: Any) -> bytes:
        form = {"format": self.output.figures, "order": self.output.order}
        return self.client.figure(self.sweep, name, **form, **self._query(observable)).content

    def particle_file(self, name: str, query: dict[str, Any]) -> bytes:
        query = query | {"partial": self.partial}
        match name.split("."):
            case ["trajectory", _]:
                return self.client.trajectory(self.sweep, **query).encode()
            case ["structure", "nc"]:
                from shearsweep_worker.storage.files import encode

                return encode(self.client.structure(self.sweep, **query, **self.output.scales))
        figure: Any = name.partition(".")[0]
        query |= {"format": self.output.figures, **self.output.scales}
        return self.client.figure(self.sweep, figure, **query).content

    def _query(self, observable: str) -> dict[str, Any]:
        query = {"observable": observable, "window": self.output.window, "partial": self.partial}
        return query | self.output.scales
