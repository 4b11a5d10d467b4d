"""The examples in the README and the docs run, and their links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.service.harness import BIN

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# The last of two equal flags wins, so this makes a sweep small and leaves the rest as written.
SMALLER = "--duration 40 --burn-in 1 --particles 8"
# Keywords win over a request, so this shortens the sweeps of the Python examples in the same way.
# Its names are private, so that an example which forgets an import still fails.
SHORTER = """
from shearsweep_service import Client as _Client
def _shorter(*args, _submit=_Client.submit, **fields):
    return _submit(*args, **fields | {"duration": 320, "burn_in": 1})
_Client.submit = _shorter
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run(command, folder, service):
    env = os.environ | {"SHEARSWEEP_URL": service.url, "PATH": f"{BIN}:{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@having("python")
def test_the_python_examples_run(page, tmp_path, service):
    run([sys.executable, "-c", "\n".join([SHORTER, *blocks(page, "python")])], tmp_path, service)


@pytest.mark.slow
@having("console")
def test_the_commands_run(page, tmp_path, service):
    stress = np.random.default_rng(0).normal(size=500)
    rows = "".join(f"{0.01 * i:.2f} {value}\n" for i, value in enumerate(stress))
    (tmp_path / "rest.log").write_text(f"Time Pxy\n{rows}")
    (tmp_path / "shear4.log").write_text(f"Time Pxy\n{rows}")
    legend = '# GROMACS\n@ xaxis label "Time (ps)"\n@ yaxis label "(bar)"\n@ s0 legend "Pres-XY"\n'
    (tmp_path / "pressure.xvg").write_text(legend + rows)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "request.toml").write_text("".join(blocks(page, "toml")))
    script = "\n".join(re.findall(r"^\$ (.*)", "".join(blocks(page, "console")), re.MULTILINE))
    script = re.sub(r"shearsweep (run|submit) [^)\n#]*", rf"\g<0> {SMALLER} ", script)

    run(["bash", "-euc", script], tmp_path, service)


def test_the_request_in_the_docs_shows_the_defaults(service):
    shown = json.loads(blocks(ROOT / "docs/api.md", "json")[0])

    path = service.submit({"name": shown["name"], "pe": shown["pe"]})
    stated = service.json(path)["request"]
    service.delete(path)

    assert shown == stated


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
