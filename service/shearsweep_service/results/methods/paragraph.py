"""The whole paragraph: the source of the series, their sampling, the estimator and the versions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import xarray as xr

from shearsweep import __version__
from shearsweep.analysis import ANALYSIS_VERSION, Window
from shearsweep.analysis.estimate.jackknife import block_count
from shearsweep.analysis.lookup import select
from shearsweep_service.results.methods import simulation
from shearsweep_service.results.methods.prose import Bibliography, by_point, listed
from shearsweep_service.sweeps.status import PointStatus, Sweep, system_label
from shearsweep_service.terminal import printable, spelled
from shearsweep_worker.storage.addresses import Point, Simulated

_MARSLAND = "[@R. Marsland III and J. England, Phys. Rev. E 92, 052120 (2015)]"
_BRADTKE = "[@S. J. Bradtke and A. G. Barto, Mach. Learn. 22, 33 (1996)]"
_KUNSCH = "[@H. R. Künsch, Ann. Stat. 17, 1217 (1989)]"
_VEHTARI = "[@A. Vehtari et al., Bayesian Anal. 16, 667 (2021)]"
_GREEN = "[@M. S. Green, J. Chem. Phys. 22, 398 (1954)]"
_KUBO = "[@R. Kubo, J. Phys. Soc. Jpn. 12, 570 (1957)]"

Entry = tuple[Point, PointStatus, xr.Dataset]
"""A point that was read, and its result."""


def paragraph(sweep: Sweep, entries: Sequence[Entry], window: Window, *, partial: bool) -> str:
    """The text, a blank line, and a line for each reference."""
    writer = _Writer(sweep, entries, window, Bibliography())
    sentences = [
        *(writer.recording() if sweep.model is None else writer.simulation()),
        *writer.prediction(),
        *writer.errors(),
        writer.versions(),
    ]
    if partial:
        sentences.append("The sweep is incomplete, and these figures are of what it has so far.")
    lines = [" ".join(sentences), "", *writer.bibliography.lines()]
    return "".join(f"{printable(line)}\n" for line in lines)


@dataclass(frozen=True)
class _Writer:
    """Users' text never passes through `Bibliography.cited`, where it could act as a citation."""

    sweep: Sweep
    entries: Sequence[Entry]
    window: Window
    bibliography: Bibliography

    def simulation(self) -> Iterator[str]:
        sources, labels = self._sources, self._labels(self.entries)
        systems = {
            system_label(status.swept): (status.swept, source.ensemble)
            for (_, status, _), source in zip(self.entries, sources, strict=True)
        }
        yield from simulation.sentences(list(systems.values()), self.bibliography)
        burn_in = by_point([s.skip * s.ensemble.sample_interval for s in sources], labels)
        replicas = sources[0].replicas
        yield (
            f"At {self._drives}, we ran {replicas} independent replica{'s' * (replicas > 1)} "
            f"(seed {sources[0].ensemble.seed}) and discarded a time of {burn_in} from the start "
            "of each."
        )
        yield from self._sampling()
        if goal := self.entries[0][0].goal:
            targets = listed(f"{100 * x:.6g}% in {name}" for name, x in goal.targets.items())
            yield (
                f"Runs were extended in rounds towards a relative standard error of {targets}, up "
                f"to a sampled time of {spelled(self.sweep.request.get('max_duration'))}."
            )

    def recording(self) -> Iterator[str]:
        request, attrs = self.sweep.request, self.entries[0][2].attrs
        yield f"We analysed time series of the shear stress σ, recorded at {self._drives}."
        if features := request.get("features"):
            yield f"The state was further described by {listed(features)}."
        if skip := request.get("skip"):
            yield f"A time of {spelled(skip)} was discarded from the start of each."
        if viscosity := request.get("solvent_viscosity"):
            yield f"The part due to a solvent viscosity of {spelled(viscosity)} was subtracted."
        yield from self._sampling()
        yield (
            "The work in units of kT was W = −(V/kT)·rate·∫σ dt, with σ signed as a pressure and "
            f"V/kT = {attrs['volume_over_kt']:.6g}{_unit(attrs['stress_units'], ' per ')}."
        )

    def prediction(self) -> Iterator[str]:
        if not (driven := [entry for entry in self.entries if entry[1].pe]):
            return
        yield (
            f"The steady-state distribution of {self._observable} was predicted from its "
            "equilibrium distribution and the cumulants of the work, conditioned on its value at "
            f"the end of a sliding time window {self.bibliography.cited(_MARSLAND)}; order n keeps "
            "n cumulants."
        )
        if any("solved_mean" in result for _, _, result in driven):
            yield (
                "Where the model could be solved exactly, the equilibrium distribution was the "
                "exact one, and simulated results that missed the solution were discarded."
            )
        looks = [select(result, self.window) for _, _, result in driven]
        closed = [(entry, at) for entry, at in zip(driven, looks, strict=True) if at.is_closed()]
        plain = by_point([at.plain_window for at in looks], self._labels(driven), self._time)
        if not closed:
            how = ", chosen from the convergence of the cumulants" * (self.window == "auto")
            yield f"The work was summed over a window of {plain}{how}."
            return
        labels = self._labels([entry for entry, _ in closed])
        where = f" at {listed(f'({label})' for label in labels)}" * (len(closed) < len(driven))
        yield (
            f"For orders 1 to 3{where}, a window of "
            f"{by_point([at.window() for _, at in closed], labels, self._time)} was closed by "
            "adding the cumulants of all earlier work, which were estimated from functions of the "
            "state at its start by least-squares temporal-difference learning "
            f"{self.bibliography.cited(_BRADTKE)}. All other predictions summed the work over a "
            f"plain window of {plain}. Windows were chosen from the convergence of the cumulants."
        )

    def errors(self) -> Iterator[str]:
        attrs = self.entries[0][2].attrs
        if "volume_over_kt" in attrs and attrs["observable"] == "stress":
            yield self.bibliography.cited(
                f"The linear response is the Green–Kubo integral {_GREEN}{_KUBO} at equilibrium."
            )
        blocks = "".join(f" over {block_count(s.replicas)} blocks" for s in self._sources[:1])
        choices = "the fits and the window" if self.window == "auto" else "the fits"
        yield self.bibliography.cited(
            "Distributions were fitted by maximum likelihood. Errors are one standard error, from "
            f"a block jackknife {_KUNSCH}{blocks} of the driven and the equilibrium series. They "
            f"include a term for the choice of {choices}, and none for truncating the expansion. "
            f"Replicas were compared by the rank-normalised split R̂ {_VEHTARI}."
        )

    def versions(self) -> str:
        analysis = f"shearsweep {__version__} (analysis version {ANALYSIS_VERSION})"
        if not self._sources:
            return f"The analysis used {analysis}."
        numerics = listed(source.ensemble.version for source in self._sources)
        return f"We used {analysis}, with version {numerics} of its model “{self.sweep.model}”."

    def _sampling(self) -> Iterator[str]:
        labels, results = self._labels(self.entries), [result for _, _, result in self.entries]
        interval = by_point([result.attrs["interval"] for result in results], labels, self._time)
        duration = by_point([float(result["duration"]) for result in results], labels, self._time)
        yield (
            f"Samples were {interval} apart, and the time sampled at a point, summed over "
            f"replicas, was {duration}."
        )
        if all(status.pe for _, status, _ in self.entries):
            at_rest = [float(result["equilibrium_duration"]) for result in results]
            yield f"At equilibrium it was {by_point(at_rest, labels, self._time)}."

    def _labels(self, entries: Sequence[Entry]) -> list[str]:
        return [self.sweep.label(status) for _, status, _ in entries]

    @property
    def _sources(self) -> list[Simulated]:
        return [point.source for point, _, _ in self.entries if isinstance(point.source, Simulated)]

    @property
    def _drives(self) -> str:
        rates = sorted({0.0, *(status.pe for _, status, _ in self.entries)})
        per_time = _unit(self.entries[0][2].attrs["time_units"], " per ")
        return f"{self.sweep.drive} = {listed(rates)}{per_time}"

    @property
    def _time(self) -> str:
        return _unit(self.entries[0][2].attrs["time_units"])

    @property
    def _observable(self) -> str:
        name = self.entries[0][2].attrs["observable"]
        offered = [each for source in self._sources[:1] for each in source.ensemble.observables]
        return "the " + next((o.description or name for o in offered if o.name == name), name)


def _unit(name: str, before: str = " ") -> str:
    return "" if name in {"", "1", "reduced", "file units"} else before + name
