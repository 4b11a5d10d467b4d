"""What release 0.1 stored, which knew only the colloid, and how it becomes today's format.

Its segments stay as they are, since their samples have today's names.
"""

import json
import logging
import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from shearsweep import models
from shearsweep_worker.storage.addresses import Ensemble, Point, digest
from shearsweep_worker.storage.files import (
    DamagedFileError,
    DataFolder,
    UnusableFileError,
    sync_names,
)
from shearsweep_worker.storage.segments import state_variables

_PART_SAMPLES = 200_000  # of all replicas together

logger = logging.getLogger("shearsweep")


def upgraded_point(text: str) -> str:
    """A point as catalogue 2 has it: with its model, and the addresses that its files have."""
    old = json.loads(text)
    point = Point(
        source=_source(old["source"]),
        equilibrium=old["equilibrium"] and _source(old["equilibrium"]),
    )
    results = f"results/{digest(old['source'], old['equilibrium'])}"
    return json.dumps(point.model_dump(mode="json") | {"former_folder": results})


def _source(old: dict[str, Any]) -> Any:
    return old | {"ensemble": _ensemble(old["ensemble"])} if old["kind"] == "simulated" else old


def _ensemble(old: dict[str, Any]) -> Ensemble:
    """The model describes the ensemble. What decides its files is taken from the old record."""
    model = models.get("colloid")
    run = models.Run(
        system=model.parameters(**old["system"], scheme="euler"),
        pe=old["pe"],
        sample_interval=float(f"{old['steps_per_sample'] * old['system']['dt']:.12g}"),
        observables=("stress", *old["observables"]),
        features=False,
        seed=old["seed"],
    )
    kept = {"version": old["numerics"], "segment_samples": old["segment_samples"]}
    return Ensemble.of(model, run).model_copy(update=kept | {"address": digest(old)})


def upgrade_files(data: Path, series: str, source: dict[str, Any], results: str) -> bool:
    """Upgrade the files of one point, and say whether they need never be looked at again."""
    folder = DataFolder(data)
    shutil.rmtree(data / results, ignore_errors=True)  # of an analysis that is read no longer
    try:
        if source["kind"] == "simulated":
            _copy_states(folder, series, source)
            return True
        for name in ("stress", *source["observables"]):
            if f"{series}/{name}.nc" in folder:
                _split_recording(folder, f"{series}/{name}")
    except (OSError, DamagedFileError, UnusableFileError) as error:
        logger.warning("%s is left in its old format until the next start: %s.", series, error)
    return False  # A damaged upload may be restored from a backup that has the old format.


def _copy_states(folder: DataFolder, series: str, source: dict[str, Any]) -> None:
    """Give the state at which each batch ends a file of its own, to show the particles from."""
    needed = math.ceil((source["skip"] + source["samples"]) / source["ensemble"]["segment_samples"])
    for batch in folder.root.glob(f"{series}/[0-9]*"):
        stem = f"{series}/{batch.name}/{{:06d}}".format
        length = next((n for n in range(needed) if f"{stem(n)}.nc" not in folder), needed)
        if length:
            old = folder.read(f"{stem(length - 1)}.nc", keep_damaged=True)
            state = state_variables({name: old[name].values for name in ("x", "y", "generator")})
            folder.write(f"{stem(length - 1)}.state.nc", xr.Dataset(state, attrs=old.attrs))


def _split_recording(folder: DataFolder, stem: str) -> None:
    """Move the samples of `STEM.nc` into parts. It is replaced last, once they are all on disk."""
    old = folder.read(f"{stem}.nc", keep_damaged=True)
    if "parts" in old:
        return
    with tempfile.TemporaryDirectory(prefix="upload-", dir=folder.scratch) as scratch:
        drafts, batches = DataFolder(Path(scratch)), list(_batches_in_parts(old))
        parts = [part for batch in batches for part in batch]
        for number, part in enumerate(parts):
            drafts.write(str(number), part)
        index = old.drop_dims("sample").assign(
            first_end=("batch", [0] * len(batches)), parts=("batch", [*map(len, batches)])
        )
        drafts.write("index", index.assign_attrs(features=0, feature_stride=1))

        for number in range(len(parts)):
            (drafts.root / str(number)).replace(folder.root / f"{stem}.{number}.nc")
        sync_names((folder.root / stem).parent)
        (drafts.root / "index").replace(folder.root / f"{stem}.nc")


def _batches_in_parts(old: xr.Dataset) -> Iterator[list[xr.Dataset]]:
    """The old file has all its replicas end to end, along `sample`."""
    start = 0
    for replicas, samples in zip(old.replicas.values, old.samples.values, strict=True):
        own = old.drop_dims("batch").isel(sample=slice(start, start + replicas * samples))
        batch = own.coarsen(sample=samples).construct(sample=("replica", "time"))
        step = math.ceil(_PART_SAMPLES / replicas)
        yield [batch.isel(time=slice(first, first + step)) for first in range(0, samples, step)]
        start += replicas * samples
