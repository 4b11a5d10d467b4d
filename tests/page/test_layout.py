"""The screen of a sweep: what it says first, and how a reader finds the rest."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.constants import Boltzmann

from shearsweep_service.sweeps.status import system_label
from tests.page.tab import LAPTOP, PHONE
from tests.service.harness import SMALL

pytestmark = pytest.mark.slow

BRIEF = {"model": "langevin", "pe": 1, "duration": 2000}
FIELD_NAME = re.compile(r"\b[a-z]+_[a-z]+\w*|\bdirect\b|Δt|\de\+\d")


@pytest.fixture(scope="module")
def uploaded(service):
    """White noise under a sine, which earns the same warnings at several rates."""
    rows = np.random.default_rng(1).normal(size=(3, 2000))
    texts = ("time,pxy\n" + "".join(f"{i / 10},{x}\n" for i, x in enumerate(row)) for row in rows)
    files = [("files", (f"{index}.csv", text)) for index, text in enumerate(texts)]
    fields = {"rates": [0, 0.5, 1], "volume": 2e7, "temperature": 300, "units": "metal"}

    def upload(**more):
        path = service.post("/sweeps/upload", files=files, data=fields | more).headers["Location"]
        service.wait(path)
        return path

    return upload


def test_the_answer_comes_first_and_each_section_has_a_link_of_its_own(tab, service, finished):
    tab.open(service, f"/#{finished}")
    tab.await_results()

    for part in (tab.region("Best estimates"), tab.section("Downloads")):
        expect(part).to_be_in_viewport(ratio=1)
    tab.zoom("Distributions", y=(1, 2))
    for heading in ("Flow curve", "Viscosity", "Thermodynamics", "Autocorrelation", "Methods"):
        tab.see(heading)
        assert tab.page.evaluate("document.body.scrollHeight") < 2.5 * LAPTOP["height"]
    assert tab.chart("Distributions").y_range == [1, 2]
    assert (
        FIELD_NAME.findall("\n".join(tab.page.locator("h2, h3, th, p, bdi").all_text_contents()))
        == []
    )

    tab.field("Pe").select_option("3")
    link = tab.section("Checks").get_attribute("href")
    assert link == f"#{finished}?pe=3&section=checks"
    tab.open(service, f"/{link}")
    expect(tab.region("Convergence")).to_contain_text("At Pe 3.")
    expect(tab.region("Best estimates")).to_be_hidden()


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_controls_stay_in_view_and_leave_room_for_the_plots(tab, service, finished, size):
    tab.page.set_viewport_size(size)
    tab.open(service, f"/#{finished}?section=checks")
    tab.see("Autocorrelation")

    tab.page.evaluate("scrollTo(0, document.body.scrollHeight)")

    expect(tab.page.get_by_role("heading", level=1)).not_to_be_in_viewport()
    for part in (tab.field("Pe"), tab.field("Window"), tab.section("Downloads")):
        expect(part).to_be_in_viewport(ratio=1)
    assert tab.page.locator(".bar").bounding_box()["height"] < size["height"] / 6
    assert not tab.overflows


def test_a_sweep_at_rest_has_no_plot_that_needs_a_drive(tab, service, finished):
    path = service.run(SMALL | {"pe": 0})
    tab.open(service, f"/#{path}")
    tab.await_results()

    assert not {"Viscosity", "Convergence", "Thermodynamics", "Work"} & set(tab.see_every_plot())
    expect(tab.section("Work")).to_have_count(0)


@pytest.mark.parametrize(("share", "outcome"), [(0.9, "met"), (1e-3, "missed")])
def test_the_top_says_whether_a_precision_was_met(tab, service, share, outcome):
    path = service.run(
        BRIEF | {"pe": [1, 2], "max_duration": 2000, "precision": {"mean_direct": share}}
    )
    tab.open(service, f"/#{path}")
    tab.await_results()

    expect(tab.region("Status").get_by_text(f"precision {outcome}")).to_be_in_viewport()
    red, green, _ = re.findall(
        r"\d+",
        tab.page.get_by_text("done", exact=True).evaluate("(node) => getComputedStyle(node).color"),
    )
    assert (int(green) > int(red)) == (outcome == "met")
    told = tab.region("Warnings").text_content()
    assert bool(re.search(r"\d%, and 0\.1% takes a duration of about .*10⁶", told)) == (share < 0.9)
    assert FIELD_NAME.findall(told + tab.region("Status").text_content()) == []


def test_a_click_on_a_grid_carries_its_system_to_every_part_and_to_the_address(tab, service):
    path = service.run(BRIEF | {"pe": [1, 2], "system": {"damping": [1, 2], "mu": 1e-5}})
    mean = service.json(f"{path}/flow-curve", damping=1)["mean_best"][1]
    tab.open(service, f"/#{path}")
    chart = tab.chart("Response curve", 1)

    tab.page.mouse.click(*chart.pixels[abs(chart.y - mean).argmin()])

    expect(tab.field("Field")).to_have_value("1")
    tab.field("Order").select_option("1")
    tab.page.reload()
    assert list(tab.legend("Response curve", "Systems")) == ["damping 1", "damping 2"]
    assert list(tab.legend("Distributions", "Systems")) == ["damping 1"]
    for heading in ("Distributions", "Convergence"):
        link = tab.see(heading).get_by_role("link", name="PDF").get_attribute("href")
        assert re.search(r"\?damping=1&.*pe=1$", link)
    expect(tab.region("Convergence")).to_contain_text("At field 1, damping 1.")
    query = {"damping": 1, "pe": 1, "order": 1, "format": "csv"}
    assert (
        tab.file("distribution.csv")[1] == service.get(f"{path}/distribution", params=query).content
    )
    tab.button("damping 1 ✕").click()
    assert list(tab.legend("Distributions", "Systems")) == ["damping 1", "damping 2"]
    assert "picked" not in tab.page.url


def test_a_system_is_found_by_its_label_however_a_number_is_written(tab, service):
    values = [1e-5, 1e-7, 2.0, 1e15, 0.1 + 0.2, None, True, "r^-12", {"k": 2.0, "é": [1e-5]}]
    points = [{"pe": 1, "force_law": value, "state": "done"} for value in values]
    labels = [system_label({"force_law": value}) for value in values]
    script = """async ([points, labels]) => {
      const { pointLabelled } = await import("./static/points.js");
      return labels.map((label) => pointLabelled({ points }, label));
    }"""
    tab.open(service, "/#/upload")

    assert tab.page.evaluate(script, [points, labels]) == list(range(len(values)))


def test_in_si_the_window_is_in_seconds_and_so_are_the_methods(tab, service, finished):
    scales = {"size_m": 1e-6, "temperature_k": 298, "drag_kg_s": 8.4e-9}
    second = Boltzmann * 298 / (1e-12 * 8.4e-9)
    tab.open(service, f"/#{finished}?window=0.5&{urlencode(scales)}")
    window = tab.field("Window (s)")

    assert float(window.input_value()) == pytest.approx(0.5 / second, rel=1e-3)
    text = service.get(f"{finished}/methods", params=scales | {"window": 0.5}).text
    assert tab.see("Methods").locator(".text").text_content() == text
    assert text != service.get(f"{finished}/methods", params={"window": 0.5}).text
    tab.enter("Window (s)", f"{0.2 / second:.4g}")
    tab.await_results()
    assert tab.column("Window")[1] == pytest.approx(0.2 / second, rel=1e-3)
    tab.page.get_by_text("Physical units").click()
    tab.enter("Drag (kg/s)", "")
    expect(tab.field("Window")).to_have_value("0.2")


def test_an_upload_starts_with_what_was_read_and_tells_each_warning_once(tab, service, uploaded):
    path = uploaded()
    records = service.json(f"{path}/flow-curve", warnings="records")["warnings"]
    tab.open(service, f"/#{path}")
    tab.await_results()

    for name in ("What was read", "Warnings"):
        expect(tab.region(name)).to_be_in_viewport(ratio=1)
    assert tab.columns["Viscosity"][0].endswith("bar ps)")
    assert tab.columns["Rate"][0] == "Rate (1/ps)"
    tab.see_every_plot()
    lines = tab.page.locator(".warnings summary").all_text_contents()
    assert len(lines) == len(set(lines))
    assert any(len(each["pe"]) > 1 for each in records)
    told = tab.page.locator(".warnings li").all_text_contents()
    assert [told.count(each["text"]) for each in records] == [1] * len(records)
    edit = tab.page.get_by_role("link", name="Edit a copy")
    expect(edit).to_have_attribute("href", f"#/like/{path[-12:]}")


def test_an_upload_has_its_period_in_its_heading_and_its_options_in_a_comparison(
    tab, service, uploaded
):
    first, second = (uploaded(waveform="sine", period=3.2, skip=skip)[-12:] for skip in (0, 3.2))
    tab.open(service, f"/#/sweeps/{first}")
    expect(tab.page.locator(".heading")).to_contain_text("waveform sine · period 3.2")

    tab.open(service, f"/#/compare/{first},{second}")

    expect(tab.page.locator("tr.differs")).to_have_text([re.compile("skip03.2$")])
    expect(tab.region("Sweeps")).to_contain_text("volume 2 × 10⁷")
