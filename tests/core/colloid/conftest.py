import pytest

from tests.core.colloid.probes import KERNELS, choose


@pytest.fixture(params=KERNELS, ids=["band", "strips"])
def kernel(request, monkeypatch):
    """Each of the paper's kernels in turn, whichever would be cheaper."""
    choose(request.param, monkeypatch)
    return request.param
