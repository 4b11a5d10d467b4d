"""Whether the service can compute."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from shearsweep import __version__
from shearsweep_service.http.context import TheLab
from shearsweep_service.lab import Lab

router = APIRouter(tags=["service"])


class Health(BaseModel):
    """The state of the service. Stored results can be read whatever it is."""

    status: Literal["ok", "degraded"] = Field(description="`degraded` while sweeps cannot advance.")
    detail: str | None = Field(description="Why it is degraded.")
    workers: int = Field(description="Workers that are ready for tasks.")
    turned_away: list[str] = Field(description="Why workers were lately refused.")
    troubles: list[str] = Field(description="Why any worker that has joined gets no tasks.")
    dashboard: str | None = Field(description="The URL of the dask dashboard.")
    version: str = Field(description="The version of shearsweep.")


@router.get("/health")
async def get_health(lab: TheLab) -> Health:
    """The state of the service and its cluster. It needs no token."""
    return health_of(lab)


def health_of(lab: Lab) -> Health:
    """The state of a lab. It takes no lock, so it is quick however busy the lab is."""
    cluster = lab.dispatcher.cluster
    workers, detail = len(cluster.workers), lab.dispatcher.obstacle
    if not (detail or workers):
        detail = "no worker is ready; the first on a machine takes a while to compile its kernels"
    return Health(
        status="degraded" if detail else "ok",
        detail=detail,
        workers=workers,
        turned_away=list(cluster.refusals),
        troubles=list(cluster.troubles),
        dashboard=cluster.dashboard,
        version=__version__,
    )
