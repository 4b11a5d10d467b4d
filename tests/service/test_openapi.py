"""The OpenAPI document is complete and true, and no request that it allows breaks the service."""

import subprocess

import pytest

from tests.service.harness import BIN, SMALL, Service


@pytest.fixture(scope="module")
def document(service):
    return service.json("/openapi.json")


def test_every_field_and_parameter_is_described(document):
    fields = {
        f"{model}.{name}": field
        for model, schema in document["components"]["schemas"].items()
        for name, field in schema.get("properties", {}).items()
    }
    parameters = {
        f"{path} {parameter['name']}": parameter
        for path, operations in document["paths"].items()
        for operation in operations.values()
        for parameter in operation.get("parameters", [])
    }

    assert len(fields) > 100
    assert [name for name, item in (fields | parameters).items() if "description" not in item] == []


OF_CYCLES = {"phase", "frequency", "strain_amplitude"} | {
    name + end
    for name in ("storage_modulus", "loss_modulus", "third_harmonic")
    for end in ("", "_err")
}


@pytest.fixture(scope="module")
def solved(service):
    return service.run({"model": "reactions", "pe": 0.2, "duration": 2000})


@pytest.mark.parametrize(
    ("route", "schema"),
    [
        ("cumulants?pe=3", "Cumulants"),
        ("distribution?pe=3", "Distribution"),
        ("convergence?pe=3", "Convergence"),
        ("work?pe=3", "Work"),
        ("flow-curve", "FlowCurve"),
    ],
)
def test_results_have_the_documented_fields(service, finished, solved, document, route, schema):
    documented = set(document["components"]["schemas"][schema]["properties"])
    of_solutions = {name for name in documented if name.startswith("solved")}
    documented -= of_solutions | OF_CYCLES

    network = service.json(f"{solved}/{route.replace('pe=3', 'pe=0.2')}")
    assert {name for name in network if name.startswith("solved")} == of_solutions
    assert set(service.json(f"{finished}/{route}")) == documented - {"units"}
    si = ("&" if "?" in route else "?") + "size_m=1e-6&temperature_k=300&drag_kg_s=1e-8"
    assert set(service.json(f"{finished}/{route}{si}")) >= documented


@pytest.mark.parametrize(
    ("route", "schema"),
    [("cycle?pe=3", "Cycle"), ("moduli", "Moduli"), ("cumulants?pe=3", "Cumulants")],
)
def test_so_have_those_of_a_periodic_drive(service, sheared_by_sine, document, route, schema):
    schemas = document["components"]["schemas"]
    flow = set(service.json(f"{sheared_by_sine}/flow-curve"))

    assert set(service.json(f"{sheared_by_sine}/{route}")) == set(schemas[schema]["properties"]) - {
        "units"
    }
    assert OF_CYCLES - {"phase"} < flow < set(schemas["FlowCurve"]["properties"])


def test_the_example_request_is_valid(service, document):
    (example,) = document["components"]["schemas"]["SweepRequest"]["examples"]

    assert service.post("/sweeps?dry_run=true", json=example).status_code == 200


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    limits = ["--max-core-hours", 0.0005, "--max-queued", 3]  # whatever it submits stays small
    with Service(tmp_path / "data", *limits, workers=1) as service:
        sweep_id = service.wait(service.submit(SMALL))["id"]
        (tmp_path / "schemathesis.toml").write_text(
            f'[[operations]]\ninclude-method = "GET"\nparameters = {{ "path.id" = "{sweep_id}" }}\n'
        )
        flags = "--checks not_a_server_error --phases examples,fuzzing --max-examples 40 --seed 1"
        flags += " --request-timeout 120"  # some replies wait for a worker; this only stops a hang
        done = subprocess.run(
            [BIN / "schemathesis", "run", f"{service.url}/openapi.json", *flags.split()],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )

    assert done.returncode == 0, done.stdout
    assert "Traceback" not in service.output
