"""A headless browser, for tests of the page against the real service.

It is Chromium, or with PAGE_BROWSER=firefox-esr that program, driven by WebDriver BiDi.
"""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

pytest.register_assert_rewrite("tests.page.tab")

from tests.page.tab import LAPTOP, PATIENCE_MS, Tab  # noqa: E402

NO_BACKGROUND_NETWORKING = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    """Closed with this module, since playwright keeps an event loop running in the thread."""
    name = os.environ.get("PAGE_BROWSER", "chromium")
    if (path := shutil.which(name) or shutil.which(f"{name}-browser")) is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"the page is tested in a browser, and there is no `{name}` on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        if name.startswith("firefox"):
            yield playwright.firefox.launch(executable_path=path, channel="moz-firefox")
        else:
            yield playwright.chromium.launch(executable_path=path, args=NO_BACKGROUND_NETWORKING)


@pytest.fixture
def tab(browser):
    with browser.new_context(viewport=LAPTOP) as context:
        opened = Tab(context.new_page())
        yield opened
        opened.check()
