"""What is typed in a form is understood, is never lost, and is all that a copy takes."""

import os
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.page.tab import LAPTOP, PHONE, small_form
from tests.service.harness import SMALL

pytestmark = pytest.mark.slow

OFFLINE = "ERR_INTERNET_DISCONNECTED"
BRIEF = {"model": "langevin", "pe": 1, "duration": 2000}


def estimate(tab):
    return tab.page.get_by_role("status", name="Estimate")


def follow(tab, name):
    tab.page.get_by_role("link", name=name, exact=True).click()


def expect_values(tab, texts):
    for label, text in texts.items():
        expect(tab.field(label)).to_have_value(str(text))
        expect(tab.field(label)).to_be_visible()


def expect_complaint(tab, label, words):
    expect(tab.field(label)).to_have_accessible_description(re.compile(re.escape(words)))


def noise(file, seed):
    stress = np.random.default_rng(seed).normal(size=500)
    file.write_text("time,pxy\n" + "".join(f"{i},{x}\n" for i, x in enumerate(stress)))
    return file


def test_a_half_typed_network_outlasts_another_model_another_tab_and_a_reload(tab, service):
    typed = {"Reactions 3": "X <-> Y", "Reactions 3: forward": "0.", "Name": "unfinished"}
    tab.open(service, failing=[422])
    tab.field("Model").select_option("reactions")
    tab.unfold()
    tab.button("Add a row").first.click()
    tab.fill(typed)

    tab.field("Model").select_option("colloid")
    tab.unfold()
    tab.field("Energy").check()
    tab.field("periodic").check()
    tab.field("Waveform").select_option("switch")
    tab.field("Precision of").select_option("power")
    follow(tab, "Upload your own series")
    tab.fill({"Volume": 7})
    tab.page.go_back()
    expect(tab.field("Period")).to_be_visible()
    tab.page.reload()

    expect_values(tab, {"Waveform": "switch", "Period": "", "Precision of": "power"})
    for label in ("Energy", "periodic"):
        expect(tab.field(label)).to_be_checked()
    tab.field("Model").select_option("reactions")
    expect_values(tab, typed)
    follow(tab, "Upload your own series")
    expect_values(tab, {"Volume": 7})
    tab.page.once("dialog", lambda dialog: dialog.accept())
    tab.button("Reset the form").click()
    expect_values(tab, {"Volume": ""})


def test_only_the_button_starts_a_sweep_and_back_finds_the_form_as_it_was(tab, service, finished):
    typed = small_form(Potential="yukawa", Duration="2.4×10³")
    tab.open(service)
    tab.unfold()
    tab.fill(typed)
    tab.field("Potential").press("Enter")
    expect(estimate(tab)).to_contain_text("Nothing to simulate")
    assert f"{service.url}/sweeps" not in tab.requests

    assert tab.start()["duration"] == 2400

    tab.await_state("done")
    tab.page.go_back()
    expect_values(tab, typed)
    tab.page.go_forward()
    tab.page.get_by_role("link", name="All sweeps").click()
    expect_values(tab, {"Duration": ""})


def test_a_copy_takes_what_was_asked_and_the_rest_follows_its_new_potential(tab, service):
    asked = {"pe": {"start": 1, "stop": 2}, "system": {"particles": 20, "coupling": 1}}
    path = service.submit(asked | {"name": "old", "seed": 3101})
    service.post(f"{path}/cancel")
    service.http.patch(path, json={"name": "renamed"})
    tab.open(service, f"/#/like/{path[-12:]}")
    expect_values(tab, {"Name": "renamed", "Pe values": "1:2", "Cutoff": "", "Burn-in": ""})
    tab.fill({"Potential": "wca"})
    follow(tab, "Upload your own series")
    expect(tab.field("Series files")).to_be_visible()
    follow(tab, "Simulate")
    expect(tab.field("Cutoff")).to_have_attribute("placeholder", re.compile(r"1\.122"))

    sent = tab.start()

    for each in (path, tab.sweep):
        service.post(f"{each}/cancel")
    system = asked["system"] | {"potential": "wca"}
    assert sent == asked | {"model": "colloid", "name": "renamed", "seed": 3101, "system": system}


def test_a_copy_of_a_sweep_that_recorded_only_its_whole_request_says_so(tab, service, finished):
    sweep_id = service.run(SMALL)[-12:]
    with closing(sqlite3.connect(service.data / "catalogue.sqlite")) as catalogue, catalogue:
        catalogue.execute("UPDATE sweeps SET asked = '{}' WHERE id = ?", (sweep_id,))

    tab.open(service, f"/#/like/{sweep_id}")

    expect(tab.region("New sweep")).to_contain_text("what was chosen for it is filled in too")
    expect(estimate(tab)).to_contain_text("Nothing to simulate")


def test_a_file_that_was_mended_on_disk_is_asked_for_again_and_so_are_those_of_a_copy(
    tab, service, tmp_path
):
    rest, sheared = noise(tmp_path / "rest.csv", 1), tmp_path / "sheared.csv"
    sheared.write_text("time,pxy\n0,1\n1,oops\n2,3\n")
    rate = "Shear rate or drive of sheared.csv"
    typed = {"Shear rate or drive of rest.csv": 0, rate: 0.5, "Volume": 2, "kT": 1, "Name": "mine"}
    tab.open(service, "/#/upload", failing=[422])
    tab.field("Series files").set_input_files([rest, sheared])
    tab.fill(typed | {rate: "0,5"})
    tab.button("Upload and analyse").click()
    expect_complaint(tab, rate, "write 0.5 for a decimal")
    tab.fill({rate: 0.5})
    follow(tab, "Simulate")
    follow(tab, "Upload your own series")
    tab.button("Upload and analyse").click()
    expect_complaint(tab, "Series files", "sheared.csv, line 3")

    os.utime(noise(sheared, 2), (1e9, 1e9))
    tab.button("Upload and analyse").click()
    expect_complaint(tab, rate, "has changed or moved since it was chosen")
    tab.field("Series files").set_input_files(sheared)
    expect(tab.field(rate)).to_have_accessible_description("")
    tab.button("Upload and analyse").click()

    first = service.wait(tab.sweep)
    assert first["request"]["rates"] == [0, 0.5]
    tab.open(service, f"/#/like/{first['id']}")
    expect_values(tab, typed)
    expect(tab.field("Waveform")).to_have_value("")  # though the request says "steady"
    tab.button("Upload and analyse").click()
    expect_complaint(tab, rate, "This file is missing")
    for file in (rest, sheared):
        with tab.page.expect_file_chooser() as opened:
            tab.button(f"Choose again: {file.name}").click()
        opened.value.set_files(file)
    expect(tab.region("New sweep")).to_contain_text("2 files, ")
    tab.button("Upload and analyse").click()
    assert service.wait(tab.sweep)["request"] == first["request"]


def test_no_word_of_an_outage_stays_once_the_service_is_back(tab, service):
    tab.open(service, failing=[OFFLINE])
    expect(estimate(tab)).to_contain_text("points")
    tab.page.context.set_offline(True)
    tab.fill({"Pe values": 7})
    expect(estimate(tab)).to_contain_text("until the service is back")
    tab.button("Start sweep").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("cannot be reached")

    tab.page.context.set_offline(False)

    expect(estimate(tab)).to_contain_text("Pe 0, 7")
    expect(tab.page.get_by_role("alert")).to_contain_text("is back")
    expect(tab.page.get_by_text("cannot be reached")).to_have_count(0)


def test_a_sweeps_page_comes_back_by_itself_and_takes_back_its_word_of_an_outage(
    tab, service, finished
):
    tab.open(service, failing=[OFFLINE])
    expect(estimate(tab)).to_contain_text("points")
    tab.page.context.set_offline(True)
    tab.page.evaluate(f"location.hash = '{finished}'")
    expect(tab.region("This cannot be shown")).to_contain_text("cannot be reached")
    tab.page.context.set_offline(False)
    tab.await_results()
    tab.visit("Particles")
    expect(tab.button("Play")).to_be_enabled()  # It comes with the first frame.

    tab.page.context.set_offline(True)
    tab.page.on("dialog", lambda dialog: dialog.accept())
    for name in ("Play", "Delete"):
        tab.button(name).click()
    alerts = tab.page.locator("main .notice.error:not(:empty)")
    expect(alerts).to_have_text([re.compile("cannot be reached")] * 2)
    tab.page.context.set_offline(False)

    expect(alerts).to_have_text([re.compile("is back")] * 2)
    expect(tab.page.get_by_text("cannot be reached")).to_have_count(0)


def test_a_copy_opens_only_the_folds_that_hold_what_was_asked(tab, service):
    path = service.run(BRIEF | {"waveform": "sine", "period": 2, "system": {"damping": 2}})
    tab.open(service, f"/#/like/{path[-12:]}")

    expect(tab.page.locator("form details[open] > summary")).to_have_text(["Parameters"])


def test_a_slip_is_answered_with_what_to_type_in_the_words_of_the_form(tab, service):
    slips = [
        ("Pe values", "1-10", "write 1:10"),
        ("Pe values", "2, 4 to 8", "write 4:8"),
        ("Pe values", "0,5", "write 0.5 for a decimal, or 0, 5 with a space"),
        ("Pe values", "0:2:0,5", "write 0.5"),
        ("Duration", "4,000", "or 4000 for thousands"),
        ("Duration", "1e300", "limit of 10¹⁵ samples"),
        ("Precision", "1", "for 1%, write 0.01"),
        ("Precision", "0,5%", "write 0.5"),
        ("Time step", "1e-12", "10⁻⁹"),
    ]
    tab.open(service, failing=[422])
    tab.unfold()
    for label, text, words in slips:
        tab.fill({"Pe values": 1, label: text})
        expect_complaint(tab, label, words)
        expect(estimate(tab)).to_contain_text(f"See {label}.")
        tab.fill({label: ""})

    tab.fill({"Pe values": "1e-3 -2 3,4,10^6", "Potential": "exp(-r)"})
    expect_complaint(tab, "Cutoff", "give a cutoff")
    expect(tab.field("Cutoff")).to_have_attribute("placeholder", "")
    tab.fill({"Pe values": "1e-5 -2 3,4,10^1", "Potential": ""})
    expect(estimate(tab)).to_contain_text("Pe −2, 0, 10⁻⁵, 3, 4, 10")
    expect(tab.field("Cutoff")).to_have_attribute("placeholder", "6")
    assert not re.findall(r"\w+_\w+|\bnull\b", tab.region("New sweep").inner_text())


def test_one_choice_replaces_another_unless_several_are_asked_for(tab, service):
    tab.open(service)
    tab.unfold()
    boundary = tab.page.get_by_role("group", name="Boundary")
    tab.fill({"Pe values": 1})

    tab.field("periodic").check()
    expect(estimate(tab)).to_contain_text("2 points")
    expect(tab.field("walls")).not_to_be_checked()
    boundary.get_by_label("several").check()
    tab.field("walls").check()
    expect(estimate(tab)).to_contain_text("4 points: Pe 0, 1 × boundary walls, periodic")


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_estimate_and_the_button_stay_in_view_in_the_open_form(tab, service, size):
    tab.page.set_viewport_size(size)
    tab.open(service)
    tab.unfold()

    for label in ("Pe values", "Cutoff", "Seed"):
        tab.field(label).focus()
        for part in (tab.field(label), estimate(tab), tab.button("Start sweep")):
            expect(part).to_be_in_viewport()
    assert not tab.overflows


def test_an_edit_from_an_older_tab_loses_neither_its_own_notes_nor_newer_ones(
    tab, service, finished
):
    def edit(elsewhere, here):
        tab.button("Name and notes").click()
        service.http.patch(path, json=elsewhere)
        tab.fill(here)
        tab.button("Save").click()

    path = service.run(SMALL | {"name": "first"})
    tab.open(service, f"/#{path}", failing=[409])

    edit({"notes": "newer"}, {"Name": "second"})
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("second")
    assert service.json(path)["notes"] == "newer"

    edit({"name": "theirs", "notes": "newer, and theirs"}, {"Notes": "newer\nmine"})
    expect_complaint(tab, "Notes", "Meanwhile the notes were changed")
    assert service.json(path)["notes"] == "newer, and theirs"
    tab.button("Save").click()
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("theirs")
    assert service.json(path)["notes"] == "newer, and theirs\n\nmine"


def test_the_list_tells_a_missed_precision_and_finds_a_sweep_by_all_that_it_shows(tab, service):
    request = BRIEF | {"max_duration": 2000, "seed": 3102, "system": {"damping": 1.25}}
    for share in (0.9, 1e-5):
        service.run(request | {"precision": {"mean_direct": share}})
    tab.open(service, "/#/?q=langevin+damping+1.25")
    rows = tab.region("Sweeps").get_by_role("listitem")

    expect(rows).to_contain_text(["precision missed", "precision met"])
    colours = rows.get_by_text("done").evaluate_all("x => x.map(y => getComputedStyle(y).color)")
    assert len(set(colours)) == 2
    tab.fill({"Search": " ".join(rows.first.locator("p").nth(1).inner_text().split())})
    expect(rows).to_contain_text(["0.001% in measured mean"])
    expect(rows).to_have_count(1)
