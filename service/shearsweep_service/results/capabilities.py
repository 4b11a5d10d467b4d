"""What only some models can give: views of their particles and potential, and results in SI."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from shearsweep import models
from shearsweep.dimensions import Dimension, HasDimensions, undeclared
from shearsweep.models.frames import ShowsParticles
from shearsweep.models.pair_potential import PairPotential, ShowsPotential
from shearsweep_service.refusals import InvalidError, NotFoundError
from shearsweep_service.sweeps.status import Plan, Sweep, system_label
from shearsweep_worker.storage.addresses import Analysis, Segment, Simulated, View

FRAMES = 100
"""Of a trajectory, unless the reader says otherwise."""

_MOST_POSITIONS = 2_000_000
_MOST_SECONDS = 60
_MOST_POTENTIALS = 30


def has_particles(sweep: Sweep) -> bool:
    """Whether its model is installed, and can show particles."""
    return isinstance(_model_of(sweep), ShowsParticles)


def require_particles(sweep: Sweep) -> None:
    """Raise a `NotFoundError` unless its particles can be shown."""
    if not has_particles(sweep):
        is_gone = sweep.model is not None and sweep.model not in models.installed()
        cause = "is not installed, so it has" if is_gone else "has"
        raise NotFoundError(f"{_maker(sweep)} {cause} no particles to show")


def potentials_of(sweep: Sweep, plan: Plan) -> dict[str, PairPotential]:
    """The pair potential of each system under its label, or of the first few of very many."""
    if not isinstance(model := _model_of(sweep), ShowsPotential):
        raise NotFoundError(f"{_maker(sweep)} has no pair potential to show")
    sources = {system_label(status.swept): point.source for point, status in plan}
    return {
        label: model.pair_potential(source.ensemble.run(model).system)
        for label, source in list(sources.items())[:_MOST_POTENTIALS]
        if isinstance(source, Simulated)
    }


def view_of(analysis: Analysis, frames: int | None = None, every: int = 1) -> View:
    """The view from the last checkpoint that an analysis reads."""
    source = analysis.point.source
    assert isinstance(source, Simulated)
    if frames is not None:
        _check_film(source, frames, every)
    stored = analysis.stored or (source.segments,)
    start = Segment(source.ensemble, stored.index(max(stored)), max(stored) - 1)
    return View(analysis.point, start, frames, every, partial=analysis.stored is not None)


def _check_film(source: Simulated, frames: int, every: int) -> None:
    most = max(1, _MOST_POSITIONS // source.ensemble.system.get("particles", 1))
    if frames > most:
        raise InvalidError("frames", f"this system gives at most {most}", within="query")
    if (seconds := (frames - 1) * every * source.ensemble.outline.seconds) > _MOST_SECONDS:
        raise InvalidError(
            "frames",
            f"these would take a worker about {seconds:.0f} s, and the limit is {_MOST_SECONDS} s; "
            "lower `frames` or `every`",
            within="query",
        )


def dimensions_of(sweep: Sweep, sources: Iterable[Simulated]) -> Mapping[str, Dimension]:
    """What the model declares for these series, which must be the same for all."""
    if not isinstance(model := _model_of(sweep), HasDimensions):
        message = f"{_maker(sweep)} has no units that follow from a size, a temperature and a drag"
        raise InvalidError("size_m", message, within="query")
    ensembles = {str(s.ensemble.system): s.ensemble for s in sources}
    first, *others = (model.physical_dimensions(e.run(model).system) for e in ensembles.values())
    if any(other != first for other in others):
        message = "these systems differ in their units, as 2-D and 3-D do; select one kind"
        raise InvalidError("size_m", message, within="query")
    if lacking := undeclared(first, next(iter(ensembles.values())).observables):
        message = f"{_maker(sweep)} declares no physical dimension for {lacking[0]!r}"
        raise InvalidError("size_m", message, within="query")
    return first


def _model_of(sweep: Sweep) -> models.Model[Any] | None:
    """None for an upload, and for a model that is installed no longer."""
    with suppress(models.ModelError):
        return models.get(sweep.model) if sweep.model else None
    return None


def _maker(sweep: Sweep) -> str:
    return f"the model {sweep.model!r}" if sweep.model else "an uploaded series"
