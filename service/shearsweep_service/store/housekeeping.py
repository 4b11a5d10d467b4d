"""The service's part in the data folder: claiming it, freeing files, and counting who uses it."""

import logging
import os
import re
import shutil
import sqlite3
import uuid
from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from shearsweep_service.refusals import NotFoundError, StartupError, UnreadableError
from shearsweep_service.settings import Settings, catalogue_path
from shearsweep_service.store.catalogue import Catalogue
from shearsweep_service.store.migrations import migrate_files
from shearsweep_service.store.opening import make_private, open_catalogue
from shearsweep_service.sweeps.status import SweepStatus
from shearsweep_worker.storage.addresses import Point, Simulated
from shearsweep_worker.storage.files import DataFolder, cannot_write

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


def move_catalogue(settings: Settings) -> None:
    """Move the data folder's catalogue to a `--catalogue` that does not exist yet."""
    old, new = catalogue_path(settings.data, None), settings.catalogue
    if new is None or new.exists() or not old.exists():
        return
    draft = new.with_name(f"{new.name}.draft")
    with claim(DataFolder(settings.data)):
        try:
            new.parent.mkdir(parents=True, exist_ok=True)
            draft.touch(0o600)
            with closing(sqlite3.connect(old)) as source, closing(sqlite3.connect(draft)) as copy:
                source.backup(copy)
            draft.rename(new)
            os.sync()
            old.unlink()
        except (OSError, sqlite3.Error) as error:
            raise StartupError(f"cannot move the catalogue to {new}: {error}") from None
    logger.info("The catalogue was moved from %s to %s", old, new)


def upgrade_folder(settings: Settings) -> None:
    """Bring a data folder and its catalogue to today's format, if an earlier release wrote them."""
    with (
        claim(DataFolder(settings.data.resolve())),
        closing(open_catalogue(settings.data, settings.catalogue)) as database,
    ):
        migrate_files(database, settings.data)


def free_files(
    folder: DataFolder,
    catalogue: Catalogue,
    sweep_id: str,
    alone: Callable[[], AbstractContextManager[None]],
    series: Container[str] | None = None,
) -> None:
    """Remove the files of a sweep that no other sweep needs, each point's within `alone()`.

    With `series`, only the points whose series have these names are looked at.
    """
    # Where a record is damaged, nobody can tell what is needed.
    with suppress(UnreadableError, NotFoundError):
        for point, _ in catalogue.plan(sweep_id):
            if series is not None and point.source.name not in series:
                continue
            with alone():
                others = catalogue.readers(point.source.folder, besides=sweep_id)
                _free_point(folder, point, others)


def _free_point(folder: DataFolder, point: Point, others: Sequence[Point]) -> None:
    results = (folder.root / point.folder).parent  # of any part of this series, in any round
    needed = {folder.root / other.folder for other in others}
    unneeded = [path for path in results.glob("*") if path not in needed]
    if others:
        _trim(folder.root / point.source.folder, others)
    else:
        unneeded += [results, folder.root / point.source.folder]
    for path in unneeded:
        _remove(path)


def _remove(path: Path) -> None:
    """Raise if files must stay. A task that is still writing there is no such reason."""
    shutil.rmtree(path, ignore_errors=True)
    try:
        shutil.rmtree(path)
    except OSError as error:
        if cannot_write(error):
            raise


def _trim(series: Path, readers: Sequence[Point]) -> None:
    sources = [point.source for point in readers if isinstance(point.source, Simulated)]
    for batch in series.glob("[0-9]*"):
        needed = max((s.segments for s in sources if int(batch.name) < s.batches), default=0)
        # A chain must end at a checkpoint, as another type of CPU could not find its state again.
        ends = (_index(state) + 1 for state in batch.glob("*.state.nc"))
        kept = needed and min((end for end in ends if end >= needed), default=needed)
        for file in batch.glob("[0-9]*.nc"):
            if _index(file) >= kept:
                file.unlink(missing_ok=True)
        with suppress(OSError):
            batch.rmdir()  # only if that emptied it


def _index(file: Path) -> int:
    return int(file.name.partition(".")[0])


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
