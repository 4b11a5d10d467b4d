"""Another program, such as a database browser, has the catalogue open."""

import sqlite3
from contextlib import closing, contextmanager

from tests.service.harness import SMALL


@contextmanager
def browsing(service, begin):
    with closing(sqlite3.connect(service.data / "catalogue.sqlite", isolation_level=None)) as open_:
        open_.execute(begin)
        open_.execute("SELECT * FROM sweeps").fetchone()
        yield


def test_a_reader_holds_up_nothing(service, finished):
    with browsing(service, "BEGIN"):
        path = service.run(SMALL)

        assert service.delete(path).status_code == 204


def test_under_a_writer_changes_are_refused_with_the_cause_and_all_can_be_read(service):
    path = service.run(SMALL | {"pe": 0, "seed": 2501})
    files = service.files()
    with browsing(service, "BEGIN EXCLUSIVE"):
        for reply in (service.post("/sweeps", json=SMALL), service.delete(path)):
            assert reply.status_code == 503
            assert "another program has locked the catalogue" in reply.text
        assert service.json("/health")["status"] == "ok"
        assert service.json(f"{path}/flow-curve")["pe"] == [0]
        assert files.keys() <= service.files().keys()

    assert service.delete(path).status_code == 204
