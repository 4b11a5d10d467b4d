"""A request costs no more than it says, and its work ends when nobody wants it."""

import json
import re
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.service.harness import Service, until, with_plug_ins

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bounded")
    walker, slow = ((HERE / f"{name}.py").read_text() for name in ("walker", "slow_walker"))
    env = with_plug_ins(folder / "site", walker=(walker, "Walker"), slow=(slow, "SlowWalker"))
    env["WALKER_NOTES"] = str(folder)
    with Service(folder / "data", "--max-planning-seconds", 10, workers=1, env=env) as service:
        service.notes = folder
        yield service


@pytest.fixture(scope="module")
def long(own):
    """A finished sweep of 16 replicas, each of 300000 samples that are 0.1 apart."""
    return own.run({"model": "langevin", "pe": 1, "duration": 480_000, "sample_interval": 0.1})


@contextmanager
def asking(service, line, body=""):
    """A request whose client hangs up at the end of the block."""
    address = service.http.base_url
    head = f"Host: localhost\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    with socket.create_connection((address.host, address.port)) as client:
        client.sendall(f"{line} HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        yield client


def is_busy(service):
    return any(user["workers"] for user in service.json("/usage", disk=False)["items"])


def slow_plan(points, seconds):
    return {"model": "slow", "pe": {"start": 1, "stop": points}, "system": {"planning": seconds}}


@pytest.fixture
def planned(own):
    """How many slow points have been planned in this test."""
    (notes := own.notes / "planned").write_text("")
    return lambda: len(notes.read_text())


@pytest.mark.parametrize("route", ["/sweeps", "/sweeps?dry_run=true"])
def test_planning_that_heads_past_the_limit_is_refused_early(own, planned, route):
    reply = own.post(route, json=slow_plan(1000, 0.1))

    assert reply.status_code == 413
    assert "--max-planning-seconds" in reply.text
    assert planned() < 10


def test_planning_ends_when_its_client_hangs_up(own, planned):
    body, before = json.dumps(slow_plan(80, 0.1)), own.json("/sweeps")["items"]
    with asking(own, "POST /sweeps", body), asking(own, "POST /sweeps", body):
        until(lambda: planned() > 4)

    # A user has two threads for planning, so this waits for one of those to end.
    assert own.post("/sweeps?dry_run=true", json=slow_plan(1, 0)).status_code == 200
    assert planned() < 60
    assert own.json("/sweeps")["items"] == before


def test_a_window_that_would_fill_the_memory_is_refused_with_the_longest(own, long):
    for route in ("flow-curve?", "cumulants?pe=1&", "figures/paths.json?"):
        reply = own.get(f"{long}/{route}window=28000")

        assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["query", "window"])
        assert "at most 25000" in reply.text


def test_so_is_one_of_uploaded_replicas(own, long):
    files = [("files", ("s.nc", own.get(f"{long}/series.nc?pe={pe}").content)) for pe in (0, 1)]
    reply = own.post(
        "/sweeps/upload", files=files, data={"rates": [0, 1], "column": "current", "volume": 1}
    )
    assert reply.status_code == 202, reply.text
    path = reply.headers["Location"]
    own.wait(path)

    assert "at most 25000" in own.get(f"{path}/cumulants?pe=1&window=28000").text
    assert "does not fit" in own.get(f"{path}/cumulants?pe=1&window=31000").text


def test_an_analysis_ends_when_its_reader_hangs_up_and_can_be_asked_for_again(own, long):
    before, workers = own.files("results"), own.children
    with asking(own, f"GET {long}/cumulants?pe=1&window=25000"):
        until(lambda: is_busy(own))
    own.await_rest()

    assert own.files("results") == before
    assert own.json(f"{long}/cumulants", pe=1, window=25_000)["window"] == 25_000
    assert own.children == workers


def test_analysis_counts_towards_the_limit(own):
    def hours(**changes):
        reply = own.post("/sweeps", json={"model": "walker", "pe": 1, "duration": 1e12} | changes)
        return float(re.search(r"needs (\S+) core-hours", reply.text)[1])

    assert hours(observables=["square"]) > hours()


def test_deleting_a_sweep_while_its_series_is_written_leaves_no_copy(own, long):
    scratch = own.data / "scratch"
    with asking(own, f"GET {long}/series.nc?pe=1") as client:
        while len(list(scratch.iterdir())) == 1:  # `until` would not look often enough
            pass
        assert own.delete(long).status_code == 204
        assert client.recv(12).startswith(b"HTTP/1.1")

    until(lambda: len(list(scratch.iterdir())) == 1, seconds=30)


def test_a_task_that_hangs_ends_after_a_cancel_and_its_worker_comes_back(own):
    path = own.submit({"model": "slow", "pe": 0, "system": {"hangs": True}})
    until((own.notes / "hanging").exists)

    own.post(f"{path}/cancel")

    until(lambda: not is_busy(own), seconds=120)
    own.run({"model": "walker", "pe": 0})
