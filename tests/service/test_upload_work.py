"""Any observable with its work, through the API, the client and the command line."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from shearsweep import figures
from shearsweep_service import Client
from tests.service.beads import KT, SPEED, assert_the_mean_is_predicted, bead
from tests.service.harness import in_process

OPTIONS = {"observable_column": "x", "work_column": "work", "temperature": 300}
COMPARED = ("mean_direct", "mean_order2", "mean_order2_err", "peak_order2", "power")


def post(service, contents, **fields):
    files = [("files", ("series", content)) for content in contents]
    return service.post("/sweeps/upload", files=files, data=fields)


def uploaded(service, contents, **fields):
    reply = post(service, contents, **fields)
    assert reply.status_code == 202, reply.text
    service.wait(path := reply.headers["Location"])
    return path


def texts(change=lambda table: table):
    return [change(bead(speed)).to_csv(index=False).encode() for speed in (0, SPEED)]


def assert_same_results(ours, theirs):
    for name in COMPARED:
        assert_allclose(theirs[name][1], ours[name][1], rtol=1e-3, equal_nan=False, err_msg=name)


@pytest.fixture(scope="module")
def dragged(service):
    return uploaded(service, texts(), rates=[0, SPEED], **OPTIONS)


def test_a_bead_and_its_work_give_the_exact_mean_and_power(service, dragged):
    assert_the_mean_is_predicted(service.json(f"{dragged}/flow-curve"))
    assert "kT = 4.14195 pN·nm" in service.json(dragged)["request"]["sources"]


def test_every_result_is_served_and_none_is_of_a_stress(service, dragged):
    for route in ("cumulants", "distribution", "convergence", "work", "correlation"):
        table = service.json(f"{dragged}/{route}", pe=SPEED)
        assert not [name for name in table if "viscosity" in name or "stress" in name]
    assert table["autocorrelation"][10] == pytest.approx(
        np.exp(-table["lag"][10]), abs=3 * table["autocorrelation_err"][10]
    )
    whole = xr.load_dataset(service.get(f"{dragged}/results.nc").content, engine="netcdf4")
    assert whole.mean_direct.sel(pe=SPEED) == pytest.approx(bead(SPEED)["x (nm)"].mean(), abs=0.01)
    methods = service.get(f"{dragged}/methods").text
    assert "time series of x and of the work" in methods
    assert "stress" not in methods
    for route in ("structure", "trajectory.xyz", "figures/potential.png"):
        assert service.get(f"{dragged}/{route}?pe={SPEED}").status_code == 404


@pytest.mark.slow
@pytest.mark.parametrize("name", figures.FIGURES)
def test_every_figure_but_those_of_a_stress_or_a_cycle_is_drawn(service, dragged, name):
    reply = service.get(f"{dragged}/figures/{name}.svg")

    if name in {"viscosity", "moduli", *figures.OF_CYCLES}:
        assert reply.status_code == 404
    else:
        assert reply.headers["Content-Type"].startswith("image/svg")
        assert "stress" not in reply.text.lower()


def test_its_series_hold_the_work_in_kt_and_need_no_options_to_upload_again(service, dragged):
    files = [service.get(f"{dragged}/series.nc?pe={pe}").content for pe in (0, SPEED)]

    series = xr.load_dataset(files[1], engine="netcdf4", decode_timedelta=False)
    again = uploaded(service, files)

    assert_allclose(series.work[0, 1:], np.diff(bead(SPEED)["work (pN nm)"]) / KT, atol=1e-9)
    assert_allclose(series.column_x[0], bead(SPEED)["x (nm)"])
    assert_same_results(*(service.json(f"{path}/flow-curve") for path in (dragged, again)))


@pytest.mark.slow
def test_an_angle_keeps_its_period_when_stored_and_downloaded(service):
    def upload(change):
        return uploaded(
            service, texts(change), rates=[0, SPEED], observable_period="2pi", **OPTIONS
        )

    def wrapped(table):
        return table.assign(**{"x (nm)": table["x (nm)"] % (2 * np.pi)})

    paths = [upload(lambda table: table), upload(wrapped)]
    files = [service.get(f"{paths[1]}/series.nc?pe={pe}").content for pe in (0, SPEED)]
    paths.append(uploaded(service, files))

    whole, *others = (service.json(f"{path}/distribution", pe=SPEED) for path in paths)
    for other in others:
        assert_allclose(other["direct"], whole["direct"], atol=1e-6)
        assert other["peak_predicted"] == pytest.approx(whole["peak_predicted"], abs=1e-4)


def test_a_refusal_names_the_field_to_fill_in(service):
    reply = post(service, texts(), rates=[0, SPEED], observable_column="x", work_column="work")

    assert reply.status_code == 422
    assert reply.json()["detail"][0]["loc"][-1] == "kt"


def test_the_client_uploads_tables_with_a_power_for_the_same_results(service, dragged):
    client = Client(service.url)

    tables = {speed: bead(speed) for speed in (0, SPEED)}
    sweep = client.upload(tables, observable_column="x", power_column="power")

    curve = client.flow_curve(client.wait(sweep, progress=False))
    assert_same_results(service.json(f"{dragged}/flow-curve"), curve)


def test_the_command_line_gives_the_results_of_an_upload(service, dragged, tmp_path):
    flags = ["--observable-column", "x", "--work-column", "work", "--temperature", 300]
    for speed, text in zip((0, SPEED), texts(), strict=True):
        (file := tmp_path / f"{speed}.csv").write_bytes(text)
        flags += ["--series", f"{speed}={file}"]

    done = in_process("analyze", *flags, "--json", "--figures", "none", "--out", tmp_path / "a.nc")

    curve = json.loads(done.stdout)["flow_curve"]
    assert_the_mean_is_predicted(curve)
    assert_same_results(service.json(f"{dragged}/flow-curve"), curve)
    told = in_process("analyze", *flags, "--figures", "none", "--out", tmp_path / "a.nc").stdout
    assert "Means of x:" in told
    assert "kT/(" not in told
