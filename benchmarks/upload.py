"""How far the memory of the service and of a worker rises with a long upload.

Run `python -m benchmarks.upload`, which takes about three minutes. The service's memory includes
that of the process in which it reads a binary format. It fails if a rise passes its limit.
"""

import argparse
import gzip
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import xarray as xr
from pyarrow import parquet

from shearsweep_service import Client
from tests.service.harness import Service

SERVICE_LIMIT, WORKER_LIMIT = 200, 400  # MB
PERIOD = 1000  # rows, after which the text repeats, so that gzip packs it tightly


def noise(rows: int) -> np.ndarray:
    """White noise in single precision."""
    return np.random.default_rng(0).standard_normal(rows, np.float32)


def write_gzip(path: Path, rows: int) -> None:
    """One column of text."""
    period = "".join(f"{value:.2f}\n" for value in noise(PERIOD)).encode()
    with gzip.open(path, "wb") as file:
        file.write(b"stress\n")
        file.writelines(period for _ in range(rows // PERIOD))


def write_npy(path: Path, rows: int) -> None:
    """One array."""
    with path.open("wb") as file:
        np.save(file, noise(rows))


WRITERS: dict[str, Callable[[Path, int], object]] = {
    "gzipped text": write_gzip,
    ".npy": write_npy,
    "netCDF": lambda path, rows: xr.Dataset({"stress": ("time", noise(rows))}).to_netcdf(path),
    "Parquet": lambda path, rows: parquet.write_table(pa.table({"stress": noise(rows)}), path),
}


def megabytes(service: psutil.Process, cluster: list[psutil.Process]) -> np.ndarray:
    """The memory of the service with its readers, and that of the largest process of a worker."""
    sizes: dict[bool, list[int]] = {False: [], True: []}
    for process in (service, *service.children(recursive=True)):
        try:
            is_reader = any("isolation" in word for word in process.cmdline())
            is_fork = process.cmdline() == service.cmdline() and process != service
            if not is_fork and (process in cluster or process == service or is_reader):
                sizes[process in cluster].append(process.memory_info().rss)
        except psutil.Error:
            continue
    return np.array([sum(sizes[False]), max(sizes[True])]) / 1e6


def rise(folder: Path, file: Path) -> tuple[np.ndarray, float]:
    """The rise in memory over that after a small upload, and the seconds until the reply."""
    options = {"volume": 1, "kt": 1, "interval": 0.1}
    with Service(folder / "data", workers=1) as service:
        client = Client(service.url)
        client.wait(client.upload({0: noise(1000)}, **options), progress=False)
        process, cluster, done = (
            psutil.Process(service.process.pid),
            service.children,
            threading.Event(),
        )
        levels = [megabytes(process, cluster)]

        def watch() -> None:
            while not done.wait(0.1):
                levels.append(megabytes(process, cluster))

        threading.Thread(target=watch, daemon=True).start()
        start = time.perf_counter()
        sweep = client.upload({0: file}, **options)
        seconds = time.perf_counter() - start
        client.delete(client.wait(sweep, progress=False))
        done.set()
    return np.max(levels, axis=0) - levels[0], seconds


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()

    print("| File | Size, MB | Until the reply, s | Service, MB | Worker, MB |")
    print("|---|---|---|---|---|")
    within = True
    for name in arguments.formats:
        with tempfile.TemporaryDirectory() as folder:
            WRITERS[name](file := Path(folder, "series"), arguments.rows)
            (service, worker), seconds = rise(Path(folder), file)
            size = file.stat().st_size / 1e6
        print(f"| {name} | {size:.0f} | {seconds:.0f} | {service:.0f} | {worker:.0f} |", flush=True)
        within &= service < SERVICE_LIMIT and worker < WORKER_LIMIT
    sys.exit(not within)


if __name__ == "__main__":
    main()
