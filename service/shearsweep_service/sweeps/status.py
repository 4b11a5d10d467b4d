"""A sweep as the service holds it: who asked, for which points, and how far each has come."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Literal, Self, cast

from shearsweep.analysis import Series
from shearsweep.waveforms import Shape, Waveform
from shearsweep_service.terminal import spelled
from shearsweep_worker.storage.addresses import Point

State = Literal["queued", "running", "done", "failed", "cancelled"]

FINAL: frozenset[State] = frozenset({"done", "failed", "cancelled"})
STOPPED: frozenset[State] = FINAL - {"done"}


@dataclass(frozen=True)
class PointStatus:
    """One point as users see it. `swept` holds its values of the swept fields, and any period."""

    pe: float
    swept: dict[str, Any]
    state: State = "queued"
    progress: float = 0.0
    error: str | None = None

    def stopped(self) -> Self:
        """The point as cancelled, unless it has ended."""
        return self if self.state in FINAL else replace(self, state="cancelled")


def system_label(swept: dict[str, Any]) -> str:
    """One system of a grid in words, such as "coupling 2"; empty if nothing is swept."""
    return ", ".join(f"{name.replace('_', ' ')} {spelled(x)}" for name, x in swept.items())


Plan = Sequence[tuple[Point, PointStatus]]
"""What to compute for each point of a sweep, and where that stood when last recorded."""


def resumed(plan: Plan) -> Plan:
    """The plan with its failed and cancelled points queued again."""
    return [
        (point, replace(now, state="queued", error=None) if now.state in STOPPED else now)
        for point, now in plan
    ]


def new_id() -> str:
    """The id of a new sweep."""
    return secrets.token_hex(6)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What was asked, and by whom.

    Attributes
    ----------
    request, asked
        The request with its defaults filled in, and only what the user gave.
    model, drive
        The model's name, which is None for a user's own series, and what it calls `pe`.
    observable, observables
        What results show by default, and what else was recorded.
    warnings
        What a reader of any of its results should know.
    """

    name: str | None
    owner: str
    request: dict[str, Any]
    asked: dict[str, Any] = field(default_factory=dict)
    notes: str = ""
    model: str | None = None
    drive: str = "rate"
    observable: str = "stress"
    observables: Sequence[str] = ()
    warnings: Sequence[str] = ()
    id: str = field(default_factory=new_id)
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))

    @classmethod
    def of_series(cls, series: Sequence[Series], **given: Any) -> Self:
        """The sweep of a user's own series. The first is of what results show by default."""
        first, *others = dict.fromkeys(one.observable for one in series)
        return cls(drive=series[0].drive, observable=first, observables=tuple(others), **given)

    def waveform_at(self, point: PointStatus) -> Waveform | None:
        """That of one of its points, and of the one at rest beside it. None if it is steady."""
        if (shape := self.request.get("waveform") or "steady") == "steady":
            return None
        return Waveform(cast(Shape, shape), point.swept.get("period", self.request["period"]))

    def label(self, point: PointStatus) -> str:
        """One of its points in words, such as "Pe 10, coupling 2"."""
        return ", ".join(filter(None, [f"{self.drive} {point.pe:.12g}", system_label(point.swept)]))

    @property
    def attributes(self) -> dict[str, str]:
        """The sweep as netCDF attributes, which cannot hold None or NUL."""
        texts = {"title": self.name or ""} | ({"comment": self.notes} if self.notes else {})
        plain = {name: text.replace("\0", "") for name, text in texts.items()}
        return plain | {"request": json.dumps(self.request)}


@dataclass(frozen=True)
class SweepStatus:
    """A sweep at one moment. It `has_results` if any point has enough for a partial one."""

    sweep: Sweep
    points: Sequence[PointStatus]
    eta_seconds: float | None = None
    obstacle: str | None = None
    has_results: bool = False
    precision_met: bool | None = None

    @property
    def state(self) -> State:
        """A sweep ends when all its points have, and then takes the worst of their states."""
        states = {point.state for point in self.points}
        if not states <= FINAL:
            return "queued" if states == {"queued"} else "running"
        return "cancelled" if "cancelled" in states else "failed" if "failed" in states else "done"

    @property
    def progress(self) -> float:
        """The mean progress of the points."""
        return sum(point.progress for point in self.points) / len(self.points)

    @property
    def error(self) -> str | None:
        """What holds the sweep up, or else why a point failed."""
        failed = [point for point in self.points if point.state == "failed"]
        if self.obstacle or not failed:
            return self.obstacle
        cause = min(failed, key=lambda point: abs(point.pe))  # the others may follow from Pe 0
        label = self.sweep.label(cause)
        return f"{len(failed)} of {len(self.points)} points failed. {label}: {cause.error}"
