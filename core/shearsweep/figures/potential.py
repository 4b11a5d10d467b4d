"""The pair potential and its force, as they are simulated."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from shearsweep.figures import axes, style
from shearsweep.figures.drawing import composed
from shearsweep.figures.lettering import abridged
from shearsweep.figures.looks import GREY
from shearsweep.figures.points import Options
from shearsweep.figures.sheet import Sheet
from shearsweep.models.pair_potential import PairPotential

_MOST_MARKERS = 200


def numbers(potentials: Mapping[str, PairPotential]) -> xr.Dataset:
    """A `row` for each place on each labelled curve, and for each row of a table."""
    parts, labels = [], abridged(list(potentials))
    for label, each in potentials.items():
        curve = {"source": "simulated", "r": each.r, "energy": each.energy, "force": each.force}
        parts.append(pd.DataFrame({"label": labels[label]} | curve))
        if each.rows is not None:
            rows = {"source": "table", "r": each.rows[0], "energy": each.rows[1]}
            parts.append(pd.DataFrame({"label": labels[label]} | rows))
    columns = {str(name): ("row", column.to_numpy()) for name, column in pd.concat(parts).items()}
    return xr.Dataset(columns, attrs={"figure": "potential"})


def draw(table: xr.Dataset, options: Options) -> Sheet:
    """The figure of these `numbers`."""
    return composed(partial(_plot, table.to_dataframe()), options)


def _plot(table: pd.DataFrame, sheet: Sheet) -> None:
    ((energy, force),) = sheet.rows(1, 2, 2.2, sharex=True)
    systems = table.groupby("label", sort=False)
    entries: list[style.Entry] = []
    for (label, own), colour in zip(systems, style.colours(systems.ngroups), strict=True):
        curve, rows = own[own["source"] == "simulated"], own[own["source"] == "table"]
        rows = rows.iloc[:: int(np.ceil(len(rows) / _MOST_MARKERS)) or 1]
        energy.plot(curve["r"], curve["energy"], color=colour, linewidth=1.2)
        energy.plot(rows["r"], rows["energy"], "o", color=colour, markersize=3, fillstyle="none")
        force.plot(curve["r"], curve["force"], color=colour, linewidth=1.2)
        entries.append((str(label) or "as simulated", {"color": colour}))
    if (table["source"] == "table").any():
        entries.append(
            ("rows of the table", style.of("order2", color=GREY, marker="o", linestyle=""))
        )
    for panel, name, units in ((energy, "pair energy", "kT"), (force, "force", "kT/size")):
        panel.axhline(0, color=GREY, linestyle=":", linewidth=1)
        axes.label_axis(panel.xaxis, "r", "sizes of the pair")
        axes.label_axis(panel.yaxis, name, units)
    sheet.key(entries)
