"""Who is let in, with tokens and without."""

import re
import socket
import ssl
from pathlib import Path

import psutil
import pytest

from tests.service.harness import ENDLESS, SMALL, Service, in_process, new_token, shearsweep


def add_token(data, name, *flags):
    return {"Authorization": f"Bearer {new_token(data, name, *flags)}"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A service that was open when it started, and the headers of its users."""
    with Service(
        tmp_path_factory.mktemp("locked") / "data", "--max-queued", 2, workers=1
    ) as service:
        service.routes = service.json("/openapi.json")["paths"]
        service.early = service.submit(SMALL | {"pe": 0})
        service.users = {name: add_token(service.data, name) for name in ("first", "second")}
        service.users["admin"] = add_token(service.data, "admin", "--admin")
        yield service


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_with_no_tokens_other_hosts_and_origins_are_refused(service, headers):
    assert service.get("/sweeps", headers=headers).status_code == 403


def test_the_services_own_page_is_let_in(service):
    headers = {"Origin": service.url, "Host": f"localhost:{service.http.base_url.port}"}

    assert service.get("/sweeps", headers=headers).status_code == 200


def test_every_process_listens_on_loopback_alone_and_dask_wants_a_certificate(service):
    processes = [psutil.Process(service.process.pid), *service.children]
    listening = [c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert {address.ip for address in listening} == {"127.0.0.1"}

    ports = {address.port for address in listening}
    dialled = {c.raddr.port for p in service.children for c in p.net_connections() if c.raddr}
    (scheduler,) = ports & dialled
    stranger = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    stranger.check_hostname, stranger.verify_mode = False, ssl.CERT_NONE
    with (
        socket.create_connection(("127.0.0.1", scheduler), timeout=30) as plain,
        stranger.wrap_socket(plain) as secure,
        pytest.raises(ssl.SSLError, match=r"CERTIFICATE_REQUIRED|certificate required"),
    ):
        secure.recv(1)


def test_it_will_not_listen_beyond_loopback_without_tokens(tmp_path):
    done = shearsweep("serve", "--data", tmp_path, "--host", "0.0.0.0", "--port", 0, timeout=60)

    assert done.returncode == 1
    assert "--allow-network-without-tokens" in done.stderr


def test_with_a_token_every_route_but_health_needs_one(locked):
    routes = [
        (m, re.sub(r"{\w+}", "x", p)) for p, methods in locked.routes.items() for m in methods
    ]
    routes += [("get", path) for path in ("/", "/docs", "/openapi.json")]

    for method, path in routes:
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            status = locked.http.request(method, path, headers=headers).status_code
            assert status == (200 if path == "/health" else 401), path


def test_everybody_reads_and_only_the_owner_or_an_administrator_changes(locked):
    first, second, admin = locked.users.values()
    one, other = (locked.submit(ENDLESS, headers=first) for _ in range(2))

    assert locked.get(one, headers=second).json()["owner"] == "first"
    assert locked.post(f"{one}/cancel", headers=second).status_code == 403
    assert locked.post(f"{one}/resume", headers=second).status_code == 403
    assert locked.http.patch(one, json={"name": "mine"}, headers=second).status_code == 403
    assert locked.delete(one, headers=second).status_code == 403
    assert locked.get(one, headers=first).json()["state"] in {"queued", "running"}
    assert locked.post(f"{one}/cancel", headers=first).json()["state"] == "cancelled"
    assert locked.delete(other, headers=admin).status_code == 204


def test_a_sweep_from_before_the_first_token_is_the_first_tokens(locked):
    first, second, admin = locked.users.values()

    assert locked.delete(locked.early, headers=second).status_code == 403
    assert locked.http.patch(locked.early, json={"name": "old"}, headers=admin).status_code == 200
    assert locked.delete(locked.early, headers=first).status_code == 204


def test_a_user_at_the_queue_limit_does_not_hold_up_another(locked):
    first, second, admin = locked.users.values()
    cancelled = locked.submit(ENDLESS, headers=second)
    locked.post(f"{cancelled}/cancel", headers=second)
    paths = [locked.submit(ENDLESS, headers=second) for _ in range(2)]

    refused = locked.post("/sweeps", json=SMALL, headers=second)

    assert refused.status_code == 429
    assert "the limit is 2" in refused.text
    assert locked.post(f"{cancelled}/resume", headers=second).status_code == 429
    for path in [*paths, locked.submit(SMALL, headers=first)]:
        locked.delete(path, headers=admin)


def test_a_token_is_neither_stored_nor_logged(locked):
    secret = locked.users["first"]["Authorization"].split()[1]
    assert locked.get("/sweeps", headers=locked.users["first"]).status_code == 200

    assert secret.encode() not in b"".join(map(Path.read_bytes, locked.data.glob("catalogue*")))
    assert secret not in locked.output + shearsweep("token", "list", "--data", locked.data).stdout


@pytest.mark.slow
def test_revoking_takes_effect_at_once_and_the_last_one_leaves_the_service_locked(tmp_path):
    headers = add_token(tmp_path / "data", "only")
    with Service(tmp_path / "data", workers=1) as service:
        assert service.get("/sweeps", headers=headers).status_code == 200

        assert shearsweep("token", "revoke", "only", "--data", service.data).returncode == 0

        assert service.get("/sweeps", headers=headers).status_code == 401
        assert service.get("/sweeps").status_code == 401
        assert shearsweep("token", "list", "--data", service.data).stdout == ""


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("add first", "already"),
        ("add two,words", "letters"),
        ("revoke nobody", "no token"),
        ("add local", "another name"),
    ],
)
def test_a_mistake_with_tokens_gets_a_message(locked, command, words):
    done = in_process("token", *command.split(), "--data", locked.data)

    assert (done.returncode, done.stdout) == (1, "")
    assert words in done.stderr
