"""What an administrator can set. Light to import, since `--help` reads it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

DEFAULT_DATA = Path("shearsweep-data")

NO_CATALOGUE = Path(":memory:")
"""A catalogue that ends with the process."""


def available_cores() -> int:
    """The cores that this process may use, which SLURM or a container's quota may limit."""
    from dask.system import cpu_count  # not at the top, as `--help` would wait for it

    return cpu_count()


def catalogue_path(data: Path, catalogue: Path | None) -> Path:
    """Where the catalogue is: in the data folder, unless it was moved."""
    return catalogue or data / "catalogue.sqlite"


def _limit(default: float, description: str) -> Any:
    return field(default=default, metadata={"description": description})


@dataclass(frozen=True)
class Limits:
    """The most that one request may ask for. Each field is also a flag of `serve`."""

    max_body_bytes: int = _limit(1_000_000, "Size of a JSON request.")
    max_upload_bytes: int = _limit(1_000_000_000, "Size of an upload, also once decompressed.")
    max_upload_files: int = _limit(500, "Files in an upload.")
    max_points: int = _limit(5000, "Points in a sweep.")
    max_particles: int = _limit(100_000, "Particles in a system.")
    max_core_hours: float = _limit(2000.0, "Work in a sweep, in nominal core-hours.")
    max_disk_bytes: int = _limit(200_000_000_000, "Estimated disk use of a sweep or an upload.")
    max_planning_seconds: float = _limit(60.0, "Processor time to plan a sweep, or a dry run.")
    max_queued: int = _limit(200, "Unfinished sweeps of one user.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Where the service keeps its data, where it computes, and whom it answers."""

    data: Path = DEFAULT_DATA
    catalogue: Path | None = None
    move_catalogue: bool = False
    workers: int = field(default_factory=available_cores)
    scheduler: str | None = None
    dashboard_host: str = "127.0.0.1"
    dashboard_port: int | None = 8787
    dashboard_url: str | None = None
    host: str = "127.0.0.1"
    port: int = 8000
    root_path: str = ""
    allowed_hosts: tuple[str, ...] = ()
    allow_network_without_tokens: bool = False
    first_token: str | None = None
    limits: Limits = Limits()
