"""Lissajous curves: the stress under a sine against the strain, and against the rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shearsweep.figures import axes, responses
from shearsweep.figures.lettering import Names
from shearsweep.figures.lines import Line
from shearsweep.figures.looks import GREY
from shearsweep.figures.points import Options, Tables
from shearsweep.figures.sheet import Sheet

PARTS = ("cycle",)

_VAGUEST = 0.25  # the error of a curve that still has a shape, as a share of its amplitude
_AXES = {"strain": "strain over its amplitude", "drive": "shear rate over its amplitude"}


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """The best estimate of −σ over its largest value, against each over its amplitude."""
    for point in responses.in_rows(tables):
        amplitudes = {"strain": point["strain_amplitude"], "drive": abs(point["cycle_drive"][0])}
        for x, amplitude in amplitudes.items():
            line = responses.response(point, "best", x)
            size = np.fmax.reduce(np.abs(line.y)) or np.nan
            line = replace(
                line,
                quantity=f"scaled_minus_stress_by_{x}",
                x_name=f"scaled_{x}",
                x=line.x / abs(amplitude),
                x_units="1",
                y=line.y / size,
                y_err=line.y_err / size,
                y_units="1",
                tags={**line.tags, "strain_amplitude": amplitudes["strain"]},
            )
            yield line.blanked(np.full(line.x.shape, line.y_err.mean() > _VAGUEST))


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, _options: Options) -> None:
    """A solid is a line on the left and a circle on the right, and a liquid the reverse."""

    def name_of(line: Line) -> str:
        name = f"γ₀ {line.tag('strain_amplitude'):.3g}, {names.at_drive(line.tag('pe'))}"
        return name + ", lost in noise" * bool(np.isnan(line.y).all())

    for panel, (first, *_) in responses.paired(sheet, lines, name_of):
        for guide in (panel.axhline, panel.axvline):
            guide(0, color=GREY, linewidth=0.4, zorder=0)
        panel.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
        axes.label_axis(panel.xaxis, _AXES[first.x_name.removeprefix("scaled_")])
        axes.label_axis(panel.yaxis, "−σ over its largest value")
        panel.yaxis.label.set_visible(sheet.is_narrow or first.x_name == "scaled_strain")
