"""Searching for sweeps, naming them, and telling them apart."""

import numpy as np
import pytest
import xarray as xr

from shearsweep_service import Client
from shearsweep_service.client import ServiceError
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.listing import main_parameters
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_service.sweeps.status import SweepStatus
from tests.service.harness import ENDLESS, SMALL


@pytest.fixture(scope="module")
def client(service):
    return Client(service.url)


@pytest.fixture(scope="module")
def ids(client, finished):
    """Of five sweeps with "zq" in their names, by a word for each."""
    rest = np.random.default_rng(0).normal(size=(2, 200))
    sweeps = {
        "plain": client.submit(SMALL, name="zq Straße 100%"),
        "noted": client.label(client.submit(SMALL, name="zq_b"), notes="for the\nÉTUDE"),
        "cancelled": client.cancel(client.submit(ENDLESS, name="zq c", seed=1801)),
        "langevin": client.submit(model="langevin", pe=0, duration=200, name="zq d"),
        "upload": client.upload({0: rest}, volume=1, kt=1, interval=1, name="zq e"),
    }
    for word in ("langevin", "upload"):
        client.wait(sweeps[word], progress=False)
    yield {word: sweep.id for word, sweep in sweeps.items()}
    for sweep in sweeps.values():
        client.delete(sweep)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("q=ZQ&owner=&state=&model=", "upload langevin cancelled noted plain"),
        ("q=strasse+zq", "plain"),
        ("q=zq+étude", "noted"),
        ("q=zq+%25", "plain"),
        ("q=zq_", "noted"),
        ("q=zq+'--", ""),
        ("q=zq&state=cancelled", "cancelled"),
        ("q=zq&state=running&state=queued", ""),
        ("q=zq&state=done&state=failed&model=colloid", "noted plain"),
        ("q=zq&model=null&owner=local", "upload"),
        ("q=zq&owner=loc", ""),
        ("q=zq+langevin", "langevin"),
        ("q=zq+uploaded+series+·+local", "upload"),
        ("q=zq+Pe+3,+8+particles+13+done", "noted plain"),
        ("q=zq+duration+2400.5", ""),
    ],
)
def test_a_search_finds_what_meets_every_filter_on_every_page(service, ids, query, expected):
    found, page = [], f"/sweeps?limit=1&{query}"
    while page:
        reply = service.json(page)
        assert len(reply["items"]) == bool(expected)
        found += [sweep["id"] for sweep in reply["items"]]
        page = reply["next"]

    assert found == [ids[word] for word in expected.split()]


def test_an_active_sweep_is_found_in_its_present_state_alone(client, ids):
    endless = client.submit(ENDLESS, name="zq f", seed=1802)

    active = client.list("zq", state=["queued", "running"])
    done = client.list("zq", state="done", model="colloid", limit=1)
    client.delete(endless)

    assert [sweep.id for sweep in active + done] == [endless.id, ids["noted"]]
    assert [sweep.id for sweep in client.list(ids["plain"][:9])] == [ids["plain"]]
    with pytest.raises(ServiceError, match=r"^state\.0: .*'cancelled'"):
        client.list(state="canceled")


def test_a_new_name_reaches_files_and_figures_that_were_made_before(service, client, finished):
    sweep = client.submit(SMALL, name="before")
    routes = sweep.links["results"], f"{sweep.links['self']}/figures/flow-curve.svg"
    assert b"before" in [service.get(route) for route in routes][1].content

    client.label(sweep, notes="κ\0")
    renamed = client.label(sweep, name="afterwards")

    assert (renamed.name, renamed.request["name"], renamed.notes) == ("afterwards",) * 2 + ("κ\0",)
    file, figure = (service.get(route) for route in routes)
    assert f"afterwards-{sweep.id[:6]}-results.nc" in file.headers["Content-Disposition"]
    stated = xr.load_dataset(file.content).attrs
    assert (stated["title"], stated["comment"]) == ("afterwards", "κ")
    assert "before" not in stated["request"]
    assert b"afterwards" in figure.content
    assert b"before" not in figure.content
    cleared = client.label(sweep, name="", notes="")
    assert (cleared.name, cleared.notes) == (None, "")


def test_a_label_is_not_set_over_one_that_its_sender_has_not_seen(service, client):
    sweep = client.label(client.submit(SMALL), notes="newer")

    def patch(seen):
        change = {"name": "mine", "notes": "mine", "replacing": {"name": None, "notes": seen}}
        return service.http.patch(sweep.links["self"], json=change).status_code

    assert patch("") == 409
    assert (client.status(sweep).name, client.status(sweep).notes) == (None, "newer")
    assert patch("newer") == 200
    assert client.status(sweep).notes == "mine"


def test_a_sweep_keeps_what_was_asked_apart_from_what_was_filled_in(service, finished, ids):
    assert service.json(finished)["asked"] == SMALL
    asked = service.json(f"/sweeps/{ids['upload']}")["asked"]
    assert asked.keys() == {"files", "rates", "volume", "kt", "interval"}


@pytest.mark.parametrize(
    "body",
    ['{"name": 1}', '{"notes": "\\ud800"}', '{"owner": "me"}', f'{{"notes": "{"x" * 10_001}"}}'],
    ids=lambda body: body[:20],
)
def test_a_bad_label_is_refused_by_its_field(service, finished, body):
    reply = service.http.patch(finished, content=body, headers={"Content-Type": "application/json"})

    assert reply.status_code == 422
    assert reply.json()["detail"][0]["loc"] == ["body", body.split('"')[1]]


def test_a_unique_start_of_an_id_will_do_and_an_ambiguous_one_changes_nothing(service, client, ids):
    by_start, made = {}, []
    while not made or by_start.setdefault(made[-1][0], made[-1]) == made[-1]:
        made.append(client.submit(SMALL).id)
    start = made[-1][0]

    refused = service.delete(f"/sweeps/{start}")

    assert refused.status_code == 422
    assert f"{start!r} starts the ids of" in refused.json()["detail"][0]["msg"]
    for sweep_id in made:
        assert client.status(sweep_id[:10].upper()).id == sweep_id
        client.delete(sweep_id[:10])
    assert client.flow_curve(ids["plain"][:10]).sizes["pe"] == 3
    assert service.get(f"/sweeps/{ids['plain'][1:]}").status_code == 404


BOX = {"particles": "100", "width": "20", "height": "20"}


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({"pe": [10, 4]}, {"Pe": "4, 10", **BOX, "duration": "4000"}),
        (
            {"pe": {"start": 0, "stop": 19}, "system": {"coupling": [1, 2.5]}, "duration": 100},
            {"Pe": "1 to 19 (19 values)", **BOX, "coupling": "1, 2.5", "duration": "100"},
        ),
        (
            {"pe": 0, "system": [{"cutoff": None}, {"width": 30}], "precision": {"viscosity": 0.1}},
            {"Pe": "0", **BOX, "width": "20, 30", "cutoff": "null, 6"}
            | {"precision": "10% in viscosity"},
        ),
        (
            {"model": "reactions", "pe": 1, "duration": 50},
            {"Δμ": "1", "reactions": "0 <-> X; 2 X <-> 3 X", "initial": "X 0", "duration": "50"},
        ),
    ],
)
def test_the_main_parameters_are_the_leading_ones_and_those_changed(request_, expected):
    sweep, plan = plan_simulation(parse_request(request_), Limits(), "local")

    shown = main_parameters(SweepStatus(sweep, [status for _, status in plan]))

    assert list(shown.items()) == list(expected.items())


@pytest.mark.parametrize(
    ("potential", "text"),
    [
        ("exp(-r)" + " + 0" * 50, ("exp(-r)" + " + 0" * 13) + "…"),
        ({"r": [0.5, 1, 2, 3], "u": [3, 2, 1, 0]}, "a table"),
    ],
)
def test_a_long_parameter_is_shortened_for_the_list(potential, text):
    request = parse_request({"pe": 0, "system": {"potential": potential, "cutoff": 3}})
    sweep, plan = plan_simulation(request, Limits(), "local")

    assert main_parameters(SweepStatus(sweep, [plan[0][1]]))["potential"] == text


def test_the_list_shows_the_main_parameters_of_simulations_and_uploads(client, ids):
    listed = {sweep.id: sweep.parameters for sweep in client.list("zq")}

    assert listed[ids["plain"]]["particles"] == "13"
    assert list(listed[ids["upload"]]) == ["rate", "files"]
