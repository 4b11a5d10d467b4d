"""The table of many points, made from a few at a time so that their results are never all held."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import xarray as xr

from shearsweep.analysis import Window, flow_curve
from shearsweep.analysis.lookup import select
from shearsweep.analysis.tabulate.whole import gathered
from shearsweep.analysis.warn.about_predictions import of_sweep
from shearsweep.caveats import Caveat, as_attrs, merged
from shearsweep_service.results.facts import facts_of_systems, with_columns
from shearsweep_service.results.grid import Grid
from shearsweep_service.results.portion import Portion
from shearsweep_service.results.stack import Group, Stack
from shearsweep_service.sweeps.status import system_label

Parts = tuple[str, ...] | None
"""What a table holds, as `gathered` takes it. With None it is the flow curve alone."""

_AT_ONCE = 100


class Join:
    """Takes the results of a portion's points in order, and then gives their table."""

    def __init__(self, portion: Portion, window: Window, parts: Parts, scratch: Path) -> None:
        self.portion = portion
        self._window = window
        self._parts = parts
        self._stack = Stack(scratch)
        self._labels = [system_label(status.swept) for status in portion.statuses]
        self._facts = facts_of_systems(portion.analyses, portion.statuses)
        self._grid = Grid.of(portion.statuses, portion.sweep.model)
        self._warnings: dict[str, list[Caveat]] = {label: [] for label in self._facts}

    def close(self) -> None:
        """Free its disk."""
        self._stack.close()

    def wanted(self) -> Portion | None:
        """The next few points, unless it has all."""
        rows = slice(self._stack.rows, self._stack.rows + _AT_ONCE)
        analyses, statuses = self.portion.analyses[rows], self.portion.statuses[rows]
        return Portion(self.portion.sweep, analyses, statuses, []) if analyses else None

    def add(self, read: Portion) -> None:
        """Take the results of the points that were `wanted`."""
        shortfalls = [*self.portion.shortfalls, *read.shortfalls]
        self.portion = replace(self.portion, shortfalls=shortfalls)
        for label, result in zip(self._labels[self._stack.rows :], read.results, strict=False):
            self._warnings[label] += of_sweep([select(result, self._window)])
        for _, alike in itertools.groupby(read.results, _units):
            points, first = list(alike), self._stack.rows
            table = (
                flow_curve(points, window=self._window)
                if self._parts is None
                else gathered(points, self._window, self._parts)
            )
            facts = [self._facts[label] for label in self._labels[first : first + len(points)]]
            self._stack.add(with_columns(table, facts))

    def groups(self) -> list[Group]:
        """The columns, in groups that are small enough to hold."""
        return self._stack.groups(self._grid)

    def table(self, names: Iterable[Hashable] | None = None) -> xr.Dataset:
        """These columns or all, with a dimension for each swept field."""
        warnings = [each.about(label) for label, own in self._warnings.items() for each in own]
        table = self._stack.dataset(self._grid, names)
        return self.portion.describe(table.assign_attrs(as_attrs(merged(warnings))))

    def by_system(self) -> Iterator[tuple[str, xr.Dataset]]:
        """The label of each system, and the table of its points."""
        table = self._stack.dataset(Grid.flat(self.portion.statuses))
        for label, group in itertools.groupby(range(len(self._labels)), self._labels.__getitem__):
            own = table.isel(pe=list(group))
            yield label, own.assign_attrs(as_attrs(merged(self._warnings[label])))


def _units(result: xr.Dataset) -> list[object]:
    """A table is labelled by its first point, so the others must share these."""
    return [result.attrs.get(f"{name}_units") for name in ("observable", "stress", "time")]
