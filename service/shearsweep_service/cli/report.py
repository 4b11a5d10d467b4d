"""The files and the tables with which `run`, `fetch` and `analyze` all end."""

from __future__ import annotations

import itertools
import math
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from shearsweep._netcdf import LOCK
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.output import File, Output, main_figures, replacing
from shearsweep_service.cli.printing import coordinates, say_facts, say_json
from shearsweep_service.cli.result_table import flow_curve, say_results
from shearsweep_service.client import Client, Sweep
from shearsweep_service.results.tables import as_json
from shearsweep_worker.storage.files import encode

if TYPE_CHECKING:
    from shearsweep_service.cli.local_sweep import LocalReader


def report(files: Iterable[File], output: Output, sweep: Sweep | None = None) -> None:
    """Write each file as it comes, and print the results. The default observable's come first."""
    tables, written = {}, []
    for path, content in files:
        with replacing(path) as draft:
            if isinstance(content, bytes):
                draft.write_bytes(content)
            elif isinstance(content, Path):
                shutil.copyfile(content, draft)
            else:
                with LOCK:
                    content.to_netcdf(draft, engine="netcdf4")
        if isinstance(content, xr.Dataset):
            table = tables[content.attrs["observable"]] = flow_curve(content, output.order)
            if not output.as_json:
                say_results(table)
        written.append(str(path))
    if output.as_json:
        curves = {observable: as_json(table) for observable, table in tables.items()}
        first = curves.pop(next(iter(curves)))
        say_json({"flow_curve": first, "observables": curves, "files": written, "sweep": sweep})
    else:
        say_facts({"Wrote": written})


def report_sweep(
    reader: Client | LocalReader,
    sweep: Sweep,
    output: Output,
    more: Iterable[File] = (),
    **query: Any,
) -> None:
    """The same for a sweep. If a point failed, the rest is reported, and then the command fails."""
    if any(point["state"] != "failed" for point in sweep.points):
        report(itertools.chain(_files(reader, sweep, output, query), more), output, sweep)
    if sweep.state == "failed":
        raise CommandError(sweep.error, Exit.FAILED)


def _files(
    reader: Client | LocalReader, sweep: Sweep, output: Output, query: dict[str, Any]
) -> Iterator[File]:
    def picture(name: Any, **selection: Any) -> bytes:
        return reader.figure(sweep, name, format=output.figures, **selection).content

    for observable in (sweep.observable, *sweep.observables):
        part = None if observable == sweep.observable else observable
        selection = query | output.scales | {"observable": observable, "window": output.window}
        selection |= {} if output.phase is None else {"phase": output.phase}
        yield output.path(part), (results := reader.results(sweep, **selection))
        for name, path in output.figure_paths(part, main_figures(results)).items():
            yield path, picture(name, order=output.order, **selection)
    for part, point in _points_at(output.sampled, sweep):
        series = reader.series(sweep, **query, **point)
        content = series if isinstance(series, Path) else encode(series)
        yield output.path(part, "series", suffix=".nc"), content
    for part, point in _points_at(output.viewed, sweep):
        selection = query | output.scales | point
        structure = reader.structure(sweep, **selection)
        yield output.path(part, "structure", suffix=".nc"), encode(structure)
        trajectory = reader.trajectory(sweep, **query, **point)  # which stays in reduced units
        yield output.path(part, "trajectory", suffix=".xyz"), trajectory.encode()
        for name, path in output.figure_paths(part, ["structure", "snapshot"]).items():
            yield path, picture(name, **selection)


def _points_at(drives: Sequence[float], sweep: Sweep) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each system at each of these drives, its part of a file's name, and its query."""
    for pe in drives:
        systems = [point for point in sweep.points if math.isclose(point["pe"], pe)]
        for position, point in enumerate(systems):
            if point["state"] != "failed":
                yield f"pe{pe:g}" + f"-system{position}" * (len(systems) > 1), coordinates(point)
