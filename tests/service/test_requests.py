"""What a request may say, and how a bad one is refused."""

import json

import pytest

from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request

JSON = {"Content-Type": "application/json"}


def folders(**request):
    _, plan = plan_simulation(parse_request(request), Limits(), "local")
    return [point.source.folder for point, _ in plan]


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        ("{}", "pe", "required"),
        ('{"pe": 1, "duratoin": 5}', "duratoin", "did you mean duration"),
        ('{"pe": 1, "dt": 0.01}', "dt", '"system": {"dt"'),
        ('{"pe": 1, "system": {"colour": 1}}', "system.colour", "unknown field"),
        ('{"pe": NaN}', "pe", "finite"),
        ('{"pe": [1, Infinity]}', "pe.1", "finite"),
        ('{"pe": 1e999}', "pe", "finite"),
        ('{"pe": []}', "pe", "at least one"),
        ('{"pe": [4, 4.0]}', "pe", "repeated"),
        ('{"pe": [0.0, -0.0]}', "pe", "repeated"),
        ('{"pe": true}', "pe", "number"),
        ('{"pe": "4"}', "pe", "number"),
        ('{"pe": {"start": 1, "stop": 5, "step": 0}}', "pe", "step"),
        ('{"pe": {"start": 5, "stop": 1, "step": 1}}', "pe", "sign"),
        ('{"pe": {"start": -1e308, "stop": 1e308, "step": 1e-300}}', "pe", "larger step"),
        ('{"pe": 1, "duration": -1}', "duration", "greater than 0"),
        ('{"pe": 1, "duration": 0.1}', "duration", "use at least"),
        ('{"pe": 1, "duration": 1e300}', "duration", "limit"),
        ('{"pe": 1, "burn_in": -1}', "burn_in", "0"),
        ('{"pe": 1, "replicas": 0}', "replicas", "1"),
        ('{"pe": 1, "seed": -1}', "seed", "0"),
        ('{"pe": 1, "system": {"particles": 0}}', "system.particles", "1"),
        ('{"pe": 1, "system": {"particles": 2.5}}', "system.particles", "integer"),
        ('{"pe": 1, "system": {"height": [5, 0]}}', "system.height.1", "greater"),
        ('{"pe": 1, "system": {"coupling": []}}', "system.coupling", "at least one"),
        ('{"pe": 1, "system": {"cutoff": 10.5}}', "system.cutoff", "at most 10"),
        ('{"pe": 1, "system": {"width": [20, 11]}}', "system.cutoff", "at most 5.5"),
        (
            '{"pe": 1, "sample_interval": 0.0032, "system": {"dt": 0.001}}',
            "sample_interval",
            "use 0.003",
        ),
        (
            '{"pe": 1, "sample_interval": 0.01, "system": {"dt": [0.001, 0.02]}}',
            "sample_interval",
            "dt = 0.02",
        ),
        ('{"pe": 1, "sample_interval": 1e5, "duration": 1e8}', "sample_interval", "more often"),
        ('{"pe": 1, "observables": ["heat"]}', "observables.0", "energy"),
        ('{"pe": 1, "name": "\\ud800"}', "name", "nicode"),
        ('{"pe": 1, "model": "coloid"}', "model", "colloid, langevin"),
        ('{"pe": 1, "model": ["colloid"]}', "model", "give a name"),
        ('{"pe": 1, "model": "\\ud800"}', "model", "no model"),
        ('{"pe": 1, "model": "langevin", "system": {"width": 9}}', "system.width", "damping"),
        ('{"pe": 1, "model": "langevin", "system": {"mu": 9}}', "system.mu", "within"),
        ('{"pe": 1, "model": "langevin", "observables": ["energy"]}', "observables.0", "current"),
        ('{"pe": 1, "precision": 0.01}', "precision", '{"mean_best": 0.01}'),
        ('{"pe": 1, "precision": {}}', "precision", "at least 1"),
        ('{"pe": 1, "precision": {"peak_order2": 0}}', "precision.peak_order2", "greater than 0"),
        ('{"pe": 1, "precision": {"power": 1}}', "precision.power", "for 1%, write 0.01"),
        (
            '{"pe": 1, "waveform": "sine", "period": 1.28, "precision": {"mean_best": 0.1}}',
            "precision.mean_best",
            "0 by symmetry; aim at the power or storage modulus",
        ),
        ('{"pe": 1, "precision": {"peak_ordr2": 0.1}}', "precision.peak_ordr2", "peak_order2"),
        (
            '{"pe": 1, "model": "langevin", "precision": {"viscosity": 0.1}}',
            "precision.viscosity",
            "unknown",
        ),
        ('{"pe": 1, "max_duration": 1e5}', "max_duration", "give `precision`"),
        ('{"pe": 1, "precision": {"power": 0.1}, "max_duration": 5}', "max_duration", "4000"),
    ],
)
def test_a_bad_request_names_the_field_and_the_mend_and_stores_nothing(service, body, field, words):
    before = [sweep["id"] for sweep in service.json("/sweeps")["items"]]

    reply = service.post("/sweeps", content=body, headers=JSON)

    assert reply.status_code == 422
    (problem,) = reply.json()["detail"]
    assert ".".join(map(str, problem["loc"])) == f"body.{field}"
    assert words in problem["msg"]
    assert [sweep["id"] for sweep in service.json("/sweeps")["items"]] == before


def test_json_sent_as_a_form_is_told_about_the_content_type(service):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    reply = service.post("/sweeps", content='{"pe": 1}', headers=form)

    assert reply.status_code == 422
    assert "application/json" in reply.text


@pytest.mark.parametrize(
    ("request_", "flag"),
    [
        ({"pe": {"start": 1, "stop": 6000}}, "--max-points"),
        (
            {"pe": 1, "system": {"height": [*range(1, 99)], "coupling": [*range(99)]}},
            "--max-points",
        ),
        ({"pe": 1, "system": {"particles": 10**400}}, "--max-particles"),
        ({"pe": 1, "duration": 1e11}, "--max-core-hours"),
        ({"pe": 1, "precision": {"power": 0.1}, "max_duration": 1e308}, "--max-core-hours"),
        ({"pe": 1, "duration": 1e8, "sample_interval": 0.001}, "--max-disk-bytes"),
    ],
)
def test_a_request_past_a_limit_is_told_the_limit(service, request_, flag):
    reply = service.post("/sweeps", json=request_)

    assert reply.status_code == 413
    assert flag in reply.json()["detail"]
    assert "the limit is" in reply.json()["detail"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused_whether_or_not_it_declares_its_size(service, chunked):
    body = json.dumps({"pe": 1, "name": "x" * 1_100_000}).encode()

    reply = service.post("/sweeps", content=iter([body]) if chunked else body, headers=JSON)

    assert reply.status_code == 413
    assert "1000000 bytes" in reply.json()["detail"]


def test_the_papers_sweep_is_far_below_every_limit():
    assert len(folders(pe={"start": 0, "stop": 19}, duration=50 * 120000)) == 20


@pytest.mark.parametrize(
    ("pe", "rates"),
    [
        (4, [0, 4]),
        ({"start": 0.1, "stop": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"start": 2, "stop": -2, "step": -2}, [-2, 0, 2]),
        ({"start": 1, "stop": 4, "step": 2}, [0, 1, 3]),
    ],
)
def test_a_range_includes_its_stop_and_lands_on_decimal_values(pe, rates):
    assert parse_request({"pe": pe}).rates == rates


def test_a_whole_number_may_be_written_with_a_point():
    def request(n):
        body = {"pe": 1, "replicas": n, "seed": n, "system": {"particles": [n, 2 * n], "width": n}}
        return parse_request(body).model_dump_json()

    assert request(16.0) == request(16)


def test_spelling_duration_and_replicas_do_not_change_an_address():
    plain = folders(pe=[0, 4], system={"coupling": 0}, observables=["energy", "pressure"])

    assert plain == folders(
        pe=[4.0, -0.0],
        system={"coupling": -0.0, "width": 20.0},
        observables=["pressure", "energy"],
        duration=999,
        replicas=3,
        burn_in=7,
    )


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"sample_interval": 0.02}, {"observables": ["energy"]}]
    + [
        {"system": {name: value}}
        for name, value in [
            ("particles", 99),
            ("width", 21),
            ("height", 21),
            ("coupling", 2),
            ("cutoff", None),
            ("dt", 0.002),
        ]
    ],
    ids=str,
)
def test_everything_that_changes_a_segment_changes_its_address(change):
    assert not set(folders(pe=4)) & set(folders(pe=4, **change))


@pytest.mark.parametrize(
    "fields",
    [
        {"observables": [""] * 50_000},
        {"system": [{}] * 50_000},
        {"system": {"potential": {"r": [""] * 50_000, "u": []}}},
        {"precision": dict.fromkeys(map(str, range(50_000)), 1)},
    ],
)
def test_a_body_of_very_many_parts_is_refused_before_any_is_examined(service, fields):
    reply = service.post("/sweeps", json={"pe": 1} | fields)

    (problem,) = reply.json()["detail"]
    assert (reply.status_code, problem["loc"]) == (422, ["body", *fields])
    assert "limit of 40000" in problem["msg"]
