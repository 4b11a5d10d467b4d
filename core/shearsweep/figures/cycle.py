"""The mean over the cycle of a periodic drive, measured and predicted, with the drive behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from shearsweep.analysis.estimate.prediction import CLOSED_ORDERS
from shearsweep.figures import axes, responses, style
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, by_point, distinct
from shearsweep.figures.looks import LOOKS
from shearsweep.figures.points import Options, Rows, Tables, some_of
from shearsweep.figures.sheet import Sheet
from shearsweep.results_file import prediction_view, waveform_of

PARTS = ("cycle",)

_MOST_POINTS = 12
_VAGUEST = 0.25  # the error of a prediction that is still shown, as a share of the response's swing


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """The drive and the means of each driven point, or of evenly chosen ones of many."""
    orders = [order for order in distinct([1, 2, options.order]) if order in CLOSED_ORDERS]
    for point in some_of(responses.driven(tables), _MOST_POINTS):
        best, direct = (responses.response(point, each, "phase") for each in ("best", "direct"))
        swing = np.ptp(best.y) + 4 * best.y_err.mean()
        yield _drive(point)
        # Under a weak drive, the noise of the measurement would flatten the predictions.
        yield best if direct.y_err.mean() > swing else direct
        for order in orders:
            line = responses.response(point, prediction_view(order), "phase")
            yield line.blanked(line.y_err > _VAGUEST * swing)


def _drive(point: Rows) -> Line:
    """Between the phases too, so that a sine is smooth and a switch is sharp."""
    line = point.line("drive", "phase", part="cycle")
    if waveform_of(point.table) == "sine":
        shape = np.cos(2 * np.pi * (phase := np.linspace(0, 1, 65)))
    else:
        phase, shape = np.array([[0, 0.5, 0.5, 1], [1, 1, 0, 0]])
    return replace(line, x=phase, y=line.y[0] * shape, y_err=np.nan * shape)


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, _options: Options) -> None:
    """A panel for each point, with the drive's axis on its right. Colour tells the order."""
    points = by_point(lines)
    grid = sheet.headed([[label, names.at_drive(pe)] for label, pe in points], least=2.3)
    is_negated = lines[1].quantity.startswith("minus_")
    for panel, (drive, measured, *orders) in zip(grid, points.values(), strict=True):
        style.dots(panel, measured, _entry(measured)[1] | {"zorder": 3})
        for line in orders:
            style.band(panel, line, _entry(line)[1])
        # A prediction that is far off may leave the panel rather than flatten it.
        reach = axes.limits(shown := axes.extents([measured]), margin=0.5)
        shown += [np.clip(line.y, *reach) for line in orders]
        panel.set(xlim=(0, 1), ylim=axes.limits(shown))
        axes.label_axis(panel.xaxis, "time over period")
        name = responses.STRESS if is_negated else f"mean {names.observable}"
        axes.label_axis(panel.yaxis, name, names.observable_units)
        _plot_drive(panel, drive, names)
    entries = dict(map(_entry, lines))
    sheet.key([*entries.items()], note=responses.SIGN if is_negated else "")


def _plot_drive(panel: Axes, drive: Line, names: Names) -> None:
    behind = panel.twinx()
    behind.plot(drive.x, drive.y, **style.of("drive"))
    behind.set_ylim(axes.limits([drive.y]))
    axes.label_axis(behind.yaxis, names.drive_axis, names.drive_units)
    panel.set(zorder=behind.get_zorder() + 1, facecolor="none")


def _entry(line: Line) -> style.Entry:
    source = line.quantity.rpartition("_")[2]
    return LOOKS[source].name, style.of(source, markersize=2.5)
