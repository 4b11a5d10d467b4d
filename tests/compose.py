"""The compose file, and what a user expects of it once it is up."""

import json
import os
import re
import subprocess
from pathlib import Path

import httpx

from tests.service.harness import BIN, until

ROOT = Path(__file__).parents[1]
UNPROXIED = os.environ | {"no_proxy": "*"}


def resolved():
    """The services, as Docker Compose itself validates and resolves them."""
    command = [BIN / "docker-compose", "config", "--format", "json"]
    return json.loads(subprocess.check_output(command, cwd=ROOT))["services"]


def check_the_readmes_sweep(log, here=str):
    """`log` is the service's, and `here` turns the compose file's addresses into those in use."""
    with httpx.Client(base_url=here("http://127.0.0.1:8000"), trust_env=False, timeout=60) as http:
        until(lambda: http.get("/health").json()["workers"] == 2, seconds=600)
        assert http.get("/sweeps").status_code == 401
        link, token = re.search(r"Sign in at (\S+token=(\S+))", log.read_text()).groups()
        http.get(link, follow_redirects=True).raise_for_status()
        curl = re.search(r"^curl (.*\\\n)*.*", (ROOT / "README.md").read_text(), re.MULTILINE)[0]
        command = f"{here(curl)} --oauth2-bearer {token}"
        links = json.loads(subprocess.check_output(command, shell=True, env=UNPROXIED))["links"]
        until(lambda: http.get(links["self"]).json()["state"] not in {"queued", "running"}, 600)

        curve = http.get(links["flow_curve"]).json()
        assert curve["viscosity"][-1] < curve["viscosity"][1]  # it thins
        assert http.get(links["figure"]).content.startswith(b"\x89PNG")
        assert "<html" in http.get("/").text
        dashboard = httpx.URL(http.get("/health").json()["dashboard"])
        assert "bokeh" in http.get(dashboard).text
        assert http.get(dashboard.join("/info/main/logs.html")).status_code == 404
        assert http.get("/sweeps", headers={"Origin": "http://else.example"}).status_code == 403
