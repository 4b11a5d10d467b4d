"""Data folders that released versions wrote still open, whole. `store.py` makes them.

These tests go through HTTP alone, and know of a folder only that `segments/` holds samples.
"""

import json
import re
import zipfile
from copy import deepcopy

import numpy as np
import pytest

from tests.released import store
from tests.service.harness import Service, netcdf_files, until

ARCHIVES = sorted(store.HERE.glob("folder-*.zip"))
FINISHED = ["finished", "grid", "uploaded"]
FIGURES = ["paths", "cumulants", "flow-curve", "distributions"]
# A model puts only its own version into prose. The parameters of an earlier one are listed.
EULER = re.compile("Euler–Maruyama|scheme = euler")


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda archive: archive.stem)
def archive(request):
    return request.param


@pytest.fixture(scope="module")
def then(archive):
    """What the released version said."""
    with zipfile.ZipFile(archive) as packed:
        return json.loads(packed.read("replies.json"))


def serve(archive, data, then):
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(data)
    (data / "replies.json").unlink()
    service = Service(data, workers=1)
    service.http.headers.update(bearer(then, "owner"))
    return service


@pytest.fixture(scope="module")
def upgraded(archive, then, tmp_path_factory):
    """This version, on the released folder."""
    with serve(archive, tmp_path_factory.mktemp("released") / "data", then) as service:
        yield service


def bearer(then, name):
    return {"Authorization": f"Bearer {then['tokens'][name]}"}


def path_of(stored):
    return stored["sweep"]["links"]["self"]


def assert_is_the_same_physics(now, before):
    """Other numerics or another CPU give another trajectory, but the same mean stress."""
    error = np.hypot(now["stress_mean_err"], before["stress_mean_err"])
    assert (abs(np.subtract(now["stress_mean"], before["stress_mean"])) < 5 * error).all()


def test_every_sweep_is_listed(upgraded, then):
    stored = [*then["finished"].values(), then["damaged"], then["cancelled"], then["half_run"]]
    listed = {sweep["id"]: sweep["name"] for sweep in upgraded.json("/sweeps")["items"]}
    assert {one["sweep"]["id"]: one["sweep"]["name"] for one in stored}.items() <= listed.items()


def test_tokens_hold(upgraded, then):
    cancel = f"{path_of(then['cancelled'])}/cancel"
    for name in ("owner", "other", "admin"):
        assert upgraded.get("/sweeps", headers=bearer(then, name)).status_code == 200
    assert upgraded.get("/sweeps", headers=bearer(then, "revoked")).status_code == 401
    assert upgraded.get("/sweeps", headers={"Authorization": ""}).status_code == 401
    assert upgraded.post(cancel, headers=bearer(then, "other")).status_code == 403
    assert upgraded.post(cancel, headers=bearer(then, "admin")).status_code == 200


def test_a_stored_sweep_says_that_it_took_eulers_steps_and_states_their_bias(upgraded, then):
    path = path_of(then["finished"]["finished"])
    curve = upgraded.json(f"{path}/flow-curve")
    assert upgraded.json(path)["request"]["system"]["scheme"] == "euler"
    assert set(curve["time_step"]) == {0.002}
    assert all(0.02 < bias < 0.1 for bias in curve["step_bias"])
    assert EULER.search(upgraded.get(f"{path}/methods").text)


def test_a_request_has_the_defaults_of_the_first_release_but_for_the_step(upgraded):
    system = {"particles": 100, "width": 20, "height": 20, "coupling": 1, "cutoff": 6, "dt": None}
    sampling = {"duration": 4000, "burn_in": 100, "sample_interval": 0.01, "replicas": 16}
    defaults = sampling | {"system": system, "seed": 0, "observables": []}

    path = upgraded.submit({"pe": 0})
    request = upgraded.json(path)["request"]
    upgraded.delete(path)

    assert store.kept(request, defaults) == defaults


def test_results_are_of_the_stress_unless_another_observable_is_named(upgraded, then):
    path = path_of(then["finished"]["finished"])
    for route in (*store.TABLES, "results.nc", "figures/distributions.json"):
        plain = upgraded.get(f"{path}/{route}?pe=-3").raise_for_status().content
        assert plain == upgraded.get(f"{path}/{route}?pe=-3&observable=stress").content
        assert plain != upgraded.get(f"{path}/{route}?pe=-3&observable=energy").content


def test_every_finished_sweep_gives_its_record_and_its_series_bit_for_bit(upgraded, then):
    for stored in (then["finished"] | then.get("others", {})).values():
        sweep, before = upgraded.json(path_of(stored)), deepcopy(stored["sweep"])
        if before.get("parameters", {}).get("precision") == "stress_mean 0.5":  # 0.2's wording
            before["parameters"]["precision"] = "50% in mean stress"
        assert store.kept(sweep, before) == before
        for query, digests in stored["series"]:
            now = store.digests(store.series(upgraded, path_of(stored), query))
            assert store.kept(now, digests) == digests


def test_other_models_and_the_time_used_are_kept(upgraded, then):
    if "others" not in then:
        pytest.skip("the first release had neither")
    assert upgraded.json("/usage")["items"][0]["core_hours"] >= then["core_hours"] > 0
    for stored in then["others"].values():
        curve = upgraded.json(f"{path_of(stored)}/flow-curve")
        assert store.still_given(stored["flow_curve"]) <= set(curve)
        assert curve["duration"] == stored["flow_curve"]["duration"]
        np.testing.assert_allclose(curve["power"], stored["flow_curve"]["power"], rtol=1e-6)


def test_a_cycle_a_solution_an_uploads_work_and_a_scheme_are_kept(upgraded, then):
    if "sine" not in (others := then.get("others", {})):
        pytest.skip("releases before 0.3 had none of them")
    cycle = upgraded.json(f"{path_of(others['sine'])}/cycle", pe=3)
    for field in ("phase", "drive", "mean_direct"):
        np.testing.assert_allclose(cycle[field], others["sine"]["cycle"][field], rtol=1e-6)
    for name, field in [
        ("reactions", "solved_mean"),
        ("work", "mean_direct"),
        ("sine", "time_step"),
    ]:
        now = upgraded.json(f"{path_of(others[name])}/flow-curve")[field]
        np.testing.assert_allclose(now, others[name]["flow_curve"][field], rtol=1e-6)
    assert not EULER.search(
        upgraded.get(f"{path_of(others['sine'])}/methods").raise_for_status().text
    )


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_sweep_gives_every_result(upgraded, then, name):
    stored = then["finished"][name]
    path, point = path_of(stored), next(query for query, _ in stored["series"] if query["pe"])

    for route, fields in stored["fields"].items():
        assert store.still_given(fields) <= set(upgraded.json(f"{path}/{route}", **point)), route
        assert upgraded.get(f"{path}/{route}", params=point | {"format": "csv"}).status_code == 200
    whole = store.dataset(upgraded, f"{path}/results.nc", {})
    assert store.still_given(stored["variables"]) <= set(whole.variables)
    for observable in stored["sweep"]["observables"]:
        table = upgraded.json(f"{path}/distribution", **point, observable=observable)
        assert len(table[observable]) == len(table["direct"]) > 1

    # Estimators may improve, but the mean of the same samples is the same.
    curve = upgraded.json(f"{path}/flow-curve")
    assert curve["pe"] == stored["flow_curve"]["pe"]
    np.testing.assert_allclose(curve["stress_mean"], stored["flow_curve"]["stress_mean"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_sweep_gives_every_figure(upgraded, then, name):
    for figure in FIGURES:
        reply = upgraded.get(f"{path_of(then['finished'][name])}/figures/{figure}.png")
        assert reply.content.startswith(b"\x89PNG"), reply.text


@pytest.mark.slow
def test_a_finished_sweep_shows_its_particles(upgraded, then):
    path = path_of(then["finished"]["finished"])

    structure = upgraded.json(f"{path}/structure", pe=-3)
    lines = upgraded.get(f"{path}/trajectory.xyz?pe=-3&frames=2").text.splitlines()

    assert np.mean(structure["density"]) == pytest.approx(13 / 48)
    assert structure["g"][0] < 0.5 < structure["g"][-1]
    assert (lines[0], len(lines)) == ("13", 2 * (2 + 13))


def test_a_half_run_sweep_finishes(upgraded, then):
    path, request = path_of(then["half_run"]), then["half_run"]["sweep"]["request"]
    upgraded.wait(path)

    samples = store.series(upgraded, path, {"pe": 3})
    assert samples.stress.size * request["sample_interval"] == request["duration"]
    assert np.isfinite(samples.stress).all()
    curve = upgraded.json(f"{path}/flow-curve")
    assert not curve["partial"]
    assert curve["stress_mean"][1] < -3 * curve["stress_mean_err"][1]


@pytest.mark.slow
def test_a_cancelled_sweep_reads_in_part_and_finishes_when_submitted_again(upgraded, then):
    stored = then["cancelled"]
    assert upgraded.json(path_of(stored))["state"] == "cancelled"
    assert upgraded.get(f"{path_of(stored)}/flow-curve").status_code == 409
    part = upgraded.json(f"{path_of(stored)}/flow-curve", partial=True)
    assert part["partial"]
    np.testing.assert_allclose(part["stress_mean"], stored["flow_curve"]["stress_mean"], rtol=1e-6)

    whole = upgraded.json(f"{upgraded.run(stored['sweep']['request'])}/flow-curve")

    assert not whole["partial"]
    assert_is_the_same_physics(whole, part)


@pytest.mark.slow
def test_a_damaged_sweep_is_mended(upgraded, then):
    path = path_of(then["damaged"])
    _, lost, cut = (upgraded.data / name for name in then["damaged"]["files"])
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:-5000])

    until(lambda: upgraded.get(f"{path}/series.nc?pe=0").is_success)

    upgraded.wait(path)
    assert np.isfinite(store.series(upgraded, path, {"pe": 0}).stress).all()
    assert_is_the_same_physics(upgraded.json(f"{path}/flow-curve"), then["damaged"]["flow_curve"])


@pytest.mark.parametrize("index", range(len(store.FRESH)))
def test_a_new_request_gives_the_released_trajectory_or_names_other_numerics(upgraded, then, index):
    before = then["fresh"][index]

    now = store.trajectory(upgraded, before["request"])

    assert now["numerics"] >= before["numerics"]
    if now["numerics"] == before["numerics"]:
        # Another CPU rounds differently, but in a few steps that has not yet grown.
        scale = np.std(before["first"])
        np.testing.assert_allclose(now["first"], before["first"], rtol=0, atol=0.02 * scale)
        if store.processor() == then["processor"]:
            assert store.kept(now["digests"], before["digests"]) == before["digests"]


@pytest.mark.slow
def test_deleting_the_sweeps_frees_their_files(archive, then, tmp_path):
    with serve(archive, tmp_path / "data", then) as service:
        assert service.files()
        for sweep in service.json("/sweeps")["items"]:
            assert service.delete(sweep["links"]["self"]).status_code == 204

        until(lambda: not netcdf_files(service.data))
        assert service.json("/sweeps")["items"] == []
