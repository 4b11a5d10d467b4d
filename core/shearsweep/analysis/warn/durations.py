"""How a warning names the duration that would mend it."""

import math

from shearsweep.caveats import rounded

GUESS = 10
"""The factor by which to lengthen a run that is too short to tell what it needs."""

FURTHEST = 10_000
"""The factor beyond which a longer run is no advice."""


def rounded_up(duration: float) -> float | str:
    """`duration`, rounded up to two digits."""
    if not 0 < duration < math.inf:  # A point that was stored without its duration.
        return f"{GUESS} times this one"
    unit = 10.0 ** (math.floor(math.log10(duration)) - 1)
    return rounded(math.ceil(duration / unit - 1e-9) * unit)
