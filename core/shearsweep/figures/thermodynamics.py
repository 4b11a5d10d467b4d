"""The power, the relative entropy and the uncertainty ratio, against the drive."""

from collections.abc import Iterator, Sequence

import numpy as np

from shearsweep.figures import axes, flow_curve, style
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, distinct, named
from shearsweep.figures.points import Options, Rows, Tables, drive_of
from shearsweep.figures.sheet import Sheet

PARTS = ()

_NAMES = {
    "power": "power",
    "relative_entropy": "relative entropy",
    "uncertainty_ratio": "uncertainty ratio",
}


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """Those that a system holds, at its driven points."""
    for label, table in tables.items():
        rows = Rows(label, table, ["work"])
        is_driven = rows["pe"] != 0
        for name in (name for name in _NAMES if name in table):
            line = rows.line(name, drive_of(table)).where(is_driven | ~is_driven.any())
            yield flow_curve.clear_power(line, tables, options) if name == "power" else line


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """A panel for each quantity. Colour tells the system."""
    quantities, tints = distinct(line.quantity for line in lines), flow_curve.tints_of(lines)
    panels = sheet.column([1.5 + 0.7 / len(quantities)] * len(quantities), sharex=True)
    drives = [line.x for line in lines]
    is_wide = axes.is_log(options.scale, drives, flow_curve.RATES)
    axes.span_x(panels[0], drives, log=is_wide)
    for panel, quantity in zip(panels, quantities, strict=True):
        own = named(lines, quantity)
        is_ratio = quantity == "uncertainty_ratio"
        flow_curve.plot_positive(panel, own, tints, log=is_wide and not is_ratio)
        if is_ratio:
            panel.axhline(1, **style.of("linear"))
            panel.set_ylim(axes.limits([*axes.extents(own), np.ones(1)], margin=0.1))
        units = "nats" if quantity == "relative_entropy" else names.shown(own[0].y_units)
        axes.label_axis(panel.yaxis, _NAMES[quantity], units)
    axes.label_shared(panels, names.drive_axis, names.drive_units)
    entries, _ = flow_curve.key(panels[0], [], tints)
    if "uncertainty_ratio" in quantities:
        entries.insert(0, ("ratio in linear response", style.of("linear")))
    if entries:
        sheet.key(entries, 1)
