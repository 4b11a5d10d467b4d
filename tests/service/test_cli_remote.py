"""`submit`, `status`, `cancel` and `fetch`, as processes against a real service."""

import json
import os

import pytest
import xarray as xr

from shearsweep_service.cli.printing import with_error
from tests.service.harness import ENDLESS, SMALL, free_port, shearsweep


@pytest.fixture
def command(service, tmp_path):
    def run(*arguments, request=None):
        environment = os.environ | {"SHEARSWEEP_URL": service.url}
        return shearsweep(*arguments, input=json.dumps(request), cwd=tmp_path, env=environment)

    return run


def test_a_sweep_goes_from_submit_to_files_and_a_table(command, service, finished, tmp_path):
    sweep_id = command("submit", "-", "--name", "a\x1b[2Jb", request=SMALL).stdout.strip()

    fetched = command("fetch", sweep_id, "--wait", "--out", "mine.nc", "--figures", "svg")

    assert fetched.returncode == 0, fetched.stderr
    served = xr.load_dataset(service.get(f"/sweeps/{sweep_id}/results.nc").content)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "mine.nc"), served)
    peak = served.sel(pe=8)
    assert with_error(peak.peak_order2.item(), peak.peak_order2_err.item()) in fetched.stdout
    assert len(list(tmp_path.glob("mine-*.svg"))) == 4
    for shown in (command("status"), command("status", sweep_id)):
        assert r"a\x1b[2Jb" in shown.stdout


def test_json_is_all_that_a_script_gets(command, service, finished):
    sweep = json.loads(command("submit", "-", "--wait", "--json", request=SMALL).stdout)

    assert sweep == service.json(f"/sweeps/{sweep['id']}")
    assert json.loads(command("status", "--json", "--limit", 1).stdout) == {"items": [sweep]}
    estimate = json.loads(command("submit", "-", "--dry-run", "--json", request=SMALL).stdout)
    assert estimate["steps"] == 0


def test_the_exit_status_tells_unfinished_from_cancelled(command):
    sweep_id = command("submit", "-", "--seed", 611, request=ENDLESS).stdout.strip()

    early = command("fetch", sweep_id)
    cancelled = command("cancel", sweep_id, "--json")

    assert early.returncode == 5
    assert "--wait, or --partial" in early.stderr
    assert json.loads(cancelled.stdout)["state"] == "cancelled"
    assert command("status", sweep_id, "--wait").returncode == 1


def test_the_exit_status_tells_whose_fault_it_is(command):
    for arguments, status, complaint in [
        (["submit", "--pe", 4, "--cutoff", 11], 2, "system.cutoff: cutoff 11 is over half"),
        (["status", "--server", f"127.0.0.1:{free_port()}"], 3, "cannot reach"),
        (["cancel", "nothing"], 4, "there is no sweep"),
    ]:
        result = command(*arguments)
        assert (result.returncode, result.stdout) == (status, "")
        assert result.stderr.startswith(f"Error: {complaint}")
        assert result.stderr.count("\n") == 1
