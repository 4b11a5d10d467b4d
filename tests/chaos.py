"""Break the service at random while sweeps run, and compare every answer with a quiet run's.

Run it with `make chaos`, which gives it a mount namespace for a small disk of its own. The seed
fixes the faults and the pauses between them. Everything is on loopback, and it ends by itself.
"""

import argparse
import contextlib
import itertools
import os
import random
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path

import psutil

from tests.service.harness import SMALL, UNPRIVILEGED, Program, Service, free_port, scheduler, until

PRECISE = {"precision": {"mean_order2": 0.01}}
REQUESTS = [
    SMALL | {"duration": 50_000},
    SMALL | PRECISE | {"pe": 8, "max_duration": 40_000},
    PRECISE | {"model": "langevin", "pe": [0.5, 1], "duration": 1e4, "max_duration": 4e5},
    PRECISE | {"model": "reactions", "pe": 0.3, "duration": 2000, "max_duration": 5e4},
    PRECISE | {"model": "active", "pe": 3, "duration": 20, "burn_in": 1, "max_duration": 200},
    {  # Its checkpoints dwarf its samples, so most are not kept.
        "pe": 10,
        "duration": 16,
        "burn_in": 0,
        "system": {"particles": 2000, "width": 90, "height": 90},
    },
]


class Deployment:
    """A scheduler, workers and a service, each of which comes back when killed."""

    def __init__(self, data, logs, rng):
        port, self.data, self.rng = free_port(), data, rng
        address = f"tcp://127.0.0.1:{port}"
        worker = ["shearsweep", "worker", address, "--data", data, "--workers", 2]
        self.starts = {
            "scheduler": lambda: scheduler(logs / "scheduler.log", port),
            "workers": lambda: Program(logs / "workers.log", *worker, under=UNPRIVILEGED),
            "service": lambda: Service(data, "--scheduler", address, under=UNPRIVILEGED),
        }
        self.running = {name: start() for name, start in self.starts.items()}

    @property
    def service(self):
        return self.running["service"]

    def faults(self):
        """Each with its weight. Those that take long to recover from are rarer."""
        return {
            "kill a worker": (3, self.kill_one_worker),
            "kill all workers": (1, partial(self.kill, "workers")),
            "kill the scheduler": (1, partial(self.kill, "scheduler")),
            "kill the service": (1, partial(self.kill, "service")),
            "kill everything": (1, partial(self.kill, *self.starts)),
            "suspend a worker": (8, self.suspend_a_worker),
            "damage a file": (15, self.damage_a_file),
            "make the disk read-only": (5, self.make_read_only),
            "fill the disk": (5, self.fill_the_disk),
        }

    def kill(self, *names):
        for name in names:
            if name == "workers":  # A suspended one would not notice that its parent has gone.
                for worker in self.running[name].children:
                    resume(worker)
            self.running[name].stop(signal.SIGKILL)
        self.running |= {name: self.starts[name]() for name in names}

    def kill_one_worker(self):
        with contextlib.suppress(IndexError, psutil.NoSuchProcess):
            self.rng.choice(self.running["workers"].children).kill()

    def suspend_a_worker(self):
        with contextlib.suppress(IndexError, psutil.NoSuchProcess):
            (worker := self.rng.choice(self.running["workers"].children)).suspend()
            threading.Timer(self.rng.choice([1, 2, 3, 5, 20]), resume, [worker]).start()

    def damage_a_file(self):
        with contextlib.suppress(IndexError, FileNotFoundError):
            file = self.rng.choice([*self.service.files(), *self.service.files("results")])
            content = file.read_bytes()
            cut = self.rng.randrange(len(content) + 1)
            file.unlink()
            changed = content[:cut] + b"?" + content[cut + 1 :]
            if broken := self.rng.choice([None, content[:cut], changed]):
                file.write_bytes(broken)

    def make_read_only(self):
        self._set_folders(0o555)
        self._sit_out()
        self._set_folders(0o755)

    def fill_the_disk(self):
        with (ballast := self.data.with_name("ballast")).open("wb") as file:
            while free := shutil.disk_usage(self.data).free:
                with contextlib.suppress(OSError):
                    os.posix_fallocate(file.fileno(), ballast.stat().st_size, free)
        self._sit_out()
        ballast.unlink()

    def _set_folders(self, mode):
        for folder, _, _ in os.walk(self.data):
            with contextlib.suppress(FileNotFoundError):
                Path(folder).chmod(mode)

    def _sit_out(self):
        time.sleep(self.rng.uniform(0.2, 1.5))
        for route in ("/sweeps", "/usage", "/metrics", "/health"):
            self.service.get(route).raise_for_status()

    def close(self):
        for worker in self.running["workers"].children:
            resume(worker)
        with contextlib.ExitStack() as stack:  # One that hangs must not leave the others running.
            for program in reversed(self.running.values()):
                stack.push(program)


def resume(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        process.resume()


def answers(service, path):
    """A sweep's results and series, or None while it runs or is being mended."""
    sweep = service.json(path)
    assert sweep["state"] in {"queued", "running", "done"}, sweep["error"]
    if sweep["state"] != "done":
        return None
    found = []
    for route in ["flow-curve", *(f"series.nc?pe={point['pe']}" for point in sweep["points"])]:
        reply = service.get(f"{path}/{route}")
        assert reply.status_code in {200, 409}, reply.text
        if not reply.is_success:
            return None
        found.append(reply.content)
    return found


class Load:
    """Keeps two sweeps running. One that has finished is checked, deleted and replaced."""

    def __init__(self, expected):
        self.expected, self.checked = expected, 0
        self._turns, self._running = itertools.cycle(range(len(REQUESTS))), {}

    def refill(self, service):
        while len(self._running) < 2:
            if (number := next(self._turns)) not in self._running.values():
                self._running[service.submit(REQUESTS[number])] = number

    def check(self, service):
        """Say whether all have finished."""
        for path, number in list(self._running.items()):
            if found := answers(service, path):
                if found != self.expected[number]:
                    raise SystemExit(
                        f"The answers to {REQUESTS[number]} DIFFER from a quiet run's."
                    )
                assert service.delete(path).status_code == 204
                del self._running[path]
                self.checked += 1
        return not self._running


def disturb(lab, load, count):
    rng, faults, struck = lab.rng, lab.faults(), Counter()
    for number in range(1, count + 1):
        load.refill(lab.service)
        if rng.random() < 0.25:  # else the fault may strike while the last is being mended
            files = lab.service.files()
            until(lambda: lab.service.files() != files or load.check(lab.service))  # noqa: B023
        time.sleep(rng.uniform(0, 1))
        (name,) = rng.choices(list(faults), [weight for weight, _ in faults.values()])
        print(f"{number:4}  {load.checked:3} sweeps checked: {name}", flush=True)
        faults[name][1]()
        struck[name] += 1
        load.check(lab.service)
    until(lambda: load.check(lab.service), seconds=900)
    until(lambda: not lab.service.files() | lab.service.files("results"))
    return struck


def main(seed, count, folder):
    with Service(folder / "quiet") as quiet:
        load = Load([answers(quiet, quiet.run(request)) for request in REQUESTS])
    (disk := folder / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=600m", "tmpfs", disk], check=True)
    try:
        (folder / "service.log").touch()
        (disk / "data.log").symlink_to(folder / "service.log")  # which must not fill up with it
        with contextlib.closing(Deployment(disk / "data", folder, random.Random(seed))) as lab:
            struck = disturb(lab, load, count)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
    print(*(f"{times:4}  {name}" for name, times in struck.most_common()), sep="\n")
    print(f"After {count} faults, {load.checked} sweeps equal an undisturbed run, byte for byte.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", type=int, default=30)
    arguments = parser.parse_args()
    logs = Path(tempfile.mkdtemp(prefix="chaos-"))
    print(f"If it fails, the logs stay in {logs}")
    main(arguments.seed, arguments.faults, logs)
    shutil.rmtree(logs)
