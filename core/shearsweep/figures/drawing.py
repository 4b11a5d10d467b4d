"""From results to a figure, a table or an image file."""

import io
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, Literal, get_args

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from shearsweep.analysis import ORDERS, Order, Window
from shearsweep.caveats import Caveat, as_attrs, condensed, in_attrs
from shearsweep.dimensions import Scales
from shearsweep.figures import FIGURES, arrangement, style
from shearsweep.figures.lettering import PARTIAL, Names, abridged, joined, make_literal, wrapped
from shearsweep.figures.lines import Line, Options, Scale, Tables, distinct, tabulate, warnings_in
from shearsweep.figures.sources import Results, check, opened, sweeps_of, systems_of
from shearsweep.results_file import si_constants

MODULES = {name: import_module(f"shearsweep.figures.{name.replace('-', '_')}") for name in FIGURES}

# Without dates and random ids, the same figure gives the same bytes.
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_FILE_SETTINGS: dict[Any, Any] = {"svg.hashsalt": "shearsweep", "pdf.fonttype": 42}
_DOTS_PER_INCH = 200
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
) -> Figure:
    """One of the `FIGURES`. Bands and bars are one standard error, and warnings stand at its foot.

    Parameters
    ----------
    name
        "paths": mean trajectories to chosen values, their work, and a stretch of the series, for
        the most strongly driven point at its default window. "cumulants": F, κ₁ and κ₂/2.
        "flow-curve": the measured and predicted peaks, over the departure from linear response
        for a stress, and over the means for anything else.
        "distributions": measured, predicted, and equilibrium shifted to the measured peak.
        "viscosity": best, measured and predicted, against the rate, with the Green–Kubo value.
        "convergence": the predicted peaks against the window, on both ladders.
        "correlation": the autocorrelation and its running integral.
        "work": its density, and ln p(W)/p(−W) beside the fluctuation theorem's line.
        "thermodynamics": the power, the relative entropy and the uncertainty ratio.
        "moduli": G′ and G″ against the frequency and the strain, over the linear spectrum.
        "cycle": the measured and predicted means over a periodic drive's cycle.
        "lissajous": the stress under a sine against the strain and the rate.
        "start-up": the stress under a switch against the strain, and after cessation.
        "structure" and "snapshot" draw the downloads ``structure.nc`` and ``figures/snapshot.nc``.
        One that does not suit the sweep raises a `ValueError` with the cause.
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
        The order of the predicted distribution. The flow curve shows it beside orders 1 and 2,
        or alone if there are more than three systems. Order 3 and the exponential average are
        added at the points where they stand out from the noise.
    scale
        "log" or "linear": of the density in "distributions" and "work", of both axes in
        "viscosity", "thermodynamics", "moduli" and "start-up", and of the drive or the time in
        "flow-curve", "convergence" and "correlation". "auto" is "log" where the values span
        decades and for moduli, but "linear" for densities.
    title
        By default a lone sweep's name. It is shown as typed, like the labels.
        A character that the font lacks becomes a box.

    Examples
    --------
    >>> from shearsweep import analysis, figures, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e3, interval=0.1))
    >>> driven = analysis.analyze(model.simulate(1.0, duration=2e3, interval=0.1), equilibrium=rest)
    >>> figure = figures.draw("flow-curve", [rest, driven], title="Linear model")
    >>> figure.axes[0].get_ylabel()
    'Most probable stress'
    """
    if name in arrangement.FILES:
        return _particles(name, opened(curves), title)
    options = _checked(name, order, scale)
    sweeps, tables = _read(name, curves, window, phase)
    lines = list(MODULES[name].lines(tables, options))
    short = abridged(distinct([*tables, *(line.label for line in lines)]))
    lines = [replace(line, label=short[line.label]) for line in lines]
    names = Names.of(list(tables.values()), order)
    return composed(
        lambda figure: MODULES[name].plot(figure, lines, names, options),
        _title(list(sweeps.values())) if title is None else title,
        _warnings(sweeps, lines),
        _constants(sweeps.values()),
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
    options = _checked(name, order, scale)
    sweeps, tables = _read(name, curves, window, phase)
    lines = list(MODULES[name].lines(tables, options))
    first, *others = sweeps.values()
    is_shared = all(si_constants(each) == si_constants(first) for each in others)
    stated = as_attrs(_warnings(sweeps, lines)) | (si_constants(first) if is_shared else {})
    return tabulate(lines).assign_attrs(stated, figure=name, observable=first.attrs["observable"])


def render(figure: Figure, format: Literal["png", "svg", "pdf"]) -> bytes:  # noqa: A002
    """The content of an image file. The same figure always gives the same bytes.

    Parameters
    ----------
    figure
        What `draw` returns, or any other figure of matplotlib's.
    format
        A PNG has 200 dots per inch.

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
    image = io.BytesIO()
    with _LOCK, mpl.rc_context(_FILE_SETTINGS):
        figure.savefig(image, format=format, dpi=_DOTS_PER_INCH, metadata=metadata)
    return image.getvalue()


class _Shown(Figure):
    """A figure that a notebook shows, though pyplot has never heard of it."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self, "png"), {"width": round(100 * self.get_figwidth())}


def _checked(name: str, order: Order, scale: Scale) -> Options:
    if name not in MODULES:
        raise ValueError(f"there is no figure {name!r}; choose from {', '.join(FIGURES)}")
    if order not in ORDERS:
        raise ValueError(f'order must be 1, 2, 3, 4 or "exact", not {order!r}')
    if scale not in get_args(Scale):
        raise ValueError(f'scale must be "auto", "linear" or "log", not {scale!r}')
    return Options(order, scale)


def _read(name: str, curves: Results, window: Window, phase: float | None) -> tuple[Tables, Tables]:
    """Each sweep and each system, by its label."""
    sweeps = sweeps_of(curves, window, phase, MODULES[name].PARTS)
    check(name, sweeps.values())
    return sweeps, systems_of(sweeps, MODULES[name].PARTS)


def _particles(name: str, dataset: Any, title: str | None) -> Figure:
    if not (isinstance(dataset, xr.Dataset) and arrangement.can_draw(name, dataset)):
        raise ValueError(f"the figure {name!r} is drawn from one point's {arrangement.FILES[name]}")
    (label,) = abridged([dataset.attrs.get("point", "")]).values()
    return composed(
        lambda figure: arrangement.plot(figure, name, dataset, label),
        _title([dataset]) if title is None else title,
        in_attrs(dataset.attrs),
        _constants([dataset]),
    )


def _title(sweeps: Sequence[xr.Dataset]) -> str:
    """The name that they share, if any, and whether one is unfinished."""
    name, *others = distinct(str(sweep.attrs.get("title", "")) for sweep in sweeps)
    is_partial = any(sweep.get("partial", False) for sweep in sweeps)
    return " ".join(filter(None, ["" if others else name, PARTIAL * is_partial]))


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


def _constants(sweeps: Iterable[xr.Dataset]) -> str:
    """A sentence on what put them in SI, if anything did."""
    scales = distinct(str(Scales(**each)) for each in map(si_constants, sweeps) if each)
    return f"SI units follow from {', or '.join(scales)}." if scales else ""


def composed(
    plot: Callable[[Figure], None], title: str, warnings: Sequence[Caveat], constants: str = ""
) -> Figure:
    """A new figure that `plot` has filled, between a title and a footer."""
    with _LOCK:
        figure = _Shown(layout="constrained")
        figure.set_label(constants)
        plot(figure)
        if warnings or constants:
            make_literal(figure)  # before the legend is measured
            style.footnote(figure, condensed(warnings, headlines=True), constants)
        if title:
            figure.suptitle(wrapped(title, int(10 * figure.get_figwidth())), fontsize=11)
        make_literal(figure)
    return figure
