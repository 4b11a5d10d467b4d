"""A request in a JSON or TOML file, however an editor has saved it."""

import json
import re
import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from shearsweep_service.cli.exits import CommandError

_MAX_BYTES = 4_000_000


def read_request(path: Path) -> dict[str, Any]:
    """The request in a file, or on standard input if the path is "-"."""
    from shearsweep.readers.decoding import decoded  # with pydantic, for which --help never waits

    try:
        request = _parse("".join(decoded([content_of(path)])), path.suffix.lower())
    except OSError as error:
        listed = re.fullmatch(r"[\d.,]+", str(path))  # as in --pe 4 10
        hint = "; join a flag's values with commas and no spaces" if listed else ""
        raise CommandError(f"cannot read the request {path}: {error.strerror}{hint}") from None
    except (ValueError, RecursionError) as error:
        raise CommandError(f"{path}: {error}") from None
    if not isinstance(request, dict) or not request:
        raise CommandError(f'{path} holds no request; the shortest is {{"pe": [4, 10]}}')
    return request


def content_of(path: Path) -> bytes:
    """The bytes of a small file, or of standard input if the path is "-"."""
    if str(path) == "-":
        content = sys.stdin.buffer.read(_MAX_BYTES + 1)
    else:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise ValueError("it is too large to be a request; for a series, see `shearsweep analyze`")
    return content


def _parse(text: str, suffix: str) -> Any:
    is_json = text.lstrip().startswith("{") or suffix == ".json"
    try:
        return json.loads(text, object_pairs_hook=_each_once) if is_json else _from_toml(text)
    except ValueError as error:
        raise ValueError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, times in Counter(name for name, _ in pairs).items():
        if times > 1:
            raise ValueError(f"{name!r} is given {times} times; keep one")
    return dict(pairs)


def _from_toml(text: str) -> Any:
    """Its dates, which JSON lacks, become text."""
    return json.loads(json.dumps(tomllib.loads(text), default=str))
