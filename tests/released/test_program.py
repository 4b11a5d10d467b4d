import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.harness import Service

# The program asks for 50 GB and cancels at once. Whether this disk has that much is no matter here.
AMPLE_DISK = """
import shutil
measured = shutil.disk_usage
shutil.disk_usage = lambda path: measured(path)._replace(free=10**12)
"""


@pytest.mark.slow
def test_a_program_written_against_the_first_release_still_runs(tmp_path):
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(AMPLE_DISK)
    paths = os.pathsep.join(filter(None, [str(site), os.getenv("PYTHONPATH")]))

    with Service(tmp_path / "data", env={"PYTHONPATH": paths}) as service:
        command = [sys.executable, Path(__file__).with_name("program.py"), service.url]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert run.stdout == "all is as it was\n", run.stderr
