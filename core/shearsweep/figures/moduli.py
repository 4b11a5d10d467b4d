"""G′ and G″ against the frequency, over the linear spectrum, and against the strain amplitude."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, distinct, named
from shearsweep.figures.looks import BLACK, LOOKS
from shearsweep.figures.points import Options, Rows, Tables, at_rest, without_period
from shearsweep.figures.sheet import MEDIUM, Sheet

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


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """G′ is filled or solid, and G″ hollow or dashed. Each panel's colours are named beside it."""
    by_frequency = [line for line in lines if line.x_name == "frequency"]
    by_strain = named(lines, *(f"{name}_by_strain" for name in _MODULI))
    heights = [3.1, 2.2, 1.3] if by_strain else [3.4]
    first, *others = sheet.column(heights, MEDIUM + 0.8 * bool(named(lines, *_MODULI)))
    is_log = options.scale != "linear"

    def name_of_drive(line: Line) -> str:
        return names.at_drive(line.tag("pe")) if line.tag("pe") else ""

    systems = distinct(line.label for line in by_frequency)
    if len(systems) > 1:
        sheet.key_of(first, _plot(first, by_frequency, lambda line: line.label, log=is_log))
    else:
        style.heading(first, systems[0])
        apart = [part for line in by_frequency for part in _by_drive(line)]
        apart.sort(key=lambda line: line.tag("pe"))
        sheet.key_of(first, _plot(first, apart, name_of_drive, log=is_log))
    axes.label_axis(first.xaxis, "angular frequency ω", names.shown(by_frequency[0].x_units))
    if by_strain:
        entries = _plot(others[0], by_strain, lambda line: line.label, log=is_log)
        sheet.key_of(others[sheet.is_narrow], entries)
        _plot_harmonics(others[1], named(lines, "third_harmonic_by_strain"), others[0])
    for panel in (first, *others[:1]):
        axes.label_axis(panel.yaxis, "G′, G″", names.observable_units)
    sheet.align_ylabels()
    kinds = distinct(line.quantity for line in by_frequency)
    sheet.key([(LOOKS[kind].name, style.of(kind)) for kind in kinds])


def _by_drive(line: Line) -> list[Line]:
    if not (drives := line.tags["pe"]).ndim:
        return [line]
    return [replace(line.where(drives == pe), tags={"pe": pe}) for pe in drives]


def _plot(
    panel: Axes, lines: Sequence[Line], name_of: Callable[[Line], str], *, log: bool
) -> list[style.Entry]:
    """Each name has a colour and an entry for a legend. Lines that have no name are black."""
    keys = distinct(filter(None, map(name_of, lines)))
    tints = style.tints(keys)
    for line in lines:
        kind = line.quantity.removesuffix("_by_strain")
        look = style.of(kind, markersize=5) | tints.get(name_of(line), {})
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
        panel.set(xlim=axes.limits(shown), ylim=axes.from_zero(lines))
    return [(key, tint | {"linewidth": 4}) for key, tint in tints.items()]


def _plot_harmonics(panel: Axes, lines: Sequence[Line], above: Axes) -> None:
    """On the same strains as the panel `above`, and in its colours."""
    for line, colour in zip(lines, style.colours(len(lines)), strict=True):
        style.dots(panel, line, style.of("direct", color=colour if line.label else BLACK))
    style.note_if_blank(panel, lines)
    panel.set(xscale=above.get_xscale(), xlim=above.get_xlim())
    panel.set_ylim(0, axes.from_zero(lines, margin=0.1)[1])
    axes.label_shared([above, panel], "strain amplitude γ₀")
    axes.label_axis(panel.yaxis, "I₃/I₁", smallest=0.005)
