"""What the commands print. Results go to standard output, and remarks to standard error."""

import json
import math
from collections.abc import Sequence
from typing import Any

import click

from shearsweep_service.terminal import printable


def say(line: str = "") -> None:
    """Print a line of the result."""
    click.echo(printable(line))


def remark(line: str) -> None:
    """Print a line that is meant for a person, and that a script should not have to skip."""
    click.echo(printable(line), err=True)


def say_json(value: Any) -> None:
    """Print the result for a script."""
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def say_table(rows: Sequence[Sequence[str]], *, align: str = "<") -> None:
    """Print rows of cells in columns, flush left (<) or right (>)."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{align}{width}}" for cell, width in zip(row, widths, strict=True))
        say("  ".join(padded).rstrip())


def with_error(value: float | None, error: float | None) -> str:
    """An estimate, with two digits of its error in brackets: −0.003796 ± 6e−5 is -0.003796(60)."""
    if value is None:
        return "-"
    if error is None:
        return f"{value:.3g}(?)"
    if error <= 1e-12 * abs(value):
        return f"{value + 0.0:.6g}"
    error = float(f"{error:.1e}")
    last_digit = math.floor(math.log10(error) + 1e-9) - 1
    exponent = math.floor(math.log10(max(abs(value), error)) + 1e-9)
    if exponent >= -4 and last_digit <= 0:
        exponent = 0
    decimals = exponent - last_digit
    digits = f"{value / 10.0**exponent:z.{decimals}f}"
    # An error that reaches the units is written in full: 12.3(1.5), not 12.3(15).
    spread = f"{error / 10.0**exponent:.1f}" if decimals == 1 else f"{error / 10.0**last_digit:.0f}"
    return f"{digits}({spread})" + (f"e{exponent}" if exponent else "")
