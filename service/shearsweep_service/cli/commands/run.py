"""`run`: a sweep on this machine, with no server."""

from pathlib import Path
from typing import Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.output import (
    Output,
    model_output_flags,
    output_flags,
    phase_flag,
    replacing,
)
from shearsweep_service.cli.printing import remark, say_estimate
from shearsweep_service.cli.request_flags import RequestCommand


@click.command(cls=RequestCommand)
@options.dry_run
@model_output_flags
@phase_flag
@output_flags
@options.setting(
    "--data",
    type=options.FOLDER,
    help="The work folder, from which a run resumes. By default NAME.shearsweep for --out NAME.nc.",
)
@options.workers
def run(
    request: dict[str, Any], dry_run: bool, output: Output, data: Path | None, workers: int
) -> None:
    """Run a sweep on this machine, with no server.

    The request comes from flags, from a JSON or TOML file, or from both: flags win. A list for a
    field of the system sweeps that too. After Ctrl-C or a crash, the same command resumes.

    \b
      shearsweep run --pe 0:19 --out thinning.nc
      shearsweep run --pe 4,10 --coupling 1,2,4 --out coupling.nc
      shearsweep run --model langevin --pe 1,2 --precision mean_best=0.01
      shearsweep run request.toml --duration 120000
    """  # noqa: D301  (click keeps the lines after a backspace as they are)
    from shearsweep_service.cli import local_sweep
    from shearsweep_service.cli.report import report_sweep

    data = data or output.out.with_suffix(".shearsweep")
    if dry_run:
        say_estimate(local_sweep.estimate(request, output, data, workers), request, output.as_json)
        return
    with local_sweep.computed(request, output, data, workers) as (reader, sweep):
        _draw_potential(request, output)
        report_sweep(reader, sweep, output)


def _draw_potential(request: dict[str, Any], output: Output) -> None:
    """Write the figure of a potential that the request gives, and its numbers."""
    from shearsweep import figures
    from shearsweep.figures import potential
    from shearsweep_service.refusals import NotFoundError
    from shearsweep_service.results.capabilities import potentials_of
    from shearsweep_service.results.tables import as_csv
    from shearsweep_service.settings import Limits
    from shearsweep_service.sweeps.planning import plan_simulation
    from shearsweep_service.sweeps.request import parse_request
    from shearsweep_service.sweeps.systems import Systems

    asked = parse_request(request)
    if output.figures == "none" or not any(
        "potential" in x for _, x in Systems(asked.system).given()
    ):
        return
    try:
        table = potential.numbers(potentials_of(*plan_simulation(asked, Limits(), owner="")))
    except NotFoundError:  # A plug-in may mean something else by that name.
        return
    picture = figures.render(potential.draw(table, asked.name or ""), output.figures)
    for kind, content in ((output.figures, picture), ("csv", as_csv(table).encode())):
        with replacing(path := output.path("potential", suffix=f".{kind}")) as draft:
            draft.write_bytes(content)
        remark(f"The pair potential is in {path}.")
