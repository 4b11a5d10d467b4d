"""The parts of the OpenAPI document that the routes' signatures do not give.

Requests and queries come from the installed models. The schemas of the tables are read off real
results, so that they cannot drift.
"""

import copy
import dataclasses
import functools
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from shearsweep import analysis, models
from shearsweep.models.checked import blaming
from shearsweep.models.registry import default_run
from shearsweep_service.results.joining import with_columns
from shearsweep_service.sweeps.request import request_class
from shearsweep_service.sweeps.systems import PERIOD, POSITION

_TYPES = {
    "f": "number",
    "i": "integer",
    "u": "integer",
    "b": "boolean",
    "U": "string",
    "O": "string",
}


def reference(table: str) -> dict[str, str]:
    """A pointer to the schema of one table."""
    return {"$ref": f"#/components/schemas/{table}"}


def complete(app: FastAPI) -> None:
    """Add these parts when the document is first asked for."""
    plain = app.openapi

    @functools.cache
    def openapi() -> dict[str, Any]:
        document = copy.deepcopy(plain())
        schemas = document["components"]["schemas"]
        schemas |= {name: _schema(table) for name, table in _specimens().items()}
        requests, definitions = _requests()
        schemas |= definitions
        body = document["paths"]["/sweeps"]["post"]["requestBody"]
        body["content"]["application/json"]["schema"] = {"oneOf": requests}
        for operations in document["paths"].values():
            parameters = operations.get("get", {}).get("parameters", [])
            if any(parameter["name"] == "partial" for parameter in parameters):
                parameters += _selectors()
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _requests() -> tuple[list[Any], dict[str, Any]]:
    """A reference to the request of each model, and the schemas that they need."""
    references, schemas = models_json_schema(
        [(request_class(name), "validation") for name in models.installed()],
        ref_template=reference("{model}")["$ref"],
    )
    return list(references.values()), schemas["$defs"]


def _selectors() -> list[dict[str, Any]]:
    """A query parameter for each field of each model's system."""
    owners: dict[str, list[str]] = {}
    for model in models.installed().values():
        for name in (POSITION, *model.parameters.model_fields):
            owners.setdefault(name, []).append(model.name)
    owners.setdefault(PERIOD, ["any model"])
    return [
        {
            "name": name,
            "in": "query",
            "required": False,
            "schema": {"anyOf": [{"type": kind} for kind in ("number", "string", "null")]},
            "description": f"Selects a system of {' or '.join(names)}, where this field is swept.",
        }
        for name, names in owners.items()
    ]


def _specimens() -> dict[str, xr.Dataset]:
    noise = np.random.default_rng(0).normal(size=100)
    series = analysis.Series.from_arrays(noise, interval=1, rate=0, volume=1)
    values = np.linspace(-5, 5, 41)
    weights = np.exp(-(values**2) / 2)
    solution = models.Solution(
        values=values, at_rest=np.log(weights), steady=weights / weights.sum()
    )
    point = analysis.analyze(dataclasses.replace(series, solution=solution))
    sine = analysis.Series.from_arrays(
        np.resize(noise, 300), interval=1, rate=1, volume=1, waveform=analysis.Waveform("sine", 16)
    )
    periodic = analysis.analyze(sine, equilibrium=point)
    phase = {"phase": analysis.cumulants(periodic)["phase"]}
    flow = analysis.flow_curve([periodic]).assign(analysis.flow_curve([point]).data_vars.variables)
    return {
        "Cumulants": analysis.cumulants(point).assign(phase),
        "Distribution": analysis.distribution(point).assign(phase),
        "Convergence": analysis.convergence(point).assign(phase),
        "Cycle": analysis.cycle(periodic),
        "Moduli": analysis.moduli(point),
        "Correlation": analysis.correlation(point),
        "Work": analysis.work(point),
        "FlowCurve": with_columns(flow, [_derived()]),
    }


def _derived() -> dict[str, float]:
    """What any model derives from its parameters, such as a density."""
    derived: dict[str, float] = {}
    for model in models.installed().values():
        with suppress(models.ModelError), blaming(model):
            derived |= model.outline(default_run(model)).derived
    return derived


def _schema(table: xr.Dataset) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name in (*table.coords, *table.data_vars):
        value = {"type": [_TYPES[table[name].dtype.kind], "null"]}
        shape = {"type": "array", "items": value} if table[name].dims else value
        fields[str(name)] = shape | {"description": table[name].attrs["long_name"]}
    fields["partial"] = {"type": "boolean", "description": "whether some of the data is missing"}
    fields["warnings"] = {
        "type": "array",
        "items": {"type": ["string", "object"]},
        "description": "what is doubtful, and what to change: as text, or as records if asked",
    }
    fields["units"] = {"type": "object", "description": "of each field, in SI or of an upload"}
    description = (
        "Columns of equal length, and scalars. `stress` is named after the observable, and the "
        "columns of rheology are there only for a sheared system."
        " Those named `solved` are there only for a model that solves itself."
        " A model may add columns that describe its system, such as `density`."
        " A periodic drive adds `phase` and the moduli, and leaves out what has no meaning there."
        " In SI, `drive` stands beside `pe`, and the three constants are scalars."
    )
    return {"type": "object", "description": description, "properties": fields}
