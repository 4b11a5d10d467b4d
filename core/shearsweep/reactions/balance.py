"""Whether a network's constants obey detailed balance, and which to change if they do not.

A cycle is a combination of reactions that leaves every count as it was. Detailed balance holds if
the product of forward / backward is 1 round every cycle (Wegscheider's condition).
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

from shearsweep.reactions.equations import read

Constants = Mapping[str, tuple[float, float]]
"""The forward and backward constant of each equation."""

Cycle = dict[str, int]
"""How many times each reaction fires forwards."""

_ROUNDING = 1e-3  # in ln(forward / backward), from two constants that are typed to four digits


def check_balance(constants: Constants) -> None:
    """Raise a ValueError that names a cycle out of balance, and a constant that would mend it."""
    if (cycle := _unbalanced(constants)) is None:
        return
    # One wrong constant spoils every cycle through it, so look for one that explains them all.
    suspects = list(reversed(cycle))
    culprits = (
        suspect
        for suspect in suspects
        if _unbalanced({text: pair for text, pair in constants.items() if text != suspect}) is None
    )
    culprit, affinity = next(culprits, suspects[0]), _affinity(cycle, constants)
    mended = _exp(math.log(constants[culprit][1]) + affinity / cycle[culprit])
    steps = ", ".join(_step(text, times) for text, times in cycle.items())
    raise ValueError(
        f"the constants break detailed balance at pe 0: round the cycle {steps}, the product of "
        f"forward / backward is {_exp(affinity):.4g} and not 1; set backward of {culprit!r} to "
        f"{mended:.6g}, and use `drive` to push the cycle"
    )


def cycles(equations: list[str]) -> Iterator[Cycle]:
    """A basis of the cycles, by exact elimination: one for each reaction that others can undo."""
    species = sorted({name for text in equations for name in read(text).species})
    pivots: list[tuple[int, list[Fraction], dict[str, Fraction]]] = []
    for text in equations:
        change, times = [Fraction(read(text).change(name)) for name in species], {text: Fraction(1)}
        for place, other_change, other_times in pivots:
            if factor := change[place] / other_change[place]:
                change = [a - factor * b for a, b in zip(change, other_change, strict=True)]
                for other, count in other_times.items():
                    times[other] = times.get(other, 0) - factor * count
        if any(change):
            pivots.append((next(i for i, amount in enumerate(change) if amount), change, times))
        else:
            scale = math.lcm(*(count.denominator for count in times.values()))
            yield {other: int(times[other] * scale) for other in equations if times.get(other)}


def _unbalanced(constants: Constants) -> Cycle | None:
    for cycle in cycles(list(constants)):
        if abs(_affinity(cycle, constants)) > _ROUNDING * sum(map(abs, cycle.values())):
            return cycle
    return None


def _affinity(cycle: Cycle, constants: Constants) -> float:
    logs = {text: math.log(constants[text][0]) - math.log(constants[text][1]) for text in cycle}
    return sum(times * logs[text] for text, times in cycle.items())


def _step(text: str, times: int) -> str:
    direction = "forwards" if times > 0 else "backwards"
    return f"{text!r} {direction}" + (f" {abs(times)} times" if abs(times) > 1 else "")


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, 700))
