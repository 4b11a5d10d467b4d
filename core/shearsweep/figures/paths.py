"""The method in one picture: trajectories that end at chosen values, and the work along them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shearsweep.caveats import rounded, written
from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names, joined
from shearsweep.figures.lines import Line, named
from shearsweep.figures.looks import BLACK
from shearsweep.figures.points import Options, Tables, points_of
from shearsweep.figures.sheet import WIDE, Sheet

PARTS = ("paths",)


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """The trajectories of the most strongly driven point, which are stored at one window only."""
    points = points_of(tables, ["paths"])
    point = max(points, key=lambda each: (abs(float(each["pe"])), float(each["pe"])))
    tags = {"pe": point["pe"], "window": point["paths_window"]}
    pairs = [("path", "lag"), ("work_density", "work")][: 2 if point["pe"] else 1]
    for row, end in enumerate(point["paths_end"]):
        for y, x in pairs:
            line = point.line(y, x, part="paths", row=row)
            yield replace(line, tags=tags | {"end": np.array(end)})
    yield replace(point.line("series", "time", part="paths"), tags=tags)


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, _options: Options) -> None:
    """Mean trajectories and work distributions side by side, over a stretch of the series."""
    if sheet.is_narrow:
        mean, work, raw = sheet.column([2.2, 2, 1.8])
    else:
        sheet.resize(WIDE, 4.4)
        mean, work, raw = sheet.subplot_mosaic("ab;cc", height_ratios=[3, 2]).values()
    paths, densities = named(lines, "path"), named(lines, "work_density")
    (series,) = named(lines, "series")

    steps = style.STEPS if names.is_count else {}
    raw.plot(series.x, series.y, color=BLACK, linewidth=0.6, **steps)
    looks: list[style.Style] = [{"color": colour} for colour in style.colours(len(paths))]
    for path, look in zip(paths, looks, strict=True):
        style.band(mean, path, look)
        for panel in (mean, raw):
            panel.axhline(path.tag("end"), linestyle=":", linewidth=1, **look)
    for density, look in zip(densities, looks, strict=False):
        style.band(work, density, look)
    style.note_if_blank(mean, paths)
    style.note_if_blank(work, densities, "no estimate" if densities else "no work at equilibrium")

    mean.set_xlim(axes.limits((path.x for path in paths), margin=0))
    raw.set_xlim(axes.limits([series.x], margin=0))
    work.set_ylim(0, axes.from_zero(densities)[1])
    axes.label_axis(mean.xaxis, "time from the end of the window", names.time_units)
    axes.label_axis(mean.yaxis, f"mean {names.observable}", names.observable_units)
    axes.label_axis(work.xaxis, "work", "kT")
    axes.label_axis(work.yaxis, "probability density", "1/kT")
    axes.label_axis(raw.xaxis, "time", names.time_units)
    axes.label_axis(raw.yaxis, names.observable, names.observable_units, whole=names.is_count)

    point = names.at_drive(series.tag("pe")), names.lasting(series.tag("window"))
    style.heading(mean, "(a) " + joined(series.label, *point))
    style.heading(work, "(b)")
    style.heading(raw, "(c)")
    ends = (written(rounded(path.tag("end"), 4)).replace("-", "−") for path in paths)
    endings = [f"ending at {end} {names.observable_units}".rstrip() for end in ends]
    sheet.key(list(zip(endings, looks, strict=True)))
