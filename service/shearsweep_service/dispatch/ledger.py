"""What the workers have done, and for whom."""

import time
from collections import Counter, defaultdict
from contextlib import suppress

from shearsweep_service.dispatch.jobs import Job
from shearsweep_service.refusals import UnwritableError
from shearsweep_service.store.catalogue import Catalogue

_SAVE_SECONDS = 10  # A crash loses at most this much of the record.


class Ledger:
    """The time that each user's tasks have held workers, which outlasts their sweeps.

    Attributes
    ----------
    tasks
        How many have ended since the start, by kind and by whether they succeeded.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self.tasks: Counter[tuple[str, bool]] = Counter()
        self._catalogue = catalogue
        self._unsaved: defaultdict[str, float] = defaultdict(float)
        self._saved_at = time.monotonic()

    def enter(self, job: Job) -> None:
        """Take note of a job that has ended."""
        self.tasks[type(job.task).__name__.lower(), job.future.exception() is None] += 1
        self._unsaved[job.user] += job.seconds

    def seconds(self) -> dict[str, float]:
        """By user."""
        saved = self._catalogue.charged()
        return saved | {user: saved.get(user, 0) + more for user, more in self._unsaved.items()}

    def tick(self) -> None:
        """Save, if it is time to."""
        if time.monotonic() > self._saved_at + _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        """Write to the catalogue, or leave that for later if it cannot be written."""
        self._saved_at = time.monotonic()
        with suppress(UnwritableError):
            if self._unsaved:
                self._catalogue.charge(self._unsaved)
            self._unsaved.clear()
