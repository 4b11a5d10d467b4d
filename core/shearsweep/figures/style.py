"""The `looks` in matplotlib's words, and what goes in a panel: bands, dots and words."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shearsweep.figures.lettering import folded
from shearsweep.figures.lines import Key, Line
from shearsweep.figures.looks import GREY, LOOKS, PALETTE, RAMP

FONT_SIZE = 8.5
NARROW = 4.4  # inches, below which letters are a point smaller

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


def tints(keys: Sequence[Key]) -> dict[Key, Style]:
    """A style for each of these, with a colour of its own."""
    return {key: {"color": colour} for key, colour in zip(keys, colours(len(keys)), strict=True)}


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


def font_size(part: Axes | Figure) -> float:
    """That of the lettering on a figure, in points."""
    figure = part.figure
    return FONT_SIZE - bool(figure.bbox.width < 0.999 * NARROW * figure.dpi)


def heading(axes: Axes, text: str, inches: float | None = None) -> None:
    """A panel's letter or name, folded to this width or to the panel's."""
    width = inches or axes.bbox.width / axes.figure.dpi
    lines = "\n".join(folded(line, width) for line in text.split("\n"))
    axes.set_title(lines, loc="left", fontsize=font_size(axes), pad=4)


def note_if_blank(axes: Axes, lines: Iterable[Line], text: str = "no estimate") -> None:
    """Say why a panel lacks these lines, if none has a finite value."""
    if not any(np.isfinite(line.y).any() for line in lines):
        place: Style = {"transform": axes.transAxes, "ha": "center", "va": "top"}
        axes.text(0.5, 0.95, text, color=GREY, fontsize=font_size(axes), **place)


def legend(part: Axes | Figure, entries: Sequence[Entry]) -> dict[str, Any]:
    """The options of matplotlib's legend for these entries."""
    return {
        "handles": [Line2D([], [], **_SIZES | style) for _, style in entries],
        "labels": [name for name, _ in entries],
        "frameon": False,
        "fontsize": font_size(part),
        "title_fontsize": font_size(part),
    }
