"""Text in a flow curve reaches every format, on a grid with a missing point too."""

import csv
import io
from contextlib import closing

import pytest
import xarray as xr

from shearsweep import analysis
from shearsweep_service.results.stack import Layout, Stack
from shearsweep_service.results.tables import as_csv, as_json
from shearsweep_service.sweeps.status import PointStatus
from tests.core.analysis.support import MODEL


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    sampling = {"duration": 2e4, "interval": 0.25}
    rest = analysis.analyze(MODEL.simulate(0.0, **sampling))
    point = analysis.analyze(MODEL.simulate(0.7, **sampling), equilibrium=rest)
    places = [PointStatus(pe, {"mu": mu}) for mu, pe in ((0, 0.0), (0, 0.7), (1, 0.0))]
    with closing(Stack(tmp_path_factory.mktemp("stack"))) as stack:
        stack.add(analysis.flow_curve([rest, point]).drop_vars("power"))
        stack.add(analysis.flow_curve([rest]).drop_vars("plain_window"))
        return stack.dataset(Layout.of(places, None))


def test_json_and_csv_have_a_row_with_its_verdict_for_each_point(grid):
    rows = list(csv.DictReader(io.StringIO(as_csv(grid))))
    assert [row["verdict_order1"] for row in rows] == ["", "agrees", ""]
    assert as_json(grid)["verdict_order1"] == ["", "agrees", ""]
    assert as_json(grid)["estimator"] == ["plain"] * 3


def test_a_column_that_only_some_points_hold_is_null_at_the_others(grid):
    table = as_json(grid)
    assert table["power"] == [None, None, 0]
    assert table["plain_window"] == [*table["window"][:2], None]


def test_netcdf_has_empty_text_for_a_missing_point(grid, tmp_path):
    grid.to_netcdf(tmp_path / "grid.nc")
    stored = xr.load_dataset(tmp_path / "grid.nc")
    assert stored.estimator.values.tolist() == [["plain", "plain"], ["plain", ""]]
