"""The SQLite file under the catalogue and the tokens: its connection and transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shearsweep_service.refusals import (
    CatalogueBusyError,
    DiskFullError,
    StartupError,
    UnwritableError,
)
from shearsweep_service.store.migrations import migrate_catalogue

_BUSY_MS, _BUSY_AGAIN_MS = 2000, 20
"""The wait for another program's write. It holds up all else, so a lasting lock gets less."""

_FULL = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}


class Database:
    """One connection, which threads take in turn. Other processes may open the file too."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        try:
            self._connection = sqlite3.connect(
                path, timeout=_BUSY_MS / 1000, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise StartupError(f"cannot open the catalogue {path}: {error}") from None
        try:
            self._connection.row_factory = sqlite3.Row
            self._connection.execute("PRAGMA foreign_keys = ON")
            with self.transaction() as connection:
                migrate_catalogue(connection)
            self._connection.execute("PRAGMA journal_mode = WAL")  # readers then block no writer
        except (sqlite3.Error, StartupError, UnwritableError) as error:
            self.close()
            raise StartupError(f"cannot use the catalogue {path}: {error}") from None

    def close(self) -> None:
        """Close the connection."""
        with self._lock:
            self._connection.close()

    def query(self, statement: str, *values: object) -> list[sqlite3.Row]:
        """The rows of one SELECT."""
        with self._lock:
            return self._connection.execute(statement, values).fetchall()

    def execute(self, statement: str, *values: object) -> int:
        """Make one change, in a transaction of its own, and return how many rows it touched."""
        with self.transaction() as connection:
            return connection.execute(statement, values).rowcount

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


def _begin(connection: sqlite3.Connection) -> None:
    try:
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        connection.execute(f"PRAGMA busy_timeout = {_BUSY_AGAIN_MS}")
        raise CatalogueBusyError(
            "another program has locked the catalogue for writing; try again when it has "
            "saved its changes or is closed"
        ) from error
    connection.execute(f"PRAGMA busy_timeout = {_BUSY_MS}")
