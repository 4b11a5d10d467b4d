"""Reaction networks through the service, against their master equations."""

import math

import pytest

from shearsweep.reactions.parameters import Network
from tests.core.reactions.master import TWO_SPECIES, Master


@pytest.mark.parametrize(
    ("system", "pe", "ceiling"),
    [(Network(initial={"X": 20}), 0.3, 100), (TWO_SPECIES, 0.6, 40)],
    ids=["Schlögl", "two species"],
)
def test_orders_1_to_3_are_those_of_the_master_equation(service, system, pe, ceiling):
    exact = Master(system, pe, ceiling)
    request = {"model": "reactions", "pe": pe, "duration": 100_000, "system": system.model_dump()}

    path = service.run(request)

    for species in system.species:
        curve = service.json(f"{path}/flow-curve", pe=pe, observable=species)
        means = {f"mean_order{n}": exact.predicted_mean(species, n) for n in (1, 2, 3)}
        means |= {"mean_direct": exact.mean(species), "power": exact.power}
        for name, value in means.items():
            assert abs(curve[name][0] - value) < 4 * curve[f"{name}_err"][0], (species, name)
        # The errors are small enough to tell the first two orders apart.
        assert abs(means["mean_order1"] - means["mean_order2"]) > 5 * curve["mean_order2_err"][0]
        counts = service.json(f"{path}/distribution", pe=pe, observable=species)[species]
        assert counts == list(range(int(counts[0]), int(counts[-1]) + 1))


@pytest.mark.parametrize(
    ("reactions", "place", "words"),
    [
        ({"0 -> X": (1, 1)}, ["0 -> X"], "at character 3"),
        ({"0 <-> X": (2, 1), "X <-> 2 X": (3, 1)}, [], "set backward of 'X <-> 2 X' to 1.5"),
        ({"0 <-> X": (2, 0)}, ["0 <-> X", "backward"], "every reaction runs both ways"),
    ],
)
def test_a_wrong_network_is_refused_with_its_place(service, reactions, place, words):
    constants = {text: {"forward": f, "backward": b} for text, (f, b) in reactions.items()}
    request = {"model": "reactions", "pe": 1, "system": {"reactions": constants}}

    reply = service.post("/sweeps", json=request)

    (problem,) = reply.json()["detail"]
    assert (reply.status_code, problem["loc"]) == (422, ["body", "system", "reactions", *place])
    assert words in problem["msg"]


def test_a_point_past_the_limit_fails_alone(service):
    reactions = {"0 <-> X": {"forward": 10, "backward": 1, "drive": 1}}
    request = {"model": "reactions", "pe": [0.1, 20], "duration": 2000}

    sweep = service.wait(service.submit(request | {"system": {"reactions": reactions}}), "failed")

    assert [point["state"] for point in sweep["points"]] == ["done", "done", "failed"]
    assert "X reaches 4.9e+09 molecules, and the limit is 1e+06" in sweep["error"]


def constants(reactions):
    keys = "forward", "backward", "drive"
    return {text: dict(zip(keys, each, strict=False)) for text, each in reactions.items()}


@pytest.mark.parametrize(
    ("reactions", "initial", "pe", "exact"),
    [
        ({"0 <-> X": (10, 1), "2 X <-> 3 X": (2e-4, 2e-5, 1)}, {}, 4.2, 581.76),
        ({"0 <-> X": (20, 1, 1)}, {}, 7, 20 * math.exp(7)),
        ({"0 <-> X": (20, 1, 1), "X <-> Y": (100, 100)}, {"X": 5, "Y": 5}, 0.5, 20 * math.exp(0.5)),
    ],
    ids=["a far well", "a large count", "a fast exchange"],
)
def test_a_steady_state_far_from_the_start_is_found(service, reactions, initial, pe, exact):
    system = {"reactions": constants(reactions), "initial": initial}

    path = service.run({"model": "reactions", "pe": pe, "duration": 2000, "system": system})

    curve = service.json(f"{path}/flow-curve", pe=pe)
    assert curve["solved_mean"] == [pytest.approx(exact, rel=1e-5)]
    assert abs(curve["mean_direct"][0] - exact) < 4 * curve["mean_direct_err"][0] < exact / 20


@pytest.mark.parametrize("name", ["partial", "warnings", "warned_view", "paths_bin", "window"])
def test_a_species_cannot_have_a_name_that_results_use(service, name):
    system = {"reactions": constants({f"0 <-> {name}": (3, 1, 1)})}

    reply = service.post("/sweeps", json={"model": "reactions", "pe": 1, "system": system})

    assert reply.status_code == 422
    assert f"results use the name {name!r}" in reply.json()["detail"][0]["msg"]
