"""The wait from the prompt to the figures, beside the bare kernel.

Run `python -m benchmarks.waiting`. A cold run compiles; a warm one finds the machine code.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks.ratios import hardware, interleave, spread
from shearsweep import models
from shearsweep.models.registry import default_run

RATES = (4, 10, 19)
ROUNDS = 2
WORKERS = 2

_COMMAND = [sys.executable, "-P", "-c", "from shearsweep_service.cli import main; main()", "run"]


def wait(cache: str | None) -> float:
    """The seconds of `shearsweep run` in an empty folder, with this cache or an empty one."""
    flags = ["--pe", ",".join(map(str, RATES)), "--workers", str(WORKERS), "--out", "run.nc"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or folder}
        start = time.perf_counter()
        subprocess.run(
            _COMMAND + flags, cwd=folder, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start


def physics() -> float:
    """The seconds of the same steps, burn-in included, if they had all cores and nothing else."""
    model = models.get("colloid")
    run = default_run(model, RATES[1])
    sampling = model.sampling(run.system)
    _, state = model.advance(run, model.initial_state(run, batch=0), 100)
    start = time.perf_counter()
    model.advance(run, state, sampling.skipped + sampling.samples(model.batch_size))
    return (time.perf_counter() - start) * (len(RATES) + 1) / WORKERS


def main() -> None:
    """Measure and report."""
    with tempfile.TemporaryDirectory() as cache:
        wait(cache)
        timers = {
            "Physics alone": physics,
            "Cold": partial(wait, None),
            "Warm": partial(wait, cache),
        }
        times = interleave(timers, ROUNDS)
    print(f"{hardware()}\n\n| | Seconds |\n|---|---|")
    for name, seconds in times.items():
        print(f"| {name} | {spread(seconds)} |")


if __name__ == "__main__":
    main()
