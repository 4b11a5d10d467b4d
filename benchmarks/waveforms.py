"""A periodic drive over a steady one: the cost of a step, and the memory of the analysis.

Run `python -m benchmarks.waveforms`. It takes two minutes, and fails if a target is missed.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from benchmarks.ratios import Ratio, divide, hardware, interleave, report
from shearsweep import analysis, models
from shearsweep.models import Model, Run, checked
from shearsweep.models.registry import default_run
from shearsweep.waveforms import Waveform

ROUNDS = 15
SECONDS = 0.08
SAMPLES_IN_PERIOD = 128

WCA = {"potential": "wca", "particles": 100, "width": 14, "height": 14, "boundary": "periodic"}
CASES: dict[str, tuple[str, float, dict[str, Any]]] = {
    "the paper's system, in the band kernel": ("colloid", 10, {}),
    "WCA discs, in the general kernel": ("colloid", 10, WCA),
    "swimmers": ("active", 3, {}),
    "Schlögl's network": ("reactions", 0.1, {}),  # Weak, so both fire about as often.
    "the Langevin model": ("langevin", 1, {}),
}


def timer(model: Model[Any], run: Run[Any]) -> Callable[[], float]:
    """CPU seconds for a sample, over whole periods and with features, as a worker takes them."""
    outline = checked.outline(model, run)
    samples = SAMPLES_IN_PERIOD * max(round(SECONDS / outline.seconds / SAMPLES_IN_PERIOD), 1)
    _, state = checked.advance(model, run, outline, model.initial_state(run, 0), samples)

    def measure() -> float:
        nonlocal state
        start = time.thread_time()
        _, state = checked.advance(model, run, outline, state, samples)
        return (time.thread_time() - start) / samples

    return measure


def costs() -> Iterator[Ratio]:
    """Both runs have the same sample interval, and so the same step."""
    for name, (kind, pe, fields) in CASES.items():
        model = models.get(kind)
        system = model.parameters(**fields)
        interval = model.sampling_at(system, pe).sample_interval
        steady = replace(default_run(model, pe), system=system, sample_interval=interval)
        sine = replace(steady, waveform=Waveform("sine", SAMPLES_IN_PERIOD * interval))
        times = interleave({"sine": timer(model, sine), "steady": timer(model, steady)}, ROUNDS)
        yield Ratio(f"Cost of a sine: {name}", divide(times["sine"], times["steady"]), at_most=1.15)


def memories() -> Iterator[Ratio]:
    """The most that NumPy and Python hold while a default run of the paper's system is analysed."""
    rest = analysis.analyze(models.simulate("colloid", 0).series())
    drives: dict[str, dict[str, Any]] = {
        "steady": {},
        "16 phases": {"waveform": "sine", "period": 0.64},
        "32 phases": {"waveform": "sine", "period": 1.28},
        "64 phases": {"waveform": "switch", "period": 2.56, "duration": 4096},
    }
    peaks = {}
    for name, drive in drives.items():
        series = models.simulate("colloid", 4, **drive).series()
        analysis.analyze(series, equilibrium=rest)  # The first may compile.
        tracemalloc.start()
        analysis.analyze(series, equilibrium=rest)
        peaks[name] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    steady = peaks.pop("steady")
    for name, peak in peaks.items():
        yield Ratio(f"Memory of the analysis: {name}", [peak / steady], at_most=1.15)


def main() -> int:
    """Measure and report."""
    print(f"{hardware()}\n")
    return 0 if report([*costs(), *memories()]) else 1


if __name__ == "__main__":
    sys.exit(main())
