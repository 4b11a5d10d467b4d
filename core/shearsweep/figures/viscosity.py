"""The viscosity against the shear rate: measured, predicted, and from Green–Kubo at rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from shearsweep.analysis.estimate.prediction import CLOSED_ORDERS
from shearsweep.figures import axes, flow_curve, style
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, Options, Rows, Tables, distinct, drive_of, named
from shearsweep.results_file import prediction_view

PARTS = ()

_THINNING = 5  # the ratio of viscosities from which they join the rates on a log scale


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """−⟨σ⟩/rate from the measured mean and from the predicted ones, and its limit at rest."""
    asked = options.order if options.order in CLOSED_ORDERS else 2  # no other order has a mean
    orders = [asked] if len(tables) > flow_curve.MOST_IN_FULL else distinct([1, 2, asked])
    for label, table in tables.items():
        if "viscosity" not in table:
            raise ValueError("only a sheared system has a viscosity, and this one has no stress")
        has_means = table.attrs["observable"] == "stress" and "mean_order1" in table
        predicted = orders if has_means else []
        rows = Rows(label, table, ["correlation", *map(prediction_view, predicted)])
        whole = rows.line("viscosity", drive_of(table))
        direct = replace(whole.where(whole.x != 0), quantity="viscosity_direct")
        yield direct
        for order in predicted:
            mean = rows.line(f"mean_order{order}", drive_of(table)).where(whole.x != 0)
            y, y_err = -mean.y / mean.x, mean.y_err / np.abs(mean.x)
            yield replace(direct, quantity=f"viscosity_order{order}", y=y, y_err=y_err)
        for rest in (point for point in rows.points() if not point["pe"]):
            across = direct if direct.x.size else whole
            level = rest.level("viscosity", across, at=across.x[0] if across.x.size == 1 else None)
            yield replace(level, quantity="viscosity_green_kubo")


def plot(figure: Figure, lines: Sequence[Line], names: Names, options: Options) -> None:
    """One panel. Colour tells the order, or else the system."""
    figure.set_size_inches(flow_curve.WIDTH, 3.4)
    panel, tints = figure.subplots(), flow_curve.tints_of(lines)
    flow_curve.plot_values(panel, lines, tints)
    is_wide = axes.is_log(options.scale, (line.x for line in lines))
    axes.span_x(panel, (line.x for line in lines), log=is_wide)
    measured = named(lines, "viscosity_direct", "viscosity_green_kubo")
    values = [line.y for line in measured]
    is_positive = not any((y <= 0).any() for y in values)
    if is_wide and is_positive and axes.is_log(options.scale, values, _THINNING):
        low, high = axes.log_limits(values, margin=0.25)
        shown = [np.clip(y, low, high) for y in axes.extents(lines)]
        panel.set(yscale="log", ylim=axes.log_limits(shown))
    axes.label_axis(panel.xaxis, names.drive_axis, names.drive_units)
    axes.label_axis(panel.yaxis, "viscosity", names.shown(lines[0].y_units))
    style.legend(figure, *flow_curve.key(panel, lines, tints), note=names.windows)
