"""Reading results: tables, files and figures."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Annotated, Any, Literal

import xarray as xr
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, StreamingResponse

from shearsweep import analysis, caveats, figures
from shearsweep.figures import FigureName, arrangement
from shearsweep.structure.trajectory import extended_xyz
from shearsweep_service.http import queries
from shearsweep_service.http.context import BEARER, SweepId, TheLab, TheUser, refusals
from shearsweep_service.http.openapi import reference
from shearsweep_service.http.waiting import RetriedRoute, leave_until_done
from shearsweep_service.results.reader import Results
from shearsweep_service.results.tables import as_arrays, as_csv, as_json
from shearsweep_service.sweeps.status import Sweep
from shearsweep_worker.storage.files import encode

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "nc": "application/x-netcdf",
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "xyz": "chemical/x-xyz",
}

router = APIRouter(
    prefix="/sweeps/{id}",
    tags=["results"],
    dependencies=[BEARER],
    responses=refusals(404, 409, 507),
    route_class=RetriedRoute,
)


def _results(sweep_id: SweepId, lab: TheLab, user: TheUser, request: Request) -> Iterator[Results]:
    """Every attempt of a request gets the same, which lasts until the reply has been sent."""
    if hasattr(request.state, "results"):
        yield request.state.results
        return
    request.state.results = lab.results(sweep_id, user, partial(leave_until_done, request))
    with closing(request.state.results) as results:
        yield results


TheResults = Annotated[Results, Depends(_results)]


def documented(*formats: str, table: str | None = None) -> dict[str, Any]:
    """What OpenAPI says of a route that gives these formats, and this `table` as JSON."""
    content: dict[str, Any] = {MEDIA_TYPES[extension]: {} for extension in formats}
    if table is not None:
        content = {MEDIA_TYPES["json"]: {"schema": reference(table)}} | content
    return {"response_class": Response, "responses": {200: {"content": content}}}


@router.get("/cumulants", **documented("csv", "nc", table="Cumulants"))
def get_cumulants(results: TheResults, query: Annotated[queries.Cumulants, Query()]) -> Response:
    """The cumulants of the work, by the observable at the window's end, and the free energy."""
    return _of_point(analysis.cumulants, results, query)


@router.get("/distribution", **documented("csv", "nc", table="Distribution"))
def get_distribution(
    results: TheResults, query: Annotated[queries.Distribution, Query()]
) -> Response:
    """The predicted distribution, beside the measured and the equilibrium one."""
    return _of_point(analysis.distribution, results, query)


@router.get("/convergence", **documented("csv", "nc", table="Convergence"))
def get_convergence(
    results: TheResults, query: Annotated[queries.Convergence, Query()]
) -> Response:
    """The predicted peaks at each window that `auto` chose from."""
    return _of_point(analysis.convergence, results, query)


@router.get("/correlation", **documented("csv", "nc", table="Correlation"))
def get_correlation(results: TheResults, query: Annotated[queries.Point, Query()]) -> Response:
    """The autocorrelation of the observable, and its running integral: Green–Kubo's at Pe 0."""
    return _of_point(analysis.correlation, results, query)


@router.get("/work", **documented("csv", "nc", table="Work"))
def get_work(results: TheResults, query: Annotated[queries.AtWindow, Query()]) -> Response:
    """The distribution of the work in a plain window, in kT, and ln p(W)/p(−W)."""
    return _of_point(analysis.work, results, query)


@router.get("/cycle", **documented("csv", "nc", table="Cycle"))
def get_cycle(results: TheResults, query: Annotated[queries.AtWindow, Query()]) -> Response:
    """The drive, and the measured and predicted means, at each phase of a periodic drive."""
    return _of_point(analysis.cycle, results, query)


@router.get("/moduli", **documented("csv", "nc", table="Moduli"))
def get_moduli(results: TheResults, query: Annotated[queries.Moduli, Query()]) -> Response:
    """The linear storage and loss moduli against the angular frequency, from the run at rest."""
    return _of_point(analysis.moduli, results, query)


@router.get("/flow-curve", **documented("csv", "nc", table="FlowCurve"))
def get_flow_curve(results: TheResults, query: Annotated[queries.FlowCurve, Query()]) -> Response:
    """One entry for each point. Failed points are left out, with a warning."""
    table = results.flow_curve(query.selection)
    return _reply(table, results.sweep, "flow-curve", query.format, query)


@router.get("/results.nc", **documented("nc"))
def get_results(results: TheResults, query: Annotated[queries.Whole, Query()]) -> Response:
    """The whole sweep as one dataset, over `pe`, `order`, `bin` and each swept field."""
    file, naming = (
        results.whole_file(query.selection),
        named(results.sweep, "results", "nc", query=query),
    )
    return Response(file, **naming) if isinstance(file, bytes) else FileResponse(file, **naming)


@router.get("/methods", response_class=PlainTextResponse)
def get_methods(results: TheResults, query: Annotated[queries.Methods, Query()]) -> str:
    """A paragraph for a paper's methods section, a blank line, and its numbered references."""
    return results.methods(query.selection)


@router.get("/series.nc", **documented("nc"))
def get_series(results: TheResults, query: Annotated[queries.Series, Query()]) -> Response:
    """Each observable, and the `work` or `stress_integral` of each interval, as sampled."""
    file = results.series_file(query.selection)
    return FileResponse(file, **named(results.sweep, "series", "nc", query=query))


@router.get("/structure", **documented("json", "csv", "nc"))
def get_structure(results: TheResults, query: Annotated[queries.Structure, Query()]) -> Response:
    """How the particles are arranged. The first request takes a worker a few seconds.

    It gives `pair_correlation` over (`dx`, `dy`), `g` over `r` and `density` over `y`, each with
    its `_err`.
    """
    dataset = results.particles(query.selection)
    if query.format == "json":
        return _json(as_arrays(dataset), dataset, query)
    if query.format == "csv":
        dataset = arrangement.numbers("structure", dataset).assign(partial=dataset["partial"])
    return _reply(dataset, results.sweep, "structure", query.format, query)


@router.get("/trajectory.xyz", **documented("xyz"))
def get_trajectory(results: TheResults, query: Annotated[queries.Trajectory, Query()]) -> Response:
    """One replica's particles as they go on from the point's end, as extended XYZ."""
    motion = results.particles(query.selection, query.frames, query.every)
    naming = named(results.sweep, "trajectory", "xyz", query=query)
    return StreamingResponse(extended_xyz(motion), **naming)


@router.get("/figures/{name}.{extension}", **documented("json", "csv", "nc", "png", "svg", "pdf"))
def get_figure(
    results: TheResults,
    name: Annotated[
        FigureName,
        Path(description="`paths`, `structure` and `snapshot` show the most driven point."),
    ],
    extension: Annotated[
        Literal["png", "svg", "pdf", "csv", "json", "nc"],
        Path(description="A picture, or with `csv`, `json` or `nc` the numbers behind it."),
    ],
    query: Annotated[queries.Figure, Query()],
) -> Response:
    """A figure of the selected points."""
    if extension in {"csv", "json", "nc"}:
        numbers = results.figure_numbers(name, query.selection, query.options)
        return _reply(numbers, results.sweep, f"figure-{name}", extension, query)
    figure = results.figure(name, query.selection, query.options)
    naming = named(results.sweep, name, extension, "inline", query=query)
    if query.bare:
        naming["headers"]["Shearsweep-Warnings"] = json.dumps(figure.headlines)
    return Response(figures.render(figure, extension), **naming)


def _of_point(view: Callable[..., xr.Dataset], results: Results, query: Any) -> Response:
    table = results.of_point(view, query.selection, **query.of_view)
    return _reply(table, results.sweep, view.__name__, query.format, query)


def _reply(
    dataset: xr.Dataset, sweep: Sweep, subject: str, extension: str, query: queries.Table
) -> Response:
    if extension == "json":
        return _json(as_json(dataset), dataset, query)
    content = as_csv(dataset) if extension == "csv" else encode(dataset)
    return Response(content, **named(sweep, subject, extension, query=query))


def _json(table: dict[str, Any], dataset: xr.Dataset, query: queries.Table) -> Response:
    if query.warnings == "records":
        table["warnings"] = caveats.as_json(caveats.in_attrs(dataset.attrs))
    return JSONResponse(table)


def named(
    sweep: Sweep,
    subject: str,
    extension: str,
    use: str = "attachment",
    *,
    query: queries.Reading | None = None,
) -> dict[str, Any]:
    """The type of a file, and a name that no other sweep or view has: NAME-ID-VIEW-SUBJECT."""
    name = "-".join(re.findall(r"[A-Za-z0-9]+", sweep.name or ""))[:60]
    view = query.in_file_name(sweep.observable) if query else ""
    stem = "-".join(filter(None, [name, sweep.id[:6] if name else sweep.id, view, subject]))
    headers = {"Content-Disposition": f'{use}; filename="{stem}.{extension}"'}
    return {"media_type": MEDIA_TYPES[extension], "headers": headers}
