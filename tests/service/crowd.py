"""Large finished sweeps that take no time to make: they link to a small sweep's results."""

import itertools
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from shearsweep_service.settings import Limits, catalogue_path
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.store.sqlite import Database
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.addresses import Analysis


def crowd(data, small, request):
    """The path of a new sweep, whose driven points take the results of `small`'s in turn."""
    sweep, plan = plan_simulation(parse_request(request), Limits(), "local")

    def result(point):
        return data / Analysis(point=point, observable=sweep.observable).path

    with closing(Database(catalogue_path(data, None))) as database:
        catalogue = Catalogue(database)
        rest, *driven = (result(point) for point, _ in catalogue.plan(Path(small).name))
        turns = itertools.cycle(driven)
        for point, status in plan:
            original = next(turns) if status.pe else rest
            if not result(point).exists():
                result(point).parent.mkdir(parents=True)
                result(point).hardlink_to(original)
        catalogue.add(sweep, [(p, replace(now, state="done", progress=1)) for p, now in plan])
    return f"/sweeps/{sweep.id}"
