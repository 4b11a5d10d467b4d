"""The colloid in a notebook: a whole run in one call, or a batch of 16 replicas in pieces."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from shearsweep import models
from shearsweep.colloid.model import Colloid
from shearsweep.models.checked import finite_drive, offered, whole
from shearsweep.particles import choice
from shearsweep.particles.kernel import Kernel, Schedule
from shearsweep.particles.parameters import Drive, System
from shearsweep.simd.vector import Array

if TYPE_CHECKING:
    import xarray as xr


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
) -> "xr.Dataset":
    """Steady-state series at one shear rate, over (`replica`, `time`).

    It is the `data` of `shearsweep.models.simulate`, which describes the parameters, with the
    paper's sampling as the default for any system.

    Examples
    --------
    >>> data = simulate(System(), pe=10, duration=16, burn_in=1, features=True)
    >>> data.stress.shape, data.features.shape[:2]
    ((16, 100), (13, 16))
    """
    return models.simulate(
        Colloid(),
        pe,
        system=system,
        duration=duration,
        replicas=replicas,
        burn_in=burn_in,
        sample_interval=sample_interval,
        seed=seed,
        observables=observables,
        features=features,
    ).data


@dataclass(frozen=True, eq=False)
class State(Mapping[str, Array]):
    """All that is needed to continue a batch of 16 replicas.

    It is the model's own state, a mapping of arrays, with each array as an attribute too.

    Parameters
    ----------
    x, y
        Positions, as float64 over (particle, replica). Large particles come first. Discs of one
        size may be reordered, so there a row does not follow one.
    generator
        The state of the noise, as uint32 over (word, replica).
    z
        The third coordinate, if there is one.
    offset
        How far along x each replica's image above has slid, if the boundary is periodic.
    carry
        The move that the last step left to the next, as float32 over (axis, particle, replica).

    Examples
    --------
    >>> initial_state(System(particles=30), pe=10, seed=0).x.shape
    (30, 16)
    """

    x: Array
    y: Array
    generator: Array
    z: Array | None = None
    offset: Array | None = None
    carry: Array | None = None

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    @property
    def _arrays(self) -> dict[str, Array]:
        return {name: values for name, values in vars(self).items() if values is not None}


@dataclass(frozen=True, kw_only=True)
class Trace:
    """What a batch did, over (replica, time), with one time for each sample interval.

    Parameters
    ----------
    stress
        σ = Σ_pairs (f/r)·Δx·Δy / V at the interval's end, in kT per unit of V.
    stress_integral
        ∫σ dt over the interval, by the trapezoid rule at every step.
    kicks
        How often the force on a particle reached its ceiling; or under Euler's rule, threw it
        across the whole repulsion in one step.
    time_step
        The step that was taken.
    observables
        Those that were asked for, by name, at the interval's end.
    features
        If asked for, smooth sums over pairs that sharpen predictions, over (feature, replica,
        time), at the end of every `feature_stride`-th interval.
    below_table
        If the potential is a table, how often a pair ended a step closer than its first row.

    Examples
    --------
    >>> state = initial_state(System(), pe=10, seed=0)
    >>> trace, _ = advance(System(), 10, state, samples=6, steps_per_sample=10, feature_stride=2)
    >>> trace.stress.shape, trace.features.shape
    ((16, 6), (13, 16, 3))
    """

    stress: Array
    stress_integral: Array
    kicks: Array
    time_step: float
    observables: dict[str, Array]
    features: Array | None = None
    below_table: Array | None = None


def initial_state(system: System, pe: float, *, seed: int, batch: int = 0) -> State:
    """Positions for a batch of 16 replicas, each with noise of its own.

    They are uniform, but every other replica of dense or attractive particles is a crystal.
    Overlaps are then pushed apart.

    Parameters
    ----------
    system, pe
        The colloid, and the shear rate.
    seed, batch
        Whole numbers from 0. Runs that differ in any of the four arguments are independent.

    Examples
    --------
    >>> state = initial_state(System(height=5), pe=10, seed=0)
    >>> bool(state.y.max() < 5)
    True
    """
    kernel = _kernel(system, pe)
    return State(**kernel.initial_state(whole("seed", seed), whole("batch", batch)))


def advance(
    system: System,
    pe: float,
    state: models.State,
    *,
    samples: int,
    steps_per_sample: int,
    observables: Iterable[str] = (),
    feature_stride: int | None = None,
) -> tuple[Trace, State]:
    """Take `samples` × `steps_per_sample` steps, and return their trace and the last state.

    On one type of CPU the bits are the same however the samples are divided between calls, and
    whatever is recorded.

    Parameters
    ----------
    system, pe
        The colloid, and the shear rate.
    state
        From `initial_state` or an earlier call. It is left as it was.
    samples, steps_per_sample
        How many samples to take, and the time steps from one to the next. If the system gives no
        `dt`, the step is the one that a sweep would take at this `pe`.
    observables
        What to record beside the stress: any of "normal_stress", "pressure", "energy" and
        "largest_cluster", and in three dimensions "second_normal_stress".
    feature_stride
        Record the features after every this many samples, counted from the start of this call.

    Raises
    ------
    BlowUpError
        If the forces overflow, kicks are the rule and not the exception, or particles collapse.

    Examples
    --------
    >>> state = initial_state(System(), pe=10, seed=0)
    >>> trace, state = advance(System(), 10, state, samples=100, steps_per_sample=10)
    >>> bool(trace.stress.mean() < 0)
    True
    """
    schedule = Schedule(
        samples=whole("samples", samples),
        steps=whole("steps_per_sample", steps_per_sample, least=1),
        observables=offered(Colloid(), system, observables),
        stride=0 if feature_stride is None else whole("feature_stride", feature_stride, least=1),
    )
    kernel = _kernel(system, pe, schedule.steps)
    output, end = kernel.advance(state, schedule)
    assert output.stress_integral is not None
    others = dict(output.observables)
    trace = Trace(
        stress=others.pop("stress"),
        stress_integral=output.stress_integral,
        time_step=kernel.step.dt,
        observables=others,
        features=output.features,
        **output.mishaps,
    )
    return trace, State(**end)


def _kernel(system: System, pe: float, steps: int = 0) -> Kernel:
    """For samples of so many steps; or with none, of the model's default interval."""
    drive = Drive(shear=finite_drive(pe))
    kernel = choice.kernel_for(system, drive, Colloid().sampling(system).sample_interval)
    if not steps:
        return kernel
    return choice.kernel_for(
        system.model_copy(update={"dt": kernel.step.dt}), drive, steps * kernel.step.dt
    )
