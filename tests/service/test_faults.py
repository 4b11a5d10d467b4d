"""Nothing is lost: real processes are killed and real files broken, and the answers compared."""

import resource
import signal
import sqlite3
from contextlib import ExitStack, closing

import psutil
import pytest

from tests.service.harness import (
    SMALL,
    Program,
    Service,
    alive,
    free_port,
    scheduler,
    shearsweep,
    until,
)

LONG = SMALL | {"pe": 8, "duration": 50_000, "seed": 301}  # 8 segments for each of two points


@pytest.fixture(scope="module")
def undisturbed(service):
    return service.json(f"{service.run(LONG)}/flow-curve")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A service whose files the tests may break."""
    with Service(tmp_path_factory.mktemp("faults") / "data", workers=1) as running:
        yield running


def advance(service, segments=3):
    """Wait for a few more segments, and return the files that are stored by then."""
    before = len(service.files())
    until(lambda: len(service.files()) >= before + segments)
    return service.files()


@pytest.mark.slow
def test_a_sweep_outlives_a_killed_worker_and_a_killed_service(tmp_path, undisturbed):
    with Service(tmp_path / "data") as first:
        first.await_workers(2)
        path = first.submit(LONG)
        advance(first)
        first.children[0].kill()
        stored, workers = advance(first), first.children
        first.stop(signal.SIGKILL)
        until(lambda: not any(map(alive, workers)))
    assert len(first.files()) < 16

    with Service(tmp_path / "data", workers=1) as second:
        second.wait(path)

        assert second.json(f"{path}/flow-curve") == undisturbed
        assert stored.items() <= second.files().items()


@pytest.mark.slow
def test_a_sweep_outlives_its_scheduler_and_strangers_are_turned_away(tmp_path, undisturbed):
    port, data = free_port(), tmp_path / "data"
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def worker(folder):
            flags = ["--data", folder, "--workers", 1]
            log = tmp_path / f"{folder.name}-worker.log"
            return stack.enter_context(Program(log, "shearsweep", "worker", address, *flags))

        service = stack.enter_context(Service(data, "--scheduler", address))
        path = service.submit(LONG)
        assert "scheduler is away" in service.json("/health")["detail"]

        first = stack.enter_context(scheduler(tmp_path / "first.log", port))
        worker(data)
        stored = advance(service)
        first.stop(signal.SIGKILL)
        until(lambda: "scheduler is away" in (service.json("/health")["detail"] or ""))
        assert service.json(path)["state"] == "running"

        stack.enter_context(scheduler(tmp_path / "second.log", port))
        stranger = worker(tmp_path / "elsewhere")
        service.wait(path)

        assert service.json(f"{path}/flow-curve") == undisturbed
        assert stored.items() <= service.files().items()
        assert stranger.process.wait(120) == 1
        assert "cannot see the service's data folder" in stranger.output
        health = service.json("/health")
        assert (health["status"], health["workers"], len(health["turned_away"])) == ("ok", 1, 1)


def test_a_corrupt_result_is_computed_again_while_the_reader_waits(own):
    path = own.run(SMALL | {"seed": 302, "pe": 3})
    expected = own.json(f"{path}/flow-curve")

    for file in own.files("results"):
        file.write_bytes(file.read_bytes()[:1000])

    assert own.json(f"{path}/flow-curve") == expected
    own.delete(path)


def test_only_the_lost_segments_are_simulated_again(own):
    other = own.run(SMALL | {"seed": 303, "pe": 0})
    others = own.files()
    path = own.run(SMALL | {"seed": 304, "duration": 30000, "pe": 0})
    expected = own.get(f"{path}/series.nc?pe=0").content
    stored = own.files()
    ours = sorted(stored.keys() - others.keys())
    ours[1].unlink()
    ours[3].write_bytes(ours[3].read_bytes()[:-5000])

    refused = own.get(f"{path}/series.nc?pe=0")
    assert refused.status_code == 409
    assert "being computed again" in refused.text
    assert own.json(other)["state"] == "done"

    until(lambda: own.wait(path) and own.get(f"{path}/series.nc?pe=0").is_success)
    assert own.get(f"{path}/series.nc?pe=0").content == expected
    assert {file for file, _ in own.files().items() - stored.items()} == {ours[1], ours[3]}


@pytest.mark.slow
def test_a_new_sweep_mends_the_damaged_segments_that_it_would_reuse(own, undisturbed):
    before = own.files()
    own.run(LONG | {"duration": 20000})
    for file in own.files().keys() - before.keys():
        file.write_bytes(b"not netCDF")

    assert own.json(f"{own.run(LONG)}/flow-curve") == undisturbed


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux's prlimit")
def test_work_pauses_while_files_cannot_be_written_and_goes_on_by_itself(own):
    own.await_workers(1)
    (worker,) = own.children
    usual = worker.rlimit(resource.RLIMIT_FSIZE)
    worker.rlimit(resource.RLIMIT_FSIZE, (1_000_000, usual[1]))  # under one segment
    path = own.submit(SMALL | {"seed": 305})

    assert "full" in until(lambda: own.json(path)["error"])
    assert own.json("/health")["status"] == "degraded"

    own.post(f"{path}/cancel")
    until(lambda: own.json("/health")["status"] == "ok")  # nothing waits for room
    path = own.submit(SMALL | {"seed": 305})
    until(lambda: own.json(path)["error"])

    worker.rlimit(resource.RLIMIT_FSIZE, usual)
    assert own.wait(path)["error"] is None
    assert own.json("/health")["status"] == "ok"
    assert [file.name[:6] for file in (own.data / "scratch").iterdir()] == ["beacon"]


def test_a_task_that_always_fails_fails_its_point_with_the_cause(own):
    request, before = SMALL | {"seed": 306}, own.files()
    own.run(request | {"pe": 0})
    at_rest = own.files()
    probe = own.run(request | {"pe": 3})
    (segment,) = own.files().keys() - at_rest.keys()
    own.delete(probe)
    segment.parent.parent.touch()  # a file where that point's folder belongs

    sweep = own.wait(own.submit(request), "failed")

    assert [point["state"] for point in sweep["points"]] == ["done", "failed", "done"]
    assert "NotADirectoryError" in sweep["points"][1]["error"]
    assert before.items() <= own.files().items()


def test_a_download_that_is_refused_midway_leaves_no_copy_of_the_series(own):
    path = own.run(SMALL | {"seed": 306, "pe": 0})

    reply = own.get(f"{path}/series.nc?pe=0", headers={"Range": "bytes=999999999-"})

    assert reply.status_code == 416
    until(lambda: len(list((own.data / "scratch").iterdir())) == 1, seconds=10)


def test_a_second_service_on_the_same_folder_is_refused(own):
    done = shearsweep("serve", "--data", own.data, "--port", 0, timeout=120)

    assert done.returncode == 1
    assert "another shearsweep is using" in done.stderr
    assert list(own.data.glob("scratch/beacon-*"))


def test_a_catalogue_of_a_newer_format_is_refused_and_left_alone(tmp_path):
    catalogue = tmp_path / "catalogue.sqlite"
    with closing(sqlite3.connect(catalogue)) as connection:
        connection.execute("PRAGMA user_version = 999")
    before = catalogue.read_bytes()

    done = shearsweep("serve", "--data", tmp_path, "--port", 0, timeout=120)

    assert done.returncode == 1
    assert "format version 999, newer" in done.stderr
    assert catalogue.read_bytes() == before
