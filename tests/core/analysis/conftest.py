import pytest

from shearsweep import analysis
from tests.core.analysis.support import MODEL


@pytest.fixture(scope="session")
def rest():
    return analysis.analyze(MODEL.simulate(0.0, duration=2e4, interval=0.25))


@pytest.fixture(scope="session")
def driven():
    return MODEL.simulate(0.7, duration=2e4, interval=0.25)


@pytest.fixture(scope="session")
def point(driven, rest):
    return analysis.analyze(driven, equilibrium=rest)
