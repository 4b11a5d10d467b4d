"""The viscosity against the shear rate: its best estimate, measured, predicted, and at rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shearsweep.analysis.estimate.prediction import CLOSED_ORDERS
from shearsweep.figures import axes, flow_curve
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, distinct
from shearsweep.figures.points import Options, Rows, Tables, drive_of, resolved
from shearsweep.figures.sheet import Sheet
from shearsweep.results_file import prediction_view

PARTS = ()

_THINNING = 5  # the ratio of viscosities from which they join the rates on a log scale
_VAGUEST = 0.5  # the error of a measured mean that is still shown, as a share of the best estimate


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """−⟨σ⟩/rate from the best, the measured and the predicted means, and its limit at rest."""
    asked = options.order if options.order in CLOSED_ORDERS else 2  # no other order has a mean
    crowded = len(tables) > flow_curve.MOST_IN_FULL
    orders = [asked] if crowded else distinct([1, 2, asked])
    for label, table in tables.items():
        is_stress = table.attrs["observable"] == "stress"
        views = [v for v in map(prediction_view, orders) if is_stress and f"mean_{v}" in table]
        rows = Rows(label, table, ["correlation", *views])
        whole = rows.line("viscosity", drive_of(table))
        has_best = "mean_best" in table  # Up to version 0.2 the viscosity was the measured one.
        main = replace(whole, quantity="viscosity_best" if has_best else "viscosity_direct")
        yield (main := main.where(whole.x != 0))
        if has_best and not crowded:
            direct = _over_rate(rows, "stress_mean", "direct", main)
            yield direct.blanked(direct.y_err > _VAGUEST * np.abs(main.y))
        yield from (_over_rate(rows, f"mean_{view}", view, main) for view in views)
        is_added = is_stress and not crowded and asked != "exact"
        if is_added and (kept := resolved(rows, "exact")[whole.x != 0]).any():
            yield _over_rate(rows, "mean_exact", "exact", main).where(kept)
        for rest in (point for point in rows.points() if not point["pe"]):
            across = main if main.x.size else whole
            level = rest.level("viscosity", across, at=across.x[0] if across.x.size == 1 else None)
            yield replace(level, quantity="viscosity_green_kubo")


def _over_rate(rows: Rows, field: str, source: str, like: Line) -> Line:
    """The viscosity that a mean stress gives at each driven point."""
    mean = rows.line(field, like.x_name).where(rows["pe"] != 0)
    y, y_err = -mean.y / mean.x, mean.y_err / np.abs(mean.x)
    return replace(like, quantity=f"viscosity_{source}", y=y, y_err=y_err)


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """One panel. Colour tells the order, or else the system."""
    (panel,), tints = sheet.column([3.4]), flow_curve.tints_of(lines)
    flow_curve.plot_values(panel, lines, tints)
    is_wide = axes.is_log(options.scale, (line.x for line in lines))
    axes.span_x(panel, (line.x for line in lines), log=is_wide)
    values = [line.y for line in flow_curve.trusted(lines)]
    is_positive = not any((y <= 0).any() for y in values)
    if is_wide and is_positive and axes.is_log(options.scale, values, _THINNING):
        low, high = axes.log_limits(values, margin=0.25)
        shown = [np.clip(y, low, high) for y in axes.extents(lines)]
        panel.set(yscale="log", ylim=axes.log_limits(shown))
    axes.label_axis(panel.xaxis, names.drive_axis, names.drive_units)
    axes.label_axis(panel.yaxis, "viscosity", names.shown(lines[0].y_units))
    sheet.key(*flow_curve.key(panel, lines, tints), note=names.windows)
