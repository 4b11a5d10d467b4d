"""The predicted peak against the window, on the plain ladder and on the closed one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from shearsweep.analysis.tabulate.fields import CLOSED
from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, by_point, distinct
from shearsweep.figures.looks import BLACK, LOOKS
from shearsweep.figures.points import Options, Tables, can_close, points_of, some_of
from shearsweep.figures.sheet import MOST_PANELS, Sheet
from shearsweep.results_file import prediction_view

PARTS = ("convergence",)

_DIRECT: style.Style = {"color": BLACK, "linewidth": 0.8}


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """The measured peak and both ladders of each driven point, or of evenly chosen ones of many."""
    orders = distinct([1, 2, options.order])
    points = points_of(tables, ["convergence", *map(prediction_view, orders)])
    for point in some_of([p for p in points if p["pe"]] or points, MOST_PANELS):
        names = [f"peak_{prediction_view(order)}" for order in orders]
        plain = [point.line(name, "window", part="convergence") for name in names]
        direct = point.level("peak_direct", plain[0])
        yield replace(direct, tags={**direct.tags, "plain_window": point["plain_window"]})
        yield from plain
        for order in (order for order in orders if can_close(point.table, order)):
            name = f"{CLOSED}peak_{prediction_view(order)}"
            closed = point.line(name, "window", part="convergence")
            if (held := np.isfinite(closed.y)).any():
                yield closed.where(held)


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """A panel for each point. Colour tells the order, and closed windows have filled markers."""
    points = by_point(lines)
    grid = sheet.headed([[label, names.at_drive(pe)] for label, pe in points])
    for panel, (direct, *ladders) in zip(grid, points.values(), strict=True):
        style.band(panel, direct, _DIRECT)
        for line in ladders:
            style.band(panel, line, _entry(line.quantity)[1])
        style.note_if_blank(panel, ladders)
        axes.span_x(
            panel, [direct.x, np.array([direct.tag("window")])], log=options.scale != "linear"
        )
        panel.axvline(direct.tag("window"), **style.of("window"))
        _span_y(panel, direct, ladders)
        axes.label_axis(panel.xaxis, "window", names.time_units)
    # One power of ten for all, since only the leftmost panels name it.
    size = max(np.abs(panel.get_ylim()).max() for panel in grid)
    for panel in grid:
        name = f"most probable {names.observable}"
        axes.label_axis(panel.yaxis, name, names.observable_units, size=size)
    sheet.label_outer_only(ticks_too=False)

    quantities = distinct(line.quantity for line in lines if line.quantity != "peak_direct")
    guides = (LOOKS["direct"].name, _DIRECT), (LOOKS["window"].name, style.of("window"))
    sheet.key([*map(_entry, quantities), *guides], note=names.phase)


def _span_y(panel: Axes, direct: Line, ladders: Sequence[Line]) -> None:
    """Long windows are noise, and may leave the panel rather than flatten it."""
    low = (line for line in ladders if line.quantity.endswith(("order1", "order2")))
    steady = [line.where(line.x <= direct.tag("plain_window")) for line in low]
    panel.set_ylim(axes.limits(axes.extents([direct, *steady]), margin=0.25))


def _entry(quantity: str) -> style.Entry:
    order = quantity.rpartition("_")[2]
    name, look = LOOKS[order].name, style.of(order, markersize=3)
    if quantity.startswith(CLOSED):
        filled = {"linestyle": "-", "markerfacecolor": look["color"], "zorder": 3}
        return f"{name}, closed", look | filled
    return f"{name}, plain", look | {"linestyle": "--", "linewidth": 0.8}
