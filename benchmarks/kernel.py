"""The kernels' speed beside LAMMPS and GROMACS on one core each, and what their options cost.

Run `python -m benchmarks.kernel`. It takes a few minutes, and fails if a target is missed. To time
AVX2 on a CPU that has AVX-512, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx,+avx2,+fma.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from benchmarks import gromacs_model, lammps_model
from benchmarks.ratios import Ratio, divide, hardware, interleave, report, spread
from shearsweep import models
from shearsweep.colloid import System
from shearsweep.models import Model, Run

Timer = Callable[[], float]

ROUNDS = 7
SECONDS = 0.08
SKINS = (0.3, 0.45, 0.7, 1.0, 1.5, 2.5, 4.0)

COLLOID = models.get("colloid")
PERIODIC = {"boundary": "periodic"}
FLAT = {"potential": "wca", "particles": 100, "width": 14, "height": 14} | PERIODIC


def cube(particles: int) -> dict[str, Any]:
    """WCA spheres at density 0.5."""
    side = round((2 * particles) ** (1 / 3), 9)
    return FLAT | {"particles": particles, "width": side, "height": side, "depth": side}


def square(particles: int) -> dict[str, Any]:
    """The paper's discs at its density."""
    return {"particles": particles, "width": 2 * particles**0.5, "height": 2 * particles**0.5}


class Case(NamedTuple):
    """A system, and the largest bias that Euler's rule gives its means at the customary step.

    Those biases are the differences of runs with ``scheme="euler"`` from runs with a fine step.
    """

    fields: dict[str, Any]
    pe: float
    euler_bias: float
    model: str = "colloid"


CASES = {
    "The paper's system, Pe 10": Case({}, 10, 0.011),
    "WCA, 100 discs, Pe 10": Case(FLAT, 10, 0.010),
    "WCA, 256 spheres, Pe 10": Case(cube(256), 10, 0.010),
    "WCA, 4000 spheres, at rest": Case(cube(4000), 0, 0.010),
    "36 swimmers, speed 3": Case({}, 3, 0.036, "active"),
}


def run_of(model: Model[Any], system: Any, pe: float, *more: str, features: bool) -> Run[Any]:
    """A run at the model's own sample interval."""
    interval, first = model.sampling(system).sample_interval, model.observables(system)[0].name
    names = first, *more
    return Run(system=system, pe=pe, sample_interval=interval, observables=names, features=features)


def kernel_timer(
    model: Model[Any], system: Any, pe: float, *more: str, features: bool = False
) -> Timer:
    """CPU seconds for a replica's unit of time, over whole calls of `advance` past the start."""
    run = run_of(model, system, pe, *more, features=features)
    outline = model.outline(run)
    stride = outline.feature_stride
    samples = max(round(SECONDS / outline.seconds / stride), -(-8 // stride)) * stride
    _, state = model.advance(run, model.initial_state(run, 0), samples)

    def measure() -> float:
        nonlocal state
        start = time.thread_time()
        _, state = model.advance(run, state, samples)
        return (time.thread_time() - start) / (samples * run.sample_interval * model.batch_size)

    return measure


def _fastest(timers: dict[str, Timer], dt: float) -> tuple[Timer, str]:
    """Of these timers of a step, the best as one of a unit of time, and its name."""
    times = interleave(timers, 1)
    best = min(times, key=times.__getitem__)
    return lambda: timers[best]() / dt, best


def best_of_lammps(system: Any, pe: float) -> tuple[Timer, float]:
    """A timer for LAMMPS at its customary step, with the skin that suits it best; and that skin."""
    timer = partial(
        lammps_model.seconds_per_step, system, pe, steps=max(300_000 // system.particles, 150)
    )
    skins = [skin for skin in SKINS if skin < system.shortest_period[1] / 2] or [0.0]
    best, skin = _fastest(
        {str(s): partial(timer, skin=s) for s in skins}, lammps_model.step_of(system)
    )
    return best, float(skin)


def beside_peers() -> Iterator[Ratio]:
    """At equal accuracy a peer takes the step at which its bias is the one that we state."""
    for name, case in CASES.items():
        model = models.get(case.model)
        system = model.parameters(**case.fields)
        timers = {"LAMMPS": best_of_lammps(system, case.pe)[0]}
        if gromacs_model.PROGRAM and not case.pe:
            timer = partial(gromacs_model.seconds_per_step, system)
            lives = {str(life): partial(timer, life=life) for life in gromacs_model.LIVES}
            timers["GROMACS"] = _fastest(lives, system.euler_dt)[0]
        times = interleave(timers | {"ours": kernel_timer(model, system, case.pe)}, ROUNDS)
        outline = model.outline(run_of(model, system, case.pe, features=False))
        milliseconds = spread([1e3 * each for each in times["ours"]])
        print(f"{name}: dt {outline.time_step:.3g}, {milliseconds} ms a unit of time", flush=True)
        for peer in timers:
            ratios = divide(times[peer], times["ours"])
            yield Ratio(f"{name}: over {peer} at its usual step", ratios, at_least=3)
            shorter = case.euler_bias / outline.step_bias
            yield Ratio(f"{name}: the same at equal accuracy", [shorter * x for x in ratios])


def costs() -> Iterator[Ratio]:
    """Ratios between our own runs, for each particle."""
    r = np.linspace(0.7, 2 ** (1 / 6), 500)
    table = {"r": r.tolist(), "u": (4 * (r**-12 - r**-6) + 1).tolist()}
    moments = "normal_stress", "pressure", "energy"
    rows: list[tuple[str, dict[str, Any], dict[str, Any], tuple[str, ...], float | None]] = [
        ("The paper's system, periodic", PERIODIC, {}, (), 1.3),
        ("The same as a formula", {"potential": "exp(-r)/r", "cutoff": 6}, {}, (), 1.1),
        ("The same with the force whole", {"split_force": False}, {}, (), None),
        ("The same with features", {}, {}, ("features",), 1.15),
        ("The same with all observables", {}, {}, (*moments, "largest_cluster"), None),
        ("1000 of its discs, over 100", square(1000), {}, (), None),
        ("10000, over 1000", square(10_000), square(1000), (), None),
        ("WCA discs as a table", FLAT | {"potential": table}, FLAT, (), 1.1),
        ("The same with features", FLAT, FLAT, ("features",), 1.15),
        ("The same with the largest cluster", FLAT, FLAT, ("largest_cluster",), 2),
        ("30000 spheres, over 4000", cube(30_000), cube(4000), (), 1.6),
    ]
    for name, fields, usual, more, most in rows:
        ours, base = System(**fields), System(**usual)
        names = [each for each in more if each != "features"]
        timers = {
            "ours": kernel_timer(COLLOID, ours, 10, *names, features="features" in more),
            "base": kernel_timer(COLLOID, base, 10),
        }
        times = interleave(timers, ROUNDS if ours.particles <= 1000 else 3)
        ratios = [x * base.particles / ours.particles for x in divide(times["ours"], times["base"])]
        yield Ratio(f"Cost: {name}", ratios, at_most=most)


def main() -> int:
    """Measure and report."""
    print(f"{hardware()}; LAMMPS {version('lammps')}\n")
    ratios = [*beside_peers(), *costs()]
    print()
    return 0 if report(ratios) else 1


if __name__ == "__main__":
    sys.exit(main())
