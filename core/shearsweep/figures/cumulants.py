"""The terms of the expansion, F, κ₁ and κ₂/2, against the observable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from shearsweep.figures import axes, style
from shearsweep.figures.lettering import Names, joined
from shearsweep.figures.lines import Line, distinct, named, well_sampled
from shearsweep.figures.looks import BLACK
from shearsweep.figures.points import Options, Rows, Tables
from shearsweep.figures.sheet import Sheet

PARTS = ("distribution",)

_RAREST_BIN = 0.01  # of the fullest; the cumulants of rarer ones are mostly noise
_MOST_ROWS = 6
_MOST_WITH_BINS = 6  # points in a panel, above which the bins would hide the fits
_TERMS = {"kappa1": ("mean work κ₁", "kT"), "half_kappa2": ("half the variance κ₂/2", "k²T²")}


def lines(tables: Tables, _options: Options) -> Iterator[Line]:
    """Each system's free energy, and each point's cumulants, both fitted and bin by bin."""
    crowded = _most_in_a_row(tables) > _MOST_WITH_BINS
    for label, table in tables.items():
        free_energies, x = [], table.attrs["observable"]
        for point in Rows(label, table, ["cumulants"]).points():
            kept = well_sampled(point.line("count", x).y, _RAREST_BIN)
            free_energies.append(point.line("free_energy", x).where(kept))
            for kind in ("_fit",) if crowded or not point["pe"] else ("_fit", ""):
                yield point.line(f"kappa1{kind}", x).where(kept)
                whole = point.line(f"kappa2{kind}", x).where(kept)
                half = f"half_kappa2{kind}"
                yield replace(whole, quantity=half, y=whole.y / 2, y_err=whole.y_err / 2)
        yield _merged(free_energies)


def plot(sheet: Sheet, lines: Sequence[Line], names: Names, _options: Options) -> None:
    """A row of three panels for each system, or one row for all where there are many."""
    labels = distinct(line.label for line in lines)
    rows = [[label] for label in labels] if len(labels) <= _MOST_ROWS else [labels]
    grid = sheet.rows(len(rows), 3, 2.2)

    def key(line: Line) -> tuple[str, float]:
        return line.label if len(rows) < len(labels) else "", line.tag("pe")

    fits = named(lines, "kappa1_fit")
    keys = distinct(map(key, fits)) if len(rows) == 1 else sorted(set(map(key, fits)))
    looks = style.tints(keys)
    for panels, row in zip(grid, rows, strict=True):
        own = [line for line in lines if line.label in row]
        _plot_free_energy(panels[0], named(own, "free_energy"))
        for panel, term in zip(panels[1:], _TERMS, strict=True):
            styled = [(line, looks[key(line)]) for line in own if term in line.quantity]
            _plot_term(panel, term, styled)
        if len(row) == 1:
            style.heading(panels[0], row[0], sheet.get_figwidth() - 0.8)
        for panel in panels:
            panel.set_xlim(axes.limits(line.x for line in own))
            axes.label_axis(
                panel.xaxis, names.observable, names.observable_units, whole=names.is_count
            )

    entries = []
    for label, rate in keys:
        windows = {line.tag("window") for line in fits if key(line) == (label, rate)}
        lasting = names.lasting(windows.pop()) if rate and len(windows) == 1 else ""
        entries.append((joined(label, names.at_drive(rate), lasting), looks[label, rate]))
    sheet.key(entries, note=joined(names.phase, names.windows))


def _most_in_a_row(tables: Tables) -> int:
    counts = [table.sizes["pe"] for table in tables.values()]
    return max(counts) if len(counts) <= _MOST_ROWS else sum(counts)


def _merged(parts: Sequence[Line]) -> Line:
    """One free energy over the range of all points, each of which holds it on its own bins."""
    x, y, y_err = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("x", "y", "y_err")
    )
    x, first = np.unique(x, return_index=True)
    tags = {"pe": np.zeros(())}
    return replace(parts[0], x=x, y=y[first], y_err=y_err[first], tags=tags, warnings=())


def _plot_free_energy(panel: Axes, lines: Sequence[Line]) -> None:
    colours = style.colours(len(lines)) if len(lines) > 1 else [BLACK]
    for line, colour in zip(lines, colours, strict=True):
        style.band(panel, line, {"color": colour})
    style.note_if_blank(panel, lines)
    panel.set_ylim(axes.limits(line.y for line in lines))
    axes.label_axis(panel.yaxis, "free energy F", "kT")


def _plot_term(panel: Axes, term: str, styled: Sequence[tuple[Line, style.Style]]) -> None:
    for line, look in styled:
        if line.quantity == term:
            style.dots(panel, line, look | {"marker": "o", "markersize": 1.8})
        else:
            style.band(panel, line, look)
    style.note_if_blank(panel, (line for line, _ in styled))
    panel.set_ylim(axes.limits(line.y for line, _ in styled))
    axes.label_axis(panel.yaxis, *_TERMS[term])
