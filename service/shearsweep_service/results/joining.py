"""The table of many points, made from a few at a time so that their results are never all held."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from shearsweep._netcdf import LOCK
from shearsweep.analysis import Window, flow_curve
from shearsweep.analysis.lookup import overall
from shearsweep.analysis.tabulate.whole import PARTS, gathered
from shearsweep.analysis.warn.about_predictions import of_sweep
from shearsweep.caveats import Caveat, as_attrs
from shearsweep_service.results.methods import Summary
from shearsweep_service.results.selection import Subset
from shearsweep_service.results.stack import Layout, Stack
from shearsweep_service.sweeps.status import system_label
from shearsweep_service.sweeps.systems import shared
from shearsweep_worker.storage.export import room
from shearsweep_worker.storage.files import STAMP

Parts = tuple[str, ...] | None
"""What a table holds, as `gathered` takes it. With None it is the flow curve alone."""

_AT_ONCE, _AT_ONCE_WITH_PHASES = 100, 10


class Join:
    """Takes the results of a subset's points in order, and then gives their table."""

    def __init__(
        self, subset: Subset, window: Window, phase: float | None, parts: Parts, scratch: Path
    ) -> None:
        self.subset = subset
        self.summaries: list[Summary] = []
        self._window = window
        self._phase = phase
        self._parts = parts
        self._stack = Stack(scratch)
        self._labels = [system_label(status.swept) for status in subset.statuses]
        self._facts = _facts(subset, self._labels)
        self._layout = Layout.of(subset.statuses, subset.sweep.model)
        self._warnings: dict[str, list[Caveat]] = {label: [] for label in self._labels}

    def close(self) -> None:
        """Free its disk."""
        self._stack.close()

    def lacking(self) -> Iterator[Subset]:
        """The points that it has yet to be given, a few at a time."""
        has_phases = self._parts and self.subset.sweep.waveform_at(self.subset.statuses[0])
        count = _AT_ONCE_WITH_PHASES if has_phases else _AT_ONCE
        for start in range(self._stack.rows, len(self._labels), count):
            yield self.subset.part(start, start + count)

    def add(self, loaded: Subset) -> None:
        """Take the results of the next points."""
        self.subset = replace(self.subset, shortfalls=[*self.subset.shortfalls, *loaded.shortfalls])
        for label, result in zip(self._labels[self._stack.rows :], loaded.results, strict=False):
            self._warnings[label] += of_sweep([overall(result, self._window)])
        if self._parts == PARTS:
            self.summaries += [Summary.of(result, self._window) for result in loaded.results]
        for _, alike in itertools.groupby(loaded.results, _units):
            points, first = list(alike), self._stack.rows
            table = (
                flow_curve(points, window=self._window)
                if self._parts is None
                else gathered(points, self._window, self._parts, self._phase)
            )
            labels = self._labels[first : first + len(points)]
            self._stack.add(with_columns(table, [self._facts.get(each, {}) for each in labels]))

    @property
    def is_large(self) -> bool:
        """Whether its table is too large to hold."""
        return len(self._stack.groups(self._layout)) > 1

    def table(self, names: Iterable[Hashable] | None = None) -> xr.Dataset:
        """These columns or all, with a dimension for each swept field."""
        warnings = [each.about(label) for label, own in self._warnings.items() for each in own]
        table = self._stack.dataset(self._layout, names)
        return self.subset.describe(table.assign_attrs(as_attrs(warnings)))

    def by_system(self) -> Iterator[tuple[str, xr.Dataset]]:
        """The label of each system, and the table of its points."""
        table = self._stack.dataset(Layout.flat(self.subset.statuses))
        for label, group in itertools.groupby(range(len(self._labels)), self._labels.__getitem__):
            own = table.isel(pe=list(group))
            yield label, own.assign_attrs(as_attrs(self._warnings[label]))

    def write(self, path: Path, finished: Callable[[xr.Dataset], xr.Dataset]) -> None:
        """Write the table as netCDF a few columns at a time, each part as `finished` gives it."""
        groups = self._stack.groups(self._layout)
        attrs: dict[Any, Any] = {}
        with room(path, sum(sum(group.values()) for group in groups)):
            for group in groups:
                part = finished(self.table(group))
                attrs |= part.attrs
                _append(path, part.drop_attrs(deep=False))
            _append(path, xr.Dataset(attrs=attrs | STAMP))


def with_columns(table: xr.Dataset, facts: Sequence[Mapping[str, float]]) -> xr.Dataset:
    """A table over `pe`, with a column for each fact of its rows whose name is free."""
    columns = {}
    for name in dict.fromkeys(name for row in facts for name in row):
        if name not in table.variables:
            labels = {"long_name": name.replace("_", " "), "units": "reduced"}
            columns[name] = "pe", [row.get(name, math.nan) for row in facts], labels
    return table.assign(columns)


def _facts(subset: Subset, labels: Sequence[str]) -> dict[str, dict[str, float]]:
    """By system: what the model derives, such as a density, and the numbers that it chose.

    A choice that is the same for every system is left out, since the attributes state it. So is
    one that follows the drive too.
    """
    facts: dict[str, dict[str, float]] = {}
    choices: dict[str, dict[str, Any]] = {}
    for label, source in zip(labels, subset.sources, strict=False):
        ensemble = source.ensemble
        facts[label] = dict(ensemble.outline.derived)
        chosen = ensemble.system | {"sample_interval": ensemble.sample_interval}
        choices[label] = shared([choices.get(label, chosen), chosen])
    for name in dict.fromkeys(name for chosen in choices.values() for name in chosen):
        values = [chosen.get(name) for chosen in choices.values()]
        is_number = all(type(value) in {int, float} for value in values)
        if is_number and len(set(values)) > 1 and name not in subset.statuses[0].swept:
            for label, chosen in choices.items():
                facts[label][name] = chosen[name]
    return facts


def _units(result: xr.Dataset) -> list[object]:
    """A table is labelled by its first point, so the others must share these."""
    return [result.attrs.get(f"{name}_units") for name in ("observable", "stress", "time")]


def _append(path: Path, part: xr.Dataset) -> None:
    with LOCK:
        part.to_netcdf(path, mode="a" if path.exists() else "w", engine="netcdf4")
