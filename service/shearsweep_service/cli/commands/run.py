"""`run`: a sweep on this machine, with no server."""

from pathlib import Path
from typing import Any

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.output import (
    Output,
    model_output_flags,
    output_flags,
)
from shearsweep_service.cli.printing import remark, say_estimate
from shearsweep_service.cli.request_flags import RequestCommand


@click.command(cls=RequestCommand)
@options.dry_run
@model_output_flags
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
    field of the system sweeps that too. After Ctrl-C or a crash, the same command resumes. A file
    of results, NAME.nc, is run again into NAME-again.nc.

    \b
      shearsweep run --pe 0:19 --out thinning.nc
      shearsweep run --pe 4,10 --coupling 1,2,4 --out coupling.nc
      shearsweep run --model langevin --pe 1,2 --precision mean_best=0.01
      shearsweep run request.toml --duration 120000
      shearsweep run thinning.nc
    """  # noqa: D301  (click keeps the lines after a backspace as they are)
    from shearsweep_service.cli import local_sweep, stored
    from shearsweep_service.cli.report import report_sweep

    data = data or output.out.with_suffix(".shearsweep")
    if dry_run:
        say_estimate(local_sweep.estimate(request, output, data, workers), request, output.as_json)
        return
    given = request.get("system", {})
    with local_sweep.computed(request, output, data, workers) as (reader, sweep):
        is_own = any("potential" in x for x in (given if isinstance(given, list) else [given]))
        report_sweep(reader, sweep, output, reader.potential(output) if is_own else ())
    if original := click.get_current_context().obj:
        observable = original.results.attrs["observable"]
        path = output.path(None if observable == sweep.observable else observable)
        remark(original.verdict(stored.read(path)))
