"""A user's own series, from the page."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.core.readers import writers
from tests.page.tab import PHONE
from tests.service.beads import SPEED, assert_the_mean_is_predicted, bead

pytestmark = pytest.mark.slow


def white_noise(mean, seed):
    stress = np.random.default_rng(seed).normal(mean, size=3000)
    return "time,pxy\n" + "".join(f"{0.1 * i:.1f},{value}\n" for i, value in enumerate(stress))


def test_uploaded_series_become_a_sweep_that_its_curl_repeats(tab, service, finished, tmp_path):
    rest, sheared, broken = (tmp_path / n for n in ("rest.csv", "it's 2;a,b.csv", "broken.csv"))
    rest.write_text(white_noise(mean=0, seed=1))
    sheared.write_text(white_noise(mean=-0.1, seed=2))
    broken.write_text("time,pxy\n0,1\n1,oops\n2,3\n")
    tab.page.set_viewport_size(PHONE)
    tab.open(service, failing=[422])
    tab.page.get_by_role("link", name="Upload your own series").click()
    picker = tab.field("Series files")
    picker.set_input_files([rest, broken])
    tab.fill({"Shear rate or drive of rest.csv": 0, "Shear rate or drive of broken.csv": "fast"})
    tab.fill({"Name": "@mine", "kT": 1})

    tab.button("Upload and analyse").click()
    expect(tab.field("Shear rate or drive of broken.csv")).to_have_accessible_description(
        re.compile("number")
    )
    tab.fill({"Shear rate or drive of broken.csv": 0.5})
    tab.button("Upload and analyse").click()
    expect(picker).to_have_accessible_description(re.compile(r"broken\.csv, line 3"))
    assert not tab.overflows
    tab.button("Remove broken.csv").click()
    picker.set_input_files(sheared)
    tab.fill({f"Shear rate or drive of {sheared.name}": 0.5})
    tab.button("Upload and analyse").click()
    expect(tab.field("Volume")).to_have_accessible_description(re.compile("is missing"))
    tab.fill({"Volume": 2})
    tab.button("Upload and analyse").click()

    tab.await_state("done")
    expect(tab.page.locator("table").first.locator("tbody tr")).to_have_count(2)
    assert tab.column("Rate") == [0, 0.5]
    expect(tab.region("Warnings")).to_contain_text("Sampling is too coarse")
    assert "Viscosity" in tab.see_every_plot()
    assert not tab.overflows
    _, again = tab.run_curl(cwd=tmp_path)
    assert service.wait(again)["request"] == service.json(tab.sweep)["request"]
    tab.open(service, f"/#/compare/{again.split('/')[-1]},{finished.split('/')[-1]}")
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Comparison")
    assert tab.chart("Flow curve").label.endswith("against Rate or Pe (units differ)")


def test_the_curl_of_an_upload_reads_only_from_the_current_folder(tab, service):
    files = {"files": ("../other/rest.csv", white_noise(mean=0, seed=1).encode())}
    fields = {"rates": 0, "volume": 2, "kt": 1}
    path = service.post("/sweeps/upload", files=files, data=fields).headers["Location"]

    tab.open(service, f"/#{path}")

    expect(tab.page.locator("pre")).to_contain_text('files=@"./rest.csv"')
    service.wait(path)


def test_logs_need_only_be_chosen_and_the_sweep_shows_what_was_read(tab, service, tmp_path):
    columns = {"Step": writers.STEPS, "Pxy": writers.XZ, "PotEng": writers.YZ}
    logs = [tmp_path / "rest.log", tmp_path / "shear.log"]
    for log, commands in zip(logs, ("", "fix f all deform 1 xy erate 0.5"), strict=True):
        log.write_text(writers.script(commands, writers.run(**columns)))
    tab.open(service, "/#/upload", failing=[422])
    tab.field("Series files").set_input_files(logs)
    tab.page.get_by_text("Columns, time and sign").click()
    tab.fill({"Volume": 7, "Features": "PotEng"})

    tab.button("Upload and analyse").click()
    expect(tab.field("Series files")).to_have_accessible_description(re.compile("volume 120"))
    tab.field("Overrule").select_option("yes")
    tab.button("Upload and analyse").click()

    tab.await_state("done")
    expect(tab.region("What was read")).to_contain_text("rate 0.5, from fix deform")
    request = service.json(tab.sweep)["request"]
    assert (request["features"], request["rates"]) == (["PotEng"], [None, None])
    _, again = tab.run_curl(cwd=tmp_path)
    assert service.wait(again)["request"] == request


def test_a_bead_and_its_work_are_uploaded_with_no_volume_and_show_no_rheology(
    tab, service, tmp_path
):
    rest, dragged = tmp_path / "rest.csv", tmp_path / "dragged.csv"
    for file, speed in ((rest, 0), (dragged, SPEED)):
        bead(speed).to_csv(file, index=False)
    tab.open(service, "/#/upload")
    tab.field("Series files").set_input_files([rest, dragged])
    tab.page.get_by_text("Any observable and its work").click()
    tab.fill({"Shear rate or drive of rest.csv": 0, "Shear rate or drive of dragged.csv": SPEED})
    tab.fill({"Observable column": "x", "Work column": "work", "Temperature": 300})

    tab.button("Upload and analyse").click()

    tab.await_state("done")
    expect(tab.region("What was read")).to_contain_text("kT = 4.14195 pN·nm")
    assert tab.column("Drive") == [0, SPEED]
    plots = tab.see_every_plot()
    assert plots
    assert "Viscosity" not in plots
    assert tab.chart("Distributions").label.endswith("against x (nm)")
    assert_the_mean_is_predicted(service.json(f"{tab.sweep}/flow-curve"))
