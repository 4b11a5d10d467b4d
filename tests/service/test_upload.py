"""A user's own series, through the API."""

import gzip

import numpy as np
import pytest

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
    ours, theirs = (service.json(f"{p}/flow-curve") for p in (finished, path))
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


def test_the_upload_limit_holds_before_and_after_decompression(tmp_path):
    content = table(1)
    with Service(tmp_path / "data", "--max-upload-bytes", len(content) - 1, workers=1) as service:
        for sent in (content, gzip.compress(content)):
            reply = upload(service, [(0, "a.csv", sent)], **OPTIONS)

            assert reply.status_code == 413
            assert "--max-upload-bytes" in reply.text
