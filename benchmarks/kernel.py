"""The kernel's speed beside LAMMPS on one core each, and how its cost grows with N.

Run `python -m benchmarks.kernel`. It takes about a minute, and fails if a target is missed.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from benchmarks.lammps_model import seconds_per_step
from benchmarks.ratios import Ratio, divide, hardware, interleave, report, spread
from shearsweep._compile import target_features
from shearsweep.colloid import LANES, OBSERVABLES, System, advance, initial_state, step_cost

PE = 10
ROUNDS = 21
SECONDS = 0.1
SKINS = (2.5, 3.0, 4.0, 5.0, 6.0, 7.0)
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}


def at_paper_density(particles: int) -> System:
    """A square box with one particle to four units of area."""
    side = 2 * math.sqrt(particles)
    return System(particles=particles, width=side, height=side)


def kernel_timer(system: System, observables: tuple[str, ...] = ()) -> Callable[[], float]:
    """CPU seconds per replica-step of `advance`, whole calls included, once overlaps have gone."""
    samples = max(round(SECONDS / (10 * step_cost(system, PE))), 10)
    run = partial(advance, system, PE, steps_per_sample=10, observables=observables)
    _, state = run(initial_state(system, PE, seed=0), samples=max(samples, 30))

    def measure() -> float:
        nonlocal state
        start = time.thread_time()
        _, state = run(state, samples=samples)
        return (time.thread_time() - start) / (samples * 10 * LANES)

    return measure


def lammps_timer(skin: float) -> Callable[[], float]:
    """CPU seconds per step of LAMMPS on the paper's system."""
    return partial(seconds_per_step, System(), PE, skin=skin, steps=3000)


def fastest_skin() -> float:
    """The neighbour skin that suits LAMMPS best."""
    times = interleave({str(skin): lammps_timer(skin) for skin in SKINS}, 5)
    return float(min(times, key=lambda skin: min(times[skin])))


def avx2_times(skin: float) -> dict[str, list[float]]:
    """The comparison with LAMMPS again, in a process that may compile only for AVX2."""
    command = [sys.executable, "-m", "benchmarks.kernel", "--times-at-skin", str(skin)]
    output = subprocess.check_output(command, env=os.environ | AVX2, text=True)
    times: dict[str, list[float]] = json.loads(output)
    return times


def main() -> int:
    """Measure and report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times-at-skin", type=float, help="only print N = 100 times, as JSON")
    given_skin = parser.parse_args().times_at_skin
    skin = given_skin or fastest_skin()
    timers = {"LAMMPS, N = 100": lammps_timer(skin), "N = 100": kernel_timer(System())}
    if given_skin:
        print(json.dumps(interleave(timers, ROUNDS)))
        return 0

    timers["N = 100, all observables"] = kernel_timer(System(), OBSERVABLES)
    timers |= {f"N = {count}": kernel_timer(at_paper_density(count)) for count in (1000, 10000)}
    times = interleave(timers, ROUNDS)
    speed_up = divide(times["LAMMPS, N = 100"], times["N = 100"])
    features = target_features()
    if "avx512f" in features:
        ratios = [Ratio("Steps per second over LAMMPS, AVX-512", speed_up, at_least=30)]
    else:
        ratios = [Ratio("Steps per second over LAMMPS, this CPU", speed_up)]
    if "avx2" in features:
        narrow = avx2_times(skin)
        times["N = 100, AVX2"] = narrow["N = 100"]
        times["LAMMPS, N = 100, beside AVX2"] = narrow["LAMMPS, N = 100"]
        speed_up = divide(narrow["LAMMPS, N = 100"], narrow["N = 100"])
        ratios.append(Ratio("Steps per second over LAMMPS, AVX2", speed_up, at_least=12))
    for count, bound in ((1000, 2.5), (10000, 1.3)):
        growth = [each / 10 for each in divide(times[f"N = {count}"], times[f"N = {count // 10}"])]
        name = f"Cost per particle, N = {count} over N = {count // 10}"
        ratios.append(Ratio(name, growth, at_most=bound))
    observing = divide(times["N = 100, all observables"], times["N = 100"])
    ratios.append(Ratio("Cost with all observables over none", observing))

    print(f"{hardware()}; LAMMPS {version('lammps')} with skin {skin}\n")
    print(f"| | CPU µs per replica-step, Pe {PE} |\n|---|---|")
    for name, seconds in times.items():
        print(f"| {name} | {spread([1e6 * each for each in seconds])} |")
    print()
    return 0 if report(ratios) else 1


if __name__ == "__main__":
    sys.exit(main())
