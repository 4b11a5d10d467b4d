"""What can be computed, each thing named by a hash of all that decides its content.

The catalogue stores these objects as JSON, so their fields are part of the format.
"""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

from shearsweep.analysis import ANALYSIS_VERSION
from shearsweep.models import Model, Observable, Outline, Run, checked
from shearsweep.models.protocol import TOLERANCE, identity_of
from shearsweep.waveforms import Clock, Waveform
from shearsweep_worker.storage.files import EXTRA_WINDOW, TRANSIENT

SEGMENT_SECONDS = 2.0
"""The most nominal time in a segment: it bounds what a crash loses and how long a turn lasts."""

SEGMENT_LENGTHS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
"""Round numbers of samples, so that round durations waste nothing."""

_SEGMENT_SAMPLES = 320_000  # of all replicas together, which bounds memory


class _Specification(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def digest(*parts: Any) -> str:
    """A name for these JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


class Ensemble(_Specification, Clock):
    """The replicas of one system under one drive, with no limit on their number or length.

    A sweep reads a part of them, which its duration, burn-in and number of replicas choose. Those
    three are not in the address, so sweeps that differ in them share their segments.

    It holds all that its model said about it, so only simulating it needs the model. Its `address`
    is stored, not derived again, so a later version finds its segments whatever it has added to the
    model's parameters. The phase of a `waveform` is 0 at the start of each replica.
    """

    model: str
    version: int
    drive: str
    batch_size: int
    system: dict[str, Any]
    pe: float
    seed: int
    sample_interval: float
    observables: tuple[Observable, ...]
    outline: Outline
    segment_samples: int
    address: str
    tolerance: float = TOLERANCE
    waveform: Waveform | None = None

    @model_serializer(mode="wrap")
    def _without_a_steady_waveform(self, serialize: SerializerFunctionWrapHandler) -> Any:
        """A steady ensemble has one stored form, whichever version wrote it."""
        return {name: value for name, value in serialize(self).items() if value is not None}

    @classmethod
    def of(cls, model: Model[Any], run: Run[Any]) -> Self:
        """The ensemble of a run, as the installed model simulates it."""
        outline = checked.outline(model, run)
        offered = {observable.name: observable for observable in model.observables(run.system)}
        identity: dict[str, Any] = {
            "model": model.name,
            "version": model.version,
            "batch_size": model.batch_size,
            "system": identity_of(run.system),
            "pe": run.pe + 0.0,
            "seed": run.seed,
            "sample_interval": run.sample_interval,
            "segment_samples": _segment_samples(outline, model.batch_size),
        }
        step = {"time_step": outline.time_step, "step_bias": outline.step_bias}
        numerics = identity | (step if outline.time_step else {})
        numerics |= {"waveform": run.waveform.key} if run.waveform else {}
        return cls(
            **identity,
            drive=model.drive,
            observables=tuple(offered[name] for name in run.observables),
            outline=outline,
            tolerance=run.tolerance,
            waveform=run.waveform,
            address=digest(numerics, run.observables, outline.features, outline.feature_stride),
        )

    def run(self, model: Model[Any]) -> Run[Any]:
        """What to ask of its model."""
        return Run(
            system=model.parameters.model_validate_json(json.dumps(self.system)),
            pe=self.pe,
            waveform=self.waveform,
            sample_interval=self.sample_interval,
            observables=tuple(observable.name for observable in self.observables),
            features=self.outline.features > 0,
            seed=self.seed,
            tolerance=self.tolerance,
        )

    @property
    def segment_seconds(self) -> float:
        """Nominal time to simulate one segment."""
        return self.segment_samples * self.outline.seconds


def _segment_samples(outline: Outline, batch_size: int) -> int:
    most = min(SEGMENT_SECONDS / outline.seconds, _SEGMENT_SAMPLES / batch_size)
    samples = max((n for n in SEGMENT_LENGTHS if n <= most), default=1)
    return math.ceil(samples / outline.feature_stride) * outline.feature_stride


@dataclass(frozen=True)
class Segment:
    """One stretch of one batch: a simulation task, and the file that it leaves."""

    ensemble: Ensemble
    batch: int
    index: int

    @property
    def path(self) -> str:
        """Where it is stored in the data folder."""
        return f"segments/{self.ensemble.address}/{self.batch:04d}/{self.file_name(self.index)}"

    @property
    def state_path(self) -> str:
        """Where the state at its end is stored, if that is too large to keep with every segment."""
        return f"{self.path.removesuffix('.nc')}.state.nc"

    @property
    def start(self) -> int:
        """The samples of each replica that come before it."""
        return self.index * self.ensemble.segment_samples

    @staticmethod
    def file_name(index: int) -> str:
        """Within the folder of its batch."""
        return f"{index:06d}.nc"

    def shifted(self, by: int) -> "Segment":
        """A later or earlier segment of the same batch."""
        return Segment(self.ensemble, self.batch, self.index + by)


class Simulated(_Specification):
    """The part of an ensemble that a point reads: `samples` of each replica, after `skip`."""

    kind: Literal["simulated"] = "simulated"
    ensemble: Ensemble
    replicas: int
    skip: int
    samples: int

    @property
    def name(self) -> str:
        """The name of the folders of its series and its results."""
        return self.ensemble.address

    @property
    def identity(self) -> tuple[Any, ...]:
        """All that decides the series."""
        return self.name, self.replicas, self.skip, self.samples

    @property
    def pe(self) -> float:
        """The strength of the drive."""
        return self.ensemble.pe

    @property
    def recorded(self) -> tuple[str, ...]:
        """The names of the observables, the default first."""
        return tuple(observable.name for observable in self.ensemble.observables)

    @property
    def folder(self) -> str:
        """Where the series is stored in the data folder."""
        return f"segments/{self.name}"

    @property
    def batches(self) -> int:
        """Batches that hold its replicas."""
        return math.ceil(self.replicas / self.ensemble.batch_size)

    @property
    def segments(self) -> int:
        """Segments that it needs of each batch."""
        return math.ceil((self.skip + self.samples) / self.ensemble.segment_samples)

    @property
    def duration(self) -> float:
        """The sampled time, summed over replicas."""
        return self.replicas * self.samples * self.ensemble.sample_interval

    def lasting(self, samples: int) -> "Simulated":
        """A longer or shorter part of the same replicas."""
        return self.model_copy(update={"samples": samples})


class Recorded(_Specification):
    """A user's own series at one rate. It cannot be computed again, so it is never shared.

    Its `observables` were read beside the stress, or without `has_stress` beside the work.
    """

    kind: Literal["recorded"] = "recorded"
    name: str
    pe: float
    observables: tuple[str, ...]
    has_stress: bool = True

    @property
    def identity(self) -> tuple[Any, ...]:
        """All that decides the series."""
        return (self.name,)

    @property
    def recorded(self) -> tuple[str, ...]:
        """The names of the observables, the default first."""
        return ("stress", *self.observables) if self.has_stress else self.observables

    @property
    def folder(self) -> str:
        """Where the series is stored in the data folder."""
        return f"recordings/{self.name}"


Source = Simulated | Recorded


class Goal(_Specification):
    """The precision that a point is run to, and how far its rounds have come.

    `targets` are relative errors, by field of the flow curve. A replica may have `most` samples,
    and the latest round projected `expected`. The goal is `final` once the last round has been run.
    """

    targets: dict[str, float]
    most: int
    expected: int | None = None
    final: bool = False


class Point(_Specification):
    """A series, and the one at rest whose free energy predicts it (None if it is that one)."""

    model_config = ConfigDict(extra="ignore")  # so that dropping a field rewrites no stored point

    source: Source
    equilibrium: Source | None
    goal: Goal | None = None

    @cached_property
    def folder(self) -> str:
        """Where its results are stored in the data folder."""
        at_rest = self.equilibrium and self.equilibrium.identity
        return f"results/{self.source.name}/{digest(self.source.identity, at_rest)}"

    @property
    def is_growing(self) -> bool:
        """Whether another round may yet make it, or its equilibrium, longer."""
        return self.goal is not None and not self.goal.final

    @property
    def at_rest(self) -> "Point":
        """The point that holds its free energy."""
        return (
            self if self.equilibrium is None else Point(source=self.equilibrium, equilibrium=None)
        )


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """An analysis task, and the result file that it leaves.

    A `window` of None means the ladder and its automatic choice. For an unfinished series, `stored`
    and `stored_at_rest` say how many segments of each batch to read.
    """

    point: Point
    observable: str
    window: float | None = None
    stored: tuple[int, ...] | None = None
    stored_at_rest: tuple[int, ...] | None = None

    @property
    def partial(self) -> bool:
        """Whether it reads less than the sweep asked for."""
        return self.stored is not None or self.stored_at_rest is not None

    @cached_property
    def path(self) -> str:
        """Where it is stored in the data folder."""
        name = digest(
            ANALYSIS_VERSION, self.observable, self.window, self.stored, self.stored_at_rest
        )
        kind = TRANSIENT if self.partial else "result" if self.window is None else EXTRA_WINDOW
        return f"{self.point.folder}/{kind}-{name}.nc"

    @property
    def equilibrium(self) -> "Analysis | None":
        """The analysis that this one builds on."""
        if self.point.equilibrium is None:
            return None
        return Analysis(
            point=self.point.at_rest, observable=self.observable, stored=self.stored_at_rest
        )


@dataclass(frozen=True)
class View:
    """A task that looks at a point's particles as they go on from `start`, and its file.

    It makes a film of so many `frames`, `every` samples apart, or with None the correlations. It is
    `partial` if the point has yet to finish.
    """

    point: Point
    start: Segment
    frames: int | None = None
    every: int = 1
    partial: bool = False

    @cached_property
    def path(self) -> str:
        """Where it is stored in the data folder. A film is large and quick to make again."""
        kind = "structure" if self.frames is None and not self.partial else TRANSIENT
        return f"{self.point.folder}/{kind}-{digest(self.start.path, self.frames, self.every)}.nc"


@dataclass(frozen=True)
class Review:
    """The task that ends a round, for the points of one system. The first is at rest."""

    points: tuple[Point, ...]

    @cached_property
    def path(self) -> str:
        """A name of the same kind as those of other tasks, though it leaves no file."""
        goals = [point.goal and point.goal.model_dump() for point in self.points]
        return f"reviews/{digest([point.folder for point in self.points], goals)}"


Task = Segment | Analysis | Review | View
