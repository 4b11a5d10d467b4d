"""`run`, and the demonstration, as real processes."""

import json
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

from shearsweep_service.store.housekeeping import claim
from shearsweep_worker.storage.files import DataFolder
from tests.service.harness import SMALL, Program, alive, shearsweep, until

DEMO = Path(__file__).parents[2] / "examples" / "demo.py"


@pytest.fixture(autouse=True)
def _in_a_folder_with_requests(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.json").write_text(json.dumps(SMALL | {"name": "small"}))
    Path("long.json").write_text(json.dumps(SMALL | {"duration": 5e5}))  # It begins the same.


def segments(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("segments/*/*/*.nc")}


@pytest.mark.slow
def test_two_runs_share_a_directory_and_each_gives_what_it_can(service, finished):
    grid = "--pe", 3, "--coupling", "1,1e30", "--observables", "energy", "--figures", "none"
    with ThreadPoolExecutor() as threads:
        plain, blown = threads.map(
            lambda flags: shearsweep("run", "small.json", "--workers", 1, *flags),
            [["--json"], ["--out", "grid.nc", *grid]],
        )

    assert plain.returncode == 0, plain.stderr
    served = xr.load_dataset(service.get(f"{finished}/results.nc").content)
    xr.testing.assert_identical(xr.load_dataset("results.nc"), served)
    printed = json.loads(plain.stdout)
    assert printed["flow_curve"] == service.json(f"{finished}/flow-curve")
    assert [Path(file).read_bytes()[1:4] for file in printed["files"]] == [b"HDF", *[b"PNG"] * 5]

    assert blown.returncode == 1
    assert re.search(r"Error: 2 of 4 points failed\..*dt", blown.stderr)
    assert re.search(r"^ *coupling +Pe +best mean", blown.stdout, re.MULTILINE)
    assert xr.load_dataset("grid-energy.nc").peak_direct.sel(coupling=1, pe=3) > 0


@pytest.mark.slow
def test_a_run_resumes_after_a_kill_and_ctrl_c_and_computes_only_its_own_sweep(service, finished):
    command = "shearsweep", "run", "long.json", "--workers", 1, "--data", "work"
    with Program("killed.log", *command, "--seed", 621) as killed:
        until(lambda: segments("work"))
        workers = killed.children
        killed.stop(signal.SIGKILL)
    until(lambda: not any(map(alive, workers)))
    foreign = segments("work")
    with Program("interrupted.log", *command, "--pe", 0) as interrupted:
        until(lambda: len(segments("work")) > len(foreign))
        workers = interrupted.children
        assert interrupted.stop(signal.SIGINT) == 130
    assert interrupted.output.endswith("Interrupted. The same command resumes the sweep.\n")
    assert not any(map(alive, workers))
    kept = segments("work")

    resumed = shearsweep("run", "small.json", "--workers", 1, "--data", "work", "--figures", "none")

    assert re.search(r"work folder is work, which has \d+%", resumed.stderr), resumed.stderr
    assert segments("work").items() >= kept.items()
    for batch in {path.parent for path in foreign}:
        assert set(batch.iterdir()) <= foreign.keys()
    served = xr.load_dataset(service.get(f"{finished}/results.nc").content)
    xr.testing.assert_identical(xr.load_dataset("results.nc"), served)


def test_a_bad_request_is_refused_before_a_folder_is_made():
    refused = shearsweep("run", "small.json", "--sample-interval", 0.003)

    assert refused.returncode == 2
    assert refused.stderr.startswith("Error: sample_interval: 0.003 is not a multiple of dt")
    assert not Path("results.shearsweep").exists()


def test_claiming_a_folder_clears_our_leftovers_and_keeps_a_users_own_scratch_files(tmp_path):
    (tmp_path / "scratch" / "upload-abcd1234").mkdir(parents=True)
    for name in ("thesis.tex", "f" * 32):
        (tmp_path / "scratch" / name).touch()

    with claim(DataFolder(tmp_path)):
        pass

    assert [path.name for path in (tmp_path / "scratch").iterdir()] == ["thesis.tex"]


@pytest.mark.slow
def test_the_demonstration_prints_peaks_and_leaves_files_and_no_process(service):
    elsewhere = {"SHEARSWEEP_DATA": str(service.data), "SHEARSWEEP_HOST": "nowhere"}
    with Program("demo.log", "python", DEMO, "--duration", 320, env=elsewhere) as demo:
        until(lambda: "points finished" in demo.output or demo.process.poll() is not None)
        started = demo.children
        assert demo.process.wait() == 0, demo.output

    peak = xr.load_dataset("demo-output/results.nc").sel(pe=19)
    assert f"{1e3 * peak.peak_direct:.3f} ± {1e3 * peak.peak_direct_err:.3f}" in demo.output
    assert Path("demo-output/flow-curve.png").read_bytes().startswith(b"\x89PNG")
    assert started
    assert not any(map(alive, started))
