"""The pair potential: of a sweep, and for the form of a request that has not been sent."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Path, Query, Response
from fastapi.responses import JSONResponse

from shearsweep import figures
from shearsweep.figures import potential
from shearsweep.figures.points import Options
from shearsweep_service.http.context import BEARER, SweepId, TheLab, refusals
from shearsweep_service.http.queries import Print
from shearsweep_service.http.routes.reading import MEDIA_TYPES, documented, named
from shearsweep_service.results.capabilities import potentials_of
from shearsweep_service.results.tables import as_csv, as_json
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request

router = APIRouter(tags=["results"], dependencies=[BEARER], responses=refusals(404))


@router.get(
    "/sweeps/{id}/figures/potential.{extension}", **documented("json", "csv", "png", "svg", "pdf")
)
def get_potential(
    sweep_id: SweepId,
    lab: TheLab,
    extension: Annotated[
        Literal["png", "svg", "pdf", "csv", "json"],
        Path(description="A picture, or with `csv` or `json` the numbers behind it."),
    ],
    query: Annotated[Print, Query()],
) -> Response:
    """Each system's pair energy and force as they are simulated, with the rows of a table."""
    sweep = lab.status(sweep_id).sweep
    table = potential.numbers(potentials_of(sweep, lab.catalogue.plan(sweep_id)))
    if extension == "json":
        return JSONResponse(as_json(table))
    if extension == "csv":
        return Response(as_csv(table), **named(sweep, "figure-potential", extension))
    options = Options(title=sweep.name, width=query.figure_width, bare=query.bare)
    picture = figures.render(potential.draw(table, options), extension)
    return Response(picture, **named(sweep, "potential", extension, "inline"))


@router.post("/potential.png", include_in_schema=False)
def potential_for_the_page(body: Annotated[Any, Body()], lab: TheLab) -> Response:
    """The same picture for a request. Nothing is stored."""
    planned = plan_simulation(parse_request(body), lab.settings.limits, owner="")
    figure = potential.draw(potential.numbers(potentials_of(*planned)), Options())
    return Response(figures.render(figure, "png"), media_type=MEDIA_TYPES["png"])
