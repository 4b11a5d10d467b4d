"""A sweep request from flags, on top of a file. It is checked by whoever runs it.

The request model imports the kernels, which `--help` cannot wait for. So the flags are listed
here, and a test holds their names and defaults to the model.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from shearsweep_service.cli.exits import CommandError
from shearsweep_service.cli.options import F
from shearsweep_service.cli.request_file import read_request


def _number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def _count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a whole number") from None


def _cutoff(text: str) -> float | None:
    return None if text.lower() in {"null", "none"} else _number(text)


def _rate(text: str) -> float | dict[str, float]:
    if ":" not in text:
        return _number(text)
    if text.count(":") > 2:
        raise ValueError(f"{text!r} is not a range; write START:STOP or START:STOP:STEP")
    return dict(zip(("start", "stop", "step"), map(_number, text.split(":")), strict=False))


def _values(name: str, item: Callable[[str], Any], metavar: str, **attributes: Any) -> Any:
    """A flag for one value or several, which commas or repeats of the flag separate."""

    def parse(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> list[Any]:
        try:
            values = [item(word.strip()) for text in given for word in text.split(",")]
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        if len(values) > 1 and any(isinstance(value, dict) for value in values):
            raise click.BadParameter("give one range, or a list of numbers")
        return values

    return click.option(name, multiple=True, callback=parse, metavar=metavar, **attributes)


def _one(name: str, kind: type, default: str, description: str) -> Any:
    # The default is only shown: a flag that is left out must not override the file.
    return click.option(name, type=kind, help=f"{description}  [default: {default}]")


_SYSTEM = {
    "particles": (_count, "100", "Number of particles."),
    "width": (_number, "20", "Period of the box along the flow."),
    "height": (_number, "20", "Distance between the walls."),
    "coupling": (_number, "1", "U(r) = coupling · exp(−r) / r."),
    "cutoff": (_cutoff, "6", "Range of the force; null takes all pairs."),
    "dt": (_number, "0.001", "Time step."),
}

_FLAGS = (
    click.argument("request_file", required=False, type=click.Path(path_type=Path)),
    _values("--pe", _rate, "RATES", help="Péclet numbers: 4,10,19 or 0:19 or 0:19:0.5."),
    click.option("--name", help="A label for people, and the title of the figures."),
    _one("--duration", float, "4000", "Sampled time per point, summed over replicas."),
    _one("--replicas", int, "16", "Independent copies, which give the error bars."),
    _one("--burn-in", float, "100", "Time discarded at the start of each replica."),
    _one("--sample-interval", float, "0.01", "Time between samples: a multiple of dt."),
    _one("--seed", int, "0", "The same seed gives the same numbers."),
    _values("--observables", str, "NAME,...", help="Also predict normal_stress, pressure, energy."),
    *(
        _values(f"--{name}", item, "X,...", help=f"{description}  [default: {default}]")
        for name, (item, default, description) in _SYSTEM.items()
    ),
)


def request_flags(command: F) -> F:
    """Give a command the argument and the flags that `request_from` reads."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def request_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The body of `POST /sweeps` that these values of `request_flags` stand for."""
    given = {name: value for name, value in flags.items() if value is not None and value != []}
    for name in given.keys() & {"pe", *_SYSTEM}:
        if len(given[name]) == 1:  # a list of one would add a dimension to the results
            (given[name],) = given[name]
    request = read_request(given.pop("request_file")) if "request_file" in given else {}
    system = {name: given.pop(name) for name in _SYSTEM if name in given}
    if system and isinstance(request.setdefault("system", {}), dict):
        request["system"] |= system
    request |= given
    if not request:
        raise CommandError("give the Péclet numbers, as in --pe 4,10,19, or a request file")
    return request
