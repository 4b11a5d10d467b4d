"""Pictures of particles: how they are arranged on average, and where they are at one moment."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import TwoSlopeNorm, to_rgb

from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names, joined
from shearsweep.figures.looks import BLUE, GREY, ORANGE, SKY
from shearsweep.figures.sheet import WIDE, Sheet

FILES = {"structure": "structure.nc", "snapshot": "figures/snapshot.nc"}
"""Each figure, and the download that it is drawn from."""

_LENGTHS = {"dx", "dy", "r", "x", "y", "z", "radius"}
_FARTHEST_SHADE = 0.35  # of a particle at the back of a three-dimensional box


def can_draw(name: str, dataset: xr.Dataset) -> bool:
    """Whether this is what the figure is drawn from."""
    return "pair_correlation" in dataset if name == "structure" else "box" in dataset.attrs


def plot(sheet: Sheet, name: str, dataset: xr.Dataset, label: str) -> None:
    """The "structure" of some correlations, or a "snapshot" from its `numbers`."""
    (_structure if name == "structure" else _snapshot)(sheet, dataset, label)


def numbers(name: str, dataset: xr.Dataset) -> xr.Dataset:
    """A `row` for each bin of some correlations, or each particle of a trajectory's first frame."""
    table = _bins(dataset) if name == "structure" else _particles(dataset.isel(time=0))
    unit = {
        "units": dataset["r" if name == "structure" else "radius"].attrs.get("units", "reduced")
    }
    columns = {
        str(key): ("row", column.to_numpy(), unit if key in _LENGTHS else {})
        for key, column in table.items()
    }
    box = {key: dataset[key].values.ravel() for key in ("box", "offset") if key in dataset}
    return xr.Dataset(columns, attrs=dataset.attrs | box | {"figure": name})


def _bins(correlations: xr.Dataset) -> pd.DataFrame:
    tables = [
        xr.Dataset({"value": correlations[name], "value_err": correlations[f"{name}_err"]})
        .to_dataframe()
        .reset_index()
        .assign(quantity=name)
        for name in ("pair_correlation", "g", "density")
    ]
    return pd.concat(tables)[["quantity", "dx", "dy", "r", "y", "value", "value_err"]]


def _particles(frame: xr.Dataset) -> pd.DataFrame:
    columns = {"id": np.arange(frame.sizes["particle"]) + 1, "radius": frame["radius"].values}
    for name, prefix in (("position", ""), ("direction", "direction_")):
        if name in frame:
            pairs = zip("xyz", frame[name].values.T, strict=False)
            columns |= {prefix + axis: values for axis, values in pairs}
    return pd.DataFrame(columns)


def _structure(sheet: Sheet, correlations: xr.Dataset, label: str) -> None:
    """The pair correlation as a map, beside g(r) and the density across the box."""
    if sheet.is_narrow:
        sheet.resize(WIDE, 6)
        panels = sheet.subplot_mosaic("aa;bc", height_ratios=[5, 2])
    else:
        sheet.resize(WIDE, 3.7)
        panels = sheet.subplot_mosaic("ab;ac", width_ratios=[3, 2])
    plane, values = panels["a"], correlations["pair_correlation"].values
    top = max(2, math.ceil(np.quantile(values, 0.998)))
    scale = TwoSlopeNorm(1, vmin=0, vmax=top)
    centres = correlations["dx"].values, correlations["dy"].values
    mesh = plane.pcolormesh(*centres, values.T, cmap="RdBu_r", norm=scale, rasterized=True)
    plane.set_aspect("equal")
    bar = sheet.colorbar(mesh, cax=plane.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_ticks([0, 0.5, 1, (1 + top) / 2, top])
    bar.ax.tick_params(labelsize=style.font_size(sheet) - 0.5)
    axes.label_axis(plane.xaxis, "Δx", _units(correlations, "dx"))
    axes.label_axis(plane.yaxis, "Δy", _units(correlations, "dy"))
    style.heading(plane, joined("(a) Pair correlation", label))
    mean_density = float(correlations["density"].mean())
    _profile(panels["b"], correlations, "g", "g(r)", 1)
    _profile(panels["c"], correlations, "density", "density", mean_density)
    style.heading(panels["b"], "(b)")
    style.heading(panels["c"], "(c)")


def _profile(panel: Axes, correlations: xr.Dataset, name: str, label: str, ideal: float) -> None:
    (dim,) = correlations[name].dims
    x, y, error = (correlations[field].values for field in (dim, name, f"{name}_err"))
    panel.axhline(ideal, color=GREY, linestyle=":", linewidth=1)
    panel.plot(x, y, color=BLUE, linewidth=1.2)
    panel.fill_between(x, y - error, y + error, color=BLUE, alpha=0.2, linewidth=0)
    panel.set(xlim=(0, x[0] + x[-1]), ylim=(0, 1.15 * max(y.max(), ideal)))
    axes.label_axis(panel.xaxis, str(dim), _units(correlations, dim))
    axes.label_axis(panel.yaxis, label, _units(correlations, name))


def _snapshot(sheet: Sheet, frame: xr.Dataset, label: str) -> None:
    """The particles, seen along z. Nearer ones are lighter, and a line shows a direction."""
    width, height, *depth = frame.attrs["box"]
    frame = frame.sortby("z") if depth else frame
    radius = frame["radius"].values
    side = sheet.asked_width or 5
    (panel,) = sheet.column([0.6 + (side - 0.5) * np.clip(height / width, 0.25, 1.5)], side)
    is_large = radius[:, None] > radius.min()
    colours = np.where(is_large, to_rgb(ORANGE), to_rgb(SKY))
    if depth:
        colours *= _FARTHEST_SHADE + (1 - _FARTHEST_SHADE) * frame["z"].values[:, None] / depth[0]
    index, centres = _with_images(frame)
    sizes, thin = 2 * radius[index], min(0.5, 12 * radius.min() / width)
    look: style.Style = {"facecolors": colours[index], "edgecolors": "black", "linewidths": thin}
    place: style.Style = {"units": "xy", "offsets": centres, "offset_transform": panel.transData}
    panel.add_collection(EllipseCollection(sizes, sizes, 0, **place, **look))
    if "direction_x" in frame:
        headings = np.column_stack([frame["direction_x"], frame["direction_y"]])
        tips = centres + (radius[:, None] * headings)[index]
        needles = list(np.stack([centres, tips], axis=1))
        panel.add_collection(LineCollection(needles, colors="black", linewidths=2 * thin))
    panel.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    if "offset" not in frame.attrs:
        panel.spines[["top", "bottom"]].set_linewidth(2.5)
    axes.label_axis(panel.xaxis, "x", _units(frame, "x"))
    axes.label_axis(panel.yaxis, "y", _units(frame, "y"))
    style.heading(panel, label)


def _with_images(frame: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The index and the centre of each disc that reaches into the box, in the frame's order."""
    (width, height, *_), radius = frame.attrs["box"], frame["radius"].values
    offset = np.ravel(frame.attrs.get("offset", 0))[0]
    rows = (-1, 0, 1) if "offset" in frame.attrs else (0,)
    x, y = frame["x"].values, frame["y"].values
    images = [
        ((x + row * offset) % width + column * width, y + row * height)
        for row in rows
        for column in (-1, 0, 1)
    ]
    centres = np.array(images).transpose(2, 0, 1)  # over (particle, image, axis)
    beyond = np.abs(centres - (width / 2, height / 2)) - (width / 2, height / 2)
    index, image = np.nonzero(beyond.max(axis=2) < radius[:, None])
    return index, centres[index, image]


def _units(dataset: xr.Dataset, name: Hashable) -> str:
    return Names.shown(dataset[name].attrs.get("units", "reduced"))
