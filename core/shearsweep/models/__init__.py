"""The driven systems that can be swept, and what it takes to add your own.

A model implements `Model`, and an installed package offers it through the entry point group
``shearsweep.models``. `simulate` runs one in a notebook, and `check` tests a new one.
"""

from typing import TYPE_CHECKING

import lazy_loader

from shearsweep.models.protocol import (
    Mishap,
    Model,
    ModelError,
    Outline,
    Run,
    Samples,
    Sampling,
    State,
)
from shearsweep.models.registry import get, installed
from shearsweep.observable import Observable
from shearsweep.solution import Solution

if TYPE_CHECKING:
    from shearsweep.models.conformance import check
    from shearsweep.models.generators import load_generator, save_generator
    from shearsweep.models.simulation import Simulation, simulate

__all__ = [
    "Mishap",
    "Model",
    "ModelError",
    "Observable",
    "Outline",
    "Run",
    "Samples",
    "Sampling",
    "Simulation",
    "Solution",
    "State",
    "check",
    "get",
    "installed",
    "load_generator",
    "save_generator",
    "simulate",
]

__getattr__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "conformance": ["check"],
        "generators": ["load_generator", "save_generator"],
        "simulation": ["Simulation", "simulate"],
    },
)[0]
