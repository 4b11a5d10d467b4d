"""`draw`: figures from downloaded results, with no server."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import click

from shearsweep import figures
from shearsweep.caveats import Caveat, condensed
from shearsweep_service.cli.exits import CommandError
from shearsweep_service.cli.output import order_flag, replacing
from shearsweep_service.cli.printing import say_facts, say_warnings

_FORMATS = ("png", "svg", "pdf")


@click.command()
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@click.option(
    "--figure",
    "names",
    type=click.Choice(get_args(figures.FigureName)),
    multiple=True,
    help="One to draw; it may be repeated. By default, all that the files can give.",
)
@click.option(
    "--scale",
    type=click.Choice(["auto", "linear", "log"]),
    default="auto",
    help="With log, distributions show their tails.",
)
@order_flag
@click.option("--format", "kind", type=click.Choice(_FORMATS), default="png", help="Of images.")
@click.option("--title", help="By default, the sweep's name.")
@click.option("--width", metavar="LENGTH", help="Such as 8.6cm, 86mm, 3.4in or 246pt.")
@click.option("--bare", is_flag=True, help="Leave out the title, and the footer of warnings.")
@click.option(
    "--out",
    "-o",
    type=click.Path(),
    metavar="STEM",
    help="Write STEM-viscosity.png and so on. By default the file's stem, or overlay. "
    "FOLDER/ keeps that name, and STEM.pdf sets the format.",
)
def draw(
    files: Sequence[Path],
    names: Sequence[str],
    kind: Any,
    out: str | None,
    **choices: Any,
) -> None:
    """Draw figures from results.nc or structure.nc files, with no server.

    Several sweeps are overlaid, and labelled by name or by the parameters that differ.

    \b
      shearsweep draw thinning.nc
      shearsweep draw thinning.nc --figure distributions --scale log
      shearsweep draw soft.nc hard.nc --figure viscosity --format pdf
      shearsweep draw thinning.nc --width 8.6cm --bare --format pdf
    """  # noqa: D301  (click keeps the lines after a backspace as they are)
    from shearsweep.figures.drawing import sheet_of
    from shearsweep.figures.needs import NOT_STORED, is_too_old, objection
    from shearsweep.figures.points import Options
    from shearsweep.figures.sources import drawable
    from shearsweep_service.cli import stored

    sweeps = [stored.read(file) for file in files]
    for file, sweep in zip(files, sweeps, strict=True):
        if not drawable(sweep):
            raise CommandError(
                f"{file} holds no results to draw; give what `run`, `fetch` or `analyze` wrote"
            )
    offered = [name for name in drawable(sweeps[0]) if all(name in drawable(s) for s in sweeps)]
    if len(sweeps) > 1:
        _check_alike(files, sweeps)
        offered = [name for name in offered if not objection(name, sweeps)]
    stem, kind = _stem_and_format(files, out, kind)
    warnings, written = list[Caveat](), []
    for name in names or offered:
        try:
            sheet = sheet_of(name, sweeps if len(sweeps) > 1 else sweeps[0], Options(**choices))
        except ValueError as error:
            raise CommandError(f"cannot draw {name}: {error}") from None
        warnings += sheet.warnings
        written.append(f"{stem}-{name}.{kind}")
        with replacing(Path(written[-1])) as draft:
            draft.write_bytes(figures.render(sheet, kind))
    for file, sweep in zip(files, sweeps, strict=True):
        if "partial" in sweep and sweep["partial"].any():
            say_warnings([f"The results in {file} are partial."])
        unasked = figures.FIGURES if "window" in sweep and not names else ()
        if lost := [name for name in unasked if is_too_old(name, sweep)]:
            say_warnings([f"{file} lacks the numbers for {', '.join(lost)}: {NOT_STORED}."])
    say_warnings(condensed(warnings))
    say_facts({"Wrote": written})


def _stem_and_format(files: Sequence[Path], out: str | None, kind: str) -> tuple[Path, str]:
    """The start and the end of the images' names. `out` may be a folder, or have a suffix."""
    usual = Path("overlay") if len(files) > 1 else files[0].with_suffix("")
    if not out:
        return usual, kind
    path = Path(out).expanduser()
    if out.endswith(("/", os.sep)) or Path(out).name in {"", ".."}:
        return path / usual.name, kind
    suffix = path.suffix.lower().removeprefix(".")
    source = click.get_current_context().get_parameter_source("kind")
    if suffix in _FORMATS and source is click.core.ParameterSource.DEFAULT:
        kind = suffix
    return path.with_suffix("") if suffix in (*_FORMATS, "nc") else path, kind


def _check_alike(files: Sequence[Path], sweeps: Sequence[Any]) -> None:
    """Refuse, by its name, a file that cannot go with the others."""
    for file, sweep in zip(files, sweeps, strict=True):
        if "window" not in sweep:
            raise CommandError(f"{file} holds the particles of one point; draw it by itself")
        ours, first = sweep.attrs["observable"], sweeps[0].attrs["observable"]
        if ours != first:
            raise CommandError(f"cannot overlay {ours} in {file} on {first} in {files[0]}")
