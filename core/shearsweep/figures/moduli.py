"""G′ and G″ against the frequency, over the linear spectrum, and against the strain amplitude."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shearsweep.figures import axes, flow_curve, style
from shearsweep.figures.lettering import Names, folded
from shearsweep.figures.lines import (
    Line,
    Options,
    Rows,
    Tables,
    at_rest,
    distinct,
    named,
    without_period,
)
from shearsweep.figures.looks import BLACK, LOOKS

PARTS = ("moduli",)

_MODULI = ("storage_modulus", "loss_modulus")


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """Each system's linear spectrum, and the moduli of its points under a sine."""
    for rest in at_rest(tables):
        for name in _MODULI if "moduli_frequency" in rest.table else ():
            line = rest.line(name, "frequency", part="moduli").clear_of_zero()
            yield replace(line, quantity=f"linear_{name}")
    every = (Rows(label, table, ["flow_curve"]) for label, table in tables.items())
    sines = [rows for rows in every if "strain_amplitude" in rows.table and rows["pe"].any()]
    has_amplitudes = any(np.count_nonzero(rows["pe"]) > 1 for rows in sines)
    for rows in sines:
        is_driven = rows["pe"] != 0
        for name in _MODULI:
            line = rows.line(name, "frequency").where(is_driven).clear_of_zero().of_best_estimate()
            warnings = [each.about(rows.label) if each.drives else each for each in line.warnings]
            yield replace(line, label=without_period(rows.label), warnings=warnings)
        for name in (*_MODULI, "third_harmonic") if has_amplitudes else ():
            line = rows.line(name, "strain_amplitude").where(is_driven)
            line = replace(line, quantity=f"{name}_by_strain", x=np.abs(line.x), warnings=())
            yield line.clear_of_zero() if name in _MODULI else line


def plot(figure: Figure, lines: Sequence[Line], names: Names, options: Options) -> None:
    """G′ is filled or solid, and G″ hollow or dashed. Each panel's colours are named beside it."""
    by_frequency = [line for line in lines if line.x_name == "frequency"]
    by_strain = named(lines, *(f"{name}_by_strain" for name in _MODULI))
    heights = [3.1, 2.2, 1.3] if by_strain else [3.4]
    figure.set_size_inches(flow_curve.WIDTH + 0.8 * bool(named(lines, *_MODULI)), sum(heights))
    first, *others = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    is_log = options.scale != "linear"

    systems = distinct(line.label for line in by_frequency)
    if len(systems) > 1:
        _plot(first, by_frequency, lambda line: line.label, log=is_log)
    else:
        style.heading(first, folded(systems[0], 4))
        apart = [part for line in by_frequency for part in _by_drive(line)]
        apart.sort(key=lambda line: line.tag("pe"))
        _plot(first, apart, lambda x: names.at_drive(x.tag("pe")) * bool(x.tag("pe")), log=is_log)
    axes.label_axis(first.xaxis, "angular frequency ω", names.shown(by_frequency[0].x_units))
    if by_strain:
        _plot(others[0], by_strain, lambda line: line.label, log=is_log)
        _plot_harmonics(others[1], named(lines, "third_harmonic_by_strain"), others[0])
    for panel in (first, *others[:1]):
        axes.label_axis(panel.yaxis, "G′, G″", names.observable_units)
    figure.align_ylabels()
    kinds = distinct(line.quantity for line in by_frequency)
    style.legend(figure, [(LOOKS[kind].name, style.of(kind)) for kind in kinds])


def _by_drive(line: Line) -> list[Line]:
    if not (drives := line.tags["pe"]).ndim:
        return [line]
    return [replace(line.where(drives == pe), tags={"pe": pe}) for pe in drives]


def _plot(panel: Axes, lines: Sequence[Line], name_of: Callable[[Line], str], *, log: bool) -> None:
    """Each name has a colour, and lines that have none are black."""
    keys = distinct(filter(None, map(name_of, lines)))
    colours = dict(zip(keys, style.colours(len(keys)), strict=True))
    for line in lines:
        kind = line.quantity.removesuffix("_by_strain")
        look = style.of(kind, color=colours.get(name_of(line), BLACK), markersize=5)
        (style.dots if kind in _MODULI else style.band)(panel, line, look)
        if kind != line.quantity:
            thin = style.of(f"linear_{kind}", color=look["color"], linewidth=0.6)
            panel.plot(line.x, line.y, **thin)
    style.note_if_blank(panel, lines)
    shown = [line.x[np.isfinite(line.y)] for line in lines]
    if log:
        panel.set(xscale="log", xlim=axes.log_limits(shown))
        panel.set(yscale="log", ylim=axes.log_limits(axes.extents(lines), margin=0.08))
    else:
        panel.set(xlim=axes.limits(shown), ylim=axes.limits([*axes.extents(lines), np.zeros(1)]))
    style.key_beside(panel, [(folded(k, 1.6), {"color": colours[k], "linewidth": 4}) for k in keys])


def _plot_harmonics(panel: Axes, lines: Sequence[Line], above: Axes) -> None:
    """On the same strains as the panel `above`, and in its colours."""
    for line, colour in zip(lines, style.colours(len(lines)), strict=True):
        style.dots(panel, line, style.of("direct", color=colour if line.label else BLACK))
    style.note_if_blank(panel, lines)
    panel.set(xscale=above.get_xscale(), xlim=above.get_xlim())
    panel.set_ylim(0, axes.limits([*axes.extents(lines), np.zeros(1)], margin=0.1)[1])
    for each in (above, panel):
        axes.label_axis(each.xaxis, "strain amplitude γ₀")
    above.xaxis.label.set_visible(False)
    axes.label_axis(panel.yaxis, "I₃/I₁", smallest=0.005)
