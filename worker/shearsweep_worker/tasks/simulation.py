"""The simulation task: advance one batch by one segment."""

from typing import Any

from shearsweep import models
from shearsweep.models import Model, Run, Samples, checked
from shearsweep.models.protocol import State
from shearsweep_worker.storage.addresses import Segment
from shearsweep_worker.storage.files import DamagedFileError, DataFolder
from shearsweep_worker.storage.segments import checksum_of, read_checkpoint, store_segment


def simulate(folder: DataFolder, segment: Segment) -> None:
    """Advance a batch from the end of the previous segment, and store what it did."""
    if segment.path in folder:  # Another worker was quicker, and may have dropped our start.
        return
    ensemble = segment.ensemble
    model = models.get(ensemble.model)
    if model.version != ensemble.version:
        raise models.ModelError(
            f"this point was begun with version {ensemble.version} of the model {model.name!r}, "
            f"and the worker has version {model.version}"
        )
    with checked.blaming(model):
        run = ensemble.run(model)
    state, checksum = checkpoint_after(folder, segment.shifted(-1), model, run, exactly=True)
    store_segment(folder, segment, checksum, *_advance(model, run, segment, state))


def checkpoint_after(
    folder: DataFolder, segment: Segment, model: Model[Any], run: Run[Any], *, exactly: bool
) -> tuple[State, str]:
    """The state after a segment and its checksum. One that was not kept is simulated again.

    Another type of CPU may arrive elsewhere. If the state is needed `exactly`, the first stored
    segment that differs then counts as damaged.
    """
    state, checksum, replay = None, "none", []
    while segment.index >= 0:
        state, checksum = read_checkpoint(folder, segment)
        if state is not None:
            break
        replay.append((segment, checksum))
        segment = segment.shifted(-1)
    if state is None:
        state = checked.initial_state(model, run, segment.batch)
    for stored, checksum in reversed(replay):
        _, state = _advance(model, run, stored, state)
        if exactly and checksum_of(state) != checksum:
            folder.discard(stored.path)
            raise DamagedFileError(f"{stored.path} cannot be continued on this type of CPU")
    return state, checksum


def _advance(
    model: Model[Any], run: Run[Any], segment: Segment, state: State
) -> tuple[Samples, State]:
    outline, samples = segment.ensemble.outline, segment.ensemble.segment_samples
    return checked.advance(model, run, outline, state, samples, start=segment.start)
