"""Who uses the server, and figures for Prometheus."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.process_collector import ProcessCollector
from pydantic import AliasPath, BaseModel, Field

from shearsweep_service.http.context import BEARER, TheLab, refusals
from shearsweep_service.http.replies import SweepReply
from shearsweep_service.http.routes.health import health_of
from shearsweep_service.lab import Lab
from shearsweep_service.sweeps.status import State

router = APIRouter(tags=["service"], dependencies=[BEARER], responses=refusals())


def _of_sweep(name: str) -> Any:
    """A field that is read from the `sweep` of a status."""
    description = SweepReply.model_fields[name].description
    return Field(validation_alias=AliasPath("sweep", name), description=description)


class UnfinishedSweep(BaseModel):
    """A sweep that is queued or running."""

    id: str = _of_sweep("id")
    name: str | None = _of_sweep("name")
    model: str | None = _of_sweep("model")
    state: State = Field(description="`queued` or `running`.")
    progress: float = Field(description="From 0 to 1.")
    eta_seconds: float | None = Field(description="Seconds of work left, if known.")


class OwnerUsage(BaseModel):
    """One user's part of the server."""

    owner: str = Field(description="The name of a token, or `local`.")
    sweeps: int = Field(description="Their sweeps, less the deleted ones.")
    core_hours: float = Field(description="The time that their tasks have ever held workers.")
    disk_bytes: int | None = Field(
        description="Their files, with shared ones split evenly. It is null with `disk=false`."
    )
    workers: int = Field(description="The workers that have a task of theirs now.")
    unfinished: list[UnfinishedSweep] = Field(description="What they are running, oldest first.")


class UsageReply(BaseModel):
    """Everybody who has used the server."""

    items: list[OwnerUsage] = Field(description="By name.")


@router.get("/usage")
def get_usage(
    lab: TheLab,
    disk: Annotated[bool, Query(description="Measure every file. Turn it off to poll.")] = True,
) -> UsageReply:
    """By owner: what runs now, and the core-hours and disk used so far."""
    return UsageReply.model_validate({"items": lab.usage(with_disk=disk)}, from_attributes=True)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(lab: TheLab) -> Response:
    """The state of the service, in Prometheus's format."""
    registry = CollectorRegistry()
    registry.register(_Collector(lab))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


@dataclass(eq=False)
class _Collector:
    lab: Lab

    def collect(self) -> Iterator[Metric]:
        dispatcher = self.lab.dispatcher
        health, activity = health_of(self.lab), dispatcher.activity()
        gauges = {
            "healthy": ("1 if /health says ok, or else 0.", int(health.status == "ok")),
            "workers": ("Workers that are ready for tasks.", health.workers),
            "workers_troubled": (
                "Workers that have joined and get no tasks.",
                len(health.troubles),
            ),
            "workers_wanted": ("Workers that there is work for.", dispatcher.cluster.wanted),
            "sweeps_unfinished": ("Sweeps that are queued or running.", activity.sweeps),
            "readers_waiting": ("Requests that wait for a worker.", activity.readers),
            "backlog_seconds": ("Simulation to come, on a nominal core.", activity.backlog_seconds),
            "disk_free_bytes": ("Room for data.", shutil.disk_usage(self.lab.folder.root).free),
        }
        for name, (description, value) in gauges.items():
            yield GaugeMetricFamily(f"shearsweep_{name}", description, value)

        tasks = CounterMetricFamily("shearsweep_tasks", "Tasks ended.", labels=["kind", "outcome"])
        for (kind, succeeded), count in activity.tasks.items():
            tasks.add_metric([kind, "succeeded" if succeeded else "failed"], count)
        yield tasks

        time = CounterMetricFamily("shearsweep_worker_seconds", "Time worked.", labels=["owner"])
        for owner, seconds in activity.seconds_by_user.items():
            time.add_metric([owner], seconds)
        yield time
