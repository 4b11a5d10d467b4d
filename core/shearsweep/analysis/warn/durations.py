"""How a warning names the duration that would mend it."""

import math

from shearsweep.caveats import Caveat, Fact, caveat, rounded

FURTHEST = 10_000
"""The factor beyond which a longer run is no advice."""

_GUESS = 10  # the factor by which to lengthen a run that is too short to tell what it needs


def try_longer(duration: float, kind: str, headline: str, detail: str, /, **facts: Fact) -> Caveat:
    """A warning whose `detail` ends in the advice to try a run longer than this `duration`."""
    detail += "try a duration of $duration."
    return caveat(kind, headline, detail, duration=rounded_up(_GUESS * duration), **facts)


def rounded_up(duration: float) -> float | str:
    """`duration`, rounded up to two digits."""
    if not 0 < duration < math.inf:  # A point that was stored without its duration.
        return f"{_GUESS} times this one"
    unit = 10.0 ** (math.floor(math.log10(duration)) - 1)
    return rounded(math.ceil(duration / unit - 1e-9) * unit)
