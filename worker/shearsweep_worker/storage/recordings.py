"""A user's own series, stored once as it was read, and in parts so that it is never held whole.

For each quantity and rate, `NAME.nc` describes the series and `NAME.0.nc`, `NAME.1.nc` and so on
hold its samples, batch after batch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np
import xarray as xr

from shearsweep.analysis import SIGN_CONVENTION, Series, Units
from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.waveforms import Waveform
from shearsweep_worker.storage.addresses import Recorded
from shearsweep_worker.storage.files import DamagedFileError, DataFolder, UnusableFileError

_PART_BYTES = 4_000_000
_HEADER_BYTES = 70_000  # netCDF in memory grows by 64 KiB at a time


def recording_bytes(series: Series) -> int:
    """About the disk that `store_recording` takes for a series."""
    is_beside_stress = series.has_stress and not series.observes_stress
    columns = 2 + is_beside_stress + series.features / series.feature_stride
    size = 8 * columns * series.samples
    return round(size + _HEADER_BYTES * (1 + len(series.batches) + size // _PART_BYTES))


def store_recording(folder: DataFolder, source: Recorded, series: Series) -> None:
    """Store a series, a few megabytes at a time."""
    stem, parts, written = f"{source.folder}/{series.observable}", [], 0
    for batch in series.batches:
        first = written
        for chunks in _gathered(batch):
            folder.write(f"{stem}.{written}.nc", _part(series, chunks))
            written += 1
        parts.append(written - first)
    counts = {
        "replicas": [batch.replicas for batch in series.batches],
        "samples": [batch.samples for batch in series.batches],
        "first_end": [batch.first_end for batch in series.batches],
        "parts": parts,
    }
    attributes = {f"{quantity}_units": label for quantity, label in asdict(series.units).items()}
    attributes |= {
        "pe": series.rate,
        "kt": series.kt,
        "sample_interval": series.interval,
        "features": series.features,
        "feature_stride": series.feature_stride,
        "integral_from_samples": int(series.integral_from_samples),
        "warnings": "\n".join(series.warnings),
    }
    if series.has_stress:
        attributes |= {"volume": series.volume, "sign_convention": SIGN_CONVENTION}
    if series.period:
        attributes["period"] = series.period
    index = xr.Dataset({name: ("batch", values) for name, values in counts.items()})
    if series.waveform:
        attributes |= {"waveform": series.waveform.shape, "drive_period": series.waveform.period}
        index["phase"] = "batch", [batch.phase for batch in series.batches]
    folder.write(f"{stem}.nc", index.assign_attrs(attributes))


def read_recording(folder: DataFolder, source: Recorded, observable: str | None = None) -> Series:
    """The series that `store_recording` stored. Its samples are read as they are asked for."""
    observable = observable or source.recorded[0]
    stem = f"{source.folder}/{observable}"
    dataset = _read(folder, f"{stem}.nc")
    if "parts" not in dataset:
        raise UnusableFileError(
            f"{stem}.nc has not been upgraded; start the service again, with room on its disk"
        )
    shape = dataset.attrs.get("waveform")
    return Series(
        batches=tuple(_batches(folder, stem, dataset)),
        interval=float(dataset.sample_interval),
        rate=float(dataset.pe),
        waveform=Waveform(shape, float(dataset.drive_period)) if shape else None,
        volume=float(dataset.volume) if source.has_stress else None,
        kt=float(dataset.kt),
        observable=observable,
        period=float(dataset.period) if "period" in dataset.attrs else None,
        drive="rate" if source.has_stress else "drive",
        features=int(dataset.features),
        feature_stride=int(dataset.feature_stride),
        units=Units(
            stress=dataset.stress_units,
            time=dataset.time_units,
            observable=dataset.observable_units,
        ),
        integral_from_samples=bool(dataset.integral_from_samples),
        warnings=tuple(dataset.warnings.splitlines()),
    )


def _gathered(batch: Batch) -> Iterator[list[Chunk]]:
    """A batch's chunks, in groups that each fill a part."""
    group, size = [], 0
    for chunk in batch.chunks():
        group.append(chunk)
        size += sum(values.nbytes for values in vars(chunk).values() if values is not None)
        if size >= _PART_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group


def _part(series: Series, chunks: Sequence[Chunk]) -> xr.Dataset:
    units, over_time = series.units, ("replica", "time")
    layouts = {
        "stress": (over_time, units.stress),
        "stress_integral": (over_time, f"{units.stress} {units.time}"),
        "observable": (over_time, units.observable),
        "work": (over_time, "kT"),
        "features": (("feature", "replica", "end"), "as uploaded"),
    }
    return xr.Dataset(
        {
            name: (over, np.concatenate([getattr(c, name) for c in chunks], -1), {"units": unit})
            for name, (over, unit) in layouts.items()
            if getattr(chunks[0], name) is not None
        }
    )


def _read(folder: DataFolder, path: str) -> xr.Dataset:
    try:
        return folder.read(path, keep_damaged=True)
    except DamagedFileError as error:
        raise UnusableFileError(f"{error}; restore it from a backup or upload it again") from None


def _batches(folder: DataFolder, stem: str, index: xr.Dataset) -> Iterator[Batch]:
    def chunks(numbers: range) -> Iterator[Chunk]:
        for number in numbers:
            part = _read(folder, f"{stem}.{number}.nc")
            yield Chunk(**{str(name): variable.values for name, variable in part.items()})

    counts = (index[name].values.tolist() for name in ("replicas", "samples", "first_end", "parts"))
    phases = index["phase"].values.tolist() if "phase" in index else [0.0] * index.sizes["batch"]
    start = 0
    for replicas, samples, first_end, parts, phase in zip(*counts, phases, strict=True):
        numbers = range(start, start + parts)
        yield Batch(replicas, samples, partial(chunks, numbers), first_end, phase)
        start += parts
