"""Starting, finding, labelling, stopping and deleting sweeps."""

import threading
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from shearsweep_service.http.context import BEARER, SweepId, TheLab, TheUser, refusals
from shearsweep_service.http.replies import EstimateReply, SweepPage, SweepReply
from shearsweep_service.http.waiting import until_done
from shearsweep_service.lab import Lab
from shearsweep_service.sweeps.listing import Search
from shearsweep_service.sweeps.request import Labels, parse_request
from shearsweep_service.sweeps.status import SweepStatus

router = APIRouter(prefix="/sweeps", tags=["sweeps"], dependencies=[BEARER])


def accepted(status: SweepStatus, lab: Lab, response: Response) -> SweepReply:
    """The reply to a new sweep, with its `Location`."""
    reply = SweepReply.of(status, lab.settings.root_path)
    response.headers["Location"] = reply.links["self"]
    return reply


@router.post(
    "",
    status_code=202,
    response_model=None,
    responses={
        200: {"model": EstimateReply, "description": "The estimate of a dry run."},
        202: {"model": SweepReply, "description": "The sweep is accepted, and will finish."},
        **refusals(400, 413, 429, 503, 507),
    },
)
async def submit_sweep(
    body: Annotated[Any, Body()],
    lab: TheLab,
    user: TheUser,
    connection: Request,
    response: Response,
    dry_run: Annotated[bool, Query(description="Only estimate the cost; store nothing.")] = False,
) -> SweepReply | EstimateReply:
    """Start a sweep. What another sweep has computed, or is computing, is reused."""
    request, abandoned = await run_in_threadpool(parse_request, body), threading.Event()

    def reply() -> SweepReply | EstimateReply:
        if dry_run:
            response.status_code = 200
            return EstimateReply.of(lab.estimate(request, user))
        return accepted(lab.submit(request, user), lab, response)

    work = lab.planner.submit(user.name, request, reply, abandoned)
    try:
        await until_done(connection, work)
    finally:
        abandoned.set()
    return work.result()


class ListQuery(Search):
    """A search, and which page of it to list."""

    limit: int = Field(50, ge=1, le=500, description="Sweeps on a page.")
    before: int | None = Field(None, ge=0, lt=2**63, description="The cursor that `next` holds.")

    def following(self, cursor: int) -> str:
        """The query of the next page."""
        filters = self.model_dump(exclude={"limit", "before"}, exclude_defaults=True)
        return urlencode({"limit": self.limit, "before": cursor} | filters, doseq=True)


@router.get("", responses=refusals())
def list_sweeps(lab: TheLab, query: Annotated[ListQuery, Query()]) -> SweepPage:
    """Everybody's sweeps, or those that a search finds, newest first."""
    statuses, cursor = lab.page(query, query.limit, query.before)
    prefix = lab.settings.root_path
    return SweepPage(
        items=[SweepReply.of(status, prefix, is_listed=True) for status in statuses],
        next=None if cursor is None else f"{prefix}/sweeps?{query.following(cursor)}",
    )


@router.get("/{id}", responses=refusals(404))
def get_sweep(sweep_id: SweepId, lab: TheLab) -> SweepReply:
    """A sweep, and how far each of its points has come."""
    return SweepReply.of(lab.status(sweep_id), lab.settings.root_path)


@router.patch("/{id}", responses=refusals(400, 404, 409, 413, 503, 507))
def label_sweep(sweep_id: SweepId, change: Labels, lab: TheLab, user: TheUser) -> SweepReply:
    """Rename a sweep, or change its notes. Figures and files show that from then on."""
    return SweepReply.of(lab.relabel(sweep_id, change, user), lab.settings.root_path)


@router.post("/{id}/cancel", responses=refusals(404, 503, 507))
def cancel_sweep(sweep_id: SweepId, lab: TheLab, user: TheUser) -> SweepReply:
    """Stop a sweep and keep what it has finished."""
    return SweepReply.of(lab.cancel(sweep_id, user), lab.settings.root_path)


@router.post("/{id}/resume", responses=refusals(404, 409, 429, 503, 507))
def resume_sweep(sweep_id: SweepId, lab: TheLab, user: TheUser) -> SweepReply:
    """Go on with the points that were cancelled or have failed, from what is stored."""
    return SweepReply.of(lab.resume(sweep_id, user), lab.settings.root_path)


@router.delete("/{id}", status_code=204, responses=refusals(404, 503, 507))
def delete_sweep(sweep_id: SweepId, lab: TheLab, user: TheUser) -> None:
    """Remove a sweep, and the files that no other sweep uses."""
    lab.delete(sweep_id, user)
