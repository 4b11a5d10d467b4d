"""Each model from the page, whose form knows only what `GET /models` tells it."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.harness import Service, with_plug_ins

pytestmark = pytest.mark.slow

TESTS = Path(__file__).parents[1]
RHEOLOGY = re.compile(
    r"stress|shear(?!sweep)|viscosit|kubo|flow curve|\bPe\b(?![\"=:]| =)", re.IGNORECASE
)

# The walker, with a parameter of every kind. None but the spring changes what it does.
ASSORTED = """
from typing import Annotated

from pydantic import ConfigDict, field_validator


class Profile(BaseModel):
    x: list[float]
    y: list[Annotated[float, Field(ge=0)]]

    @field_validator("x")
    @classmethod
    def rises(cls, x):
        for row in range(1, len(x)):
            if x[row] <= x[row - 1]:
                raise ValueError(f"row {row + 1} does not rise")
        return x


class Assortment(Parameters):
    model_config = ConfigDict(extra="forbid")

    law: Literal["soft", "hard"] | str | Profile = Field("soft", description="A law.")
    sticky: bool = False
    legs: int | None = 2


class Assorted(Walker):
    "A walker with <b>many</b> options."

    name = "assorted"
    parameters = Assortment

    def observables(self, system):
        return [*super().observables(system), *[Observable("height")] * (system.legs == 3)]

    def sampling(self, system):
        return Sampling(duration=2000, burn_in=10 * (system.legs or 1), sample_interval=1)
"""


@pytest.fixture(scope="module")
def plugged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page-models")
    walker = (TESTS / "service/walker.py").read_text()
    env = with_plug_ins(
        folder / "site",
        trap=((TESTS.parent / "examples/trap_model/trap_model.py").read_text(), "Trap"),
        assorted=(walker + ASSORTED, "Assorted"),
        broken=("import a_library_that_is_missing", "Broken"),
    )
    with Service(folder / "data", workers=1, env=env) as service:
        yield service


def choose(tab, service, model, **options):
    tab.open(service, **options)
    tab.field("Model").select_option(model)
    tab.unfold()


def estimate(tab):
    return tab.page.get_by_role("status", name="Estimate")


def test_the_first_sweep_shows_that_order_2_follows_shear_thinning_and_order_1_not(tab, service):
    tab.open(service)

    tab.start()

    tab.await_state("done")
    tab.await_results()
    rest, *_, sheared = tab.column("Viscosity")
    assert sheared[0] < 0.5 * rest[0]
    direct, first, second = (
        tab.column(f"Peak, {name}")[-1][0] for name in ("measured", "order 1", "order 2")
    )
    assert abs(second - direct) < 0.15 * abs(direct)
    assert abs(second - direct) < abs(first - direct) / 2
    assert not tab.hides_a_column
    curve = service.json(f"{tab.sweep}/flow-curve")
    assert tab.columns["Estimator"][1] == curve["estimator"]
    judged = zip(curve["verdict_order3"][1:], curve["margin_order3"][1:], strict=True)
    words = [f"agrees within {math.ceil(100 * m)}%" if v == "agrees" else v for v, m in judged]
    assert tab.columns["Distribution, order 3"][1] == ["—", *words]
    assert tab.column("Density") == [0.25]
    verdicts = tab.page.get_by_role("list", name="Verdicts").get_by_role("listitem")
    expect(verdicts.first).to_contain_text(re.compile(r"Order 1 .*differs at Pe [\d, ]*19"))


@pytest.mark.parametrize("name", ["langevin", "trap"])
def test_a_model_runs_from_its_own_form_with_no_word_of_rheology(tab, plugged, name):
    (model,) = (item for item in plugged.json("/models")["items"] if item["name"] == name)
    choose(tab, plugged, name)
    expect(tab.field("Model")).to_have_accessible_description(model["description"].replace("`", ""))
    assert (
        float(tab.field("Duration").get_attribute("placeholder")) == model["defaults"]["duration"]
    )
    parameters = tab.page.locator("details", has_text="Parameters").first
    parameters = parameters.locator(".field > label, legend")
    shown = [label.lower() for label in parameters.all_inner_texts()]
    names = ["time step" if name == "dt" else name for name in model["parameters"]["properties"]]
    assert shown == [*names, "list of systems"]
    tab.fill({f"{model['drive'].capitalize()} values": 0.5})

    assert tab.start() == {"model": name, "pe": 0.5, "system": {}}

    tab.await_state("done")
    tab.await_results()
    curve = plugged.json(f"{tab.sweep}/flow-curve")
    assert tab.column(model["drive"].capitalize()) == [0, 0.5]
    for heading, field in (("Mean, order 1", "mean_order1"), ("Mean, measured", "mean_direct")):
        error = curve[f"{field}_err"][1]
        np.testing.assert_allclose(
            tab.column(heading)[1], [curve[field][1], error], atol=error / 10
        )
    expect(tab.region("Particles").or_(tab.page.get_by_text("Physical units"))).to_have_count(0)
    assert len(tab.see_every_plot()) == 7
    expect(tab.see("Paths").locator("img")).to_be_visible()
    tab.see("Methods")
    assert RHEOLOGY.findall(tab.page.locator("main").text_content()) == []
    assert not tab.hides_a_column
    assert plugged.json(tab.run_curl()[1])["request"] == plugged.json(tab.sweep)["request"]


def test_every_kind_of_parameter_is_sent_as_its_type_and_comes_back_in_a_copy(tab, plugged):
    choose(tab, plugged, "assorted", failing=[422])
    expect(tab.page.get_by_text("A walker with <b>many</b> options.")).to_be_visible()
    tab.fill({"Spring": '{"memory": '})
    expect(tab.field("Spring")).to_have_accessible_description(re.compile("not valid JSON"))
    tab.fill({"Spring": '{"memory": 2}'})
    expect(tab.field("Spring")).to_have_accessible_description(re.compile("memory: .*less than 1"))
    tab.fill({"Spring": '{"memory": 0.25}', "Law": '["max(r, 1); 2", "7"]', "Legs": "null"})
    tab.fill({"Wind values": 2, "Duration": 1000})
    for label in ("several", "yes"):
        tab.page.get_by_role("group", name="Sticky").get_by_label(label).check()
    tab.field("clumsy").check()
    tab.field("Square").check()
    system = {"spring": {"memory": 0.25}, "fault": "clumsy", "law": ["max(r, 1); 2", "7"]}
    system |= {"sticky": [True, False], "legs": None}

    sent = tab.start()

    assert (sent["system"], sent["observables"]) == (system, ["square"])
    first = plugged.wait(tab.sweep)["request"]
    tab.page.get_by_role("link", name="Edit a copy").click()
    expect(estimate(tab)).to_contain_text("Nothing to simulate")
    tab.start()
    assert plugged.json(tab.sweep)["request"] == first


def test_text_and_objects_select_among_the_systems_of_a_grid(tab, plugged):
    choose(tab, plugged, "assorted")
    tab.fill({"Spring": '{"memory": 0.25}, {"memory": 0.5}', "Law": "hard; a & b = 1, c"})
    tab.fill({"Wind values": 2, "Duration": 2000})
    tab.start()
    tab.await_state("done")
    assert '{"memory":0.5}, law a & b = 1, c' in "".join(tab.legend("Response curve", "Systems"))

    tab.field("Spring").select_option(label='{"memory":0.5}')
    tab.field("Law").select_option(label="a & b = 1, c")
    tab.await_results()

    curve = plugged.json(f"{tab.sweep}/flow-curve", spring='{"memory":0.5}', law="a & b = 1, c")
    assert tab.columns["Law"][1] == ["a & b = 1, c"] * 2
    assert tab.columns["Spring"][1] == ['{"memory":0.5}'] * 2
    mean, error = tab.column("Mean, measured")[1]
    assert abs(mean - curve["mean_direct"][1]) < error / 10
    assert not tab.hides_a_column
    for path in tab.file_paths():
        assert plugged.get(path).status_code == 200


def test_the_defaults_and_the_observables_on_offer_follow_the_system(tab, plugged):
    choose(tab, plugged, "assorted")
    expect(tab.field("Burn-in")).to_have_attribute("placeholder", "20")
    expect(tab.field("Height")).to_have_count(0)

    tab.fill({"Legs": 3})
    expect(tab.field("Burn-in")).to_have_attribute("placeholder", "30")
    expect(tab.field("Height")).to_be_visible()
    tab.fill({"Legs": "3, 4"})
    expect(tab.field("Burn-in")).to_have_attribute("placeholder", "by point")
    expect(tab.field("Height")).to_have_count(0)


def test_a_table_is_read_from_a_file_whose_faults_are_named_by_line(tab, plugged):
    def load(content):
        file = {"name": "<b>.dat", "mimeType": "text/plain", "buffer": content}
        tab.field("Law from a file").set_input_files(file)

    faults = {
        b"# law\nx y\n0 1\n1 oops\n": ", line 4: column y holds 'oops', which is not a number",
        b"0 1\n\n1 nan\n": ", line 3: column y holds 'nan'",
        b"# law\n0 1\n\n2 1\n1 1\n": ", line 5: .*row 3 does not rise",
        b"# law\n0 1\n1 -1\n": ", line 3: .*greater than or equal to 0",
        b"words alone\n": ": there are no rows of numbers",
        b"0,1\n1,2\n2,3,4\n": ", line 3: a ragged row: 3 fields where the table has 2",
    }
    choose(tab, plugged, "assorted", failing=[422])
    for content, fault in faults.items():
        load(content)
        expect(tab.field("Law")).to_have_accessible_description(re.compile(f"<b>.dat{fault}"))
    tab.button("Start sweep").click()
    expect(tab.field("Law")).to_be_focused()

    load('"x";"y"\r\n0,5;1D+2 # steep\r\n1,5;0\r\n'.encode("utf-16"))

    expect(tab.region("New sweep")).to_contain_text("<b>.dat: 2 rows")
    tab.fill({"Wind values": 0})
    assert tab.start()["system"] == {"law": {"x": [0.5, 1.5], "y": [100, 0]}}


def test_a_network_is_edited_in_rows_and_its_species_become_the_observables(tab, plugged):
    def complaint(words):
        group = tab.page.get_by_role("group", name="Reactions", exact=True)
        expect(group).to_contain_text(re.compile(words))

    choose(tab, plugged, "reactions", failing=[422])
    expect(tab.field("Reactions 2: backward")).to_have_value("0.0025")
    tab.button("Remove Reactions 2").click()
    tab.button("Add a row").first.click()
    tab.fill({"Reactions 2": "0 <-> X", "Reactions 2: forward": 2})
    complaint("0 <-> X stands in two rows")
    tab.fill({"Reactions 2": "X <-> mRNA"})
    complaint("X <-> mRNA: backward: every reaction runs both ways")
    tab.fill({"Reactions 2: backward": 4, "Initial 1": "mRNA", "Initial 1: value": 10})
    tab.button("Edit as JSON").first.click()
    tab.button("Edit as rows").click()
    tab.fill({"Δμ values": 0, "Duration": 4000})

    sent = tab.start()

    assert sent["system"] == {
        "reactions": {
            "0 <-> X": {"forward": 20, "backward": 1, "drive": 0},
            "X <-> mRNA": {"forward": 2, "backward": 4},
        },
        "initial": {"mRNA": 10},
    }
    tab.await_state("done")
    tab.field("Observable").select_option("mRNA")
    expect(tab.region("Numbers")).to_contain_text("Mean mRNA")
    ((mean, error),) = tab.column("Mean, measured")
    assert abs(mean - 20 * 2 / 4) < 4 * error
    assert np.ravel(tab.column("Solved"))[0] == pytest.approx(20 * 2 / 4)
    assert not tab.hides_a_column
    counts = tab.chart("Distributions")
    assert (counts.label, any(counts.x % 1)) == ("Probability density against mRNA", False)


def test_a_list_of_systems_is_typed_chosen_among_and_copied(tab, plugged):
    choose(tab, plugged, "assorted", failing=[422])
    systems = tab.field("List of systems")
    systems.fill('{"legs": 4}\n{"legs": 6')
    expect(systems).to_have_accessible_description(re.compile("line 2 is not valid JSON"))
    systems.fill('{"legs": 4}\n{"legs": "six"}')
    expect(systems).to_have_accessible_description(re.compile("system 1: legs: "))
    systems.fill('{"legs": 4, "sticky": true}\n{"legs": 6}')
    tab.fill({"Law": "hard", "Wind values": 2})

    sent = tab.start()

    assert sent["system"] == [
        {"law": "hard", "legs": 4, "sticky": True},
        {"law": "hard", "legs": 6},
    ]
    tab.await_state("done")
    tab.field("System").select_option(label="1: sticky false, legs 6")
    tab.await_results()
    assert tab.columns["System"][1] == ["1: sticky false, legs 6"] * 2
    curve = plugged.json(f"{tab.sweep}/flow-curve", system=1)
    mean, error = tab.column("Mean, measured")[1]
    assert abs(mean - curve["mean_direct"][1]) < error / 10
    tab.page.get_by_role("link", name="Edit a copy").click()
    expect(estimate(tab)).to_contain_text("Nothing to simulate")
    expect(tab.field("Law")).to_have_value("hard")
    expect(systems).to_have_value('{"sticky":true,"legs":4}\n{"legs":6}')


def test_a_sweep_runs_to_the_precision_that_is_typed(tab, plugged):
    choose(tab, plugged, "langevin", failing=[422])
    tab.fill({"Field values": 1, "Duration": 2000, "Precision": "2%", "Max duration": 10})
    expect(tab.field("Precision of")).to_have_value("mean_best")
    tab.field("Precision of").select_option("mean_direct")
    expect(tab.field("Max duration")).to_have_accessible_description(re.compile("at least 2000"))
    tab.fill({"Max duration": "1e5"})
    expect(estimate(tab)).to_contain_text("At most")

    assert tab.start()["precision"] == {"mean_direct": 0.02}

    expect(tab.region("Status")).to_contain_text("2% in measured mean, or for a duration of 100000")
    tab.await_state("done")
    tab.await_results()
    mean, error = tab.column("Mean, measured")[1]
    assert error / mean < 0.021
    assert 2000 < tab.column("Duration")[1] < 1e5
    tab.page.get_by_role("link", name="Edit a copy").click()
    expect(tab.field("Precision")).to_have_value("0.02")
    expect(tab.field("Precision of")).to_have_value("mean_direct")


def test_a_model_that_cannot_be_loaded_is_named_with_the_cause(tab, plugged):
    tab.open(plugged)

    expect(tab.region("New sweep")).to_contain_text(re.compile("broken.*a_library_that_is_missing"))
    offered = tab.field("Model").locator("option").all_inner_texts()
    assert offered == [item["name"] for item in plugged.json("/models")["items"]]


def test_a_sweep_whose_model_is_gone_still_shows(tab, plugged, tmp_path):
    path = plugged.run({"model": "assorted", "pe": 1, "duration": 2000})
    shutil.copytree(plugged.data, tmp_path / "data")

    with Service(tmp_path / "data", workers=1) as bare:
        tab.open(bare, f"/#{path}")
        tab.await_results()

        assert tab.column("Wind") == [0, 1]
        tab.page.get_by_role("link", name="Edit a copy").click()
        expect(tab.region("New sweep")).to_contain_text('the model "assorted" is not installed')
        tab.page.close()
