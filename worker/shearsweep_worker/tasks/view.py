"""The tasks that look at a point's particles, by going on a little from a stored checkpoint."""

import itertools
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
_MOST_MOMENTS = 500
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
    state = checkpoint_after(folder, next_kept(folder, task.start), model, run, exactly=False).state
    with checked.blaming(model):
        run = replace(run, observables=run.observables[:1], features=False)
        result = _seen(model, run, state, task)
    folder.prune(task.point.folder)
    folder.write(task.path, result.assign_attrs(provenance.of_ensemble(ensemble)))


def _seen(model: Model[Any], run: Run[Any], state: State, task: View) -> xr.Dataset:
    if not isinstance(model, ShowsParticles):
        raise models.ModelError(f"the model {model.name!r} has no particles to show")
    if task.frames is not None:
        film = []
        for frame in itertools.islice(model.film(run, state, task.every), task.frames):
            end_if_stopped()
            film.append(frame)
        return trajectory(film)

    def moments(state: State) -> Iterator[list[Frame]]:
        yield (frames := model.arrangements(run, state))
        outline = model.outline(run)
        affordable = max(1, int(_SECONDS / outline.seconds))
        positions = sum(len(frame.positions) for frame in frames)
        count = min(_MOST_MOMENTS, affordable, max(1, int(_POSITIONS / positions)))
        for _ in range(count):
            end_if_stopped()
            _, state = checked.advance(model, run, outline, state, affordable // count)
            yield model.arrangements(run, state)

    return correlations(moments(state))
