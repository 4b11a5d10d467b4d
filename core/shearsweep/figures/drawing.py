"""From results to a figure, a table or an image file."""

import io
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, Literal

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from shearsweep.analysis import Order, Window
from shearsweep.caveats import Caveat, as_attrs, condensed, in_attrs, note
from shearsweep.dimensions import Scales
from shearsweep.figures import FIGURES, arrangement, style
from shearsweep.figures.lettering import PARTIAL, Names, abridged, joined, make_literal, wrapped
from shearsweep.figures.lines import Line, distinct, tabulate, warnings_in
from shearsweep.figures.points import Options, Scale, Tables
from shearsweep.figures.sheet import Sheet
from shearsweep.figures.sources import Results, check, opened, sweeps_of, systems_of
from shearsweep.results_file import si_constants

MODULES = {name: import_module(f"shearsweep.figures.{name.replace('-', '_')}") for name in FIGURES}

# Without dates and random ids, the same figure gives the same bytes.
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_FILE_SETTINGS: dict[Any, Any] = {"svg.hashsalt": "shearsweep", "pdf.fonttype": 42}
_DOTS_PER_INCH, _DOTS_ACROSS = 200, 1400
_LOCK = threading.RLock()  # matplotlib's settings and font caches are shared between threads


def draw(
    name: str,
    curves: Results,
    *,
    window: Window = "auto",
    phase: float | None = None,
    order: Order = 2,
    scale: Scale = "auto",
    title: str | None = None,
    width: str | None = None,
    bare: bool = False,
) -> Figure:
    """One of the `FIGURES`. Bands and bars are one standard error, and warnings stand at its foot.

    Parameters
    ----------
    name
        As docs/figures.md lists them. One that does not suit the sweep raises a `ValueError`.
    curves
        A sweep: what `Client.results` or `analysis.combine` returns, the path of a ``results.nc``,
        or a list of what `analysis.analyze` returns. To overlay sweeps, give a mapping from label
        to sweep, or a list, whose sweeps are labelled by name or by the parameters that differ.
    window
        A window that the points hold, or "auto". A ``results.nc`` holds only one.
    phase
        Under a periodic drive, that of "distributions", "cumulants" and "convergence". The nearest
        is taken, and a ``results.nc`` holds only one.
    order
        That of the predicted distribution: 1 to 4, or "exact".
    scale
        "log" or "linear". "auto" is "log" where the values span decades, but never for a density.
    title
        By default a lone sweep's name. It is shown as typed, like the labels.
    width
        Such as "8.6cm", "86mm", "3.4in" or "246pt". The lettering suits a print of that width.
    bare
        Whether to leave out the title and the footer. Its warnings are then Python's.

    Examples
    --------
    >>> from shearsweep import analysis, figures, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e3, interval=0.1))
    >>> figures.draw("flow-curve", [rest], width="5in").get_figwidth().item()
    5.0
    """
    options = Options(order=order, scale=scale, title=title, width=width, bare=bare)
    sheet = sheet_of(name, curves, options, window, phase)
    if bare and sheet.warnings:
        warnings.warn("\n".join(condensed(sheet.warnings)), stacklevel=2)
    return sheet


def sheet_of(
    name: str,
    curves: Results,
    options: Options,
    window: Window = "auto",
    phase: float | None = None,
) -> Sheet:
    """What `draw` gives, for a caller who passes the warnings on."""
    if name in arrangement.FILES:
        return _particles(name, opened(curves), options)
    sweeps, tables, lines = _read(name, curves, options, window, phase)
    short = abridged(distinct([*tables, *(line.label for line in lines)]))
    lines = [replace(line, label=short[line.label]) for line in lines]
    names = Names.of(list(tables.values()), options.order)
    return composed(
        lambda sheet: MODULES[name].plot(sheet, lines, names, options),
        options,
        list(sweeps.values()),
        _warnings(sweeps, lines),
    )


def numbers(
    name: str,
    curves: Results,
    *,
    window: Window = "auto",
    phase: float | None = None,
    order: Order = 2,
    scale: Scale = "auto",
) -> xr.Dataset:
    """Exactly what `draw` plots, with a `row` for each plotted value.

    ``quantity`` is plotted as ``y`` ± ``y_err`` against ``x``, which is ``x_name``; their units
    are ``x_units`` and ``y_units``. ``label``, ``pe`` and ``window`` tell the point, and for
    "paths" ``end`` tells the trajectory. ``attrs["warnings"]`` has a sentence a line. The
    parameters are those of `draw`, for one of the `FIGURES`.

    Examples
    --------
    >>> from shearsweep import analysis, figures, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e3, interval=0.1))
    >>> table = figures.numbers("distributions", [rest]).to_dataframe()
    >>> list(table.quantity.unique())
    ['direct', 'shifted_equilibrium', 'predicted_order2']
    """
    sweeps, _, lines = _read(name, curves, Options(order=order, scale=scale), window, phase)
    first, *others = sweeps.values()
    is_shared = all(si_constants(each) == si_constants(first) for each in others)
    stated = as_attrs(_warnings(sweeps, lines)) | (si_constants(first) if is_shared else {})
    return tabulate(lines).assign_attrs(stated, figure=name, observable=first.attrs["observable"])


def render(figure: Figure, format: Literal["png", "svg", "pdf"]) -> bytes:  # noqa: A002
    """The content of an image file. The same figure always gives the same bytes.

    A PNG has 200 dots per inch, and at least 1400 across if the figure was given a width.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> render(Figure(), "pdf")[:4]
    b'%PDF'
    """
    if format not in _UNDATED:
        raise ValueError(f"format must be one of {', '.join(_UNDATED)}, not {format!r}")
    description = {"Subject" if format == "pdf" else "Description": figure.get_label()}
    metadata = _UNDATED[format] | (description if figure.get_label() else {})
    asked = figure.asked_width if isinstance(figure, Sheet) else None
    dots, image = max(_DOTS_PER_INCH, _DOTS_ACROSS / asked if asked else 0), io.BytesIO()
    with _LOCK, mpl.rc_context(_FILE_SETTINGS):
        figure.savefig(image, format=format, dpi=dots, metadata=metadata)
    return image.getvalue()


def _read(
    name: str, curves: Results, options: Options, window: Window, phase: float | None
) -> tuple[Tables, Tables, list[Line]]:
    """Each sweep and each system by its label, and the figure's lines."""
    if name not in MODULES:
        raise ValueError(f"there is no figure {name!r}; choose from {', '.join(FIGURES)}")
    sweeps = sweeps_of(curves, window, phase, MODULES[name].PARTS)
    check(name, sweeps.values())
    tables = systems_of(sweeps, MODULES[name].PARTS)
    return sweeps, tables, list(MODULES[name].lines(tables, options))


def _particles(name: str, dataset: Any, options: Options) -> Sheet:
    if not (isinstance(dataset, xr.Dataset) and arrangement.can_draw(name, dataset)):
        raise ValueError(f"the figure {name!r} is drawn from one point's {arrangement.FILES[name]}")
    (label,) = abridged([dataset.attrs.get("point", "")]).values()
    plot = partial(arrangement.plot, name=name, dataset=dataset, label=label)
    return composed(plot, options, [dataset], in_attrs(dataset.attrs))


def _warnings(sweeps: Mapping[str, xr.Dataset], lines: Iterable[Line]) -> list[Caveat]:
    """Those about whole sweeps, with a label unless all share them, and then those of the lines."""
    own = {label: in_attrs(sweep.attrs, "sweep_") for label, sweep in sweeps.items()}
    general = (
        each
        if all(each in other for other in own.values())
        else each.about(joined(label, each.system))
        for label, sentences in own.items()
        for each in sentences
    )
    return distinct([*general, *warnings_in(lines)])


def composed(
    plot: Callable[[Sheet], None],
    options: Options,
    sweeps: Sequence[xr.Dataset] = (),
    caveats: Sequence[Caveat] = (),
) -> Sheet:
    """A new figure of these sweeps that `plot` has filled, between a title and a footer."""
    names = distinct(str(sweep.attrs.get("title", "")) for sweep in sweeps)
    name = options.title if options.title is not None else "".join(names) * (len(names) == 1)
    is_partial = any(sweep.get("partial", False) for sweep in sweeps)
    title = f"{name} {PARTIAL * is_partial}".strip()
    scales = distinct(str(Scales(**each)) for each in map(si_constants, sweeps) if each)
    constants = [f"SI units follow from {', or '.join(scales)}."] if scales else []
    if options.bare and is_partial:
        caveats = [note("These results are partial."), *caveats]
    with _LOCK:
        sheet = Sheet(options.width, caveats)
        sheet.set_label("".join(constants))
        plot(sheet)
        if not options.bare and (caveats or constants):
            make_literal(sheet)  # before the legend is measured
            sheet.footer([*(f"⚠ {each}" for each in sheet.headlines), *constants])
        if not options.bare and title:
            size = style.font_size(sheet) + 2.5
            sheet.suptitle(wrapped(title, int(10 * sheet.get_figwidth())), fontsize=size)
        make_literal(sheet)
    return sheet
