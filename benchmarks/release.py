"""Earlier releases, for benchmarks that measure today's code beside them."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "ae2074a"

_PACKAGES = ("core", "worker", "service")


@contextmanager
def released_imports(commit: str = RELEASE) -> Iterator[dict[str, str]]:
    """An addition to the environment, under which Python imports a release from git's history."""
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", commit, *_PACKAGES], cwd=root)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        yield {"PYTHONPATH": ":".join(f"{folder}/{package}" for package in _PACKAGES)}
