"""Who may use the service. Tokens are 256 random bits, so a plain SHA-256 is safe to store."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime

from shearsweep_service.store.sqlite import Database


@dataclass(frozen=True)
class User:
    """The holder of a token. The one who `is_first` inherits the sweeps from before any token."""

    name: str
    admin: bool
    is_first: bool = False

    @property
    def owners(self) -> list[str]:
        """The owners whose sweeps count as theirs."""
        return [self.name, LOCAL_USER.name] if self.is_first else [self.name]

    def may_change(self, owner: str) -> bool:
        """Whether they may change a sweep."""
        return self.admin or owner in self.owners


LOCAL_USER = User("local", admin=True)
"""Whoever is let in while the service has no tokens."""


def check_name(name: str) -> None:
    """Raise a ValueError unless a token can have this name."""
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
        raise ValueError(f"{name!r} cannot be a name; use up to 64 letters, digits or . _ @ -")
    if name.casefold() == LOCAL_USER.name:
        raise ValueError(f"{name!r} owns the sweeps from before the first token; use another name")


class Tokens:
    """The tokens in a catalogue. Nothing is cached, so a change takes effect at once."""

    def __init__(self, database: Database) -> None:
        self._database = database

    @property
    def required(self) -> bool:
        """Whether a token was ever made. Revoked ones count, so the service never falls open."""
        return bool(self._database.query("SELECT 1 FROM tokens LIMIT 1"))

    def add(self, name: str, *, admin: bool = False) -> str:
        """Make a token. This is the only time that it can be seen."""
        check_name(name)
        token = f"shearsweep_{secrets.token_urlsafe(32)}"
        with self._database.transaction() as connection:
            live = connection.execute(
                "SELECT 1 FROM tokens WHERE name = ? AND NOT revoked", (name,)
            )
            if live.fetchall():
                raise ValueError(f"{name} has a token already; revoke it first")
            connection.execute(
                "INSERT INTO tokens (digest, name, admin, created) VALUES (?, ?, ?, ?)",
                (_digest(token), name, admin, datetime.now(UTC).isoformat(timespec="seconds")),
            )
        return token

    def revoke(self, name: str) -> None:
        """End a user's access. Their sweeps stay, and a new token of that name owns them."""
        statement = "UPDATE tokens SET revoked = 1 WHERE name = ? AND NOT revoked"
        if not self._database.execute(statement, name):
            raise ValueError(f"{name} has no token; `shearsweep token list` shows who has")

    def holders(self) -> list[tuple[User, str]]:
        """The users who have a token, each with the time that it was made."""
        rows = self._database.query("SELECT * FROM tokens WHERE NOT revoked ORDER BY name")
        return [(User(row["name"], bool(row["admin"])), row["created"]) for row in rows]

    def user(self, token: str) -> User | None:
        """The holder of a token, or None if it is unknown or revoked."""
        rows = self._database.query(
            "SELECT name, admin, name = (SELECT name FROM tokens ORDER BY created, rowid LIMIT 1)"
            " FROM tokens WHERE digest = ? AND NOT revoked",
            _digest(token),
        )
        return next((User(name, bool(admin), bool(first)) for name, admin, first in rows), None)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
