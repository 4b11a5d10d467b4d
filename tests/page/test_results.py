"""Reading a sweep on the page."""

import re
from collections import Counter

import numpy as np
import pytest
from playwright.sync_api import expect

from shearsweep.caveats import as_json, caveat
from tests.page.tab import small_form
from tests.service.harness import ENDLESS, SMALL, until

pytestmark = pytest.mark.slow

LINES = """async (warnings) => {
  const { warningList } = await import("./static/results/warnings.js");
  return [...warningList(warnings).querySelectorAll("summary")].map((line) => line.textContent);
}"""
UNTOLD = """async ([first, ...others]) => {
  const { untold } = await import("./static/results/warnings.js");
  return untold(others, [first]).map(({ system }) => system);
}"""


def test_a_control_asks_again_only_for_what_depends_on_it(tab, service, finished):
    def redrawn(change):
        """Of the two plots that are in view."""
        tab.requests.clear()
        change()
        tab.await_results()
        tab.see("Flow curve"), tab.see("Distributions")
        return sorted({request.partition(".")[0] for request in tab.figure_requests})

    def enter_window(text):
        tab.field("Window").fill(text)
        tab.field("Window").press("Enter")

    both = ["distributions", "flow-curve"]
    assert redrawn(lambda: tab.open(service, f"/#{finished}", failing=[422])) == both

    assert redrawn(lambda: tab.field("Pe").select_option("3")) == ["distributions"]
    assert all("pe=3" in request for request in tab.figure_requests)
    assert redrawn(lambda: tab.field("Order").select_option("1")) == both
    assert "Peak, order 4" not in tab.columns
    assert redrawn(lambda: tab.field("Order").select_option("4")) == both
    assert "Peak, order 4" in tab.columns
    assert not tab.hides_a_column
    tab.see("Free energy and work")
    assert "pe=3" in next(url for url in tab.figure_requests if url.startswith("cumulants"))
    redrawn(lambda: tab.field("Order").select_option("1"))
    assert redrawn(lambda: enter_window("soon")) == []
    expect(tab.field("Window")).to_have_accessible_description(re.compile("positive"))
    tab.see("Free energy and work")
    assert not any(url.startswith("cumulants") for url in tab.figure_requests)  # it has no order
    tab.see("Flow curve")

    enter_window("1e6")
    expect(tab.region("Flow curve").get_by_role("alert")).to_contain_text("window")
    enter_window("0.5")
    tab.await_results()
    assert tab.column("Window")[1:] == [0.5, 0.5]

    name, content = tab.file("distribution.csv")
    query = {"pe": 3, "window": 0.5, "order": 1, "format": "csv"}
    assert name == f"small-{finished[-12:-6]}-pe3-window0.5-order1-distribution.csv"
    assert content == service.get(f"{finished}/distribution", params=query).content
    for path in tab.file_paths():
        assert service.get(path).status_code == 200
    dashboard = tab.page.get_by_role("link", name="Dask dashboard")
    expect(dashboard).to_have_attribute("href", service.json("/health")["dashboard"])


def test_the_address_keeps_the_choice_and_a_higher_order_brings_its_warnings(
    tab, service, finished
):
    tab.open(service, f"/#{finished}?window=16&order=exact&observable=unheard-of")

    expect(tab.region("Warnings")).to_contain_text("effective samples")
    expect(tab.see("Distributions")).not_to_contain_text("effective samples")
    off = [
        caveat("miss", f"Order {order} is $by off", "; wait.", by=by).at("Pe", pe)
        for order, by, pe in [(1, 21, 4), (1, 3.5, 9), (2, 4, 9)]
    ]
    lines = tab.page.evaluate(LINES, as_json(off))
    assert lines == ["Order 1 is 3.5 to 21 off", "Order 2 is 4 off"]
    systems = as_json([off[0].about(system) for system in "aab"])
    assert tab.page.evaluate(UNTOLD, systems) == ["b"]
    expect(tab.field("Observable")).to_have_value("stress")
    tab.field("Pe").select_option("8")
    assert tab.page.url.endswith(f"#{finished}?pe=8&window=16&order=exact")


def test_a_late_reply_from_before_cancel_does_not_show_the_sweep_as_running(tab, service):
    path = service.submit(ENDLESS | {"pe": 0, "seed": 603})
    tab.open(service, f"/#{path}")
    tab.await_state("running")
    polls = []

    def hold(route):
        polls.append(route)

    def await_poll(count):
        until(lambda: tab.page.wait_for_timeout(1) or len(polls) == count)

    tab.page.route(service.url + path, hold)
    await_poll(1)
    late = polls[0].fetch()
    tab.button("Cancel").click()
    tab.await_state("cancelled")
    polls[0].fulfill(response=late)
    await_poll(2)

    assert late.json()["state"] == "running"
    assert tab.region("Status").get_by_role("status").inner_text() == "cancelled"
    tab.page.close()
    service.delete(path)


def test_a_running_sweep_sharpens_unasked_and_a_cancelled_one_shows_what_it_has(tab, service):
    path = service.submit(ENDLESS | {"pe": 0, "seed": 602, "burn_in": 1})
    tab.open(service, f"/#{path}")

    expect(tab.region("Numbers")).to_contain_text("These results are partial")
    first = tab.column("Duration")
    tab.zoom("Distributions", y=(1, 2))
    until(lambda: tab.column("Duration") > first)
    with tab.page.expect_request(re.compile(r"/flow-curve\?.*partial=true")):
        tab.button("Show results so far").click()
    tab.button("Cancel").click()
    tab.await_state("cancelled")
    assert tab.chart("Distributions").y_range == [1, 2]
    service.await_rest()  # The segments that were under way are stored too.
    tab.page.reload()
    tab.await_results()

    for card in (tab.region("Best estimates"), tab.see("Distributions")):
        expect(card.get_by_text("Partial", exact=True)).to_be_visible()
    curve = service.json(f"{path}/flow-curve", partial=True)
    assert tab.column("Duration") == pytest.approx(curve["duration"], rel=1e-3)
    assert 0 < curve["duration"][0] < ENDLESS["duration"]
    # At rest the predictions vanish by symmetry, and their rounding noise is not shown.
    assert tab.columns["Peak, order 2"][0] == "Peak, order 2"
    assert np.count_nonzero(tab.chart("Flow curve").y) <= 1
    tab.page.close()
    service.delete(path)


IS_DUE = """async (cases) => {
  const { renewed } = await import("./static/results/glimpses.js");
  return cases.map(([before, progress, seconds_ago, eta_seconds]) => {
    const last = { progress: before, time: Date.now() - 1000 * seconds_ago };
    const sweep = { state: "running", has_results: true, points: [], request: {} };
    return renewed(last, { ...sweep, progress, eta_seconds }) !== last;
  });
}"""


def test_a_running_sweep_is_looked_at_again_only_when_that_is_worth_an_analysis(tab, service):
    # The progress at the last look and now, the seconds since that look, and the seconds left.
    due = {
        (0.01, 0.021, 60, 900): True,
        (0.01, 0.019, 60, 900): False,
        (0.5, 0.61, 60, 900): True,
        (0.5, 0.61, 1, 900): False,
        (0.5, 0.9, 60, 20): False,
        (0.5, 0.51, 400, 900): True,
        (0.5, 0.5, 400, 900): False,
    }
    tab.open(service, "/#/upload")

    assert tab.page.evaluate(IS_DUE, [list(case) for case in due]) == list(due.values())


def test_finished_points_are_drawn_once_while_the_others_run(tab, service, finished):
    path = service.submit(SMALL | {"system": SMALL["system"] | {"dt": [0.002, 2e-7]}})
    tab.open(service, f"/#{path}")
    tab.await_results()
    tab.see("Flow curve"), tab.see("Distributions")

    tab.await_polls(path)

    tab.await_state("running")
    assert tab.column("Pe") == [0, 3, 8]
    assert list(Counter(tab.figure_requests).values()) == [1, 1]
    tab.page.once("dialog", lambda dialog: dialog.accept())
    tab.expected_failures.add("404")  # a poll may cross the deletion
    tab.button("Delete").click()
    expect(tab.region("Sweeps")).to_be_visible()
    assert service.get(path).status_code == 404


def test_a_grid_shows_why_points_failed_and_selects_among_the_others(tab, service):
    tab.open(service)
    tab.unfold()
    tab.fill(small_form(Coupling="1, 2, 1e30", Duration=400) | {"Pe values": 3})
    tab.field("Energy").check()
    tab.button("Start sweep").click()

    tab.region("What to show").get_by_label("Coupling").select_option("1e+30")
    tab.await_state("failed")
    expect(tab.region("Status").get_by_role("alert")).to_contain_text("2 of 6 points failed")
    expect(tab.region("Flow curve")).to_contain_text("None of these points has results")

    tab.field("Observable").select_option("energy")
    tab.field("Coupling").select_option("2")
    tab.await_results()
    curve = service.json(f"{tab.sweep}/flow-curve", coupling=2, observable="energy")
    shown = [value for value, _ in tab.column("Peak, measured")]
    assert tab.column("Coupling") == [2, 2]
    np.testing.assert_allclose(shown, curve["peak_direct"], atol=max(curve["peak_direct_err"]) / 10)
