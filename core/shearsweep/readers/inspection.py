"""What a series file holds, as it was read."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from shearsweep.readers import agreement, checks, clock, periodic, work
from shearsweep.readers.blocks import FEWEST_SAMPLES, Block, Fact
from shearsweep.readers.columns import ColumnError
from shearsweep.readers.errors import ReadError, blaming
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.selection import Selection, choose_among
from shearsweep.readers.spool import Budget, Spool

# The correlation between neighbours below which the analysis, too, warns of coarse sampling.
_COARSE = 0.5
_SHOWN_FACTS = ("units", "volume", "temperature", "kt", "rate", "plane", "sign")
_STATED = ("interval", "rate", "volume", "temperature", "waveform", "period", "start_phase")


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """A summary of one file, in its own units and sign. What is unknown is None.

    Of a file with several series, it describes the last and lists them all.

    Attributes
    ----------
    format, columns
        Such as csv or lammps-log, and the names of the columns. One with none goes by its number.
    column, unit
        The shear stress, or with a work or power column the observable.
    pooled
        The columns that are further replicas of it, if the series is at rest.
    rows, interval
        The number of samples, summed over replicas, and the time between them.
    mean, sd
        The mean and standard deviation of that column, without a factor that a log defines.
    rate, volume, temperature
        As the file states them. The rate of a periodic drive is its amplitude.
    waveform, period, start_phase
        Of a periodic drive. The phase is that of the first row of the first replica.
    sources
        A line for each fact that the file states, with where it does.
    blocks
        For each series in the file: the `runs` that choose it, its `title`, first `line`, `rows`,
        `column` and `rate`.
    warnings
        What was left out, and what stands in the way of an analysis.

    Examples
    --------
    >>> np.savetxt("run.txt", [[0, 2, -1], [0.5, 2, -3]], header="time shear_rate pxy")
    >>> found = inspect_file("run.txt")
    >>> found.rate, found.sources[0]
    (2.0, "rate 2, from column 'shear_rate'")
    """

    format: str
    columns: tuple[str, ...]
    column: str | None
    unit: str | None = None
    pooled: tuple[str, ...] = ()
    rows: int
    interval: float | None
    mean: float | None
    sd: float | None
    rate: float | None = None
    volume: float | None = None
    temperature: float | None = None
    waveform: str | None = None
    period: float | None = None
    start_phase: float | None = None
    sources: tuple[str, ...] = ()
    blocks: tuple[dict[str, Any], ...] = field(default=(), hash=False)
    warnings: tuple[str, ...]


@np.errstate(all="ignore")
def inspect_file(path: str | PathLike[str], **options: Any) -> Inspection:
    """Read a file as `read` would with these fields of `SeriesOptions`, and summarise it.

    A file that is broken, or contradicts an option, raises a ReadError whose `inspection` has what
    was found. The lack of a clear stress column, or of a clear choice of runs, is only a warning.

    Examples
    --------
    >>> np.savetxt("rest.txt", [[0, 1], [10, 2], [20, 6]], header="step pxy")
    >>> found = inspect_file("rest.txt", timestep=0.005)
    >>> found.column, found.rows, found.interval, found.mean
    ('pxy', 3, 0.05, 3.0)
    """
    with blaming(str(path)):
        file = Selection(Path(path), "", SeriesOptions(**options), Spool(Budget()))
        usable, warnings = file.blocks, file.warnings
        long = [block for block in usable if block.rows >= FEWEST_SAMPLES or block.fault]
        block = ([each for each in long if not each.doubts] or long or usable or file.all)[-1]
        if len(usable) > 1:
            warnings.append(
                f"the file holds {len(usable)} separate series, and only {block.label} is "
                f"described here; {choose_among(usable)}"
            )
            warnings += [f"{b.label} is broken: {b.fault.cause}" for b in usable[-10:] if b.fault]
        block.warnings = (*warnings, *block.warnings)
        try:
            timing = _examined(block)
        except ReadError as error:
            error.inspection = _summary(file, block, {})
            raise
    block.warn(_shortcoming(block))
    if fix := block.facts.get("unknown"):
        block.warn(f"the effect of {fix} is not known, so give what the log does not state")
    if block.subject == "observable" and not block.work_role:
        block.warn("there is no column of the work, so this can only be the series at rest")
    return _summary(file, block, timing)


def _examined(block: Block) -> dict[str, Fact]:
    """Check a block as `read` does, and give its interval and any waveform, period and phase."""
    if fault := block.lack if isinstance(block.lack, ColumnError) else block.fault:
        raise fault
    if not block.lack:
        work.check(block, [d for d in block.replicas if d[block.subject].size >= FEWEST_SAMPLES])
    agreement.stress_unit(block)
    unit, interval = clock.time_unit(block), clock.interval_of(block)
    if not interval and block.rows > 1:
        block.warn(clock.why_no_interval(block))
    periodic.examine(block, None)
    found = {}
    if block.rate != 0 and (waveform := periodic.shared_waveform([block])[0]):
        found = {"waveform": block.facts["waveform"], "period": block.facts["drive period"]}
        if interval and not block.lack:
            phases, source = periodic.start_phases(block, block.replicas, waveform, interval.value)
            found["start phase"] = Fact(round(float(phases[0]), 8) % 1, source)
    return found | ({"interval": replace(interval, unit=unit)} if interval else {})


def _summary(file: Selection, block: Block, timing: dict[str, Fact]) -> Inspection:
    doubts = [f"{doubt}; the series is used only with overrule" for doubt in block.doubts]
    mean, sd, pooled = None, None, []
    if not block.lack and block.rows:
        columns = [data[block.subject] for data in block.replicas if data[block.subject].size]
        weights = [column.size for column in columns]
        mean = float(np.average([column.mean() for column in columns], weights=weights))
        variance = np.average([column.spread(mean) ** 2 for column in columns], weights=weights)
        mean, sd = mean / block.scale, float(np.sqrt(variance)) / abs(block.scale)
        if not block.rate and "drive" not in block.facts:
            pooled = checks.poolable(block)
    facts = {name: block.facts[name] for name in _SHOWN_FACTS if name in block.facts} | timing
    if (role := block.work_role) and not block.lack:
        energy, per = agreement.work_units(block)
        unit = f"in {energy or 'the unit of kt'}" + f" per {per}" * bool(per)
        facts["power" if role == "power" else "work"] = Fact(unit, block.source(role))
    values = {name.replace(" ", "_"): fact.value for name, fact in facts.items()}
    return Inspection(
        format=file.format,
        columns=block.names,
        column=block.name(block.subject) or None,
        unit=block.unit(block.subject) or block.options.stress_unit,
        pooled=tuple(map(block.name, pooled)),
        rows=block.rows,
        mean=mean,
        sd=sd,
        **{name: values.get(name) for name in _STATED},
        sources=tuple(_source(name, fact, "waveform" in facts) for name, fact in facts.items()),
        blocks=tuple(
            {"runs": b.runs, "title": b.title, "line": b.line, "rows": b.rows}
            | {"column": b.name(b.subject) or None, "rate": b.rate}
            for b in file.all
        ),
        warnings=tuple(f"{text[0].upper()}{text[1:]}." for text in (*doubts, *block.warnings)),
    )


def _source(name: str, fact: Fact, is_periodic: bool) -> str:
    unit = f" {'per ' * (name == 'rate')}{fact.unit}" if fact.unit else ""
    amplitude = " amplitude" * (is_periodic and name == "rate")
    return f"{name}{amplitude} {fact}{unit}, from {fact.source}"


def _shortcoming(block: Block) -> str:
    """A plain reason why these samples would give a poor analysis, if there is one."""
    if block.lack:
        return block.lack.cause
    role = "power" if block.work_role == "power" else block.subject
    samples = max((data[role] for data in block.replicas), key=lambda c: c.size)[:1_000_000]
    if len(samples) < FEWEST_SAMPLES:
        return checks.too_short(len(samples))
    if samples.min() == samples.max():
        return f"the {role} never changes"
    deviation = (samples - samples.mean()) / np.ptp(samples)
    correlation = deviation[1:] @ deviation[:-1] / (deviation @ deviation)
    if correlation < _COARSE and role != "observable":  # a total is exact at any interval
        return (
            f"the sampling is too coarse to resolve the {role} correlation: neighbouring samples "
            f"have a correlation of {correlation:.2f}; sample several times a relaxation time"
        )
    return ""
