"""The tasks that look at a point's particles, by going on a little from a stored checkpoint."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import xarray as xr

from shearsweep import models
from shearsweep.models import Model, Run, checked
from shearsweep.models.frames import Frame, ShowsParticles
from shearsweep.models.protocol import State
from shearsweep.structure.correlations import correlations
from shearsweep.structure.trajectory import trajectory
from shearsweep_worker.runtime.calls import end_if_stopped
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import View
from shearsweep_worker.storage.files import DamagedFileError, DataFolder
from shearsweep_worker.storage.segments import next_kept
from shearsweep_worker.tasks.simulation import checkpoint_after

_SECONDS = 3.0  # of nominal simulation, for the correlations
_MOST_SECONDS = 60  # likewise, if one period takes longer
_MOST_MOMENTS = 500
_FEWEST_PHASES = 8
_POSITIONS = 1e6  # of all frames together, which bounds the time to count their pairs


def view(folder: DataFolder, task: View) -> None:
    """Store the correlations, or the frames of a film."""
    with suppress(DamagedFileError):
        folder.read(task.path)
        return
    ensemble = task.start.ensemble
    model = models.get(ensemble.model)
    with checked.blaming(model):
        run = ensemble.run(model)
    last = next_kept(folder, task.start)
    state, _ = checkpoint_after(folder, last, model, run, exactly=False)
    with checked.blaming(model):
        run = replace(run, observables=run.observables[:1], features=False)
        result = _seen(model, run, state, last.shifted(1).start, task)
    folder.prune(task.point.folder)
    folder.write(task.path, result.assign_attrs(provenance.of_ensemble(ensemble)))


def _seen(model: Model[Any], run: Run[Any], state: State, start: int, task: View) -> xr.Dataset:
    """What follows `state`, which is `start` samples into its run."""
    if not isinstance(model, ShowsParticles):
        raise models.ModelError(f"the model {model.name!r} has no particles to show")
    if task.frames is not None:
        film, clock = [], [start] if run.waveform else []
        for frame in itertools.islice(model.film(run, state, task.every, *clock), task.frames):
            end_if_stopped()
            film.append(frame)
        return trajectory(film).assign_attrs({"phase": run.phase_after(start)} if clock else {})

    def moments(state: State) -> Iterator[list[Frame]]:
        yield (frames := model.arrangements(run, state))
        outline = model.outline(run)
        times = _times(run, outline.seconds, sum(len(frame.positions) for frame in frames))
        for now, then in itertools.pairwise(times):
            end_if_stopped()
            _, state = checked.advance(model, run, outline, state, then - now, start=start + now)
            yield model.arrangements(run, state)

    return correlations(moments(state))


def _times(run: Run[Any], seconds: float, positions: int) -> list[int]:
    """The samples from 0 at which to look. Under a waveform, they cover the cycle evenly."""
    affordable = max(1, int(_SECONDS / seconds))
    count = min(_MOST_MOMENTS, affordable, max(1, int(_POSITIONS / positions)))
    if run.waveform is None:
        return [moment * (affordable // count) for moment in range(count + 1)]
    if (needed := run.samples_in_period * seconds) > _MOST_SECONDS:
        raise models.ModelError(
            f"the structure is a mean over the cycle, which would take a worker about {needed:.0f} "
            f"s, and the limit is {_MOST_SECONDS} s; ask for a snapshot or a trajectory"
        )
    count, periods = max(count, _FEWEST_PHASES), max(affordable // run.samples_in_period, 1)
    while math.gcd(count, periods) > 1:  # or moments would share their phases
        periods -= 1
    return sorted({moment * periods * run.samples_in_period // count for moment in range(count)})
