"""Real `shearsweep` processes on loopback, for the tests to talk to."""

import contextlib
import os
import re
import shlex
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
from click.testing import CliRunner

BIN = Path(sys.executable).parent

# A shell's background job ignores Ctrl-C, and so would the programs that tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# A fraction of a second a point. It differs from the defaults, and the box is not square.
SMALL = {
    "pe": [3, 8],
    "duration": 2400,
    "burn_in": 4,
    "sample_interval": 0.02,
    "system": {"particles": 13, "width": 8, "height": 6, "cutoff": 3, "dt": 0.002},
}

# Takes a quarter of an hour a point, in segments of a fraction of a second. The step is short so
# that it promises little data: a sweep that would not fit on the disk is refused.
ENDLESS = SMALL | {"duration": 5e5, "system": SMALL["system"] | {"dt": 5e-5}}

# Without this capability, root is held to the modes of its own files like anybody else.
UNPRIVILEGED = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []


def until(condition, seconds=400):
    """The first true value of `condition()`. The limit only stops a hang; it is no target."""
    start = time.monotonic()
    while (waited := time.monotonic() - start) < seconds:
        with contextlib.suppress(httpx.TransportError):
            if value := condition():
                return value
        time.sleep(min(0.05 + waited / 30, 0.3))  # Asking often takes a core from the workers.
    raise TimeoutError(f"still false after {seconds} s")


def netcdf_files(folder):
    """All beneath a folder. A glob would raise if the service removed a folder meanwhile."""
    paths = (Path(top, name) for top, _, names in os.walk(folder) for name in names)
    return sorted(path for path in paths if path.suffix == ".nc")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def shearsweep(*arguments, **options):
    """Run a command to its end."""
    command = [BIN / "shearsweep", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def new_token(data, name, *flags):
    """A token for the service of a data folder, which need not have started yet."""
    Path(data).mkdir(exist_ok=True)
    done = shearsweep("token", "add", name, "--data", data, *flags)
    assert done.returncode == 0, done.stderr
    (token,) = done.stdout.splitlines()
    return token


def in_process(*arguments, **options):
    """The same without the seconds of starting Python, for a command that starts no worker."""
    from shearsweep_service.cli import main

    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


def with_plug_ins(folder, **models):
    """The environment in which these models are installed, each as (source code, class name)."""
    metadata = Path(folder, "plug_ins-1.dist-info")
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: plug-ins\nVersion: 1\n")
    entries = ["[shearsweep.models]"]
    for name, (source, kind) in models.items():
        Path(folder, f"{name}_model.py").write_text(source, encoding="utf-8")
        entries.append(f"{name} = {name}_model:{kind}")
    (metadata / "entry_points.txt").write_text("\n".join(entries))
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Program:
    """A program of this environment, running until `stop` or the end of a `with` block."""

    def __init__(self, log, program, *arguments, env=None, under=()):
        self.log = Path(log)
        with self.log.open("w") as output:
            self.process = subprocess.Popen(
                [*under, BIN / program, *map(str, arguments)],
                stdout=output,
                stderr=output,
                env=os.environ | (env or {}),
            )

    @property
    def output(self):
        return self.log.read_text()

    @property
    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Service(Program):
    """`shearsweep serve` on a data folder, with an HTTP client for it."""

    def __init__(self, data, *flags, workers=2, port=0, **options):
        self.data = Path(data)
        fixed = ["--data", data, "--port", port, "--dashboard-port", 0, "--workers", workers]
        super().__init__(f"{data}.log", "shearsweep", "serve", *fixed, *flags, **options)
        self.url = until(self._address)
        limits = httpx.Limits(keepalive_expiry=1)  # well before the server closes an idle one
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False, limits=limits)
        self.get, self.post, self.delete = self.http.get, self.http.post, self.http.delete

    def _address(self):
        assert self.process.poll() is None, self.output
        return (found := re.search(r"serving at (\S+)\n", self.output)) and found[1]

    def stop(self, how=signal.SIGINT):
        self.http.close()
        return super().stop(how)

    def json(self, path, **query):
        reply = self.get(path, params=query or None)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def await_workers(self, count):
        until(lambda: self.json("/health")["workers"] == count)

    def await_rest(self):
        """Until the tasks of stopped sweeps have ended, and the files of deleted ones are gone."""
        until(lambda: not any(each["workers"] for each in self.json("/usage", disk=False)["items"]))
        with contextlib.closing(sqlite3.connect(self.data / "catalogue.sqlite")) as catalogue:
            until(lambda: not catalogue.execute("SELECT id FROM sweeps WHERE deleted").fetchall())

    def submit(self, request, **options):
        """Start a sweep, and return its path."""
        reply = self.post("/sweeps", json=request, **options)
        assert reply.status_code == 202, reply.text
        return reply.headers["Location"]

    def wait(self, path, state="done"):
        until(lambda: self.json(path)["state"] not in {"queued", "running"})
        sweep = self.json(path)
        assert sweep["state"] == state, sweep
        return sweep

    def run(self, request):
        """Run a sweep to its end, and return its path."""
        path = self.submit(request)
        self.wait(path)
        return path

    def files(self, kind="segments"):
        """Each stored file, with the time at which it was written."""
        found = {}
        for path in netcdf_files(self.data / kind):
            with contextlib.suppress(FileNotFoundError):
                found[path] = path.stat().st_mtime_ns
        return found


def cluster_key(file):
    """The environment of a member of a cluster, with a key that is made if need be."""
    lines = shearsweep("cluster-key", file).stdout.splitlines()
    return dict(shlex.split(line)[1].split("=", 1) for line in lines)


def without_cluster():
    """The flags of a service that starts quickly and computes nothing."""
    return "--scheduler", f"tcp://127.0.0.1:{free_port()}"


def scheduler(log, port, *flags, env=None):
    """A stock dask scheduler."""
    fixed = ["--host", "127.0.0.1", "--port", port, "--dashboard-address", "127.0.0.1:0"]
    return Program(log, "dask", "scheduler", *fixed, "--no-dashboard", *flags, env=env)
