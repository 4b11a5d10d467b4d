"""The results of a sweep as datasets, which JSON, CSV, netCDF and the figures then show."""

import math
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from shearsweep import analysis as theory
from shearsweep import figures
from shearsweep.analysis.tabulate import physical
from shearsweep.analysis.tabulate.whole import PARTS, gathered
from shearsweep.caveats import as_attrs
from shearsweep.figures import arrangement
from shearsweep.figures.drawing import MODULES
from shearsweep.figures.lines import Scale
from shearsweep_service.refusals import NotFoundError, NotReadyError
from shearsweep_service.results import caches
from shearsweep_service.results.joining import Join, Parts
from shearsweep_service.results.loading import Loader, Read
from shearsweep_service.results.methods.paragraph import paragraph
from shearsweep_service.results.piecemeal import written
from shearsweep_service.results.portion import Portion
from shearsweep_service.results.selection import Selection
from shearsweep_service.results.viewing import require_particles, view_of
from shearsweep_service.sweeps import precision
from shearsweep_service.sweeps.status import Plan, PointStatus, SweepStatus, system_label
from shearsweep_service.terminal import printable
from shearsweep_worker.storage.addresses import Analysis, Point
from shearsweep_worker.storage.files import DataFolder, encode
from shearsweep_worker.storage.results import read_result, read_row

_FRAMES_OF_FIGURE = {"structure": None, "snapshot": 1}


class Results:
    """Reads one sweep, as it stood when this was made."""

    def __init__(self, status: SweepStatus, plan: Plan, loader: Loader, scratch: Path) -> None:
        self.sweep = status.sweep
        self._plan = [(point, now) for (point, _), now in zip(plan, status.points, strict=True)]
        self._loader = loader
        self._scratch = scratch
        self._joins: dict[Hashable, Join] = {}

    def close(self) -> None:
        """Give back what an unfinished read holds."""
        self._loader.close()
        for join in self._joins.values():
            join.close()

    def cumulants(self, selection: Selection) -> xr.Dataset:
        """The work cumulants and the free energy of one point."""
        return self._of_point(theory.cumulants, selection, window=selection.window)

    def distribution(self, selection: Selection, order: Any) -> xr.Dataset:
        """The predicted, direct and equilibrium distributions of one point."""
        return self._of_point(theory.distribution, selection, window=selection.window, order=order)

    def convergence(self, selection: Selection) -> xr.Dataset:
        """The predicted peaks of one point at each window of its ladder."""
        return self._of_point(theory.convergence, selection)

    def correlation(self, selection: Selection) -> xr.Dataset:
        """The autocorrelation of one point, and its running integral."""
        return self._of_point(theory.correlation, selection)

    def particles(
        self, selection: Selection, frames: int | None = None, every: int = 1
    ) -> xr.Dataset:
        """A trajectory of one point, or without `frames` its correlations."""
        return self._particles([selection.point(self._plan)], selection, frames, every)

    def flow_curve(self, selection: Selection) -> xr.Dataset:
        """One entry for each point."""
        available = self._available(selection.points(self._plan), selection)

        def table() -> xr.Dataset:
            with closing(self._joined(available, selection.window, None)) as join:
                return join.table()

        answer = caches.answer((selection.window, available.subject), table)
        return available.converter(selection.scales)(answer)

    def whole(self, selection: Selection) -> xr.Dataset:
        """The sweep as one dataset, which also holds the name and the request."""
        join, finished = self._whole(selection)
        with closing(join):
            return finished(join.table())

    def whole_file(self, selection: Selection) -> bytes | AbstractContextManager[Path]:
        """The same as netCDF. If it is too large to hold, it is a file that lasts for the block."""
        join, finished = self._whole(selection)
        if len(join.groups()) > 1:
            return written(join, finished, self._scratch)
        with closing(join):
            return encode(finished(join.table()))

    def figure(
        self, name: str, selection: Selection, order: Any = 2, scale: Scale = "auto"
    ) -> Figure:
        """One of `shearsweep.figures.FIGURES`, or a figure of the particles."""
        if name == "snapshot":
            return figures.draw(name, self.figure_numbers(name, selection))
        if name == "structure":
            return figures.draw(name, self._particles(selection.points(self._plan), selection))
        read, tables = self._for_figure(name, selection)
        general = as_attrs(read.warnings, "sweep_")
        warned = {label: table.assign_attrs(general) for label, table in tables.items()}
        return figures.draw(name, warned, order=order, scale=scale, title=read.title)

    def figure_numbers(
        self, name: str, selection: Selection, order: Any = 2, scale: Scale = "auto"
    ) -> xr.Dataset:
        """The numbers behind a figure."""
        if name in _FRAMES_OF_FIGURE:
            seen = self._particles(selection.points(self._plan), selection, _FRAMES_OF_FIGURE[name])
            return arrangement.numbers(name, seen).assign(partial=seen["partial"])
        read, tables = self._for_figure(name, selection)
        numbers = figures.numbers(name, tables, order=order, scale=scale)
        return read.describe(numbers.assign_attrs(physical.stated(selection.scales)))

    def methods(self, selection: Selection) -> str:
        """How these results were made, as a paragraph with its references."""
        read = self._read(selection.points(self._plan), selection, read_row)
        points = [analysis.point for analysis in read.analyses]
        entries = list(zip(points, read.statuses, read.results, strict=True))
        return paragraph(self.sweep, entries, selection.window, partial=read.partial)

    def series_file(self, selection: Selection) -> AbstractContextManager[Path]:
        """The series of one point, as a netCDF file that lasts for the block."""
        return self._loader.series_file(self._analysis(*selection.point(self._plan), selection))

    def _of_point(
        self, view: Callable[..., xr.Dataset], selection: Selection, **options: Any
    ) -> xr.Dataset:
        read = self._read([selection.point(self._plan)], selection)
        return read.describe(read.converter(selection.scales)(view(read.results[0], **options)))

    def _whole(self, selection: Selection) -> tuple[Join, Callable[[xr.Dataset], xr.Dataset]]:
        """All that `results.nc` holds, and what gives any part of it its units and its name."""
        available = self._available(selection.points(self._plan), selection)
        convert = available.converter(selection.scales)
        join = self._joined(available, selection.window, PARTS)
        return join, lambda table: convert(table).assign_attrs(self.sweep.attributes)

    def _joined(self, available: Portion, window: theory.Window, parts: Parts) -> Join:
        """A read that is tried again goes on from the points that it has joined."""
        if (key := (parts, window, available.subject)) not in self._joins:
            self._joins[key] = Join(available, window, parts, self._scratch)
        while few := self._joins[key].wanted():
            self._joins[key].add(self._loaded(few, window, read_result if parts else read_row))
            self._loader.forget()
        return self._joins.pop(key)

    def _for_figure(self, name: str, selection: Selection) -> tuple[Portion, dict[str, xr.Dataset]]:
        """What was read, and each system's table with the parts that the figure needs."""
        plan, parts, window = selection.points(self._plan), MODULES[name].PARTS, selection.window
        if name == "paths":
            read = self._for_paths(plan, selection)
            tables = {system_label(read.statuses[0].swept): gathered(read.results, window, parts)}
        else:
            with closing(self._joined(self._available(plan, selection), window, parts)) as join:
                read, tables = join.portion, dict(join.by_system())
        if name == "viscosity" and name not in next(iter(tables.values())):
            raise NotFoundError(f"the model {self.sweep.model!r} has no stress, and no viscosity")
        convert = read.converter(selection.scales)
        return read, {label: convert(table) for label, table in tables.items()}

    def _for_paths(self, plan: Plan, selection: Selection) -> Portion:
        """A result holds the paths for its default window alone."""
        read = self._most_driven(plan, selection)
        if selection.window != "auto":
            (usual,) = self._loader.load(read.analyses)
            asked = self._loader.at_window(read.analyses[0], usual, selection.window)
            read = replace(read, analyses=[asked])
        return replace(read, results=self._loader.load(read.analyses))

    def _particles(
        self, plan: Plan, selection: Selection, frames: int | None = None, every: int = 1
    ) -> xr.Dataset:
        require_particles(self.sweep)
        read = self._most_driven(plan, selection)
        view = view_of(read.analyses[0], frames, every)
        (seen,) = self._loader.load([view], DataFolder.read)  # a film is too large for the cache
        point = printable(self.sweep.label(read.statuses[0]))
        named = seen.assign_attrs(title=self.sweep.attributes["title"], point=point)
        return read.describe(read.converter(selection.scales)(named))

    def _most_driven(self, plan: Plan, selection: Selection) -> Portion:
        available = self._available(plan, selection)
        analysis, status = max(
            zip(available.analyses, available.statuses, strict=True),
            key=lambda x: (abs(x[1].pe), x[1].pe),
        )
        return Portion(self.sweep, [analysis], [status], [])

    def _read(self, plan: Plan, selection: Selection, part: Read = caches.whole) -> Portion:
        return self._loaded(self._available(plan, selection), selection.window, part)

    def _loaded(self, read: Portion, window: theory.Window, part: Read) -> Portion:
        results = self._loader.load(read.analyses, part)
        shortfalls = [
            each.at(self.sweep.drive, status.pe).about(system_label(status.swept))
            for analysis, status, result in zip(read.analyses, read.statuses, results, strict=True)
            for each in precision.shortfalls(analysis.point, result)
        ]
        if window != "auto":
            lacking = [
                i for i, result in enumerate(results) if not theory.has_window(result, window)
            ]
            extra = [self._loader.at_window(read.analyses[i], results[i], window) for i in lacking]
            for i, result in zip(lacking, self._loader.load(extra, part), strict=True):
                results[i] = result
        return replace(read, results=results, shortfalls=shortfalls)

    def _available(self, plan: Plan, selection: Selection) -> Portion:
        """What can be read of these points. A failed one is left out, as waiting cannot help."""
        read = Portion(self.sweep, [], [], [])
        for point, status in plan:
            try:
                read.analyses.append(self._analysis(point, status, selection))
                read.statuses.append(status)
            except NotReadyError as error:
                if not (selection.partial or status.state == "failed"):
                    raise
                read.omissions.append(f"{error}.")
        if not read.analyses:
            raise NotReadyError(read.omissions[0])
        return read

    def _analysis(self, point: Point, status: PointStatus, selection: Selection) -> Analysis:
        label = self.sweep.label(status)
        if status.state == "failed":
            raise NotReadyError(f"{label} failed: {(status.error or '').rstrip('.')}")
        if status.state != "done" and not selection.partial:
            raise NotReadyError(
                f"{label} is {status.state}, at {math.floor(100 * status.progress)}%; "
                "add partial=true for results from what there is so far"
            )
        observable = selection.observable or self.sweep.observable
        if analysis := self._loader.analysis(point, status, observable):
            return analysis
        raise NotReadyError(f"{label} has too few samples past its burn-in to analyse")
