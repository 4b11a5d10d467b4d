"""The compose file and the Dockerfile, acted out with processes, since no engine is assumed."""

import re
import shlex
import shutil
import subprocess
import venv
from contextlib import ExitStack

import pytest
from distributed import Client
from distributed.comm import CommClosedError

from shearsweep._compile import cache_root
from tests.compose import ROOT, UNPROXIED, check_the_readmes_sweep, resolved
from tests.service.harness import Program, free_port


@pytest.fixture(scope="module")
def services():
    return resolved()


@pytest.fixture(scope="module")
def dockerfile():
    text = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", " ")
    return [shlex.split(line) for line in text.splitlines() if line and not line.startswith("#")]


def test_only_the_api_and_the_dashboard_are_published_and_only_on_loopback(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]

    assert sorted((p["host_ip"], p["target"]) for p in ports) == [
        ("127.0.0.1", 8000),
        ("127.0.0.1", 8787),
    ]


def test_one_image_runs_as_an_ordinary_user_and_keeps_its_data_in_a_volume(services, dockerfile):
    assert len({service["image"] for service in services.values()}) == 1
    lasting = ("scheduler", "service", "worker")
    assert {services[name]["restart"] for name in lasting} == {"unless-stopped"}
    assert ["USER", "1000"] in dockerfile
    mounts = {
        name: {v["target"]: v.get("read_only", False) for v in services[name]["volumes"]}
        for name in lasting
    }
    assert mounts == {
        "scheduler": {"/keys": True},
        "service": {"/keys": True, "/data": False, "/catalogue": False},
        "worker": {"/keys": True, "/data": False},
    }
    assert {v["type"] for service in services.values() for v in service["volumes"]} == {"volume"}


def install(dockerfile, folder):
    """Copy and install as the Dockerfile does, into a new environment; return its programs."""
    venv.create(folder / "image", with_pip=True)
    programs, sources = folder / "image/bin", folder / "src"
    sources.mkdir()
    for instruction, *words in dockerfile:
        if instruction == "COPY":
            for name in words[:-1]:
                copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
                copy(ROOT / name, sources / words[-1])
        elif instruction == "RUN" and "pip" in words:
            subprocess.run([programs / words[0], *words[1:], "--quiet"], cwd=sources, check=True)
    shutil.rmtree(sources)
    return programs


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_compose_services_finish_the_readmes_sweep(services, dockerfile, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # or a checkout could stand in for the image
    monkeypatch.setenv("PIP_COMPILE", "false")  # most installed modules are never imported
    programs = install(dockerfile, tmp_path)
    (tmp_path / "data/kernels").mkdir(parents=True)
    (tmp_path / "data/kernels/shearsweep").symlink_to(cache_root())  # compile only once
    monkeypatch.chdir(tmp_path)
    local = {port: str(free_port()) for port in ("8000", "8786", "8787")}
    local |= {"0.0.0.0": "127.0.0.1", "//scheduler": "//127.0.0.1"}
    for volume in ("data", "keys", "catalogue"):
        (tmp_path / volume).mkdir(exist_ok=True)
    local |= {name: f"{tmp_path}{name}" for name in ("/data", "/keys/", "/catalogue/")}

    def here(text):
        return re.sub("|".join(map(re.escape, local)), lambda found: local[found[0]], text)

    def command(words):
        return [programs / words[0], *map(here, words[1:])]

    image = dict(word.split("=") for line in dockerfile if line[0] == "ENV" for word in line[1:])
    lasting = {name: service for name, service in services.items() if name != "key"}
    subprocess.run(command(services["key"]["command"]), check=True)
    with ExitStack() as stack:
        for name, service in lasting.items():
            env = {key: here(v) for key, v in (image | service["environment"]).items()}
            for copy in range(service.get("deploy", {}).get("replicas", 1)):
                log = tmp_path / f"{name}-{copy}.log"
                stack.enter_context(Program(log, *command(service["command"]), env=env))

        check_the_readmes_sweep(tmp_path / "service-0.log", here)

        for service in lasting.values():
            subprocess.run(command(service["healthcheck"]["test"][1:]), env=UNPROXIED, check=True)
        with pytest.raises(CommClosedError):  # the scheduler hangs up on whoever has no key
            Client(here("tcp://127.0.0.1:8786"), timeout=60, set_as_default=False)
    assert not list((tmp_path / "data").glob("*.sqlite"))
