"""Data folders that released versions wrote still open, whole.

Each archive in tests/stored holds one, with the replies that its version gave. Never make one
again: when a format version is raised, add another with `python -m tests.service.test_stored NAME`.
"""

import json
import shutil
import signal
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.service.harness import SMALL, Service, shearsweep
from tests.service.test_upload import OPTIONS, table, upload

STORED = Path(__file__).parents[1] / "stored"

# Samples this far apart make segments, and so the archive, small.
TINY = SMALL | {"pe": 3, "sample_interval": 20, "duration": 32000, "observables": ["energy"]}


def series(service, path, pe):
    reply = service.get(f"{path}/series.nc?pe={pe}")
    return xr.load_dataset(reply.content, engine="netcdf4").stress_integral[0, :50].values.tolist()


@pytest.mark.parametrize("archive", sorted(STORED.glob("*.zip")), ids=lambda path: path.stem)
def test_a_released_data_folder_gives_what_it_gave(archive, tmp_path):
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(tmp_path / "data")
    then = json.loads((tmp_path / "data/replies.json").read_text())

    with Service(tmp_path / "data", workers=1) as service:
        segments = service.files()
        assert service.get("/sweeps").status_code == 401
        service.http.headers["Authorization"] = f"Bearer {then['token']}"
        for path, (sweep, curve, samples) in then["sweeps"].items():
            assert sweep.items() <= service.json(path).items()
            assert series(service, path, 3) == samples
            now = service.json(f"{path}/flow-curve", window=60)  # analysed afresh, by this version
            assert set(curve) <= set(now)
            np.testing.assert_allclose(now["stress_mean"], curve["stress_mean"], rtol=1e-9)
            assert service.get(f"{path}/results.nc").status_code == 200
        assert service.files() == segments


def make(name, data):
    token = shearsweep("token", "add", "stored", "--data", data).stdout.strip()
    with Service(data) as service:
        service.http.headers["Authorization"] = f"Bearer {token}"
        files = [(0, "rest.csv", table(1)), (3, "sheared.csv", table(2, -0.1))]
        paths = [service.submit(TINY), upload(service, files, **OPTIONS).headers["Location"]]
        sweeps = {
            path: (service.wait(path), service.json(f"{path}/flow-curve"), series(service, path, 3))
            for path in paths
        }
        service.stop(signal.SIGKILL)
    for sweep, _, _ in sweeps.values():
        del sweep["eta_seconds"], sweep["links"]
    (data / "replies.json").write_text(json.dumps({"token": token, "sweeps": sweeps}))
    shutil.make_archive(STORED / name, "zip", data)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make(sys.argv[1], Path(scratch, "data"))
