"""What the tables of a large sweep cost the service, beside reading each result as plain netCDF.

Run ``python -m benchmarks.tables`` in a clone, on Linux. Each read is the first of its sweep, in a
service of its own. The points link to the two results of one short run of the paper's system, which
has many warnings.
"""

import argparse
import re
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import xarray as xr

from benchmarks.ratios import Ratio, hardware, report
from shearsweep_service.settings import Limits
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.results import read_result
from tests.service.crowd import crowd
from tests.service.harness import Service

ROUTES = ("flow-curve", "results.nc")
PLAIN_READS = 30


@dataclass(frozen=True)
class Cost:
    """Processor seconds for each point, the first time and again, and the rise of peak memory."""

    first: float
    again: float
    megabytes: float


def _requests(points: int) -> dict[str, dict[str, Any]]:
    couplings = [1 + number / points for number in range(1, points // 2 + 1)]
    return {
        "one system": {"pe": {"start": 0, "stop": points - 1}},
        "a grid": {"pe": 10, "system": {"coupling": couplings}},
    }


def _seconds(service: Service, path: str) -> float:
    process = psutil.Process(service.process.pid)
    before = sum(process.cpu_times()[:2])
    with service.http.stream("GET", path, timeout=None) as reply:
        for _ in reply.raise_for_status().iter_raw():
            pass
    return sum(process.cpu_times()[:2]) - before


def _cost(service: Service, path: str, points: int) -> Cost:
    proc = Path("/proc", str(service.process.pid))

    def peak() -> float:
        return int(re.findall(r"VmHWM:\s*(\d+)", (proc / "status").read_text())[0]) * 1024 / 1e6

    (proc / "clear_refs").write_text("5")  # The peak starts again from the present size.
    before, first = peak(), _seconds(service, path)
    megabytes = peak() - before
    return Cost(first / points, _seconds(service, path) / points, megabytes)


def _plain_seconds(data: Path) -> float:
    """The processor time that xarray takes to load a driven point's result, saved as it is."""
    stored = max(data.glob("results/*/*/result-*.nc"), key=lambda file: file.stat().st_size)
    plain = data.with_name("plain.nc")
    read_result(DataFolder(data), str(stored.relative_to(data))).to_netcdf(plain, engine="netcdf4")
    before = time.process_time()
    for _ in range(PLAIN_READS):
        xr.load_dataset(plain, engine="netcdf4", decode_timedelta=False)
    return (time.process_time() - before) / PLAIN_READS


def _ratios(name: str, route: str, cost: Cost, plain: float) -> list[Ratio]:
    print(f"{name}: {1e3 * cost.first:.2f} ms a point, and a plain read {1e3 * plain:.1f} ms")
    memory = Ratio(f"{name}: MB added", [cost.megabytes], at_most=300)
    first, again = f"{name}: CPU over a plain read", f"{name}: repeated, over a plain read"
    if route != "flow-curve":
        return [Ratio(first, [cost.first / plain]), memory]
    return [
        Ratio(first, [cost.first / plain], at_most=0.1),
        Ratio(again, [cost.again / plain], at_most=0.05),
        memory,
    ]


def main() -> None:
    """Print the figures, and fail if one misses its target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=Limits().max_points)
    points = parser.parse_args().points
    print(hardware())
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "data")
        with Service(data, workers=1) as service:
            small = service.run({"pe": 10, "duration": 1000, "burn_in": 10})
        for shape, request in _requests(points).items():
            path = crowd(data, small, request)
            for route in ROUTES:
                with Service(data, workers=1) as service:
                    service.await_workers(1)
                    _seconds(service, f"{small}/{route}")  # so that all is imported
                    cost = _cost(service, f"{path}/{route}", points)
                name = f"{route} of {points} points, {shape}"
                ratios += _ratios(name, route, cost, _plain_seconds(data))
    raise SystemExit(0 if report(ratios) else 1)


if __name__ == "__main__":
    main()
