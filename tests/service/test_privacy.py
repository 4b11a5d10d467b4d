"""With no settings, a service and its files are closed to the machine's other accounts."""

import os
import re
import socket
import stat
import subprocess

import pytest

from shearsweep_service.http import peers
from tests.service.harness import Service, in_process, shearsweep, without_cluster

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another account")


def status_for_nobody(url, *flags):
    nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    curl = ["curl", "-qs", "--noproxy", "*", "-o", os.devnull, "-w", "%{http_code}"]
    return int(subprocess.check_output([*nobody, *curl, *flags, url]))


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@as_root
def test_without_tokens_another_account_is_refused(service, finished):
    url = service.url + finished

    assert status_for_nobody(url) == status_for_nobody(url, "-X", "DELETE") == 403
    assert status_for_nobody(f"{service.url}/health") == 200
    assert service.get(finished).status_code == 200


@as_root
def test_a_proxys_header_does_not_say_whose_a_connection_is(service):
    address = service.http.base_url
    with socket.create_connection((address.host, address.port)) as ours:
        forwarded = f"X-Forwarded-For: 127.0.0.1:{ours.getsockname()[1]}"
        assert status_for_nobody(f"{service.url}/sweeps", "-H", forwarded) == 403

    headers = {"X-Forwarded-For": "192.0.2.1", "X-Forwarded-Proto": "https"}
    assert service.get("/sweeps/", headers=headers).headers["Location"].startswith("https:")


@pytest.mark.parametrize(
    ("host", "dialled"), [("127.0.0.1",) * 2, ("::1",) * 2, ("127.0.0.1", "::ffff:127.0.0.1")]
)
def test_a_connection_has_an_account_only_while_it_is_open(host, dialled):
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, 0), family=family)
        client = socket.create_connection((dialled, listener.getsockname()[1]))
    except OSError:
        pytest.skip("this machine has no IPv6")
    with listener, client, listener.accept()[0] as accepted:
        ends = accepted.getpeername()[:2], accepted.getsockname()[:2]
        assert peers.account_of(*ends) == os.geteuid()
        client.close()
        assert peers.account_of(*ends) is None


def test_a_new_folder_and_catalogue_are_private(service):
    assert mode(service.data) & 0o007 == 0
    assert {mode(file) for file in service.data.glob("catalogue.sqlite*")} == {0o600}


def test_each_start_closes_the_files_and_only_the_first_prints_a_link_that_signs_in(tmp_path):
    data, catalogue = tmp_path / "data", tmp_path / "elsewhere.sqlite"
    flags = "--first-token", "ada", "--catalogue", catalogue, *without_cluster()
    data.mkdir()
    data.chmod(0o2775)  # shared with a group
    with Service(data, *flags) as service:
        assert service.get("/sweeps").status_code == 401
        (link,) = re.findall(r"Sign in at (\S+)", service.output)
        assert service.get(f"{link}x").status_code == 401
        assert service.get(link, follow_redirects=True).url.path == "/"
        assert service.json("/user")["admin"]
        assert mode(data) == 0o2770

    data.chmod(0o755)
    catalogue.chmod(0o644)
    with Service(data, *flags) as service:
        assert service.get("/sweeps").status_code == 401
        assert "Sign in" not in service.output
        assert (mode(data), mode(catalogue)) == (0o700, 0o600)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Locked data folders: with the catalogue inside, outside, and outside since before pairing."""
    root = tmp_path_factory.mktemp("folders")
    for name in ("inside", "outside", "older"):
        (root / name).mkdir()
        flags = [] if name == "inside" else ["--catalogue", root / f"{name}.sqlite"]
        assert in_process("token", "add", "ada", "--data", root / name, *flags).returncode == 0
    (root / "older/catalogue.json").unlink()
    (root / "older/segments").mkdir()
    return root


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("serve --data inside --catalogue typo.sqlite", "is not the catalogue of inside"),
        ("serve --data outside", "outside.sqlite; pass that as --catalogue"),
        ("serve --data outside --catalogue older.sqlite", "is not the catalogue of outside"),
        ("serve --data older --catalogue typo.sqlite", "holds sweeps, but there is no catalogue"),
        ("token add eve", "there is no catalogue"),
        ("token add eve --data typo", "there is no catalogue"),
        ("token add eve --data .", "there is no catalogue"),
        ("token add eve --data outside", "there is no catalogue"),
        ("token add eve --data inside --catalogue older.sqlite", "is not the catalogue of inside"),
    ],
)
def test_a_wrong_catalogue_is_refused_and_none_is_made(folders, command, words):
    before = set(folders.rglob("*.sqlite"))
    flags = ["--port", 0] if command.startswith("serve") else []

    done = shearsweep(*command.split(), *flags, cwd=folders, timeout=120)

    assert (done.returncode, done.stdout) == (1, "")
    assert words in done.stderr
    assert set(folders.rglob("*.sqlite")) == before
