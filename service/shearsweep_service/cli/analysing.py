"""The work of `analyze`: what a worker does for an upload, done in this process."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from shearsweep import analysis, figures, readers
from shearsweep.analysis import Window
from shearsweep.caveats import as_attrs
from shearsweep_service.cli.exits import CommandError
from shearsweep_service.cli.output import Output
from shearsweep_service.cli.printing import remark, say
from shearsweep_service.cli.report import report
from shearsweep_service.results.tables import marked
from shearsweep_service.sweeps.status import Sweep
from shearsweep_service.terminal import ProgressBar, printable
from shearsweep_worker.storage.files import STAMP


def analyse_files(
    files: Sequence[tuple[float | None, Path]],
    reading: readers.SeriesOptions,
    output: Output,
    *,
    name: str | None,
) -> None:
    """Read the file at each rate, analyse them together, and report the results."""
    rates, paths = zip(*files, strict=True)
    request = reading.model_dump(mode="json") | {"rates": rates, "files": list(map(str, paths))}
    try:
        readout = readers.read([readers.SeriesFile(*file) for file in files], reading)
        request["sources"] = readout.sources
        sweep = Sweep(name=name and printable(name), owner="local", request=request)
        tell = remark if output.as_json else say
        for line in ("Taken:", *(f"  {source}" for source in readout.sources), ""):
            tell(line)
        points = _analysed(readout.series, output.window)
        report(_Analysed(points, sweep, output), sorted(points.keys() - {"stress"}), output)
    except (readers.ReadError, analysis.AnalysisError) as error:
        hint = " (as in --series 0=FILE)" * ("states no shear rate" in str(error))
        raise CommandError(f"{error}{hint}") from None


def _analysed(series: Sequence[analysis.Series], window: Window) -> dict[str, list[xr.Dataset]]:
    """The points of each observable."""
    points: dict[str, list[xr.Dataset]] = {}
    with ProgressBar() as bar:
        bar.show(0, "analysing")
        at_rest = {one.observable: analysis.analyze(one) for one in series if not one.rate}
        for done, one in enumerate(series, start=1):
            point = at_rest[one.observable]
            if one.rate:  # at rest no work is done, so the window changes nothing
                point = analysis.analyze(one, equilibrium=point, window=window)
            points.setdefault(one.observable, []).append(point)
            bar.show(done / len(series), "analysing" if done < len(series) else "done")
    return points


@dataclass(frozen=True)
class _Analysed:
    points: dict[str, list[xr.Dataset]]
    sweep: Sweep
    output: Output

    def dataset(self, observable: str) -> xr.Dataset:
        whole = analysis.combine(self.points[observable], window=self.output.window)
        stated = self.sweep.attributes | STAMP | as_attrs([], "sweep_")  # as an upload's has them
        return marked(whole, partial=False).assign_attrs(stated)

    def figure(self, observable: str, name: str) -> bytes:
        figure = figures.draw(
            name,
            self.points[observable],
            window=self.output.window,
            order=self.output.order,
            title=self.sweep.name,
        )
        return figures.render(figure, self.output.figures)
