"""A user's own periodic series, through the client, a download and the command line."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from shearsweep.waveforms import Waveform
from shearsweep_service import Client
from tests.core.analysis.maxwell import Maxwell
from tests.service.harness import in_process
from tests.service.test_upload_work import uploaded

RATE, SINE, INTERVAL = 1.5, Waveform("sine", 4.321), 0.1
OPTIONS = {"volume": 1, "kt": 1, "waveform": "sine", "period": SINE.period, "skip": 0.25}
MODULI = ("storage_modulus", "loss_modulus", "storage_modulus_err", "loss_modulus_err")


def maxwell(rate, time):
    """A table that starts at this time, of a drive that had phase 0 at time 0."""
    sampling = {"interval": INTERVAL, "duration": 1500, "replicas": 1, "seed": time}
    modes, _ = Maxwell().arrays(rate, SINE, start=time / SINE.period, **sampling)
    stress = modes[0, 0]
    return pd.DataFrame({"time": time + INTERVAL * np.arange(stress.size), "stress": stress})


TABLES = {0: [maxwell(0, 0)], RATE: [maxwell(RATE, 1), maxwell(RATE, 3)]}


def assert_same_moduli(ours, theirs):
    for name in MODULI:
        assert_allclose(theirs[name][1], ours[name][1], rtol=1e-6, equal_nan=False, err_msg=name)


@pytest.fixture(scope="module")
def oscillated(service):
    client = Client(service.url)
    return f"/sweeps/{client.wait(client.upload(TABLES, **OPTIONS), progress=False).id}"


def test_replicas_that_start_at_different_phases_give_the_exact_moduli(service, oscillated):
    curve, exact = service.json(f"{oscillated}/flow-curve"), Maxwell().modulus(2 * np.pi / 4.321)
    # The exact standard error of each is 0.02, from the spectrum of the noise.
    found = [curve[name][1] for name in MODULI[:2]]
    assert found == pytest.approx([exact.real, exact.imag], abs=0.06)
    methods = service.get(f"{oscillated}/methods").text
    assert "times cos(2πt/T), with the period T = 4.321." in methods
    assert "held at its mean" not in methods


def test_the_list_shows_its_period_and_a_search_finds_it(service, oscillated):
    (found,) = service.json("/sweeps?q=sine+4.321")["items"]
    assert oscillated.endswith(found["id"])
    assert found["parameters"]["period"] == "4.321"


def test_its_series_states_the_drive_and_needs_no_options_to_upload_again(service, oscillated):
    files = [service.get(f"{oscillated}/series.nc?pe={pe}").content for pe in (0, RATE)]

    series = xr.load_dataset(files[1], engine="netcdf4", decode_timedelta=False)
    again = uploaded(service, files)

    assert (series.waveform, series.period) == ("sine", 4.321)
    assert_allclose(series.start_phase, np.array([1.3, 3.3]) / 4.321)
    request = service.json(again)["request"]
    assert (request["waveform"], request["period"]) == ("sine", 4.321)
    assert_same_moduli(*(service.json(f"{path}/flow-curve") for path in (oscillated, again)))


@pytest.mark.slow
def test_a_simulated_series_uploads_to_the_same_cycle(service):
    client = Client(service.url)
    request = {"model": "langevin", "pe": [1], "waveform": "switch", "period": 3, "duration": 2000}
    path = f"/sweeps/{client.wait(client.submit(**request), progress=False).id}"

    again = uploaded(service, [service.get(f"{path}/series.nc?pe={pe}").content for pe in (0, 1)])

    ours, theirs = (service.json(f"{each}/cycle", pe=1) for each in (path, again))
    assert_allclose(theirs["mean_direct"], ours["mean_direct"], atol=1e-6, equal_nan=False)


def test_the_command_line_gives_the_results_of_an_upload(service, oscillated, tmp_path):
    flags = [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]
    for rate, tables in TABLES.items():
        for number, table in enumerate(tables):
            table.to_csv(file := tmp_path / f"{rate}-{number}.csv", index=False)
            flags += ["--series", f"{rate}={file}"]

    done = in_process("analyze", *flags, "--json", "--figures", "none", "--out", tmp_path / "a.nc")

    theirs = service.get(f"{oscillated}/results.nc").content
    ours, theirs = (xr.load_dataset(each, engine="netcdf4") for each in (tmp_path / "a.nc", theirs))
    xr.testing.assert_allclose(ours, theirs)
    assert_same_moduli(json.loads(done.stdout)["flow_curve"], theirs)
