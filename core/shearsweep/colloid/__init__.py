"""Brownian dynamics of a sheared colloid: the paper's, or one with any pair potential.

`simulate` runs it in one call. `initial_state` and `advance` run it in resumable pieces.
"""

from typing import TYPE_CHECKING

import lazy_loader

from shearsweep.particles.failures import BlowUpError
from shearsweep.particles.parameters import System

if TYPE_CHECKING:
    from shearsweep.colloid.running import State, Trace, advance, initial_state, simulate

__all__ = ["BlowUpError", "State", "System", "Trace", "advance", "initial_state", "simulate"]

__getattr__ = lazy_loader.attach(
    __name__, submod_attrs={"running": ["State", "Trace", "advance", "initial_state", "simulate"]}
)[0]
