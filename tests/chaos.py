"""Kill processes and break files at random while sweeps run, and compare with a quiet run.

Run it with `make chaos`. The seed fixes the faults and the pauses between them. Everything is on
loopback and in a temporary folder, and it ends by itself.
"""

import argparse
import contextlib
import random
import signal
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil

from tests.service.harness import SMALL, Program, Service, free_port, scheduler, until


class Deployment:
    """A scheduler, workers and a service, each of which comes back when killed."""

    def __init__(self, folder):
        port, self.data = free_port(), folder / "data"
        address = f"tcp://127.0.0.1:{port}"
        worker = ["shearsweep", "worker", address, "--data", self.data, "--workers", 2]
        self.starts = {
            "scheduler": lambda: scheduler(folder / "scheduler.log", port),
            "workers": lambda: Program(folder / "workers.log", *worker),
            "service": lambda: Service(self.data, "--scheduler", address),
        }
        self.running = {name: start() for name, start in self.starts.items()}

    @property
    def service(self):
        return self.running["service"]

    def has_advanced(self, path, files):
        new = self.service.files().items() - files.items()
        return new or self.service.json(path)["state"] not in {"queued", "running"}

    def kill(self, *names):
        for name in names:
            self.running[name].stop(signal.SIGKILL)
        self.running |= {name: self.starts[name]() for name in names}

    def kill_one_worker(self, rng):
        with contextlib.suppress(IndexError, psutil.NoSuchProcess):
            rng.choice(self.running["workers"].children).kill()

    def damage_a_file(self, rng):
        with contextlib.suppress(IndexError, FileNotFoundError):
            file = rng.choice([*self.service.files(), *self.service.files("results")])
            content = file.read_bytes()
            cut = rng.randrange(len(content) + 1)
            file.unlink()
            if broken := rng.choice(
                [None, content[:cut], content[:cut] + b"?" + content[cut + 1 :]]
            ):
                file.write_bytes(broken)

    def close(self):
        for program in self.running.values():
            program.stop()


def answers(service, path):
    """A sweep's results and series, once whatever was damaged has been mended."""

    def complete(route):
        reply = service.get(f"{path}/{route}")
        assert reply.status_code in {200, 409}, reply.text
        assert service.json(path)["state"] != "failed", service.json(path)["error"]
        return reply.is_success and reply.content

    routes = ["flow-curve", *(f"series.nc?pe={pe}" for pe in (0, *SMALL["pe"]))]
    return [until(lambda route=route: complete(route), seconds=900) for route in routes]


def main(seed, count, folder):
    rng, requests, paths = random.Random(seed), [], []
    with contextlib.closing(Deployment(folder)) as lab:
        faults = {
            "kill a worker": lambda: lab.kill_one_worker(rng),
            "kill all workers": lambda: lab.kill("workers"),
            "kill the scheduler": lambda: lab.kill("scheduler"),
            "kill the service": lambda: lab.kill("service"),
            "kill everything": lambda: lab.kill(*lab.starts),
            "damage three files": lambda: [lab.damage_a_file(rng) for _ in range(3)],
        }
        for number in range(count):
            if not paths or lab.service.json(paths[-1])["state"] == "done":
                requests.append(SMALL | {"duration": 400_000, "seed": len(paths)})
                paths.append(lab.service.submit(requests[-1]))
            if rng.random() < 0.7:  # else the fault may strike while the last is being mended
                until(partial(lab.has_advanced, paths[-1], lab.service.files()))
            time.sleep(rng.uniform(0, 3))
            name = rng.choice(list(faults))
            progress = lab.service.json(paths[-1])["progress"]
            print(f"{number + 1:3}  sweep {len(paths)} at {progress:4.0%}: {name}", flush=True)
            faults[name]()
        disturbed = [answers(lab.service, path) for path in paths]
    with Service(folder / "quiet") as quiet:
        expected = [answers(quiet, quiet.submit(request)) for request in requests]
    if disturbed != expected:
        raise SystemExit("The answers DIFFER from those of an undisturbed run.")
    print(f"After {count} faults, {len(paths)} sweeps equal an undisturbed run, byte for byte.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", type=int, default=30)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.seed, arguments.faults, Path(scratch))
