"""The disk: what a sweep takes is foretold, stays bounded, and comes back."""

import os
import resource
import signal
import socket
import sqlite3
from contextlib import ExitStack, closing

import numpy as np
import psutil
import pytest

from tests.service.harness import SMALL, Service, until

LARGE = {"particles": 10_000, "width": 200, "height": 200}
BRIEF = {"burn_in": 0, "sample_interval": 0.001}


def used(service):
    return sum(path.stat().st_size for path in service.files() | service.files("results"))


def slow(*request):
    return pytest.param(*request, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "asked",
    [
        SMALL | {"duration": 8000, "observables": ["energy"]},
        slow({"system": LARGE, "duration": 4, **BRIEF}),
        slow(
            {"system": {"potential": "wca", "boundary": "periodic"}, "duration": 20, "burn_in": 1}
        ),
        slow({"model": "active", "duration": 100, "burn_in": 1}),
        slow({"model": "langevin"}),
        slow({"model": "reactions"}),
    ],
    ids=["small", "large", "wca", "active", "langevin", "reactions"],
)
def test_the_estimate_is_within_a_quarter(service, asked):
    request = asked | {"pe": 0.3, "seed": 103}
    service.await_rest()
    estimate, before = service.post("/sweeps?dry_run=true", json=request).json(), used(service)
    service.run(request)

    assert 0.8 < (used(service) - before) / estimate["disk_bytes"] < 1.25


def test_windows_that_round_alike_are_computed_once(service):
    path = service.run(SMALL | {"pe": 3, "seed": 1710})
    before = service.files("results")

    tables = [service.json(f"{path}/cumulants", pe=3, window=w) for w in (0.22, 0.221, 0.2199)]
    service.json(f"{path}/figures/paths.json", window=0.2203)

    assert tables[0] == tables[1] == tables[2]
    assert len(service.files("results").keys() - before.keys()) == 1


def test_a_window_that_rounds_to_nothing_is_refused(service, finished):
    for route in ("flow-curve", "figures/paths.json"):
        reply = service.get(f"{finished}/{route}?window=1e-9")
        assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["query", "window"])


def test_downloads_at_the_same_time_share_one_copy(service):
    path = service.run(SMALL | {"pe": 0, "duration": 30_000, "seed": 1711})
    host, scratch = service.http.base_url, service.data / "scratch"
    request = f"GET {path}/series.nc?pe=0 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    with ExitStack() as stack:
        readers = [stack.enter_context(socket.socket()) for _ in range(4)]
        for reader in readers:
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            reader.connect((host.host, host.port))
            reader.sendall(request)

        assert {reader.recv(12) for reader in readers} == {b"HTTP/1.1 200"}
        (copy,) = (file for file in scratch.iterdir() if not file.name.startswith("beacon"))
        assert service.get(f"{path}/series.nc?pe=0").content == copy.read_bytes()

    until(lambda: not copy.exists())


def form(rows):
    noise = np.random.default_rng(0).normal(size=rows)
    text = "time,pxy\n" + "".join(f"{i},{x:.3f}\n" for i, x in enumerate(noise))
    return {"files": [("files", ("rest.csv", text))], "data": {"rates": 0, "volume": 1, "kt": 1}}


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux's prlimit")
def test_an_upload_that_cannot_be_held_says_so_and_one_that_is_cut_off_strands_nothing(tmp_path):
    recordings = tmp_path / "data/recordings"
    with Service(tmp_path / "data", workers=1) as service:
        process = psutil.Process(service.process.pid)
        usual = process.rlimit(resource.RLIMIT_FSIZE)
        process.rlimit(resource.RLIMIT_FSIZE, (20_000, usual[1]))
        refusal = service.post("/sweeps/upload", **form(5000))
        process.rlimit(resource.RLIMIT_FSIZE, usual)
        assert refusal.status_code == 507
        assert "temporary folder" in refusal.text

        assert service.post("/sweeps/upload", **form(100)).status_code == 202
        (kept,) = recordings.iterdir()
        asked = service.http.build_request("POST", "/sweeps/upload", **form(2_000_000))
        head = "".join(f"{name}: {value}\r\n" for name, value in asked.headers.items())
        with socket.create_connection((asked.url.host, asked.url.port)) as sender:
            sender.sendall(f"POST /sweeps/upload HTTP/1.1\r\n{head}\r\n".encode() + asked.read())
            until(lambda: len(os.listdir(recordings)) == 2)  # noqa: PTH208
            service.stop(signal.SIGKILL)

    moving = ["--catalogue", tmp_path / "moved.sqlite", "--move-catalogue"]
    with Service(tmp_path / "data", *moving, workers=1) as service:
        until(lambda: list(recordings.iterdir()) == [kept])
        assert len(service.json("/sweeps")["items"]) == 1
    assert not (tmp_path / "data/catalogue.sqlite").exists()
    with closing(sqlite3.connect(tmp_path / "moved.sqlite")) as moved:
        assert moved.execute("SELECT COUNT(*) FROM sweeps").fetchone() == (1,)
