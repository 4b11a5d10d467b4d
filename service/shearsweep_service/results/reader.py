"""The results of a sweep as datasets, which JSON, CSV, netCDF and the figures then show."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from shearsweep import analysis as theory
from shearsweep import figures
from shearsweep.analysis.tabulate import physical
from shearsweep.analysis.tabulate.whole import gathered
from shearsweep.figures import arrangement
from shearsweep.figures.drawing import MODULES
from shearsweep.figures.lines import Scale
from shearsweep_service.refusals import NotFoundError, NotReadyError
from shearsweep_service.results import caches
from shearsweep_service.results.facts import facts_of_systems, with_columns
from shearsweep_service.results.grid import on_grid
from shearsweep_service.results.loading import Loader, Read
from shearsweep_service.results.methods.paragraph import paragraph
from shearsweep_service.results.portion import Portion
from shearsweep_service.results.selection import Selection
from shearsweep_service.results.viewing import require_particles, view_of
from shearsweep_service.sweeps import precision
from shearsweep_service.sweeps.status import Plan, PointStatus, SweepStatus, system_label
from shearsweep_service.terminal import printable
from shearsweep_worker.storage.addresses import Analysis, Point
from shearsweep_worker.storage.files import DataFolder

_FRAMES_OF_FIGURE = {"structure": None, "snapshot": 1}


class Results:
    """Reads one sweep, as it stood when this was made."""

    def __init__(self, status: SweepStatus, plan: Plan, loader: Loader) -> None:
        self.sweep = status.sweep
        self._plan = [(point, now) for (point, _), now in zip(plan, status.points, strict=True)]
        self._loader = loader

    def close(self) -> None:
        """Give back what an unfinished read holds."""
        self._loader.close()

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
        return self._over_points(theory.flow_curve, selection, caches.briefly)

    def whole(self, selection: Selection) -> xr.Dataset:
        """The sweep as one dataset, which also holds the name and the request."""
        dataset = self._over_points(theory.combine, selection, caches.whole)
        return dataset.assign_attrs(self.sweep.attributes)

    def figure(
        self, name: str, selection: Selection, order: Any = 2, scale: Scale = "auto"
    ) -> Figure:
        """One of `shearsweep.figures.FIGURES`, or a figure of the particles."""
        if name == "snapshot":
            return figures.draw(name, self.figure_numbers(name, selection))
        if name == "structure":
            return figures.draw(name, self._particles(selection.points(self._plan), selection))
        read, tables = self._for_figure(name, selection)
        general = "\n".join(read.warnings)
        warned = {label: t.assign_attrs(sweep_warnings=general) for label, t in tables.items()}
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
        read = self._read(selection.points(self._plan), selection, caches.briefly)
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

    def _over_points(
        self, view: Callable[..., xr.Dataset], selection: Selection, part: Read
    ) -> xr.Dataset:
        available = self._available(selection.points(self._plan), selection)
        window = selection.window

        def joined() -> xr.Dataset:
            read = self._loaded(available, window, part)
            facts = facts_of_systems(read.analyses, read.statuses)
            views = [
                (swept, with_columns(view(results, window=window), facts[system_label(swept)]))
                for swept, results in read.by_system()
            ]
            return read.describe(on_grid(views, self.sweep.model))

        answer = caches.answer((view, window, available.subject), joined)
        return available.converter(selection.scales)(answer)

    def _for_figure(self, name: str, selection: Selection) -> tuple[Portion, dict[str, xr.Dataset]]:
        """What was read, and each system's table with the parts that the figure needs."""
        plan, parts = selection.points(self._plan), MODULES[name].PARTS
        if name == "paths":
            read = self._for_paths(plan, selection)
        else:
            read = self._read(plan, selection, caches.whole if parts else caches.briefly)
        if name == "viscosity" and name not in read.results[0]:
            raise NotFoundError(f"the model {self.sweep.model!r} has no stress, and no viscosity")
        convert = read.converter(selection.scales)
        return read, {
            system_label(swept): convert(gathered(results, selection.window, parts))
            for swept, results in read.by_system()
        }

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
            f"At {self.sweep.label(status)}: {sentence}"
            for analysis, status, result in zip(read.analyses, read.statuses, results, strict=True)
            for sentence in precision.shortfalls(analysis.point, result)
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
