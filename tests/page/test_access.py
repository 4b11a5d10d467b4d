"""Signing in, and what the page's documents allow."""

import re

import pytest
from playwright.sync_api import expect

from tests.service.harness import SMALL, Service, free_port, new_token, shearsweep, until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A service with tokens, whose dask scheduler never comes."""
    data = tmp_path_factory.mktemp("page") / "data"
    tokens = {name: new_token(data, name) for name in ("first", "second")}
    with Service(data, "--scheduler", f"tcp://127.0.0.1:{free_port()}") as service:
        until(lambda: service.json("/health"))
        service.tokens = tokens
        yield service


def sign_in(tab, token):
    tab.field("Token").fill(token)
    tab.page.keyboard.press("Enter")


def test_the_pages_routes_are_no_part_of_the_api(service):
    assert {path.split("/")[1] for path in service.json("/openapi.json")["paths"]} == {
        "health",
        "metrics",
        "models",
        "sweeps",
        "usage",
    }


def test_signing_in_leads_to_the_address_asked_for_and_signing_out_leads_back(tab, locked):
    token = locked.tokens["first"]
    path = locked.submit(SMALL, headers={"Authorization": f"Bearer {token}"})
    assert tab.open(locked, f"/#{path}", failing=[401]).status == 401

    sign_in(tab, "wrong")
    expect(tab.page.get_by_role("alert")).to_contain_text("unknown or revoked")
    assert not [url for url in tab.requests if "/static" in url]
    sign_in(tab, token)

    expect(tab.button("Cancel")).to_be_visible()
    (cookie,) = tab.page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["secure"]) == (True, "Strict", False)
    expect(tab.page.locator("#health")).to_contain_text(locked.json("/health")["detail"])
    command, _ = tab.run_curl(SHEARSWEEP_TOKEN=token)
    assert "$SHEARSWEEP_TOKEN" in command
    assert token not in tab.page.content()

    tab.button("Sign out first").click()
    expect(tab.field("Token")).to_be_visible()
    assert tab.page.context.cookies() == []


def test_a_link_signs_in_and_leaves_no_token_in_the_address(tab, locked):
    tab.open(locked, f"/sign-in?token={locked.tokens['first']}")

    expect(tab.button("Sign out first")).to_be_visible()
    assert locked.tokens["first"] not in tab.page.url


def test_another_user_may_only_look_and_is_signed_out_when_revoked(tab, locked):
    path = locked.submit(SMALL, headers={"Authorization": f"Bearer {locked.tokens['first']}"})
    tab.open(locked, f"/#{path}", failing=[401])
    sign_in(tab, locked.tokens["second"])
    tab.await_state("queued")
    expect(tab.region("Numbers")).to_contain_text("as soon as there is enough data")
    for name in ("Cancel", "Name and notes", "Delete"):
        expect(tab.button(name)).to_have_count(0)

    shearsweep("token", "revoke", "second", "--data", locked.data)

    expect(tab.field("Token")).to_be_visible()


@pytest.mark.parametrize(
    ("path", "content_type"),
    [
        ("/", "text/html"),
        ("/docs", "text/html"),
        ("/user", "application/json"),
        ("/static/main.js", "application/json"),
        ("/static-offline-docs/swagger-ui.css", "application/json"),
    ],
)
def test_without_a_token_all_is_locked_and_documents_offer_to_sign_in(locked, path, content_type):
    reply = locked.get(path, headers={"Accept": "text/html"})

    assert reply.status_code == 401
    assert reply.headers["Content-Type"].startswith(content_type)


def test_behind_https_the_cookie_is_secure(locked):
    headers = {"Origin": locked.url.replace("http:", "https:")}

    reply = locked.post("/sign-in", json={"token": locked.tokens["first"]}, headers=headers)

    locked.http.cookies.clear()
    assert "Secure" in reply.headers["Set-Cookie"].split("; ")


def test_documents_allow_no_other_source_no_inline_code_and_no_framing(service, locked):
    browser = {"Accept": "text/html"}
    for reply in (service.get("/"), service.get("/docs"), locked.get("/", headers=browser)):
        policy = reply.headers["Content-Security-Policy"]
        assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
        assert not re.search(r"unsafe|https?:|\*", policy)
    for reply in (service.get("/"), service.get("/sweeps"), locked.get("/sweeps")):
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        assert reply.headers["X-Frame-Options"] == "DENY"


def test_each_page_has_its_own_nonce_which_lets_no_script_run(service):
    first, second = (service.get("/").headers["Content-Security-Policy"] for _ in range(2))

    (changing,) = set(first.split("; ")) - set(second.split("; "))
    assert changing.startswith("style-src 'self' 'nonce-")
    assert {"script-src 'self'", "trusted-types 'none'"} <= set(first.split("; "))
