"""The measured distribution, beside the predicted one and the shifted equilibrium one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from shearsweep.analysis import Order
from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names, joined
from shearsweep.figures.lines import Line, by_point, distinct, named, well_sampled
from shearsweep.figures.looks import BLACK, LOOKS
from shearsweep.figures.points import UNASKED, Options, Rows, Tables, can_close, is_count, resolved
from shearsweep.figures.sheet import MOST_PANELS, Sheet
from shearsweep.results_file import prediction_view

PARTS = ("distribution",)

_FAINTEST, _FAINTEST_ON_LOG = 1e-3, 1e-7  # of the highest density


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """Each point's measured, shifted and predicted densities. Resolved orders join order 2."""
    faintest = _FAINTEST_ON_LOG if options.scale == "log" else _FAINTEST
    for label, table in tables.items():
        points = Rows(label, table, [prediction_view(options.order)]).points()
        # A strongly driven point's own bins may miss the equilibrium peak altogether.
        rest = next((point for point in points if not point["pe"]), None)
        for point in points:
            direct = point.line("direct", table.attrs["observable"])
            if not can_close(table, options.order):
                direct = replace(direct, tags=point.tags | {"window": point["plain_window"]})
            yield direct.where(well_sampled(direct.y, faintest))
            yield _shifted(direct, point, rest or point, faintest)
            further = [each for each in UNASKED if options.order == 2 and resolved(point, each)]
            for order in (options.order, *further):
                yield _predicted(direct, point, order, faintest)
            if "solved" in table:
                solved = replace(point.line("solved", direct.x_name), tags=direct.tags)
                yield solved.where(well_sampled(solved.y, faintest))


def _predicted(direct: Line, point: Rows, order: Order, faintest: float) -> Line:
    if order == "exact":
        line = point.line("predicted_exact", direct.x_name)
    else:
        line = point.line("predicted", direct.x_name, row=order - 1)
    kept = well_sampled(direct.y, faintest) | well_sampled(line.y, faintest) & np.isfinite(line.y)
    quantity = f"predicted_{prediction_view(order)}"
    return replace(line.where(kept), quantity=quantity, tags=direct.tags)


def _shifted(direct: Line, point: Rows, rest: Rows, faintest: float) -> Line:
    """The equilibrium density moved to the measured peak, and for a count by a whole number."""
    source = rest.line("equilibrium", direct.x_name)
    source = source.where(well_sampled(source.y, faintest))
    shift = float(point["peak_direct"] - point["peak_equilibrium"]) if point["pe"] else 0.0
    x = source.x + (np.round(shift) if is_count(point.table) else shift)
    return replace(direct, quantity="shifted_equilibrium", x=x, y=source.y, y_err=source.y_err)


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """A panel for each point. Where there are very many, neighbours share one, told by colour."""
    points = list(by_point(lines).values())
    each = math.ceil(len(points) / MOST_PANELS)
    groups = [points[start : start + each] for start in range(0, len(points), each)]
    directs = [[point[0] for point in group] for group in groups]
    grid = sheet.headed([_heading(group, names) for group in directs])

    looks = _looks(options.order)
    tints = [{"color": colour} if each > 1 else {} for colour in style.colours(each)]
    shape = style.STEPS if names.is_count else {}
    for panel, group in zip(grid, groups, strict=True):
        for (direct, *curves), tint in zip(group, tints, strict=False):
            style.dots(panel, direct, looks["direct"][1] | tint)
            for line in curves:
                style.band(panel, line, looks[line.quantity][1] | shape | tint)
        if each == 1:
            chosen = named(group[0], f"predicted_{prediction_view(options.order)}")
            style.note_if_blank(panel, chosen, "no prediction")
    _scale_and_label(grid, directs, names, log=options.scale == "log")
    if len(distinct(line.label for line in lines)) == 1:
        sheet.label_outer_only(ticks_too=True)

    present, neutral = {line.quantity for line in lines}, {"color": BLACK} if each > 1 else {}
    entries = [(name, look | neutral) for key, (name, look) in looks.items() if key in present]
    if each > 1:
        entries += [("first point of a panel", tints[0]), ("last", tints[-1])]
    sheet.key(entries, note=joined(names.phase, names.windows))


def _looks(order: Order) -> dict[str, style.Entry]:
    """The name and the style of each quantity, as the legend lists them."""
    view, further = prediction_view(order), map(prediction_view, UNASKED if order == 2 else ())
    return {
        "direct": (LOOKS["direct"].name, style.of("direct", markersize=2)),
        f"predicted_{view}": (LOOKS[view].name, style.of("predicted")),
        **{f"predicted_{n}": (LOOKS[n].name, style.of(n, marker="none")) for n in further},
        **{kind: (LOOKS[kind].name, style.of(kind)) for kind in ("shifted_equilibrium", "solved")},
    }


def _heading(directs: Sequence[Line], names: Names) -> list[str]:
    first, last = directs[0], directs[-1]
    systems = distinct(line.label for line in (first, last))
    drive = names.at_drive(first.tag("pe"))
    if first is not last:
        drive += f" to {names.at_drive(last.tag('pe'))}"
    elif first.tag("pe"):
        drive = joined(drive, names.lasting(first.tag("window")))
    return [*systems, drive]


def _scale_and_label(
    grid: Sequence[Axes], directs: Sequence[list[Line]], names: Names, *, log: bool
) -> None:
    """Panels of one system get the same limits, so that their shapes can be compared."""
    every = [line for group in directs for line in group]
    for panel, group in zip(grid, directs, strict=True):
        labels = {line.label for line in group}
        system = [line for line in every if line.label in labels]
        sides = (-0.5, 0.5) if names.is_count else (0,)  # a step reaches half way to the next
        panel.set_xlim(axes.limits((line.x + side for line in system for side in sides), 0.02))
        heights = [line.y for line in system]
        if log:
            panel.set(yscale="log", ylim=axes.log_limits(heights, margin=0.08))
        else:
            panel.set_ylim(0, axes.limits([np.zeros(1), *heights], margin=0.18)[1])
        axes.label_axis(panel.xaxis, names.observable, names.observable_units, whole=names.is_count)
        if names.is_count and all((np.diff(line.x) == 1).all() for line in group):
            axes.label_axis(panel.yaxis, "probability", smallest=0.005)
        else:
            axes.label_axis(panel.yaxis, "density", names.shown(group[0].y_units))
