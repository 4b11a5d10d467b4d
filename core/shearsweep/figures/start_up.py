"""The stress under a switch: against the strain at start-up, and against time after cessation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shearsweep.figures import axes, responses
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line
from shearsweep.figures.points import Options, Tables
from shearsweep.figures.sheet import Sheet

PARTS = ("cycle",)


def lines(tables: Tables, options: Options) -> Iterator[Line]:
    """The best estimate of −σ in each half of the cycle. Both have the moment of cessation."""
    points = responses.in_rows(tables)
    is_log = _is_log([float(point["pe"]) for point in points], options)
    for point in points:
        growth, decay = (responses.response(point, "best", x) for x in ("strain", "time"))
        place = np.arange(len(decay.x))
        half = place[-1] // 2
        growth = replace(growth, quantity="minus_stress_at_start_up").where(place <= half)
        decay = replace(
            decay,
            quantity="minus_stress_after_cessation",
            x_name="time_since_cessation",
            x=(place - half) * decay.x[1],
        ).where(place >= half)
        yield growth.where(growth.x > 0).clear_of_zero() if is_log else growth
        yield decay.clear_of_zero() if is_log else decay


def _is_log(drives: Sequence[float], options: Options) -> bool:
    return min(drives) > 0 and axes.is_log(options.scale, [np.array(drives)])


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, options: Options) -> None:
    """Rates that span decades put the stress and the strain on log scales."""
    is_log = _is_log([line.tag("pe") for line in lines], options)
    panels = responses.paired(sheet, lines, lambda line: names.at_drive(line.tag("pe")))
    for (left, growths), (right, decays) in zip(panels[::2], panels[1::2], strict=True):
        stresses = axes.extents([*growths, *decays])
        for panel in (left, right):
            if is_log:
                panel.set(yscale="log", ylim=axes.log_limits(stresses))
            else:
                panel.set_ylim(axes.limits([*stresses, np.zeros(1)]))
            axes.label_axis(panel.yaxis, responses.STRESS, names.observable_units)
        right.yaxis.label.set_visible(sheet.is_narrow)
        if is_log:
            left.set(xscale="log", xlim=axes.log_limits(line.x for line in growths))
        else:
            left.set_xlim(axes.limits((line.x for line in growths), margin=0.02))
        right.set_xlim(axes.limits((line.x for line in decays), margin=0.02))
        axes.label_axis(left.xaxis, "strain since start-up")
        axes.label_axis(right.xaxis, "time since cessation", names.time_units)
