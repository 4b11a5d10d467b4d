"""How reads grow with the size of a sweep, and whether a huge request holds up other users.

Run ``python -m benchmarks.crowding`` on an idle machine. The points of the large sweeps all link to
the results of one run of the paper's system. The huge request is deleted at once, but is accepted
only with 30 GB of disk free.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.ratios import Ratio, hardware, report
from shearsweep_service.settings import Limits
from tests.service.crowd import crowd
from tests.service.harness import Service

FEW, MANY = 100, Limits().max_points


def _seconds(service: Service, path: str) -> float:
    start = time.perf_counter()
    service.get(path, timeout=None).raise_for_status()
    return time.perf_counter() - start


def _longest_wait(service: Service, other: str, seed: int) -> float:
    huge = {"pe": {"start": 0, "stop": 99.9, "step": 0.1}, "replicas": 4096, "burn_in": 0}
    with ThreadPoolExecutor(1) as pool:
        accepted = pool.submit(
            service.submit, huge | {"seed": seed, "duration": 400_000, "sample_interval": 1}
        )
        waits = [_seconds(service, other)]
        while not accepted.done():
            waits.append(_seconds(service, other))
    waits += [_seconds(service, other) for _ in range(20)]
    service.delete(accepted.result())
    return max(waits)


def main() -> None:
    """Print the figures, and fail if one misses its target."""
    print(hardware())
    with (
        tempfile.TemporaryDirectory() as scratch,
        Service(Path(scratch, "data")) as service,
    ):
        small = service.run({"pe": 10, "duration": 1000, "burn_in": 10})
        waits = [_longest_wait(service, f"{small}/flow-curve", seed) for seed in (1, 2, 3)]
        time.sleep(5)  # for the last tasks of the deleted sweeps
        first = {}
        for points in (FEW, MANY):
            request = {"pe": {"start": 0, "stop": points - 1}, "seed": points}
            first[points] = _seconds(service, f"{crowd(service.data, small, request)}/flow-curve")
            print(f"{points} points: {first[points]:.1f} s")
    growth = first[MANY] / MANY / (first[FEW] / FEW)
    ratios = [
        Ratio("Longest read while 1000 points × 4096 replicas are accepted, s", waits, at_most=2),
        Ratio(f"First flow curve, per point, {MANY} over {FEW}", [growth], at_most=1.5),
    ]
    raise SystemExit(0 if report(ratios) else 1)


if __name__ == "__main__":
    main()
