"""What the service costs beside the bare kernel: throughput, analysis, memory and latency.

Run ``python -m benchmarks.service`` on an idle Linux machine. It takes 10 to 35 minutes.
"""

import itertools
import multiprocessing
import re
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.ratios import Ratio, divide, hardware, interleave, report
from shearsweep import analysis, models
from shearsweep.models.pace import pace
from shearsweep.models.registry import default_run
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.addresses import Analysis, Segment
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.analysis import analyse
from shearsweep_worker.tasks.simulation import simulate
from tests.service.harness import Service, until

WORKERS = 2
ROUNDS = 5
DURATION = 30_400
"""A quarter of the paper's run; with the burn-in, a whole number of segments."""

_seeds = itertools.count(1)


def _request(duration: float = DURATION) -> dict[str, object]:
    return {"pe": 10, "duration": duration, "seed": next(_seeds)}


def _bare(pe: float) -> None:
    model = models.get("colloid")
    run = default_run(model, pe)
    state = model.initial_state(run, batch=0)
    for _ in range(round((DURATION / model.batch_size + 100) / 100)):
        _, state = model.advance(run, state, samples=10_000)


def _finish(service: Service, request: dict[str, object]) -> str:
    """Run a sweep, polling as seldom as a person's client would until it is nearly done."""
    path = service.submit(request)
    while (sweep := service.json(path))["state"] != "done":
        assert sweep["state"] != "failed", sweep["error"]
        time.sleep(min(1.0, max(0.1, (sweep["eta_seconds"] or 0) / 2)))
    return path


def throughput(service: Service) -> Ratio:
    """From POST to done, analysis included, against as many processes that only simulate."""
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn"), pace) as pool:
        list(pool.map(time.sleep, [3] * WORKERS))  # so that all have started

        def timed(bare: bool) -> float:
            start = time.perf_counter()
            list(pool.map(_bare, [0, 10])) if bare else _finish(service, _request())
            return time.perf_counter() - start

        times = interleave({"bare": lambda: timed(True), "service": lambda: timed(False)}, ROUNDS)
    ratio = divide(times["bare"], times["service"])
    return Ratio("Throughput through the service / bare kernels", ratio, at_least=0.92)


def latency(service: Service) -> Ratio:
    """The 95th percentile of reading a stored distribution."""
    path = _finish(service, _request(4000))

    def percentile() -> float:
        times = []
        for _ in range(100):
            time.sleep(0.02)
            start = time.perf_counter()
            service.json(f"{path}/distribution", pe=10)
            times.append(time.perf_counter() - start)
        return statistics.quantiles(times, n=20)[-1]

    def busy() -> float:
        load = service.submit(_request(1e6))
        until(lambda: service.json(load)["progress"] > 0)
        seconds = percentile()
        service.delete(load)
        time.sleep(2)  # for the segments in flight
        return seconds

    times = interleave({"idle": percentile, "busy": busy}, ROUNDS)
    print(f"Reading a result when idle: {1e3 * statistics.median(times['idle']):.1f} ms")
    return Ratio("Read while busy / idle, p95", divide(times["busy"], times["idle"]), at_most=5)


def analysis_share(folder: Path) -> Ratio:
    """The workers' own tasks, files included, in this process."""
    pace()
    analysis.warm_up()
    data, shares = DataFolder(folder), []
    for _ in range(3):
        _, plan = plan_simulation(parse_request(_request()), Limits(), "local")
        start = time.perf_counter()
        for point, _ in plan:
            for index in range(point.source.segments):
                simulate(data, Segment(point.source.ensemble, 0, index))
        simulated = time.perf_counter()
        for point, _ in plan:
            analyse(data, Analysis(point=point, observable="stress"))
        shares.append((time.perf_counter() - simulated) / (simulated - start))
    return Ratio("Analysis time / simulation time", shares, at_most=0.05)


def peak_memory(folder: Path, duration: float) -> float:
    """The largest resident set, in MB, of fresh workers that have run one sweep."""
    with Service(folder, workers=WORKERS) as service:
        _finish(service, _request(duration))
        statuses = [Path(f"/proc/{child.pid}/status").read_text() for child in service.children]
    return max(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) for status in statuses) * 1024 / 1e6


def main() -> None:
    """Print the ratios, and fail if one misses its target."""
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ratios = [analysis_share(folder)]
        with Service(folder / "data", workers=WORKERS) as service:
            service.await_workers(WORKERS)
            ratios += [throughput(service), latency(service)]
        short, long = (peak_memory(folder / str(d), d) for d in (12_000, 120_000))
    ratios.append(
        Ratio("Worker's peak memory, duration 120000 / 12000", [long / short], at_most=1.2)
    )
    ratios.append(Ratio("Worker's peak memory, MB", [long], at_most=600))
    raise SystemExit(0 if report(ratios) else 1)


if __name__ == "__main__":
    main()
