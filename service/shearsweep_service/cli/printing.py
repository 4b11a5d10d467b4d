"""What the commands print. Results go to standard output, and remarks to standard error."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import click

from shearsweep_service.client import Estimate
from shearsweep_service.terminal import printable, rough_time


def say(line: str = "") -> None:
    """Print a line of the result."""
    click.echo(printable(line))


def remark(line: str) -> None:
    """Print a line that is meant for a person, and that a script should not have to skip."""
    click.echo(printable(line), err=True)


def say_warnings(warnings: Iterable[str]) -> None:
    """Print the doubts about a result."""
    for warning in warnings:
        say(f"Warning: {warning}")


def say_json(value: Any) -> None:
    """Print the result for a script. It may hold dataclasses."""
    click.echo(json.dumps(value, indent=2, allow_nan=False, default=asdict))


def say_table(rows: Sequence[Sequence[str]], *, align: str = "<") -> None:
    """Print rows of cells in columns, flush left (<) or right (>)."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{align}{width}}" for cell, width in zip(row, widths, strict=True))
        say("  ".join(padded).rstrip())


def say_records(records: Sequence[Mapping[str, Any]]) -> None:
    """Print a row for each record, under the names that they share."""
    if records:
        say_table([list(records[0]), *([str(x) for x in each.values()] for each in records)])


def say_facts(facts: Mapping[str, str | Sequence[object] | None]) -> None:
    """Print each fact beside its name, and a list as several lines. Empty ones are left out."""
    rows = []
    for name, fact in facts.items():
        lines = [fact] if fact and isinstance(fact, str) else fact or []
        rows += [["" if place else name, str(line)] for place, line in enumerate(lines)]
    say_table(rows)


def say_estimate(estimate: Estimate, request: Mapping[str, Any], as_json: bool) -> None:
    """Print what a request would cost. For a run to a precision, that is the most it could."""
    if as_json:
        say_json(estimate)
        return
    eta = estimate.eta_seconds
    say_facts(
        {
            "points": str(len(estimate.points)),
            "steps": f"{estimate.steps:.3g} still to compute",
            "time": "unknown until a worker joins" if eta is None else f"about {rough_time(eta)}",
            "disk": megabytes(estimate.disk_bytes),
        }
    )
    if request.get("precision"):
        say("That is if every point runs to --max-duration. Each stops once it is precise enough.")


def coordinates(point: Mapping[str, Any]) -> dict[str, Any]:
    """What tells one of a sweep's `points` from the others: `pe`, and any swept field."""
    return {name: x for name, x in point.items() if name not in {"state", "progress", "error"}}


def percent(progress: float) -> str:
    """A progress, which reads 100% only at the end."""
    return f"{int(100 * progress)}%"


def megabytes(size: int) -> str:
    """A number of bytes."""
    return f"{size / 1e6:,.1f} MB"
