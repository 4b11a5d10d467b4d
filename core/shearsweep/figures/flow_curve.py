"""The most probable value against the drive: measured, predicted and from linear response.

Under a periodic drive, the mean and the power over a cycle take its place.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from shearsweep.analysis import Order
from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, distinct, named
from shearsweep.figures.looks import BLACK, LOOKS
from shearsweep.figures.points import UNASKED, Options, Rows, Tables, drive_of, resolved
from shearsweep.figures.sheet import Sheet
from shearsweep.results_file import prediction_view, waveform_of

PARTS = ()

MOST_IN_FULL = 3  # systems, above which each shows only one prediction
RATES = 100  # the ratio of the strongest drive to the weakest, from which "auto" is a log scale

# A quantity is named for what it is and for its source, as in "peak_order2".
_TRUE = ("_best", "_direct", "_green_kubo", "solved_mean")  # the quantities that set the scale
# The last two may be resolved at only some points, with gaps between.
_AS_DOTS = {"best", "direct", "direct_mean", "order3", "exact"}
_CHANGES: dict[str, style.Style] = {
    "best": {"zorder": 4, "markersize": 4},
    "direct": {"zorder": 3},
    "direct_mean": {"markersize": 7},
    "exact": {"markersize": 5.5},
}
_VAGUEST_DEPARTURE = 0.5  # Its error grows as 1/drive.
_CLEAR = 3  # errors from 0. On a log scale a power within them would pass for a result.

Tints = dict[str, style.Style]


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """Each system's peaks, with linear response for a stress and with the means for all else."""
    crowded, order = len(tables) > MOST_IN_FULL, options.order
    asked: list[Order] = [order] if crowded else distinct([1, 2, order])
    views = ["correlation" if crowded else "flow_curve", prediction_view(order)]
    for label, table in tables.items():
        rows, x = Rows(label, table, views), drive_of(table)
        has_response = table.attrs["observable"] == "stress" and "departure" in table
        is_steady = waveform_of(table) == "steady"
        for kind in ["peak"] * is_steady + ["mean"] * (not has_response):
            sources = ["best", "direct", *map(prediction_view, asked)]
            quantities = [f"{kind}_{source}" for source in sources]
            yield from (rows.line(name, x) for name in quantities if name in table)
            for each in () if crowded else UNASKED:
                if each != order and (kept := resolved(rows, each)).any():
                    yield rows.line(f"{kind}_{prediction_view(each)}", x).where(kept)
        solved = ["solved_mean", *(f"solved_{prediction_view(each)}" for each in asked)]
        yield from (rows.line(name, x) for name in solved if name in table and not has_response)
        if has_response:
            if not crowded:
                yield rows.line("stress_linear", x)
            departure = rows.line("departure", x)
            yield departure.blanked(departure.y_err > _VAGUEST_DEPARTURE)
        if not is_steady:
            yield clear_power(rows.line("power", x).where(rows["pe"] != 0), tables, options)


def clear_power(power: Line, tables: Tables, options: Options) -> Line:
    """Without what is lost in noise, if the drives of these tables put it on a log scale."""
    is_wide = axes.is_log(options.scale, (table["pe"].values for table in tables.values()), RATES)
    return power.blanked(is_wide & (power.y <= _CLEAR * power.y_err))


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """The peaks, over the departure or the means. Colour tells the order, or else the system."""
    tints = tints_of(lines)
    departures = named(lines, "departure")
    means = [line for line in lines if line.quantity.startswith(("mean_", "solved_"))]
    peaks = [line for line in lines if line.quantity.startswith(("peak_", "stress_"))]
    upper, lower = sheet.column([2.9, 1.4] if departures else [2.2, 2.1], sharex=True)
    drives = [line.x for line in lines]
    axes.span_x(upper, drives, log=(is_wide := axes.is_log(options.scale, drives, RATES)))

    plot_values(upper, peaks or means, tints)
    name = f"most probable {names.observable}" if peaks else f"mean {names.observable} over a cycle"
    axes.label_axis(upper.yaxis, name, names.observable_units)
    if powers := named(lines, "power"):
        plot_positive(lower, powers, tints, log=is_wide)
        axes.label_axis(lower.yaxis, "power", names.shown(powers[0].y_units))
    elif departures:
        _plot_departures(lower, departures, tints)
    else:
        plot_values(lower, means, tints)
        axes.label_axis(lower.yaxis, f"mean {names.observable}", names.observable_units)
    axes.label_shared([upper, lower], names.drive_axis, names.drive_units)
    sheet.key(*key(upper, [*peaks, *means], tints), note=names.windows)


def tints_of(lines: Sequence[Line]) -> Tints:
    """A colour for each of several systems. A lone one leaves colour to tell the order."""
    labels = distinct(line.label for line in lines)
    return style.tints(labels) if len(labels) > 1 else {label: {} for label in labels}


def key(panel: Axes, lines: Sequence[Line], tints: Tints) -> tuple[list[style.Entry], int]:
    """The legend's entries, and how many are no systems. A lone system heads the panel instead."""
    present = {_source(line) for line in lines}
    neutral = {"color": BLACK} if len(tints) > 1 else {}
    entries = [(LOOKS[each].name, _style(each) | neutral) for each in LOOKS if each in present]
    systems = [(name, tint | {"linewidth": 4}) for name, tint in tints.items()]
    if len(systems) == 1:
        style.heading(panel, systems.pop()[0])
    return [*entries, *systems], len(entries)


def _source(line: Line) -> str:
    kind, _, source = line.quantity.partition("_")
    if source == "direct" and kind != "peak":
        return "direct_mean"
    return kind if kind == "solved" else source


def _style(source: str) -> style.Style:
    apart = {"linestyle": "none"} if source in _AS_DOTS else {}
    return style.of(source, **_CHANGES.get(source, {})) | apart


def trusted(lines: Sequence[Line]) -> list[Line]:
    """Those that set the scale. A best estimate does so in place of its system's measured mean."""
    bettered = {line.label for line in lines if _source(line) == "best"}
    true = (line for line in lines if line.quantity.endswith(_TRUE))
    return [line for line in true if _source(line) != "direct_mean" or line.label not in bettered]


def plot_values(panel: Axes, lines: Sequence[Line], tints: Tints) -> None:
    """Measured and predicted values against the drive, on a linear scale that suits the first."""
    for line in lines:
        # A solved line has the colour of what it is the exact value of.
        like = LOOKS.get(line.quantity.removeprefix("solved_"), LOOKS[_source(line)])
        draw = style.dots if _source(line) in _AS_DOTS else style.band
        draw(panel, line, _style(_source(line)) | {"color": like.colour} | tints[line.label])
    style.note_if_blank(panel, lines)
    # Linear response, or a prediction lost in noise, may leave the panel rather than flatten it.
    shown = axes.extents(trusted(lines))
    near, far = axes.limits(shown, margin=0.3), axes.limits(shown, margin=0.8)
    for line in lines:
        reach = near if _source(line) == "linear" or line.quantity == "viscosity_direct" else far
        shown += [y if len(y) == 1 else np.clip(y, *reach) for y in axes.extents([line])]
    panel.set_ylim(axes.limits(shown))


def plot_positive(panel: Axes, lines: Sequence[Line], tints: Tints, *, log: bool) -> None:
    """Estimates of what cannot be negative, such as a power."""
    for line in lines:
        style.dots(panel, line, style.of("direct") | tints[line.label])
    style.note_if_blank(panel, lines)
    if log:
        panel.set(yscale="log", ylim=axes.log_limits((line.y for line in lines), margin=0.1))
    else:
        panel.set_ylim(axes.from_zero(lines))


def _plot_departures(panel: Axes, lines: Sequence[Line], tints: Tints) -> None:
    panel.axhline(0, **style.of("linear"))
    for line in lines:
        style.dots(panel, line, _style("direct") | tints[line.label])
    driven = any(line.x.any() for line in lines)
    style.note_if_blank(panel, lines, "no estimate" if driven else "no departure at equilibrium")
    panel.set_ylim(axes.from_zero(lines, margin=0.1))
    axes.label_axis(panel.yaxis, "relative departure from linear response")
