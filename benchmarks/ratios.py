"""Measure things in turn, and report their ratios against targets.

Timings drift with the clock speed and with whatever else the machine is doing. A ratio taken within
one round of interleaved measurements cancels most of that, and the median over rounds the rest.
"""

import os
import platform
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path


@dataclass(frozen=True)
class Ratio:
    """One value for each round, and the bound that their median should keep."""

    name: str
    values: Sequence[float]
    at_least: float | None = None
    at_most: float | None = None

    @property
    def median(self) -> float:
        """The figure to quote."""
        return statistics.median(self.values)

    @property
    def met(self) -> bool:
        """Whether the median keeps its bounds."""
        too_low = self.at_least is not None and self.median < self.at_least
        return not too_low and (self.at_most is None or self.median <= self.at_most)


def interleave(measures: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    """Call each measure once a round, reversing the order every round so that none goes first."""
    values: dict[str, list[float]] = {name: [] for name in measures}
    for number in range(rounds):
        for name in list(measures)[:: -1 if number % 2 else 1]:
            values[name].append(measures[name]())
    return values


def divide(numerators: Sequence[float], denominators: Sequence[float]) -> list[float]:
    """The ratio within each round."""
    return [a / b for a, b in zip(numerators, denominators, strict=True)]


def spread(values: Sequence[float]) -> str:
    """The median, and the quartiles in brackets."""
    if len(values) == 1:
        return f"{values[0]:.3g}"
    low, median, high = statistics.quantiles(values, n=4, method="inclusive")
    return f"{median:.3g} ({low:.3g} to {high:.3g})"


def report(ratios: Sequence[Ratio]) -> bool:
    """Print a Markdown table, and return whether every target was met."""
    print("| Ratio | Median (quartiles) | Target | |\n|---|---|---|---|")
    for ratio in ratios:
        bounds = (("≥", ratio.at_least), ("≤", ratio.at_most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = ("met" if ratio.met else "MISSED") if target else ""
        print(f"| {ratio.name} | {spread(ratio.values)} | {target} | {verdict} |")
    return all(ratio.met for ratio in ratios)


def hardware() -> str:
    """The CPU and the versions that decide the machine code."""
    name = platform.processor() or platform.machine()
    if (path := Path("/proc/cpuinfo")).exists():
        fields = dict(re.findall(r"^(.+?)\s*: (.*)$", path.read_text(), re.MULTILINE))
        if "model name" in fields:
            name = f"{fields['model name']} (family {fields.get('cpu family', 'unknown')})"
    return (
        f"{name}, {os.cpu_count()} logical cores; {platform.system()}, "
        f"Python {platform.python_version()}, numba {version('numba')}"
    )
