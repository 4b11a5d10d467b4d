"""The JSON form of sweeps and estimates."""

from collections import Counter
from dataclasses import asdict
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from shearsweep_service.dispatch.estimate import Estimate
from shearsweep_service.results.capabilities import has_particles
from shearsweep_service.sweeps.listing import main_parameters
from shearsweep_service.sweeps.status import PointStatus, State, SweepStatus

_MOST_LISTED = 100
_ETA = (
    "Seconds of simulation and analysis left, from measured speed. It is null if there is no "
    "worker, if the sweep has ended, and in the first round of a run to a precision."
)


class PointReply(BaseModel):
    """One point. Each swept field of the system is a field here too, as a swept period is."""

    model_config = ConfigDict(extra="allow", title="Point")

    pe: float = Field(description="The strength of the drive.")
    state: State = Field(description="Its results can be read once it is `done`.")
    progress: float = Field(description="From 0 to 1.")
    error: str | None = Field(description="Why it failed.")

    @classmethod
    def of(cls, point: PointStatus) -> Self:
        """The reply for a point."""
        fields = {"state": point.state, "progress": point.progress, "error": point.error}
        return cls.model_validate({"pe": point.pe} | point.swept | fields)


class SweepReply(BaseModel):
    """A sweep, and how far it has come."""

    model_config = ConfigDict(title="Sweep")

    id: str = Field(description="Names the sweep in every other route.")
    name: str | None = Field(description="The label that it was given.")
    notes: str = Field(description="Free text, which `PATCH` sets.")
    owner: str = Field(description="The name of the token that submitted it, or `local`.")
    created: str = Field(description="When it was accepted, in ISO 8601.")
    state: State = Field(description="`failed` if any point failed, once the others have ended.")
    progress: float = Field(description="From 0 to 1.")
    eta_seconds: float | None = Field(description=_ETA)
    has_results: bool = Field(description="Whether `partial=true` has any point to show.")
    request: dict[str, Any] = Field(description="The request, with its defaults filled in.")
    asked: dict[str, Any] = Field(
        description="Only the fields that the user gave, less the name. It is empty for a sweep "
        "that was stored by an earlier release."
    )
    precision_met: bool | None = Field(
        description="Whether a run to a precision reached it at every point. It is null for any "
        "other sweep, and until all its results are stored."
    )
    parameters: dict[str, str] = Field(description="Its main parameters, as text for people.")
    model: str | None = Field(description="The model's name; null for an uploaded series.")
    drive: str = Field(description="What `pe` is in this sweep.")
    observable: str = Field(description="What results show by default.")
    observables: list[str] = Field(description="What else `observable=` can name.")
    warnings: list[str] = Field(description="What a reader of any of its results should know.")
    points: list[PointReply] = Field(
        description="In rising Pe, by period and by system. In a list of sweeps it is empty if "
        f"there are over {_MOST_LISTED}."
    )
    point_counts: dict[str, int] = Field(description="How many points are in each state.")
    error: str | None = Field(description="What holds the sweep up, or why a point failed.")
    links: dict[str, str] = Field(description="Paths of the sweep, its results and any particles.")

    @classmethod
    def of(cls, status: SweepStatus, prefix: str = "", *, is_listed: bool = False) -> Self:
        """The reply for a sweep, from a service whose paths start with `prefix`."""
        sweep, path = status.sweep, f"{prefix}/sweeps/{status.sweep.id}"
        particles = {"structure": f"{path}/structure", "trajectory": f"{path}/trajectory.xyz"}
        points = [] if is_listed and len(status.points) > _MOST_LISTED else status.points
        return cls(
            **vars(sweep),
            state=status.state,
            progress=status.progress,
            eta_seconds=status.eta_seconds,
            has_results=status.has_results,
            precision_met=status.precision_met,
            parameters=main_parameters(status),
            points=[PointReply.of(point) for point in points],
            point_counts=Counter(point.state for point in status.points),
            error=status.error,
            links={
                "self": path,
                "cancel": f"{path}/cancel",
                "resume": f"{path}/resume",
                "flow_curve": f"{path}/flow-curve",
                "results": f"{path}/results.nc",
                "methods": f"{path}/methods",
                "figure": f"{path}/figures/flow-curve.png",
            }
            | (particles if has_particles(sweep) else {}),
        )


class SweepPage(BaseModel):
    """Sweeps, newest first."""

    items: list[SweepReply] = Field(description="This page's sweeps.")
    next: str | None = Field(description="The path of the next page, or null on the last.")


class EstimateReply(BaseModel):
    """What a sweep would cost, after reusing what is stored. With `precision`, the most."""

    model_config = ConfigDict(title="Estimate")

    points: list[PointReply] = Field(description="Its points, with the progress already stored.")
    steps: int = Field(description="Time steps still to compute, summed over replicas.")
    eta_seconds: float | None = Field(description=_ETA)
    disk_bytes: int = Field(description="Disk that it would add.")
    request: dict[str, Any] = Field(description="The request, with its defaults filled in.")
    observables: list[dict[str, Any]] = Field(
        description="What its systems can record, each as in `GET /models`."
    )

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        """The reply for an estimate."""
        return cls(
            points=[PointReply.of(point) for point in estimate.points],
            steps=estimate.steps,
            eta_seconds=estimate.eta_seconds,
            disk_bytes=estimate.disk_bytes,
            request=estimate.request,
            observables=[asdict(observable) for observable in estimate.observables],
        )
