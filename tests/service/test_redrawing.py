"""Figures from a downloaded results.nc, and the warnings that go with whatever shows a number."""

import json
import warnings
from contextlib import closing

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from shearsweep import figures
from shearsweep.caveats import as_attrs, note
from shearsweep_service import Client
from shearsweep_service.cli import main
from shearsweep_service.client import ResultWarning
from shearsweep_service.results.stack import Layout, Stack
from shearsweep_service.sweeps.status import PointStatus
from tests.service.harness import SMALL

FEW = "The exact average is left out"


@pytest.fixture(scope="module")
def client(service):
    return Client(service.url)


@pytest.fixture(scope="module")
def grid(service, finished):
    """It shares its series with the tests of grids."""
    return service.run(SMALL | {"pe": 8, "system": SMALL["system"] | {"coupling": [0.25, 1]}})


def download(service, path, file):
    file.write_bytes(service.get(path).content)
    return file


@pytest.mark.parametrize("name", [x for x in figures.FIGURES if x not in figures.OF_CYCLES])
def test_a_download_gives_the_numbers_and_warnings_of_the_served_figure(
    service, client, grid, name
):
    served = service.json(f"{grid}/figures/{name}.json", order="exact", scale="log")

    again = figures.numbers(name, client.results(grid[-12:]), order="exact", scale="log")

    assert again.attrs["warnings"].splitlines() == served["warnings"]
    for column in ("label", "quantity", "x_name"):
        assert again[column].values.tolist() == served[column]
    for column in ("pe", "window", "x", "y", "y_err"):
        np.testing.assert_array_equal(again[column], np.array(served[column], float))


def test_the_command_draws_the_served_picture_and_overlays_files(service, finished, grid, tmp_path):
    file = download(service, f"{finished}/results.nc", tmp_path / "small.nc")
    other = download(service, f"{grid}/results.nc?coupling=0.25", tmp_path / "weak.nc")

    def draw(*arguments):
        return CliRunner().invoke(main, ["draw", *map(str, arguments)], catch_exceptions=False)

    alone = draw(file, "--figure", "convergence", "--order", "exact", "--format", "svg")
    both = draw(file, other, "--figure", "viscosity", "--out", tmp_path / "both")
    wrong = draw(file, "--figure", "structure")

    served = service.get(f"{finished}/figures/convergence.svg?order=exact").content
    assert (tmp_path / "small-convergence.svg").read_bytes() == served
    assert (both.exit_code, (tmp_path / "both-viscosity.png").exists()) == (0, True)
    assert "small-convergence.svg" in alone.stdout
    assert (wrong.exit_code, "structure.nc" in wrong.stderr) == (2, True)
    assert "no netCDF" in draw(tmp_path / "both-viscosity.png").stderr


def test_overlaid_sweeps_are_labelled_by_name_or_else_by_what_differs(client, finished, grid):
    usual, weak = client.results(finished[-12:]), client.results(grid[-12:], coupling=0.25)
    weak = weak.isel(coupling=0, drop=True)

    def labels(*sweeps):
        return list(dict.fromkeys(figures.numbers("viscosity", sweeps)["label"].values))

    assert labels(usual, weak) == ["coupling 1", "coupling 0.25"]
    assert labels(usual, weak.assign_attrs(title="weak")) == ["small", "weak"]
    assert labels(usual, usual.assign_attrs(seed=7)) == ["seed 0", "seed 7"]
    assert labels(usual.assign_attrs(comment="notes"), weak) == ["coupling 1", "coupling 0.25"]
    periodic = usual.assign_attrs(boundary="periodic")
    assert labels(usual, periodic) == ["boundary walls", "boundary periodic"]
    assert labels(usual, usual.sel(pe=8)) == ["Pe 0, 3, 8", "Pe 8"]
    assert labels(usual, usual) == ["sweep 1", "sweep 2"]
    skips = [usual.assign_attrs(request=json.dumps({"skip": skip})) for skip in (0, 10)]
    assert labels(*skips) == ["skip 0", "skip 10"]
    uploads = [usual.assign_attrs(request=json.dumps({"files": [x]})) for x in ("a.log", "b.log")]
    assert labels(*uploads) == ["a.log", "b.log"]
    with pytest.raises(ValueError, match=r"get them with window=0\.5"):
        figures.draw("flow-curve", usual, window=0.5)
    with pytest.raises(ValueError, match=r"Client\.results"):
        figures.draw("flow-curve", client.flow_curve(finished[-12:]))


@pytest.mark.parametrize("name", ["structure", "snapshot"])
def test_the_particles_are_drawn_again_from_their_downloads(service, finished, name, tmp_path):
    route = "structure?pe=8&format=nc" if name == "structure" else "figures/snapshot.nc"
    file = download(service, f"{finished}/{route}", tmp_path / "file.nc")

    again = figures.render(figures.draw(name, file), "png")

    assert again == service.get(f"{finished}/figures/{name}.png").content


def test_the_exact_average_brings_its_warning_to_notebook_figure_and_terminal(
    service, client, finished, tmp_path
):
    sweep, flags = finished[-12:], ["--url", service.url, "--out", str(tmp_path / "a.nc")]

    def fetch(*more):
        command = ["fetch", sweep, *flags, "--figures", "none", "--window", "10", *more]
        with warnings.catch_warnings(action="error", category=ResultWarning):
            return CliRunner().invoke(main, command, catch_exceptions=False).stdout

    with pytest.warns(ResultWarning, match=FEW) as caught:
        client.distribution(sweep, pe=8, window=10, order="exact")
    printed = fetch("--order", "exact")
    foot = figures.draw("flow-curve", tmp_path / "a.nc", order="exact").texts[0].get_text()

    assert caught[0].filename == __file__
    assert (printed.count(FEW), foot.count(FEW), fetch().count(FEW)) == (1, 1, 0)
    assert FEW in str(json.loads(fetch("--order", "exact", "--json"))["flow_curve"]["warnings"])


def test_route_client_and_command_give_one_bare_column_and_pass_its_warnings_on(
    service, client, finished, tmp_path
):
    file = download(service, f"{finished}/results.nc?window=10", tmp_path / "a.nc")
    query = {"window": 10, "order": "exact", "figure_width": "8.6cm", "bare": True}
    flags = "--figure=flow-curve", "--order=exact", "--width=8.6cm", "--bare", "--format=svg"

    with pytest.warns(ResultWarning, match=FEW):
        picture = client.figure(finished[-12:], format="svg", **query)
    drawn = CliRunner().invoke(main, ["draw", str(file), *flags])
    refused = service.get(f"{finished}/figures/viscosity.png?figure_width=8.6")

    assert picture.content == (tmp_path / "a-flow-curve.svg").read_bytes()
    assert b'width="243.779528pt"' in picture.content
    assert (FEW in drawn.stdout, FEW.encode() in picture.content) == (True, False)
    assert (refused.status_code, refused.json()["detail"][0]["loc"][1]) == (422, "figure_width")


def test_what_is_said_of_a_whole_sweep_reaches_its_figures(client, finished):
    results: xr.Dataset = client.results(finished[-12:])
    lacking = results.assign_attrs(as_attrs([note("Pe 9 failed.")], "sweep_")).assign(partial=True)

    words = [text.get_text() for text in figures.draw("viscosity", lacking).texts]

    assert results.attrs["sweep_warnings"] == ""
    assert "Pe 9 failed." in words[0]
    assert words[1] == "small (partial)"


def test_a_point_that_one_system_lacks_is_not_drawn_for_it(client, finished, tmp_path):
    whole = client.results(finished[-12:]).drop_vars("partial")
    systems = {3.0: [0, 3, 8], None: [0, 8]}
    places = [PointStatus(pe, {"cutoff": key}) for key, rates in systems.items() for pe in rates]
    with closing(Stack(tmp_path)) as stack:
        for rates in systems.values():
            stack.add(whole.sel(pe=rates))
        ragged = stack.dataset(Layout.of(places, "colloid"))

    table = figures.numbers("flow-curve", ragged).to_dataframe()

    drawn = {label: set(rows.pe) for label, rows in table.groupby("label")}
    assert drawn == {"cutoff 3": {0, 3, 8}, "cutoff null": {0, 8}}
