"""The sheet that a figure is drawn on: its size, its panels, and the legend and footer below.

Letters keep their size in points at any width. On a narrow sheet, panels go under one another.
"""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from shearsweep.caveats import Caveat, condensed
from shearsweep.figures import style
from shearsweep.figures.lettering import LETTER_WIDTH, LINE_HEIGHT, folded
from shearsweep.figures.lines import evenly

WIDE, MEDIUM = 7.0, 5.6  # inches. The first is two columns of a journal.
MOST_PANELS = 30

_PER_INCH = {"cm": 2.54, "mm": 25.4, "in": 1, "pt": 72.27}
_LEAST_CM, _MOST_CM = 7, 30
_MOST_ENTRIES, _MOST_BESIDE = 30, 8
_MOST_WARNINGS, _LONGEST_WARNING = 6, 220


def inches(width: str) -> float:
    """A width with its unit, in inches. A point is TeX's.

    Examples
    --------
    >>> inches("12.7cm"), inches("3.4 in")
    (5.0, 3.4)
    """
    if not (parts := re.fullmatch(r"([0-9]*\.?[0-9]+) ?(cm|mm|in|pt)", str(width).strip())):
        raise ValueError(f"write the width as 8.6cm, 86mm, 3.4in or 246pt, not {width!r:.40}")
    size = float(parts[1]) / _PER_INCH[parts[2]]
    if not _LEAST_CM <= round(size * _PER_INCH["cm"], 6) <= _MOST_CM:
        raise ValueError(f"the width must be from {_LEAST_CM} to {_MOST_CM} cm")
    return size


class Sheet(Figure):
    """A figure that knows its warnings. A notebook shows it, though pyplot never hears of it."""

    def __init__(self, width: str | None, warnings: Sequence[Caveat]) -> None:
        self.asked_width = None if width is None else inches(width)
        self.warnings = warnings
        super().__init__(figsize=(self.asked_width or WIDE, 1), layout="constrained")

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        from shearsweep.figures.drawing import render

        return render(self, "png"), {"width": round(100 * self.get_figwidth())}

    @property
    def is_narrow(self) -> bool:
        """Whether it is too narrow for panels side by side."""
        return self.asked_width is not None and self.asked_width < style.NARROW

    @property
    def headlines(self) -> list[str]:
        """Its warnings in brief, or the first few of many."""
        lines = condensed(self.warnings, headlines=True)
        if (more := len(lines) - _MOST_WARNINGS + 1) > 1:
            lines[-more:] = [f"{more} more, in the numbers behind this figure."]
        return [textwrap.shorten(each, _LONGEST_WARNING, placeholder="…") for each in lines]

    def resize(self, width: float, height: float) -> None:
        """Take this size, unless a width was asked for. The height follows that half way."""
        asked = self.asked_width or width
        self.set_size_inches(asked, height * math.sqrt(asked / width))

    def column(self, heights: Sequence[float], width: float = MEDIUM, **shared: Any) -> list[Axes]:
        """Panels of these heights, one under another."""
        self.resize(width, sum(heights))
        return list(
            self.subplots(len(heights), squeeze=False, height_ratios=heights, **shared).flat
        )

    def rows(self, count: int, length: int, height: float, **shared: Any) -> Any:
        """An array of `count` rows of `length` panels. A narrow sheet stacks them all."""
        if self.is_narrow:
            return np.array(self.column([2.2] * count * length, WIDE)).reshape(count, length)
        self.resize(WIDE, 0.5 + height * count)
        return self.subplots(count, length, squeeze=False, **shared)

    def headed(self, headings: Sequence[Sequence[str]], least: float = 1.6) -> list[Axes]:
        """A panel, at `least` this wide, under each heading. A heading starts with its system."""
        widest = 1.25 * WIDE
        most = max(1, int((self.asked_width or widest) / least))
        columns = _columns([system for system, *_ in headings], most)
        rows = math.ceil(len(headings) / columns)
        width = self.asked_width or {1: 4.4, most: widest}.get(columns, WIDE)
        room = width / columns - 0.45  # beside the axis's labels
        texts = ["\n".join(folded(part, room) for part in parts if part) for parts in headings]
        further_lines = max(text.count("\n") for text in texts)
        height = min(2.4, 0.8 * width / columns) + LINE_HEIGHT * further_lines
        self.set_size_inches(width, 0.6 + rows * height)
        panels = [self.add_subplot(rows, columns, place + 1) for place in range(len(texts))]
        for panel, text in zip(panels, texts, strict=True):
            style.heading(panel, text, room)
        return panels

    def label_outer_only(self, *, ticks_too: bool) -> None:
        """Leave the names of the axes, and perhaps their numbers, to the lowest and leftmost."""
        columns = len({panel.get_position().x0 for panel in self.axes})
        for index, panel in enumerate(self.axes):
            is_lowest, is_leftmost = index + columns >= len(self.axes), index % columns == 0
            for axis, is_outer in ((panel.xaxis, is_lowest), (panel.yaxis, is_leftmost)):
                axis.label.set_visible(is_outer)
                axis.set_tick_params(label1On=is_outer or not ticks_too)

    def key(self, entries: Sequence[style.Entry], keep: int = 0, *, note: str = "") -> None:
        """A legend under the panels, with a `note` as its title.

        A very long one lists only a sample of the entries after the first `keep`.
        """
        shown = [*entries[:keep], *evenly(entries[keep:], _MOST_ENTRIES - keep)]
        self.legend(loc="outside lower center", **self._below(shown, note, self.get_figwidth()))

    def key_of(self, panel: Axes, entries: Sequence[style.Entry]) -> None:
        """A legend of one panel's colours, or of a sample of many: to its right, or under it."""
        shown = evenly(entries, _MOST_BESIDE)
        if shown and self.is_narrow:
            gap = ScaledTranslation(0, -0.33, self.dpi_scale_trans)  # past the axis's name
            place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": panel.transAxes + gap}
            options = self._below(shown, "", self.get_figwidth() - 0.6)
            panel.legend(loc="upper center", **place, **options)
        elif shown:
            options = style.legend(panel, [(folded(name, 1.9), look) for name, look in shown])
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, **options)

    def footer(self, lines: Sequence[str]) -> None:
        """Small print under all else."""
        size = style.font_size(self) - 1.5
        width = int((self.get_figwidth() - 0.2) / LETTER_WIDTH * style.FONT_SIZE / size) - 2
        text = "\n".join(textwrap.fill(each, width, subsequent_indent="    ") for each in lines)
        height = 0.08 + 1.25 * size / 72 * len(text.splitlines())
        self.set_figheight(self.get_figheight() + height)
        bottom = share = height / self.get_figheight()
        for each in self.legends:  # The layout leaves no room for a legend that has been moved.
            each.set_bbox_to_anchor((0, share, 1, 1 - share))
            bottom = each.get_window_extent().y1 / self.bbox.height
        self.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))
        place = 0.1 / self.get_figwidth(), 0.06 / self.get_figheight()
        self.text(*place, text, fontsize=size, color="#8A4500", va="bottom")

    def _below(self, entries: Sequence[style.Entry], note: str, width: float) -> dict[str, Any]:
        """The options of a legend of this width. The sheet grows by its height."""
        entries = [(folded(name, width - 0.6), look) for name, look in entries]
        labels, note = [name for name, _ in entries], folded(note, width)
        rows = _fewest_rows(labels, width * style.FONT_SIZE / style.font_size(self))
        breaks = "".join([*labels, note]).count("\n")
        height = 0.1 + 0.18 * (rows + bool(note)) + LINE_HEIGHT * breaks
        self.set_figheight(self.get_figheight() + height)
        columns = {"ncols": math.ceil(len(labels) / rows), "columnspacing": 1.4}
        return style.legend(self, entries) | columns | {"title": note}


def _columns(systems: Sequence[str], most: int) -> int:
    """The panels in a row, from the system of each. If they fit, a system's make one row."""
    count, sizes = len(systems), set(Counter(systems).values())
    if len(sizes) == 1 and 1 < (size := sizes.pop()) <= most and size < count <= 6 * size:
        return size
    return min(count if count <= 3 else math.ceil(math.sqrt(count)), most)


def _fewest_rows(labels: Sequence[str], width: float) -> int:
    """The rows that a legend needs at this width. It is filled column by column."""
    widths = [0.55 + LETTER_WIDTH * max(map(len, label.split("\n"))) for label in labels]
    for rows in range(1, len(labels)):
        columns = np.array_split(widths, math.ceil(len(labels) / rows))
        if sum(column.max() for column in columns) <= width:
            return rows
    return len(labels)
