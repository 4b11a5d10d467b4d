"""Reading netCDF in a process of its own.

A few damaged bytes can send HDF5 into an endless loop, which nothing in the same process can
stop. There it would also hold the lock that all other netCDF files wait for.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
from pathlib import Path

from shearsweep.readers.errors import ContentError
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.table import Table
from shearsweep.readers.text import Budget

PATIENCE_SECONDS = 15.0
_SLOWEST_BYTES_PER_SECOND = 1e6


def read_isolated(path: Path, options: SeriesOptions, budget: Budget) -> Table:
    """The table in a netCDF file, or an error if the library crashes on it or does not return."""
    seconds = PATIENCE_SECONDS + path.stat().st_size / _SLOWEST_BYTES_PER_SECOND
    # multiprocessing is of no use here, since the daemonic workers of a cluster may not call it.
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((str(path.resolve()), options, budget, seconds)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    if child.returncode:
        raise ContentError("the netCDF file is damaged: the netCDF library hangs or crashes on it")
    answer: tuple[Table | ContentError, int] = pickle.loads(child.stdout)
    outcome, budget.spent = answer
    if isinstance(outcome, ContentError):
        raise outcome
    return outcome


def _answer() -> None:
    from shearsweep.readers.netcdf import read_netcdf  # only the child needs the library

    path, options, budget, seconds = pickle.load(sys.stdin.buffer)
    # This watchdog is a C thread, so it ends a stuck child even if the parent has gone.
    faulthandler.dump_traceback_later(seconds, exit=True)
    outcome: Table | ContentError
    try:
        outcome = read_netcdf(Path(path), options, budget)
    except ContentError as error:
        outcome = error
    pickle.dump((outcome, budget.spent), sys.stdout.buffer, protocol=pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _answer()
