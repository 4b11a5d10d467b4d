"""A sweep of many points is read a few at a time, and gives what its systems give alone."""

import pytest
import xarray as xr

from shearsweep_service import Client
from tests.service.crowd import crowd
from tests.service.harness import SMALL, Service, until

pytestmark = pytest.mark.slow

COUPLINGS = [*(2 + number / 8 for number in range(169)), 1]  # The last is the small sweep's own.
SHORT = SMALL | {"duration": 40}  # It has warnings.
SI = {"size_m": 1e-6, "temperature_k": 300, "drag_kg_s": 1e-8}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("large") / "data", workers=1) as service:
        service.small = service.run(SHORT)
        service.stored = list(service.files("results"))
        grid = SHORT | {"system": SMALL["system"] | {"coupling": COUPLINGS}}
        service.large = crowd(service.data, service.small, grid)
        yield service


def test_each_system_has_its_rows_and_warnings_though_the_read_waits_for_a_worker(own):
    alone = own.json(f"{own.small}/flow-curve")
    own.stored[-1].unlink()

    table = own.json(f"{own.large}/flow-curve")

    assert table.pop("coupling") == [each for each in COUPLINGS for _ in range(3)]
    assert table.pop("partial") is alone.pop("partial") is False
    assert table.pop("warnings") == [
        f"With coupling {each:g}: {warning}" for each in COUPLINGS for warning in alone["warnings"]
    ]
    assert alone.pop("warnings")
    assert table == {name: column * len(COUPLINGS) for name, column in alone.items()}
    assert own.stored[-1].exists()


@pytest.mark.parametrize("units", [{}, SI], ids=["reduced", "SI"])
def test_a_results_file_that_is_written_in_parts_is_whole_and_leaves_no_copy(own, units):
    small, large = (own.get(f"{path}/results.nc", params=units) for path in (own.small, own.large))
    alone, whole = (xr.load_dataset(reply.content, engine="netcdf4") for reply in (small, large))

    assert ("accept-ranges" in small.headers, "accept-ranges" in large.headers) == (False, True)
    for place in (0, 33, -1):  # The points of the second are read in two goes.
        system = whole.isel(coupling=place, drop=True)
        xr.testing.assert_identical(system.drop_attrs(deep=False), alone.drop_attrs(deep=False))
    assert whole.attrs.keys() == alone.attrs.keys() - {"coupling"}
    assert len(whole.warnings.splitlines()) == len(COUPLINGS) * len(alone.warnings.splitlines())
    until(lambda: len(list((own.data / "scratch").iterdir())) == 1, seconds=30)


def test_the_list_counts_the_points_of_a_large_sweep_and_does_not_carry_them(own):
    items = {sweep["links"]["self"]: sweep for sweep in own.json("/sweeps")["items"]}
    listed = Client(own.url).list(own.large[-12:])

    assert items[own.small] == own.json(own.small)
    assert items[own.large] == own.json(own.large) | {"points": []}
    assert items[own.large]["point_counts"] == {"done": 510}
    assert len(own.json(own.large)["points"]) == 510
    assert [sweep.summary for sweep in listed] == ["done, 510 of 510 points finished"]


@pytest.mark.parametrize(("place", "is_read"), [(50_000, False), (-400, True)], ids=["rest", "row"])
def test_a_flow_curve_reads_and_checks_only_its_row_of_a_result(own, place, is_read):
    expected = own.json(f"{own.small}/flow-curve")
    for file in own.stored:
        content = bytearray(file.read_bytes())
        content[place] ^= 1
        file.unlink()  # The large sweep links to it.
        file.write_bytes(content)
    damaged, path = own.files("results"), own.run(SHORT)

    assert own.json(f"{path}/flow-curve") == expected
    assert (own.files("results") != damaged) == is_read
    assert own.get(f"{path}/results.nc").is_success
    assert all(own.files("results")[file] != damaged[file] for file in own.stored)
