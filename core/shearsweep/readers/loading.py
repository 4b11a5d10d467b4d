"""From a user's files and options to the series that the analysis reads."""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path

from shearsweep.analysis.series import Series
from shearsweep.readers.clock import same_interval, sample_interval, why_no_interval
from shearsweep.readers.errors import ContentError, ReadError
from shearsweep.readers.formats import blaming, read_table
from shearsweep.readers.inspection import FEWEST_SAMPLES, shortcoming, why_no_stress
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.scales import Scales, scales_of
from shearsweep.readers.table import Replica, Table
from shearsweep.readers.text import Budget
from shearsweep.readers.units import split_unit

# Any other name gets a prefix, since a user's column may well be called pe, count or window.
_SWEEP_OBSERVABLES = ("energy", "normal_stress", "pressure")


@dataclass(frozen=True)
class SeriesFile:
    """A file recorded at one shear rate. `name` stands for the path in messages."""

    rate: float
    path: str | PathLike[str]
    name: str | None = None

    def __str__(self) -> str:
        return self.name or str(self.path)


@dataclass(frozen=True)
class _Recording:
    """One file's steady state, in the product's sign and the common units."""

    file: SeriesFile
    replicas: tuple[Replica, ...]
    interval: float
    observable: str | None
    warnings: tuple[str, ...]


def load_series(
    files: Sequence[SeriesFile], options: SeriesOptions, *, max_bytes: int | None = None
) -> list[Series]:
    """Read files into one series for each rate, in order of rate.

    Several files at one rate are its replicas. With `options.observable_column`, a series of
    that observable for each rate follows those of the stress.

    The stress keeps the user's unit. It has the sign of a pressure, so its mean is negative at a
    positive rate, and the solvent's share −η·rate is taken out. `kt` is in stress × volume.

    Parameters
    ----------
    files
        At least one has rate 0. Rates are per unit of the files' time.
    max_bytes
        The most that the files may hold together, after decompression.

    Raises
    ------
    ReadError
        If a file is broken or ambiguous, or an option is missing or contradicts a file.
    TooLargeError
        If the files pass `max_bytes`.
    """
    _check_rates(files)
    budget = Budget(max_bytes)
    tables = []
    for file in files:
        with blaming(str(file)):
            tables.append(_usable(read_table(Path(file.path), options, budget), file.rate))
    scales = scales_of([(str(f), table) for f, table in zip(files, tables, strict=True)], options)

    recordings = []
    for file in files:
        with blaming(str(file)):
            recordings.append(_recording(file, tables.pop(0), options, scales))
    recordings.sort(key=lambda recording: recording.file.rate)
    by_rate = [list(group) for _, group in groupby(recordings, key=lambda r: r.file.rate)]
    series = [_series(group, scales, None) for group in by_rate]
    if observable := recordings[0].observable:
        series += [_series(group, scales, _observable_name(observable)) for group in by_rate]
    return series


def _check_rates(files: Sequence[SeriesFile]) -> None:
    for file in files:
        if not math.isfinite(file.rate):
            raise ReadError(f"{file}: the rate is {file.rate}; give a finite number")
    if not any(file.rate == 0 for file in files):
        raise ReadError(
            "no series has rate 0; add one at equilibrium, since every prediction needs its "
            "free energy"
        )


def _usable(table: Table, rate: float) -> Table:
    if table.choice.stress is None:
        raise ContentError(why_no_stress(table))
    if not table.rows:
        raise ContentError("there are no rows of numbers")
    stated = table.stated.rate
    if stated is not None and not math.isclose(stated, rate, rel_tol=1e-6):
        raise ContentError(
            f"the file was recorded at rate {stated:g}, not {rate:g}; give that rate"
        )
    return table


def _recording(
    file: SeriesFile, table: Table, options: SeriesOptions, scales: Scales
) -> _Recording:
    warnings = list(table.warnings)
    stress_factor, time_factor = scales.factors(table, warnings)
    interval = sample_interval(table, options, time_factor=time_factor)
    if interval is None:
        raise ContentError(why_no_interval(table))
    if options.timestep and table.choice.counts == "time" and table.stated.timestep is None:
        warnings.append("the timestep is not used, since the file does not count steps")

    skipped = math.ceil(min(options.skip / interval, table.rows) - 1e-6)
    factor = stress_factor * (1 if options.sign == "pressure" else -1)
    solvent = -options.solvent_viscosity * file.rate
    replicas = []
    for replica in table.replicas:
        observable, integral = replica.observable, replica.stress_integral
        if observable is not None:
            observable = observable[skipped:]
        if integral is not None:
            integral = factor * time_factor * integral[skipped:] - solvent * interval
        stress = factor * replica.stress[skipped:]
        stress -= solvent
        if len(stress) >= FEWEST_SAMPLES:
            replicas.append(Replica(stress, observable, integral))
    if not replicas:
        if skipped and max(len(replica.stress) for replica in table.replicas) >= FEWEST_SAMPLES:
            raise ContentError(f"skip {options.skip:g} leaves too few samples; shorten it")
        raise ContentError(shortcoming(table.replicas))
    if short := len(table.replicas) - len(replicas):
        warnings.append(f"{short} replica(s) of under {FEWEST_SAMPLES} samples are left out")

    position = table.choice.observable
    return _Recording(
        file,
        tuple(replicas),
        interval,
        None if position is None else table.columns[position],
        tuple(f"{file}: {warning}." for warning in warnings),
    )


def _observable_name(column: str) -> str:
    words = re.findall("[a-z0-9]+", split_unit(column)[0].lower())
    name = "_".join(words).removeprefix("column_")[:40]
    return name if name in _SWEEP_OBSERVABLES else f"column_{name or 'x'}"


def _series(recordings: Sequence[_Recording], scales: Scales, observable: str | None) -> Series:
    first = recordings[0]
    warnings = [warning for recording in recordings for warning in recording.warnings]
    seen: dict[int, SeriesFile] = {}
    for recording in recordings:
        if not same_interval(recording.interval, first.interval):
            raise ReadError(
                f"{recording.file}: samples are {recording.interval:g} apart, but "
                f"{first.interval:g} in {first.file}; replicas must be sampled alike"
            )
        start = zlib.crc32(recording.replicas[0].stress[:10_000].tobytes())
        if start in seen:
            warnings.append(
                f"{recording.file} repeats the samples of {seen[start]}, so the errors are too "
                "small. Replicas must be independent runs, with different seeds."
            )
        seen[start] = recording.file

    replicas = [replica for recording in recordings for replica in recording.replicas]
    integrals = [r.stress_integral for r in replicas if r.stress_integral is not None]
    if 0 < len(integrals) < len(replicas):
        warnings.append("Only some replicas have a stress_integral, so it is used for none.")
    observables = [r.observable for r in replicas if r.observable is not None]
    labels = scales.labels
    return Series.from_arrays(
        [replica.stress for replica in replicas],
        interval=first.interval,
        rate=first.file.rate + 0.0,  # which turns −0 into 0
        volume=scales.volume,
        kt=scales.kt,
        stress_integral=integrals if len(integrals) == len(replicas) else None,
        observable=observables if observable else None,
        name=observable,
        units=labels if observable else replace(labels, observable=labels.stress),
        warnings=warnings,
    )
