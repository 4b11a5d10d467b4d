"""Work never waits on one worker, and whatever cannot advance says why."""

import socket
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest
from cryptography import x509
from distributed import Client as DaskClient
from distributed import LocalCluster, Security, Status

from shearsweep_worker.runtime.security import private_security
from tests.service.harness import (
    ENDLESS,
    SMALL,
    UNPRIVILEGED,
    Program,
    Service,
    cluster_key,
    free_port,
    scheduler,
    until,
)


def detail(service):
    return service.json("/health")["detail"] or ""


def test_the_embedded_certificate_outlasts_any_server():
    pem = private_security().tls_scheduler_cert.encode()
    assert (
        x509.load_pem_x509_certificate(pem).not_valid_after_utc.year > datetime.now(UTC).year + 99
    )


@pytest.mark.slow
def test_a_suspended_worker_holds_nothing_up_and_is_used_again(tmp_path, service):
    request = SMALL | {"duration": 19_000, "seed": 1701}
    # Settings for other clusters, which would close this one's scheduler at once.
    impatient = {"DASK_DISTRIBUTED__SCHEDULER__IDLE_TIMEOUT": "100ms"}
    with Service(tmp_path / "data", env=impatient) as own:
        own.await_workers(2)
        time.sleep(1)
        sleeper = own.children[0]
        sleeper.suspend()
        try:
            path = own.run(request)
            health = until(lambda: (health := own.json("/health"))["troubles"] and health)
        finally:
            sleeper.resume()

        assert (health["status"], health["workers"]) == ("ok", 1)
        assert "may be suspended" in health["troubles"][0]
        assert "may be suspended" in own.output
        own.await_workers(2)
        assert sleeper in own.children
        assert own.json(f"{path}/flow-curve") == service.json(f"{service.run(request)}/flow-curve")


@pytest.mark.slow
def test_a_wrong_ca_and_a_paused_worker_are_named(tmp_path):
    port, worker_port, data = free_port(), free_port(), tmp_path / "data"
    address, ours = f"tls://127.0.0.1:{port}", cluster_key(tmp_path / "ours.pem")
    with ExitStack() as stack:

        def worker(name, env):
            flags = ["--data", data, "--workers", 1, "--worker-port", worker_port]
            log = tmp_path / f"{name}.log"
            return Program(log, "shearsweep", "worker", address, *flags, env=env)

        stack.enter_context(scheduler(tmp_path / "dask.log", port, "--protocol", "tls", env=ours))
        service = stack.enter_context(Service(data, "--scheduler", address, env=ours))
        path = service.submit(ENDLESS)
        with worker("stranger", cluster_key(tmp_path / "theirs.pem")) as stranger:
            until(lambda: "check the certificates and their CA" in stranger.output)
            until(lambda: "no worker has joined" in detail(service))
            assert service.json(path)["error"] == detail(service)
        service.delete(path)

        stack.enter_context(worker("member", ours))
        service.await_workers(1)
        key = str(tmp_path / "ours.pem")
        security = Security(tls_ca_file=key, tls_client_cert=key)
        with DaskClient(address, security=security, set_as_default=False) as dask:
            (name,) = dask.run(lambda dask_worker: setattr(dask_worker, "status", Status.paused))
            path = service.submit(SMALL)
            until(lambda: "paused at its memory limit" in (service.json(path)["error"] or ""))
            assert "paused at its memory limit" in detail(service)
            dask.run(lambda dask_worker: setattr(dask_worker, "status", Status.running))

        assert name.endswith(f":{worker_port}")
        assert service.wait(path)["error"] is None


@pytest.mark.slow
def test_a_folder_that_is_read_only_for_a_while_loses_nothing(tmp_path):
    with Service(tmp_path / "data", workers=1, under=UNPRIVILEGED) as service:
        done = service.run(SMALL | {"pe": 0})
        path = service.submit(SMALL | {"duration": 32_000})
        folders = [service.data, service.data / "scratch"]
        for folder in folders:
            folder.chmod(0o555)

        assert "read-only" in until(lambda: service.json(path)["error"])
        assert "read-only" in until(lambda: detail(service))
        assert service.get(f"{done}/flow-curve").status_code == 200
        assert service.get(f"{done}/series.nc?pe=0").status_code == 507
        assert service.post("/sweeps", json=SMALL).status_code == 507

        for folder in folders:
            folder.chmod(0o755)
        assert service.wait(path)["error"] is None
        assert "read-only" in service.output

        stuck = next(iter(service.files())).parent
        service.delete(done)
        stuck.chmod(0o555)
        refusal = service.delete(path)
        assert (refusal.status_code, service.get(path).status_code) == (507, 404)
        assert "cannot be removed" in refusal.text
        stuck.chmod(0o755)
        until(lambda: not service.files())


@pytest.mark.slow
def test_readers_who_wait_hold_no_threads_and_their_work_goes_when_they_do(service):
    path = service.run(SMALL | {"pe": 3, "seed": 1702})
    before, host = service.files("results"), service.http.base_url
    with ExitStack() as stack:
        for samples in range(101, 401):
            reader = stack.enter_context(socket.create_connection((host.host, host.port)))
            query = f"{path}/cumulants?pe=3&window={samples * 0.02:.2f}"
            reader.sendall(f"GET {query} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        until(lambda: service.files("results") != before)
        assert service.json(path)["state"] == "done"

    service.json(f"{path}/cumulants", pe=3, window=9)
    assert len(service.files("results")) - len(before) < 100


@pytest.mark.slow
def test_an_adaptive_cluster_grows_for_a_sweep_and_shrinks_after_it(tmp_path):
    options = {"n_workers": 0, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", memory_limit=0, **options) as cluster,
        Service(tmp_path / "data", "--scheduler", cluster.scheduler_address) as service,
    ):

        async def target():
            return cluster.scheduler.adaptive_target()

        until(lambda: "no worker has joined" in detail(service))
        assert cluster.sync(target) == 0
        path = service.submit(ENDLESS | {"replicas": 32})
        until(lambda: cluster.sync(target) == 6)  # one for each batch of each point

        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        until(service.files)
        assert cluster.sync(target) in {6, 7}

        service.post(f"{path}/cancel")
        until(lambda: cluster.sync(target) <= 1)  # the last stays while dask holds its results
