"""The service's part in the data folder: claiming it, upgrading it, and counting who uses it."""

import logging
import os
import re
import shutil
import sqlite3
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from shearsweep_service.refusals import StartupError
from shearsweep_service.settings import Settings, catalogue_path
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.store.migrations import migrate_files
from shearsweep_service.store.opening import make_private, open_catalogue
from shearsweep_service.sweeps.status import SweepStatus
from shearsweep_worker.storage.files import DataFolder, sync_names

_OUR_SCRATCH = re.compile(r"(beacon-)?[0-9a-f]{32}|upload-\w{8}")

logger = logging.getLogger("shearsweep")


@contextmanager
def claim(folder: DataFolder) -> Iterator[str]:
    """Hold the folder against other services, and yield the path of a beacon for the workers.

    The operating system drops the lock with the process, so a crash leaves none behind.
    """
    lock = FileLock(folder.root / "service.lock", thread_local=False)
    beacon = folder.scratch / f"beacon-{uuid.uuid4().hex}"
    try:
        folder.root.mkdir(parents=True, exist_ok=True)
        make_private(folder.root)
        lock.acquire(blocking=False)
        folder.scratch.mkdir(exist_ok=True)
        _clear_leftovers(folder.scratch)
        beacon.touch()
    except Timeout:
        raise StartupError(
            f"another shearsweep is using the data folder {folder.root}; "
            "stop it, or pass another --data"
        ) from None
    except OSError as error:
        lock.release()
        raise StartupError(f"cannot use the data folder {folder.root}: {error}") from None
    try:
        yield beacon.relative_to(folder.root).as_posix()
    finally:
        beacon.unlink(missing_ok=True)
        lock.release()


def _clear_leftovers(scratch: Path) -> None:
    """Remove only what we left: with `--data ~`, this is a folder of the user's own."""
    for entry in scratch.iterdir():
        if _OUR_SCRATCH.fullmatch(entry.name):
            with suppress(OSError):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()


def upgrade_folder(settings: Settings) -> None:
    """Move the catalogue if that is asked, and bring it and the files to today's format."""
    with claim(DataFolder(settings.data.resolve())):
        if settings.move_catalogue and settings.catalogue:
            _move_catalogue(catalogue_path(settings.data, None), settings.catalogue)
        with closing(open_catalogue(settings.data, settings.catalogue)) as database:
            migrate_files(database, settings.data)


def _move_catalogue(old: Path, new: Path) -> None:
    if new.exists() or not old.exists():
        return
    draft = new.with_name(f"{new.name}.draft")
    try:
        new.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(0o600)
        with closing(sqlite3.connect(old)) as source, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
        draft.rename(new)
        sync_names(new.parent)
        old.unlink()
    except (OSError, sqlite3.Error) as error:
        raise StartupError(f"cannot move the catalogue to {new}: {error}") from None
    logger.info("The catalogue was moved from %s to %s", old, new)


@dataclass(frozen=True)
class Usage:
    """One user's part: in all, and now. `disk_bytes` is None if it was not measured."""

    owner: str
    sweeps: int
    core_hours: float
    disk_bytes: int | None
    workers: int
    unfinished: Sequence[SweepStatus]


def disk_by_owner(folder: DataFolder, catalogue: Catalogue) -> Counter[str]:
    """Bytes. A series that several users' sweeps read is split evenly between them."""
    holdings = catalogue.holdings()
    holders = Counter(series for _, series in holdings)
    sizes = {
        series: _size(folder.root / series) + _size(folder.root / "results" / Path(series).name)
        for series in holders
    }
    disk: Counter[str] = Counter()
    for owner, series in holdings:
        disk[owner] += sizes[series] // holders[series]
    return disk


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_size
    return total
