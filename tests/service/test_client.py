"""The Python client, against a real service."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from shearsweep_service import Client
from shearsweep_service.client import ServiceError, SweepError, UnreachableError, api
from tests.service.harness import ENDLESS, SMALL, Service, free_port, new_token, until


@pytest.fixture
def client(service):
    return Client(service.url)


@pytest.fixture
def small(finished):
    return finished.rpartition("/")[2]


def test_importing_the_client_imports_nothing_that_the_service_runs_on():
    heavy = {"dask", "distributed", "numba", "fastapi", "starlette", "matplotlib", "xarray"}
    code = f"import sys; from shearsweep_service import Client; print({heavy} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_sweep_goes_from_keywords_to_a_dataset(client, finished, service, capsys):
    sweep = client.submit(SMALL | {"pe": 1}, pe=np.array([3, 8]), replicas=np.int64(16))

    assert client.wait(sweep).state == "done"
    assert "100%" in capsys.readouterr().err
    results, served = client.results(sweep), service.json(f"{finished}/flow-curve")
    assert results.peak_order2.values.tolist() == served["peak_order2"]
    assert results.predicted.dims == ("pe", "order", "bin")


@pytest.mark.parametrize(
    ("method", "query", "column"),
    [
        ("flow_curve", {"window": 0.3}, "peak_order1"),
        ("distribution", {"pe": 8, "order": 1}, "predicted"),
        ("cumulants", {"pe": 3, "cutoff": 3}, "kappa2"),
        ("work", {"pe": 3, "window": 0.3}, "log_ratio"),
        ("convergence", {"pe": 3}, "peak_order2"),
    ],
)
def test_each_table_holds_the_numbers_of_its_route(client, service, small, method, query, column):
    served = service.json(f"/sweeps/{small}/{method.replace('_', '-')}", **query)

    table = getattr(client, method)(small, **query)

    np.testing.assert_array_equal(table[column], np.array(served[column], dtype=float))
    assert table.attrs["warnings"].splitlines() == served["warnings"]


def test_a_series_that_is_downloaded_and_uploaded_gives_the_same_mean(client, small, tmp_path):
    for pe in (0, 8):  # each past the megabyte at which the service spools an upload to disk
        series = client.series(small, pe=pe).assign_attrs(padding="x" * 2**20)
        series.to_netcdf(tmp_path / f"{pe}.nc")

    sweep = client.upload({0: tmp_path / "0.nc", 8: [str(tmp_path / "8.nc")]}, name="mine", kt=1)

    assert client.wait(sweep, progress=False).name == "mine"
    ours = client.flow_curve(small).stress_mean.sel(pe=[0, 8])
    xr.testing.assert_allclose(client.flow_curve(sweep).stress_mean, ours, rtol=1e-6)


def test_an_upload_takes_tables_and_options_as_a_notebook_holds_them(client, tmp_path, monkeypatch):
    def request(data, **options):
        sweep = client.upload({0: data}, volume=np.float32(2), kt=xr.DataArray(1.0), **options)
        client.delete(sweep)
        return sweep.request

    noise = np.random.default_rng(0).normal(size=(2, 100))
    table = pd.DataFrame({"time": 0.5 * np.arange(100), "stress": noise[0], "file": noise[1]})
    blocks = [part.to_csv(index=False) for part in (table, table.assign(stress=noise[1]))]
    (tmp_path / "two.csv").write_text("\n".join(blocks))
    monkeypatch.setenv("HOME", str(tmp_path))

    for data in (table.set_index("time", drop=False), table.to_records(index=False)):
        assert request(data, features=table.columns[1:])["features"] == ["stress", "file"]
    assert request("~/two.csv", runs=[1, 2])["runs"] == "1,2"
    assert request(table, skip=Decimal("1.5"))["skip"] == 1.5
    with pytest.raises(TypeError, match="skip takes one value"):
        request(table, skip=[1, 2])
    masked = np.ma.masked_greater(noise[0], 1)
    for data in (masked, {"stress": masked}):
        with pytest.raises(ServiceError, match=r"(?i)nan"):
            request(data, interval=1)


def test_a_figure_shows_in_a_notebook_and_is_saved_only_as_what_it_is(client, small, tmp_path):
    picture = client.figure(small, "distributions", pe=np.array([3.0]), format="svg")

    assert "<svg" in picture._repr_svg_()
    assert picture._repr_png_() is None
    picture.save(tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_bytes() == picture.content
    with pytest.raises(ValueError, match="not a png"):
        picture.save(tmp_path / "a.png")


def test_an_estimate_counts_only_what_is_missing(client, finished):
    assert client.estimate(SMALL).steps == 0
    fresh = client.estimate(SMALL, pe=range(1, 4), seed=601)
    assert [point["pe"] for point in fresh.points] == [0, 1, 2, 3]
    assert fresh.steps > 0


def test_a_refusal_is_raised_with_the_words_of_the_service(client, small):
    with pytest.raises(ServiceError, match="duraton: unknown field; did you mean duration") as e:
        client.submit(pe=4, duraton=10)
    assert e.value.status == 422
    with pytest.raises(ServiceError, match=r"^pe\.1: .*finite"):
        client.submit(pe=[1, np.nan])
    with pytest.raises(ServiceError, match="no point at pe = 5; it has pe = 0, 3, 8"):
        client.cumulants(small, pe=5)


@pytest.mark.parametrize("sweep_id", ["nothing", "", "..", "a/b", "?limit=1"])
def test_no_id_reaches_another_route(client, sweep_id):
    with pytest.raises(ServiceError, match="there is no sweep"):
        client.status(sweep_id)


def test_waiting_ends_with_a_timeout_or_a_cancellation_and_delete_removes(client):
    sweep = client.submit(ENDLESS, seed=602)

    with pytest.raises(TimeoutError):
        client.wait(sweep, timeout=0)
    assert client.cancel(sweep).state == "cancelled"
    with pytest.raises(SweepError, match="cancelled"):
        client.wait(sweep)
    client.delete(sweep)
    assert sweep.id not in [other.id for other in client.list()]


def test_listing_follows_the_pages(client, finished, monkeypatch):
    newest = [client.submit(SMALL).id for _ in range(3)][::-1]
    whole = [sweep.id for sweep in client.list()]
    monkeypatch.setattr(api, "_PAGE", 2)

    assert [sweep.id for sweep in client.list()] == whole
    assert [sweep.id for sweep in client.list(limit=3)] == newest


def test_loopback_traffic_never_goes_through_a_proxy(service, small, monkeypatch):
    for variable in ("http_proxy", "all_proxy"):
        monkeypatch.setenv(variable, f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")

    for host in ("127.0.0.1", "localhost"):
        assert Client(service.url.replace("127.0.0.1", host)).status(small).state == "done"


def test_a_socks_proxy_is_tried_and_an_unusable_one_is_named(monkeypatch):
    for variable in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{free_port()}")
    with pytest.raises(UnreachableError, match="refused"):
        Client("lab.invalid").list()

    monkeypatch.setenv("ALL_PROXY", "socks://127.0.0.1:1")
    with pytest.raises(ValueError, match="ALL_PROXY"):
        Client("lab.invalid")


def test_another_kind_of_server_is_told_apart(tmp_path):
    def handler(*arguments):
        return SimpleHTTPRequestHandler(*arguments, directory=tmp_path)

    (tmp_path / "sweeps").write_text("<html>")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.handle_request).start()
        with pytest.raises(UnreachableError, match="does not answer like shearsweep"):
            Client(f"127.0.0.1:{server.server_port}").list()


def test_waiting_gives_up_on_a_service_that_stays_away():
    with pytest.raises(UnreachableError, match="cannot reach"):
        Client(f"127.0.0.1:{free_port()}").wait("abc", patience=0.1)


@pytest.mark.slow
def test_a_client_set_up_by_the_environment_waits_through_a_restart(tmp_path, monkeypatch, capsys):
    data, port = tmp_path / "data", free_port()
    monkeypatch.setenv("SHEARSWEEP_URL", f"http://127.0.0.1:{port}/")
    monkeypatch.setenv("SHEARSWEEP_TOKEN", new_token(data, "ada") + "\n")
    no_cluster = "--scheduler", f"tcp://127.0.0.1:{free_port()}"  # so the sweep cannot end yet
    with ThreadPoolExecutor() as threads, Service(data, *no_cluster, port=port) as first:
        with pytest.raises(ServiceError, match="needs a token"):
            Client(token="").list()
        waiting = threads.submit(Client().wait, Client().submit(SMALL, pe=0), timeout=200)
        first.stop(signal.SIGKILL)
        until(lambda: "waiting for" in capsys.readouterr().err)

        with Service(data, port=port, workers=1):
            sweep = waiting.result()

    assert (sweep.state, sweep.owner) == ("done", "ada")
