"""Settings that keep the housekeeping of Python, dask and malloc off the cores that simulate."""

import atexit
import gc

QUIET_DASK = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "5s",
    "distributed.admin.system-monitor.interval": "3s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.worker.profile.enabled": False,
}
"""By default every dask process wakes fifty times a second to watch itself."""

REUSING_MALLOC = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
}
"""Has glibc reuse freed arrays, in any thread. Fresh pages cost a fifteenth of an analysis."""


def collect_seldom() -> None:
    """Look for reference cycles a fifteenth as often as Python 3.11 does, and not at exit.

    The scientific libraries make half a million lasting objects as they load. At the default pace,
    walking them again and again takes a sixth of a program's start, and most of its end.
    """
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
