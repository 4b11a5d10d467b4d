"""A whole run in one call, for a notebook."""

import json
import math
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from shearsweep.colloid.batch import Trace, advance, initial_state, step_cost
from shearsweep.colloid.parameters import NUMERICS_VERSION, System
from shearsweep.models.protocol import IntervalError, Run, Sampling
from shearsweep.particles.planning import feature_stride
from shearsweep.simd import LANES
from shearsweep.simd.vector import Array

_SECONDS_PER_CALL = 0.5  # Compiled code does not hear Ctrl-C, so it returns this often.

_DESCRIPTIONS = {
    "stress": ("shear stress, negative on average for Pe > 0", "kT / length^2"),
    "stress_integral": ("shear stress integrated over the sample interval", "kT time / length^2"),
    "kicks": ("steps across the whole repulsion in the sample interval", "1"),
    "normal_stress": ("normal stress difference, xx - yy", "kT / length^2"),
    "pressure": ("virial pressure, without the ideal part", "kT / length^2"),
    "energy": ("potential energy", "kT"),
    "second_normal_stress": ("second normal stress difference, yy - zz", "kT / length^2"),
    "largest_cluster": ("particles in the largest cluster", "1"),
    "below_table": ("pair steps below the table's first row in the sample interval", "1"),
    "features": ("smooth sums over pairs, per particle", "1"),
}


def simulate(
    system: System,
    pe: float,
    *,
    duration: float,
    replicas: int = 16,
    burn_in: float = 100,
    sample_interval: float = 0.01,
    seed: int = 0,
    observables: Iterable[str] = (),
    features: bool = False,
) -> xr.Dataset:
    """Steady-state series at one shear rate, over (`replica`, `time`).

    The variables are those of `Trace`. `time` is the end of each sample interval, counted from the
    end of the burn-in. Times are in units where the diffusion constant and screening length are 1.

    Parameters
    ----------
    system, pe
        The colloid, and the shear rate.
    duration
        The sampled time, summed over replicas.
    replicas
        Independent copies. Sixteen take as long as one.
    burn_in
        The time that each replica runs first.
    sample_interval
        The time between samples: a multiple of ``system.dt``.
    seed
        The same seed gives the same numbers.
    observables
        What to record beside the stress, as for `advance`.
    features
        Whether to record `features` too, over (`feature`, `replica`, `feature_time`), at every
        `feature_stride`-th sample. They make predictions about ten times as precise.

    Examples
    --------
    >>> data = simulate(System(), pe=10, duration=16, burn_in=1, features=True)
    >>> data.stress.shape, data.features.shape[:2]
    ((16, 100), (13, 16))
    """
    for name, value in (("duration", duration), ("sample_interval", sample_interval)):
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")
    if not 0 <= burn_in < math.inf:
        raise ValueError(f"burn_in must be finite and not negative, not {burn_in}")
    if replicas < 1:
        raise ValueError(f"replicas must be at least 1, not {replicas}")
    sampling = Sampling(duration=duration, burn_in=burn_in, sample_interval=sample_interval)
    if (samples := sampling.samples(replicas)) < 1:
        raise ValueError(f"duration {duration:g} gives each of {replicas} replicas no sample")
    run = Run(
        system=system,
        pe=pe,
        sample_interval=sample_interval,
        observables=tuple(observables),
        features=features,
        seed=seed,
    )
    try:
        run.steps(system.dt)
    except IntervalError as error:
        raise ValueError(f"sample_interval {error}") from None

    batches = [
        _joined(map(_variables, _traces(run, batch, sampling.skipped, samples)), axis=-1)
        for batch in range(math.ceil(replicas / LANES))
    ]
    return _dataset(run, _joined(batches, axis=-2), replicas).assign_attrs(burn_in=burn_in)


def _traces(run: Run[System], batch: int, skipped: int, samples: int) -> Iterator[Trace]:
    """The pieces of one batch's series that follow its burn-in."""
    system, pe = run.system, run.pe
    steps, stride = run.steps(system.dt), feature_stride(run)
    state = initial_state(system, pe, seed=run.seed, batch=batch)
    per_call = stride * math.ceil(_SECONDS_PER_CALL / (stride * steps * step_cost(system, pe)))
    for count, kept in ((skipped, False), (samples, True)):
        for done in range(0, count, per_call):
            trace, state = advance(
                system,
                pe,
                state,
                samples=min(per_call, count - done),
                steps_per_sample=steps,
                observables=run.observables,
                feature_stride=stride if run.features and kept else None,
            )
            if kept:
                yield trace


def _variables(trace: Trace) -> dict[str, Array]:
    arrays = {name: value for name, value in vars(trace).items() if isinstance(value, np.ndarray)}
    return arrays | trace.observables


def _joined(parts: Iterable[dict[str, Array]], axis: int) -> dict[str, Array]:
    parts = list(parts)
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}


def _dataset(run: Run[System], series: dict[str, Array], replicas: int) -> xr.Dataset:
    time = np.arange(1, series["stress"].shape[1] + 1) * run.sample_interval
    dataset = xr.Dataset(
        coords={"replica": range(replicas), "time": time},
        attrs={
            name: json.dumps(value) if isinstance(value, dict | bool) else value
            for name, value in run.system.model_dump(exclude_none=True).items()
        },
    )
    for name, values in series.items():
        dims = ("feature", "replica", "feature_time") if name == "features" else ("replica", "time")
        long_name, units = _DESCRIPTIONS[name]
        units = units.replace("^2", f"^{run.system.dimensions}")
        dataset[name] = dims, values[..., :replicas, :], {"long_name": long_name, "units": units}
    if run.features:
        stride = dataset.attrs["feature_stride"] = feature_stride(run)
        dataset.coords["feature_time"] = time[stride - 1 :: stride]
    return dataset.assign_attrs(
        pe=float(run.pe),
        seed=run.seed,
        sample_interval=run.sample_interval,
        numerics_version=NUMERICS_VERSION,
    )
