"""From a user's files and options to the series that the analysis reads."""

import math
import re
import zlib
from collections.abc import Sequence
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
from shearsweep.readers import checks, clock, periodic, work
from shearsweep.readers.agreement import Agreement
from shearsweep.readers.blocks import FEWEST_SAMPLES, Block, Data
from shearsweep.readers.errors import ReadError, blaming, listing
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.selection import Selection, used_blocks
from shearsweep.readers.spool import Budget, Derived, Spool, Values
from shearsweep.readers.units import split_unit
from shearsweep.waveforms import Waveform

# Any other name gets a prefix, since a user's column may well be called pe, count or window.
_SWEEP_OBSERVABLES = ("energy", "normal_stress", "pressure")


@dataclass(frozen=True)
class SeriesFile:
    """A file, and the shear rate or other drive at which it was recorded.

    The `rate` is per unit of the files' time, and the amplitude of a periodic one. With None, the
    file has to state its rates, and may have several. Messages call it by its `name` or its path.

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

    The `series` are one of the stress for each rate, in order of rate, and then the same for any
    observable. With a work or power column, there are only those of the observable. `sources` has
    a line for each fact that was used, with where it came from.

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


@np.errstate(all="ignore")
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
    files = []
    for each in given:
        with blaming(str(each)):
            files.append(file := Selection(Path(each.path), str(each), options, spool))
            if not file.blocks:
                raise file.all[-1].lack or ReadError("there are no rows of numbers")
    agreement = Agreement([block for file in files for block in file.blocks], options)
    for each, file in zip(given, files, strict=True):
        with blaming(str(each)):
            for block in file.blocks:
                agreement.convert_time(block)
                periodic.examine(block, each.rate)
                agreement.convert_rate(block)
            file.keep_fittest(each.rate)
    # What is stated at rest comes first, since a fluid under shear runs hot.
    blocks = sorted(used_blocks(files, options), key=lambda block: block.rate != 0)
    _require_rest([block.rate for block in blocks])
    volume, kt = agreement.scales(blocks)
    period = agreement.period(blocks)
    waveform, of_waveform = periodic.shared_waveform([block for block in blocks if block.rate])

    samples = []
    for block in sorted(blocks, key=lambda block: block.facts["rate"].value):
        with blaming(block.file):
            samples.append(_Samples(block, agreement, kt, period, waveform if block.rate else None))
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
    return Readout(series, (*agreement.sources, *of_waveform, *(each.source for each in samples)))


def _require_rest(rates: Sequence[float | None]) -> None:
    if all(rates):
        mend = "add one at equilibrium, since every prediction needs its free energy"
        raise ReadError(f"no series has rate 0; {mend}")


class _Samples:
    """A block's samples, in the common units and past the transient. `source` describes them.

    The keys of each of the `replicas` are the fields of a chunk, and the roles of its features.
    `phases` are those of their first samples.
    """

    def __init__(
        self,
        block: Block,
        agreement: Agreement,
        kt: float,
        period: float | None,
        waveform: Waveform | None,
    ) -> None:
        if (interval := clock.interval_of(block)) is None:
            raise ReadError(clock.why_no_interval(block))
        self.block, self.waveform, self.interval = block, waveform, interval.value
        planes = checks.poolable(block) if block.rate == 0 else []
        skipped = block.skipped(self.interval)
        kept = _past_the_transient(block, planes, skipped)
        replicas, self.phases, of_phase = list(kept.values()), [0.0] * len(kept), ""
        work.check(block, replicas, skipped)
        if waveform:
            first, origin = periodic.start_phases(block, replicas, waveform, self.interval)
            self.phases = (first[list(kept)] + skipped * self.interval / waveform.period).tolist()
            of_phase = f"; start phase {periodic.spelled(first)}, from {origin}"
        block.refuse_doubts()
        if block.subject == "observable":
            own = [self._work(data, agreement, kt) for data in replicas]
        else:
            checks.check_the_plane(block)
            factor, pairs = agreement.stress_factor(block), zip(replicas, self.phases, strict=True)
            own = [self._stresses(data, factor, phase) for data, phase in pairs]
        self.replicas = [
            fields | _observed(block, data, period)
            for fields, data in zip(own, replicas, strict=True)
        ]
        block.warn(*(f"{doubt}, but that is overruled" for doubt in block.doubts))
        self.warnings = [f"{block.file}: {warning}." for warning in block.warnings]
        names, rate = ", ".join(map(block.name, [block.subject, *planes])), block.facts["rate"]
        self.source = (
            f"{block.where}: {block.rows} rows of {names}{', pooled' * bool(planes)}; "
            f"rate {'amplitude ' * bool(waveform)}{rate}, from {rate.source}{of_phase}; "
            f"{interval} apart, from {interval.source}{_further_sources(block)}"
        )

    def _stresses(self, data: Data, factor: float, phase: float) -> dict[str, Sliceable]:
        """The stress of a replica and any integral of it, without the solvent's share."""
        block, interval, waveform = self.block, self.interval, self.waveform
        solvent = block.options.solvent_viscosity * (block.rate or 0.0)

        def stress(start: int, stop: int) -> Values:
            drive: Values | float = 1.0
            if solvent and waveform:  # Rounding keeps a row on a switch on one side of it.
                phases = phase + np.arange(start, stop) * interval / waveform.period
                drive = waveform.at(np.round(phases, 9))
            return factor * data["stress"][start:stop] + solvent * drive

        def integral(start: int, stop: int) -> Values:
            drive: Values | float = interval
            if solvent and waveform:
                edges = phase + np.arange(start - 1, stop) * interval / waveform.period
                drive = interval * waveform.means(edges)
            return factor * block.time_factor * data["integral"][start:stop] + solvent * drive

        fields = {"stress": stress} | ({"stress_integral": integral} if "integral" in data else {})
        return {name: Derived(data["stress"].size, between) for name, between in fields.items()}

    def _work(self, data: Data, agreement: Agreement, kt: float) -> dict[str, Sliceable]:
        """The work of a replica in kT, over the interval that ends at each sample."""
        block, role = self.block, self.block.work_role
        if block.rate == 0:
            return {"work": np.broadcast_to(0.0, data["observable"].size)}
        if not role:
            raise ReadError(
                "a driven series needs its work, but no one column of numbers matches work_column "
                f"or power_column; there are {listing(block.names)}"
            )
        if role == "integral":
            return {"work": data[role]}
        factor = agreement.work_factor(block, kt, self.interval)
        return {"work": work.steps(data[role], factor, is_power=role == "power")}


def _observed(block: Block, data: Data, period: float | None) -> dict[str, Sliceable]:
    """The observable and features of a replica. Those of an angle are its sine and cosine."""

    def column(role: str) -> Sliceable:
        values, is_squared = data[role], role.endswith("squared")
        if period and role != "observable" and block.roles[role] == block.roles.get("observable"):
            wave = np.cos if is_squared else np.sin
            return Derived(values.size, lambda a, b: wave(2 * np.pi / period * values[a:b]))
        return Derived(values.size, lambda a, b: values[a:b] ** 2) if is_squared else values

    return {role: column(role) for role in data if role.startswith(("observable", "feature"))}


def _further_sources(block: Block) -> str:
    source = ""
    if block.rate and block.work_role:
        source += f"; the work from {block.source(block.work_role)}"
    if block.subject == "stress" and (sign := block.facts.get("sign")):
        source += f"; the sign of a {sign}, from {sign.source}"
    features = [block.name(r) + "²" * ("squared" in r) for r in block.roles if "feature" in r]
    return source + f"; features {', '.join(features)}" * bool(features)


def _past_the_transient(block: Block, planes: Sequence[str], skipped: int) -> dict[int, Data]:
    """The rest of each replica that is long enough, by its number. These planes count on."""
    replicas = [*block.replicas, *({"stress": block.data[plane]} for plane in planes)]
    if (longest := max(data[block.subject].size for data in replicas)) < FEWEST_SAMPLES:
        raise ReadError(checks.too_short(longest))
    kept: dict[int, Data] = {
        number: {role: column.part(skipped, longest) for role, column in data.items()}
        for number, data in enumerate(replicas)
        if data[block.subject].size - skipped >= FEWEST_SAMPLES
    }
    if not kept:
        raise ReadError(f"skip {block.options.skip:g} leaves too few samples; shorten it")
    if short := len(replicas) - len(kept):
        block.warn(f"{short} replica(s) of under {FEWEST_SAMPLES} samples are left out")
    return kept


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
        slips = waveform and lag > periodic.SLIP * waveform.period
        if slips or not clock.same(each.interval, first.interval):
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
    series = replace(
        blank,
        batches=batches_of(columns, features, 1, first.interval, phases),
        interval=first.interval,
        rate=float(rate),
        waveform=waveform,
        features=len(features),
        warnings=tuple(dict.fromkeys([*warnings, *blank.warnings * (rate == 0)])),
        integral_from_samples=is_sampled or any("trapezoids" in s.block.facts for s in samples),
    )
    try:
        check_cycles(series)
    except AnalysisError as error:
        raise ReadError(f"at rate {rate:g}: {error}", option="period") from None
    return series
