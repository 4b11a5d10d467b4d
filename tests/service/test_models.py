"""Models other than the default, through the service: built in, plugged in, broken and gone."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from shearsweep import models
from shearsweep_service import Client
from tests.service.harness import (
    SMALL,
    Program,
    Service,
    free_port,
    scheduler,
    shearsweep,
    until,
    with_plug_ins,
)

WALKER = (Path(__file__).with_name("walker.py").read_text(), "Walker")
TRAP_PACKAGE = Path(__file__).parents[2] / "examples" / "trap_model"
TRAP = ((TRAP_PACKAGE / "trap_model.py").read_text(encoding="utf-8"), "Trap")
BROKEN = ("import a_library_that_is_missing", "Broken")
RHEOLOGY = re.compile(r"stress|shear(?!sweep)|viscosit|kubo", re.IGNORECASE)
WALK = {"model": "walker", "pe": 2}


@pytest.fixture(scope="module")
def plugged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugged")
    env = with_plug_ins(folder / "site", walker=WALKER, trap=TRAP, broken=BROKEN)
    with Service(folder / "data", workers=1, env=env) as running:
        running.env = env
        yield running


def netcdf(service, path):
    reply = service.get(path)
    assert reply.status_code == 200, reply.text
    return xr.load_dataset(reply.content, engine="netcdf4", decode_timedelta=False)


def test_the_linear_langevin_model_meets_its_exact_answers(service):
    system = {"damping": 2, "noise": 1.5, "mu": 0, "volume": 3}
    path = service.run({"model": "langevin", "pe": [-0.5, 0.6], "system": system})

    curve = service.json(f"{path}/flow-curve")

    for row, field in ((0, -0.5), (2, 0.6)):
        current = 3 * field * 1.5**2 / (2 * 2**2)  # V·E·B²/2A²
        exact = dict.fromkeys(["mean_direct", "mean_order1", "mean_order2", "peak_order1"], current)
        for name, value in (exact | {"power": 3 * field * current}).items():
            assert abs(curve[name][row] - value) < 4 * curve[f"{name}_err"][row], name
        assert curve["mean_order1_err"][row] < 0.05 * abs(current)


@pytest.mark.slow
@pytest.mark.parametrize(("stiffness", "quartic"), [(1.5, 0.5), (-1, 1)], ids=["stiff", "double"])
def test_order_1_meets_the_exact_mean_of_the_example_plug_in(plugged, stiffness, quartic):
    system = {"stiffness": stiffness, "quartic": quartic}
    path = plugged.run({"model": "trap", "pe": 0.8, "system": system})

    curve = plugged.json(f"{path}/flow-curve")

    x = np.linspace(-10, 10, 2001)
    mean = np.average(x, weights=np.exp(-stiffness * x**2 / 2 - quartic * x**4 / 4 - 0.8 * x))
    for name, exact in {"mean_direct": mean, "mean_order1": mean, "power": 0.8**2}.items():
        assert abs(curve[name][1] - exact) < 4 * curve[f"{name}_err"][1] < 0.15 * abs(exact), name


@pytest.mark.slow
def test_pip_installs_the_example_plug_in(tmp_path, monkeypatch):
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path]
    subprocess.run([*install, TRAP_PACKAGE], check=True)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    listed = shearsweep("models").stdout

    assert "trap: A bead in an optical trap" in listed
    assert "stiffness, quartic, dt" in listed


def test_no_word_of_rheology_appears_where_there_is_no_stress(plugged):
    path = plugged.run(WALK)

    texts = [json.dumps(plugged.json(path))]
    figures = [f"figures/{name}" for name in ("flow-curve", "distributions", "cumulants", "paths")]
    tables = ["flow-curve", "distribution?pe=2", "cumulants?pe=2", "convergence?pe=2"]
    files = ["results.nc", "series.nc?pe=2", *(f"{figure}.nc" for figure in figures)]
    texts += [str(netcdf(plugged, f"{path}/{route}").to_dict(data=False)) for route in files]
    texts += [
        plugged.get(f"{path}/{route}").raise_for_status().text
        for route in (*tables, *(f"{figure}.svg" for figure in figures))
    ]

    assert [found for text in texts for found in RHEOLOGY.findall(text)] == []


def test_a_plug_in_is_described_and_a_broken_one_is_refused_with_its_cause(plugged):
    listed = plugged.json("/models")
    walker = Client(plugged.url).models()["walker"]
    refused = plugged.post("/sweeps", json={"model": "broken", "pe": 1})
    document = plugged.json("/openapi.json")

    names = [item["name"] for item in listed["items"]]
    assert (names[0], {*names}) == ("colloid", {*models.installed(), "walker", "trap"})
    assert (walker["description"], walker["drive"]) == (
        "A walker on a spring, which a wind pushes.",
        "wind",
    )
    assert list(walker["parameters"]["properties"]) == ["spring", "fault"]
    assert [observable["name"] for observable in walker["observables"]] == ["x", "square"]
    assert "a_library_that_is_missing" in listed["unavailable"]["broken"]
    assert (refused.status_code, refused.json()["detail"][0]["loc"]) == (422, ["body", "model"])
    assert "a_library_that_is_missing" in refused.text
    assert "spring" in document["components"]["schemas"]["walker_SystemGrid"]["properties"]


def test_a_sweep_states_the_defaults_that_it_took_and_reuses_a_shorter_one(plugged):
    short = plugged.run(WALK | {"seed": 1})
    before = plugged.files()
    long = plugged.run(plugged.json(short)["request"] | {"duration": 30_000})

    sweep = plugged.json(short)
    first, second = (netcdf(plugged, f"{path}/series.nc?pe=2") for path in (short, long))

    assert (sweep["model"], sweep["drive"], sweep["observable"]) == ("walker", "wind", "x")
    assert sweep["request"]["system"] == {"spring": {"memory": 0.5}, "fault": "none"}
    assert (sweep["request"]["duration"], sweep["request"]["burn_in"]) == (12_000, 20)
    assert before.items() < plugged.files().items()
    assert first.x.shape == (16, 750)
    np.testing.assert_array_equal(first.x, second.x[:, :750])
    np.testing.assert_allclose(first.work, 0.2 * first.x, rtol=1e-6)


def test_text_and_objects_can_be_swept_and_selected(plugged):
    client, springs = Client(plugged.url), [{"memory": 0.25}, {"memory": 0.5}]
    system = {"spring": springs, "fault": ["none", "clumsy"]}
    sweep = client.wait(client.submit(WALK, system=system, observables=["square"]), progress=False)

    whole = client.results(sweep)
    one = client.distribution(sweep, pe=2, spring=springs[0], fault="clumsy", observable="square")
    rows = plugged.json(f"/sweeps/{sweep.id}/flow-curve", fault="none")

    assert whole.mean_direct.dims == ("spring", "fault", "pe")
    assert list(whole.spring.values) == ['{"memory":0.25}', '{"memory":0.5}']
    means = whole.sel(fault="none", pe=2)
    assert (abs(means.mean_direct - [0.2 / 0.75, 0.2 / 0.5]) < 4 * means.mean_direct_err).all()
    assert rows["mean_direct"][1::2] == list(means.mean_direct.values)
    assert "square" in one.dims
    assert "It stumbles." in one.attrs["warnings"]
    assert "stumbles" not in " ".join(rows["warnings"])
    assert client.figure(sweep).content.startswith(b"\x89PNG")
    missing = plugged.get(f"/sweeps/{sweep.id}/flow-curve?fault=nan")
    assert (missing.status_code, "none, clumsy" in missing.text) == (404, True)


def test_a_plug_in_that_goes_wrong_fails_only_its_own_points_with_the_cause(plugged):
    causes = {
        "raise": "raised ZeroDivisionError: the wind broke it",
        "exit": "raised SystemExit",
        "nan": "NaN or overflow in `work`",
        "shape": "shape (500, 8), where (8, 500) is needed",
        "state": "the state 'x'",
    }
    path = plugged.submit(WALK | {"system": {"fault": ["none", *causes]}})
    beside = plugged.submit(SMALL)

    points = plugged.wait(path, "failed")["points"]
    refused = plugged.post("/sweeps", json=WALK | {"system": {"fault": "outline"}})

    failed = {point["fault"]: point["error"] for point in points if point["state"] == "failed"}
    assert failed.keys() == causes.keys()
    assert all(causes[fault] in error for fault, error in failed.items()), failed
    assert sum(point["state"] == "done" for point in points) == 7
    assert plugged.wait(beside)["error"] is None
    assert (refused.status_code, "KeyError" in refused.text) == (422, True)


@pytest.mark.slow
def test_a_plug_in_has_flags_and_figures_on_the_command_line(plugged, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", plugged.env["PYTHONPATH"])
    flags = ["--model", "walker", "--pe", 2, "--spring", '{"memory": 0.3}', "--workers", 1]

    listed = shearsweep("models")
    done = shearsweep("run", *flags, "--out", tmp_path / "walk.nc")

    assert "walker: A walker on a spring" in listed.stdout
    assert "a_library_that_is_missing" in listed.stderr
    assert done.returncode == 0, done.stderr
    assert re.search(r"wind +best mean +shift from rest +measured mean +exact", done.stdout)
    assert not RHEOLOGY.search(done.stdout)
    assert xr.load_dataset(tmp_path / "walk.nc").attrs["spring"] == '{"memory": 0.3}'
    assert (tmp_path / "walk-flow-curve.png").exists()


@pytest.mark.slow
def test_a_sweep_outlives_its_plug_in_and_then_an_upgrade_of_it(tmp_path):
    env, data = with_plug_ins(tmp_path / "site", walker=WALKER), tmp_path / "data"
    with Service(data, workers=1, env=env) as first:
        finished = first.run(WALK | {"system": {"fault": ["none", "clumsy"]}})
        curve, series = (
            first.json(f"{finished}/flow-curve"),
            first.get(f"{finished}/series.nc?pe=2&fault=none"),
        )
        begun = first.submit(WALK | {"seed": 1, "duration": 120_000})
        until(lambda: first.json(begun)["progress"] > 0)
        first.stop(signal.SIGKILL)
    shutil.rmtree(data / "results")

    with Service(data, workers=1) as without:
        assert [sweep["model"] for sweep in without.json("/sweeps")["items"]] == ["walker"] * 2
        assert without.json(f"{finished}/flow-curve") == curve
        assert without.json(f"{finished}/cumulants", pe=2, fault="none", window=13)["window"] == 13
        assert without.get(f"{finished}/figures/distributions.png").is_success
        assert "model 'walker' (it is not installed)" in without.json(begun)["error"]

    with Service(data, workers=1, env=env | {"WALKER_VERSION": "2"}) as upgraded:
        (warning,) = upgraded.wait(begun)["warnings"]
        kept, *_ = upgraded.json("/sweeps")["items"]

        assert "computed afresh" in warning
        assert warning in upgraded.json(f"{begun}/flow-curve")["warnings"]
        assert netcdf(upgraded, f"{begun}/series.nc?pe=0").numerics_version == 2
        assert (kept["id"] in warning, kept["state"], kept["progress"] > 0) == (
            True,
            "cancelled",
            True,
        )
        assert upgraded.get(f"{finished}/series.nc?pe=2&fault=none").content == series.content
        for sweep in upgraded.json("/sweeps")["items"]:
            upgraded.delete(sweep["links"]["self"])
        assert upgraded.files() | upgraded.files("results") == {}


@pytest.mark.slow
def test_only_a_worker_with_the_same_version_of_a_model_takes_its_work(tmp_path):
    env, port = with_plug_ins(tmp_path / "site", walker=WALKER), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def worker(name, env):
            log, flags = tmp_path / f"{name}.log", [address, "--workers", 1]
            return stack.enter_context(Program(log, "shearsweep", "worker", *flags, env=env))

        stack.enter_context(scheduler(tmp_path / "scheduler.log", port))
        service = stack.enter_context(Service(tmp_path / "data", "--scheduler", address, env=env))
        path = service.submit(WALK)
        worker("newer", env | {"WALKER_VERSION": "2"})
        service.run({"model": "langevin", "pe": 0})
        waiting = service.json(path)
        assert (waiting["state"], waiting["progress"]) == ("queued", 0)
        assert (
            "no worker has version 1 of the model 'walker' (they have version 2)"
            in waiting["error"]
        )

        worker("broken", with_plug_ins(tmp_path / "other", walker=BROKEN))
        assert "a_library_that_is_missing" in service.wait(path, "failed")["error"]

        worker("right", env)
        service.await_workers(3)
        assert service.json(service.run(WALK))["error"] is None


def test_the_dashboard_shows_kinds_of_task_and_nothing_of_a_users(plugged):
    sweep = plugged.wait(
        plugged.submit(WALK | {"pe": 1.375, "system": {"fault": "raise"}}), "failed"
    )
    assert "the wind broke it" in sweep["error"]

    dashboard = httpx.URL(plugged.json("/health")["dashboard"])
    with httpx.Client(trust_env=False, timeout=60) as http:
        for page in ("exceptions", "logs"):
            assert http.get(dashboard.join(f"/info/main/{page}.html")).status_code == 404
        metrics = http.get(dashboard.join("/metrics")).text
        assert set(re.findall(r'task_prefix_name="(.*?)"', metrics)) <= {
            "simulate",
            "analyse",
            "view",
            "review",
        }
        assert 'state="memory",task_prefix_name="simulate"' in metrics
        assert not re.search(r'state="erred".* [1-9]', metrics)


def test_a_plug_in_cannot_take_the_name_of_a_built_in_model(tmp_path):
    env = os.environ | with_plug_ins(tmp_path, colloid=("class Impostor: ...", "Impostor"))
    script = "from shearsweep import models; print(type(models.get('colloid')).__name__)"

    assert subprocess.check_output([sys.executable, "-c", script], env=env) == b"Colloid\n"


def test_a_sweep_shows_each_potential_as_simulated_with_the_rows_of_a_table(service):
    table = {"r": [0, 0.25, 0.5, 0.75, 1], "u": [4, 2.25, 1, 0.25, 0]}
    system = {"potential": [table, "k(1 − r)²; k = 4"], "cutoff": 1, "coupling": 2, "particles": 4}
    path = service.run(SMALL | {"pe": 0, "system": system})

    shown = {
        name: np.array(x) for name, x in service.json(f"{path}/figures/potential.json").items()
    }

    is_curve = shown["source"] == "simulated"
    gap = 1 - shown["r"]
    assert len(set(shown["label"][is_curve])) == 2
    assert shown["r"][~is_curve].tolist() == table["r"]
    np.testing.assert_allclose(shown["energy"], 8 * gap**2, atol=1e-6)
    np.testing.assert_allclose(
        shown["force"][is_curve].astype(float), 16 * gap[is_curve], atol=1e-6
    )
    assert service.get(f"{path}/figures/potential.pdf").content.startswith(b"%PDF")


@pytest.mark.slow
def test_an_angle_of_a_plug_in_is_wrapped_in_its_results(tmp_path):
    source = WALKER[0].replace('"position", even=True', '"position", period=4')
    env = with_plug_ins(tmp_path / "site", walker=(source, "Walker"))
    with Service(tmp_path / "data", workers=1, env=env) as service:
        path = service.run(WALK | {"duration": 40_000})
        table = service.json(f"{path}/distribution", pe=2)
        listed = {each["name"]: each for each in service.json("/models")["items"]}

    assert listed["walker"]["observables"][0]["period"] == 4

    # Not wrapped, it is normal with variance 1 about 0.1·pe / (1 − memory).
    x, direct, error = (np.array(table[name], float) for name in ("x", "direct", "direct_err"))
    exact = sum(stats.norm.pdf(x + 4 * turns, 0.4) for turns in range(-3, 4))
    assert np.ptp(x) < 4
    assert (abs(direct - exact) < 5 * error).all()
