"""The distribution of the work in a window, beside the fluctuation theorem's ratio."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names, joined
from shearsweep.figures.lines import Line, by_point
from shearsweep.figures.looks import LOOKS
from shearsweep.figures.points import Options, Tables, points_of, some_of
from shearsweep.figures.sheet import WIDE, Sheet

PARTS = ("work",)

_MOST_POINTS = 6
_DIRECT = style.of("direct", markersize=2)


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """p(W), ln p(W)/p(−W) and the line W, of each driven point or of evenly chosen ones of many."""
    points = points_of(tables, ["work"])
    for point in some_of([p for p in points if p["pe"]] or points, _MOST_POINTS):
        tags = {"pe": point["pe"], "window": point["work_window"]}
        both = [point.line(name, "work", part="work") for name in ("density", "log_ratio")]
        # What is withheld of this view would be drawn in the figure of the thermodynamics.
        warnings = [each for each in both[0].warnings if each.kind != "withheld"]
        density, ratio = (replace(line, tags=tags, warnings=warnings) for line in both)
        is_seen = np.isfinite(ratio.y)
        ratio = ratio.where(is_seen & (is_seen.sum() > 1))  # W = 0 alone says nothing.
        yield from (density, ratio)
        yield replace(ratio, quantity="theorem", y=ratio.x, y_err=np.zeros_like(ratio.x))


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """A row of two panels for each point, since the scale of the work follows the drive."""
    points = by_point(lines)
    sheet.resize(WIDE, 0.5 + 1.8 * len(points))
    grid = sheet.subplots(len(points), 2, squeeze=False)
    for (left, right), (density, ratio, theorem) in zip(grid, points.values(), strict=True):
        style.dots(left, density, _DIRECT)
        style.dots(right, ratio, _DIRECT)
        right.plot(theorem.x, theorem.y, **style.of("theorem"))
        if options.scale == "log":
            left.set(yscale="log", ylim=axes.log_limits([density.y]))
        else:
            left.set_ylim(0, axes.from_zero([density])[1])
        right.set_ylim(axes.limits(axes.extents([ratio, theorem])))
        pe = density.tag("pe")
        for panel, line, lack in (
            (left, density, "no estimate"),
            (right, ratio, "too little work\nof both signs"),
        ):
            style.note_if_blank(panel, [line], lack if pe else "no work at rest")
            panel.set_xlim(axes.limits([line.x]))
            axes.label_axis(panel.xaxis, "work W", "kT")
        axes.label_axis(left.yaxis, "density", "1/kT")
        axes.label_axis(right.yaxis, "ln p(W)/p(−W)")
        words = joined(density.label, names.at_drive(pe), names.lasting(density.tag("window")))
        style.heading(left, words, 0.42 * sheet.get_figwidth())
    entries = [(LOOKS["direct"].name, _DIRECT), (LOOKS["theorem"].name, style.of("theorem"))]
    sheet.key(entries, note="plain windows")
