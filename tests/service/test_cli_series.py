"""`inspect` and `analyze`."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import constants, signal

from shearsweep.caveats import condensed, in_attrs
from shearsweep_service import Client
from tests.service.harness import BIN, in_process, shearsweep


def relaxing(seed, rows, *, memory=0.8):
    """A series of variance 1, whose correlation falls by a factor of `memory` a row."""
    noise = np.random.default_rng(seed).normal(size=rows)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def test_inspect_shows_what_was_read_and_leaves_an_unclear_column_to_the_user(tmp_path):
    file = tmp_path / "a.csv"
    write_table(file, "time,left,right", 0.5 * np.arange(100), np.ones(100), np.arange(100))

    unclear = in_process("inspect", file)
    chosen = json.loads(in_process("inspect", file, "--column", "right", "--json").stdout)

    assert unclear.returncode == 0
    assert "choose one with --column" in unclear.stdout
    assert chosen == {
        "format": "csv",
        "columns": ["time", "left", "right"],
        "column": "right",
        "unit": None,
        "pooled": [],
        "rows": 100,
        "interval": 0.5,
        "mean": 49.5,
        "sd": pytest.approx(np.arange(100).std()),
        "rate": None,
        "volume": None,
        "temperature": None,
        "waveform": None,
        "period": None,
        "start_phase": None,
        "sources": ["interval 0.5, from column 'time'"],
        "blocks": [
            {"runs": "1", "title": "", "line": 2, "rows": 100, "column": "right", "rate": None}
        ],
        "warnings": [],
    }


@pytest.mark.slow
def test_analyze_gives_the_results_warnings_and_figures_of_an_upload(service, tmp_path):
    files, time = {}, 0.1 * np.arange(4000)
    for seed, rate in enumerate([0, -0.5, 0.5]):
        files[rate] = tmp_path / f"{seed}.csv"
        stress, density = relaxing(seed, 4000) - 0.9 * rate, 5 + relaxing(seed + 10, 4000)
        write_table(files[rate], "time,pxy,density", time, stress, density)
    client = Client(service.url)
    sweep = client.upload(files, name="mine", volume=2, kt=1, observable_column="density")
    flags = "--name mine --volume 2 --kt 1 --observable-column density --window 0.7"
    series = [f"--series={rate}={file}" for rate, file in files.items()]

    analysed = shearsweep("analyze", *series, *flags.split(), cwd=tmp_path)

    assert analysed.returncode == 0, analysed.stderr
    (observable,) = client.wait(sweep).observables
    for name, file in [("stress", "results.nc"), (observable, f"results-{observable}.nc")]:
        ours = xr.load_dataset(tmp_path / file)
        served = client.results(sweep, observable=name, window=0.7)
        xr.testing.assert_allclose(ours, served, rtol=1e-9, atol=1e-12)
        assert ours.attrs | {"request": ""} == served.attrs | {"request": ""}
        warnings = condensed(in_attrs(served.attrs))
        assert warnings
        assert all(line in analysed.stdout for line in warnings)
    figure = client.figure(sweep, "paths", window=0.7)
    assert (tmp_path / "results-paths.png").read_bytes() == figure.content


def test_a_series_at_rest_gives_the_exact_viscosity_in_pascal_seconds(tmp_path):
    rows, sd_bar, volume_nm3, kelvin = 100_000, 200, 120, 300
    stress = sd_bar * relaxing(1, rows)
    write_table(tmp_path / "rest.csv", "time (ps),Pres-XY (bar)", 0.01 * np.arange(rows), stress)
    flags = f"--units gromacs --volume {volume_nm3} --temperature {kelvin} --figures none --json"

    analysed = shearsweep("analyze", "--series", "0=rest.csv", *flags.split(), cwd=tmp_path)

    curve = json.loads(analysed.stdout)["flow_curve"]
    tau_ps = 0.01 * (0.5 + 0.8 / (1 - 0.8))  # the trapezoid sum of 0.8ⁿ
    exact = volume_nm3 * 1e-27 * (sd_bar * 1e5) ** 2 * tau_ps * 1e-12 / (constants.k * kelvin)
    for name, expected in [("viscosity_pa_s", exact), ("relaxation_time", tau_ps)]:
        (value,), (error,) = curve[name], curve[f"{name}_err"]
        assert abs(value - expected) < 4 * error < 0.3 * expected
    assert xr.load_dataset(tmp_path / "results.nc").free_energy.notnull().any()


def test_analyze_never_writes_over_a_series(tmp_path):
    (tmp_path / "rest.nc").write_text("precious")

    refused = shearsweep("analyze", "--series", "0=rest.nc", "--out", "./rest.nc", cwd=tmp_path)

    assert refused.returncode == 2
    assert "would replace a series" in refused.stderr


def test_inspect_shows_what_it_found_in_a_file_that_it_refuses(tmp_path):
    (tmp_path / "a.txt").write_text("t pxy\n0 1\n1 2\n2 1\n\nt pxy\n0 1\n1 2\n2 1\n9 1\n")

    shown = in_process("inspect", tmp_path / "a.txt")

    assert (shown.returncode, "line 10: a gap" in shown.stderr) == (2, True)
    assert re.search(r"--runs +line +rows.*\n1 +2 +3 +pxy.*\n2 +7 +4 +pxy", shown.stdout)


@pytest.mark.slow
def test_the_lammps_input_in_the_docs_gives_logs_that_need_no_options(tmp_path):
    page = (Path(__file__).parents[2] / "docs/own-series.md").read_text()
    (tmp_path / "shear.in").write_text(re.search(r"```lammps\n(.*?)```", page, re.DOTALL)[1])
    *runs, analysis = re.search(r"```sh\n(lmp.*?)```", page, re.DOTALL)[1].splitlines()
    for run in runs:
        command = [BIN / "lmp", *run.split()[1:], "-var", "steps", "20000", "-screen", "none"]
        subprocess.run(command, cwd=tmp_path, check=True)

    analysed = shearsweep(*analysis.split()[1:], "--figures", "none", "--json", cwd=tmp_path)

    assert analysed.returncode == 0, analysed.stderr
    for fact in (f"volume {108 / 0.8442:.4f}", "temperature 1,", "Pxy, Pxz, Pyz, pooled"):
        assert fact in analysed.stderr
    curve = json.loads(analysed.stdout)["flow_curve"]
    assert curve["pe"] == [0, 0.2]
    # Green–Kubo and the mean stress share no data, and at this rate the liquid hardly thins.
    (at_rest, sheared), errors = curve["viscosity"], curve["viscosity_err"]
    assert abs(at_rest - sheared) < 4 * np.hypot(*errors) < 0.6 * sheared
