"""The promises that the service relies on, as a test that an author runs on a model.

Each rule is a function that yields a sentence for every fault that it finds.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate
from typing import Any

import numpy as np

from shearsweep.analysis import is_field
from shearsweep.dimensions import HasDimensions, undeclared
from shearsweep.models import checked, registry
from shearsweep.models.pace import pace
from shearsweep.models.protocol import Array, Model, ModelError, Outline, Run, Samples, State
from shearsweep.models.timing import sampling_for
from shearsweep.waveforms import Waveform

_SAMPLES = 240  # in a trial, unless they would take too long
_TRIAL_SECONDS = 0.5
_TIMED_SECONDS = 0.03
_LONGEST_SEGMENT = 20_000
_COST_FACTOR = 10  # The promise is a factor of three, and machines differ by as much again.
_NEGLIGIBLE_BYTES = 10_000

Arrays = dict[str, Array]


def check(
    model: Model[Any] | str, *, system: Mapping[str, Any] | None = None, pe: float = 1.0
) -> None:
    """Test that a model keeps the promises of `Model`, in a few seconds.

    `model` is an instance, which need not be installed, or an installed one's name. It runs under
    the drive `pe`, with its default parameters but for those in `system`. A `ModelError` has a line
    for each fault, and how to mend it. Whether the equations are the right ones is not tested.

    Examples
    --------
    >>> check("langevin", system={"damping": 2}, pe=0.5)
    """
    if not 0 < abs(pe) < np.inf:
        raise ValueError(f"pe must be finite and not 0, since the check needs a drive; it is {pe}")
    model = registry.instance(model)
    with checked.blaming(model):
        registry.check_description(model)
    parameters = model.parameters.model_validate(system or {})
    with checked.blaming(model):
        names = tuple(observable.name for observable in model.observables(parameters))
        interval = model.sampling(parameters).sample_interval
    trial = _Trial(
        model, Run(system=parameters, pe=float(pe), sample_interval=interval, observables=names)
    )
    # A model that cannot repeat itself would break every other rule for that one reason.
    faults = list(_repeats_itself(trial)) or [fault for rule in _RULES for fault in rule(trial)]
    if faults:
        raise ModelError("\n- ".join([f"the model {model.name!r} fails its check:", *faults]))


@dataclass(frozen=True)
class _Trial:
    """Short runs of one model, system and drive."""

    model: Model[Any]
    run: Run[Any]

    def but(self, **changes: Any) -> "_Trial":
        return _Trial(self.model, replace(self.run, **changes))

    @cached_property
    def outline(self) -> Outline:
        with checked.blaming(self.model):
            return checked.outline(self.model, self.run)

    @property
    def stride(self) -> int:
        return self.outline.feature_stride

    @property
    def length(self) -> int:
        samples = min(_SAMPLES, _TRIAL_SECONDS / self.outline.seconds)
        return max(7, int(samples / self.stride)) * self.stride

    def start(self, batch: int = 0) -> State:
        return checked.initial_state(self.model, self.run, batch)

    def advance(self, state: State, samples: int, start: int = 0) -> tuple[Samples, State]:
        return checked.advance(self.model, self.run, self.outline, state, samples, start=start)

    def record(self, *pieces: int, resume: Callable[[State], State] | None = None) -> Arrays:
        """All the output of the first batch, run in pieces of so many samples."""
        state, parts = self.start(), []
        for samples, start in zip(pieces, accumulate(pieces, initial=0), strict=False):
            output, state = self.advance(resume(state) if resume else state, samples, start)
            parts.append(self.named(output))
        joined = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
        return joined | {f"the state {name!r}": np.array(x) for name, x in state.items()}

    def named(self, output: Samples) -> Arrays:
        arrays = {f"the observable {n!r}": output.observables[n] for n in self.run.observables}
        arrays |= {f"the mishap {m.name!r}": output.mishaps[m.name] for m in self.outline.mishaps}
        if self.outline.features:
            arrays["the features"] = np.asarray(output.features)
        work = getattr(output, self.outline.integral)
        return {name: np.array(x) for name, x in (arrays | {"the work": work}).items()}

    def work(self, output: Samples) -> Array:
        if self.outline.volume is None:
            return np.asarray(output.work)
        return np.asarray(-self.outline.volume * self.run.pe * np.asarray(output.stress_integral))


def _difference(first: Mapping[str, Array], second: Mapping[str, Array]) -> str | None:
    """The name of the first array of `first` that is not the same in `second`."""
    for name, values in first.items():
        if name not in second or not np.array_equal(values, second[name], equal_nan=True):
            return name
    return None


def _repeats_itself(trial: _Trial) -> Iterator[str]:
    state = trial.start()
    before = {name: values.copy() for name, values in state.items()}
    trial.advance(state, trial.length)
    if name := _difference(before, state):
        yield f"`advance` changed {name!r} in the state that it was given. Work on a copy."
    elif name := _difference(trial.record(trial.length), trial.record(trial.length)):
        yield (
            f"The same run gave {name} differently the second time. Draw all noise from "
            "`run.generator(batch)`, and keep nothing between calls but the state."
        )


def _is_described(trial: _Trial) -> Iterator[str]:
    model = trial.model
    if not registry.description_of(model):
        yield "The class has no docstring, whose first paragraph describes the model to users."
    for name, field in model.parameters.model_fields.items():
        if not field.description:
            yield f"The parameter {name!r} has no description, which the form and the flags show."
    output, _ = trial.advance(trial.start(), trial.length)
    for observable in model.observables(trial.run.system):
        name, values = observable.name, np.asarray(output.observables[observable.name])
        if is_field(name):
            yield f"Results use the name {name!r} themselves. Rename that observable."
        if observable.count and (values % 1).any():
            yield f"The observable {name!r} is described as a count, but has fractions."
        if observable.lower is not None and values.min() < observable.lower:
            yield f"The observable {name!r} reached {values.min():g}, below its `lower`."
        if observable.upper is not None and values.max() > observable.upper:
            yield f"The observable {name!r} reached {values.max():g}, above its `upper`."


def _declares_every_dimension(trial: _Trial) -> Iterator[str]:
    model, system = trial.model, trial.run.system
    observables = model.observables(system)
    if isinstance(model, HasDimensions):
        for name in undeclared(model.physical_dimensions(system), observables):
            yield f"`physical_dimensions` lacks {name!r}, so results cannot be given in SI."


def _survives_division(trial: _Trial) -> Iterator[str]:
    pieces = trial.stride, 2 * trial.stride, trial.length - 3 * trial.stride
    divided = trial.record(*pieces)
    if name := _difference(trial.record(trial.length), divided):
        yield (
            f"A run divided between calls gave {name} differently. Return the generator in the "
            "state, and draw noise in the order of time, not one replica after another."
        )

    def resume(state: State) -> State:
        trial.advance(trial.start(batch=1), trial.stride)  # Workers serve others between segments.
        return {name: values.copy() for name, values in state.items()}  # all that a file keeps

    if name := _difference(divided, trial.record(*pieces, resume=resume)):
        yield (
            f"A run that was resumed from a checkpoint gave {name} differently. All that "
            "it needs must be in the values of the state's arrays: nothing in the model or its "
            "module, and nothing in how the arrays share memory or are laid out."
        )


def _features_only_watch(trial: _Trial) -> Iterator[str]:
    without = trial.but(features=False).record(trial.length)
    without.pop("the features", None)
    if name := _difference(without, trial.record(trial.length)):
        yield f"Asking for features changed {name}. They may only be read off the trajectory."


def _has_noise_of_its_own(trial: _Trial) -> Iterator[str]:
    mend = "Draw all noise from `run.generator(batch)`, separately for each replica."
    start = trial.start()
    first = _turns(trial, start)
    if _move_together(first, first, distinct=True):
        yield f"Two replicas of one batch move together. {mend}"
    for what, other, batch in (
        ("batches", trial, 1),
        ("seeds", trial.but(seed=1), 0),
        ("drives", trial.but(pe=trial.run.pe * 1.001), 0),
    ):
        state = other.start(batch)
        if not _difference(state, start) or _move_together(first, _turns(other, state)):
            yield f"Different {what} share their noise, so error bars would be wrong. {mend}"


def _turns(trial: _Trial, state: State) -> Array:
    """The signs of each replica's second differences, which noise decides more than drift does."""
    output, _ = trial.advance(state, trial.length)
    values = np.asarray(output.observables[trial.run.observables[0]], float)
    return np.asarray(np.sign(np.diff(values, n=2)))


def _move_together(first: Array, second: Array, *, distinct: bool = False) -> bool:
    """Whether any two replicas turn the same way in 95% of 80 turns or more."""
    agreement, turns = first @ second.T, abs(first) @ abs(second.T)
    if distinct:
        np.fill_diagonal(turns, 0)
    return bool(((turns >= 80) & (agreement >= 0.9 * turns)).any())


def _obeys_the_second_law(trial: _Trial) -> Iterator[str]:
    rest = trial.but(pe=0.0)
    if rest.work(rest.advance(rest.start(), rest.length)[0]).any():
        yield "There is work at rest. Count only what the drive does, which is nothing at pe = 0."
    state, length = trial.start(), trial.length
    for _ in range(-(-trial.model.sampling(trial.run.system).skipped // length)):
        _, state = trial.advance(state, length)
    work = trial.work(trial.advance(state, length)[0]) / trial.run.sample_interval
    blocks = np.array([block.mean() for block in np.array_split(work.ravel(), min(16, work.size))])
    if blocks.mean() < -6 * blocks.std(ddof=1) / np.sqrt(blocks.size):
        yield (
            f"The mean power at pe = {trial.run.pe:g} is {blocks.mean():.3g}, against the second "
            "law. The work is that done on the system, so it probably has the wrong sign."
        )


def _follows_its_drives(trial: _Trial) -> Iterator[str]:
    model, run = trial.model, trial.run
    if not checked.follows_waveforms(model):
        return

    def under(drives: Array) -> Arrays:
        with checked.blaming(model):
            return trial.named(model.advance_under(run, trial.start(), drives)[0])

    drives = run.drives(0, trial.length)
    steady = under(drives)
    if name := _difference(steady, trial.record(trial.length)):
        yield f"`advance_under` with a constant drive gave {name} differently from `advance`."
    is_on = np.arange(trial.length) < 2 * trial.stride
    stopped = under(drives * is_on)
    if trial.outline.volume is None and stopped["the work"][:, ~is_on].any():
        yield "There is work in an interval whose drive is 0. Use `drives` in place of `run.pe`."
    elif stopped["the work"].any() and not _difference(stopped, steady):
        yield "`advance_under` ignores changes of the drive. Use `drives` in place of `run.pe`."

    waveform = Waveform("sine", 64 * run.sample_interval)
    with checked.blaming(model):
        times = sampling_for(model, run.system, run.pe, waveform, replicas=1, asked={})
    periodic = trial.but(waveform=waveform, sample_interval=times.sample_interval)
    try:
        checked.outline(model, periodic.run)
    except ValueError as error:  # A model may refuse an amplitude, but not every waveform.
        if getattr(error, "field", None) == "waveform":
            yield f"The waveform {error}."
    else:
        yield from (f"Under a sine: {fault}" for fault in _survives_division(periodic))


def _costs_what_it_says(trial: _Trial) -> Iterator[str]:
    outline, state = trial.outline, trial.start()
    samples = trial.stride
    busy, elapsed = _clocked(partial(trial.advance, state, samples))
    enough = _TIMED_SECONDS + 5 * min(busy, elapsed)  # Long beside what any call costs.
    while busy < enough and elapsed < _TRIAL_SECONDS and 2 * samples <= _LONGEST_SEGMENT:
        samples *= 2
        busy, elapsed = _clocked(partial(trial.advance, state, samples))
    # Each clock errs on the model's side: other programs lengthen only the elapsed time.
    stated, least = outline.seconds * samples, min(busy, elapsed) / _COST_FACTOR
    is_slower = stated < least and stated * pace() < least  # A slow core is given more time.
    if is_slower or stated > elapsed * _COST_FACTOR:
        yield (
            f"The outline says that a sample of a batch takes {outline.seconds:.2g} s, but it took "
            f"{elapsed / samples:.2g} s. Estimates, limits and segment lengths rest on `seconds`."
        )
    size = sum(values.nbytes for values in state.values())
    if max(size, outline.state_bytes) > 3 * min(size, outline.state_bytes) + _NEGLIGIBLE_BYTES:
        yield f"The outline's `state_bytes` is {outline.state_bytes}, but the state takes {size}."


def _clocked(action: Callable[[], object]) -> tuple[float, float]:
    """CPU and elapsed seconds of the quicker of two calls, since any one may meet a pause."""
    times = []
    for _ in range(2):
        busy, elapsed = time.process_time(), time.perf_counter()
        action()
        times.append((time.process_time() - busy, time.perf_counter() - elapsed))
    return min(times)


_RULES = (
    _is_described,
    _declares_every_dimension,
    _survives_division,
    _features_only_watch,
    _has_noise_of_its_own,
    _obeys_the_second_law,
    _follows_its_drives,
    _costs_what_it_says,
)
