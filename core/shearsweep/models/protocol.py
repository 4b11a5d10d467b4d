"""What a model tells the worker and the service, which know no other physics.

All quantities are in the model's own reduced units, with kT = 1.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypeAlias, TypeVar

from pydantic import BaseModel

from shearsweep.caveats import Caveat, note, rounded
from shearsweep.observable import Observable
from shearsweep.solution import Array as Array
from shearsweep.solution import Solution
from shearsweep.waveforms import Clock, Waveform

if TYPE_CHECKING:
    import numpy as np

State: TypeAlias = Mapping[str, Array]
"""All that is needed to continue a batch, the state of its random generator included."""

System = TypeVar("System", bound=BaseModel)


ADDED = "added after runs were stored"
"""In a parameter's `Annotated` type, this keeps it out of addresses while it has its default."""

TOLERANCE = 0.005
"""The `Run.tolerance` of a request that asks for no finer precision."""


def identity_of(system: BaseModel) -> dict[str, Any]:
    """The parameters that name a system's stored runs, as JSON."""
    changed = system.model_dump(exclude_defaults=True)
    added = {name for name, field in type(system).model_fields.items() if ADDED in field.metadata}
    return system.model_dump(mode="json", exclude=added - changed.keys())


def entropy_of(system: str, pe: float, waveform: Waveform | None, seed: int, batch: int) -> int:
    """The seed of one batch's noise. `system` is the parameters, as JSON."""
    key = system, (float(pe) + 0.0).hex(), int(seed), int(batch)
    cycle = waveform.key if waveform else ()
    return int.from_bytes(hashlib.sha256(repr(key + cycle).encode()).digest())


class ModelError(Exception):
    """A model cannot do what was asked, and trying again will not help.

    Raise it from `Model.advance` to fail a point with a message in your own words.

    Examples
    --------
    >>> print(ModelError("the population exploded; lower the birth rate"))
    the population exploded; lower the birth rate
    """


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How long to run and how often to look, in the model's unit of time.

    `duration` is the sampled time summed over replicas, and each replica first runs for `burn_in`.

    Examples
    --------
    >>> sampling = Sampling(duration=4000, burn_in=100, sample_interval=0.01)
    >>> sampling.samples(replicas=16), sampling.skipped
    (25000, 10000)
    """

    duration: float
    burn_in: float
    sample_interval: float

    def samples(self, replicas: int) -> int:
        """The whole samples that fit in each replica's share of the duration."""
        return math.floor(self.duration / replicas / self.sample_interval + 1e-6)

    @property
    def skipped(self) -> int:
        """The samples that cover the burn-in."""
        return math.ceil(self.burn_in / self.sample_interval - 1e-6)


@dataclass(frozen=True, kw_only=True)
class Run(Clock, Generic[System]):
    """What to simulate: one system under one drive.

    `pe` is 0 at equilibrium, and is the amplitude if there is a `waveform`. `features` says whether
    they are wanted, and they must not change the trajectory. A model that chooses its own time step
    keeps `Outline.step_bias` within `tolerance`.

    Examples
    --------
    >>> from shearsweep.colloid import System
    >>> run = Run(system=System(dt=0.001), pe=10, sample_interval=0.01, observables=("stress",))
    >>> run.steps(run.system.dt)
    10
    """

    system: System
    pe: float
    waveform: Waveform | None = None
    sample_interval: float
    observables: tuple[str, ...]  # The names of those to record, the model's first among them.
    features: bool = True
    seed: int = 0
    tolerance: float = TOLERANCE

    def steps(self, dt: float) -> int:
        """The time steps in one sample interval. Raises ValueError unless that is whole."""
        steps = self.sample_interval / dt
        if not (0.5 < steps < 1e15 and math.isclose(steps, round(steps), rel_tol=1e-9)):
            raise IntervalError(self.sample_interval, dt)
        return round(steps)

    def drives(self, start: int, samples: int) -> Array:
        """The mean drive in each of some sample intervals, counted from a replica's start."""
        import numpy as np

        if self.waveform is None:
            return np.full(samples, float(self.pe))
        intervals = np.arange(start, start + samples)
        return self.pe * self.waveform.staircase(intervals, self.samples_in_period)

    def stride(self, spacing: float) -> int:
        """A round `Outline.feature_stride`: the longest that spans at most `spacing` in time.

        Under a periodic drive, it also puts a record at every phase.
        """
        strides = [2, 4, 5, 10, 20, 50, 100]
        if self.waveform:
            in_phase = self.samples_in_phase
            strides = [n for n in range(2, strides[-1] + 1) if in_phase % n == 0]
        return max((n for n in strides if n * self.sample_interval <= spacing * 1.001), default=1)

    def generator(self, batch: int) -> "np.random.Generator":
        """A random generator of its own for each system, drive, seed and batch."""
        import numpy as np

        # Without the defaults, a parameter that is added later leaves the noise as it was.
        system = self.system.model_dump_json(exclude_defaults=True)
        entropy = entropy_of(system, self.pe, self.waveform, self.seed, batch)
        return np.random.Generator(np.random.PCG64(entropy))


class FieldError(ValueError):
    """A refusal of one `field` of a request. Its text reads on from the name of that field."""

    def __init__(self, field: str, text: str) -> None:
        super().__init__(text)
        self.field = field


class IntervalError(FieldError):
    """A sample interval that is no whole number of a model's time steps, `dt`."""

    def __init__(self, interval: float, dt: float) -> None:
        nearest = max(1, round(min(interval / dt, 1e6))) * dt
        text = f"{interval:g} is not a multiple of dt = {dt:g}; use {nearest:.12g}"
        super().__init__("sample_interval", text)
        self.dt = dt


@dataclass(frozen=True, kw_only=True)
class Mishap:
    """Something that should seldom happen in a simulation, and the warning if it does often.

    `Samples.mishaps` counts it under its `name`. One replica has so many `chances` of it in a
    sample interval. If over the `tolerated` share of those come true, results carry the `warning`,
    in which "{ppm}" stands for that share in parts per million.

    Examples
    --------
    >>> escapes = Mishap(name="escapes", chances=10, tolerated=1e-6, warning="{ppm} ppm escaped.")
    >>> print(escapes.warning_for(count=3, samples=100_000))
    3 ppm escaped.
    """

    name: str
    chances: float
    tolerated: float
    warning: str

    def warning_for(self, count: int, samples: int) -> Caveat | None:
        """The warning, if `count` mishaps are too many for `samples` samples."""
        share = count / max(samples * self.chances, 1)
        return note(self.warning, ppm=rounded(share * 1e6)) if share > self.tolerated else None


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What a run will cost and record, from its parameters alone.

    It is stored with the sweep, so results can be read when the model is no longer installed.

    Parameters
    ----------
    seconds
        The time that one core takes to advance a batch by one sample. Within a factor of three
        will do. It sets the length of a segment, so it must not be measured on the spot.
    state_bytes
        The size of a batch's state.
    steps
        The time steps or jumps of one replica in one sample, which estimates report.
    time_step, step_bias
        The step, and the most by which it is expected to shift a mean, as a share of that mean.
        Results state both, and the errors of best estimates allow for the bias.
    features, feature_stride
        The number of features, and the samples from one record of them to the next.
    feature_bits
        16 or 8: how finely features are stored. Eight do if none is nearly a sum of the others.
    volume
        V of a sheared system, whose first observable is its shear stress σ and whose work is
        W = −V·Pe·∫σ dt. None for any other system, whose results then have no rheology.
    mishaps
        What `advance` counts.
    warnings
        Doubts about these parameters, which every result repeats.
    derived
        Numbers that follow from the parameters and that results state, such as a density.

    Examples
    --------
    >>> Outline(seconds=2e-6, state_bytes=160, steps=10, features=3).feature_stride
    1
    """

    seconds: float
    state_bytes: int = 0
    steps: float = 1
    time_step: float = 0.0
    step_bias: float = 0.0
    features: int = 0
    feature_stride: int = 1
    feature_bits: int = 16
    volume: float | None = None
    mishaps: tuple[Mishap, ...] = ()
    warnings: tuple[str, ...] = ()
    derived: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("seconds", "steps", "feature_stride", "volume"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise ValueError(f"the outline's {name} must be positive and finite, not {value}")
        for name in ("time_step", "step_bias"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise ValueError(f"the outline's {name} must be finite and not negative: {value}")
        if self.feature_bits not in {8, 16}:
            raise ValueError(f"the outline's feature_bits must be 8 or 16, not {self.feature_bits}")

    @property
    def integral(self) -> str:
        """The field of `Samples` that holds the work."""
        return "work" if self.volume is None else "stress_integral"


@dataclass(frozen=True, kw_only=True)
class Samples:
    """What a batch did, in arrays over (replica, time) with one time for each sample interval.

    Parameters
    ----------
    observables
        Each of `Run.observables`, at the end of the interval.
    work
        The work done on the system during the interval, in kT.
    stress_integral
        ∫σ dt over the interval. A sheared system gives this in place of `work`, since at rest it
        still yields the viscosity.
    features
        Bounded functions of the state that help to foretell the work, over (feature, replica,
        time), at the end of every `Outline.feature_stride`-th interval. They sharpen predictions.
    mishaps
        How often each of `Outline.mishaps` happened during the interval.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.zeros((16, 100))
    >>> Samples(observables={"position": x}, work=0 * x, features=np.tanh([x, x / 2])).work.shape
    (16, 100)
    """

    observables: Mapping[str, Array]
    work: Array | None = None
    stress_integral: Array | None = None
    features: Array | None = None
    mishaps: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence[Self], axis: int = -1) -> Self:
        """Pieces of a run, one after another; or with `axis` −2, its batches side by side."""
        import numpy as np

        def join(values: list[Any]) -> Any:
            if isinstance(values[0], Mapping):
                return {name: join([each[name] for each in values]) for name in values[0]}
            return None if values[0] is None else np.concatenate(values, axis)

        if len(parts) == 1:
            return parts[0]
        return cls(**join([vars(part) for part in parts]))


class Model(Protocol[System]):
    """A driven system that can be swept. The first paragraph of its docstring describes it.

    Subclass it, and name the class in the entry point group ``shearsweep.models``. Its methods
    may be called from any process, so they keep nothing between calls.

    Examples
    --------
    >>> from shearsweep import models
    >>> model = models.get("colloid")
    >>> system = model.parameters(particles=20)
    >>> run = Run(system=system, pe=10, sample_interval=0.01, observables=("stress",))
    >>> samples, state = model.advance(run, model.initial_state(run, batch=0), samples=100)
    >>> samples.observables["stress"].shape
    (16, 100)
    """

    name: str  # The value of `model` in a request.
    version: int  # Raise it whenever the same run would give other samples.
    parameters: type[System]  # Every field has a default and a description, and none is a list.
    drive: str = "Pe"  # What figures and tables call `pe`.
    suggested_pe: Sequence[float] = (0.5, 1, 2)  # The page's form starts with these.
    batch_size: int = 16  # The replicas that are simulated together.

    def observables(self, system: System) -> Sequence[Observable]:
        """What can be recorded. The first always is, and is the default of every result."""

    def sampling(self, system: System) -> Sampling:
        """The defaults of a request, which give a good first result in seconds."""

    def sampling_at(self, system: System, pe: float) -> Sampling:
        """The defaults at one drive. It is optional, for a model whose times depend on that."""
        return self.sampling(system)

    def outline(self, run: Run[System]) -> Outline:
        """What `run` will cost and record. Raise ValueError to refuse it."""

    def initial_state(self, run: Run[System], batch: int) -> State:
        """The start of a batch. Batches are numbered from 0, and must be independent.

        Start replicas far apart. A run that does not forget its start can then be seen not to.
        """

    def advance(self, run: Run[System], state: State, samples: int) -> tuple[Samples, State]:
        """Go on from `state`, which is left as it was, for `samples` sample intervals.

        The bits must be the same however a run is divided between calls. `samples` is a multiple
        of `Outline.feature_stride`. Define this for steady drives alone, or else `advance_under`.
        """
        if run.waveform:
            raise ValueError("a periodic drive needs a clock: pass `run.drives` to `advance_under`")
        return self.advance_under(run, state, run.drives(0, samples))

    def advance_under(self, run: Run[System], state: State, drives: Array) -> tuple[Samples, State]:
        """As `advance`, for one sample interval at each of `drives`, which stand in for `run.pe`.

        A model that defines this in place of `advance` can follow a waveform, and needs no clock.
        No drive is stronger than `run.pe`. The work of an interval is that of its own drive.
        """
        raise ModelError(f"the model {self.name!r} must define `advance` or `advance_under`")

    def solve(self, run: Run[System]) -> Mapping[str, Solution]:
        """What is known exactly of each observable. It is optional, and may take a few seconds.

        Predictions then start from the exact equilibrium. With a steady state too, results gain
        the ``solved_`` fields, and every simulated number is checked against it. Under a
        waveform, only the equilibrium is used.
        """
        return {}

    def methods(self, run: Run[System]) -> str:
        """How the system is simulated and what its work is, for a paper's methods section.

        It is optional. Without it, the paragraph gives the model's description and parameters.
        State every parameter that matters, as ``$name``, which the service replaces by its value
        or by all its values in a grid. Cite a work in place, as ``[@A. Author, Journal 1, 2
        (2000)]``. The service adds the drives, the sampling and the analysis.
        """
        return ""
