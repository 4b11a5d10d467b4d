"""The scale, range, ticks and name of an axis."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from shearsweep.caveats import SUPERSCRIPTS
from shearsweep.figures import style
from shearsweep.figures.lettering import CHARACTER_WIDTH, GLUE, LETTER_WIDTH, LINE_HEIGHT
from shearsweep.figures.lines import Line, Values
from shearsweep.figures.points import Scale

_DECADES = 20  # the ratio of the largest value to the smallest, from which "auto" is a log scale
_MANTISSAS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3), (1,))


def limits(values: Iterable[Values], margin: float = 0.05) -> tuple[float, float]:
    """A range that holds all the finite values, and is never empty."""
    finite = _finite(values)
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    room = margin * (high - low) if high - low > 1e-12 * size else size / 2 or 1.0
    return low - room, high + room


def log_limits(values: Iterable[Values], margin: float = 0.05) -> tuple[float, float]:
    """The same on a log scale, for those of the values that are positive."""
    finite = _finite(values)
    if not (finite > 0).any():
        return 0.1, 10.0
    low, high = np.log10([finite[finite > 0].min(), finite.max()])
    room = margin * (high - low) or 0.3
    return 10 ** (low - room), 10 ** (high + room)


def extents(lines: Iterable[Line]) -> list[Values]:
    """The tops and bottoms of the lines' error bars."""
    return [line.y + sign * np.nan_to_num(line.y_err) for line in lines for sign in (-1, 1)]


def from_zero(lines: Iterable[Line], margin: float = 0.05) -> tuple[float, float]:
    """A range that holds 0 and the lines' error bars."""
    return limits([*extents(lines), np.zeros(1)], margin)


def is_log(scale: Scale, values: Iterable[Values], ratio: float = _DECADES) -> bool:
    """Whether a log scale was asked for, or is left open and suits these values."""
    sizes = np.abs(_finite(values))
    sizes = sizes[sizes > 0]
    is_wide = sizes.size > 0 and sizes.max() >= ratio * sizes.min()
    return sizes.size > 0 and (scale == "log" or (scale == "auto" and bool(is_wide)))


def span_x(axes: Axes, values: Iterable[Values], *, log: bool) -> None:
    """Fit x to these values. A log scale that must show 0, or both signs, is linear near 0."""
    finite = _finite(values)
    if not log:
        axes.set_xlim(limits([finite]))
    elif finite.min() > 0:
        axes.set(xscale="log", xlim=log_limits([finite]))
    else:
        least = np.abs(finite[finite != 0]).min()
        decades = math.log10(np.abs(finite).max() / least)
        gap = max(0.4, 0.15 * decades)  # which keeps the label of 0 clear of the next
        axes.set_xscale("symlog", linthresh=least, linscale=gap)
        transform = axes.xaxis.get_transform()
        room = limits([transform.transform(finite)], margin=0.03)
        axes.set_xlim(*transform.inverted().transform(np.array(room)))


def label_axis(
    axis: Axis,
    name: str,
    units: str = "",
    *,
    whole: bool = False,
    smallest: float = 0.15,
    size: float | None = None,
) -> None:
    """Name an axis whose scale and limits are set, and with `whole` put its ticks at whole numbers.

    If a linear one stays below `smallest` or passes 10⁴, a power of ten goes beside the units. Axes
    that are to share that power are given the same `size`.
    """
    size = size or float(np.abs(axis.get_view_interval()).max())
    is_linear = axis.get_scale() == "linear"
    power = 3 * math.floor(math.log10(size) / 3) if is_linear and not smallest <= size < 1e4 else 0
    unit = re.sub(r"\^(\d)", lambda found: found[1].translate(SUPERSCRIPTS), units)
    if power:
        unit = _ten_to(power) + (unit[1:] if unit.startswith("1/") else f" {unit}".rstrip())
    if re.match(r"[a-z]{3,}(?!\S)", name):  # a symbol such as x, dt or mRNA keeps its case
        name = name[0].upper() + name[1:]
    width = max(16, int(_inches(axis) / LETTER_WIDTH))
    text = name + f" ({unit.replace(' ', GLUE)})" * bool(unit)
    label = textwrap.fill(text, width, break_long_words=False).replace(GLUE, " ")
    axis.set_label_text(label, fontsize=style.font_size(axis.axes))
    if is_linear:
        axis.set_major_locator(_SpacedTicks(10.0**power, whole=whole))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value / 10.0**power)))
    else:
        axis.set_major_locator(_LogTicks())
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: _log_tick(value)))
    axis.set_tick_params(direction="in", labelsize=style.font_size(axis.axes) - 0.5, length=3)


def label_shared(panels: Sequence[Axes], name: str, units: str = "") -> None:
    """Name the x axis that a column of panels shares, under the lowest."""
    for panel in panels:
        label_axis(panel.xaxis, name, units)
        panel.xaxis.label.set_visible(panel is panels[-1])
    panels[0].figure.align_ylabels()


class _SpacedTicks(Locator):
    """Up to seven round ticks, and fewer where their labels would touch."""

    def __init__(self, scale: float, *, whole: bool) -> None:
        self._scale = scale
        self._whole = whole

    def __call__(self) -> Sequence[float]:
        """The ticks for the axis at its present size."""
        assert isinstance(self.axis, Axis)
        low, high = self.axis.get_view_interval()
        for most in range(6, 0, -1):
            locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=self._whole)
            ticks = locator.tick_values(low, high)
            shown = [x for x in ticks if low <= x <= high]
            if _are_apart(self.axis, shown, [_tick(x / self._scale) for x in shown]):
                break
        return ticks


class _LogTicks(Locator):
    """Up to eight round ticks on a log scale, which may be linear near 0."""

    def __call__(self) -> Sequence[float]:
        """The ticks for the axis at its present size."""
        assert isinstance(self.axis, Axis)
        low, high = self.axis.get_view_interval()
        least = getattr(self.axis.get_transform(), "linthresh", low)
        powers = range(math.floor(math.log10(least)), math.ceil(math.log10(max(high, -low))) + 1)
        choices = [[m * 10.0**n for n in powers for m in each] for each in _MANTISSAS]
        choices += [[10.0**n for n in powers if n % step == 0] for step in (2, 3, 5, 10)]
        if 0 < high < 2 * low:
            choices[:0] = [list(MaxNLocator(n).tick_values(low, high)) for n in (4, 2)]
        for sizes in choices:
            signed = [sign * x for x in sizes if x >= 0.999 * least for sign in (-1, 1)]
            ticks = sorted(x for x in (0.0, *signed) if low <= x <= high)
            if len(ticks) <= 8 and _are_apart(self.axis, ticks, list(map(_log_tick, ticks))):
                break
        return ticks


def _are_apart(axis: Axis, ticks: Sequence[float], labels: Sequence[str]) -> bool:
    transform = axis.get_transform()
    low, high = transform.transform(np.array(axis.get_view_interval()))
    gaps = np.diff(transform.transform(np.array(ticks, float))) / (high - low) * _inches(axis)
    digits = max(map(len, labels), default=0)
    needed = CHARACTER_WIDTH * (digits + 1) if isinstance(axis, XAxis) else LINE_HEIGHT
    return bool((gaps >= needed).all())


def _finite(values: Iterable[Values]) -> Values:
    every = np.concatenate([np.zeros(0), *values])
    return np.extract(np.isfinite(every), every)


def _inches(axis: Axis) -> float:
    box = axis.axes.bbox
    return float(box.width if isinstance(axis, XAxis) else box.height) / axis.axes.figure.dpi


def _ten_to(power: int) -> str:
    return f"10{str(power).translate(SUPERSCRIPTS)}"


def _tick(value: float) -> str:
    return f"{round(value, 12) + 0.0:.10g}".replace("-", "−")


def _log_tick(value: float) -> str:
    if value == 0 or 0.999e-2 < abs(value) < 1e4:
        return _tick(value)
    digits, power = f"{value:.3e}".split("e")
    return re.sub(r"^(−?)1×", r"\1", f"{_tick(float(digits))}×{_ten_to(int(power))}")
