"""A parameter that is a table, from a text file with a column for each of its lists."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from shearsweep_service.cli.request_file import content_of

_FILE_NAME = re.compile(r".*\w\.(?:txt|dat|csv|tsv|tab|table|xvg)", re.IGNORECASE)


def names_a_file(word: str) -> bool:
    """Whether a flag's value is a path: it starts with @, or has a table's or a file's suffix."""
    # Path.is_file would raise for a formula that is too long for a path.
    exists = "." in word and os.path.isfile(word)  # noqa: PTH113
    return word.startswith("@") or exists or bool(_FILE_NAME.fullmatch(word))


def read_table(word: str, columns: Sequence[str]) -> dict[str, list[float]]:
    """The columns of a file, or a ValueError that names the line."""
    from shearsweep.readers import tables  # with NumPy, for which --help should not wait

    path = Path(word.removeprefix("@"))
    try:
        return tables.read_table(content_of(path), columns, str(path)).columns
    except OSError as error:
        raise ValueError(f"cannot read the table {path}: {error.strerror}") from None
