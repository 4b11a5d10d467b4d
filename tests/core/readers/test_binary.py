import io
import zipfile

import numpy as np
import pytest

from shearsweep.readers import (
    ReadError,
    SeriesFile,
    SeriesOptions,
    inspect_file,
    read,
)
from shearsweep.readers.formats import isolation
from tests.core.readers.samples import ROWS, STRESS, TIME, load, replicas, write_series_nc


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.parametrize(
    "array",
    [
        STRESS,
        STRESS.astype(">f4"),
        np.column_stack([TIME, STRESS]),
        np.asfortranarray(np.column_stack([TIME, STRESS])),
        np.rec.fromarrays([STRESS, TIME], names=["pxy", "time"]),
    ],
)
def test_an_array_is_one_column_a_table_or_named_fields(save, array):
    found = inspect_file(save(npy(array)))
    assert (found.format, found.rows) == ("npy", ROWS)
    assert found.mean == pytest.approx(STRESS.mean())
    assert found.interval == (None if array.ndim == 1 and not array.dtype.names else 0.25)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(np.array([{}, None])), "pickled objects, which are never loaded"),
        (npy(STRESS)[:-8], "damaged"),
        (npy(STRESS + 0j), "does not hold real numbers"),
        (npy(np.where(TIME == 2, np.nan, STRESS)), "row 9: column '1' holds nan"),
        (npy(np.stack([TIME, STRESS])), "time down the rows"),
        (npy(np.zeros(0)), "empty"),
        (b"\x93NUMPY\x02\x00\x00\x00\x00\x40{", "header is too long"),
    ],
    ids=range(7),
)
def test_an_unfit_array_is_refused(save, content, cause):
    with pytest.raises(ReadError, match=cause):
        inspect_file(save(content))


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.usefixtures("in_process")
def test_a_sweeps_series_needs_no_options_and_brings_its_own_integral(tmp_path, file_format):
    path = write_series_nc(tmp_path / "0", file_format=file_format)
    (series,) = read([SeriesFile(0, path)], SeriesOptions()).series
    assert (series.volume, series.kt, series.interval, series.warnings) == (400, 1, 0.25, ())
    for found, length in zip(replicas(series, "stress_integral"), (ROWS, 300), strict=True):
        np.testing.assert_array_equal(found, TIME[:length])
    assert inspect_file(path).rows == ROWS + 300


def test_a_sweeps_observable_keeps_its_name(tmp_path):
    files = [SeriesFile(0, write_series_nc(tmp_path / "0"))]
    series = read(files, SeriesOptions(observable_column="energy")).series
    assert [each.observable for each in series] == ["stress", "energy"]


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"format_version": 99}, "format version 99, .* upgrade shearsweep"),
        ({"pe": 4.0}, "recorded at rate 4, not 0"),
        ({"volume": 100.0}, "states volume 100, against 400 in the options"),
        ({"lengths": (ROWS, ROWS + 1)}, "'samples' must lie between 0 and 400"),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_a_sweeps_series_is_refused_where_it_does_not_fit(tmp_path, attributes, cause):
    with pytest.raises(ReadError, match=cause):
        load(write_series_nc(tmp_path / "0", **attributes))


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.usefixtures("in_process")
def test_a_netcdf_file_that_is_cut_short_is_refused(tmp_path, save, file_format):
    whole = write_series_nc(tmp_path / "whole", file_format=file_format).read_bytes()
    with pytest.raises(ReadError, match="damaged"):
        load(save(whole[: len(whole) // 2]))


@pytest.mark.slow
def test_a_file_that_sends_hdf5_into_an_endless_loop_is_refused(tmp_path, save, monkeypatch):
    monkeypatch.setattr(isolation, "PATIENCE_SECONDS", 0.5)
    content = bytearray(write_series_nc(tmp_path / "whole").read_bytes())
    heap = content.index(b"GCOL") + 16  # the one structure that has no checksum
    content[heap : heap + 64] = bytes(64)
    with pytest.raises(ReadError, match="damaged"):
        load(save(content))


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("unit", ["reduced", "bar"])
def test_a_sweeps_series_keeps_its_units_and_its_kt(tmp_path, unit):
    path = write_series_nc(tmp_path / "0", unit=unit, kt=41.4)
    (series,) = read([SeriesFile(0, path)], SeriesOptions()).series
    assert (series.units.stress, series.kt) == (unit, 41.4)


def test_an_archive_with_an_endless_list_of_members_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "0", "w") as archive:
        for number in range(100):
            archive.writestr(f"{number:050000}.npy", b"")

    with pytest.raises(ReadError, match="too many members"):
        load(path)
