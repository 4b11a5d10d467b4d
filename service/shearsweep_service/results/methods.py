"""A paragraph for a paper's methods section, from what was really simulated and analysed.

Users' text never passes through `_Bibliography.cited`, where it could act as a citation.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from string import Template
from typing import Any, Self

import xarray as xr

from shearsweep import __version__, models
from shearsweep.analysis import ANALYSIS_VERSION, Window
from shearsweep.analysis.estimate.jackknife import block_count
from shearsweep.analysis.lookup import overall
from shearsweep.analysis.phases import is_periodic
from shearsweep.caveats import rounded, written
from shearsweep.dimensions import TIME, Scales, symbol
from shearsweep.models.checked import blaming
from shearsweep.models.registry import description_of
from shearsweep_service.results.capabilities import dimensions_of
from shearsweep_service.results.selection import Subset
from shearsweep_service.sweeps.precision import in_words
from shearsweep_service.sweeps.status import system_label
from shearsweep_service.sweeps.systems import PERIOD
from shearsweep_service.terminal import printable, spelled
from shearsweep_worker.storage.addresses import Ensemble

_MARSLAND = "[@R. Marsland III and J. England, Phys. Rev. E 92, 052120 (2015)]"
_BRADTKE = "[@S. J. Bradtke and A. G. Barto, Mach. Learn. 22, 33 (1996)]"
_KUNSCH = "[@H. R. Künsch, Ann. Stat. 17, 1217 (1989)]"
_VEHTARI = "[@A. Vehtari et al., Bayesian Anal. 16, 667 (2021)]"
_BARATO = "[@A. C. Barato and U. Seifert, Phys. Rev. Lett. 114, 158101 (2015)]"
_GREEN = "[@M. S. Green, J. Chem. Phys. 22, 398 (1954)]"
_KUBO = "[@R. Kubo, J. Phys. Soc. Jpn. 12, 570 (1957)]"

_CITATION = re.compile(r"\[@([^\[\]]+)\]")
_MOST_POINTS = 8
_OPTIONAL = ("solved_mean", "loss_modulus", "relative_entropy", "uncertainty_ratio")
_ATTRIBUTES = (
    "observable", "interval", "sample_interval", "time_units", "stress_units", "volume_over_kt",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The little that the paragraph needs of one point's result. `given` has its finite fields."""

    attrs: Mapping[str, Any]
    duration: float
    duration_at_rest: float
    window: float
    plain_window: float
    is_closed: bool
    is_periodic: bool
    can_solve: bool
    given: frozenset[str]
    label: str = ""

    @classmethod
    def of(cls, result: xr.Dataset, window: Window) -> Self:
        """That of a result which holds this window."""
        at, has_phases = overall(result, window), is_periodic(result)
        return cls(
            attrs={name: result.attrs[name] for name in _ATTRIBUTES if name in result.attrs},
            duration=float(result["duration"]),
            duration_at_rest=float(result.get("equilibrium_duration", math.nan)),
            window=float(result["default_window"]) if has_phases else at.window(),
            plain_window=at.plain_window,
            is_closed=result.default_estimator == "closed" if has_phases else at.is_closed(),
            is_periodic=has_phases,
            can_solve="solved_mean" in result,
            given=frozenset(name for name in _OPTIONAL if math.isfinite(at.number(name))),
        )


def paragraph(
    subset: Subset, points: Sequence[Summary], window: Window, scales: Scales | None = None
) -> str:
    """The text for these points of a subset, a blank line, and a line for each work."""
    writer = _Writer(subset, points, window, scales)
    sentences = [
        *(writer.simulation() if subset.sources else writer.recording()),
        *writer.prediction(),
        *writer.best_estimates(),
        *writer.errors(),
        writer.versions(),
    ]
    if subset.partial:
        sentences.append("The sweep is incomplete, and these figures are of what it has so far.")
    lines = [" ".join(sentences), "", *writer.bibliography.lines()]
    return "".join(f"{printable(line)}\n" for line in lines)


class _Bibliography:
    """The works that a text cites, numbered in the order of their first mention."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cited(self, text: str) -> str:
        """The text with a number in place of each ``[@reference]``."""
        return _CITATION.sub(lambda match: f"[{self._number(match[1])}]", text)

    def lines(self) -> list[str]:
        """One for each work."""
        return [f"[{number}] {work}." for work, number in self._numbers.items()]

    def _number(self, work: str) -> int:
        return self._numbers.setdefault(" ".join(work.split()).rstrip("."), len(self._numbers) + 1)


class _Writer:
    """Gives the sentences of each part of the paragraph."""

    def __init__(
        self, subset: Subset, points: Sequence[Summary], window: Window, scales: Scales | None
    ) -> None:
        self.bibliography = _Bibliography()
        self._subset = subset
        self._window = window
        self._scales = scales
        self._sweep = subset.sweep
        self._sources = subset.sources
        pairs = zip(points, subset.statuses, strict=True)
        self._points = [replace(point, label=subset.sweep.label(now)) for point, now in pairs]
        self._driven = [x for x, now in zip(self._points, subset.statuses, strict=True) if now.pe]
        self._attrs = points[0].attrs
        self._rates = sorted({0.0, *(status.pe for status in subset.statuses)})
        self._is_sheared = "volume_over_kt" in self._attrs
        per_time = _unit(self._attrs["time_units"], " per ") * self._is_sheared
        self._drives = f"{subset.sweep.drive} = {_listed(self._rates)}{per_time}"
        self._observable = self._attrs["observable"].removeprefix("column_" * (not self._sources))

    def simulation(self) -> Iterator[str]:
        yield from _simulated(self._subset, self.bibliography)
        yield from self._physical_units()
        yield from self._waveform()
        if any(source.ensemble.waveform for source in self._sources):
            yield (
                "It was held at its mean over each sample interval, and the work in an interval "
                "was that of this value."
            )
        sources = self._sources
        burn_in = self._times(self._points, [s.skip * s.ensemble.sample_interval for s in sources])
        replicas = sources[0].replicas
        yield (
            f"At {self._drives}, we ran {replicas} independent replica{'s' * (replicas > 1)} "
            f"(seed {sources[0].ensemble.seed}) and discarded a time of {burn_in} from the start "
            "of each."
        )
        outlines = [source.ensemble.outline for source in sources]
        if bias := max(outline.step_bias for outline in outlines):
            steps = self._times(self._points, [float(f"{x.time_step:.4g}") for x in outlines])
            yield (
                f"The time step was {steps}. It is expected to shift means by at most "
                f"{100 * bias:.2g}%, which the errors of best estimates allow for."
            )
        yield from self._sampling()
        if goal := self._subset.analyses[0].point.goal:
            targets = _listed(f"{100 * x:g}% in the {in_words(n)}" for n, x in goal.targets.items())
            yield (
                f"Runs were extended in rounds towards a relative standard error of {targets}, up "
                f"to a sampled time of {self._time(self._sweep.request['max_duration'])}."
            )

    def recording(self) -> Iterator[str]:
        request, attrs = self._sweep.request, self._attrs
        if self._is_sheared:
            yield f"We analysed time series of the shear stress σ, recorded at {self._drives}."
        else:
            yield (
                f"We analysed time series of {self._observable} and of the work done on the "
                f"system, recorded at {self._drives}."
            )
        yield from self._waveform()
        if period := request.get("observable_period"):
            yield f"{request['observable_column']} was taken as an angle of period {period:.6g}."
        if features := request.get("features"):
            yield f"The state was further described by {_listed(features)}."
        if skip := request.get("skip"):
            yield f"A time of {spelled(skip)} was discarded from the start of each."
        if viscosity := request.get("solvent_viscosity"):
            yield f"The part due to a solvent viscosity of {spelled(viscosity)} was subtracted."
        yield from self._sampling()
        if self._is_sheared:
            integral = "∫rate·σ dt" if request.get(PERIOD) else "rate·∫σ dt"
            yield (
                f"The work in units of kT was W = −(V/kT)·{integral}, with σ signed as a pressure "
                f"and V/kT = {attrs['volume_over_kt']:.6g}{_unit(attrs['stress_units'], ' per ')}."
            )
            return
        how = "recorded at each sample"
        if request.get("power_column"):
            how = "integrated from the recorded power by the trapezoidal rule"
        scale = next((f", with {x}" for x in request["sources"] if x.startswith("kT = ")), "")
        yield f"The work was {how}, and taken in units of kT{scale}. No symmetry was assumed."

    def prediction(self) -> Iterator[str]:
        if not (driven := self._driven):
            return
        name = self._observable
        offered = [each for source in self._sources[:1] for each in source.ensemble.observables]
        observable = next((o.description or name for o in offered if o.name == name), name)
        yield (
            f"The steady-state distribution of the {observable} was predicted from its "
            "equilibrium distribution and the cumulants of the work, conditioned on its value at "
            f"the end of a sliding time window {self.bibliography.cited(_MARSLAND)}; order n keeps "
            "n cumulants, and the exponential average ⟨exp(−W)⟩ keeps them all."
        )
        if any(point.can_solve for point in driven):
            yield (
                "Where the model could be solved exactly, the equilibrium distribution was the "
                "exact one, and simulated results that missed the solution were discarded."
            )
        if any(point.is_periodic for point in driven):
            yield from self._by_phase()
            return
        closed = [point for point in driven if point.is_closed]
        plain = self._times(driven, [point.plain_window for point in driven])
        if not closed:
            how = ", chosen from the convergence of the cumulants" * (self._window == "auto")
            yield f"The work was summed over a window of {plain}{how}."
            return
        where = f" at {_listed(f'({x.label})' for x in closed)}" * (len(closed) < len(driven))
        yield (
            f"For orders 1 to 3 and the exponential average{where}, a window of "
            f"{self._times(closed, [point.window for point in closed])} was closed by "
            "adding the cumulants of all earlier work, which were estimated from functions of the "
            "state at its start by least-squares temporal-difference learning "
            f"{self.bibliography.cited(_BRADTKE)}. For the exponential average, the logarithm of "
            "the ratio of the steady to the equilibrium probability of a state was taken as linear "
            "in those functions, and Newton's method made it consistent with the work in each "
            "window. All other predictions summed the work over a "
            f"plain window of {plain}. Windows were chosen from the convergence of the cumulants."
        )

    def _by_phase(self) -> Iterator[str]:
        points = self._driven
        spacing = self._times(points, [point.attrs["interval"] for point in points])
        window = self._times(points, [point.window for point in points])
        yield (
            f"This was done at phases of the cycle that were {spacing} apart, with windows of up "
            f"to {window} that ended at each."
        )
        if any(point.is_closed for point in points):
            yield (
                "For orders 1 to 3, windows were closed by adding the cumulants of all earlier "
                "work, which were estimated from functions of the state by least-squares "
                f"temporal-difference learning {self.bibliography.cited(_BRADTKE)}, with "
                "coefficients for each phase."
            )

    def best_estimates(self) -> Iterator[str]:
        if not (driven := self._driven):
            return
        given = frozenset().union(*(point.given for point in driven))
        if "solved_mean" in given:
            yield "The best estimate of the mean was the solved one, where there was one."
        if not all("solved_mean" in point.given for point in driven):
            subject = "Elsewhere it" if "solved_mean" in given else "The best estimate of the mean"
            yield (
                f"{subject} combined the measured mean with the equilibrium mean plus the shift "
                "that the exponential average predicts, with the weights that minimise the squared "
                "error, allowing for their covariance and for the bias of the prediction."
            )
        if "loss_modulus" in given:
            yield (
                "Under the strain γ₀·sin ωt the moduli are given by −σ = γ₀·(G′·sin ωt + G″·cos "
                "ωt) + harmonics. Each harmonic of the stress was estimated as the mean was."
            )
        elif self._is_sheared and not driven[0].is_periodic:
            yield "The viscosity is minus the best estimate of the mean stress over the shear rate."
        if "relative_entropy" in given:
            yield (
                "The relative entropy of the steady state to equilibrium is the steady mean of "
                "the logarithm of their ratio, as found for the exponential average; its error "
                "allows for the part that the functions of the state were seen to miss."
            )
        if "uncertainty_ratio" in given:
            yield self.bibliography.cited(
                f"The uncertainty ratio {_BARATO} is the growth per unit time of the variance of "
                "the work, from the integral of the autocorrelation of the power, over twice the "
                "mean power, with the work in units of kT."
            )

    def errors(self) -> Iterator[str]:
        if self._is_sheared and self._attrs["observable"] == "stress":
            yield self.bibliography.cited(
                f"The linear response is the Green–Kubo integral {_GREEN}{_KUBO} at equilibrium."
            )
        blocks = "".join(f" over {block_count(s.replicas)} blocks" for s in self._sources[:1])
        choices = "the fits and the window" if self._window == "auto" else "the fits"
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
        numerics = _listed(source.ensemble.version for source in self._sources)
        return f"We used {analysis}, with version {numerics} of its model “{self._sweep.model}”."

    def _waveform(self) -> Iterator[str]:
        driven = [status for status in self._subset.statuses if status.pe]
        waveforms = [each for status in driven if (each := self._sweep.waveform_at(status))]
        if not waveforms:
            return
        periods = _listed((self._time(each.period) for each in waveforms), "or")
        course = f"its amplitude times cos(2πt/T), with the period T = {periods}"
        if waveforms[0].shape == "switch":
            course = f"on for the first half of each period, T = {periods}, and 0 for the second"
        yield f"The drive, {self._sweep.drive}, was {course}."

    def _sampling(self) -> Iterator[str]:
        points = self._points
        intervals = [each.attrs.get("sample_interval", each.attrs["interval"]) for each in points]
        durations = [each.duration for each in points]
        yield (
            f"Samples were {self._times(self._points, intervals)} apart, and the time sampled at a "
            f"point, summed over replicas, was {self._times(self._points, durations)}."
        )
        if len(self._driven) == len(points):
            at_rest = [each.duration_at_rest for each in points]
            yield f"At equilibrium it was {self._times(self._points, at_rest)}."

    def _physical_units(self) -> Iterator[str]:
        if (scales := self._scales) is None:
            return
        dimensions = dimensions_of(self._sweep, self._sources)
        own, drive = dimensions[self._attrs["observable"]], dimensions["drive"]
        size = f"{written(rounded(scales.unit(own), 4))} {symbol(own)}"
        constants = re.sub(r"\S+e[-+]\d+", lambda number: written(float(number[0])), str(scales))
        yield (
            f"Results were converted to SI with {constants}, which make the unit of time "
            f"{self._time(1)}" + f" and that of the {self._observable} {size}" * any(own) + "."
        )
        strengths = _listed(written(rounded(rate * scales.unit(drive), 4)) for rate in self._rates)
        name = "shear rate" if self._is_sheared else "drive"
        yield f"The {name} was {strengths} {symbol(drive).replace('1/s', 's⁻¹')}."

    def _time(self, time: float) -> str:
        if self._scales:
            return f"{written(rounded(time * self._scales.unit(TIME), 4))} s"
        return f"{time:.10g}{_unit(self._attrs['time_units'])}"

    def _times(self, points: Sequence[Summary], times: Sequence[float]) -> str:
        """A time that may differ between points: each value, or for many points their range."""
        texts = list(map(self._time, times))
        if len(set(texts)) == 1:
            return texts[0]
        if len(texts) > _MOST_POINTS:
            return f"{self._time(min(times))} to {self._time(max(times))} (depending on the point)"
        return _listed(f"{text} ({x.label})" for text, x in zip(texts, points, strict=True))


@dataclass(frozen=True)
class _Account:
    """A text with a $name for some parameters. If it is not complete, all are listed after it."""

    text: str
    parameters: dict[str, Any]
    is_complete: bool = False


def _simulated(subset: Subset, bibliography: _Bibliography) -> Iterator[str]:
    """One passage for all the systems that the model describes in the same words."""
    of_drive = {PERIOD} if subset.sweep.request.get(PERIOD) else set()
    ensembles: dict[str, Ensemble] = {}
    for status, source in zip(subset.statuses, subset.sources, strict=True):
        label = system_label({name: x for name, x in status.swept.items() if name not in of_drive})
        if source.pe or label not in ensembles:
            ensembles[label] = source.ensemble
    passages: dict[str, dict[str, _Account]] = {}
    for label, ensemble in ensembles.items():
        account = _account(ensemble)
        passages.setdefault(account.text, {})[label] = account
    for text, accounts in passages.items():
        if len(passages) > 1:
            yield f"For {_listed(f'({label})' for label in accounts)}:"
        yield from _passage(Template(bibliography.cited(text)), list(accounts.values()))


def _passage(text: Template, accounts: list[_Account]) -> Iterator[str]:
    names = dict.fromkeys(name for account in accounts for name in account.parameters)
    values = {name: [account.parameters.get(name) for account in accounts] for name in names}
    yield text.safe_substitute({name: _listed(each, "or") for name, each in values.items()})

    if not accounts[0].is_complete and values:
        yield f"Its parameters were {_assignments(values)}."

    varying = [name for name, each in values.items() if any(x != each[0] for x in each)]
    combinations = math.prod(len({repr(x) for x in values[name]}) for name in varying)
    if len(varying) > 1 and combinations == len(accounts):
        yield "All combinations of these values were run."
    elif len(varying) > 1:
        rows = (_assignments({n: [values[n][i]] for n in varying}) for i in range(len(accounts)))
        yield f"The systems had {_listed(f'({row})' for row in rows)}."


def _account(ensemble: Ensemble) -> _Account:
    """A model that is gone, or of another version, cannot say how these samples were made."""
    opening = f"We simulated the model “{ensemble.model}”, in units with kT = 1."
    with suppress(models.ModelError):
        model = models.get(ensemble.model)
        with blaming(model):
            opening = f"{opening} {description_of(model).replace('$', '$$')}".strip()
            if model.version == ensemble.version and hasattr(model, "methods"):
                run = ensemble.run(model)
                parameters = run.system.model_dump(mode="json")
                if not (text := " ".join(model.methods(run).split())):
                    return _Account(opening, parameters)
                return _Account(text, parameters, is_complete=True)
    return _Account(opening, ensemble.system)


def _listed(values: Iterable[Any], conjunction: str = "and") -> str:
    """Each value once: "1, 2 and 4"."""
    *others, last = dict.fromkeys(map(spelled, values))
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _assignments(values: Mapping[str, Sequence[Any]]) -> str:
    """Parameters with their values: "a = 1, b = 2 or 3"."""
    return ", ".join(f"{name} = {_listed(each, 'or')}" for name, each in values.items())


def _unit(name: str, before: str = " ") -> str:
    return "" if name in {"", "1", "reduced", "file units"} else before + name
