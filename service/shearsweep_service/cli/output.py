"""The flags that say what to write of a sweep's results, and the writing."""

import functools
import math
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import click

from shearsweep.dimensions import LIMITS
from shearsweep.figures import OF_CYCLES
from shearsweep_service.cli import options
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.options import flag_for

if TYPE_CHECKING:
    import xarray as xr

File: TypeAlias = tuple[Path, "xr.Dataset | bytes | Path"]
"""A file to write, and what goes in it: one observable's results, other content, or a copy."""

_FIGURES = ("flow-curve", "distributions", "cumulants", "paths")


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where the results go, and in what form.

    `figures` is an image format, or "none". `scales` is empty, or has all that gives results in SI.
    `viewed` and `sampled` have the drives whose particles and whose series are written.
    """

    out: Path
    figures: Any
    window: float | Literal["auto"]
    order: Any
    as_json: bool
    scales: dict[str, float]
    phase: float | None
    viewed: Sequence[float] = ()
    sampled: Sequence[float] = ()

    def path(self, *parts: str | None, suffix: str = "") -> Path:
        """A file beside `out`, such as results-energy.nc. A part that is None is left out."""
        stem = "-".join(filter(None, [self.out.stem, *parts]))
        return self.out.with_name(stem + (suffix or self.out.suffix))

    def figure_paths(self, part: str | None, names: Sequence[str]) -> dict[str, Path]:
        """The file of each figure, such as results-energy-paths.png, unless none is wanted."""
        wanted = () if self.figures == "none" else names
        return {name: self.path(part, name, suffix=f".{self.figures}") for name in wanted}

    def check_points(self, rates: Sequence[float], *, has_particles: bool) -> None:
        """Refuse --structure and --series before any work, if the sweep cannot give them."""
        if self.viewed and not has_particles:
            raise CommandError("--structure needs a model of particles, and this sweep has none")
        for flag, drives in (("--structure", self.viewed), ("--series", self.sampled)):
            for pe in drives:
                if not any(math.isclose(pe, rate) for rate in rates):
                    listed = ", ".join(f"{rate:g}" for rate in sorted(set(rates)))
                    raise CommandError(f"{flag} {pe:g} is no point of this sweep; it has {listed}")


def main_figures(results: Any) -> tuple[str, ...]:
    """The figures that are written beside one observable's results."""
    from shearsweep.figures.needs import objection
    from shearsweep.results_file import is_of_stress, waveform_of

    names = (*OF_CYCLES, "moduli") * (waveform_of(results) != "steady") + _FIGURES
    names += ("viscosity",) * is_of_stress(results)
    return tuple(name for name in names if not objection(name, [results]))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is whole and on the disk."""
    draft = _draft(path)
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path.resolve())
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as the second
        cause = getattr(error, "strerror", None) or error
        raise CommandError(f"cannot write {path}: {cause}", Exit.FAILED) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _draft(path: Path) -> Path:
    return path.resolve().with_name(f".shearsweep-{uuid.uuid4().hex}")


def check_writable(path: Path) -> None:
    """Find out before hours of work, and by trying, whether their result can be kept."""
    if path.suffix.lower() not in {".nc", ".nc4"}:
        raise CommandError(f"--out: the results are netCDF, so {str(path)!r} must end in .nc")
    try:
        path.exists()  # which raises if the name is too long
        draft = _draft(path)
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise CommandError(f"--out: cannot write {str(path)!r}: {error.strerror}") from None


def _window(_context: click.Context, _flag: click.Parameter, text: str) -> float | str:
    if text == "auto":
        return text
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise click.BadParameter(f"{text!r} is neither a positive time nor auto")


order_flag = click.option(
    "--order",
    type=click.Choice([1, 2, 3, 4, "exact"]),
    default=2,
    help="The order of the prediction in the figures.",
)
_PHASE = click.option(
    "--phase",
    type=click.FloatRange(0, 1),
    help="Under a periodic drive, that of the distributions and cumulants, as a share of the "
    "period. By default 0 for a sine, and 0.5 for a switch.",
)
_SCALES = {
    "size_m": "The unit of length in metres. With the next two, it gives results in SI.",
    "temperature_k": "The temperature in kelvin.",
    "drag_kg_s": "Force over speed of one particle, in kg/s.",
}
_FLAGS = (
    click.option(
        "--out",
        "-o",
        type=click.Path(dir_okay=False, writable=True, path_type=Path),
        default="results.nc",
        help="The netCDF file to write. The figures go beside it.",
    ),
    click.option(
        "--figures",
        type=click.Choice(["png", "svg", "pdf", "none"]),
        default="png",
        help="The format of the main figures. `shearsweep draw` makes more.",
    ),
    click.option(
        "--window",
        default="auto",
        metavar="TIME",
        callback=_window,
        help="The time over which work is summed.",
    ),
    _PHASE,
    order_flag,
    options.as_json,
)


def output_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, which it receives together as `output`."""

    @functools.wraps(command)
    def gathering(**values: Any) -> None:
        own = {each.name: values.pop(each.name) for each in fields(Output) if each.name in values}
        check_writable(own["out"])
        command(output=Output(**own, scales=scales_in(values)), **values)

    for flag in reversed(_FLAGS):
        flag(gathering)
    return gathering


def scale_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for results in SI, which `scales_in` checks."""
    for name, description in reversed(_SCALES.items()):
        click.option(flag_for(name), type=float, help=description)(command)
    return command


def model_output_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add to the `output_flags` what only a model can give: its series and particles, and SI."""
    for flag, name, what in (
        ("--series", "sampled", "the raw series"),
        ("--structure", "viewed", "the pair correlation, a snapshot and a trajectory"),
    ):
        description = f"Also write {what} at this Pe. It may be repeated."
        click.option(flag, name, type=float, multiple=True, metavar="PE", help=description)(command)
    return scale_flags(command)


def scales_in(values: dict[str, Any]) -> dict[str, float]:
    """Take the `scale_flags` out of a command's values: all three, or none."""
    given = {name: x for name in _SCALES if (x := values.pop(name, None)) is not None}
    for name, (low, high) in LIMITS.items() if given else ():
        if name not in given:
            raise CommandError(f"physical units need {flag_for(name)} too")
        if not low <= given[name] <= high:
            raise CommandError(f"{flag_for(name)} must be from {low:g} to {high:g}")
    return given
