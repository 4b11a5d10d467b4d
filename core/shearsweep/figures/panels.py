"""A grid of panels, one for each point, under headings that name them in full."""

import math
from collections import Counter
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shearsweep.figures import style
from shearsweep.figures.lettering import folded

MOST_PANELS = 30
_MOST_COLUMNS = 5


def _columns(systems: Sequence[str], most: int) -> int:
    """The panels in a row, from the system of each. If they fit, a system's make one row."""
    count, sizes = len(systems), set(Counter(systems).values())
    if len(sizes) == 1 and 1 < (size := sizes.pop()) <= most and size < count <= 6 * size:
        return size
    return count if count <= 3 else min(math.ceil(math.sqrt(count)), most)


def headed(
    figure: Figure, headings: Sequence[Sequence[str]], most: int = _MOST_COLUMNS
) -> list[Axes]:
    """A panel under each heading, which starts with its system, with room for all its lines."""
    columns = _columns([system for system, *_ in headings], most)
    rows = math.ceil(len(headings) / columns)
    width = {1: 4.4, most: 1.25 * style.WIDTH}.get(columns, style.WIDTH)
    room = width / columns - 0.45  # beside the axis's labels
    texts = ["\n".join(folded(part, room) for part in parts if part) for parts in headings]
    further_lines = max(text.count("\n") for text in texts)
    height = min(2.4, 0.8 * width / columns) + style.LINE_HEIGHT * further_lines
    figure.set_size_inches(width, 0.6 + rows * height)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(texts))]
    for axes, text in zip(panels, texts, strict=True):
        style.heading(axes, text)
    return panels


def label_outer_only(panels: Sequence[Axes], *, ticks_too: bool) -> None:
    """Leave the names of the axes, and perhaps their numbers, to the lowest and leftmost panels."""
    columns = len({axes.get_position().x0 for axes in panels})
    for index, axes in enumerate(panels):
        is_lowest, is_leftmost = index + columns >= len(panels), index % columns == 0
        for axis, is_outer in ((axes.xaxis, is_lowest), (axes.yaxis, is_leftmost)):
            axis.label.set_visible(is_outer)
            axis.set_tick_params(label1On=is_outer or not ticks_too)
