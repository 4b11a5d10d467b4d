"""The SQLite file under the catalogue and the tokens: its schema, version and transactions."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from shearsweep import __version__
from shearsweep_service.refusals import (
    CatalogueBusyError,
    DiskFullError,
    StartupError,
    UnwritableError,
)
from shearsweep_service.settings import NO_CATALOGUE
from shearsweep_service.store import format1
from shearsweep_service.store.privacy import make_private

_PATIENCE_MS, _PATIENCE_AGAIN_MS = 2000, 20
"""For another program's write. All else waits meanwhile, so a lock that lasts is tried briefly."""

_FULL = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}

MIGRATIONS: tuple[tuple[str | Callable[[sqlite3.Connection], None], ...], ...] = (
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
        format1.migrate_points,
    ),
    ("CREATE TABLE usage (owner TEXT PRIMARY KEY, seconds REAL NOT NULL)",),
    ("ALTER TABLE sweeps ADD COLUMN notes TEXT NOT NULL DEFAULT ''",),
    ("CREATE TABLE identity AS SELECT lower(hex(randomblob(16))) AS value",),
)
"""Entry n takes the file from format version n to n + 1. Append to this; never edit it."""


class Database:
    """One connection, which threads take in turn. Other processes may open the file too."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        try:
            if path != NO_CATALOGUE:
                path.parent.mkdir(parents=True, exist_ok=True)
                if not path.exists():
                    path.touch(0o600)
                make_private(path)
            self._connection = sqlite3.connect(
                path, timeout=_PATIENCE_MS / 1000, isolation_level=None, check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            raise StartupError(f"cannot open the catalogue {path}: {error}") from None
        try:
            self._connection.row_factory = sqlite3.Row
            self._connection.execute("PRAGMA foreign_keys = ON")
            # SQLite's own lower() and LIKE know the case of ASCII letters alone.
            self._connection.create_function("casefold", 1, str.casefold, deterministic=True)
            self._migrate()
            self._connection.execute("PRAGMA journal_mode = WAL")  # readers then block no writer
        except (sqlite3.Error, StartupError, UnwritableError) as error:
            self.close()
            raise StartupError(f"cannot use the catalogue {path}: {error}") from None

    @property
    def identity(self) -> str:
        """What tells this catalogue and its copies from every other."""
        return str(self.query("SELECT value FROM identity")[0]["value"])

    def close(self) -> None:
        """Close the connection."""
        with self._lock:
            self._connection.close()

    def query(self, statement: str, *values: object) -> list[sqlite3.Row]:
        """The rows of one SELECT."""
        with self._lock:
            return self._connection.execute(statement, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Changes that reach the disk together before the block ends, or not at all."""
        try:
            with self._lock, self._connection as connection:
                _begin(connection)
                yield connection
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode in _FULL:
                raise DiskFullError(
                    "the disk that holds the catalogue is full; free some space and try again"
                ) from error
            if error.sqlite_errorcode & 0xFF in {sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN}:
                raise DiskFullError(
                    "the catalogue's folder is read-only; try again when it is not"
                ) from error
            raise

    def _migrate(self) -> None:
        with self.transaction() as connection:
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


def _begin(connection: sqlite3.Connection) -> None:
    try:
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        connection.execute(f"PRAGMA busy_timeout = {_PATIENCE_AGAIN_MS}")
        raise CatalogueBusyError(
            "another program has locked the catalogue for writing; try again when it has "
            "saved its changes or is closed"
        ) from error
    connection.execute(f"PRAGMA busy_timeout = {_PATIENCE_MS}")
