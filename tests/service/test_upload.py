"""A user's own series, through the API."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from shearsweep import analysis
from shearsweep_service import Client
from shearsweep_worker.storage.files import DataFolder
from tests.core.readers import writers
from tests.service.harness import Service

OPTIONS = {"volume": 2, "kt": 1}


def table(seed, mean=0.0, rows=3000):
    noise = np.random.default_rng(seed).normal(size=(2, rows))
    lines = [f"{0.1 * i:.1f},{mean + a},{5 + b}" for i, (a, b) in enumerate(noise.T)]
    return "\n".join(["time,pxy,density", *lines, ""]).encode()


def upload(service, files, **fields):
    parts = [("files", (name, content)) for _, name, content in files]
    return service.post(
        "/sweeps/upload", files=parts, data={"rates": [f[0] for f in files]} | fields
    )


def test_our_own_series_uploaded_again_give_the_sweeps_results(service, finished):
    files = [(pe, "s.nc", service.get(f"{finished}/series.nc?pe={pe}").content) for pe in (0, 3, 8)]

    reply = upload(service, files, name="again")

    assert reply.status_code == 202, reply.text
    path = reply.headers["Location"]
    assert service.wait(path)["name"] == "again"
    # series.nc has no features, which close a sweep's automatic window and sharpen its viscosity.
    ours, theirs = (service.json(f"{p}/flow-curve", window=0.3) for p in (finished, path))

    def plain(row):
        data = xr.load_dataset(files[row][2], engine="netcdf4", decode_timedelta=False)
        return analysis.Series.from_arrays(
            data.stress.values,
            stress_integral=data.stress_integral.values,
            interval=data.sample_interval,
            rate=ours["pe"][row],
            volume=data.volume,
        )

    rest = analysis.analyze(plain(0))
    points = [rest, *(analysis.analyze(plain(row), equilibrium=rest) for row in (1, 2))]
    misses = np.subtract(theirs["viscosity"], ours["viscosity"]) / theirs["viscosity_err"]
    assert (abs(misses) < 3).all()
    ours["viscosity"] = analysis.flow_curve(points)["viscosity"].values
    for name in ("pe", "stress_mean", "viscosity", "peak_order2", "peak_order2_err"):
        np.testing.assert_allclose(theirs[name], ours[name], rtol=1e-6, atol=1e-12)


def test_text_files_become_a_sweep_that_every_route_serves_and_delete_frees(service):
    before = service.files("recordings")
    files = [
        (0, "../../rest.csv", table(1)),
        (0.5, "a.csv", table(2, -0.1)),
        (0.5, "b.csv.gz", gzip.compress(table(3, -0.1, rows=2000))),
    ]
    path = upload(service, files, observable_column="density", skip="", **OPTIONS).headers[
        "Location"
    ]

    assert [point["pe"] for point in service.wait(path)["points"]] == [0, 0.5]
    curve = service.json(f"{path}/flow-curve")
    assert abs(curve["stress_mean"][1] + 0.1) < 4 * curve["stress_mean_err"][1]
    (observable,) = service.json(path)["observables"]
    assert service.json(f"{path}/distribution", pe=0.5, observable=observable)["peak_direct"] > 4
    for route in ("cumulants?pe=0.5&window=0.7", "convergence?pe=0.5", "series.nc?pe=0.5"):
        assert service.get(f"{path}/{route}").status_code == 200
    for route in ("results.nc", "figures/distributions.png"):
        assert service.get(f"{path}/{route}").status_code == 200
    assert not list(service.data.parent.rglob("rest.csv"))
    service.delete(path)
    assert service.files("recordings") == before


@pytest.mark.parametrize(
    ("files", "fields", "words"),
    [
        ([(0, "bad.csv", table(1).replace(b"\n0.5,", b"\n0.5,x"))], OPTIONS, "bad.csv, line 7"),
        ([(4, "a.csv", table(1))], OPTIONS, "rate 0"),
        ([(0, "a.csv", table(1))], {"kt": 1}, "volume"),
        ([(0, "a.csv", table(1))], OPTIONS | {"rates": [0, 1]}, "one rate for each file"),
        ([(0, "a.csv", table(1))], OPTIONS | {"colum": "pxy"}, "colum"),
    ],
)
def test_a_bad_upload_names_its_cause_and_stores_nothing(service, files, fields, words):
    before = service.files("recordings")

    reply = upload(service, files, **fields)

    assert reply.status_code == 422
    assert words in reply.text
    assert service.files("recordings") == before


def test_files_that_state_their_rates_need_no_field_and_the_sweep_says_what_was_taken(service):
    rest = writers.script(writers.run())
    sheared = writers.script("fix f all deform 1 xy erate 0.5", writers.run())
    files = [("files", (name, log)) for name, log in (("rest.log", rest), ("shear.log", sheared))]

    def post(**fields):
        return service.post("/sweeps/upload", files=files, data=fields)

    sweep = post().json()
    assert [point["pe"] for point in sweep["points"]] == [0, 0.5]
    assert "volume 120, from the box in rest.log" in sweep["request"]["sources"]
    assert "recorded at rate 0.5, not 2" in post(rates=["", 2]).text
    overruled = post(rates=["", 2], overrule=True).json()
    assert [point["pe"] for point in overruled["points"]] == [0, 2]
    for each in (sweep, overruled):
        service.delete(each["links"]["self"])


def test_features_are_stored_with_an_upload(service):
    before = set(service.data.glob("recordings/*"))

    sweep = Client(service.url).upload(
        {0: {"pxy": writers.XZ, "a": writers.YZ, "b": writers.NORMAL}},
        features=["b", "a"],
        interval=0.1,
        **OPTIONS,
    )

    assert service.wait(sweep.links["self"])["request"]["features"] == ["b", "a"]
    (stored,) = set(service.data.glob("recordings/*")) - before
    part = DataFolder(stored).read("stress.0.nc")
    np.testing.assert_equal(part.features.values[:, 0], [writers.NORMAL, writers.YZ])


@pytest.mark.slow
def test_the_client_uploads_datasets_tables_and_arrays(service):
    client, time = Client(service.url), 0.1 * np.arange(200)
    stress = np.random.default_rng(0).normal(size=(6, 200))
    array = xr.DataArray(stress, {"time": time}, ("replica", "time"))
    series = {
        0: stress,
        1: array.to_dataset(name="pxy"),
        2: array,
        3: list(stress),
        4: [pd.DataFrame({"pxy": row}, pd.Index(time, name="time")) for row in stress],
        5: stress.tolist(),
    }

    sweep = client.wait(client.upload(series, interval=0.1, **OPTIONS), progress=False)

    for rate in series:
        np.testing.assert_equal(client.series(sweep, pe=rate).stress.values, stress)
    with pytest.raises(TypeError, match="give real numbers over time"):
        client.upload({0: np.zeros((2, 2, 2))})


def test_the_limits_on_bytes_disk_and_files_hold_and_nothing_stays(tmp_path):
    content, long = table(1), gzip.compress(b"pxy\n" + b"1\n2\n" * 40_000)
    limits = "--max-upload-bytes", 200_000, "--max-disk-bytes", 150_000, "--max-upload-files", 3
    uploads = [
        ([content * 2], "--max-upload-bytes"),
        ([gzip.compress(content * 2)], "--max-upload-bytes"),
        ([long], "--max-disk-bytes"),  # while it is read
        ([content], "--max-disk-bytes"),  # before it is stored
        ([table(1, rows=50)] * 4, "--max-upload-files"),
    ]
    with Service(tmp_path / "data", *limits, workers=1) as service:
        for contents, flag in uploads:
            files = [(0, "a.csv", sent) for sent in contents]
            reply = upload(service, files, interval=0.1, **OPTIONS)

            assert (reply.status_code, flag in reply.text) == (413, True), reply.text
        assert not [*service.files("recordings"), *service.data.glob("scratch/upload-*")]


def test_control_characters_in_a_name_are_spelled_out(service):
    parts = [("files", ("rest.csv", table(1, rows=300) + b"30.0,0."))]
    asked = service.http.build_request(
        "POST", "/sweeps/upload", files=parts, data=OPTIONS | {"rates": 0, "column": "pxy"}
    )
    body = asked.read().replace(b"rest.csv", b"r\x07\x1b[2J\x7ft")

    reply = service.post("/sweeps/upload", content=body, headers=asked.headers)

    assert reply.status_code == 202, reply.text
    service.wait(path := reply.headers["Location"])
    text = service.get(f"{path}/flow-curve?format=csv").text
    assert r"r\x07\x1b[2J\x7ft" in text
    assert "".join(text.splitlines()).isprintable()


def test_the_page_has_a_table_read_with_the_line_of_each_row(service):
    def post(content):
        return service.post("/table", files={"file": ("u.csv", content)}, data={"columns": [*"ru"]})

    table = post("energy;r\r\n\r\n4;0,5\r\n0;1\r\n".encode("utf-16")).json()
    refusal = post(b"r,u\nn/a,4\n1,0\n")

    assert table == {"columns": {"r": [0.5, 1], "u": [4, 0]}, "lines": [3, 4]}
    assert (refusal.status_code, "u.csv, line 2" in refusal.text) == (422, True)


@pytest.mark.parametrize("kind", writers.OUTWARD)
def test_an_upload_cannot_read_the_servers_files(service, tmp_path, kind):
    reply = upload(service, [(0, "mine.h5", writers.referring(kind, tmp_path))], **OPTIONS)

    assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["body", "files"])
    assert "nothing outside its own file" in reply.text


@pytest.mark.slow
def test_a_small_file_cannot_fill_the_memory(service):
    reply = upload(service, [(0, "echo.xlsx", writers.echoing_xlsx())], **OPTIONS)

    assert reply.status_code == 422
    assert "over 800 MB of memory" in reply.text
