"""The autocorrelation of the observable, over its running integral: Green–Kubo's, for a stress."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names, joined
from shearsweep.figures.lines import Line, by_point, distinct, named
from shearsweep.figures.looks import GREY, LOOKS
from shearsweep.figures.points import Options, Tables, at_rest, points_of, some_of
from shearsweep.figures.sheet import Sheet
from shearsweep.results_file import waveform_of

PARTS = ("correlation",)

_MOST_POINTS, _MOST_AT_REST = 6, 12
_REPORTED = style.of("cutoff", markersize=5, markeredgecolor="black", zorder=3)


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """Those of each point. Of many, those at rest in a grid, and otherwise evenly chosen ones."""
    steady = {label: table for label, table in tables.items() if waveform_of(table) == "steady"}
    periodic = {label: table for label, table in tables.items() if label not in steady}
    points = points_of(steady, ["correlation"]) + at_rest(periodic)  # A cycle has none.
    rests = [point for point in points if not point["pe"]]
    is_grid = len(points) > _MOST_POINTS and len(rests) > 1
    for point in some_of(rests, _MOST_AT_REST) if is_grid else some_of(points, _MOST_POINTS):
        is_stress = "correlation_running_viscosity" in point.table
        correlation, integral = (
            replace(point.line(name, "delay", part="correlation"), x_name="lag")
            for name in ("autocorrelation", f"running_{'viscosity' if is_stress else 'integral'}")
        )
        yield from (correlation, integral)
        if is_stress and "viscosity" in point.table and not point["pe"]:
            yield point.level("viscosity", integral, at=float(point["green_kubo_cutoff"]))


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """Two panels over one axis of time. Colour tells the point."""
    upper, lower = sheet.column([2.15, 2.15], sharex=True)
    points, is_lone = by_point(lines), len(distinct(line.label for line in lines)) == 1
    entries: list[style.Entry] = []
    for (label, pe), tint in style.tints(list(points)).items():
        correlation, integral, *reported = points[label, pe]
        style.band(upper, correlation, tint)
        style.band(lower, integral, tint)
        for value in reported:
            style.dots(lower, value, _REPORTED | tint)
        entries.append((joined("" if is_lone else label, names.at_drive(pe)), tint))

    times = [line.x for line in lines]
    axes.span_x(upper, times, log=axes.is_log(options.scale, times))
    correlations = named(lines, "autocorrelation")
    integrals = [line for line in lines if line.quantity != "autocorrelation"]
    is_stress = integrals[0].quantity == "running_viscosity"
    for panel, own, name in (
        (upper, correlations, f"autocorrelation C of {names.observable}"),
        (lower, integrals, "(V/kT) ∫C dt" if is_stress else "∫C dt"),
    ):
        panel.axhline(0, color=GREY, linewidth=0.6)
        style.note_if_blank(panel, own)
        panel.set_ylim(axes.from_zero(own))
        axes.label_axis(panel.yaxis, name, names.shown(own[0].y_units))
    axes.label_shared([upper, lower], "time", names.time_units)
    if is_lone:
        style.heading(upper, lines[0].label)
    if named(lines, "viscosity"):
        entries.append((LOOKS["cutoff"].name, _REPORTED | {"color": "white"}))
    sheet.key(entries)
