"""A periodic sweep, from the form to its plots, its files and the command line's tables."""

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect
from scipy.constants import Boltzmann

from shearsweep_service.cli.result_table import with_error
from tests.page.tab import small_form
from tests.service.harness import SMALL, in_process

pytestmark = pytest.mark.slow

SINE = SMALL | {"waveform": "sine", "period": [0.64, 1.28]}
SCALES = {"size_m": 1e-6, "temperature_k": 298, "drag_kg_s": 8.4e-9}


@pytest.fixture(scope="module")
def oscillated(service, finished):
    """It shares the run at rest with the finished sweep."""
    return service.run(SINE)


def test_the_form_starts_a_grid_of_periods_whose_page_shows_what_suits_it(tab, service, oscillated):
    tab.open(service)
    tab.unfold()
    expect(tab.field("Period")).to_be_hidden()
    expect(tab.field("Time step")).to_have_attribute("placeholder", "by point")
    tab.field("Waveform").select_option("sine")
    expect(tab.field("Precision of")).to_have_value("loss_modulus")
    tab.fill(small_form(Period="0.64, 1.28"))
    expect(tab.page.get_by_role("status", name="Estimate")).to_contain_text("× period 0.64, 1.28")

    assert tab.start() == SINE | {"model": "colloid"}

    tab.await_state("done")
    tab.await_results()
    curve = service.json(f"{oscillated}/flow-curve")
    assert tab.see_every_plot() == [
        *("Over a cycle", "Moduli", "Means over a cycle", "Distributions", "Lissajous curves"),
        *("Amplitude sweep", "Free energy and work", "Convergence", "Autocorrelation"),
    ]
    shown, errors = np.transpose(tab.column("G″"))
    assert (np.abs(shown - curve["loss_modulus"]) < errors / 10).all()
    assert tab.chart("Lissajous curves", 1).label.endswith("against Shear rate over its amplitude")
    assert service.json(tab.run_curl()[1])["request"] == service.json(oscillated)["request"]

    tab.field("Period").select_option("1.28")
    tab.field("Pe").select_option("8")
    tab.field("Phase").fill("0.26")
    tab.field("Phase").press("Enter")

    place = {"pe": 8, "period": 1.28}
    cycle, chart = service.json(f"{oscillated}/cycle", **place), tab.chart("Over a cycle")
    np.testing.assert_allclose(chart.y[:16], -np.array(cycle["mean_direct"]))
    expect(tab.see("Distributions")).to_contain_text("At phase 0.25 of the cycle.")
    table = service.json(f"{oscillated}/figures/distributions.json", **place, phase=0.25)
    np.testing.assert_allclose(
        tab.chart("Distributions").y, [y for y in table["y"] if y is not None]
    )
    for name, heading in (("cycle.csv", b"phase,"), ("moduli.csv", b"frequency,")):
        assert tab.file(name)[1].startswith(heading)

    tab.page.get_by_role("link", name="Edit a copy").click()

    expect(tab.field("Waveform")).to_have_value("sine")
    expect(tab.field("Period")).to_have_value("0.64, 1.28")


def test_a_steady_sweep_is_compared_with_it_in_the_plots_that_suit_both(
    tab, service, finished, oscillated
):
    tab.open(service, f"/#/compare/{finished[-12:]},{oscillated[-12:]}")

    expect(tab.page.get_by_text("These sweeps differ in their waveform")).to_be_visible()
    plots = ["Distributions", "Linear spectrum", "Free energy and work", "Autocorrelation"]
    assert tab.see_every_plot() == plots


def test_a_figure_that_does_not_suit_is_not_found_and_the_reply_says_why(
    service, finished, oscillated
):
    for path, name, shape in (
        (oscillated, "paths", "a sine"),
        (finished, "cycle", "a steady drive"),
    ):
        reply = service.get(f"{path}/figures/{name}.png")
        assert reply.status_code == 404
        assert reply.json()["detail"].endswith(f"these results are of {shape}")


def test_the_moduli_and_the_cycle_come_in_si(service, oscillated):
    energy = Boltzmann * SCALES["temperature_k"]
    stress, time = energy / 1e-12, 1e-12 * SCALES["drag_kg_s"] / energy
    factors = {"1": 1, "1/s": 1 / time, "N/m": stress}

    for name, units in (("moduli", {"N/m", "1"}), ("cycle", {"N/m", "1/s"})):
        path = f"{oscillated}/figures/{name}.json"
        reduced, physical = service.json(path), service.json(path, **SCALES)
        assert set(physical["y_units"]) == units
        for axis in "xy":
            expected = np.array(reduced[axis], float) * [
                factors[u] for u in physical[f"{axis}_units"]
            ]
            np.testing.assert_allclose(np.array(physical[axis], float), expected)
    reduced, physical = (service.json(f"{oscillated}/moduli", **each) for each in ({}, SCALES))
    np.testing.assert_allclose(physical["frequency"], np.divide(reduced["frequency"], time))


def test_fetch_prints_the_moduli_and_writes_the_figures_of_a_sine(service, oscillated, tmp_path):
    flags = "--url", service.url, "--phase", 0.26, "--figures", "svg", "--out", tmp_path / "s.nc"

    done = in_process("fetch", oscillated[-12:], *flags)

    last = xr.load_dataset(tmp_path / "s.nc").sel(period=1.28, pe=8)
    names = ("storage_modulus", "loss_modulus", "third_harmonic")
    estimates = [with_error(last[name].item(), last[f"{name}_err"].item()) for name in names]
    moduli, means, *_ = done.stdout.split("\n\n")
    assert moduli.splitlines()[-1].split() == ["1.28", "8", "4.909", "1.63", *estimates]
    assert means.startswith("Means of stress over a cycle")
    assert last.phase == 0.25
    written = {path.stem.removeprefix("s-") for path in tmp_path.glob("*.svg")}
    assert written == {"cycle", "moduli", "lissajous", "flow-curve", "distributions", "cumulants"}
