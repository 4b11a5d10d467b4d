"""Exploring results in the interactive plots."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from playwright.sync_api import expect
from scipy.constants import Boltzmann

from shearsweep.figures.looks import LOOKS
from tests.page.tab import PLAIN_DIGITS, small_form
from tests.service.harness import SMALL

pytestmark = pytest.mark.slow

# The line in a legend, near its left end.
SWATCH = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(2, 0, 1, canvas.height);
  const middle = 2 * canvas.height;
  const width = data.filter((value, index) => index % 4 === 3 && value).length;
  return { colour: [...data.slice(middle, middle + 3)], width };
}"""


def nearest(chart, x, y):
    """The place in the window of the value at `x` that is nearest to `y`."""
    return chart.pixels[np.where(chart.x == x, abs(chart.y - y), np.inf).argmin()]


def test_a_point_gives_its_value_on_hover_and_its_distribution_on_a_click(tab, service, finished):
    curve = service.json(f"{finished}/flow-curve")
    peaks, errors = np.array(curve["peak_direct"]), np.array(curve["peak_direct_err"])
    tab.open(service, f"/#{finished}")
    chart = tab.chart("Flow curve")
    np.testing.assert_allclose(chart.bars[:3], np.transpose([peaks - errors, peaks + errors]))
    first, first_err = (np.array(curve[name]) for name in ("peak_order1", "peak_order1_err"))
    assert max(abs(first[0]), first_err[0]) < 1e-12  # At rest it is 0 but for rounding,
    first[0] = first_err[0] = 0  # which the page does not draw.
    np.testing.assert_allclose(chart.bands[0], [*first + first_err, *(first - first_err)[::-1]])
    assert tab.legend("Distributions", "Drives") == {"Pe 0": True, "Pe 3": True, "Pe 8": True}
    x, y = nearest(tab.chart("Flow curve"), 8, peaks[2])

    tab.page.mouse.move(x, y)

    text = tab.page.get_by_role("tooltip").filter(has_text="measured").inner_text()
    _, drive, estimate = text.translate(PLAIN_DIGITS).splitlines()
    shown = np.array(estimate.removeprefix("Most probable stress:").split("±"), dtype=float)
    assert drive == "Pe: 8"
    np.testing.assert_allclose(shown, [peaks[2], errors[2]], atol=errors[2] / 20)

    tab.page.mouse.click(x, y)

    expect(tab.field("Pe")).to_have_value("8")
    assert tab.page.url.endswith("?pe=8")
    table = service.json(f"{finished}/figures/distributions.json", pe=8)
    np.testing.assert_allclose(tab.chart("Distributions").y, table["y"])


def test_lines_have_the_looks_of_the_figures_and_order_1_is_told_from_the_shifted_one(
    tab, service, finished
):
    def colour(kind):
        return [round(255 * share) for share in to_rgb(LOOKS[kind].colour)]

    def swatch(heading, name):
        entry = tab.see(heading).get_by_role("button", name=name)
        return entry.locator(".swatch").evaluate(SWATCH)

    tab.open(service, f"/#{finished}?pe=8&order=1")

    first, shifted = (swatch("Distributions", name) for name in ("order 1", "shifted equilibrium"))
    assert swatch("Flow curve", "order 1")["colour"] == pytest.approx(colour("order1"), abs=2)
    assert first["colour"] == pytest.approx(colour("predicted"), abs=2)
    assert shifted["colour"] == pytest.approx(colour("shifted_equilibrium"), abs=2)
    assert shifted["width"] > first["width"]
    # Where colour tells the drives apart, the stroke alone has to tell these two.
    for drive, order in (("8", "1"), ("", "1"), ("", "2")):
        tab.field("Pe").select_option(drive)
        tab.field("Order").select_option(order)
        hidden = tab.see("Distributions").get_by_role("button", pressed=False)
        for entry in hidden.and_(tab.page.locator(".legend button")).element_handles():
            entry.click()
        quantities = tab.legend("Distributions", "Quantities")
        assert len(set(tab.chart("Distributions").strokes)) == len(quantities) - 1  # less the dots


def test_a_plot_zooms_hides_a_line_and_shows_the_tails_on_a_log_scale(tab, service, finished):
    tab.open(service, f"/#{finished}?pe=8")
    card, linear = tab.region("Distributions"), tab.chart("Distributions")
    x, y = linear.pixels[linear.y.argmax()]

    tab.page.mouse.move(x - 30, y + 10)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 30, y + 90, steps=3)
    tab.page.mouse.up()

    low, high = tab.chart("Distributions").x_range
    assert low < linear.x[linear.y.argmax()] < high < low + np.ptp(linear.x_range) / 4
    card.get_by_role("button", name="shifted equilibrium").click()
    assert len(tab.chart("Distributions").x) < len(linear.x)
    assert tab.chart("Distributions").x_range == pytest.approx([low, high])

    card.get_by_label("Log scale").check()

    tails = tab.chart("Distributions")
    assert (linear.scales, tails.scales) == (["Linear", "Linear"], ["Linear", "Log"])
    assert tails.x_range[0] < low < high < tails.x_range[1]
    assert np.nanmin(tails.y) < 1e-4 * np.nanmax(tails.y)
    assert not tab.legend("Distributions", "Quantities")["shifted equilibrium"]
    assert "scale=log" in card.get_by_role("link", name="PDF").get_attribute("href")
    tab.see("Flow curve")
    assert tab.page.evaluate("Bokeh.documents.length") == 2  # no redrawn plot is left behind
    tab.page.reload()
    assert tab.chart("Distributions").scales == tails.scales


def test_a_grid_over_decades_gets_log_axes_and_a_click_picks_one_system(tab, service):
    tab.open(service)
    tab.unfold()
    tab.fill(small_form(Coupling="1, 2", Duration=800) | {"Pe values": "log:0.3:30:3"})
    assert tab.start()["pe"] == {"start": 0.3, "stop": 30, "count": 3, "log": True}
    tab.await_state("done")
    curve = service.json(f"{tab.sweep}/flow-curve", coupling=2)
    assert [name for name, on in tab.legend("Distributions", "Drives").items() if on] == ["Pe 30"]
    assert tab.legend("Autocorrelation", "Drives") == {"Pe 0": True}
    chart = tab.chart("Viscosity")
    assert chart.scales[0] == "Log"

    tab.page.mouse.click(*nearest(chart, 3, curve["viscosity"][2]))

    expect(tab.field("Pe")).to_have_value("3")
    expect(tab.region("Distributions")).to_be_in_viewport()
    assert tab.legend("Distributions", "Systems") == {"coupling 2": True}
    expect(tab.see("Flow curve")).to_contain_text(
        "Pe is on a log scale, which leaves out values that are 0"
    )
    assert not tab.hides_a_column
    tab.page.get_by_role("link", name="Edit a copy").click()
    expect(tab.field("Pe values")).to_have_value("log:0.3:30:3")


def test_the_windows_and_the_green_kubo_integral_are_drawn_as_tabulated(tab, service, finished):
    tab.open(service, f"/#{finished}")
    ladder = service.json(f"{finished}/convergence", pe=8)
    viscosity = service.json(f"{finished}/flow-curve")["viscosity"][0]

    windows, integral = tab.chart("Convergence"), tab.chart("Autocorrelation", 1)

    assert windows.scales == ["Log", "Linear"]
    drawn = windows.y[np.isclose(windows.x, ladder["window"][1])]
    assert np.isclose(drawn, ladder["peak_order2"][1], atol=0).any()
    assert np.mean(integral.bars) == pytest.approx(viscosity)
    tab.zoom("Autocorrelation", 1, y=(0, 7e-4))
    assert "0.0004" in tab.chart("Autocorrelation", 1).ticks
    tab.fill({"Window": 0.5})
    tab.page.keyboard.press("Enter")
    link = tab.see("Convergence").get_by_role("link", name="PDF")
    assert "window=0.5" in link.get_attribute("href")


def test_a_size_a_temperature_and_a_drag_give_plots_and_tables_in_si(tab, service, finished):
    size, energy, drag = 2e-7, Boltzmann * 300, 3e-9
    curve = service.json(f"{finished}/flow-curve")
    rates = np.array([0, *SMALL["pe"]]) * energy / (drag * size**2)
    tab.open(service, f"/#{finished}")
    tab.page.get_by_text("Physical units").click()
    tab.fill({"Particle size (m)": size, "Temperature (K)": "warm", "Drag (kg/s)": drag})
    expect(tab.region("What to show")).to_contain_text("Give a positive number")

    tab.fill({"Temperature (K)": 300})
    tab.page.keyboard.press("Enter")

    tab.await_results()
    np.testing.assert_allclose(tab.column("Shear rate"), rates, rtol=1e-3)
    peak, error = tab.column("Peak, measured")[2]
    assert abs(peak - curve["peak_direct"][2] * energy / size**2) < error / 10
    assert "N/m" in tab.columns["Peak, measured"][0]
    assert not tab.hides_a_column
    tab.page.reload()
    chart = tab.chart("Flow curve")
    assert chart.label.endswith("N/m) against Shear rate (1/s)")
    np.testing.assert_allclose(np.unique(chart.x), rates)
    tab.page.mouse.click(*chart.pixels[1])
    expect(tab.field("Pe")).to_have_value("3")


def test_the_work_and_the_thermodynamics_are_drawn_and_tabulated_as_served(tab, service, finished):
    curve, work = service.json(f"{finished}/flow-curve"), service.json(f"{finished}/work", pe=8)
    tab.open(service, f"/#{finished}")
    tab.await_results()

    for index, name in enumerate(("power", "relative_entropy", "uncertainty_ratio")):
        served = [value for value in curve[name][1:] if value is not None]
        np.testing.assert_allclose(tab.chart("Thermodynamics", index).y, served)
        row = curve[name].index(served[0])  # A run this short leaves some out.
        value, error = tab.column(name.replace("_", " ").capitalize())[row]
        assert value == pytest.approx(served[0], abs=error / 10)
    np.testing.assert_allclose(tab.chart("Work").y, work["density"])
    tab.region("Work").get_by_label("Log scale").check()
    assert [tab.chart("Work", index).scales[1] for index in (0, 1)] == ["Log", "Linear"]
    assert tab.legend("Work", "Quantities") == {"measured": True, "fluctuation theorem": True}
    assert tab.legend("Flow curve", "Quantities")["exponential average"]
    expect(tab.page.get_by_role("list", name="Verdicts")).to_contain_text("Exact agrees at Pe 3")
    name, content = tab.file("work.csv")
    assert name == f"small-{finished[-12:-6]}-pe8-work.csv"
    assert content == service.get(f"{finished}/work?pe=8&format=csv").content


def test_over_seven_decades_the_best_estimates_are_neither_hidden_nor_rounded_away(tab, service):
    path = service.run(SMALL | {"pe": [1e-7, 1e-3, 3]})
    curve = service.json(f"{path}/flow-curve")
    tab.open(service, f"/#{path}")
    tab.await_results()

    chart = tab.chart("Viscosity")

    assert chart.scales == ["Log", "Linear"]
    np.testing.assert_allclose(chart.y[:3], curve["viscosity"][1:])
    assert 0 < chart.y_range[0] < chart.y_range[1] < 4 * chart.y_range[0]
    for heading, name in (("Mean stress", "mean_best"), ("Mean, exact", "mean_exact")):
        value, error = tab.column(heading)[1]
        assert value == pytest.approx(curve[name][1], abs=error / 10)
        assert error == pytest.approx(curve[f"{name}_err"][1], rel=0.06, abs=0)
    assert not tab.hides_a_column
