"""Store a data folder as this version writes it, with the replies that it gives.

At each release, run `python -m tests.released.store`. It adds `folder-VERSION.zip`, which every
later version must open. Once that version is released, it is never made again.
"""

import hashlib
import json
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from llvmlite import binding

from tests.service.harness import Service, shearsweep, until

HERE = Path(__file__).parent

SYSTEM = {"particles": 13, "width": 8, "height": 6, "cutoff": 3, "dt": 0.002}
EULER = SYSTEM | {"scheme": "euler"}

# Samples this far apart make segments, and so the archive, small.
ONE_SEGMENT = {"pe": 3, "duration": 96000, "burn_in": 0, "sample_interval": 60, "system": SYSTEM}
FOUR_SEGMENTS = ONE_SEGMENT | {"duration": 384_000}

FINISHED = {
    "finished": ONE_SEGMENT
    | {"pe": -3, "replicas": 12, "observables": ["energy", "pressure"], "system": EULER},
    "grid": ONE_SEGMENT | {"seed": 1, "system": SYSTEM | {"cutoff": [3, None]}},
}

# What the first release could not store: other models, potentials and drives, and precisions.
WCA = SYSTEM | {"potential": "wca", "boundary": "periodic", "cutoff": 1.1, "dt": 0.0001}
OTHERS = {
    "periodic": {"pe": 3, "duration": 1600, "burn_in": 0, "sample_interval": 1, "system": WCA},
    "reactions": {
        "model": "reactions",
        "pe": 0.1,
        "duration": 640_000,
        "sample_interval": 400,
        "burn_in": 0,
    },
    "sine": ONE_SEGMENT
    | {"duration": 48_000, "sample_interval": 15, "waveform": "sine", "period": 480},
    "precise": ONE_SEGMENT
    | {"seed": 4, "precision": {"stress_mean": 0.5}, "max_duration": 192_000},
}

# Requests whose trajectory is recorded and whose files are not: a small system and the default.
FRESH = [
    {"pe": 8, "duration": 32, "burn_in": 0, "seed": 5, "system": SYSTEM},
    {"pe": 10, "duration": 32, "burn_in": 0},
]

TABLES = ["cumulants", "distribution", "convergence", "flow-curve"]


def processor():
    """The type of CPU. Only the same type is bound to simulate the same bits."""
    return f"{binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"


def kept(now, then):
    """The reply `now` without the fields that were added after `then`."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: kept(now[name], then[name]) for name in then if name in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [kept(*pair) for pair in zip(now, then, strict=True)]
    return now


def still_given(fields):
    """The fields of a released result, less those whose removal is in CHANGELOG.md."""
    gone = "peak_order1_cubic", "peak_order2_cubic", "distribution_predicted_exact"
    return set(fields) - {name + end for name in gone for end in ("", "_err")}


def selection(point):
    """The query that picks one point of a sweep."""
    fields = point.keys() - {"state", "progress", "error"}
    return {name: "null" if point[name] is None else point[name] for name in sorted(fields)}


def dataset(service, path, query):
    reply = service.get(path, params=query)
    assert reply.status_code == 200, reply.text
    return xr.load_dataset(reply.content, engine="netcdf4", decode_timedelta=False)


def series(service, path, query):
    return dataset(service, f"{path}/series.nc", query)


def digests(samples):
    return {
        name: f"{values.dtype} {values.shape} {hashlib.sha256(values.values.tobytes()).hexdigest()}"
        for name, values in samples.variables.items()
    }


def record(service, path):
    """What a finished sweep says of itself, its series' digests, and the fields of its results."""
    sweep = service.wait(path)
    queries = [selection(point) for point in sweep["points"]]
    driven = next(query for query in queries if query["pe"])
    return {
        "sweep": sweep,
        "series": [(query, digests(series(service, path, query))) for query in queries],
        "flow_curve": service.json(f"{path}/flow-curve"),
        "fields": {name: sorted(service.json(f"{path}/{name}", **driven)) for name in TABLES},
        "variables": sorted(dataset(service, f"{path}/results.nc", {}).variables),
        "cycle": service.json(f"{path}/cycle", **driven)
        if sweep["request"].get("period")
        else None,
    }


def summary(service, path):
    curve = service.json(f"{path}/flow-curve", partial=True)
    return {"sweep": service.json(path), "flow_curve": curve}


def trajectory(service, request):
    path = service.run(request)
    samples = series(service, path, {"pe": request["pe"]})
    service.delete(path).raise_for_status()
    return {
        "request": request,
        "numerics": int(samples.attrs["numerics_version"]),
        "first": samples.stress_integral[:, :3].values.tolist(),
        "digests": digests(samples),
    }


def upload(service):
    """Three text files, two of them replicas of unequal length, with a second observable."""
    files = []
    for seed, (mean, rows) in enumerate([(0, 1500), (-0.1, 1500), (-0.1, 1000)]):
        noise = np.random.default_rng(seed).normal(size=(rows, 2))
        lines = [f"{0.1 * i:.1f},{mean + a:.3f},{5 + b:.3f}" for i, (a, b) in enumerate(noise)]
        files.append(("files", (f"{seed}.csv", "\n".join(["time,pxy,density", *lines, ""]))))
    form = {"rates": [0, 0.5, 0.5], "volume": 2, "kt": 1, "observable_column": "density"}
    reply = service.post("/sweeps/upload", files=files, data=form | {"name": "uploaded"})
    return reply.raise_for_status().headers["Location"]


def upload_work(service):
    """A position at rest and under a drive, with the running total of the work."""
    files = []
    for seed, drive in enumerate([0, 0.5]):
        x = np.random.default_rng(seed).normal(drive, size=1500)
        rows = zip(x, np.cumsum(0.1 * drive * x), strict=True)
        lines = [f"{0.1 * i:.1f},{a:.3f},{work:.4f}" for i, (a, work) in enumerate(rows)]
        files.append(("files", (f"{seed}.csv", "\n".join(["time,x,work", *lines, ""]))))
    form = {"rates": [0, 0.5], "kt": 1, "observable_column": "x", "work_column": "work"}
    reply = service.post("/sweeps/upload", files=files, data=form | {"name": "work"})
    return reply.raise_for_status().headers["Location"]


def begin(service, request, segments):
    """Start a sweep, and return its path once it has stored some segments."""
    before = len(service.files())
    path = service.submit(request)
    until(lambda: len(service.files()) >= before + segments)
    return path


def write(data):
    """Fill a data folder, and return what its service said."""
    data.mkdir(exist_ok=True)
    tokens = {
        name: shearsweep("token", "add", name, *flags, "--data", data).stdout.strip()
        for name, *flags in (["owner"], ["other"], ["admin", "--admin"], ["revoked"])
    }
    shearsweep("token", "revoke", "revoked", "--data", data).check_returncode()
    then = {"tokens": tokens, "processor": processor()}

    with Service(data, workers=1) as service:
        service.http.headers["Authorization"] = f"Bearer {tokens['owner']}"

        paths = {name: service.run(asked | {"name": name}) for name, asked in FINISHED.items()}
        paths["uploaded"] = upload(service)
        then["finished"] = {name: record(service, path) for name, path in paths.items()}

        paths = {name: service.run(asked | {"name": name}) for name, asked in OTHERS.items()}
        paths["work"] = upload_work(service)
        for path in paths.values():
            service.http.patch(path, json={"notes": "Kept for σ < 0."}).raise_for_status()
        then["others"] = {name: record(service, path) for name, path in paths.items()}
        then["core_hours"] = service.json("/usage")["items"][0]["core_hours"]

        before = service.files()
        path = service.run(ONE_SEGMENT | {"name": "to be damaged", "pe": 0, "duration": 288_000})
        files = sorted(str(file.relative_to(data)) for file in service.files().keys() - before)
        then["damaged"] = summary(service, path) | {"files": files}

        path = begin(service, FOUR_SEGMENTS | {"name": "cancelled", "seed": 2}, 4)
        service.post(f"{path}/cancel").raise_for_status()
        # The one worker takes these after the segment that it had begun, which is then stored.
        then["fresh"] = [trajectory(service, request) for request in FRESH]
        then["cancelled"] = summary(service, path)

        path = begin(service, FOUR_SEGMENTS | {"name": "half run", "seed": 3}, 6)
        then["half_run"] = {"sweep": service.json(path)}
        assert then["half_run"]["sweep"]["state"] == "running"
        service.stop(signal.SIGKILL)
    return then


if __name__ == "__main__":
    version = shearsweep("--version").stdout.split()[-1]
    archive = HERE / f"folder-{version}"
    if Path(f"{archive}.zip").exists():
        raise SystemExit(f"the folder of {version} is stored already")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "data")
        replies = write(folder)
        for transient in folder.glob("results/*/*/partial-*"):
            transient.unlink()
        (folder / "replies.json").write_text(json.dumps(replies))
        shutil.make_archive(archive, "zip", folder)
