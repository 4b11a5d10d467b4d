"""The results of a sweep as datasets, which JSON, CSV, netCDF and the figures then show."""

import math
import threading
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from cachetools import cached

from shearsweep import figures
from shearsweep.analysis import Window, has_window
from shearsweep.analysis.errors import NoSuchViewError
from shearsweep.analysis.phases import beside
from shearsweep.analysis.tabulate import physical
from shearsweep.analysis.tabulate.whole import PARTS, gathered
from shearsweep.caveats import as_attrs
from shearsweep.figures import arrangement
from shearsweep.figures.drawing import MODULES, sheet_of
from shearsweep.figures.points import Options
from shearsweep.figures.sheet import Sheet
from shearsweep.figures.sources import check
from shearsweep_service.refusals import NotFoundError, NotReadyError
from shearsweep_service.results.capabilities import require_particles, view_of
from shearsweep_service.results.joining import Join, Parts
from shearsweep_service.results.loading import Loader, Read, dataset_cache, read_cached
from shearsweep_service.results.methods import Summary, paragraph
from shearsweep_service.results.selection import Selection, Subset
from shearsweep_service.results.tables import marked
from shearsweep_service.sweeps import precision
from shearsweep_service.sweeps.status import Plan, PointStatus, SweepStatus, system_label
from shearsweep_service.terminal import printable
from shearsweep_worker.storage.addresses import Analysis, Point
from shearsweep_worker.storage.files import DataFolder, encode
from shearsweep_worker.storage.results import read_result, read_row

_FRAMES_OF_FIGURE = {"structure": None, "snapshot": 1}


class Results:
    """Reads one sweep, as it stood when this was made.

    A read may be left while it waits for a worker. Asked again, it goes on from where it was.
    """

    def __init__(self, status: SweepStatus, plan: Plan, loader: Loader, scratch: Path) -> None:
        self.sweep = status.sweep
        self._plan = [(point, now) for (point, _), now in zip(plan, status.points, strict=True)]
        self._loader = loader
        self._file = scratch / uuid.uuid4().hex
        self._joins: dict[Hashable, Join] = {}

    def close(self) -> None:
        """Remove the files that it gave, and what an unfinished read holds."""
        self._loader.close()
        if self._file.exists():  # A read-only folder would refuse to remove even nothing.
            self._file.unlink()
        for join in self._joins.values():
            join.close()

    def of_point(
        self, view: Callable[..., xr.Dataset], selection: Selection, **options: Any
    ) -> xr.Dataset:
        """What a view such as `shearsweep.analysis.cumulants` gives for one point."""
        read = self._loaded(self._subset(selection, one=True), selection.window, read_cached)
        with _missing_view_as_not_found():
            table = view(read.results[0], **options)
        return read.describe(read.converter(selection.scales)(table))

    def particles(
        self, selection: Selection, frames: int | None = None, every: int = 1, *, one: bool = True
    ) -> xr.Dataset:
        """A trajectory, or without `frames` the correlations: of `one` point or the most driven."""
        require_particles(self.sweep)
        read = _most_driven(self._subset(selection, one=one))
        view = view_of(read.analyses[0], frames, every)
        (seen,) = self._loader.load([view], DataFolder.read)  # a film is too large for the cache
        point = printable(self.sweep.label(read.statuses[0]))
        named = seen.assign_attrs(title=self.sweep.attributes["title"], point=point)
        return read.describe(read.converter(selection.scales)(named))

    def flow_curve(self, selection: Selection) -> xr.Dataset:
        """One entry for each point."""
        subset = self._subset(selection)
        return subset.converter(selection.scales)(self._flow_curve(subset, selection.window))

    def whole(self, selection: Selection) -> xr.Dataset:
        """The sweep as one dataset, which also holds the name and the request."""
        join, finished = self._whole(selection)
        with closing(join):
            return finished(join.table())

    def whole_file(self, selection: Selection) -> bytes | Path:
        """The same as netCDF. If it is too large to hold, it is a file that lasts until `close`."""
        join, finished = self._whole(selection)
        with closing(join):
            if not join.is_large:
                return encode(finished(join.table()))
            join.write(self._file, finished)
        return self._file

    def figure(self, name: str, selection: Selection, options: Options) -> Sheet:
        """One of `shearsweep.figures.FIGURES`, or a figure of the particles."""
        if name == "snapshot":
            return sheet_of(name, self.figure_numbers(name, selection, options), options)
        if name == "structure":
            return sheet_of(name, self.particles(selection, one=False), options)
        read, tables = self._for_figure(name, selection)
        general = as_attrs(read.warnings, "sweep_") | {"title": self.sweep.attributes["title"]}
        described = {
            label: marked(table, partial=read.partial).assign_attrs(general)
            for label, table in tables.items()
        }
        return sheet_of(name, described, options)

    def figure_numbers(self, name: str, selection: Selection, options: Options) -> xr.Dataset:
        """The numbers behind a figure."""
        if name in _FRAMES_OF_FIGURE:
            seen = self.particles(selection, _FRAMES_OF_FIGURE[name], one=False)
            return arrangement.numbers(name, seen).assign(partial=seen["partial"])
        read, tables = self._for_figure(name, selection)
        numbers = figures.numbers(name, tables, order=options.order, scale=options.scale)
        return read.describe(numbers.assign_attrs(physical.stated(selection.scales)))

    def methods(self, selection: Selection) -> str:
        """How these results were made, as a paragraph with its references."""
        read = self._loaded(self._subset(selection), selection.window, read_row)
        points = [Summary.of(result, selection.window) for result in read.results]
        return paragraph(read, points, selection.window, selection.scales)

    def series_file(self, selection: Selection) -> Path:
        """The series of one point, as a netCDF file that lasts until `close`."""
        return self._loader.series_file(self._subset(selection, one=True).analyses[0])

    @cached(dataset_cache(), lambda _, subset, window: (subset.key, window), threading.Lock())
    def _flow_curve(self, subset: Subset, window: Window) -> xr.Dataset:
        with closing(self._joined(subset, window, None)) as join:
            return join.table()

    def _whole(self, selection: Selection) -> tuple[Join, Callable[[xr.Dataset], xr.Dataset]]:
        """All that `results.nc` holds, and what gives any part of it its units and its name."""
        subset = self._subset(selection)
        convert = subset.converter(selection.scales)
        join = self._joined(subset, selection.window, PARTS, selection.phase)
        methods = paragraph(subset, join.summaries, selection.window, selection.scales)
        stated = selection.attributes(self.sweep, methods)
        return join, lambda table: convert(table).assign_attrs(stated)

    def _joined(
        self, subset: Subset, window: Window, parts: Parts, phase: float | None = None
    ) -> Join:
        """A read that is tried again goes on from the points that it has joined."""
        if (key := (parts, window, phase, subset.key)) not in self._joins:
            self._joins[key] = Join(subset, window, phase, parts, self._file.parent)
        for few in self._joins[key].lacking():
            self._joins[key].add(self._loaded(few, window, read_result if parts else read_row))
            self._loader.forget()
        return self._joins.pop(key)

    def _for_figure(self, name: str, selection: Selection) -> tuple[Subset, dict[str, xr.Dataset]]:
        """What was read, and each system's table with the parts that the figure needs."""
        subset, parts, window = self._subset(selection), MODULES[name].PARTS, selection.window
        if name == "paths":
            read = _most_driven(subset)
            results = self._loader.load(read.analyses)
            if window != "auto":  # A result holds the paths for its default window alone.
                asked = self._loader.at_window(read.analyses[0], results[0], window)
                results = self._loader.load([asked])
            tables = {system_label(read.statuses[0].swept): gathered(results, window, parts)}
        else:
            with closing(self._joined(subset, window, parts, selection.phase)) as join:
                read, tables = join.subset, dict(join.by_system())
        with _missing_view_as_not_found():
            check(name, tables.values())
        convert = read.converter(selection.scales)
        return read, {label: convert(table) for label, table in tables.items()}

    def _loaded(self, subset: Subset, window: Window, read: Read) -> Subset:
        results = self._loader.load(subset.analyses, read)
        points = zip(subset.analyses, subset.statuses, results, strict=True)
        shortfalls = [
            each.at(self.sweep.drive, status.pe).about(system_label(status.swept))
            for analysis, status, result in points
            for each in precision.shortfalls(analysis.point, result)
        ]
        if window != "auto":
            extra = {
                row: self._loader.at_window(subset.analyses[row], result, window)
                for row, result in enumerate(results)
                if not has_window(result, window)
            }
            for row, result in zip(extra, self._loader.load([*extra.values()], read), strict=True):
                results[row] = result
        results = list(map(beside, results, map(self.sweep.waveform_at, subset.statuses)))
        return replace(subset, results=results, shortfalls=shortfalls)

    def _subset(self, selection: Selection, *, one: bool = False) -> Subset:
        """What can be read of these points. A failed one is left out, as waiting cannot help."""
        analyses, statuses, omissions = [], [], []
        asked = self.sweep, self._plan
        for point, status in [selection.point(*asked)] if one else selection.points(*asked):
            try:
                analyses.append(self._analysis(point, status, selection))
                statuses.append(status)
            except NotReadyError as error:
                if not (selection.partial or status.state == "failed"):
                    raise
                omissions.append(f"{error}.")
        if not analyses:
            raise NotReadyError(omissions[0])
        return Subset(self.sweep, analyses, statuses, omissions)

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


def _most_driven(subset: Subset) -> Subset:
    drives = [(abs(status.pe), status.pe) for status in subset.statuses]
    row = drives.index(max(drives))
    return subset.part(row, row + 1)


@contextmanager
def _missing_view_as_not_found() -> Iterator[None]:
    try:
        yield
    except NoSuchViewError as error:
        raise NotFoundError(str(error)) from None
