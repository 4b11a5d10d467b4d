"""The record of what was asked, by whom, and how it ended. Files say what has been computed."""

import json
import math
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from shearsweep_service.refusals import ConflictError, InvalidError, NotFoundError, UnreadableError
from shearsweep_service.store.sqlite import Database
from shearsweep_service.sweeps.listing import UPLOADS, Search
from shearsweep_service.sweeps.request import Labels
from shearsweep_service.sweeps.status import Plan, PointStatus, Sweep
from shearsweep_worker.storage.addresses import Point

_JSON_FIELDS = {"request": dict, "asked": dict, "observables": list, "warnings": list}
_MOST_LISTED = 5


class Catalogue:
    """The sweeps and their points.

    Points are stored resolved, not derived again from the request, so that a later version with
    other defaults or numerics still finds their files.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, sweep: Sweep, plan: Plan) -> None:
        """Record a new sweep."""
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM sweeps WHERE id = ? AND deleted", (sweep.id,))
            _insert(connection, sweep, plan)

    def reserve(self, sweep: Sweep, plan: Plan) -> None:
        """Record a sweep as deleted until `add`, so that a crash cannot strand its new files."""
        with self._database.transaction() as connection:
            _insert(connection, sweep, plan, deleted=True)

    def replan(
        self, sweep: Sweep, plan: Plan, *, keeping: tuple[Sweep, Plan] | None = None
    ) -> None:
        """Replace the points and the warnings of a sweep, and add one that keeps the old points."""
        with self._database.transaction() as connection:
            statement = "UPDATE sweeps SET warnings = ? WHERE id = ?"
            connection.execute(statement, (json.dumps(sweep.warnings), sweep.id))
            connection.execute("DELETE FROM points WHERE sweep = ?", (sweep.id,))
            _insert_points(connection, sweep, plan)
            if keeping:
                _insert(connection, *keeping)

    def record(self, sweep_id: str, points: Sequence[PointStatus]) -> None:
        """Record where each point of a sweep stands."""
        with self._database.transaction() as connection:
            connection.executemany(
                "UPDATE points SET state = ?, progress = ?, error = ?"
                " WHERE sweep = ? AND position = ?",
                [(p.state, p.progress, p.error, sweep_id, i) for i, p in enumerate(points)],
            )

    def relabel(self, sweep_id: str, change: Labels) -> None:
        """Set the `name` or the `notes` of a sweep, or both. Its request takes the name too."""
        with self._database.transaction() as connection:
            found = connection.execute("SELECT * FROM sweeps WHERE id = ?", (sweep_id,))
            for sweep in map(_sweep, found.fetchall()):
                for label, seen in change.replacing.model_dump(exclude_unset=True).items():
                    if (seen or "") != (getattr(sweep, label) or ""):
                        raise ConflictError(f"the {label} changed meanwhile; read the sweep again")
                labels = vars(sweep) | change.model_dump(exclude_unset=True)
                request = json.dumps(sweep.request | {"name": labels["name"]})
                connection.execute(
                    "UPDATE sweeps SET name = ?, notes = ?, request = ? WHERE id = ?",
                    (labels["name"], labels["notes"] or "", request, sweep_id),
                )

    def abandon(self, sweep_id: str, error: str) -> None:
        """Fail the points of a sweep that have not ended."""
        is_open = "sweep = ? AND state IN ('queued', 'running')"
        statement = f"UPDATE points SET state = 'failed', error = ? WHERE {is_open}"
        self._database.execute(statement, error, sweep_id)

    def mark_deleted(self, sweep_id: str) -> None:
        """Hide a sweep. Its rows stay until `forget`, so that a crash cannot strand its files."""
        self._database.execute("UPDATE sweeps SET deleted = 1 WHERE id = ?", sweep_id)

    def forget(self, sweep_id: str) -> None:
        """Drop the rows of a deleted sweep whose files are gone."""
        self._database.execute("DELETE FROM sweeps WHERE id = ?", sweep_id)

    def sweep(self, sweep_id: str) -> Sweep:
        """The sweep with this id."""
        rows = self._database.query("SELECT * FROM sweeps WHERE id = ? AND NOT deleted", sweep_id)
        if not rows:
            raise unknown_sweep(sweep_id)
        return _sweep(rows[0])

    def full_id(self, start: str) -> str:
        """The id of the one sweep whose id starts like this."""
        statement = "SELECT id FROM sweeps WHERE id >= ?1 AND id < ?1 || '~' AND NOT deleted"
        ids = [row["id"] for row in self._database.query(statement, start.lower())]
        if not ids:
            raise unknown_sweep(start)
        if len(ids) > 1:
            listed = ", ".join(ids[:_MOST_LISTED]) + ", …" * (len(ids) > _MOST_LISTED)
            message = f"{start!r} starts the ids of {len(ids)} sweeps ({listed}); give more of it"
            raise InvalidError("id", message, within="path")
        return str(ids[0])

    def found(self, search: Search, limit: int, before: int | None) -> list[tuple[int, Sweep]]:
        """The newest sweeps before a cursor that may meet a search, each with its own cursor.

        Its words and states are left to be checked: only the dispatcher knows an active one's.
        """
        states = search.states and {*search.states, "queued", "running"}
        rows = self._database.query(
            "SELECT * FROM sweeps WHERE NOT deleted AND number < ?"
            " AND ? IN ('', owner) AND ? IN ('', ifnull(model, ?))"
            " AND (?5 = '' OR EXISTS (SELECT 1 FROM points WHERE sweep = id AND instr(?5, state)))"
            " ORDER BY number DESC LIMIT ?",
            *(math.inf if before is None else before, search.owner, search.model, UPLOADS),
            *(" ".join(states), limit),
        )
        return [(row["number"], _sweep(row)) for row in rows]

    def unfinished(self) -> list[Sweep]:
        """The sweeps to resume, oldest first."""
        rows = self._database.query(
            "SELECT * FROM sweeps WHERE NOT deleted AND id IN"
            " (SELECT sweep FROM points WHERE state IN ('queued', 'running')) ORDER BY number"
        )
        return [_sweep(row) for row in rows]

    def deleted(self) -> list[str]:
        """The ids of deleted sweeps that may still have files."""
        return [row["id"] for row in self._database.query("SELECT id FROM sweeps WHERE deleted")]

    def statuses(self, sweep_id: str) -> list[PointStatus]:
        """Where the points of a sweep stood when last recorded."""
        columns = "pe, swept, state, progress, error"  # and not the long specification
        return [_status(row) for row in self._points(sweep_id, columns)]

    def plan(self, sweep_id: str) -> Plan:
        """The points of a sweep."""
        if not (rows := self._points(sweep_id)):
            raise unknown_sweep(sweep_id)
        return [(_point(row), _status(row)) for row in rows]

    def at_rest(self, sweep_id: str) -> list[Point]:
        """Only those of its points that are at equilibrium."""
        return [_point(row) for row in self._points(sweep_id, where="pe = 0")]

    def readers(self, series_folder: str, *, besides: str) -> list[Point]:
        """The points that read this series, in every live sweep but one."""
        rows = self._database.query(
            "SELECT DISTINCT specification FROM points JOIN sweeps ON sweep = id"
            " WHERE series_folder = ? AND sweep != ? AND NOT deleted",
            series_folder,
            besides,
        )
        return [_point(row) for row in rows]

    def holdings(self) -> list[tuple[str, str]]:
        """Each owner with each series that their live sweeps read."""
        rows = self._database.query(
            "SELECT DISTINCT owner, series_folder FROM points JOIN sweeps ON sweep = id"
            " WHERE NOT deleted"
        )
        return [(row["owner"], row["series_folder"]) for row in rows]

    def sweeps_by_owner(self) -> dict[str, int]:
        """How many live sweeps each owner has."""
        statement = "SELECT owner, COUNT(*) FROM sweeps WHERE NOT deleted GROUP BY owner"
        return {row[0]: row[1] for row in self._database.query(statement)}

    def charge(self, seconds: Mapping[str, float]) -> None:
        """Add to the time that workers have spent for each user."""
        with self._database.transaction() as connection:
            connection.executemany(
                "INSERT INTO usage (owner, seconds) VALUES (?, ?)"
                " ON CONFLICT (owner) DO UPDATE SET seconds = seconds + excluded.seconds",
                seconds.items(),
            )

    def charged(self) -> dict[str, float]:
        """The seconds that workers have spent for each user."""
        return {row["owner"]: row["seconds"] for row in self._database.query("SELECT * FROM usage")}

    def _points(self, sweep_id: str, columns: str = "*", where: str = "1") -> list[sqlite3.Row]:
        statement = f"SELECT {columns} FROM points WHERE sweep = ? AND {where} ORDER BY position"
        return self._database.query(statement, sweep_id)


def unknown_sweep(sweep_id: str) -> NotFoundError:
    """The refusal for an id that names no sweep, or no longer."""
    return NotFoundError(f"there is no sweep {sweep_id!r}; GET /sweeps lists those that exist")


def _insert(connection: sqlite3.Connection, sweep: Sweep, plan: Plan, **more: Any) -> None:
    row = vars(sweep) | {name: json.dumps(getattr(sweep, name)) for name in _JSON_FIELDS} | more
    _insert_row(connection, "sweeps", row)
    _insert_points(connection, sweep, plan)


def _insert_points(connection: sqlite3.Connection, sweep: Sweep, plan: Plan) -> None:
    for position, (point, now) in enumerate(plan):
        row = vars(now) | {"sweep": sweep.id, "position": position, "swept": json.dumps(now.swept)}
        row |= {"series_folder": point.source.folder, "specification": point.model_dump_json()}
        _insert_row(connection, "points", row)


def _insert_row(connection: sqlite3.Connection, table: str, row: Mapping[str, Any]) -> None:
    values = ", ".join(f":{name}" for name in row)
    connection.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({values})", row)


def _sweep(row: sqlite3.Row) -> Sweep:
    plain = {field.name: row[field.name] for field in fields(Sweep)}
    return Sweep(**plain | {name: _shown(row[name], kind()) for name, kind in _JSON_FIELDS.items()})


def _shown(text: str, otherwise: Any) -> Any:
    """JSON that only describes a sweep, and whose damage must not break the list of all."""
    try:
        return json.loads(text)
    except ValueError:
        return otherwise


def _point(row: sqlite3.Row) -> Point:
    try:
        return Point.model_validate_json(row["specification"])
    except ValueError:
        message = "the catalogue's record of this sweep is damaged; submit it again"
        raise UnreadableError(message) from None


def _status(row: sqlite3.Row) -> PointStatus:
    swept = _shown(row["swept"], {})
    return PointStatus(row["pe"], swept, row["state"], row["progress"], row["error"])
