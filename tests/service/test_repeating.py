"""A file of results can be run again, and written up, with no server."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from shearsweep_service.cli.stored import Original
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from tests.service.harness import SMALL, in_process, shearsweep

VIEW = {"window": 0.5, "size_m": 1e-6, "temperature_k": 300, "drag_kg_s": 1e-8}


@pytest.fixture(autouse=True)
def _beside_a_download(service, finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results.nc").write_bytes(service.get(f"{finished}/results.nc", params=VIEW).content)


@pytest.mark.slow
def test_a_file_is_run_again_to_the_same_bits_beside_itself_with_its_series(service, finished):
    before = Path("results.nc").stat()
    flags = "--figures=none", "--workers=1", "--series=3", "--series=8"

    again = shearsweep("run", "results.nc", *flags)

    assert "is that in results.nc, to the last bit" in again.stderr, again.stderr
    assert Path("results.nc").stat().st_mtime_ns == before.st_mtime_ns
    xr.testing.assert_identical(xr.load_dataset("results-again.nc"), xr.load_dataset("results.nc"))
    for pe in (3, 8):
        served = xr.load_dataset(service.get(f"{finished}/series.nc?pe={pe}").content)
        xr.testing.assert_identical(xr.load_dataset(f"results-again-pe{pe}-series.nc"), served)


def test_fetch_writes_a_series_too(service, finished):
    in_process("fetch", finished[-12:], "--url", service.url, "--figures=none", "--series=8")

    served = xr.load_dataset(service.get(f"{finished}/series.nc?pe=8").content)
    xr.testing.assert_identical(xr.load_dataset("results-pe8-series.nc"), served)


def test_a_repeat_is_compared_at_the_points_that_the_file_holds(service, finished):
    Path("one.nc").write_bytes(
        service.get(f"{finished}/results.nc", params=VIEW | {"pe": 8}).content
    )
    original, again = Original.at(Path("one.nc")), xr.load_dataset("results.nc")

    assert "to the last bit" in original.verdict(again)
    again["mean_best"][-1] *= 1 + 1e-15
    assert "not the same" in original.verdict(again)


def test_flags_change_what_was_asked_and_leave_the_rest_to_the_model(service):
    sent = in_process("submit", "results.nc", "--seed=31", "--json", "--url", service.url)

    path = json.loads(sent.stdout)["links"]["self"]
    sweep = service.json(path)
    service.delete(path)
    assert (sweep["name"], sweep["asked"]) == ("small", SMALL | {"seed": 31})
    assert sent.stderr.count("Warning") == 0


@pytest.mark.parametrize(
    "asked",
    [
        {"pe": [1, 100], "system": {"potential": ["wca", "yukawa"]}},
        {"pe": 4, "waveform": "sine", "period": [0.5, 2], "precision": {"loss_modulus": 0.05}},
        {"model": "active", "pe": 5, "precision": {"mean_best": 0.005}},
        {"model": "reactions", "pe": 0.5, "waveform": "switch", "period": 4},
    ],
)
def test_a_request_with_its_defaults_filled_in_has_the_same_points(asked):
    sweep, plan = plan_simulation(parse_request(asked), Limits(), "local")

    assert plan_simulation(parse_request(sweep.request), Limits(), "local")[1] == plan


def test_a_file_gives_the_methods_of_its_own_view(service, finished):
    served = service.get(f"{finished}/methods", params=VIEW).text

    assert in_process("methods", "results.nc").stdout == served
    assert "leave out --window" in in_process("methods", "results.nc", "--window=1").stderr


def test_the_analysis_of_own_series_has_methods_but_no_run_to_repeat():
    np.save("rest.npy", np.random.default_rng(0).normal(size=500))
    options = "--volume=1", "--kt=1", "--interval=0.1", "--figures=none", "--out=own.nc"
    in_process("analyze", "--series=0=rest.npy", *options)

    refused = in_process("run", "own.nc")

    assert (refused.returncode, "no run to repeat" in refused.stderr) == (2, True)
    assert "rest.npy" in refused.stderr
    assert in_process("methods", "own.nc").stdout.startswith("We analysed time series")


def test_a_file_without_results_or_a_series_that_is_no_point_is_refused_at_once():
    xr.Dataset({"a": 1}).to_netcdf("other.nc")
    Path("text.nc").write_text("pe = 4")

    for arguments, cause in [
        (["other.nc"], "holds no request"),
        (["text.nc"], "no netCDF file"),
        (["missing.nc"], "no such file"),
        (["results.nc", "--series=5"], "--series 5 is no point"),
    ]:
        refused = in_process("run", *arguments)
        assert (refused.returncode, cause in refused.stderr) == (2, True)
