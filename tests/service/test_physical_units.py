"""Results in SI, against a calculation by hand.

With λ = 2 µm, T = 300 K and a drag of 2e-8 kg/s: kT = 4.141947e-21 J, D = kT/drag = 2.0709735e-13
m²/s, and the unit of time λ²/D = 19.314588 s. That of stress is kT/λ² = 1.03548675e-9 N/m in a
plane, and kT/λ³ = 5.17743375e-4 Pa in space. That of viscosity is the drag, or drag/λ = 0.01 Pa s.
"""

import csv

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from shearsweep import figures, models
from shearsweep.analysis.tabulate.physical import in_si
from shearsweep.dimensions import Scales, symbol
from shearsweep_service import Client
from shearsweep_service.cli import main
from tests.service.harness import in_process, shearsweep

SCALES = {"size_m": 2e-6, "temperature_k": 300, "drag_kg_s": 2e-8}
TIME, STRESS, VISCOSITY = 19.314588, 1.03548675e-9, 2e-8


@pytest.fixture(scope="module")
def reduced(service, finished):
    return Client(service.url).results(finished[-12:])


def test_every_field_of_a_flat_colloid_has_its_unit(service, finished, reduced):
    physical = Client(service.url).results(finished[-12:], **SCALES)

    for name, factor, unit in [
        ("stress", STRESS, "N/m"),
        ("peak_order2_err", STRESS, "N/m"),
        ("viscosity", VISCOSITY, "N s/m"),
        ("relaxation_time", TIME, "s"),
        ("predicted", 1 / STRESS, "m/N"),
        ("power", 1 / TIME, "kT/s"),
        ("density", 2.5e11, "1/m^2"),
        ("convergence_window", TIME, "s"),
        ("convergence_closed_kappa2_slope", 1 / STRESS, "kT^2 m/N"),
        ("correlation_running_integral", STRESS**2 * TIME, "N^2 s/m^2"),
        ("correlation_running_viscosity", VISCOSITY, "N s/m"),
        ("mean_best", STRESS, "N/m"),
        ("shift_best_err", STRESS, "N/m"),
        ("relative_entropy", 1, "1"),
        ("work_window", TIME, "s"),
        ("work_density", 1, "1/kT"),
        ("paths_lag", TIME, "s"),
        ("kappa2", 1, "kT^2"),
        ("departure", 1, "1"),
    ]:
        np.testing.assert_allclose(physical[name].values, factor * reduced[name].values, rtol=1e-7)
        assert physical[name].units == unit
    np.testing.assert_allclose(physical["drive"], np.array([0, 3, 8]) / TIME, rtol=1e-7)
    left = {name for name, each in physical.variables.items() if each.attrs["units"] == "reduced"}
    assert left == {"pe", "packing_fraction"}
    with pytest.raises(ValueError, match="cannot show"):
        figures.draw("viscosity", [physical, reduced])


def test_the_density_of_the_work_stays_per_kt(service, finished):
    plain, physical = (service.json(f"{finished}/work", pe=8, **each) for each in ({}, SCALES))

    for name in ("work", "density", "density_err", "log_ratio", "relative_entropy"):
        assert physical[name] == plain[name]
    assert (physical["units"]["work"], physical["units"]["density"]) == ("kT", "1/kT")
    for name, factor in (("window", TIME), ("power", 1 / TIME)):
        assert physical[name] == pytest.approx(factor * plain[name])
    assert physical["drive"] == pytest.approx(8 / TIME)


def test_in_space_stress_is_in_pascals_and_a_swimmer_has_a_speed_and_a_force(reduced):
    colloid, active, scales = models.get("colloid"), models.get("active"), Scales(**SCALES)

    deep = in_si(reduced, colloid.physical_dimensions(colloid.parameters(depth=20)), scales)
    swimming = active.physical_dimensions(active.parameters())

    np.testing.assert_allclose(deep.stress_mean, 5.17743375e-4 * reduced.stress_mean)
    np.testing.assert_allclose(deep.viscosity, 0.01 * reduced.viscosity)
    assert (deep.stress_mean.units, deep.viscosity.units) == ("Pa", "Pa s")
    assert [(symbol(swimming[n]), scales.unit(swimming[n])) for n in ("drive", "slowdown")] == [
        ("m/s", pytest.approx(2e-6 / TIME, rel=1e-7, abs=0)),
        ("N", pytest.approx(2.0709735e-15, rel=1e-7, abs=0)),
    ]
    for model, system in ((colloid, colloid.parameters(depth=20)), (active, active.parameters())):
        assert {o.name for o in model.observables(system)} < set(model.physical_dimensions(system))


def test_tables_figures_and_the_terminal_state_the_units(service, finished, tmp_path):
    table = service.json(f"{finished}/correlation", pe=8, **SCALES)
    heading = service.get(f"{finished}/flow-curve", params=SCALES | {"format": "csv"}).text
    drawn = service.json(f"{finished}/figures/viscosity.json", **SCALES)
    plain, seen = (service.json(f"{finished}/structure", pe=8, **each) for each in ({}, SCALES))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SCALES.items()]
    fetch = ["fetch", finished[-12:], "--url", service.url, "--out", str(tmp_path / "si.nc")]
    printed = CliRunner().invoke(main, [*fetch, "--figures", "none", *flags]).stdout

    assert (table["pe"], table["drive"]) == (8, pytest.approx(8 / TIME))
    assert (table["units"]["lag"], table["lag"][1]) == ("s", pytest.approx(0.02 * TIME))
    assert ",viscosity [N s/m]," in heading.splitlines()[0]
    assert (drawn["x"][0], drawn["x_units"][0]) == (pytest.approx(3 / TIME), "1/s")
    np.testing.assert_allclose(seen["r"], 2e-6 * np.array(plain["r"]))
    np.testing.assert_allclose(seen["density_err"], 2.5e11 * np.array(plain["density_err"]))
    assert printed.splitlines()[2].split()[:4] == ["1/s", "N/m", "N", "s/m"]
    (axes,) = figures.draw("viscosity", tmp_path / "si.nc").axes
    assert (axes.get_xlabel(), axes.get_ylabel()[-7:]) == ("Shear rate (1/s)", " N s/m)")
    assert "--drag-kg-s too" in CliRunner().invoke(main, [*fetch, *flags[:2]]).stderr
    assert "must be from" in CliRunner().invoke(main, [*fetch, *flags, "--size-m=nan"]).stderr


def test_every_download_records_the_three_constants(service, finished):
    def got(route, **query):
        return service.get(f"{finished}/{route}", params=SCALES | query)

    for route in ("flow-curve", "structure", "figures/viscosity.json"):
        assert got(route, pe=8).json().items() >= SCALES.items()
    for reply in (got("work", pe=8, format="csv"), got("figures/snapshot.csv")):
        row = next(csv.DictReader(reply.text.splitlines()))
        assert {name: float(row[name]) for name in SCALES} == SCALES
    assert xr.load_dataset(got("figures/work.nc").content).attrs.items() >= SCALES.items()
    for kind in ("png", "svg", "pdf"):
        assert b"2e-06 m, a temperature of 300 K" in got(f"figures/viscosity.{kind}").content


def test_the_methods_speak_si(service, finished):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SCALES.items()]

    text = in_process("methods", finished[-12:], "--url", service.url, *flags).stdout

    for fact in (
        *("length of 2×10⁻⁶ m, a temperature of 300 K and a drag coefficient of 2×10⁻⁸ kg/s",),
        *("time 19.31 s and that of the stress 1.035×10⁻⁹ N/m",),
        *("rate was 0, 0.1553 and 0.4142 s⁻¹",),
        *("a time of 77.26 s ", "step was 0.03863 s.", "0.3863 s apart", "was 46360 s."),
    ):
        assert fact in text


@pytest.mark.parametrize(
    ("query", "field"),
    [({"size_m": 1e-6}, "temperature_k"), (SCALES | {"drag_kg_s": 0}, "drag_kg_s")],
)
def test_a_missing_or_wrong_scale_is_named(service, finished, query, field):
    reply = service.get(f"{finished}/flow-curve", params=query)

    assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["query", field])


def test_a_model_without_such_units_or_a_stress_says_so(service):
    path = service.run({"model": "langevin", "pe": 1, "duration": 2000})

    refused = service.get(f"{path}/flow-curve", params=SCALES)

    assert (refused.status_code, "'langevin' has no units" in refused.text) == (422, True)
    assert service.get(f"{path}/figures/viscosity.png").status_code == 404
    offered = {item["name"] for item in service.json("/models")["items"] if item["physical_units"]}
    assert offered == {"colloid", "active"}


def test_a_model_that_leaves_out_a_dimension_is_refused_by_its_name(monkeypatch, tmp_path):
    only_drive = {"drive": (0, 0, -1)}
    monkeypatch.setattr(type(models.get("colloid")), "physical_dimensions", lambda *_: only_drive)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SCALES.items()]
    run = ["run", "--pe", "1", "--dry-run", "--out", str(tmp_path / "si.nc"), *flags]

    refused = CliRunner().invoke(main, run)

    assert (refused.exit_code, "no physical dimension for 'stress'" in refused.stderr) == (2, True)


def test_a_run_of_flat_and_deep_systems_in_si_is_refused_before_it_starts(tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SCALES.items()]
    run = ["run", "--pe", "1", "--depth", "null,20", "--out", str(tmp_path / "si.nc")]

    refused = shearsweep(*run, "--duration", 40, "--burn-in", 1, "--particles", 2, *flags)

    assert (refused.returncode, "as 2-D and 3-D do" in refused.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []
