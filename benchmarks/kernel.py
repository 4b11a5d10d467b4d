"""The paper's kernel beside LAMMPS, on one core each, and its growth with N.

Run `python -m benchmarks.kernel`. It takes a few minutes, and fails if a target is missed.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from benchmarks import stopwatch
from benchmarks.lammps_model import seconds_per_step
from benchmarks.ratios import Ratio, divide, hardware, interleave, report, spread
from shearsweep._compile import target_features
from shearsweep.colloid import System

PE = 10
ROUNDS = 21
SKINS = (2.5, 3.0, 4.0, 5.0, 6.0, 7.0)
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}
OBSERVABLES = ("normal_stress", "pressure", "energy")

Timer = Callable[[], float]


@contextmanager
def timers_under(environment: dict[str, str]) -> Iterator[Callable[..., Timer]]:
    """A maker of timers, which all run in one process with this environment."""
    command, pipe = [sys.executable, "-P", stopwatch.__file__], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=os.environ | environment
    ) as process:

        def ask(system: dict[str, Any], **options: Any) -> float:
            assert process.stdout is not None
            print(
                json.dumps({"system": system, "pe": PE} | options), file=process.stdin, flush=True
            )
            return float(process.stdout.readline())

        yield lambda system, **options: partial(ask, system, **options)


def at_paper_density(particles: int) -> dict[str, Any]:
    """A square box with one particle to four units of area."""
    side = 2 * math.sqrt(particles)
    return {"particles": particles, "width": side, "height": side}


def best_of_lammps() -> tuple[str, Timer]:
    """The neighbour skin and the kind of noise with which LAMMPS is fastest, and their timer."""
    timers: dict[str, Timer] = {
        f"skin {skin} and {rng} noise": partial(
            seconds_per_step, System(), PE, skin=skin, steps=3000, rng=rng
        )
        for skin in SKINS
        for rng in ("gaussian", "uniform")
    }
    times = interleave(timers, 3)
    best = min(times, key=lambda name: min(times[name]))
    return best, timers[best]


def instruction_sets() -> dict[str, dict[str, str]]:
    """The environment that compiles for each set that this CPU has, the widest first."""
    if "avx512f" in target_features():
        return {"AVX-512": {}, "AVX2": AVX2}
    return {"AVX2" if "avx2" in target_features() else "this CPU": {}}


def ratios_of(name: str, times: dict[str, list[float]]) -> list[Ratio]:
    """Those of one instruction set."""

    def over(slow: str, fast: str, particles: int = 1) -> list[float]:
        pair = [times[key if key == "LAMMPS" else f"{name}, {key}"] for key in (slow, fast)]
        return [each / particles for each in divide(*pair)]

    return [
        Ratio(f"{name}: speed over LAMMPS", over("LAMMPS", "N = 100")),
        Ratio(f"{name}: the same with no split", over("LAMMPS", "no split")),
        Ratio(f"{name}: cost with features", over("N = 100", "no features"), at_most=1.15),
        Ratio(f"{name}: cost with all observables", over("all observables", "N = 100")),
        Ratio(
            f"{name}: per particle, N = 1000 over 100", over("N = 1000", "N = 100", 10), None, 1.9
        ),
        Ratio(f"{name}: N = 10000 over 1000", over("N = 10000", "N = 1000", 10), at_most=1.3),
    ]


def main() -> int:
    """Measure and report."""
    options, lammps = best_of_lammps()
    timers = {"LAMMPS": lammps}
    with ExitStack() as stack:
        for name, environment in instruction_sets().items():
            now = partial(stack.enter_context(timers_under(environment)), feature_stride=2)
            cases = {
                "N = 100": now({}),
                "no split": now({"split_force": False}),
                "no features": now({}, feature_stride=None),
                "all observables": now({}, observables=OBSERVABLES),
            } | {f"N = {count}": now(at_paper_density(count)) for count in (1000, 10000)}
            timers |= {f"{name}, {case}": timer for case, timer in cases.items()}
        times = interleave(timers, ROUNDS)

    print(f"{hardware()}; LAMMPS {version('lammps')} with {options}\n")
    print(f"| | CPU µs per replica-step, Pe {PE} |\n|---|---|")
    for name, seconds in times.items():
        print(f"| {name} | {spread([1e6 * each for each in seconds])} |")
    print()
    return not report([ratio for name in instruction_sets() for ratio in ratios_of(name, times)])


if __name__ == "__main__":
    sys.exit(main())
