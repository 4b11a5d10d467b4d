"""Reading a binary format in a process of its own.

A few damaged bytes can send a library into an endless loop, which nothing in the same process can
stop, or make it crash or fill the memory. In the service, HDF5 would also hold the lock that all
netCDF files wait for.

multiprocessing cannot start that process: a fork is unsafe among threads, and any other way runs
a user's script again. So the child gets its parent's spool as standard input, appends the samples
to it, and answers with a pickle.
"""

import faulthandler
import io
import os
import pickle
import signal
import subprocess
import sys
import warnings
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from shearsweep.readers.blocks import Contents
from shearsweep.readers.errors import ReadError, is_disk_full, quoted
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Budget, Spool

PATIENCE_SECONDS = 15.0
"""The processor time that any file may take. A large one may take more."""

MOST_BYTES = 800_000_000
"""The memory that reading any file may take, its libraries included and the mapped file not."""

_SLOWEST_BYTES_PER_SECOND = 2e5
_LEAN = {  # Idle threads and Arrow's own allocator reserve memory, which counts as taken.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
_WAITING = 10  # on a busy machine, the clock runs this many times as fast as the processor time


@dataclass(frozen=True)
class Library:
    """A format's reader, as "module.function", and the package and extra that it needs."""

    format: str
    reader: str
    package: str
    extra: str = ""

    def read(self, path: Path, options: SeriesOptions, spool: Spool) -> Contents:
        """The table in a file, read in this process."""
        module, function = self.reader.split(".")
        read = getattr(import_module(f"{__package__}.{module}"), function)
        try:
            contents: Contents = read(path, options, spool)
        except MemoryError:
            raise ReadError(
                f"reading this {self.format} file takes over {MOST_BYTES // 10**6} MB of memory; "
                "save only the columns that are needed, or save it as CSV"
            ) from None
        except Exception as error:  # each library has errors of its own
            if isinstance(error, ReadError) or is_disk_full(error):
                raise
            cause = quoted(str(error) or type(error).__name__)
            raise ReadError(f"the {self.format} file is damaged or cut short ({cause})") from None
        return contents


def read_isolated(library: Library, path: Path, options: SeriesOptions, spool: Spool) -> Contents:
    """The table in a file, or an error if the library crashes on it or does not return."""
    if find_spec(library.package) is None:
        raise ReadError(
            f"reading {library.format} files needs {library.package}, which is not installed "
            f"where shearsweep runs; pip install 'shearsweep[{library.extra}]' there"
        )
    job = pickle.dumps((library, path.resolve(), options, spool.budget, PATIENCE_SECONDS))
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as child; child.answer()", job.hex()],
        stdin=spool.file,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | _LEAN,
        check=False,
    )
    if child.returncode:
        cause = f"{library.package} hangs or crashes on it"
        raise ReadError(f"the {library.format} file is damaged: {cause}")
    reply: tuple[Contents | Exception, Budget] = _Unpickler(child.stdout, spool).load()
    outcome, spool.budget = reply
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


class _Pickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        return "spool" if isinstance(obj, Spool) else None


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, spool: Spool) -> None:
        super().__init__(io.BytesIO(content))
        self._spool = spool

    def persistent_load(self, _: Any) -> Spool:
        return self._spool


class _WatchedBudget(Budget):
    """Allows more time for each byte that is counted, since a small file may unpack to many."""

    seconds = 0.0

    def spend(self, size: int) -> None:
        super().spend(size)
        self.allow(size / _SLOWEST_BYTES_PER_SECOND)

    def allow(self, seconds: float) -> None:
        self.seconds = min(self.seconds + seconds, 1e5)
        # Either ends a stuck child even if the parent has gone: a signal, and a C thread.
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_PROF, self.seconds)
        faulthandler.dump_traceback_later(_WAITING * self.seconds, exit=True)


def _cap_memory() -> None:
    if sys.platform == "linux":  # Other systems lack this limit, or do not enforce it.
        import resource

        limits = resource.getrlimit(resource.RLIMIT_DATA)
        most = min([MOST_BYTES, *(each for each in limits if each != resource.RLIM_INFINITY)])
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))


def answer() -> None:
    """Be the child: do the job in the first argument."""
    library, path, options, budget, seconds = pickle.loads(bytes.fromhex(sys.argv[1]))
    watched = _WatchedBudget(**vars(budget))
    spool = Spool(watched, file=os.fdopen(0, "r+b", buffering=0))
    reply = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # some libraries print
    warnings.simplefilter("ignore")
    import_module(library.package)
    _cap_memory()
    watched.allow(seconds)
    outcome: Contents | Exception
    try:
        outcome = library.read(path, options, spool)
    except (ReadError, OSError) as error:
        outcome = error
    budget.bytes_read, budget.blocks = watched.bytes_read, watched.blocks
    with reply:
        _Pickler(reply).dump((outcome, budget))
