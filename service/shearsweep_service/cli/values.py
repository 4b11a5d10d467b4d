"""From the text of a flag to JSON values, by the types that a JSON schema allows."""

import json
import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from shearsweep_service.cli.request_file import content_of
from shearsweep_service.terminal import spelled

Schema = Mapping[str, Any]

_FILE_NAME = re.compile(r".*\w\.(?:txt|dat|csv|tsv|tab|table|xvg)", re.IGNORECASE)
_DASHED = re.compile(r"(-?[\d.]*\d)(?:[-–]|\.\.+)(-?[\d.]+)")
_ANY_TYPE = frozenset({"null", "boolean", "integer", "number", "object", "string"})
_WORDS: dict[str, dict[str, bool | None]] = {
    "null": {"null": None, "none": None},
    "boolean": {"true": True, "false": False},
}
_NAMES = {
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "object": "a JSON object",
}


@dataclass(frozen=True)
class Field:
    """What a flag may give: the JSON types of one value, and the columns of its table if any."""

    types: frozenset[str] = _ANY_TYPE
    columns: tuple[str, ...] = ()
    help: str = ""

    @classmethod
    def of(cls, schema: Schema, definitions: Schema) -> Self:
        """That of a JSON schema. A table is an object that holds only lists."""
        forms = list(_forms(schema, definitions))
        is_typed = all("type" in form for form in forms)
        types = frozenset(form["type"] for form in forms) if is_typed else _ANY_TYPE
        objects = (form.get("properties", {}) for form in forms)
        tables = [each for each in objects if all(x.get("type") == "array" for x in each.values())]
        return cls(types, tuple(max(tables, key=len, default=())), _help(schema))

    def read(self, word: str) -> Any:
        """The value that a word stands for."""
        if self.columns and names_a_file(word):
            return read_table(word, self.columns)
        return value_of(word, self.types)

    def with_nulls(self, value: Any) -> Any:
        """TOML has no null, so a file may spell it as text wherever that means nothing else."""
        if isinstance(value, list):
            return [self.with_nulls(item) for item in value]
        spellings = {"null"} if "string" in self.types else {"null", "none"}
        return None if "null" in self.types and str(value).lower() in spellings else value


def _forms(schema: Schema, definitions: Schema) -> Iterator[Schema]:
    """The forms that one value of a field may take. Those of a list's items count as its own."""
    if "$ref" in schema:
        yield from _forms(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    elif choices := schema.get("anyOf") or schema.get("oneOf"):
        for choice in choices:
            yield from _forms(choice, definitions)
    elif schema.get("type") == "array":
        yield from _forms(schema.get("items", {}), definitions)
    else:
        yield schema


def _help(schema: Schema) -> str:
    text = str(schema.get("description", ""))
    if choices := schema.get("items", {}).get("enum"):
        text += f" Any of {', '.join(choices)}."
    # The default is only shown: a flag that is left out must not override the file.
    default = schema.get("default")
    return text if default in (None, []) else f"{text}  [default: {spelled(default)}]"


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


def words(text: str) -> Iterator[str]:
    """The parts of a text between those commas that no bracket encloses."""
    depth = start = 0
    for place, character in enumerate(text):
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0 and not _is_in_formula(text[start:place], text[place:]):
            yield text[start:place].strip()
            start = place + 1
    yield text[start:].strip()


def _is_in_formula(before: str, after: str) -> bool:
    """Whether a comma stands between the constants of a formula, as in "a/r^n; a=2, n=6"."""
    return ";" in before and bool(re.match(r",\s*\w+\s*=", after))


def value_of(word: str, types: Collection[str]) -> Any:
    """The first reading of a word that has one of these types. Text comes last."""
    for kind, meanings in _WORDS.items():
        if kind in types and word.lower() in meanings:
            return meanings[word.lower()]
    whole: Callable[[str], float] = int if "number" in types else whole_number
    for kind, number in (("integer", whole), ("number", float)):
        if kind in types:
            with suppress(ValueError):
                return number(word.replace("−", "-"))
    if "object" in types and word.startswith("{"):
        try:
            return json.loads(word)
        except ValueError as error:
            raise ValueError(f"{word!r} is not valid JSON: {error}") from None
    if "string" in types:
        return word
    raise ValueError(f"{word!r} is not {' or '.join(_NAMES[t] for t in _NAMES if t in types)}")


def whole_number(word: str | int) -> int:
    """The integer that a word stands for, also if it is written 16.0 or 1e3."""
    try:
        return int(word)
    except ValueError:
        with suppress(ValueError):
            if (value := float(word)).is_integer() and abs(value) <= 2**53:
                return int(value)
    raise ValueError(f"{word!r} is not a whole number")


def rate_of(word: str) -> Any:
    """A number, or the range for START:STOP, START:STOP:STEP or log:START:STOP:COUNT."""
    match word.split(":"):
        case ["log", start, stop, count]:
            ends = {"start": value_of(start, ["number"]), "stop": value_of(stop, ["number"])}
            return ends | {"count": whole_number(count), "log": True}
        case ["log", *_]:
            raise ValueError(f"{word!r} is not a log range; write log:START:STOP:COUNT")
    if dashed := _DASHED.fullmatch(word):
        raise ValueError(f"{word!r} is not a number; for a range write {dashed[1]}:{dashed[2]}")
    numbers = [value_of(part, ["number"]) for part in word.split(":")]
    if len(numbers) > 3:
        raise ValueError(f"{word!r} is not a range; write START:STOP or START:STOP:STEP")
    return (
        dict(zip(("start", "stop", "step"), numbers, strict=False)) if numbers[1:] else numbers[0]
    )


def target_of(word: str) -> tuple[str, float]:
    """A field and its relative error, from FIELD=ERROR. An error alone is that of order 2."""
    field, _, error = word.rpartition("=")
    number = value_of(error.strip().removesuffix("%"), ["number"])
    if error.endswith("%") or 1 <= number < math.inf:
        raise ValueError(f"the error is a fraction; for {number:g}%, write {number / 100:g}")
    return field.strip() or "peak_order2", number
