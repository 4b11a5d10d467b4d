"""A series is what its own file holds: nothing from other files, and nothing made up."""

import h5py
import netCDF4
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from shearsweep.readers import ReadError
from tests.core.readers.samples import ROWS, STRESS, TIME, load, replicas

pytestmark = pytest.mark.usefixtures("in_process")


@pytest.mark.parametrize(
    ("storage", "row"),
    [({}, 1), ({"chunks": (100,)}, 301), ({"chunks": (50,), "compression": "gzip"}, 301)],
    ids=["contiguous", "chunked", "compressed"],
)
def test_values_that_were_never_written_are_missing(tmp_path, storage, row):
    with h5py.File(path := tmp_path / "0", "w") as file:
        file["time"] = TIME
        file.create_dataset("pxy", (ROWS,), "f8", **storage)[: row - 1] = STRESS[: row - 1]

    with pytest.raises(ReadError, match=rf"row {row}: column 'pxy' holds nan; NaN, missing"):
        load(path)


def test_a_soft_link_is_read_and_an_unwritten_array_beside_it_does_no_harm(tmp_path):
    with h5py.File(path := tmp_path / "0", "w") as file:
        file["time"], file["raw/first"] = TIME, STRESS
        file["pxy"] = h5py.SoftLink("/raw/first")
        file.create_dataset("spare", (ROWS,), "f8", chunks=(10,))

    np.testing.assert_array_equal(replicas(load(path, column="pxy")), [STRESS])


def test_a_short_replica_need_not_be_written_to_the_end(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "0", "w") as file:
        file.createDimension("replica", 2)
        file.createDimension("time", ROWS)
        file.createVariable("time", "f8", ("time",))[:] = TIME
        file.createVariable("samples", "i4", ("replica",))[:] = [ROWS, 200]
        stress = file.createVariable("pxy", "f8", ("replica", "time"), chunksizes=(1, 100))
        stress[0], stress[1, :200] = STRESS, STRESS[:200]

    np.testing.assert_array_equal(np.concatenate(replicas(load(path))), [*STRESS, *STRESS[:200]])


def test_a_parquet_summary_of_other_files_is_refused(tmp_path):
    table, parts = pa.table({"time": TIME, "pxy": STRESS}), []
    parquet.write_table(table, tmp_path / "part", metadata_collector=parts)
    parts[0].set_file_path("part")
    parquet.write_metadata(table.schema, tmp_path / "summary", parts)

    with pytest.raises(ReadError, match="'time' is stored in another file"):
        load(tmp_path / "summary")
