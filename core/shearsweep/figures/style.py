"""What the figures share: the `looks` for matplotlib, error bands, legends and warnings."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shearsweep.figures.lines import Line, evenly
from shearsweep.figures.looks import GREY, LOOKS, PALETTE, RAMP

WIDTH = 7.0  # inches: two columns of a journal
FONT_SIZE = 8.5
CHARACTER_WIDTH, LINE_HEIGHT = 0.068, 0.14  # inches, at that size
LETTER_WIDTH = 0.062  # inches, on average in words; digits are wider

_MOST_ENTRIES, _MOST_BESIDE = 30, 8
_MOST_WARNINGS, _LONGEST_WARNING = 6, 220
_WARNING_SIZE, _WARNING_COLOUR = 7, "#8A4500"
GLUE = "\N{NO-BREAK SPACE}"

Style = dict[str, Any]
Entry = tuple[str, Style]
STEPS: Style = {"drawstyle": "steps-mid"}
_MARKERS = {"circle": "o", "triangle": "^", "square": "s", "diamond": "D", "inverted_triangle": "v"}
_SIZES: Style = {"linewidth": 1.2, "markersize": 3.5}
_NO_LINE: Style = {"linestyle": "none"}


def of(kind: str, **changes: Any) -> Style:
    """One of the `LOOKS` in matplotlib's words, with any changes. A pale line lies behind."""
    look = LOOKS[kind]
    style: Style = {"color": look.colour, "linestyle": look.dash or "none", "linewidth": look.width}
    if look.marker:
        style["marker"] = _MARKERS[look.marker]
    if look.hollow:
        style |= {"markerfacecolor": "none", "markeredgewidth": 0.8}
    if look.opacity < 1:
        style |= {"alpha": look.opacity, "zorder": 1}
    return style | changes


def colours(count: int) -> list[str]:
    """Distinct colours for a few lines, and a sequence from dark to light for many."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    ramp = LinearSegmentedColormap.from_list("ramp", RAMP, count)
    return [to_hex(ramp(place)) for place in range(count)]


def band(axes: Axes, line: Line, style: Style) -> None:
    """A curve in a band of one standard error. A lone value gets a bar, since it has no width."""
    known = np.isfinite(line.y)
    if known.sum() == 1:
        dots(axes, line, {"marker": "x"} | style)
        return
    axes.plot(line.x, line.y, **_SIZES | style)
    low, high = line.y - line.y_err, line.y + line.y_err
    step: Any = "mid" if style.get("drawstyle") == STEPS["drawstyle"] else None
    axes.fill_between(line.x, low, high, color=style["color"], alpha=0.2, linewidth=0, step=step)


def dots(axes: Axes, line: Line, style: Style) -> None:
    """Markers with bars of one standard error."""
    axes.vlines(line.x, line.y - line.y_err, line.y + line.y_err, style["color"], linewidth=0.6)
    axes.plot(line.x, line.y, **_SIZES | style | _NO_LINE)


def heading(axes: Axes, text: str) -> None:
    """A panel's letter or name."""
    axes.set_title(text, loc="left", fontsize=FONT_SIZE, pad=4)


def note_if_blank(axes: Axes, lines: Iterable[Line], text: str = "no estimate") -> None:
    """Say why a panel lacks these lines, if none has a finite value."""
    if not any(np.isfinite(line.y).any() for line in lines):
        place: Style = {"transform": axes.transAxes, "ha": "center", "va": "top"}
        axes.text(0.5, 0.95, text, color=GREY, fontsize=FONT_SIZE, **place)


def legend(figure: Figure, entries: Sequence[Entry], keep: int = 0, *, note: str = "") -> None:
    """A legend under the panels, which makes the figure taller, with a `note` as its title.

    A very long one lists only a sample of the entries after the first `keep`.
    """
    labels, styles = zip(
        *entries[:keep], *evenly(entries[keep:], _MOST_ENTRIES - keep), strict=True
    )
    lines = [line for label in labels for line in label.splitlines()]
    rows = _fewest_rows(labels, figure.get_figwidth())
    height = 0.1 + 0.18 * (rows + bool(note)) + LINE_HEIGHT * (len(lines) - len(labels))
    figure.set_figheight(figure.get_figheight() + height)
    figure.legend(
        [Line2D([], [], **_SIZES | style) for style in styles],
        labels,
        loc="outside lower center",
        ncols=math.ceil(len(labels) / rows),
        frameon=False,
        fontsize=FONT_SIZE,
        columnspacing=1.4,
        title=note,
        title_fontsize=FONT_SIZE,
    )


def key_beside(axes: Axes, entries: Sequence[Entry]) -> None:
    """A legend of one panel's colours, or of a sample of many, to its right."""
    if shown := evenly(entries, _MOST_BESIDE):
        handles = [Line2D([], [], **_SIZES | style) for _, style in shown]
        place: Style = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handlelength": 1.2}
        axes.legend(
            handles, [name for name, _ in shown], frameon=False, fontsize=FONT_SIZE, **place
        )


def footnote(figure: Figure, warnings: Sequence[str], remark: str) -> None:
    """Warnings and any remark under all else, which make the figure taller."""
    shown = [textwrap.shorten(each, _LONGEST_WARNING, placeholder="…") for each in warnings]
    if len(shown) > _MOST_WARNINGS:
        more = len(shown) - _MOST_WARNINGS + 1
        shown[-more:] = [f"{more} more, in the numbers behind this figure."]
    width = int((figure.get_figwidth() - 0.2) / LETTER_WIDTH * FONT_SIZE / _WARNING_SIZE) - 2
    notes = filter(None, [*(f"⚠ {each}" for each in shown), remark])
    text = "\n".join(textwrap.fill(each, width, subsequent_indent="    ") for each in notes)
    inches = 0.08 + 1.25 * _WARNING_SIZE / 72 * len(text.splitlines())
    figure.set_figheight(figure.get_figheight() + inches)
    share = inches / figure.get_figheight()
    bottom = share
    for each in figure.legends:  # The layout leaves no room for a legend that has been moved.
        each.set_bbox_to_anchor((0, share, 1, 1 - share))
        bottom = each.get_window_extent().y1 / figure.bbox.height
    figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))
    place = 0.1 / figure.get_figwidth(), 0.06 / figure.get_figheight()
    figure.text(*place, text, fontsize=_WARNING_SIZE, color=_WARNING_COLOUR, va="bottom")


def _fewest_rows(labels: Sequence[str], inches: float) -> int:
    """The rows that a legend needs at this width. It is filled column by column."""
    widths = [0.55 + LETTER_WIDTH * max(map(len, label.splitlines())) for label in labels]
    for rows in range(1, len(labels)):
        columns = np.array_split(widths, math.ceil(len(labels) / rows))
        if sum(column.max() for column in columns) <= inches:
            return rows
    return len(labels)
