"""Two estimates of the harm that the time step does, and the warning if either is large.

Euler's rule is of first order, so both are in proportion to dt. Neither is known to better than a
factor of two: they say when to run again with a shorter step, and correct nothing.
"""

import math

from shearsweep.particles.parameters import System

_TOLERATED_BIAS = 0.02
_TOLERATED_RATTLE = 0.1


def stress_bias(system: System, pe: float) -> float:
    """The relative bias of the mean stress: 1.1% × (dt / 0.001) × (|Pe| / 10)^0.6.

    It is a fit to the paper's system from Pe 10 to 300. Couplings from 0.2 to 25, and four times
    the density, change it by less than a factor of two.
    """
    return 11 * system.dt * math.pow(abs(pe) / 10, 0.6)


def extra_rattle(system: System) -> float:
    """The share k·dt/2 by which Euler's rule widens a particle's variance in a cage of stiffness k.

    The cage is six neighbours on a triangular lattice of the system's density.
    """
    a = math.sqrt(2 / math.sqrt(3) * system.volume / system.particles)
    if system.cutoff is not None and a > system.cutoff:
        return 0.0
    stiffness = 3 * system.coupling * math.exp(-a) * (a * a + a + 1) / a**3
    return stiffness * system.dt / 2


def step_warnings(system: System, pe: float) -> tuple[str, ...]:
    """A warning with a step that would do, if `system.dt` is too long at this Pe."""
    if system.particles == 1 or system.coupling == 0:
        return ()
    bias, rattle = stress_bias(system, pe), extra_rattle(system)
    excess = max(bias / _TOLERATED_BIAS, rattle / _TOLERATED_RATTLE)
    if excess <= 1:
        return ()
    harm = (
        f"biases the mean stress by roughly {bias:.0%}"
        if bias / _TOLERATED_BIAS == excess
        else f"makes particles rattle between their neighbours roughly {rattle:.0%} too much"
    )
    shorter = system.dt / _round_divisor(min(2 * excess, 1e300))
    warning = (
        f"The time step matters: dt = {system.dt:g} {harm}, which no error bar includes. Run again "
        f"with dt = {shorter:.12g}, and compare."
    )
    return (warning,)


def _round_divisor(least: float) -> float:
    """A whole divisor, so that the sample interval is a multiple of the shorter step too."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(n * decade for n in (1, 2, 4, 5, 10) if n * decade >= least)
