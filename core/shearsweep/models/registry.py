"""The installed models: those of the entry point group, the built-in ones among them.

Each is imported when it is first asked for. One that fails to import spoils only itself.
"""

import functools
import inspect
import re
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pydantic import BaseModel

from shearsweep.models.protocol import Model, ModelError, Run

GROUP = "shearsweep.models"
DEFAULT = "colloid"

BUILT_IN = ("colloid", "langevin", "active", "reactions")
"""The models that this package offers itself. They are listed first, in this order."""

# A parameter becomes a query parameter, a field of a point and a dimension of the results.
_RESERVED = frozenset(
    {"pe", "window", "order", "observable", "format", "partial", "bin", "warnings", "duration"}
    | {"state", "progress", "error", "model", "system", "replicas", "seed", "burn_in", "drive"}
)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")


@functools.cache
def _entry_points() -> dict[str, EntryPoint]:
    found = {
        entry.name: entry
        for entry in entry_points(group=GROUP)
        # Stored runs are named for their model, so no plug-in may stand in for a built-in one.
        if entry.name not in BUILT_IN or entry.module.startswith("shearsweep.")
    }
    return {name: found[name] for name in (*BUILT_IN, *sorted(found)) if name in found}


@functools.cache
def _load(name: str) -> Model[Any] | str:
    """The model, or why it cannot be used."""
    try:
        model: Model[Any] = _entry_points()[name].load()()
        check_description(model)
        if model.name != name:
            raise ModelError(f"its entry point is called {name!r}, but its name is {model.name!r}")
    except (Exception, SystemExit) as error:  # noqa: BLE001  (a plug-in may raise anything)
        return f"the model {name!r} is installed but cannot be loaded: {cause_of(error)}"
    return model


def get(name: str) -> Model[Any]:
    """The installed model of this name, or a `ModelError` if there is none that can be loaded.

    Examples
    --------
    >>> get("colloid").parameters().particles
    100
    """
    if name not in _entry_points():
        raise ModelError(f"no model {name!r} is installed; choose from {', '.join(installed())}")
    if isinstance(model := _load(name), str):
        raise ModelError(model)
    return model


def instance(model: Model[Any] | str) -> Model[Any]:
    """The model that a user means by an instance or a name."""
    if isinstance(model, type):
        raise TypeError(f"a model must be an instance: pass {model.__name__}()")
    return get(model) if isinstance(model, str) else model


def installed() -> dict[str, Model[Any]]:
    """Every model that can be used, by name, the built-in ones first.

    Examples
    --------
    >>> list(installed())[:2]
    ['colloid', 'langevin']
    """
    return {name: model for name in _entry_points() if not isinstance(model := _load(name), str)}


def broken() -> dict[str, str]:
    """Why each of the other installed models cannot be used."""
    return {name: cause for name in _entry_points() if isinstance(cause := _load(name), str)}


def description_of(model: Model[Any]) -> str:
    """The first paragraph of a model's docstring, on one line."""
    return " ".join(inspect.cleandoc(type(model).__doc__ or "").partition("\n\n")[0].split())


def default_run(model: Model[Any], pe: float = 0.0) -> Run[Any]:
    """What a request asks of a model if it gives only the drive."""
    system = model.parameters()
    return Run(
        system=system,
        pe=pe,
        sample_interval=model.sampling(system).sample_interval,
        observables=(model.observables(system)[0].name,),
    )


def cause_of(error: BaseException) -> str:
    """What a model raised, in words. Only a `ModelError` is sure to read well without its type."""
    return str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"


def check_description(model: Model[Any]) -> None:
    """Raise `ModelError` if requests, flags and forms could not be made from this model."""
    if not (inspect.isclass(model.parameters) and issubclass(model.parameters, BaseModel)):
        raise ModelError("`parameters` must be a pydantic class")
    for attribute in ("version", "batch_size"):
        if not (isinstance(number := getattr(model, attribute), int) and number >= 1):
            raise ModelError(f"`{attribute}` must be a whole number from 1, not {number!r}")
    system = _default_system(model.parameters)
    if not (observables := [observable.name for observable in model.observables(system)]):
        raise ModelError("`observables` must return at least one")
    for name in (model.name, *model.parameters.model_fields, *observables):
        if not _NAME.fullmatch(name):
            raise ModelError(f"{name!r} cannot be a name; use up to 40 letters, digits and _")
    model.sampling(system)


def _default_system(parameters: type[BaseModel]) -> BaseModel:
    for name, field in parameters.model_fields.items():
        if name in _RESERVED:
            raise ModelError(f"a parameter cannot be called {name!r}, which requests already use")
        if field.is_required():
            raise ModelError(f"the parameter {name!r} needs a default")
    parameters.model_json_schema()
    system = parameters()
    for name, value in system.model_dump(mode="json").items():
        if isinstance(value, list):
            raise ModelError(f"the parameter {name!r} is a list, which is a grid; use an object")
    return system
