"""Reading results through the routes."""

import csv
import io

import numpy as np
import pytest
import xarray as xr

from shearsweep import analysis, colloid
from tests.service.harness import ENDLESS, SMALL, until

TABLES = {
    "cumulants?pe=8": ["stress", "count", "kappa1", "kappa4", "kappa4_err", "free_energy"],
    "distribution?pe=8": ["stress", "predicted", "predicted_err", "direct", "equilibrium"],
    "convergence?pe=8": ["window", "peak_order1", "peak_order2", "peak_order2_err"],
    "work?pe=8": ["work", "density", "density_err", "log_ratio", "log_ratio_err"],
    "flow-curve?": ["pe", "stress_mean", "viscosity", "peak_direct", "green_kubo_cutoff"],
}


def netcdf(service, path):
    reply = service.get(path)
    assert reply.status_code == 200, reply.text
    return xr.load_dataset(reply.content, engine="netcdf4", decode_timedelta=False)


def floats(values):
    return np.array(values, dtype=float)


@pytest.mark.parametrize("table", TABLES)
def test_json_csv_and_netcdf_hold_the_same_table(service, finished, table):
    as_json = service.json(f"{finished}/{table}")
    rows = list(csv.DictReader(io.StringIO(service.get(f"{finished}/{table}&format=csv").text)))
    dataset = netcdf(service, f"{finished}/{table}&format=nc")

    assert set(as_json) == set(rows[0]) == {*dataset.variables, "warnings"}
    assert as_json["partial"] is False
    assert as_json["warnings"] == dataset.attrs["warnings"].splitlines()
    for name in TABLES[table]:
        np.testing.assert_array_equal(floats(as_json[name]), dataset[name])
        np.testing.assert_array_equal(floats([row[name] or None for row in rows]), dataset[name])


def test_the_work_in_a_window_that_is_not_stored_has_the_mean_of_the_series(service, finished):
    table = netcdf(service, f"{finished}/work?pe=8&window=0.38&format=nc")
    integral = netcdf(service, f"{finished}/series.nc?pe=8")["stress_integral"]

    shares = table["density"] * table["work"].diff("work").mean()

    assert table["window"] == 0.38
    assert shares.sum() == pytest.approx(1, abs=1e-3)
    work = -8 * 6 * 8 * 19 * integral.mean().item()  # −volume · rate · ∫σ dt, over 19 samples
    assert abs((shares * table["work"]).sum() - work) < 0.38 * table["power_err"]


def test_every_parameter_reaches_the_kernel_and_the_series_is_what_it_made(service):
    system = {
        "particles": 7,
        "width": 9,
        "height": 4,
        "coupling": 2.5,
        "cutoff": None,
        "dt": 0.0005,
    }
    times = {"duration": 5400, "replicas": 18, "burn_in": 210, "sample_interval": 0.005}
    options = times | {"seed": 2**63 - 1, "observables": ["pressure"]}
    path = service.run(options | {"pe": -2.5, "system": system})

    served = netcdf(service, f"{path}/series.nc?pe=-2.5")
    expected = colloid.simulate(colloid.System(**system), -2.5, **options)

    assert served.stress.dims == ("replica", "time")
    assert served.sizes == {"replica": 18, "time": 60000}
    for name in ("stress", "stress_integral", "pressure"):
        np.testing.assert_array_equal(served[name], expected[name].astype(np.float32))
    assert (served.seed, served.cutoff, served.format_version) == (2**63 - 1, np.inf, 2)


def test_served_results_are_the_librarys_analysis_of_the_served_series(service, finished):
    def point(pe, equilibrium=None):
        data = netcdf(service, f"{finished}/series.nc?pe={pe}")
        series = analysis.Series.from_arrays(
            data.stress.values,
            stress_integral=data.stress_integral.values,
            interval=0.02,
            rate=pe,
            volume=8 * 6,
        )
        return analysis.analyze(series, equilibrium=equilibrium)

    expected = analysis.distribution(point(8, point(0)), window=0.5, order=1)
    served = service.json(f"{finished}/distribution", pe=8, window=0.5, order=1)

    for name in ("peak_predicted", "peak_predicted_err", "peak_direct", "predicted"):
        np.testing.assert_allclose(floats(served[name]), expected[name], rtol=1e-6)
    assert served["peak_predicted"] < 0


def test_results_nc_describes_itself_and_can_be_changed_by_its_owner(service, finished, tmp_path):
    whole = netcdf(service, f"{finished}/results.nc")

    assert whole.predicted.dims == ("pe", "order", "bin")
    assert whole.stress.dims == ("pe", "bin")
    assert all({"units", "long_name"} <= set(v.attrs) for v in whole.variables.values())
    assert {"sign_convention", "shearsweep_version", "seed", "request"} <= set(whole.attrs)
    assert (whole.title, whole.particles, whole.attrs["duration"]) == ("small", 13, 2400)
    np.testing.assert_array_equal(
        whole.peak_order2, floats(service.json(f"{finished}/flow-curve")["peak_order2"])
    )
    file = tmp_path / "results.nc"
    file.write_bytes(service.get(f"{finished}/results.nc").content)
    xr.Dataset({"mine": 1}).to_netcdf(file, mode="a")
    assert xr.load_dataset(file).mine == 1


def test_a_new_window_is_computed_once_from_the_stored_series(service, finished):
    service.await_rest()
    segments, results = service.files(), service.files("results")

    first = service.json(f"{finished}/cumulants", pe=8, window=0.34)
    cached = service.files("results")

    assert first["window"] == 0.34
    assert len(cached) == len(results) + 1
    assert service.json(f"{finished}/cumulants", pe=8, window=0.34) == first
    assert (service.files(), service.files("results")) == (segments, cached)


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("distribution?pe=5", 404, "pe = 0, 3, 8"),
        ("distribution?pe=3&coupling=2", 404, "coupling = 1"),
        ("distribution?pe=3&observable=energy", 404, "it has stress"),
        ("distribution", 422, "pe"),
        ("distribution?pe=nan", 422, "finite"),
        ("distribution?pe=3&order=5", 422, "exact"),
        ("distribution?pe=3&window=-1", 422, "auto"),
        ("distribution?pe=3&window=1e6", 422, "window"),
        ("distribution?pe=3&window=1e308", 422, "window"),
        ("distribution?pe=3&windw=1", 422, "windw"),
        ("figures/portrait.png", 422, "flow-curve"),
    ],
)
def test_a_bad_query_says_what_there_is(service, finished, query, status, words):
    reply = service.get(f"{finished}/{query}")

    assert reply.status_code == status
    assert words in reply.text


def test_an_unfinished_point_needs_partial_and_still_reads_once_cancelled(service):
    path = service.submit(ENDLESS | {"pe": 3, "seed": 201})
    until(lambda: all(point["progress"] > 0 for point in service.json(path)["points"]))

    for table in ("distribution?pe=3", "flow-curve", "results.nc", "series.nc?pe=3"):
        refused = service.get(f"{path}/{table}")
        assert refused.status_code == 409
        assert "partial=true" in refused.text
    assert service.json(f"{path}/distribution", pe=3, partial=True)["partial"] is True
    service.post(f"{path}/cancel")
    curve = service.json(f"{path}/flow-curve", partial=True)

    assert (curve["pe"], curve["partial"]) == ([0, 3], True)
    assert curve["stress_mean"][1] < -3 * curve["stress_mean_err"][1]
    assert netcdf(service, f"{path}/series.nc?pe=3&partial=true").sizes["time"] > 0
    service.delete(path)


def test_finished_points_can_be_read_while_others_wait(service, finished):
    path = service.submit(SMALL | {"pe": {"start": 3, "stop": 3000, "step": 5}})

    assert service.json(f"{path}/cumulants", pe=8) == service.json(f"{finished}/cumulants", pe=8)
    assert service.json(path)["state"] == "running"
    service.delete(path)


def test_a_grid_gives_each_system_its_own_rest_point_and_results_a_dimension(service, finished):
    system = SMALL["system"] | {"coupling": [1, 0.5], "cutoff": [3, None]}
    path = service.run(SMALL | {"pe": 8, "system": system})

    curve, whole = service.json(f"{path}/flow-curve"), netcdf(service, f"{path}/results.nc")
    one = service.json(f"{path}/distribution", pe=8, coupling=0.5, cutoff="null")

    rows = list(zip(curve["coupling"], curve["cutoff"], curve["pe"], strict=True))
    assert rows == [(g, c, pe) for g in (1, 0.5) for c in (3, None) for pe in (0, 8)]
    assert whole.predicted.dims == ("coupling", "cutoff", "pe", "order", "bin")
    assert whole.stress.dims == ("coupling", "cutoff", "pe", "bin")
    assert one["peak_direct"] == curve["peak_direct"][-1]
    assert one["peak_direct"] == whole.peak_direct.sel(coupling=0.5, cutoff=np.inf, pe=8)
    assert curve["peak_direct"][1] == service.json(f"{finished}/flow-curve")["peak_direct"][2]
    ambiguous = service.get(f"{path}/distribution?pe=8&cutoff=3")
    assert (ambiguous.status_code, ambiguous.json()["detail"][0]["loc"][1]) == (422, "coupling")
    assert "coupling 0.5" in service.get(f"{path}/figures/flow-curve.csv").text


def test_another_observable_names_the_axis_and_leaves_the_stress_as_it_was(service, finished):
    path = service.run(SMALL | {"observables": ["energy"]})

    energy = service.json(f"{path}/distribution", pe=8, observable="energy")

    assert "stress" not in energy
    assert min(energy["energy"]) < energy["peak_direct"] < max(energy["energy"])
    assert energy["peak_direct"] > 0
    assert service.json(f"{path}/flow-curve") == service.json(f"{finished}/flow-curve")


def test_without_interactions_the_results_are_nulls_and_a_warning(service):
    path = service.run(SMALL | {"pe": 3, "system": SMALL["system"] | {"coupling": 0}})

    result = service.json(f"{path}/distribution", pe=3)

    assert result["peak_predicted"] is None
    assert result["warnings"]


def test_warnings_can_be_had_as_records(service, finished):
    route = f"{finished}/figures/distributions.json"
    texts = service.json(route, order="exact", window=16)["warnings"]
    records = service.json(route, order="exact", window=16, warnings="records")["warnings"]

    assert [record["text"] for record in records] == texts
    few = next(record for record in records if "effective" in record["numbers"])
    assert few["kind"] == "noise"
    assert (few["pe"], few["text"]) == ([3, 8], f"At Pe = 3, 8: {few['sentence']}")
    assert "(about {} to {})".format(*map(round, few["numbers"]["effective"])) in few["sentence"]


def test_only_a_long_time_step_brings_the_warning_about_kicks(service):
    def warnings(dt):
        path = service.run(SMALL | {"pe": 3, "system": SMALL["system"] | {"dt": dt}})
        return " ".join(service.json(f"{path}/distribution", pe=3)["warnings"])

    assert "dt = 0.02 is too large" in warnings(0.02)
    assert "kicks" not in warnings(0.001)


@pytest.mark.parametrize(
    "name", ["paths", "cumulants", "flow-curve", "distributions", "work", "thermodynamics"]
)
def test_each_figure_comes_as_a_picture_and_as_its_numbers(service, finished, name):
    picture = service.get(f"{finished}/figures/{name}.png?window=0.5")
    numbers = service.get(f"{finished}/figures/{name}.csv?window=0.5")

    assert picture.content.startswith(b"\x89PNG")
    assert len(numbers.text.splitlines()) > 3


def test_a_name_stays_text_in_figures_files_and_download_names(service, finished):
    name = '=cmd|"$\\frac{$</svg>\r\nSet-Cookie: a=b\0 ../é'
    path = service.run(SMALL | {"name": name})

    svg, pdf = (service.get(f"{path}/figures/flow-curve.{kind}") for kind in ("svg", "pdf"))
    disposition = service.get(f"{path}/results.nc").headers["Content-Disposition"]

    assert service.json(path)["name"] == name
    assert svg.text.count("</svg>") == 1
    assert pdf.content.startswith(b"%PDF")
    stem = f"cmd-frac-svg-Set-Cookie-a-b-{path[-12:-6]}"
    assert disposition == f'attachment; filename="{stem}-results.nc"'


def test_each_view_has_a_file_name_of_its_own(service, finished):
    si = "size_m=1e-6&drag_kg_s=1e-8&temperature_k"
    views = "", "pe=3", "pe=3&pe=8", "window=0.5", f"{si}=300", f"{si}=310", "cutoff=3"
    replies = [service.get(f"{finished}/flow-curve?format=csv&{view}") for view in views]

    names = [reply.headers["Content-Disposition"].split('"')[1] for reply in replies]

    assert len(set(names)) == len(views)
    assert names[2] == f"small-{finished[-12:-6]}-pe3-pe8-flow-curve.csv"
