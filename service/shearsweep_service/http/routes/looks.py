"""The figures' colours and markers, for the page's plots. It is no part of the API."""

import json
from dataclasses import asdict

from fastapi import APIRouter, Response

from shearsweep.figures.looks import LOOKS, PALETTE, RAMP

router = APIRouter(include_in_schema=False)


@router.get("/looks.js")
def get_looks() -> Response:
    """The table as a module, so that the page has it as soon as its other scripts."""
    table = json.dumps({"looks": LOOKS, "palette": PALETTE, "ramp": RAMP}, default=asdict)
    headers = {"Cache-Control": "no-store"}
    return Response(f"export default {table};", media_type="text/javascript", headers=headers)
