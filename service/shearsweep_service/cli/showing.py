"""Sweeps, estimates and usage, as tables for a person or as JSON for a script."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from shearsweep_service.cli.printing import say, say_json, say_table
from shearsweep_service.terminal import rough_time, spelled

if TYPE_CHECKING:
    from shearsweep_service.client import Estimate, Sweep


def say_estimate(estimate: Estimate, as_json: bool, *, to_precision: bool) -> None:
    """Print what a sweep would cost. For a run to a precision, that is the most it could."""
    if as_json:
        say_json(asdict(estimate))
        return
    eta = estimate.eta_seconds
    say_table(
        [
            ["points", str(len(estimate.points))],
            ["steps", f"{estimate.steps:.3g} still to compute"],
            ["time", "unknown until a worker joins" if eta is None else f"about {rough_time(eta)}"],
            ["disk", f"{estimate.disk_bytes / 1e6:,.1f} MB"],
        ]
    )
    if to_precision:
        say("That is if every point runs to --max-duration. Each stops once it is precise enough.")


def say_list(sweeps: list[Sweep], as_json: bool) -> None:
    """Print a line for each sweep."""
    if as_json:
        say_json({"items": [asdict(sweep) for sweep in sweeps]})
    elif sweeps:
        heads = ["id", "state", "progress", "left", "owner", "created", "name", "parameters"]
        rows = [
            [
                *(s.id, s.state, percent(s.progress), _left(s.eta_seconds)),
                *(s.owner, s.created, s.name or "", f"{s.model or 'upload'}: {_parameters(s)}"),
            ]
            for s in sweeps
        ]
        say_table([heads, *rows])


def say_sweep(sweep: Sweep, as_json: bool) -> None:
    """Print a sweep and its points."""
    if as_json:
        say_json(asdict(sweep))
        return
    facts = {
        "id": sweep.id,
        "name": sweep.name,
        "model": sweep.model,
        "parameters": _parameters(sweep),
        "owner": sweep.owner,
        "created": sweep.created,
        "state": sweep.state,
        "progress": percent(sweep.progress),
        "left": _left(sweep.eta_seconds),
        "error": sweep.error,
    }
    notes = [["" if i else "notes", line] for i, line in enumerate(sweep.notes.splitlines())]
    say_table([[label, fact] for label, fact in facts.items() if fact] + notes)
    say()
    axes = [name for name in sweep.points[0] if name not in {"state", "progress", "error"}]
    rows = [
        [
            *(spelled(point[axis]) for axis in axes),
            *(point["state"], percent(point["progress"]), point["error"] or ""),
        ]
        for point in sweep.points
    ]
    say_table([[*axes, "state", "progress", ""], *rows])
    for warning in sweep.warnings:
        say(f"Warning: {warning}")


def say_usage(owners: Mapping[str, Mapping[str, Any]], as_json: bool) -> None:
    """Print each user's part of the server, and then what is running."""
    if as_json:
        say_json({"items": list(owners.values())})
        return
    totals = [
        [
            *(owner, str(part["workers"]), str(part["sweeps"])),
            *(f"{part['core_hours']:.3f}", f"{part['disk_bytes'] / 1e6:,.1f} MB"),
        ]
        for owner, part in owners.items()
    ]
    say_table([["owner", "workers now", "sweeps", "core-hours", "disk"], *totals])
    unfinished = [
        [
            *(owner, s["id"], s["state"], percent(s["progress"]), _left(s["eta_seconds"])),
            *(s["model"] or "upload", s["name"] or ""),
        ]
        for owner, part in owners.items()
        for s in part["unfinished"]
    ]
    if unfinished:
        say()
        say_table([["owner", "id", "state", "progress", "left", "model", "name"], *unfinished])


def percent(progress: float) -> str:
    """A progress, which reads 100% only at the end."""
    return f"{int(100 * progress)}%"


def _left(seconds: float | None) -> str:
    return rough_time(seconds) if seconds else ""


def _parameters(sweep: Sweep) -> str:
    return "; ".join(f"{name} {text}" for name, text in sweep.parameters.items())
