"""A sweep with no server: the service's own lab, opened in this process for one request."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from shearsweep import figures
from shearsweep.figures import potential
from shearsweep.figures.points import Options
from shearsweep.models.pace import pace
from shearsweep.structure.trajectory import extended_xyz
from shearsweep_service import client
from shearsweep_service.cli import options
from shearsweep_service.cli.exits import CommandError
from shearsweep_service.cli.output import File, Output
from shearsweep_service.cli.printing import percent, remark
from shearsweep_service.client.returned import parsed
from shearsweep_service.dispatch.estimate import Estimate, seconds_to_finish
from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.http import queries
from shearsweep_service.http.replies import EstimateReply, SweepReply
from shearsweep_service.lab import Lab, open_lab
from shearsweep_service.refusals import NotFoundError, StartupError
from shearsweep_service.results.capabilities import (
    FRAMES,
    dimensions_of,
    has_particles,
    potentials_of,
)
from shearsweep_service.results.reader import Results
from shearsweep_service.results.tables import as_csv
from shearsweep_service.settings import NO_CATALOGUE, Limits, Settings
from shearsweep_service.store.tokens import LOCAL_USER
from shearsweep_service.sweeps.costs import check_window
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import SweepRequest, parse_request
from shearsweep_service.sweeps.status import Plan, Sweep
from shearsweep_service.terminal import ProgressBar, spelled
from shearsweep_worker.storage.addresses import Simulated
from shearsweep_worker.storage.files import STAMP, DataFolder

_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class LocalReader:
    """Reads the lab's one sweep, as the methods of a `Client` with these names read a service's."""

    _results: Results
    _plan: Plan

    def results(self, _sweep: client.Sweep, **query: Any) -> xr.Dataset:
        """What `results.nc` holds."""
        return self._results.whole(_parsed(query).selection).assign_attrs(STAMP)

    def series(self, _sweep: client.Sweep, **query: Any) -> Path:
        """The samples of one point, in a file that lasts until the next is asked for."""
        self._results.close()
        return self._results.series_file(_parsed(query).selection)

    def structure(self, _sweep: client.Sweep, **query: Any) -> xr.Dataset:
        """The correlations of one point's particles."""
        return self._results.particles(_parsed(query).selection)

    def trajectory(self, _sweep: client.Sweep, **query: Any) -> str:
        """The motion of one point's particles, as extended XYZ."""
        return "".join(extended_xyz(self._results.particles(_parsed(query).selection, FRAMES)))

    def figure(self, _sweep: client.Sweep, name: str, **query: Any) -> client.Picture:
        """An image file in the query's `format`."""
        kind, asked = query.pop("format"), _parsed(query)
        figure = self._results.figure(name, asked.selection, asked.options)
        return client.Picture(figures.render(figure, kind), kind)

    def potential(self, output: Output) -> Iterator[File]:
        """The figure of the pair potential, and its numbers."""
        sweep = self._results.sweep
        with suppress(NotFoundError):  # A plug-in may mean something else by that name.
            table = potential.numbers(potentials_of(sweep, self._plan))
            for path in output.figure_paths(None, ["potential"]).values():
                figure = potential.draw(table, Options(title=sweep.name))
                yield path, figures.render(figure, output.figures)
                yield path.with_suffix(".csv"), as_csv(table).encode()


def _parsed(query: dict[str, Any]) -> queries.Figure:
    """The query as the service would get it. That of a figure has every parameter."""
    texts = {name: spelled(value) for name, value in query.items()}
    return queries.Figure.model_validate(texts | {"pe": [query["pe"]] if "pe" in query else []})


@contextmanager
def computed(
    body: dict[str, Any], output: Output, data: Path, workers: int
) -> Iterator[tuple[LocalReader, client.Sweep]]:
    """Compute what the work folder lacks of a request. Its results can be read within the block."""
    # Stored segments are all that resuming takes. With a catalogue that ends with the process, no
    # earlier sweep in the folder starts again, and those of a stopped service are left as they are.
    settings = Settings(data=data, catalogue=NO_CATALOGUE, workers=workers, dashboard_port=None)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as when a batch job runs out
    options.start_log(logging.WARNING)
    try:
        request = parse_request(body)
        _, plan = _checked_plan(request, output, DataFolder(data))
        with open_lab(settings) as lab:
            status = lab.submit(request, LOCAL_USER)
            resuming = f", which has {percent(status.progress)} of it" if status.progress else ""
            remark(f"The sweep's work folder is {data}{resuming}.")
            sweep = _awaited(lab, status.sweep.id)
            with closing(lab.results(sweep.id, LOCAL_USER)) as results:
                yield LocalReader(results, plan), sweep
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The same command resumes the sweep.")
        raise


def estimate(body: dict[str, Any], output: Output, data: Path, workers: int) -> client.Estimate:
    """What `computed` would cost, at the pace of this machine. Nothing is written."""
    folder = DataFolder(data)
    progress = SweepProgress(*_checked_plan(parse_request(body), output, folder), folder)
    (seconds,) = seconds_to_finish([progress], workers, pace())
    return parsed(client.Estimate, EstimateReply.of(Estimate.of(progress, seconds)).model_dump())


def _checked_plan(request: SweepRequest, output: Output, folder: DataFolder) -> tuple[Sweep, Plan]:
    """The plan of a request, or a refusal before any folder is made or worker started."""
    sweep, plan = plan_simulation(request, Limits(), LOCAL_USER.name)
    output.check_points(request.rates, has_particles=has_particles(sweep))
    sources = [point.source for point, _ in plan if isinstance(point.source, Simulated)]
    if output.scales:
        dimensions_of(sweep, sources)
    if (window := output.window) == "auto":
        return sweep, plan
    replica = min(source.duration for source in sources) / request.replicas
    if window >= replica:
        raise CommandError(
            f"--window {window:g} does not fit in a replica, which lasts {replica:g}; "
            "shorten it, or raise the duration"
        )
    interval = max(source.ensemble.sample_interval for source in sources)
    if window < interval / 2:  # it is rounded to whole samples
        raise CommandError(
            f"--window {window:g} is shorter than the time between samples, {interval:g}; "
            "lengthen it, or lower --sample-interval"
        )
    for source in sources:
        check_window(folder, source, window, source.ensemble.sample_interval)
    return sweep, plan


def _awaited(lab: Lab, sweep_id: str) -> client.Sweep:
    cluster = lab.dispatcher.cluster
    with ProgressBar() as bar:
        while True:
            sweep = parsed(client.Sweep, SweepReply.of(lab.status(sweep_id)).model_dump())
            if sweep.ended or cluster.workers:
                bar.show(sweep.progress, sweep.summary, sweep.eta_seconds)
            elif cluster.refusals:
                raise StartupError(f"a worker cannot start: {cluster.refusals[0]}")
            else:
                bar.show(sweep.progress, "starting workers, which compile on first use")
            if sweep.ended:
                return sweep
            time.sleep(_POLL_SECONDS)
