import pytest

from shearsweep_worker.runtime.tuning import collect_seldom
from tests.service.harness import SMALL, Service

collect_seldom()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service with two workers and no tokens. Tests use seeds of their own to keep apart."""
    with Service(tmp_path_factory.mktemp("shared") / "data") as running:
        running.await_workers(2)
        yield running


@pytest.fixture(scope="session")
def finished(service):
    """The path of a finished sweep, which no test may change."""
    return service.run(SMALL | {"name": "small"})


@pytest.fixture(scope="session")
def sheared_by_sine(service):
    """The same under a sine. It shares that sweep's run at rest."""
    return service.run(SMALL | {"name": "sine", "pe": 3, "waveform": "sine", "period": 1.28})
