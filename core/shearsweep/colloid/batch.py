"""Start a batch of 16 replicas and advance it: the interface under `simulate` and the model."""

from collections.abc import Iterable
from dataclasses import dataclass

from shearsweep.colloid import plain
from shearsweep.colloid.parameters import System, observables_of
from shearsweep.particles import batch as general
from shearsweep.particles.batch import Plan
from shearsweep.particles.cost import step_seconds
from shearsweep.particles.parameters import Drive
from shearsweep.particles.seeds import finite_pe, whole
from shearsweep.simd.vector import Array


@dataclass(frozen=True)
class State:
    """All that is needed to continue a batch of 16 replicas.

    Parameters
    ----------
    x, y
        Positions, as float64 over (particle, replica). Large particles come first. In the paper's
        kind of system the kernels reorder the particles, so there a row does not follow one.
    generator
        The state of the noise, and whatever else a kernel carries from one step to the next, as
        uint32 over (word, replica).
    z
        The third coordinate, if there is one.
    offset
        How far along x each replica's image above has slid, if the boundary is periodic.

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

    def arrays(self) -> dict[str, Array]:
        """Those that this system has, by name. ``State(**arrays)`` is the state again."""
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
        How often the force moved a particle across the whole repulsion in one step: for Yukawa's,
        by more than one length unit.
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
    observables: dict[str, Array]
    features: Array | None = None
    below_table: Array | None = None


def initial_state(system: System, pe: float, *, seed: int, batch: int = 0) -> State:
    """Positions for a batch of 16 replicas, each with noise of its own.

    They are uniform, but every other replica of dense or attractive particles is a crystal. In any
    but the paper's kind of system, overlaps are then pushed apart.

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
    pe = finite_pe(pe)
    if system.is_plain:
        return State(**plain.initial_state(system, pe, seed=seed, batch=batch))
    return State(**general.initial_state(system, Drive(shear=pe), seed=seed, batch=batch))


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

    On one type of CPU the bits are the same however the samples are divided between calls, and
    whatever is recorded.

    Parameters
    ----------
    system, pe
        The colloid, and the shear rate.
    state
        From `initial_state` or an earlier call. It is left as it was.
    samples, steps_per_sample
        How many samples to take, and the time steps from one to the next.
    observables
        What to record beside the stress: any of `OBSERVABLES`, "largest_cluster", and in three
        dimensions "second_normal_stress".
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
    pe = finite_pe(pe)
    samples = whole("samples", samples, least=0)
    steps = whole("steps_per_sample", steps_per_sample, least=1)
    stride = 0 if feature_stride is None else whole("feature_stride", feature_stride, least=1)
    names, offered = tuple(observables), observables_of(system)
    if unknown := [name for name in names if name not in offered]:
        raise ValueError(f"observables has {unknown[0]!r}; choose from {', '.join(offered)}")

    plan = Plan(samples=samples, steps=steps, observables=names, stride=stride)
    if system.is_plain:
        (record, end), volume = plain.advance(system, pe, state.arrays(), plan), 1.0
    else:
        record, end = general.advance(system, Drive(shear=pe), state.arrays(), plan)
        volume = system.volume
    trace = Trace(
        stress=record.forcing / volume,
        stress_integral=record.integral / volume,
        kicks=record.kicks,
        observables=record.observables,
        features=record.features,
        below_table=record.below_table,
    )
    return trace, State(**end)


def step_cost(system: System, pe: float, steps: int = plain.USUAL_STEPS) -> float:
    """Nominal seconds for a step of one batch in samples of `steps`, from the parameters alone."""
    pe = finite_pe(pe)
    if system.is_plain:
        return float(plain.kernel_for(system, pe).step_cost(system, pe, steps))
    return step_seconds(system, Drive(shear=pe))


def state_bytes(system: System, pe: float) -> int:
    """The size of a `State`."""
    shapes = plain.shapes(system, pe) if system.is_plain else general.shapes(system, Drive())
    return general.state_bytes(shapes)
