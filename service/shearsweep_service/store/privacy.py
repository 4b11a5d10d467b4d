"""Closing the data folder and the catalogue to the other accounts of a machine."""

import stat
from pathlib import Path

from shearsweep_service.refusals import StartupError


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
