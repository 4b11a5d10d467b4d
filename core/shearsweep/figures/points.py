"""The points of the systems that a figure shows, and the lines that are read from them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shearsweep.analysis import ORDERS, Order
from shearsweep.caveats import Caveat, note
from shearsweep.figures.lines import Line, Values, evenly
from shearsweep.results_file import is_in_si, phase_field, prediction_view, warnings_of

Tables = Mapping[str, xr.Dataset]
"""For each system's label, what `analysis.combine` gives, in rising ``pe``."""
Scale = Literal["auto", "linear", "log"]

UNASKED: tuple[Order, ...] = (3, "exact")
"""The orders that a figure adds wherever they are `resolved`."""

_LARGEST_ERROR = 0.2  # of the shift of the mean from equilibrium
_PERIOD = re.compile(r"period [\d.e+-]+")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a reader has chosen, as `draw` describes it."""

    order: Order = 2
    scale: Scale = "auto"
    title: str | None = None
    width: str | None = None
    bare: bool = False

    def __post_init__(self) -> None:
        if self.order not in ORDERS:
            raise ValueError(f'order must be 1, 2, 3, 4 or "exact", not {self.order!r}')
        if self.scale not in get_args(Scale):
            raise ValueError(f'scale must be "auto", "linear" or "log", not {self.scale!r}')


@dataclass(frozen=True)
class Rows:
    """One point of a system's table, or all of them, and the views whose warnings apply."""

    label: str
    table: xr.Dataset
    views: Sequence[str]
    index: int | slice = field(default_factory=lambda: slice(None))
    remarks: Sequence[Caveat] = ()

    def __getitem__(self, name: str) -> Values:
        return np.asarray(self.table.variables[name].values[self.index], float)

    @property
    def tags(self) -> dict[str, Values]:
        """What tells its points."""
        fields = {"pe": "pe", "window": "window", "phase": phase_field(self.table)}
        return {tag: self[name] for tag, name in fields.items() if name}

    def points(self) -> list[Self]:
        """Each of the system's points."""
        return [replace(self, index=index) for index in range(self.table.sizes["pe"])]

    def line(self, y: str, x: str, *, part: str = "", row: int | None = None) -> Line:
        """A field, or one `row` of it, against another. Both are of this `part` of the table."""
        prefix = part and f"{part}_"
        values, error = self[prefix + y], f"{prefix}{y}_err"
        errors = self[error] if error in self.table else np.full(values.shape, np.nan)
        line = Line(
            label=self.label,
            quantity=y,
            x_name=x,
            x=self[prefix + x],
            x_units=self.table.variables[prefix + x].attrs["units"],
            y=values if row is None else values[row],
            y_err=errors if row is None else errors[row],
            y_units=self.table.variables[prefix + y].attrs["units"],
            tags=self.tags,
            warnings=[*self.remarks, *warnings_of(self.table, self.views, self.index)],
        )
        return line.where(~np.isnan(line.x))  # A shorter row is padded.

    def level(self, name: str, across: Line, *, at: float | None = None) -> Line:
        """One number of a point as a line: as wide as another, or only `at` one place."""
        x = np.array([across.x.min(), across.x.max()] if at is None else [at])
        y, y_err = (np.full(x.shape, self[name + end]) for end in ("", "_err"))
        return replace(across, quantity=name, x=x, y=y, y_err=y_err, tags=self.tags)


def points_of(tables: Tables, views: Sequence[str]) -> list[Rows]:
    """The points of every system."""
    return [p for label, table in tables.items() for p in Rows(label, table, views).points()]


def at_rest(tables: Tables) -> list[Rows]:
    """Each system's point at rest, once, though all its periods list it."""
    points = (point for point in points_of(tables, ["correlation"]) if not point["pe"])
    systems = {without_period(point.label): point for point in points}
    return [replace(point, label=label) for label, point in systems.items()]


def without_period(label: str) -> str:
    """The label that a system has at every period of a grid."""
    return ", ".join(part for part in label.split(", ") if not _PERIOD.fullmatch(part))


def some_of(points: Sequence[Rows], most: int) -> list[Rows]:
    """All of them, or `most` evenly chosen ones, which then say so."""
    remark = note(f"Only {most} of {len(points)} points are shown; select others to see them.")
    return [replace(p, remarks=[remark] * (len(points) > most)) for p in evenly(points, most)]


def is_count(table: xr.Dataset) -> bool:
    """Whether the bins stand at whole numbers, as they do for a count."""
    return not np.nan_to_num(table.variables[table.attrs["observable"]].values % 1).any()


def drive_of(table: xr.Dataset) -> str:
    """The field to plot as the drive. A table in SI has one beside ``pe``."""
    return "drive" if is_in_si(table) else "pe"


def can_close(table: xr.Dataset, order: Order) -> bool:
    """Whether the release that wrote it had closed windows, and a verdict, for this order."""
    return f"verdict_{prediction_view(order)}" in table


def resolved(rows: Rows, order: Order) -> NDArray[np.bool_]:
    """For each point, whether one of the `UNASKED` orders stands out from the noise.

    A wild estimate can differ from the measurement too, so one that differs must also be precise.
    The exponential average is left out where it is wild, so it may be sharper than any verdict.
    """
    if not can_close(rows.table, order):
        return np.zeros_like(rows["pe"], bool)
    view = prediction_view(order)
    shift = (
        rows["shift_best"] if order == "exact" else rows["mean_direct"] - rows["mean_equilibrium"]
    )
    is_precise = rows[f"mean_{view}_err"] < _LARGEST_ERROR * np.abs(shift)
    verdicts = rows.table[f"verdict_{view}"].to_numpy()[rows.index]
    is_judged = (verdicts == "differs") | (order == "exact")
    return np.asarray((verdicts == "agrees") | is_judged & is_precise)
