"""A whole run of any model in one call, for a notebook."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import BaseModel

from shearsweep.analysis import Series, Units
from shearsweep.dimensions import HasDimensions, reduced_symbol
from shearsweep.models import checked, registry
from shearsweep.models.protocol import Array, FieldError, Model, Outline, Run, Samples, Sampling
from shearsweep.models.timing import sampling_for
from shearsweep.observable import Observable
from shearsweep.waveforms import Shape, Waveform

_SECONDS_PER_CALL = 0.5  # Compiled code does not hear Ctrl-C, so it returns this often.


def simulate(
    model: Model[Any] | str,
    pe: float,
    *,
    waveform: Literal["steady"] | Shape = "steady",
    period: float | None = None,
    system: BaseModel | Mapping[str, Any] | None = None,
    duration: float | None = None,
    replicas: int | None = None,
    burn_in: float | None = None,
    sample_interval: float | None = None,
    seed: int = 0,
    observables: Iterable[str] = (),
    features: bool = True,
) -> "Simulation":
    """The steady state of any model under one drive, with the samples that a sweep would take.

    `model` is an installed one's name, or an instance, which need not be installed. `system` is its
    parameters, or those that differ from its defaults. The other arguments are a request's, with
    the same defaults, so `duration` is summed over the replicas. At `pe` 0 a waveform is ignored.
    Leaving out the `features` saves a little time, and makes predictions several times as noisy.

    Examples
    --------
    >>> from shearsweep import analysis
    >>> rest, driven = (simulate("langevin", pe, duration=2e4).series() for pe in (0, 1))
    >>> point = analysis.analyze(driven, equilibrium=analysis.analyze(rest))
    >>> round(analysis.flow_curve([point]).mean_order1.item(), 1)
    0.5
    """
    model = registry.instance(model)
    parameters, pe = model.parameters.model_validate(system or {}), checked.finite_drive(pe)
    replicas = max(16, model.batch_size) if replicas is None else replicas
    replicas, cycle = checked.whole("replicas", replicas, least=1), _cycle(pe, waveform, period)
    asked = {"duration": duration, "burn_in": burn_in, "sample_interval": sample_interval}
    _check_times(asked)
    try:
        sampling = sampling_for(model, parameters, pe, cycle, replicas=replicas, asked=asked)
        run = Run(
            system=parameters,
            pe=pe,
            waveform=cycle,
            sample_interval=sampling.sample_interval,
            observables=checked.offered(model, parameters, observables),
            features=features,
            seed=checked.whole("seed", seed),
        )
        outline = checked.outline(model, run)
    except FieldError as error:
        raise ValueError(f"{error.field} {error}") from None
    if sampling.samples(replicas) < 1:
        raise ValueError(
            f"duration {sampling.duration:g} gives each of {replicas} replicas no sample"
        )
    times = range(sampling.skipped, sampling.skipped + sampling.samples(replicas))
    batches = [
        _batch(model, run, outline, batch, replicas=replicas, times=times)
        for batch in range(math.ceil(replicas / model.batch_size))
    ]
    return Simulation(model, run, outline, sampling, Samples.joined(batches, axis=-2))


def _cycle(pe: float, shape: Literal["steady"] | Shape, period: float | None) -> Waveform | None:
    if shape == "steady" and period is None:
        return None
    if shape == "steady" or period is None:
        raise ValueError('period goes with the waveform "sine" or "switch"; give both or neither')
    waveform = Waveform(shape, float(period))
    return waveform if pe else None


def _check_times(asked: Mapping[str, float | None]) -> None:
    for name in ("duration", "sample_interval"):
        if (time := asked[name]) is not None and not 0 < time < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {time}")
    if (time := asked["burn_in"]) is not None and not 0 <= time < math.inf:
        raise ValueError(f"burn_in must be finite and not negative, not {time}")


def _batch(
    model: Model[Any], run: Run[Any], outline: Outline, batch: int, *, replicas: int, times: range
) -> Samples:
    """The samples `times` of a batch, for those of the first `replicas` that are in it."""
    stride, state, pieces = outline.feature_stride, checked.initial_state(model, run, batch), []
    per_call = stride * math.ceil(_SECONDS_PER_CALL / (stride * outline.seconds))
    rows = replicas - batch * model.batch_size
    for done in range(0, times.stop, per_call):
        samples = min(per_call, stride * math.ceil((times.stop - done) / stride))
        output, state = checked.advance(model, run, outline, state, samples, start=done)
        if done + samples > times.start:
            start, stop = max(times.start - done, 0), times.stop - done
            pieces.append(_part(output, run, outline, rows, start, stop))
    return Samples.joined(pieces)


def _part(
    samples: Samples, run: Run[Any], outline: Outline, rows: int, start: int, stop: int
) -> Samples:
    """What the run asked for, in the first `rows` and from sample `start` to `stop`."""

    def cut(values: Any, stride: int = 1) -> Array:
        return np.asarray(values)[..., :rows, start // stride : stop // stride]

    return Samples(
        observables={name: cut(samples.observables[name]) for name in run.observables},
        work=None if outline.volume else cut(samples.work),
        stress_integral=cut(samples.stress_integral) if outline.volume else None,
        features=cut(samples.features, outline.feature_stride) if outline.features else None,
        mishaps={mishap.name: cut(samples.mishaps[mishap.name]) for mishap in outline.mishaps},
    )


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` recorded: as `data` to look at, and as a `series` to analyse.

    Examples
    --------
    >>> run = simulate("active", 2, duration=16, burn_in=1, observables=["energy"])
    >>> run.data.energy.shape, run.series("energy").samples
    ((16, 100), 1584)
    """

    model: Model[Any]
    run: Run[Any]
    outline: Outline
    sampling: Sampling
    samples: Samples  # Those of all the replicas, after the burn-in.

    @property
    def warnings(self) -> tuple[str, ...]:
        """The model's doubts about these parameters, and about what happened too often."""
        counts = ((each, self.samples.mishaps[each.name]) for each in self.outline.mishaps)
        found = (mishap.warning_for(int(count.sum()), count.size) for mishap, count in counts)
        return *self.outline.warnings, *map(str, filter(None, found))

    @cached_property
    def data(self) -> xr.Dataset:
        """The observables, `work` or `stress_integral`, and any mishaps, over (replica, time).

        `time` is the end of each sample interval, counted from the end of the burn-in. Any
        `features` are over (feature, replica, feature_time). Under a waveform, `phase` is that of
        each time, and `drive` the drive in the interval that ends there.
        """
        run, outline, samples = self.run, self.outline, self.samples
        integral, dims = getattr(samples, outline.integral), ("replica", "time")
        time = np.arange(1, integral.shape[1] + 1) * run.sample_interval
        data = xr.Dataset(coords={"replica": range(len(integral)), "time": time})
        if run.waveform:
            ends = range(self.sampling.skipped + 1, self.sampling.skipped + 1 + len(time))
            phase, drive = (name + "_" * (name in run.observables) for name in ("phase", "drive"))
            data.coords[phase] = "time", [*map(run.phase_after, ends)]
            data.coords[drive] = "time", run.drives(self.sampling.skipped, len(time))
            data.attrs |= {"waveform": run.waveform.shape, "period": run.waveform.period}
        for name, values in samples.observables.items():
            data[name] = dims, values, _labels(self._traits(name).description, self._units(name))
        if outline.volume is None:
            labels = _labels("work done in the sample interval", "kT")
        else:
            units = self._units(run.observables[0], time=1)
            labels = _labels("shear stress integrated over the sample interval", units)
        data[outline.integral] = dims, integral, labels
        for name, counts in samples.mishaps.items():
            data[name] = dims, counts, _labels("count in the sample interval", "1")
        if outline.features:
            labels = _labels("functions of the state that foretell the work", "1")
            data["features"] = ("feature", "replica", "feature_time"), samples.features, labels
            data.coords["feature_time"] = time[self._first_record :: outline.feature_stride]
            data.attrs["feature_stride"] = outline.feature_stride
        for name, value in run.system.model_dump(mode="json", exclude_none=True).items():
            data.attrs[name] = json.dumps(value) if isinstance(value, dict | bool) else value
        return data.assign_attrs(
            model=self.model.name,
            numerics_version=self.model.version,
            pe=run.pe,
            seed=run.seed,
            burn_in=self.sampling.burn_in,
            sample_interval=run.sample_interval,
            time_step=outline.time_step,
            step_bias=outline.step_bias,
        )

    def series(self, observable: str | None = None) -> Series:
        """The input of `shearsweep.analysis.analyze`, by default for the model's first observable.

        It begins at the first record of the features, which may leave out a few samples.
        """
        run, outline, samples = self.run, self.outline, self.samples
        first, name = run.observables[0], observable or run.observables[0]
        if name not in run.observables:
            raise ValueError(f"{name!r} was not recorded; choose from {', '.join(run.observables)}")
        kept, traits = np.s_[:, self._first_record :], self._traits(name)
        values = samples.observables[name][kept]
        integral = getattr(samples, outline.integral)[kept]
        shared: dict[str, Any] = {
            "name": name,
            "rate": run.pe,
            "waveform": run.waveform,
            "start_phase": run.phase_after(self.sampling.skipped + self._first_record + 1),
            "interval": run.sample_interval,
            "features": samples.features,
            "feature_stride": outline.feature_stride,
            "units": Units(observable=traits.units),
        }
        if outline.volume is None:
            series = Series.from_work(values, integral if run.pe else None, **shared)
        else:
            series = Series.from_arrays(
                samples.observables[first][kept],
                stress_integral=integral,
                observable=None if name == first else values,
                volume=outline.volume,
                **shared,
            )
        with checked.blaming(self.model):
            solution = self.model.solve(run).get(name)
        return replace(
            series,
            traits=traits,
            period=traits.period,
            solution=solution,
            drive=self.model.drive,
            time_step=outline.time_step,
            step_bias=outline.step_bias,
            warnings=self.warnings,
        )

    @property
    def _first_record(self) -> int:
        """The first sample with features, whose strides are counted from before the burn-in."""
        return (-1 - self.sampling.skipped) % self.outline.feature_stride

    def _traits(self, name: str) -> Observable:
        return next(one for one in self.model.observables(self.run.system) if one.name == name)

    def _units(self, name: str, time: int = 0) -> str:
        """Those of an observable times a power of time, as far as the model says."""
        if not isinstance(self.model, HasDimensions):
            return self._traits(name).units + " time" * time
        energy, length, own_time = self.model.physical_dimensions(self.run.system)[name]
        return reduced_symbol((energy, length, own_time + time))


def _labels(description: str, units: str) -> dict[str, str]:
    return {"long_name": description, "units": units}
