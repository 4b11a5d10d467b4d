"""Build the image with buildah, and run the compose file from it. Start it with `make test-image`.

A minimal Debian with Python stands in for the base image, and the wheels come from a folder, so no
registry or engine is needed. The containers share one private network namespace.
"""

import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.compose import ROOT, check_the_readmes_sweep, resolved
from tests.isolation import enter_private_network, run

INPUTS = ROOT / "build/image"
CHROOT = ["--isolation", "chroot"]


class Buildah:
    def __init__(self, folder):
        self.command = ["buildah", "--storage-driver", "vfs"]
        self.command += ["--root", folder / "root", "--runroot", folder / "run"]

    def __call__(self, *arguments):
        return run(*self.command, *arguments, stdout=subprocess.PIPE, text=True).stdout.strip()


def build(buildah, image):
    base = buildah("from", "scratch")
    buildah("copy", base, INPUTS / "debian", "/")
    settings = [
        "PATH=/usr/local/bin:/usr/sbin:/usr/bin",
        "PIP_NO_INDEX=1",
        "PIP_FIND_LINKS=/wheels",
    ]
    buildah("config", *(f"--env={setting}" for setting in settings), base)
    buildah("run", *CHROOT, base, "python3", "-m", "venv", "/usr/local")
    buildah("commit", "--rm", base, "stand-in")
    options = ["--from", "localhost/stand-in", "--volume", f"{INPUTS / 'wheels'}:/wheels:ro"]
    buildah("build", *CHROOT, *options, "--tag", image, "--file", ROOT / "deploy/Dockerfile", ROOT)


def container_of(buildah, service, volumes):
    """The start of a command that runs in a new container of a service."""
    name = buildah("from", "--pull-never", "--add-host", "scheduler:127.0.0.1", service["image"])
    flags = [f"--env={key}={value}" for key, value in service.get("environment", {}).items()]
    for volume in service["volumes"]:
        if not (source := volumes / volume["source"]).exists():  # Docker fills it from the image.
            run("cp", "--archive", buildah("mount", name) + volume["target"], source)
        mode = "ro" if volume.get("read_only") else "rw"
        flags.append(f"--volume={source}:{volume['target']}:{mode}")
    return [*buildah.command, "run", *CHROOT, *flags, name, "--"]


@contextmanager
def running(command, log):
    """In a process namespace of its own, as in Docker, so that all of it ends together."""
    confined = ["unshare", "--pid", "--kill-child", "--mount-proc", *command]
    with (
        log.open("a") as output,
        subprocess.Popen(confined, stdin=subprocess.DEVNULL, stdout=output) as process,
    ):
        try:
            yield
        finally:
            os.kill(process.pid, signal.SIGKILL)


@pytest.mark.timeout(1800)
def test_the_image_builds_and_its_containers_finish_the_readmes_sweep(tmp_path, request):
    enter_private_network()
    services, buildah = resolved(), Buildah(tmp_path)
    request.addfinalizer(lambda: run("rm", "-rf", "--one-file-system", tmp_path / "root"))
    build(buildah, services["key"]["image"])

    key = services.pop("key")
    run(*container_of(buildah, key, tmp_path), *key["command"])
    containers = [
        (service, container_of(buildah, service, tmp_path))
        for service in services.values()
        for _ in range(service.get("deploy", {}).get("replicas", 1))
    ]
    with ExitStack() as stack:
        for service, container in containers:
            stack.enter_context(running([*container, *service["command"]], tmp_path / "log"))

        check_the_readmes_sweep(tmp_path / "log")

        for service, container in containers:
            run(*container, *service["healthcheck"]["test"][1:])
    assert {file.stat().st_uid for file in (tmp_path / "data").rglob("*.nc")} == {1000}
    assert (tmp_path / "keys/cluster.pem").stat().st_mode & 0o077 == 0
    assert (tmp_path / "catalogue/catalogue.sqlite").exists()
