"""The first data folder of format 1 still opens. It is older than `store.py`, and holds less."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.released.store import kept, series, still_given
from tests.service.harness import Service


@pytest.mark.slow
def test_the_first_stored_folder_gives_what_it_gave(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as packed:
        packed.extractall(tmp_path / "data")
    then = json.loads((tmp_path / "data/replies.json").read_text())

    with Service(tmp_path / "data", workers=1) as service:
        segments = service.files()
        assert service.get("/sweeps").status_code == 401
        service.http.headers["Authorization"] = f"Bearer {then['token']}"
        for path, (sweep, curve, samples) in then["sweeps"].items():
            assert kept(service.json(path), sweep) == sweep
            assert (
                series(service, path, {"pe": 3}).stress_integral[0, :50].values.tolist() == samples
            )
            now = service.json(f"{path}/flow-curve", window=60)  # analysed afresh, by this version
            assert still_given(curve) <= set(now)
            np.testing.assert_allclose(now["stress_mean"], curve["stress_mean"], rtol=1e-9)
            assert service.get(f"{path}/results.nc").status_code == 200
        assert service.files() == segments
