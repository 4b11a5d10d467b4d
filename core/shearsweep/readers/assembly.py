"""From a user's files and options to the series that the analysis reads."""

import math
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path

from shearsweep.analysis.chunks import batches_of
from shearsweep.analysis.series import Series
from shearsweep.readers import agreement
from shearsweep.readers.clock import same_interval
from shearsweep.readers.errors import ContentError, ReadError, blaming
from shearsweep.readers.formats import read_contents
from shearsweep.readers.rates import Rated, at_their_rates
from shearsweep.readers.samples import Intake, intake_of
from shearsweep.readers.series_options import SeriesOptions
from shearsweep.readers.spool import Budget, Spool
from shearsweep.readers.stages import Stage, stages_of, with_stress
from shearsweep.readers.units import split_unit

# Any other name gets a prefix, since a user's column may well be called pe, count or window.
_SWEEP_OBSERVABLES = ("energy", "normal_stress", "pressure")


@dataclass(frozen=True)
class SeriesFile:
    """A file, and the shear rate at which it was recorded.

    Parameters
    ----------
    rate
        Per unit of the files' time. With None, the file has to state its rates, and may have
        several.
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


def read(
    files: Sequence[SeriesFile | str | PathLike[str]],
    options: SeriesOptions | None = None,
    *,
    max_bytes: int | None = None,
    max_disk_bytes: int | None = None,
    scratch: str | PathLike[str] | None = None,
) -> Readout:
    """Read files into one series for each shear rate, and say what was taken from where.

    Several files at one rate are its replicas. The stress keeps the user's unit. It has the sign
    of a pressure, so its mean is negative at a positive rate, and the solvent's share −η·rate is
    taken out. `kt` is in stress × volume.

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
    _check_rates([(str(file), file.rate) for file in given])
    spool = Spool(Budget(max_bytes, max_disk_bytes), scratch)
    try:
        return _readout(given, options, spool)
    except BaseException:
        spool.file.close()  # at once, since the traceback may hold on to it for long
        raise


def _readout(given: Sequence[SeriesFile], options: SeriesOptions, spool: Spool) -> Readout:
    account = agreement.Account()
    found = [(str(file), file.rate, *_stages(file, options, spool)) for file in given]
    named = [(name, stage) for name, _, stages, _ in found for stage in stages]
    common = agreement.common_units(named, options, account)
    rated = at_their_rates(found, common, options)
    _check_rates([(entry.file, entry.rate) for entry in rated])

    # What is stated at rest comes first, since a fluid under shear runs hot.
    rated.sort(key=lambda entry: entry.rate != 0)
    named = [(entry.file, entry.stage) for entry in rated]
    volume = agreement.volume_of(named, common, options, account)
    kt = agreement.thermal_energy(named, common, options, account)
    if not 1e-100 * volume < kt < 1e100 * volume:
        raise ReadError(f"volume {volume:g} and kt {kt:g} are out of range; check their units")

    intakes = [_intake(entry, common, options) for entry in sorted(rated, key=lambda e: e.rate)]
    intakes = list(_with_repeats_told(intakes))
    by_rate = [list(group) for _, group in groupby(intakes, key=lambda intake: intake.rate)]
    blank = Series(
        batches=(),
        interval=1,
        rate=0,
        volume=volume,
        kt=kt,
        drive="rate",
        units=replace(common.labels, observable=common.labels.stress),
        warnings=tuple(account.warnings),
    )
    series = [_series(group, blank) for group in by_rate]
    if column := rated[0].stage.heading.name("observable"):
        blank = replace(blank, observable=_observable_name(column), units=common.labels)
        series += [_series(group, blank) for group in by_rate]
    return Readout(series, (*account.sources, *(intake.source for intake in intakes)))


def load_series(
    files: Sequence[SeriesFile], options: SeriesOptions, *, max_bytes: int | None = None
) -> list[Series]:
    """The series of `read`, which describes the parameters, without their sources.

    Examples
    --------
    >>> import numpy as np
    >>> np.save("rest.npy", np.random.default_rng(0).normal(size=100))
    >>> options = SeriesOptions(volume=8, kt=1, interval=0.5)
    >>> (rest,) = load_series([SeriesFile(0, "rest.npy")], options)
    >>> rest.samples, rest.interval
    (100, 0.5)
    """
    return read(files, options, max_bytes=max_bytes).series


def _check_rates(rates: Sequence[tuple[str, float | None]]) -> None:
    for file, rate in rates:
        if rate is not None and not math.isfinite(rate):
            raise ReadError(f"{file}: the rate is {rate}; give a finite number")
    if all(rate for _, rate in rates):
        raise ReadError(
            "no series has rate 0; add one at equilibrium, since every prediction needs its "
            "free energy"
        )


def _stages(
    file: SeriesFile, options: SeriesOptions, spool: Spool
) -> tuple[list[Stage], list[str]]:
    """A file's stages that have a stress, and the warnings about the rest of it."""
    with blaming(str(file)):
        contents = read_contents(Path(file.path), options, spool)
        stages, warnings = stages_of(contents, options), list(contents.warnings)
        if not (usable := with_stress(stages, warnings)):
            last = stages[-1]
            raise last.heading.lack or ContentError("there are no rows of numbers")
        for stage in usable:
            agreement.time_unit(stage, options)
    return usable, warnings


def _intake(entry: Rated, common: agreement.Common, options: SeriesOptions) -> Intake:
    with blaming(entry.file):
        return intake_of(entry, common, options)


def _with_repeats_told(intakes: Sequence[Intake]) -> Iterator[Intake]:
    """The same, with a warning in each that starts with the samples of an earlier one."""
    seen: dict[int, Intake] = {}
    for intake in intakes:
        # Before conversion, since the solvent's share differs from rate to rate.
        start = zlib.crc32(intake.replicas[0]["stress"].column[:10_000].tobytes())
        earlier, seen[start] = seen.get(start), intake
        if earlier is None:
            yield intake
            continue
        consequence = (
            "so the errors are too small. Replicas must be independent runs, with different seeds."
            if earlier.rate == intake.rate
            else f"which is at rate {earlier.rate:g}. Check which file goes with which rate."
        )
        warning = f"{intake.file} repeats the samples of {earlier.file}, {consequence}"
        yield replace(intake, warnings=(*intake.warnings, warning))


def _observable_name(column: str) -> str:
    words = re.findall("[a-z0-9]+", split_unit(column)[0].lower())
    name = "_".join(words).removeprefix("column_")[:40]
    return name if name in _SWEEP_OBSERVABLES else f"column_{name or 'x'}"


def _series(intakes: Sequence[Intake], blank: Series) -> Series:
    """The series of one rate, with the scales, labels and observable of `blank`."""
    first = intakes[0]
    warnings = [warning for intake in intakes for warning in intake.warnings]
    for intake in intakes:
        if not same_interval(intake.interval, first.interval):
            raise ReadError(
                f"{intake.file}: samples are {intake.interval:g} apart, but "
                f"{first.interval:g} in {first.file}; replicas must be sampled alike"
            )

    replicas = [replica for intake in intakes for replica in intake.replicas]
    integrals = [replica["integral"] for replica in replicas if "integral" in replica]
    columns = {"stress": [replica["stress"] for replica in replicas]}
    if len(integrals) == len(replicas):
        columns["stress_integral"] = integrals
    elif integrals:
        warnings.append("Only some replicas have a stress_integral, so it is used for none.")
    if blank.observable != "stress":
        columns["observable"] = [replica["observable"] for replica in replicas]
    roles = [role for role in replicas[0] if role.startswith("feature")]
    features = [[replica[role] for replica in replicas] for role in roles]
    return replace(
        blank,
        batches=batches_of(columns, features, 1, first.interval),
        interval=first.interval,
        rate=first.rate + 0.0,  # which turns −0 into 0
        features=len(features),
        warnings=tuple(dict.fromkeys([*warnings, *blank.warnings * (first.rate == 0)])),
        integral_from_samples="stress_integral" not in columns,
    )
