"""Brownian dynamics of a sheared two-dimensional Yukawa colloid.

`simulate` runs it in one call. `initial_state` and `advance` run it in resumable pieces.
"""

from shearsweep.colloid.batch import NUMERICS_VERSION as NUMERICS_VERSION
from shearsweep.colloid.batch import BlowUpError, State, Trace, advance, initial_state
from shearsweep.colloid.batch import step_cost as step_cost
from shearsweep.colloid.batch import warm_up as warm_up
from shearsweep.colloid.parameters import OBSERVABLES, System
from shearsweep.colloid.simulation import simulate
from shearsweep.colloid.vector import LANES as LANES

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
