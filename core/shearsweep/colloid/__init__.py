"""Brownian dynamics of a sheared colloid: the paper's, or one with any pair potential.

`simulate` runs it in one call. `initial_state` and `advance` run it in resumable pieces.
"""

from typing import TYPE_CHECKING

import lazy_loader

from shearsweep.colloid.parameters import NUMERICS_VERSION as NUMERICS_VERSION
from shearsweep.colloid.parameters import OBSERVABLES, System
from shearsweep.particles.failures import BlowUpError
from shearsweep.simd import LANES as LANES

if TYPE_CHECKING:
    from shearsweep.colloid.batch import State, Trace, advance, initial_state
    from shearsweep.colloid.batch import state_bytes as state_bytes
    from shearsweep.colloid.batch import step_cost as step_cost
    from shearsweep.colloid.plain import warm_up as warm_up
    from shearsweep.colloid.simulation import simulate

__all__ = [
    "OBSERVABLES",
    "BlowUpError",
    "State",
    "System",
    "Trace",
    "advance",
    "initial_state",
    "simulate",
]

__getattr__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "batch": ["State", "Trace", "advance", "initial_state", "state_bytes", "step_cost"],
        "plain": ["warm_up"],
        "simulation": ["simulate"],
    },
)[0]
