"""The work of `run`: the service's own lab, opened for one sweep."""

import logging
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from shearsweep import figures
from shearsweep.dimensions import Scales
from shearsweep.models.pace import pace
from shearsweep.structure.trajectory import extended_xyz
from shearsweep_service.cli import options
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.output import Output
from shearsweep_service.cli.printing import remark
from shearsweep_service.cli.report import report
from shearsweep_service.cli.showing import say_estimate
from shearsweep_service.cli.structure_files import check_viewed, particle_files
from shearsweep_service.client import returned
from shearsweep_service.client.returned import parsed
from shearsweep_service.dispatch.estimate import Estimate
from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.dispatch.schedule import seconds_to_finish
from shearsweep_service.http.replies import EstimateReply, SweepReply
from shearsweep_service.lab import Lab, open_lab
from shearsweep_service.refusals import InvalidError, OverLimitError, RefusalError, StartupError
from shearsweep_service.results.reader import Results
from shearsweep_service.results.selection import Selection
from shearsweep_service.results.units import dimensions_of
from shearsweep_service.results.viewing import FRAMES, has_particles
from shearsweep_service.settings import NO_CATALOGUE, Settings
from shearsweep_service.store.tokens import LOCAL_USER
from shearsweep_service.sweeps.costs import check_window
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import SweepRequest, parse_request
from shearsweep_service.sweeps.status import Plan, Sweep
from shearsweep_service.terminal import ProgressBar, spelled
from shearsweep_worker.storage.addresses import Simulated
from shearsweep_worker.storage.files import STAMP, DataFolder, encode

_POLL_SECONDS = 0.2


def run_sweep(
    body: dict[str, Any], output: Output, *, data: Path, workers: int, viewed: Sequence[float]
) -> None:
    """Compute what the work folder lacks of a request, and report the results."""
    # Stored segments are all that resuming takes. With a catalogue that ends with the process, no
    # earlier sweep in the folder starts again, and those of a stopped service are left as they are.
    settings = Settings(data=data, catalogue=NO_CATALOGUE, workers=workers, dashboard_port=None)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as when a batch job runs out
    options.start_log(logging.WARNING)
    try:
        request, _, _ = _checked(body, settings, output, viewed)
        with open_lab(settings) as lab:
            status = lab.submit(request, LOCAL_USER)
            resuming = f", which has {int(100 * status.progress)}% of it" if status.progress else ""
            remark(f"The sweep's work folder is {data}{resuming}.")
            sweep = _follow(lab, status.sweep.id)
            source = _Computed(lab.results(sweep.id, LOCAL_USER), output)
            extras = particle_files(source, sweep.points, viewed, output)
            report(source, sweep.observables, output, sweep, extras)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The same command resumes the sweep.")
        raise
    except StartupError as error:
        raise CommandError(str(error), Exit.FAILED) from None
    except RefusalError as error:
        mistaken = isinstance(error, InvalidError | OverLimitError)
        raise CommandError(str(error), Exit.BAD_INPUT if mistaken else Exit.FAILED) from None


def estimate_sweep(
    body: dict[str, Any], output: Output, *, data: Path, workers: int, viewed: Sequence[float]
) -> None:
    """Say what `run_sweep` would cost, at the pace of this machine. Nothing is written."""
    try:
        _, sweep, plan = _checked(body, Settings(), output, viewed)
    except RefusalError as error:
        raise CommandError(str(error)) from None
    progress = SweepProgress(sweep, plan, DataFolder(data))
    (seconds,) = seconds_to_finish([progress], workers, pace())
    reply = EstimateReply.of(Estimate.of(progress, seconds))
    estimate = parsed(returned.Estimate, reply.model_dump())
    say_estimate(estimate, output.as_json, to_precision=bool(body.get("precision")))


def _checked(
    body: dict[str, Any], settings: Settings, output: Output, viewed: Sequence[float]
) -> tuple[SweepRequest, Sweep, Plan]:
    """The request and its plan, or a refusal before any folder is made or worker started."""
    request = parse_request(body)
    sweep, plan = plan_simulation(request, settings.limits, LOCAL_USER.name)
    check_viewed(viewed, request.rates, has_particles=has_particles(sweep))
    sources = [point.source for point, _ in plan if isinstance(point.source, Simulated)]
    if output.scales:
        dimensions_of(sweep, sources)
    replica = min(source.duration for source in sources) / request.replicas
    if output.window != "auto" and output.window >= replica:
        raise CommandError(
            f"--window {output.window:g} does not fit in a replica, which lasts {replica:g}; "
            "shorten it, or raise the duration"
        )
    interval = max(source.ensemble.sample_interval for source in sources)
    if output.window != "auto" and output.window < interval / 2:  # it is rounded to whole samples
        raise CommandError(
            f"--window {output.window:g} is shorter than the time between samples, {interval:g}; "
            "lengthen it, or lower --sample-interval"
        )
    if output.window != "auto":
        for source in sources:
            check_window(
                DataFolder(settings.data), source, output.window, source.ensemble.sample_interval
            )
    return request, sweep, plan


def _follow(lab: Lab, sweep_id: str) -> returned.Sweep:
    cluster = lab.dispatcher.cluster
    with ProgressBar() as bar:
        while True:
            sweep = parsed(returned.Sweep, SweepReply.of(lab.status(sweep_id)).model_dump())
            if sweep.ended or cluster.workers:
                bar.show(sweep.progress, sweep.summary, sweep.eta_seconds)
            elif cluster.roster.refusals:
                raise StartupError(f"a worker cannot start: {cluster.roster.refusals[0]}")
            else:
                bar.show(sweep.progress, "starting workers, which compile on first use")
            if sweep.ended:
                return sweep
            time.sleep(_POLL_SECONDS)


@dataclass(frozen=True)
class _Computed:
    results: Results
    output: Output

    def dataset(self, observable: str) -> xr.Dataset:
        return self.results.whole(self._selection(observable)).assign_attrs(STAMP)

    def figure(self, observable: str, name: str) -> bytes:
        figure = self.results.figure(name, self._selection(observable), self.output.order)
        return figures.render(figure, self.output.figures)

    def particle_file(self, name: str, query: dict[str, Any]) -> bytes:
        system = {field: spelled(value) for field, value in query.items() if field != "pe"}
        selection = Selection(pe=[query["pe"]], system=system, scales=self._scales)
        match name.split("."):
            case ["trajectory", _]:
                motion = self.results.particles(replace(selection, scales=None), FRAMES)
                return "".join(extended_xyz(motion)).encode()
            case ["structure", "nc"]:
                return encode(self.results.particles(selection))
        figure = self.results.figure(name.partition(".")[0], selection)
        return figures.render(figure, self.output.figures)

    def _selection(self, observable: str) -> Selection:
        return Selection(observable=observable, window=self.output.window, scales=self._scales)

    @property
    def _scales(self) -> Scales | None:
        return Scales(**self.output.scales) if self.output.scales else None
