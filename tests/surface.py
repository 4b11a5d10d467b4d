"""What other people's programs may rely on, as a set of facts that are each one line of text.

Most facts are promises, which a later version has to keep. One with the word "requires" is a
demand, which a later version may drop but not add.
"""

import importlib
import inspect
import json
import re
from unittest.mock import Mock

import click
from pydantic import BaseModel

from shearsweep_service.cli import main
from shearsweep_service.http.app import create_app
from shearsweep_service.settings import Settings

PACKAGES = ["analysis", "colloid", "figures", "langevin", "models", "readers"]
MODULES = [
    "shearsweep",
    *(f"shearsweep.{name}" for name in PACKAGES),
    "shearsweep_worker",
    "shearsweep_service",
    "shearsweep_service.client",
]

# As the docstring of Series says, it is made by its class methods.
INTERNAL = re.compile(
    r"shearsweep\.colloid\.System\."
    r"(is_plain|is_gentle|large|reach|scales|shortest_period|spacing|suitable_dt)$|"
    r"shearsweep\.analysis\.Series"
    r"(\(| requires|\.(batches|integral_from_samples|is_even|longest|work_factor"
    r"|traits|has_stress|drive|features|feature_stride)$)"
)


def exported():
    """Each public name of each public module, with what it names."""
    modules = [importlib.import_module(name) for name in MODULES]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.kind in {p.VAR_POSITIONAL, p.VAR_KEYWORD}:
            yield f"{name}({'*' if p.kind == p.VAR_POSITIONAL else '**'})"
            continue
        if p.kind != p.POSITIONAL_ONLY:
            yield f"{name}({p.name})"
        if p.kind != p.KEYWORD_ONLY:
            yield f"{name}({p.name}) is argument {position + 1}"
        if p.default is p.empty:
            yield f"{name} requires {p.name}"
        else:
            yield f"{name}({p.name}) = {p.default!r}"


def python_facts(name, thing):
    yield name
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        yield from signature(name, thing)
    elif inspect.isclass(thing):
        made_directly = "__init__" in vars(thing) and not getattr(thing, "_is_protocol", False)
        if made_directly or issubclass(thing, BaseModel):
            yield from signature(name, thing)
        bases = [base for base in thing.__mro__ if base.__module__.startswith("shearsweep")]
        for member in {m for base in bases for m in (*vars(base), *inspect.get_annotations(base))}:
            if not member.startswith(("_", "model_")):
                value = getattr(thing, member, None)
                yield from python_facts(f"{name}.{member}", value if callable(value) else None)


def command_facts(name, command):
    yield name
    for parameter in command.get_params(click.Context(command)):
        if "--help" in parameter.opts:  # click caches it, spelled as the first context had it
            continue
        for flag in parameter.opts:
            yield f"{name} {flag}"
        if parameter.required:
            yield f"{name} requires {parameter.opts[0]}"
        if parameter.envvar:
            yield f"{name} reads {parameter.envvar}"
    if isinstance(command, click.Group):
        for word, subcommand in command.commands.items():
            yield from command_facts(f"{name} {word}", subcommand)


def value_facts(name, schema):
    """The types and the choices that a JSON schema allows."""
    for form in (*schema.get("anyOf", []), *schema.get("oneOf", [])):
        yield from value_facts(name, form)
    if "items" in schema:
        yield from value_facts(f"{name}[]", schema["items"])
    elif choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
        yield from (f"{name} may be {choice!r}" for choice in choices)
    elif "$ref" in schema:
        yield f"{name} may be a {schema['$ref'].rpartition('/')[2]}"
    elif schema.get("type", "null") != "null":
        yield f"{name} may be any {schema['type']}"


def input_facts(owner, field, name, schema, *, required):
    yield name
    yield from value_facts(name, schema)
    if required:
        yield f"{owner} requires {field}"
    if not isinstance(schema.get("default"), dict | None):  # an object's fields have their own
        yield f"{name} = {schema['default']!r}"


def route_facts(route, operation):
    yield route
    yield from (f"{route} answers {code}" for code in operation["responses"] if code < "3")
    for p in operation.get("parameters", []):
        name = f"{route} {p['name']}"
        yield from input_facts(route, p["name"], name, p["schema"], required=p["required"])


def schemas_in(part, schemas):
    """The names of the schemas that part of an OpenAPI document refers to, at any depth."""
    found, pending = set(), [part]
    while pending:
        names = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(pending.pop())))
        pending += [schemas[name] for name in names - found]
        found |= names
    return found


def http_facts(document):
    schemas, bodies = document["components"]["schemas"], []
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield from route_facts(f"{method.upper()} {path}", operation)
            bodies.append(operation.get("requestBody"))
    sent = schemas_in(bodies, schemas)
    for model, schema in schemas.items():
        owner = f"JSON {model}"
        yield owner
        for field, form in schema.get("properties", {}).items():
            name, required = f"{owner}.{field}", field in schema.get("required", [])
            if model in sent:
                yield from input_facts(owner, field, name, form, required=required)
            else:
                yield name
                yield from [f"{name} is always there"] * required


def present():
    """The facts of this version."""
    facts = {
        *command_facts("$ shearsweep", main),
        *http_facts(create_app(Mock(settings=Settings())).openapi()),
    }
    for name, thing in exported().items():
        facts.update(python_facts(name, thing))
    return {fact for fact in facts if not INTERNAL.match(fact)}


def is_widened(fact, now):
    """Whether a value that `fact` allows is now covered by a wider type."""
    name, _, value = fact.partition(" may be ")
    wider = "any string" if value.startswith("'") else "any number" * (value == "any integer")
    return f"{name} may be {wider}" in now


def breaks(then, now):
    """The promises of `then` that are gone, and the new demands on what existed then."""
    gone = {fact for fact in then - now if " requires " not in fact and not is_widened(fact, now)}
    demands = {fact for fact in now - then if " requires " in fact}
    return sorted(gone | {fact for fact in demands if fact.partition(" requires ")[0] in then})


def additions(then, now):
    """The names that are new. A wider type, another choice or a default is none."""
    return sorted(f for f in now - then if not re.search(" (may be|requires|is|=) ", f))
