"""The service under a path prefix."""

import pytest
from playwright.sync_api import expect

from shearsweep_service import Client
from shearsweep_service.client import api
from tests.service.harness import SMALL, Service, new_token, shearsweep

pytestmark = pytest.mark.slow

PREFIX = "/user/a@lab/proxy/8000"


def test_the_page_the_links_and_the_client_stay_under_the_prefix(tab, tmp_path, monkeypatch):
    token = new_token(tmp_path / "data", "a")
    with Service(tmp_path / "data", "--root-path", f"{PREFIX}/", workers=1) as service:
        client = Client(service.url + PREFIX, token=token)
        _, sweep = (client.wait(client.submit(SMALL | {"pe": 3})) for _ in range(2))
        monkeypatch.setattr(api, "_PAGE", 1)
        assert len(client.list()) == 2
        assert sweep.links["self"] == f"{PREFIX}/sweeps/{sweep.id}"
        assert service.get("/health").is_success  # as from a proxy that removes the prefix

        tab.open(service, f"{PREFIX}#/sweeps/{sweep.id}", failing=[401])
        tab.page.locator("#token").fill(token)
        tab.page.keyboard.press("Enter")
        assert set(tab.chart("Flow curve").x) == {0, 3}
        expect(tab.page.locator("pre")).to_contain_text(f"{service.url}{PREFIX}/sweeps")
        tab.page.get_by_role("link", name="API").click()
        expect(tab.page.get_by_text("/sweeps/upload").first).to_be_visible()

        assert [c["path"] for c in tab.page.context.cookies()] == [f"{PREFIX}/"]
        assert [url for url in tab.requests if url.startswith("http") and PREFIX not in url] == []


@pytest.mark.parametrize("path", ["lab", "/a b", "/sweeps", "//elsewhere", "/a/../b"])
def test_a_prefix_that_cannot_work_is_refused(tmp_path, path):
    done = shearsweep("serve", "--data", tmp_path, "--root-path", path, timeout=60)

    assert done.returncode == 2
    assert "--root-path" in done.stderr
