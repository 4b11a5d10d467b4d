"""A sweep request from flags, on top of a file. It is checked by whoever runs it.

The flags are made from the JSON schema of the chosen model's request, when a command is parsed.
"""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from shearsweep.dimensions import LIMITS
from shearsweep_service.cli.exits import CommandError
from shearsweep_service.cli.options import flag_for
from shearsweep_service.cli.printing import remark
from shearsweep_service.cli.request_file import read_request
from shearsweep_service.cli.values import Field, rate_of, target_of, whole_number, words

_FLAGS = "shearsweep.request_flags"
_SYSTEM = "system_"
_OF_CYCLES = {"waveform", "period"}
_FILE = click.Argument(["request_file"], required=False, type=click.Path(path_type=Path))


class RequestCommand(click.Command):
    """A command that takes a request, and receives it as the JSON body `request`.

    If it repeats a file of results unchanged, the context's `obj` is that `Original`.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Make the flags of the model that the arguments name, and then parse them."""
        own = {spelling for flag in super().get_params(ctx) for spelling in flag.opts}
        ctx.meta[_FLAGS] = [_FILE, *_flags(args, own)]
        rest = super().parse_args(ctx, args)
        values = {flag.name: ctx.params.pop(flag.name) for flag in ctx.meta[_FLAGS]}
        typed = {name: value for name, value in values.items() if _is_typed(ctx, name)}
        path = typed.pop("request_file", None)
        if path and path.suffix.lower() in {".nc", ".nc4"}:
            stated = _repeated(ctx, path, is_changed=bool(typed))
        else:
            stated = read_request(path) if path else {}
        ctx.params["request"] = _request(stated, typed)
        return rest

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        """The request's file and flags, and then the command's own."""
        return [*ctx.meta.get(_FLAGS, []), *super().get_params(ctx)]


def _is_typed(ctx: click.Context, name: str) -> bool:
    return ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE


def _repeated(ctx: click.Context, path: Path, *, is_changed: bool) -> dict[str, Any]:
    """The request in a file of results. Flags that are not typed take the file's values."""
    from shearsweep_service.cli.stored import Original

    original = Original.at(path)
    for name, value in (original.flags | {"out": Path(f"{path.stem}-again.nc")}).items():
        if name in ctx.params and not _is_typed(ctx, name):
            ctx.params[name] = value
    for doubt in original.doubts():
        remark(f"Warning: {doubt}")
    if not (is_changed or any(_is_typed(ctx, name) for name in ("window", *LIMITS))):
        ctx.obj = original
    return original.to_send(is_changed=is_changed)


def _flags(args: Sequence[str], own: set[str]) -> list[click.Option]:
    model = ""
    for before, word in zip(["", *args], args, strict=False):
        if before == "--model" or word.startswith("--model="):
            model = word.removeprefix("--model=")
    general, system = _fields(model)
    # A model with a parameter of either name takes only steady drives, and keeps its flag.
    general = {name: x for name, x in general.items() if name not in _OF_CYCLES & system.keys()}
    taken = own | set(map(flag_for, general))
    known = taken | set(map(flag_for, system))
    system = system | dict(_other_fields(args, known, is_installed=bool(system)))
    taken |= {"--" + w.removeprefix("--system-").split("=")[0] for w in args if "--system-" in w}
    return [
        *(_general_flag(name, field) for name, field in general.items()),
        *(_system_flag(name, field, taken) for name, field in system.items()),
    ]


@functools.cache
def _fields(model: str) -> tuple[dict[str, Field], dict[str, Field]]:
    """Those of a model's request, and of its system. With no name, it is the default model."""
    from shearsweep.models import ModelError, registry
    from shearsweep_service.sweeps.request import SweepRequest, request_class

    try:
        schema = request_class(model or registry.DEFAULT).model_json_schema()
    except ModelError:  # The service may have it. It gets the fields that all models share.
        schema = SweepRequest.model_json_schema()
    definitions, system = schema["$defs"], schema["properties"].pop("system")
    grid = definitions[(system.get("oneOf") or system["anyOf"])[0]["$ref"].rpartition("/")[2]]
    return (
        {name: Field.of(each, definitions) for name, each in schema["properties"].items()},
        {name: Field.of(each, definitions) for name, each in grid["properties"].items()},
    )


def _other_fields(
    args: Sequence[str], known: set[str], *, is_installed: bool
) -> Iterator[tuple[str, Field]]:
    """Fields for the other flags: the model may be named in the file, or be the service's alone."""
    from shearsweep.models import installed

    for word in args:
        if (flag := re.match(r"--[A-Za-z][\w-]*(?==|$)", word)) and flag[0] not in known:
            name = flag[0].removeprefix("--").removeprefix("system-").replace("-", "_")
            if not is_installed:
                yield name, Field()
            elif owners := [system for _, system in map(_fields, installed()) if name in system]:
                yield name, owners[0][name]


def _general_flag(name: str, field: Field) -> click.Option:
    spelling, text = [flag_for(name)], field.help
    match name:
        case "model":
            text = text.replace("`GET /models`", "`shearsweep models`")
            return click.Option(spelling, help=f"{text} With --help, it shows the model's flags.")
        case "pe":
            text += " As in 4,10,19 or 0:19:0.5, or log:0.1:100:13 for 13 log-spaced values."
            return _many(spelling, rate_of, _rates, "RATES", text)
        case "period":
            text += " As in 2 or 0.5,2,8, or a range as for --pe."
            return _many(spelling, rate_of, _rates, "PERIODS", text)
        case "observables":
            return _many(spelling, str, list, "NAME,...", text)
        case "precision":
            text += " mean_best is the best mean. A number alone is for peak_order2."
            return _many(spelling, target_of, dict, "FIELD=ERROR,...", text)
    if "integer" in field.types:
        return click.Option(spelling, type=whole_number, metavar="INTEGER", help=text)
    return click.Option(spelling, type=float if "number" in field.types else str, help=text)


def _system_flag(name: str, field: Field, taken: set[str]) -> click.Option:
    """--NAME, or --system-NAME where the command has another use for that."""
    spelling = flag_for(_SYSTEM + name if flag_for(name) in taken else name)
    columns = " and ".join(field.columns)
    text = field.help + f" A table is @FILE, with the columns {columns}." * bool(columns)
    return _many([spelling, _SYSTEM + name], field.read, _one_or_all, "X,...", text)


def _many(
    names: list[str],
    read: Callable[[str], Any],
    gather: Callable[[list[Any]], Any],
    metavar: str,
    text: str,
) -> click.Option:
    """A flag for one value or several, which commas or repeats of the flag separate."""

    def parse(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> Any:
        try:
            return gather([read(word) for text in given for word in words(text)])
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return click.Option(names, multiple=True, callback=parse, metavar=metavar, help=text)


def _one_or_all(values: list[Any]) -> Any:
    """A list of one would add a dimension to the results."""
    return values[0] if len(values) == 1 else values


def _rates(values: list[Any]) -> Any:
    if len(values) > 1 and any(isinstance(value, dict) for value in values):
        raise ValueError("give one range, or a list of numbers")
    return _one_or_all(values)


def _request(request: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The body of `POST /sweeps` with the given flags on top of a file's request."""
    system = {n.removeprefix(_SYSTEM): given.pop(n) for n in list(given) if n.startswith(_SYSTEM)}
    request |= given

    def completed(stated: Any) -> Any:
        if not isinstance(stated, dict):
            return stated
        _, fields = _fields(str(request.get("model", "")))
        return {
            name: fields.get(name, Field()).with_nulls(x) for name, x in stated.items()
        } | system

    if (stated := request.get("system", {})) or system:
        is_list = isinstance(stated, list)
        request["system"] = list(map(completed, stated)) if is_list else completed(stated)
    if not request:
        raise CommandError("give the Péclet numbers, as in --pe 4,10,19, or a request file")
    return request
