"""The check that a worker passes, in its own process, before it is given work."""

import asyncio
import os
import stat
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Worker
from filelock import FileLock

from shearsweep import __version__, analysis
from shearsweep._compile import cache_root
from shearsweep._netcdf import FORMAT_VERSION
from shearsweep.models import registry
from shearsweep.models.pace import pace
from shearsweep_worker.storage.files import cannot_write

VERSION = f"{__version__} (format {FORMAT_VERSION}, analysis {analysis.ANALYSIS_VERSION})"

refusals: list[str] = []
"""Why this process was turned away, if it was."""


async def admit(version: str, data: str, beacon: str, dask_worker: Worker) -> dict[str, Any]:
    """Compile the kernels and report for work, or give the reason why not and leave.

    Workers of other versions are called by this name too, so this module stays where it is, and
    this function takes and returns plain types.

    `version` and `data` are the service's. Only the live data folder holds the file `beacon`, so a
    copy does not pass for it.
    """
    data = os.environ.get("SHEARSWEEP_DATA", data)
    try:
        if not (refusal := _objection(version, data, Path(data, beacon))):
            return {"data": data} | await asyncio.to_thread(_abilities)
    except OSError as error:  # which the service could not tell from a broken connection
        refusal = f"it cannot start: {error}"
    refusals.append(refusal)
    dask_worker.loop.call_later(0.5, dask_worker.close, reason=refusal)  # after this reply is sent
    return {"refusal": refusal}


def _objection(version: str, data: str, beacon: Path) -> str | None:
    if version != VERSION:
        return f"it runs shearsweep {VERSION} and the service {version}; install the same version"
    if not os.access(beacon, os.F_OK):
        return f"it cannot see the service's data folder at {data}; mount it and pass --data"
    trial = beacon.with_name(uuid.uuid4().hex)
    try:
        trial.mkdir()
    except OSError as error:
        is_owner = sys.platform == "win32" or os.geteuid() == beacon.stat().st_uid
        if is_owner and cannot_write(error):
            return None  # It is the service's user, so this will pass, and sweeps say so meanwhile.
        return f"it cannot write to the data folder at {data}; run it as the service's user"
    ours, theirs = trial.stat(), beacon.stat()
    trial.rmdir()
    is_shared = ours.st_gid == theirs.st_gid and ours.st_mode & theirs.st_mode & stat.S_IWGRP
    if ours.st_uid != theirs.st_uid and not is_shared:
        return (
            f"its files would belong to user {ours.st_uid}, and the service's user {theirs.st_uid} "
            "could not add to them; run it as the service's user"
        )
    return None


def _abilities() -> dict[str, Any]:
    """The version of each model that it has, why any other fails to load, and its speed."""
    # Of workers that start together, one compiles the analysis while another compiles the model.
    with suppress(OSError), FileLock(cache_root() / "analysis.lock", blocking=False):
        analysis.warm_up()
    speed = pace()
    analysis.warm_up()
    versions = {name: model.version for name, model in registry.installed().items()}
    return {"models": versions, "broken": registry.broken(), "pace": speed}
