"""The commands that talk to a service, against a real one."""

import json
import math
import re

import pytest
import xarray as xr

from shearsweep_service.cli.result_table import with_error
from tests.service.harness import ENDLESS, SMALL, free_port, in_process, shearsweep


@pytest.fixture
def command(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SHEARSWEEP_URL", service.url)
    return lambda *arguments, request=None: in_process(*arguments, input=json.dumps(request))


def test_a_sweep_goes_from_submit_to_files_and_a_table(command, service, finished, tmp_path):
    sweep_id = command("submit", "-", "--name", "a\x1b[2Jb", request=SMALL).stdout.strip()

    fetched = shearsweep("fetch", sweep_id, "--wait", "--out", "mine.nc", "--figures", "svg")

    assert fetched.returncode == 0, fetched.stderr
    served = xr.load_dataset(service.get(f"/sweeps/{sweep_id}/results.nc").content)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "mine.nc"), served)
    peak = served.sel(pe=8)
    assert with_error(peak.peak_order2.item(), peak.peak_order2_err.item()) in fetched.stdout
    assert len(list(tmp_path.glob("mine-*.svg"))) == 5
    for shown in (command("status"), command("status", sweep_id)):
        assert r"a\x1b[2Jb" in shown.stdout


def test_the_table_leads_with_the_best_mean_and_keeps_to_100_columns(command, service, finished):
    curve = service.json(f"{finished}/flow-curve", pe=3)
    si = "--size-m", 2e-6, "--temperature-k", 300, "--drag-kg-s", 2e-8

    def cells(*names):
        return [with_error(curve[name][0], curve[f"{name}_err"][0]) for name in names]

    reduced, physical = (
        command("fetch", finished[-12:], "--figures", "none", *flags).stdout for flags in ((), si)
    )

    means, _, thermodynamics = re.findall(r"^ *3  (.*)", reduced, re.MULTILINE)
    exact = [*cells("mean_exact"), "=", f"{math.ceil(100 * curve['margin_exact'][0])}%"]
    assert means.split()[:6] == cells("mean_best", "viscosity", "mean_direct") + exact
    assert thermodynamics.split() == cells("power", "relative_entropy", "uncertainty_ratio")
    for printed in (reduced, physical):
        assert max(map(len, printed.partition("In brackets")[0].splitlines())) <= 100
        assert all(heading in printed for heading in ("exact", "order 3", "uncertainty ratio"))


def test_json_is_all_that_a_script_gets(command, service, finished):
    sweep = json.loads(command("submit", "-", "--wait", "--json", request=SMALL).stdout)

    assert sweep == service.json(f"/sweeps/{sweep['id']}")
    assert json.loads(command("status", "--json", "--limit", 1).stdout) == {"items": [sweep]}
    estimate = json.loads(command("submit", "-", "--dry-run", "--json", request=SMALL).stdout)
    assert estimate["steps"] == 0


def test_a_dry_run_to_a_precision_says_that_it_counts_the_longest_run(command, finished):
    for name in ("run", "submit"):
        for flags in ([], ["--precision", 0.03]):
            shown = command(name, "-", "--dry-run", *flags, request=SMALL).stdout
            assert ("--max-duration" in shown, "still to compute" in shown) == (bool(flags), True)


def test_draw_takes_a_folder_or_a_suffix_and_names_a_file_that_does_not_fit(
    command, service, finished, tmp_path
):
    results = xr.load_dataset(service.get(f"{finished}/results.nc").content)
    results.assign(partial=True).to_netcdf("a.nc")
    results.assign_attrs(observable="energy").to_netcdf("b.nc")
    results[["peak_direct"]].to_netcdf("c.nc")
    (tmp_path / "plots").mkdir()

    for out, written in [("plots/", "plots/a-viscosity.png"), ("x.svg", "x-viscosity.svg")]:
        drawn = command("draw", "a.nc", "--figure", "viscosity", "--out", out)
        assert "The results in a.nc are partial" in drawn.stdout
        assert (tmp_path / written).exists()
    assert (
        "cannot overlay energy in b.nc on stress in a.nc" in command("draw", "a.nc", "b.nc").stderr
    )
    assert "c.nc holds no results" in command("draw", "a.nc", "c.nc").stderr


def test_a_sweep_is_labelled_found_resumed_and_deleted_by_the_start_of_its_id(command, service):
    path = service.submit(ENDLESS | {"seed": 612})
    sweep_id = path[-12:]
    start = sweep_id[:8]
    labelled = command("label", start, "--name", "ya", "--notes", "a\nyb")
    assert "\n            yb\n" in labelled.stdout
    assert re.search(rf"local +{sweep_id} .* colloid +ya\n", command("usage").stdout)
    assert "cancelled" in command("cancel", start).stdout
    _, row = command("status", "--search", "yb ya", "--state", "done,cancelled").stdout.splitlines()
    assert re.match(f"{sweep_id} .* ya +colloid: Pe 3, 8; particles 13; ", row)
    assert (
        command("status", "--search", "ya yb", "--model", "active").stderr == "No sweep matches.\n"
    )
    assert json.loads(command("resume", start, "--json").stdout)["state"] in {"queued", "running"}

    assert command("delete", start, "nothing").returncode == 4
    assert service.get(path).status_code == 200
    assert command("delete", start, sweep_id).stderr == f"Deleted {sweep_id} (ya).\n"
    assert service.get(path).status_code == 404


def test_a_dry_run_with_no_server_agrees_with_the_service_and_writes_nothing(
    service, finished, tmp_path, monkeypatch
):
    def estimate(*flags):
        arguments = ["run", "-", "--pe", "log:3:300:3", "--dry-run", "--json", *flags]
        return json.loads(in_process(*arguments, input=json.dumps(SMALL)).stdout)

    monkeypatch.chdir(tmp_path)
    fresh, reusing = estimate(), estimate("--data", str(service.data))

    served = service.post("/sweeps?dry_run=true", json=SMALL | {"pe": [3, 30, 300]}).json()
    assert [point["pe"] for point in fresh["points"]] == [0, 3, 30, 300]
    assert (reusing["steps"], reusing["disk_bytes"]) == (served["steps"], served["disk_bytes"])
    assert fresh["steps"] == 2 * reusing["steps"]
    assert fresh["eta_seconds"] > 0
    assert list(tmp_path.iterdir()) == []


def test_the_exit_status_tells_unfinished_from_cancelled(command):
    sweep_id = command("submit", "-", "--seed", 611, request=ENDLESS).stdout.strip()

    early = command("fetch", sweep_id)
    cancelled = command("cancel", sweep_id, "--json")

    assert early.returncode == 5
    assert "--wait, or --partial" in early.stderr
    assert "pass --partial" in command("methods", sweep_id).stderr
    assert json.loads(cancelled.stdout)["state"] == "cancelled"
    assert command("status", sweep_id, "--wait").returncode == 1


def test_the_exit_status_tells_whose_fault_it_is(command, service):
    for arguments, status, complaint in [
        (["submit", "--pe", 4, "--cutoff", 11], 2, "system.cutoff: cutoff 11 is over half"),
        (["status", "--server", f"127.0.0.1:{free_port()}"], 3, "cannot reach"),
        (["status", "--url", f"{service.url}/docs"], 3, f"{service.url}/docs does not answer"),
        (["cancel", "nothing"], 4, "there is no sweep 'nothing'; `shearsweep status` lists"),
    ]:
        result = command(*arguments)
        assert (result.returncode, result.stdout) == (status, "")
        assert result.stderr.startswith(f"Error: {complaint}")
        assert result.stderr.count("\n") == 1
