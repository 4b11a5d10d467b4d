"""The stress under a switch: against the strain at start-up, and against time after cessation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from shearsweep.figures import axes, responses
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line, Options, Tables

PARTS = ("cycle",)


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """The best estimate of −σ in each half of the cycle. Both have the moment of cessation."""
    for point in responses.in_rows(tables):
        growth, decay = (responses.response(point, "best", x) for x in ("strain", "time"))
        place = np.arange(len(decay.x))
        half = place[-1] // 2
        yield replace(growth.where(place <= half), quantity="minus_stress_at_start_up")
        decay = replace(decay, x=place * decay.x[1] - decay.x[half]).where(place >= half)
        yield replace(decay, quantity="minus_stress_after_cessation", x_name="time_since_cessation")


def plot(figure: Figure, lines: Sequence[Line], names: Names, options: Options) -> None:
    """Rates that span decades put the stress and the strain on log scales."""
    panels = responses.paired(figure, lines, lambda line: names.at_drive(line.tag("pe")))
    for (left, growths), (right, decays) in zip(panels[::2], panels[1::2], strict=True):
        drives = np.array([line.tag("pe") for line in growths])
        if axes.is_log(options.scale, [drives]) and drives.min() > 0:
            left.set(xscale="log", xlim=axes.log_limits(line.x for line in growths))
            left.set(yscale="log", ylim=axes.log_limits((line.y[1:] for line in growths), 0.15))
        else:
            left.set_xlim(axes.limits((line.x for line in growths), margin=0.02))
            left.set_ylim(axes.limits([*axes.extents([*growths, *decays]), np.zeros(1)]))
        right.set_xlim(axes.limits((line.x for line in decays), margin=0.02))
        axes.label_axis(left.xaxis, "strain since start-up")
        axes.label_axis(right.xaxis, "time since cessation", names.time_units)
        axes.label_axis(left.yaxis, responses.STRESS, names.observable_units)
        right.tick_params(direction="in", length=3)
