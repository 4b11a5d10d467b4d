"""Finding sweeps on the page, naming them, comparing them and writing them up."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.page.tab import PHONE
from tests.service.harness import SMALL

pytestmark = pytest.mark.slow

MARKUP = "<b>bold</b> $$x^2$$ @y $index"


def test_a_sweep_is_renamed_and_then_found_by_its_notes_state_model_and_owner(
    tab, service, finished
):
    path = service.run(SMALL | {"name": "before"})
    tab.open(service, f"/#{path}", failing=[422])
    tab.button("Name and notes").click()
    tab.fill({"Name": "long" * 100, "Notes": f"quince\n{MARKUP}"})
    tab.button("Save").click()
    expect(tab.field("Name")).to_have_accessible_description(re.compile("200"))
    tab.fill({"Name": "after"})

    tab.button("Save").click()

    expect(tab.page.get_by_role("heading", level=1)).to_have_text("after")
    assert tab.region("Notes").locator("p").inner_text() == f"quince\n{MARKUP}"
    tab.page.get_by_role("link", name="All sweeps").click()
    rows = tab.region("Sweeps").get_by_role("listitem")
    tab.fill({"Search": "QUINCE"})
    expect(rows).to_have_text([re.compile(r"^after.*Pe (0, )?3, 8.*particles 13.*quince")])
    for label, other, own in (("State", "failed", "done"), ("Of model", "null", "colloid")):
        for choice, count in ((other, 0), (own, 1)):
            tab.field(label).select_option(choice)
            expect(rows).to_have_count(count)
    rows.locator(".progress .hint").evaluate("(node) => (node.textContent = 'waits '.repeat(30))")
    assert rows.get_by_role("link").bounding_box()["height"] < 30  # the name keeps its one line
    tab.fill({"Owner": "nobody"})
    expect(tab.region("Sweeps")).to_contain_text("No sweep matches")
    tab.fill({"Owner": "local"})
    tab.page.reload()
    expect(rows).to_have_count(1)
    expect(tab.field("State")).to_have_value("done")
    service.delete(path)


def test_the_list_has_the_forms_words_for_parameters_and_the_search_finds_them(
    tab, service, finished
):
    tab.open(service)
    tab.fill({"Search": f"time step 0.002 {finished[-12:]}"})

    rows = tab.region("Sweeps").get_by_role("listitem")
    expect(rows).to_have_text([re.compile("· time step 0.002")])
    assert service.json("/sweeps", q=tab.field("Search").input_value())["items"]


def test_ticked_sweeps_are_overlaid_under_their_names_as_text(tab, service, finished):
    system = SMALL["system"] | {"coupling": 3, "scheme": "euler", "dt": 0.005}  # which is warned of
    other = service.run(SMALL | {"name": MARKUP, "pe": 5, "duration": 400, "system": system})
    tab.open(service)
    for path, name in ((finished, "small"), (other, MARKUP)):
        tab.fill({"Search": path.split("/")[-1]})
        expect(tab.region("Sweeps").get_by_role("listitem")).to_have_count(1)
        tab.field(f"Compare {name}").check()

    tab.page.get_by_role("link", name="Compare 2 sweeps").click()

    assert tab.legend("Flow curve", "Systems") == {"small": True, MARKUP: True}
    drives = tab.legend("Distributions", "Drives")
    assert [name for name, on in drives.items() if on] == ["Pe 5", "Pe 8"]
    assert list(drives) == ["Pe 0", "Pe 3", "Pe 5", "Pe 8"]
    chart = tab.chart("Flow curve")
    curves = [service.json(f"{path}/flow-curve") for path in (finished, other)]
    peaks = [peak for curve in curves for peak in curve["peak_direct"]]
    np.testing.assert_allclose(chart.bars.mean(axis=1), peaks, atol=1e-12)
    expect(tab.page.locator("tr.differs", has_text="coupling")).to_have_text("coupling13")
    expect(tab.page.locator("tr.differs", has_text="particles")).to_have_count(0)
    place = chart.pixels[list(chart.x).index(5)]
    tab.page.mouse.move(*place)
    expect(tab.page.get_by_role("tooltip").first).to_contain_text(f"{MARKUP} · measured")
    tab.page.mouse.click(*place)
    expect(tab.field("Pe")).to_have_value("5")
    assert tab.legend("Distributions", "Systems") == {MARKUP: True}
    tab.field("Order").select_option("4")
    doubts = service.json(f"{other}/figures/distributions.json", pe=5, order=4)["warnings"]
    tab.see("Distributions")
    told = tab.page.locator("[data-section=Answer], .abreast").locator("li").all_text_contents()
    assert doubts
    assert [told.count(f"{MARKUP}: {doubt}") for doubt in doubts] == [1] * len(doubts)
    files = tab.visit("Downloads").get_by_role("group", name=MARKUP)
    _, content = tab.download(files.get_by_role("link", name="flow-curve.csv"))
    assert content == service.get(f"{other}/flow-curve", params={"format": "csv"}).content
    tab.page.set_viewport_size(PHONE)
    tab.page.reload()
    tab.see("Flow curve")
    assert not tab.overflows


def test_the_methods_follow_the_window_and_are_copied_whole(tab, service, finished):
    tab.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.open(service, f"/#{finished}?window=0.5")
    card = tab.see("Methods")

    card.get_by_role("button", name="Copy").click()

    expect(card).to_contain_text("Copied.")
    text = service.get(f"{finished}/methods", params={"window": 0.5}).text
    assert tab.page.evaluate("navigator.clipboard.readText()") == text
    assert text != service.get(f"{finished}/methods").text
