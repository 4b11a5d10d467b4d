"""Segment files: what one holds, and reading a chain of them as a series.

A file holds, over (replica, time), each observable, the work or the integral of the stress, and
each mishap. Features are small integers that span their range in that file. The variables whose
names start with ``state_`` are the checkpoint. One that would dwarf the samples has a file of its
own, and only the last and every few are kept.
"""

import hashlib
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, takewhile
from typing import Any, Self

import netCDF4
import numpy as np
import xarray as xr

from shearsweep.analysis import Series, Units
from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.caveats import Caveat
from shearsweep.models import Observable, Samples
from shearsweep.models.protocol import Array, State
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import Ensemble, Segment, Simulated
from shearsweep_worker.storage.files import DamagedFileError, DataFolder

INTEGRALS = {
    "work": Observable(
        "work", "work done on the system in the sample interval that ends here", units="kT"
    ),
    "stress_integral": Observable(
        "stress_integral", "integral of the stress over the sample interval that ends here"
    ),
}

_STATE = "state_"
_OWN_NAMES = frozenset({*INTEGRALS, "features", "feature_range", "replica", "samples"})
_HEADER_BYTES = 50_000
_WIDEST_SPACING = 30  # segments between checkpoints, which is a minute to simulate again


def is_reserved(name: str) -> bool:
    """Whether these files need `name` for themselves, so that an observable cannot have it."""
    return name in _OWN_NAMES or name.startswith(_STATE)


def stored_bytes(ensemble: Ensemble, chains: int, segments: int) -> int:
    """About the disk that these segments take, if they are spread over so many chains."""
    spacing = checkpoint_spacing(ensemble)
    # On average a chain ends midway between two kept checkpoints, and keeps its last one too.
    checkpoints = max(chains, segments / spacing + chains * (1 - 1 / spacing) / 2)
    return round(segments * _sample_bytes(ensemble) + checkpoints * ensemble.outline.state_bytes)


def checkpoint_spacing(ensemble: Ensemble) -> int:
    """The segments from one kept checkpoint to the next, whose samples take as much room as it."""
    ratio = math.floor(ensemble.outline.state_bytes / _sample_bytes(ensemble))
    return min(max(ratio, 1), _WIDEST_SPACING)


def _sample_bytes(ensemble: Ensemble) -> float:
    outline = ensemble.outline
    per_record = outline.features * outline.feature_bits / 8
    per_sample = 4 * (1 + len(ensemble.observables)) + per_record / outline.feature_stride
    return ensemble.segment_samples * ensemble.batch_size * per_sample + _HEADER_BYTES


def checksum_of(state: State) -> str:
    """What tells one state from another."""
    return hashlib.sha256(b"".join(values.tobytes() for values in state.values())).hexdigest()


def read_checkpoint(folder: DataFolder, segment: Segment) -> tuple[State | None, str]:
    """The state at the end of a stored segment, if it was kept, and its checksum in any case."""
    with folder.open(segment.path) as file:
        checksum = file.checksum
        if state := _state_in(file):
            return state, checksum
    with suppress(DamagedFileError), folder.open(segment.state_path) as file:
        if file.checksum == checksum:
            return _state_in(file), checksum
    return None, checksum


def _state_in(file: netCDF4.Dataset) -> State:
    names = [name for name in file.variables if name.startswith(_STATE)]
    return {name.removeprefix(_STATE): np.asarray(file[name][...]) for name in names}


def store_segment(
    folder: DataFolder, segment: Segment, parent: str, samples: Samples, end: State
) -> None:
    """Store what a batch did from the state whose checksum is `parent`."""
    place = {"batch": segment.batch, "segment": segment.index}
    chain = {"parent_checksum": parent, "checksum": checksum_of(end)}
    attrs = provenance.of_ensemble(segment.ensemble) | place | chain
    sampled, state = _sampled(segment.ensemble, samples), state_variables(end)
    spacing = checkpoint_spacing(segment.ensemble)
    if spacing == 1:
        sampled |= state
    elif segment.path not in folder:
        # The new state is stored first and the old one goes last, so a chain always ends in one.
        folder.discard(segment.state_path)  # of a lost copy of this segment
        if (segment.index + 1) % spacing == 0 or segment.shifted(1).path not in folder:
            folder.write(segment.state_path, xr.Dataset(state, attrs=attrs))
    if folder.write(segment.path, xr.Dataset(sampled, attrs=attrs)):
        _drop_strangers(folder, segment, chain["checksum"])
        if segment.index % spacing:
            folder.discard(segment.shifted(-1).state_path)


def next_kept(folder: DataFolder, segment: Segment) -> Segment:
    """The first segment from this one on whose state has a file of its own, or else this one."""
    later = (segment.shifted(n) for n in range(checkpoint_spacing(segment.ensemble)))
    return next((s for s in later if s.state_path in folder and s.path in folder), segment)


def state_variables(state: State) -> dict[str, xr.Variable]:
    """A checkpoint's arrays, each with dimensions of its own."""
    return {
        _STATE + name: xr.Variable(
            [f"{_STATE}{name}_axis{axis}" for axis in range(values.ndim)],
            values,
            _labels(f"the model's {name} at the end of the segment"),
        )
        for name, values in state.items()
    }


def _integral(ensemble: Ensemble) -> str:
    return "work" if ensemble.outline.volume is None else "stress_integral"


def _labels(description: str, units: str = "reduced") -> dict[str, str]:
    return {"long_name": description, "units": units}


def _sampled(ensemble: Ensemble, samples: Samples) -> dict[str, xr.Variable]:
    dims, integral = ("replica", "time"), _integral(ensemble)
    series = {**samples.observables, integral: getattr(samples, integral)}
    variables = {
        each.name: xr.Variable(
            dims,
            np.asarray(series[each.name], np.float32),
            _labels(each.description or each.name, each.units),
        )
        for each in (*ensemble.observables, INTEGRALS[integral])
    }
    for mishap in ensemble.outline.mishaps:
        variables[mishap.name] = xr.Variable(
            dims,
            np.asarray(samples.mishaps[mishap.name], np.int32),
            _labels(f"{mishap.name} in the sample interval", "1"),
            encoding={"zlib": True, "complevel": 1, "shuffle": False},  # nearly all zero
        )
    if ensemble.outline.features:
        variables |= _packed(np.asarray(samples.features), ensemble.outline.feature_bits)
    return variables


def _packed(features: Array, bits: int) -> dict[str, xr.Variable]:
    steps = 2**bits - 4  # The two lowest integers are left for netCDF's fill value.
    low, high = np.array([features.min(axis=(1, 2)), features.max(axis=(1, 2))], float)
    middle, step = (low + high) / 2, np.where(high > low, (high - low) / steps, 1)
    levels = np.empty(features.shape, f"int{bits}")
    for k, values in enumerate(features):  # One at a time stays in the cache.
        levels[k] = np.rint((values - middle[k]) / step[k])
    return {
        "features": xr.Variable(
            ("feature", "replica", "feature_time"), levels, _labels("features, in steps", "1")
        ),
        "feature_range": xr.Variable(
            ("middle_and_step", "feature"),
            np.array([middle, step]),
            _labels("the middle of each feature's range, and its step"),
        ),
    }


@dataclass(frozen=True)
class _PackedFeatures:
    """Features that are unpacked only once NumPy reads them, since most passes skip most."""

    levels: Array
    middle: Array
    step: Array

    @classmethod
    def read(cls, file: netCDF4.Dataset, replicas: int, ends: slice) -> Self:
        ranges = file["feature_range"][:][..., None, None]
        return cls(*np.broadcast_arrays(file["features"][:, :replicas, ends], *ranges))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.levels.shape

    def __getitem__(self, part: Any) -> Self:
        return type(self)(self.levels[part], self.middle[part], self.step[part])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.levels * self.step + self.middle, dtype)


def _drop_strangers(folder: DataFolder, segment: Segment, checksum: str) -> None:
    """Remove later segments that continue another copy of this one, made on another CPU type."""
    with suppress(DamagedFileError):
        with folder.open(segment.shifted(1).path) as successor:
            if successor.parent_checksum == checksum:
                return
        for path in takewhile(folder.__contains__, (segment.shifted(n).path for n in count(1))):
            folder.discard(path)


class SegmentReader:
    """Reads the series of a simulated point, and counts its mishaps on the way.

    For an unfinished point, `stored` says how many segments of each batch to read.
    """

    def __init__(
        self,
        folder: DataFolder,
        source: Simulated,
        stored: tuple[int, ...] | None = None,
        *,
        features: bool = True,
    ) -> None:
        self._folder = folder
        self._source = source
        self._outline = source.ensemble.outline
        self._stored = stored or (source.segments,) * source.batches
        self._features = self._outline.features if features else 0
        self._counts: dict[str, list[int]] = {}  # by file, which may be read more than once

    def series(self, observable: str) -> Series:
        """The series of one observable, which holds one segment in memory at a time."""
        source, ensemble, outline = self._source, self._source.ensemble, self._outline
        first_end = (-1 - source.skip) % outline.feature_stride
        phase, batches = ensemble.phase_after(source.skip + 1), []
        for batch, segments in enumerate(self._stored):
            replicas = min(ensemble.batch_size, source.replicas - batch * ensemble.batch_size)
            samples = min(source.samples, segments * ensemble.segment_samples - source.skip)
            if samples > 0:
                chunks = partial(self._chunks, batch, replicas, samples, observable)
                batches.append(Batch(replicas, samples, chunks, first_end, phase))
        traits = ensemble.observables[source.recorded.index(observable)]
        return Series(
            batches=tuple(batches),
            interval=ensemble.sample_interval,
            rate=ensemble.pe,
            waveform=ensemble.waveform,
            drive=ensemble.drive,
            volume=outline.volume,
            time_step=outline.time_step,
            step_bias=outline.step_bias,
            observable=observable,
            traits=traits,
            period=traits.period,
            units=Units(observable=traits.units),
            features=self._features,
            feature_stride=outline.feature_stride,
            warnings=outline.warnings,
        )

    @property
    def mishap_warnings(self) -> list[Caveat]:
        """The model's warnings about the mishaps that were too frequent in what has been read."""
        samples, *totals = (sum(column) for column in zip(*self._counts.values(), strict=True))
        pairs = zip(self._outline.mishaps, totals, strict=True)
        return [each for mishap, total in pairs if (each := mishap.warning_for(total, samples))]

    def _chunks(self, batch: int, replicas: int, samples: int, observable: str) -> Iterator[Chunk]:
        ensemble, first = self._source.ensemble, self._source.skip
        length, end = ensemble.segment_samples, first + samples
        checksum = None
        for index in range(first // length, -(-end // length)):
            path = Segment(ensemble, batch, index).path
            times = slice(max(0, first - index * length), min(length, end - index * length))
            with self._folder.open(path) as file:
                if checksum not in {None, file.parent_checksum}:
                    self._folder.discard(path)
                    raise DamagedFileError(f"{path} does not continue the segment before it")
                checksum = file.checksum
                chunk = self._chunk(file, observable, replicas, times)
                if path not in self._counts:
                    mishaps = [file[m.name][:replicas, times].sum() for m in self._outline.mishaps]
                    self._counts[path] = [replicas * (times.stop - times.start), *map(int, mishaps)]
            yield chunk

    def _chunk(self, file: netCDF4.Dataset, observable: str, replicas: int, times: slice) -> Chunk:
        integral, first = _integral(self._source.ensemble), self._source.recorded[0]
        names = {integral: integral} | ({} if integral == "work" else {"stress": first})
        if observable not in names.values():
            names["observable"] = observable
        arrays: dict[str, Any] = {
            role: file[name][:replicas, times] for role, name in names.items()
        }
        if self._features:
            stride = self._outline.feature_stride
            ends = slice(times.start // stride, times.stop // stride)
            arrays["features"] = _PackedFeatures.read(file, replicas, ends)
        return Chunk(**arrays)
