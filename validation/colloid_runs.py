"""Long runs of the colloid, kept in a data folder, for the studies of the analysis.

Segments and results are stored as the service stores them, so the folder of `make paper` already
holds most. After a change to the analysis, raise its version or remove the folder's `results`.
Disjoint pieces of a run, each thousands of relaxation times long, stand for independent runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from shearsweep import analysis, models
from shearsweep.caveats import in_attrs
from shearsweep.colloid import System
from shearsweep_worker.storage.addresses import Analysis, Ensemble, Point, Segment, Simulated
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.segments import SegmentReader
from shearsweep_worker.tasks.analysis import result_of
from shearsweep_worker.tasks.simulation import simulate

MODEL = models.get("colloid")
DEFAULTS = MODEL.sampling(System())
PAPER_DURATION = 120_000
PAPER_FOLDER = Path("paper-output/data")
PAPER_RATES = tuple(range(2, 20))
REPLICAS = 16


@dataclass(frozen=True)
class Runs:
    """One run of a system at each Pe. Whatever the folder lacks is computed, and kept."""

    folder: DataFolder
    system: System = field(default_factory=System)
    observables: tuple[str, ...] = ("stress",)
    duration: float = PAPER_DURATION

    def ensemble(self, pe: float, *, features: bool = True) -> Ensemble:
        """What the service would make of a request for this Pe."""
        run = models.Run(
            system=self.system,
            pe=float(pe),
            sample_interval=DEFAULTS.sample_interval,
            observables=self.observables,
            features=features,
        )
        return Ensemble.of(MODEL, run)

    def source(self, pe: float, duration: float, piece: int) -> Simulated:
        """The `piece`-th stretch of this duration."""
        samples = round(duration / REPLICAS / DEFAULTS.sample_interval)
        skip, ensemble = DEFAULTS.skipped + piece * samples, self.ensemble(pe)
        source = Simulated(ensemble=ensemble, replicas=REPLICAS, skip=skip, samples=samples)
        self.folder.scratch.mkdir(parents=True, exist_ok=True)
        for index in range(source.segments):
            if (segment := Segment(ensemble, 0, index)).path not in self.folder:
                simulate(self.folder, segment)
        return source

    def series(self, pe: float, duration: float, piece: int = 0) -> analysis.Series:
        """The stress in such a stretch."""
        return SegmentReader(self.folder, self.source(pe, duration, piece)).series("stress")

    def points(
        self, rates: tuple[float, ...], duration: float, observable: str = "stress"
    ) -> Iterator[list[xr.Dataset]]:
        """For each piece of this duration, the analysis at rest and at each of the rates."""
        for piece in range(int(self.duration // duration)):
            rest, *driven = (self.source(pe, duration, piece) for pe in (0, *rates))
            points = [Point(source=rest, equilibrium=None)]
            points += [Point(source=source, equilibrium=rest) for source in driven]
            yield [result_of(self.folder, Analysis(point=p, observable=observable)) for p in points]

    def curves(self, rates: tuple[float, ...], duration: float) -> xr.Dataset:
        """The flow curve of each piece, over (`piece`, `pe`), and a list of all `caveats`."""
        curves = [analysis.flow_curve(points) for points in self.points(rates, duration)]
        caveats = [each for curve in curves for each in in_attrs(curve.attrs)]
        return xr.concat(curves, "piece", data_vars="all").assign_attrs(caveats=caveats)


def root_mean_square(values: xr.DataArray) -> xr.DataArray:
    """Over the pieces."""
    return (values**2).mean("piece", skipna=False) ** 0.5


def table(header: list[str], rows: list[list[str]]) -> str:
    """In Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"
