"""The check that a worker passes, in its own process, before it is given work."""

import asyncio
import os
import timeit
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Worker

from shearsweep import __version__, analysis, colloid
from shearsweep._netcdf import FORMAT_VERSION

VERSION = (
    f"{__version__} (format {FORMAT_VERSION}, numerics {colloid.NUMERICS_VERSION}, "
    f"analysis {analysis.ANALYSIS_VERSION})"
)

refusals: list[str] = []
"""Why this process was turned away, if it was."""


async def admit(version: str, data: str, beacon: str, dask_worker: Worker) -> dict[str, Any]:
    """Compile the kernels and report for work, or give the reason why not and leave.

    Workers of other versions are called by this name too, so it takes and returns plain types.

    Parameters
    ----------
    version, data
        The service's version, and its path to the data folder. A worker that has the folder
        elsewhere says so in ``SHEARSWEEP_DATA``.
    beacon
        A file that only the live data folder holds, so that a copy does not pass for it.
    """
    data = os.environ.get("SHEARSWEEP_DATA", data)
    if version != VERSION:
        refusal = (
            f"it runs shearsweep {VERSION} and the service {version}; install the same version"
        )
    elif not os.access(Path(data, beacon), os.F_OK):
        refusal = f"it cannot see the service's data folder at {data}; mount it and pass --data"
    elif not os.access(Path(data, beacon).parent, os.W_OK):
        refusal = f"it cannot write to the data folder at {data}; run it as the service's user"
    else:
        return {"data": data, "pace": await asyncio.to_thread(_pace)}
    refusals.append(refusal)
    dask_worker.loop.call_later(0.5, dask_worker.close, reason=refusal)  # after this reply is sent
    return {"refusal": refusal}


def _pace() -> float:
    """Real seconds per nominal second, from a tenth of a second of simulation."""
    colloid.warm_up()
    analysis.warm_up()
    system, pe, steps = colloid.System(), 10.0, 2000
    state = colloid.initial_state(system, pe, seed=0)
    run = partial(colloid.advance, system, pe, state, samples=1, steps_per_sample=steps)
    seconds = min(timeit.repeat(run, number=1, repeat=5))  # other workers are starting meanwhile
    return seconds / (steps * colloid.step_cost(system, pe))
