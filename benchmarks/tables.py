"""What the tables of a large sweep cost the service, beside release 0.2.0.

Run ``python -m benchmarks.tables`` in a clone, on Linux. Each read is the first of its sweep, in a
service of its own. The points link to the two results of one short run of the paper's system, which
has many warnings. The release reads fewer points, which is to its favour.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.ratios import Ratio, hardware, report
from benchmarks.release import released_imports
from shearsweep_service.settings import Limits
from tests.service.harness import Service

RELEASE = "e6ad155"
ROUTES = ("flow-curve", "results.nc")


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


def _costs(points: int, env: dict[str, str]) -> dict[tuple[str, str], Cost]:
    costs = {}
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "data")
        with Service(data, workers=1, env=env) as service:
            small = service.run({"pe": 10, "duration": 1000, "burn_in": 10})
        for shape, request in _requests(points).items():
            command = [
                sys.executable,
                "-m",
                "tests.service.crowd",
                data,
                small,
                json.dumps(request),
            ]
            path = subprocess.check_output(command, env=os.environ | env, text=True).strip()
            for route in ROUTES:
                with Service(data, workers=1, env=env) as service:
                    service.await_workers(1)
                    _seconds(service, f"{small}/{route}")  # so that all is imported
                    costs[shape, route] = _cost(service, f"{path}/{route}", points)
    return costs


def main() -> None:
    """Print the figures, and fail if one misses its target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=Limits().max_points)
    parser.add_argument("--released-points", type=int, default=200)
    arguments = parser.parse_args()
    print(hardware())
    with released_imports(RELEASE) as env:
        released = _costs(arguments.released_points, env)
    ratios = []
    for (shape, route), cost in _costs(arguments.points, {}).items():
        name, then = f"{route} of {arguments.points} points, {shape}", released[shape, route].first
        print(f"{name}: {1e3 * cost.first:.2f} ms a point, and in the release {1e3 * then:.1f} ms")
        is_curve = route == "flow-curve"
        time, again = (f"{name}: {what} over the release's first" for what in ("CPU", "repeated,"))
        ratios += [
            Ratio(time, [cost.first / then], at_most=0.1 if is_curve else None),
            *[Ratio(again, [cost.again / then], at_most=0.05)] * is_curve,
            Ratio(f"{name}: MB added", [cost.megabytes], at_most=300),
        ]
    raise SystemExit(0 if report(ratios) else 1)


if __name__ == "__main__":
    main()
