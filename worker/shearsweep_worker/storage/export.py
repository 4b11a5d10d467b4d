"""A point's series as one netCDF file for users, written a segment at a time."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from shearsweep._netcdf import LOCK
from shearsweep.analysis import SIGN_CONVENTION, Series
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import Recorded, Source
from shearsweep_worker.storage.files import STAMP, DataFolder
from shearsweep_worker.storage.recordings import read_recording
from shearsweep_worker.storage.segments import INTEGRALS, SegmentReader

_TIMES_AT_ONCE = 1_000_000
_HEADER_BYTES = 200_000

_promised: dict[Path, int] = {}  # the full size of each file that is being written


def export_series(
    folder: DataFolder,
    source: Source,
    target: Path,
    *,
    stored: tuple[int, ...] | None = None,
    is_wanted: Callable[[], bool] = lambda: True,
) -> None:
    """Write the samples that the analysis reads, over (replica, time).

    Replicas shorter than the longest end in NaN; the variable `samples` gives their lengths. The
    file is left unfinished as soon as it is not wanted.
    """
    attributes: dict[str, Any] = {"partial": int(stored is not None)}
    if isinstance(source, Recorded):
        quantities, dtype = [read_recording(folder, source, n) for n in source.recorded], "f8"
    else:
        reader = SegmentReader(folder, source, stored, features=False)
        quantities, dtype = [reader.series(name) for name in source.recorded], "f4"
        attributes |= provenance.of_point(source)
    with room(target, _size(quantities, dtype)):
        with LOCK:
            file = netCDF4.Dataset(target, "w")
        try:
            with LOCK:
                _lay_out(file, quantities, dtype, attributes)
            for series in quantities:
                for _ in _filling(file, series, with_integral=series is quantities[0]):
                    if not is_wanted():
                        return
        finally:
            with LOCK:
                file.close()


def _size(quantities: Sequence[Series], dtype: str) -> int:
    batches = quantities[0].batches
    columns = (len(quantities) + 1) * sum(batch.replicas for batch in batches)
    size = max(batch.samples for batch in batches) * (columns * np.dtype(dtype).itemsize + 8)
    return size + _HEADER_BYTES


@contextmanager
def room(target: Path, size: int) -> Iterator[None]:
    """Set room aside for a file. HDF5 reports a full disk as any other error."""
    no_room = OSError(errno.ENOSPC, "no room for the file", str(target.parent))
    with LOCK:
        if size + sum(_promised.values()) > shutil.disk_usage(target.parent).free:
            raise no_room
        _promised[target] = size
    try:
        yield
    except RuntimeError:  # as when others have filled the disk meanwhile
        is_full = shutil.disk_usage(target.parent).free < size
        os.truncate(target, 0)  # HDF5 keeps the file open, so removing it would free nothing
        if is_full:
            raise no_room from None
        raise
    finally:
        with LOCK:
            del _promised[target]


def _lay_out(
    file: netCDF4.Dataset, quantities: Sequence[Series], dtype: str, attributes: dict[str, Any]
) -> None:
    series, units = quantities[0], quantities[0].units
    lengths = [batch.samples for batch in series.batches for _ in range(batch.replicas)]
    physics = {"pe": series.rate, "kt": series.kt, "sample_interval": series.interval}
    physics |= {"integral_from_samples": 1} if series.integral_from_samples else {}
    shear = {"volume": series.volume, "sign_convention": SIGN_CONVENTION}
    file.setncatts(STAMP | attributes | physics | (shear if series.has_stress else {}))
    file.createDimension("replica", len(lengths))
    file.createDimension("time", max(lengths))

    samples = file.createVariable("samples", "i8", ("replica",))
    samples.setncatts({"long_name": "samples in this replica", "units": "1"})
    samples[:] = lengths
    if series.waveform:
        file.setncatts({"waveform": series.waveform.shape, "period": series.waveform.period})
        phases = file.createVariable("start_phase", "f8", ("replica",))
        phases.setncatts({"long_name": "phase of the drive at the first sample", "units": "1"})
        phases[:] = [batch.phase for batch in series.batches for _ in range(batch.replicas)]
    time = file.createVariable("time", "f8", ("time",))
    time.setncatts({"long_name": "time since sampling began", "units": units.time})
    for start in range(0, max(lengths), _TIMES_AT_ONCE):
        stop = min(start + _TIMES_AT_ONCE, max(lengths))
        time[start:stop] = np.arange(start + 1, stop + 1) * series.interval

    for name, (description, unit) in _labels(quantities).items():
        variable = file.createVariable(name, dtype, ("replica", "time"), fill_value=np.nan)
        variable.setncatts({"long_name": description, "units": unit})
    for quantity in quantities:
        if quantity.period:
            file[quantity.observable].period = quantity.period


def _labels(quantities: Sequence[Series]) -> dict[str, tuple[str, str]]:
    """The description and units of each variable."""
    first, units = quantities[0], quantities[0].units
    labels = {
        q.observable: ((q.traits and q.traits.description) or q.observable, q.units.observable)
        for q in quantities
    }
    if not first.has_stress:
        return labels | {"work": (INTEGRALS["work"].description, INTEGRALS["work"].units)}
    product = units.stress if units.stress == units.time else f"{units.stress} {units.time}"
    return labels | {
        first.observable: ("shear stress", units.stress),
        "stress_integral": (INTEGRALS["stress_integral"].description, product),
    }


def _filling(file: netCDF4.Dataset, series: Series, *, with_integral: bool) -> Iterator[None]:
    """Write a chunk at each step."""
    integral = "stress_integral" if series.has_stress else "work"
    replica = 0
    for batch in series.batches:
        start = 0
        for chunk in batch.chunks():
            values: Any = chunk.stress if chunk.observable is None else chunk.observable
            stop = start + values.shape[1]
            part = np.s_[replica : replica + batch.replicas, start:stop]
            with LOCK:  # taken for each chunk, so that other readers get their turn
                file[series.observable][part] = values
                if with_integral:
                    file[integral][part] = getattr(chunk, integral)
            start = stop
            yield
        replica += batch.replicas
