"""The ways in which a trajectory comes to mean nothing."""

from shearsweep.models.protocol import ModelError


class BlowUpError(ModelError, ArithmeticError):
    """The trajectory means nothing: the time step is too long, or the particles have collapsed.

    Examples
    --------
    >>> from shearsweep.colloid import System, simulate
    >>> simulate(System(coupling=1e30, dt=0.001), pe=1, duration=1)
    Traceback (most recent call last):
    shearsweep.particles.failures.BlowUpError: the run blew up: ... so use a smaller dt
    """
