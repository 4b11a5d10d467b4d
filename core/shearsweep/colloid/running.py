"""The colloid in a notebook: a whole run in one call, or a batch of 16 replicas in pieces."""

from collections.abc import Iterable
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

    It is the `data` of `shearsweep.models.simulate`, with the paper's sampling as the default.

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
class State:
    """All that is needed to continue a batch of 16 replicas.

    Positions are over (particle, replica), with large particles first. Discs of one size may be
    reordered, so there a row does not follow one.

    Examples
    --------
    >>> initial_state(System(particles=30), pe=10, seed=0).x.shape
    (30, 16)
    """

    x: Array
    y: Array
    generator: Array  # The state of the noise.
    z: Array | None = None
    offset: Array | None = None  # How far along x each replica's periodic image above has slid.
    carry: Array | None = None  # The move that the last step left to the next.

    def arrays(self) -> dict[str, Array]:
        """Those that this system has, by name. ``State(**arrays)`` is the state again."""
        return {name: values for name, values in vars(self).items() if values is not None}


@dataclass(frozen=True, kw_only=True)
class Trace:
    """What a batch did, over (replica, time), with one time for each sample interval.

    Examples
    --------
    >>> state = initial_state(System(), pe=10, seed=0)
    >>> trace, _ = advance(System(), 10, state, samples=6, steps_per_sample=10, feature_stride=2)
    >>> trace.stress.shape, trace.features.shape
    ((16, 6), (13, 16, 3))
    """

    stress: Array  # σ = Σ_pairs (f/r)·Δx·Δy / V, at the interval's end.
    stress_integral: Array  # ∫σ dt over the interval, by the trapezoid rule at every step.
    kicks: Array  # How often the force on a particle was too strong for the step.
    time_step: float
    observables: dict[str, Array]  # Those that were asked for.
    features: Array | None = None  # Over (feature, replica, record).
    below_table: Array | None = None  # How often a pair was closer than a table's first row.


def initial_state(system: System, pe: float, *, seed: int, batch: int = 0) -> State:
    """Positions for a batch of 16 replicas, each with noise of its own.

    Runs that differ in any of the four arguments are independent.

    Examples
    --------
    >>> bool(initial_state(System(height=5), pe=10, seed=0).y.max() < 5)
    True
    """
    kernel = _kernel(system, pe)
    return State(**kernel.initial_state(whole("seed", seed), whole("batch", batch)))


def advance(
    system: System,
    pe: float,
    state: State,
    *,
    samples: int,
    steps_per_sample: int,
    observables: Iterable[str] = (),
    feature_stride: int | None = None,
) -> tuple[Trace, State]:
    """Take `samples` × `steps_per_sample` steps, and return their trace and the last state.

    `state` is left as it was. If the system gives no `dt`, the step is the one that a sweep would
    take at this `pe`. `observables` names what to record beside the stress, and features are
    recorded after every `feature_stride` samples of this call. A run that has come to mean nothing
    raises `BlowUpError`.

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
    output, end = kernel.advance(state.arrays(), schedule)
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
    dt = kernel.step.dt
    return choice.kernel_for(system.model_copy(update={"dt": dt}), drive, steps * dt)
