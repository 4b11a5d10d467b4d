"""A real service for the length of a `with` block, as the demo and the paper run use it."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def service(data: Path) -> Iterator[str]:
    """Run `shearsweep serve` on a data folder and free ports, and yield its address."""
    program = Path(sysconfig.get_path("scripts"), "shearsweep")
    # These variables may describe a real service, whose catalogue and workers are not ours to use.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SHEARSWEEP_")}
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [program, "serve", "--data", data, "--port", "0", "--dashboard-port", "0"],
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=environment,
        ) as server,
    ):
        try:
            assert server.stdout is not None
            if not (greeting := server.stdout.readline()):
                log.seek(0)
                sys.exit(f"The service did not start:\n{log.read()}")
            yield greeting.split()[-1]
        finally:
            server.terminate()
            server.wait()
