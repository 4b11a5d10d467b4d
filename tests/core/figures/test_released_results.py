"""A results.nc that a user downloaded from an earlier release can still be drawn.

Each file in the archive is from that release's own `shearsweep run`, on 13 particles. The grids
have the couplings 0.25 and 1, and the first of those has a warning about kicks.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from shearsweep import figures, results_file
from tests.service.harness import in_process

OF_FIRST = {"flow-curve", "distributions", "cumulants", "viscosity"}


@pytest.fixture(autouse=True)
def _among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(Path(__file__).with_name("released-results.zip")) as archive:
        archive.extractall()


def drawn(stem):
    return {path.stem.removeprefix(f"{stem}-") for path in Path().glob(f"{stem}-*.svg")}


def plotted(name, file, quantity):
    return figures.numbers(name, file).to_dataframe().query(f"quantity == '{quantity}'")


def test_draw_makes_what_a_file_of_the_first_version_can_give_and_names_the_rest():
    every = in_process("draw", "0.1.0.nc", "--out", "old.svg")
    paths = in_process("draw", "0.1.0.nc", "--figure", "paths")

    assert (every.returncode, drawn("old")) == (0, OF_FIRST)
    assert (
        "0.1.0.nc lacks the numbers for paths, convergence, correlation, work, thermo"
        in every.stdout
    )
    assert paths.returncode == 2
    assert "cannot draw paths: these results lack the numbers" in paths.stderr


@pytest.mark.parametrize(("file", "points"), [("0.1.0.nc", 3), ("0.2.0-grid.nc", 4)])
def test_its_run_is_repeated_by_eulers_rule_with_a_warning_of_the_versions(file, points):
    planned = in_process("run", file, "--dry-run", "--json")
    written_up = in_process("methods", file)

    assert len(json.loads(planned.stdout)["points"]) == points
    assert f"{file} is from shearsweep {file[:5]} with version" in planned.stderr
    assert results_file.request_of(xr.load_dataset(file))["system"]["scheme"] == "euler"
    assert (written_up.returncode, "earlier release" in written_up.stderr) == (2, True)


def test_its_figures_hold_its_own_numbers_and_no_others():
    stored = xr.load_dataset(file := "0.1.0.nc")

    peaks = plotted("flow-curve", file, "peak_order2")
    density = plotted("distributions", file, "predicted_order2").query("pe == 8")
    viscosities = figures.numbers("viscosity", file)

    np.testing.assert_array_equal(peaks.y, stored.peak_order2)
    np.testing.assert_array_equal(peaks.y_err, stored.peak_order2_err)
    assert len(density) > 20
    assert set(density.y) <= set(stored.predicted.sel(pe=8, order=2).values)
    assert set(viscosities["quantity"].values) == {"viscosity_direct", "viscosity_green_kubo"}
    assert set(viscosities["y"].values) == set(stored.viscosity.values)


def test_each_system_of_its_grid_is_shifted_from_its_own_peak_at_rest():
    stored = xr.load_dataset(file := "0.1.0-grid-energy.nc")

    shifted = plotted("distributions", file, "shifted_equilibrium")

    for coupling in (0.25, 1):
        own = shifted[shifted.label == f"coupling {coupling}"]
        rest, driven = (own[own.pe == pe].x.to_numpy() for pe in (0, 8))
        shift = stored.peak_direct.sel(coupling=coupling).diff("pe").item()
        np.testing.assert_allclose(driven - rest, shift, atol=1e-9)


@pytest.mark.parametrize("file", ["0.1.0-grid-energy.nc", "0.2.0-grid.nc"])
def test_warnings_that_were_stored_as_text_reach_the_foot_with_their_places(file):
    (foot,) = figures.draw("flow-curve", file).texts

    assert "with coupling 0.25: at pe = 0, 8: too many large kicks" in foot.get_text().lower()
    assert "coupling 1" not in foot.get_text()


def test_a_file_of_the_second_version_gives_all_but_two_figures_and_goes_over_one_of_the_first():
    every = in_process("draw", "0.2.0-grid.nc", "--out", "new.svg")
    both = in_process("draw", "0.2.0-grid.nc", "0.1.0.nc", "--out", "both.svg")

    others = {"work", "moduli", *figures.OF_CYCLES}
    assert (every.returncode, drawn("new")) == (0, set(figures.FIGURES) - others)
    assert "lacks the numbers for work, moduli: " in every.stdout
    assert (both.returncode, drawn("both")) == (0, OF_FIRST)


def test_the_second_version_keeps_its_direct_viscosity_its_power_and_its_plain_exact_average():
    stored = xr.load_dataset(file := "0.2.0-grid.nc").sel(coupling=1, pe=8)

    def drawn_at_8(name, quantity):
        table = figures.numbers(name, file, order="exact").to_dataframe()
        return table.query(f"quantity == '{quantity}' and label == 'coupling 1' and pe == 8")

    exact = drawn_at_8("distributions", "predicted_exact").dropna(subset="y")
    assert drawn_at_8("viscosity", "viscosity_direct").y.item() == stored.viscosity
    assert drawn_at_8("thermodynamics", "power").y.item() == stored.power
    assert len(exact) > 20
    assert set(exact.y) <= set(stored.distribution_predicted_exact.values)
    assert set(exact.window) == {stored.plain_window.item()}
    assert in_process("draw", file, "--order", "exact", "--out", "exact.svg").returncode == 0
