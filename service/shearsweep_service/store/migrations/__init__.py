"""From what earlier releases stored to today's format. No other code knows an old one.

The catalogue is migrated in one transaction when it is opened. That notes which files are old, and
a service upgrades those when it starts, since only it has the data folder to itself.

The other modules are imported late, as `shearsweep token` should not wait for NumPy and xarray.
"""

import json
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from shearsweep import __version__
from shearsweep_service.refusals import StartupError, UnwritableError

if TYPE_CHECKING:
    from shearsweep_service.store.sqlite import Database

Step = Callable[[sqlite3.Connection], None]


def _rewrite(table: str, column: str, upgrade: str, where: str = "true") -> Step:
    """The step that passes a column's JSON, row by row, through a "module:function" beside us."""

    def step(connection: sqlite3.Connection) -> None:
        rows = connection.execute(f"SELECT rowid, {column} FROM {table} WHERE {where}")
        for number, text in rows.fetchall():
            upgraded = resolve_name(f"{__name__}.{upgrade}")
            # A damaged row stays as it is, and fails only its own sweep.
            with suppress(ValueError, LookupError, TypeError, AttributeError):
                statement = f"UPDATE {table} SET {column} = ? WHERE rowid = ?"
                connection.execute(statement, (upgraded(text), number))

    return step


_HAS_STEPS = "sweep IN (SELECT id FROM sweeps WHERE model IN ('colloid', 'active', 'langevin'))"

MIGRATIONS: tuple[tuple[str | Step, ...], ...] = (
    (
        """CREATE TABLE sweeps (
            number INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            name TEXT,
            owner TEXT NOT NULL,
            created TEXT NOT NULL,
            request TEXT NOT NULL,
            observables TEXT NOT NULL,
            deleted INTEGER NOT NULL DEFAULT 0
        )""",
        """CREATE TABLE points (
            sweep TEXT NOT NULL REFERENCES sweeps (id) ON DELETE CASCADE,
            position INTEGER NOT NULL,
            pe REAL NOT NULL,
            swept TEXT NOT NULL,
            state TEXT NOT NULL,
            progress REAL NOT NULL,
            error TEXT,
            series_folder TEXT NOT NULL,
            specification TEXT NOT NULL,
            PRIMARY KEY (sweep, position)
        )""",
        "CREATE INDEX points_by_series ON points (series_folder)",
        """CREATE TABLE tokens (
            digest TEXT PRIMARY KEY,
            name TEXT NOT NULL,
            admin INTEGER NOT NULL,
            created TEXT NOT NULL,
            revoked INTEGER NOT NULL DEFAULT 0
        )""",
    ),
    (
        "ALTER TABLE sweeps ADD COLUMN model TEXT",
        "ALTER TABLE sweeps ADD COLUMN drive TEXT NOT NULL DEFAULT 'rate'",
        "ALTER TABLE sweeps ADD COLUMN observable TEXT NOT NULL DEFAULT 'stress'",
        "ALTER TABLE sweeps ADD COLUMN warnings TEXT NOT NULL DEFAULT '[]'",
        """UPDATE sweeps SET model = 'colloid', drive = 'Pe'
            WHERE id IN (SELECT sweep FROM points WHERE series_folder LIKE 'segments/%')""",
        _rewrite("points", "specification", "format1:upgraded_point"),
    ),
    ("CREATE TABLE usage (owner TEXT PRIMARY KEY, seconds REAL NOT NULL)",),
    ("ALTER TABLE sweeps ADD COLUMN notes TEXT NOT NULL DEFAULT ''",),
    ("CREATE TABLE identity AS SELECT lower(hex(randomblob(16))) AS value",),
    (
        # Only a point of format 1 has a `former_folder`, where its results were.
        """CREATE TABLE format1_points AS SELECT DISTINCT
                series_folder AS series,
                json_extract(specification, '$.source') AS source,
                json_extract(specification, '$.former_folder') AS results
            FROM points
            WHERE iif(json_valid(specification), results, NULL) IS NOT NULL""",
    ),
    (
        """UPDATE points SET specification = json_remove(
                specification,
                '$.source.ensemble.outline.revision',
                '$.equilibrium.ensemble.outline.revision'
            )
            WHERE json_valid(specification) AND specification LIKE '%"revision"%'""",
        _rewrite("sweeps", "request", "steps:upgraded_request", "model IN ('colloid', 'active')"),
        _rewrite("points", "specification", "steps:upgraded_point", _HAS_STEPS),
    ),
    ("ALTER TABLE sweeps ADD COLUMN asked TEXT NOT NULL DEFAULT '{}'",),
)
"""Entry n takes the catalogue from version n to n + 1. Append to this; never edit it."""


def migrate_catalogue(connection: sqlite3.Connection) -> None:
    """Take a catalogue, or an empty file, to the latest version. The caller holds a transaction."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > len(MIGRATIONS):
        raise StartupError(
            f"it has format version {version}, newer than the {len(MIGRATIONS)} that "
            f"shearsweep {__version__} knows; upgrade shearsweep"
        )
    for reached, steps in enumerate(MIGRATIONS[version:], start=version + 1):
        for step in steps:
            step(connection) if callable(step) else connection.execute(step)
        connection.execute(f"PRAGMA user_version = {reached}")


def migrate_files(database: "Database", data: Path) -> None:
    """Upgrade the files that the catalogue notes as old. What fails waits for the next start."""
    for number, series, source, results in database.query("SELECT rowid, * FROM format1_points"):
        from shearsweep_service.store.migrations.format1 import upgrade_files

        if upgrade_files(data, series, json.loads(source), results):
            with suppress(UnwritableError):
                database.execute("DELETE FROM format1_points WHERE rowid = ?", number)
