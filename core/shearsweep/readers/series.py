"""From a user's files and options to the series that the analysis reads."""

import math
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from shearsweep.analysis.chunks import Sliceable, batches_of
from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.reduce.folding import check_cycles
from shearsweep.analysis.series import Series
from shearsweep.readers import checks, cycles, oscillation, selection, work
from shearsweep.readers.agreement import Agreement, sample_interval, why_no_interval
from shearsweep.readers.blocks import FEWEST_SAMPLES, Block, Contents, Data, skipped_rows
from shearsweep.readers.clock import same_interval
from shearsweep.readers.errors import ReadError, blaming, listing
from shearsweep.readers.formats import read_contents
from shearsweep.readers.joining import unbroken
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.spool import Budget, Column, Spool, Values
from shearsweep.readers.units import split_unit
from shearsweep.waveforms import Waveform

# Any other name gets a prefix, since a user's column may well be called pe, count or window.
_SWEEP_OBSERVABLES = ("energy", "normal_stress", "pressure")


@dataclass(frozen=True)
class SeriesFile:
    """A file, and the shear rate or other drive at which it was recorded.

    Parameters
    ----------
    rate
        Per unit of the files' time, and the amplitude of a periodic one. With None, the file has
        to state its rates, and may have several.
    path
        Where the file is.
    name
        What messages call it, if not by its path.

    Examples
    --------
    >>> str(SeriesFile(0.5, "/tmp/upload/1", name="shear.log"))
    'shear.log'
    """

    rate: float | None
    path: str | PathLike[str]
    name: str | None = None

    def __str__(self) -> str:
        return self.name or str(self.path)


@dataclass(frozen=True)
class Readout:
    """What `read` made of a set of files.

    Attributes
    ----------
    series
        One of the stress for each rate, in order of rate, and then the same for any observable.
        With a work or power column, there are only those of the observable.
    sources
        A line for each fact that was used, with where it came from.

    Examples
    --------
    >>> import numpy as np
    >>> np.save("rest.npy", np.random.default_rng(0).normal(size=100))
    >>> readout = read([SeriesFile(0, "rest.npy")], SeriesOptions(volume=8, kt=1, interval=0.5))
    >>> readout.series[0].samples, readout.sources[0]
    (100, 'volume 8, from the options')
    """

    series: list[Series]
    sources: tuple[str, ...]

    @property
    def record(self) -> dict[str, Any]:
        """What a sweep's request says of the reading, beside the options or in their place."""
        waveform = next((one.waveform for one in self.series if one.waveform), None)
        return {
            "waveform": waveform.shape if waveform else "steady",
            "period": waveform and waveform.period,
            "sources": self.sources,
        }


def read(
    files: Sequence[SeriesFile | str | PathLike[str]],
    options: SeriesOptions | None = None,
    *,
    max_bytes: int | None = None,
    max_disk_bytes: int | None = None,
    scratch: str | PathLike[str] | None = None,
) -> Readout:
    """Read files into one series for each rate, and say what was taken from where.

    Several files at one rate are its replicas. The stress keeps the user's unit. It has the sign
    of a pressure, so its mean is negative at a positive rate, and the solvent's share −η·rate is
    taken out. `kt` is in stress × volume. With a work or power column there is no stress, and the
    work is brought to kT.

    The samples wait in a temporary file for as long as the series last, so the files themselves
    may be removed.

    Parameters
    ----------
    files
        One at least is at rate 0. A path alone will do for a file that states its rate.
    options
        What the files do not state, and which columns to use.
    max_bytes
        The most that the files may hold together, after decompression.
    max_disk_bytes, scratch
        The largest size of the temporary file, and its folder if not the system's.

    Raises
    ------
    ReadError
        If a file is broken or ambiguous, or an option is missing or contradicts a file.
    TooLargeError
        If the files pass a limit.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> rate = np.repeat([0, 4], 100)
    >>> table = np.column_stack([0.5 * np.arange(200), rate, *noise])
    >>> np.savetxt("run.txt", table, header="time shear_rate pxy energy")
    >>> readout = read(["run.txt"], SeriesOptions(volume=8, kt=1, features="energy"))
    >>> [(series.rate, series.samples, series.features) for series in readout.series]
    [(0.0, 100, 1), (4.0, 100, 1)]
    """
    options = options or SeriesOptions()
    given = [file if isinstance(file, SeriesFile) else SeriesFile(None, file) for file in files]
    for file in given:
        if not math.isfinite(file.rate or 0):
            raise ReadError(f"the rate is {file.rate}; give a finite number", file=str(file))
    _require_rest([file.rate for file in given])
    spool = Spool(Budget(max_bytes, max_disk_bytes), scratch)
    try:
        return _readout(given, options, spool)
    except BaseException:
        spool.file.close()  # at once, since the traceback may hold on to it for long
        raise


def _readout(given: Sequence[SeriesFile], options: SeriesOptions, spool: Spool) -> Readout:
    files = [_usable_contents(file, options, spool) for file in given]
    agreement = Agreement([block for contents in files for block in contents.blocks], options)
    for file, contents in zip(given, files, strict=True):
        with blaming(str(file)):
            for block in contents.blocks:
                if cycles.may_be_periodic(block, options):
                    oscillation.examine(block, file.rate, options, agreement.time_factor(block))
                agreement.convert_rate(block)
            selection.keep_fittest(contents, file.rate, options)
    # What is stated at rest comes first, since a fluid under shear runs hot.
    blocks = sorted(selection.used_blocks(files, options), key=lambda block: block.rate != 0)
    _require_rest([block.rate for block in blocks])
    volume, kt = agreement.scales(blocks)
    period = agreement.period(blocks)
    waveform, of_waveform = cycles.shared_waveform([each for each in blocks if each.rate], options)

    blocks.sort(key=lambda block: block.facts["rate"].value)
    samples = [
        _samples(block, agreement, options, kt, period, waveform if block.rate else None)
        for block in blocks
    ]
    _warn_of_repeats(samples)
    by_rate = [list(group) for _, group in groupby(samples, key=lambda each: each.block.rate)]
    blank = Series(
        batches=(),
        interval=1,
        rate=0,
        volume=volume,
        kt=kt if volume else 1.0,
        drive="rate" if volume else "drive",
        units=replace(agreement.units, observable=agreement.units.stress),
        warnings=tuple(agreement.warnings),
    )
    series = [_series(group, blank) for group in by_rate if volume]
    if column := blocks[0].name("observable"):
        name = _observable_name(column)
        blank = replace(blank, observable=name, period=period, units=agreement.units)
        series += [_series(group, blank) for group in by_rate]
    for one in series:
        try:
            check_cycles(one)
        except AnalysisError as error:
            raise ReadError(f"at rate {one.rate:g}: {error}", option="period") from None
    return Readout(series, (*agreement.sources, *of_waveform, *(each.source for each in samples)))


def _require_rest(rates: Sequence[float | None]) -> None:
    if all(rates):
        raise ReadError(
            "no series has rate 0; add one at equilibrium, since every prediction needs its "
            "free energy"
        )


def _usable_contents(file: SeriesFile, options: SeriesOptions, spool: Spool) -> Contents:
    with blaming(str(file)):
        contents = read_contents(Path(file.path), options, spool)
        contents.blocks = unbroken(contents.blocks, options)
        last = contents.blocks[-1]
        selection.keep_usable(contents)
        if not contents.blocks:
            raise last.lack or ReadError("there are no rows of numbers")
    for block in contents.blocks:
        block.file = str(file)
        block.is_whole_file = len(contents.blocks) == 1 and block.numbers[0] == 1
    return contents


@dataclass(frozen=True, slots=True)
class _Converted:
    """A function of a column, plus any function of the rows' numbers. A slice of it is an array."""

    column: Column
    function: Callable[[Values], Values]
    added: Callable[[Values], Values | float] | None = None

    @property
    def size(self) -> int:
        return self.column.size

    def __getitem__(self, samples: slice) -> Values:
        values = self.function(self.column[samples])
        if self.added is None:
            return values
        return values + self.added(np.arange(*samples.indices(self.size), dtype=float))


@dataclass(frozen=True)
class _Samples:
    """A block's samples, in the common units and past the transient. `source` describes them.

    The keys of a replica are the fields of a chunk, and the roles of its features. `phases` are
    those of each replica's first sample.
    """

    block: Block
    interval: float
    replicas: Sequence[Mapping[str, Sliceable]]
    waveform: Waveform | None
    phases: Sequence[float]
    source: str
    warnings: list[str]


def _samples(
    block: Block,
    agreement: Agreement,
    options: SeriesOptions,
    kt: float,
    period: float | None,
    waveform: Waveform | None,
) -> _Samples:
    rate, is_sheared = block.facts["rate"], block.subject == "stress"
    with blaming(block.file):
        time_factor = agreement.time_factor(block)
        if (interval := sample_interval(block, options, time_factor)) is None:
            raise ReadError(why_no_interval(block))
        planes = checks.poolable(block, options) if block.rate == 0 else []
        skipped, kept = _past_the_transient(block, planes, options.skip, interval.value)
        columns, phases, of_phase = list(kept.values()), [0.0] * len(kept), ""
        work.check(block, columns)
        if waveform:
            step = cycles.phase_step(waveform, interval.value)
            first, origin = cycles.start_phases(block, step, options)
            phases = (first[list(kept)] + skipped * step).tolist()
            of_phase = f"; start phase {cycles.spelled(first)}, from {origin}"
            oscillation.check_the_period(block, columns, waveform, step)
        selection.refuse_doubts(block, options)
        if is_sheared:
            if block.rate and "plane" not in block.facts:
                checks.check_the_plane(block)
            replicas = [
                _stresses(block, data, agreement, options, interval.value, waveform, phase)
                for data, phase in zip(columns, phases, strict=True)
            ]
        else:
            replicas = _works(block, columns, agreement, kt, interval.value)
    block.warn(*(f"{doubt}, but that is overruled" for doubt in block.doubts))
    features = [role for role in block.roles if role.startswith("feature")]
    for replica, data in zip(replicas, columns, strict=True):
        replica.update({"observable": data["observable"]} if "observable" in data else {})
        replica.update({role: _feature(block, role, data[role], period) for role in features})

    names = ", ".join(map(block.name, [block.subject, *planes])) + ", pooled" * bool(planes)
    source = (
        f"{block.where}: {block.rows} rows of {names}; rate {'amplitude ' * bool(waveform)}{rate}, "
        f"from {rate.source}{of_phase}; {interval} apart, from {interval.source}"
    )
    if rate.value and block.work_role:
        source += f"; the work from {block.source(block.work_role)}"
    if is_sheared and (sign := block.facts.get("sign")):
        source += f"; the sign of a {sign}, from {sign.source}"
    if features:
        source += (
            f"; features {', '.join(block.name(r) + '²' * ('squared' in r) for r in features)}"
        )
    warnings = [f"{block.file}: {warning}." for warning in block.warnings]
    return _Samples(block, interval.value, replicas, waveform, phases, source, warnings)


def _stresses(
    block: Block,
    data: Data,
    agreement: Agreement,
    options: SeriesOptions,
    interval: float,
    waveform: Waveform | None,
    phase: float,
) -> dict[str, Sliceable]:
    """The stress of a replica and any integral of it, without the solvent's share."""
    factor, time_factor = agreement.stress_factor(block), agreement.time_factor(block)
    solvent = options.solvent_viscosity * (block.rate or 0.0)

    def share(rows: Values) -> Values | float:
        if waveform is None:
            return solvent
        # Rounding keeps a row that falls on a switch on one side of it.
        return solvent * waveform.at(np.round(phase + rows * interval / waveform.period, 9))

    def integral(rows: Values) -> Values | float:
        if waveform is None:
            return solvent * interval
        edges = phase + np.append(rows[:1] - 1, rows) * interval / waveform.period
        return solvent * interval * waveform.means(edges)

    fields = {
        "stress": ("stress", lambda x: factor * x, share),
        "stress_integral": ("integral", lambda x: factor * time_factor * x, integral),
    }
    return {
        name: _Converted(data[role], how, added if solvent else None)
        for name, (role, how, added) in fields.items()
        if role in data
    }


def _works(
    block: Block, replicas: Sequence[Data], agreement: Agreement, kt: float, interval: float
) -> list[dict[str, Sliceable]]:
    """The work of each replica in kT, over the interval that ends at each sample."""
    if block.rate == 0:
        return [{"work": _Converted(data["observable"], np.zeros_like)} for data in replicas]
    if not (role := block.work_role):
        raise ReadError(
            "a driven series needs its work, but no one column of numbers matches work_column or "
            f"power_column; there are {listing(block.names)}"
        )
    if role == "integral":
        return [{"work": data[role]} for data in replicas]
    factor = agreement.work_factor(block, kt, interval)
    return [{"work": work.Work(data[role], factor, role == "power")} for data in replicas]


def _feature(block: Block, role: str, column: Column, period: float | None) -> Sliceable:
    """A column or its square. Only waves of an angle are functions of the state: sine or cosine."""
    is_squared = role.endswith("squared")
    if period and block.roles[role] == block.roles.get("observable"):
        wave = np.cos if is_squared else np.sin
        return _Converted(column, lambda angles: wave(2 * np.pi / period * angles))
    return _Converted(column, np.square) if is_squared else column


def _past_the_transient(
    block: Block, planes: Sequence[str], skip: float, interval: float
) -> tuple[int, dict[int, Data]]:
    """The number of rows that are skipped, and the rest of each replica that is long enough.

    Replicas keep their numbers, and these planes are further ones.
    """
    replicas = [*block.replicas, *({"stress": block.data[plane]} for plane in planes)]
    if (longest := max(data[block.subject].size for data in replicas)) < FEWEST_SAMPLES:
        raise ReadError(checks.too_short(longest))
    skipped = skipped_rows(skip, interval, longest)
    kept: dict[int, Data] = {
        number: {role: column.part(skipped, longest) for role, column in data.items()}
        for number, data in enumerate(replicas)
        if data[block.subject].size - skipped >= FEWEST_SAMPLES
    }
    if not kept:
        raise ReadError(f"skip {skip:g} leaves too few samples; shorten it")
    if short := len(replicas) - len(kept):
        block.warn(f"{short} replica(s) of under {FEWEST_SAMPLES} samples are left out")
    return skipped, kept


def _warn_of_repeats(samples: Sequence[_Samples]) -> None:
    seen: dict[int, Block] = {}
    for each in samples:
        # Before conversion, since the solvent's share differs from rate to rate.
        start = zlib.crc32(each.block.samples[:10_000].tobytes())
        if earlier := seen.get(start):
            outcome = f"which is at rate {earlier.rate:g}. Check which file goes with which rate."
            if earlier.rate == each.block.rate:
                outcome = "so the errors are too small. Replicas must be independent runs, with "
                outcome += "different seeds."
            repeat = f"{each.block.file} repeats the samples of {earlier.file}"
            each.warnings.append(f"{repeat}, {outcome}")
        seen[start] = each.block


def _observable_name(column: str) -> str:
    words = re.findall("[a-z0-9]+", split_unit(column)[0].lower())
    name = "_".join(words).removeprefix("column_")[:40]
    return name if name in _SWEEP_OBSERVABLES else f"column_{name or 'x'}"


def _series(samples: Sequence[_Samples], blank: Series) -> Series:
    """The series of one rate, with the scales, labels and observable of `blank`."""
    first, waveform = samples[0], samples[0].waveform
    for each in samples:
        lag = abs(each.interval - first.interval) * each.block.samples.size
        slips = waveform and lag > cycles.SLIP * waveform.period
        if slips or not same_interval(each.interval, first.interval):
            raise ReadError(
                f"samples are {each.interval:.9g} apart, but {first.interval:.9g} in "
                f"{first.block.file}; replicas must be sampled alike",
                file=each.block.file,
            )

    warnings = [warning for each in samples for warning in each.warnings]
    replicas = [replica for each in samples for replica in each.replicas]
    names = ["stress", "stress_integral"] if blank.has_stress else ["work"]
    names += ["observable"] * (not blank.observes_stress)
    columns = {name: [each[name] for each in replicas if name in each] for name in names}
    if 0 < len(columns.get("stress_integral", ())) < len(replicas):
        warnings.append("Only some replicas have a stress_integral, so it is used for none.")
    columns = {name: rows for name, rows in columns.items() if len(rows) == len(replicas)}
    roles = [role for role in replicas[0] if role.startswith("feature")]
    features = [[replica[role] for replica in replicas] for role in roles]
    phases = [phase for each in samples for phase in each.phases]
    rate = first.block.rate or 0.0  # which turns −0 into 0
    is_power = bool(rate) and any(each.block.work_role == "power" for each in samples)
    is_sampled = "stress_integral" not in columns if blank.has_stress else is_power
    return replace(
        blank,
        batches=batches_of(columns, features, 1, first.interval, phases),
        interval=first.interval,
        rate=float(rate),
        waveform=waveform,
        features=len(features),
        warnings=tuple(dict.fromkeys([*warnings, *blank.warnings * (rate == 0)])),
        integral_from_samples=is_sampled or any("trapezoids" in s.block.facts for s in samples),
    )
