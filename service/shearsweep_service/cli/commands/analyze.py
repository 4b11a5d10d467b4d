"""`analyze` and `inspect`: the commands for a user's own series."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

import click

from shearsweep_service.cli import options
from shearsweep_service.cli.exits import CommandError
from shearsweep_service.cli.options import flag_for
from shearsweep_service.cli.output import File, Output, main_figures, output_flags
from shearsweep_service.cli.printing import (
    remark,
    say,
    say_facts,
    say_json,
    say_table,
    say_warnings,
)
from shearsweep_service.terminal import ProgressBar, printable

if TYPE_CHECKING:
    import xarray as xr

    from shearsweep.analysis import Series, Window
    from shearsweep.readers import Inspection, SeriesOptions
    from shearsweep_service.sweeps.status import Sweep

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_LAYOUT = (
    *("column", "features", "time_column", "timestep", "interval", "stress_unit", "time_unit"),
    *("observable_column", "observable_period", "work_column", "power_column", "work_unit"),
    *("waveform", "period", "start_phase", "drive_column", "strain_column"),
    *("runs", "decimal", "encoding", "overrule"),
)
_LISTED_BLOCKS = 40


class _WithSeriesOptions(click.Command):
    """A command with flags from `SeriesOptions`, made late so that no other waits for pydantic."""

    def __init__(self, *args: Any, only: Sequence[str] = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._only = only

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        *own, help_flag = super().get_params(ctx)
        return [*own, *(_flags()[field] for field in self._only or _flags()), help_flag]


@functools.cache
def _flags() -> dict[str, click.Option]:
    from shearsweep.readers import SeriesOptions

    return {
        name: click.Option(
            [flag_for(name)],
            type=str if name == "observable_period" else _kind(field.annotation),  # as 2pi is
            multiple=name == "features",
            is_flag=field.annotation is bool,
            default=field.default,
            help=field.description,
        )
        for name, field in SeriesOptions.model_fields.items()
    }


def _kind(annotation: Any) -> Any:
    if get_origin(annotation) is Literal:
        return click.Choice(get_args(annotation), case_sensitive=False)
    members = get_args(annotation)  # of `X | None`
    return _kind(members[0]) if members else annotation


def _checked(values: dict[str, Any]) -> SeriesOptions:
    from pydantic import ValidationError

    from shearsweep.readers import SeriesOptions

    try:
        return SeriesOptions(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"{flag_for(str(field))}: " for field in problem["loc"])
        raise CommandError(flag + problem["msg"].removeprefix("Value error, ")) from None


@click.command(cls=_WithSeriesOptions, only=_LAYOUT)
@click.argument("file", type=_FILE)
@options.as_json
def inspect(file: Path, as_json: bool, **values: Any) -> None:
    """Show what a series file holds, as it is read.

    It reads the logs of LAMMPS, GROMACS, HOOMD-blue, ASE and GPUMD, text tables, .xlsx, .npy,
    .npz, Parquet, netCDF and HDF5.
    """
    subject = "observable" if _checked(values).has_work else "stress"
    from shearsweep.readers import ReadError, inspect_file

    try:
        found = inspect_file(file, **values)
    except ReadError as error:
        if error.inspection and not as_json:  # a script gets a result or an error, never both
            _say_inspection(error.inspection, subject)
        raise CommandError(error) from None
    if as_json:
        say_json(found)
    else:
        _say_inspection(found, subject)


def _say_inspection(found: Inspection, subject: str) -> None:
    numbers = {"interval": found.interval, "mean": found.mean, "sd": found.sd}
    say_facts(
        {
            "format": found.format,
            "columns": ", ".join(found.columns),
            subject: found.column or "not clear; choose one with --column",
            "unit": found.unit,
            "pooled at rest": ", ".join(found.pooled),
            "rows": str(found.rows),
            **{name: "unknown" if x is None else f"{x:.6g}" for name, x in numbers.items()},
            "taken": found.sources,
        }
    )
    if len(found.blocks) > 1:
        fields = ("runs", "line", "rows", "column", "rate", "title")
        shown = found.blocks[-_LISTED_BLOCKS:]
        cells = [["-" if b[name] is None else str(b[name]) for name in fields] for b in shown]
        say()
        say_table([["--runs", "line", "rows", subject, "rate", ""], *cells])
        if len(shown) < len(found.blocks):
            say(f"These are the last of {len(found.blocks)}; --json lists them all.")
        say()
    say_warnings(found.warnings)


def _rates_and_files(
    context: click.Context, flag: click.Parameter, given: tuple[str, ...]
) -> list[tuple[float | None, Path]]:
    pairs: list[tuple[float | None, Path]] = []
    for text in given:
        rate, _, file = text.partition("=")
        try:
            # A shell leaves the ~ in 0=~/rest.log alone.
            pair = float(rate.replace("−", "-")) + 0.0, Path(file).expanduser()
        except (ValueError, RuntimeError):
            pair = None
        if pair is None or not file:
            raise click.BadParameter(f"{text!r} is not RATE=FILE, as in 0=rest.log")
        _FILE.convert(pair[1], flag, context)
        pairs.append(pair)
    return pairs


def _stating_files(
    context: click.Context, flag: click.Parameter, given: tuple[str, ...]
) -> tuple[Path, ...]:
    for text in given:
        if re.match(r"[-+−.\deE]+=", text) and not Path(text).exists():
            raise click.UsageError(f"Each RATE=FILE needs its own flag: --series {text}")
    return tuple(_FILE(text, flag, context) for text in given)


@click.command(cls=_WithSeriesOptions)
@click.argument(
    "stating", metavar="[FILE]...", nargs=-1, type=click.Path(), callback=_stating_files
)
@click.option(
    "--series",
    "files",
    metavar="RATE=FILE",
    multiple=True,
    callback=_rates_and_files,
    help="A file and its shear rate, or the strength of any other drive, for each file that does "
    "not state it. One rate must be 0.",
)
@click.option("--name", help="The title of the figures.")
@output_flags
def analyze(
    stating: tuple[Path, ...],
    files: list[tuple[float | None, Path]],
    name: str | None,
    output: Output,
    **values: Any,
) -> None:
    """Analyse your own series, as a sweep would.

    What a FILE states need not be given: a LAMMPS log states its rate, volume and temperature.
    Several files at one rate are replicas, and a single one is cut into blocks. The series at
    rate 0 alone gives the free energy, the relaxation time and the Green–Kubo viscosity. For any
    other drive, name the observable and the work that is done. Under a periodic drive, a file's
    rate is the amplitude.

    \b
      shearsweep analyze rest.log shear.log
      shearsweep analyze --series 0=rest.csv --series 4=shear.csv \\
          --volume 400 --kt 1 --out results.nc
      shearsweep analyze --series 0=rest.csv oscillated.csv --volume 400 --kt 1 \\
          --waveform sine --period 0.5 --strain-column strain
      shearsweep analyze --series 0=pressure.xvg --volume 121.7 --temperature 303
      shearsweep analyze --series 0=rest.csv --series 5=dragged.csv \\
          --observable-column x --work-column work --kt 4.11
    """  # noqa: D301  (click keeps the lines after a backspace as they are)
    reading, files = _checked(values), [*((None, path) for path in stating), *files]
    if not files:
        raise click.UsageError("Give at least one FILE, or --series RATE=FILE.")
    if output.out.exists() and any(output.out.samefile(path) for _, path in files):
        raise CommandError(f"--out {output.out} would replace a series; choose another name")
    from shearsweep import analysis, readers
    from shearsweep_service.cli.report import report
    from shearsweep_service.sweeps.status import Sweep

    try:
        readout = readers.read([readers.SeriesFile(*file) for file in files], reading)
        for line in ("Taken:", *(f"  {source}" for source in readout.sources), ""):
            (remark if output.as_json else say)(line)
        request = reading.model_dump(mode="json") | {
            "rates": [rate for rate, _ in files],
            "files": [str(path) for _, path in files],
            **readout.record,
        }
        title = name and printable(name)
        sweep = Sweep.of_series(readout.series, name=title, owner="local", request=request)
        report(_files(_analysed(readout.series, output.window), sweep, output), output)
    except readers.ReadError as error:
        hint = " (as in --series 0=FILE)" * (error.option == "rate")
        raise CommandError(f"{error}{hint}") from None
    except analysis.AnalysisError as error:
        raise CommandError(error) from None


def _analysed(series: Sequence[Series], window: Window) -> dict[str, list[xr.Dataset]]:
    """The points of each observable, as a worker analyses them for an upload."""
    from shearsweep import analysis
    from shearsweep.analysis.phases import beside

    waveform = next((one.waveform for one in series if one.waveform), None)
    points: dict[str, list[xr.Dataset]] = {}
    with ProgressBar() as bar:
        bar.show(0, "analysing")
        at_rest = {one.observable: analysis.analyze(one) for one in series if not one.rate}
        for done, one in enumerate(series, start=1):
            point = at_rest[one.observable]
            if one.rate:  # at rest no work is done, so the window changes nothing
                point = analysis.analyze(one, equilibrium=point, window=window)
            points.setdefault(one.observable, []).append(beside(point, waveform))
            bar.show(done / len(series), "analysing" if done < len(series) else "done")
    return points


def _files(points: dict[str, list[xr.Dataset]], sweep: Sweep, output: Output) -> Iterator[File]:
    """The results of each observable as an upload has them, and their figures."""
    from shearsweep import analysis, figures
    from shearsweep.caveats import as_attrs
    from shearsweep_service.results.methods import Summary, paragraph
    from shearsweep_service.results.selection import Selection, Subset
    from shearsweep_service.results.tables import marked
    from shearsweep_service.sweeps.status import PointStatus
    from shearsweep_worker.storage.files import STAMP

    selection = Selection(window=output.window, phase_text=str(output.phase))
    for position, (observable, analysed) in enumerate(points.items()):
        part = observable if position else None
        subset = Subset(sweep, [], [PointStatus(float(each["pe"]), {}) for each in analysed])
        methods = paragraph(subset, [Summary.of(x, output.window) for x in analysed], output.window)
        stated = selection.attributes(sweep, methods) | STAMP | as_attrs([], "sweep_")
        whole = analysis.combine(analysed, window=output.window, phase=output.phase)
        results = marked(whole, partial=False).assign_attrs(stated)
        yield output.path(part), results
        for name, path in output.figure_paths(part, main_figures(results)).items():
            figure = figures.draw(name, results, order=output.order)
            yield path, figures.render(figure, output.figures)
