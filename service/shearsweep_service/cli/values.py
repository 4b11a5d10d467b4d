"""From the text of a flag to JSON values, by the types that a JSON schema allows."""

import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

ANY_TYPE = frozenset({"null", "boolean", "integer", "number", "object", "string"})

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


def types_of(schema: Mapping[str, Any], definitions: Mapping[str, Any]) -> frozenset[str]:
    """The types that one value of a field may have. Those of a list's items count as its own."""
    if "$ref" in schema:
        return types_of(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if forms := schema.get("anyOf") or schema.get("oneOf"):
        return frozenset().union(*(types_of(form, definitions) for form in forms))
    if schema.get("type") == "array":
        return types_of(schema.get("items", {}), definitions)
    return frozenset([schema["type"]]) if "type" in schema else ANY_TYPE


def columns_of(schema: Mapping[str, Any], definitions: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of the lists in a field's table, if it can be an object that holds only lists."""
    if "$ref" in schema:
        return columns_of(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if forms := schema.get("anyOf") or schema.get("oneOf"):
        return max((columns_of(form, definitions) for form in forms), key=len)
    fields = schema.get("properties", {})
    return tuple(fields) if all(field.get("type") == "array" for field in fields.values()) else ()


def words(text: str) -> Iterator[str]:
    """The parts of a text between those commas that no bracket encloses."""
    depth = start = 0
    for place, character in enumerate(text):
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            yield text[start:place].strip()
            start = place + 1
    yield text[start:].strip()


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
