"""What the client returns, besides datasets."""

from collections import Counter
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeVar

T = TypeVar("T", "Sweep", "Estimate")


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A sweep as it stood when the service was asked. `Client.status` gives a newer one.

    It has the fields of ``GET /sweeps/{id}``, which the service's /docs describe. From
    `Client.list`, `points` is empty for a sweep of over 100.

    Examples
    --------
    >>> sweep = client.wait(client.submit(model="langevin", pe=1, duration=2000), progress=False)
    >>> sweep.summary
    'done, 2 of 2 points finished'
    """

    id: str
    name: str | None
    owner: str
    created: str = field(repr=False)
    state: Literal["queued", "running", "done", "failed", "cancelled"]
    progress: float
    eta_seconds: float | None
    error: str | None
    request: dict[str, Any] = field(repr=False)
    observables: list[str] = field(repr=False)
    points: list[dict[str, Any]] = field(repr=False)
    links: dict[str, str] = field(repr=False)
    model: str | None = None
    drive: str = field(default="Pe", repr=False)
    observable: str = field(default="stress", repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    notes: str = field(default="", repr=False)
    parameters: dict[str, str] = field(default_factory=dict, repr=False)
    asked: dict[str, Any] = field(default_factory=dict, repr=False)
    precision_met: bool | None = field(default=None, repr=False)
    has_results: bool = field(default=False, repr=False)
    point_counts: dict[str, int] = field(default_factory=dict, repr=False)

    @property
    def ended(self) -> bool:
        """Whether it is done, has failed or was cancelled."""
        return self.state not in {"queued", "running"}

    @property
    def summary(self) -> str:
        """Where it stands, in a few words."""
        counts = Counter(self.point_counts or [point["state"] for point in self.points])
        words = f"{self.state}, {counts['done']} of {counts.total()} points finished"
        return f"{words}; {self.error}" if self.error and not self.ended else words


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What a sweep would cost, after reusing what the service has stored.

    `steps` are summed over replicas, and `eta_seconds` is None while there is no worker.

    Examples
    --------
    >>> estimate = client.estimate(pe=[4, 10], duration=120_000)
    >>> len(estimate.points), estimate.disk_bytes > 1e8
    (3, True)
    """

    points: list[dict[str, Any]] = field(repr=False)
    steps: int
    eta_seconds: float | None
    disk_bytes: int


@dataclass(frozen=True)
class Picture:
    """The content of an image file. A notebook shows it, unless it is a PDF.

    Examples
    --------
    >>> sweep = client.wait(client.submit(model="langevin", pe=1, duration=2000), progress=False)
    >>> picture = client.figure(sweep, "distributions", format="pdf")
    >>> picture.save("distributions.pdf")
    >>> picture.content[:4]
    b'%PDF'
    """

    content: bytes = field(repr=False)
    format: str

    def save(self, path: str | PathLike[str]) -> None:
        """Write the image file. A suffix that promises another format is refused."""
        suffix = Path(path).suffix.lower()
        if suffix and suffix != f".{self.format}":
            raise ValueError(
                f"this picture is a {self.format}, not a {suffix[1:]}; "
                "choose png, svg or pdf with figure(..., format=...)"
            )
        Path(path).expanduser().write_bytes(self.content)

    def _repr_png_(self) -> bytes | None:
        return self.content if self.format == "png" else None

    def _repr_svg_(self) -> str | None:
        return self.content.decode() if self.format == "svg" else None


def parsed(kind: type[T], reply: dict[str, Any]) -> T:
    """A JSON reply as its class. The service may be of an earlier or a later version."""
    return kind(**{known.name: reply[known.name] for known in fields(kind) if known.name in reply})
