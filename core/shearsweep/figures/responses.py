"""What the figures of a cycle share: a response as a line, and rows of panels for such lines."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from shearsweep.figures import style
from shearsweep.figures.lines import Line, distinct
from shearsweep.figures.looks import BLACK, LOOKS
from shearsweep.figures.points import Rows, Tables, points_of, some_of
from shearsweep.figures.sheet import Sheet
from shearsweep.results_file import is_of_stress

STRESS = "shear stress −σ"
SIGN = "The stress σ has the sign of the pressure tensor, so −σ is plotted"

_MOST = 6  # rows, and curves in a panel
_DOTS: style.Style = {"marker": "o", "markersize": 2}


def driven(tables: Tables) -> list[Rows]:
    """The points that have a cycle."""
    return [point for point in points_of(tables, ["flow_curve"]) if point["pe"]]


def in_rows(tables: Tables) -> list[Rows]:
    """As many of them as `paired` has room for."""
    if len(tables) > _MOST:
        return some_of(driven(tables), _MOST)
    return [p for label in tables for p in some_of(driven({label: tables[label]}), _MOST)]


def response(point: Rows, source: str, x: str) -> Line:
    """A mean at each phase, and again where the cycle ends. A stress follows the rate as −σ."""
    line = point.line(f"mean_{source}", x, part="cycle")
    if source == "best":
        line = line.of_best_estimate()
    if is_of_stress(point.table):
        line = replace(line, quantity=f"minus_{line.quantity}", y=-line.y)
    y, y_err = (np.append(values, values[0]) for values in (line.y, line.y_err))
    return replace(line, x=np.append(line.x, 1 if x == "phase" else line.x[0]), y=y, y_err=y_err)


def paired(
    sheet: Sheet, lines: Sequence[Line], name_of: Callable[[Line], str]
) -> list[tuple[Axes, list[Line]]]:
    """A row of two panels for each system, with each point's first line left and its second right.

    Colour tells the point. Returns each panel with its lines.
    """
    labels = distinct(line.label for line in lines)
    grid = sheet.rows(len(labels), 2, 2.5, sharey="row")
    panels = []
    for row, label in zip(grid, labels, strict=True):
        own = [line for line in lines if line.label == label]
        looks = [{"color": colour, **_DOTS} for colour in style.colours(len(own) // 2)]
        for panel, curves in zip(row, (own[::2], own[1::2]), strict=True):
            for line, look in zip(curves, looks, strict=True):
                style.band(panel, line, look)
            style.note_if_blank(panel, curves, "lost in noise")
            panels.append((panel, curves))
        style.heading(row[0], label)
        sheet.key_of(row[1], list(zip(map(name_of, own[::2]), looks, strict=True)))
    sheet.key([(LOOKS["best"].name, {"color": BLACK, **_DOTS})], note=SIGN)
    return panels
