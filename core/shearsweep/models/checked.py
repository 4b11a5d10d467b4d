"""Calls of a model's simulation that end in valid output, or in a `ModelError` with the cause.

A user's arguments to such a call are checked here too, and a bad one is a ValueError that names it.
"""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from shearsweep.models.protocol import FieldError, Model, ModelError, Outline, Run, Samples, State
from shearsweep.models.registry import cause_of

_LARGEST = float(np.finfo(np.float32).max)  # Samples are stored in single precision.
_OF_CYCLES = {"waveform", "period", "phase", "frequency"}  # in requests, queries and results


def finite_drive(pe: float) -> float:
    """A drive as a Python float, which caches can hash, if it is finite."""
    if not math.isfinite(pe):
        raise ValueError(f"pe must be finite, not {pe}")
    return float(pe)


def whole(name: str, value: int, *, least: int = 0) -> int:
    """An argument as a Python integer, if it is one from `least` that 64 bits can hold."""
    if not least <= operator.index(value) < 2**63:
        raise ValueError(f"{name} must be from {least} to 2**63 - 1, not {value}")
    return int(value)


def offered(model: Model[Any], system: Any, asked: Iterable[str]) -> tuple[str, ...]:
    """The observables to record: the model's first, those `asked` for, and any it always does."""
    observables, asked = {each.name: each for each in model.observables(system)}, tuple(asked)
    if unknown := [name for name in asked if name not in observables]:
        raise ValueError(f"observables has {unknown[0]!r}; choose from {', '.join(observables)}")
    always = (name for name, observable in observables.items() if observable.always)
    return tuple(dict.fromkeys([next(iter(observables)), *asked, *always]))


@contextmanager
def blaming(model: Model[Any]) -> Iterator[None]:
    """Turn whatever a model's own code raises into a `ModelError` that names it."""
    try:
        yield
    except (ModelError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(f"the model {model.name!r} raised {cause_of(error)}") from error


def follows_waveforms(model: Model[Any]) -> bool:
    """Whether it has an `advance_under` that no subclass's own `advance` has superseded."""
    for kind in type(model).__mro__:
        if defined := {"advance", "advance_under"} & vars(kind).keys():
            return kind is not Model and "advance_under" in defined
    return False


def outline(model: Model[Any], run: Run[Any]) -> Outline:
    """`Model.outline`, or a `FieldError` if the model cannot follow the run's waveform."""
    if run.waveform is None:
        return model.outline(run)
    if not follows_waveforms(model):
        cause = "takes only steady drives: it defines `advance`, and not `advance_under`"
    elif taken := _OF_CYCLES & model.parameters.model_fields.keys():
        cause = f"has a parameter called {min(taken)!r}, as periodic drives do; rename it"
    elif run.samples_in_phase % (found := model.outline(run)).feature_stride:
        cause = (
            f"records features every {found.feature_stride} samples, and so misses phases that "
            f"are {run.samples_in_phase} apart; take its `feature_stride` from `Run.stride`"
        )
    else:
        return found
    text = f"{run.waveform.shape!r} cannot drive the model {model.name!r}, which {cause}"
    raise FieldError("waveform", text)


def initial_state(model: Model[Any], run: Run[Any], batch: int) -> State:
    """`Model.initial_state`, checked."""
    with blaming(model):
        return _valid_state(model, model.initial_state(run, batch))


def advance(
    model: Model[Any],
    run: Run[Any],
    outline: Outline,
    state: State,
    samples: int,
    *,
    start: int = 0,
) -> tuple[Samples, State]:
    """Go on from a `state` that is `start` samples into the run, checked against its outline."""
    with blaming(model):
        if run.waveform:
            output, end = model.advance_under(run, state, run.drives(start, samples))
        else:
            output, end = model.advance(run, state, samples)
        shape = (model.batch_size, samples)
        for name in run.observables:
            _require(model, f"the observable {name!r}", output.observables.get(name), shape)
        _require(model, f"`{outline.integral}`", getattr(output, outline.integral), shape)
        for mishap in outline.mishaps:
            _require(model, f"the mishap {mishap.name!r}", output.mishaps.get(mishap.name), shape)
        if outline.features:
            ends = samples // outline.feature_stride
            _require(model, "`features`", output.features, (outline.features, shape[0], ends))
        return output, _valid_state(model, end)


def _require(model: Model[Any], what: str, values: Any, shape: tuple[int, ...]) -> None:
    if values is None:
        fault = f"nothing for {what}"
    elif np.shape(values) != shape:
        fault = f"{what} with shape {np.shape(values)}, where {shape} is needed"
    elif np.asarray(values).dtype.kind not in "biuf":
        fault = f"{what} as {np.asarray(values).dtype}, where real numbers are needed"
    elif np.size(values) and not -_LARGEST <= np.min(values) <= np.max(values) <= _LARGEST:
        fault = f"NaN or overflow in {what}"
    else:
        return
    raise ModelError(f"the model {model.name!r} returned {fault}")


def _valid_state(model: Model[Any], state: State) -> State:
    if not isinstance(state, Mapping):
        raise ModelError(f"the model {model.name!r} returned a state that is no mapping of arrays")
    arrays = {name: np.asarray(values) for name, values in state.items()}
    for name, values in arrays.items():
        if not (name.isascii() and name.isidentifier() and values.dtype.char in "bBhHiIlLqQfd"):
            raise ModelError(
                f"the model {model.name!r} returned the state {name!r} as {values.dtype}; a "
                "checkpoint holds arrays of integers, float32 or float64, under simple names"
            )
    return arrays
