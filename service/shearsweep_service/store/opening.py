"""Opening a data folder's own catalogue, closed to the other accounts of the machine.

With any other catalogue the folder would come up empty, and without its tokens. It keeps the
catalogue's identity and not only its path, so both can be moved and restored.
"""

import json
import stat
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from shearsweep_service.refusals import StartupError
from shearsweep_service.settings import NO_CATALOGUE, catalogue_path
from shearsweep_service.store.sqlite import Database

_NOTE = "catalogue.json"


def open_catalogue(data: Path, catalogue: Path | None, *, pair: bool = True) -> Database:
    """The folder's own catalogue. With `pair`, a folder that has none takes this one for good."""
    path, note = catalogue_path(data, catalogue), data / _NOTE
    if path == NO_CATALOGUE:
        return Database(path)
    if (noted := _read(note)) is None:
        _check_unpaired(data, path)
    elif not path.exists():
        _refuse(path, note, noted)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(0o600)
        make_private(path)
    except OSError as error:
        raise StartupError(f"cannot open the catalogue {path}: {error}") from None
    database = Database(path)
    ((identity,),) = database.query("SELECT value FROM identity")
    found = {"identity": identity, "path": str(path.resolve())}
    if noted and noted["identity"] != identity:
        database.close()
        _refuse(path, note, noted)
    if pair and noted != found:
        with suppress(OSError):  # On a full disk it must still start, so that room can be made.
            (draft := note.with_suffix(".draft")).write_text(json.dumps(found), encoding="utf-8")
            draft.replace(note)
    return database


def _read(note: Path) -> dict[str, str] | None:
    try:
        noted = json.loads(note.read_bytes())
        return {name: noted[name] for name in ("identity", "path")}
    except FileNotFoundError:
        return None
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise StartupError(f"cannot read {note}: {error}") from None


def _check_unpaired(data: Path, path: Path) -> None:
    """A folder that names no catalogue may still show that this is not its own."""
    if path.resolve() == (inner := catalogue_path(data, None)).resolve():
        return
    if inner.exists():
        mend = f"remove {inner} if it is not in use" if path.exists() else "add --move-catalogue"
        raise StartupError(
            f"{data} has a catalogue of its own, and --catalogue names {path}; "
            f"leave --catalogue out, or {mend}"
        )
    if not path.exists() and any((data / name).exists() for name in ("segments", "recordings")):
        raise StartupError(
            f"{data} holds sweeps, but there is no catalogue at {path}; check --catalogue, or "
            "make an empty file there to begin again with no sweeps and no tokens"
        )


def _refuse(path: Path, note: Path, noted: dict[str, str]) -> NoReturn:
    raise StartupError(
        f"{path} is not the catalogue of {note.parent}, which was last at {noted['path']}; pass "
        f"that as --catalogue. If it is lost, restore it, or remove {note} to take another"
    )


def make_private(path: Path) -> None:
    """Leave a file or folder to its owner, and to its group if that shares it by writing to it."""
    mode = stat.S_IMODE(path.stat().st_mode)
    strangers = stat.S_IRWXO | (0 if mode & stat.S_IWGRP else stat.S_IRWXG)
    if not mode & strangers:
        return
    if mode & stat.S_ISVTX and mode & stat.S_IWOTH:  # as /tmp is
        raise StartupError(f"{path} belongs to every account; pass a folder within it as --data")
    try:
        path.chmod(mode & ~strangers)
    except OSError as error:
        raise StartupError(
            f"other accounts can read {path}, and that cannot be changed ({error.strerror}); "
            f"have its owner run `chmod {mode & ~strangers:o}` on it"
        ) from None
