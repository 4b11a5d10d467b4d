"""Starting sweeps from the page, and finding them again."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.page.tab import PHONE, small_form
from tests.service.harness import ENDLESS, SMALL

pytestmark = pytest.mark.slow

AWKWARD_NAME = """<img src=x> it's "$HOME" `date` \\n é "seed":"1" """ + "long" * 25
LARGEST_SEED = 2**63 - 1


def test_the_form_leads_to_figures_numbers_and_a_curl_that_repeats_the_sweep(tab, service):
    tab.page.set_viewport_size(PHONE)
    tab.open(service)
    tab.unfold()
    tab.fill(small_form(Name=AWKWARD_NAME, Duration=400, Seed=LARGEST_SEED))
    estimate = tab.page.get_by_role("status", name="Estimate")
    expect(estimate).to_contain_text(re.compile(r"About \d+ .*B of disk3 points: Pe 0, 3, 8"))
    assert not tab.overflows

    tab.button("Start sweep").click()

    tab.await_state("done")
    tab.await_results()
    request = service.json(tab.sweep)["request"]
    assert request.items() >= {"name": AWKWARD_NAME, "seed": LARGEST_SEED, "pe": [3, 8]}.items()
    assert request["system"].items() >= SMALL["system"].items()
    assert tab.page.get_by_role("heading", level=1).text_content() == AWKWARD_NAME
    assert not tab.overflows

    curve = service.json(f"{tab.sweep}/flow-curve")
    true = np.transpose([curve["viscosity"], curve["viscosity_err"]])
    assert (abs(tab.column("Viscosity") - true) <= 0.05 * true[:, 1:]).all()
    told = tab.region("Warnings").locator("li").all_text_contents()
    assert sorted(told) == sorted(curve["warnings"])

    assert service.json(tab.run_curl()[1])["request"] == request

    tab.page.get_by_role("link", name="Edit a copy").click()
    expect(estimate).to_contain_text("Nothing to simulate")
    expect(tab.field("Seed")).to_have_value(str(LARGEST_SEED))
    expect(tab.region("Sweeps").get_by_role("link").first).to_have_text(AWKWARD_NAME)
    assert not tab.overflows


def test_the_keyboard_alone_starts_the_suggested_sweep_and_cancels_it(tab, service):
    def tab_to(target):
        target.wait_for()
        for _ in range(30):
            tab.page.keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    tab.open(service)
    tab_to(tab.field("Duration"))
    tab.page.keyboard.type("120000")
    tab_to(tab.button("Start sweep"))
    tab.page.keyboard.press("Enter")
    tab_to(tab.button("Cancel"))
    tab.page.keyboard.press("Space")

    tab.await_state("cancelled")
    sweep = service.json(tab.sweep)
    assert (sweep["state"], sweep["request"]["duration"]) == ("cancelled", 120000)
    assert len(sweep["points"]) > 3
    tab.page.close()
    service.delete(sweep["links"]["self"])


def test_errors_stand_beside_their_fields_until_they_are_mended(tab, service):
    wrong = {
        "Pe values": ("4, ten", "valid number"),
        "Cutoff": ("-1", "greater than"),
        "Seed": (LARGEST_SEED + 1, f"less than {2**63}"),
    }
    tab.open(service, failing=[422, 413])
    tab.unfold()
    tab.fill({label: text for label, (text, _) in wrong.items()})

    tab.button("Start sweep").click()

    expect(tab.field("Pe values")).to_be_focused()
    for label, (_, words) in wrong.items():
        expect(tab.field(label)).to_have_accessible_description(re.compile(words))
    tab.fill({"Pe values": 4, "Cutoff": 15, "Seed": 1})  # rules between fields come second
    expect(tab.field("Cutoff")).to_have_accessible_description(re.compile("over half the width"))
    tab.fill({"Pe values": "0:9000", "Cutoff": "null, 4"})
    expect(tab.page.get_by_role("alert")).to_contain_text("--max-points")
    tab.fill({"Pe values": "log:1:100"})
    expect(tab.field("Pe values")).to_have_accessible_description(re.compile("start:stop:count"))
    tab.fill({"Pe values": "1:2:0.5"})
    expect(tab.page.get_by_role("status", name="Estimate")).to_contain_text(
        "8 points: Pe 0, 1, 1.5, 2 × cutoff none, 4"
    )
    expect(tab.page.locator("[aria-invalid=true], .error:visible")).to_have_count(0)


def test_the_list_follows_progress_without_moving_the_focus_and_turns_its_pages(tab, service):
    paths = [service.submit(ENDLESS | {"name": f"listed {n}", "seed": 601}) for n in range(11)]
    tab.open(service, "/#/?q=listed")
    rows = tab.region("Sweeps").get_by_role("listitem")
    expect(rows.first).to_contain_text(
        re.compile(r"listed 10colloid · local · .*(queued|running)\d+%")
    )
    expect(tab.region("Who is using the server")).to_contain_text(
        re.compile(r"local \d workers? now.*listed \d+ \d+%.*and \d+ more")
    )
    rows.first.get_by_role("link").focus()

    for path in paths:
        service.post(f"{path}/cancel")

    expect(rows.first).to_contain_text("cancelled")
    expect(rows.first.get_by_role("link")).to_be_focused()
    tab.button("Older").click()
    expect(rows.first).to_contain_text("listed 0")
    rows.first.get_by_role("link").click()
    tab.button("Resume").click()
    expect(tab.button("Cancel")).to_be_visible()
    assert tab.sweep == paths[0]
    assert len(service.json("/sweeps", q="listed")["items"]) == len(paths)
    tab.page.close()
    for path in paths:
        service.delete(path)


def test_an_unknown_sweep_and_a_lost_connection_are_explained(tab, service):
    tab.open(service, "/#/sweeps/unknown", failing=[404, "ERR_INTERNET_DISCONNECTED"])
    detail = service.get("/sweeps/unknown").json()["detail"]
    expect(tab.page.get_by_role("alert")).to_have_text(detail)

    tab.page.context.set_offline(True)
    tab.page.get_by_role("link", name="All sweeps").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("cannot be reached")
    tab.page.context.set_offline(False)
    tab.button("Try again").click()
    expect(tab.region("Sweeps")).to_be_visible()


def test_the_api_reference_runs_its_example_under_the_same_policy(tab, service):
    tab.open(service, "/docs#/sweeps/submit_sweep_sweeps_post")
    tab.button("Try it out").click()
    tab.page.locator("[data-param-name=dry_run] select").select_option("true")
    tab.button("Execute").click()

    expect(tab.page.locator(".live-responses-table")).to_contain_text("disk_bytes")


def test_the_form_draws_the_potential_while_the_request_is_sound(tab, service):
    tab.open(service, failing=[422])
    tab.unfold()
    picture = tab.page.get_by_role("img", name="The pair potential")
    expect(picture).to_be_visible()
    usual = picture.get_attribute("src")

    tab.fill({"Potential": "4(r⁻¹² − r⁻⁶)", "Cutoff": 2.5})
    expect(picture).not_to_have_attribute("src", usual)

    tab.fill({"Potential": "1/2r"})
    expect(picture).to_have_count(0)
