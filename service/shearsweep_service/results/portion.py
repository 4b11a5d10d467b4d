"""The part of a sweep that one read covers, and what every dataset of it must say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from shearsweep.analysis.tabulate import physical
from shearsweep.caveats import Caveat, as_attrs, in_attrs, merged, note
from shearsweep.dimensions import Scales
from shearsweep_service.results.tables import marked
from shearsweep_service.results.units import dimensions_of
from shearsweep_service.sweeps.status import PointStatus, Sweep
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import Analysis, Simulated, digest


@dataclass(frozen=True)
class Portion:
    """The results of some points, and what a reader should know of the points left out."""

    sweep: Sweep
    analyses: list[Analysis]
    statuses: list[PointStatus]
    omissions: list[str]
    results: Sequence[xr.Dataset] = ()
    shortfalls: Sequence[Caveat] = ()

    @property
    def partial(self) -> bool:
        """Whether a point is left out, or has more to come."""
        return bool(self.omissions) or any(a.partial or a.point.is_growing for a in self.analyses)

    @property
    def title(self) -> str | None:
        """The sweep's name, and whether this is all of it."""
        return " ".join(filter(None, [self.sweep.name, "(partial)" * self.partial])) or None

    @property
    def subject(self) -> tuple[Any, ...]:
        """All that decides what is read, and what is said about it."""
        points = digest([(each.path, each.point.is_growing) for each in self.analyses])
        return self.sweep.id, points, *self.sweep.warnings, *self.omissions

    @property
    def warnings(self) -> list[Caveat]:
        """Those that no view of a point has."""
        return [*map(note, [*self.sweep.warnings, *self.omissions]), *merged(self.shortfalls)]

    def describe(self, dataset: xr.Dataset) -> xr.Dataset:
        """Add to a dataset whether it is partial, what it lacks, and the parameters it shares."""
        sources = [analysis.point.source for analysis in self.analyses]
        parameters = [provenance.of_point(s) for s in sources if isinstance(s, Simulated)] or [{}]
        shared = {k: v for k, v in parameters[0].items() if all(p.get(k) == v for p in parameters)}
        warnings = as_attrs([*self.warnings, *in_attrs(dataset.attrs)])
        described = dataset.assign_attrs(shared | dataset.attrs | warnings)
        if "point_warnings" in dataset:
            described.attrs |= as_attrs(self.warnings, "sweep_")
        return marked(described, partial=self.partial)

    def converter(self, scales: Scales | None) -> Callable[[xr.Dataset], xr.Dataset]:
        """What puts a dataset in SI, or without `scales` leaves it as it is."""
        if scales is None:
            return lambda dataset: dataset
        dimensions = dimensions_of(self.sweep, (each.point.source for each in self.analyses))
        return lambda dataset: physical.in_si(dataset, dimensions, scales)
