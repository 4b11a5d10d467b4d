"""Time and memory to read a long series, as ratios to pandas.read_csv on the same file.

Run `python -m benchmarks.reading`. Each reading has a process of its own, and the best of the
repeats counts. Both readers use one thread, and time is processor time. Memory is the rise in peak
resident size over that of the imports (Linux).
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from shearsweep.readers import SeriesFile, SeriesOptions, read

BLOCK_ROWS = 100_000


@dataclass(frozen=True)
class Case:
    """A kind of file: the lines before its rows, and how a row is written."""

    name: str
    header: str
    columns: int
    delimiter: str
    number: str


CASES = (
    Case("CSV, 2 columns", "step,stress\n", 2, ",", "{:.9g}"),
    Case("CSV, 8 columns", "step,stress,a,b,c,d,e,f\n", 8, ",", "{:.6g}"),
    Case(
        "LAMMPS log, 4 columns", "LAMMPS (22 Jul 2025)\nStep Pxy Temp Press\n", 4, " ", "{:14.8g}"
    ),
)


def write(path: Path, case: Case, rows: int) -> None:
    """Write a file of this many rows. The values repeat in blocks, and the steps go on."""
    values = np.random.default_rng(0).normal(size=(BLOCK_ROWS, case.columns - 1))
    tails = [case.delimiter.join(["", *map(case.number.format, row)]) for row in values.tolist()]
    with path.open("w") as file:
        file.write(case.header)
        for start in range(0, rows, BLOCK_ROWS):
            steps = range(start, min(start + BLOCK_ROWS, rows))
            file.writelines(f"{step}{tail}\n" for step, tail in zip(steps, tails, strict=False))


def measure(path: Path, case: Case, reader: str) -> tuple[float, float]:
    """The seconds and megabytes that one reading takes."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.process_time()
    if reader == "pandas":
        separator = case.delimiter.strip() or r"\s+"
        pd.read_csv(path, sep=separator, skiprows=case.header.count("\n") - 1)
    else:
        read([SeriesFile(0, path)], SeriesOptions(volume=1, kt=1, timestep=0.01))
    seconds = time.process_time() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    print("| File | pandas, s | shearsweep, s | ratio | pandas, MB | shearsweep, MB |")
    print("|---|---|---|---|---|---|")
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "series"
        for case in CASES:
            pool.submit(write, path, case, arguments.rows).result()
            trials = [
                [pool.submit(measure, path, case, name).result() for name in ("pandas", "ours")]
                for _ in range(arguments.repeats)
            ]
            (their_time, their_memory), (our_time, our_memory) = np.min(trials, axis=0)
            print(
                f"| {case.name} | {their_time:.1f} | {our_time:.1f} | {our_time / their_time:.1f} "
                f"| {their_memory:.0f} | {our_memory:.0f} |"
            )


if __name__ == "__main__":
    main()
